//! A task of a batch: a problem file with its settings, its label, and the property that is asked about it.

use std::path::PathBuf;

use saddle_input::Property;

use super::benchexec::Question;
use super::settings::Settings;
use crate::key::{Key, OwnedKey};
use crate::verdict;

pub const DEFAULT_PROPERTY: &str = "termination";

/// The kind of problem, as far as it decides which properties can be asked.
#[derive(Clone, Debug)]
pub(super) enum Subject {
    /// A C program, of which any property may be asked.
    Program,
    /// A C program whose task definition lists its properties.
    Defined(Vec<Question>),
    /// A transition system, of which termination or complexity may be asked.
    System,
    Other,
}

#[derive(Clone, Debug)]
pub struct Task {
    /// The suite's name. It is empty for a file that the command line names.
    pub suite: String,
    /// The path from the suite's folder.
    pub name: String,
    pub path: PathBuf,
    /// The label.
    pub expected: Option<&'static str>,
    pub settings: Settings,
    /// Why the label may not be checked as its author meant.
    pub warning: Option<String>,
    pub(super) subject: Subject,
}

impl Task {
    pub fn key(&self) -> Key<'_> {
        (&self.suite, &self.name)
    }

    pub(crate) fn owned_key(&self) -> OwnedKey {
        (self.suite.clone(), self.name.clone())
    }

    /// The property that is asked. A C program always has one, and a transition system only if it is complexity.
    pub fn property(&self) -> Option<&str> {
        let named = self.settings.value("property");
        match self.subject {
            Subject::Program | Subject::Defined(_) => Some(named.unwrap_or(DEFAULT_PROPERTY)),
            Subject::System => named.filter(|name| *name == Property::Complexity.name()),
            Subject::Other => None,
        }
    }

    /// All that tells two tasks apart, but for the property.
    pub(super) fn identity_without_property(&self) -> (String, PathBuf, Vec<String>) {
        let mut settings = self.settings.clone();
        settings.forget_property();
        (self.suite.clone(), self.path.clone(), settings.flags())
    }

    /// The property that the label is about, going by its word where the suite names none.
    pub(super) fn labelled_property(&self) -> Option<&str> {
        self.expected.map(|label| self.settings.value("property").unwrap_or(property_of_label(label)))
    }
}

/// The property whose verdicts have this word.
pub(super) fn property_of_label(label: &str) -> &'static str {
    match label {
        "true" | "false" => Property::Safety.name(),
        _ if verdict::is_bounds(label) => Property::Complexity.name(),
        _ => DEFAULT_PROPERTY,
    }
}
