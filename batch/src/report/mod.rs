//! Compares runs of Saddle and of other tools, as text or as one HTML page.

mod bounds;
mod comparison;
mod field;
mod html;
mod plots;
mod review;
mod runs;
mod section;

use std::path::PathBuf;

use crate::Error;
use crate::results::Row;
use comparison::Comparison;
use field::Field;

pub struct Report(Field);

impl Report {
    /// Reads results files and peers files.
    pub fn read(paths: &[PathBuf]) -> Result<Report, Error> {
        Field::read(paths).map(Report)
    }

    pub fn text(&self) -> String {
        let comparisons = Comparison::all(&self.0);
        let sections = review::sections(&self.0)
            .into_iter()
            .chain(comparisons.iter().map(Comparison::section))
            .chain(runs::sections(&self.0));
        sections.map(|section| section.text()).collect::<Vec<_>>().join("\n")
    }

    pub fn html(&self) -> Result<String, Error> {
        html::page(&self.0).map_err(|cause| Error::System(format!("cannot draw a plot: {cause}")))
    }

    /// The rows of results files that are the parts of one run, sorted by task.
    pub fn merged(&self) -> Result<Vec<Row>, Error> {
        match self.0.runs().collect::<Vec<_>>().as_slice() {
            [run] => Ok(run.rows.iter().flatten().cloned().collect()),
            [] => Err(Error::Input("there is no results file to merge".into())),
            [one, other, ..] => Err(Error::Input(format!(
                "{} and {} are not parts of one run: they share a task, or come from different versions",
                one.name, other.name
            ))),
        }
    }
}
