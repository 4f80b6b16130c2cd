//! Matches rows with tasks by the property that they ask about.
//!
//! A name alone does not say which property of a C program was verified: `--property` changes the question and not the
//! name, and older results give the plain name to whichever property ran first. A row's options do say it.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use saddle_input::Format;

use super::Row;
use crate::Key;
use crate::suite::{DEFAULT_PROPERTY, Task};

const PROPERTY_FLAG: &str = "--property=";

type OwnedKey = (String, String);

impl Row {
    /// `None` where the row does not tell, as a peer's does not, or where its problem has no choice.
    pub(crate) fn property(&self) -> Option<&str> {
        if !self.may_be_c() {
            return None;
        }
        let named = self.conditions.options.split(' ').find_map(|flag| flag.strip_prefix(PROPERTY_FLAG));
        named.or((!self.conditions.version.is_empty()).then_some(DEFAULT_PROPERTY))
    }

    pub(crate) fn may_be_c(&self) -> bool {
        let extension = Path::new(plain(&self.file)).extension().unwrap_or_default().to_string_lossy();
        Format::of_extension(&extension).is_none_or(|format| format == Format::C)
    }

    fn owned_key(&self) -> OwnedKey {
        (self.suite.clone(), self.file.clone())
    }
}

/// A name without the options that tell it from the file's first task.
fn plain(name: &str) -> &str {
    name.rsplit_once(" [-").filter(|_| name.ends_with(']')).map_or(name, |(file, _)| file)
}

fn qualified(name: &str, property: &str) -> String {
    format!("{name} [{PROPERTY_FLAG}{property}]")
}

/// Gives each row the name of the task that asks its question, or else a name that none of the tasks has.
pub fn name_after_tasks(rows: &mut [Row], tasks: &[Task]) {
    let by_key: HashMap<Key, &Task> = tasks.iter().map(|task| (task.key(), task)).collect();
    let taken: HashSet<OwnedKey> = rows.iter().map(Row::owned_key).collect();
    let mut later: HashMap<(Key, &str), &str> = HashMap::new();
    for task in tasks.iter().filter(|task| !taken.contains(&(task.suite.clone(), task.name.clone()))) {
        if let Some(property) = task.property().filter(|_| task.name.contains(PROPERTY_FLAG)) {
            later.entry(((&task.suite, plain(&task.name)), property)).or_insert(&task.name);
        }
    }
    for row in rows {
        let task = by_key.get(&row.key()).copied();
        match (task.map(Task::property), row.property()) {
            // Older results have the flag on tasks of every format.
            (Some(None), _) if task.is_some_and(|task| task.settings.value("property").is_none()) => {
                let flags = row.conditions.options.split(' ').filter(|flag| !flag.starts_with(PROPERTY_FLAG));
                row.conditions.options = flags.collect::<Vec<_>>().join(" ");
            }
            (Some(Some(asked)), Some(own)) if asked != own => {
                row.file =
                    later.get(&(row.key(), own)).map_or_else(|| qualified(&row.file, own), |name| (*name).into());
            }
            (None, Some(own)) => {
                row.file = later.get(&(row.key(), own)).map_or(row.file.as_str(), |name| name).to_owned();
            }
            _ => {}
        }
    }
}

/// Renames rows so that, across the files, one name stands for one property.
pub(crate) fn reconcile(files: &mut [Vec<Row>]) {
    let mut later: HashMap<(OwnedKey, String), String> = HashMap::new();
    for row in files.iter().flatten().filter(|row| row.file.contains(PROPERTY_FLAG)) {
        let first = (row.suite.clone(), plain(&row.file).to_owned());
        later.insert((first, row.conditions.options.clone()), row.file.clone());
    }
    let mut asked: HashMap<OwnedKey, String> = HashMap::new();
    for row in files.iter_mut().flatten() {
        if let Some(name) = later.get(&(row.owned_key(), row.conditions.options.clone())) {
            row.file = name.clone();
        } else if let Some(own) = row.property()
            && asked.entry(row.owned_key()).or_insert_with(|| own.into()) != own
        {
            row.file = qualified(&row.file, own);
        }
    }
}
