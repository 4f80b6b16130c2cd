//! Calls, the builtins that are no calls, and inline assembly.

use saddle_c_program::library::Trait;
use saddle_c_program::{Argument, Call, Callee, Exit, Expr, FunctionId, Operation, Provider, Reason, Type};

use super::builder::{Builder, Effect};
use crate::tree::{Expression, Kind, Object};

impl Builder<'_> {
    /// Arguments are evaluated from right to left, as gcc does on x86. `ty` is the type of the result.
    pub fn call(&mut self, callee: &Expression, written: &[Expression], ty: &Type) -> Expr {
        let named =
            if let Kind::Function(function) = callee.without_conversions().kind { Some(function) } else { None };
        let function = named.map(|id| &self.unit.functions[id]);
        let builtin = function.filter(|function| function.provider == Provider::Compiler);
        match builtin.and_then(|function| function.name.strip_prefix("__builtin_")) {
            // These do not evaluate their arguments.
            Some(name @ ("constant_p" | "object_size" | "dynamic_object_size" | "classify_type" | "assume")) => {
                return self.unknown(&format!("`__builtin_{name}`"), ty);
            }
            Some("expect" | "expect_with_probability") if !written.is_empty() => {
                if written[1..].iter().any(Expression::has_effects) {
                    let construct = "a hint with effects, on which gcc and clang differ,";
                    self.emit(Operation::Unsupported(construct.into(), Vec::new()));
                }
                return self.value(&written[0]);
            }
            _ => {}
        }
        let added = named.and_then(|id| self.unit.fortified.get(&id)).copied().unwrap_or_default();
        let fails = function.is_some_and(|function| function.has(Trait::Fails));
        let (mut arguments, mut parts) = (Vec::<Argument>::new(), Vec::new());
        for (position, argument) in written.iter().enumerate().rev() {
            // The message of a failed assertion is never read.
            if fails && matches!(argument.without_conversions().kind, Kind::Object(Object::Global(_))) {
                continue;
            }
            if argument.has_effects() {
                arguments.iter_mut().for_each(|later| self.save_loads(&mut later.value));
            }
            if added.contains(&position) {
                self.effect(argument);
                continue;
            }
            let (value, effects) = self.tracked(|this| this.value(argument));
            arguments.push(Argument { value, points_to_const: argument.points_to_const });
            parts.push(effects);
        }
        arguments.reverse();
        let callee = named.map(Callee::Named).unwrap_or_else(|| {
            let (pointer, effects) = self.tracked(|this| this.value(callee));
            parts.push(effects);
            Callee::Pointer(pointer, self.pointer_name(callee).to_owned())
        });
        self.unsequenced(&parts);
        if !function.is_some_and(|function| function.has(Trait::ReturnsTwice)) {
            return self.invoke(callee, arguments, ty);
        }
        // A later jump may come back to the call, so it is a loop.
        let again = self.block();
        self.enter(again);
        let result = self.invoke(callee, arguments, ty);
        let (condition, onward) = (self.unknown("this jump", &Type::INT), self.block());
        self.close(Exit::Branch { condition, then: again, otherwise: onward }, onward);
        result
    }

    pub fn invoke(&mut self, callee: Callee, arguments: Vec<Argument>, ty: &Type) -> Expr {
        let result = (*ty != Type::Void).then(|| self.temporary("result", ty));
        let call = Call { callee, arguments, ty: ty.clone(), result };
        self.effects.push(Effect::Call(call.outline()));
        self.emit(Operation::Call(call));
        result.map_or_else(|| Expr::zero(ty, self.line), |result| self.body.place(result).read(self.line))
    }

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
    pub fn assembly(&mut self, function: FunctionId, operands: &[(Expression, bool)]) {
        let (mut arguments, mut outputs) = (Vec::new(), Vec::new());
        for (operand, is_place) in operands {
            let value = if *is_place && operand.is_place() {
                let mut place = self.place(operand);
                place.operands_mut().into_iter().for_each(|way| *way = self.saved(way.clone()));
                let is_scalar_variable = place.as_local().is_some() && !place.ty.is_aggregate();
                outputs.extend((!place.ty.is_aggregate()).then(|| place.clone()));
                if is_scalar_variable { place.read(self.line) } else { self.address(place) }
            } else {
                self.value(operand)
            };
            arguments.push(Argument { value, points_to_const: operand.points_to_const && !is_place });
        }
        self.invoke(Callee::Named(function), arguments, &Type::Void);
        for place in outputs {
            self.emit(Operation::Havoc(place, Reason::NotFollowed("what inline assembly writes".into())));
        }
    }
}
