//! Over-approximates a path, a conjunction of literals, by a rational polyhedron, which is what Farkas' lemma takes.
//!
//! A product, quotient or remainder becomes a dimension of its own, tied to its operands by linear facts. Where
//! `x >= 2` and `y >= 2`, for example, `(x - 2) (y - 2) >= 0` gives `x y >= 2 x + 2 y - 4`. Equations are then solved,
//! which removes most dimensions but those of the source state.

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
        cube & Term::all(operands.map(|operand| SignCase::of(operand, model).formula(operand)))
    }

    /// `model` satisfies `cube`, which [`Polyhedron::cases`] has narrowed. Only `state` is sure to stay a dimension.
    pub fn new(cube: Term, state: &[Var], model: &Model) -> Polyhedron {
        let mut literals = cube.conjuncts();
        cube.walk(|term| {
            literals.extend(linear_facts(term, model));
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
        shape.inequalities = shape.tightest_inequalities(&literals);
        shape
    }

    /// The inequalities among the literals, over the dimensions that are left, with only the tightest for each sum.
    /// Strict ones are weakened, and those over integers are rounded.
    fn tightest_inequalities(&self, literals: &[Term]) -> Vec<Linear> {
        let mut tightest: Map<Linear, Rational> = Map::default();
        for literal in literals {
            if let Kind::Le(zero) | Kind::Lt(zero) = literal.top() {
                let sum = self.resolved(&zero.linear()).primitive();
                let whole = sum.summands().iter().all(|(summand, _)| summand.ty() == Sort::Int);
                let constant = if whole { sum.constant().ceil().into() } else { sum.constant().clone() };
                let known = tightest.entry(sum.with_constant(Rational::ZERO)).or_insert_with(|| constant.clone());
                *known = constant.max(known.clone());
            }
        }
        tightest.retain(|form, _| !form.summands().is_empty());
        tightest.into_iter().map(|(form, constant)| form.with_constant(constant)).collect()
    }

    /// Solves an equation for a dimension outside `state`, or keeps it if it has none. The pivot has the least
    /// coefficient, and if possible belongs to the next state.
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

    /// The same sum over the dimensions that are left.
    pub fn resolved(&self, sum: &Linear) -> Linear {
        let mut result = sum.clone();
        for (summand, _) in sum.summands() {
            if let Some(value) = self.solved.get(summand) {
                result = result.replaced(*summand, value);
            }
        }
        result
    }

    /// The value of a variable of the target after the path.
    pub fn after(&self, variable: Var) -> Linear {
        self.resolved(&variable.next().term().linear())
    }
}

/// A product as its first factor and the rest.
fn split_product(factors: &[Term]) -> (Term, Term) {
    (factors[0], factors[1..].iter().fold(Term::int(1), |product, factor| product * *factor))
}

fn nonlinear_operands(cube: Term) -> Set<Term> {
    let mut operands = Set::default();
    cube.walk(|term| {
        match term.top() {
            Kind::Product(factors) => {
                let (first, rest) = split_product(factors);
                operands.extend([first, rest]);
            }
            Kind::Div(dividend, divisor) | Kind::Mod(dividend, divisor) if !divisor.is_constant() => {
                operands.extend([*dividend, *divisor]);
            }
            _ => {}
        }
        term.is_nonlinear()
    });
    operands.retain(|operand| !operand.is_constant());
    operands
}

/// The range in which a term lies in a model. For an integer it is one of: -2 or less, -1, 0, 1, and 2 or more. For a
/// real it is one side of zero.
struct SignCase {
    /// The end nearest to zero.
    end: Term,
    /// 1 or -1 when the range is unbounded in that direction, and 0 when it is a point.
    direction: i64,
}

impl SignCase {
    fn of(term: Term, model: &Model) -> SignCase {
        let value = model.number(term);
        let sign = if value < Rational::ZERO { -1 } else { 1 };
        match term.ty() {
            _ if term.is_constant() => SignCase { end: term, direction: 0 },
            Sort::Int if &value * &value <= Rational::ONE => SignCase { end: Term::number(value), direction: 0 },
            Sort::Int => SignCase { end: Term::int(2 * sign), direction: sign },
            _ => SignCase { end: Term::int(0), direction: sign },
        }
    }

    /// That the term lies in this range.
    fn formula(&self, term: Term) -> Term {
        if self.direction == 0 { term.equals(self.end) } else { ((term - self.end) * self.direction).at_least(0) }
    }
}

/// Linear facts about a product, quotient, remainder or floor, which hold while its operands stay in the model's cases.
fn linear_facts(term: Term, model: &Model) -> Vec<Term> {
    match term.top() {
        Kind::Product(factors) => {
            let (left, right) = split_product(factors);
            let (left_case, right_case) = (SignCase::of(left, model), SignCase::of(right, model));
            // McCormick's inequality, which is an equation when an operand is a point.
            let corner = term - left * right_case.end - right * left_case.end + left_case.end * right_case.end;
            let sign = left_case.direction * right_case.direction;
            vec![if sign == 0 { corner.equals(0) } else { (corner * sign).at_least(0) }]
        }
        Kind::Div(dividend, divisor) | Kind::Mod(dividend, divisor) => division_facts(*dividend, *divisor, model),
        Kind::Floor(exact) => vec![term.at_most(*exact), exact.below(term + 1)],
        _ => Vec::new(),
    }
}

/// Bounds on the quotient and the remainder of a Euclidean division. Nothing is known of a division by zero.
fn division_facts(dividend: Term, divisor: Term, model: &Model) -> Vec<Term> {
    let (quotient, remainder) = (dividend.quotient(divisor), dividend.modulo(divisor));
    let case = SignCase::of(divisor, model);
    if case.end == Term::int(0) {
        return Vec::new();
    }
    let sign = if model.number(divisor) < Rational::ZERO { -1 } else { 1 };
    let mut facts = vec![remainder.at_least(0), remainder.below(divisor * sign)];
    if case.direction == 0 {
        facts.push(dividend.equals(quotient * case.end + remainder));
    } else if model.number(dividend) >= Rational::ZERO {
        facts.extend([(quotient * sign).at_least(0), (quotient * case.end + remainder).at_most(dividend)]);
    } else {
        facts.extend([(quotient * sign).below(0), (quotient * sign).at_least(dividend)]);
    }
    facts
}
