//! `saddle engines`: lists each engine with a line on what it does.

use saddle_engines::ENGINES;

use crate::failure::Failure;
use crate::output;

pub fn run() -> Result<(), Failure> {
    let width = ENGINES.iter().map(|engine| engine.name.len()).max().unwrap_or(0);
    output::print(
        &ENGINES.iter().map(|engine| format!("{:width$}  {}\n", engine.name, engine.about)).collect::<String>(),
    )
}
