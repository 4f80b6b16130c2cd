//! The limits of a task and its flags for `saddle solve`, and how those from several places combine.

use std::collections::BTreeMap;
use std::time::Duration;

use saddle_input::PropertyFile;

/// The flags of `saddle bench` that only a C program gets.
const C_FLAGS: [&str; 4] = ["property", "semantics", "signed-overflow", "data-model"];

/// The flags that give a formula. Each has the name of its property.
pub(super) const FORMULA_FLAGS: [&str; 2] = ["ltl", "ctl"];

/// How a task is run. A task's own settings override its suite's, and the command line overrides both.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings {
    pub timeout: Option<Duration>,
    pub memory_mb: Option<u32>,
    /// Flags of `saddle solve` without their dashes, each with its values.
    pub options: BTreeMap<String, Vec<String>>,
}

impl Settings {
    /// These settings, with the `outer` ones filling in what they leave open.
    pub fn over(&self, outer: &Settings) -> Settings {
        // Both flags choose the engines, so either one replaces the other.
        let chooses_engines = |flag: &String| flag == "engine" || flag == "schedule";
        let mut options = outer.options.clone();
        if self.options.keys().any(chooses_engines) {
            options.retain(|flag, _| !chooses_engines(flag));
        }
        // An outer formula is dropped if it belongs to another property than the one that is asked here.
        if let Some(property) = self.value("property") {
            options.retain(|flag, _| flag == property || !FORMULA_FLAGS.contains(&flag.as_str()));
        }
        options.extend(self.options.clone());
        Settings { timeout: self.timeout.or(outer.timeout), memory_mb: self.memory_mb.or(outer.memory_mb), options }
    }

    pub fn value(&self, flag: &str) -> Option<&str> {
        self.options.get(flag)?.first().map(String::as_str)
    }

    pub(super) fn has_formula(&self) -> bool {
        FORMULA_FLAGS.iter().any(|flag| self.options.contains_key(*flag))
    }

    pub(super) fn forget_property(&mut self) {
        self.options.retain(|flag, _| flag != "property" && !FORMULA_FLAGS.contains(&flag.as_str()));
    }

    /// Sets the flags that ask the same question as a property file.
    pub(super) fn ask(&mut self, PropertyFile { property, formula, error_function, entry }: PropertyFile) {
        let flags = [
            ("property", Some(property.name().to_owned())),
            (property.name(), formula),
            ("error-function", error_function.map(str::to_owned)),
            ("entry", entry),
        ];
        for (flag, value) in flags {
            if let Some(value) = value {
                self.options.insert(flag.to_owned(), vec![value]);
            }
        }
    }

    pub(super) fn without_c_flags(mut self) -> Settings {
        self.options.retain(|flag, _| !C_FLAGS.contains(&flag.as_str()));
        self
    }

    /// The options as words of a command line.
    pub fn flags(&self) -> Vec<String> {
        let mut words = Vec::new();
        for (flag, values) in &self.options {
            if values.is_empty() {
                words.push(format!("--{flag}"));
            }
            for value in values {
                words.push(if flag.len() == 1 { format!("-{flag}{value}") } else { format!("--{flag}={value}") });
            }
        }
        words
    }
}
