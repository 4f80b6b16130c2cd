//! Counterexample-guided refinement of a predicate abstraction (paper, 3.2; Clarke, Grumberg, Jha, Lu and Veith,
//! CAV 2000).
//!
//! Primal candidates are abstract error traces; dual candidates are sets of predicates, and accumulate. Unlike the
//! paper's, a trace is a DAG of clauses, so that clauses may be non-linear, and a feasible one is returned as a
//! derivation. Refinement takes the atoms of interpolants.

mod abstraction;
pub mod cartesian;
mod interpolation;

use std::fmt::Display;

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_ir::{Set, Term};
use saddle_smt::spacer::{Answer, Atom, Fact};
use saddle_smt::{Solver, Stop};

use crate::common::driver::{Check, Lagrangian, primal_dual};
use crate::common::horn::clauses::instance;
use crate::common::horn::teacher::{Teacher, ground};
use crate::common::horn::{Clauses, is_safety};
use crate::common::transitions::atoms;
use crate::{Engine, Task};
use abstraction::{Trace, explore};
use interpolation::Interpolator;

pub const ENGINE: Engine = Engine {
    name: "cegar",
    about: "predicate abstraction, refined by interpolants (paper, 3.2)",
    accepts: is_safety,
    theories: Theories::NONE,
    two_sided: true,
    solve,
};

/// The most uses of clauses in a trace that is unfolded into a tree.
const TREE_LIMIT: usize = 5000;

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::forward(task.problem).with_lemmas(task)?;
    let predicates = vec![Set::default(); clauses.system.relations.len()];
    let mut game = Game { teacher: Teacher::new(&clauses, task.budget), predicates, trace: Trace::new() };
    Ok(clauses.certificate(&primal_dual(&mut game, task.budget)?))
}

struct Game<'a> {
    teacher: Teacher<'a>,
    predicates: Vec<Set<Term>>,
    trace: Trace,
}

/// A use of a clause in the tree of a trace, over variables of its own. Premises come first.
struct Inference {
    head: Option<Atom>,
    formula: Term,
    premises: Vec<usize>,
}

impl Game<'_> {
    fn unfold(&self, step: usize, head: Option<Atom>, tree: &mut Vec<Inference>) -> Result<usize, Stop> {
        let (clauses, (clause, steps)) = (self.teacher.clauses, &self.trace[step]);
        let clause = &clauses.system.clauses[*clause];
        let body: Vec<Atom> = clause.body.iter().map(|atom| clauses.fresh_atom(atom.relation)).collect();
        let formula = instance(clause, head.iter().chain(&body));
        let premises = steps.iter().zip(body).map(|(step, atom)| self.unfold(*step, Some(atom), tree));
        let premises = premises.collect::<Result<_, Stop>>()?;
        tree.push(Inference { head, formula, premises });
        if tree.len() > TREE_LIMIT { Err(Stop::gave_up("an abstract trace is too large")) } else { Ok(tree.len() - 1) }
    }

    /// The predicates of a tree interpolant. Each inference in turn is replaced by its own interpolant.
    fn refute(&self, tree: &[Inference]) -> Result<Vec<(usize, Term)>, Stop> {
        let mut interpolator = Interpolator::new(&self.teacher.budget);
        let mut formulas: Vec<Term> = tree.iter().map(|inference| inference.formula).collect();
        let mut predicates = Vec::new();
        for (i, Inference { head, formula, premises }) in tree.iter().enumerate() {
            let Some(head) = head else { break };
            let below = premises.iter().chain([&i]).map(|j| std::mem::replace(&mut formulas[*j], Term::bool(true)));
            let below = Term::all(below) & *formula;
            let shared = head.arguments.iter().filter_map(|argument| argument.as_var()).collect();
            let found = interpolator.between(below, Term::all(formulas.iter().copied()), &shared)?;
            formulas[i] = found.interpolant;
            let renaming = || shared.iter().copied().zip(self.teacher.clauses.own_atom(head.relation).arguments);
            let own =
                found.weakenings.into_iter().chain([found.interpolant]).flat_map(|f| atoms(f.substitute(renaming())));
            predicates.extend(own.map(|predicate| (head.relation, predicate)));
        }
        Ok(predicates)
    }
}

impl Lagrangian for Game<'_> {
    const NAME: &'static str = "cegar";
    type Primal = Trace;
    type Dual = Vec<(usize, Term)>;
    type Witness = Answer;

    fn check_dual(&mut self) -> Result<Check<Answer, Trace>, Stop> {
        explore(&mut self.teacher, &self.predicates)
    }

    fn update_primal(&mut self, trace: Trace) {
        self.trace = trace;
    }

    fn check_primal(&mut self) -> Result<Check<Answer, Self::Dual>, Stop> {
        let mut tree = Vec::new();
        self.unfold(self.trace.len() - 1, None, &mut tree)?;
        let Some(model) = Solver::new(&self.teacher.budget).model_of(Term::all(tree.iter().map(|i| i.formula)))? else {
            return self.refute(&tree).map(Check::Counter);
        };
        let fact = |i: Inference| Fact { atom: i.head.map(|head| ground(&head, &model)), premises: i.premises };
        Ok(Check::Witness(Answer::Derivation(tree.into_iter().map(fact).collect())))
    }

    fn update_dual(&mut self, predicates: Self::Dual) {
        for (relation, predicate) in predicates {
            if !self.predicates[relation].contains(&!predicate) {
                self.predicates[relation].insert(predicate);
            }
        }
    }

    fn alpha(&self) -> impl Display {
        let clauses = self.teacher.clauses;
        let heads = self.trace.iter().map(|(clause, _)| &clauses.system.clauses[*clause].head);
        let names: Vec<&str> =
            heads.map(|head| head.as_ref().map_or("false", |head| clauses.name(head.relation))).collect();
        names.join(" -> ")
    }

    fn beta(&self) -> impl Display {
        self.teacher.clauses.show(self.predicates.iter().map(|own| own.iter().copied()))
    }
}
