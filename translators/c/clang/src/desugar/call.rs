//! Translates calls, the builtins that only look like calls, and inline assembly.

use saddle_c_program::library::Trait;
use saddle_c_program::{Argument, Call, Callee, Exit, Expr, FunctionId, Operation, Provider, Reason, Type};

use super::builder::{Builder, Effect, OperandSpan};
use crate::tree::{AssemblyOperand, Expression, Kind, Object};

impl Builder<'_> {
    /// Emits a call, and returns its result, which has the type `ty`.
    pub fn call(&mut self, callee: &Expression, written: &[Expression], ty: &Type) -> Expr {
        let named =
            if let Kind::Function(function) = callee.without_conversions().kind { Some(function) } else { None };
        if let Some(function) = named
            && let Some(value) = self.special_builtin(function, written, ty)
        {
            return value;
        }

        let (arguments, mut spans) = self.arguments(named, written);
        let callee = match named {
            Some(function) => Callee::Named(function),
            None => {
                let (pointer, span) = self.tracked(|this| this.value(callee));
                spans.push(span);
                Callee::Pointer(pointer, self.pointer_name(callee).to_owned())
            }
        };
        self.unsequenced(&spans);
        if !named.is_some_and(|id| self.unit.functions[id].has(Trait::ReturnsTwice)) {
            return self.invoke(callee, arguments, ty);
        }

        // A later `longjmp` may come back to this `setjmp`, so the call is put in a loop.
        let again = self.block();
        self.enter(again);
        let result = self.invoke(callee, arguments, ty);
        let condition = self.unknown("this jump", &Type::INT);
        let onward = self.block();
        self.close(Exit::Branch { condition, then: again, otherwise: onward }, onward);
        result
    }

    /// The value of a call, if it is of a builtin that does not evaluate its arguments as a function does.
    fn special_builtin(&mut self, id: FunctionId, written: &[Expression], ty: &Type) -> Option<Expr> {
        let function = &self.unit.functions[id];
        if function.provider != Provider::Compiler {
            return None;
        }
        match function.name.strip_prefix("__builtin_")? {
            // These evaluate none of their arguments.
            name @ ("constant_p" | "object_size" | "dynamic_object_size" | "classify_type" | "assume") => {
                Some(self.unknown(&format!("`__builtin_{name}`"), ty))
            }
            "expect" | "expect_with_probability" if !written.is_empty() => {
                if written[1..].iter().any(Expression::has_effects) {
                    let construct = "a hint with effects, on which gcc and clang differ,";
                    self.emit(Operation::Unsupported(construct.into(), Vec::new()));
                }
                Some(self.value(&written[0]))
            }
            _ => None,
        }
    }

    /// Evaluates the arguments of a call from right to left, as gcc does on x86. The spans come in that order.
    fn arguments(&mut self, callee: Option<FunctionId>, written: &[Expression]) -> (Vec<Argument>, Vec<OperandSpan>) {
        let added_by_fortification = callee.and_then(|id| self.unit.fortified.get(&id)).copied().unwrap_or_default();
        let reports_failure = callee.is_some_and(|id| self.unit.functions[id].has(Trait::Fails));
        let mut arguments: Vec<Argument> = Vec::new();
        let mut spans = Vec::new();
        for (position, argument) in written.iter().enumerate().rev() {
            // The message of a failed assertion is never read.
            if reports_failure && matches!(argument.without_conversions().kind, Kind::Object(Object::Global(_))) {
                continue;
            }
            if argument.has_effects() {
                for evaluated in &mut arguments {
                    self.save_loads(&mut evaluated.value);
                }
            }
            if added_by_fortification.contains(&position) {
                self.effect(argument);
                continue;
            }
            let (value, span) = self.tracked(|this| this.value(argument));
            arguments.push(Argument { value, points_to_const: argument.points_to_const });
            spans.push(span);
        }
        arguments.reverse();
        (arguments, spans)
    }

    /// Emits a call whose arguments are evaluated, and returns its result.
    pub fn invoke(&mut self, callee: Callee, arguments: Vec<Argument>, ty: &Type) -> Expr {
        let result = if *ty == Type::Void { None } else { Some(self.temporary("result", ty)) };
        let call = Call { callee, arguments, ty: ty.clone(), result };
        self.effects.push(Effect::Call(call.outline()));
        self.emit(Operation::Call(call));
        match result {
            Some(result) => self.body.place(result).read(self.line),
            None => Expr::zero(ty, self.line),
        }
    }

    /// The name of the variable or member that holds a function pointer, for messages.
    fn pointer_name(&self, pointer: &Expression) -> &str {
        match &pointer.without_conversions().kind {
            Kind::Object(Object::Global(id)) => &self.unit.globals[*id].name,
            Kind::Object(Object::Local(position)) => &self.unit.locals[*position].name,
            Kind::Deref(inner) | Kind::Element(inner, _) => self.pointer_name(inner),
            Kind::Member(record, offset, stored) => {
                self.unit.layout.member_name(&record.ty, *offset, stored).unwrap_or("pointer")
            }
            _ => "pointer",
        }
    }

    /// Assembly is a call of unknown code, after which its outputs hold any value. libclang does not tell an output
    /// from an input in memory, so each place counts as both.
    pub fn assembly(&mut self, function: FunctionId, operands: &[AssemblyOperand]) {
        let mut arguments = Vec::new();
        let mut outputs = Vec::new();
        for AssemblyOperand { expression: operand, may_be_written } in operands {
            let value = if *may_be_written && operand.is_place() {
                let mut place = self.place(operand);
                for pointer_or_index in place.operands_mut() {
                    *pointer_or_index = self.saved(pointer_or_index.clone());
                }
                let is_scalar_variable = place.as_local().is_some() && !place.ty.is_aggregate();
                if !place.ty.is_aggregate() {
                    outputs.push(place.clone());
                }
                if is_scalar_variable { place.read(self.line) } else { self.address(place) }
            } else {
                self.value(operand)
            };
            arguments.push(Argument { value, points_to_const: operand.points_to_const && !may_be_written });
        }

        self.invoke(Callee::Named(function), arguments, &Type::Void);
        for place in outputs {
            self.emit(Operation::Havoc(place, Reason::NotFollowed("what inline assembly writes".into())));
        }
    }
}
