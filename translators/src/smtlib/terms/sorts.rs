//! Reads SMT-LIB sorts, and the commands that give a name to one. A sort with parameters is a [`Family`], and each of
//! its instances is an ordinary sort of the IR.

use saddle_ir::{Map, Set, Sort};

use super::family::{Body, Definition, Family, Scheme};
use super::{Terms, literals};
use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::foreign::unknown;

/// The names that a sort may use beside the declared ones.
#[derive(Default)]
pub(super) struct SortScope<'a> {
    pub parameters: Set<&'a str>,
    /// The datatypes that are being declared together, each with its number of parameters.
    pub siblings: Map<&'a str, usize>,
    /// Whether a sibling without arguments takes the parameters, as it did before SMT-LIB 2.6.
    pub shares_parameters: bool,
}

/// The names in a list of sort parameters.
pub(super) fn parameter_names(places: &[Sexp]) -> Result<Set<&str>, Error> {
    let mut names = Set::default();
    for place in places {
        if !names.insert(place.expect_symbol("the name of a sort parameter")?) {
            return Err(place.malformed(format!("`{place}` is bound twice")));
        }
    }
    Ok(names)
}

impl Terms {
    pub fn sort(&self, sexp: &Sexp) -> Result<Sort, Error> {
        self.scheme(sexp, &SortScope::default())?.sort().map_err(|limit| sexp.unsupported(limit))
    }

    pub(crate) fn is_sort(&self, name: &str) -> bool {
        self.sorts.latest(name).is_some()
    }

    /// Reads `(define-sort name parameters body)`, given the last three.
    pub fn define_sort(&mut self, name: &Sexp, parameters: &[Sexp], body: &Sexp) -> Result<(), Error> {
        let text = name.expect_symbol("the name of a sort")?;
        let scope = SortScope { parameters: parameter_names(parameters)?, ..SortScope::default() };
        let definition = self
            .scheme(body, &scope)
            .and_then(|scheme| Family { arity: parameters.len(), body: Body::Alias(scheme) }.into_definition(body));
        self.sorts.push(text, deferred(definition)?);
        Ok(())
    }

    /// Declares a sort whose every use gives `error`.
    pub fn declare_unusable_sort(&mut self, name: &Sexp, error: Error) -> Result<(), Error> {
        self.sorts.push(name.expect_symbol("the name of a sort")?, Definition::Unusable(error));
        Ok(())
    }

    /// Reads a sort in a scope. A parameter hides a declared sort, and that hides a sort of the theories.
    pub(super) fn scheme(&self, sexp: &Sexp, scope: &SortScope) -> Result<Scheme, Error> {
        let parameters = &scope.parameters;
        let (name, arguments) = match (sexp.symbol(), sexp.application()) {
            (Some(name), _) => (name, &[][..]),
            (_, Some(application)) => application,
            _ => return Err(sexp.malformed("expected a sort")),
        };
        if let Some(position) = sexp.symbol().and_then(|name| parameters.get_index_of(name)) {
            return Ok(Scheme::Parameter(position));
        }
        let wrong_count = |count| sexp.malformed(format!("`{name}` takes {count} sorts, not {}", arguments.len()));
        let schemes = || arguments.iter().map(|argument| self.scheme(argument, scope)).collect::<Result<_, _>>();
        if let Some((position, _, arity)) = scope.siblings.get_full(name) {
            if scope.shares_parameters && arguments.is_empty() {
                return Ok(Scheme::Sibling(position, (0..*arity).map(Scheme::Parameter).collect()));
            }
            return if *arity == arguments.len() {
                Ok(Scheme::Sibling(position, schemes()?))
            } else {
                Err(wrong_count(*arity))
            };
        }
        match (self.sorts.latest(name), name, arguments) {
            (Some(Definition::Unusable(error)), ..) => Err(error.clone()),
            (Some(Definition::Sort(sort)), _, []) => Ok(Scheme::Fixed(*sort)),
            (Some(Definition::Sort(_)), ..) => Err(wrong_count(0)),
            // Before SMT-LIB 2.6, datatypes that were declared together left out each other's parameters.
            (Some(Definition::Family(_)), _, []) if !parameters.is_empty() => {
                Err(sexp.unsupported(format!("the sort `{name}` without its parameters")))
            }
            (Some(Definition::Family(family)), ..) if family.arity != arguments.len() => Err(wrong_count(family.arity)),
            (Some(Definition::Family(family)), ..) => Ok(Scheme::Applied(family.clone(), schemes()?)),
            (None, "Bool", []) => Ok(Scheme::Fixed(Sort::Bool)),
            (None, "Int", []) => Ok(Scheme::Fixed(Sort::Int)),
            (None, "Real", []) => Ok(Scheme::Fixed(Sort::Real)),
            _ if sexp.list().is_none() => Err(unknown(sexp, name, "sort")),
            (None, "_", [kind, count]) if self.has_theories && kind.symbol() == Some("BitVec") => {
                Ok(Scheme::Fixed(Sort::Bits(literals::width(count)?)))
            }
            // SyGuS version 1 has no underscore.
            (None, "BitVec", [count]) if self.has_theories => Ok(Scheme::Fixed(Sort::Bits(literals::width(count)?))),
            (None, "Array", [index, element]) if self.has_theories => {
                Ok(Scheme::Array(self.scheme(index, scope)?.into(), self.scheme(element, scope)?.into()))
            }
            (None, "Array", [] | [_]) => Err(sexp.malformed("`Array` takes the sort of its indices and of its cells")),
            _ => Err(sexp.unsupported(format!("the sort {sexp}"))),
        }
    }
}

/// Keeps an error about something unsupported for the first use of the sort. A mistake is reported at once.
pub(super) fn deferred(definition: Result<Definition, Error>) -> Result<Definition, Error> {
    match definition {
        Err(unsupported @ Error::Unsupported { .. }) => Ok(Definition::Unusable(unsupported)),
        other => other,
    }
}
