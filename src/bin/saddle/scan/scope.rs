//! Which files belong to the project, and which the user has excluded.

use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};

use super::paths::{absolute, shown};

/// A value of `--exclude`.
#[derive(Clone)]
pub struct Exclusion {
    /// What it names if it is taken as a path.
    path: PathBuf,
    pattern: Pattern,
}

#[derive(Default)]
pub struct Scope {
    pub exclusions: Vec<Exclusion>,
    /// The project's folders, from the root.
    pub roots: Vec<PathBuf>,
}

impl Exclusion {
    pub fn parse(text: &str) -> Result<Exclusion, glob::PatternError> {
        let pattern = Pattern::new(text.trim_start_matches("./").trim_end_matches('/'))?;
        Ok(Exclusion { path: absolute(Path::new(text)), pattern })
    }

    /// As in `.gitignore`, a pattern without a slash is about the name of a file or of any folder above it.
    fn covers(&self, file: &Path) -> bool {
        let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
        let matches = |path: &Path| self.pattern.matches_path_with(path, options);
        let (whole, shown) = (absolute(file), shown(file));
        whole.starts_with(&self.path)
            || shown.ancestors().any(matches)
            || shown.iter().any(|name| matches(name.as_ref()))
    }
}

impl Scope {
    pub fn excludes(&self, file: &Path) -> bool {
        self.exclusions.iter().any(|exclusion| exclusion.covers(file))
    }

    pub fn is_in_project(&self, file: &Path) -> bool {
        let file = absolute(file);
        self.roots.iter().any(|root| file.starts_with(root))
    }

    /// Adds the smallest folder that holds all these files, and the working folder if it holds one of them.
    pub fn enclose(&mut self, files: &[PathBuf]) {
        let Some(first) = files.first() else { return };
        let common = first.ancestors().skip(1).find(|folder| files.iter().all(|file| file.starts_with(folder)));
        self.roots.extend(common.map(Path::to_owned));
        let here = absolute(Path::new("."));
        if files.iter().any(|file| file.starts_with(&here)) {
            self.roots.push(here);
        }
    }
}
