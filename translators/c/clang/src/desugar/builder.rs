//! The state in which one function's body is built: its blocks, its locals, the targets of its jumps, and the effects
//! of the operands so far.
//!
//! The methods here add blocks, locals and instructions. `statement`, `expression` and `call` use them to translate the
//! tree.

use std::ops::Range;

use saddle_c_program::{
    BlockId, Body, CallOutline, Case, Exit, Expr, ExprKind, FunctionId, Instruction, Line, Local, LocalId, Operand,
    Operation, Place, PlaceKind, Type, VariableId,
};
use saddle_input::{Options, Property};
use saddle_ir::{Map, Set};

use crate::tree::{LabelId, Object, Unit};

pub struct Builder<'a> {
    pub unit: &'a Unit,
    pub options: &'a Options,
    pub body: Body,
    /// The function's result type.
    pub result: Type,
    /// Whether it builds an expression outside all functions, which has no instructions to branch by.
    pub is_constant: bool,
    /// The block that gets the next instruction.
    pub current: BlockId,
    /// The line of the construct at hand.
    pub line: Line,
    pub jumps: Jumps,
    /// The number of the innermost scope, and of the last one that was opened.
    pub scope: u32,
    pub last_scope: u32,
    /// The blocks in the order in which they get their instructions, which is that of the source.
    filled: Set<BlockId>,
    /// The local that each position of [`Unit::locals`] has become.
    locals: Map<usize, LocalId>,
    /// All that the full expression at hand has done so far.
    pub effects: Vec<Effect>,
}

/// The construct that makes a local.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Declaration,
    CompoundLiteral,
}

/// A local with its cleanup function.
pub type Cleanup = (LocalId, FunctionId);

/// Where the statements that jump go.
#[derive(Default)]
pub struct Jumps {
    /// The locals in scope that have a cleanup function, outermost first.
    pub cleanups: Vec<Cleanup>,
    /// The targets of `break` and of `continue`, innermost last.
    pub breaks: Vec<JumpTarget>,
    pub continues: Vec<JumpTarget>,
    pub labels: Map<LabelId, JumpTarget>,
    pub gotos: Vec<PendingGoto>,
    /// The blocks whose `switch` is to get a case for each label.
    pub to_any_label: Vec<BlockId>,
    /// The `switch` statements that are being built, innermost last.
    pub switches: Vec<OpenSwitch>,
}

#[derive(Clone, Copy)]
pub struct JumpTarget {
    pub block: BlockId,
    /// How many cleanups are in scope there. A jump runs those that it has beyond these.
    pub cleanup_count: usize,
}

/// A `goto` whose cleanups are added at the end of the function, when the scope of its label is known.
pub struct PendingGoto {
    pub block: BlockId,
    pub label: LabelId,
    /// Those in scope at the `goto`.
    pub cleanups: Vec<Cleanup>,
}

#[derive(Default)]
pub struct OpenSwitch {
    pub cases: Vec<Case>,
    pub default: Option<BlockId>,
}

/// One thing that evaluating an expression does. A variable of `None` stands for whatever a pointer leads to.
#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    Read(Option<VariableId>),
    Write(Option<VariableId>),
    Call(CallOutline),
    /// A jump or a loop, which a statement expression may hold.
    MayNotFinish,
}

/// What building one of several unsequenced operands has added.
#[derive(Clone)]
pub struct OperandSpan {
    /// A range of [`Builder::effects`].
    pub effects: Range<usize>,
    /// The block in which its instructions start, and their position there.
    block: BlockId,
    position: usize,
}

impl<'a> Builder<'a> {
    pub fn new(unit: &'a Unit, options: &'a Options, result: &Type, line: Line) -> Builder<'a> {
        let mut body = Body::default();
        let current = body.add_block(line);
        Builder {
            unit,
            options,
            body,
            result: result.clone(),
            is_constant: false,
            current,
            line,
            jumps: Jumps::default(),
            scope: 0,
            last_scope: 0,
            filled: Set::from_iter([current]),
            locals: Map::default(),
            effects: Vec::new(),
        }
    }

    pub fn for_constants(unit: &'a Unit, options: &'a Options, line: Line) -> Builder<'a> {
        Builder { is_constant: true, ..Builder::new(unit, options, &Type::Void, line) }
    }

    /// Whether it has needed no instruction and no local.
    pub fn is_untouched(&self) -> bool {
        self.body.locals.is_empty() && self.body.instructions().next().is_none()
    }

    /// The body, with its blocks in the order of the source.
    pub fn finish(mut self) -> Body {
        self.filled.extend(self.body.blocks.indices());
        let mut blocks: Vec<_> = std::mem::take(&mut self.body.blocks).into_iter().map(Some).collect();
        for old in &self.filled {
            let mut block = blocks[old.index()].take().expect("each block comes once");
            block.exit.redirect(|next| BlockId::new(self.filled.get_index_of(&next).expect("all blocks are listed")));
            self.body.blocks.push(block);
        }
        self.body
    }

    /// Builds the construct that starts on `line`.
    pub fn at<T>(&mut self, line: Line, build: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.line, line);
        let result = build(self);
        self.line = outer;
        result
    }

    pub fn emit(&mut self, operation: Operation) {
        self.body.blocks[self.current].instructions.push(Instruction { operation, line: self.line });
    }

    /// Adds an empty block, but stays in the current one.
    pub fn block(&mut self) -> BlockId {
        self.body.add_block(self.line)
    }

    /// Goes on in a block, and leaves the exit of the current one for later.
    pub fn resume(&mut self, block: BlockId) {
        self.current = block;
        self.filled.insert(block);
    }

    /// Drops the blocks from `first` on, which have got no instruction, and goes back to an earlier one.
    pub fn abandon(&mut self, first: BlockId, earlier: BlockId) {
        while self.filled.last().is_some_and(|block| *block >= first) {
            self.filled.pop();
        }
        self.body.blocks.truncate(first.index());
        self.current = earlier;
    }

    pub fn set_exit(&mut self, block: BlockId, exit: Exit) {
        self.body.blocks[block].exit = exit;
        self.body.blocks[block].exit_line = self.line;
    }

    /// Closes the current block, and goes on in `next`.
    pub fn close(&mut self, exit: Exit, next: BlockId) {
        self.set_exit(self.current, exit);
        self.resume(next);
    }

    /// Closes the current block with a jump to `next`, and goes on there.
    pub fn enter(&mut self, next: BlockId) {
        self.close(Exit::Goto(next), next);
    }

    /// Closes the current block. What follows is only reached through a label.
    pub fn leave(&mut self, exit: Exit) {
        let dead = self.block();
        self.close(exit, dead);
    }

    pub fn variable(&mut self, object: Object) -> VariableId {
        match object {
            Object::Global(id) => VariableId::Global(id),
            Object::Local(position) => VariableId::Local(self.local(position)),
        }
    }

    pub fn local(&mut self, position: usize) -> LocalId {
        let local = || Local { scope: self.scope, ..self.unit.locals[position].clone() };
        *self.locals.entry(position).or_insert_with(|| self.body.locals.push(local()))
    }

    /// A new local that may be set more than once.
    pub fn auxiliary(&mut self, name: &str, ty: &Type) -> Place {
        let local = self.body.locals.push(Local { scope: self.scope, ..Local::new(name, ty, self.line) });
        self.body.place(local)
    }

    /// A new local that is set exactly once.
    pub fn temporary(&mut self, name: &str, ty: &Type) -> LocalId {
        self.body.locals.push(Local { scope: self.scope, is_temporary: true, ..Local::new(name, ty, self.line) })
    }

    /// The present value of an expression, which later instructions leave alone.
    pub fn saved(&mut self, value: Expr) -> Expr {
        let is_temporary = |place: &Place| place.as_local().is_some_and(|local| self.body.locals[local].is_temporary);
        if value.as_constant().is_some() || value.as_read().is_some_and(is_temporary) {
            return value;
        }
        let temporary = self.temporary("value", &value.ty);
        let line = value.line;
        self.at(line, |this| this.emit(Operation::Assign(this.body.place(temporary), value)));
        self.body.place(temporary).read(line)
    }

    /// Saves what an operand reads from memory, since the next one may write there.
    pub fn save_loads(&mut self, value: &mut Expr) {
        match &value.kind {
            // An overflow counts even if the next operand ends the run.
            ExprKind::Binary(..) | ExprKind::Unary(..) if self.options.property == Property::NoOverflow => {
                *value = self.saved(value.clone());
            }
            ExprKind::Read(place) if !matches!(place.kind, PlaceKind::Variable(_)) => {
                *value = self.saved(value.clone());
            }
            _ => {
                for operand in value.operands_mut() {
                    self.save_loads(operand);
                }
            }
        }
    }

    /// Marks operands that may go in any order, if one of them does more than read. The mark comes before the first
    /// operand, since a run may not get past that.
    pub fn unsequenced(&mut self, spans: &[OperandSpan]) {
        let Some(first) = spans.first() else { return };
        let effects = spans.iter().map(|span| &self.effects[span.effects.clone()]);
        let effects = Vec::from_iter(effects.filter(|of_operand| !of_operand.is_empty()));
        let only_reads = effects.iter().copied().flatten().all(|effect| matches!(effect, Effect::Read(_)));
        if effects.len() < 2 || only_reads {
            return;
        }
        let operands = effects.into_iter().map(summary).collect();
        let mark = Instruction { operation: Operation::Unsequenced(operands), line: self.line };
        self.body.blocks[first.block].instructions.insert(first.position, mark);
    }

    /// Builds an operand, and also returns what that has added.
    pub fn tracked<T>(&mut self, build: impl FnOnce(&mut Self) -> T) -> (T, OperandSpan) {
        let first_effect = self.effects.len();
        let block = self.current;
        let position = self.body.blocks[block].instructions.len();
        let result = build(self);
        (result, OperandSpan { effects: first_effect..self.effects.len(), block, position })
    }
}

fn summary(effects: &[Effect]) -> Operand {
    let mut operand = Operand::default();
    for effect in effects {
        match *effect {
            Effect::Read(variable) => _ = operand.reads.insert(variable),
            Effect::Write(variable) => _ = operand.writes.insert(variable),
            Effect::Call(call) => _ = operand.calls.insert(call),
            Effect::MayNotFinish => operand.may_not_finish = true,
        }
    }
    operand
}

/// The exit for a test, which is a plain jump if the test is a literal.
pub fn branch(condition: Expr, then: BlockId, otherwise: BlockId) -> Exit {
    match condition.as_constant() {
        Some(0) => Exit::Goto(otherwise),
        Some(_) => Exit::Goto(then),
        None => Exit::Branch { condition, then, otherwise },
    }
}
