//! Finds the tasks that suite files, folders, problems and BenchExec's files stand for.

pub mod benchexec;
mod file;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::time::Duration;

use saddle_translators::{Format, Source};

use crate::{Error, Key};
use benchexec::TaskDefinition;
use file::SuiteFile;

/// A folder that holds a file of this name stands for that suite.
const SUITE_NAME: &str = "suite.yaml";

#[derive(Clone, Debug)]
pub struct Task {
    /// Empty for a file that the command line names.
    pub suite: String,
    /// The path from the suite's folder.
    pub name: String,
    pub path: PathBuf,
    pub expected: Option<&'static str>,
    pub settings: Settings,
}

/// How a task is run. A task's own settings override its suite's, and the command line overrides both.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings {
    pub timeout: Option<Duration>,
    pub memory_mb: Option<u32>,
    /// Flags of `saddle solve` without their dashes, each with its values.
    pub options: BTreeMap<String, Vec<String>>,
}

impl Settings {
    pub fn over(&self, outer: &Settings) -> Settings {
        // Both flags choose the engines, so either one replaces the other.
        let chooses_engines = |flag: &String| flag == "engine" || flag == "schedule";
        let mut options = outer.options.clone();
        if self.options.keys().any(chooses_engines) {
            options.retain(|flag, _| !chooses_engines(flag));
        }
        options.extend(self.options.clone());
        Settings { timeout: self.timeout.or(outer.timeout), memory_mb: self.memory_mb.or(outer.memory_mb), options }
    }

    pub fn flags(&self) -> Vec<String> {
        let words = |(flag, values): (&String, &Vec<String>)| match (flag.len(), values.as_slice()) {
            (_, []) => vec![format!("--{flag}")],
            (1, _) => values.iter().map(|value| format!("-{flag}{value}")).collect(),
            _ => values.iter().map(|value| format!("--{flag}={value}")).collect(),
        };
        self.options.iter().flat_map(words).collect()
    }
}

impl Task {
    pub fn key(&self) -> Key<'_> {
        (&self.suite, &self.name)
    }
}

/// The tasks in a fixed order, each once. `given` overrides what the suites set.
pub fn collect(inputs: &[PathBuf], given: &Settings) -> Result<Vec<Task>, Error> {
    let mut collector = Collector { given, tasks: Vec::new(), positions: HashMap::new(), entered: HashSet::new() };
    for input in inputs {
        input.metadata().map_err(|error| Error::Input(format!("cannot read {}: {error}", input.display())))?;
        let scope = if input.is_dir() {
            Scope { suite: name_of_folder(input), folder: input.clone(), ..Scope::default() }
        } else {
            Scope::default()
        };
        collector.visit(input, &scope)?;
    }
    if collector.tasks.is_empty() {
        return Err(Error::Input("the inputs hold no task".into()));
    }
    Ok(collector.tasks)
}

/// What a path inherits from the place that names it.
#[derive(Clone, Default)]
struct Scope {
    suite: String,
    folder: PathBuf,
    expected: Option<&'static str>,
    settings: Settings,
}

struct Collector<'a> {
    given: &'a Settings,
    tasks: Vec<Task>,
    positions: HashMap<(String, String), usize>,
    /// The folders and lists that are being read, so that one that holds itself ends.
    entered: HashSet<PathBuf>,
}

impl Collector<'_> {
    fn visit(&mut self, path: &Path, scope: &Scope) -> Result<(), Error> {
        let Ok(canonical) = path.canonicalize() else { return self.add(path, scope) };
        if !self.entered.insert(canonical.clone()) {
            return Ok(());
        }
        if path.is_dir() {
            self.folder(path, scope)?;
        } else if extension(path) == "set" {
            self.set(path, scope)?;
        } else if is_yaml(path) {
            let source = Source::read(path)?;
            match TaskDefinition::parse(path, &source.text)? {
                Some(definition) => self.definition(path, &definition, scope)?,
                None => self.suite(path, SuiteFile::parse(path, &source.text)?, scope)?,
            }
        } else {
            self.add(path, scope)?;
        }
        self.entered.remove(&canonical);
        Ok(())
    }

    fn folder(&mut self, folder: &Path, scope: &Scope) -> Result<(), Error> {
        let suite = folder.join(SUITE_NAME);
        if suite.canonicalize().is_ok_and(|suite| !self.entered.contains(&suite)) {
            return self.visit(&suite, scope);
        }
        let listing = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut paths: Vec<PathBuf> = listing.map_err(|error| Error::in_file(folder, error))?;
        paths.retain(|path| !path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b".")));
        paths.sort();
        // A problem that has a task definition runs through it, which gives it its label.
        let (mut definitions, mut defined) = (HashSet::new(), HashSet::new());
        for path in paths.iter().filter(|path| is_yaml(path)) {
            if let Ok(Some(definition)) = TaskDefinition::read(path) {
                definitions.insert(path);
                defined.extend(definition.inputs);
            }
        }
        let is_problem = |path: &PathBuf| Format::of_extension(&extension(path)).is_some() && !defined.contains(path);
        let mut wanted = paths.iter().filter(|path| path.is_dir() || definitions.contains(path) || is_problem(path));
        wanted.try_for_each(|path| self.visit(path, scope))
    }

    fn suite(&mut self, path: &Path, file: SuiteFile, outer: &Scope) -> Result<(), Error> {
        let folder = folder_of(path);
        let suite = file.name.unwrap_or_else(|| name_of_folder(folder));
        for entry in file.entries {
            let settings = entry.settings.over(&outer.settings);
            let scope = Scope { suite: suite.clone(), folder: folder.into(), expected: entry.expected, settings };
            let paths = expand(folder, &entry.file).map_err(|cause| Error::in_file(path, cause))?;
            if paths.is_empty() {
                return Err(Error::in_file(path, format!("no file matches {:?}", entry.file)));
            }
            paths.iter().try_for_each(|path| self.visit(path, &scope))?;
        }
        Ok(())
    }

    /// A `.set` file has one pattern a line. As in BenchExec, a pattern may match nothing.
    fn set(&mut self, path: &Path, outer: &Scope) -> Result<(), Error> {
        let mut scope = outer.clone();
        if scope.suite.is_empty() {
            scope.suite = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            scope.folder = folder_of(path).into();
        }
        let source = Source::read(path)?;
        let is_pattern = |line: &&str| !(line.is_empty() || line.starts_with('#') || line.starts_with("//"));
        for pattern in source.text.lines().map(str::trim).filter(is_pattern) {
            let paths = expand(folder_of(path), pattern).map_err(|cause| Error::in_file(path, cause))?;
            paths.iter().try_for_each(|path| self.visit(path, &scope))?;
        }
        Ok(())
    }

    /// One task for each property that Saddle verifies, or for the chosen one alone.
    fn definition(&mut self, path: &Path, definition: &TaskDefinition, outer: &Scope) -> Result<(), Error> {
        let chosen = self.given.over(&outer.settings).options.remove("property");
        for question in &definition.questions {
            let mut scope = outer.clone();
            scope.expected = outer.expected.or(question.expected.map(|holds| if holds { "true" } else { "false" }));
            if let Some(property) = question.property.map(|property| vec![benchexec::flag_value(property).into()]) {
                if chosen.as_ref().is_some_and(|chosen| *chosen != property) {
                    continue;
                }
                scope.settings.options.insert("property".into(), property);
            }
            self.add(path, &scope)?;
        }
        Ok(())
    }

    fn add(&mut self, path: &Path, scope: &Scope) -> Result<(), Error> {
        let relative = path.strip_prefix(&scope.folder).unwrap_or(path);
        let mut task = Task {
            suite: scope.suite.clone(),
            name: relative.strip_prefix(".").unwrap_or(relative).to_string_lossy().into_owned(),
            path: path.into(),
            expected: scope.expected,
            settings: self.given.over(&scope.settings),
        };
        let position = |task: &Task| self.positions.get(&(task.suite.clone(), task.name.clone())).copied();
        if position(&task).is_some_and(|first| self.tasks[first].settings.options != task.settings.options) {
            task.name = format!("{} [{}]", task.name, scope.settings.flags().join(" "));
        }
        let Some(first) = position(&task).map(|first| &mut self.tasks[first]) else {
            self.positions.insert((task.suite.clone(), task.name.clone()), self.tasks.len());
            self.tasks.push(task);
            return Ok(());
        };
        if first.path.canonicalize().ok() != path.canonicalize().ok() {
            let (suite, other) = (&task.suite, first.path.display());
            return Err(Error::in_file(
                path,
                format!("it and {other} are in two suites that are both named {suite:?}"),
            ));
        }
        if first.expected.zip(task.expected).is_some_and(|(one, other)| crate::verdict::contradict(one, other)) {
            return Err(Error::in_file(path, "it is listed twice, with opposite labels"));
        }
        first.expected = first.expected.or(task.expected);
        Ok(())
    }
}

/// The paths that a pattern matches. A file's own name is never read as a pattern.
fn expand(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>, String> {
    let literal = folder.join(pattern);
    if literal.exists() || !pattern.contains(['*', '?', '[']) {
        return Ok(vec![literal]);
    }
    let whole = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let paths = glob::glob_with(&whole.to_string_lossy(), options).map_err(|e| format!("{pattern:?}: {}", e.msg))?;
    // The matches of a pattern lose its leading `./`, which the names are counted from.
    let restore = |path: PathBuf| if whole.starts_with(".") { Path::new(".").join(path) } else { path };
    paths.map(|path| path.map(restore).map_err(|error| error.to_string())).collect()
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn is_yaml(path: &Path) -> bool {
    matches!(extension(path).as_str(), "yaml" | "yml")
}

/// Empty for a bare file name, so that joining adds nothing.
pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

pub(crate) fn name_of_folder(folder: &Path) -> String {
    let canonical = Path::new(".").join(folder).canonicalize().unwrap_or_default();
    canonical.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
