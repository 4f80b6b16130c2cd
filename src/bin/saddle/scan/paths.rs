//! One name for each file.

use std::path::{Component, Path, PathBuf};

/// From the root, and behind all links as far as the file exists.
pub fn absolute(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| std::path::absolute(path).unwrap_or_default().components().collect())
}

/// From the working folder if the file lies there, and else from the root.
pub fn shown(path: &Path) -> PathBuf {
    let whole = absolute(path);
    match whole.strip_prefix(std::env::current_dir().unwrap_or_default()) {
        Ok(rest) if rest.as_os_str().is_empty() => Component::CurDir.as_os_str().into(),
        Ok(rest) if rest.to_string_lossy().starts_with(['-', '@']) => Path::new(".").join(rest),
        Ok(rest) => rest.to_owned(),
        Err(_) => whole,
    }
}

pub fn shown_name(path: impl AsRef<Path>) -> String {
    shown(path.as_ref()).display().to_string()
}

pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|extension| extensions.iter().any(|known| extension == *known))
}
