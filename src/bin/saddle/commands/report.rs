//! `saddle report`: compares files of benchmark results, as text or as a page, or merges the shards of one run.

use std::path::PathBuf;

use clap::Args;
use saddle_batch::report::Report;
use saddle_batch::results;

use crate::failure::Failure;
use crate::output;

#[derive(Args)]
pub struct Arguments {
    /// Results of `saddle bench`, oldest first, and other tools' results
    #[arg(value_name = "RESULTS.csv", required = true)]
    files: Vec<PathBuf>,
    /// Write one page with plots and a table of all tasks
    #[arg(long, value_name = "OUT.html")]
    html: Option<PathBuf>,
    /// Join the shards of one run into this new results file
    #[arg(long, value_name = "OUT.csv")]
    merge: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let targets = || arguments.html.iter().chain(&arguments.merge);
    for target in targets() {
        for input in &arguments.files {
            output::check_target(target, input)?;
        }
    }
    let report = Report::read(&arguments.files)?;
    if let Some(path) = &arguments.merge {
        if path.is_file() {
            return Err(Failure::input(format!("{} exists, and --merge replaces no file", path.display())));
        }
        output::save(path, &results::render(&report.merged()?))?;
    }
    if let Some(path) = &arguments.html {
        output::save(path, &report.html()?)?;
    }
    if targets().any(|target| target.as_os_str() == "-") { Ok(()) } else { output::print(&report.text()) }
}
