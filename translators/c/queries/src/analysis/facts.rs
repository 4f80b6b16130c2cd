//! An abstract domain for the integer variables at one point: some equal a term over the others, and some linear sums
//! lie in intervals. After `y = x + 1; assume(x < n)`, it holds the value `y = x + 1` and a bound on `x - n`.

use saddle_ir::{Integer, Kind, Map, Rational, Set, Substitution, Term, Var};

use saddle_c_program::Interval;

/// A longer sum is not kept as the value of a variable.
const SUMMAND_LIMIT: usize = 4;

/// The bounds that hold everywhere.
pub type Ranges = Map<Var, Interval>;

#[derive(Clone, Default)]
pub struct Facts {
    /// The value of each variable that has one. These variables occur in no value and in no bound.
    values: Map<Var, Term>,
    /// The bounds on sums. Each sum is a *form*: it has no constant or common factor, and its first coefficient is
    /// positive.
    bounds: Map<Term, Interval>,
}

/// Answers questions about terms under one set of facts.
pub struct Evaluator<'a> {
    facts: &'a Facts,
    ranges: &'a Ranges,
    known: Map<Term, Interval>,
}

/// A term as `factor * form + constant`, with the form as [`Facts::bounds`] has it.
fn split(term: Term) -> Option<(Term, Integer, Integer)> {
    let sum = term.linear();
    let first = &sum.summands().first()?.1;
    let form = sum.clone().with_constant(Rational::ZERO).primitive();
    let form = if form.summands()[0].1 < Rational::ZERO { form.scaled(&-Rational::ONE) } else { form };
    let factor = first / &form.summands()[0].1;
    Some((form.into_term(), factor.numerator().clone(), sum.constant().numerator().clone()))
}

/// The constant `c` and the sign of a term that is `c + variable` or `c - variable`.
fn offset_from(term: Term, variable: Var) -> Option<(Term, Term)> {
    let (form, sign, constant) = split(term)?;
    (form == variable.term() && &sign * &sign == Integer::ONE).then(|| (Term::number(constant), Term::number(sign)))
}

impl Facts {
    pub fn size(&self) -> usize {
        self.values.len() + self.bounds.len()
    }

    pub fn evaluator<'a>(&'a self, ranges: &'a Ranges) -> Evaluator<'a> {
        Evaluator { facts: self, ranges, known: Map::default() }
    }

    fn resolved(&self, term: Term) -> Term {
        match term.as_var() {
            Some(variable) => self.values.get(&variable).copied().unwrap_or(term),
            None => term.substitute(term.free_variables().into_iter().filter_map(|v| Some((v, *self.values.get(&v)?)))),
        }
    }

    fn set(&mut self, term: Term, interval: Interval) {
        if let Some((form, factor, constant)) = split(term)
            && interval != Interval::ALL
        {
            let new = (interval + Interval::point(-constant)).divided(&factor);
            self.bounds.entry(form).and_modify(|old| *old = old.meet(&new)).or_insert(new);
        }
    }

    /// Writes a term in place of a variable that has no value.
    fn replace(&mut self, variable: Var, term: Term, ranges: &Ranges) {
        if let Some(range) = ranges.get(&variable) {
            self.set(variable.term(), range.clone());
        }
        let mut change = Substitution::new([(variable, term)]);
        for value in self.values.values_mut() {
            *value = change.apply(*value);
        }
        let stale: Vec<_> = self.bounds.extract_if(.., |form, _| form.mentions(variable)).collect();
        for (form, interval) in stale {
            self.set(change.apply(form), interval);
        }
    }

    /// Drops what is known of a variable, and keeps what that implies of the others where this is cheap.
    pub fn forget(&mut self, variable: Var, ranges: &Ranges) {
        if self.values.swap_remove(&variable).is_some() {
            return;
        }

        // With `heir = variable + 1`, what is known of the variable can be said of `heir - 1`.
        let users = || self.values.iter().filter(|(_, value)| value.mentions(variable));
        if let Some((heir, (constant, sign))) =
            users().find_map(|(user, value)| Some((*user, offset_from(*value, variable)?)))
        {
            self.values.swap_remove(&heir);
            return self.replace(variable, (heir.term() - constant) * sign, ranges);
        }

        // Otherwise the variables whose values mention it keep only their intervals.
        let mut evaluator = self.evaluator(ranges);
        let orphans: Vec<(Var, Interval)> =
            users().map(|(user, value)| (*user, evaluator.of_resolved(*value))).collect();
        self.bounds.retain(|form, _| !form.mentions(variable));
        for (orphan, interval) in orphans {
            self.values.swap_remove(&orphan);
            self.set(orphan.term(), interval);
        }
    }

    pub fn retain(&mut self, live: &Set<Var>, ranges: &Ranges) {
        self.values.retain(|variable, _| live.contains(variable));
        let all = self.values.values().chain(self.bounds.keys()).flat_map(|term| term.free_variables());
        let dead: Set<Var> = all.filter(|variable| !live.contains(variable)).collect();
        for variable in dead {
            self.forget(variable, ranges);
        }
    }

    pub fn assign(&mut self, target: Var, term: Term, ranges: &Ranges) {
        if !target.ty().is_numeric() {
            return self.forget(target, ranges);
        }
        let mut evaluator = self.evaluator(ranges);
        let value = self.resolved(evaluator.simplified(term));
        if let Some((constant, sign)) = offset_from(value, target) {
            return self.replace(target, (target.term() - constant) * sign, ranges);
        }

        let interval = evaluator.of_resolved(value);
        self.forget(target, ranges);
        let is_short = match value.top() {
            Kind::Ite(_, then, otherwise) => then.is_constant() && otherwise.is_constant(),
            _ => {
                let sum = value.linear();
                sum.summands().len() <= SUMMAND_LIMIT
                    && sum.summands().iter().all(|(summand, _)| summand.as_var().is_some())
            }
        };
        if let Some(point) = interval.as_point() {
            self.values.insert(target, Term::number(point.clone()));
        } else if is_short && !value.mentions(target) {
            self.values.insert(target, value);
        } else {
            self.set(target.term(), interval);
        }
    }

    /// Adds what a condition says. Returns whether it can hold.
    pub fn assume(&mut self, condition: Term, ranges: &Ranges) -> bool {
        let condition = self.resolved(self.evaluator(ranges).simplified(condition));
        condition.conjuncts().into_iter().all(|literal| match literal.top() {
            Kind::Bool(truth) => *truth,
            Kind::Le(term) => self.narrow(*term, Interval { low: None, high: Some(Integer::ZERO) }, ranges),
            Kind::Eq(term) => self.narrow(*term, Interval::point(Integer::ZERO), ranges),
            Kind::Not(equation) => {
                let Kind::Eq(term) = equation.top() else { return true };
                let Interval { low, high } = self.evaluator(ranges).of_resolved(*term);
                // A term that is not zero loses that value if it is one of its bounds.
                let low = (low == Some(Integer::ZERO)).then_some(Integer::ONE);
                let high = (high == Some(Integer::ZERO)).then_some(Integer::NEG_ONE);
                self.narrow(*term, Interval { low, high }, ranges)
            }
            _ => true,
        })
    }

    /// Adds that a term lies in an interval, and what follows for its summands. Returns whether it can.
    fn narrow(&mut self, term: Term, to: Interval, ranges: &Ranges) -> bool {
        let mut evaluator = self.evaluator(ranges);
        let sum = term.linear();
        if evaluator.of_resolved(term).meet(&to).is_empty() {
            return false;
        }
        let bound_summand = |(summand, factor): &(Term, Rational)| {
            let rest = evaluator.of_resolved(sum.without(*summand).into_term());
            (summand.scaled(factor), to.clone() + rest.scaled(&Integer::NEG_ONE))
        };
        let parts: Vec<_> = sum.summands().iter().take(SUMMAND_LIMIT).map(bound_summand).collect();
        for (part, interval) in parts {
            self.set(part, interval);
        }
        self.set(term, to);
        true
    }

    /// Whether these facts follow from the others.
    pub fn follow_from(&self, other: &Facts, ranges: &Ranges) -> bool {
        let mut evaluator = other.evaluator(ranges);
        self.values.iter().all(|(variable, value)| other.resolved(variable.term()) == other.resolved(*value))
            && self.bounds.iter().all(|(form, interval)| interval.includes(&evaluator.interval(*form)))
    }

    /// What holds under both. `widens` drops each bound that `other` passes, and finds no new one.
    pub fn join(&self, other: &Facts, widens: bool, ranges: &Ranges) -> Facts {
        let mut values = self.values.clone();
        values.retain(|variable, value| other.resolved(variable.term()) == other.resolved(*value));

        let mut forms: Set<Term> = Set::default();
        for facts in [self, other].into_iter().take(if widens { 1 } else { 2 }) {
            forms.extend(facts.bounds.keys());
            for (variable, value) in facts.values.iter().filter(|(variable, _)| !values.contains_key(*variable)) {
                forms.insert(variable.term());
                if value.as_var().is_some() {
                    forms.insert(variable.term() - *value);
                }
            }
        }

        let mut joined = Facts { values, bounds: Map::default() };
        let mut evaluators = [self, other].map(|facts| facts.evaluator(ranges));
        for form in forms {
            let [old, new] = evaluators.each_mut().map(|evaluator| evaluator.interval(form));
            let form = joined.resolved(form);
            let interval = if widens { old.widened(&new) } else { old.join(&new) };
            let declared = form.as_var().and_then(|variable| ranges.get(&variable));
            if !declared.is_some_and(|range| interval.includes(range)) {
                joined.set(form, interval);
            }
        }
        joined
    }
}

impl Evaluator<'_> {
    pub fn interval(&mut self, term: Term) -> Interval {
        let declared = term.as_var().and_then(|variable| self.ranges.get(&variable));
        let found = self.of_resolved(self.facts.resolved(term));
        declared.map(|range| found.meet(range)).filter(|both| !both.is_empty()).unwrap_or(found)
    }

    fn of_resolved(&mut self, term: Term) -> Interval {
        if let Some(known) = self.known.get(&term) {
            return known.clone();
        }
        let mut found = match term.as_var() {
            Some(variable) => self.ranges.get(&variable).cloned().unwrap_or(Interval::ALL),
            None => Interval::of_term(term, |part| self.of_resolved(part)),
        };
        if let Some((form, factor, constant)) = split(term)
            && let Some(bounds) = self.facts.bounds.get(&form)
        {
            let implied = bounds.scaled(&factor) + Interval::point(constant);
            let both = found.meet(&implied);
            if !both.is_empty() {
                found = both;
            }
        }
        self.known.insert(term, found.clone());
        found
    }

    /// A term with the same value, without the tests and remainders that the facts decide.
    pub fn simplified(&mut self, term: Term) -> Term {
        term.rewrite(|_| true, |part| self.decided(part).unwrap_or(part))
    }

    fn decided(&mut self, term: Term) -> Option<Term> {
        let zero = Interval::point(Integer::ZERO);
        match term.top() {
            Kind::Var(_) if term.ty().is_numeric() => {
                self.interval(term).as_point().map(|value| Term::number(value.clone()))
            }
            Kind::Le(sum) => match self.interval(*sum) {
                Interval { high: Some(high), .. } if high <= Integer::ZERO => Some(Term::bool(true)),
                Interval { low, .. } => (low? > Integer::ZERO).then(|| Term::bool(false)),
            },
            Kind::Eq(sum) => {
                let known = self.interval(*sum);
                (known == zero || !known.includes(&zero)).then(|| Term::bool(known == zero))
            }
            Kind::Mod(dividend, divisor) | Kind::Div(dividend, divisor) => {
                let count = divisor.as_number()?.numerator();
                let (first, last) = self.interval(*dividend).periods(&Interval::new(Integer::ZERO, count - 1))?;
                if first != last {
                    return None;
                }
                let quotient = Term::number(last.clone());
                Some(if matches!(term.top(), Kind::Div(..)) { quotient } else { *dividend - quotient * *divisor })
            }
            _ => None,
        }
    }
}
