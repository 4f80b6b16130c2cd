//! Terms that equal a given one, and need other operators or less text.

use saddle_ir::{Kind, Map, Set, Term};

/// `is_start` says that no `ite` around a formula can take it apart.
pub fn of(term: Term, is_start: bool) -> Vec<Term> {
    let Kind::Ite(condition, then, otherwise) = *term.top() else {
        return unfolded(term)
            .into_iter()
            .chain(as_comparison(term).filter(|_| is_start))
            .chain(lifted(term))
            .collect();
    };
    let others = unfolded(condition).into_iter().chain(as_comparison(condition));
    let nested = match condition.top() {
        Kind::And(all) => Some(Term::ite(all[0], Term::ite(Term::all(all[1..].to_vec()), then, otherwise), otherwise)),
        Kind::Or(all) => Some(Term::ite(all[0], then, Term::ite(Term::any(all[1..].to_vec()), then, otherwise))),
        _ => None,
    };
    nested.into_iter().chain(others.map(|other| Term::ite(other, then, otherwise))).collect()
}

/// Brackets each running maximum or minimum evenly. A grammar has no sharing, so it repeats both operands of each step.
pub fn balanced(term: Term, done: &mut Map<Term, Term>) -> Term {
    if let Some(known) = done.get(&term) {
        return *known;
    }
    let (mut pending, mut seen, mut operands) = (vec![term], Set::default(), Vec::new());
    let is_maximum = extremum(term).map(|(is_maximum, _)| is_maximum);
    while let Some(next) = pending.pop() {
        match extremum(next) {
            Some((kind, both)) if Some(kind) == is_maximum => {
                pending.extend(both.into_iter().filter(|own| seen.insert(*own)))
            }
            _ => operands.push(next),
        }
    }
    let result = match is_maximum {
        Some(is_maximum) if operands.len() > 3 => {
            tournament(&Vec::from_iter(operands.into_iter().map(|own| balanced(own, done))), is_maximum)
        }
        _ => term.map_children(|child| balanced(child, done)),
    };
    done.insert(term, result);
    result
}

/// Whether a term is the greater of two or the lesser, and the two.
fn extremum(term: Term) -> Option<(bool, [Term; 2])> {
    let Kind::Ite(condition, a, b) = *term.top() else { return None };
    let prefers = |low: Term, high: Term| condition == low.at_most(high) || condition == low.below(high);
    (prefers(a, b) || prefers(b, a)).then(|| (prefers(b, a), [a, b]))
}

fn tournament(operands: &[Term], is_maximum: bool) -> Term {
    let (left, right) = match operands {
        [only] => return *only,
        _ => operands.split_at(operands.len() / 2),
    };
    let (a, b) = (tournament(left, is_maximum), tournament(right, is_maximum));
    Term::ite(if is_maximum { a.at_least(b) } else { a.at_most(b) }, a, b)
}

/// An equation as two bounds, and an equivalence as two cases.
fn unfolded(formula: Term) -> Option<Term> {
    match formula.top() {
        Kind::Eq(difference) => Some(difference.at_most(0) & difference.at_least(0)),
        Kind::Iff(a, b) => Some((*a & *b) | (!*a & !*b)),
        Kind::Not(inner) => unfolded(*inner).map(|own| !own),
        _ => None,
    }
}

/// A conjunction or a disjunction as one comparison of choices between 0 and 1, which repeats no operand.
fn as_comparison(formula: Term) -> Option<Term> {
    let (zero, one) = (Term::int(0), Term::int(1));
    let operands = matches!(formula.top(), Kind::And(_) | Kind::Or(_)).then(|| formula.children())?;
    let is_and = matches!(formula.top(), Kind::And(_));
    let step = |rest, own: &Term| if is_and { Term::ite(*own, rest, one) } else { Term::ite(*own, zero, rest) };
    Some(operands.iter().rev().fold(if is_and { zero } else { one }, step).at_most(0))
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
