//! The input formats, and how a file's format is told.

use crate::{Options, Property, Source};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    C,
    Ari,
    Hes,
    Smt2,
    Sygus,
    Rpg,
}

impl Format {
    pub fn of_extension(extension: &str) -> Option<Format> {
        match extension.to_ascii_lowercase().as_str() {
            "c" | "i" => Some(Format::C),
            "ari" => Some(Format::Ari),
            "hes" => Some(Format::Hes),
            "smt2" => Some(Format::Smt2),
            "sl" => Some(Format::Sygus),
            "rpg" => Some(Format::Rpg),
            _ => None,
        }
    }

    /// By the extension, and failing that by the content.
    pub fn of(source: &Source) -> Option<Format> {
        let extension = source.path.as_ref().and_then(|path| path.extension()?.to_str());
        extension.and_then(Format::of_extension).or_else(|| Format::of_content(&source.text))
    }

    fn of_content(text: &str) -> Option<Format> {
        let lines = || text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with(';'));
        let words = || lines().flat_map(|line| line.split(|c: char| c.is_whitespace() || c == '(' || c == ')'));
        let has = |wanted: &[&str]| words().any(|word| wanted.contains(&word));
        let first = words().find(|word| !word.is_empty())?;
        let parenthesised = lines().next()?.starts_with('(');
        Some(match first {
            "format" if parenthesised => Format::Ari,
            _ if parenthesised && has(&["synth-fun", "synth-inv"]) => Format::Sygus,
            _ if parenthesised
                && ["set-", "declare-", "define-", "assert", "check-sat"].iter().any(|p| first.starts_with(p)) =>
            {
                Format::Smt2
            }
            "type" | "input" | "output" | "loc" if has(&["trans"]) => Format::Rpg,
            _ if text.contains("=mu") || text.contains("=nu") && !text.contains('{') => Format::Hes,
            _ if text.contains('{') => Format::C,
            _ if has(&["s.t.", "where"]) => Format::Hes,
            _ => return None,
        })
    }

    /// The word for no answer.
    pub fn no_answer(self, options: &Options) -> &'static str {
        match self {
            Format::C if options.property == Property::Termination => "MAYBE",
            Format::Ari => "MAYBE",
            Format::Sygus => "fail",
            _ => "unknown",
        }
    }
}
