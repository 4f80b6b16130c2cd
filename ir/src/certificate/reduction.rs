//! Applies the steps of a certificate to a problem: unfolding, slicing, simplifying, and putting in regions.
//!
//! The validity of each result implies that of the problem before. Preprocessing and the checker share these functions.

use super::regions::Regions;
use super::steps::Step;
use crate::{Caller, Equation, Map, PredId, Problem, Set, Term};

/// A step that its rule does not allow.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Illegal(pub String);

impl Step {
    /// Turns `problem` into the next one. The nodes of a [`Regions`] step must be well-formed, and the step is
    /// only sound once the checker has proved its obligations.
    pub fn apply(&self, problem: &mut Problem) -> Result<(), Illegal> {
        match self {
            Step::Unfold(calls) => {
                let unfolder = Unfolder::new(problem);
                for (caller, callee) in calls {
                    unfolder.unfold(problem, *caller, *callee)?;
                }
            }
            Step::Slice(kept) => slice(problem, kept)?,
            Step::Simplify => simplify(problem),
            Step::Regions(regions) => put_regions(problem, regions),
        }
        Ok(())
    }
}

/// Replaces calls by the bodies of their callees, where that keeps the winner of every infinite play.
pub struct Unfolder {
    /// [`Problem::blocks`] as they were before any unfolding, which keeps them valid.
    blocks: Vec<(usize, usize)>,
}

impl Unfolder {
    pub fn new(problem: &Problem) -> Unfolder {
        Unfolder { blocks: problem.blocks() }
    }

    /// Whether the caller may unfold the callee. The outermost predicate on a cycle decides who wins it, and unfolding
    /// takes the callee off the cycle. So the callee must be unable to call back, or not be outer to the caller.
    pub fn allows(&self, caller: Caller, callee: PredId) -> bool {
        let Some((callee_part, callee_block)) = self.blocks.get(callee.index()) else { return false };
        let Some(caller) = caller else { return true };
        let Some((caller_part, caller_block)) = self.blocks.get(caller.index()) else { return false };
        caller_part != callee_part || caller_block <= callee_block
    }

    pub fn unfold(&self, problem: &mut Problem, caller: Caller, callee: PredId) -> Result<(), Illegal> {
        if !self.allows(caller, callee) {
            return Err(Illegal(format!(
                "predicate {} is unknown, or outer to the caller that unfolds it",
                callee.index()
            )));
        }
        let equation = &problem[callee];
        let unfolded = |called, arguments: &[Term]| {
            if called == callee { Some(equation.apply(equation.body, arguments)) } else { None }
        };
        *problem.body_mut(caller) = problem.body(caller).replace_calls(unfolded);
        Ok(())
    }
}

fn map_bodies(problem: &mut Problem, mut image: impl FnMut(Term) -> Term) {
    problem.query = image(problem.query);
    for equation in &mut problem.equations {
        equation.body = image(equation.body);
    }
}

/// Keeps the parameters at the given positions, and binds the others by `forall` in their bodies.
fn slice(problem: &mut Problem, kept: &Map<PredId, Vec<usize>>) -> Result<(), Illegal> {
    for (predicate, positions) in kept {
        let fits = |equation: &Equation| {
            positions.is_sorted_by(|a, b| a < b)
                && positions.last().is_none_or(|last| *last < equation.parameters.len())
        };
        let Some(equation) = problem.equations.get_mut(predicate.index()).filter(|equation| fits(equation)) else {
            return Err(Illegal(format!("predicate {} has no such parameters to keep", predicate.index())));
        };
        equation.parameters = positions.iter().map(|position| equation.parameters[*position]).collect();
    }

    let project = |callee, arguments: &[Term]| {
        let positions = kept.get(&callee)?;
        Some(Term::call(callee, positions.iter().map(|position| arguments[*position])))
    };
    map_bodies(problem, |body| body.replace_calls(project));

    for predicate in kept.keys() {
        let equation = &mut problem[*predicate];
        let parameters: Set<_> = equation.parameters.iter().copied().collect();
        let dropped = equation.body.free_variables().into_iter().filter(|variable| !parameters.contains(variable));
        equation.body = Term::forall(dropped, equation.body);
    }
    Ok(())
}

fn simplify(problem: &mut Problem) {
    let reachable = problem.reachable();
    for predicate in problem.predicates().filter(|predicate| !reachable.contains(predicate)) {
        problem[predicate].body = Term::bool(false);
    }
    map_bodies(problem, Term::eliminate_fixed);
}

/// Replaces each predicate that has nodes by the states that its entries cover, in its equation and at every call.
fn put_regions(problem: &mut Problem, regions: &Regions) {
    let mut entries: Map<PredId, Vec<Term>> = regions.nodes.iter().map(|node| (node.predicate, Vec::new())).collect();
    for entry in &regions.entries {
        let predicate = regions.nodes[entry.target].predicate;
        let arguments: Vec<Term> = problem[predicate].parameters.iter().map(|variable| variable.term()).collect();
        entries[&predicate].push(regions.lands(problem, entry, &arguments));
    }
    let mut solved = Map::default();
    for (predicate, cases) in entries {
        problem[predicate].body = Term::any(cases);
        solved.insert(predicate, problem[predicate].clone());
    }
    map_bodies(problem, |body| {
        body.replace_calls(|predicate, arguments| {
            solved.get(&predicate).map(|equation| equation.apply(equation.body, arguments))
        })
    });
}
