//! IR terms as Z3 expressions. Each thread remembers its translations.

use std::cell::RefCell;
use std::ffi::CString;

use saddle_ir::theory::Operator;
use saddle_ir::{Kind, Map, Quantifier, Rational, Set, Sort, Term, Var};
use z3::Context;
use z3::ast::{Ast, Dynamic};
use z3_sys::*;

use crate::sorts::{declaration, raw_sort};

#[derive(Default)]
struct Encoder {
    expressions: Map<(Term, Sort), Dynamic>,
    /// A variable's Z3 name is its position here.
    variables: Set<Var>,
}

thread_local! {
    static ENCODER: RefCell<Encoder> = RefCell::default();
}

pub fn context() -> Z3_context {
    Context::thread_local().get_z3_context()
}

/// The expression of a term without calls, at a sort that admits the term's own.
pub fn encode(term: Term, sort: Sort) -> Dynamic {
    ENCODER.with_borrow_mut(|encoder| encoder.at(term, sort))
}

/// The variable that a Z3 constant stands for, if it is one of ours.
pub fn variable_of(declaration: Z3_func_decl) -> Option<Var> {
    let c = context();
    // SAFETY: the declaration belongs to this thread's context.
    let position = unsafe {
        let symbol = Z3_get_decl_name(c, declaration)?;
        (Z3_get_symbol_kind(c, symbol) == SymbolKind::Int).then(|| Z3_get_symbol_int(c, symbol))?
    };
    ENCODER.with_borrow(|encoder| encoder.variables.get_index(usize::try_from(position).ok()?).copied())
}

/// Takes a reference on an expression that Z3 has just returned.
pub fn own(expression: Option<Z3_ast>) -> Dynamic {
    // SAFETY: callers pass the result of a call on this thread's context.
    unsafe { Dynamic::wrap(&Context::thread_local(), expression.expect("Z3 builds every well-sorted expression")) }
}

type Variadic = unsafe extern "C" fn(Z3_context, u32, *const Z3_ast) -> Option<Z3_ast>;
type Binary = unsafe extern "C" fn(Z3_context, Z3_ast, Z3_ast) -> Option<Z3_ast>;
type Unary = unsafe extern "C" fn(Z3_context, Z3_ast) -> Option<Z3_ast>;

// SAFETY, for the rest of this file: every expression is owned by a `Dynamic` of this thread's context for as long
// as its pointer is in use, and the IR's constructors have made the sorts fit.

pub fn variadic(make: Variadic, operands: &[Dynamic]) -> Dynamic {
    let pointers: Vec<Z3_ast> = operands.iter().map(Ast::get_z3_ast).collect();
    own(unsafe { make(context(), pointers.len() as u32, pointers.as_ptr()) })
}

pub fn binary(make: Binary, a: &Dynamic, b: &Dynamic) -> Dynamic {
    own(unsafe { make(context(), a.get_z3_ast(), b.get_z3_ast()) })
}

fn unary(make: Unary, a: &Dynamic) -> Dynamic {
    own(unsafe { make(context(), a.get_z3_ast()) })
}

fn ite(condition: &Dynamic, a: &Dynamic, b: &Dynamic) -> Dynamic {
    own(unsafe { Z3_mk_ite(context(), condition.get_z3_ast(), a.get_z3_ast(), b.get_z3_ast()) })
}

pub fn quantified(quantifier: Quantifier, bound: &[Dynamic], body: &Dynamic) -> Dynamic {
    let c = context();
    let constants: Vec<Z3_app> = bound.iter().filter_map(|v| unsafe { Z3_to_app(c, v.get_z3_ast()) }).collect();
    let make = if quantifier == Quantifier::Forall { Z3_mk_forall_const } else { Z3_mk_exists_const };
    own(unsafe { make(c, 1, constants.len() as u32, constants.as_ptr(), 0, std::ptr::null(), body.get_z3_ast()) })
}

fn number(value: &Rational, sort: Sort) -> Dynamic {
    own(match i64::try_from(value.numerator()) {
        Ok(small) if value.is_int() => unsafe { Z3_mk_int64(context(), small, raw_sort(sort)) },
        _ => {
            let text = CString::new(value.to_string()).expect("digits hold no NUL");
            unsafe { Z3_mk_numeral(context(), text.as_ptr(), raw_sort(sort)) }
        }
    })
}

/// The two reals of which a term is the difference. Z3 follows `a = b` by congruence, which is far quicker than its
/// arithmetic on `a - b = 0`.
fn equal_reals(zero: Term) -> Option<[Term; 2]> {
    let Kind::Sum(sum) = zero.top() else { return None };
    let [(a, first), (b, second)] = sum.summands() else { return None };
    let is_difference = sum.constant().is_zero() && (first + second).is_zero();
    (is_difference && a.ty() == Sort::Real && b.ty() == Sort::Real).then_some([*a, *b])
}

impl Encoder {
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
        let c = context();
        let expression = match term.top() {
            Kind::Bool(true) => own(unsafe { Z3_mk_true(c) }),
            Kind::Bool(false) => own(unsafe { Z3_mk_false(c) }),
            Kind::Var(_) => {
                let (position, _) = self.variables.insert_full(term.as_var().expect("a variable"));
                own(unsafe {
                    Z3_mk_int_symbol(c, position as i32).and_then(|name| Z3_mk_const(c, name, raw_sort(sort)))
                })
            }
            Kind::Number(value) => number(value, sort),
            Kind::Sum(sum) => {
                let mut parts = Vec::new();
                for (summand, coefficient) in sum.summands() {
                    let plain = self.at(*summand, sort);
                    parts.push(if coefficient.is_one() {
                        plain
                    } else {
                        variadic(Z3_mk_mul, &[number(coefficient, sort), plain])
                    });
                }
                parts.extend((!sum.constant().is_zero()).then(|| number(sum.constant(), sort)));
                if parts.len() == 1 { parts.remove(0) } else { variadic(Z3_mk_add, &parts) }
            }
            Kind::Product(factors) => variadic(Z3_mk_mul, &self.all(factors, sort)),
            Kind::Div(a, b) => self.division(Z3_mk_div, *a, *b, Term::int(0)),
            Kind::Mod(a, b) => self.division(Z3_mk_mod, *a, *b, *a),
            Kind::Floor(a) => unary(Z3_mk_real2int, &self.at(*a, Sort::Real)),
            Kind::Ite(condition, a, b) => ite(&self.term(*condition), &self.at(*a, sort), &self.at(*b, sort)),
            Kind::Le(a) => self.comparison(Z3_mk_le, *a),
            Kind::Lt(a) => self.comparison(Z3_mk_lt, *a),
            Kind::Eq(a) => match equal_reals(*a) {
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
        self.expressions.insert((term, sort), expression.clone());
        expression
    }

    fn operation(&mut self, operator: Operator, operands: &[Term]) -> Dynamic {
        let (sorts, result) = operator.signature(operands).expect("the operands were checked");
        let parts: Vec<Dynamic> = operands.iter().zip(sorts).map(|(term, sort)| self.at(*term, sort)).collect();
        let (c, raw) = (context(), Vec::from_iter(parts.iter().map(Ast::get_z3_ast)));
        let member = |datatype, operator| {
            own(unsafe { Z3_mk_app(c, declaration(datatype, operator), raw.len() as u32, raw.as_ptr()) })
        };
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
            Operator::Store => return own(unsafe { Z3_mk_store(c, raw[0], raw[1], raw[2]) }),
            Operator::Fill(array) => return own(unsafe { Z3_mk_const_array(c, raw_sort(array.index), raw[0]) }),
            Operator::Extract(high, low) => return own(unsafe { Z3_mk_extract(c, high, low, raw[0]) }),
            Operator::SignExtend(more) => return own(unsafe { Z3_mk_sign_ext(c, more, raw[0]) }),
            Operator::ToInt => return own(unsafe { Z3_mk_bv2int(c, raw[0], false) }),
            Operator::FromInt(width) => return own(unsafe { Z3_mk_int2bv(c, width, raw[0]) }),
            // Z3 leaves the field of another constructor open, and the IR does not.
            Operator::Field(datatype, case, _) if datatype.constructors.len() > 1 => {
                let test = member(datatype, Operator::Is(datatype, case));
                return ite(&test, &member(datatype, operator), &self.at(result.default_value(), result));
            }
            Operator::Construct(datatype, _) | Operator::Is(datatype, _) | Operator::Field(datatype, ..) => {
                return member(datatype, operator);
            }
        };
        parts.into_iter().reduce(|a, b| binary(make, &a, &b)).expect("it has two operands or more")
    }

    /// The constant goes to the right, where Z3's arithmetic wants it.
    fn comparison(&mut self, make: Binary, zero: Term) -> Dynamic {
        let sum = zero.linear();
        let is_choice = |(summand, _): &(Term, Rational)| matches!(summand.top(), Kind::Ite(..));
        let sort =
            if zero.has_real_variables() && sum.summands().iter().all(is_choice) { Sort::Real } else { zero.ty() };
        let bound = number(&-sum.constant(), sort);
        binary(make, &self.at(sum.with_constant(Rational::ZERO).into_term(), sort), &bound)
    }

    /// Z3 leaves division by zero open, and the IR does not.
    fn division(&mut self, make: Binary, dividend: Term, divisor: Term, by_zero: Term) -> Dynamic {
        let plain = binary(make, &self.term(dividend), &self.term(divisor));
        if divisor.is_constant() { plain } else { ite(&self.term(divisor.equals(0)), &self.term(by_zero), &plain) }
    }
}
