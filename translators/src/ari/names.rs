//! What a name in an ARI transition system stands for: a location or a variable.

use saddle_ir::{Map, PredId, Sort};

use crate::Error;
use crate::sexp::Sexp;

/// The sorts of each location's arguments, in the order of declaration.
pub type Locations<'a> = Map<&'a str, Vec<Sort>>;

/// What the name of a location means inside an argument or a guard.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Namespaces {
    /// The location, as in ARI.
    Shared,
    /// A variable, as in KoAT.
    Separate,
}

/// The predicate of a declared location.
pub fn location(locations: &Locations, name: &Sexp) -> Result<PredId, Error> {
    let position = locations.get_index_of(name.expect_symbol("a location")?);
    position.map(PredId::new).ok_or_else(|| name.malformed(format!("`{name}` is not a declared location")))
}

/// The name of a variable, unless the s-expression is a constant or no symbol at all.
pub fn variable_name(sexp: &Sexp) -> Option<&str> {
    let numeral = |word: &str| word.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit());
    sexp.symbol().filter(|name| !["true", "false"].contains(name) && !sexp.word().is_some_and(numeral))
}
