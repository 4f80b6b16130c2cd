//! Matches the meaning of a production against a term: finds terms for its holes that make the two equal.
//!
//! The match goes by value and not by text, so it has many answers. The production `A + B` matches `2x + 1` with
//! `A = 2x, B = 1`, with `A = x, B = x + 1`, and in endlessly more ways. Only a few likely ones are returned, and the
//! caller then tries to spell the terms of the holes.

use saddle_ir::synthesis::Production;
use saddle_ir::{Kind, Linear, Map, Rational, Set, Sort, Term, Var};

use super::bit_vectors;
use super::measured::Spelling;
use crate::others::synthesis::space::hole_of;

/// The most matches of one production, or of a part of it, that are followed up.
const MATCHES: usize = 96;
/// A number that is more than this many times a leaf is halved rather than counted down.
const STEPS: i64 = 8;

/// A term for the variable of each hole.
type Bindings = Map<Var, Term>;

/// One way to match a pattern: pairs of its parts and the terms that they must match.
type Decomposition = Vec<(Term, Term)>;

pub struct Matcher<'a> {
    pub production: &'a Production,
    /// For each nonterminal, the terms that it has without a search. A match prefers them.
    pub anchors: &'a [Map<Term, Spelling>],
}

/// The sum of the absolute values of a term's coefficients and its constant.
pub fn magnitude(term: Term) -> Rational {
    let sum = term.linear();
    let absolute = |number: &Rational| number.clone().max(-number);
    sum.summands().iter().fold(absolute(sum.constant()), |total, (_, coefficient)| total + absolute(coefficient))
}

impl Matcher<'_> {
    pub fn matches(&self, term: Term) -> Vec<Bindings> {
        let Production { meaning, unknowns, .. } = self.production;
        // A division that may be by zero means `ite(divisor = 0, unknown, quotient)`. Only a division by a number is
        // matched, so the quotient alone is the pattern.
        let is_unknown = |term: &Term| unknowns.iter().any(|unknown| unknown.variable.term() == *term);
        let pattern = meaning.rewrite(
            |_| !unknowns.is_empty(),
            |part| match part.top() {
                Kind::Ite(_, unknown, quotient) if is_unknown(unknown) => *quotient,
                _ => part,
            },
        );
        self.match_all(&[(pattern, term)], Bindings::default())
    }

    /// Matches each pattern with its term.
    fn match_all(&self, pairs: &[(Term, Term)], bindings: Bindings) -> Vec<Bindings> {
        let mut partial = vec![bindings];
        for (pattern, term) in pairs {
            let extend = |bindings: Bindings| self.match_one(pattern.substitute(bindings.clone()), *term, bindings);
            partial = partial.into_iter().flat_map(extend).take(MATCHES).collect();
        }
        partial
    }

    /// Whether a pattern still has a hole.
    fn is_open(&self, pattern: Term) -> bool {
        self.production.holes.iter().any(|hole| pattern.mentions(hole.variable))
    }

    fn match_one(&self, pattern: Term, term: Term, mut bindings: Bindings) -> Vec<Bindings> {
        if pattern.ty().widest() != term.ty().widest() {
            return Vec::new();
        }
        if let Some(hole) = hole_of(self.production, pattern) {
            bindings.insert(hole.variable, term);
            let fits = hole.variable.ty().admits(term.ty()) && (hole.nonterminal.is_some() || term.is_constant());
            return if fits { vec![bindings] } else { Vec::new() };
        }
        if !self.is_open(pattern) {
            return if pattern == term { vec![bindings] } else { Vec::new() };
        }
        let decompositions = self.decompositions(pattern, term).into_iter();
        decompositions.flat_map(|pairs| self.match_all(&pairs, bindings.clone())).take(MATCHES).collect()
    }

    /// The ways to match the top operator of a pattern.
    fn decompositions(&self, pattern: Term, term: Term) -> Vec<Decomposition> {
        let alternatives = |part: &Term, terms: &[Term]| terms.iter().map(|term| vec![(*part, *term)]).collect();
        let (zero, one) = (Term::int(0), Term::int(1));
        match (pattern.top(), term.top()) {
            (Kind::Not(inner), _) => alternatives(inner, &[!term]),
            (Kind::And(parts), _) => connective(parts, &term.conjuncts(), Term::all, self.some_formula(parts[0])),
            (Kind::Or(parts), _) => connective(parts, &term.disjuncts(), Term::any, self.some_formula(parts[0])),
            (Kind::Le(inner), Kind::Le(other)) | (Kind::Lt(inner), Kind::Lt(other)) => alternatives(inner, &[*other]),
            (Kind::Lt(inner), Kind::Le(other)) if other.ty() == Sort::Int => alternatives(inner, &[*other - 1]),
            (Kind::Eq(inner), Kind::Eq(other)) => alternatives(inner, &[*other, -*other]),
            (Kind::Le(inner) | Kind::Eq(inner), Kind::Bool(truth)) => {
                alternatives(inner, &[if *truth { zero } else { one }])
            }
            (Kind::Lt(inner), Kind::Bool(truth)) => alternatives(inner, &[if *truth { -one } else { zero }]),
            (Kind::Iff(a, b), _) => equivalences(term).into_iter().map(|(c, d)| vec![(*a, c), (*b, d)]).collect(),
            (Kind::Ite(test, a, b), Kind::Ite(condition, c, d)) => {
                vec![vec![(*a, *c), (*b, *d), (*test, *condition)], vec![(*a, *d), (*b, *c), (*test, !*condition)]]
            }
            (Kind::Div(a, b), Kind::Div(c, d)) | (Kind::Mod(a, b), Kind::Mod(c, d)) if d.is_constant() => {
                vec![vec![(*a, *c), (*b, *d)]]
            }
            (Kind::Floor(inner), Kind::Floor(other)) => alternatives(inner, &[*other]),
            (Kind::Sum(sum), _) => self.sums(sum, term),
            (Kind::Product(factors), _) => products(factors, term),
            (Kind::Apply(..), _) => bit_vectors::decompositions(pattern, term, |part| self.is_open(part)),
            _ => Vec::new(),
        }
    }

    /// The anchors of the nonterminal of a pattern that is a hole.
    fn anchors_of(&self, pattern: Term) -> impl Iterator<Item = Term> {
        let nonterminal = hole_of(self.production, pattern).and_then(|hole| hole.nonterminal);
        nonterminal.into_iter().flat_map(|nonterminal| self.anchors[nonterminal].keys().copied())
    }

    fn some_formula(&self, pattern: Term) -> Option<Term> {
        self.anchors_of(pattern).next()
    }

    /// Shares out a term between the first summand of a pattern that has holes, and the others.
    fn sums(&self, sum: &Linear, term: Term) -> Vec<Decomposition> {
        let open = sum.summands().iter().filter(|(summand, _)| self.is_open(*summand));
        let pattern = Linear::new(open.cloned(), Rational::ZERO);
        let (first, factor) = pattern.summands()[0].clone();
        let rest = pattern.without(first);
        // The part of the pattern without holes is taken off the term.
        let term = term - (sum.clone().into_term() - pattern.into_term());
        let unscaled = |share: Term| share.scaled(&(Rational::ONE / &factor));
        let Some((second, other_factor)) = rest.summands().first().cloned() else {
            return vec![vec![(first, unscaled(term))]];
        };

        let seconds: Set<Term> = self.anchors_of(second).map(|anchor| anchor.scaled(&other_factor)).collect();
        let firsts: Set<Term> = self.anchors_of(first).map(|anchor| anchor.scaled(&factor)).collect();
        let shares = first_shares(term, first.as_var().is_some(), &firsts, &seconds);
        let rest = rest.into_term();
        shares.into_iter().map(|share| vec![(first, unscaled(share)), (rest, term - share)]).collect()
    }
}

/// The likely shares of `term` for the first of two summands, the best first. `firsts` and `seconds` are what the two
/// can be without a search, and `is_hole` says whether the first is a bare hole.
fn first_shares(term: Term, is_hole: bool, firsts: &Set<Term>, seconds: &Set<Term>) -> Set<Term> {
    let mut shares = Set::default();
    // At best, both summands are anchors.
    if let Some(share) = firsts.iter().find(|share| seconds.contains(&(term - **share))) {
        shares.insert(*share);
    }

    // A number is counted down by an anchor, but a large one is halved, which keeps its spelling shallow.
    let (from_first, from_second) = (steps_toward_zero(term, firsts), steps_toward_zero(term, seconds));
    if term.is_constant() {
        if let Some(stride) = from_first.first().or(from_second.first())
            && let Some(half) = half_in_strides(term, *stride)
        {
            shares.insert(half);
        }
        shares.extend(from_first.iter().copied().chain(from_second.iter().map(|step| term - *step)));
    }

    if !is_hole {
        shares.extend(term.linear().summands().iter().map(|(summand, coefficient)| summand.scaled(coefficient)));
    }
    shares.extend(parts(term).into_iter().flat_map(|part| [part, term - part]));
    shares.extend(from_first.into_iter().chain(from_second.into_iter().map(|step| term - step)));
    shares
}

/// The anchors, other than variables and their negations, that leave less of `term` when they are taken off it. Those
/// that leave least come first.
fn steps_toward_zero(term: Term, anchors: &Set<Term>) -> Vec<Term> {
    let is_step = |anchor: &Term| {
        anchor.as_var().is_none() && (-*anchor).as_var().is_none() && magnitude(term - *anchor) < magnitude(term)
    };
    let mut steps: Vec<Term> = anchors.iter().copied().filter(is_step).collect();
    steps.sort_by_cached_key(|step| magnitude(term - *step));
    steps
}

/// About half of a large number, as a multiple of a stride that is a number too.
fn half_in_strides(number: Term, stride: Term) -> Option<Term> {
    let count = number.as_number()? / stride.as_number()?;
    (count > Rational::from(STEPS)).then(|| stride.scaled(&(count / Rational::from(2)).floor().into()))
}

/// Parts of a sum that are worth spelling by themselves: half of a single multiple, the first summand, the positive
/// summands, all but the constant, and the whole.
fn parts(term: Term) -> Vec<Term> {
    let sum = term.linear();
    let positive = sum.summands().iter().filter(|(_, coefficient)| *coefficient > Rational::ZERO).cloned();
    let positive = Linear::new(positive, sum.constant().clone().max(Rational::ZERO)).into_term();
    let (unit, count) = sum.summands().first().cloned().unwrap_or((Term::int(1), sum.constant().clone()));
    let first = unit.scaled(&count);
    let mut parts = Vec::new();
    if first == term && count.is_int() {
        parts.push(unit.scaled(&(count / Rational::from(2)).trunc().into()));
    }
    parts.extend([first, positive, term - Term::number(sum.constant().clone()), term]);
    parts
}

/// Shares out the `operands` of a conjunction or a disjunction between the first of the pattern's `parts` and the
/// others. `join` builds the connective, and `any_formula` is a formula that the first part can be.
fn connective(
    parts: &[Term],
    operands: &[Term],
    join: fn(Vec<Term>) -> Term,
    any_formula: Option<Term>,
) -> Vec<Decomposition> {
    let (first, rest) = (parts[0], join(parts[1..].to_vec()));
    let whole = join(operands.to_vec());
    let neutral = join(Vec::new());
    let shares: Vec<(Term, Term)> = match operands.len() {
        // `false` can be written as `a and not a`, and `true` as `a or not a`.
        _ if whole == !neutral => match any_formula {
            Some(formula) => vec![(formula, !formula), (whole, whole)],
            None => vec![(whole, whole)],
        },
        0 | 1 => vec![(whole, whole), (whole, neutral), (neutral, whole)],
        count => {
            let cuts = Set::from_iter([if count > 8 { count / 2 } else { 1 }, count / 2, count - 1]);
            let halves = cuts.into_iter().map(|cut| (join(operands[..cut].to_vec()), join(operands[cut..].to_vec())));
            halves.flat_map(|(a, b)| [(a, b), (b, a)]).collect()
        }
    };
    shares.into_iter().map(|(a, b)| vec![(first, a), (rest, b)]).collect()
}

/// Pairs of formulas whose equivalence is this formula. A chain of equivalences may be bracketed anew, to make it
/// shallow.
fn equivalences(formula: Term) -> Vec<(Term, Term)> {
    let (core, is_negated) = if let Kind::Not(inner) = formula.top() { (*inner, true) } else { (formula, false) };
    let Kind::Iff(a, b) = *core.top() else { return Vec::new() };
    let (mut pending, mut operands) = (vec![a, b], Vec::new());
    while let Some(next) = pending.pop() {
        match next.top() {
            Kind::Iff(a, b) if operands.len() + pending.len() < MATCHES => pending.extend([*a, *b]),
            _ => operands.push(next),
        }
    }
    operands.sort_by_key(|operand| operand.depth());
    let join = |operands: &[Term]| operands.iter().fold(Term::bool(true), |chain, operand| chain.iff(*operand));
    let cuts =
        [operands.len().div_ceil(2), operands.len() - 1].map(|cut| (join(&operands[..cut]), join(&operands[cut..])));
    let signed = |(a, b): (Term, Term)| if is_negated { [(!a, b), (a, !b)] } else { [(a, b), (!a, !b)] };
    cuts.into_iter().chain([(a, b), (b, a)]).flat_map(signed).collect()
}

/// Shares out a term between the first factor and the others.
fn products(factors: &[Term], term: Term) -> Vec<Decomposition> {
    let product = |factors: &[Term]| factors.iter().fold(Term::int(1), |product, factor| product * *factor);
    let (first, rest, sum) = (factors[0], product(&factors[1..]), term.linear());
    let mut shares = match (term.top(), sum.summands()) {
        _ if term == Term::int(0) => return vec![vec![(first, term)], vec![(rest, term)]],
        (Kind::Product(term_factors), _) => vec![(term_factors[0], product(&term_factors[1..]))],
        (Kind::Number(_), _) if term.ty() == Sort::Int && magnitude(term) > Rational::from(STEPS) => {
            let half = term.scaled(&(Rational::ONE / Rational::from(2)));
            if half.ty() == Sort::Int { vec![(Term::int(2), half)] } else { Vec::new() }
        }
        (_, [(unit, count)]) if sum.constant().is_zero() => vec![(Term::number(count.clone()), *unit)],
        _ => Vec::new(),
    };
    shares.push((Term::int(1), term));
    shares.into_iter().flat_map(|(a, b)| [vec![(first, a), (rest, b)], vec![(first, b), (rest, a)]]).collect()
}
