//! Finds the tasks that suite files, folders, problems and BenchExec's files stand for.

pub mod benchexec;
mod file;
mod property;
mod settings;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use saddle_input::{Format, Property, Source};

use crate::{Error, Key};
use benchexec::TaskDefinition;
use file::SuiteFile;
use property::Subject;

pub(crate) use property::DEFAULT_PROPERTY;
pub use settings::Settings;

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
    /// Why the label may not be checked as its author meant.
    pub warning: Option<String>,
    subject: Subject,
}

impl Task {
    pub fn key(&self) -> Key<'_> {
        (&self.suite, &self.name)
    }
}

/// The tasks in a fixed order, each once. `given` overrides what the suites set.
pub fn collect(inputs: &[PathBuf], given: &Settings) -> Result<Vec<Task>, Error> {
    let mut given = given.clone();
    // The property is chosen once the tasks have their names, so that it changes none of them.
    let chosen = given.options.remove("property").and_then(|mut values| values.pop());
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
    let tasks = match chosen {
        Some(chosen) => property::choose(collector.tasks, &chosen),
        None => collector.tasks.into_iter().map(property::warn_of_default).collect(),
    };
    if tasks.is_empty() {
        return Err(Error::Input("the inputs hold no task".into()));
    }
    Ok(tasks)
}

/// What a path inherits from the place that names it.
#[derive(Clone, Default)]
struct Scope {
    suite: String,
    folder: PathBuf,
    expected: Option<&'static str>,
    settings: Settings,
}

struct Collector {
    given: Settings,
    tasks: Vec<Task>,
    positions: HashMap<(String, String), usize>,
    /// The folders and lists that are being read, so that one that holds itself ends.
    entered: HashSet<PathBuf>,
}

impl Collector {
    fn visit(&mut self, path: &Path, scope: &Scope) -> Result<(), Error> {
        let Ok(canonical) = path.canonicalize() else { return self.problem(path, scope) };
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
            self.problem(path, scope)?;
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
            match TaskDefinition::read(path) {
                Ok(Some(definition)) => {
                    definitions.insert(path);
                    defined.extend(definition.inputs);
                }
                // To pass over a faulty definition would run its problem without the label.
                Err(error) if benchexec::looks_like_definition(path) => return Err(error),
                _ => {}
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
            // A list that is missing would take all its labels with it.
            let is_list = |path: &Path| is_yaml(path) || matches!(extension(path).as_str(), "" | "set");
            if entry.expected.is_none() && paths.iter().any(|path| is_list(path) && !path.exists()) {
                return Err(Error::in_file(path, format!("there is no file or folder {:?}", entry.file)));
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

    /// One task for each property that Saddle verifies, or for the one that the suite names.
    fn definition(&mut self, path: &Path, definition: &TaskDefinition, outer: &Scope) -> Result<(), Error> {
        let named = outer.settings.value("property");
        if definition.questions.is_empty() && named.is_none() && outer.expected.is_some() {
            // `saddle solve` refuses it, so the label does not pass untested.
            return self.add(path, outer, Subject::Other);
        }
        if outer.settings.has_formula() && definition.is_c {
            // The definition's labels are about its own properties.
            return self.add(path, outer, Subject::Program);
        }
        for question in &definition.questions {
            let mut scope = outer.clone();
            let mut subject = if definition.is_c { Subject::Program } else { Subject::Other };
            if let Some(property) = question.property().map(Property::name) {
                if named.is_some_and(|named| named != property) {
                    continue;
                }
                let is_only = named.is_some() || definition.questions.len() == 1;
                scope.expected = outer.expected.filter(|label| is_only || property::of_label(label) == property);
                scope.settings.options.insert("property".into(), vec![property.into()]);
                let has_rival =
                    definition.questions.iter().filter(|own| own.property() == question.property()).count() > 1;
                if let Some(file) = question.file.clone().filter(|file| has_rival && file.formula.is_some()) {
                    scope.settings.ask(file);
                }
                subject = Subject::Defined(definition.questions.clone());
            }
            scope.expected = scope.expected.or(question.label());
            self.add(path, &scope, subject)?;
        }
        Ok(())
    }

    fn problem(&mut self, path: &Path, scope: &Scope) -> Result<(), Error> {
        let by_content = || Format::of(&path.is_file().then(|| Source::read(path).ok())??);
        let named = scope.settings.value("format").and_then(Format::of_name);
        let format = named.or(Format::of_extension(&extension(path))).or_else(by_content);
        let subject = match format {
            Some(Format::C) => Subject::Program,
            Some(Format::Ari | Format::Koat) => Subject::System,
            _ => Subject::Other,
        };
        self.add(path, scope, subject)
    }

    fn add(&mut self, path: &Path, scope: &Scope, subject: Subject) -> Result<(), Error> {
        let given = self.given.clone();
        let given = if matches!(subject, Subject::System | Subject::Other) { given.without_c_flags() } else { given };
        let relative = path.strip_prefix(&scope.folder).unwrap_or(path);
        let mut task = Task {
            suite: scope.suite.clone(),
            name: relative.strip_prefix(".").unwrap_or(relative).to_string_lossy().into_owned(),
            path: path.into(),
            expected: scope.expected,
            settings: given.over(&scope.settings),
            warning: None,
            subject,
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
