//! Invariants about arrays, in a form that a reader of C can follow.

use saddle_ir::{Kind, Map, Quantifier, Sort, Term, Var};

use saddle_translators::witness::Oracle;

/// A formula in which each claim about all cells of an array has the form `forall k with 0 <= k && k < i: a[k] == 0`.
pub fn about_cells(formula: Term, oracle: &dyn Oracle) -> String {
    let (plain, quantified): (Vec<Term>, Vec<Term>) =
        formula.conjuncts().iter().partition(|conjunct| conjunct.is_quantifier_free());
    let plain = oracle.simplify(Term::all(plain), Term::bool(true));
    let mut parts = Vec::new();
    if !plain.is_true() || quantified.is_empty() {
        parts.push(plain.to_string());
    }
    for claim in quantified {
        let Kind::Quantified(Quantifier::Forall, bound, body) = claim.top() else {
            parts.push(claim.to_string());
            continue;
        };
        let is_free = |name: &Var| claim.free_variables().iter().all(|variable| variable.name() != name.name());
        let names: Vec<Var> =
            ["k", "m", "n", "cell"].map(|name| Var::new(name, Sort::Int)).into_iter().filter(is_free).collect();
        if bound.len() > names.len()
            || bound.iter().any(|variable| variable.ty() != Sort::Int)
            || !body.is_quantifier_free()
        {
            parts.push(claim.to_string());
            continue;
        }

        let body = body.substitute(bound.iter().copied().zip(names.iter().map(|name| name.term())));
        let indices = &names[..bound.len()];
        let names = Vec::from_iter(indices.iter().map(Var::to_string)).join(", ");

        // A clause `k < 0 || k >= i || a[k] == 0` is read as a range of indices and a claim about their cells.
        let mut by_range: Map<Term, Vec<Term>> = Map::default();
        for clause in body.conjuncts() {
            let (outside, cells): (Vec<Term>, Vec<Term>) =
                clause.disjuncts().iter().partition(|disjunct| disjunct.theories().is_empty());
            by_range.entry(!Term::any(outside)).or_default().push(Term::any(cells));
        }
        for (range, cells) in by_range {
            if cells.iter().any(|cell| cell.is_false()) {
                let free = oracle.eliminate_briefly(Term::forall(indices.iter().copied(), !range));
                if let Some(free) = free.map(|free| oracle.simplify(free, plain)) {
                    if !free.is_true() {
                        parts.push(free.to_string());
                    }
                    continue;
                }
            }
            let simple_range = oracle.simplify(range, plain);
            let cells = oracle.simplify(Term::all(cells), plain & range);
            let with = if simple_range.is_true() { String::new() } else { format!(" with {simple_range}") };
            if !simple_range.is_false() && !cells.is_true() {
                parts.push(format!("forall {names}{with}: {cells}"));
            }
        }
    }
    if parts.is_empty() { "true".into() } else { parts.join("; ") }
}
