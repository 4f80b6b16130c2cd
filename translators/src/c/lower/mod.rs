//! From the typed tree to the control-flow graph. Functions are inlined, except one on each cycle of calls.

mod arithmetic;
mod atomics;
mod bits;
mod call;
mod conversion;
mod expression;
mod given;
mod input;
mod library;
mod outside;
mod place;
mod statement;
mod steps;
mod storage;
mod strings;
mod texts;

use std::borrow::Cow;

use saddle_ir::{Map, Set, Term, Var};

use super::Context;
use super::action::{Action, Obstacle, Origin};
use super::graph::{Block, BlockId, Exit, Graph, MAIN, Role, Site, Source};
use super::hazard::Hazard;
use super::interval::Interval;
use super::line::Line;
use super::order::Conflicts;
use super::rules::Rules;
use super::survey::Survey;
use super::tree::{FunctionId, ObjectId, Program};
use super::types::Type;
use crate::Error;
pub use library::{Verifier, may_stop, nondeterministic, verifier};
use place::{Place, Value};
use statement::Frame;

/// Where inlining would make more blocks than this, no function is inlined.
const INLINING_LIMIT: usize = 400_000;
const DEPTH_LIMIT: usize = 20_000;

/// Why a lowering stops early.
enum Halt {
    Error(Error),
    /// These functions must become procedures.
    Outline(Vec<FunctionId>),
}

type Lowered<T> = Result<T, Halt>;

struct Lowering<'a> {
    program: &'a Program,
    survey: &'a Survey,
    rules: &'a Rules,
    conflicts: &'a Conflicts,
    outlined: &'a Set<FunctionId>,
    graph: Graph,
    /// The block that takes new actions, and the last one of the static initialisers.
    current: BlockId,
    prologue: BlockId,
    /// The line of the construct at hand, and how many others hold it.
    line: Line,
    depth: usize,
    frame: Frame,
    /// The functions that are being inlined.
    active: Vec<FunctionId>,
    /// The functions of the procedures after the first.
    procedures: Set<FunctionId>,
    statics: Map<ObjectId, Place>,
    function_sites: Map<FunctionId, Site>,
    errno: Option<Site>,
    /// The values that have been made for the entry point's pointer parameters, by name.
    given: Map<&'a str, Value>,
    intervals: Map<Term, Interval>,
}

/// `conflicts` are the expressions whose order of evaluation an audit marks.
pub fn lower(context: &Context, rules: &Rules, conflicts: &Conflicts) -> Result<Graph, Error> {
    let mut outlined = Set::default();
    loop {
        let mut lowering = Lowering {
            program: &context.program,
            survey: &context.survey,
            rules,
            conflicts,
            outlined: &outlined,
            graph: Graph::new(),
            current: 0,
            prologue: 0,
            line: context.program.functions[context.entry].line,
            depth: 0,
            frame: Frame::default(),
            active: Vec::new(),
            procedures: Set::default(),
            statics: Map::default(),
            function_sites: Map::default(),
            errno: None,
            given: Map::default(),
            intervals: Map::default(),
        };
        match lowering.whole(context.entry) {
            Ok(()) => return Ok(lowering.graph),
            Err(Halt::Error(error)) => return Err(error),
            Err(Halt::Outline(functions)) => outlined.extend(functions),
        }
    }
}

impl Lowering<'_> {
    fn whole(&mut self, entry: FunctionId) -> Lowered<()> {
        if let Some((hook, line)) = self.program.hooks.first().filter(|_| !self.rules.starts_anywhere()) {
            return Err(Halt::Error(line.unsupported(hook)));
        }
        let start = self.block();
        self.current = start;
        self.globals()?;
        self.observer()?;
        let mut next = self.graph.procedures.len();
        self.entry_point(entry)?;
        while next < self.graph.procedures.len() {
            self.procedure(next)?;
            next += 1;
        }
        self.graph.blocks[self.prologue].exit = Exit::Goto(start);
        self.last_step();
        Ok(())
    }

    fn unsupported<T>(&self, construct: impl std::fmt::Display) -> Lowered<T> {
        Err(Halt::Error(self.line.unsupported(construct)))
    }

    fn obstacle(&self, what: impl Into<Cow<'static, str>>) -> Obstacle {
        Obstacle::new(what, self.line)
    }

    /// Lowers the construct that starts on `line`.
    fn at<T>(&mut self, line: Line, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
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
    fn in_prologue<T>(&mut self, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        let start = self.block();
        self.graph.blocks[start].procedure = MAIN;
        let outer = std::mem::replace(&mut self.current, start);
        let result = lower(self)?;
        self.graph.blocks[self.prologue].exit = Exit::Goto(start);
        self.prologue = std::mem::replace(&mut self.current, outer);
        Ok(result)
    }

    fn variable(&mut self, name: &str) -> Var {
        self.graph.variable(name)
    }

    fn site(&mut self, name: &str, of: Option<&Type>, role: Role) -> Site {
        self.graph.sites.push(Source { name: name.to_owned(), of: of.cloned(), role });
        self.graph.sites.len() - 1
    }

    /// A new block of the current procedure, which ends the run until it gets another exit.
    fn block(&mut self) -> BlockId {
        let procedure = self.graph.blocks[self.current].procedure;
        self.graph.blocks.push(Block { actions: Vec::new(), exit: Exit::Stop, line: self.line, procedure });
        self.graph.blocks.len() - 1
    }

    fn emit(&mut self, action: Action) {
        if !action.is_idle() {
            self.graph.blocks[self.current].actions.push(action);
        }
    }

    /// Emits an action that only an audit wants.
    fn note(&mut self, action: Action) {
        if self.rules.is_audit {
            self.emit(action);
        }
    }

    /// Notes that the translation takes a condition for granted.
    fn rely(&mut self, hazard: Hazard, holds: Term) {
        self.note(Action::Rely { hazard, holds, result: None, line: self.line });
    }

    /// The same where nothing but a result depends on the condition. Returns that result.
    fn resting_on(&mut self, hazard: Hazard, holds: Term, result: Term) -> Term {
        if !self.rules.is_audit || holds.is_true() {
            return result;
        }
        let copy = self.variable("value");
        self.emit(Action::Assign(copy, result));
        self.emit(Action::Rely { hazard, holds, result: Some(copy), line: self.line });
        copy.term()
    }

    /// Closes the current block, and goes on in `next`.
    fn close(&mut self, exit: Exit, next: BlockId) {
        self.graph.blocks[self.current].exit = exit;
        self.current = next;
    }

    fn enter(&mut self, next: BlockId) {
        self.close(Exit::Goto(next), next);
    }

    /// Closes the current block. What follows is only reached through a label.
    fn leave(&mut self, exit: Exit) {
        let dead = self.block();
        self.close(exit, dead);
    }

    /// Goes on where the condition holds, and returns the block for where it does not.
    fn split(&mut self, condition: Term) -> BlockId {
        let (then, otherwise) = (self.block(), self.block());
        self.close(Exit::branch(condition, then, otherwise, self.line), then);
        otherwise
    }

    /// The term's present value, which later assignments leave alone.
    fn saved(&mut self, term: Term) -> Term {
        if term.is_constant() {
            return term;
        }
        let copy = self.variable("value");
        self.emit(Action::Assign(copy, term));
        copy.term()
    }

    fn choose(&mut self, name: &str, origin: Origin, such_that: impl FnOnce(Term) -> Term) -> Term {
        // A witness of a temporal property tells the inputs apart by their lines.
        let is_numbered = self.rules.steps.is_some() && name == "input";
        let target =
            if is_numbered { self.variable(&format!("input{}", self.line.number)) } else { self.variable(name) };
        self.emit(Action::choose(target, such_that(target.term()), origin, self.line));
        target.term()
    }

    fn inexact(&mut self, cause: &'static str, such_that: impl FnOnce(Term) -> Term) -> Term {
        self.choose("unknown", Origin::Inexact(cause.into()), such_that)
    }
}
