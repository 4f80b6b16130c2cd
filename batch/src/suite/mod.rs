//! Collects the tasks of a batch from the paths that the user names.
//!
//! A path is a problem, a folder, a suite file in YAML, or one of BenchExec's task definitions or `.set` files. All but
//! the first lead to further paths, which are visited in turn and inherit a suite's name, a label and settings.

pub mod benchexec;
mod file;
mod property;
mod settings;
mod task;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use saddle_input::{Format, Property, Source};

use crate::error::Error;
use crate::key::OwnedKey;
use crate::paths::{expand, extension, folder_of, is_yaml, name_of_folder};
use crate::verdict;
use benchexec::TaskDefinition;
use file::SuiteFile;
use task::Subject;

pub use settings::Settings;
pub(crate) use task::DEFAULT_PROPERTY;
pub use task::Task;

/// A folder that holds a file of this name stands for that suite.
const SUITE_NAME: &str = "suite.yaml";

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
    /// The settings from the command line.
    given: Settings,
    tasks: Vec<Task>,
    /// Where each task stands in `tasks`.
    positions: HashMap<OwnedKey, usize>,
    /// The folders and lists that are being read. A path that is among them is skipped, which ends a cycle.
    entered: HashSet<PathBuf>,
}

impl Collector {
    fn visit(&mut self, path: &Path, scope: &Scope) -> Result<(), Error> {
        let Ok(canonical) = path.canonicalize() else { return self.visit_problem(path, scope) };
        if !self.entered.insert(canonical.clone()) {
            return Ok(());
        }
        if path.is_dir() {
            self.visit_folder(path, scope)?;
        } else if extension(path) == "set" {
            self.visit_set(path, scope)?;
        } else if is_yaml(path) {
            let source = Source::read(path)?;
            match TaskDefinition::parse(path, &source.text)? {
                Some(definition) => self.visit_definition(path, &definition, scope)?,
                None => self.visit_suite(path, SuiteFile::parse(path, &source.text)?, scope)?,
            }
        } else {
            self.visit_problem(path, scope)?;
        }
        self.entered.remove(&canonical);
        Ok(())
    }

    fn visit_folder(&mut self, folder: &Path, scope: &Scope) -> Result<(), Error> {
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
        for path in &paths {
            if path.is_dir() || definitions.contains(path) || is_problem(path) {
                self.visit(path, scope)?;
            }
        }
        Ok(())
    }

    fn visit_suite(&mut self, path: &Path, file: SuiteFile, outer: &Scope) -> Result<(), Error> {
        let folder = folder_of(path);
        let suite = file.name.unwrap_or_else(|| name_of_folder(folder));
        for entry in file.entries {
            let settings = entry.settings.over(&outer.settings);
            let scope = Scope { suite: suite.clone(), folder: folder.into(), expected: entry.expected, settings };
            let paths = expand(folder, &entry.file).map_err(|cause| Error::in_file(path, cause))?;
            if paths.is_empty() {
                return Err(Error::in_file(path, format!("no file matches {:?}", entry.file)));
            }
            // A missing problem becomes a task that fails. A missing list would drop its tasks and labels unnoticed.
            let is_list = |path: &Path| is_yaml(path) || matches!(extension(path).as_str(), "" | "set");
            if entry.expected.is_none() && paths.iter().any(|path| is_list(path) && !path.exists()) {
                return Err(Error::in_file(path, format!("there is no file or folder {:?}", entry.file)));
            }
            for path in &paths {
                self.visit(path, &scope)?;
            }
        }
        Ok(())
    }

    /// A `.set` file has one pattern a line. As in BenchExec, a pattern may match nothing.
    fn visit_set(&mut self, path: &Path, outer: &Scope) -> Result<(), Error> {
        let mut scope = outer.clone();
        if scope.suite.is_empty() {
            scope.suite = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            scope.folder = folder_of(path).into();
        }
        let source = Source::read(path)?;
        let is_pattern = |line: &&str| !(line.is_empty() || line.starts_with('#') || line.starts_with("//"));
        for pattern in source.text.lines().map(str::trim).filter(is_pattern) {
            let paths = expand(folder_of(path), pattern).map_err(|cause| Error::in_file(path, cause))?;
            for path in &paths {
                self.visit(path, &scope)?;
            }
        }
        Ok(())
    }

    /// One task for each property that Saddle verifies, or for the one that the suite names.
    fn visit_definition(&mut self, path: &Path, definition: &TaskDefinition, outer: &Scope) -> Result<(), Error> {
        let named = outer.settings.value("property");
        if definition.questions.is_empty() && named.is_none() && outer.expected.is_some() {
            // It has a label but no property that Saddle verifies. As a task it fails, so the label is not lost.
            return self.add(path, outer, Subject::Other);
        }
        if outer.settings.has_formula() && definition.is_c {
            // The suite asks another formula, to which the definition's labels do not apply.
            return self.add(path, outer, Subject::Program);
        }
        for question in &definition.questions {
            let mut scope = outer.clone();
            let mut subject = if definition.is_c { Subject::Program } else { Subject::Other };
            if let Some(property) = question.property().map(Property::name) {
                if named.is_some_and(|named| named != property) {
                    continue;
                }
                // Among several properties, the suite's label goes to the one whose verdicts have that word.
                let is_only = named.is_some() || definition.questions.len() == 1;
                scope.expected = outer.expected.filter(|label| is_only || task::property_of_label(label) == property);
                scope.settings.options.insert("property".into(), vec![property.into()]);

                // Two temporal questions of the same logic differ only in their formulas, so those become flags.
                let alike = definition.questions.iter().filter(|other| other.property() == question.property());
                if alike.count() > 1
                    && let Some(file) = &question.file
                    && file.formula.is_some()
                {
                    scope.settings.ask(file.clone());
                }
                subject = Subject::Defined(definition.questions.clone());
            }
            scope.expected = scope.expected.or(question.label());
            self.add(path, &scope, subject)?;
        }
        Ok(())
    }

    fn visit_problem(&mut self, path: &Path, scope: &Scope) -> Result<(), Error> {
        let named = scope.settings.value("format").and_then(Format::of_name);
        let mut format = named.or(Format::of_extension(&extension(path)));
        if format.is_none()
            && path.is_file()
            && let Ok(source) = Source::read(path)
        {
            format = Format::of(&source);
        }
        let subject = match format {
            Some(Format::C) => Subject::Program,
            Some(Format::Ari | Format::Koat) => Subject::System,
            _ => Subject::Other,
        };
        self.add(path, scope, subject)
    }

    /// Adds a task. One that is listed again with other options gets them into its name, and one that is listed
    /// again with the same options is merged with the first.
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

        let position = |task: &Task| self.positions.get(&task.owned_key()).copied();
        if position(&task).is_some_and(|first| self.tasks[first].settings.options != task.settings.options) {
            task.name = format!("{} [{}]", task.name, scope.settings.flags().join(" "));
        }
        let Some(first) = position(&task).map(|first| &mut self.tasks[first]) else {
            self.positions.insert(task.owned_key(), self.tasks.len());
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
        if first.expected.zip(task.expected).is_some_and(|(old, new)| verdict::contradict(old, new)) {
            return Err(Error::in_file(path, "it is listed twice, with opposite labels"));
        }
        first.expected = first.expected.or(task.expected);
        Ok(())
    }
}
