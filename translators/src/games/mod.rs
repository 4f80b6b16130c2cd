//! Translates reactive program games (Heim and Dimitrova, POPL 2024), and specifications with temporal formulas.
//!
//! Each input becomes a [`Game`]. All formats share its translation into a fixpoint problem, and the explanation of a
//! certificate as the winner's strategy.

mod game;
mod rpg;
mod specification;
mod strategy;

use saddle_ir::{Goal, Side};

use crate::witness::{Explain, Oracle, Proof, Witness};
use crate::{Error, Format, Options, Source, Translation, Words};
use game::Game;
use specification::{Arena, GameSpecification};

/// The member of a witness's JSON that holds the controller, when [`Options::controller`] asks for one.
pub const CONTROLLER_KEY: &str = "controller";

/// One way to read the input as a game. An input whose meaning is not settled has two.
struct Interpretation {
    game: Game,
    /// The specification that the game is built from, with its arena. An `.rpg` file has none.
    origin: Option<(GameSpecification, Arena)>,
}

pub(crate) fn translate(source: &Source, format: Format, options: &Options) -> Result<Translation, Error> {
    let interpretations = match format {
        Format::Issy => interpret(vec![specification::issy::read(source)?])?,
        Format::Tslmt => interpret(specification::tslmt::read(source)?)?,
        _ => vec![Interpretation { game: rpg::read(source)?, origin: None }],
    };

    // Of two games, the second is the better one for the system. So the system must win the first, and the environment
    // the second.
    let mut goals = Vec::new();
    for (interpretation, side) in interpretations.iter().zip([Side::Primal, Side::Dual]) {
        let only = if interpretations.len() > 1 { Some(side) } else { None };
        goals.push(Goal { problem: interpretation.game.problem(), only });
    }

    let words = Words { holds: "realizable", fails: "unrealizable" };
    let explainer = GameExplainer { interpretations, wants_controller: options.controller };
    Ok(Translation { goals, words, explainer: Box::new(explainer) })
}

/// Builds the games of one specification, or of two of which the second gives the system more choices.
fn interpret(mut specifications: Vec<GameSpecification>) -> Result<Vec<Interpretation>, Error> {
    if specifications.iter().any(GameSpecification::may_divide_by_zero) {
        let (first, last) = (specifications[0].clone(), specifications[specifications.len() - 1].clone());
        specifications = vec![first.against(Side::Primal), last.against(Side::Dual)];
    }

    let mut interpretations = Vec::new();
    for specification in specifications {
        let (game, arena) = specification.game_and_arena()?;
        interpretations.push(Interpretation { game, origin: Some((specification, arena)) });
    }
    Ok(interpretations)
}

struct GameExplainer {
    /// The game of each goal.
    interpretations: Vec<Interpretation>,
    wants_controller: bool,
}

impl Explain for GameExplainer {
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String> {
        let Interpretation { game, origin } = &self.interpretations[proof.certificate.goal];
        let winner = proof.certificate.side;
        let mut strategy = strategy::Strategy::new(game, proof, oracle);

        let mut witness = Witness::default();
        if self.wants_controller && winner == Side::Primal {
            witness.json.insert(CONTROLLER_KEY.into(), strategy::controller(game, &mut strategy, oracle)?.into());
        }
        if let Some((specification, arena)) = origin {
            specification.diagnose(arena, winner, oracle, &mut witness);
        }
        witness.text += &strategy::in_words(game, &mut strategy, winner, oracle)?;
        Ok(witness)
    }

    fn flaw(&self, oracle: &dyn Oracle) -> Option<Error> {
        let (specification, arena) = self.interpretations[0].origin.as_ref()?;
        specification.check_never_blocks(arena, oracle).err()
    }
}
