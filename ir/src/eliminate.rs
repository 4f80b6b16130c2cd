//! Removes the bound variables that need no search. There are two rules, and each has a dual for `forall`:
//!
//! - An equation fixes the variable (the one-point rule): `exists x. x = y + 1 and p(x)` becomes `p(y + 1)`.
//! - The variable is bounded on one side only: `exists x. x >= y and x >= z and q` becomes `q`.

use crate::theory::{Operator, bits};
use crate::{Kind, Linear, Map, Quantifier, Rational, Set, Sort, Term, Var};

impl Term {
    /// An equivalent formula with fewer bound variables.
    pub fn eliminate_fixed(self) -> Term {
        self.rewrite(
            |term| !term.is_quantifier_free(),
            |term| match term.top() {
                Kind::Quantified(Quantifier::Exists, bound, body) => exists(bound, *body),
                Kind::Quantified(Quantifier::Forall, bound, body) => exists(bound, body.dual()).dual(),
                _ => term,
            },
        )
    }

    /// Reads this formula as `variable = value`, where `solvable` holds of the variable and the value does not mention
    /// it. For example, `x + 1 = y` gives `(x, y - 1)`, and the Boolean `not b` gives `(b, false)`.
    pub fn definition(self, solvable: impl Fn(Var) -> bool) -> Option<(Var, Term)> {
        let candidate = |term: Term| term.as_var().filter(|variable| solvable(*variable));
        let fits = |variable: Var, value: Term| variable.ty().admits(value.ty()) && !value.mentions(variable);
        let either_side = |a: Term, b: Term| {
            for (side, value) in [(a, b), (b, a)] {
                if let Some(variable) = candidate(side)
                    && fits(variable, value)
                {
                    return Some((variable, value));
                }
            }
            None
        };
        match self.top() {
            Kind::Var(_) => Some((candidate(self)?, Term::bool(true))),
            Kind::Iff(a, b) => either_side(*a, *b),
            Kind::Not(inner) if !matches!(inner.top(), Kind::Eq(_) | Kind::Apply(..)) => {
                inner.definition(solvable).map(|(variable, value)| (variable, !value))
            }
            Kind::Eq(difference) => {
                let sum = difference.linear();
                for (summand, _) in sum.summands() {
                    if let Some(variable) = candidate(*summand)
                        && let Some(value) = sum.solve_for(*summand).map(Linear::into_term)
                        && fits(variable, value)
                    {
                        return Some((variable, value));
                    }
                }
                None
            }
            Kind::Apply(Operator::Same, sides) => {
                let (a, b) = (sides[0], sides[1]);
                let direct = either_side(a, b);
                if direct.is_some() || a.ty().width().is_none() {
                    return direct;
                }
                let sum = bits::Sum::difference(a, b);
                for (summand, _) in sum.summands() {
                    if let Some(variable) = candidate(*summand)
                        && let Some(value) = sum.solve_for(*summand)
                        && fits(variable, value)
                    {
                        return Some((variable, value));
                    }
                }
                None
            }
            _ => None,
        }
    }
}

/// A formula that is equivalent to `exists bound. body`.
fn exists(bound: &[Var], body: Term) -> Term {
    if let Kind::Or(cases) = body.top() {
        return Term::any(cases.iter().map(|case| exists(bound, *case)));
    }
    let mut remaining: Set<Var> = bound.iter().copied().collect();
    let mut body = body;
    loop {
        let definitions = independent_definitions(&remaining, body);
        if definitions.is_empty() {
            return Term::exists(remaining.iter().copied(), drop_one_sided(&remaining, body));
        }
        remaining.retain(|variable| !definitions.contains_key(variable));
        body = body.substitute(definitions);
    }
}

/// Definitions of which none mentions a variable that another defines, so that they apply at once.
fn independent_definitions(remaining: &Set<Var>, body: Term) -> Map<Var, Term> {
    let conjuncts = body.conjuncts();
    let mut nonpositive: Set<Term> = Set::default();
    for conjunct in &conjuncts {
        if let Kind::Le(term) = conjunct.top() {
            nonpositive.insert(*term);
        }
    }
    // Together, `t <= 0` and `-t <= 0` say `t = 0`.
    let implied_equations = nonpositive.iter().filter(|term| nonpositive.contains(&-**term)).map(|term| term.equals(0));

    let (mut definitions, mut used) = (Map::default(), Set::<Var>::default());
    for conjunct in conjuncts.iter().copied().chain(implied_equations) {
        let solvable = |variable: Var| {
            remaining.contains(&variable) && !used.contains(&variable) && !definitions.contains_key(&variable)
        };
        if let Some((variable, value)) = conjunct.definition(solvable) {
            let needs = value.free_variables();
            if !needs.iter().any(|variable| definitions.contains_key(variable)) {
                used.extend(needs);
                definitions.insert(variable, value);
            }
        }
    }
    definitions
}

/// Drops the inequalities that one of the `bound` variables satisfies by being large or small enough. Such a variable
/// occurs only as a summand of inequalities, and always with the same sign.
fn drop_one_sided(bound: &Set<Var>, body: Term) -> Term {
    let conjuncts = body.conjuncts();
    // For each variable, whether its first coefficient is positive.
    let mut signs: Map<Var, bool> = Map::default();
    // The variables that occur with both signs, or inside a summand.
    let mut constrained: Set<Var> = Set::default();
    let mut other_conjuncts = Vec::new();
    for conjunct in &conjuncts {
        let (Kind::Le(side) | Kind::Lt(side)) = conjunct.top() else {
            other_conjuncts.push(*conjunct);
            continue;
        };
        for (summand, coefficient) in side.linear().summands() {
            let is_positive = *coefficient > Rational::ZERO;
            match summand.as_var() {
                Some(variable) if *signs.entry(variable).or_insert(is_positive) == is_positive => {}
                _ => constrained.extend(summand.free_variables()),
            }
        }
    }

    let mut one_sided: Set<Var> = signs.into_keys().collect();
    one_sided
        .retain(|variable| bound.contains(variable) && !constrained.contains(variable) && variable.ty() != Sort::Bool);
    if one_sided.is_empty() {
        return body;
    }
    let used_elsewhere: Set<Var> = other_conjuncts.iter().flat_map(|conjunct| conjunct.free_variables()).collect();
    one_sided.retain(|variable| !used_elsewhere.contains(variable));

    let is_dropped = |conjunct: &Term| {
        matches!(conjunct.top(), Kind::Le(_) | Kind::Lt(_)) && !conjunct.free_variables().is_disjoint(&one_sided)
    };
    Term::all(conjuncts.into_iter().filter(|conjunct| !is_dropped(conjunct)))
}
