//! The input formats, their names, and how a file's format is detected from its extension or its content.

use crate::{Options, Property, Source, keywords};

/// A format that Saddle reads. Later releases may add more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    C,
    Ari,
    Hes,
    Smt2,
    Sygus,
    Rpg,
    Koat,
    Issy,
    Tslmt,
}

impl Format {
    /// Each format with the name by which `--format` and certificates know it.
    pub const NAMES: &[(&str, Format)] = &[
        ("c", Format::C),
        ("ari", Format::Ari),
        ("koat", Format::Koat),
        ("hes", Format::Hes),
        ("smt2", Format::Smt2),
        ("sygus", Format::Sygus),
        ("rpg", Format::Rpg),
        ("issy", Format::Issy),
        ("tslmt", Format::Tslmt),
    ];

    pub fn of_name(name: &str) -> Option<Format> {
        Format::NAMES.iter().find(|(known, _)| *known == name).map(|(_, format)| *format)
    }

    pub fn name(self) -> &'static str {
        Format::NAMES.iter().find(|(_, format)| *format == self).expect("every format has a name").0
    }

    pub fn of_extension(extension: &str) -> Option<Format> {
        match extension.to_ascii_lowercase().as_str() {
            "c" | "i" => Some(Format::C),
            "ari" => Some(Format::Ari),
            "koat" => Some(Format::Koat),
            "hes" => Some(Format::Hes),
            "smt2" => Some(Format::Smt2),
            "sl" => Some(Format::Sygus),
            "rpg" => Some(Format::Rpg),
            "issy" => Some(Format::Issy),
            "tslmt" => Some(Format::Tslmt),
            _ => None,
        }
    }

    /// By the extension, and failing that by the content.
    pub fn of(source: &Source) -> Option<Format> {
        let extension = source.path.as_ref().and_then(|path| path.extension()?.to_str());
        extension.and_then(Format::of_extension).or_else(|| Format::of_content(&source.text))
    }

    /// Guesses the format from telltale words. The more specific tests come first.
    fn of_content(text: &str) -> Option<Format> {
        let lines = || text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with(';'));
        let words = || lines().flat_map(|line| line.split(|c: char| c.is_whitespace() || c == '(' || c == ')'));
        let has_word = |wanted: &[&str]| words().any(|word| wanted.contains(&word));
        let first = words().find(|word| !word.is_empty())?;
        let parenthesised = lines().next()?.starts_with('(');
        let is_issy_declaration = |line: &str| {
            let words: Vec<&str> = line.split_whitespace().take(2).collect();
            matches!(words[..], ["input" | "state", "int" | "real" | "bool"])
        };
        Some(match first {
            _ if keywords::is_koat(text) => Format::Koat,
            "format" if parenthesised => Format::Ari,
            _ if parenthesised && has_word(&["synth-fun", "synth-inv"]) => Format::Sygus,
            _ if parenthesised && keywords::is_command(first) => Format::Smt2,
            "type" | "input" | "output" | "loc" if has_word(&["trans"]) => Format::Rpg,
            _ if lines().any(|line| line == "SPECIFICATION") && has_word(&["var", "inp"]) => Format::Tslmt,
            _ if lines().any(is_issy_declaration) && text.contains('{') => Format::Issy,
            _ if text.contains("=mu") || text.contains("=nu") && !text.contains('{') => Format::Hes,
            _ if text.contains('{') => Format::C,
            _ if has_word(&["s.t.", "where"]) => Format::Hes,
            _ => return None,
        })
    }

    /// The word for no answer.
    pub fn no_answer(self, options: &Options) -> &'static str {
        match self {
            Format::C if matches!(options.property, Property::Termination | Property::Complexity) => "MAYBE",
            Format::Ari | Format::Koat => "MAYBE",
            Format::Sygus => "fail",
            _ => "unknown",
        }
    }
}
