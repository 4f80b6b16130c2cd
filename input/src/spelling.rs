//! Finds the right word for a misspelt one.

pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> &'a str {
    let word = word.to_lowercase();
    known.into_iter().min_by_key(|known| strsim::damerau_levenshtein(&known.to_lowercase(), &word)).unwrap_or_default()
}
