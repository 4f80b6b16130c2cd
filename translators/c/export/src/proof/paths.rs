//! Joins transitions end to end. Paths merge where they meet, so the formulas stay linear in size.

use saddle_c_queries::flowchart::{CutId, CutKind, Flowchart, Target, Transition};
use saddle_ir::{Map, Set, Sort, Substitution, Term, Var, graph};

/// That a run gets somewhere, and its values there.
pub struct Arrival {
    pub condition: Term,
    pub values: Vec<Term>,
}

pub fn without_joins(flowchart: Flowchart) -> Flowchart {
    let is_join = |id: CutId| flowchart[id].kind == CutKind::Join;
    let starts = flowchart.ids().filter(|id| !is_join(*id));
    let transitions = starts.flat_map(|start| follow(&flowchart, start, |_, to| is_join(to), |_, arrival| arrival));
    Flowchart { transitions: transitions.collect(), ..flowchart }
}

/// The ways from a cut point, with one transition for each target. A way goes on through the target of each step for
/// which `goes_on` holds, and those steps form no cycle. `cross` says what becomes of a run at such a target.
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
    let (mut waiting, mut ends) = (Map::<CutId, Vec<Arrival>>::default(), Map::<Target, Vec<Arrival>>::default());
    for position in graph::components(reached.len(), edges).into_iter().rev().flatten() {
        let (id, cut) = (reached[position], &flowchart[reached[position]]);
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

/// A value in which the arrivals differ becomes a new variable.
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
