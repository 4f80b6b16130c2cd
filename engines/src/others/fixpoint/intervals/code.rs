//! The bodies as a table of operations on machine integers, which is quick to evaluate many times.

use saddle_ir::{Caller, Kind, Map, PredId, Problem, Quantifier, Rational, Sort, Term, Var};

use super::range::{INFINITY, Range};

/// A position in [`Code::operations`]. Operands come first. A variable is known by its own operation.
pub type Id = usize;

pub enum Operation {
    Constant(Range),
    Variable(Sort),
    /// The factors of the summands, and the constant.
    Sum(Vec<i128>, i128),
    Product,
    /// By a constant, and toward zero if the flag is set. Only such a quotient has a negative divisor.
    Quotient(i128, bool),
    Remainder(i128, bool),
    Choice,
    /// That the operand is at most 0, or is 0.
    AtMost,
    Equal,
    Iff,
    Not,
    /// A conjunction if the flag is set.
    Junction(bool),
    Quantified(Quantifier, Vec<Id>),
    Call(PredId),
}

pub struct Entry {
    pub operation: Operation,
    pub operands: Vec<Id>,
    /// Whether it holds a call or a quantifier.
    pub has_moves: bool,
}

pub struct Body {
    pub parameters: Vec<Id>,
    pub root: Id,
}

#[derive(Default)]
pub struct Code {
    pub operations: Vec<Entry>,
    pub bodies: Map<Caller, Body>,
    known: Map<Term, Id>,
}

fn small(number: &Rational) -> Option<i128> {
    i128::try_from(number.numerator()).ok().filter(|own| number.is_int() && own.unsigned_abs() < INFINITY as u128)
}

/// The operation and the dividend, if a choice is C's division or remainder by a constant.
fn truncation(term: Term) -> Option<(Operation, Term)> {
    let Kind::Ite(test, up, _) = term.top() else { return None };
    let (Kind::Le(negated), [(division, sign)]) = (test.top(), &up.linear().summands().to_vec()[..]) else {
        return None;
    };
    let (Kind::Div(dividend, divisor) | Kind::Mod(dividend, divisor)) = division.top() else { return None };
    let by = small(&(divisor.as_number()? * sign))?;
    if term == dividend.truncated_quotient(divisor.scaled(sign)) {
        return Some((Operation::Quotient(by, true), *dividend));
    }
    // A remainder's dividend has lost its multiples of the divisor, and the test has not.
    let whole = [*dividend, -*negated].into_iter().find(|own| term == own.truncated_remainder(*divisor))?;
    Some((Operation::Remainder(by, true), whole))
}

impl Code {
    /// `None` if the problem has more than integers and truth values.
    pub fn of(problem: &Problem) -> Option<Code> {
        let mut code = Code::default();
        for caller in problem.callers() {
            let own = problem.parameters(caller);
            let body = problem.body(caller).rename_binders(|variable| own.contains(&variable));
            let body = Body { parameters: code.variables(own)?, root: code.add(body)? };
            code.bodies.insert(caller, body);
        }
        Some(code)
    }

    fn variables(&mut self, all: &[Var]) -> Option<Vec<Id>> {
        all.iter().map(|variable| self.add(variable.term())).collect()
    }

    fn add(&mut self, term: Term) -> Option<Id> {
        if let Some(known) = self.known.get(&term) {
            return Some(*known);
        }
        let positive = |divisor: &Term| divisor.as_number().and_then(small).filter(|own| *own > 0);
        let (operation, operands) = match term.top() {
            _ if !matches!(term.ty(), Sort::Int | Sort::Bool) => return None,
            Kind::Bool(value) => (Operation::Constant(Range::truth(Some(*value))), Vec::new()),
            Kind::Var(_) => (Operation::Variable(term.ty()), Vec::new()),
            Kind::Number(number) => (Operation::Constant(small(number).map_or(Range::ALL, Range::point)), Vec::new()),
            Kind::Sum(sum) => {
                let factors: Option<Vec<i128>> = sum.summands().iter().map(|(_, factor)| small(factor)).collect();
                let known =
                    factors.zip(small(sum.constant())).map(|(factors, constant)| Operation::Sum(factors, constant));
                (known.unwrap_or(Operation::Constant(Range::ALL)), sum.summands().iter().map(|(own, _)| *own).collect())
            }
            Kind::Product(factors) => (Operation::Product, factors.clone()),
            Kind::Div(dividend, divisor) | Kind::Mod(dividend, divisor) => {
                let by = if matches!(term.top(), Kind::Div(..)) { Operation::Quotient } else { Operation::Remainder };
                (positive(divisor).map_or(Operation::Constant(Range::ALL), |own| by(own, false)), vec![*dividend])
            }
            Kind::Ite(test, then, otherwise) => match truncation(term) {
                Some((operation, dividend)) => (operation, vec![dividend]),
                None => (Operation::Choice, vec![*test, *then, *otherwise]),
            },
            Kind::Le(side) => (Operation::AtMost, vec![*side]),
            Kind::Eq(side) => (Operation::Equal, vec![*side]),
            Kind::Iff(first, second) => (Operation::Iff, vec![*first, *second]),
            Kind::Not(operand) => (Operation::Not, vec![*operand]),
            Kind::And(all) | Kind::Or(all) => {
                // The tests go first, since one may spare the moves.
                let mut all = all.clone();
                all.sort_by_key(|own| own.has_calls() || !own.is_quantifier_free());
                (Operation::Junction(matches!(term.top(), Kind::And(_))), all)
            }
            Kind::Quantified(quantifier, bound, body) => {
                (Operation::Quantified(*quantifier, self.variables(bound)?), vec![*body])
            }
            Kind::Call(callee, arguments) => (Operation::Call(*callee), arguments.clone()),
            _ => return None,
        };
        let operands = operands.into_iter().map(|operand| self.add(operand)).collect::<Option<_>>()?;
        self.operations.push(Entry { operation, operands, has_moves: term.has_calls() || !term.is_quantifier_free() });
        self.known.insert(term, self.operations.len() - 1);
        Some(self.operations.len() - 1)
    }

    /// The variable, its factor and the constant, if a term is linear in one variable.
    pub fn as_line(&self, id: Id) -> Option<(Id, i128, i128)> {
        let Entry { operation, operands, .. } = &self.operations[id];
        match (operation, operands.as_slice()) {
            (Operation::Variable(_), _) => Some((id, 1, 0)),
            (Operation::Sum(factors, constant), [only])
                if matches!(self.operations[*only].operation, Operation::Variable(_)) =>
            {
                Some((*only, factors[0], *constant))
            }
            _ => None,
        }
    }

    /// The variable of a test of one variable, with the values after which its outcome changes.
    pub fn as_cut(&self, id: Id) -> Option<(Id, [i128; 2])> {
        let Entry { operation, operands, .. } = &self.operations[id];
        let (variable, factor, constant) = match operation {
            Operation::Variable(Sort::Bool) => return Some((id, [0; 2])),
            Operation::AtMost | Operation::Equal => self.as_line(operands[0])?,
            _ => return None,
        };
        let last = crossing(factor, constant, 0);
        Some((
            variable,
            [last, if matches!(operation, Operation::Equal) { crossing(factor, constant, -1) } else { last }],
        ))
    }
}

/// The value of `x` after which `factor * x + constant <= bound` changes.
pub fn crossing(factor: i128, constant: i128, bound: i128) -> i128 {
    if factor > 0 { (bound - constant).div_euclid(factor) } else { (constant - bound - 1).div_euclid(-factor) }
}
