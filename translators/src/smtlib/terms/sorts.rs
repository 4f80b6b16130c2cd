//! Reads sorts. A sort with parameters is a [`Family`], and each of its instances is an ordinary sort of the IR.

use std::sync::Arc;

use saddle_ir::theory::{Constructor, Datatype, Interned};
use saddle_ir::{Set, Sort};

use super::{Terms, theories};
use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::foreign::unknown;

/// The limits on sorts do not see a parameter that no field uses, so the name of an instance has its own.
const LONGEST_NAME: usize = 10_000;

/// What the name of a sort stands for.
#[derive(Clone)]
pub(super) enum Definition {
    Sort(Sort),
    Family(Arc<Family>),
    /// It is unsupported, which only matters once it is used.
    Unusable(Error),
}

/// A sort in which parameters may stand. Its names are resolved, so later declarations do not change it.
pub(super) enum Scheme {
    Fixed(Sort),
    Parameter(usize),
    Array(Box<Scheme>, Box<Scheme>),
    Applied(Arc<Family>, Vec<Scheme>),
}

pub(super) struct Family {
    pub name: String,
    pub arity: usize,
    pub body: Body,
}

pub(super) enum Body {
    Alias(Scheme),
    /// Each constructor's name, and the name and the sort of each of its fields.
    Datatype(Vec<(String, Vec<(String, Scheme)>)>),
}

/// The error of an instantiation names the limit that it passes.
type Instance = Result<Sort, String>;

impl Scheme {
    fn instantiate(&self, arguments: &[Sort]) -> Instance {
        match self {
            Scheme::Fixed(sort) => Ok(*sort),
            Scheme::Parameter(position) => Ok(arguments[*position]),
            Scheme::Array(index, element) => {
                let array = Sort::array(index.instantiate(arguments)?, element.instantiate(arguments)?);
                array.map_err(|excess| excess.to_string())
            }
            Scheme::Applied(family, schemes) => {
                let sorts = schemes.iter().map(|scheme| scheme.instantiate(arguments));
                family.instantiate(&sorts.collect::<Result<Vec<Sort>, String>>()?)
            }
        }
    }

    /// Notes what the parameters would have to be for this to be `sort`. It does not check that they are enough.
    pub fn infer(&self, sort: Sort, arguments: &mut [Option<Sort>]) {
        match (self, sort) {
            (Scheme::Parameter(position), _) if arguments[*position].is_none_or(|earlier| sort.admits(earlier)) => {
                arguments[*position] = Some(sort);
            }
            (Scheme::Array(index, element), Sort::Array(array)) => {
                index.infer(array.index, arguments);
                element.infer(array.element, arguments);
            }
            (Scheme::Applied(family, schemes), _) => {
                for (scheme, inner) in schemes.iter().zip(family.arguments_of(sort)) {
                    if let Some(inner) = inner {
                        scheme.infer(inner, arguments);
                    }
                }
            }
            _ => {}
        }
    }
}

impl Family {
    pub fn instantiate(&self, arguments: &[Sort]) -> Instance {
        let cases = match &self.body {
            Body::Alias(scheme) => return scheme.instantiate(arguments),
            Body::Datatype(cases) => cases,
        };
        let mut constructors = Vec::new();
        for (name, schemes) in cases {
            let mut fields = Vec::new();
            for (field, scheme) in schemes {
                fields.push((field.clone(), scheme.instantiate(arguments)?));
            }
            constructors.push(Constructor { name: name.clone(), fields });
        }
        let name = Datatype::instance_name(&self.name, arguments);
        if !arguments.is_empty() && name.len() > LONGEST_NAME {
            return Err(format!("a sort that takes more than {LONGEST_NAME} characters to write"));
        }
        Sort::data(Datatype { name, constructors }).map(Sort::Data).map_err(|excess| excess.to_string())
    }

    /// The datatype that a sort is, if it is an instance of this family. Two datatypes in scope never share a name.
    pub fn as_instance(&self, sort: Sort) -> Option<Interned<Datatype>> {
        let Sort::Data(datatype) = sort else { return None };
        let (family, _) = datatype.as_instance()?;
        (family == self.name).then_some(datatype)
    }

    /// The arguments of an instance, as far as its parts show them.
    fn arguments_of(&self, sort: Sort) -> Vec<Option<Sort>> {
        let mut arguments = vec![None; self.arity];
        match (&self.body, self.as_instance(sort)) {
            (Body::Alias(scheme), _) => scheme.infer(sort, &mut arguments),
            (Body::Datatype(cases), Some(datatype)) => {
                let schemes = cases.iter().flat_map(|(_, fields)| fields);
                let sorts = datatype.constructors.iter().flat_map(|constructor| &constructor.fields);
                for ((_, scheme), (_, sort)) in schemes.zip(sorts) {
                    scheme.infer(*sort, &mut arguments);
                }
            }
            (Body::Datatype(_), None) => {}
        }
        arguments
    }

    /// A family without parameters is its only instance.
    pub fn into_definition(self, place: &Sexp) -> Result<Definition, Error> {
        if self.arity > 0 {
            return Ok(Definition::Family(Arc::new(self)));
        }
        self.instantiate(&[]).map(Definition::Sort).map_err(|limit| place.unsupported(limit))
    }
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
        self.scheme(sexp, &Set::default())?.instantiate(&[]).map_err(|limit| sexp.unsupported(limit))
    }

    pub(crate) fn is_sort(&self, name: &str) -> bool {
        self.sorts.latest(name).is_some()
    }

    /// Reads `(define-sort name parameters body)`, given the last three.
    pub fn define_sort(&mut self, name: &Sexp, parameters: &[Sexp], body: &Sexp) -> Result<(), Error> {
        let (text, parameters) = (name.expect_symbol("the name of a sort")?, parameter_names(parameters)?);
        let definition = self.scheme(body, &parameters).and_then(|scheme| {
            Family { name: text.to_owned(), arity: parameters.len(), body: Body::Alias(scheme) }.into_definition(body)
        });
        self.sorts.push(text, deferred(definition)?);
        Ok(())
    }

    /// Declares a sort whose every use gives `error`.
    pub fn declare_unusable_sort(&mut self, name: &Sexp, error: Error) -> Result<(), Error> {
        self.sorts.push(name.expect_symbol("the name of a sort")?, Definition::Unusable(error));
        Ok(())
    }

    /// A parameter hides a declared sort, and that hides a sort of the theories, which the logic may lack.
    pub(super) fn scheme(&self, sexp: &Sexp, parameters: &Set<&str>) -> Result<Scheme, Error> {
        let (name, arguments) = match (sexp.symbol(), sexp.application()) {
            (Some(name), _) => (name, &[][..]),
            (_, Some(application)) => application,
            _ => return Err(sexp.malformed("expected a sort")),
        };
        if let Some(position) = sexp.symbol().and_then(|name| parameters.get_index_of(name)) {
            return Ok(Scheme::Parameter(position));
        }
        let wrong_count = |count| sexp.malformed(format!("`{name}` takes {count} sorts, not {}", arguments.len()));
        match (self.sorts.latest(name), name, arguments) {
            (Some(Definition::Unusable(error)), ..) => Err(error.clone()),
            (Some(Definition::Sort(sort)), _, []) => Ok(Scheme::Fixed(*sort)),
            (Some(Definition::Sort(_)), ..) => Err(wrong_count(0)),
            // Before SMT-LIB 2.6, datatypes that were declared together left out each other's parameters.
            (Some(Definition::Family(_)), _, []) if !parameters.is_empty() => {
                Err(sexp.unsupported(format!("the sort `{name}` without its parameters")))
            }
            (Some(Definition::Family(family)), ..) if family.arity != arguments.len() => Err(wrong_count(family.arity)),
            (Some(Definition::Family(family)), ..) => {
                let schemes = arguments.iter().map(|argument| self.scheme(argument, parameters));
                Ok(Scheme::Applied(family.clone(), schemes.collect::<Result<_, _>>()?))
            }
            (None, "Bool", []) => Ok(Scheme::Fixed(Sort::Bool)),
            (None, "Int", []) => Ok(Scheme::Fixed(Sort::Int)),
            (None, "Real", []) => Ok(Scheme::Fixed(Sort::Real)),
            _ if sexp.list().is_none() => Err(unknown(sexp, name, "sort")),
            (None, "_", [kind, count]) if self.has_theories && kind.symbol() == Some("BitVec") => {
                Ok(Scheme::Fixed(Sort::Bits(theories::width(count)?)))
            }
            (None, "Array", [index, element]) if self.has_theories => {
                Ok(Scheme::Array(self.scheme(index, parameters)?.into(), self.scheme(element, parameters)?.into()))
            }
            (None, "Array", [] | [_]) => Err(sexp.malformed("`Array` takes the sort of its indices and of its cells")),
            _ => Err(sexp.unsupported(format!("the sort {sexp}"))),
        }
    }
}

/// Keeps a refusal for the first use of the sort. A mistake is reported at once.
pub(super) fn deferred(definition: Result<Definition, Error>) -> Result<Definition, Error> {
    match definition {
        Err(unsupported @ Error::Unsupported { .. }) => Ok(Definition::Unusable(unsupported)),
        other => other,
    }
}
