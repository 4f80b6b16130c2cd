//! Abstracts a call: the callee is dropped, and what is left is whether the run goes on, a value for the result, and a
//! havoc of the cells that the callee may write.

use saddle_c_program::library::{Model, Returned, Trait, Use};
use saddle_c_program::{
    Argument, Assumption, Call, Callee, Class, Exit, Expr, Function, Interval, Operation, Operator, Place, Provider,
    Reason, Type, Verifier,
};

use crate::analysis::effects::Effects;
use crate::passes::cells::{Holder, Site};

use super::promoter::{Promoter, not_followed};

impl Promoter<'_> {
    pub(super) fn call(&mut self, site: Site, call: &Call) {
        let effects = self.cells.effects(site);
        let arguments = Vec::from_iter(call.values().map(|value| self.value(value, true)));
        let callee = call.named().map(|id| &*self.cells.program().functions[id]);
        let name = match &call.callee {
            Callee::Pointer(_, name) => name,
            Callee::Named(id) => &self.cells.program().functions[*id].name,
        };

        for assumption in &effects.assumptions {
            self.assumptions.add(assumption.clone(), self.writer.line);
        }
        let calls_subject = effects.assumptions.contains(&Assumption::CalleeReturns(self.plan.subject.to_owned()));
        if calls_subject && !self.plan.is_recursive && !self.plan.has_callers {
            self.writer.emit(Operation::Unsupported(format!("recursion by way of `{name}`"), Vec::new()));
        } else if callee.is_some_and(|callee| callee.has(Trait::ReturnsTwice)) {
            self.writer.emit(Operation::Unsupported(format!("`{name}`"), Vec::new()));
        }

        self.end_run_if_stopped(callee, &arguments, &effects);

        let result = call.result.map(|local| self.cells.body().place(local)).filter(|result| !result.ty.is_aggregate());
        let value = if result.is_some() { self.result_value(callee, call, &arguments) } else { None };
        let model = callee.and_then(|callee| callee.model());
        let source = match (model, &value) {
            (Some(model), Some(value)) => self.read_stream(model, call, &arguments, value),
            _ => None,
        };
        self.refill_streams(site, source);
        let end = model.and_then(|model| self.stored_end(model, call, &arguments));

        if let Some(result) = &result {
            match value {
                Some(value) => self.writer.assign(result, value),
                None => {
                    self.writer.emit(Operation::Havoc(result.clone(), not_followed(format!("the result of `{name}`"))))
                }
            }
        }
        let written = result.and_then(|result| result.as_local()).map(Holder::Register);
        self.apply_writes(site, written.into_iter().collect(), &format!("what `{name}` may write"));
        if let Some((variable, value)) = end {
            self.writer.assign(&variable, value);
        }
    }

    /// Ends the runs in which a call does not return, such as that of a failed assertion or of `exit`.
    fn end_run_if_stopped(&mut self, callee: Option<&Function>, arguments: &[Expr], effects: &Effects) {
        let has_answer = self.plan.answer.is_some();
        match (callee.map(|callee| &callee.provider), arguments.first()) {
            // No answer may end a loop by leading where no run comes.
            (Some(Provider::Verifier(Verifier::Assume)), _) if has_answer => {}
            (Some(Provider::Library { model, .. }), _) if has_answer && model.name == "unreachable" => {}
            (Some(Provider::Verifier(Verifier::Assume | Verifier::Assert)), Some(test)) if test.ty != Type::Void => {
                let end = self.end();
                self.writer.when(test.clone().negated(), |_| Some(end));
            }
            _ if callee.is_some_and(|callee| callee.never_returns || (callee.body.is_none() && callee.may_stop())) => {
                let dead = self.writer.block();
                self.writer.close(self.end(), dead);
            }
            _ if effects.may_stop && self.plan.forbids_end => {
                let way = self.writer.either_way();
                self.writer.when(way, |_| Some(Exit::Fail));
            }
            _ => {}
        }
    }

    /// The result of a call, if anything is known of it.
    fn result_value(&mut self, callee: Option<&Function>, call: &Call, arguments: &[Expr]) -> Option<Expr> {
        if let Some(answer) = self.answer_of_call(call, arguments) {
            return Some(answer);
        }
        let callee = callee?;

        // A function of numbers, such as `abs`, stays a call, because the lowering knows more of it.
        let computes = match &callee.provider {
            Provider::Verifier(Verifier::Nondet(_)) => true,
            Provider::Library { model, .. } => {
                model.result == Returned::Number && !model.uses_state() && model.traits.is_empty()
            }
            _ => callee.only_computes(call),
        };
        if computes && arguments.iter().all(|value| matches!(value.ty, Type::Number(_))) {
            let kept = self.writer.local("result", &call.ty);
            let arguments =
                arguments.iter().map(|value| Argument { value: value.clone(), points_to_const: false }).collect();
            self.writer.emit(Operation::Call(Call { arguments, result: kept.as_local(), ..call.clone() }));
            return Some(self.writer.read(&kept));
        }
        Some(self.library_result(callee.model()?, call, arguments))
    }

    /// The variable in which `strtol` or its like says how far it has read, and that value. It is not before the start.
    fn stored_end(&mut self, model: &Model, call: &Call, arguments: &[Expr]) -> Option<(Place, Expr)> {
        let position = model.parameters.iter().position(|used| *used == Use::StoresEnd)?;
        let place =
            call.values().nth(position)?.addressee().filter(|place| place.is_named() && place.ty.is_pointer())?;
        let variable = self.variables.get(&self.cells.cell(place)?)?.clone();
        // A base that is not valid makes it store nothing.
        let has_base = |base: &Expr| base.as_constant().is_some_and(|base| base == 0 || (2..=36).contains(&base));
        if !arguments[0].ty.is_pointer() || !call.values().nth(2).is_none_or(has_base) {
            return None;
        }

        let end = self.writer.local("end", &Type::number(Class::Unsigned, 1).pointer());
        let distance = self.distance();
        let line = self.writer.line;
        self.writer.assign(&end, arguments[0].clone().cast(&end.ty).binary(Operator::Plus, distance));
        if self.plan.finite_data.is_some() {
            self.assumptions.add(Assumption::StringsEnd, line);
            self.assumptions.add(Assumption::BuffersEnd, line);
            self.writer.emit(Operation::Evaluate(self.writer.read(&end).deref().read(line)));
        }
        Some((variable, self.writer.read(&end)))
    }

    /// A value for the result of a library function, within what its model promises.
    pub(super) fn library_result(&mut self, model: &Model, call: &Call, arguments: &[Expr]) -> Expr {
        let ty = &call.ty;
        let line = self.writer.line;
        let cause = format!("the result of `{}`", model.name);
        let is_signed = ty.as_integer().is_some_and(|scalar| scalar.class == Class::Signed);
        match (model.result, arguments.first().filter(|first| first.ty.is_pointer() && ty.is_pointer())) {
            (Returned::First, Some(first)) => first.clone().cast(ty),
            (Returned::IntoFirst, Some(first)) => {
                let found = self.writer.local("found", &Type::number(Class::Unsigned, 1).pointer());
                let distance = self.distance();
                self.writer.assign(&found, first.clone().cast(&found.ty).binary(Operator::Plus, distance));
                let is_found = self.writer.any("unknown", &Type::INT, not_followed(cause));
                if self.plan.finite_data.is_some() && model.parameters[0] == Use::Reads {
                    self.assumptions.add(Assumption::StringsEnd, line);
                    self.assumptions.add(Assumption::BuffersEnd, line);
                    self.writer.when(is_found.clone(), |writer| {
                        writer.emit(Operation::Evaluate(writer.read(&found).deref().read(line)));
                        None
                    });
                }
                is_found.choose(self.writer.read(&found).cast(ty), Expr::zero(ty, line))
            }
            (Returned::Status, _) if is_signed => {
                self.writer.any("input", ty, Reason::Within(Interval::new((-1).into(), 0.into())))
            }
            (Returned::Character, _) if is_signed => {
                self.writer.any("input", ty, Reason::Within(Interval::new((-1).into(), 255.into())))
            }
            (Returned::Length, _) if ty.as_integer().is_some() => {
                self.assumptions.add(Assumption::StringsEnd, line);
                let cell = self.cells.length(call).and_then(|cell| self.variables.get(&cell));
                let length = cell.map(|variable| variable.clone().read(line)).unwrap_or_else(|| self.any(ty, &cause));
                self.assume_small(length.clone());
                length
            }
            (Returned::Count(position), _)
                if ty.as_integer().is_some()
                    && model.is_plain(call)
                    && arguments.get(position).is_some_and(|count| count.ty.as_integer().is_some()) =>
            {
                let result = self.any(ty, &cause);
                let limit = &arguments[position];
                let size_type = self.cells.program().layout.size_type();
                let mut is_possible =
                    result.clone().cast(&size_type).binary(Operator::AtMost, limit.clone().cast(&size_type));
                if is_signed {
                    let is = |operator, number| result.clone().binary(operator, Expr::integer(number, ty, line));
                    is_possible =
                        is(Operator::Equal, -1).logical(false, is(Operator::AtLeast, 0).logical(true, is_possible));
                }
                self.writer.emit(Operation::Assume(is_possible));
                result
            }
            _ => self.any(ty, &cause),
        }
    }
}
