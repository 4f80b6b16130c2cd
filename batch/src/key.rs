//! The name by which a task is found again in results, baselines and reports.

/// The name of a task's suite, and the task's name in that suite.
pub type Key<'a> = (&'a str, &'a str);

/// A [`Key`] that borrows nothing.
pub type OwnedKey = (String, String);

/// The key as the user sees it.
pub fn title((suite, name): Key) -> String {
    if suite.is_empty() { name.into() } else { format!("{suite}/{name}") }
}
