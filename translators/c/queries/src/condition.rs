//! Conditions on a function's arguments: what they may say, what that means, and how it is written in C.

use std::fmt;

use saddle_ir::Set;

use saddle_c_program::{Class, Expr, Line, Operator, Scalar, Type};

/// An integer that a call is given: a parameter, a global, or a member such as `s->count`.
#[derive(Clone, Debug, PartialEq)]
pub struct Quantity {
    /// The expression for it in C.
    pub name: String,
    pub(crate) scalar: Scalar,
}

/// One comparison.
#[derive(Clone, Debug, PartialEq)]
pub struct Atom {
    left: Quantity,
    /// The left side is the remainder by this.
    modulus: Option<i128>,
    operator: Operator,
    right: Operand,
}

#[derive(Clone, Debug, PartialEq)]
enum Operand {
    Number(i128),
    Quantity(Quantity),
}

/// A disjunction of conjunctions: all comparisons of one of the lists hold.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Condition(pub Vec<Vec<Atom>>);

impl Quantity {
    /// A type that holds its values, in which it is compared.
    fn promoted(&self) -> Scalar {
        self.scalar.promoted(Scalar::INT.size)
    }

    /// The least and the greatest value.
    fn range(&self) -> (i128, i128) {
        let bits = self.scalar.width.min(126);
        match self.scalar.class {
            Class::Signed => (-(1 << (bits - 1)), (1 << (bits - 1)) - 1),
            Class::Boolean => (0, 1),
            _ => (0, (1 << bits) - 1),
        }
    }

    /// The values at which a loop is likely to behave differently: those near the code's constants and the ends of
    /// types.
    fn landmarks(&self, constants: &[i128]) -> Vec<i128> {
        let (low, high) = self.range();
        let ends = [7, 8, 15, 16, 31, 32].map(|bits| (1 << bits) - 1).into_iter().chain([high]);
        let near = [0, 1].iter().chain(constants).flat_map(|value| [*value, value - 1, value + 1]);
        let all: Set<i128> = near.chain(ends.flat_map(|end| [end, end - 1])).chain([low, low + 1]).collect();
        all.into_iter().filter(|value| (low..=high).contains(value)).collect()
    }

    /// Values of this quantity that tell its comparisons apart.
    pub fn samples(&self, constants: &[i128]) -> Vec<i128> {
        let (low, high) = self.range();
        let near = self.landmarks(constants).into_iter().flat_map(|value| [value - 1, value, value + 1]);
        let all: Set<i128> = near.chain(-8..=16).filter(|value| (low..=high).contains(value)).collect();
        Vec::from_iter(all)
    }
}

impl Atom {
    /// The comparisons that are worth trying, the plainest first.
    pub fn all(quantities: &[Quantity], constants: &[i128]) -> Vec<Atom> {
        use Operator::*;
        let mut all = Vec::new();
        for (position, left) in quantities.iter().enumerate() {
            let mut add = |modulus, operator, right| all.push(Atom { left: left.clone(), modulus, operator, right });
            for value in left.landmarks(constants).into_iter().filter(|value| *value > i128::from(i64::MIN)) {
                let is_written = value == 0 || constants.contains(&value);
                let operators = if is_written { &[Equal, Unequal, AtMost, AtLeast][..] } else { &[AtMost, AtLeast] };
                // No caller is helped by a case that only the last values of a type meet.
                let (low, high) = left.range();
                for &operator in operators {
                    let is_remote = match operator {
                        AtLeast => value >= high - 1 && high > 2,
                        AtMost => value <= low + 1 && low < 0,
                        _ => false,
                    };
                    if !is_remote {
                        add(None, operator, Operand::Number(value));
                    }
                }
            }

            let moduli: Set<i128> =
                [2].iter().chain(constants).copied().filter(|modulus| (2..=64).contains(modulus)).collect();
            for modulus in moduli {
                add(Some(modulus), Equal, Operand::Number(0));
                add(Some(modulus), Unequal, Operand::Number(0));
            }

            for right in quantities[position + 1..].iter().filter(|other| other.promoted() == left.promoted()) {
                for operator in [AtMost, AtLeast, Less, Greater, Equal, Unequal] {
                    add(None, operator, Operand::Quantity(right.clone()));
                }
            }
        }
        all
    }

    /// `value` gives the value of a quantity by its name.
    pub fn holds(&self, value: impl Fn(&str) -> i128) -> bool {
        let left = self.modulus.map_or(value(&self.left.name), |modulus| value(&self.left.name) % modulus);
        let right = match &self.right {
            Operand::Number(number) => *number,
            Operand::Quantity(other) => value(&other.name),
        };
        self.operator.compare(left, right) == Some(true)
    }

    fn expression(&self, variable: &impl Fn(&str) -> Expr, line: Line) -> Expr {
        let ty = Type::Number(self.left.promoted());
        let mut left = variable(&self.left.name).cast(&ty);
        if let Some(modulus) = self.modulus {
            left = left.binary(Operator::Remainder, Expr::integer(modulus, &ty, line));
        }
        match &self.right {
            Operand::Number(number) => left.binary(self.operator, Expr::integer(*number, &ty, line)),
            Operand::Quantity(other) => left.binary(self.operator, variable(&other.name).cast(&ty)),
        }
    }
}

impl Condition {
    /// `variable` gives the value of a quantity by its name.
    pub(crate) fn expression(&self, variable: &impl Fn(&str) -> Expr, line: Line) -> Expr {
        let truth = |holds: bool| Expr::integer(i32::from(holds), &Type::INT, line);
        let mut disjunction = truth(false);
        for atoms in &self.0 {
            let mut conjunction = truth(true);
            for atom in atoms {
                conjunction = conjunction.logical(true, atom.expression(variable, line));
            }
            disjunction = disjunction.logical(false, conjunction);
        }
        disjunction
    }
}

impl fmt::Display for Atom {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.left.name)?;
        if let Some(modulus) = self.modulus {
            write!(f, " % {modulus}")?;
        }
        let sign = self.operator.symbol();
        match &self.right {
            Operand::Number(value) if *value > i128::from(i64::MAX) => write!(f, " {sign} {value}u"),
            Operand::Number(value) => write!(f, " {sign} {value}"),
            Operand::Quantity(other) => write!(f, " {sign} {}", other.name),
        }
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let case = |atoms: &Vec<Atom>| {
            let text = atoms.iter().map(Atom::to_string).collect::<Vec<_>>().join(" && ");
            if atoms.len() > 1 && self.0.len() > 1 { format!("({text})") } else { text }
        };
        if self.0.is_empty() {
            return f.write_str("0");
        }
        f.write_str(&self.0.iter().map(case).collect::<Vec<_>>().join(" || "))
    }
}
