//! Decides which subterms the `.hes` printer writes once and then names, so that a DAG does not become an exponential
//! text.

use saddle_ir::{Kind, Map, Set, Term};

/// A subterm of at most this many nodes is repeated, which reads better than a name.
const REPEAT_LIMIT: usize = 24;

/// The dividend, the operator and the divisor of a term that the format can write with `/` or `%`.
///
/// These operators truncate, and the IR builds them as an `ite` on the dividend's sign around a Euclidean division. So
/// this guesses the operands from that shape, and builds the term again to confirm them.
pub fn truncation(term: Term) -> Option<(Term, &'static str, Term)> {
    let Kind::Ite(condition, then, _) = term.top() else { return None };
    if !term.ty().is_numeric() {
        return None;
    }
    let sum = then.linear();
    let Kind::Le(negated) = condition.top() else { return None };
    let (Kind::Div(dividend, divisor) | Kind::Mod(dividend, divisor)) = sum.summands().first()?.0.top() else {
        return None;
    };

    for (dividend, divisor) in [(*dividend, *divisor), (-*negated, *divisor), (*dividend, -*divisor)] {
        let (quotient, remainder) = (dividend.truncated_quotient(divisor), dividend.truncated_remainder(divisor));
        if term == quotient {
            return Some((dividend, "/", divisor));
        }
        if term == remainder {
            return Some((dividend, "%", divisor));
        }
    }
    None
}

/// The subterms of a term as it is written, each as often as it is written.
fn written_parts(term: Term) -> Vec<Term> {
    match (truncation(term), term.top()) {
        (Some((dividend, _, divisor)), _) => vec![dividend, divisor],
        (_, Kind::Ite(condition, a, b)) => vec![*condition, *condition, *a, *b],
        (_, Kind::Div(a, d) | Kind::Mod(a, d)) if !d.is_constant() => vec![*a, *a, *d, *d],
        (_, Kind::Floor(a)) => vec![*a, *a],
        _ => term.children(),
    }
}

/// The subterms of `body` that occur more than once and are too large to repeat.
pub fn shared(body: Term) -> Set<Term> {
    let (mut uses, mut pending) = (Map::from_iter([(body, 1)]), vec![body]);
    while let Some(term) = pending.pop() {
        for part in written_parts(term) {
            let count = uses.entry(part).or_insert(0);
            *count += 1;
            if *count == 1 {
                pending.push(part);
            }
        }
    }
    let mut shared = Set::default();
    weigh(body, &uses, &mut Map::default(), &mut shared);
    shared
}

/// The number of nodes that each occurrence of `term` adds to the text. A term that is put into `shared` counts as one.
fn weigh(term: Term, uses: &Map<Term, usize>, weights: &mut Map<Term, usize>, shared: &mut Set<Term>) -> usize {
    if let Some(known) = weights.get(&term) {
        return *known;
    }
    let mut weight = 1 + written_parts(term).into_iter().map(|part| weigh(part, uses, weights, shared)).sum::<usize>();
    if weight > REPEAT_LIMIT && uses[&term] > 1 && !matches!(term.top(), Kind::Call(..)) {
        shared.insert(term);
        weight = 1;
    }
    weights.insert(term, weight);
    weight
}
