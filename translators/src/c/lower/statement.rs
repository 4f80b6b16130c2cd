//! Statements.

use saddle_ir::{Map, Term};

use super::place::{Place, Value};
use super::{Lowered, Lowering};
use crate::c::graph::{BlockId, Exit, Role};
use crate::c::tree::{CaseValue, Expression, LabelId, Loop, ObjectId, Statement, StatementKind};
use crate::c::types::{LengthId, Type};

/// One activation of a function.
#[derive(Default)]
pub struct Frame {
    pub places: Map<ObjectId, Place>,
    pub lengths: Map<LengthId, Term>,
    /// The role of the sites that the innermost scope makes.
    pub scope: Role,
    /// The same for the function as a whole.
    pub function_scope: Role,
    /// Where `return` puts its value, and where it goes.
    pub result: Option<(Place, BlockId)>,
    labels: Map<LabelId, BlockId>,
    breaks: Vec<BlockId>,
    continues: Vec<BlockId>,
    switches: Vec<Vec<Case>>,
}

/// The least and the greatest value of a label, unless it is `default`.
type Case = (Option<[Term; 2]>, BlockId);

impl Lowering<'_> {
    /// Returns the value of the last expression, which a statement in parentheses has.
    pub(super) fn statement(&mut self, statement: &Statement) -> Lowered<Value> {
        self.at(statement.line, |this| {
            match &statement.kind {
                StatementKind::Expression(expression) => return this.step(|this| this.value(expression)),
                StatementKind::Block(all) => return this.scoped(|this| this.sequence(all)),
                StatementKind::Sequence(all) => return this.sequence(all),
                StatementKind::Label(label, inner) => {
                    let target = this.label(*label);
                    this.graph.blocks[target].line = this.line;
                    this.enter(target);
                    return this.statement(inner);
                }
                StatementKind::Declaration(declaration) if this.initialises(declaration) => {
                    this.step(|this| this.declaration(declaration))?;
                }
                StatementKind::Declaration(declaration) => this.declaration(declaration)?,
                StatementKind::If(test, then, otherwise) => this.choice(test, then, otherwise.as_deref())?,
                StatementKind::Loop(parts) => this.repeat(parts)?,
                StatementKind::Switch(value, body) => this.switch(value, body)?,
                StatementKind::Case(values, inner) => this.case(values.as_ref(), inner)?,
                StatementKind::Goto(label) => {
                    let target = this.label(*label);
                    this.step(|_| Ok(Some(target))).and_then(|target| this.jump(target))?;
                }
                StatementKind::Continue | StatementKind::Break => {
                    let is_break = matches!(statement.kind, StatementKind::Break);
                    let target = if is_break { &this.frame.breaks } else { &this.frame.continues }.last().copied();
                    this.step(|_| Ok(target)).and_then(|target| this.jump(target))?;
                }
                StatementKind::Return(value) => {
                    let result = this.frame.result.clone();
                    this.step(|this| match (value, &result) {
                        (Some(value), Some((place, _))) => {
                            this.value(value).and_then(|own| this.write(place, own)).map(drop)
                        }
                        _ => Ok(()),
                    })?;
                    this.jump(result.map(|(_, end)| end))?;
                }
            }
            Ok(Value::empty(Type::Void))
        })
    }

    pub(super) fn scoped<T>(&mut self, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        let inner = Role::Scoped { variable: self.graph.variable_count + 1, site: self.graph.sites.len() };
        let outer = std::mem::replace(&mut self.frame.scope, inner);
        let result = lower(self);
        self.frame.scope = outer;
        result
    }

    /// An empty statement at the end leaves the value as it is.
    fn sequence(&mut self, all: &[Statement]) -> Lowered<Value> {
        let mut all = all.iter().filter(|own| !matches!(&own.kind, StatementKind::Sequence(inner) if inner.is_empty()));
        all.try_fold(Value::empty(Type::Void), |_, statement| self.statement(statement))
    }

    fn choice(&mut self, test: &Expression, then: &Statement, otherwise: Option<&Statement>) -> Lowered<()> {
        let condition = self.step(|this| this.condition(test))?;
        let (second, end) = (self.split(condition), self.block());
        self.statement(then)?;
        self.close(Exit::Goto(end), second);
        otherwise.map(|statement| self.statement(statement)).transpose()?;
        self.enter(end);
        Ok(())
    }

    fn label(&mut self, label: LabelId) -> BlockId {
        let block = self.frame.labels.get(&label).copied().unwrap_or_else(|| self.block());
        *self.frame.labels.entry(label).or_insert(block)
    }

    /// Compilers disagree on where a `break` or `continue` in a loop's own test or step goes.
    fn jump(&mut self, target: Option<BlockId>) -> Lowered<()> {
        let Some(target) = target else { return self.unsupported("a jump out of the head of a loop") };
        self.leave(Exit::Goto(target));
        Ok(())
    }

    fn repeat(&mut self, Loop { before, body, step, after }: &Loop) -> Lowered<()> {
        let (head, next, end) = (self.block(), self.block(), self.block());
        let test = |this: &mut Self, test: &Option<Expression>| {
            let condition =
                test.as_ref().map_or(Ok(Term::bool(true)), |test| this.step(|this| this.condition(test)))?;
            let onward = this.block();
            this.close(Exit::branch(condition, onward, end, this.line), onward);
            Lowered::Ok(condition)
        };
        let outer = (std::mem::take(&mut self.frame.breaks), std::mem::take(&mut self.frame.continues));
        self.enter(head);
        if before.is_none() && after.is_none() {
            self.step(|_| Ok(()))?;
        }
        let starts = test(self, before)?;
        self.frame.breaks.push(end);
        self.frame.continues.push(next);
        self.statement(body)?;
        self.frame.breaks.pop();
        self.frame.continues.pop();
        self.enter(next);
        step.as_ref().map(|step| self.step(|this| this.value(step))).transpose()?;
        let repeats = test(self, after)?;
        self.close(Exit::Goto(head), end);
        (self.frame.breaks, self.frame.continues) = outer;
        self.graph.loops.extend((!(starts & repeats).is_false()).then_some(head));
        Ok(())
    }

    fn switch(&mut self, value: &Expression, body: &Statement) -> Lowered<()> {
        let value = self.step(|this| this.integer(value))?;
        let (dispatch, end) = (self.block(), self.block());
        self.leave(Exit::Goto(dispatch));
        self.frame.breaks.push(end);
        self.frame.switches.push(Vec::new());
        self.statement(body)?;
        self.frame.breaks.pop();
        self.close(Exit::Goto(end), dispatch);
        let mut default = end;
        for (range, target) in self.frame.switches.pop().unwrap_or_default() {
            let Some([low, high]) = range else {
                default = target;
                continue;
            };
            let matches = if low == high { value.equals(low) } else { value.at_least(low) & value.at_most(high) };
            let next = self.block();
            self.close(Exit::branch(matches, target, next, self.graph.blocks[target].line), next);
        }
        self.close(Exit::Goto(default), end);
        Ok(())
    }

    fn case(&mut self, values: Option<&[CaseValue; 2]>, inner: &Statement) -> Lowered<()> {
        let is_unbounded = self.rules.semantics == crate::Semantics::Termcomp;
        let number =
            |value: &CaseValue| Term::number(if is_unbounded { &value.written } else { &value.converted }.clone());
        let (range, block) = (values.map(|values| values.each_ref().map(number)), self.block());
        self.frame.switches.last_mut().into_iter().for_each(|cases| cases.push((range, block)));
        self.enter(block);
        self.statement(inner).map(drop)
    }
}
