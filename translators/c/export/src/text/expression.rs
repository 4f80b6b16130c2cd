//! Writes terms as expressions of C or of ACSL.
//!
//! ACSL computes with mathematical integers. C does not, so each comparison is computed in the narrowest signed type
//! that holds all its intermediate values, whatever values the variables have in their types. For example, `i <= j + 1`
//! on two `int`s becomes `(long long)i <= (long long)j + 1`.

use std::cell::Cell;

use saddle_c_program::{Class, Interval, Scalar};
use saddle_ir::{Integer, Kind, Linear, Rational, Term, Var};

/// The most subterms of one expression. A small term with much sharing can be an enormous text.
const SIZE_LIMIT: usize = 20_000;
/// The types to compute in, each with its size and its cast.
const WIDTHS: [(i64, &str); 3] = [(4, ""), (8, "(long long)"), (16, "(__int128)")];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    C,
    Acsl,
}

/// A variable as the source spells it, with the values of its type.
pub struct Operand {
    pub text: String,
    pub range: Interval,
}

pub struct Printer<'a> {
    language: Language,
    operand: Box<dyn Fn(Var) -> Option<Operand> + 'a>,
    /// How many subterms of the expression at hand have been written.
    size: Cell<usize>,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Sum,
    Product,
    Atom,
}

/// An integer expression, with the precedence of its outermost operator and the values that it may have.
struct Number {
    text: String,
    precedence: Precedence,
    range: Interval,
}

/// Writes integer terms with one cast on all their variables.
struct Arithmetic<'a> {
    printer: &'a Printer<'a>,
    cast: &'static str,
    /// It includes every value that is computed on the way.
    hull: Interval,
}

impl<'a> Printer<'a> {
    pub fn new(language: Language, operand: impl Fn(Var) -> Option<Operand> + 'a) -> Printer<'a> {
        Printer { language, operand: Box::new(operand), size: Cell::new(0) }
    }

    pub fn can_name(&self, variable: Var) -> bool {
        (self.operand)(variable).is_some()
    }

    /// An equivalent expression, if there is one.
    pub fn formula(&self, formula: Term) -> Option<String> {
        self.size.set(0);
        self.truth(formula)
    }

    /// An integer term in ACSL, with its bounds.
    pub fn number(&self, term: Term) -> Option<(String, Interval)> {
        self.size.set(0);
        let number = Arithmetic::new(self, "").number(term)?;
        Some((number.text, number.range))
    }

    /// A consequence that can be written. Formulas are in negation normal form, so any literal may become true.
    pub fn weakened(&self, formula: Term) -> Term {
        let is_connective = |term: Term| matches!(term.top(), Kind::And(_) | Kind::Or(_));
        let kept =
            |part: Term| if is_connective(part) || self.formula(part).is_some() { part } else { Term::bool(true) };
        // A connective may have become a literal by the time that its turn comes.
        let rule = |term: Term| if is_connective(term) { term.map_children(kept) } else { kept(term) };
        let weakened = formula.rewrite(is_connective, rule);
        Term::all(weakened.conjuncts().into_iter().filter(|conjunct| self.formula(*conjunct).is_some()))
    }

    /// Counts a subterm, and fails beyond the limit.
    fn count(&self) -> Option<()> {
        self.size.set(self.size.get() + 1);
        if self.size.get() <= SIZE_LIMIT { Some(()) } else { None }
    }

    /// Writes a subformula.
    fn truth(&self, formula: Term) -> Option<String> {
        self.count()?;
        let is_c = self.language == Language::C;
        match formula.top() {
            Kind::Bool(value) if is_c => Some(u8::from(*value).to_string()),
            Kind::Bool(value) => Some(format!("\\{value}")),
            Kind::And(parts) => self.connective(parts, " && "),
            Kind::Or(parts) => self.connective(parts, " || "),
            Kind::Iff(first, second) => {
                let symbol = if is_c { "==" } else { "<==>" };
                Some(format!("(({}) {symbol} ({}))", self.truth(*first)?, self.truth(*second)?))
            }
            Kind::Le(difference) => self.comparison(difference.linear(), ["<=", ">="]),
            Kind::Eq(difference) => self.comparison(difference.linear(), ["==", "=="]),
            Kind::Not(inner) => match inner.top() {
                Kind::Eq(difference) => self.comparison(difference.linear(), ["!=", "!="]),
                _ => Some(format!("!({})", self.truth(*inner)?)),
            },
            _ => None,
        }
    }

    fn connective(&self, parts: &[Term], symbol: &str) -> Option<String> {
        let mut texts = Vec::new();
        for part in parts {
            let text = self.truth(*part)?;
            texts.push(if matches!(part.top(), Kind::And(_) | Kind::Or(_)) { format!("({text})") } else { text });
        }
        Some(texts.join(symbol))
    }

    /// Writes the comparison of a difference with 0, with its negative summands moved to the right. `symbols` are the
    /// operator and its mirror image.
    fn comparison(&self, difference: Linear, mut symbols: [&str; 2]) -> Option<String> {
        let side = |is_left: bool| {
            let summands = difference.summands().iter().filter(|(_, factor)| (*factor > Rational::ZERO) == is_left);
            let magnitudes = summands.map(|(term, factor)| (*term, if is_left { factor.clone() } else { -factor }));
            Linear::new(magnitudes, Rational::ZERO).into_term()
        };
        let (left, right) = (side(true), side(false));
        let mut constant = difference.constant().clone();
        // Over the integers, `a + 1 <= b` is `a < b`.
        if symbols[0] == "<=" && constant == Rational::ONE {
            symbols = ["<", ">"];
            constant = Rational::ZERO;
        }
        let (left, symbol, right) = if left.is_constant() {
            (right, symbols[1], Term::number(constant))
        } else {
            (left, symbols[0], right - Term::number(constant))
        };

        // The first writing has no casts, and shows which type holds all intermediate values.
        let mut plain = Arithmetic::new(self, "");
        let (mut left_number, mut right_number) = (plain.number(left)?, plain.number(right)?);
        // C compares two values that cannot be negative as they are.
        let is_bare = |term: Term| term.is_constant() || term.as_var().is_some();
        let needs_no_cast = is_bare(left) && is_bare(right) && plain.hull.is_natural();
        if self.language == Language::C && !needs_no_cast {
            let holds_all = |size: i64| Scalar::new(Class::Signed, size).interval().includes(&plain.hull);
            let (_, cast) = WIDTHS.into_iter().find(|(size, _)| holds_all(*size))?;
            if !cast.is_empty() {
                let mut wide = Arithmetic::new(self, cast);
                (left_number, right_number) = (wide.number(left)?, wide.number(right)?);
            }
        }
        Some(format!("{} {symbol} {}", left_number.text, right_number.text))
    }
}

impl Number {
    /// The text as an operand that needs at least this precedence.
    fn at(&self, precedence: Precedence) -> String {
        if self.precedence < precedence { format!("({})", self.text) } else { self.text.clone() }
    }
}

impl<'a> Arithmetic<'a> {
    fn new(printer: &'a Printer<'a>, cast: &'static str) -> Arithmetic<'a> {
        Arithmetic { printer, cast, hull: Interval::point(Integer::ZERO) }
    }

    fn computed(&mut self, text: String, precedence: Precedence, range: Interval) -> Number {
        self.hull = self.hull.join(&range);
        Number { text, precedence, range }
    }

    fn number(&mut self, term: Term) -> Option<Number> {
        self.printer.count()?;
        match term.top() {
            Kind::Number(value) => self.literal(value),
            Kind::Var(_) => {
                let Operand { text, range } = (self.printer.operand)(term.as_var()?)?;
                Some(self.computed(format!("{}{text}", self.cast), Precedence::Atom, range))
            }
            Kind::Sum(sum) => self.sum(sum),
            Kind::Product(factors) => {
                let mut product = self.number(factors[0])?;
                for factor in &factors[1..] {
                    let factor = self.number(*factor)?;
                    product = self.times(&product, &factor);
                }
                Some(product)
            }
            Kind::Ite(condition, then, otherwise) => {
                let (then, otherwise) = (self.number(*then)?, self.number(*otherwise)?);
                let condition = self.printer.truth(*condition)?;
                let text = format!("{}({condition} ? {} : {})", self.cast, then.text, otherwise.text);
                Some(self.computed(text, Precedence::Atom, then.range.join(&otherwise.range)))
            }
            Kind::Div(dividend, divisor) | Kind::Mod(dividend, divisor) => {
                let divisor = divisor.as_number().filter(|divisor| **divisor > Rational::ZERO)?;
                let (dividend, literal) = (self.number(*dividend)?, self.literal(divisor)?);
                let remainder = self.remainder(&dividend, &literal);
                if matches!(term.top(), Kind::Mod(..)) {
                    return Some(remainder);
                }
                let range = dividend.range.join(&Interval::point(Integer::ZERO));
                let multiple = if range.is_natural() { dividend } else { self.plus(&dividend, &remainder, true) };
                let text = format!("{} / {}", multiple.at(Precedence::Product), literal.text);
                Some(self.computed(text, Precedence::Product, range))
            }
            _ => None,
        }
    }

    fn literal(&mut self, value: &Rational) -> Option<Number> {
        if !value.is_int() {
            return None;
        }
        let value = value.numerator();
        let is_negative = *value < Integer::ZERO;
        let (sign, magnitude) = if is_negative { ("-", -value) } else { ("", value.clone()) };
        let digits = match u64::try_from(&magnitude) {
            _ if self.printer.language == Language::Acsl || i64::try_from(&magnitude).is_ok() => magnitude.to_string(),
            Ok(_) => format!("{}{magnitude}ULL", self.cast),
            Err(_) => return None,
        };
        // C negates the magnitude, which has to fit too, unless a literal without a suffix holds it.
        if digits.ends_with('L') {
            self.hull = self.hull.join(&Interval::point(magnitude));
        }
        Some(self.computed(format!("{sign}{digits}"), Precedence::Product, Interval::point(value.clone())))
    }

    /// Writes a sum. It starts with a positive summand, if it has one.
    fn sum(&mut self, sum: &Linear) -> Option<Number> {
        let constant = (*sum.constant() != Rational::ZERO).then_some((None, sum.constant()));
        let mut parts =
            Vec::from_iter(sum.summands().iter().map(|(term, factor)| (Some(*term), factor)).chain(constant));
        if parts[0].1 < &Rational::ZERO
            && let Some(position) = parts.iter().position(|(_, factor)| **factor > Rational::ZERO)
        {
            parts[..=position].rotate_right(1);
        }

        let mut total: Option<Number> = None;
        for (term, factor) in parts {
            let is_negative = *factor < Rational::ZERO;
            let magnitude = if is_negative { -factor } else { factor.clone() };
            let part = match term {
                None => self.literal(&magnitude)?,
                Some(term) if magnitude == Rational::ONE => self.number(term)?,
                Some(term) => {
                    let (literal, number) = (self.literal(&magnitude)?, self.number(term)?);
                    self.times(&literal, &number)
                }
            };
            total = Some(match total {
                Some(total) => self.plus(&total, &part, is_negative),
                None if is_negative => {
                    let range = part.range.scaled(&Integer::NEG_ONE);
                    self.computed(format!("-{}", part.at(Precedence::Atom)), Precedence::Product, range)
                }
                None => part,
            });
        }
        total
    }

    fn plus(&mut self, left: &Number, right: &Number, subtracts: bool) -> Number {
        let (symbol, sign) = if subtracts { ('-', Integer::NEG_ONE) } else { ('+', Integer::ONE) };
        let text = format!("{} {symbol} {}", left.text, right.at(Precedence::Product));
        self.computed(text, Precedence::Sum, left.range.clone() + right.range.scaled(&sign))
    }

    fn times(&mut self, left: &Number, right: &Number) -> Number {
        let text = format!("{} * {}", left.at(Precedence::Product), right.at(Precedence::Atom));
        self.computed(text, Precedence::Product, left.range.clone() * right.range.clone())
    }

    /// Writes the remainder of the logic, which is never negative. In C and in ACSL, `%` has the sign of the dividend.
    fn remainder(&mut self, dividend: &Number, divisor: &Number) -> Number {
        let range = divisor.range.join(&Interval::point(Integer::ZERO));
        let mut text = format!("{} % {}", dividend.at(Precedence::Product), divisor.text);
        if !dividend.range.is_natural() {
            self.hull = self.hull.join(&range.scaled(&Integer::from(2))).join(&range.scaled(&Integer::NEG_ONE));
            text = format!("({text} + {0}) % {0}", divisor.text);
        }
        self.computed(text, Precedence::Product, range)
    }
}

#[cfg(test)]
mod tests {
    use saddle_ir::Sort;

    use super::*;

    /// A variable's name tells its type.
    fn printer(language: Language) -> Printer<'static> {
        Printer::new(language, |variable| {
            let (class, size) = match variable.name() {
                "i" | "j" => (Class::Signed, 4),
                "c" => (Class::Signed, 1),
                "u" => (Class::Unsigned, 4),
                "wide" => (Class::Unsigned, 8),
                _ => return None,
            };
            Some(Operand { text: variable.name().into(), range: Scalar::new(class, size).interval() })
        })
    }

    fn variables() -> [Term; 6] {
        ["i", "j", "c", "u", "wide", "hidden"].map(|name| Var::new(name, Sort::Int).term())
    }

    #[test]
    fn c_computes_in_a_type_that_cannot_overflow() {
        let [i, j, c, u, wide, _] = variables();
        for (formula, expected) in [
            (i.below(j), "i < j"),
            ((c * 3).at_most(i), "3 * c <= i"),
            (i.at_most(j + 1), "(long long)i <= (long long)j + 1"),
            (i.at_most(u), "(long long)i <= (long long)u"),
            (u.at_least(7), "u >= 7"),
            (i.at_most(wide), "(__int128)i <= (__int128)wide"),
            (i.modulo(Term::int(4)).at_most(2), "(i % 4 + 4) % 4 <= 2"),
        ] {
            assert_eq!(printer(Language::C).formula(formula).as_deref(), Some(expected));
        }
        assert_eq!(printer(Language::C).formula((wide * wide).at_most(i)), None);
        assert_eq!(printer(Language::Acsl).formula((wide * wide).at_most(i)).as_deref(), Some("wide * wide <= i"));
    }

    #[test]
    fn weakening_drops_what_has_no_name() {
        let [i, j, _, _, _, hidden] = variables();
        let formula = i.at_least(0) & (j.at_least(0) | hidden.at_least(0)) & !hidden.equals(i);
        assert_eq!(printer(Language::C).weakened(formula), i.at_least(0));
    }
}
