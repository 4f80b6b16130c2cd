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
use abstraction::{AbstractTrace, TraceStep, explore};
use interpolation::Interpolator;

pub const ENGINE: Engine = Engine {
    name: "cegar",
    about: "predicate abstraction, refined by interpolants (paper, 3.2)",
    accepts: is_safety,
    theories: Theories::NONE,
    two_sided: true,
    solve,
};

/// The most inferences that a trace may have once it is unfolded into a tree.
const TREE_LIMIT: usize = 5000;

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::forward(task.problem).with_lemmas(task)?;
    let predicates = vec![Set::default(); clauses.system.relations.len()];
    let mut game = CegarGame { teacher: Teacher::new(&clauses, task.budget), predicates, trace: AbstractTrace::new() };
    Ok(clauses.certificate(&primal_dual(&mut game, task.budget)?))
}

struct CegarGame<'a> {
    teacher: Teacher<'a>,
    /// The dual candidate: the predicates of each relation.
    predicates: Vec<Set<Term>>,
    /// The primal candidate.
    trace: AbstractTrace,
}

/// An application of a clause in the tree of a trace, over fresh variables.
struct TraceInference {
    head: Option<Atom>,
    /// The clause's constraint, between `head` and the heads of the premises.
    formula: Term,
    /// The positions of the inferences that derive the body, which come earlier in the tree.
    premises: Vec<usize>,
}

impl CegarGame<'_> {
    /// Appends to `tree` the inferences by which a step of the trace derives `head`, and returns the position of the
    /// last.
    fn unfold(&self, step: usize, head: Option<Atom>, tree: &mut Vec<TraceInference>) -> Result<usize, Stop> {
        let clauses = self.teacher.clauses;
        let TraceStep { clause, premises: earlier_steps } = &self.trace[step];
        let clause = &clauses.system.clauses[*clause];
        let body: Vec<Atom> = clause.body.iter().map(|atom| clauses.fresh_atom(atom.relation)).collect();
        let formula = instance(clause, head.iter().chain(&body));
        let mut premises = Vec::new();
        for (step, atom) in earlier_steps.iter().zip(body) {
            premises.push(self.unfold(*step, Some(atom), tree)?);
        }
        tree.push(TraceInference { head, formula, premises });
        if tree.len() > TREE_LIMIT { Err(Stop::gave_up("an abstract trace is too large")) } else { Ok(tree.len() - 1) }
    }

    /// The predicates that rule out an infeasible tree: the atoms of a tree interpolant. From the leaves up, each
    /// inference and its premises are replaced by their interpolant against the rest of the tree.
    fn refine(&self, tree: &[TraceInference]) -> Result<Vec<(usize, Term)>, Stop> {
        let mut interpolator = Interpolator::new(&self.teacher.budget);
        let mut formulas: Vec<Term> = tree.iter().map(|inference| inference.formula).collect();
        let mut predicates = Vec::new();
        for (i, TraceInference { head, formula, premises }) in tree.iter().enumerate() {
            let Some(head) = head else { break };
            let below = premises.iter().chain([&i]).map(|j| std::mem::replace(&mut formulas[*j], Term::bool(true)));
            let below = Term::all(below) & *formula;
            let shared = head.arguments.iter().filter_map(|argument| argument.as_var()).collect();
            let found = interpolator.between(below, Term::all(formulas.iter().copied()), &shared)?;
            formulas[i] = found.interpolant;

            let parameters = self.teacher.clauses.parameter_atom(head.relation).arguments;
            for formula in found.weakenings.into_iter().chain([found.interpolant]) {
                let over_parameters = formula.substitute(shared.iter().copied().zip(parameters.iter().copied()));
                predicates.extend(atoms(over_parameters).into_iter().map(|predicate| (head.relation, predicate)));
            }
        }
        Ok(predicates)
    }
}

impl Lagrangian for CegarGame<'_> {
    const NAME: &'static str = "cegar";
    type Primal = AbstractTrace;
    type Dual = Vec<(usize, Term)>;
    type Witness = Answer;

    fn check_dual(&mut self) -> Result<Check<Answer, AbstractTrace>, Stop> {
        explore(&mut self.teacher, &self.predicates)
    }

    fn update_primal(&mut self, trace: AbstractTrace) {
        self.trace = trace;
    }

    fn check_primal(&mut self) -> Result<Check<Answer, Self::Dual>, Stop> {
        let mut tree = Vec::new();
        self.unfold(self.trace.len() - 1, None, &mut tree)?;
        let mut solver = Solver::new(&self.teacher.budget);
        let model = solver.model_of(Term::all(tree.iter().map(|inference| inference.formula)))?;
        // A solver takes much memory, and refinement makes three more.
        drop(solver);
        let Some(model) = model else { return self.refine(&tree).map(Check::Counter) };
        let fact =
            |TraceInference { head, premises, .. }| Fact { atom: head.map(|head| ground(&head, &model)), premises };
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
        let heads = self.trace.iter().map(|step| &clauses.system.clauses[step.clause].head);
        let names: Vec<&str> =
            heads.map(|head| head.as_ref().map_or("false", |head| clauses.name(head.relation))).collect();
        names.join(" -> ")
    }

    fn beta(&self) -> impl Display {
        self.teacher.clauses.show(self.predicates.iter().map(|predicates| predicates.iter().copied()))
    }
}
