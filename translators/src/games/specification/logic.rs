//! What the operators of a specification mean. A formula without a temporal operator is one atom.

use saddle_ir::{Integer, Map, Rational, Set, Sort, Term};

use super::syntax::Expression;
use crate::ltl::{Formula, Formulas, Paths};
use crate::{Error, undefined};

/// A macro that squares its argument doubles the bits of a number at each use.
const NUMBER_LIMIT_BITS: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Value {
    /// It speaks of one step.
    Term(Term),
    Temporal(Formula),
}

#[derive(Clone, Default)]
pub struct Logic {
    pub formulas: Formulas,
    /// By their numbers.
    pub atoms: Vec<Term>,
    known: Map<Term, Formula>,
    /// The divisions that may be by zero, by the numbers of their placeholders: whether it is `mod`, and the dividend.
    open_divisions: Set<(bool, Term)>,
}

/// Digits, perhaps with a point between or after them.
pub fn number(text: &str) -> Option<Term> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    (!whole.is_empty() && is_digits(whole) && is_digits(fraction)).then_some(())?;
    let digits: Integer = format!("{whole}{fraction}").parse().ok()?;
    Some(Term::number(Rational::from(digits) / Rational::from(Integer::from(10).pow(fraction.len()))))
}

impl Value {
    /// A term whose sort fits `wanted`.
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

impl Logic {
    pub fn atom(&mut self, term: Term) -> Formula {
        let term = if self.open_divisions.is_empty() { term } else { undefined::drop_guarded(term) };
        if let Some(known) = term.as_bool().map(Formula::truth).or_else(|| self.known.get(&term).copied()) {
            return known;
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

    /// An operator of Issy, or `ite`, on the values of an expression's operands. `-` takes any number of them.
    pub fn apply(&mut self, operator: &str, values: &[Value], place: &Expression) -> Result<Value, Error> {
        let terms = |sort: Sort, from: usize| -> Result<Vec<Term>, Error> {
            values.iter().zip(&place.operands).skip(from).map(|(value, own)| value.term(sort, own)).collect()
        };
        let like = |value: Value| if value.is_formula() { Sort::Bool } else { Sort::Real };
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
            "->" => terms(Sort::Bool, 0).map(|own| own[0].implies(own[1]))?,
            "<->" => terms(Sort::Bool, 0).map(|own| equivalence(own[0], own[1]))?,
            "=" if values[0].is_formula() => terms(Sort::Bool, 0).map(|own| equivalence(own[0], own[1]))?,
            "ite" => {
                let branches = terms(like(values[1]), 1)?;
                Term::ite(values[0].term(Sort::Bool, &place.operands[0])?, branches[0], branches[1])
            }
            "div" | "mod" => {
                let operands = terms(Sort::Int, 0)?;
                self.divide(operator == "mod", operands[0], operands[1])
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

    fn divide(&mut self, is_remainder: bool, dividend: Term, divisor: Term) -> Term {
        let value = if is_remainder { dividend.modulo(divisor) } else { dividend.quotient(divisor) };
        let is_open = divisor.equals(0);
        if is_open.is_false() {
            return value;
        }
        let (number, _) = self.open_divisions.insert_full((is_remainder, dividend));
        Term::ite(is_open, undefined::placeholder(number, Sort::Int).term(), value)
    }

    fn temporal(&mut self, operator: &str, values: &[Value], place: &Expression) -> Result<Value, Error> {
        let own = values.iter().zip(&place.operands).map(|(value, place)| self.formula(*value, place));
        let own: Vec<Formula> = own.collect::<Result<_, _>>()?;
        let (formulas, this) = (&mut self.formulas, Paths::This);
        let mut implication = |premise, conclusion| {
            let denied = formulas.not(premise);
            formulas.or([denied, conclusion])
        };
        Ok(Value::Temporal(match operator {
            "->" => implication(own[0], own[1]),
            "<->" => {
                let both = [implication(own[0], own[1]), implication(own[1], own[0])];
                formulas.and(both)
            }
            "!" => formulas.not(own[0]),
            "&&" => formulas.and(own),
            "||" => formulas.or(own),
            "X" => formulas.next(this, own[0]),
            "F" => formulas.finally(this, own[0]),
            "G" => formulas.globally(this, own[0]),
            "U" => formulas.until(this, own[0], own[1]),
            "W" => formulas.weak_until(this, own[0], own[1]),
            _ => formulas.release(this, own[0], own[1]),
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

/// As cases, unless both sides are literals, so that the next values inside can be found.
pub fn equivalence(a: Term, b: Term) -> Term {
    if a.as_var().or(b.as_var()).is_some() && a.is_literal() && b.is_literal() { a.iff(b) } else { a & b | !a & !b }
}
