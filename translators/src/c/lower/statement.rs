//! Statements.

use lang_c::ast::{BlockItem, Expression, ForInitializer, Label, Statement, SwitchStatement};
use lang_c::span::Node;
use saddle_ir::{Map, Term};

use super::place::{Place, Value};
use super::{Entity, Lowered, Lowering};
use crate::c::graph::{BlockId, Exit};
use crate::c::types::Type;

/// One activation of a function. Outside all functions it has no scope.
#[derive(Default)]
pub struct Frame {
    pub scopes: Vec<Map<String, Entity>>,
    /// Where `return` puts its value, and where it goes.
    pub result: Option<(Place, BlockId)>,
    /// Each label's block and, until the label is found, the offset of a `goto` to it.
    pub labels: Map<String, (BlockId, Option<usize>)>,
    breaks: Vec<BlockId>,
    continues: Vec<BlockId>,
    switches: Vec<Vec<Case>>,
}

/// The least and the greatest value of a label, unless it is `default`.
type Case = (Option<(Term, Term)>, BlockId);

impl Lowering<'_> {
    /// Returns the value of the last expression, which a statement in parentheses has.
    pub(super) fn statement(&mut self, statement: &Node<Statement>) -> Lowered<Value> {
        self.at(statement.span.start, |this| match &statement.node {
            Statement::Expression(Some(expression)) => this.value(expression),
            Statement::Compound(items) => this.scoped(|this| this.items(items)),
            other => this.control(other).map(|()| Value::empty(Type::Void)),
        })
    }

    fn scoped<T>(&mut self, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        self.frame.scopes.push(Map::default());
        let result = lower(self);
        self.frame.scopes.pop();
        result
    }

    fn items(&mut self, items: &[Node<BlockItem>]) -> Lowered<Value> {
        let mut last = Value::empty(Type::Void);
        for item in items {
            match &item.node {
                BlockItem::Declaration(declaration) => {
                    self.at(item.span.start, |this| this.declaration(&declaration.node))?;
                }
                BlockItem::Statement(statement) => last = self.statement(statement)?,
                BlockItem::StaticAssert(_) => {}
            }
        }
        Ok(last)
    }

    fn control(&mut self, statement: &Statement) -> Lowered<()> {
        match statement {
            Statement::Expression(_) | Statement::Compound(_) => {}
            Statement::If(Node { node: choice, .. }) => {
                let condition = self.condition(&choice.condition)?;
                let (otherwise, end) = (self.split(condition), self.block());
                self.statement(&choice.then_statement)?;
                self.close(Exit::Goto(end), otherwise);
                choice.else_statement.as_ref().map(|statement| self.statement(statement)).transpose()?;
                self.enter(end);
            }
            Statement::While(Node { node, .. }) => self.repeat(Some(&node.expression), &node.statement, None, None)?,
            Statement::DoWhile(Node { node, .. }) => {
                self.repeat(None, &node.statement, None, Some(&node.expression))?
            }
            Statement::For(Node { node, .. }) => self.scoped(|this| {
                match &node.initializer.node {
                    ForInitializer::Expression(expression) => drop(this.value(expression)?),
                    ForInitializer::Declaration(declaration) => {
                        this.at(declaration.span.start, |this| this.declaration(&declaration.node))?;
                    }
                    ForInitializer::Empty | ForInitializer::StaticAssert(_) => {}
                }
                this.repeat(node.condition.as_deref(), &node.statement, node.step.as_deref(), None)
            })?,
            Statement::Switch(switch) => self.switch(&switch.node)?,
            Statement::Labeled(labeled) => {
                self.label(&labeled.node.label.node)?;
                self.statement(&labeled.node.statement)?;
            }
            Statement::Goto(label) => {
                let unseen = (self.block(), Some(self.offset));
                let target = self.frame.labels.entry(label.node.name.clone()).or_insert(unseen).0;
                self.leave(Exit::Goto(target));
            }
            Statement::Continue => self.jump(self.frame.continues.last().copied(), "`continue` outside a loop")?,
            Statement::Break => self.jump(self.frame.breaks.last().copied(), "`break` outside a loop or `switch`")?,
            Statement::Return(expression) => {
                let result = self.frame.result.clone();
                if let (Some(expression), Some((place, _))) = (expression, &result) {
                    let value = self.value(expression)?;
                    self.write(place, value)?;
                }
                self.jump(result.map(|(_, end)| end), "`return` outside a function")?;
            }
            Statement::Asm(_) => return self.unsupported("inline assembly"),
        }
        Ok(())
    }

    fn jump(&mut self, target: Option<BlockId>, fault: &str) -> Lowered<()> {
        let Some(target) = target else { return self.malformed(fault) };
        self.leave(Exit::Goto(target));
        Ok(())
    }

    /// A loop with a test before its body, or one after it.
    fn repeat(
        &mut self,
        before: Option<&Node<Expression>>,
        body: &Node<Statement>,
        step: Option<&Node<Expression>>,
        after: Option<&Node<Expression>>,
    ) -> Lowered<()> {
        let (head, next, end) = (self.block(), self.block(), self.block());
        let test = |this: &mut Self, test: Option<&Node<Expression>>| {
            let condition = test.map_or(Ok(Term::bool(true)), |test| this.condition(test))?;
            let onward = this.block();
            this.close(Exit::branch(condition, onward, end, this.line()), onward);
            Lowered::Ok(())
        };
        self.enter(head);
        test(self, before)?;
        self.frame.breaks.push(end);
        self.frame.continues.push(next);
        self.statement(body)?;
        self.frame.breaks.pop();
        self.frame.continues.pop();
        self.enter(next);
        step.map(|step| self.value(step)).transpose()?;
        test(self, after)?;
        self.close(Exit::Goto(head), end);
        Ok(())
    }

    fn switch(&mut self, switch: &SwitchStatement) -> Lowered<()> {
        let value = self.integer(&switch.expression)?;
        let (dispatch, end) = (self.block(), self.block());
        self.leave(Exit::Goto(dispatch));
        self.frame.breaks.push(end);
        self.frame.switches.push(Vec::new());
        self.statement(&switch.statement)?;
        self.frame.breaks.pop();
        self.close(Exit::Goto(end), dispatch);
        let mut default = end;
        for (range, target) in self.frame.switches.pop().unwrap_or_default() {
            let Some((low, high)) = range else {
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

    fn label(&mut self, label: &Label) -> Lowered<()> {
        let block = self.block();
        let range = match label {
            Label::Identifier(Node { node: label, .. }) => {
                let (target, awaited) = self.frame.labels.entry(label.name.clone()).or_insert((block, Some(0)));
                let target = *target;
                if awaited.take().is_none() {
                    return self.malformed(format!("the label `{}` is defined twice", label.name));
                }
                self.graph.blocks[target].line = self.line();
                self.enter(target);
                return Ok(());
            }
            Label::Case(value) => Some(self.constant(value).map(|value| (value, value))?),
            Label::CaseRange(range) => Some((self.constant(&range.node.low)?, self.constant(&range.node.high)?)),
            Label::Default => None,
        };
        let Some(cases) = self.frame.switches.last_mut() else { return self.malformed("a case outside a `switch`") };
        cases.push((range, block));
        self.enter(block);
        Ok(())
    }
}
