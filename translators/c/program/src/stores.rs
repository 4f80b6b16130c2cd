//! The addresses that any function of a file puts into memory, where another function may find them later.
//!
//! A verdict about one function starts from memory that others have filled. So it may not assume of that memory what
//! these stores show to be false.

use saddle_ir::graph::closure;
use saddle_ir::{Map, Set};

use crate::body::{Call, Operation};
use crate::expression::{Expr, ExprKind, PlaceKind};
use crate::ids::{FunctionId, GlobalId, RecordId, VariableId};
use crate::library::Trait;
use crate::program::Program;
use crate::types::Type;

#[derive(Default)]
pub struct Stores {
    /// The functions with a body that are put into a member of each record.
    pub functions: Map<RecordId, Set<FunctionId>>,
    /// The members and the globals to which a pointer to numbers is made to lead, as in `s->out = (char *)&s->count`.
    pub members: Set<(RecordId, i64)>,
    pub globals: Set<GlobalId>,
}

/// The record that a type is or leads to, through any pointers and arrays.
fn record_behind(ty: &Type) -> Option<RecordId> {
    match ty {
        Type::Record(record) => Some(*record),
        _ => record_behind(ty.pointee()?),
    }
}

impl Stores {
    pub fn of(program: &Program) -> Stores {
        let mut stores = Stores::default();
        for body in program.functions.iter().flat_map(|function| &function.body) {
            for instruction in body.instructions() {
                let Operation::Assign(place, value) = &instruction.operation else { continue };
                if place.as_local().is_none() {
                    let holder = if let PlaceKind::Field(record, _) = &place.kind { Some(&record.ty) } else { None };
                    stores.add(program, holder.and_then(record_behind), value);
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

    fn add(&mut self, program: &Program, holder: Option<RecordId>, value: &Expr) {
        for part in value.parts() {
            if let (ExprKind::Function(function), Some(record)) = (&part.kind, holder)
                && program.functions[*function].body.is_some()
            {
                self.functions.entry(record).or_default().insert(*function);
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
