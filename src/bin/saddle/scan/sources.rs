//! The files of a scan, each with the flags to read it by: from the command line, a folder or a compile database.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use saddle_input::{Options, Source};
use walkdir::{DirEntry, WalkDir};

use super::database::Database;
use super::invocation::{Invocation, Invocations};
use super::paths::{absolute, has_extension, shown, shown_name};
use super::report::Fault;
use super::scope::{Exclusion, Scope};

/// A translation unit.
#[derive(Clone)]
pub struct Job {
    pub path: PathBuf,
    /// The text, if it has been read.
    pub source: Option<Source>,
    pub options: Options,
    /// A header that no file includes need not compile by itself.
    pub is_optional: bool,
    /// Whether it is only read for what other files use of it.
    pub is_context: bool,
}

#[derive(Default)]
pub struct Sources {
    pub jobs: Vec<Job>,
    pub scope: Scope,
    pub databases: Vec<PathBuf>,
    pub targets: BTreeSet<String>,
    pub faults: Vec<Fault>,
    pub warnings: Vec<String>,
    invocations: Invocations,
    known: BTreeSet<(PathBuf, Vec<String>)>,
}

/// The headers below a folder, by their names.
type Headers = BTreeMap<OsString, Vec<PathBuf>>;

impl Job {
    pub fn name(&self) -> String {
        self.path.display().to_string()
    }
}

impl Sources {
    /// With a database, `paths` choose among its files. `flags` go to every file. The files of the `context` are linked
    /// with, even if they are not chosen.
    pub fn find(
        paths: &[PathBuf],
        database: Option<&Path>,
        exclusions: &[Exclusion],
        flags: &[String],
        context: &BTreeSet<PathBuf>,
    ) -> Result<Sources, String> {
        let scope = Scope { exclusions: exclusions.to_vec(), roots: Vec::new() };
        let mut sources = Sources { scope, invocations: Invocations::new(flags)?, ..Sources::default() };
        if let Some(database) = database {
            sources.add_database(database, paths, context)?;
        } else {
            for path in paths.iter().map(PathBuf::as_path).chain(paths.is_empty().then_some(Path::new("."))) {
                if path.is_dir() {
                    sources.add_folder(path)?;
                } else if has_extension(path, &["json"]) {
                    sources.add_database(path, &[], context)?;
                } else {
                    let invocation = sources.invocations.without_command()?;
                    sources.scope.enclose(&[absolute(path)]);
                    sources.add(path, invocation, false);
                }
            }
        }
        if sources.jobs.is_empty() && sources.faults.is_empty() {
            return Err("there is no C file to scan".into());
        }
        if sources.databases.is_empty() {
            for file in context.iter().filter(|file| has_extension(file, &["c"]) && file.is_file()) {
                let invocation = sources.invocations.without_command()?;
                sources.add_context(file, invocation);
            }
        }
        sources.warnings.extend(std::mem::take(&mut sources.invocations.warnings));
        // The largest come first, so that the cores finish together.
        sources.jobs.sort_by_cached_key(|job| std::cmp::Reverse(job.path.metadata().map_or(0, |file| file.len())));
        Ok(sources)
    }

    fn add(&mut self, path: &Path, Invocation { flags, target }: Invocation, is_optional: bool) {
        let path = shown(path);
        if !self.scope.excludes(&path) && self.known.insert((path.clone(), flags.clone())) {
            let options = Options { compiler_flags: flags, ..Options::default() };
            self.jobs.push(Job { path, source: None, options, is_optional, is_context: false });
            self.targets.insert(target);
        }
    }

    fn add_context(&mut self, path: &Path, Invocation { flags, .. }: Invocation) {
        let path = shown(path);
        if self.jobs.iter().all(|job| job.is_context || job.path != path) {
            let options = Options { compiler_flags: flags, ..Options::default() };
            self.jobs.push(Job { path, source: None, options, is_optional: false, is_context: true });
        }
    }

    fn add_fault(&mut self, path: &Path, cause: impl std::fmt::Display) {
        let file = shown_name(path);
        self.faults.push(Fault { message: format!("cannot read {file}: {cause}"), file });
    }

    /// Every C file below a folder, and the headers that none of its files names.
    fn add_folder(&mut self, root: &Path) -> Result<(), String> {
        self.scope.enclose(&[absolute(root).join("*")]);
        let (files, headers) = self.walk(root);
        let mut invocation = self.invocations.without_command()?;
        invocation.flags.extend(search_path(root, &headers));
        for file in &files {
            self.add(file, invocation.clone(), false);
        }
        let included = included_names(files.iter().chain(headers.values().flatten()));
        for header in headers.iter().filter(|(name, _)| !included.contains(*name)).flat_map(|(_, paths)| paths) {
            self.add(header, invocation.clone(), true);
        }
        Ok(())
    }

    /// The C files and the headers below a folder, without hidden and linked folders.
    fn walk(&mut self, root: &Path) -> (Vec<PathBuf>, Headers) {
        let is_visible = |entry: &DirEntry| entry.depth() == 0 || !entry.file_name().to_string_lossy().starts_with('.');
        let mut files = Vec::new();
        let mut headers = Headers::new();
        for entry in WalkDir::new(root).sort_by_file_name().into_iter().filter_entry(is_visible) {
            let entry = match entry {
                Ok(entry) => entry,
                Err(error) => {
                    let path = error.path().unwrap_or(root);
                    if !self.scope.excludes(path) {
                        self.add_fault(path, error.io_error().map_or("a loop of links".into(), ToString::to_string));
                    }
                    continue;
                }
            };
            let path = entry.path();
            if entry.depth() > 0 && entry.path_is_symlink() && path.is_dir() && !self.scope.excludes(path) {
                let link = path.strip_prefix(".").unwrap_or(path).display();
                self.warnings.push(format!("the folder {link} is skipped, since it is a link; name it to scan it"));
            } else if path.exists() && !path.is_file() {
                continue;
            } else if has_extension(path, &["c"]) {
                files.push(entry.into_path());
            } else if has_extension(path, &["h"]) {
                headers.entry(entry.file_name().to_owned()).or_default().push(entry.into_path());
            }
        }
        (files, headers)
    }

    fn add_database(&mut self, path: &Path, chosen: &[PathBuf], context: &BTreeSet<PathBuf>) -> Result<(), String> {
        let Database { path, entries, precompiled, foreign_count } = Database::read(path)?;
        let files: Vec<PathBuf> = entries.iter().map(|(file, _)| file.clone()).collect();
        let chosen: Vec<PathBuf> = chosen.iter().map(|path| absolute(path)).collect();
        for place in chosen.iter().filter(|place| !files.iter().any(|file| file.starts_with(place))) {
            self.add_fault(place, format!("{} has no C file there", path.display()));
        }
        if foreign_count > 0 {
            self.warnings
                .push(format!("entries of {} that are skipped, since they are not C: {foreign_count}", path.display()));
        }
        self.scope.enclose(&[files, vec![absolute(&path)]].concat());
        self.invocations.precompiled = precompiled;
        self.databases.push(path);
        for (file, command) in entries {
            if (chosen.is_empty() || chosen.iter().any(|place| file.starts_with(place))) && !self.scope.excludes(&file)
            {
                match command.and_then(|command| self.invocations.of(&command)) {
                    Ok(invocation) => self.add(&file, invocation, false),
                    Err(cause) => self.add_fault(&file, cause),
                }
            } else if context.contains(&shown(&file))
                && let Ok(invocation) = command.and_then(|command| self.invocations.of(&command))
            {
                self.add_context(&file, invocation);
            }
        }
        Ok(())
    }
}

/// Without a build's flags, a header may come from any folder whose headers share their names with no others.
fn search_path(root: &Path, headers: &Headers) -> Vec<String> {
    let folders = |are_unique: bool| -> BTreeSet<&Path> {
        let paths = headers.values().filter(|paths| (paths.len() == 1) == are_unique).flatten();
        paths.filter_map(|path| path.parent()).collect()
    };
    let (include, unambiguous) = (root.join("include"), &folders(true) - &folders(false));
    let mut flags = Vec::new();
    for folder in [root, &include].into_iter().filter(|folder| folder.is_dir()).chain(unambiguous) {
        flags.extend([if folder == include { "-I" } else { "-iquote" }.to_owned(), shown_name(folder)]);
    }
    flags
}

/// The names of the files that an `#include` in these files names, without their folders.
fn included_names<'a>(files: impl Iterator<Item = &'a PathBuf>) -> BTreeSet<OsString> {
    let mut names = BTreeSet::new();
    for source in files.filter_map(|path| Source::read(path).ok()) {
        let directives = source.text.lines().filter_map(|line| line.trim_start().strip_prefix('#'));
        let operands = directives.filter_map(|directive| directive.trim_start().strip_prefix("include"));
        let paths = operands.filter_map(|operand| operand.split(['"', '<', '>']).nth(1));
        names.extend(paths.filter_map(|path| path.rsplit('/').next()).map(OsString::from));
    }
    names
}
