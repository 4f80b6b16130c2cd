//! Removal of bound variables that need no search: those that an equation fixes, and those bounded on one side.

use crate::theory::{Operator, bits};
use crate::{Kind, Map, Quantifier, Rational, Set, Sort, Term, Var};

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

    /// A variable for which `solvable` holds, and the term without it that this formula says it equals.
    pub fn definition(self, solvable: impl Fn(Var) -> bool) -> Option<(Var, Term)> {
        let candidate = |term: Term| term.as_var().filter(|variable| solvable(*variable));
        let fits = |(variable, value): &(Var, Term)| variable.ty().admits(value.ty()) && !value.mentions(*variable);
        match self.top() {
            Kind::Var(_) => Some((candidate(self)?, Term::bool(true))),
            Kind::Iff(a, b) => [(a, b), (b, a)].iter().filter_map(|(v, t)| Some((candidate(**v)?, **t))).find(fits),
            Kind::Not(inner) if !matches!(inner.top(), Kind::Eq(_) | Kind::Apply(..)) => {
                inner.definition(solvable).map(|(v, t)| (v, !t))
            }
            Kind::Eq(zero) => {
                let sum = zero.linear();
                sum.summands()
                    .iter()
                    .filter_map(|(term, _)| Some((candidate(*term)?, sum.solve_for(*term)?.into_term())))
                    .find(fits)
            }
            Kind::Apply(Operator::Same, sides) => {
                let (a, b) = (sides[0], sides[1]);
                [(a, b), (b, a)].iter().filter_map(|(v, t)| Some((candidate(*v)?, *t))).find(fits).or_else(|| {
                    let sum = a.ty().width().map(|_| bits::Sum::difference(a, b))?;
                    sum.summands().iter().filter_map(|(t, _)| Some((candidate(*t)?, sum.solve_for(*t)?))).find(fits)
                })
            }
            _ => None,
        }
    }
}

fn exists(bound: &[Var], body: Term) -> Term {
    if let Kind::Or(cases) = body.top() {
        return Term::any(cases.iter().map(|case| exists(bound, *case)));
    }
    let mut open: Set<Var> = bound.iter().copied().collect();
    let mut body = body;
    loop {
        let definitions = independent_definitions(&open, body);
        if definitions.is_empty() {
            return Term::exists(open.iter().copied(), drop_one_sided(&open, body));
        }
        open.retain(|variable| !definitions.contains_key(variable));
        body = body.substitute(definitions);
    }
}

/// Definitions of which none mentions a variable that another defines, so that they apply at once.
fn independent_definitions(open: &Set<Var>, body: Term) -> Map<Var, Term> {
    let conjuncts = body.conjuncts();
    let bounds: Set<Term> =
        conjuncts.iter().filter_map(|c| if let Kind::Le(t) = c.top() { Some(*t) } else { None }).collect();
    let pinched = bounds.iter().filter(|term| bounds.contains(&-**term)).map(|term| term.equals(0));
    let (mut definitions, mut used) = (Map::default(), Set::<Var>::default());
    for conjunct in conjuncts.iter().copied().chain(pinched) {
        let solvable = |v: Var| open.contains(&v) && !used.contains(&v) && !definitions.contains_key(&v);
        if let Some((variable, value)) = conjunct.definition(solvable) {
            let needs = value.free_variables();
            if !needs.iter().any(|v| definitions.contains_key(v)) {
                used.extend(needs);
                definitions.insert(variable, value);
            }
        }
    }
    definitions
}

/// Drops the inequalities that an open variable satisfies by being large or small enough.
fn drop_one_sided(open: &Set<Var>, body: Term) -> Term {
    let conjuncts = body.conjuncts();
    let mut direction: Map<Var, bool> = Map::default();
    let mut pinned: Set<Var> = Set::default();
    let mut others = Vec::new();
    for conjunct in &conjuncts {
        let (Kind::Le(bound) | Kind::Lt(bound)) = conjunct.top() else {
            others.push(*conjunct);
            continue;
        };
        for (summand, coefficient) in bound.linear().summands() {
            let positive = *coefficient > Rational::ZERO;
            match summand.as_var() {
                Some(variable) if *direction.entry(variable).or_insert(positive) == positive => {}
                _ => pinned.extend(summand.free_variables()),
            }
        }
    }
    direction.retain(|v, _| open.contains(v) && !pinned.contains(v) && v.ty() != Sort::Bool);
    if direction.is_empty() {
        return body;
    }
    let elsewhere: Set<Var> = others.iter().flat_map(|other| other.free_variables()).collect();
    direction.retain(|variable, _| !elsewhere.contains(variable));
    let escapes = |c: &Term| {
        matches!(c.top(), Kind::Le(_) | Kind::Lt(_)) && c.free_variables().iter().any(|v| direction.contains_key(v))
    };
    Term::all(conjuncts.into_iter().filter(|conjunct| !escapes(conjunct)))
}
