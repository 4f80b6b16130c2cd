//! Finds the parameters that no test depends on.

use saddle_ir::{Kind, Map, PredId, Problem, Var};

/// The positions to keep, for each predicate that can lose a parameter.
pub fn needed_parameters(problem: &Problem) -> Map<PredId, Vec<usize>> {
    let reachable = problem.reachable();
    let mut needed: Map<PredId, Vec<bool>> =
        reachable.iter().map(|p| (*p, vec![false; problem[*p].parameters.len()])).collect();
    let mut sites: Map<PredId, Vec<_>> = Map::default();
    let mut positions: Map<(PredId, Var), usize> = Map::default();
    let mut pending: Vec<(PredId, Var)> = Vec::new();
    for caller in reachable.iter().copied() {
        positions.extend(problem[caller].parameters.iter().enumerate().map(|(i, variable)| ((caller, *variable), i)));
        problem[caller].body.walk(|term| {
            if let Kind::Call(callee, arguments) = term.top() {
                sites.entry(*callee).or_default().push((caller, arguments));
                return false;
            }
            pending.extend(term.as_var().map(|variable| (caller, variable)));
            true
        });
    }
    while let Some((predicate, variable)) = pending.pop() {
        let Some(position) = positions.get(&(predicate, variable)).copied() else { continue };
        if !std::mem::replace(&mut needed[&predicate][position], true) {
            for (caller, arguments) in sites.get(&predicate).into_iter().flatten() {
                match arguments[position].as_var() {
                    Some(variable) => pending.push((*caller, variable)),
                    None => pending.extend(arguments[position].free_variables().into_iter().map(|v| (*caller, v))),
                }
            }
        }
    }
    needed.retain(|_, flags| flags.contains(&false));
    needed.into_iter().map(|(predicate, flags)| (predicate, (0..flags.len()).filter(|i| flags[*i]).collect())).collect()
}
