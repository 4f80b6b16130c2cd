//! Cheap reasoning about formulas without a solver, by the interval that their literals leave to each linear form.
//!
//! For example, `x + y > 3` confines the form `x + y`, so that under it `x + y < 2` is false. The reasoning is sound
//! but incomplete: a simplified formula is equivalent, and a formula that is not *admitted* has no model. Work is
//! counted in steps and not in seconds, so the same questions always get the same answers.

use std::rc::Rc;

use saddle_ir::{Kind, Map, Rational, Sort, Term};

use super::guard::TooLarge;

/// After so many steps, the rest of a formula stays as it is.
const SIMPLIFICATION_STEPS: usize = 100_000;
/// After so many steps of search, a formula is admitted.
const SEARCH_STEPS: usize = 1500;

/// A number plus a multiple of an infinitesimal. The upper bound of `x < 3` is `(3, -1)`.
type Bound = (Rational, i8);

/// An interval without the values in `holes`. A missing bound is infinite.
#[derive(Clone, Default)]
struct Range {
    low: Option<Bound>,
    high: Option<Bound>,
    holes: Vec<Rational>,
}

pub struct Reasoner {
    /// For each literal, the form that it speaks of and the range that it allows. Any other atom is a form of its own,
    /// whose value is 0 or 1.
    meanings: Map<Term, Rc<(Term, Range)>>,
    /// For each form, the ranges that the assumed literals leave, with the narrowest last.
    ranges: Map<Term, Vec<Range>>,
    /// The form of each assumed literal, in the order of assumption.
    assumed: Vec<Term>,
    /// Remembers the results of [`Reasoner::admits`].
    admitted: Map<Term, bool>,
    steps: usize,
    /// The step at which the present question is given up.
    give_up_at: usize,
    fuel: usize,
}

impl Range {
    fn point(value: Rational) -> Range {
        Range { low: Some((value.clone(), 0)), high: Some((value, 0)), holes: Vec::new() }
    }

    /// The values of `form` that lie in both, unless there is none.
    fn meet(&self, other: &Range, form: Term) -> Option<Range> {
        let mut low = self.low.clone().max(other.low.clone());
        let mut high = self.high.iter().chain(&other.high).min().cloned();
        let holes = [&self.holes[..], &other.holes].concat();
        for (bound, inward) in [(&mut low, 1), (&mut high, -1)] {
            // A bound that falls on a hole moves inward.
            while let Some((value, shift @ 0)) = bound.as_mut()
                && holes.contains(value)
            {
                if form.ty() == Sort::Int { *value += Rational::from(inward) } else { *shift = inward }
            }
        }
        let is_empty = matches!((&low, &high), (Some(low), Some(high)) if low > high);
        if is_empty { None } else { Some(Range { low, high, holes }) }
    }
}

/// The linear form that a literal speaks of, and the range that it allows. The form's first coefficient is positive.
fn meaning(literal: Term) -> (Term, Range) {
    let (atom, holds) = if let Kind::Not(atom) = literal.top() { (*atom, false) } else { (literal, true) };
    let (Kind::Le(zero) | Kind::Lt(zero) | Kind::Eq(zero)) = atom.top() else {
        return (atom, Range::point(u8::from(holds).into()));
    };
    let is_rising = zero.linear().summands()[0].1 > Rational::ZERO;
    let sum = if is_rising { zero.linear() } else { (-*zero).linear() };
    let (value, strictness) = (-sum.constant(), i8::from(matches!(atom.top(), Kind::Lt(_))));
    let range = match atom.top() {
        Kind::Eq(_) if holds => Range::point(value),
        Kind::Eq(_) => Range { holes: vec![value], ..Range::default() },
        _ if is_rising => Range { high: Some((value, -strictness)), ..Range::default() },
        _ => Range { low: Some((value, strictness)), ..Range::default() },
    };
    (sum.with_constant(Rational::ZERO).into_term(), range)
}

fn is_junction(formula: Term) -> bool {
    matches!(formula.top(), Kind::And(_) | Kind::Or(_))
}

impl Reasoner {
    pub fn new(fuel: usize) -> Reasoner {
        let (meanings, ranges, assumed, admitted) = Default::default();
        Reasoner { meanings, ranges, assumed, admitted, steps: 0, give_up_at: 0, fuel }
    }

    /// Counts work that is done elsewhere, and fails once all work together has used up the fuel.
    pub fn spend(&mut self, steps: usize) -> Result<(), TooLarge> {
        self.steps += steps;
        if self.steps <= self.fuel { Ok(()) } else { Err(TooLarge) }
    }

    /// A formula that is equivalent wherever `context` holds.
    pub fn simplify(&mut self, formula: Term, context: Term) -> Term {
        self.give_up_at = self.steps + SIMPLIFICATION_STEPS;
        self.under(context, |this| this.reduce(formula))
    }

    /// The constant that a term must equal where `context` holds, if its literals show one.
    pub fn value(&mut self, term: Term, context: Term) -> Option<Term> {
        if term.is_constant() || term.ty() == Sort::Bool {
            return Some(self.simplify(term, context)).filter(|value| value.is_constant());
        }
        self.under(context, |this| {
            let Range { low, high, .. } = this.ranges.get(&term)?.last()?;
            let (value, _) = low.as_ref()?;
            if low == high { Some(Term::number(value.clone())) } else { None }
        })
    }

    /// Whether a formula may have a model.
    pub fn admits(&mut self, formula: Term) -> bool {
        if let Some(known) = self.admitted.get(&formula) {
            return *known;
        }
        self.give_up_at = self.steps + SEARCH_STEPS;
        let answer = self.search(formula);
        self.admitted.insert(formula, answer);
        answer
    }

    /// Looks for a model by splitting on the shortest disjunction, as DPLL does. It answers true when it gives up.
    fn search(&mut self, formula: Term) -> bool {
        let formula = self.reduce(formula);
        let mut clauses: Vec<Term> = formula.conjuncts().into_iter().filter(|part| is_junction(*part)).collect();
        let shortest = (0..clauses.len()).min_by_key(|i| clauses[*i].disjuncts().len());
        let position = match shortest {
            Some(position) if self.steps < self.give_up_at => position,
            _ => return !formula.is_false(),
        };
        let (cases, rest) = (clauses.remove(position).disjuncts(), Term::all(clauses));
        self.under(formula, |this| cases.into_iter().any(|case| this.search(case & rest)))
    }

    /// Works with the literals among the conjuncts of `context` assumed.
    fn under<T>(&mut self, context: Term, work: impl FnOnce(&mut Reasoner) -> T) -> T {
        let mark = self.assumed.len();
        for conjunct in context.conjuncts() {
            if !is_junction(conjunct) {
                self.assume(conjunct);
            }
        }
        let result = work(self);
        self.retract(mark);
        result
    }

    /// The form of a literal, and what assuming the literal would leave of its range. `None` is a contradiction.
    fn narrowed(&mut self, literal: Term) -> (Term, Option<Range>) {
        let (form, range) = &*self.meanings.entry(literal).or_insert_with(|| meaning(literal).into()).clone();
        let known = self.ranges.get(form).and_then(|ranges| ranges.last());
        match known {
            Some(known) => (*form, known.meet(range, *form)),
            None => (*form, Some(range.clone())),
        }
    }

    /// A literal that contradicts the others is left out.
    fn assume(&mut self, literal: Term) {
        self.steps += 1;
        if let (form, Some(range)) = self.narrowed(literal) {
            self.ranges.entry(form).or_default().push(range);
            self.assumed.push(form);
        }
    }

    /// Takes back all assumptions but the first `mark`.
    fn retract(&mut self, mark: usize) {
        for form in self.assumed.drain(mark..) {
            self.ranges[&form].pop();
        }
    }

    /// Replaces the literals that the assumptions decide by their values.
    fn reduce(&mut self, formula: Term) -> Term {
        self.steps += 1;
        let literal = match formula.top() {
            _ if self.steps >= self.give_up_at => return formula,
            Kind::And(operands) => return self.conjunction(operands.clone()),
            Kind::Or(_) => return !self.conjunction((!formula).conjuncts()),
            Kind::Not(inner) if matches!(inner.top(), Kind::Iff(..)) => return !self.reduce(*inner),
            Kind::Iff(a, b) => self.reduce(*a).iff(self.reduce(*b)),
            _ => formula,
        };
        match literal {
            _ if literal.is_constant() || is_junction(literal) => literal,
            _ if self.narrowed(literal).1.is_none() => Term::bool(false),
            _ if self.narrowed(!literal).1.is_none() => Term::bool(true),
            _ => literal,
        }
    }

    /// Reduces each operand under the literals among the others, until no new literal turns up.
    fn conjunction(&mut self, mut pending: Vec<Term>) -> Term {
        let (mark, mut literals, mut is_stale) = (self.assumed.len(), Vec::new(), true);
        pending.sort_by_key(|operand| is_junction(*operand));
        while std::mem::take(&mut is_stale) {
            for operand in std::mem::take(&mut pending) {
                for part in self.reduce(operand).conjuncts() {
                    if part.is_false() {
                        self.retract(mark);
                        return part;
                    } else if is_junction(part) {
                        pending.push(part);
                    } else {
                        self.assume(part);
                        literals.push(part);
                        is_stale |= !pending.is_empty();
                    }
                }
            }
        }
        self.retract(mark);
        Term::all(literals.into_iter().chain(pending))
    }
}
