//! Has clang read the atoms. Each is the test of a function of its own after the program's last line, where it sees
//! the globals, the enumerations and the macros.

use super::formula::Written;
use crate::c::tree::{Expression, Kind, Program, StatementKind};
use crate::c::{read, survey};
use crate::ltl::Specification;
use crate::{Error, Options, Source};

fn function(atom: usize) -> String {
    format!("__saddle_atom_{atom}")
}

/// The program with its atoms.
pub fn read(
    source: &Source,
    options: &Options,
    written: &Written,
    Specification { atoms, .. }: &Specification,
) -> Result<Program, Error> {
    let (mut extended, mut starts) = (source.clone(), Vec::new());
    for (number, atom) in atoms.iter().enumerate() {
        extended.text += &format!("\n\nvoid {}(void) {{ if (", function(number));
        starts.push(extended.text.len());
        // No part of an atom starts a line, so none is a directive.
        extended.text += &(atom.text.replace(['\n', '\r'], " ") + "\n) {} }");
    }
    let in_atom = |number: usize, message: &str, offset: Option<usize>| {
        let place = atoms[number].place.clone();
        let start = offset.map(|offset| (place.start + offset).min(place.end));
        written.located(Error::malformed(message, start.map_or(place, |start| start..start + 1)))
    };
    let mut program = match read::read(&extended, options, Some((source.text.len(), written.line))) {
        Err(Error::Malformed { message, span: Some(span) }) if span.start >= source.text.len() && !atoms.is_empty() => {
            // A brace that the program leaves open is only missed in what follows it.
            read::read(source, options, None)?;
            let number = starts.iter().rposition(|start| *start <= span.start).unwrap_or(0);
            let hint = if message.contains("undeclared identifier") { "; an atom can name only globals" } else { "" };
            return Err(in_atom(number, &(message + hint), Some(span.start.saturating_sub(starts[number]))));
        }
        result => result?,
    };
    for number in 0..atoms.len() {
        let test = test_of(&program, number).ok_or_else(|| in_atom(number, "an atom is one C expression", None))?;
        let acts = |own: &Expression| {
            matches!(own.kind, Kind::Assign(..) | Kind::Step { .. } | Kind::Call(..) | Kind::Statement(_))
        };
        if survey::within(&program, vec![&test]).any(acts) {
            return Err(in_atom(number, "an atom cannot assign or call; `==` compares", None));
        }
        program.atoms.push(test);
    }
    Ok(program)
}

fn test_of(program: &Program, atom: usize) -> Option<Expression> {
    let name = function(atom);
    let body = program.functions.iter().find(|function| function.name == name)?.body.as_ref()?;
    let StatementKind::Block(all) = &body.statement.kind else { return None };
    let [only] = all.as_slice() else { return None };
    let StatementKind::If(test, then, None) = &only.kind else { return None };
    matches!(&then.kind, StatementKind::Block(none) if none.is_empty()).then(|| test.clone())
}
