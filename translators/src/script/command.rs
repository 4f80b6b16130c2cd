//! Parses the SMT-LIB commands that neither bind a name nor hold a term, such as `push` and `set-option`.
//!
//! The crate `smt2parser` does the work. It cannot read the other commands: its terms carry no positions, and it
//! reserves the names of commands, such as `exit`, which real files use for variables. It also takes an invalid token
//! between commands for the end of the input, so it does not split the script either.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, BufReader, Read};
use std::rc::Rc;

use smt2parser::CommandStream;
use smt2parser::concrete::{Command, SyntaxBuilder};

use crate::Error;
use crate::sexp::Sexp;

/// One stream serves a whole script, because making one costs more than most commands do.
pub struct CommandParser {
    feed: Feed,
    stream: CommandStream<BufReader<Feed>, SyntaxBuilder>,
}

/// A queue of bytes that the stream reads from, and that is filled one command at a time.
#[derive(Clone, Default)]
struct Feed(Rc<RefCell<VecDeque<u8>>>);

impl Read for Feed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.borrow_mut().read(buffer)
    }
}

impl Default for CommandParser {
    fn default() -> CommandParser {
        let feed = Feed::default();
        CommandParser { stream: CommandStream::new(BufReader::new(feed.clone()), SyntaxBuilder, None), feed }
    }
}

impl CommandParser {
    pub fn parse(&mut self, name: &str, command: &Sexp) -> Result<Command, Error> {
        // Solvers take a missing count for 1.
        let bare = matches!(name, "push" | "pop") && command.list().is_some_and(|items| items.len() == 1);
        let text = if bare { format!("({name} 1)") } else { command.to_string() };
        self.feed.0.borrow_mut().extend(text.bytes());
        if let Some(Ok(parsed)) = self.stream.next() {
            return Ok(parsed);
        }
        // The rest of the faulty command is still in the stream.
        *self = CommandParser::default();
        Err(command.malformed(format!("`{name}` is not a command, or does not take these arguments")))
    }
}
