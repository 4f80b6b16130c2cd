//! One side of the game, with a solver that holds the claim that its plan loses.

use saddle_ir::{Kind, Map, Quantifier, Term};
use saddle_smt::{Budget, Solver, Stop};

use super::counter;
use super::plan::Plan;
use super::scope::Scope;

const RANDOM_PHASE: u32 = 5;

pub struct Player {
    root: Scope,
    plan: Plan,
    solver: Solver,
}

impl Player {
    /// The player who claims that a sentence is true.
    pub fn new(sentence: Term, budget: &Budget, seed: u32) -> Player {
        let parameters = [("random_seed", seed), ("phase_selection", RANDOM_PHASE)];
        let mut solver = Solver::with_parameters(budget, &parameters[..if seed % 2 == 1 { 2 } else { 1 }]);
        let root = Scope::new(sentence, Map::default());
        solver.assert(root.loses(sentence));
        solver.push();
        let mut player = Player { root, plan: Plan::default(), solver };
        player.learn(Plan::opening(sentence), false);
        player
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Whether all of this player's quantifiers come before the opponent's.
    pub fn only_opens(&self) -> bool {
        let mut answers = false;
        self.root.formula.walk(|term| {
            answers |= matches!(term.top(), Kind::Quantified(Quantifier::Forall, ..))
                && term.has_quantifier(Quantifier::Exists);
            !term.is_quantifier_free()
        });
        !answers
    }

    /// Joins a plan to this player's own, or with `forget` takes it instead.
    pub fn learn(&mut self, plan: Plan, forget: bool) {
        if forget {
            self.solver.pop();
            self.solver.push();
            self.root.clear();
            self.plan = Plan::default();
        }
        self.root.extend(&plan, &mut self.solver);
        self.plan.join(plan);
    }

    /// A plan of the opponent that beats this player's, if there is one.
    pub fn counter(&mut self) -> Result<Option<Plan>, Stop> {
        self.solver.find_model()?.map(|model| counter::extract(&self.root, &model)).transpose()
    }
}
