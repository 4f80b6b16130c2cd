//! Rewrites a term into equal ones that need other operators or less text, for grammars that cannot spell it as it is.
//! For example, `x = y` becomes `x <= y and x >= y`, and `ite(a and b, p, q)` becomes two nested `ite`s.

use saddle_ir::theory::Operator;
use saddle_ir::{Kind, Map, Set, Term};

use super::bit_vectors;

/// The variants of a term. `is_start` says that it is the whole body, so that no `ite` around a formula can take that
/// formula apart.
pub fn of(term: Term, is_start: bool) -> Vec<Term> {
    let Kind::Ite(condition, then, otherwise) = *term.top() else {
        let comparison = if is_start { as_comparison(term) } else { None };
        let variants = [unfolded(term), comparison, lifted(term)].into_iter().flatten();
        return variants.chain(bit_vectors::variants(term)).collect();
    };

    let mut variants = Vec::new();
    match condition.top() {
        Kind::And(operands) => {
            let inner = Term::ite(Term::all(operands[1..].to_vec()), then, otherwise);
            variants.push(Term::ite(operands[0], inner, otherwise));
        }
        Kind::Or(operands) => {
            let inner = Term::ite(Term::any(operands[1..].to_vec()), then, otherwise);
            variants.push(Term::ite(operands[0], then, inner));
        }
        _ => {}
    }
    for other in [unfolded(condition), as_comparison(condition)].into_iter().flatten() {
        variants.push(Term::ite(other, then, otherwise));
    }
    variants
}

/// Brackets each running maximum or minimum evenly, as `max(max(a, b), max(c, d))`. A grammar has no sharing, so each
/// step writes both its operands twice, and the text of a chain would grow exponentially.
pub fn balanced(term: Term, done: &mut Map<Term, Term>) -> Term {
    if let Some(known) = done.get(&term) {
        return *known;
    }
    let (mut pending, mut seen, mut operands) = (vec![term], Set::default(), Vec::new());
    let chain_kind = extremum(term).map(|(kind, _)| kind);
    while let Some(next) = pending.pop() {
        match extremum(next) {
            Some((kind, both)) if Some(kind) == chain_kind => {
                pending.extend(both.into_iter().filter(|operand| seen.insert(*operand)))
            }
            _ => operands.push(next),
        }
    }
    let result = match chain_kind {
        Some(kind) if operands.len() > 3 => {
            tournament(&Vec::from_iter(operands.into_iter().map(|operand| balanced(operand, done))), kind)
        }
        _ => term.map_children(|child| balanced(child, done)),
    };
    done.insert(term, result);
    result
}

#[derive(Clone, Copy, PartialEq)]
enum Extremum {
    Maximum,
    Minimum,
}

/// If a term is the maximum or the minimum of two: which of these it is, and the two.
fn extremum(term: Term) -> Option<(Extremum, [Term; 2])> {
    let Kind::Ite(condition, a, b) = *term.top() else { return None };
    if !term.ty().is_numeric() {
        return None;
    }
    let tests_less = |low: Term, high: Term| condition == low.at_most(high) || condition == low.below(high);
    if tests_less(b, a) {
        Some((Extremum::Maximum, [a, b]))
    } else if tests_less(a, b) {
        Some((Extremum::Minimum, [a, b]))
    } else {
        None
    }
}

/// The extremum of the operands, as a balanced tree.
fn tournament(operands: &[Term], kind: Extremum) -> Term {
    let (left, right) = match operands {
        [only] => return *only,
        _ => operands.split_at(operands.len() / 2),
    };
    let (a, b) = (tournament(left, kind), tournament(right, kind));
    Term::ite(if kind == Extremum::Maximum { a.at_least(b) } else { a.at_most(b) }, a, b)
}

/// An equation as two bounds, and an equivalence as two cases.
fn unfolded(formula: Term) -> Option<Term> {
    match formula.top() {
        Kind::Eq(difference) => Some(difference.at_most(0) & difference.at_least(0)),
        Kind::Apply(Operator::Same, sides) if sides[0].ty().width().is_some() => {
            let at_most = |a, b| Operator::UnsignedAtMost.of([a, b]);
            Some(at_most(sides[0], sides[1]) & at_most(sides[1], sides[0]))
        }
        Kind::Iff(a, b) => Some((*a & *b) | (!*a & !*b)),
        Kind::Not(inner) => unfolded(*inner).map(|formula| !formula),
        _ => None,
    }
}

/// A conjunction or a disjunction as one comparison of choices between 0 and 1, which repeats no operand. For example,
/// `a and b` becomes `ite(a, ite(b, 0, 1), 1) <= 0`.
fn as_comparison(formula: Term) -> Option<Term> {
    let (zero, one) = (Term::int(0), Term::int(1));
    let (Kind::And(operands) | Kind::Or(operands)) = formula.top() else { return None };
    let is_and = matches!(formula.top(), Kind::And(_));
    let mut choice = if is_and { zero } else { one };
    for operand in operands.iter().rev() {
        choice = if is_and { Term::ite(*operand, choice, one) } else { Term::ite(*operand, zero, choice) };
    }
    Some(choice.at_most(0))
}

/// A sum with a choice among its summands, as a choice between sums.
fn lifted(term: Term) -> Option<Term> {
    let Kind::Sum(sum) = term.top() else { return None };
    sum.summands().iter().find_map(|(summand, _)| {
        let Kind::Ite(condition, then, otherwise) = summand.top() else { return None };
        let case = |value: &Term| sum.replaced(*summand, &value.linear()).into_term();
        Some(Term::ite(*condition, case(then), case(otherwise)))
    })
}

/// A choice as a sum of choices between a term and 0.
pub fn as_guards(condition: Term, then: Term, otherwise: Term) -> Vec<Term> {
    let (zero, guarded) = (Term::int(0), |condition, value| Term::ite(condition, value, Term::int(0)));
    if then == zero || otherwise == zero {
        return Vec::new();
    }
    vec![
        guarded(condition, then) + guarded(!condition, otherwise),
        otherwise + guarded(condition, then - otherwise),
        then + guarded(!condition, otherwise - then),
    ]
}
