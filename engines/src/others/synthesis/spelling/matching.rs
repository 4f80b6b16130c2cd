//! Terms for the holes of a production that make its meaning equal a given term.

use saddle_ir::synthesis::Production;
use saddle_ir::{Kind, Linear, Map, Rational, Set, Sort, Term, Var};

use super::Spelling;
use crate::others::synthesis::space::hole_of;

/// The most matches of one production, or of a part of it, that are followed up.
const MATCHES: usize = 96;
/// A number that is more than this many times a leaf is halved rather than counted down.
const STEPS: i64 = 8;

type Values = Map<Var, Term>;

pub struct Matcher<'a> {
    pub production: &'a Production,
    pub anchors: &'a [Map<Term, Spelling>],
}

/// The sum of the absolute values of a term's coefficients and its constant.
pub fn magnitude(term: Term) -> Rational {
    let sum = term.linear();
    let absolute = |number: &Rational| number.clone().max(-number);
    sum.summands().iter().fold(absolute(sum.constant()), |total, (_, coefficient)| total + absolute(coefficient))
}

impl Matcher<'_> {
    pub fn matches(&self, term: Term) -> Vec<Values> {
        let Production { meaning, unknowns, .. } = self.production;
        // Only a division by a number is matched, and that has no unknown value.
        let is_unknown = |term: &Term| unknowns.iter().any(|unknown| unknown.variable.term() == *term);
        let pattern = meaning.rewrite(
            |_| !unknowns.is_empty(),
            |part| match part.top() {
                Kind::Ite(_, unknown, quotient) if is_unknown(unknown) => *quotient,
                _ => part,
            },
        );
        self.all(&[(pattern, term)], Values::default())
    }

    /// Matches each pattern with its term.
    fn all(&self, pairs: &[(Term, Term)], values: Values) -> Vec<Values> {
        pairs.iter().fold(vec![values], |partial, (pattern, term)| {
            let extend = |values: Values| self.one(pattern.substitute(values.clone()), *term, values);
            partial.into_iter().flat_map(extend).take(MATCHES).collect()
        })
    }

    fn is_open(&self, pattern: Term) -> bool {
        self.production.holes.iter().any(|hole| pattern.mentions(hole.variable))
    }

    fn one(&self, pattern: Term, term: Term, mut values: Values) -> Vec<Values> {
        if let Some(hole) = hole_of(self.production, pattern) {
            values.insert(hole.variable, term);
            let fits = hole.variable.ty().admits(term.ty()) && (hole.nonterminal.is_some() || term.is_constant());
            return Vec::from_iter(fits.then_some(values));
        }
        if !self.is_open(pattern) {
            return Vec::from_iter((pattern == term).then_some(values));
        }
        let ways = self.ways(pattern, term).into_iter();
        ways.flat_map(|pairs| self.all(&pairs, values.clone())).take(MATCHES).collect()
    }

    /// Ways to match the top of a pattern, each as pairs of its parts and terms.
    fn ways(&self, pattern: Term, term: Term) -> Vec<Vec<(Term, Term)>> {
        let each = |part: &Term, terms: &[Term]| terms.iter().map(|term| vec![(*part, *term)]).collect();
        let (zero, one) = (Term::int(0), Term::int(1));
        match (pattern.top(), term.top()) {
            (Kind::Not(inner), _) => each(inner, &[!term]),
            (Kind::And(parts), _) => connective(parts, &term.conjuncts(), Term::all, self.some_formula(parts[0])),
            (Kind::Or(parts), _) => connective(parts, &term.disjuncts(), Term::any, self.some_formula(parts[0])),
            (Kind::Le(own), Kind::Le(other)) | (Kind::Lt(own), Kind::Lt(other)) => each(own, &[*other]),
            (Kind::Lt(own), Kind::Le(other)) if other.ty() == Sort::Int => each(own, &[*other - 1]),
            (Kind::Eq(own), Kind::Eq(other)) => each(own, &[*other, -*other]),
            (Kind::Le(own) | Kind::Eq(own), Kind::Bool(truth)) => each(own, &[if *truth { zero } else { one }]),
            (Kind::Lt(own), Kind::Bool(truth)) => each(own, &[if *truth { -one } else { zero }]),
            (Kind::Iff(a, b), _) => equivalences(term).into_iter().map(|(c, d)| vec![(*a, c), (*b, d)]).collect(),
            (Kind::Ite(test, a, b), Kind::Ite(condition, c, d)) => {
                vec![vec![(*a, *c), (*b, *d), (*test, *condition)], vec![(*a, *d), (*b, *c), (*test, !*condition)]]
            }
            (Kind::Div(a, b), Kind::Div(c, d)) | (Kind::Mod(a, b), Kind::Mod(c, d)) if d.is_constant() => {
                vec![vec![(*a, *c), (*b, *d)]]
            }
            (Kind::Floor(own), Kind::Floor(other)) => each(own, &[*other]),
            (Kind::Sum(sum), _) => self.sums(sum, term),
            (Kind::Product(factors), _) => products(factors, term),
            _ => Vec::new(),
        }
    }

    fn anchors_of(&self, pattern: Term) -> impl Iterator<Item = Term> {
        let nonterminal = hole_of(self.production, pattern).and_then(|hole| hole.nonterminal);
        nonterminal.into_iter().flat_map(|own| self.anchors[own].keys().copied())
    }

    fn some_formula(&self, pattern: Term) -> Option<Term> {
        self.anchors_of(pattern).next()
    }

    /// Shares out a term between the first summand that has holes and the others.
    fn sums(&self, sum: &Linear, term: Term) -> Vec<Vec<(Term, Term)>> {
        let open = sum.summands().iter().filter(|(summand, _)| self.is_open(*summand));
        let pattern = Linear::new(open.cloned(), Rational::ZERO);
        let ((first, factor), rest) = (pattern.summands()[0].clone(), pattern.without(pattern.summands()[0].0));
        let term = term - (sum.clone().into_term() - pattern.into_term());
        let unscaled = |share: Term| share.scaled(&(Rational::ONE / &factor));
        let Some((second, other_factor)) = rest.summands().first().cloned() else {
            return vec![vec![(first, unscaled(term))]];
        };
        let seconds: Set<Term> = self.anchors_of(second).map(|anchor| anchor.scaled(&other_factor)).collect();
        let firsts: Set<Term> = self.anchors_of(first).map(|anchor| anchor.scaled(&factor)).collect();
        let mut shares: Set<Term> =
            firsts.iter().copied().filter(|own| seconds.contains(&(term - *own))).take(1).collect();
        let steps = |anchors: &Set<Term>| {
            let is_step = |own: &Term| {
                own.as_var().is_none() && (-*own).as_var().is_none() && magnitude(term - *own) < magnitude(term)
            };
            let mut steps: Vec<Term> = anchors.iter().copied().filter(is_step).collect();
            steps.sort_by_cached_key(|own| magnitude(term - *own));
            steps
        };
        let (from_first, from_second) = (steps(&firsts), steps(&seconds));
        let stride = from_first.first().or(from_second.first()).filter(|own| own.is_constant() && term.is_constant());
        shares.extend(stride.and_then(|stride| half_in_strides(term, *stride)));
        if term.is_constant() {
            shares.extend(from_first.iter().copied().chain(from_second.iter().map(|own| term - *own)));
        }
        if first.as_var().is_none() {
            shares.extend(term.linear().summands().iter().map(|(summand, coefficient)| summand.scaled(coefficient)));
        }
        shares.extend(parts(term).into_iter().flat_map(|part| [part, term - part]));
        shares.extend(from_first.into_iter().chain(from_second.into_iter().map(|own| term - own)));
        let rest = rest.into_term();
        shares.into_iter().map(|share| vec![(first, unscaled(share)), (rest, term - share)]).collect()
    }
}

/// About half of a large number, as a multiple of the stride.
fn half_in_strides(number: Term, stride: Term) -> Option<Term> {
    let count = number.as_number()? / stride.as_number()?;
    (count > Rational::from(STEPS)).then(|| stride.scaled(&(count / Rational::from(2)).floor().into()))
}

/// Parts of a sum that are worth spelling by themselves.
fn parts(term: Term) -> Vec<Term> {
    let sum = term.linear();
    let positive = sum.summands().iter().filter(|(_, coefficient)| *coefficient > Rational::ZERO).cloned();
    let positive = Linear::new(positive, sum.constant().clone().max(Rational::ZERO)).into_term();
    let (unit, count) = sum.summands().first().cloned().unwrap_or((Term::int(1), sum.constant().clone()));
    let first = unit.scaled(&count);
    let half = (first == term && count.is_int()).then(|| unit.scaled(&(count / Rational::from(2)).trunc().into()));
    half.into_iter().chain([first, positive, term - Term::number(sum.constant().clone()), term]).collect()
}

/// Shares out the operands of a conjunction or a disjunction. `some` is a formula that the first part can be.
fn connective(
    parts: &[Term],
    operands: &[Term],
    join: fn(Vec<Term>) -> Term,
    some: Option<Term>,
) -> Vec<Vec<(Term, Term)>> {
    let (first, rest) = (parts[0], join(parts[1..].to_vec()));
    let whole = join(operands.to_vec());
    let shares: Vec<(Term, Term)> = match operands.len() {
        _ if whole == !join(Vec::new()) => some.map(|some| (some, !some)).into_iter().chain([(whole, whole)]).collect(),
        0 | 1 => vec![(whole, whole), (whole, join(Vec::new())), (join(Vec::new()), whole)],
        count => {
            let cuts = Set::from_iter([if count > 8 { count / 2 } else { 1 }, count / 2, count - 1]);
            let halves = cuts.into_iter().map(|cut| (join(operands[..cut].to_vec()), join(operands[cut..].to_vec())));
            halves.flat_map(|(a, b)| [(a, b), (b, a)]).collect()
        }
    };
    shares.into_iter().map(|(a, b)| vec![(first, a), (rest, b)]).collect()
}

/// Two formulas whose equivalence is this one. A chain of equivalences may be bracketed anew, to make it shallow.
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
    let join = |operands: &[Term]| operands.iter().fold(Term::bool(true), |all, own| all.iff(*own));
    let cuts =
        [operands.len().div_ceil(2), operands.len() - 1].map(|cut| (join(&operands[..cut]), join(&operands[cut..])));
    let signed = |(a, b): (Term, Term)| if is_negated { [(!a, b), (a, !b)] } else { [(a, b), (!a, !b)] };
    cuts.into_iter().chain([(a, b), (b, a)]).flat_map(signed).collect()
}

/// Shares out a term between the first factor and the others.
fn products(factors: &[Term], term: Term) -> Vec<Vec<(Term, Term)>> {
    let product = |factors: &[Term]| factors.iter().fold(Term::int(1), |product, factor| product * *factor);
    let (first, rest, sum) = (factors[0], product(&factors[1..]), term.linear());
    let mut shares = match (term.top(), sum.summands()) {
        _ if term == Term::int(0) => return vec![vec![(first, term)], vec![(rest, term)]],
        (Kind::Product(own), _) => vec![(own[0], product(&own[1..]))],
        (Kind::Number(_), _) if term.ty() == Sort::Int && magnitude(term) > Rational::from(STEPS) => {
            let half = term.scaled(&(Rational::ONE / Rational::from(2)));
            Vec::from_iter((half.ty() == Sort::Int).then_some((Term::int(2), half)))
        }
        (_, [(unit, count)]) if sum.constant().is_zero() => vec![(Term::number(count.clone()), *unit)],
        _ => Vec::new(),
    };
    shares.push((Term::int(1), term));
    shares.into_iter().flat_map(|(a, b)| [vec![(first, a), (rest, b)], vec![(first, b), (rest, a)]]).collect()
}
