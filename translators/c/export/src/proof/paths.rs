//! Composes the transitions of a flowchart end to end, as in large-block encoding. Paths merge where they meet, so the
//! formulas stay linear in size.

use saddle_c_queries::flowchart::{CutId, CutKind, Flowchart, Target, Transition};
use saddle_ir::{Map, Set, Sort, Substitution, Term, Var, graph};

/// The condition under which a run gets to a cut point, and the values of that point's parameters.
pub struct Arrival {
    pub condition: Term,
    pub values: Vec<Term>,
}

/// The flowchart with its transitions composed across the cut points at which branches only join.
pub fn without_joins(flowchart: Flowchart) -> Flowchart {
    let is_join = |id: CutId| flowchart[id].kind == CutKind::Join;
    let starts = flowchart.ids().filter(|id| !is_join(*id));
    let transitions = starts.flat_map(|start| follow(&flowchart, start, |_, to| is_join(to), |_, arrival| arrival));
    Flowchart { transitions: transitions.collect(), ..flowchart }
}

/// The paths from a cut point, as one transition for each target at which they end.
///
/// A path goes on through the target of each step for which `goes_on(from, to)` holds, and those steps form no cycle.
/// `cross` says what becomes of a run at such a target.
pub fn follow(
    flowchart: &Flowchart,
    start: CutId,
    goes_on: impl Fn(CutId, CutId) -> bool,
    cross: impl Fn(CutId, Arrival) -> Arrival,
) -> Vec<Transition> {
    let leaving = |from: CutId| flowchart.transitions.iter().filter(move |transition| transition.from == from);
    let crossed = |transition: &Transition| match transition.to {
        Target::Cut(to) if goes_on(transition.from, to) => Some(to),
        _ => None,
    };
    let reached = graph::closure(Set::from_iter([start]), |from| leaving(from).filter_map(crossed));
    let mut edges = Vec::new();
    for (position, from) in reached.iter().enumerate() {
        edges.extend(leaving(*from).filter_map(crossed).filter_map(|to| Some((position, reached.get_index_of(&to)?))));
    }

    // The cut points are visited in topological order, so all arrivals at one are there when its turn comes.
    let mut waiting: Map<CutId, Vec<Arrival>> = Map::default();
    let mut ends: Map<Target, Vec<Arrival>> = Map::default();
    for position in graph::components(reached.len(), edges).into_iter().rev().flatten() {
        let id = reached[position];
        let cut = &flowchart[id];
        let here = match waiting.swap_remove(&id) {
            Some(arrivals) => cross(id, merge(arrivals)),
            None => Arrival { condition: Term::bool(true), values: cut.terms() },
        };
        let mut state = Substitution::new(cut.parameters.iter().copied().zip(here.values));
        for transition in leaving(id) {
            let values = transition.arguments.iter().map(|argument| state.apply(*argument)).collect();
            let arrival = Arrival { condition: here.condition & state.apply(transition.condition), values };
            match crossed(transition) {
                Some(to) => waiting.entry(to).or_default().push(arrival),
                None => ends.entry(transition.to).or_default().push(arrival),
            }
        }
    }

    let transition = |(to, arrivals)| {
        let Arrival { condition, values } = merge(arrivals);
        Transition { from: start, to, condition, arguments: values }
    };
    ends.into_iter().map(transition).collect()
}

/// The union of some arrivals. A value in which they differ becomes a new variable.
fn merge(arrivals: Vec<Arrival>) -> Arrival {
    let mut values = arrivals[0].values.clone();
    for (position, value) in values.iter_mut().enumerate() {
        if arrivals.iter().any(|arrival| arrival.values[position] != *value) {
            *value = Var::fresh("merged", Sort::Int).term();
        }
    }
    let case = |arrival: &Arrival| {
        arrival.condition & Term::all(values.iter().zip(&arrival.values).map(|(merged, value)| merged.equals(*value)))
    };
    Arrival { condition: Term::any(arrivals.iter().map(case)), values }
}
