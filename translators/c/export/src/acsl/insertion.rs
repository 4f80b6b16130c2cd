//! Inserts annotations into a file as comments, and keeps each of its bytes as it is.

use std::collections::BTreeMap;

use crate::reasons::Refusal;
use crate::text::sites::Sites;

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// The clauses of the annotation that goes before each offset of the text.
pub type Annotations = BTreeMap<usize, Vec<String>>;

/// `stored` is the file as it is on disk. The text in `sites` may have other line ends and another encoding, so places
/// go by line and column.
pub fn insert(stored: &[u8], sites: &Sites, annotations: &Annotations) -> Result<Vec<u8>, Refusal> {
    // UTF-16 has a zero among the first bytes.
    if stored.iter().take(4).any(|byte| *byte == 0) {
        return Err(Refusal::WideEncoding);
    }
    let is_utf8 = stored.starts_with(BYTE_ORDER_MARK) || std::str::from_utf8(stored).is_ok();
    let line_end = if stored.windows(2).any(|pair| pair == b"\r\n") { "\r\n" } else { "\n" };
    let line_starts = line_starts(stored);

    let mut result = Vec::new();
    let mut copied = 0;
    for (offset, clauses) in annotations {
        if is_after_annotation(sites.text, *offset) {
            return Err(Refusal::Annotated(sites.original(sites.line_at(*offset))));
        }
        let before = sites.before_in_line(*offset);
        let (line, column) = sites.position(*offset);
        let start = line_starts.get(line - 1).ok_or(Refusal::OtherProblem)?;
        let place = start + if is_utf8 { before.len() } else { column - 1 };
        result.extend(stored.get(copied..place).ok_or(Refusal::OtherProblem)?);
        copied = place;

        // At the start of a line, each clause gets a line with the same indentation.
        let comment = if before.trim().is_empty() {
            format!("/*@ {} */{line_end}{before}", clauses.join(&format!("{line_end}{before}    ")))
        } else {
            format!("/*@ {} */ ", clauses.join(" "))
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

/// Whether what starts at an offset has an annotation already. Frama-C takes only one for each loop and each function.
pub fn is_after_annotation(text: &str, offset: usize) -> bool {
    let Some((start, comment)) = saddle_c_clang::annotation_texts(&text[..offset]).last() else { return false };
    let is_statement = ["assert", "check", "ghost", "admit"].iter().any(|word| comment.trim_start().starts_with(word));
    !is_statement && matches!(text[start + comment.len()..offset].trim(), "" | "*/")
}
