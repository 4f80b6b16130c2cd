//! What the equations of one problem share while they are printed in the `.hes` format.

use saddle_ir::{Equation, Map, Problem, Quantifier, Sort, Term};

use super::names::Names;
use super::types::TypeNames;

pub struct ProblemPrinter {
    /// The quantifier that binds the variables which the printer defines. Either is right, and this one does not change
    /// the problem's shape.
    pub definer: Quantifier,
    /// The names of predicates, types and operations.
    pub taken: Names,
    pub types: TypeNames,
    /// Each predicate's name, and the sorts of its parameters.
    pub predicates: Vec<(String, Vec<Sort>)>,
    /// The equations for shared formulas. They come last, so their fixpoints decide no infinite play.
    pub parts: Map<Term, Equation>,
}

impl ProblemPrinter {
    pub fn new(problem: &Problem) -> ProblemPrinter {
        let has = |quantifier| problem.callers().iter().any(|caller| problem.body(*caller).has_quantifier(quantifier));
        let existential = has(Quantifier::Exists) && !has(Quantifier::Forall);
        let definer = if existential { Quantifier::Exists } else { Quantifier::Forall };

        let mut taken = Names::default();
        let types = TypeNames::new(problem, &mut taken);
        let mut predicates = Vec::new();
        for equation in &problem.equations {
            let name = taken.claim(&equation.name, &Names::default());
            predicates.push((name, equation.parameters.iter().map(|parameter| parameter.ty()).collect()));
        }
        ProblemPrinter { definer, taken, types, predicates, parts: Map::default() }
    }
}
