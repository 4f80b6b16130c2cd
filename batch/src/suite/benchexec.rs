//! Reads BenchExec's task definitions, in which SV-COMP and CHC-COMP keep their benchmarks.
//!
//! A definition is a YAML file that names the input files, and lists property files with their expected verdicts.

use std::path::{Path, PathBuf};

use saddle_input::{Format, Property, PropertyFile, Source, yaml};
use serde::Deserialize;
use serde_yaml_ng::Value;

use crate::error::Error;
use crate::paths::{expand, extension, folder_of, is_yaml};

const VERSIONS: [&str; 4] = ["0.1", "1.0", "2.0", "2.1"];

#[derive(Debug)]
pub struct TaskDefinition {
    pub inputs: Vec<PathBuf>,
    /// The properties that Saddle verifies. The others are left out.
    pub questions: Vec<Question>,
    /// The data model of a C program: `LP64`, or `ILP32`, which holds where the task names none.
    pub data_model: Option<String>,
    pub(super) is_c: bool,
}

#[derive(Clone, Debug)]
pub struct Question {
    /// Only a C program has a choice of properties.
    pub file: Option<PropertyFile>,
    /// A label for the batch to compare with. No solver sees it.
    pub expected: Option<bool>,
}

impl Question {
    pub fn property(&self) -> Option<Property> {
        self.file.as_ref().map(|file| file.property)
    }

    pub(super) fn label(&self) -> Option<&'static str> {
        self.expected.map(|holds| if holds { "true" } else { "false" })
    }
}

/// The YAML as it stands in the file. Other tools add keys, so unknown ones pass.
#[derive(Deserialize)]
struct WrittenDefinition {
    format_version: String,
    input_files: Value,
    properties: Option<Vec<WrittenProperty>>,
    #[serde(default)]
    options: Value,
}

#[derive(Deserialize)]
struct WrittenProperty {
    property_file: PathBuf,
    expected_verdict: Option<bool>,
}

impl TaskDefinition {
    /// `None` for a file of another kind.
    pub fn read(path: &Path) -> Result<Option<TaskDefinition>, Error> {
        if is_yaml(path) { TaskDefinition::parse(path, &Source::read(path)?.text) } else { Ok(None) }
    }

    pub(super) fn parse(path: &Path, text: &str) -> Result<Option<TaskDefinition>, Error> {
        let keys: Value = yaml::parse(text).map_err(|error| Error::in_file(path, error))?;
        if keys.get("tasks").is_some() || keys.get("format_version").or(keys.get("input_files")).is_none() {
            return Ok(None);
        }
        TaskDefinition::of_text(folder_of(path), text).map(Some).map_err(|cause| Error::in_file(path, cause))
    }

    fn of_text(folder: &Path, text: &str) -> Result<TaskDefinition, String> {
        let written: WrittenDefinition = yaml::parse(text)?;
        if !VERSIONS.contains(&written.format_version.as_str()) {
            let (version, known) = (written.format_version, VERSIONS.join(", "));
            return Err(format!("the task has format version {version}, and this release reads {known}"));
        }

        let patterns = match written.input_files.as_sequence() {
            Some(list) => list.as_slice(),
            None => std::slice::from_ref(&written.input_files),
        };
        let mut inputs = Vec::new();
        for pattern in patterns {
            inputs.extend(expand(folder, pattern.as_str().ok_or("input_files must be a path or a list of paths")?)?);
        }
        let is_c = inputs.iter().any(|input| Format::of_extension(&extension(input)) == Some(Format::C));

        let properties = written.properties.unwrap_or_default();
        let mut questions = Vec::new();
        if is_c && !properties.is_empty() {
            for WrittenProperty { property_file, expected_verdict: expected } in properties {
                if let Some(file) = PropertyFile::read(&folder.join(property_file))? {
                    questions.push(Question { file: Some(file), expected });
                }
            }
            // Overflow goes last, since `solve` asks the first question, and stored results know that by the bare name.
            questions.sort_by_key(|question| question.property() == Some(Property::NoOverflow));
        } else {
            let expected = properties.first().and_then(|property| property.expected_verdict);
            questions.push(Question { file: None, expected });
        }

        let data_model = match written.options.get("data_model").and_then(Value::as_str) {
            Some(named) => Some(named.to_owned()),
            None if is_c => Some("ILP32".to_owned()),
            None => None,
        };
        Ok(TaskDefinition { inputs, questions, data_model, is_c })
    }
}

/// Tells a faulty task definition from YAML of another kind.
pub(super) fn looks_like_definition(path: &Path) -> bool {
    let is_key = |line: &str| line.starts_with("input_files") || line.starts_with("properties");
    Source::read(path).is_ok_and(|source| source.text.contains("format_version") && source.text.lines().any(is_key))
}
