//! From the syntax tree to the control-flow graph. Functions are inlined, except one on each cycle of calls.

mod call;
mod declaration;
mod expression;
mod initializer;
mod library;
mod literal;
mod operator;
mod place;
mod statement;
mod survey;

use lang_c::ast::{ExternalDeclaration, TranslationUnit};
use saddle_ir::{Map, Set, Term, Var};

use super::graph::{Action, Block, BlockId, Exit, Graph, MAIN, Origin, Site};
use super::text::Text;
use super::types::{Layout, Type};
use crate::{Error, Options};
use place::Place;
use statement::Frame;
use survey::Survey;

/// Where inlining would make more blocks than this, no function is inlined.
const INLINING_LIMIT: usize = 400_000;
const DEPTH_LIMIT: usize = 20_000;

/// Why a lowering stops early.
enum Halt {
    Error(Error),
    /// These functions must become procedures.
    Outline(Vec<String>),
}

type Lowered<T> = Result<T, Halt>;

/// What a name stands for. Tags have `struct ` in front.
#[derive(Clone)]
enum Entity {
    Object(Place),
    Constant(Term),
    Type(Type),
    Function { result: Type, from_header: bool },
}

struct Lowering<'a> {
    text: &'a Text<'a>,
    options: &'a Options,
    survey: &'a Survey<'a>,
    outlined: &'a Set<String>,
    graph: Graph,
    layout: Layout,
    /// The block that takes new actions, and the one that takes those of static initialisers.
    current: BlockId,
    prologue: BlockId,
    /// The offset of the construct at hand, and how many others hold it.
    offset: usize,
    depth: usize,
    globals: Map<String, Entity>,
    frame: Frame,
    /// The functions that are being inlined.
    active: Vec<String>,
    /// The globals that have had their initialiser.
    initialised: Set<String>,
    /// Static locals and string literals, by offset.
    statics: Map<usize, Place>,
    function_sites: Map<String, Site>,
}

pub fn lower(unit: &TranslationUnit, text: &Text, options: &Options) -> Result<(Graph, Layout), Error> {
    let (survey, mut outlined) = (Survey::of(unit), Set::default());
    loop {
        let mut lowering = Lowering::new(text, options, &survey, &outlined);
        match lowering.program(unit) {
            Ok(()) => return Ok((lowering.graph, lowering.layout)),
            Err(Halt::Error(error)) => return Err(error),
            Err(Halt::Outline(names)) => outlined.extend(names),
        }
    }
}

impl<'a> Lowering<'a> {
    fn new(text: &'a Text, options: &'a Options, survey: &'a Survey, outlined: &'a Set<String>) -> Self {
        Lowering {
            text,
            options,
            survey,
            outlined,
            graph: Graph::new(),
            layout: Layout::new(options.data_model),
            current: 0,
            prologue: 0,
            offset: 0,
            depth: 0,
            globals: Map::default(),
            frame: Frame::default(),
            active: Vec::new(),
            initialised: Set::default(),
            statics: Map::default(),
            function_sites: Map::default(),
        }
    }

    fn program(&mut self, unit: &TranslationUnit) -> Lowered<()> {
        for item in &unit.0 {
            self.offset = item.span.start;
            match &item.node {
                ExternalDeclaration::Declaration(declaration) => self.declaration(&declaration.node)?,
                ExternalDeclaration::FunctionDefinition(definition) => self.declare_function(&definition.node)?,
                ExternalDeclaration::StaticAssert(_) => {}
            }
        }
        self.prologue = self.current;
        let start = self.block();
        self.current = start;
        self.entry_point()?;
        let mut next = MAIN + 1;
        while next < self.graph.procedures.len() {
            self.procedure(next)?;
            next += 1;
        }
        self.graph.blocks[self.prologue].exit = Exit::Goto(start);
        Ok(())
    }

    fn line(&self) -> usize {
        self.text.line(self.offset)
    }

    fn malformed<T>(&self, message: impl Into<String>) -> Lowered<T> {
        Err(Halt::Error(self.text.malformed(message, self.offset)))
    }

    fn unsupported<T>(&self, construct: impl Into<String>) -> Lowered<T> {
        Err(Halt::Error(Error::unsupported(construct, Some(self.line()))))
    }

    /// Lowers the construct that starts at `offset`.
    fn at<T>(&mut self, offset: usize, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        let outer = std::mem::replace(&mut self.offset, offset);
        if self.depth == DEPTH_LIMIT {
            return self.malformed("this is nested too deeply");
        }
        self.depth += 1;
        let result = lower(self)?;
        (self.offset, self.depth) = (outer, self.depth - 1);
        Ok(result)
    }

    /// Lowers something that happens once, before the entry point is called.
    fn in_prologue<T>(&mut self, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        if self.frame.scopes.is_empty() || self.current == self.prologue {
            return lower(self);
        }
        let outer = std::mem::replace(&mut self.current, self.prologue);
        let result = lower(self)?;
        self.prologue = std::mem::replace(&mut self.current, outer);
        Ok(result)
    }

    fn look_up(&self, name: &str) -> Option<&Entity> {
        self.frame.scopes.iter().rev().chain([&self.globals]).find_map(|scope| scope.get(name))
    }

    fn innermost(&mut self) -> &mut Map<String, Entity> {
        self.frame.scopes.last_mut().unwrap_or(&mut self.globals)
    }

    fn variable(&mut self, name: &str) -> Var {
        self.graph.variable(name)
    }

    fn site(&mut self, name: &str, of: Option<&Type>) -> Site {
        self.graph.sites.push((name.to_owned(), of.cloned()));
        self.graph.sites.len() - 1
    }

    /// A new block of the current procedure, which ends the run until it gets another exit.
    fn block(&mut self) -> BlockId {
        let procedure = self.graph.blocks[self.current].procedure;
        self.graph.blocks.push(Block { actions: Vec::new(), exit: Exit::Stop, line: self.line(), procedure });
        self.graph.blocks.len() - 1
    }

    fn emit(&mut self, action: Action) {
        if !matches!(action, Action::Assume(test) | Action::Inside(test, _) | Action::Fits(test) if test.is_true()) {
            self.graph.blocks[self.current].actions.push(action);
        }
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
        self.close(Exit::branch(condition, then, otherwise, self.line()), then);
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
        let target = self.variable(name);
        self.emit(Action::Choose { target, such_that: such_that(target.term()), origin, line: self.line() });
        target.term()
    }

    fn inexact(&mut self, such_that: impl FnOnce(Term) -> Term) -> Term {
        self.choose("unknown", Origin::Inexact, such_that)
    }
}
