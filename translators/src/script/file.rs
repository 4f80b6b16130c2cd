//! An SMT-LIB script that is read from a file, so that all its commands are known before the first one runs.

use saddle_input::keywords::Kind;

use super::interpreter::{Action, Reading, Script};
use crate::sexp::{Reader, Sexp};
use crate::{Error, Source, Translation};

pub struct File {
    /// The commands up to `exit`, after which anything may follow.
    pub commands: Vec<Sexp>,
    /// The syntax error that ends the commands early. Those before it are still answered.
    pub fault: Option<Error>,
}

impl File {
    pub fn parse(text: &str) -> File {
        let (mut reader, mut commands) = (Reader::default(), Vec::<Sexp>::new());
        let fault = loop {
            match reader.next(text) {
                Ok(Some(command)) => commands.push(command),
                Ok(None) => break reader.finish(text).err(),
                Err(error) => break Some(error),
            }
            if commands.last().is_some_and(|command| command.head() == "exit") {
                break None;
            }
        };
        File { commands, fault }
    }

    /// Whether all its declarations and assertions go into a question that is the first command to get a reply.
    /// Translating that question then finds their mistakes in time.
    pub fn is_plain(&self) -> bool {
        let kind = |command: &Sexp| Kind::of(command.head());
        let is_silent = |command: &&Sexp| match command.application() {
            Some(("set-option", [option, value])) if option.word() == Some(":print-success") => {
                value.word() == Some("false")
            }
            Some(("set-option" | "set-info" | "set-logic", _)) => true,
            _ => kind(command) == Some(Kind::Stacked),
        };
        let mut rest = self.commands.iter().skip_while(is_silent).map(kind);
        rest.next() == Some(Some(Kind::Asking)) && rest.all(|kind| kind != Some(Kind::Stacked))
    }

    /// The position of the first command with a mistake, and the mistake. It solves nothing.
    pub fn first_mistake(&self) -> Option<(usize, Error)> {
        let mut script = Script::new(Reading::Proofread);
        // A question declares nothing, and its translation finds its own mistakes.
        for (position, command) in self.commands.iter().enumerate() {
            if Kind::of(command.head()) != Some(Kind::Asking)
                && let Err(mistake) = script.execute(command.clone())
            {
                return Some((position, mistake));
            }
        }
        None
    }

    /// Whether some command has this name and, if one is given, this argument.
    pub fn has(&self, name: &str, argument: Option<&str>) -> bool {
        self.commands.iter().filter_map(Sexp::application).any(|(head, arguments)| {
            head == name && (argument.is_none() || arguments.first().and_then(Sexp::word) == argument)
        })
    }
}

/// The question of a script's last `check-sat`, or of its assertions if it has none.
pub(crate) fn translate(source: &Source) -> Result<Translation, Error> {
    let File { commands, fault } = File::parse(&source.text);
    let (mut script, mut last) = (Script::new(Reading::Deferred), None);
    for command in commands {
        if let Action::Check(question) = script.execute(command)? {
            last = Some(question);
        }
    }
    if let Some(fault) = fault {
        return Err(fault);
    }
    last.unwrap_or_else(|| script.question()).translate(true)
}
