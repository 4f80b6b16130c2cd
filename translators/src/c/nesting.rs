//! Bounds the depth of a program's syntax tree before the parser, which recurses, builds it.

use super::text::literal_end;

const BRACKET_LIMIT: usize = 1000;
/// On the operators, labels and compound statements that are open at one place.
const DEPTH_LIMIT: usize = 20_000;

const STATEMENTS: [&[u8]; 5] = [b"if", b"do", b"for", b"while", b"switch"];
const OPERATORS: [&[u8]; 2] = [b"sizeof", b"__extension__"];

/// The depth inside one pair of brackets.
#[derive(Clone, Copy, Default)]
struct Depth {
    /// Where a statement starts.
    block: usize,
    /// Where an expression of the current statement starts.
    statement: usize,
    here: usize,
}

/// The offset at which code without comments passes a limit.
pub fn excess(code: &[u8]) -> Option<usize> {
    let (mut outer, mut depth, mut offset) = (Vec::new(), Depth::default(), 0);
    while let Some(byte) = code.get(offset) {
        let word = word_at(&code[offset..]);
        match byte {
            b'"' | b'\'' => offset = literal_end(code, offset) - 1,
            b'(' | b'[' | b'{' => {
                depth.here += 1;
                outer.push(depth);
                (depth.block, depth.statement) = (depth.here, depth.here);
            }
            b')' | b']' | b'}' => depth = outer.pop().unwrap_or_default(),
            b',' | b';' => depth.here = depth.statement,
            _ if STATEMENTS.contains(&word) => (depth.statement, depth.here) = (depth.here + 1, depth.here + 1),
            _ => depth.here += usize::from(OPERATORS.contains(&word) || word.is_empty() && byte.is_ascii_punctuation()),
        }
        if matches!(byte, b';' | b'}') {
            if word_at(code[offset + 1..].trim_ascii_start()) != b"else" {
                depth.statement = depth.block;
            }
            depth.here = depth.statement;
        }
        if outer.len() > BRACKET_LIMIT || depth.here > DEPTH_LIMIT {
            return Some(offset);
        }
        offset += word.len().max(1);
    }
    None
}

fn word_at(code: &[u8]) -> &[u8] {
    &code[..code.iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_').count()]
}
