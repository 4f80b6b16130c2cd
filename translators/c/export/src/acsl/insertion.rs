//! Puts comments into a file, and keeps each of its bytes.

use std::collections::BTreeMap;

use crate::reasons::Refusal;
use crate::text::sites::Sites;

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// The clauses of the annotation that goes before each offset of the text.
pub type Annotations = BTreeMap<usize, Vec<String>>;

/// `stored` is the file. The text has other line ends and may have another encoding, so places go by line and column.
pub fn insert(stored: &[u8], sites: &Sites, annotations: &Annotations) -> Result<Vec<u8>, Refusal> {
    if stored.iter().take(4).any(|byte| *byte == 0) {
        return Err(Refusal::WideEncoding);
    }
    let is_utf8 = stored.starts_with(BYTE_ORDER_MARK) || std::str::from_utf8(stored).is_ok();
    let line_end = if stored.windows(2).any(|pair| pair == b"\r\n") { "\r\n" } else { "\n" };
    let line_starts = line_starts(stored);
    let (mut result, mut copied) = (Vec::new(), 0);
    for (offset, clauses) in annotations {
        if is_after_annotation(sites.text, *offset) {
            return Err(Refusal::Annotated(sites.original(sites.line_at(*offset))));
        }
        let (before, (line, column)) = (sites.before_in_line(*offset), sites.position(*offset));
        let start = line_starts.get(line - 1).ok_or(Refusal::OtherProblem)?;
        let place = start + if is_utf8 { before.len() } else { column - 1 };
        result.extend(stored.get(copied..place).ok_or(Refusal::OtherProblem)?);
        copied = place;
        let comment = match before.trim().is_empty() {
            true => format!("/*@ {} */{line_end}{before}", clauses.join(&format!("{line_end}{before}    "))),
            false => format!("/*@ {} */ ", clauses.join(" ")),
        };
        result.extend(comment.bytes());
    }
    result.extend(&stored[copied..]);
    Ok(result)
}

fn line_starts(stored: &[u8]) -> Vec<usize> {
    let mut starts = vec![if stored.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 }];
    for (offset, byte) in stored.iter().enumerate() {
        if *byte == b'\n' || (*byte == b'\r' && stored.get(offset + 1) != Some(&b'\n')) {
            starts.push(offset + 1);
        }
    }
    starts
}

/// Frama-C takes one annotation for each loop and each function.
pub fn is_after_annotation(text: &str, offset: usize) -> bool {
    let Some((start, comment)) = saddle_c_clang::annotation_texts(&text[..offset]).last() else { return false };
    let is_statement = ["assert", "check", "ghost", "admit"].iter().any(|word| comment.trim_start().starts_with(word));
    !is_statement && matches!(text[start + comment.len()..offset].trim(), "" | "*/")
}
