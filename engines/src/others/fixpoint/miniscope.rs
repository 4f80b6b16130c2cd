//! Miniscoping: pushes quantifiers towards the leaves of a body, as from `forall x. a /\ b` to
//! `(forall x. a) /\ (forall x. b)`. Each elimination is then small, and one whose calls have not changed is not
//! repeated.

use saddle_ir::{Kind, Quantifier, Sort, Term, Var};

/// How many times one body may be split into cases.
const SPLITS: usize = 600;
/// Up to this many Boolean variables under one quantifier are replaced by their two cases.
const EXPANDED: usize = 6;

pub fn miniscope(body: Term) -> Term {
    let mut splits = SPLITS;
    body.rewrite(
        |term| !term.is_quantifier_free(),
        |term| match term.top() {
            Kind::Quantified(Quantifier::Forall, bound, body) => forall(bound, *body, &mut splits),
            Kind::Quantified(Quantifier::Exists, bound, body) => forall(bound, body.dual(), &mut splits).dual(),
            _ => term,
        },
    )
}

/// A formula that is equivalent to `forall bound. body`. `splits` counts down the case splits that are still allowed.
fn forall(bound: &[Var], body: Term, splits: &mut usize) -> Term {
    let free = body.free_variables();
    let bound: Vec<Var> = bound.iter().copied().filter(|variable| free.contains(variable)).collect();
    if bound.is_empty() || *splits == 0 {
        return Term::forall(bound, body);
    }
    let (flags, numbers): (Vec<Var>, Vec<Var>) = bound.iter().partition(|variable| variable.ty() == Sort::Bool);
    if let Some(flag) = flags.first()
        && flags.len() <= EXPANDED
    {
        *splits -= 1;
        let cases = [true, false].map(|value| body.substitute([(*flag, Term::bool(value))]));
        return Term::all(cases.map(|case| forall(&bound, case, splits)));
    }
    if let Kind::And(operands) = body.top() {
        *splits -= 1;
        return Term::all(operands.iter().map(|operand| forall(&bound, *operand, splits)));
    }

    // The disjuncts without a bound variable move out. Of the others, a single conjunction with calls is distributed
    // over the tests, so that each of its branches gets a quantifier of its own.
    let (inside, outside): (Vec<Term>, Vec<Term>) =
        body.disjuncts().into_iter().partition(|case| numbers.iter().chain(&flags).any(|v| case.mentions(*v)));
    let (onward, tests): (Vec<Term>, Vec<Term>) = inside.iter().partition(|case| case.has_calls());
    let inner = match (inside.as_slice(), onward.as_slice()) {
        ([only], _) if !outside.is_empty() => forall(&bound, *only, splits),
        (_, [branching]) if matches!(branching.top(), Kind::And(_)) => {
            let paths = branching.conjuncts().into_iter().map(|branch| Term::any(tests.clone()) | branch);
            *splits -= 1;
            Term::all(paths.map(|path| forall(&bound, path, splits)))
        }
        _ => Term::forall(bound, Term::any(inside)).eliminate_fixed(),
    };
    Term::any(outside) | inner
}
