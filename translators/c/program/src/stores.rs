//! The addresses that any function of a file puts into memory, where another function may find them later.
//!
//! A verdict about one function starts from memory that others have filled. So it may not assume of that memory what
//! these stores show to be false.

use saddle_ir::Set;
use saddle_ir::graph::closure;

use crate::body::{Call, Operation};
use crate::expression::{Expr, ExprKind, Place, PlaceKind};
use crate::ids::{FunctionId, RecordId, VariableId};
use crate::library::Trait;
use crate::program::{Program, Stores};
use crate::types::Type;

/// The record that a type is or leads to, through any pointers and arrays.
fn record_behind(ty: &Type) -> Option<RecordId> {
    match ty {
        Type::Record(record) => Some(*record),
        _ => record_behind(ty.pointee()?),
    }
}

/// What an array holds, at any depth. Any other type is its own element.
fn element_type(ty: &Type) -> &Type {
    match ty {
        Type::Array(element, _) => element_type(element),
        _ => ty,
    }
}

/// The record of which a place is a member, or an element of one.
fn holder(place: &Place) -> Option<RecordId> {
    match &place.kind {
        PlaceKind::Field(record, _) => record_behind(&record.ty),
        PlaceKind::Index(array, _) => holder(array),
        _ => None,
    }
}

impl Stores {
    pub fn of(program: &Program) -> Stores {
        let mut stores = Stores::default();
        for body in program.functions.iter().flat_map(|function| &function.body) {
            for instruction in body.instructions() {
                let Operation::Assign(place, value) = &instruction.operation else { continue };
                if place.as_local().is_some() {
                    continue;
                }
                stores.add(program, holder(place), value);
                // A pointer to a pointer to a function may lead to any member of that type.
                if matches!(place.kind, PlaceKind::Deref(_)) && matches!(place.ty.pointee(), Some(Type::Function(_))) {
                    for (id, record) in program.layout.records.iter_enumerated() {
                        if record.fields.iter().any(|field| element_type(&field.ty) == &place.ty) {
                            stores.add(program, Some(id), value);
                        }
                    }
                }
            }
        }
        for global in program.globals.iter() {
            for item in global.initializer.iter().flatten().filter(|item| item.value.ty.is_pointer()) {
                let holder = program.layout.innermost_member(&global.ty, item.offset);
                stores.add(program, holder.map(|(record, _)| record), &item.value);
            }
        }
        stores
    }

    pub(crate) fn merged(mut self, other: Stores, program: &Program) -> Stores {
        for (record, functions) in other.functions {
            let has_body = |id: &FunctionId| program.functions[*id].body.is_some();
            self.functions.entry(record).or_default().extend(functions.into_iter().filter(has_body));
        }
        self.members.extend(other.members);
        self.globals.extend(other.globals);
        self
    }

    fn add(&mut self, program: &Program, holder: Option<RecordId>, value: &Expr) {
        for part in value.parts() {
            if let (ExprKind::Function(function), Some(record)) = (&part.kind, holder)
                && program.functions[*function].body.is_some()
            {
                self.functions.entry(record).or_default().insert(*function);
            }
        }
        // A pointer that comes from a parameter or a variable may lead to any function of its type.
        if let (Some(record), Some(Type::Function(result))) = (holder, value.ty.pointee())
            && value.parts().any(|part| part.as_read().is_some())
        {
            for (id, function) in program.functions.iter_enumerated() {
                if function.is_addressed && function.body.is_some() && function.result == **result {
                    self.functions.entry(record).or_default().insert(id);
                }
            }
        }
        // An array is meant to be written through a pointer, and is no counter.
        let Some(place) = value.addressee().filter(|place| !matches!(place.ty, Type::Array(..))) else { return };
        if !matches!(value.ty.pointee(), Some(Type::Number(_))) {
            return;
        }
        match &place.kind {
            PlaceKind::Variable(VariableId::Global(global)) => _ = self.globals.insert(*global),
            PlaceKind::Field(whole, offset) => self.members.extend(record_behind(&whole.ty).zip(Some(*offset))),
            _ => {}
        }
    }
}

impl Program {
    /// The functions that a call of outside code can find in the records that its arguments lead to. A signal may run any
    /// function whose address is taken.
    pub fn registered_callbacks(&self, call: &Call) -> Set<FunctionId> {
        let callee = call.named().map(|id| &self.functions[id]);
        if callee.is_some_and(|callee| callee.has(Trait::MayExit)) {
            let is_handler = |id: &FunctionId| self.functions[*id].is_addressed && self.functions[*id].body.is_some();
            return self.functions.indices().filter(is_handler).collect();
        }
        let is_known = callee.is_some_and(|callee| callee.body.is_some() || callee.model().is_some());
        if is_known || self.stores.functions.is_empty() {
            return Set::default();
        }
        let given = call.values().filter_map(|value| record_behind(&value.without_pointer_casts().ty));
        let inner =
            |record: RecordId| self.layout.records[record].fields.iter().filter_map(|field| record_behind(&field.ty));
        let records = closure(given.collect(), inner);
        records.iter().filter_map(|record| self.stores.functions.get(record)).flatten().copied().collect()
    }
}
