//! What each step does to a problem. Preprocessing and the checker share these functions.

use super::{Regions, Step};
use crate::{Caller, Map, PredId, Problem, Set, Term};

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
                calls.iter().try_for_each(|(caller, callee)| unfolder.unfold(problem, *caller, *callee))?;
            }
            Step::Slice(kept) => slice(problem, kept)?,
            Step::Simplify => simplify(problem),
            Step::Regions(regions) => put_regions(problem, regions),
        }
        Ok(())
    }
}

/// Unfolds calls under the blocks that the problem had at the start, which unfolding keeps valid.
pub struct Unfolder {
    blocks: Vec<(usize, usize)>,
}

impl Unfolder {
    pub fn new(problem: &Problem) -> Unfolder {
        Unfolder { blocks: problem.blocks() }
    }

    /// Whether skipping the callee hides no priority: it cannot call back, or it is not outer to the caller.
    pub fn allows(&self, caller: Caller, callee: PredId) -> bool {
        let Some((part, block)) = self.blocks.get(callee.index()) else { return false };
        caller.is_none_or(|p| self.blocks.get(p.index()).is_some_and(|(own, outer)| own != part || outer <= block))
    }

    pub fn unfold(&self, problem: &mut Problem, caller: Caller, callee: PredId) -> Result<(), Illegal> {
        if !self.allows(caller, callee) {
            return Err(Illegal(format!(
                "predicate {} is unknown, or outer to the caller that unfolds it",
                callee.index()
            )));
        }
        let equation = &problem[callee];
        let unfolded = |p, arguments: &[Term]| (p == callee).then(|| equation.apply(equation.body, arguments));
        *problem.body_mut(caller) = problem.body(caller).replace_calls(unfolded);
        Ok(())
    }
}

fn for_each_body(problem: &mut Problem, mut image: impl FnMut(Term) -> Term) {
    problem.query = image(problem.query);
    problem.equations.iter_mut().for_each(|equation| equation.body = image(equation.body));
}

fn slice(problem: &mut Problem, kept: &Map<PredId, Vec<usize>>) -> Result<(), Illegal> {
    for (predicate, positions) in kept {
        let fits = |arity| positions.is_sorted_by(|a, b| a < b) && positions.last().is_none_or(|last| *last < arity);
        let Some(equation) = problem.equations.get_mut(predicate.index()).filter(|e| fits(e.parameters.len())) else {
            return Err(Illegal(format!("predicate {} has no such parameters to keep", predicate.index())));
        };
        equation.parameters = positions.iter().map(|i| equation.parameters[*i]).collect();
    }
    let project = |p, arguments: &[Term]| Some(Term::call(p, kept.get(&p)?.iter().map(|i| arguments[*i])));
    for_each_body(problem, |body| body.replace_calls(project));
    for predicate in kept.keys() {
        let equation = &mut problem[*predicate];
        let parameters: Set<_> = equation.parameters.iter().copied().collect();
        let dropped = equation.body.free_variables().into_iter().filter(|v| !parameters.contains(v));
        equation.body = Term::forall(dropped, equation.body);
    }
    Ok(())
}

fn simplify(problem: &mut Problem) {
    let reachable = problem.reachable();
    for predicate in problem.predicates().filter(|p| !reachable.contains(p)) {
        problem[predicate].body = Term::bool(false);
    }
    for_each_body(problem, Term::eliminate_fixed);
}

fn put_regions(problem: &mut Problem, regions: &Regions) {
    let mut entries: Map<PredId, Vec<Term>> = regions.nodes.iter().map(|node| (node.predicate, Vec::new())).collect();
    for entry in &regions.entries {
        let predicate = regions.nodes[entry.target].predicate;
        let arguments: Vec<Term> = problem[predicate].parameters.iter().map(|v| v.term()).collect();
        entries[&predicate].push(regions.lands(problem, entry, &arguments));
    }
    let mut solved = Map::default();
    for (predicate, cases) in entries {
        problem[predicate].body = Term::any(cases);
        solved.insert(predicate, problem[predicate].clone());
    }
    for_each_body(problem, |body| {
        body.replace_calls(|p, arguments| solved.get(&p).map(|e| e.apply(e.body, arguments)))
    });
}
