//! Helpers for taking a formula apart at its outermost quantifiers, which `instances` and `recursive` share.

use saddle_ir::{Choice, Kind, Map, Skeleton, Term, Var};

/// The quantified subformulas that have only conjunctions and disjunctions above them.
pub fn outermost_quantifiers(formula: Term) -> Vec<Term> {
    let mut nodes = Vec::new();
    formula.walk(|term| {
        if matches!(term.top(), Kind::Quantified(..)) {
            nodes.push(term);
        }
        matches!(term.top(), Kind::And(_) | Kind::Or(_)) && !term.is_quantifier_free()
    });
    nodes
}

/// The formula with each outermost quantifier replaced by its entry in `images`. The map also serves as the cache.
pub fn replace(formula: Term, images: &mut Map<Term, Term>) -> Term {
    if let Some(image) = images.get(&formula) {
        return *image;
    }
    let connective = matches!(formula.top(), Kind::And(_) | Kind::Or(_)) && !formula.is_quantifier_free();
    let image = if connective { formula.map_children(|child| replace(child, images)) } else { formula };
    images.insert(formula, image);
    image
}

/// The skeleton with one choice, for the quantifier that binds the keys of `copies`. A skeleton knows a quantifier by
/// its first variable.
pub fn single_choice(copies: &Map<Var, Var>, choice: Choice) -> Skeleton {
    let mut skeleton = Skeleton::default();
    if let Some((first, _)) = copies.first() {
        skeleton.choices.insert(*first, vec![choice]);
    }
    skeleton
}
