//! A model for every relation, also for those that preprocessing has removed.

use saddle_ir::certificate::{Regions, Step, Unfolder};
use saddle_ir::{Map, PredId, Term, Var};

use crate::witness::{Oracle, Proof};

/// The bodies of the predicates that a certificate unfolds, in order, as they were at that time.
pub struct Unfoldings(Vec<Pass>);

struct Pass {
    /// Of every predicate, since slicing changes them between passes.
    parameters: Vec<Vec<Var>>,
    bodies: Map<PredId, Term>,
}

impl Unfoldings {
    pub fn of(proof: Proof) -> Unfoldings {
        let (mut problem, mut passes) = (proof.problem.on(proof.certificate.side), Vec::new());
        for step in &proof.certificate.steps {
            let Step::Unfold(calls) = step else {
                step.apply(&mut problem).expect("the checker accepted this step");
                continue;
            };
            let (unfolder, mut bodies) = (Unfolder::new(&problem), Map::default());
            for (caller, callee) in calls {
                bodies.entry(*callee).or_insert(problem[*callee].body);
                unfolder.unfold(&mut problem, *caller, *callee).expect("the checker accepted this step");
            }
            passes.push(Pass { parameters: problem.equations.iter().map(|e| e.parameters.clone()).collect(), bodies });
        }
        Unfoldings(passes)
    }

    /// Adds a set for each unfolded predicate: its body over the sets of its callees. No entry is the empty set.
    pub fn complete(&self, sets: &mut Map<PredId, Term>, tidy: impl Fn(Term) -> Term) {
        for pass in self.0.iter().rev() {
            for (predicate, body) in pass.bodies.iter().rev() {
                let set = body.replace_calls(|callee, arguments| {
                    let pairs = pass.parameters[callee.index()].iter().copied().zip(arguments.iter().copied());
                    Some(sets.get(&callee).map_or(Term::bool(false), |set| set.substitute(pairs)))
                });
                sets.entry(*predicate).or_insert_with(|| tidy(set));
            }
        }
    }
}

pub fn stages<'a>(proof: Proof<'a>) -> impl Iterator<Item = &'a Regions> {
    proof
        .certificate
        .steps
        .iter()
        .filter_map(|step| if let Step::Regions(regions) = step { Some(regions) } else { None })
}

/// For each relation, a formula over its parameters. It keeps the quantifiers that are hard to eliminate.
pub fn interpretations(proof: Proof, oracle: &dyn Oracle) -> Vec<Term> {
    let mut cases: Map<PredId, Vec<Term>> = Map::default();
    for node in stages(proof).flat_map(|regions| &regions.nodes) {
        cases.entry(node.predicate).or_default().push(Term::exists(node.ghosts.iter().copied(), node.region));
    }
    let tidy = |formula: Term| oracle.eliminate_briefly(formula).unwrap_or_else(|| formula.eliminate_fixed());
    let mut outside = cases.into_iter().map(|(predicate, cases)| (predicate, tidy(Term::any(cases)))).collect();
    Unfoldings::of(proof).complete(&mut outside, tidy);
    proof.problem.predicates().map(|predicate| outside.get(&predicate).map_or(Term::bool(true), |set| !*set)).collect()
}
