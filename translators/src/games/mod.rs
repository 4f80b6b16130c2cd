//! Games: reactive program games (Heim and Dimitrova, POPL 2024), and specifications with temporal formulas. Each
//! becomes a [`Game`], which has one translation and one way back.

mod game;
mod rpg;
mod specification;
mod strategy;

use saddle_ir::{Goal, Side};

use crate::witness::{Explain, Oracle, Proof, Witness};
use crate::{Error, Format, Options, Source, Translation, Words};
use game::Game;
use specification::Specification;

/// The member of a witness's JSON that holds the controller, when [`Options::controller`] asks for one.
pub const CONTROLLER_KEY: &str = "controller";

/// A game of the input, with the specification that it comes from.
type Reading = (Game, Option<Specification>);

pub(crate) fn translate(source: &Source, format: Format, options: &Options) -> Result<Translation, Error> {
    let readings: Vec<Reading> = match format {
        Format::Issy => readings(vec![specification::issy::read(source)?])?,
        Format::Tslmt => readings(specification::tslmt::read(source)?)?,
        _ => vec![(rpg::read(source)?, None)],
    };
    // Of two readings, the second is the better one for the system.
    let goal = |((game, _), side): (&Reading, Side)| Goal {
        problem: game.problem(),
        only: (readings.len() > 1).then_some(side),
    };
    let goals = readings.iter().zip([Side::Primal, Side::Dual]).map(goal).collect();
    let words = Words { holds: "realizable", fails: "unrealizable" };
    Ok(Translation { goals, words, explainer: Box::new(Explainer { readings, controller: options.controller }) })
}

/// Takes one specification, or two of which the second gives the system more choices.
fn readings(mut specifications: Vec<Specification>) -> Result<Vec<Reading>, Error> {
    if specifications.iter().any(Specification::may_divide_by_zero) {
        let (first, last) = (specifications[0].clone(), specifications[specifications.len() - 1].clone());
        specifications = vec![first.against(Side::Primal), last.against(Side::Dual)];
    }
    specifications.into_iter().map(|specification| Ok((specification.game()?, Some(specification)))).collect()
}

struct Explainer {
    /// One for each goal.
    readings: Vec<Reading>,
    controller: bool,
}

impl Explain for Explainer {
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String> {
        let ((game, specification), winner) = (&self.readings[proof.certificate.goal], proof.certificate.side);
        let (mut strategy, mut witness) = (strategy::Strategy::new(game, proof, oracle), Witness::default());
        if self.controller && winner == Side::Primal {
            witness.json.insert(CONTROLLER_KEY.into(), strategy::controller(game, &mut strategy, oracle)?.into());
        }
        if let Some(specification) = specification {
            specification.diagnose(winner, oracle, &mut witness);
        }
        witness.text += &strategy::in_words(game, &mut strategy, winner, oracle)?;
        Ok(witness)
    }

    fn flaw(&self, oracle: &dyn Oracle) -> Option<Error> {
        self.readings[0].1.as_ref()?.blocking(oracle).err()
    }
}
