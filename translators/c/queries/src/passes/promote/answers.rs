//! Fixes what the world outside gives, to prove that a loop only waits.
//!
//! A loop *waits* if from every state some answers from outside end it, as a result of 0 ends `while (is_busy());`. The
//! abstraction puts one [`Answer`] in place of such results and of volatile reads, and a proof shows that the loop then
//! ends whatever else happens.

use saddle_c_program::library::{Returned, Trait};
use saddle_c_program::{Call, Callee, Class, Expr, Operator, Place, Provider, Spelling, Type};

use super::promoter::{Answer, Promoter};
use crate::analysis::targets::Object;

/// The functions of the system without a model whose results, of which 0 and -1 are two, are up to the world outside.
const ASKING: &str =
    "poll ppoll select pselect epoll_wait accept connect waitpid wait ioctl flock sem_wait sem_trywait";

impl Promoter<'_> {
    /// The answer of the function or object of this name, if the type can hold it.
    fn answer(&mut self, name: String, ty: &Type) -> Option<Expr> {
        let line = self.writer.line;
        let value = match self.plan.answer? {
            Answer::Constant(0) if ty.is_pointer() => Expr::zero(ty, line),
            _ if ty.as_integer().is_none() => return None,
            Answer::Constant(number) => Expr::integer(number, &Type::INT, line).cast(ty),
            Answer::Rising => {
                let scalar = ty.as_integer().filter(|scalar| scalar.width >= 32)?;
                let clock =
                    self.clocks.entry((name.clone(), scalar)).or_insert_with(|| self.writer.local("clock", ty)).clone();
                let now = clock.clone().read(line);
                let mut step = Expr::integer(1, ty, line);
                // An unsigned clock comes round, and a signed one stays at its greatest value.
                if scalar.class == Class::Signed {
                    step =
                        now.clone().binary(Operator::Less, Expr::integer(scalar.interval().high?, ty, line)).cast(ty);
                }
                self.writer.assign(&clock, now.binary(Operator::Plus, step));
                clock.read(line)
            }
        };
        self.waits_on.insert(name);
        Some(value)
    }

    /// The result of a call, if that is for the outside to choose. Of a read, it can only choose that the input ends.
    pub(super) fn answer_of_call(&mut self, call: &Call, arguments: &[Expr]) -> Option<Expr> {
        let answer = self.plan.answer?;
        let line = self.writer.line;
        let callee = match &call.callee {
            Callee::Named(id) => &self.cells.program().functions[*id],
            Callee::Pointer(_, name) => {
                let is_outside = self.cells.modifications.points_to.callees(call).functions.is_empty();
                return if is_outside { self.answer(name.clone(), &call.ty) } else { None };
            }
        };
        if callee.body.is_some() || callee.is_pure || callee.obstacle.is_some() {
            return None;
        }
        let Provider::Library { model, .. } = &callee.provider else {
            let asks_world = callee.provider == Provider::System && ASKING.split(' ').any(|name| name == callee.name);
            let is_outside =
                callee.provider == Provider::Project || (asks_world && matches!(answer, Answer::Constant(-1..=0)));
            return if is_outside { self.answer(callee.name.clone(), &call.ty) } else { None };
        };

        let number = |number: i64| Expr::integer(number, &Type::INT, line).cast(&call.ty);
        let has_size = call.values().nth(1).and_then(|size| size.as_constant()).is_some_and(|size| size > 0);
        let value = match model.result {
            _ if model.has(Trait::TellsTime) && answer == Answer::Rising => {
                return self.answer(callee.name.clone(), &call.ty);
            }
            Returned::Count(_) if model.has(Trait::Consumes) => number(0),
            // A write may take all that it is given.
            Returned::Count(position) if model.has(Trait::Sends) && (model.name != "fwrite" || has_size) => {
                arguments.get(position)?.clone().cast(&call.ty)
            }
            Returned::Status => number(if answer == Answer::Constant(-1) { -1 } else { 0 }),
            _ => return None,
        };
        self.waits_on.insert(callee.name.clone());
        Some(value)
    }

    /// What a read of a volatile object gives, if other code or a device can change that.
    pub(super) fn answer_of_device(&mut self, place: &Place) -> Option<Expr> {
        self.plan.answer?;
        let points_to = &self.cells.modifications.points_to;
        let can_change = |object: Object| match object {
            Object::Global(id) => points_to.is_exposed(object) || points_to.program.globals[id].is_assigned,
            _ => points_to.is_exposed(object),
        };
        if !points_to.address(self.cells.function, place).objects().all(can_change) {
            return None;
        }
        let spelling = Spelling { program: self.cells.program(), body: self.cells.body(), is_exact: false };
        self.answer(spelling.place(place), &place.ty)
    }
}
