//! Writes terms as C expressions, for a controller.
//!
//! Terms share subterms, so their plain text can be exponentially long. A subterm that occurs twice is therefore
//! declared as a constant before the statement that uses it.

use std::fmt::Write;

use saddle_ir::{Kind, Map, Rational, Sort, Term, Var};

/// A deeper subterm that occurs twice gets a constant of its own.
const REPEATED_DEPTH: usize = 2;

/// The functions that expressions call.
pub const ARITHMETIC: &str = "\
static inline long long saddle_mod(long long a, long long b) {
    return b == 0 ? a : a % b + (a % b >= 0 ? 0 : b < 0 ? -b : b);
}
static inline long long saddle_div(long long a, long long b) { return b == 0 ? 0 : (a - saddle_mod(a, b)) / b; }
static inline long long saddle_floor(double a) { return (long long)a - ((double)(long long)a > a); }
";

pub fn c_type(sort: Sort) -> &'static str {
    match sort {
        Sort::Bool => "bool",
        Sort::Int => "long long",
        Sort::Real => "double",
        _ => unreachable!("a game has numbers and Booleans alone"),
    }
}

#[derive(Default)]
pub struct Expressions {
    /// Where each variable is stored.
    pub storage: Map<Var, String>,
    /// The declarations that must come before the expressions written since they were last taken.
    pub prelude: String,
    /// A number that `long long` cannot hold.
    pub too_large: Option<Rational>,
    constants: usize,
    /// Within one expression: the uses of each subterm, and the names of repeated ones.
    uses: Map<Term, usize>,
    names: Map<Term, String>,
}

impl Expressions {
    /// The C expression for a term, which must hold no quantifier and no call.
    pub fn write(&mut self, term: Term) -> String {
        (self.uses, self.names) = Default::default();
        term.walk(|parent| {
            parent.top().for_each_child(|child| *self.uses.entry(child).or_default() += 1);
            true
        });
        self.spelt(term)
    }

    /// The term as an operand: a leaf, an expression in parentheses, or the name of a constant.
    fn operand(&mut self, term: Term) -> String {
        if let Some(name) = self.names.get(&term) {
            return name.clone();
        }
        let text = self.spelt(term);
        if term.depth() <= REPEATED_DEPTH || self.uses.get(&term).is_none_or(|uses| *uses == 1) {
            return if term.depth() == 0 { text } else { format!("({text})") };
        }
        self.constants += 1;
        let name = format!("t{}", self.constants);
        let _ = write!(self.prelude, "const {} {name} = {text}; ", c_type(term.ty()));
        self.names.insert(term, name.clone());
        name
    }

    fn joined(&mut self, terms: &[Term], separator: &str) -> String {
        terms.iter().map(|term| self.operand(*term)).collect::<Vec<_>>().join(separator)
    }

    fn number(&mut self, value: &Rational, sort: Sort) -> String {
        match sort {
            Sort::Int if *value > i64::MAX.into() || *value < (-i64::MAX).into() => {
                self.too_large.insert(value.clone()).to_string()
            }
            Sort::Int => value.to_string(),
            _ if value.is_int() => format!("{value}.0"),
            _ => format!("({}.0 / {}.0)", value.numerator(), value.denominator()),
        }
    }

    /// The comparison of the term `zero` with 0, with its negative summands moved to the right.
    fn comparison(&mut self, zero: Term, relation: &str) -> String {
        let (left, right) = zero.sides();
        let mut side = |term: Term| match term.top() {
            Kind::Number(value) => self.number(value, zero.ty()),
            Kind::Sum(_) => self.spelt(term),
            _ => self.operand(term),
        };
        format!("{} {relation} {}", side(left), side(right))
    }

    /// The term written out at its top, without parentheses around it.
    fn spelt(&mut self, term: Term) -> String {
        match term.top() {
            Kind::Bool(value) => value.to_string(),
            Kind::Number(value) => self.number(value, term.ty()),
            Kind::Sum(sum) => {
                let mut parts = Vec::new();
                for (summand, coefficient) in sum.summands() {
                    let factor =
                        if coefficient.is_one() { String::new() } else { self.number(coefficient, term.ty()) + " * " };
                    parts.push(factor + &self.operand(*summand));
                }
                if !sum.constant().is_zero() {
                    parts.push(self.number(sum.constant(), term.ty()));
                }
                parts.join(" + ").replace("+ -1 * ", "- ").replace("+ -", "- ")
            }
            Kind::Product(factors) => self.joined(factors, " * "),
            Kind::Div(a, b) => format!("saddle_div({})", self.joined(&[*a, *b], ", ")),
            Kind::Mod(a, b) => format!("saddle_mod({})", self.joined(&[*a, *b], ", ")),
            Kind::Floor(a) => format!("saddle_floor({})", self.operand(*a)),
            Kind::Ite(condition, a, b) => format!("{} ? {}", self.operand(*condition), self.joined(&[*a, *b], " : ")),
            Kind::Le(zero) => self.comparison(*zero, "<="),
            Kind::Lt(zero) => self.comparison(*zero, "<"),
            Kind::Eq(zero) => self.comparison(*zero, "=="),
            Kind::Iff(a, b) => self.joined(&[*a, *b], " == "),
            Kind::Not(inner) => format!("!{}", self.operand(*inner)),
            Kind::And(operands) => self.joined(operands, " && "),
            Kind::Or(operands) => self.joined(operands, " || "),
            _ => self.storage[&term.as_var().expect("a rule holds no quantifier and no call")].clone(),
        }
    }
}
