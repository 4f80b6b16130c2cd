//! Builds a model of Horn clauses from a certificate, also for the relations that preprocessing has removed.
//!
//! A predicate is the complement of its relation, so a relation is what lies outside the certificate's regions. A
//! predicate that was unfolded into its callers has no region. It gets its own body, over the sets of its callees.

use saddle_ir::certificate::{Regions, Step, Unfolder};
use saddle_ir::{Map, PredId, Term, Var};

use crate::witness::{Oracle, Proof};

/// The bodies of the predicates that a certificate unfolds, in order, as they were at that time.
pub struct Unfoldings(Vec<Pass>);

/// One unfolding step of a certificate.
struct Pass {
    /// The parameters of every predicate. Slicing changes them between passes.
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
            let parameters = problem.equations.iter().map(|equation| equation.parameters.clone()).collect();
            passes.push(Pass { parameters, bodies });
        }
        Unfoldings(passes)
    }

    /// Adds a set for each unfolded predicate: its body over the sets of its callees, simplified by `tidy`. A callee
    /// without an entry has the empty set.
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

/// The graphs of regions in a certificate.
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
