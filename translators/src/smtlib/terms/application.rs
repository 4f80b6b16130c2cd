//! Applications of uninterpreted functions. The IR has no such functions, so each application becomes a variable, as in
//! Ackermann's reduction.

use saddle_ir::theory::{Datatype, Interned};
use saddle_ir::{Term, Var};

/// A function of which nothing is known.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Uninterpreted {
    Declared(String),
    /// What `/`, `div` or `mod` makes of a dividend when the divisor is zero.
    ByZero(&'static str),
    /// A field, by the positions of its constructor and of itself, in a value of another constructor.
    Field(Interned<Datatype>, usize, usize),
}

impl Uninterpreted {
    /// The symbol by which a script applies it.
    pub fn symbol(&self) -> &str {
        match self {
            Uninterpreted::Declared(name) => name,
            Uninterpreted::ByZero(operator) => operator,
            Uninterpreted::Field(datatype, case, field) => &datatype.constructors[*case].fields[*field].0,
        }
    }

    /// The name of the variables for its values. Stored certificates have it.
    pub(super) fn variable_name(&self) -> String {
        match self {
            Uninterpreted::Declared(name) => name.clone(),
            Uninterpreted::ByZero(operator) => format!("{operator}0"),
            Uninterpreted::Field(datatype, ..) => format!("{}.{}", datatype.name, self.symbol()),
        }
    }
}

/// One application of an uninterpreted function, and the variable that stands for its value.
#[derive(Clone, Debug)]
pub struct Application {
    pub function: Uninterpreted,
    pub arguments: Vec<Term>,
    pub value: Var,
}

impl Application {
    /// The value that the IR gives what SMT-LIB leaves open.
    pub fn fixed_value(&self) -> Term {
        match self.function {
            Uninterpreted::ByZero("mod") => self.arguments[0],
            _ => self.value.ty().default_value(),
        }
    }
}
