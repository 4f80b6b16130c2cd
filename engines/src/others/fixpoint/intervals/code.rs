//! Compiles a problem into a table of operations on machine integers, which is quick to evaluate on intervals.
//!
//! Each distinct subterm gets one entry, after those of its operands. For example, `2 * x - 6 <= 0` becomes
//!
//! ```text
//! 0: Variable(Int)
//! 1: Sum { factors: [2], constant: -6 }   of 0
//! 2: AtMostZero                           of 1
//! ```
//!
//! A number that is too large, or a division by anything but a positive constant, compiles to "any integer".

use std::ops::Index;

use saddle_ir::{Caller, Kind, Map, PredId, Problem, Quantifier, Rational, Sort, Term, Var};

use super::interval::{INFINITY, Interval, Rounding};

/// A position in the table. A variable is identified by the position of its [`Operation::Variable`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct OperationId(usize);

impl OperationId {
    pub fn index(self) -> usize {
        self.0
    }
}

pub enum Operation {
    Constant(Interval),
    Variable(Sort),
    /// A linear combination of the operands, with one factor for each.
    Sum {
        factors: Vec<i128>,
        constant: i128,
    },
    Product,
    /// The divisor can be negative only with [`Rounding::TowardZero`].
    Quotient {
        divisor: i128,
        rounding: Rounding,
    },
    /// The divisor is positive.
    Remainder {
        divisor: i128,
        rounding: Rounding,
    },
    /// The operands are the test and the two branches.
    IfThenElse,
    AtMostZero,
    IsZero,
    Iff,
    Not,
    /// A conjunction or a disjunction. The operands without moves come first.
    Junction {
        is_and: bool,
    },
    /// The operand is the body, in which these variables are bound.
    Quantified(Quantifier, Vec<OperationId>),
    /// The operands are the arguments.
    Call(PredId),
}

pub struct Entry {
    pub operation: Operation,
    pub operands: Vec<OperationId>,
    /// Whether the term contains a call or a quantifier, so that it is a part of the game and not a plain test.
    pub has_moves: bool,
}

/// The compiled body of a predicate, or the compiled query.
pub struct Body {
    pub parameters: Vec<OperationId>,
    pub root: OperationId,
}

/// The term `factor * variable + constant`.
pub struct Affine {
    pub variable: OperationId,
    factor: i128,
    constant: i128,
}

impl Affine {
    /// The value of the variable after which `self <= bound` changes its truth. For `2 * x - 6 <= 0` it is 3.
    pub fn crossing(&self, bound: i128) -> i128 {
        let Affine { factor, constant, .. } = *self;
        if factor > 0 { (bound - constant).div_euclid(factor) } else { (constant - bound - 1).div_euclid(-factor) }
    }
}

#[derive(Default)]
pub struct CompiledProblem {
    entries: Vec<Entry>,
    pub bodies: Map<Caller, Body>,
    compiled: Map<Term, OperationId>,
}

impl Index<OperationId> for CompiledProblem {
    type Output = Entry;

    fn index(&self, id: OperationId) -> &Entry {
        &self.entries[id.0]
    }
}

impl CompiledProblem {
    /// Returns `None` if the problem has other sorts than integers and truth values.
    pub fn of(problem: &Problem) -> Option<CompiledProblem> {
        let mut code = CompiledProblem::default();
        for caller in problem.callers() {
            let parameters = problem.parameters(caller);
            // A bound variable must not share its entry with a parameter of the same name.
            let body = problem.body(caller).rename_binders(|variable| parameters.contains(&variable));
            let body = Body { parameters: code.add_variables(parameters)?, root: code.add(body)? };
            code.bodies.insert(caller, body);
        }
        Some(code)
    }

    pub fn operation_count(&self) -> usize {
        self.entries.len()
    }

    fn add_variables(&mut self, variables: &[Var]) -> Option<Vec<OperationId>> {
        variables.iter().map(|variable| self.add(variable.term())).collect()
    }

    /// Compiles a term and its subterms, unless it has an entry already.
    fn add(&mut self, term: Term) -> Option<OperationId> {
        if let Some(id) = self.compiled.get(&term) {
            return Some(*id);
        }
        if !matches!(term.ty(), Sort::Int | Sort::Bool) {
            return None;
        }

        let (operation, operands) = self.top_operation(term)?;
        let operands = operands.into_iter().map(|operand| self.add(operand)).collect::<Option<_>>()?;
        let id = OperationId(self.entries.len());
        self.entries.push(Entry { operation, operands, has_moves: has_moves(term) });
        self.compiled.insert(term, id);
        Some(id)
    }

    /// The operation at the top of a term, and the terms of its operands.
    fn top_operation(&mut self, term: Term) -> Option<(Operation, Vec<Term>)> {
        const ANY_INTEGER: Operation = Operation::Constant(Interval::ALL);
        Some(match term.top() {
            Kind::Bool(value) => (Operation::Constant(Interval::truth(Some(*value))), Vec::new()),
            Kind::Var(_) => (Operation::Variable(term.ty()), Vec::new()),
            Kind::Number(number) => {
                let value = machine_integer(number).map_or(Interval::ALL, Interval::point);
                (Operation::Constant(value), Vec::new())
            }
            Kind::Sum(sum) => {
                let factors = sum.summands().iter().map(|(_, factor)| machine_integer(factor)).collect();
                let operation = match (factors, machine_integer(sum.constant())) {
                    (Some(factors), Some(constant)) => Operation::Sum { factors, constant },
                    _ => ANY_INTEGER,
                };
                (operation, sum.summands().iter().map(|(summand, _)| *summand).collect())
            }
            Kind::Product(factors) => (Operation::Product, factors.clone()),
            Kind::Div(dividend, divisor) | Kind::Mod(dividend, divisor) => {
                let rounding = Rounding::Euclidean;
                let divisor = divisor.as_number().and_then(machine_integer).filter(|divisor| *divisor > 0);
                let operation = match (term.top(), divisor) {
                    (_, None) => ANY_INTEGER,
                    (Kind::Div(..), Some(divisor)) => Operation::Quotient { divisor, rounding },
                    (_, Some(divisor)) => Operation::Remainder { divisor, rounding },
                };
                (operation, vec![*dividend])
            }
            Kind::Ite(test, then, otherwise) => match as_truncated_division(term) {
                Some((operation, dividend)) => (operation, vec![dividend]),
                None => (Operation::IfThenElse, vec![*test, *then, *otherwise]),
            },
            Kind::Le(side) => (Operation::AtMostZero, vec![*side]),
            Kind::Eq(side) => (Operation::IsZero, vec![*side]),
            Kind::Iff(first, second) => (Operation::Iff, vec![*first, *second]),
            Kind::Not(operand) => (Operation::Not, vec![*operand]),
            Kind::And(operands) | Kind::Or(operands) => {
                // The plain tests go first, since one of them may decide the junction without any move.
                let mut operands = operands.clone();
                operands.sort_by_key(|operand| has_moves(*operand));
                (Operation::Junction { is_and: matches!(term.top(), Kind::And(_)) }, operands)
            }
            Kind::Quantified(quantifier, bound, body) => {
                (Operation::Quantified(*quantifier, self.add_variables(bound)?), vec![*body])
            }
            Kind::Call(callee, arguments) => (Operation::Call(*callee), arguments.clone()),
            _ => return None,
        })
    }

    /// The term as an affine function of one variable, if it is one.
    pub fn as_affine(&self, id: OperationId) -> Option<Affine> {
        let is_variable = |id: OperationId| matches!(self[id].operation, Operation::Variable(_));
        match (&self[id].operation, self[id].operands.as_slice()) {
            (Operation::Variable(_), _) => Some(Affine { variable: id, factor: 1, constant: 0 }),
            (Operation::Sum { factors, constant }, &[variable]) if is_variable(variable) => {
                Some(Affine { variable, factor: factors[0], constant: *constant })
            }
            _ => None,
        }
    }

    /// If a term tests a single variable: that variable, and the values after which the test changes its outcome.
    /// These are 7 and 6 for `x = 7`. A test that changes only once has the same value twice.
    pub fn as_cut(&self, id: OperationId) -> Option<(OperationId, [i128; 2])> {
        let Entry { operation, operands, .. } = &self[id];
        let bounds = match operation {
            Operation::Variable(Sort::Bool) => return Some((id, [0, 0])),
            Operation::AtMostZero => [0, 0],
            Operation::IsZero => [0, -1],
            _ => return None,
        };
        let side = self.as_affine(operands[0])?;
        Some((side.variable, bounds.map(|bound| side.crossing(bound))))
    }
}

fn has_moves(term: Term) -> bool {
    term.has_calls() || !term.is_quantifier_free()
}

/// The number, if it is an integer that an [`Interval`] can have as a bound.
fn machine_integer(number: &Rational) -> Option<i128> {
    let value = i128::try_from(number.numerator()).ok()?;
    (number.is_int() && value.unsigned_abs() < INFINITY as u128).then_some(value)
}

/// Recognises C's `/` or `%` by a constant, and returns the operation with its dividend.
///
/// Terms have only Euclidean division, so C's `x / 4` arrives as `ite(x >= 0, x div 4, -(-x div 4))`. As one
/// operation it has a tighter interval than the join of the two branches. The dividend and the divisor are guessed from
/// the first branch, and confirmed by building the whole term from them again.
fn as_truncated_division(term: Term) -> Option<(Operation, Term)> {
    let Kind::Ite(test, if_not_negative, _) = term.top() else { return None };
    let Kind::Le(negated_dividend) = test.top() else { return None };
    let branch = if_not_negative.linear();
    let [(division, sign)] = branch.summands() else { return None };
    let (Kind::Div(dividend, divisor) | Kind::Mod(dividend, divisor)) = division.top() else { return None };
    let signed_divisor = machine_integer(&(divisor.as_number()? * sign))?;
    let rounding = Rounding::TowardZero;

    if term == dividend.truncated_quotient(divisor.scaled(sign)) {
        return Some((Operation::Quotient { divisor: signed_divisor, rounding }, *dividend));
    }
    // `(x + 8) mod 4` is normalised to `x mod 4`, so the original dividend may survive only in the test.
    for original in [*dividend, -*negated_dividend] {
        if term == original.truncated_remainder(*divisor) {
            return Some((Operation::Remainder { divisor: signed_divisor, rounding }, original));
        }
    }
    None
}
