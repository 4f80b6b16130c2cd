//! Constructors of Z3 expressions. Each panics if the sorts of its operands do not fit.

use std::ffi::CString;

use saddle_ir::theory::{Datatype, Interned, Operator};
use saddle_ir::{Quantifier, Rational, Sort};
use z3::ast::{Ast, Dynamic};
use z3_sys::*;

use super::context::{context, retain};
use super::sorts::{declaration_of, raw_sort};

/// One of Z3's constructors with one operand, such as `Z3_mk_not`.
pub type Unary = unsafe extern "C" fn(Z3_context, Z3_ast) -> Option<Z3_ast>;
/// One of Z3's constructors with two operands, such as `Z3_mk_eq`.
pub type Binary = unsafe extern "C" fn(Z3_context, Z3_ast, Z3_ast) -> Option<Z3_ast>;
/// One of Z3's constructors with three operands, such as `Z3_mk_ite`.
pub type Ternary = unsafe extern "C" fn(Z3_context, Z3_ast, Z3_ast, Z3_ast) -> Option<Z3_ast>;
/// One of Z3's constructors with a numeric index and one operand, such as `Z3_mk_sign_ext`.
pub type Indexed = unsafe extern "C" fn(Z3_context, u32, Z3_ast) -> Option<Z3_ast>;
/// One of Z3's constructors with any number of operands, such as `Z3_mk_and`.
pub type Variadic = unsafe extern "C" fn(Z3_context, u32, *const Z3_ast) -> Option<Z3_ast>;

pub fn unary(make: Unary, operand: &Dynamic) -> Dynamic {
    // SAFETY: Z3's constructors need only live operands of this thread's context.
    unsafe { retain(make(context(), operand.get_z3_ast())) }
}

pub fn binary(make: Binary, left: &Dynamic, right: &Dynamic) -> Dynamic {
    // SAFETY: Z3's constructors need only live operands of this thread's context.
    unsafe { retain(make(context(), left.get_z3_ast(), right.get_z3_ast())) }
}

pub fn ternary(make: Ternary, first: &Dynamic, second: &Dynamic, third: &Dynamic) -> Dynamic {
    // SAFETY: Z3's constructors need only live operands of this thread's context.
    unsafe { retain(make(context(), first.get_z3_ast(), second.get_z3_ast(), third.get_z3_ast())) }
}

pub fn indexed(make: Indexed, index: u32, operand: &Dynamic) -> Dynamic {
    // SAFETY: Z3's constructors need only live operands of this thread's context.
    unsafe { retain(make(context(), index, operand.get_z3_ast())) }
}

pub fn variadic(make: Variadic, operands: &[Dynamic]) -> Dynamic {
    let pointers: Vec<Z3_ast> = operands.iter().map(Ast::get_z3_ast).collect();
    // SAFETY: The count is the length of the array, whose expressions `operands` keeps alive.
    unsafe { retain(make(context(), pointers.len() as u32, pointers.as_ptr())) }
}

pub fn truth(value: bool) -> Dynamic {
    let make = if value { Z3_mk_true } else { Z3_mk_false };
    // SAFETY: The only argument is this thread's context.
    unsafe { retain(make(context())) }
}

/// A numeral of a numeric sort, or of a sort of bit-vectors.
pub fn number(value: &Rational, sort: Sort) -> Dynamic {
    if let Ok(small) = i64::try_from(value.numerator())
        && value.is_int()
    {
        // SAFETY: The sorts that `raw_sort` gives live as long as the context.
        return unsafe { retain(Z3_mk_int64(context(), small, raw_sort(sort))) };
    }
    let text = CString::new(value.to_string()).expect("digits hold no NUL");
    // SAFETY: The text ends in NUL and outlives the call, and the sort lives as long as the context.
    unsafe { retain(Z3_mk_numeral(context(), text.as_ptr(), raw_sort(sort))) }
}

/// An uninterpreted constant whose name is a number.
pub fn constant(number: usize, sort: Sort) -> Dynamic {
    let context = context();
    // SAFETY: The symbol and the sort both live as long as the context.
    unsafe {
        let name = Z3_mk_int_symbol(context, number as i32);
        retain(name.and_then(|name| Z3_mk_const(context, name, raw_sort(sort))))
    }
}

/// The formula that binds these constants in `body`.
pub fn quantified(quantifier: Quantifier, bound: &[Dynamic], body: &Dynamic) -> Dynamic {
    const WEIGHT: u32 = 1;
    let context = context();
    let make = if quantifier == Quantifier::Forall { Z3_mk_forall_const } else { Z3_mk_exists_const };
    // SAFETY: `bound` and `body` keep the expressions alive. Each count is the length of its array, which is 0 for the
    // null array of patterns.
    unsafe {
        let constants: Vec<Z3_app> =
            bound.iter().filter_map(|constant| Z3_to_app(context, constant.get_z3_ast())).collect();
        let count = constants.len() as u32;
        retain(make(context, WEIGHT, count, constants.as_ptr(), 0, std::ptr::null(), body.get_z3_ast()))
    }
}

/// The array with `value` in every cell.
pub fn constant_array(index: Sort, value: &Dynamic) -> Dynamic {
    // SAFETY: The operand is alive, and the sort lives as long as the context.
    unsafe { retain(Z3_mk_const_array(context(), raw_sort(index), value.get_z3_ast())) }
}

/// The bits from `high` down to `low`, both included.
pub fn extract(high: u32, low: u32, bits: &Dynamic) -> Dynamic {
    // SAFETY: The operand is alive in this thread's context.
    unsafe { retain(Z3_mk_extract(context(), high, low, bits.get_z3_ast())) }
}

/// The integer that a bit-vector is when it is read as unsigned.
pub fn unsigned_value(bits: &Dynamic) -> Dynamic {
    // SAFETY: The operand is alive in this thread's context.
    unsafe { retain(Z3_mk_bv2int(context(), bits.get_z3_ast(), false)) }
}

/// Applies a constructor, a recogniser, an accessor or a measure of a datatype.
pub fn datatype_operation(datatype: Interned<Datatype>, operator: Operator, operands: &[Dynamic]) -> Dynamic {
    let pointers: Vec<Z3_ast> = operands.iter().map(Ast::get_z3_ast).collect();
    let declaration = declaration_of(datatype, operator);
    // SAFETY: The declaration lives as long as the context. The count is the length of the array, whose expressions
    // `operands` keeps alive.
    unsafe { retain(Z3_mk_app(context(), declaration, pointers.len() as u32, pointers.as_ptr())) }
}
