//! Reactive program games (Heim and Dimitrova, POPL 2024).

mod controller;
mod expression;
mod game;
mod reader;
mod routes;
mod rules;
mod strategy;

use saddle_ir::{Goal, Side};

use crate::witness::{Explain, Oracle, Proof, Witness};
use crate::{Error, Options, Source, Translation, Words};
use game::Game;
use strategy::Strategy;

/// The member of a witness's JSON that holds the controller, when [`Options::controller`] asks for one.
pub const CONTROLLER_KEY: &str = "controller";

pub(crate) fn translate(source: &Source, options: &Options) -> Result<Translation, Error> {
    let game = reader::read(source)?;
    let (goals, words) = (vec![Goal::exact(game.problem())], Words { holds: "realizable", fails: "unrealizable" });
    Ok(Translation { goals, words, explainer: Box::new(Explainer { game, controller: options.controller }) })
}

struct Explainer {
    game: Game,
    controller: bool,
}

impl Explain for Explainer {
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String> {
        let (mut strategy, mut witness) = (Strategy::new(&self.game, proof, oracle), Witness::default());
        if self.controller && proof.certificate.side == Side::Primal {
            let code = controller::write(&self.game, &strategy.machine(usize::MAX)?)?;
            witness.json.insert(CONTROLLER_KEY.into(), code.into());
        }
        witness.text = rules::describe(&self.game, proof.certificate.side, &strategy.machine(rules::LIMIT)?, oracle);
        Ok(witness)
    }
}
