//! Finds the right word for a misspelt one.

pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> &'a str {
    let word = word.to_lowercase();
    known.into_iter().min_by_key(|known| strsim::damerau_levenshtein(&known.to_lowercase(), &word)).unwrap_or_default()
}

/// The message of a YAML error, with the nearest key where the error is an unknown one.
pub fn explain(error: &serde_yaml_ng::Error) -> String {
    let message = error.to_string();
    let Some((_, rest)) = message.split_once("unknown field ") else { return message };
    let mut quoted = rest.split('`').skip(1).step_by(2);
    let wrong = quoted.next().unwrap_or_default();
    let place = error.location().map(|place| format!("line {}: ", place.line())).unwrap_or_default();
    format!("{place}there is no key {wrong:?}; the nearest is {:?}", nearest(wrong, quoted))
}
