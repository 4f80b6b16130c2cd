//! The actions in a block of the lowered graph: assignments, nondeterministic choices, assumptions, calls, and accesses
//! of memory. A value that the translation does not follow is a choice whose [`Origin`] gives the reason.

use std::borrow::Cow;

use saddle_ir::{Term, Var};

use crate::graph::floats::Computation;
use saddle_c_program::{Assumption, Line, Scalar};

/// A place that allocates memory. Site 0 is the null pointer's.
pub type SiteId = usize;

/// The cause of a pointer that the program is given, and may lead anywhere.
pub const FOREIGN_POINTER: &str = "a pointer from outside";
/// The obstacle of the claim that a result fits its type.
pub const OVERFLOW: &str = "an overflow that could not be ruled out";

/// Why a variable is given an arbitrary value.
#[derive(Clone, Debug, PartialEq)]
pub enum Origin {
    /// The result of a function without a body, or an argument of the entry point.
    Input(String),
    Uninitialised,
    /// Which cell of an array the translation follows. The program holds no such value.
    Watched,
    /// A value that the program fixes, but the translation does not follow, because of this.
    Inexact(Cow<'static, str>),
    /// It is 0 in the runs in which another file's code writes no global. Only CTL asks about those apart.
    Restraint,
}

/// Something that the translation does not follow, as a message names it.
#[derive(Clone, Debug, PartialEq)]
pub struct Obstacle {
    pub what: Cow<'static, str>,
    pub line: Line,
}

/// What a new block holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Contents {
    Zero,
    Uninitialised,
    /// Whatever earlier code has left there.
    Given,
}

/// Code that is not in the file, by how much it may write.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum ForeignWriter {
    #[default]
    Nobody,
    /// The C library writes what it has been given, and its own globals.
    Library,
    /// Another file also writes the globals that it can reach.
    Anyone,
}

/// A read or write of one scalar in memory.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub block: Term,
    pub offset: Term,
    pub scalar: Scalar,
    /// The offset and size of the array inside the block that the access stays in.
    pub array: Option<(Term, i64)>,
}

/// The bytes of a block from `start` up to, and without, `end`.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub block: Term,
    pub start: Term,
    pub end: Term,
}

/// The exact value of a bit operation, which is too large a term to offer first.
#[derive(Clone, Copy, Debug)]
pub struct Precise {
    /// That the operation is defined.
    pub given: Term,
    pub value: Term,
}

/// The values of a temporal property's atoms at one step.
#[derive(Clone, Debug)]
pub struct Observation {
    pub atoms: Vec<Term>,
    pub is_defined: Term,
}

#[derive(Clone, Debug)]
pub enum Action {
    Assign(Var, Term),
    /// Any value for which `such_that` holds. There always is one.
    Choose {
        target: Var,
        such_that: Term,
        origin: Origin,
        precise: Option<Precise>,
        line: Line,
    },
    /// An operation of floating point. It is any value, but for the goal in which its operands are known.
    Compute(Var, Computation, Line),
    /// The run ends unless this holds.
    Assume(Term),
    /// An assumption that an access on this line is inside its block.
    Inside(Term, Line),
    /// A claim such as that a value lies in its type's range. Nothing is known of a run in which it fails.
    Fits(Term, Obstacle),
    Call {
        callee: usize,
        arguments: Vec<Term>,
        results: Vec<Var>,
    },
    /// A temporal property reads its atoms. Nothing is known of a run in which one is not defined.
    Observe(Observation),
    /// A new block, whose number goes to `block`. Without one, the number is the site's.
    Allocate {
        site: SiteId,
        block: Option<Var>,
        size: Term,
        contents: Contents,
        line: Line,
    },
    Load {
        from: Access,
        targets: Vec<Var>,
        line: Line,
    },
    Store {
        to: Access,
        values: Vec<Term>,
        line: Line,
    },
    /// Unknown writes to the block of this number.
    Clobber(Term, Obstacle),
    /// Unknown writes to some bytes of a block.
    Overwrite(Span, Obstacle),
    /// A write to a global of so many bytes, which is a variable but may be what an argument points to.
    Alias(i64, Line),
    /// From now on, pointers that are not followed may lead to the block of this number.
    Escape(Term),
    /// A call of code that is not in the file, with the blocks that its arguments point to.
    Unknown {
        arguments: Vec<Term>,
        writer: ForeignWriter,
        obstacle: Obstacle,
    },
    /// The translation is only faithful if this holds, or if `result` is never used. The actions from here on occur
    /// in an audit alone.
    Note {
        assumption: Assumption,
        holds: Term,
        result: Option<Var>,
        line: Line,
    },
    Free(Term, Line),
    /// The block of this number is compared with another one, or passed outside.
    Use(Term),
}

impl Obstacle {
    pub fn new(what: impl Into<Cow<'static, str>>, line: Line) -> Obstacle {
        Obstacle { what: what.into(), line }
    }
}

impl Observation {
    pub fn terms(&mut self) -> impl Iterator<Item = &mut Term> {
        self.atoms.iter_mut().chain([&mut self.is_defined])
    }

    pub fn map(mut self, mut image: impl FnMut(Term) -> Term) -> Observation {
        for term in self.terms() {
            *term = image(*term);
        }
        self
    }
}

impl Span {
    /// That it shares a byte with these, if they are in its block.
    pub fn meets(&self, start: Term, end: Term) -> Term {
        start.below(self.end) & self.start.below(end)
    }
}

impl Access {
    fn terms(&mut self) -> impl Iterator<Item = &mut Term> {
        [&mut self.block, &mut self.offset].into_iter().chain(self.array.as_mut().map(|(start, _)| start))
    }
}

impl Action {
    pub fn choose(target: Var, such_that: Term, origin: Origin, line: Line) -> Action {
        Action::Choose { target, such_that, origin, precise: None, line }
    }

    /// That the verdict rests on something whenever a run comes here.
    pub fn note(assumption: Assumption, line: Line) -> Action {
        Action::Note { assumption, holds: Term::bool(false), result: None, line }
    }

    /// The same with the exact value of a bit operation, where it has only bounds.
    pub fn precisely(self) -> Vec<Action> {
        match self {
            Action::Choose { target, precise: Some(Precise { given, value }), .. } => {
                vec![Action::Assume(given), Action::Assign(target, value)]
            }
            action => vec![action],
        }
    }

    /// Whether it tests what is plainly true.
    pub fn is_idle(&self) -> bool {
        match self {
            Action::Assume(test) | Action::Inside(test, _) | Action::Fits(test, _) => test.is_true(),
            Action::Note { assumption, holds, .. } => holds.is_true() && *assumption != Assumption::AllocationSucceeds,
            _ => false,
        }
    }

    /// The terms that the action reads.
    pub fn terms(&mut self) -> Vec<&mut Term> {
        match self {
            Action::Choose { such_that, precise: Some(Precise { given, value }), .. } => vec![such_that, given, value],
            Action::Assign(_, term)
            | Action::Choose { such_that: term, .. }
            | Action::Assume(term)
            | Action::Inside(term, _)
            | Action::Fits(term, _)
            | Action::Allocate { size: term, .. }
            | Action::Clobber(term, _)
            | Action::Escape(term)
            | Action::Note { holds: term, .. }
            | Action::Free(term, _)
            | Action::Use(term) => vec![term],
            Action::Call { arguments, .. } | Action::Unknown { arguments, .. } => arguments.iter_mut().collect(),
            Action::Compute(_, computation, _) => computation.operands.iter_mut().collect(),
            Action::Overwrite(Span { block, start, end }, _) => vec![block, start, end],
            Action::Alias(..) => Vec::new(),
            Action::Observe(observation) => observation.terms().collect(),
            Action::Load { from, .. } => from.terms().collect(),
            Action::Store { to, values, .. } => to.terms().chain(values).collect(),
        }
    }

    pub fn access(&self) -> Option<&Access> {
        if let Action::Load { from: access, .. } | Action::Store { to: access, .. } = self {
            Some(access)
        } else {
            None
        }
    }

    pub fn targets(&self) -> &[Var] {
        match self {
            Action::Assign(target, _) | Action::Choose { target, .. } | Action::Compute(target, ..) => {
                std::slice::from_ref(target)
            }
            Action::Call { results: targets, .. } | Action::Load { targets, .. } => targets,
            Action::Allocate { block, .. } => block.as_slice(),
            _ => &[],
        }
    }
}
