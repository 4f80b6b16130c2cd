//! Fixpoint logic in MuVal's muCLP syntax, read and printed.

mod choices;
mod lexer;
mod lower;
mod parser;
mod printer;
mod recover;

use saddle_ir::{Goal, Problem};

use crate::witness::Plain;
use crate::{Error, Source, Translation, Words};
pub use printer::print;

pub fn read(source: &Source) -> Result<Problem, Error> {
    let mut problem = lower::problem(&parser::parse(source)?, source)?;
    choices::normalise(&mut problem);
    Ok(problem)
}

pub(crate) fn translate(source: &Source) -> Result<Translation, Error> {
    let words = Words { holds: "valid", fails: "invalid" };
    Ok(Translation { goals: vec![Goal::exact(read(source)?)], words, explainer: Box::new(Plain) })
}
