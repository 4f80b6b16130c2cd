//! Gives the operators of Issy and TSL-MT their meanings, and checks the sorts of their operands.
//!
//! An expression without a temporal operator is a term of the IR. It becomes one atom of an LTL formula when a temporal
//! operator is applied to it. So `G(x > 0 && y > 0)` has a single atom.

use saddle_ir::{Integer, Map, Rational, Set, Sort, Term};

use super::syntax::Expression;
use crate::ltl::{Formula, Formulas, Paths};
use crate::{Error, undefined};

/// The most bits of a number in a product. A macro that squares its argument doubles the bits at each use.
const NUMBER_LIMIT_BITS: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Value {
    /// A term or a formula about one step.
    Term(Term),
    Temporal(Formula),
}

/// The temporal formulas of a specification, with the term that each of their atoms stands for.
#[derive(Clone, Default)]
pub struct FormulaBuilder {
    pub formulas: Formulas,
    /// The term of each atom, by the atom's number.
    pub atoms: Vec<Term>,
    /// The literal for each atom's term, and for its negation.
    known: Map<Term, Formula>,
    /// The divisions that may be by zero, each with its dividend. A position is a placeholder's number.
    open_divisions: Set<(Division, Term)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Division {
    Quotient,
    Remainder,
}

/// The value of a numeral such as `12`, `1.5` or `3.`.
pub fn number(text: &str) -> Option<Term> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    if whole.is_empty() || !is_digits(whole) || !is_digits(fraction) {
        return None;
    }
    let digits: Integer = format!("{whole}{fraction}").parse().ok()?;
    Some(Term::number(Rational::from(digits) / Rational::from(Integer::from(10).pow(fraction.len()))))
}

impl Value {
    /// The value as a term whose sort fits `wanted`, or else an error at `place`.
    pub fn term(self, wanted: Sort, place: &Expression) -> Result<Term, Error> {
        let name = |sort| match sort {
            Sort::Bool => "a formula",
            Sort::Int => "an integer",
            _ => "a number",
        };
        let cause = match self {
            Value::Term(term) if wanted.admits(term.ty()) => return Ok(term),
            Value::Term(term) if term.ty() == Sort::Real => format!("expected {}, found a real number", name(wanted)),
            Value::Term(term) => format!("expected {}, found {}", name(wanted), name(term.ty())),
            Value::Temporal(_) => "a temporal operator cannot stand here".into(),
        };
        Err(Error::malformed(cause, place.span.clone()))
    }

    fn is_formula(self) -> bool {
        !matches!(self, Value::Term(term) if term.ty() != Sort::Bool)
    }
}

impl FormulaBuilder {
    /// The formula for a Boolean term. A term and its negation share an atom.
    pub fn atom(&mut self, term: Term) -> Formula {
        let term = if self.open_divisions.is_empty() { term } else { undefined::drop_guarded(term) };
        if let Some(truth) = term.as_bool() {
            return Formula::truth(truth);
        }
        if let Some(known) = self.known.get(&term) {
            return *known;
        }
        let atom = self.formulas.atom(self.atoms.len());
        self.atoms.push(term);
        self.known.extend([(term, atom), (!term, self.formulas.not(atom))]);
        atom
    }

    pub fn formula(&mut self, value: Value, place: &Expression) -> Result<Formula, Error> {
        match value {
            Value::Temporal(formula) => Ok(formula),
            Value::Term(_) => Ok(self.atom(value.term(Sort::Bool, place)?)),
        }
    }

    /// Applies an operator, in Issy's spelling, to the values of the operands of `place`.
    pub fn apply(&mut self, operator: &str, values: &[Value], place: &Expression) -> Result<Value, Error> {
        // This gives the operands from a position on, which must have the sort.
        let terms = |sort: Sort, from: usize| -> Result<Vec<Term>, Error> {
            values.iter().zip(&place.operands).skip(from).map(|(value, operand)| value.term(sort, operand)).collect()
        };
        let divisor = |term: Term| match term.as_number() {
            Some(value) if !value.is_zero() => Ok(value),
            _ => Err(Error::unsupported("`/` by a variable or by zero", Some(place.head.line))),
        };
        let is_plain = values.iter().all(|value| matches!(value, Value::Term(_)));
        Ok(Value::Term(match operator {
            "X" | "F" | "G" | "U" | "W" | "R" => return self.temporal(operator, values, place),
            "!" | "&&" | "||" | "->" | "<->" if !is_plain => return self.temporal(operator, values, place),
            "!" => !terms(Sort::Bool, 0)?[0],
            "&&" => Term::all(terms(Sort::Bool, 0)?),
            "||" => Term::any(terms(Sort::Bool, 0)?),
            "->" => terms(Sort::Bool, 0).map(|sides| sides[0].implies(sides[1]))?,
            "<->" => terms(Sort::Bool, 0).map(|sides| equivalence(sides[0], sides[1]))?,
            "=" if values[0].is_formula() => terms(Sort::Bool, 0).map(|sides| equivalence(sides[0], sides[1]))?,
            "ite" => {
                let branches = terms(if values[1].is_formula() { Sort::Bool } else { Sort::Real }, 1)?;
                Term::ite(values[0].term(Sort::Bool, &place.operands[0])?, branches[0], branches[1])
            }
            "div" | "mod" => {
                let operands = terms(Sort::Int, 0)?;
                let division = if operator == "mod" { Division::Remainder } else { Division::Quotient };
                self.divide(division, operands[0], operands[1])
            }
            _ => match (operator, &terms(Sort::Real, 0)?[..]) {
                ("=", [a, b]) => a.equals(*b),
                ("<", [a, b]) => a.below(*b),
                (">", [a, b]) => a.above(*b),
                ("<=", [a, b]) => a.at_most(*b),
                (">=", [a, b]) => a.at_least(*b),
                ("/", [a, b]) => a.scaled(&(Rational::ONE / divisor(*b)?)),
                ("abs", [only]) => only.abs(),
                ("to_real", [only]) => *only,
                ("-", [only]) => -*only,
                ("-", [first, rest @ ..]) => *first - Term::sum(rest.iter().copied()),
                ("+", all) => Term::sum(all.iter().copied()),
                ("*", all) => product(all, place)?,
                _ => return Err(place.head.malformed("this does not take so many operands")),
            },
        }))
    }

    /// Applies `div` or `mod`. Where the divisor is zero, the value is a [placeholder](undefined).
    fn divide(&mut self, division: Division, dividend: Term, divisor: Term) -> Term {
        let value = match division {
            Division::Quotient => dividend.quotient(divisor),
            Division::Remainder => dividend.modulo(divisor),
        };
        let is_open = divisor.equals(0);
        if is_open.is_false() {
            return value;
        }
        let (number, _) = self.open_divisions.insert_full((division, dividend));
        Term::ite(is_open, undefined::placeholder(number, Sort::Int).term(), value)
    }

    fn temporal(&mut self, operator: &str, values: &[Value], place: &Expression) -> Result<Value, Error> {
        let mut operands = Vec::new();
        for (value, operand) in values.iter().zip(&place.operands) {
            operands.push(self.formula(*value, operand)?);
        }

        let (formulas, this) = (&mut self.formulas, Paths::This);
        let mut implication = |premise, conclusion| {
            let denied = formulas.not(premise);
            formulas.or([denied, conclusion])
        };
        Ok(Value::Temporal(match operator {
            "->" => implication(operands[0], operands[1]),
            "<->" => {
                let both = [implication(operands[0], operands[1]), implication(operands[1], operands[0])];
                formulas.and(both)
            }
            "!" => formulas.not(operands[0]),
            "&&" => formulas.and(operands),
            "||" => formulas.or(operands),
            "X" => formulas.next(this, operands[0]),
            "F" => formulas.finally(this, operands[0]),
            "G" => formulas.globally(this, operands[0]),
            "U" => formulas.until(this, operands[0], operands[1]),
            "W" => formulas.weak_until(this, operands[0], operands[1]),
            _ => formulas.release(this, operands[0], operands[1]),
        }))
    }
}

fn product(factors: &[Term], place: &Expression) -> Result<Term, Error> {
    let limit = Integer::ONE << NUMBER_LIMIT_BITS;
    let is_huge = |number: &Rational| {
        let parts = [number.numerator().clone(), -number.numerator(), number.denominator().clone().into()];
        parts.iter().any(|part| *part >= limit)
    };
    let mut product = Term::int(1);
    for factor in factors {
        product = product * *factor;
        let sum = product.linear();
        if is_huge(sum.constant()) || sum.summands().iter().any(|(_, number)| is_huge(number)) {
            let construct = format!("a product of more than {NUMBER_LIMIT_BITS} bits");
            return Err(Error::unsupported(construct, Some(place.head.line)));
        }
    }
    Ok(product)
}

/// The formula `a <-> b`. Unless it compares a variable with a literal, it is written as two cases, because moves are
/// only cut along `and` and `or`.
pub fn equivalence(a: Term, b: Term) -> Term {
    let has_variable = a.as_var().is_some() || b.as_var().is_some();
    if has_variable && a.is_literal() && b.is_literal() { a.iff(b) } else { (a & b) | (!a & !b) }
}
