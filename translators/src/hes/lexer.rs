//! Splits the text of a `.hes` file into names, numbers and marks. A keyword such as `and` becomes the mark that it
//! spells.

use std::ops::Range;

use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenClass {
    Name,
    Number,
    /// An operator, a punctuation mark or a keyword, in the first of its spellings.
    Mark,
    End,
}

#[derive(Clone, Debug)]
pub struct HesToken<'a> {
    pub class: TokenClass,
    pub text: &'a str,
    pub span: Range<usize>,
}

/// The operators and punctuation. Each comes before those that are its prefixes.
const MARKS: &[&str] = &[
    "s.t.", "<=>", "=mu", "=nu", "=>", "<=", ">=", "!=", "/\\", "\\/", "=", "<", ">", "+", "-", "*", "/", "%", "!",
    "(", ")", ":", ";", ".", "|",
];

/// The mark that a word spells, if it is no name.
pub fn keyword(word: &str) -> Option<&str> {
    Some(match word {
        "and" => "/\\",
        "or" => "\\/",
        "not" => "!",
        "div" => "/",
        "mod" => "%",
        "where" => "s.t.",
        "forall" | "exists" | "true" | "false" => word,
        _ => return None,
    })
}

fn name_length(text: &str) -> usize {
    for (offset, character) in text.char_indices() {
        // A `!` inside a name is part of it, unless it starts a `!=`.
        let is_inner_bang = character == '!' && !text[offset..].starts_with("!=");
        if !(character.is_ascii_alphanumeric() || "'_#".contains(character) || is_inner_bang) {
            return offset;
        }
    }
    text.len()
}

fn number_length(text: &str) -> usize {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let whole = digits(text);
    text[whole..].strip_prefix('.').map_or(whole, |fraction| whole + 1 + digits(fraction))
}

/// The tokens, of which the last is the end.
pub fn tokens(text: &str) -> Result<Vec<HesToken<'_>>, Error> {
    let (mut tokens, mut start) = (Vec::new(), 0);
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        // `=mu` and `=nu` must end a word, since `x =mu1` compares `x` with the variable `mu1`.
        let is_next =
            |mark: &&str| rest.starts_with(*mark) && (!matches!(*mark, "=mu" | "=nu") || name_length(&rest[1..]) == 2);
        let (class, length) = if first.is_whitespace() {
            (None, first.len_utf8())
        } else if rest.starts_with("//") {
            (None, rest.find('\n').unwrap_or(rest.len()))
        } else if let Some(comment) = rest.strip_prefix("/*") {
            let unclosed = || Error::malformed("this comment is never closed", start..start + 2);
            (None, comment.find("*/").ok_or_else(unclosed)? + 4)
        } else if let Some(mark) = MARKS.iter().copied().find(is_next) {
            (Some(TokenClass::Mark), mark.len())
        } else if first.is_ascii_digit() {
            (Some(TokenClass::Number), number_length(rest))
        } else if first.is_ascii_alphabetic() || "_#".contains(first) {
            (Some(TokenClass::Name), name_length(rest))
        } else {
            return Err(Error::malformed(format!("unexpected character {first:?}"), start..start + first.len_utf8()));
        };
        if let Some(class) = class {
            let word = &rest[..length];
            let (class, text) = keyword(word).map_or((class, word), |mark| (TokenClass::Mark, mark));
            tokens.push(HesToken { class, text, span: start..start + length });
        }
        start += length;
    }
    tokens.push(HesToken { class: TokenClass::End, text: "", span: start..start });
    Ok(tokens)
}
