//! Quotes the names of sorts, constructors and variables as SMT-LIB requires.

/// A name as a script writes it: between bars, unless it is a simple symbol and no reserved word.
pub fn quoted(name: &str) -> String {
    const WORDS: [&str; 9] = ["_", "!", "as", "let", "exists", "forall", "match", "par", "lambda"];
    let is_simple = name.chars().all(|c| c.is_ascii_alphanumeric() || "~!@$%^&*_-+=<>.?/".contains(c))
        && name.starts_with(|c: char| !c.is_ascii_digit())
        && !WORDS.contains(&name);
    if is_simple { name.to_owned() } else { format!("|{name}|") }
}
