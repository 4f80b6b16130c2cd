//! The classes of each parameter: the intervals within which no test of it alone changes its outcome.

use std::collections::BTreeSet;

use saddle_ir::{Map, PredId, Set};

use super::code::{Code, Id, Operation};

/// For each parameter of each predicate, the last value of every class but the last, in order.
pub type Cuts = Map<PredId, Vec<Vec<i128>>>;

/// The operations that `next` leads to from one.
fn reached<'a>(root: Id, next: impl Fn(Id) -> &'a [Id]) -> Set<Id> {
    let (mut found, mut visited) = (Set::from_iter([root]), 0);
    while let Some(id) = found.get_index(visited) {
        found.extend(next(*id));
        visited += 1;
    }
    found
}

/// A parameter also has the classes of those to which it may be passed unchanged.
pub fn cuts(code: &Code) -> Cuts {
    let mut own: Map<(PredId, usize), BTreeSet<i128>> = Map::default();
    let mut givers: Map<(PredId, usize), Set<(PredId, usize)>> = Map::default();
    let branches = |id: Id| match code.operations[id].operation {
        Operation::Choice => &code.operations[id].operands[1..],
        _ => &[],
    };
    for (predicate, body) in code.bodies.iter().filter_map(|(caller, body)| Some(((*caller)?, body))) {
        let parameter = |id: Id| Some((predicate, body.parameters.iter().position(|own| *own == id)?));
        own.extend((0..body.parameters.len()).map(|position| ((predicate, position), BTreeSet::new())));
        for id in reached(body.root, |id| &code.operations[id].operands) {
            if let Some((key, values)) =
                code.as_cut(id).and_then(|(variable, values)| Some((parameter(variable)?, values)))
            {
                own[&key].extend(values);
            }
            let Operation::Call(callee) = code.operations[id].operation else { continue };
            for (position, argument) in code.operations[id].operands.iter().enumerate() {
                let passed = reached(*argument, branches).into_iter().filter_map(parameter);
                givers.entry((callee, position)).or_default().extend(passed);
            }
        }
    }
    let mut open: Set<(PredId, usize)> = own.keys().copied().collect();
    while let Some(taker) = open.pop() {
        let values = own[&taker].clone();
        for giver in givers.get(&taker).into_iter().flatten() {
            if !own[giver].is_superset(&values) {
                own[giver].extend(&values);
                open.insert(*giver);
            }
        }
    }
    let mut cuts: Cuts = code.bodies.keys().flatten().map(|predicate| (*predicate, Vec::new())).collect();
    own.into_iter().for_each(|((predicate, _), values)| cuts[&predicate].push(Vec::from_iter(values)));
    cuts
}
