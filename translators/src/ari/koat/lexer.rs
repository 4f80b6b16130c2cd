//! Splits the text of a KoAT file into names, numerals and signs. A comment runs from `#` to the end of its line.

use std::ops::Range;

/// The signs of several characters. Each comes before those that are its prefixes.
const SIGNS: [&str; 13] = [":|:", "->", "&&", "||", "/\\", "\\/", "<=", ">=", "==", "!=", "<>", "=<", "**"];

#[derive(Clone)]
pub struct KoatToken<'a> {
    /// Empty at the end of the text.
    pub text: &'a str,
    pub span: Range<usize>,
    pub line: usize,
}

impl KoatToken<'_> {
    pub fn is_name(&self) -> bool {
        self.text.starts_with(opens_name)
    }

    pub fn is_numeral(&self) -> bool {
        !self.text.is_empty() && self.text.bytes().all(|byte| byte.is_ascii_digit())
    }
}

fn opens_name(character: char) -> bool {
    character.is_alphabetic() || matches!(character, '_' | '$')
}

fn continues_name(character: char) -> bool {
    opens_name(character) || character.is_ascii_digit() || matches!(character, '.' | '\'')
}

/// A `!` inside a name is part of it, unless it starts a `!=`.
fn word_length(text: &str) -> usize {
    for (offset, character) in text.char_indices() {
        let is_part = continues_name(character) || (character == '!' && !text[offset..].starts_with("!="));
        if !is_part {
            return offset;
        }
    }
    text.len()
}

/// The tokens of a text, and then an empty one for its end. An unknown character is a token, which the parser refuses.
pub fn tokens(text: &str) -> Vec<KoatToken<'_>> {
    let (mut tokens, mut start, mut line) = (Vec::new(), 0, 1);
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        let length = match first {
            '#' => rest.find(['\n', '\r']).unwrap_or(rest.len()),
            _ if continues_name(first) => word_length(rest),
            _ => SIGNS.iter().find(|sign| rest.starts_with(*sign)).map_or(first.len_utf8(), |sign| sign.len()),
        };
        if first != '#' && !first.is_whitespace() {
            tokens.push(KoatToken { text: &rest[..length], span: start..start + length, line });
        }
        line += usize::from(first == '\n');
        start += length;
    }
    tokens.push(KoatToken { text: "", span: start..start, line });
    tokens
}
