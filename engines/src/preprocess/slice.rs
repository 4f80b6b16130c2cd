//! Slicing: finds the parameters of predicates that no test depends on, so that they can be dropped.
//!
//! A parameter is needed if it occurs outside the calls of its body, or in an argument for a needed parameter. In
//! `P(i, n) =mu i <= 0 or P(i - 1, n + i)`, only `i` is needed.

use saddle_ir::{Kind, Map, PredId, Problem, Var};

/// The positions to keep, for each predicate that can lose a parameter.
pub fn needed_parameters(problem: &Problem) -> Map<PredId, Vec<usize>> {
    let mut needed: Map<PredId, Vec<bool>> = Map::default();
    let mut positions: Map<(PredId, Var), usize> = Map::default();
    // For each callee, the caller and the arguments of each call.
    let mut sites: Map<PredId, Vec<_>> = Map::default();
    // The variables that are known to be needed, each with the predicate in whose body it stands.
    let mut pending: Vec<(PredId, Var)> = Vec::new();

    for caller in problem.reachable() {
        needed.insert(caller, vec![false; problem[caller].parameters.len()]);
        positions.extend(problem[caller].parameters.iter().enumerate().map(|(i, variable)| ((caller, *variable), i)));
        problem[caller].body.walk(|term| {
            if let Kind::Call(callee, arguments) = term.top() {
                sites.entry(*callee).or_default().push((caller, arguments));
                return false;
            }
            if let Some(variable) = term.as_var() {
                pending.push((caller, variable));
            }
            true
        });
    }

    while let Some((predicate, variable)) = pending.pop() {
        // A variable that a quantifier binds has no position.
        let Some(position) = positions.get(&(predicate, variable)).copied() else { continue };
        if needed[&predicate][position] {
            continue;
        }
        needed[&predicate][position] = true;
        let Some(calls) = sites.get(&predicate) else { continue };
        for (caller, arguments) in calls {
            match arguments[position].as_var() {
                Some(variable) => pending.push((*caller, variable)),
                None => pending.extend(arguments[position].free_variables().into_iter().map(|v| (*caller, v))),
            }
        }
    }

    needed.retain(|_, flags| flags.contains(&false));
    needed.into_iter().map(|(predicate, flags)| (predicate, (0..flags.len()).filter(|i| flags[*i]).collect())).collect()
}
