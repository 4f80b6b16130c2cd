//! Explains the certificate of a game as the winner's strategy, in words or as a controller in C.

mod controller;
mod definite;
mod expression;
mod machine;
mod routes;
mod rules;

use saddle_ir::Side;

use super::game::Game;
use crate::witness::Oracle;
pub use machine::Strategy;

/// How many situations are described in words.
const DESCRIBED_SITUATIONS: usize = 60;

/// The system's strategy as C source, or why there is none.
pub fn controller(game: &Game, strategy: &mut Strategy, oracle: &dyn Oracle) -> Result<String, String> {
    let machine = strategy.machine(usize::MAX)?;
    let definite = definite::game(game, &machine, oracle).ok_or("no time was left to find its moves")?;
    controller::write(&definite, &machine)
}

pub fn in_words(game: &Game, strategy: &mut Strategy, winner: Side, oracle: &dyn Oracle) -> Result<String, String> {
    Ok(rules::describe(game, winner, &strategy.machine(DESCRIBED_SITUATIONS)?, oracle))
}
