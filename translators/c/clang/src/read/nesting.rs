//! Refuses what is nested too deeply, before clang spends minutes on it.

use std::path::{Path, PathBuf};

use saddle_input::{Options, Source};
use saddle_ir::Set;
use saddle_translators::Error;

use super::tokens::too_deep_at;

/// Checks the source, and the project's headers that it includes.
pub fn check(source: &Source, options: &Options) -> Result<(), Error> {
    if let Some(offset) = too_deep_at(&source.text) {
        return Err(Error::malformed("this is nested too deeply", offset..offset + 1));
    }

    let folders = include_folders(options);
    let mut headers: Set<PathBuf> = included(&source.text, Path::new(&source.name), &folders).collect();
    let mut position = 0;
    while let Some(header) = headers.get_index(position).cloned() {
        position += 1;
        let Ok(bytes) = std::fs::read(&header) else { continue };
        let text = String::from_utf8_lossy(&bytes);
        if let Some(offset) = too_deep_at(&text) {
            let line = text[..offset].matches('\n').count() + 1;
            let message = format!("{}:{line}: this is nested too deeply", header.display());
            return Err(Error::Malformed { message, span: None });
        }
        headers.extend(included(&text, &header, &folders));
    }
    Ok(())
}

fn include_folders(options: &Options) -> Vec<PathBuf> {
    let mut folders = options.include_folders.clone();
    let mut flags = options.compiler_flags.iter();
    while let Some(flag) = flags.next() {
        let folder = match flag.strip_prefix("-I") {
            Some("") => flags.next().map(String::as_str),
            joined => joined,
        };
        if let Some(folder) = folder {
            folders.push(folder.into());
        }
    }
    folders
}

/// The project's headers that a file names. The system's are not searched.
fn included(text: &str, file: &Path, folders: &[PathBuf]) -> impl Iterator<Item = PathBuf> {
    text.lines().filter_map(move |line| {
        let rest = line.trim_start().strip_prefix('#')?.trim_start().strip_prefix("include")?.trim_start();
        let name = rest.strip_prefix(['"', '<'])?.split(['"', '>']).next()?;
        let candidates = file.parent().into_iter().chain(folders.iter().map(PathBuf::as_path));
        candidates.map(|folder| folder.join(name)).find(|path| path.is_file())?.canonicalize().ok()
    })
}
