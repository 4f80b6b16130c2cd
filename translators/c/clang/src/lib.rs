//! Reads C into the control-flow form.
//!
//! clang preprocesses, parses, types and lays out. `read` copies its result into a tree that no other crate sees, and
//! `desugar` turns that tree into blocks. `library` says which functions are the C library's, and what they do.
//! `contracts` reads the formulas of ACSL and of CBMC.

#![deny(unsafe_code)]

mod contracts;
mod desugar;
mod error;
mod library;
mod read;
mod tree;

use saddle_c_program::{Line, Program};
use saddle_input::{Options, Source};
use saddle_translators::Error;

pub use error::unsupported;
pub use read::{GCC_TYPES, accepts, annotation_texts, library as libclang, outline};

/// Reads a file with the headers that it includes.
pub fn read(source: &Source, options: &Options) -> Result<Program, Error> {
    Ok(desugar::program(&read::read(source, options, None)?, options))
}

/// Why the atoms of a temporal property cannot be read.
pub enum AtomError {
    /// The program itself has a fault.
    Program(Error),
    /// The atom at this position has a fault, perhaps at a known offset of its text.
    Atom { position: usize, offset: Option<usize>, message: String },
}

/// Reads a program together with the atoms of a temporal property, which are C expressions over its globals. They are
/// reported at `line`.
///
/// Each atom is appended to the program as `void __saddle_atom_N(void) { if (ATOM) {} }`, where it sees the
/// enumerations and the macros too.
pub fn read_with_atoms(source: &Source, options: &Options, atoms: &[&str], line: Line) -> Result<Program, AtomError> {
    let name = |position: usize| format!("__saddle_atom_{position}");
    let mut extended = source.clone();
    let mut starts = Vec::new();
    for (position, atom) in atoms.iter().enumerate() {
        extended.text += &format!("\n\nvoid {}(void) {{ if (", name(position));
        starts.push(extended.text.len());
        // No part of an atom starts a line, so none is a directive.
        extended.text += &(atom.replace(['\n', '\r'], " ") + "\n) {} }");
    }

    let appendix = read::Appendix { offset: source.text.len(), line };
    let unit = match read::read(&extended, options, Some(appendix)) {
        Err(Error::Malformed { message, span: Some(span) }) if span.start >= source.text.len() && !atoms.is_empty() => {
            // The fault may be the program's: clang only reports a brace that is left open in the text after it.
            read::read(source, options, None).map_err(AtomError::Program)?;
            let position = starts.iter().rposition(|start| *start <= span.start).unwrap_or(0);
            let hint = if message.contains("undeclared identifier") { "; an atom can name only globals" } else { "" };
            let offset = Some(span.start.saturating_sub(starts[position]));
            return Err(AtomError::Atom { position, offset, message: message + hint });
        }
        result => result.map_err(AtomError::Program)?,
    };

    let mut program = desugar::program(&unit, options);
    for position in 0..atoms.len() {
        let fault = |message: &str| AtomError::Atom { position, offset: None, message: message.into() };
        let test = unit.only_test(&name(position)).ok_or_else(|| fault("an atom is one C expression"))?;
        if test.has_effects() {
            return Err(fault("an atom cannot assign or call; `==` compares"));
        }
        let atom = desugar::constant(&unit, options, test).map_err(|construct| unsupported(line, construct));
        program.atoms.push(atom.map_err(AtomError::Program)?);
    }
    Ok(program)
}
