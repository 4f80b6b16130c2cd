//! Translates IR terms into Z3's expressions. Each thread remembers its translations, so a shared term is built once.
//!
//! The two differ in that the IR lets an integer stand for a real, and gives a value to a division by zero and to the
//! field of another constructor. The translation writes these out. A measure becomes an unknown function, so a formula
//! with one is unsatisfiable if Z3 says so, but may not be satisfiable if Z3 finds a model.

use std::cell::RefCell;

use saddle_ir::theory::Operator;
use saddle_ir::{Kind, Linear, Map, Rational, Set, Sort, Term, Var};
use z3::ast::Dynamic;
use z3_sys::*;

use crate::ffi::expression::{self, Binary, binary, indexed, number, quantified, ternary, unary, variadic};
use crate::ffi::inspect::Declaration;

#[derive(Default)]
struct Encoder {
    expressions: Map<(Term, Sort), Dynamic>,
    /// A variable's Z3 name is its position here.
    variables: Set<Var>,
}

thread_local! {
    static ENCODER: RefCell<Encoder> = RefCell::default();
}

/// The expression of a term without calls. `sort` is the term's sort, or `Real` for an integer term.
pub fn encode(term: Term, sort: Sort) -> Dynamic {
    ENCODER.with_borrow_mut(|encoder| encoder.at(term, sort))
}

/// The variable that a Z3 constant stands for, unless Z3 itself has introduced the constant.
pub fn variable_of(constant: Declaration) -> Option<Var> {
    let position = constant.numeric_name()?;
    ENCODER.with_borrow(|encoder| encoder.variables.get_index(position).copied())
}

fn ite(condition: &Dynamic, then: &Dynamic, otherwise: &Dynamic) -> Dynamic {
    ternary(Z3_mk_ite, condition, then, otherwise)
}

/// The two reals `a` and `b` of a term that is a multiple of `a - b`. Z3 follows `a = b` by congruence, which is far
/// quicker than its arithmetic on `a - b = 0`.
fn as_difference_of_reals(term: Term) -> Option<[Term; 2]> {
    let Kind::Sum(sum) = term.top() else { return None };
    let [(a, first), (b, second)] = sum.summands() else { return None };
    let is_difference = sum.constant().is_zero() && (first + second).is_zero();
    let are_reals = a.ty() == Sort::Real && b.ty() == Sort::Real;
    if is_difference && are_reals { Some([*a, *b]) } else { None }
}

impl Encoder {
    /// The expression of a term where one of `sort` is expected.
    fn at(&mut self, term: Term, sort: Sort) -> Dynamic {
        match term.as_number() {
            Some(value) => number(value, sort),
            None if term.ty() == sort => self.term(term),
            // A choice between whole numbers is an integer to the IR. Converting at the leaves keeps integers out of
            // a real problem, which Z3 then solves by quicker means.
            None if matches!(term.top(), Kind::Ite(..) | Kind::Sum(_)) => self.build(term, sort),
            None => unary(Z3_mk_int2real, &self.term(term)),
        }
    }

    fn all(&mut self, terms: &[Term], sort: Sort) -> Vec<Dynamic> {
        terms.iter().map(|term| self.at(*term, sort)).collect()
    }

    fn term(&mut self, term: Term) -> Dynamic {
        self.build(term, term.ty())
    }

    fn build(&mut self, term: Term, sort: Sort) -> Dynamic {
        if let Some(known) = self.expressions.get(&(term, sort)) {
            return known.clone();
        }
        let built = match term.top() {
            Kind::Bool(value) => expression::truth(*value),
            Kind::Var(_) => {
                let (position, _) = self.variables.insert_full(term.as_var().expect("a variable"));
                expression::constant(position, sort)
            }
            Kind::Number(value) => number(value, sort),
            Kind::Sum(sum) => self.sum(sum, sort),
            Kind::Product(factors) => variadic(Z3_mk_mul, &self.all(factors, sort)),
            Kind::Div(a, b) => self.division(Z3_mk_div, *a, *b, Term::int(0)),
            Kind::Mod(a, b) => self.division(Z3_mk_mod, *a, *b, *a),
            Kind::Floor(a) => unary(Z3_mk_real2int, &self.at(*a, Sort::Real)),
            Kind::Ite(condition, a, b) => ite(&self.term(*condition), &self.at(*a, sort), &self.at(*b, sort)),
            Kind::Le(a) => self.comparison(Z3_mk_le, *a),
            Kind::Lt(a) => self.comparison(Z3_mk_lt, *a),
            Kind::Eq(a) => match as_difference_of_reals(*a) {
                Some([a, b]) => binary(Z3_mk_eq, &self.term(a), &self.term(b)),
                None => self.comparison(Z3_mk_eq, *a),
            },
            Kind::Iff(a, b) => binary(Z3_mk_eq, &self.term(*a), &self.term(*b)),
            Kind::Not(a) => unary(Z3_mk_not, &self.term(*a)),
            Kind::And(operands) => variadic(Z3_mk_and, &self.all(operands, sort)),
            Kind::Or(operands) => variadic(Z3_mk_or, &self.all(operands, sort)),
            Kind::Quantified(quantifier, bound, body) => {
                let bound: Vec<Dynamic> = bound.iter().map(|variable| self.term(variable.term())).collect();
                quantified(*quantifier, &bound, &self.term(*body))
            }
            Kind::Bits(_, value) => number(&value.clone().into(), sort),
            Kind::Apply(operator, operands) => self.operation(*operator, operands),
            Kind::Call(..) => panic!("a call has no meaning to Z3"),
        };
        self.expressions.insert((term, sort), built.clone());
        built
    }

    fn sum(&mut self, sum: &Linear, sort: Sort) -> Dynamic {
        let mut parts = Vec::new();
        for (summand, coefficient) in sum.summands() {
            let unscaled = self.at(*summand, sort);
            if coefficient.is_one() {
                parts.push(unscaled);
            } else {
                parts.push(variadic(Z3_mk_mul, &[number(coefficient, sort), unscaled]));
            }
        }
        if !sum.constant().is_zero() {
            parts.push(number(sum.constant(), sort));
        }
        if parts.len() == 1 { parts.remove(0) } else { variadic(Z3_mk_add, &parts) }
    }

    fn operation(&mut self, operator: Operator, operands: &[Term]) -> Dynamic {
        let (sorts, result) = operator.signature(operands).expect("the operands were checked");
        let parts: Vec<Dynamic> = operands.iter().zip(sorts).map(|(term, sort)| self.at(*term, sort)).collect();
        let member = |datatype, operator| expression::datatype_operation(datatype, operator, &parts);
        let make: Binary = match operator {
            Operator::Same => Z3_mk_eq,
            Operator::Select => Z3_mk_select,
            Operator::Add => Z3_mk_bvadd,
            Operator::Multiply => Z3_mk_bvmul,
            Operator::UnsignedQuotient => Z3_mk_bvudiv,
            Operator::UnsignedRemainder => Z3_mk_bvurem,
            Operator::SignedQuotient => Z3_mk_bvsdiv,
            Operator::SignedRemainder => Z3_mk_bvsrem,
            Operator::SignedModulo => Z3_mk_bvsmod,
            Operator::And => Z3_mk_bvand,
            Operator::Or => Z3_mk_bvor,
            Operator::Xor => Z3_mk_bvxor,
            Operator::ShiftLeft => Z3_mk_bvshl,
            Operator::ShiftRight => Z3_mk_bvlshr,
            Operator::ShiftRightSigned => Z3_mk_bvashr,
            Operator::Concat => Z3_mk_concat,
            Operator::UnsignedAtMost => Z3_mk_bvule,
            Operator::SignedAtMost => Z3_mk_bvsle,
            Operator::Complement => return unary(Z3_mk_bvnot, &parts[0]),
            Operator::Store => return ternary(Z3_mk_store, &parts[0], &parts[1], &parts[2]),
            Operator::Fill(array) => return expression::constant_array(array.index, &parts[0]),
            Operator::Extract(high, low) => return expression::extract(high, low, &parts[0]),
            Operator::SignExtend(more) => return indexed(Z3_mk_sign_ext, more, &parts[0]),
            Operator::ToInt => return expression::unsigned_value(&parts[0]),
            Operator::FromInt(width) => return indexed(Z3_mk_int2bv, width, &parts[0]),
            // Z3 leaves the field of another constructor open, and the IR does not.
            Operator::Field(datatype, case, _) if datatype.constructors.len() > 1 => {
                let test = member(datatype, Operator::Is(datatype, case));
                return ite(&test, &member(datatype, operator), &self.at(result.default_value(), result));
            }
            Operator::Measure(measure) => return member(measure.definition().datatype, operator),
            Operator::Construct(datatype, _) | Operator::Is(datatype, _) | Operator::Field(datatype, ..) => {
                return member(datatype, operator);
            }
        };
        parts.into_iter().reduce(|a, b| binary(make, &a, &b)).expect("it has two operands or more")
    }

    /// Compares `difference` with zero. Its constant goes to the right side, where Z3's arithmetic wants it.
    fn comparison(&mut self, make: Binary, difference: Term) -> Dynamic {
        let sum = difference.linear();
        let is_choice = |(summand, _): &(Term, Rational)| matches!(summand.top(), Kind::Ite(..));
        let sort = if difference.has_real_variables() && sum.summands().iter().all(is_choice) {
            Sort::Real
        } else {
            difference.ty()
        };
        let bound = number(&-sum.constant(), sort);
        binary(make, &self.at(sum.with_constant(Rational::ZERO).into_term(), sort), &bound)
    }

    /// Z3 leaves division by zero open, and the IR does not.
    fn division(&mut self, make: Binary, dividend: Term, divisor: Term, by_zero: Term) -> Dynamic {
        let plain = binary(make, &self.term(dividend), &self.term(divisor));
        if divisor.is_constant() { plain } else { ite(&self.term(divisor.equals(0)), &self.term(by_zero), &plain) }
    }
}
