//! A path as a rational polyhedron that contains it, which is what Farkas' lemma takes.
//!
//! A product, quotient or remainder becomes a dimension of its own, tied to its operands by linear facts.

use saddle_ir::{Kind, Linear, Map, Model, Rational, Set, Sort, Term, Time, Var};

#[derive(Clone)]
pub struct Polyhedron {
    /// Each is at most zero.
    pub inequalities: Vec<Linear>,
    /// Each is zero.
    pub equations: Vec<Linear>,
    /// The values of the dimensions that equations have removed.
    pub solved: Map<Term, Linear>,
}

impl Polyhedron {
    /// Narrows a cube to the model's case for each nonlinear operand, so that linear facts say more about it.
    pub fn cases(cube: Term, model: &Model) -> Term {
        let operands = nonlinear_operands(cube).into_iter();
        cube & Term::all(operands.map(|operand| Range::of(operand, model).formula(operand)))
    }

    /// `model` satisfies `cube`, which [`Polyhedron::cases`] has narrowed. Only `state` is sure to stay a dimension.
    pub fn new(cube: Term, state: &[Var], model: &Model) -> Polyhedron {
        let mut literals = cube.conjuncts();
        cube.walk(|term| {
            literals.extend(facts(term, model));
            true
        });
        let state: Set<Term> = state.iter().map(|variable| variable.term()).collect();
        let mut shape = Polyhedron { inequalities: Vec::new(), equations: Vec::new(), solved: Map::default() };
        for literal in &literals {
            if let Kind::Eq(zero) = literal.top() {
                shape.add_equation(zero.linear(), &state);
            }
        }
        shape.equations = shape.equations.iter().map(|equation| shape.resolved(equation)).collect();
        let mut tightest: Map<Linear, Rational> = Map::default();
        for literal in &literals {
            if let Kind::Le(zero) | Kind::Lt(zero) = literal.top() {
                let sum = shape.resolved(&zero.linear()).primitive();
                let whole = sum.summands().iter().all(|(summand, _)| summand.ty() == Sort::Int);
                let constant = if whole { sum.constant().ceil().into() } else { sum.constant().clone() };
                let known = tightest.entry(sum.with_constant(Rational::ZERO)).or_insert_with(|| constant.clone());
                *known = constant.max(known.clone());
            }
        }
        tightest.retain(|form, _| !form.summands().is_empty());
        shape.inequalities = tightest.into_iter().map(|(form, constant)| form.with_constant(constant)).collect();
        shape
    }

    fn add_equation(&mut self, equation: Linear, state: &Set<Term>) {
        let equation = self.resolved(&equation).primitive();
        let is_next = |term: Term| term.as_var().is_some_and(|variable| variable.time() == Time::Next);
        let removable = equation.summands().iter().filter(|(summand, _)| !state.contains(summand));
        let pivot = removable.min_by_key(|(summand, c)| (c * c, !is_next(*summand))).map(|(summand, _)| *summand);
        match pivot.and_then(|pivot| Some((pivot, equation.solve_for(pivot)?))) {
            Some((pivot, value)) => {
                for known in self.solved.values_mut().filter(|known| known.coefficient(pivot).is_some()) {
                    *known = known.replaced(pivot, &value);
                }
                self.solved.insert(pivot, value);
            }
            None if equation.summands().is_empty() => {}
            None => self.equations.push(equation),
        }
    }

    /// A sum over the dimensions that are left.
    pub fn resolved(&self, sum: &Linear) -> Linear {
        let solved = sum.summands().iter().filter_map(|(summand, _)| Some((*summand, self.solved.get(summand)?)));
        solved.fold(sum.clone(), |sum, (summand, value)| sum.replaced(summand, value))
    }

    /// The value of a variable of the target after the path.
    pub fn after(&self, variable: Var) -> Linear {
        self.resolved(&variable.next().term().linear())
    }
}

/// A product as its first factor and the rest.
fn halves(factors: &[Term]) -> (Term, Term) {
    (factors[0], factors[1..].iter().fold(Term::int(1), |product, factor| product * *factor))
}

fn nonlinear_operands(cube: Term) -> Set<Term> {
    let mut operands = Set::default();
    cube.walk(|term| {
        match term.top() {
            Kind::Product(factors) => operands.extend(<[Term; 2]>::from(halves(factors))),
            Kind::Div(a, b) | Kind::Mod(a, b) if !b.is_constant() => operands.extend([*a, *b]),
            _ => {}
        }
        term.is_nonlinear()
    });
    operands.retain(|operand| !operand.is_constant());
    operands
}

/// One of the cases -2 or less, -1, 0, 1, and 2 or more; for a real, its sign.
struct Range {
    /// The end nearest to zero.
    end: Term,
    /// 1 or -1 when the range is unbounded in that direction, and 0 when it is a point.
    direction: i64,
}

impl Range {
    fn of(term: Term, model: &Model) -> Range {
        let value = model.number(term);
        let sign = if value < Rational::ZERO { -1 } else { 1 };
        match term.ty() {
            _ if term.is_constant() => Range { end: term, direction: 0 },
            Sort::Int if &value * &value <= Rational::ONE => Range { end: Term::number(value), direction: 0 },
            Sort::Int => Range { end: Term::int(2 * sign), direction: sign },
            _ => Range { end: Term::int(0), direction: sign },
        }
    }

    fn formula(&self, term: Term) -> Term {
        if self.direction == 0 { term.equals(self.end) } else { ((term - self.end) * self.direction).at_least(0) }
    }
}

/// Linear facts about one term, which hold in the model's cases.
fn facts(term: Term, model: &Model) -> Vec<Term> {
    match term.top() {
        Kind::Product(factors) => {
            let (a, b) = halves(factors);
            let (x, y) = (Range::of(a, model), Range::of(b, model));
            // McCormick's inequality, which is an equation when an operand is a point.
            let corner = term - a * y.end - b * x.end + x.end * y.end;
            let sign = x.direction * y.direction;
            vec![if sign == 0 { corner.equals(0) } else { (corner * sign).at_least(0) }]
        }
        Kind::Div(a, b) | Kind::Mod(a, b) => {
            let (quotient, remainder) = (a.quotient(*b), a.modulo(*b));
            let divisor = Range::of(*b, model);
            if divisor.end == Term::int(0) {
                return Vec::new();
            }
            let sign = if model.number(*b) < Rational::ZERO { -1 } else { 1 };
            let mut facts = vec![remainder.at_least(0), remainder.below(*b * sign)];
            if divisor.direction == 0 {
                facts.push(a.equals(quotient * divisor.end + remainder));
            } else if model.number(*a) >= Rational::ZERO {
                facts.extend([(quotient * sign).at_least(0), (quotient * divisor.end + remainder).at_most(*a)]);
            } else {
                facts.extend([(quotient * sign).below(0), (quotient * sign).at_least(*a)]);
            }
            facts
        }
        Kind::Floor(a) => vec![term.at_most(*a), a.below(term + 1)],
        _ => Vec::new(),
    }
}
