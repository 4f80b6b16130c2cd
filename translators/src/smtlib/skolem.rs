//! Builds Skolem functions from a winning skeleton.
//!
//! A skeleton lists, for each `exists`, some terms of which one wins. A function has to say which, so it takes the
//! first choice from which the rest of the skeleton wins, as a nested `ite`. For
//! `forall x. exists y. y >= x && y >= 0`, the choices `x` and `0` give `y = ite(x >= 0, x, 0)`.

use saddle_ir::certificate::QUERY_KEY;
use saddle_ir::{Choice, Kind, Map, Quantifier, Set, Side, Skeleton, Term, Var};

use crate::witness::{Oracle, Proof};

/// A winning skeleton of `sentence`. The certificate's own serves where preprocessing left the sentence as it is.
pub fn skeleton(sentence: Term, proof: Proof, oracle: &dyn Oracle) -> Option<Skeleton> {
    let query = proof.problem.query;
    let proved = if proof.certificate.side == Side::Primal { query } else { !query };
    match proof.certificate.skeletons.get(QUERY_KEY) {
        _ if !sentence.has_quantifier(Quantifier::Exists) => Some(Skeleton::default()),
        Some(certified) if proved == sentence && sentence.eliminate_fixed() == sentence => Some(certified.clone()),
        _ => oracle.skeleton(sentence),
    }
}

/// A term for each variable that `formula` binds by `exists` and that matters, outer ones first. It is over the
/// variables in scope at the binder, which include the outer existential ones.
pub fn functions(formula: Term, skeleton: &Skeleton, oracle: &dyn Oracle) -> Option<Map<Var, Term>> {
    let mut merged = Skeleton::default();
    flatten(skeleton, &mut merged);
    let mut nodes = Vec::new();
    formula.walk(|term| {
        if let Kind::Quantified(Quantifier::Exists, bound, body) = term.top()
            && let Some(choices) = merged.choices.get(&bound[0])
        {
            nodes.push((bound, *body, choices));
        }
        !term.is_quantifier_free()
    });
    let mut functions = Map::default();
    for (bound, body, choices) in nodes {
        functions.extend(decide(bound, body, choices, oracle)?);
    }
    Some(functions)
}

/// Gathers the choices of every depth at the top, since a function is the same whatever was chosen before it.
fn flatten(skeleton: &Skeleton, merged: &mut Skeleton) {
    merged.join(skeleton.clone());
    for choice in skeleton.choices.values().flatten() {
        flatten(&choice.then, merged);
    }
}

/// The terms for the variables of one `exists`.
pub fn decide(bound: &[Var], body: Term, choices: &[Choice], oracle: &dyn Oracle) -> Option<Map<Var, Term>> {
    let complete = |choice: &&Choice| bound.iter().all(|variable| choice.terms.contains_key(variable));
    let choices: Vec<&Choice> = choices.iter().filter(complete).collect();
    if let [only] = choices[..] {
        return Some(only.terms.clone());
    }
    let conditions = choices.iter().map(|choice| wins(choice, body, oracle)).collect::<Option<Vec<Term>>>()?;
    // Where no choice wins, any will do.
    let (mut cases, mut open) = (Vec::new(), Term::any(conditions.iter().copied()));
    for (choice, condition) in choices.into_iter().zip(conditions) {
        let condition = oracle.simplify(condition, open);
        if !condition.is_false() {
            cases.push((condition, choice));
        }
        open = open & !condition;
        if condition.is_true() {
            break;
        }
    }

    let mut functions = Map::default();
    if let Some(((_, last), earlier)) = cases.split_last() {
        for variable in bound {
            let mut function = last.terms[variable];
            for (condition, choice) in earlier.iter().rev() {
                function = Term::ite(*condition, choice.terms[variable], function);
            }
            functions.insert(*variable, function);
        }
    }
    Some(functions)
}

/// The condition on the variables in scope under which a choice wins.
fn wins(choice: &Choice, body: Term, oracle: &dyn Oracle) -> Option<Term> {
    let (mut in_scope, instance) = (body.free_variables(), choice.then.instantiate(body));
    let mut inner = Skeleton::default();
    flatten(&choice.then, &mut inner);
    for later in inner.choices.values().flatten() {
        in_scope.extend(later.terms.values().flat_map(|term| term.free_variables()));
    }
    // The other free variables of the instance are the opponent's replies, and the choice must win against all of them.
    let replies: Set<Var> =
        instance.free_variables().into_iter().filter(|variable| !in_scope.contains(variable)).collect();
    let condition = Term::forall(replies, instance.substitute(choice.terms.clone()));
    if condition.is_quantifier_free() { Some(condition) } else { oracle.eliminate(condition) }
}
