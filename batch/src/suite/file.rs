//! Reads a suite file: YAML that lists tasks, each with its expected verdict, its limits and flags of `saddle solve`.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::path::Path;
use std::time::Duration;

use saddle_input::{PropertyFile, yaml};
use serde::Deserialize;
use serde_yaml_ng::Value;

use super::settings::{FORMULA_FLAGS, Settings};
use crate::error::Error;
use crate::paths::folder_of;
use crate::verdict;

const VERSION: u32 = 1;
/// Flags whose values are paths from the suite's folder.
const PATH_FLAGS: [&str; 2] = ["schedule", "I"];
/// Flags that the batch sets itself.
const RESERVED_FLAGS: [&str; 5] = ["timeout", "memory", "certificate", "json", "help"];

pub struct SuiteFile {
    pub name: Option<String>,
    pub entries: Vec<Entry>,
}

pub struct Entry {
    /// A path or a pattern, from the suite's folder.
    pub file: String,
    pub expected: Option<&'static str>,
    pub settings: Settings,
}

/// The version is read first, since a later format may have keys that this one refuses.
#[derive(Deserialize)]
#[serde(expecting = "a suite: a map with the key `tasks`")]
struct Header {
    version: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenSuite {
    #[serde(rename = "version")]
    _version: Option<u32>,
    name: Option<String>,
    timeout: Option<f64>,
    memory: Option<NonZero<u32>>,
    #[serde(default)]
    options: BTreeMap<String, Value>,
    tasks: Vec<WrittenTask>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a task such as { file: loop.c }")]
struct WrittenTask {
    file: String,
    expected: Option<String>,
    #[serde(rename = "note")]
    _note: Option<String>,
    timeout: Option<f64>,
    memory: Option<NonZero<u32>>,
    #[serde(default)]
    options: BTreeMap<String, Value>,
}

impl SuiteFile {
    pub fn parse(path: &Path, text: &str) -> Result<SuiteFile, Error> {
        SuiteFile::of_text(folder_of(path), text).map_err(|cause| Error::in_file(path, cause))
    }

    fn of_text(folder: &Path, text: &str) -> Result<SuiteFile, String> {
        let header: Header = yaml::parse(text)?;
        if let Some(version) = header.version.filter(|version| *version != VERSION) {
            return Err(format!("the suite has format version {version}, and this release reads version {VERSION}"));
        }
        let suite: WrittenSuite = yaml::parse(text)?;
        let suite_settings = settings(folder, suite.timeout, suite.memory, &suite.options)?;
        let entry = |task: WrittenTask| -> Result<Entry, String> {
            let in_task = |cause: String| format!("task {:?}: {cause}", task.file);
            let expected = verdict::parse(task.expected.as_deref().unwrap_or_default()).map_err(in_task)?;
            let task_settings = settings(folder, task.timeout, task.memory, &task.options).map_err(in_task)?;
            Ok(Entry { file: task.file, expected, settings: task_settings.over(&suite_settings) })
        };
        Ok(SuiteFile { name: suite.name, entries: suite.tasks.into_iter().map(entry).collect::<Result<_, _>>()? })
    }
}

fn settings(
    folder: &Path,
    timeout: Option<f64>,
    memory: Option<NonZero<u32>>,
    written: &BTreeMap<String, Value>,
) -> Result<Settings, String> {
    if timeout.is_some_and(|seconds| !(seconds > 0.0 && seconds <= 1e9)) {
        return Err("timeout must be a positive number of seconds".into());
    }
    let mut options = BTreeMap::new();
    for (flag, value) in written {
        if RESERVED_FLAGS.contains(&flag.as_str()) {
            return Err(format!("{flag} cannot be under `options`; timeout and memory are keys of their own"));
        }
        options.insert(flag.clone(), flag_values(folder, flag, value)?);
    }
    // A formula implies the property of its logic.
    if let Some(flag) = FORMULA_FLAGS.into_iter().find(|flag| options.contains_key(*flag)) {
        options.entry("property".into()).or_insert_with(|| vec![flag.into()]);
    }
    let mut settings =
        Settings { timeout: timeout.map(Duration::from_secs_f64), memory_mb: memory.map(NonZero::get), options };
    // A property file is replaced by the flags that it stands for, so results record the question and not a path.
    if let Some(file) = settings.value("property").filter(|value| value.contains('.')) {
        settings.ask(PropertyFile::named(&folder.join(file))?);
    }
    Ok(settings)
}

/// The values of a flag as words of a command line. A flag that is set to `true` has none.
fn flag_values(folder: &Path, flag: &str, value: &Value) -> Result<Vec<String>, String> {
    let word = |value: &Value| match value {
        Value::String(path) if PATH_FLAGS.contains(&flag) => {
            let path = folder.join(path);
            Ok(path.canonicalize().unwrap_or(path).to_string_lossy().into_owned())
        }
        Value::String(word) => Ok(word.clone()),
        Value::Number(number) => Ok(number.to_string()),
        _ => Err(format!("the option {flag} takes a word, a number, a list of them, or true")),
    };
    match value {
        Value::Bool(true) => Ok(Vec::new()),
        Value::Sequence(values) if !values.is_empty() => values.iter().map(word).collect(),
        value => Ok(vec![word(value)?]),
    }
}
