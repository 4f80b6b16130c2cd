//! Compares runs of Saddle and of other tools, as text or as one HTML page.

mod bounds;
mod comparison;
mod html;
mod matrix;
mod plots;
mod review;
mod runs;
mod section;

use std::path::PathBuf;

use crate::error::Error;
use crate::results::Row;
use comparison::Comparison;
use matrix::Matrix;

pub struct Report {
    matrix: Matrix,
}

impl Report {
    /// Reads results files of Saddle, and peers files, which hold the results of other tools.
    pub fn read(paths: &[PathBuf]) -> Result<Report, Error> {
        Ok(Report { matrix: Matrix::read(paths)? })
    }

    pub fn text(&self) -> String {
        let comparisons = Comparison::all(&self.matrix);
        let sections = review::sections(&self.matrix)
            .into_iter()
            .chain(comparisons.iter().map(Comparison::section))
            .chain(runs::sections(&self.matrix));
        sections.map(|section| section.text()).collect::<Vec<_>>().join("\n")
    }

    pub fn html(&self) -> Result<String, Error> {
        html::page(&self.matrix).map_err(|cause| Error::System(format!("cannot draw a plot: {cause}")))
    }

    /// The rows of results files that are the parts of one run, sorted by task.
    pub fn merged(&self) -> Result<Vec<Row>, Error> {
        match self.matrix.runs().collect::<Vec<_>>().as_slice() {
            [run] => Ok(run.rows().cloned().collect()),
            [] => Err(Error::Input("there is no results file to merge".into())),
            [first, second, ..] => Err(Error::Input(format!(
                "{} and {} are not parts of one run: they share a task, or come from different versions",
                first.name, second.name
            ))),
        }
    }
}
