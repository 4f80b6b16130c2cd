//! Guesses the skeleton of an obligation whose invariants hold for all values of a measure's parameter, such as
//! `forall k. count(z, k) = count(x, k) + count(y, k)`. Those values are called keys here.
//!
//! To Z3 a measure is an unknown function, so its models cannot guide a search. If the obligation concludes something
//! about a key, the premises are used at that key. Otherwise they are used at the terms with which they compare it.

use saddle_ir::theory::measure;
use saddle_ir::{Choice, Kind, Map, Quantifier, Set, Skeleton, Term, Var};

use super::quantifiers::outermost_quantifiers;

/// A skeleton that tries the same keys for each `exists` of one variable. No `forall` stands outside an `exists`.
pub fn skeleton(formula: Term) -> Skeleton {
    let mut binders = Set::default();
    for node in outermost_quantifiers(formula) {
        if let Kind::Quantified(Quantifier::Exists, bound, _) = node.top() {
            binders.insert(bound[0]);
        }
    }
    let is_free = |term: &Term| term.free_variables().is_disjoint(&binders);
    let arguments = measure::applications(formula).into_iter().flat_map(|(_, operands)| &operands[1..]);
    let concluded: Set<Term> = arguments.copied().filter(is_free).collect();

    let mut skeleton = Skeleton::default();
    for binder in binders.iter().copied() {
        let mut keys = concluded.clone();
        if keys.is_empty() {
            keys.extend(compared_with(binder, formula).into_iter().filter(is_free));
            keys.insert(binder.ty().default_value());
        }
        let choice = |key| Choice { terms: Map::from_iter([(binder, key)]), then: Skeleton::default() };
        skeleton.choices.insert(binder, keys.into_iter().map(choice).collect());
    }
    skeleton
}

/// The terms that some equation in the formula equates with a variable.
fn compared_with(variable: Var, formula: Term) -> Vec<Term> {
    let mut terms = Vec::new();
    formula.walk(|part| {
        if let Kind::Eq(_) = part.top() {
            terms.extend(part.definition(|other| other == variable).map(|(_, value)| value));
        }
        true
    });
    terms
}
