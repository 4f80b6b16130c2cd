//! Small operations on the paths that suites and results name.

use std::path::{Path, PathBuf};

/// The paths that a pattern matches. A file's own name is never read as a pattern.
pub fn expand(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>, String> {
    let literal = folder.join(pattern);
    if literal.exists() || !pattern.contains(['*', '?', '[']) {
        return Ok(vec![literal]);
    }
    let whole = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let paths =
        glob::glob_with(&whole.to_string_lossy(), options).map_err(|error| format!("{pattern:?}: {}", error.msg))?;
    // `glob` drops a leading `./`. It is put back, since a task's name is its path without the folder's.
    let restore = |path: PathBuf| if whole.starts_with(".") { Path::new(".").join(path) } else { path };
    paths.map(|path| path.map(restore).map_err(|error| error.to_string())).collect()
}

/// The extension in lower case, or nothing.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

pub fn is_yaml(path: &Path) -> bool {
    matches!(extension(path).as_str(), "yaml" | "yml")
}

/// The folder of a file. It is empty for a bare file name, so that joining adds nothing.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

pub fn name_of_folder(folder: &Path) -> String {
    let canonical = Path::new(".").join(folder).canonicalize().unwrap_or_default();
    canonical.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
