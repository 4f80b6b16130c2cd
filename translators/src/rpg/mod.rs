//! Reactive program games (Heim and Dimitrova, POPL 2024).

mod game;
mod reader;

use saddle_ir::Goal;

use crate::witness::Plain;
use crate::{Error, Source, Translation, Words};

pub(crate) fn translate(source: &Source) -> Result<Translation, Error> {
    let game = reader::read(source)?;
    let words = Words { holds: "realizable", fails: "unrealizable" };
    Ok(Translation { goals: vec![Goal::exact(game.problem())], words, explainer: Box::new(Plain) })
}
