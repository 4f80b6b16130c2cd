//! Translates statements, declarations and scopes into blocks.
//!
//! A variable with the attribute `cleanup` has its function called on each way out of its scope.

use saddle_c_program::{Argument, BlockId, Body, Callee, Case, Contents, Exit, Expr, Moment, Operation, Place, Type};
use saddle_input::Semantics;

use super::builder::{Builder, Cleanup, Effect, JumpTarget, OpenSwitch, Origin, PendingGoto, branch};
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
        self.clean_up_at_gotos();
        self.connect_to_all_labels();
        self.finish()
    }

    /// Has each `goto` run the cleanups of the scopes that it leaves.
    fn clean_up_at_gotos(&mut self) {
        for PendingGoto { block, label, cleanups } in std::mem::take(&mut self.jumps.gotos) {
            self.current = block;
            self.line = self.body.blocks[block].exit_line;
            self.clean_up(cleanups.get(self.jumps.labels[&label].cleanup_count..).unwrap_or_default());
        }
    }

    /// Lets each computed `goto`, and each `asm goto`, lead to any label.
    fn connect_to_all_labels(&mut self) {
        let mut label_cases = Vec::new();
        for (label, number) in self.jumps.labels.values().zip(0..) {
            label_cases.push(Case { low: number.into(), high: number.into(), target: label.block });
        }
        for block in &self.jumps.to_any_label {
            if let Exit::Switch { cases, .. } = &mut self.body.blocks[*block].exit {
                cases.clone_from(&label_cases);
            }
        }
    }

    pub fn statement(&mut self, statement: &Statement) {
        use StatementKind::{Break, Continue, Goto, JumpAnywhere, Loop, Return};
        if matches!(statement.kind, Loop(_) | Goto(_) | JumpAnywhere(_) | Continue | Break | Return(_)) {
            self.effects.push(Effect::MayNotFinish);
        }
        self.at(statement.line, |this| match &statement.kind {
            StatementKind::Expression(expression) => this.step(|this| this.effect(expression)),
            StatementKind::Declaration(declaration) => this.declaration(declaration),
            StatementKind::Block(all) => this.scoped(|this| this.statements(all)),
            StatementKind::Sequence(all) => this.statements(all),
            StatementKind::If(test, then, otherwise) => this.if_statement(test, then, otherwise.as_deref()),
            StatementKind::Loop(parts) => this.loop_statement(parts),
            StatementKind::Switch(value, body) => this.switch(value, body),
            StatementKind::Case(values, inner) => this.case(values.as_ref(), inner),
            StatementKind::Label(label, inner) => {
                this.place_label(*label);
                this.statement(inner);
            }
            StatementKind::Goto(label) => {
                this.step(|_| {});
                let target = this.label(*label);
                let cleanups = this.jumps.cleanups.clone();
                this.jumps.gotos.push(PendingGoto { block: this.current, label: *label, cleanups });
                this.leave(Exit::Goto(target));
            }
            StatementKind::JumpAnywhere(construct) => {
                this.effect(construct);
                let value = this.unknown("this jump", &Type::INT);
                let default = this.block();
                this.jumps.to_any_label.push(this.current);
                this.close(Exit::Switch { value, cases: Vec::new(), default }, default);
            }
            StatementKind::Assembly(function, operands) => this.step(|this| this.assembly(*function, operands)),
            StatementKind::Continue => this.jump(this.jumps.continues.last().copied()),
            StatementKind::Break => this.jump(this.jumps.breaks.last().copied()),
            StatementKind::Return(value) => this.return_statement(value.as_ref()),
        });
    }

    fn statements(&mut self, statements: &[Statement]) {
        for statement in statements {
            self.statement(statement);
        }
    }

    /// Translates the statement of a statement expression, `({ ... })`, and returns the value of its last expression.
    pub fn statement_value(&mut self, statement: &Statement) -> Option<Expr> {
        let last_value = |this: &mut Self, all: &[Statement]| {
            let is_empty = |inner: &Statement| matches!(&inner.kind, StatementKind::Sequence(none) if none.is_empty());
            let last = all.iter().rposition(|inner| !is_empty(inner))?;
            this.statements(&all[..last]);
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

    /// Evaluates the operand of a branch, a `switch` or a `return`. For a temporal property, its reads of memory are
    /// saved, so that they happen within the step.
    fn exit_value(&mut self, expression: &Expression) -> Expr {
        self.step(|this| {
            let mut value = this.value(expression);
            if this.options.property.is_temporal() {
                this.save_loads(&mut value);
            }
            value
        })
    }

    /// Builds something in a new scope, and runs that scope's cleanups at its end.
    fn scoped<T>(&mut self, build: impl FnOnce(&mut Self) -> T) -> T {
        self.last_scope += 1;
        let outer = std::mem::replace(&mut self.scope, self.last_scope);
        let depth = self.jumps.cleanups.len();
        let result = build(self);
        let ending = self.jumps.cleanups.split_off(depth);
        self.clean_up(&ending);
        self.scope = outer;
        result
    }

    /// Calls the cleanup functions, last declared first.
    fn clean_up(&mut self, cleanups: &[Cleanup]) {
        for (local, function) in cleanups.iter().rev() {
            let place = self.body.place(*local);
            let ty = place.ty.clone().pointer();
            let arguments = vec![Argument { value: place.address(self.line).cast(&ty), points_to_const: false }];
            let ty = self.unit.functions[*function].result.clone();
            self.invoke(Callee::Named(*function), arguments, &ty);
        }
    }

    /// Evaluates the lengths of the arrays of variable length in a declaration, each into a local.
    fn lengths(&mut self, declaration: &Declaration) {
        for (id, length) in &declaration.lengths {
            let length = self.value(length);
            let holder = self.auxiliary("value", &length.ty);
            if let Some(local) = holder.as_local() {
                self.body.lengths.insert(*id, local);
            }
            self.emit(Operation::Assign(holder, length));
        }
    }

    fn declaration(&mut self, declaration: &Declaration) {
        let Some(object @ Object::Local(position)) = declaration.object else { return self.lengths(declaration) };
        let declare = |this: &mut Self| {
            this.lengths(declaration);
            this.define(position, Origin::Declaration)
        };
        let place = if self.unit.initializers.contains_key(&object) { self.step(declare) } else { declare(self) };
        if let (Some(local), Some(function)) = (place.as_local(), self.unit.cleanups.get(&object)) {
            self.jumps.cleanups.push((local, *function));
        }
    }

    fn refuse_obstacle(&mut self, position: usize) {
        if let Some(obstacle) = self.unit.obstacles.get(&Object::Local(position)) {
            self.emit(Operation::Unsupported(obstacle.clone(), Vec::new()));
        }
    }

    /// Starts the life of a local, and initialises it.
    pub fn define(&mut self, position: usize, origin: Origin) -> Place {
        self.refuse_obstacle(position);
        let local = self.local(position);
        let items = self.unit.initializers.get(&Object::Local(position));
        let whole = self.body.place(local);
        let is_zeroed = items.is_some_and(|items| whole.ty.is_aggregate() || items.is_empty());
        let contents = if is_zeroed { Contents::Zero } else { Contents::Uninitialised };

        // A compound literal that is evaluated again may read its old value. So all its items are evaluated before
        // anything is written.
        let is_literal = origin == Origin::CompoundLiteral;
        let mut pending = vec![Operation::Declare { local, contents, size: None }];
        let mut spans = Vec::new();
        for item in items.into_iter().flatten() {
            if !is_literal {
                for operation in pending.drain(..) {
                    self.emit(operation);
                }
            }
            let (value, span) = self.tracked(|this| this.value(&item.value));
            let part = if value.ty == whole.ty { whole.clone() } else { whole.clone().field(item.offset, &value.ty) };
            pending.push(Operation::Assign(part, if is_literal { self.saved(value) } else { value }));
            spans.push(span);
        }
        for operation in pending {
            self.emit(operation);
        }
        self.unsequenced(&spans);
        whole
    }

    fn if_statement(&mut self, test: &Expression, then: &Statement, otherwise: Option<&Statement>) {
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

    /// The block of a label, which is made at the first mention.
    fn label(&mut self, label: LabelId) -> BlockId {
        let new_target = || JumpTarget { block: self.body.add_block(self.line), cleanup_count: 0 };
        self.jumps.labels.entry(label).or_insert_with(new_target).block
    }

    /// A block as the target of jumps, with the cleanups that are now in scope.
    fn jump_target(&self, block: BlockId) -> JumpTarget {
        JumpTarget { block, cleanup_count: self.jumps.cleanups.len() }
    }

    fn place_label(&mut self, label: LabelId) {
        let block = self.label(label);
        self.body.blocks[block].line = self.line;
        self.jumps.labels[&label].cleanup_count = self.jumps.cleanups.len();
        self.enter(block);
    }

    /// `break` or `continue`. There is no target in the test or the step of a loop, where compilers disagree on it.
    fn jump(&mut self, target: Option<JumpTarget>) {
        self.step(|_| {});
        let Some(target) = target else {
            return self.emit(Operation::Unsupported("a jump out of the head of a loop".into(), Vec::new()));
        };
        self.clean_up(&self.jumps.cleanups.clone()[target.cleanup_count..]);
        self.leave(Exit::Goto(target.block));
    }

    fn return_statement(&mut self, expression: Option<&Expression>) {
        let mut value = None;
        match expression {
            Some(expression) if self.result != Type::Void => {
                value = Some(self.exit_value(expression).cast(&self.result))
            }
            Some(expression) => self.step(|this| this.effect(expression)),
            None => self.step(|_| {}),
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
        let condition = self.exit_value(test);
        let onward = self.block();
        let can_hold = condition.as_constant() != Some(0);
        self.close(branch(condition, onward, end), onward);
        can_hold
    }

    fn loop_statement(&mut self, Loop { keyword, before, body, step, after }: &Loop) {
        let (head, next, end) = (self.block(), self.block(), self.block());
        // The outer targets are hidden, so that a jump in this loop's test or step finds none.
        let outer_breaks = std::mem::take(&mut self.jumps.breaks);
        let outer_continues = std::mem::take(&mut self.jumps.continues);
        self.enter(head);
        if before.is_none() && after.is_none() {
            self.step(|_| {});
        }
        let can_start = self.loop_test(before.as_ref(), end);

        self.jumps.breaks.push(self.jump_target(end));
        self.jumps.continues.push(self.jump_target(next));
        self.statement(body);
        self.jumps.breaks.pop();
        self.jumps.continues.pop();

        self.enter(next);
        if let Some(step) = step {
            self.step(|this| this.effect(step));
        }
        // A statement such as `do { ... } while (0)` is no loop.
        if self.loop_test(after.as_ref(), end) && can_start {
            self.body.blocks[head].loop_keyword = Some(*keyword);
        }
        self.close(Exit::Goto(head), end);

        self.jumps.breaks = outer_breaks;
        self.jumps.continues = outer_continues;
    }

    fn switch(&mut self, value: &Expression, body: &Statement) {
        let value = self.exit_value(value);
        let dispatch = self.current;
        // The statements before the first case are never run.
        let dead = self.block();
        let end = self.block();
        self.resume(dead);
        self.jumps.breaks.push(self.jump_target(end));
        self.jumps.switches.push(OpenSwitch::default());
        self.statement(body);
        self.jumps.breaks.pop();
        let OpenSwitch { cases, default } = self.jumps.switches.pop().unwrap_or_default();
        self.set_exit(dispatch, Exit::Switch { value, cases, default: default.unwrap_or(end) });
        self.enter(end);
    }

    fn case(&mut self, values: Option<&[CaseValue; 2]>, inner: &Statement) {
        let is_unbounded = self.options.semantics == Semantics::Termcomp;
        let number = |value: &CaseValue| if is_unbounded { value.written.clone() } else { value.converted.clone() };
        let target = self.block();
        if let Some(OpenSwitch { cases, default }) = self.jumps.switches.last_mut() {
            match values {
                Some([low, high]) => cases.push(Case { low: number(low), high: number(high), target }),
                None => *default = Some(target),
            }
        }
        self.enter(target);
        self.statement(inner);
    }
}
