//! Translates the IR's sorts into Z3's, and back. Each thread remembers its sorts, and the datatypes that it has
//! declared.
//!
//! All that the tables hold has a reference that is never given back, so it lives as long as the thread's context.

use std::cell::RefCell;

use saddle_ir::theory::{Datatype, Interned, Operator};
use saddle_ir::{Map, Sort};
use z3_sys::*;

use super::context::{context, symbol};

#[derive(Default)]
struct Tables {
    sorts: Map<Sort, Z3_sort>,
    datatypes: Map<Z3_sort, Sort>,
    declarations: Map<Operator, Z3_func_decl>,
    operators: Map<Z3_func_decl, Operator>,
}

thread_local! {
    static TABLES: RefCell<Tables> = RefCell::default();
}

/// Z3's sort for one of the IR.
pub fn raw_sort(sort: Sort) -> Z3_sort {
    if let Some(known) = TABLES.with_borrow(|tables| tables.sorts.get(&sort).copied()) {
        return known;
    }
    let context = context();
    // SAFETY: The context is alive, and so are the sorts in the tables. The new sort gets its reference at once.
    let raw = unsafe {
        let raw = match sort {
            Sort::Bool => Z3_mk_bool_sort(context),
            Sort::Int => Z3_mk_int_sort(context),
            Sort::Real => Z3_mk_real_sort(context),
            Sort::Bits(width) => Z3_mk_bv_sort(context, width),
            Sort::Array(array) => Z3_mk_array_sort(context, raw_sort(array.index), raw_sort(array.element)),
            Sort::Data(datatype) => declare(datatype),
        };
        raw.and_then(|raw| keep_alive(raw))
    };
    let raw = raw.expect("Z3 has every sort within the limits");
    TABLES.with_borrow_mut(|tables| tables.sorts.insert(sort, raw));
    raw
}

/// Takes a reference to a sort that is never given back.
///
/// # Safety
///
/// The sort must be alive, and belong to this thread's context.
unsafe fn keep_alive(sort: Z3_sort) -> Option<Z3_sort> {
    // SAFETY: The caller guarantees that the sort is alive in this context.
    unsafe { Z3_inc_ref(context(), Z3_sort_to_ast(context(), sort)?) };
    Some(sort)
}

/// Declares a datatype to Z3, and records its constructors, recognisers and accessors.
fn declare(datatype: Interned<Datatype>) -> Option<Z3_sort> {
    let context = context();
    let raw = make_datatype(datatype)?;
    TABLES.with_borrow_mut(|tables| tables.datatypes.insert(raw, Sort::Data(datatype)));

    for (case, constructor) in datatype.constructors.iter().enumerate() {
        let position = case as u32;
        // SAFETY: The sort is kept alive, and was made with these constructors and fields, so each position exists.
        // Each declaration is recorded as soon as Z3 returns it.
        unsafe {
            record(Operator::Construct(datatype, case), Z3_get_datatype_sort_constructor(context, raw, position)?)?;
            record(Operator::Is(datatype, case), Z3_get_datatype_sort_recognizer(context, raw, position)?)?;
            for field in 0..constructor.fields.len() {
                let accessor = Z3_get_datatype_sort_constructor_accessor(context, raw, position, field as u32)?;
                record(Operator::Field(datatype, case, field), accessor)?;
            }
        }
    }
    Some(raw)
}

/// Z3 tells datatypes apart by name alone, so the names are made from a number, and not from those in the source.
fn make_datatype(datatype: Interned<Datatype>) -> Option<Z3_sort> {
    let context = context();
    // This declares the datatypes of the fields, so it comes before the choice of the number.
    let mut field_sorts: Vec<Vec<Option<Z3_sort>>> = Vec::new();
    for constructor in &datatype.constructors {
        field_sorts.push(constructor.fields.iter().map(|(_, sort)| Some(raw_sort(*sort))).collect());
    }
    let number = TABLES.with_borrow(|tables| tables.datatypes.len());

    let mut constructors = Vec::new();
    for (case, sorts) in field_sorts.iter().enumerate() {
        let name = symbol(&format!("make{number}_{case}"));
        let test = symbol(&format!("is{number}_{case}"));
        let fields: Vec<_> = (0..sorts.len()).map(|field| symbol(&format!("field{number}_{case}_{field}"))).collect();
        // Z3 uses these only for the fields of recursive datatypes.
        let mut references = vec![0; sorts.len()];
        let count = sorts.len() as u32;
        // SAFETY: The three arrays have `count` elements each, and the symbols and sorts live as long as the context.
        let constructor = unsafe {
            Z3_mk_constructor(context, name, test, count, fields.as_ptr(), sorts.as_ptr(), references.as_mut_ptr())
        };
        constructors.push(constructor?);
    }

    let name = symbol(&format!("Data{number}"));
    // SAFETY: The count is the length of the array. The sort gets its reference at once, and each description of a
    // constructor is deleted once, after its last use.
    unsafe {
        let raw = keep_alive(Z3_mk_datatype(context, name, constructors.len() as u32, constructors.as_mut_ptr())?)?;
        for constructor in constructors {
            Z3_del_constructor(context, constructor);
        }
        Some(raw)
    }
}

/// Enters the declaration of an operator into the tables.
///
/// # Safety
///
/// The declaration must be alive, and belong to this thread's context.
unsafe fn record(operator: Operator, declaration: Z3_func_decl) -> Option<()> {
    // SAFETY: The caller guarantees that the declaration is alive in this context.
    unsafe { Z3_inc_ref(context(), Z3_func_decl_to_ast(context(), declaration)?) };
    TABLES.with_borrow_mut(|tables| {
        tables.declarations.insert(operator, declaration);
        tables.operators.insert(declaration, operator);
    });
    Some(())
}

/// The declaration of an operator of a datatype, which is declared first if it is new.
pub fn declaration_of(datatype: Interned<Datatype>, operator: Operator) -> Z3_func_decl {
    raw_sort(Sort::Data(datatype));
    TABLES.with_borrow(|tables| tables.declarations[&operator])
}

/// The operator of a datatype that a declaration stands for.
pub fn operator_of(declaration: Z3_func_decl) -> Option<Operator> {
    TABLES.with_borrow(|tables| tables.operators.get(&declaration).copied())
}

/// The IR's sort for one of Z3, if there is one.
///
/// # Safety
///
/// The sort must be alive, and belong to this thread's context.
pub unsafe fn sort_of(raw: Z3_sort) -> Option<Sort> {
    let context = context();
    // SAFETY: The caller keeps the sort alive, and an array sort keeps its parts alive. Each accessor fits the kind.
    unsafe {
        match Z3_get_sort_kind(context, raw) {
            SortKind::Bool => Some(Sort::Bool),
            SortKind::Int => Some(Sort::Int),
            SortKind::Real => Some(Sort::Real),
            SortKind::Bv => Sort::bits(Z3_get_bv_sort_size(context, raw).into()).ok(),
            SortKind::Array => {
                let index = sort_of(Z3_get_array_sort_domain(context, raw)?)?;
                let element = sort_of(Z3_get_array_sort_range(context, raw)?)?;
                Sort::array(index, element).ok()
            }
            _ => TABLES.with_borrow(|tables| tables.datatypes.get(&raw).copied()),
        }
    }
}
