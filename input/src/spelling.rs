//! Finds the right word for a misspelt one.

/// The known word at the least edit distance, whatever the case, or an empty one if none is known.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> &'a str {
    let word = word.to_lowercase();
    known.into_iter().min_by_key(|known| strsim::damerau_levenshtein(&known.to_lowercase(), &word)).unwrap_or_default()
}
