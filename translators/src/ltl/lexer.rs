//! Splits a formula of LTL or CTL into tokens.
//!
//! An atom is an expression in double quotes, or in `AP(...)`. Operators need no spaces between them, as in `GF"p"`.

use std::ops::Range;

use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FormulaToken<'a> {
    Atom(&'a str),
    /// An operator, a bracket or a constant, in its usual spelling.
    Symbol(&'static str),
    End,
}

/// Each spelling with the usual one. Of two that start alike, the longer comes first.
const SIGNS: &[(&str, &str)] = &[
    ("<==>", "<==>"),
    ("<=>", "<==>"),
    ("<->", "<==>"),
    ("==>", "==>"),
    ("=>", "==>"),
    ("->", "==>"),
    ("&&", "&&"),
    ("&", "&&"),
    ("||", "||"),
    ("|", "||"),
    ("!", "!"),
    ("[]", "G"),
    ("<>", "F"),
    ("(", "("),
    (")", ")"),
    ("[", "["),
    ("]", "]"),
];
const WORDS: &[&str] = &["true", "false", "AP", "WU", "A", "E", "F", "G", "R", "U", "W", "X"];

/// The tokens with their places, and then [`FormulaToken::End`]. The place of an atom is that of its expression.
pub fn tokens(text: &str) -> Result<Vec<(FormulaToken<'_>, Range<usize>)>, Error> {
    let (mut all, mut offset) = (Vec::new(), 0);
    loop {
        let rest = text[offset..].trim_start();
        let start = text.len() - rest.len();
        let Some(first) = rest.chars().next() else {
            all.push((FormulaToken::End, start..start));
            return Ok(all);
        };
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        if first == '"' {
            let length = rest[1..].find('"');
            let length = length.ok_or_else(|| Error::malformed("this quote is never closed", start..start + 1))?;
            all.push(atom(text, start + 1..start + 1 + length)?);
            offset = start + length + 2;
        } else if is_word(first) {
            offset = start + rest.find(|c| !is_word(c)).unwrap_or(rest.len());
            all.extend(words(text, start..offset)?);
            if let Some((_, name)) = all.pop_if(|(token, _)| *token == FormulaToken::Symbol("AP")) {
                let inside = parenthesised(text, name)?;
                offset = inside.end + 1;
                all.push(atom(text, inside)?);
            }
        } else if let Some((sign, usual)) = SIGNS.iter().find(|(sign, _)| rest.starts_with(sign)) {
            offset = start + sign.len();
            all.push((FormulaToken::Symbol(usual), start..offset));
        } else {
            let message =
                format!("`{first}` is no operator; an atom stands in straight double quotes, as in \"x > 0\"");
            return Err(Error::malformed(message, start..start + first.len_utf8()));
        }
    }
}

/// The atom whose expression stands at `place`, without the spaces around it.
fn atom(text: &str, place: Range<usize>) -> Result<(FormulaToken<'_>, Range<usize>), Error> {
    let written = &text[place.clone()];
    let start = place.end - written.trim_start().len();
    match written.trim() {
        "" => Err(Error::malformed("this atom is empty", place.start - 1..place.end + 1)),
        expression => Ok((FormulaToken::Atom(expression), start..start + expression.len())),
    }
}

/// The operators that a word is made of.
fn words(text: &str, place: Range<usize>) -> Result<Vec<(FormulaToken<'_>, Range<usize>)>, Error> {
    let (mut all, mut start) = (Vec::new(), place.start);
    while start < place.end {
        let rest = &text[start..place.end];
        let Some(word) = WORDS.iter().find(|word| rest.starts_with(**word) && (**word != "AP" || rest == "AP")) else {
            let name = &text[place.clone()];
            let message = format!("`{name}` is no operator; an atom stands in double quotes, as in \"{name}\"");
            return Err(Error::malformed(message, place));
        };
        all.push((FormulaToken::Symbol(if *word == "W" { "WU" } else { word }), start..start + word.len()));
        start += word.len();
    }
    Ok(all)
}

/// The place of what stands between the parentheses after `name`. A parenthesis in a C character constant does not
/// count.
fn parenthesised(text: &str, name: Range<usize>) -> Result<Range<usize>, Error> {
    let Some(rest) = text[name.end..].trim_start().strip_prefix('(') else {
        return Err(Error::malformed("`AP` takes an expression in parentheses", name));
    };
    let (start, mut depth) = (text.len() - rest.len(), 0usize);
    let (mut characters, mut is_quoted) = (rest.char_indices(), false);
    while let Some((length, character)) = characters.next() {
        match character {
            '\'' => is_quoted = !is_quoted,
            '\\' => _ = characters.next(),
            _ if is_quoted => {}
            '(' => depth += 1,
            ')' if depth == 0 => return Ok(start..start + length),
            ')' => depth -= 1,
            _ => {}
        }
    }
    Err(Error::malformed("this parenthesis is never closed", start - 1..start))
}
