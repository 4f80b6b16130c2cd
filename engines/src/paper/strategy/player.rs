//! One player of the game on a sentence: its candidate skeleton, and an incremental solver for the witness check.
//!
//! The solver holds the formula that says that the skeleton loses. If that has no model, the skeleton wins.

use saddle_ir::{Kind, Map, Quantifier, Term};
use saddle_smt::{Budget, Solver, Stop};

use super::counter;
use super::scope::Scope;
use super::skeleton::CandidateSkeleton;

/// The value of Z3's `phase_selection` that makes it decide literals at random.
const RANDOM_PHASE: u32 = 5;

pub struct Player {
    root: Scope,
    skeleton: CandidateSkeleton,
    /// The assertions about the skeleton's choices lie above one `push`, so that they can be taken back.
    solver: Solver,
}

impl Player {
    /// The player who claims that a sentence is true. Odd seeds use random phases, so that restarts differ more.
    pub fn new(sentence: Term, budget: &Budget, seed: u32) -> Player {
        let mut parameters = vec![("random_seed", seed)];
        if seed % 2 == 1 {
            parameters.push(("phase_selection", RANDOM_PHASE));
        }
        let mut solver = Solver::with_parameters(budget, &parameters);
        let root = Scope::new(sentence, Map::default());
        solver.assert(root.loses(sentence));
        solver.push();

        let mut player = Player { root, skeleton: CandidateSkeleton::default(), solver };
        player.join(CandidateSkeleton::initial(sentence));
        player
    }

    pub fn skeleton(&self) -> &CandidateSkeleton {
        &self.skeleton
    }

    /// Whether all of this player's quantifiers come before the opponent's.
    pub fn only_opens(&self) -> bool {
        let mut moves_after_opponent = false;
        self.root.formula.walk(|term| {
            moves_after_opponent |= matches!(term.top(), Kind::Quantified(Quantifier::Forall, ..))
                && term.has_quantifier(Quantifier::Exists);
            !term.is_quantifier_free()
        });
        !moves_after_opponent
    }

    /// Adds choices to this player's skeleton.
    pub fn join(&mut self, choices: CandidateSkeleton) {
        self.root.extend(&choices, &mut self.solver);
        self.skeleton.join(choices);
    }

    /// Drops all the choices of this player's skeleton.
    pub fn forget(&mut self) {
        self.solver.pop();
        self.solver.push();
        self.root.clear();
        self.skeleton = CandidateSkeleton::default();
    }

    /// A skeleton of the opponent that beats this player's, if there is one.
    pub fn counter(&mut self) -> Result<Option<CandidateSkeleton>, Stop> {
        let Some(model) = self.solver.find_model()? else { return Ok(None) };
        Ok(Some(counter::extract(&self.root, &model)?))
    }
}
