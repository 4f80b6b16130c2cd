//! The state of one projection: what is left to eliminate, and what has been decided.

use saddle_ir::{Kind, Linear, Map, Model, Rational, Set, Sort, Term, Var};

use super::Selection;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Relation {
    Le,
    Lt,
    Eq,
    /// The sum is an integer, which is how divisibility is written.
    Integral,
}

/// A constraint in which open variables occur only as summands.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Row {
    pub sum: Linear,
    pub relation: Relation,
}

/// `x >= limit` or `x <= limit`.
pub struct Bound {
    pub limit: Linear,
    pub strict: bool,
    pub value: Rational,
}

/// What a projection is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Literals,
    Terms,
    WideTerms,
    Consequences,
}

pub struct System {
    pub model: Model,
    /// The variables that are still to be eliminated.
    pub open: Set<Var>,
    pub rows: Vec<Row>,
    /// Literals without open variables.
    pub done: Set<Term>,
    /// In order of elimination. A term may mention the variables after it.
    pub solved: Vec<(Var, Term)>,
    pub wanted: Wanted,
}

impl System {
    pub fn eliminate(variables: &[Var], literals: &[Term], model: &Model, wanted: Wanted) -> Selection {
        let free: Set<Var> = literals.iter().flat_map(|literal| literal.free_variables()).collect();
        let model: Model = free.iter().chain(variables).map(|variable| (*variable, model.get(*variable))).collect();
        let open = variables.iter().copied().collect();
        let mut system = System { model, open, rows: Vec::new(), done: Set::default(), solved: Vec::new(), wanted };
        system.load(literals);
        for sort in [Sort::Real, Sort::Int] {
            if sort == Sort::Int {
                system.round_real_parts();
            }
            while let Some(variable) = system.pick(sort) {
                system.open.shift_remove(&variable);
                match system.equation_for(variable) {
                    Some(value) => system.assign(variable, value),
                    None if system.eliminate_by_shadow(variable) => {}
                    None if sort == Sort::Real => system.eliminate_real(variable),
                    None => system.eliminate_integer(variable),
                }
            }
        }
        let mut terms: Map<Var, Term> = Map::default();
        for (variable, term) in system.solved.iter().rev().filter(|_| system.wants_terms()) {
            let term = term.substitute(term.free_variables().into_iter().filter_map(|v| Some((v, *terms.get(&v)?))));
            terms.insert(*variable, if variable.ty() == Sort::Int { term.floor() } else { term });
        }
        let terms = variables.iter().filter_map(|variable| Some((*variable, *terms.get(variable)?))).collect();
        Selection { terms, literals: system.done.into_iter().collect() }
    }

    pub fn wants_terms(&self) -> bool {
        matches!(self.wanted, Wanted::Terms | Wanted::WideTerms)
    }

    pub fn is_closed(&self, sum: &Linear) -> bool {
        !sum.summands().iter().any(|(summand, _)| summand.as_var().is_some_and(|v| self.open.contains(&v)))
    }

    pub fn value(&self, sum: &Linear) -> Rational {
        sum.summands()
            .iter()
            .fold(sum.constant().clone(), |total, (summand, c)| total + self.model.number(*summand) * c)
    }

    pub fn add(&mut self, sum: Linear, relation: Relation) {
        if !self.is_closed(&sum) {
            let row = Row { sum: if relation == Relation::Integral { sum } else { sum.primitive() }, relation };
            if !(row.relation == Relation::Integral && row.sum.is_integral()) {
                self.rows.push(row);
            }
            return;
        }
        let term = sum.into_term();
        self.finish(match relation {
            Relation::Le => term.at_most(0),
            Relation::Lt => term.below(0),
            Relation::Eq => term.equals(0),
            Relation::Integral => integrality(term),
        });
    }

    pub fn finish(&mut self, literal: Term) {
        if !literal.is_true() {
            self.done.insert(literal);
        }
    }

    /// A variable that an equation fixes without a division goes first, then one that any equation fixes.
    fn pick(&self, sort: Sort) -> Option<Var> {
        let open = |term: &Term| term.as_var().filter(|v| v.ty() == sort && self.open.contains(v));
        let summands = self.rows.iter().filter(|row| row.relation == Relation::Eq).flat_map(|row| row.sum.summands());
        let fixed = summands.filter_map(|(term, c)| Some((open(term)?, c * c))).min_by(|a, b| a.1.cmp(&b.1));
        fixed.map(|(variable, _)| variable).or_else(|| self.open.iter().copied().find(|v| v.ty() == sort))
    }

    fn equation_for(&self, variable: Var) -> Option<Linear> {
        let values = self
            .rows
            .iter()
            .filter(|row| row.relation == Relation::Eq)
            .filter_map(|r| r.sum.solve_for(variable.term()));
        values.min_by_key(|value| (!value.is_integral(), value.summands().len()))
    }

    /// Takes out the rows that mention a variable.
    pub fn take_rows(&mut self, variable: Var) -> Set<Row> {
        self.rows.extract_if(.., |row| row.sum.coefficient(variable.term()).is_some()).collect()
    }

    pub fn assign(&mut self, variable: Var, value: Linear) {
        for row in self.take_rows(variable) {
            self.add(row.sum.replaced(variable.term(), &value), row.relation);
        }
        if variable.ty() == Sort::Int {
            self.add(value.clone(), Relation::Integral);
        }
        if self.wants_terms() {
            self.solved.push((variable, value.into_term()));
        }
    }

    /// The lower and the upper bounds of a variable, each with the tightest in the model first.
    pub fn bounds(&self, variable: Var) -> (Vec<Bound>, Vec<Bound>) {
        let (mut lower, mut upper) = (Vec::new(), Vec::new());
        for row in self.rows.iter().filter(|row| row.relation != Relation::Integral) {
            if let Some((coefficient, limit)) =
                row.sum.coefficient(variable.term()).zip(row.sum.solve_for(variable.term()))
            {
                let side = if *coefficient < Rational::ZERO { &mut lower } else { &mut upper };
                side.push(Bound { value: self.value(&limit), limit, strict: row.relation == Relation::Lt });
            }
        }
        lower.sort_by(|a: &Bound, b| (&b.value, b.strict).cmp(&(&a.value, a.strict)));
        upper.sort_by(|a: &Bound, b| (&a.value, !a.strict).cmp(&(&b.value, !b.strict)));
        (lower, upper)
    }
}

/// That a term is an integer, as a `mod` where its variables are integers.
fn integrality(term: Term) -> Term {
    let floor = term.floor();
    match floor.top() {
        Kind::Div(dividend, divisor) if floor != term => dividend.modulo(*divisor).equals(0),
        _ => floor.equals(term),
    }
}
