//! The fixpoint iteration of the points-to analysis. It reads the instructions of each function that may run, again and
//! again, until no fact is new.

use saddle_c_program::{Exit, Expr, ExprKind, FunctionId, Operation, Place, Program, VariableId};

use super::state::PointsTo;
use crate::analysis::targets::{Footprint, Object, Root, Targets, Way};

/// Beyond so many instructions, further callees are not read, and may do anything.
const SIZE_LIMIT: usize = 50_000;
/// An analysis that has merged so many targets starts anew, with a quarter of the instructions that it has read.
const WORK_LIMIT: usize = 4_000_000;

/// The analysis gave up after it had read callees with so many instructions.
struct TooMuchWork {
    size: usize,
}

impl PointsTo {
    /// Analyses the runs that start in `entry`, with any arguments and after any other code.
    pub fn of(program: Program, entry: FunctionId) -> PointsTo {
        let mut size_limit = SIZE_LIMIT;
        loop {
            match PointsTo::within(&program, entry, size_limit) {
                Ok(analysis) => return analysis,
                Err(TooMuchWork { size }) => size_limit = size.min(size_limit) / 4,
            }
        }
    }

    fn within(program: &Program, entry: FunctionId, size_limit: usize) -> Result<PointsTo, TooMuchWork> {
        let mut analysis = PointsTo::empty(program.clone(), entry, size_limit);
        for parameter in &program.body(entry).parameters {
            let ty = &program.body(entry).locals[*parameter].ty;
            let way = if ty.is_pointer() { Way::Direct } else { Way::Pointer(0) };
            let given = Targets::start_of(Object::Outside(Root::Parameter(*parameter), way));
            analysis.store_in_all(&Targets::start_of(Object::Local(entry, *parameter)), ty, &given);
        }

        while std::mem::take(&mut analysis.has_grown) {
            // Reading a function may add its callees to the list.
            let mut position = 0;
            while let Some(function) = analysis.functions.get_index(position).copied() {
                analysis.read_body(program, function);
                position += 1;
                if analysis.work.get() > WORK_LIMIT && analysis.size > 0 {
                    return Err(TooMuchWork { size: analysis.size });
                }
            }

            let exposed = analysis.slots.keys().copied().filter(|object| analysis.is_exposed(*object));
            let reached = analysis.closure(exposed.collect());
            analysis.escape(reached);
        }
        Ok(analysis)
    }

    fn read_body(&mut self, program: &Program, function: FunctionId) {
        let body = program.body(function);
        for value in body.expressions() {
            self.note(program, function, value);
        }
        for block in &body.blocks {
            for instruction in &block.instructions {
                let is_number = |place: &Place| {
                    place.as_local().is_some_and(|id| body.locals[id].is_register() && !place.ty.is_pointer())
                };
                match &instruction.operation {
                    Operation::Assign(place, _) | Operation::Havoc(place, _) if is_number(place) => {}
                    Operation::Assign(place, value) => {
                        self.assign(&self.address(function, place), &place.ty, function, value)
                    }
                    Operation::Havoc(place, _) => {
                        self.store_numbers(&self.address(function, place), program.layout.size(&place.ty));
                    }
                    Operation::Call(call) => self.call(program, function, call),
                    Operation::Unsupported(_, operands) => {
                        for operand in operands {
                            self.escape(self.value(function, operand).objects());
                        }
                    }
                    _ => {}
                }
            }
            if let Exit::Return(Some(value)) = &block.exit {
                self.assign(&Targets::start_of(Object::Result(function)), &value.ty, function, value);
            }
        }
    }

    /// Notes what an expression shows apart from its value: a global whose initialiser counts, or a pointer that
    /// becomes a number.
    fn note(&mut self, program: &Program, function: FunctionId, value: &Expr) {
        if let ExprKind::Read(place) | ExprKind::AddressOf(place) = &value.kind
            && let Some(VariableId::Global(global)) = place.owner()
            && self.initialised.insert(global)
        {
            for item in program.globals[global].initializer.iter().flatten() {
                for part in item.value.parts() {
                    self.note(program, function, part);
                }
                if item.value.ty.is_pointer()
                    || item.value.ty.is_aggregate()
                    || item.value.parts().any(|part| part.ty.is_pointer())
                {
                    let into = Targets::start_of(Object::Global(global)).map(|offset| offset.moved(item.offset));
                    self.assign(&into, &item.value.ty, function, &item.value);
                }
            }
            self.has_grown = true;
        }

        match &value.kind {
            ExprKind::Cast(pointer)
                if pointer.ty.is_pointer() && value.ty.as_integer().is_some_and(|to| to.size > 1) =>
            {
                self.make_numbers(self.value(function, pointer));
            }
            ExprKind::Read(place)
                if place.as_local().is_some_and(|id| program.body(function).locals[id].is_register()) => {}
            // With this edge, what is read from outside memory is behind that memory.
            ExprKind::Read(place) if value.ty.is_pointer() => {
                for (object, offset) in self.address(function, place).all().iter().copied() {
                    let left = self.left_in(object, self.way(place)).map(Targets::start_of).unwrap_or_default();
                    self.store_pointers(&Targets::of(object, offset), Some(program.layout.word), &left);
                }
            }
            // The bytes of a pointer may be read as a number.
            ExprKind::Read(place) if !value.ty.is_aggregate() => {
                let mut held = Targets::default();
                for Footprint { object, offset, size, .. } in self.footprints(function, place) {
                    let (offset, size) = offset.confined(size);
                    for slot in self.slots_at(object, offset, size) {
                        held.add(&slot.targets);
                    }
                }
                self.make_numbers(held);
            }
            _ => {}
        }
    }
}
