//! The abstract system, whose states are truth assignments to the predicates, explored breadth first.

use saddle_ir::{Map, Model, Set, Term};
use saddle_smt::Stop;
use saddle_smt::spacer::{Answer, Atom};

use crate::common::driver::Check;
use crate::common::horn::teacher::{Teacher, ground};

/// Uses of clauses, each with the positions of the earlier ones that derive its body. The last is a query.
pub type Trace = Vec<(usize, Vec<usize>)>;

/// The reachable abstract states as a model, or a shallowest trace to false.
pub fn explore(teacher: &mut Teacher, predicates: &[Set<Term>]) -> Result<Check<Answer, Trace>, Stop> {
    let clauses = teacher.clauses;
    let class = |atom: &Atom, model: &Model| {
        let state = clauses.state(&ground(atom, model));
        let mut state = state.evaluator();
        (atom.relation, Term::all(predicates[atom.relation].iter().map(|p| if state.holds(*p) { *p } else { !*p })))
    };
    let (mut states, mut origins) = (Set::<(usize, Term)>::default(), Trace::new());
    let mut order: Vec<_> = teacher.numbered().collect();
    order.sort_by_key(|(_, clause)| clause.head.is_some());
    let mut explored = None;
    while explored != Some(states.len()) {
        let (older, frontier) =
            (union(&states, 0, predicates.len()), union(&states, explored.unwrap_or(0), predicates.len()));
        let is_first = explored.replace(states.len()).is_none();
        for (i, clause) in order.iter().copied() {
            if !(is_first && clause.body.is_empty()) && clause.body.iter().all(|a| frontier[a.relation].is_false()) {
                continue;
            }
            let premise = teacher.premise(clause, if clause.body.len() == 1 { &frontier } else { &older });
            let known = clause.head.iter().flat_map(|head| {
                states
                    .iter()
                    .filter(|(relation, _)| *relation == head.relation)
                    .map(|(_, cube)| clauses.at(*cube, head))
            });
            let failed = teacher.solver(i).with(premise & !Term::any(known), |solver| {
                while let Some(model) = solver.find_model()? {
                    origins
                        .push((i, clause.body.iter().filter_map(|a| states.get_index_of(&class(a, &model))).collect()));
                    let Some(head) = &clause.head else { return Ok(true) };
                    let state = class(head, &model);
                    solver.assert(!clauses.at(state.1, head));
                    states.insert(state);
                }
                Ok(false)
            })?;
            if failed {
                return Ok(Check::Counter(cone(&origins)));
            }
        }
    }
    Ok(Check::Witness(Answer::Model(union(&states, 0, predicates.len()))))
}

/// For each relation, the union of its states from position `first` on.
fn union(states: &Set<(usize, Term)>, first: usize, relations: usize) -> Vec<Term> {
    let mut cubes = vec![Vec::new(); relations];
    states.iter().skip(first).for_each(|(relation, cube)| cubes[*relation].push(*cube));
    cubes.into_iter().map(Term::any).collect()
}

/// The uses that the last one rests on.
fn cone(origins: &Trace) -> Trace {
    let mut needed: Set<usize> = Set::from_iter([origins.len() - 1]);
    for (i, (_, premises)) in origins.iter().enumerate().rev() {
        if needed.contains(&i) {
            needed.extend(premises);
        }
    }
    needed.sort();
    let position: Map<usize, usize> = needed.iter().copied().zip(0..).collect();
    needed.iter().map(|i| (origins[*i].0, origins[*i].1.iter().map(|premise| position[premise]).collect())).collect()
}
