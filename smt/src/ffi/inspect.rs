//! Reads the parts of Z3 expressions: values, sorts, quantifiers, and the functions that they apply.

use std::ffi::CStr;
use std::marker::PhantomData;

use saddle_ir::theory::Operator;
use saddle_ir::{Quantifier, Rational, Sort, Term};
use z3::ast::{Ast, Dynamic};
use z3_sys::*;

use super::context::{context, retain};
use super::sorts;

/// The truth value or the rational number that an expression is, if it is one.
pub fn value(expression: &Dynamic) -> Option<Term> {
    // SAFETY: A `Dynamic` keeps its expression alive in this thread's context.
    unsafe { raw_value(expression.get_z3_ast()) }
}

/// The same for an expression that something else keeps alive, such as a model.
///
/// # Safety
///
/// The expression must be alive, and belong to this thread's context.
pub(super) unsafe fn raw_value(expression: Z3_ast) -> Option<Term> {
    let context = context();
    // SAFETY: The caller keeps the expression alive. Z3 gives a numeral's text as a string that ends in NUL and lasts
    // until the next call, and it is parsed before that.
    unsafe {
        let truth = Z3_get_bool_value(context, expression);
        if truth != Z3_L_UNDEF {
            return Some(Term::bool(truth == Z3_L_TRUE));
        }
        if !Z3_is_numeral_ast(context, expression) {
            return None;
        }
        let mut small = 0;
        if Z3_get_numeral_int64(context, expression, &mut small) {
            return Some(Term::int(small));
        }
        let text = CStr::from_ptr(Z3_get_numeral_string(context, expression));
        Some(Term::number(text.to_str().ok()?.parse::<Rational>().ok()?))
    }
}

/// The sort of an expression, if the IR has it.
pub fn sort(expression: &Dynamic) -> Option<Sort> {
    // SAFETY: The expression is alive, and keeps its sort alive.
    unsafe { sorts::sort_of(Z3_get_sort(context(), expression.get_z3_ast())?) }
}

/// The de Bruijn index of a bound variable.
pub fn de_bruijn_index(variable: &Dynamic) -> usize {
    // SAFETY: The expression is alive, and Z3 checks that it is a variable.
    unsafe { Z3_get_index_value(context(), variable.get_z3_ast()) as usize }
}

/// The quantifier of an expression that binds variables. A lambda has none.
pub fn quantifier(binder: &Dynamic) -> Option<Quantifier> {
    let (context, raw) = (context(), binder.get_z3_ast());
    // SAFETY: The expression is alive, and both tests take any expression.
    let (is_lambda, is_forall) = unsafe { (Z3_is_lambda(context, raw), Z3_is_quantifier_forall(context, raw)) };
    if is_lambda {
        return None;
    }
    Some(if is_forall { Quantifier::Forall } else { Quantifier::Exists })
}

/// The sort of each variable that a quantifier binds, or `None` for a sort that the IR lacks.
pub fn bound_sorts(binder: &Dynamic) -> impl Iterator<Item = Option<Sort>> {
    let context = context();
    // SAFETY: The expression is alive, and Z3 checks that it is a quantifier.
    let count = unsafe { Z3_get_quantifier_num_bound(context, binder.get_z3_ast()) };
    (0..count).map(move |position| {
        // SAFETY: The position is below the count, and the borrowed quantifier keeps its sorts alive.
        unsafe { sorts::sort_of(Z3_get_quantifier_bound_sort(context, binder.get_z3_ast(), position)?) }
    })
}

/// The body of a quantifier.
pub fn body(binder: &Dynamic) -> Dynamic {
    // SAFETY: The expression is alive and keeps its body alive, and Z3 checks that it is a quantifier.
    unsafe { retain(Z3_get_quantifier_body(context(), binder.get_z3_ast())) }
}

/// The declaration of a function or a constant, borrowed from an expression or a model that keeps it alive.
#[derive(Clone, Copy)]
pub struct Declaration<'a> {
    pub(super) raw: Z3_func_decl,
    pub(super) borrow: PhantomData<&'a ()>,
}

impl<'a> Declaration<'a> {
    /// The function that an expression applies.
    pub fn of(application: &'a Dynamic) -> Option<Declaration<'a>> {
        let context = context();
        // SAFETY: The expression is alive. `Z3_to_app` only casts, and `Z3_get_app_decl` checks for an application.
        let raw = unsafe { Z3_get_app_decl(context, Z3_to_app(context, application.get_z3_ast())?) }?;
        Some(Declaration { raw, borrow: PhantomData })
    }

    /// Its name, if that is a number.
    pub fn numeric_name(self) -> Option<usize> {
        let context = context();
        // SAFETY: The borrow keeps the declaration alive, and Z3 never frees a symbol.
        unsafe {
            let symbol = Z3_get_decl_name(context, self.raw)?;
            if Z3_get_symbol_kind(context, symbol) != SymbolKind::Int {
                return None;
            }
            usize::try_from(Z3_get_symbol_int(context, symbol)).ok()
        }
    }

    /// The sort of its result, if the IR has it.
    pub fn result_sort(self) -> Option<Sort> {
        // SAFETY: The borrow keeps the declaration alive, and that keeps its sorts alive.
        unsafe { sorts::sort_of(Z3_get_range(context(), self.raw)?) }
    }

    /// Its indices, such as 7 and 0 for `(_ extract 7 0)`, if all are natural numbers.
    pub fn indices(self) -> Option<Vec<u32>> {
        let context = context();
        let mut indices = Vec::new();
        // SAFETY: The borrow keeps the declaration alive, and each position is below the number of its parameters.
        unsafe {
            for position in 0..Z3_get_decl_num_parameters(context, self.raw) {
                if Z3_get_decl_parameter_kind(context, self.raw, position) != ParameterKind::Int {
                    return None;
                }
                indices.push(u32::try_from(Z3_get_decl_int_parameter(context, self.raw, position)).ok()?);
            }
        }
        Some(indices)
    }

    /// Its first index, for a function that is known to have one.
    pub fn first_index(self) -> Option<u32> {
        // SAFETY: The borrow keeps the declaration alive, and Z3 checks the parameter's position and kind.
        u32::try_from(unsafe { Z3_get_decl_int_parameter(context(), self.raw, 0) }).ok()
    }

    /// The constructor, recogniser or accessor that it is, if it belongs to a datatype.
    pub fn datatype_operator(self) -> Option<Operator> {
        sorts::operator_of(self.raw)
    }
}
