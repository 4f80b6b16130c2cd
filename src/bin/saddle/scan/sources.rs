//! The files of a scan, each with the flags to read it by: from the command line, a folder or a compile database.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};

use saddle_input::{Options, Source};
use serde::Deserialize;

use super::finding::Fault;
use super::flags::meaningful;
use crate::failure::Failure;

const DATABASE: &str = "compile_commands.json";

pub struct Job {
    pub path: PathBuf,
    /// The text, if it has been read.
    pub source: Option<Source>,
    pub options: Options,
    /// A header that no file includes need not compile by itself.
    pub is_optional: bool,
}

#[derive(Deserialize)]
struct Entry {
    directory: Option<PathBuf>,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

#[derive(Default)]
pub struct Sources {
    pub jobs: Vec<Job>,
    pub faults: Vec<Fault>,
    known: BTreeSet<(PathBuf, Vec<String>)>,
}

impl Job {
    pub fn name(&self) -> String {
        self.path.display().to_string()
    }
}

/// One name for each file: from the working folder if it lies there, and else from the root.
pub fn shown(path: &Path) -> PathBuf {
    let here = std::env::current_dir().unwrap_or_default();
    let whole = path.canonicalize().unwrap_or_else(|_| here.join(path).components().collect());
    match whole.strip_prefix(&here) {
        Ok(rest) if rest.as_os_str().is_empty() => Component::CurDir.as_os_str().into(),
        Ok(rest) if rest.to_string_lossy().starts_with(['-', '@']) => Path::new(".").join(rest),
        Ok(rest) => rest.to_owned(),
        Err(_) => whole,
    }
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own == extension)
}

impl Sources {
    /// With a database, `paths` choose among its files. `flags` go to every file.
    pub fn find(paths: &[PathBuf], database: Option<&Path>, flags: &[String]) -> Result<Sources, Failure> {
        let flags = meaningful(flags, Path::new(".")).map_err(Failure::input)?;
        let mut sources = Sources::default();
        if let Some(database) = database {
            sources.database(database, paths, &flags)?;
        } else {
            for path in paths.iter().map(PathBuf::as_path).chain(paths.is_empty().then_some(Path::new("."))) {
                match path {
                    _ if path.is_dir() => sources.folder(path, &flags),
                    _ if has_extension(path, "json") => sources.database(path, &[], &flags)?,
                    _ => sources.add(path, flags.clone(), false),
                }
            }
        }
        if sources.jobs.is_empty() && sources.faults.is_empty() {
            return Err(Failure::input("there is no C file to scan"));
        }
        // The largest come first, so that the cores finish together.
        sources.jobs.sort_by_cached_key(|job| std::cmp::Reverse(job.path.metadata().map_or(0, |own| own.len())));
        Ok(sources)
    }

    fn add(&mut self, path: &Path, compiler_flags: Vec<String>, is_optional: bool) {
        let path = shown(path);
        if self.known.insert((path.clone(), compiler_flags.clone())) {
            self.jobs.push(Job {
                path,
                source: None,
                options: Options { compiler_flags, ..Options::default() },
                is_optional,
            });
        }
    }

    fn fault(&mut self, path: &Path, cause: impl std::fmt::Display) {
        let file = shown(path).display().to_string();
        self.faults.push(Fault { message: format!("cannot read {file}: {cause}"), file });
    }

    /// Every C file below a folder, and the headers that none of its files names. Hidden folders are left out.
    fn folder(&mut self, root: &Path, flags: &[String]) {
        let is_shown =
            |own: &walkdir::DirEntry| own.depth() == 0 || !own.file_name().to_string_lossy().starts_with('.');
        let (mut files, mut headers) = (Vec::new(), BTreeMap::<_, Vec<PathBuf>>::new());
        for entry in walkdir::WalkDir::new(root).sort_by_file_name().into_iter().filter_entry(is_shown) {
            match entry {
                Err(error) => self.fault(
                    error.path().unwrap_or(root),
                    error.io_error().map_or("a loop of links".into(), ToString::to_string),
                ),
                Ok(own) if own.path().exists() && !own.path().is_file() => {}
                Ok(own) if has_extension(own.path(), "c") => files.push(own.into_path()),
                Ok(own) if has_extension(own.path(), "h") => {
                    headers.entry(own.file_name().to_owned()).or_default().push(own.into_path())
                }
                Ok(_) => {}
            }
        }
        // Without a build's flags, a header may come from any folder whose headers share their names with no others.
        let parents = |is_unique| {
            let all = headers.values().filter(move |all| (all.len() == 1) == is_unique).flatten();
            all.filter_map(|own| own.parent()).collect::<BTreeSet<&Path>>()
        };
        let (include, unambiguous) = (root.join("include"), &parents(true) - &parents(false));
        let folders = [root, &include].into_iter().filter(|own| own.is_dir()).chain(unambiguous);
        let searched = folders.map(|own| (if own == include { "-I" } else { "-iquote" }, shown(own)));
        let searched = searched.flat_map(|(flag, folder)| [flag.to_owned(), folder.display().to_string()]);
        let flags: Vec<String> = flags.iter().cloned().chain(searched).collect();
        let mut named = BTreeSet::new();
        for source in files.iter().chain(headers.values().flatten()).filter_map(|path| Source::read(path).ok()) {
            let directives = source
                .text
                .lines()
                .filter_map(|line| line.trim_start().strip_prefix('#')?.trim_start().strip_prefix("include"));
            let names = directives.filter_map(|rest| rest.split(['"', '<', '>']).nth(1)?.rsplit('/').next());
            named.extend(names.map(std::ffi::OsString::from));
        }
        files.iter().for_each(|path| self.add(path, flags.clone(), false));
        let alone = headers.iter().filter(|(name, _)| !named.contains(*name)).flat_map(|(_, all)| all);
        alone.for_each(|path| self.add(path, flags.clone(), true));
    }

    fn database(&mut self, path: &Path, chosen: &[PathBuf], flags: &[String]) -> Result<(), Failure> {
        let path = if path.is_dir() { &path.join(DATABASE) } else { path };
        let source = Source::read(path).map_err(Failure::input)?;
        let malformed = |cause: String| Failure::input(format!("{} is no compile database: {cause}", source.name));
        let entries: Vec<Entry> = serde_json::from_str(&source.text).map_err(|error| malformed(error.to_string()))?;
        let whole = |own: &Path| std::path::absolute(shown(own)).unwrap_or_default().components().collect::<PathBuf>();
        let mut chosen: Vec<(&PathBuf, PathBuf, bool)> = chosen.iter().map(|own| (own, whole(own), false)).collect();
        for Entry { directory, file, arguments, command } in entries {
            let directory = path.parent().unwrap_or(path).join(directory.unwrap_or_default());
            let words = arguments.or_else(|| shlex::split(&command?));
            let lacks = || {
                malformed(format!(
                    "the entry of {} has neither `arguments` nor a well-quoted `command`",
                    file.display()
                ))
            };
            let (words, file) = (words.ok_or_else(lacks)?, directory.join(&file));
            let language = words.iter().rposition(|word| word.starts_with("-x"));
            let language = language.and_then(|at| {
                Some(&words[at][2..]).filter(|own| !own.is_empty()).or(words.get(at + 1).map(String::as_str))
            });
            let is_cpp = words.first().is_some_and(|compiler| compiler.contains("++"));
            let is_c =
                language.map_or(!is_cpp && (has_extension(&file, "c") || has_extension(&file, "i")), |own| own == "c");
            let (place, mut is_chosen) = (whole(&file), chosen.is_empty());
            for (_, _, is_met) in chosen.iter_mut().filter(|(_, own, _)| is_c && place.starts_with(own)) {
                (is_chosen, *is_met) = (true, true);
            }
            match (is_c && is_chosen).then(|| meaningful(&words, &directory)) {
                Some(Ok(own)) => self.add(&file, [&own, flags].concat(), false),
                Some(Err(cause)) => self.fault(&file, cause),
                None => {}
            }
        }
        for (own, ..) in chosen.iter().filter(|(.., is_met)| !is_met) {
            self.fault(own, format!("{} has no C file there", source.name));
        }
        Ok(())
    }
}
