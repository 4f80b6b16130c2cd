//! Compiles terms over integers, Booleans and bit-vectors of up to 64 bits into straight-line code on machine integers.
//!
//! The code evaluates a term at many rows of inputs at once. Each instruction computes a *column*, with one value for
//! each row, and the columns lie one after another in a vector of registers.

use saddle_ir::theory::bits;
use saddle_ir::{Kind, Map, Rational, Sort, Term, Var};

use super::words::WordOperation;

/// An integer, 0 or 1 for a Boolean, or the bits of a bit-vector with zeros above them.
pub type Value = i64;
/// The result of an overflow, of a division by zero, and of whatever depends on one. A bit-vector has no pattern to
/// spare for it, so one that depends on an unknown number is arbitrary.
pub const UNKNOWN: Value = i64::MIN;

/// Why there is no code for a term.
pub const NO_CODE: &str = "it takes only integers, Booleans and bit-vectors of up to 64 bits";

pub fn is_known(value: Value, sort: Sort) -> bool {
    value != UNKNOWN || sort == Sort::Bits(64)
}

/// The constant that has this value.
pub fn constant_of(value: Value, sort: Sort) -> Term {
    match sort {
        Sort::Bool => Term::bool(value == 1),
        Sort::Bits(width) => bits::constant(width, value),
        _ => Term::int(value),
    }
}

/// The value of a constant. Any other term, a fraction and a constant that is too large are unknown.
pub fn value_of(constant: Term) -> Value {
    if let Some(unsigned) = bits::value(constant) {
        return u64::try_from(unsigned).map_or(UNKNOWN, u64::cast_signed);
    }
    match (constant.as_number(), constant.as_bool()) {
        (Some(number), _) => of_number(number),
        (None, Some(truth)) => truth.into(),
        (None, None) => UNKNOWN,
    }
}

fn of_number(number: &Rational) -> Value {
    if number.is_int() { Value::try_from(number.numerator()).unwrap_or(UNKNOWN) } else { UNKNOWN }
}

pub fn has_values(sort: Sort) -> bool {
    matches!(sort, Sort::Bool | Sort::Int | Sort::Bits(..=64))
}

/// Operands are positions of earlier instructions.
enum Instruction {
    Input(usize),
    Constant(Value),
    /// The constant, and each operand after its factor.
    Sum(Value, Vec<(Value, usize)>),
    Product(Vec<usize>),
    Div(usize, usize),
    Mod(usize, usize),
    Ite(usize, usize, usize),
    AtMostZero(usize),
    /// It also serves as the negation of a Boolean.
    IsZero(usize),
    Equal(usize, usize),
    /// A conjunction if the decisive value is 0, and a disjunction if it is 1.
    Connective {
        decisive: Value,
        operands: Vec<usize>,
    },
    /// An operator of bit-vectors, applied from left to right.
    Word(WordOperation, Vec<usize>),
}

pub struct Code(Vec<Instruction>);

impl Code {
    /// `input` gives the number of a variable's input, and a variable without one is unknown. There is no code for
    /// reals, wider bit-vectors or quantifiers.
    pub fn compile(term: Term, input: impl Fn(Var) -> Option<usize>) -> Option<Code> {
        let mut instructions = Map::default();
        emit(term, &input, &mut instructions)?;
        Some(Code(instructions.into_values().collect()))
    }

    /// The code whose inputs are these variables, in order.
    pub fn over(variables: &[Var], term: Term) -> Option<Code> {
        Code::compile(term, |variable| variables.iter().position(|input| *input == variable))
    }

    /// The term's values at `width` rows. `input` fills the column of the input with a given number.
    pub fn run<'a>(
        &self,
        width: usize,
        registers: &'a mut Vec<Value>,
        mut input: impl FnMut(usize, &mut [Value]),
    ) -> &'a [Value] {
        if registers.len() < self.0.len() * width {
            registers.resize(self.0.len() * width, 0);
        }
        for (position, instruction) in self.0.iter().enumerate() {
            let (earlier, rest) = registers.split_at_mut(position * width);
            let (out, column) = (&mut rest[..width], |operand: &usize| &earlier[operand * width..][..width]);
            match instruction {
                Instruction::Input(number) => input(*number, out),
                Instruction::Constant(value) => out.fill(*value),
                Instruction::Sum(constant, summands) => {
                    out.fill(*constant);
                    for (factor, operand) in summands {
                        combine(out, column(operand), |sum, value| sum.checked_add(value.checked_mul(*factor)?));
                    }
                }
                Instruction::Product(factors) => {
                    out.fill(1);
                    for factor in factors {
                        combine(out, column(factor), Value::checked_mul);
                    }
                }
                Instruction::Div(a, b) => binary(out, column(a), column(b), Value::checked_div_euclid),
                Instruction::Mod(a, b) => binary(out, column(a), column(b), Value::checked_rem_euclid),
                Instruction::Equal(a, b) => binary(out, column(a), column(b), |a, b| Some((a == b).into())),
                Instruction::AtMostZero(a) => binary(out, column(a), column(a), |a, _| Some((a <= 0).into())),
                Instruction::IsZero(a) => binary(out, column(a), column(a), |a, _| Some((a == 0).into())),
                Instruction::Ite(condition, a, b) => {
                    let (tests, then, otherwise) = (column(condition), column(a), column(b));
                    for row in 0..width {
                        out[row] = match tests[row] {
                            1 => then[row],
                            0 => otherwise[row],
                            _ => UNKNOWN,
                        };
                    }
                }
                Instruction::Word(operation, operands) => {
                    out.copy_from_slice(column(&operands[0]));
                    // A single operand serves as the second one too.
                    for operand in &operands[usize::from(operands.len() > 1)..] {
                        operation.apply(out, column(operand));
                    }
                }
                // A decisive operand wins over an unknown one, which wins over the others.
                Instruction::Connective { decisive, operands } => {
                    out.fill(1 - decisive);
                    for operand in operands {
                        for (out, value) in out.iter_mut().zip(column(operand)) {
                            *out = if *out == *decisive || *value == 1 - decisive { *out } else { *value };
                        }
                    }
                }
            }
        }
        &registers[(self.0.len() - 1) * width..][..width]
    }

    /// The term's values at these rows of inputs.
    pub fn values(&self, rows: &[Vec<Value>]) -> Vec<Value> {
        let input = |number: usize, out: &mut [Value]| {
            for (out, row) in out.iter_mut().zip(rows) {
                *out = row[number];
            }
        };
        self.run(rows.len(), &mut Vec::new(), input).to_vec()
    }

    /// The term's value at one row of inputs.
    pub fn value(&self, registers: &mut Vec<Value>, mut input: impl FnMut(usize) -> Value) -> Value {
        self.run(1, registers, |number, out| out[0] = input(number))[0]
    }
}

/// Combines each value of `out` with that of `operand` in the same row.
fn combine(out: &mut [Value], operand: &[Value], operation: impl Fn(Value, Value) -> Option<Value>) {
    for (out, value) in out.iter_mut().zip(operand) {
        *out = if *out == UNKNOWN || *value == UNKNOWN { UNKNOWN } else { operation(*out, *value).unwrap_or(UNKNOWN) };
    }
}

fn binary(out: &mut [Value], a: &[Value], b: &[Value], operation: impl Fn(Value, Value) -> Option<Value>) {
    out.copy_from_slice(a);
    combine(out, b, operation);
}

/// Adds the instructions of a term and its subterms to `done`, and returns the position of the term's instruction.
fn emit(term: Term, input: &impl Fn(Var) -> Option<usize>, done: &mut Map<Term, Instruction>) -> Option<usize> {
    if let Some(position) = done.get_index_of(&term) {
        return Some(position);
    }
    if !has_values(term.ty()) {
        return None;
    }
    let operands = term.children().into_iter().map(|child| emit(child, input, done)).collect::<Option<Vec<_>>>()?;
    let instruction = match term.top() {
        Kind::Bool(_) | Kind::Number(_) | Kind::Bits(..) => Instruction::Constant(value_of(term)),
        Kind::Var(_) => input(term.as_var()?).map_or(Instruction::Constant(UNKNOWN), Instruction::Input),
        Kind::Sum(sum) if sum.summands().iter().any(|(_, factor)| of_number(factor) == UNKNOWN) => {
            Instruction::Constant(UNKNOWN)
        }
        Kind::Sum(sum) => {
            let factors = sum.summands().iter().map(|(_, factor)| of_number(factor));
            Instruction::Sum(of_number(sum.constant()), factors.zip(operands).collect())
        }
        Kind::Product(_) => Instruction::Product(operands),
        Kind::Div(..) => Instruction::Div(operands[0], operands[1]),
        Kind::Mod(..) => Instruction::Mod(operands[0], operands[1]),
        Kind::Ite(..) => Instruction::Ite(operands[0], operands[1], operands[2]),
        Kind::Le(_) => Instruction::AtMostZero(operands[0]),
        Kind::Eq(_) | Kind::Not(_) => Instruction::IsZero(operands[0]),
        Kind::Iff(..) => Instruction::Equal(operands[0], operands[1]),
        Kind::And(_) => Instruction::Connective { decisive: 0, operands },
        Kind::Or(_) => Instruction::Connective { decisive: 1, operands },
        Kind::Apply(operator, terms) => Instruction::Word(WordOperation::new(*operator, terms), operands),
        _ => return None,
    };
    Some(done.insert_full(term, instruction).0)
}

#[cfg(test)]
mod tests {
    use saddle_ir::Model;

    use super::*;

    fn value(term: Term, variables: [Var; 2], row: [Value; 2]) -> Value {
        Code::over(&variables, term).unwrap().value(&mut Vec::new(), |number| row[number])
    }

    #[test]
    fn code_agrees_with_exact_evaluation() {
        let variables = ["x", "y"].map(|name| Var::new(name, Sort::Int));
        let [x, y] = variables.map(Var::term);
        let test = (x.below(y) & !x.equals(-2)) | x.modulo(Term::int(3)).equals(1).iff(y.at_least(0));
        let term = Term::ite(test, x * y - 4, (x - y * 3).quotient(y * 2 + 1) + y.modulo(x * 2 - 1));
        for row in (-4..5).flat_map(|a| (-4..5).map(move |b| [a, b])) {
            let model: Model = variables.into_iter().zip(row.map(Term::int)).collect();
            assert_eq!(value(term, variables, row), value_of(model.value(term)), "at {row:?}");
        }
    }

    #[test]
    fn an_unknown_spreads_only_where_it_matters() {
        let variables = ["x", "y"].map(|name| Var::new(name, Sort::Int));
        let [x, y] = variables.map(Var::term);
        let quotient = x.quotient(y);
        assert_eq!(value(quotient + 1, variables, [1, 0]), UNKNOWN);
        assert_eq!(value(x * 2, variables, [Value::MAX, 0]), UNKNOWN);
        assert_eq!(value(quotient.above(0) & y.equals(0), variables, [1, 0]), UNKNOWN);
        assert_eq!(value(quotient.above(0) | y.equals(0), variables, [1, 0]), 1);
        assert_eq!(value(Term::ite(y.equals(0), x, quotient), variables, [5, 0]), 5);
    }
}
