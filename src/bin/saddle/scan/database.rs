//! A compile database: the C files of a build, each with its command.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use saddle_input::Source;
use serde::Deserialize;
use serde_json::Value;

use super::flags::{self, Flag};
use super::invocation::{Command, Invocations};
use super::paths::{absolute, has_extension};
use super::toolchain::{program_name, split_command};

const FILE_NAME: &str = "compile_commands.json";

pub struct Database {
    pub path: PathBuf,
    /// Each C file from the root, with its command or with what is wrong with that.
    pub entries: Vec<(PathBuf, Result<Command, String>)>,
    /// The headers that the build precompiles, by their names.
    pub precompiled: BTreeMap<OsString, PathBuf>,
    /// How many entries are in other languages.
    pub foreign_count: usize,
}

#[derive(Deserialize)]
struct Entry {
    directory: Option<PathBuf>,
    file: PathBuf,
    /// These two are read later, since a fault in them only concerns this file.
    #[serde(default)]
    arguments: Value,
    #[serde(default)]
    command: Value,
}

enum Language {
    C,
    Header,
    Other,
}

impl Entry {
    fn command(self, directory: PathBuf) -> Result<Command, String> {
        let words: Option<Vec<String>> = serde_json::from_value(self.arguments).ok();
        let words = words.or_else(|| shlex::split(self.command.as_str()?)).filter(|words| !words.is_empty());
        let words = words.ok_or("its entry has neither `arguments` nor a well-quoted `command`")?;
        let (compiler, arguments) = split_command(&words);
        Ok(Command { compiler: compiler.to_owned(), flags: flags::parse(&arguments, &directory)?, directory })
    }
}

fn language(file: &Path, command: Option<&Command>) -> Language {
    let flags: &[Flag] = command.map_or(&[], |command| &command.flags);
    let mut named = flags.iter().filter(|flag| flag.name == "-x").filter_map(|flag| flag.value.as_deref());
    // Intel's compilers use `-x` for instruction sets too, which they write in capitals.
    match named.rfind(|name| !name.starts_with(char::is_uppercase)) {
        Some("c" | "cpp-output") => Language::C,
        Some("c-header") => Language::Header,
        Some(name) if name != "none" => Language::Other,
        _ if command.is_some_and(|command| program_name(&command.compiler).contains("++")) => Language::Other,
        _ if has_extension(file, &["c", "i"]) => Language::C,
        _ if has_extension(file, &["h"]) => Language::Header,
        _ => Language::Other,
    }
}

impl Database {
    /// `path` is the database or its folder.
    pub fn read(path: &Path) -> Result<Database, String> {
        let path = if path.is_dir() { path.join(FILE_NAME) } else { path.to_owned() };
        let source = Source::read(&path).map_err(|error| error.to_string())?;
        let entries: Vec<Entry> = serde_json::from_str(&source.text)
            .map_err(|error| format!("{} is no compile database: {error}", source.name))?;
        let folder = path.parent().unwrap_or(&path).to_owned();
        let mut database = Database { path, entries: Vec::new(), precompiled: BTreeMap::new(), foreign_count: 0 };
        for entry in entries {
            let directory = folder.join(entry.directory.as_deref().unwrap_or(Path::new(".")));
            let file = absolute(&directory.join(&entry.file));
            let command = entry.command(directory);
            match language(&file, command.as_ref().ok()) {
                Language::C => database.entries.push((file, command)),
                Language::Header => _ = database.precompiled.insert(file.file_name().unwrap_or_default().into(), file),
                Language::Other => database.foreign_count += 1,
            }
        }
        Ok(database)
    }

    /// The flags of one file followed by the user's, and the warnings about them.
    pub fn flags_of(self, file: &Path, user_flags: &[String]) -> Result<(Vec<String>, Vec<String>), String> {
        let mut invocations = Invocations::new(user_flags)?;
        invocations.precompiled = self.precompiled;
        let wanted = absolute(file);
        let mut variants = Vec::new();
        for (_, command) in self.entries.into_iter().filter(|(file, _)| *file == wanted) {
            let invocation = command.and_then(|command| invocations.of(&command));
            variants.push(invocation.map_err(|cause| format!("cannot read {}: {cause}", file.display()))?.flags);
        }
        let (file, database) = (file.display(), self.path.display());
        let first = variants.first().ok_or_else(|| format!("{database} has no entry that compiles {file} as C"))?;
        if variants.iter().any(|flags| flags != first) {
            invocations.warnings.insert(format!("{database} compiles {file} in several ways, and the first is taken"));
        }
        Ok((first.clone(), invocations.warnings.into_iter().collect()))
    }
}
