//! The little that Saddle reads of C as text: how deep it nests, its annotations, and those parts of a declaration
//! that libclang only prints.

/// The most brackets that may be open at one place.
const BRACKET_LIMIT: usize = 1000;
/// The most operators, labels and compound statements that may be open at one place.
const DEPTH_LIMIT: usize = 20_000;

const STATEMENTS: [&str; 5] = ["if", "do", "for", "while", "switch"];
const OPERATORS: [&str; 2] = ["sizeof", "__extension__"];

/// The words, literals, comments and single other characters of a text, each with its offset.
pub fn pieces(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut offset = 0;
    std::iter::from_fn(move || {
        let rest = text[offset..].trim_start();
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        let length = match rest.as_bytes() {
            [] => return None,
            [b'/', b'*', ..] => rest[2..].find("*/").map_or(rest.len(), |length| length + 4),
            [b'/', b'/', ..] => rest.find('\n').unwrap_or(rest.len()),
            [b'"' | b'\'', ..] => literal_length(rest),
            _ if rest.starts_with(is_word) => rest.find(|c| !is_word(c)).unwrap_or(rest.len()),
            _ => rest.chars().next()?.len_utf8(),
        };
        let start = text.len() - rest.len();
        offset = start + length;
        Some((start, &rest[..length]))
    })
}

/// A literal that is never closed ends with its line.
fn literal_length(text: &str) -> usize {
    let mut characters = text.char_indices().skip(1);
    while let Some((offset, character)) = characters.next() {
        match character {
            '\\' => _ = characters.next(),
            '\n' => return offset,
            _ if text.starts_with(character) => return offset + 1,
            _ => {}
        }
    }
    text.len()
}

/// The pieces that are no comments.
pub fn tokens(text: &str) -> impl Iterator<Item = (usize, &str)> {
    pieces(text).filter(|(_, piece)| !piece.starts_with("/*") && !piece.starts_with("//"))
}

/// An estimate of how deep the syntax tree is inside one pair of brackets. Each operator counts as one level.
#[derive(Clone, Copy, Default)]
struct Depth {
    /// The depth at which a statement starts.
    block: usize,
    /// The depth at which an expression of the current statement starts.
    statement: usize,
    /// The depth at the current token.
    here: usize,
}

/// The offset at which a program nests deeper than the parser, which recurses, may go.
pub fn too_deep_at(text: &str) -> Option<usize> {
    let mut outer = Vec::new();
    let mut depth = Depth::default();
    let mut tokens = tokens(text).peekable();
    while let Some((offset, token)) = tokens.next() {
        match token {
            "(" | "[" | "{" => {
                depth.here += 1;
                outer.push(depth);
                depth.block = depth.here;
                depth.statement = depth.here;
            }
            ")" | "]" | "}" => depth = outer.pop().unwrap_or_default(),
            "," | ";" | "#" => depth.here = depth.statement,
            _ if STATEMENTS.contains(&token) => {
                depth.here += 1;
                depth.statement = depth.here;
            }
            _ if OPERATORS.contains(&token) => depth.here += 1,
            _ => depth.here += usize::from(token.len() == 1 && token.as_bytes()[0].is_ascii_punctuation()),
        }
        if matches!(token, ";" | "}") {
            if tokens.peek().is_none_or(|(_, next)| *next != "else") {
                depth.statement = depth.block;
            }
            depth.here = depth.statement;
        }
        if outer.len() > BRACKET_LIMIT || depth.here > DEPTH_LIMIT {
            return Some(offset);
        }
    }
    None
}

/// What stands in each comment that starts with `@`, with its offset.
pub fn annotation_texts(text: &str) -> impl Iterator<Item = (usize, &str)> {
    pieces(text).filter_map(|(offset, piece)| {
        let block = || piece.strip_prefix("/*@").map(|rest| rest.strip_suffix("*/").unwrap_or(rest));
        Some((offset + 3, piece.strip_prefix("//@").or_else(block)?))
    })
}

/// The offsets of the comments that state a property in ACSL.
pub fn annotations(text: &str) -> Vec<usize> {
    let states =
        |comment: &str| tokens(comment).any(|(_, word)| matches!(word, "assert" | "check" | "ensures" | "invariant"));
    annotation_texts(text).filter(|(_, comment)| states(comment)).map(|(offset, _)| offset).collect()
}

/// Which parts `for (start; test; step)` has.
#[derive(Clone, Copy)]
pub struct ForParts {
    pub has_start: bool,
    pub has_test: bool,
    pub has_step: bool,
}

impl ForParts {
    pub fn count(self) -> usize {
        usize::from(self.has_start) + usize::from(self.has_test) + usize::from(self.has_step)
    }
}

/// The parts of each `for` of a text, in order.
pub fn for_parts(text: &str) -> Vec<ForParts> {
    let mut loops: Vec<[bool; 3]> = Vec::new();
    // Each open bracket has an entry. That of a `for` has its position in `loops`, and the part at hand.
    let mut open: Vec<Option<(usize, usize)>> = Vec::new();
    let mut previous = "";
    for (_, token) in tokens(text) {
        match (token, open.last_mut()) {
            (")" | "]" | "}", _) => _ = open.pop(),
            (";", Some(Some((_, part)))) => *part += 1,
            (_, Some(Some((position, part)))) if *part < 3 => loops[*position][*part] = true,
            _ => {}
        }
        if matches!(token, "(" | "[" | "{") {
            if previous == "for" {
                open.push(Some((loops.len(), 0)));
                loops.push([false; 3]);
            } else {
                open.push(None);
            }
        }
        previous = token;
    }
    loops.into_iter().map(|[has_start, has_test, has_step]| ForParts { has_start, has_test, has_step }).collect()
}

/// Whether a text has a range of indices or of cases, as opposed to the end of a list of parameters.
pub fn has_range(text: &str) -> bool {
    tokens(text).any(|(offset, _)| text[offset..].starts_with("... "))
}

/// The attributes of a printed declaration, each with the string that follows it. Specifiers count too.
pub fn attributes(text: &str) -> Vec<(&str, Option<&str>)> {
    let tokens: Vec<&str> = tokens(text).map(|(_, token)| token).collect();
    let attribute = |start: usize| {
        let (name, rest) = match &tokens[start..] {
            ["__attribute__", "(", "(", name, rest @ ..]
            | ["[", "[", _, ":", ":", name, rest @ ..]
            | ["[", "[", name, rest @ ..]
            | [name @ ("_Noreturn" | "asm" | "__asm__"), rest @ ..] => (name, rest),
            _ => return None,
        };
        let name = name.trim_matches('_');
        let argument = match rest {
            ["(", literal, ..] if let Some(string) = unquoted(literal) => Some(string),
            ["(", function, ..] if name == "cleanup" => Some(*function),
            _ => None,
        };
        Some((name, argument))
    };
    (0..tokens.len()).filter_map(attribute).collect()
}

fn unquoted(literal: &str) -> Option<&str> {
    literal.strip_prefix('"')?.strip_suffix('"')
}

/// The code of an escape with at most `most` digits, which begin at `start`, and the length of the escape.
fn numeric_escape(text: &[u8], start: usize, most: usize, radix: u32) -> Option<(u32, usize)> {
    let mut code = 0u32;
    let mut length = start;
    for byte in text[start..].iter().take(most) {
        let Some(digit) = char::from(*byte).to_digit(radix) else { break };
        code = code.checked_mul(radix)?.checked_add(digit)?;
        length += 1;
    }
    Some((code, length))
}

/// The code units of a string literal as clang prints it, in elements of this size.
pub fn string_units(literal: &str, size: i64) -> Option<Vec<u32>> {
    let (_prefix, quoted) = literal.split_once('"')?;
    let mut rest = quoted.strip_suffix('"')?.as_bytes();
    let mut units = Vec::new();
    while let Some(first) = rest.first() {
        let (code, length) = match rest {
            // This ends a hexadecimal escape that a digit follows.
            [b'"', b'"', after @ ..] => {
                rest = after;
                continue;
            }
            [b'\\', b'x', ..] => numeric_escape(rest, 2, usize::MAX, 16)?,
            [b'\\', b'u', ..] => numeric_escape(rest, 2, 4, 16)?,
            [b'\\', b'U', ..] => numeric_escape(rest, 2, 8, 16)?,
            [b'\\', b'0'..=b'7', ..] => numeric_escape(rest, 1, 3, 8)?,
            [b'\\', letter, ..] => {
                let control = b"abtnvfr".iter().position(|known| known == letter);
                (control.map_or(*letter, |i| b"\x07\x08\t\n\x0b\x0c\r"[i]).into(), 2)
            }
            _ => ((*first).into(), 1),
        };
        if size == 2
            && let Some(character) = char::from_u32(code)
        {
            units.extend(character.encode_utf16(&mut [0; 2]).iter().map(|unit| u32::from(*unit)));
        } else {
            units.push(code);
        }
        rest = &rest[length..];
    }
    Some(units)
}
