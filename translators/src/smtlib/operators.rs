//! Builds the terms for the operators of SMT-LIB's theories Core, Ints and Reals, and checks their operands.
//!
//! In Horn clauses a formula may apply declared relations. The IR has no negated calls, so relation `n` is predicate
//! `2n`, its negation is predicate `2n + 1`, and every negation here goes through [`negate`].

use saddle_ir::theory::{Misfit, describe};
use saddle_ir::{Integer, Kind, PredId, Rational, Sort, Term};

use crate::Error;
use crate::sexp::Sexp;

const LARGEST_EXPONENT: usize = 64;
/// A power of a number may have any exponent, up to this many bits in its value.
const LARGEST_POWER_BITS: usize = 1 << 16;

/// The call that stands for relation `number`, or for its negation.
pub(super) fn relation_call(number: usize, is_positive: bool, arguments: &[Term]) -> Term {
    Term::call(PredId::new(2 * number + usize::from(!is_positive)), arguments.iter().copied())
}

/// A declared relation, or its negation.
pub struct SignedRelation {
    pub number: usize,
    pub is_positive: bool,
}

/// The relation that a call applies.
pub fn relation_of(callee: PredId) -> SignedRelation {
    SignedRelation { number: callee.index() / 2, is_positive: callee.index().is_multiple_of(2) }
}

/// The negation of a formula that may apply relations.
pub fn negate(formula: Term) -> Term {
    formula.dual().replace_calls(|callee, arguments| {
        let SignedRelation { number, is_positive } = relation_of(callee);
        Some(relation_call(number, !is_positive, arguments))
    })
}

/// `ite`, with a condition that may apply relations.
pub(super) fn choose(condition: Term, then: Term, otherwise: Term) -> Term {
    if condition.has_calls() {
        (negate(condition) | then) & (condition | otherwise)
    } else {
        Term::ite(condition, then, otherwise)
    }
}

fn equal(a: Term, b: Term) -> Term {
    if a.has_calls() || b.has_calls() { choose(a, b, negate(b)) } else { lift_quantifiers(a.equals(b)) }
}

/// Splits a comparison on each quantified condition of an `ite`, because the IR's players only move at connectives.
/// With a quantifier in `c`, `ite(c, 1, 2) < x` becomes `ite(c, 1 < x, 2 < x)`.
fn lift_quantifiers(formula: Term) -> Term {
    if formula.is_quantifier_free() || !formula.is_literal() {
        return formula;
    }
    let mut found = None;
    formula.walk(|term| {
        if let Kind::Ite(condition, then, otherwise) = term.top()
            && !condition.is_quantifier_free()
        {
            found.get_or_insert((term, *condition, *then, *otherwise));
        }
        found.is_none() && !term.is_quantifier_free()
    });
    let Some((choice, condition, then, otherwise)) = found else { return formula };
    let case = |value: Term| {
        let within = |term: Term| term == formula || (term.ty() != Sort::Bool && term.depth() > choice.depth());
        let replace = |term: Term| term.map_children(|child| if child == choice { value } else { child });
        lift_quantifiers(formula.rewrite(within, replace))
    };
    Term::ite(condition, case(then), case(otherwise))
}

/// Each item with each one after it. The pairs are quadratically many, so they are made one at a time.
pub(super) fn pairs<T>(items: &[T]) -> impl Iterator<Item = (&T, &T)> {
    items.iter().enumerate().flat_map(|(position, later)| items[..position].iter().map(move |earlier| (earlier, later)))
}

/// A numeral or a decimal. Like most solvers, this takes a leading minus sign.
pub(super) fn number(word: &str) -> Option<Term> {
    let unsigned = word.strip_prefix('-').unwrap_or(word);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = format!("{whole}{fraction}");
    if whole.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let value = Rational::from_parts_signed(digits.parse().ok()?, Integer::from(10).pow(fraction.len()));
    Some(Term::number(if unsigned.len() < word.len() { -value } else { value }))
}

/// The operands of one application, with their places for messages.
#[derive(Clone, Copy)]
pub(super) struct Operands<'a> {
    pub whole: &'a Sexp,
    pub name: &'a str,
    pub places: &'a [&'a Sexp],
    pub terms: &'a [Term],
    /// The sorts as SMT-LIB has them: `1.0` is a real number here, though its term is an integer.
    pub sorts: &'a [Sort],
}

impl Operands<'_> {
    /// Checks that there are `least` to `most` operands, all of a sort that `sort` admits.
    pub fn expect(&self, sort: Sort, least: usize, most: usize) -> Result<&[Term], Error> {
        if !(least..=most).contains(&self.terms.len()) {
            let bound = if least == most { "" } else { "at least " };
            let plural = if least == 1 { "" } else { "s" };
            return Err(self.whole.malformed(format!("`{}` takes {bound}{least} argument{plural}", self.name)));
        }
        for position in 0..self.terms.len() {
            self.expect_at(position, sort)?;
        }
        Ok(self.terms)
    }

    pub fn expect_at(&self, position: usize, sort: Sort) -> Result<(), Error> {
        expect_sort(self.places[position], self.terms[position], sort).map(|_| ())
    }

    /// Checks that there are two or more operands, which are all numbers or all of one other sort.
    fn alike(&self) -> Result<&[Term], Error> {
        self.expect(self.terms.first().map_or(Sort::Bool, |first| first.ty().widest()), 2, usize::MAX)
    }

    /// Turns the reason why these operands do not fit an operator of the theories into an error at the right place.
    pub fn explained(&self, outcome: Result<Term, Misfit>) -> Result<Term, Error> {
        let Operands { whole, name, places, terms, .. } = *self;
        outcome.map_err(|misfit| match misfit {
            Misfit::Count(1) => whole.malformed(format!("`{name}` takes 1 argument")),
            Misfit::Count(count) => whole.malformed(format!("`{name}` takes {count} arguments")),
            Misfit::Operand(position, wanted) => {
                places[position].malformed(format!("expected {wanted}, found {}", describe(terms[position].ty())))
            }
            Misfit::Indices(fault) => whole.malformed(format!("in `{name}`, {fault}")),
            Misfit::Nested => whole.unsupported(format!("a predicate in an argument of `{name}`")),
            Misfit::Excess(excess) => whole.unsupported(excess.to_string()),
        })
    }

    /// A chain of comparisons, such as `(< a b c)`.
    fn chain(&self, compare: fn(Term, Term) -> Term) -> Result<Term, Error> {
        let neighbours = self.expect(Sort::Real, 2, usize::MAX)?.windows(2);
        Ok(Term::all(neighbours.map(|pair| lift_quantifiers(compare(pair[0], pair[1])))))
    }

    /// The value of any operator but the divisions, or `None` for an unknown name.
    pub fn apply(&self) -> Result<Option<Term>, Error> {
        let many = |sort, least| self.expect(sort, least, usize::MAX);
        let single = |sort| self.expect(sort, 1, 1).map(|terms| terms[0]);
        Ok(Some(match self.name {
            "not" => negate(single(Sort::Bool)?),
            "and" => Term::all(many(Sort::Bool, 0)?.iter().copied()),
            "or" => Term::any(many(Sort::Bool, 0)?.iter().copied()),
            "=>" | "implies" => {
                let (premises, conclusion) = many(Sort::Bool, 2)?.split_at(self.terms.len() - 1);
                Term::any(premises.iter().map(|premise| negate(*premise)).chain([conclusion[0]]))
            }
            "xor" => {
                let mut parity = Term::bool(false);
                for operand in many(Sort::Bool, 1)? {
                    parity = negate(equal(parity, *operand));
                }
                parity
            }
            "=" | "iff" => Term::all(self.alike()?.windows(2).map(|pair| equal(pair[0], pair[1]))),
            "distinct" => Term::all(pairs(self.alike()?).map(|(earlier, later)| negate(equal(*earlier, *later)))),
            "ite" => self.conditional()?,
            "<=" => self.chain(|a, b| a.at_most(b))?,
            "<" => self.chain(|a, b| a.below(b))?,
            ">=" => self.chain(|a, b| a.at_least(b))?,
            ">" => self.chain(|a, b| a.above(b))?,
            "+" => Term::sum(many(Sort::Real, 1)?.iter().copied()),
            "-" => match many(Sort::Real, 1)? {
                [only] => -*only,
                terms => terms[0] - Term::sum(terms[1..].iter().copied()),
            },
            "*" => many(Sort::Real, 1)?.iter().fold(Term::int(1), |product, factor| product * *factor),
            "^" | "**" => self.power()?,
            "abs" => single(Sort::Real)?.abs(),
            "to_real" => single(Sort::Real)?,
            "to_int" => single(Sort::Real)?.floor(),
            "is_int" => equal(single(Sort::Real)?.floor(), self.terms[0]),
            _ => return Ok(None),
        }))
    }

    /// `((_ divisible n) t)`.
    pub fn divisible(&self, divisor: Term) -> Result<Term, Error> {
        Ok(equal(self.expect(Sort::Int, 1, 1)?[0].modulo(divisor), Term::int(0)))
    }

    fn conditional(&self) -> Result<Term, Error> {
        let &[condition, then, otherwise] = self.terms else {
            return Err(self.whole.malformed("`ite` takes 3 arguments"));
        };
        self.expect_at(0, Sort::Bool)?;
        self.expect_at(2, then.ty().widest())?;
        if condition.has_calls() && then.ty() != Sort::Bool {
            return Err(self.whole.unsupported("a declared predicate inside a term"));
        }
        Ok(choose(condition, then, otherwise))
    }

    fn power(&self) -> Result<Term, Error> {
        let terms = self.expect(Sort::Real, 2, 2)?;
        let exponent = terms[1].as_number().filter(|value| value.is_int());
        let exponent = exponent.and_then(|value| usize::try_from(value.numerator()).ok());
        let power = |count| (0..count).fold(Term::int(1), |power, _| power * terms[0]);
        // A decimal digit takes less than four bits.
        let bits = |base: &Rational| 4 * base.to_string().len();
        match (exponent, terms[0].as_number()) {
            // `**` gives 1 for zero to the power of zero, and `^` leaves that open.
            (Some(0), base) if self.name == "**" || base.is_some_and(|base| !base.is_zero()) => Ok(Term::int(1)),
            (Some(count @ 1..=LARGEST_EXPONENT), _) => Ok(power(count)),
            (Some(count @ 1..), Some(base)) if count.saturating_mul(bits(base)) <= LARGEST_POWER_BITS => {
                Ok(Term::number(base.pow(count as _)))
            }
            _ => Err(self.whole.unsupported("an exponent that is not a small positive numeral")),
        }
    }
}

/// The term if `sort` admits its sort, and otherwise an error at `place`.
pub(super) fn expect_sort(place: &Sexp, term: Term, sort: Sort) -> Result<Term, Error> {
    match sort {
        _ if sort.admits(term.ty()) => Ok(term),
        Sort::Real => Err(place.malformed(format!("expected a number, found {}", describe(term.ty())))),
        _ => Err(place.malformed(format!("expected {}, found {}", describe(sort), describe(term.ty())))),
    }
}
