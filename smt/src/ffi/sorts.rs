//! Translates the IR's sorts into Z3's, and back. Each thread remembers its sorts, and the datatypes and
//! measures that it has declared.
//!
//! All that the tables hold has a reference that is never given back, so it lives as long as the thread's context.

use std::cell::RefCell;

use saddle_ir::theory::{Datatype, Draft, Interned, Measure, Operator};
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

/// Declares a datatype to Z3, with the others of its group.
fn declare(datatype: Interned<Datatype>) -> Option<Z3_sort> {
    let group = datatype.group();
    for (sibling, raw) in group.iter().zip(make_datatypes(&group)?) {
        TABLES.with_borrow_mut(|tables| {
            tables.datatypes.insert(raw, Sort::Data(*sibling));
            tables.sorts.insert(Sort::Data(*sibling), raw);
        });
        // SAFETY: The sort was just made for this datatype, and is kept alive.
        unsafe { record_members(*sibling, raw)? };
    }
    Some(raw_sort(Sort::Data(datatype)))
}

/// Records the constructors, recognisers and accessors of a datatype.
///
/// # Safety
///
/// The sort must be alive, and be the one that was made for this datatype in this thread's context.
unsafe fn record_members(datatype: Interned<Datatype>, raw: Z3_sort) -> Option<()> {
    let context = context();
    for (case, constructor) in datatype.constructors.iter().enumerate() {
        let position = case as u32;
        // SAFETY: The sort was made with these constructors and fields, so each position exists. Each declaration is
        // recorded as soon as Z3 returns it.
        unsafe {
            record(Operator::Construct(datatype, case), Z3_get_datatype_sort_constructor(context, raw, position)?)?;
            record(Operator::Is(datatype, case), Z3_get_datatype_sort_recognizer(context, raw, position)?)?;
            for field in 0..constructor.fields.len() {
                let accessor = Z3_get_datatype_sort_constructor_accessor(context, raw, position, field as u32)?;
                record(Operator::Field(datatype, case, field), accessor)?;
            }
        }
    }
    Some(())
}

/// Z3 tells datatypes apart by name alone, so the names are made from numbers, and not from those in the source.
fn make_datatypes(group: &[Interned<Datatype>]) -> Option<Vec<Z3_sort>> {
    let context = context();
    // This declares the datatypes of the fields, so it comes before the choice of the numbers.
    for sort in group.iter().flat_map(|sibling| sibling.field_sorts()) {
        if let Draft::Known(sort) = group[0].draft_of(*sort) {
            raw_sort(sort);
        }
    }
    let first = TABLES.with_borrow(|tables| tables.datatypes.len());

    let (mut names, mut lists, mut all_constructors) = (Vec::new(), Vec::new(), Vec::new());
    for (number, datatype) in (first..).zip(group) {
        let constructors = (0..datatype.constructors.len()).map(|case| make_constructor(*datatype, number, case));
        let constructors: Vec<Z3_constructor> = constructors.collect::<Option<_>>()?;
        // SAFETY: The count is the length of the array, and no constructor in it is deleted yet.
        lists.push(unsafe { Z3_mk_constructor_list(context, constructors.len() as u32, constructors.as_ptr()) }?);
        names.push(symbol(&format!("Data{number}")));
        all_constructors.extend(constructors);
    }

    // Z3 leaves the array as it is if it fails.
    let mut sorts: Vec<Option<Z3_sort>> = vec![None; group.len()];
    // SAFETY: The count is the length of the three arrays, and a `Z3_sort` is a pointer that is not null, so an option
    // of it has the same layout. Each sort gets its reference at once, and each description is deleted once, after its
    // last use.
    unsafe {
        Z3_mk_datatypes(context, group.len() as u32, names.as_ptr(), sorts.as_mut_ptr().cast(), lists.as_mut_ptr());
        let sorts = sorts.into_iter().map(|sort| keep_alive(sort?)).collect();
        for list in lists {
            Z3_del_constructor_list(context, list);
        }
        for constructor in all_constructors {
            Z3_del_constructor(context, constructor);
        }
        sorts
    }
}

/// The description of a constructor, for the datatype with this number.
fn make_constructor(datatype: Interned<Datatype>, number: usize, case: usize) -> Option<Z3_constructor> {
    // A field in the same group has no sort yet, and is given by its position there.
    let (mut fields, mut sorts, mut siblings) = (Vec::new(), Vec::new(), Vec::new());
    for (field, (_, sort)) in datatype.constructors[case].fields.iter().enumerate() {
        let (sort, sibling) = match datatype.draft_of(*sort) {
            Draft::Known(sort) => (Some(raw_sort(sort)), 0),
            Draft::Sibling(position) => (None, position as u32),
        };
        fields.push(symbol(&format!("field{number}_{case}_{field}")));
        sorts.push(sort);
        siblings.push(sibling);
    }
    let (name, test) = (symbol(&format!("make{number}_{case}")), symbol(&format!("is{number}_{case}")));
    let count = fields.len() as u32;
    // SAFETY: The three arrays have `count` elements each, and the symbols and sorts live as long as the context.
    unsafe { Z3_mk_constructor(context(), name, test, count, fields.as_ptr(), sorts.as_ptr(), siblings.as_mut_ptr()) }
}

/// Declares a measure as a function of which Z3 knows nothing.
fn declare_measure(measure: Measure) -> Option<()> {
    let (operands, result) = measure.sorts();
    let (domain, range): (Vec<Z3_sort>, _) = (operands.iter().copied().map(raw_sort).collect(), raw_sort(result));
    let name = symbol(&format!("measure{}", TABLES.with_borrow(|tables| tables.declarations.len())));
    // SAFETY: The count is the length of the array, and the sorts live as long as the context. The declaration is
    // recorded as soon as Z3 returns it.
    unsafe {
        let declaration = Z3_mk_func_decl(context(), name, domain.len() as u32, domain.as_ptr(), range)?;
        record(Operator::Measure(measure), declaration)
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
    if let Operator::Measure(measure) = operator
        && !TABLES.with_borrow(|tables| tables.declarations.contains_key(&operator))
    {
        declare_measure(measure).expect("Z3 declares a function of any sorts");
    }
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
