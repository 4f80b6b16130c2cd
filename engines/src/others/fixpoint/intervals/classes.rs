//! Cuts the values of each parameter into classes: intervals within which no test of that parameter alone changes its
//! outcome. For example, the tests `x <= 3` and `x = 7` give the classes `..=3`, `4..=6`, `7` and `8..`.

use std::collections::BTreeSet;

use saddle_ir::{Map, PredId, Set};

use super::code::{CompiledProblem, Operation, OperationId};

/// For each parameter of each predicate, the values after which a new class starts, in ascending order.
pub type Cuts = Map<PredId, Vec<Vec<i128>>>;

/// A predicate, and a position among its parameters.
type Parameter = (PredId, usize);

/// The operations that `next` leads to from `root` in any number of steps, and `root` itself.
fn reached<'a>(root: OperationId, next: impl Fn(OperationId) -> &'a [OperationId]) -> Set<OperationId> {
    let (mut found, mut visited) = (Set::from_iter([root]), 0);
    while let Some(id) = found.get_index(visited) {
        found.extend(next(*id));
        visited += 1;
    }
    found
}

/// The cuts of all parameters. A parameter also gets the cuts of those to which it may be passed unchanged.
pub fn cuts(code: &CompiledProblem) -> Cuts {
    let mut cuts_of: Map<Parameter, BTreeSet<i128>> = Map::default();
    // For each parameter, the parameters that are passed to it unchanged.
    let mut sources: Map<Parameter, Set<Parameter>> = Map::default();
    let branches = |id: OperationId| match code[id].operation {
        Operation::IfThenElse => &code[id].operands[1..],
        _ => &[],
    };
    for (caller, body) in &code.bodies {
        let Some(predicate) = *caller else { continue };
        let as_parameter = |id: OperationId| Some((predicate, body.parameters.iter().position(|known| *known == id)?));
        cuts_of.extend((0..body.parameters.len()).map(|position| ((predicate, position), BTreeSet::new())));
        for id in reached(body.root, |id| &code[id].operands) {
            if let Some((variable, values)) = code.as_cut(id)
                && let Some(parameter) = as_parameter(variable)
            {
                cuts_of[&parameter].extend(values);
            }
            let Operation::Call(callee) = code[id].operation else { continue };
            for (position, argument) in code[id].operands.iter().enumerate() {
                let passed = reached(*argument, branches).into_iter().filter_map(as_parameter);
                sources.entry((callee, position)).or_default().extend(passed);
            }
        }
    }
    pass_back(&mut cuts_of, &sources);

    let mut cuts: Cuts = code.bodies.keys().flatten().map(|predicate| (*predicate, Vec::new())).collect();
    for ((predicate, _), values) in cuts_of {
        cuts[&predicate].push(Vec::from_iter(values));
    }
    cuts
}

/// Gives the cuts of each parameter to its sources, until nothing changes.
fn pass_back(cuts_of: &mut Map<Parameter, BTreeSet<i128>>, sources: &Map<Parameter, Set<Parameter>>) {
    let mut pending: Set<Parameter> = cuts_of.keys().copied().collect();
    while let Some(parameter) = pending.pop() {
        let values = cuts_of[&parameter].clone();
        for source in sources.get(&parameter).into_iter().flatten() {
            if !cuts_of[source].is_superset(&values) {
                cuts_of[source].extend(&values);
                pending.insert(*source);
            }
        }
    }
}
