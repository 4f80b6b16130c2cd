//! The tokens of a `.hes` file.

use std::ops::Range;

use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Name,
    Number,
    /// An operator, a punctuation mark or a keyword, in the first of its spellings.
    Mark,
    End,
}

#[derive(Clone, Debug)]
pub struct Token<'a> {
    pub class: Class,
    pub text: &'a str,
    pub span: Range<usize>,
}

/// Each comes before the marks that are its prefixes.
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
    let continues = |(i, c): &(usize, char)| {
        c.is_ascii_alphanumeric() || "'_#".contains(*c) || (*c == '!' && !text[*i..].starts_with("!="))
    };
    text.char_indices().find(|pair| !continues(pair)).map_or(text.len(), |(i, _)| i)
}

fn number_length(text: &str) -> usize {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let whole = digits(text);
    text[whole..].strip_prefix('.').map_or(whole, |fraction| whole + 1 + digits(fraction))
}

/// The tokens, of which the last is the end.
pub fn tokens(text: &str) -> Result<Vec<Token<'_>>, Error> {
    let (mut tokens, mut start) = (Vec::new(), 0);
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        // `x =mu1` compares with a variable.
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
            (Some(Class::Mark), mark.len())
        } else if first.is_ascii_digit() {
            (Some(Class::Number), number_length(rest))
        } else if first.is_ascii_alphabetic() || "_#".contains(first) {
            (Some(Class::Name), name_length(rest))
        } else {
            return Err(Error::malformed(format!("unexpected character {first:?}"), start..start + first.len_utf8()));
        };
        if let Some(class) = class {
            let word = &rest[..length];
            let (class, text) = keyword(word).map_or((class, word), |mark| (Class::Mark, mark));
            tokens.push(Token { class, text, span: start..start + length });
        }
        start += length;
    }
    tokens.push(Token { class: Class::End, text: "", span: start..start });
    Ok(tokens)
}
