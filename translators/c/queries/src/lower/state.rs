//! The state of the lowering from the control-flow form to the graph, and its basic steps: making a variable or a
//! block, emitting an action, and branching.

use std::borrow::Cow;

use saddle_c_clang::unsupported;
use saddle_c_program::{Assumption, Body, FunctionId, GlobalId, Interval, Line, LocalId, Program, Reach, Type};
use saddle_ir::{Map, Set, Term, Var};
use saddle_translators::Error;

use super::value::{Location, Value};
use crate::graph::action::{Action, Obstacle, Origin};
use crate::graph::{Block, BlockId, Exit, Graph, MAIN, SiteId, SiteInfo, SiteRole};
use crate::rules::Rules;

/// How deeply constructs may be nested, which keeps the recursion within the stack.
const DEPTH_LIMIT: usize = 20_000;

/// Why a lowering stops early.
pub enum Halt {
    Error(Error),
    /// These functions must become procedures.
    Outline(Vec<FunctionId>),
}

pub type Lowered<T> = Result<T, Halt>;

pub struct Lowering<'a> {
    pub program: &'a Program,
    pub reach: &'a Reach,
    pub rules: &'a Rules,
    pub graph: Graph,
    /// The block that takes new actions.
    pub current: BlockId,
    /// The last block of the static initialisers.
    pub prologue: BlockId,
    /// The line of the construct at hand.
    pub line: Line,
    /// How many constructs hold that one.
    pub depth: usize,
    pub frame: Frame<'a>,
    pub calls: CallState<'a>,
    pub statics: Statics,
    pub intervals: Map<Term, Interval>,
}

/// One activation of a function.
#[derive(Default)]
pub struct Frame<'a> {
    pub body: Option<&'a Body>,
    pub locations: Map<LocalId, Location>,
    pub temporaries: Map<LocalId, Value>,
    /// The role of the sites that each scope makes. That of the function as a whole has the number 0.
    pub scopes: Map<u32, SiteRole>,
    /// The place that is being assigned, which `x = x + 1` need not find again.
    pub target: Option<(&'a saddle_c_program::Place, Location)>,
}

pub struct CallState<'a> {
    /// The functions that are not to be inlined.
    pub outlined: &'a Set<FunctionId>,
    /// Those that are being inlined.
    pub active: Vec<FunctionId>,
    /// The functions of the procedures after the first.
    pub procedures: Set<FunctionId>,
}

/// What exists once, and is made when it is first needed.
#[derive(Default)]
pub struct Statics {
    pub globals: Map<GlobalId, Location>,
    pub functions: Map<FunctionId, SiteId>,
    pub errno: Option<SiteId>,
    /// What the last read of a stream says of the next.
    pub stream: Option<Var>,
}

impl Lowering<'_> {
    pub fn unsupported<T>(&self, construct: impl std::fmt::Display) -> Lowered<T> {
        Err(Halt::Error(unsupported(self.line, construct)))
    }

    pub fn obstacle(&self, what: impl Into<Cow<'static, str>>) -> Obstacle {
        Obstacle::new(what, self.line)
    }

    /// Lowers the construct that starts on `line`.
    pub fn at<T>(&mut self, line: Line, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        let outer = std::mem::replace(&mut self.line, line);
        if self.depth == DEPTH_LIMIT {
            return self.unsupported("code that is nested so deeply");
        }
        self.depth += 1;
        let result = lower(self)?;
        (self.line, self.depth) = (outer, self.depth - 1);
        Ok(result)
    }

    /// Lowers something that happens once, before the entry point is called and after all that it needs.
    pub fn in_prologue<T>(&mut self, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        let start = self.block();
        self.graph.blocks[start].procedure = MAIN;
        let outer = std::mem::replace(&mut self.current, start);
        let result = lower(self)?;
        self.graph.blocks[self.prologue].exit = Exit::Goto(start);
        self.prologue = std::mem::replace(&mut self.current, outer);
        Ok(result)
    }

    pub fn variable(&mut self, name: &str) -> Var {
        self.graph.variable(name)
    }

    pub fn site(&mut self, name: &str, ty: Option<&Type>, role: SiteRole) -> SiteId {
        self.graph.sites.push(SiteInfo { name: name.to_owned(), ty: ty.cloned(), role });
        self.graph.sites.len() - 1
    }

    /// A new block of the current procedure, which ends the run until it gets another exit.
    pub fn block(&mut self) -> BlockId {
        let procedure = self.graph.blocks[self.current].procedure;
        self.graph.blocks.push(Block { actions: Vec::new(), exit: Exit::Stop, line: self.line, procedure });
        self.graph.blocks.len() - 1
    }

    pub fn emit(&mut self, action: Action) {
        if !action.is_idle() {
            self.graph.blocks[self.current].actions.push(action);
        }
    }

    /// Emits an action that only an audit wants.
    pub fn audit(&mut self, action: Action) {
        if self.rules.is_audit {
            self.emit(action);
        }
    }

    /// Notes that the translation takes a condition for granted.
    pub fn assume(&mut self, assumption: Assumption, holds: Term) {
        self.audit(Action::Note { assumption, holds, result: None, line: self.line });
    }

    /// The same where nothing but a result depends on the condition. Returns that result.
    pub fn resting_on(&mut self, assumption: Assumption, holds: Term, result: Term) -> Term {
        if !self.rules.is_audit || holds.is_true() {
            return result;
        }
        let copy = self.variable("value");
        self.emit(Action::Assign(copy, result));
        self.emit(Action::Note { assumption, holds, result: Some(copy), line: self.line });
        copy.term()
    }

    /// Closes the current block, and goes on in `next`.
    pub fn close(&mut self, exit: Exit, next: BlockId) {
        self.graph.blocks[self.current].exit = exit;
        self.current = next;
    }

    pub fn enter(&mut self, next: BlockId) {
        self.close(Exit::Goto(next), next);
    }

    /// Closes the current block. What follows is only reached through a label.
    pub fn leave(&mut self, exit: Exit) {
        let dead = self.block();
        self.close(exit, dead);
    }

    /// Goes on where the condition holds, and returns the block for where it does not.
    pub fn split(&mut self, condition: Term) -> BlockId {
        let (then, otherwise) = (self.block(), self.block());
        self.close(Exit::branch(condition, then, otherwise, self.line), then);
        otherwise
    }

    /// The term's present value, which later assignments leave alone.
    pub fn saved(&mut self, term: Term) -> Term {
        if term.is_constant() {
            return term;
        }
        let copy = self.variable("value");
        self.emit(Action::Assign(copy, term));
        copy.term()
    }

    pub fn choose(&mut self, name: &str, origin: Origin, such_that: impl FnOnce(Term) -> Term) -> Term {
        // A witness of a temporal property tells the inputs apart by their lines.
        let is_numbered = self.rules.steps.is_some() && name == "input";
        let target =
            if is_numbered { self.variable(&format!("input{}", self.line.number)) } else { self.variable(name) };
        self.emit(Action::choose(target, such_that(target.term()), origin, self.line));
        target.term()
    }

    pub fn inexact(&mut self, cause: &'static str, such_that: impl FnOnce(Term) -> Term) -> Term {
        self.choose("unknown", Origin::Inexact(cause.into()), such_that)
    }
}
