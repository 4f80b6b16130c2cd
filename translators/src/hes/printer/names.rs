//! Hands out distinct names that the `.hes` format allows. A name that is taken gets a suffix, as in `x_1`.

use saddle_ir::{Map, Set};

use crate::hes::lexer::keyword;

/// The words that MuVal reserves beyond those of Saddle's reader.
const RESERVED: &[&str] = &["int", "real", "bool", "let", "in", "if", "then", "else", "abs", "mu", "nu"];

#[derive(Default)]
pub struct Names {
    taken: Set<String>,
    /// The last suffix given to each stem.
    suffixes: Map<String, usize>,
}

impl Names {
    /// Keeps a word from being claimed, and says whether it was free.
    pub fn reserve(&mut self, word: &str) -> bool {
        self.taken.insert(word.to_owned())
    }

    /// A new name, as close to `wish` as the format allows, and none of `others`.
    pub fn claim(&mut self, wish: &str, others: &Names) -> String {
        let mut stem = wish.replace(|c: char| !c.is_ascii_alphanumeric() && !"'_#".contains(c), "_");
        if !stem.starts_with(|c: char| c.is_ascii_alphabetic()) {
            stem.insert(0, 'v');
        }
        let mut name = stem.clone();
        while keyword(&name).is_some()
            || RESERVED.contains(&name.as_str())
            || others.taken.contains(&name)
            || !self.taken.insert(name.clone())
        {
            let suffix = self.suffixes.entry(stem.clone()).or_default();
            *suffix += 1;
            name = format!("{stem}_{suffix}");
        }
        name
    }
}
