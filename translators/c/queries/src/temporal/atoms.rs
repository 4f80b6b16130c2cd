//! Reads a C program together with the atoms of a temporal property, which are C expressions over its variables. An
//! error in an atom is reported at its place in the formula.

use saddle_c_clang::{AtomError, read_with_atoms};
use saddle_c_program::{Program, mark_usage};
use saddle_input::{Options, Source};
use saddle_translators::Error;
use saddle_translators::ltl::Specification;

use super::formula::Written;
use crate::passes::order;

pub fn read(
    source: &Source,
    options: &Options,
    written: &Written,
    specification: &Specification,
) -> Result<Program, Error> {
    let texts = Vec::from_iter(specification.atoms.iter().map(|atom| atom.text.as_str()));
    match read_with_atoms(source, options, &texts, written.line) {
        Ok(mut program) => {
            mark_usage(&mut program);
            Ok(order::resolve(program, options))
        }
        Err(AtomError::Program(error)) => Err(error),
        Err(AtomError::Atom { position, offset, message }) => {
            let place = specification.atoms[position].place.clone();
            let start = offset.map(|offset| (place.start + offset).min(place.end));
            Err(written.located(Error::malformed(message, start.map_or(place, |start| start..start + 1))))
        }
    }
}
