//! Floating point on known values. A variable holds the bits of a `double`, which has room for every `float`.

use saddle_ir::Term;

use saddle_c_program::{Operator, Scalar};

pub const FLOATING_POINT: &str = "floating point";

#[derive(Clone, Copy, Debug)]
pub enum Operation {
    /// An operation on two operands. A comparison gives 0 or 1.
    Binary(Operator),
    FromInteger,
    ToInteger,
    Round,
    /// A function of `math.h`. `None` where C leaves its result open.
    Library(fn(&[f64]) -> Option<f64>),
}

impl Operation {
    /// The function of this name, if IEEE 754 fixes its result.
    pub fn of_library(name: &str, arity: usize) -> Option<Operation> {
        Some(Operation::Library(match (name.strip_suffix('f').unwrap_or(name), arity) {
            ("fabs", 1) => |x| Some(x[0].abs()),
            ("floor", 1) => |x| Some(x[0].floor()),
            ("ceil", 1) => |x| Some(x[0].ceil()),
            ("trunc", 1) => |x| Some(x[0].trunc()),
            ("sqrt", 1) => |x| (x[0] >= 0.0).then(|| x[0].sqrt()),
            // Either of two zeros may be the result.
            ("fmin", 2) => |x| (x != [0.0; 2]).then(|| x[0].min(x[1])),
            ("fmax", 2) => |x| (x != [0.0; 2]).then(|| x[0].max(x[1])),
            _ => return None,
        }))
    }
}

/// One operation, and the type of its result.
#[derive(Clone, Debug)]
pub struct Computation {
    pub operation: Operation,
    pub operands: Vec<Term>,
    pub ty: Scalar,
}

pub fn encoded(value: f64) -> Term {
    Term::number(saddle_ir::Integer::from(value.to_bits()))
}

impl Computation {
    /// The result, if the operands have known values and C defines it. Rounding the `double` result of an operation
    /// on `float`s gives what that operation does, since it has more than twice the digits.
    pub fn result(&self, value_of: impl Fn(Term) -> Term) -> Option<Term> {
        let number = |position: usize| Some(value_of(self.operands[position]).as_number()?.numerator());
        let float = |position| u64::try_from(number(position)?).ok().map(f64::from_bits);
        let rounded = |value: f64| encoded(if self.ty.size == 4 { f64::from(value as f32) } else { value });
        let truth = |holds: bool| Term::int(holds.into());
        Some(match self.operation {
            Operation::FromInteger => {
                let value = i128::try_from(number(0)?).ok()?;
                encoded(if self.ty.size == 4 { f64::from(value as f32) } else { value as f64 })
            }
            Operation::ToInteger => {
                let whole = Some(float(0)?).filter(|value| value.abs() < 2f64.powi(100))? as i128;
                let whole = Term::number(saddle_ir::Integer::from(whole));
                if !self.ty.holds(whole).is_true() {
                    return None;
                }
                whole
            }
            Operation::Library(function) => {
                rounded(function(&(0..self.operands.len()).map(float).collect::<Option<Vec<_>>>()?)?)
            }
            Operation::Round => rounded(float(0)?),
            Operation::Binary(operator) => {
                let (a, b) = (float(0)?, float(1)?);
                match operator {
                    Operator::Plus => rounded(a + b),
                    Operator::Minus => rounded(a - b),
                    Operator::Multiply => rounded(a * b),
                    Operator::Divide => rounded(a / b),
                    Operator::Less => truth(a < b),
                    Operator::Greater => truth(a > b),
                    Operator::AtMost => truth(a <= b),
                    Operator::AtLeast => truth(a >= b),
                    Operator::Equal => truth(a == b),
                    Operator::Unequal => truth(a != b),
                    _ => return None,
                }
            }
        })
    }
}
