//! Statements, declarations and scopes.

use saddle_c_program::{
    Argument, BlockId, Body, Callee, Case, Contents, Exit, Expr, FunctionId, LocalId, Moment, Operation, Place, Type,
};
use saddle_input::Semantics;

use super::builder::{Builder, Effect, branch};
use crate::tree::{self, CaseValue, Declaration, Expression, LabelId, Loop, Object, Statement, StatementKind};

impl Builder<'_> {
    pub fn function(mut self, body: &tree::Body) -> Body {
        for parameter in &body.parameters {
            if let Some(Object::Local(position)) = parameter.object {
                let local = self.local(position);
                self.body.parameters.push(local);
                self.refuse_obstacle(position);
            }
            self.lengths(parameter);
        }
        self.statement(&body.statement);
        self.set_exit(self.current, Exit::Return(None));
        for (block, label, cleanups) in std::mem::take(&mut self.jumps.gotos) {
            (self.current, self.line) = (block, self.body.blocks[block].exit_line);
            self.clean_up(cleanups.get(self.jumps.labels[&label].1..).unwrap_or_default());
        }
        let labels = self.jumps.labels.values().zip(0..);
        let all =
            Vec::from_iter(labels.map(|((target, _), n)| Case { low: n.into(), high: n.into(), target: *target }));
        for block in &self.jumps.to_any_label {
            if let Exit::Switch { cases, .. } = &mut self.body.blocks[*block].exit {
                cases.clone_from(&all);
            }
        }
        self.finish()
    }

    pub fn statement(&mut self, statement: &Statement) {
        use StatementKind::{Break, Continue, Goto, JumpAnywhere, Loop, Return};
        if matches!(statement.kind, Loop(_) | Goto(_) | JumpAnywhere(_) | Continue | Break | Return(_)) {
            self.effects.push(Effect::MayNotFinish);
        }
        self.at(statement.line, |this| match &statement.kind {
            StatementKind::Expression(expression) => this.step(|this| this.effect(expression)),
            StatementKind::Declaration(declaration) => this.declaration(declaration),
            StatementKind::Block(all) => this.scoped(|this| all.iter().for_each(|inner| this.statement(inner))),
            StatementKind::Sequence(all) => all.iter().for_each(|inner| this.statement(inner)),
            StatementKind::If(test, then, otherwise) => this.choice(test, then, otherwise.as_deref()),
            StatementKind::Loop(parts) => this.repeat(parts),
            StatementKind::Switch(value, body) => this.switch(value, body),
            StatementKind::Case(values, inner) => this.case(values.as_ref(), inner),
            StatementKind::Label(label, inner) => {
                this.place_label(*label);
                this.statement(inner);
            }
            StatementKind::Goto(label) => {
                this.step(|_| {});
                let target = this.label(*label);
                this.jumps.gotos.push((this.current, *label, this.jumps.cleanups.clone()));
                this.leave(Exit::Goto(target));
            }
            StatementKind::JumpAnywhere(construct) => {
                this.effect(construct);
                let (value, default) = (this.unknown("this jump", &Type::INT), this.block());
                this.jumps.to_any_label.push(this.current);
                this.close(Exit::Switch { value, cases: Vec::new(), default }, default);
            }
            StatementKind::Assembly(function, operands) => this.step(|this| this.assembly(*function, operands)),
            StatementKind::Continue => this.jump(this.jumps.continues.last().copied()),
            StatementKind::Break => this.jump(this.jumps.breaks.last().copied()),
            StatementKind::Return(value) => this.give_back(value.as_ref()),
        });
    }

    /// The value of a statement in parentheses, which is that of its last expression.
    pub fn statement_value(&mut self, statement: &Statement) -> Option<Expr> {
        let last_value = |this: &mut Self, all: &[Statement]| {
            let is_empty = |inner: &Statement| matches!(&inner.kind, StatementKind::Sequence(none) if none.is_empty());
            let last = all.iter().rposition(|inner| !is_empty(inner))?;
            all[..last].iter().for_each(|inner| this.statement(inner));
            this.statement_value(&all[last])
        };
        self.at(statement.line, |this| match &statement.kind {
            StatementKind::Block(all) => this.scoped(|this| last_value(this, all)),
            StatementKind::Label(label, inner) => {
                this.place_label(*label);
                this.statement_value(inner)
            }
            StatementKind::Expression(expression) if expression.ty != Type::Void => Some(this.step(|this| {
                let value = this.value(expression);
                this.saved(value)
            })),
            _ => {
                this.statement(statement);
                None
            }
        })
    }

    /// Builds something that counts as one statement to a temporal property.
    fn step<T>(&mut self, build: impl FnOnce(&mut Self) -> T) -> T {
        let is_observed = self.options.property.is_temporal();
        if is_observed {
            self.emit(Operation::Step(Moment::BeforeStatement));
        }
        let result = build(self);
        if is_observed {
            self.emit(Operation::Step(Moment::AfterStatement));
        }
        result
    }

    /// A value that an exit uses. It is read within its step.
    fn exit_value(&mut self, expression: &Expression) -> Expr {
        self.step(|this| {
            let mut value = this.value(expression);
            if this.options.property.is_temporal() {
                this.save_loads(&mut value);
            }
            value
        })
    }

    fn scoped<T>(&mut self, build: impl FnOnce(&mut Self) -> T) -> T {
        self.last_scope += 1;
        let (outer, depth) = (std::mem::replace(&mut self.scope, self.last_scope), self.jumps.cleanups.len());
        let result = build(self);
        let ending = self.jumps.cleanups.split_off(depth);
        self.clean_up(&ending);
        self.scope = outer;
        result
    }

    fn clean_up(&mut self, cleanups: &[(LocalId, FunctionId)]) {
        for (local, function) in cleanups.iter().rev() {
            let place = self.body.place(*local);
            let ty = place.ty.clone().pointer();
            let arguments = vec![Argument { value: place.address(self.line).cast(&ty), points_to_const: false }];
            let ty = self.unit.functions[*function].result.clone();
            self.invoke(Callee::Named(*function), arguments, &ty);
        }
    }

    fn lengths(&mut self, declaration: &Declaration) {
        for (id, length) in &declaration.lengths {
            let length = self.value(length);
            let holder = self.auxiliary("value", &length.ty);
            self.body.lengths.extend(holder.as_local().map(|local| (*id, local)));
            self.emit(Operation::Assign(holder, length));
        }
    }

    fn declaration(&mut self, declaration: &Declaration) {
        let Some(object @ Object::Local(position)) = declaration.object else { return self.lengths(declaration) };
        let declare = |this: &mut Self| {
            this.lengths(declaration);
            this.define(position, false)
        };
        let place = if self.unit.initializers.contains_key(&object) { self.step(declare) } else { declare(self) };
        self.jumps.cleanups.extend(place.as_local().zip(self.unit.cleanups.get(&object).copied()));
    }

    fn refuse_obstacle(&mut self, position: usize) {
        if let Some(obstacle) = self.unit.obstacles.get(&Object::Local(position)) {
            self.emit(Operation::Unsupported(obstacle.clone(), Vec::new()));
        }
    }

    /// Starts the life of a local, and initialises it. A compound literal that is evaluated again may read its old value.
    pub fn define(&mut self, position: usize, is_literal: bool) -> Place {
        self.refuse_obstacle(position);
        let (local, items) = (self.local(position), self.unit.initializers.get(&Object::Local(position)));
        let whole = self.body.place(local);
        let is_zeroed = items.is_some_and(|items| whole.ty.is_aggregate() || items.is_empty());
        let contents = if is_zeroed { Contents::Zero } else { Contents::Uninitialised };
        let (mut parts, mut pending) = (Vec::new(), vec![Operation::Declare { local, contents, size: None }]);
        for item in items.into_iter().flatten() {
            if !is_literal {
                pending.drain(..).for_each(|operation| self.emit(operation));
            }
            let (value, effects) = self.tracked(|this| this.value(&item.value));
            let part = if value.ty == whole.ty { whole.clone() } else { whole.clone().field(item.offset, &value.ty) };
            pending.push(Operation::Assign(part, if is_literal { self.saved(value) } else { value }));
            parts.push(effects);
        }
        pending.into_iter().for_each(|operation| self.emit(operation));
        self.unsequenced(&parts);
        whole
    }

    fn choice(&mut self, test: &Expression, then: &Statement, otherwise: Option<&Statement>) {
        let condition = self.exit_value(test);
        let (first, second, end) = (self.block(), self.block(), self.block());
        self.close(branch(condition, first, second), first);
        self.statement(then);
        self.close(Exit::Goto(end), second);
        if let Some(otherwise) = otherwise {
            self.statement(otherwise);
        }
        self.enter(end);
    }

    fn label(&mut self, label: LabelId) -> BlockId {
        self.jumps.labels.entry(label).or_insert_with(|| (self.body.add_block(self.line), 0)).0
    }

    fn place_label(&mut self, label: LabelId) {
        let block = self.label(label);
        (self.body.blocks[block].line, self.jumps.labels[&label].1) = (self.line, self.jumps.cleanups.len());
        self.enter(block);
    }

    /// Compilers disagree on where a `break` or `continue` in a loop's own test or step goes.
    fn jump(&mut self, target: Option<(BlockId, usize)>) {
        self.step(|_| {});
        let Some((target, depth)) = target else {
            return self.emit(Operation::Unsupported("a jump out of the head of a loop".into(), Vec::new()));
        };
        self.clean_up(&self.jumps.cleanups.clone()[depth..]);
        self.leave(Exit::Goto(target));
    }

    fn give_back(&mut self, expression: Option<&Expression>) {
        let mut value = None;
        match expression {
            Some(expression) if self.result != Type::Void => {
                value = Some(self.exit_value(expression).cast(&self.result))
            }
            _ => self.step(|this| expression.into_iter().for_each(|expression| this.effect(expression))),
        }
        if !self.jumps.cleanups.is_empty() {
            value = value.map(|value| self.saved(value));
            self.clean_up(&self.jumps.cleanups.clone());
        }
        self.leave(Exit::Return(value));
    }

    /// Leaves a loop unless its test holds. Returns whether the test can hold.
    fn loop_test(&mut self, test: Option<&Expression>, end: BlockId) -> bool {
        let Some(test) = test else { return true };
        let (condition, onward) = (self.exit_value(test), self.block());
        let can_hold = condition.as_constant() != Some(0);
        self.close(branch(condition, onward, end), onward);
        can_hold
    }

    fn repeat(&mut self, Loop { keyword, before, body, step, after }: &Loop) {
        let (head, next, end) = (self.block(), self.block(), self.block());
        let outer = (std::mem::take(&mut self.jumps.breaks), std::mem::take(&mut self.jumps.continues));
        self.enter(head);
        if before.is_none() && after.is_none() {
            self.step(|_| {});
        }
        let starts = self.loop_test(before.as_ref(), end);
        self.jumps.breaks.push((end, self.jumps.cleanups.len()));
        self.jumps.continues.push((next, self.jumps.cleanups.len()));
        self.statement(body);
        self.jumps.breaks.pop();
        self.jumps.continues.pop();
        self.enter(next);
        if let Some(step) = step {
            self.step(|this| this.effect(step));
        }
        if self.loop_test(after.as_ref(), end) && starts {
            self.body.blocks[head].loop_keyword = Some(*keyword);
        }
        self.close(Exit::Goto(head), end);
        (self.jumps.breaks, self.jumps.continues) = outer;
    }

    fn switch(&mut self, value: &Expression, body: &Statement) {
        let value = self.exit_value(value);
        let (dispatch, dead, end) = (self.current, self.block(), self.block());
        self.resume(dead);
        self.jumps.breaks.push((end, self.jumps.cleanups.len()));
        self.jumps.switches.push((Vec::new(), None));
        self.statement(body);
        self.jumps.breaks.pop();
        let (cases, default) = self.jumps.switches.pop().unwrap_or_default();
        self.set_exit(dispatch, Exit::Switch { value, cases, default: default.unwrap_or(end) });
        self.enter(end);
    }

    fn case(&mut self, values: Option<&[CaseValue; 2]>, inner: &Statement) {
        let is_unbounded = self.options.semantics == Semantics::Termcomp;
        let number = |value: &CaseValue| if is_unbounded { value.written.clone() } else { value.converted.clone() };
        let target = self.block();
        if let Some((cases, default)) = self.jumps.switches.last_mut() {
            match values {
                Some([low, high]) => cases.push(Case { low: number(low), high: number(high), target }),
                None => *default = Some(target),
            }
        }
        self.enter(target);
        self.statement(inner);
    }
}
