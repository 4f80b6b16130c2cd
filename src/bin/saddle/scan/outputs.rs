//! The files that a scan writes. They are checked before it starts.

use std::path::{Path, PathBuf};

use super::baseline::Baseline;
use super::paths::{absolute, has_extension};
use super::report::Report;
use super::{html, sarif};
use crate::failure::Failure;
use crate::output;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Sarif,
    Html,
    Baseline,
}

pub struct Output<'a> {
    pub format: Format,
    pub path: &'a Path,
}

impl Output<'_> {
    pub fn is_standard_output(&self) -> bool {
        self.path == Path::new("-")
    }

    /// Refuses a path that cannot be written, or that has a file which may be a source. A header can have any name,
    /// so only what looks like an earlier report is replaced.
    pub fn check(&self, inputs: &[&PathBuf]) -> Result<(), Failure> {
        let (path, target) = (self.path.display(), absolute(self.path));
        if self.is_standard_output() {
            return Ok(());
        }
        for input in inputs {
            output::check_target(self.path, input)?;
        }
        let refusal = |cause: &dyn std::fmt::Display| Failure::input(format!("cannot write {path}: {cause}"));
        if target.is_dir() || self.path.to_string_lossy().ends_with('/') {
            return Err(refusal(&"it is a folder"));
        }
        if target.exists() && !target.is_file() {
            return Ok(());
        }
        tempfile::tempfile_in(target.parent().unwrap_or(&target)).map_err(|error| refusal(&error))?;
        let contents = std::fs::read(&target).unwrap_or_default();
        let is_report = match self.format {
            Format::Html => contents.starts_with(b"<!DOCTYPE html>"),
            _ => serde_json::from_slice::<serde_json::Map<_, _>>(&contents).is_ok(),
        };
        if contents.is_empty() || is_report || has_extension(&target, &["sarif", "json", "html", "htm"]) {
            return Ok(());
        }
        Err(refusal(&"it is no earlier report, and may be a source; delete it or choose another name"))
    }

    pub fn save(&self, report: &Report) -> Result<(), Failure> {
        let text = match self.format {
            Format::Sarif => sarif::text(report),
            Format::Html => html::text(report),
            Format::Baseline => serde_json::to_string_pretty(&Baseline::of(report)).expect("it is plain data") + "\n",
        };
        output::save(self.path, &text)
    }
}

pub fn check_distinct(outputs: &[Output]) -> Result<(), Failure> {
    for (position, output) in outputs.iter().enumerate() {
        if outputs[..position].iter().any(|earlier| absolute(earlier.path) == absolute(output.path)) {
            return Err(Failure::input(format!("two reports cannot both go to {}", output.path.display())));
        }
    }
    Ok(())
}
