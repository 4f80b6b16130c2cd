//! Checks the invariants of the control-flow form, on which all code that reads it relies: expressions are well typed,
//! exits lead to blocks, and each temporary is set once, before its uses.
//!
//! Debug builds check them after reading C, and after each pass.

use saddle_ir::Set;

use crate::body::{Body, Callee, Exit, Operation};
use crate::expression::{Expr, ExprKind, Operator, Place, PlaceKind};
use crate::ids::{BlockId, FunctionId, LocalId, VariableId};
use crate::program::Program;
use crate::spelling::Spelling;
use crate::types::Type;

struct Validator<'a> {
    spelling: Spelling<'a>,
    /// The temporaries that have been set.
    defined: Set<LocalId>,
}

/// The error describes the first invariant that a function breaks.
pub fn validate(program: &Program, function: FunctionId) -> Result<(), String> {
    let function = &program.functions[function];
    let Some(body) = &function.body else { return Ok(()) };
    let mut validator = Validator { spelling: Spelling { program, body, is_exact: true }, defined: Set::default() };
    validator.body(body, &function.result).map_err(|fault| format!("in `{}`: {fault}", function.name))
}

fn require(holds: bool, fault: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault()) }
}

impl Validator<'_> {
    fn body(&mut self, body: &Body, result: &Type) -> Result<(), String> {
        require(!body.blocks.is_empty(), || "there is no block".into())?;
        for block in &body.blocks {
            for instruction in &block.instructions {
                self.operation(&instruction.operation).map_err(|fault| format!("{}: {fault}", instruction.line))?;
            }

            if let Some(value) = block.exit.operand() {
                self.value(value)?;
            }
            let is_block = |next: &BlockId| next.index() < body.blocks.len();
            require(block.exit.successors().iter().all(is_block), || "an exit leads to no block".into())?;
            if let Exit::Return(Some(value)) = &block.exit {
                require(value.ty == *result, || format!("{} is not of the result's type", self.spelling.value(value)))?;
            }
        }
        Ok(())
    }

    fn operation(&mut self, operation: &Operation) -> Result<(), String> {
        for operand in operation.operands() {
            self.value(operand)?;
        }

        let mut written = operation.target().and_then(Place::as_local);
        match operation {
            Operation::Assign(place, value) => {
                require(place.ty == value.ty, || format!("{} is given another type", self.spelling.place(place)))?;
            }
            Operation::Call(call) => {
                written = call.result;
                let fits = |local: LocalId| self.spelling.body.locals[local].ty == call.ty;
                require(call.result.is_none_or(fits), || "a call's result has another type".into())?;
                let is_callable = !matches!(&call.callee, Callee::Pointer(pointer, _) if !pointer.ty.is_pointer());
                require(is_callable, || "what is called is no pointer".into())?;
            }
            _ => {}
        }

        if let Some(local) = written.filter(|local| self.spelling.body.locals[*local].is_temporary) {
            require(self.defined.insert(local), || format!("the temporary {} is set twice", local.index()))?;
        }
        if let Some(place) = operation.target() {
            self.place(place)?;
        }
        Ok(())
    }

    fn value(&self, value: &Expr) -> Result<(), String> {
        let is_typed = match &value.kind {
            ExprKind::Read(place) => {
                self.place(place)?;
                place.ty == value.ty
            }
            ExprKind::AddressOf(place) => {
                self.place(place)?;
                value.ty.is_pointer()
            }
            ExprKind::Binary(Operator::ShiftLeft | Operator::ShiftRight, left, _) => left.ty == value.ty,
            ExprKind::Binary(_, left, right) => left.ty.is_pointer() || left.ty == right.ty,
            ExprKind::Logical { second, .. } => second.reads().all(Place::is_named),
            ExprKind::Conditional(_, then, otherwise) => {
                [then, otherwise].iter().all(|arm| arm.ty == value.ty && arm.reads().all(Place::is_named))
            }
            _ => true,
        };
        require(is_typed, || format!("{} is malformed", self.spelling.value(value)))?;

        for operand in value.operands() {
            self.value(operand)?;
        }
        Ok(())
    }

    fn place(&self, place: &Place) -> Result<(), String> {
        let Spelling { program, body, .. } = self.spelling;
        let is_typed = match &place.kind {
            PlaceKind::Variable(VariableId::Global(global)) => program.globals[*global].ty == place.ty,
            PlaceKind::Variable(VariableId::Local(local)) => {
                body.locals[*local].ty == place.ty
                    && (!body.locals[*local].is_temporary || self.defined.contains(local))
            }
            PlaceKind::Deref(pointer) => pointer.ty.is_pointer() && pointer.ty.pointee() == Some(&place.ty),
            PlaceKind::Field(record, _) => {
                self.place(record)?;
                record.ty.is_aggregate()
            }
            PlaceKind::Index(array, _) => {
                self.place(array)?;
                array.ty.pointee() == Some(&place.ty)
            }
        };
        require(is_typed, || format!("the place {} is malformed, or not set", self.spelling.place(place)))
    }
}
