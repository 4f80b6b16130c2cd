//! The kinds of commands, and a reader of those that neither bind a name nor hold a term.
//!
//! That reader is `smt2parser`. It cannot read the others for us: its terms carry no positions, and it reserves the
//! names of commands, such as `exit`, which real files use for variables.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, BufReader, Read};
use std::rc::Rc;

use smt2parser::CommandStream;
use smt2parser::concrete::{Command, SyntaxBuilder};

use crate::Error;
use crate::sexp::Sexp;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// It adds to the assertion stack.
    Stacked,
    /// It gets a verdict.
    Asking,
    /// Any other command of SMT-LIB 2.6.
    Control,
    /// It gets `unsupported`, and has no bearing on a verdict.
    Ignored,
    /// It gets `unsupported`, but adds to the assertion stack, so the questions that rest on it have no answer.
    Obstructing,
}

/// The commands of SMT-LIB, of Z3 and of cvc5. A name that is none of these is a slip, such as `asert`, and to pass
/// over it could change the verdict.
const NAMES: [(Kind, &str); 5] = [
    (
        Kind::Stacked,
        "assert declare-const declare-fun declare-sort declare-datatype declare-datatypes define-const define-fun \
        define-fun-rec define-funs-rec define-sort declare-rel declare-var rule",
    ),
    (Kind::Asking, "check-sat check-sat-assuming check-sat-using query"),
    (
        Kind::Control,
        "echo exit get-assertions get-assignment get-info get-model get-option get-proof get-unsat-assumptions \
        get-unsat-core get-value pop push reset reset-assertions set-info set-logic set-option",
    ),
    (
        Kind::Ignored,
        "apply assert-soft compute-interpolant declare-simplifier declare-tactic display display-dimacs euf-project \
        eufi eval get-consequences get-interpolant get-objectives get-proof-graph get-user-tactics help \
        help-simplifier help-tactic labels maximize mbi mbp mbp-qel minimize prefer qe-lite qel reset-preferences \
        set-initial-value set-simplifier simplify declare-pool get-abduct get-abduct-next get-difficulty \
        get-interpolant-next get-learned-literals get-qe get-qe-disjunct get-timeout-core",
    ),
    (
        Kind::Obstructing,
        "declare-sort-parameter assert-not declare-map declare-type-var define include model-add model-del \
        block-model block-model-values declare-codatatype declare-codatatypes declare-heap",
    ),
];

impl Kind {
    pub fn of(name: &str) -> Option<Kind> {
        let listed = NAMES.iter().find(|(_, names)| names.split(' ').any(|known| known == name));
        listed.map(|(kind, _)| *kind).or(name.starts_with("dbg-").then_some(Kind::Ignored))
    }
}

/// Whether a text that opens with a list of this name is a script, be the command misspelt or not.
pub fn is_command(name: &str) -> bool {
    let families = ["set-", "get-", "declare-", "define-", "assert", "check-sat"];
    Kind::of(name).is_some() || families.iter().any(|family| name.starts_with(family))
}

/// One stream serves a whole script, because making one costs more than most commands do.
pub struct Parser {
    feed: Feed,
    stream: CommandStream<BufReader<Feed>, SyntaxBuilder>,
}

#[derive(Clone, Default)]
struct Feed(Rc<RefCell<VecDeque<u8>>>);

impl Read for Feed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.borrow_mut().read(buffer)
    }
}

impl Default for Parser {
    fn default() -> Parser {
        let feed = Feed::default();
        Parser { stream: CommandStream::new(BufReader::new(feed.clone()), SyntaxBuilder, None), feed }
    }
}

impl Parser {
    pub fn parse(&mut self, name: &str, command: &Sexp) -> Result<Command, Error> {
        // Solvers take a missing count for 1.
        let bare = matches!(name, "push" | "pop") && command.list().is_some_and(|items| items.len() == 1);
        let text = if bare { format!("({name} 1)") } else { command.to_string() };
        self.feed.0.borrow_mut().extend(text.bytes());
        self.stream.next().and_then(Result::ok).ok_or_else(|| {
            // The rest of the faulty command is still in the stream.
            *self = Parser::default();
            command.malformed(format!("`{name}` is not a command, or does not take these arguments"))
        })
    }
}
