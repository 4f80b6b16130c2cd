//! Prints terms and problems in C-like infix notation, for logs and witnesses. A shared subterm is written out at each
//! use.

use std::fmt::{self, Debug, Display, Formatter};

use crate::theory::Operator;
use crate::{Fixpoint, Kind, Linear, Problem, Quantifier, Rational, Sort, Term, Time, Var};

/// Beyond this many nodes the rest of a term is elided, since a small DAG can be an enormous tree.
const NODE_LIMIT: usize = 20_000;

/// How tightly an operator binds, from the loosest up.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Loosest,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Atom,
}

struct Infix<'a, 'b> {
    out: &'a mut Formatter<'b>,
    name: &'a dyn Fn(Var) -> String,
    /// How many nodes are printed so far.
    nodes: usize,
}

impl Infix<'_, '_> {
    /// Prints a term, in parentheses if it binds less tightly than its context needs.
    fn term(&mut self, term: Term, context: Precedence) -> fmt::Result {
        self.nodes += 1;
        if self.nodes > NODE_LIMIT {
            self.out.write_str("...")
        } else if precedence(term) < context {
            self.out.write_str("(")?;
            self.bare(term)?;
            self.out.write_str(")")
        } else {
            self.bare(term)
        }
    }

    /// Prints a term without parentheses around it.
    fn bare(&mut self, term: Term) -> fmt::Result {
        match term.top() {
            Kind::Bool(value) => write!(self.out, "{value}"),
            Kind::Var(_) => self.out.write_str(&term.as_var().map(self.name).unwrap_or_default()),
            Kind::Number(value) => write!(self.out, "{value}"),
            Kind::Sum(sum) => self.sum(sum),
            Kind::Product(factors) => self.list(factors, " * ", Precedence::Product),
            Kind::Div(a, b) => self.function("div", &[*a, *b]),
            Kind::Mod(a, b) => self.function("mod", &[*a, *b]),
            Kind::Floor(a) => self.function("floor", &[*a]),
            Kind::Ite(condition, a, b) => {
                self.list(&[*condition, *a], " ? ", Precedence::Or)?;
                self.out.write_str(" : ")?;
                self.term(*b, Precedence::Loosest)
            }
            Kind::Le(a) => self.comparison(*a, "<=", ">="),
            Kind::Lt(a) => self.comparison(*a, "<", ">"),
            Kind::Eq(a) => self.comparison(*a, "==", "=="),
            Kind::Iff(a, b) => self.list(&[*a, *b], " == ", Precedence::Sum),
            Kind::Not(inner) => match inner.top() {
                Kind::Eq(a) => self.comparison(*a, "!=", "!="),
                Kind::Iff(a, b) => self.list(&[*a, *b], " != ", Precedence::Sum),
                Kind::Apply(Operator::Same, sides) => self.list(sides, " != ", Precedence::Sum),
                _ => {
                    self.out.write_str("!")?;
                    self.term(*inner, Precedence::Atom)
                }
            },
            Kind::And(operands) => self.list(operands, " && ", Precedence::And),
            Kind::Or(operands) => self.list(operands, " || ", Precedence::Comparison),
            Kind::Quantified(quantifier, bound, body) => {
                let word = if *quantifier == Quantifier::Forall { "forall" } else { "exists" };
                write!(self.out, "{word} {}. ", bound.iter().copied().map(self.name).collect::<Vec<_>>().join(", "))?;
                self.term(*body, Precedence::Loosest)
            }
            Kind::Call(predicate, arguments) => self.function(&format!("P{}", predicate.index()), arguments),
            Kind::Bits(_, value) => write!(self.out, "0x{value:x}"),
            Kind::Apply(operator, operands) => self.operation(*operator, operands),
        }
    }

    fn operation(&mut self, operator: Operator, operands: &[Term]) -> fmt::Result {
        match (operator, operator.name()) {
            (Operator::Select | Operator::Store, _) => {
                self.term(operands[0], Precedence::Atom)?;
                self.out.write_str("[")?;
                self.list(&operands[1..], " := ", Precedence::Loosest)?;
                self.out.write_str("]")
            }
            (_, Some((name, indices))) => {
                let indices = indices.into_iter().map(Term::number);
                self.function(name, &Vec::from_iter(indices.chain(operands.iter().copied())))
            }
            (Operator::Fill(_), _) => self.function("fill", operands),
            (Operator::Measure(measure), _) => self.function(measure.name(), operands),
            (Operator::Construct(datatype, case), _) if operands.is_empty() => {
                self.out.write_str(&datatype.constructors[case].name)
            }
            (Operator::Construct(datatype, case), _) => self.function(&datatype.constructors[case].name, operands),
            (Operator::Is(datatype, case), _) => {
                self.function(&format!("is_{}", datatype.constructors[case].name), operands)
            }
            (Operator::Field(datatype, case, field), _) => {
                self.term(operands[0], Precedence::Atom)?;
                write!(self.out, ".{}", datatype.constructors[case].fields[field].0)
            }
            _ => self.list(operands, " == ", Precedence::Sum),
        }
    }

    fn list(&mut self, terms: &[Term], separator: &str, context: Precedence) -> fmt::Result {
        for (position, term) in terms.iter().enumerate() {
            self.out.write_str(if position == 0 { "" } else { separator })?;
            self.term(*term, context)?;
        }
        Ok(())
    }

    fn function(&mut self, name: &str, arguments: &[Term]) -> fmt::Result {
        write!(self.out, "{name}(")?;
        self.list(arguments, ", ", Precedence::Loosest)?;
        self.out.write_str(")")
    }

    /// Positive parts come first, so that `10 - x` is not written `-x + 10`.
    fn sum(&mut self, sum: &Linear) -> fmt::Result {
        // The constant is the part without a term.
        let mut parts: Vec<(Option<Term>, &Rational)> =
            sum.summands().iter().map(|(term, coefficient)| (Some(*term), coefficient)).collect();
        if !sum.constant().is_zero() {
            parts.push((None, sum.constant()));
        }
        parts.sort_by_key(|(term, coefficient)| (**coefficient < Rational::ZERO, term.is_none()));
        // If a summand can lead, the constant goes last, as in `x - y + 10`.
        if parts.iter().any(|(term, coefficient)| term.is_some() && **coefficient > Rational::ZERO) {
            parts.sort_by_key(|(term, _)| term.is_none());
        }

        for (position, (term, coefficient)) in parts.into_iter().enumerate() {
            let is_negative = *coefficient < Rational::ZERO;
            let magnitude = if is_negative { -coefficient } else { coefficient.clone() };
            self.out.write_str(match (position, is_negative) {
                (0, false) => "",
                (0, true) => "-",
                (_, false) => " + ",
                (_, true) => " - ",
            })?;
            let Some(term) = term else {
                write!(self.out, "{magnitude}")?;
                continue;
            };
            if !magnitude.is_one() {
                write!(self.out, "{magnitude} * ")?;
            }
            self.term(term, Precedence::Product)?;
        }
        Ok(())
    }

    /// Prints the comparison of `difference` with zero as one of two sides. If the left one is constant, the sides are
    /// swapped and the operator is `mirrored`.
    fn comparison(&mut self, difference: Term, operator: &str, mirrored: &str) -> fmt::Result {
        let (left, right) = difference.sides();
        let (left, operator, right) =
            if left.is_constant() { (right, mirrored, left) } else { (left, operator, right) };
        // Divisibility means the same whichever way a division rounds, so C's `%` can say it.
        if let (Kind::Mod(dividend, divisor), Some(rest), "==" | "!=") = (left.top(), right.as_number(), operator)
            && divisor.as_number().is_some_and(|divisor| Rational::ZERO <= *rest && rest < divisor)
        {
            self.list(&[*dividend - right, *divisor], " % ", Precedence::Atom)?;
            return write!(self.out, " {operator} 0");
        }
        // On integers, `x <= y - 1` reads better as `x < y`.
        let ends_in_minus_one = *right.linear().constant() == -Rational::ONE && !right.is_constant();
        if difference.ty() == Sort::Int && operator == "<=" && ends_in_minus_one {
            return self.list(&[left, right + 1], " < ", Precedence::Sum);
        }
        self.list(&[left, right], &format!(" {operator} "), Precedence::Sum)
    }
}

fn precedence(term: Term) -> Precedence {
    match term.top() {
        Kind::Ite(..) | Kind::Quantified(..) => Precedence::Loosest,
        Kind::Or(_) => Precedence::Or,
        Kind::And(_) => Precedence::And,
        Kind::Le(_) | Kind::Lt(_) | Kind::Eq(_) | Kind::Iff(..) | Kind::Apply(Operator::Same, _) => {
            Precedence::Comparison
        }
        Kind::Not(inner) => precedence(*inner),
        Kind::Sum(_) => Precedence::Sum,
        Kind::Product(_) => Precedence::Product,
        _ => Precedence::Atom,
    }
}

impl Term {
    /// Two terms without negative coefficients whose difference is this one, as people write a comparison.
    pub fn sides(self) -> (Term, Term) {
        let sum = self.linear();
        let positive: Vec<_> =
            sum.summands().iter().filter(|(_, coefficient)| *coefficient > Rational::ZERO).cloned().collect();
        let constant = if positive.is_empty() { sum.constant().clone() } else { Rational::ZERO };
        let left = Linear::new(positive, constant).into_term();
        (left, left - self)
    }

    /// The infix form, with the caller's names for variables.
    pub fn display_with<F: Fn(Var) -> String>(self, name: F) -> impl Display {
        struct Named<F>(Term, F);
        impl<F: Fn(Var) -> String> Display for Named<F> {
            fn fmt(&self, out: &mut Formatter) -> fmt::Result {
                Infix { out, name: &self.1, nodes: 0 }.term(self.0, Precedence::Loosest)
            }
        }
        Named(self, name)
    }
}

impl Display for Term {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        self.display_with(|variable| variable.to_string()).fmt(out)
    }
}

impl Display for Var {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let index = if self.index() == 0 { String::new() } else { format!("#{}", self.index() as u32) };
        match self.time() {
            Time::Now => write!(out, "{}{index}", self.name()),
            Time::Next => write!(out, "{}{index}'", self.name()),
            Time::Past => write!(out, "old({}{index})", self.name()),
        }
    }
}

impl Debug for Term {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        Display::fmt(self, out)
    }
}

impl Debug for Var {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        Display::fmt(self, out)
    }
}

impl Display for Problem {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "{}", self.query)?;
        let mut reachable = self.reachable();
        reachable.sort();
        for predicate in reachable {
            let equation = &self[predicate];
            let fixpoint = if equation.fixpoint == Fixpoint::Mu { "mu" } else { "nu" };
            write!(
                out,
                "\n  {}: P{}{:?} ={fixpoint} {}",
                equation.name,
                predicate.index(),
                equation.parameters,
                equation.body
            )?;
        }
        Ok(())
    }
}
