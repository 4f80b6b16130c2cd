//! Matches rows with tasks by the property that they ask about.
//!
//! A name alone does not say which property of a C program was verified: `--property` changes the question and not the
//! name, and older results give the plain name to whichever property ran first. A row's options do say it.
//!
//! For example, a program with two properties has the tasks `a.yml`, with the plain name, and
//! `a.yml [--property=safety]`, with a qualified one. A stored row `a.yml` whose options have `--property=safety`
//! belongs to the second, and is renamed.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use saddle_input::Format;

use super::row::Row;
use crate::key::{Key, OwnedKey};
use crate::suite::{DEFAULT_PROPERTY, Task};

const PROPERTY_FLAG: &str = "--property=";

impl Row {
    /// The property that the row is about. It is `None` for a format with only one property, and where the row does
    /// not tell, as that of another tool does not.
    pub(crate) fn property(&self) -> Option<&str> {
        if !self.may_be_c() {
            return None;
        }
        match self.conditions.options.split(' ').find_map(|flag| flag.strip_prefix(PROPERTY_FLAG)) {
            Some(named) => Some(named),
            None if self.conditions.version.is_empty() => None,
            None => Some(DEFAULT_PROPERTY),
        }
    }

    pub(crate) fn may_be_c(&self) -> bool {
        let extension = Path::new(plain(&self.file)).extension().unwrap_or_default().to_string_lossy();
        Format::of_extension(&extension).is_none_or(|format| format == Format::C)
    }
}

/// A name without the options that tell it from the file's first task.
fn plain(name: &str) -> &str {
    match name.rsplit_once(" [-") {
        Some((file, _)) if name.ends_with(']') => file,
        _ => name,
    }
}

fn qualified(name: &str, property: &str) -> String {
    format!("{name} [{PROPERTY_FLAG}{property}]")
}

/// Gives each row the name of the task that asks its question, or else a name that none of the tasks has.
pub fn name_after_tasks(rows: &mut [Row], tasks: &[Task]) {
    let by_key: HashMap<Key, &Task> = tasks.iter().map(|task| (task.key(), task)).collect();
    let taken: HashSet<OwnedKey> = rows.iter().map(Row::owned_key).collect();

    // This has the qualified names of the tasks that no row has yet, by plain name and property.
    let mut qualified_names: HashMap<(Key, &str), &str> = HashMap::new();
    for task in tasks {
        if task.name.contains(PROPERTY_FLAG)
            && !taken.contains(&task.owned_key())
            && let Some(property) = task.property()
        {
            qualified_names.entry(((&task.suite, plain(&task.name)), property)).or_insert(&task.name);
        }
    }

    for row in rows {
        let task = by_key.get(&row.key()).copied();
        if task.is_some_and(|task| task.property().is_none() && task.settings.value("property").is_none()) {
            // Older results have the flag on tasks of every format, and this task has none.
            let flags = row.conditions.options.split(' ').filter(|flag| !flag.starts_with(PROPERTY_FLAG));
            row.conditions.options = flags.collect::<Vec<_>>().join(" ");
            continue;
        }
        let Some(property) = row.property() else { continue };
        let is_misnamed = task.and_then(Task::property).is_some_and(|asked| asked != property);
        match qualified_names.get(&(row.key(), property)).map(|name| (*name).to_owned()) {
            Some(name) if is_misnamed || task.is_none() => row.file = name,
            None if is_misnamed => row.file = qualified(&row.file, property),
            _ => {}
        }
    }
}

/// Renames rows so that, across the files, one name stands for one property.
pub(crate) fn reconcile(files: &mut [Vec<Row>]) {
    // This has the qualified names that occur in some file, by plain name and options.
    let mut qualified_names: HashMap<(OwnedKey, String), String> = HashMap::new();
    for row in files.iter().flatten().filter(|row| row.file.contains(PROPERTY_FLAG)) {
        let plain_key = (row.suite.clone(), plain(&row.file).to_owned());
        qualified_names.insert((plain_key, row.conditions.options.clone()), row.file.clone());
    }

    // Any other name stands for the property of the first row that has it.
    let mut first_property: HashMap<OwnedKey, String> = HashMap::new();
    for row in files.iter_mut().flatten() {
        if let Some(name) = qualified_names.get(&(row.owned_key(), row.conditions.options.clone())) {
            row.file = name.clone();
        } else if let Some(property) = row.property()
            && first_property.entry(row.owned_key()).or_insert_with(|| property.into()) != property
        {
            row.file = qualified(&row.file, property);
        }
    }
}
