//! IR sorts as Z3's, and back. Each thread remembers the datatypes that it has declared.

use std::cell::RefCell;
use std::ffi::CString;

use saddle_ir::theory::{Datatype, Interned, Operator};
use saddle_ir::{Map, Sort};
use z3_sys::*;

use crate::encode::context;

// SAFETY, for this file: all that the tables hold belongs to this thread's context, and has a reference that is never
// given back.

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

pub fn raw_sort(sort: Sort) -> Z3_sort {
    if let Some(known) = TABLES.with_borrow(|tables| tables.sorts.get(&sort).copied()) {
        return known;
    }
    let c = context();
    let raw = match sort {
        Sort::Bool => unsafe { Z3_mk_bool_sort(c) },
        Sort::Int => unsafe { Z3_mk_int_sort(c) },
        Sort::Real => unsafe { Z3_mk_real_sort(c) },
        Sort::Bits(width) => unsafe { Z3_mk_bv_sort(c, width) },
        Sort::Array(array) => unsafe { Z3_mk_array_sort(c, raw_sort(array.index), raw_sort(array.element)) },
        Sort::Data(datatype) => declare(datatype),
    };
    let raw = raw.and_then(kept).expect("Z3 has every sort within the limits");
    TABLES.with_borrow_mut(|tables| tables.sorts.insert(sort, raw));
    raw
}

fn kept(sort: Z3_sort) -> Option<Z3_sort> {
    unsafe { Z3_inc_ref(context(), Z3_sort_to_ast(context(), sort)?) };
    Some(sort)
}

/// Z3 tells datatypes apart by name alone, so each gets a number and not its own name.
fn declare(datatype: Interned<Datatype>) -> Option<Z3_sort> {
    let c = context();
    let field_sorts: Vec<Vec<Option<Z3_sort>>> =
        datatype.constructors.iter().map(|own| own.fields.iter().map(|(_, s)| Some(raw_sort(*s))).collect()).collect();
    let number = TABLES.with_borrow(|tables| tables.datatypes.len());
    let symbol = |name: String| unsafe { Z3_mk_string_symbol(c, CString::new(name).ok()?.as_ptr()) };
    let mut constructors = Vec::new();
    for (case, sorts) in field_sorts.iter().enumerate() {
        let (name, test) = (symbol(format!("make{number}_{case}"))?, symbol(format!("is{number}_{case}"))?);
        let fields: Vec<Z3_symbol> =
            (0..sorts.len()).map(|field| symbol(format!("field{number}_{case}_{field}"))).collect::<Option<_>>()?;
        let (count, mut references) = (sorts.len() as u32, vec![0; sorts.len()]);
        constructors.push(unsafe {
            Z3_mk_constructor(c, name, test, count, fields.as_ptr(), sorts.as_ptr(), references.as_mut_ptr())
        }?);
    }
    let name = symbol(format!("Data{number}"))?;
    let raw = kept(unsafe { Z3_mk_datatype(c, name, constructors.len() as u32, constructors.as_mut_ptr()) }?)?;
    constructors.into_iter().for_each(|constructor| unsafe { Z3_del_constructor(c, constructor) });
    TABLES.with_borrow_mut(|tables| {
        tables.datatypes.insert(raw, Sort::Data(datatype));
        let mut add = |operator, declaration: Option<Z3_func_decl>| {
            unsafe { Z3_inc_ref(c, Z3_func_decl_to_ast(c, declaration?)?) };
            tables.declarations.insert(operator, declaration?);
            tables.operators.insert(declaration?, operator);
            Some(())
        };
        for (case, sorts) in field_sorts.iter().enumerate() {
            add(Operator::Construct(datatype, case), unsafe { Z3_get_datatype_sort_constructor(c, raw, case as u32) })?;
            add(Operator::Is(datatype, case), unsafe { Z3_get_datatype_sort_recognizer(c, raw, case as u32) })?;
            for field in 0..sorts.len() {
                let accessor = unsafe { Z3_get_datatype_sort_constructor_accessor(c, raw, case as u32, field as u32) };
                add(Operator::Field(datatype, case, field), accessor)?;
            }
        }
        Some(raw)
    })
}

/// The declaration of an operator of a datatype.
pub fn declaration(datatype: Interned<Datatype>, operator: Operator) -> Z3_func_decl {
    raw_sort(Sort::Data(datatype));
    TABLES.with_borrow(|tables| tables.declarations[&operator])
}

/// The operator of a datatype that a declaration stands for.
pub fn operator_of(declaration: Z3_func_decl) -> Option<Operator> {
    TABLES.with_borrow(|tables| tables.operators.get(&declaration).copied())
}

pub fn sort_of(raw: Z3_sort) -> Option<Sort> {
    let c = context();
    match unsafe { Z3_get_sort_kind(c, raw) } {
        SortKind::Bool => Some(Sort::Bool),
        SortKind::Int => Some(Sort::Int),
        SortKind::Real => Some(Sort::Real),
        SortKind::Bv => Sort::bits(unsafe { Z3_get_bv_sort_size(c, raw) }.into()).ok(),
        SortKind::Array => {
            let index = sort_of(unsafe { Z3_get_array_sort_domain(c, raw) }?)?;
            Sort::array(index, sort_of(unsafe { Z3_get_array_sort_range(c, raw) }?)?).ok()
        }
        _ => TABLES.with_borrow(|tables| tables.datatypes.get(&raw).copied()),
    }
}
