//! SMT-LIB sorts with parameters, such as `(Pair X Y)`.
//!
//! The IR has no parameters. So such a sort is kept as a [`Family`], and each use such as `(Pair Int Bool)`
//! instantiates it to an ordinary sort. Where a term does not name the instance, it is inferred from the sorts of the
//! operands.

use std::sync::Arc;

use saddle_ir::Sort;
use saddle_ir::theory::{Constructor, Datatype, Interned};

use crate::Error;
use crate::sexp::Sexp;

/// The longest name of an instance. The IR's limits on sorts do not see a parameter that no field uses.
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

/// A sort, or the description of the limit that it passes.
type Instance = Result<Sort, String>;

impl Scheme {
    pub fn instantiate(&self, arguments: &[Sort]) -> Instance {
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

    /// Matches the scheme against `sort`, and notes the sorts of the parameters in `arguments`. It does not check that
    /// the two really match.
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
        if family == self.name { Some(datatype) } else { None }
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
