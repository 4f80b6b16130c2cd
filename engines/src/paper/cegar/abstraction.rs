//! The dual witness check of CEGAR: explores the predicate abstraction of Horn clauses, breadth first.
//!
//! An abstract state is a relation with a truth assignment to its predicates. If no query applies to the reachable
//! abstract states, their union is an invariant. Otherwise the clauses that lead to the query are an abstract error
//! trace.

use saddle_ir::{Map, Model, Set, Term};
use saddle_smt::Stop;
use saddle_smt::spacer::{Answer, Atom};

use crate::common::driver::Check;
use crate::common::horn::teacher::{Teacher, ground};

/// An application of a clause to abstract states.
pub struct TraceStep {
    /// The position of the clause in the system.
    pub clause: usize,
    /// The positions of the earlier steps that derive its body.
    pub premises: Vec<usize>,
}

/// A derivation of false in the abstraction. Its last step applies a query.
pub type AbstractTrace = Vec<TraceStep>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct AbstractState {
    relation: usize,
    /// The conjunction of each predicate or its negation.
    cube: Term,
}

/// The reachable abstract states as a model, or a shallowest trace to false.
pub fn explore(teacher: &mut Teacher, predicates: &[Set<Term>]) -> Result<Check<Answer, AbstractTrace>, Stop> {
    let mut search = AbstractSearch { predicates, states: Set::default(), steps: Vec::new() };
    let mut queries_first: Vec<_> = teacher.numbered().collect();
    queries_first.sort_by_key(|(_, clause)| clause.head.is_some());

    // The number of states whose successors are known. It is `None` before the first round.
    let mut explored = None;
    while explored != Some(search.states.len()) {
        let is_first_round = explored.is_none();
        let all = search.union_from(0);
        let frontier = search.union_from(explored.unwrap_or(0));
        explored = Some(search.states.len());

        for (position, clause) in queries_first.iter().copied() {
            let has_new_premise = clause.body.iter().any(|atom| !frontier[atom.relation].is_false());
            if has_new_premise || (is_first_round && clause.body.is_empty()) {
                // A clause with several premises may combine new states with old ones.
                let premise = teacher.premise(clause, if clause.body.len() == 1 { &frontier } else { &all });
                let derives_false = search.apply(teacher, position, premise)?;
                if derives_false {
                    return Ok(Check::Counter(trace_to_last(&search.steps)));
                }
            }
        }
    }
    Ok(Check::Witness(Answer::Model(search.union_from(0))))
}

struct AbstractSearch<'a> {
    predicates: &'a [Set<Term>],
    /// The abstract states that have been reached, in order.
    states: Set<AbstractState>,
    /// The step that derives each state, at the same position.
    steps: Vec<TraceStep>,
}

impl AbstractSearch<'_> {
    /// Adds the new states that a clause derives from `premise`. Returns whether it is a query that applies.
    fn apply(&mut self, teacher: &mut Teacher, position: usize, premise: Term) -> Result<bool, Stop> {
        let (clauses, predicates) = (teacher.clauses, self.predicates);
        let clause = &clauses.system.clauses[position];
        let abstraction_of = |atom: &Atom, model: &Model| {
            let state = clauses.state(&ground(atom, model));
            let mut values = state.evaluator();
            let literal = |predicate: &Term| if values.holds(*predicate) { *predicate } else { !*predicate };
            AbstractState { relation: atom.relation, cube: Term::all(predicates[atom.relation].iter().map(literal)) }
        };
        let head_is_known = match &clause.head {
            Some(head) => {
                let known = self.states.iter().filter(|state| state.relation == head.relation);
                Term::any(known.map(|state| clauses.at(state.cube, head)))
            }
            None => Term::bool(false),
        };

        teacher.solver(position).with(premise & !head_is_known, |solver| {
            while let Some(model) = solver.find_model()? {
                let premises =
                    clause.body.iter().filter_map(|atom| self.states.get_index_of(&abstraction_of(atom, &model)));
                self.steps.push(TraceStep { clause: position, premises: premises.collect() });
                let Some(head) = &clause.head else { return Ok(true) };
                let state = abstraction_of(head, &model);
                solver.assert(!clauses.at(state.cube, head));
                self.states.insert(state);
            }
            Ok(false)
        })
    }

    /// For each relation, the union of its states from position `first` on.
    fn union_from(&self, first: usize) -> Vec<Term> {
        let mut cubes = vec![Vec::new(); self.predicates.len()];
        for state in self.states.iter().skip(first) {
            cubes[state.relation].push(state.cube);
        }
        cubes.into_iter().map(Term::any).collect()
    }
}

/// The last step with all those that it depends on, numbered anew.
fn trace_to_last(steps: &[TraceStep]) -> AbstractTrace {
    let mut needed: Set<usize> = Set::from_iter([steps.len() - 1]);
    for (i, step) in steps.iter().enumerate().rev() {
        if needed.contains(&i) {
            needed.extend(&step.premises);
        }
    }
    needed.sort();
    let position: Map<usize, usize> = needed.iter().copied().zip(0..).collect();
    let renumbered = |step: &TraceStep| TraceStep {
        clause: step.clause,
        premises: step.premises.iter().map(|premise| position[premise]).collect(),
    };
    needed.iter().map(|i| renumbered(&steps[*i])).collect()
}
