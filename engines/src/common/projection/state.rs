//! The state of one model-based projection: the variables that are still to be eliminated, which are called open, the
//! linear constraints on them, and the literals and terms of the result so far.

use saddle_ir::{Kind, Linear, Map, Model, Rational, Set, Sort, Term, Var};

use crate::common::numbers::evaluate;

/// What a constraint says of its sum. The first three compare it with zero.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Relation {
    Le,
    Lt,
    Eq,
    /// The sum is an integer, which is how divisibility is written.
    Integral,
}

impl Relation {
    pub fn inequality(is_strict: bool) -> Relation {
        if is_strict { Relation::Lt } else { Relation::Le }
    }
}

/// A constraint in which open variables occur only as summands.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct LinearConstraint {
    pub sum: Linear,
    pub relation: Relation,
}

/// A lower or an upper bound of a variable.
pub struct Bound {
    pub limit: Linear,
    pub strict: bool,
    /// The value of `limit` in the model.
    pub value: Rational,
}

/// What a projection is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    /// Literals that imply that the variables have values.
    Literals,
    /// A term for each variable as well.
    Terms,
    /// Larger terms, which serve for more values of the other variables.
    WideTerms,
    /// Literals that mostly follow from the given ones. Integers are eliminated as reals are.
    Consequences,
}

pub struct Projection {
    /// Satisfies the rows. It also has values for the auxiliary variables.
    pub model: Model,
    /// The variables that are still to be eliminated.
    pub open: Set<Var>,
    pub rows: Vec<LinearConstraint>,
    /// The literals of the result, which have no open variables.
    pub done: Set<Term>,
    /// The term of each eliminated variable, in order of elimination. A term may mention the variables after it.
    pub solved: Vec<(Var, Term)>,
    pub wanted: Wanted,
}

impl Projection {
    /// A projection without rows. It copies only the part of the model that the literals and the variables need.
    pub fn new(variables: &[Var], literals: &[Term], model: &Model, wanted: Wanted) -> Projection {
        let free: Set<Var> = literals.iter().flat_map(|literal| literal.free_variables()).collect();
        let model: Model = free.iter().chain(variables).map(|variable| (*variable, model.get(*variable))).collect();
        let open = variables.iter().copied().collect();
        Projection { model, open, rows: Vec::new(), done: Set::default(), solved: Vec::new(), wanted }
    }

    /// The terms of these variables, if terms are wanted. Back substitution leaves no eliminated variable in them.
    pub fn terms(&self, variables: &[Var]) -> Map<Var, Term> {
        if !self.wants_terms() {
            return Map::default();
        }
        let mut terms: Map<Var, Term> = Map::default();
        for (variable, term) in self.solved.iter().rev() {
            let later = term.free_variables().into_iter().filter_map(|other| Some((other, *terms.get(&other)?)));
            let term = term.substitute(later);
            terms.insert(*variable, if variable.ty() == Sort::Int { term.floor() } else { term });
        }
        variables.iter().filter_map(|variable| Some((*variable, *terms.get(variable)?))).collect()
    }

    pub fn wants_terms(&self) -> bool {
        matches!(self.wanted, Wanted::Terms | Wanted::WideTerms)
    }

    /// Whether a sum has no open variable.
    pub fn is_closed(&self, sum: &Linear) -> bool {
        !sum.summands().iter().any(|(summand, _)| summand.as_var().is_some_and(|v| self.open.contains(&v)))
    }

    /// The value of a sum in the model.
    pub fn value(&self, sum: &Linear) -> Rational {
        evaluate(sum, |summand| self.model.number(summand))
    }

    /// Adds a constraint: as a row if it has an open variable, and otherwise as a literal of the result.
    pub fn add(&mut self, sum: Linear, relation: Relation) {
        if !self.is_closed(&sum) {
            let row =
                LinearConstraint { sum: if relation == Relation::Integral { sum } else { sum.primitive() }, relation };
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

    /// Adds a literal to the result.
    pub fn finish(&mut self, literal: Term) {
        if !literal.is_true() {
            self.done.insert(literal);
        }
    }

    /// The open variable of this sort to eliminate next. Those in equations go first, and among them the one with the
    /// least coefficient, since a coefficient of 1 needs no division.
    pub fn next_variable(&self, sort: Sort) -> Option<Var> {
        let as_open =
            |term: &Term| term.as_var().filter(|variable| variable.ty() == sort && self.open.contains(variable));
        let summands = self.equations().flat_map(Linear::summands);
        let squares = summands.filter_map(|(term, coefficient)| Some((as_open(term)?, coefficient * coefficient)));
        match squares.min_by(|(_, left), (_, right)| left.cmp(right)) {
            Some((variable, _)) => Some(variable),
            None => self.open.iter().copied().find(|variable| variable.ty() == sort),
        }
    }

    /// The simplest value that an equation gives to a variable.
    pub fn equation_for(&self, variable: Var) -> Option<Linear> {
        let values = self.equations().filter_map(|sum| sum.solve_for(variable.term()));
        values.min_by_key(|value| (!value.is_integral(), value.summands().len()))
    }

    fn equations(&self) -> impl Iterator<Item = &Linear> {
        self.rows.iter().filter(|row| row.relation == Relation::Eq).map(|row| &row.sum)
    }

    /// Takes out the rows that mention a variable.
    pub fn take_rows(&mut self, variable: Var) -> Set<LinearConstraint> {
        self.rows.extract_if(.., |row| row.sum.coefficient(variable.term()).is_some()).collect()
    }

    /// Substitutes a value for a variable in all rows. The value of an integer variable must then be an integer.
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
            if let Some(coefficient) = row.sum.coefficient(variable.term())
                && let Some(limit) = row.sum.solve_for(variable.term())
            {
                let side = if *coefficient < Rational::ZERO { &mut lower } else { &mut upper };
                side.push(Bound { value: self.value(&limit), limit, strict: row.relation == Relation::Lt });
            }
        }
        // Of two bounds with the same value, the strict one is tighter.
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
