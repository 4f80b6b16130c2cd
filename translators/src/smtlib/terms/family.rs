//! SMT-LIB sorts with parameters, such as `(Pair X Y)`.
//!
//! The IR has no parameters. So such a sort is kept as a [`Family`], and each use such as `(Pair Int Bool)`
//! instantiates it to an ordinary sort. Where a term does not name the instance, it is inferred from the sorts of the
//! operands.
//!
//! Datatypes that mention each other are *siblings*, and are instantiated together. An instance of an earlier family at
//! a sibling joins them, as `(List Tree)` does in the declaration of `Tree`.

use std::sync::Arc;

use saddle_ir::theory::{Constructor, Datatype, Draft, Excess, Interned, declare_together};
use saddle_ir::{Map, Sort};

use crate::Error;
use crate::sexp::Sexp;

/// The longest name of an instance. The IR's limits on sorts do not see a parameter that no field uses.
const LONGEST_NAME: usize = 10_000;
/// The most instances that a sort may have in progress. A family that uses itself at other sorts has no end of them.
const INSTANCE_LIMIT: usize = 1000;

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
    /// One of the datatypes that are declared together with the one in which the scheme stands, by its position.
    Sibling(usize, Vec<Scheme>),
}

pub(super) struct Family {
    pub arity: usize,
    pub body: Body,
}

pub(super) enum Body {
    Alias(Scheme),
    /// The datatypes that are declared together, and the position of this one.
    Datatype(Arc<[Datatype<Scheme>]>, usize),
}

/// A sort, or the description of the limit that it passes.
type Instance = Result<Sort, String>;

impl Scheme {
    /// The sort of a scheme without parameters and siblings.
    pub fn sort(&self) -> Instance {
        let mut builder = InstanceBuilder::default();
        let draft = builder.scheme(self, &[], &[])?;
        builder.finish(draft)
    }
}

/// Collects the instances of datatypes that one sort needs, until they can be declared together.
#[derive(Default)]
struct InstanceBuilder {
    /// By their names. An instance is entered before its fields are, so that they can refer to it.
    drafts: Map<String, Datatype<Draft>>,
}

impl InstanceBuilder {
    fn finish(self, draft: Draft) -> Instance {
        match draft {
            Draft::Known(sort) => Ok(sort),
            Draft::Sibling(position) => match declare_together(&Vec::from_iter(self.drafts.into_values())) {
                Ok(datatypes) => Ok(Sort::Data(datatypes[position])),
                Err(excess) => Err(excess.to_string()),
            },
        }
    }

    fn scheme(&mut self, scheme: &Scheme, siblings: &[Datatype<Scheme>], arguments: &[Draft]) -> Result<Draft, String> {
        let mut all = |schemes: &[Scheme]| -> Result<Vec<Draft>, String> {
            schemes.iter().map(|inner| self.scheme(inner, siblings, arguments)).collect()
        };
        match scheme {
            Scheme::Fixed(sort) => Ok(Draft::Known(*sort)),
            Scheme::Parameter(position) => Ok(arguments[*position]),
            Scheme::Array(index, element) => {
                let array = match (self.scheme(index, siblings, arguments)?, self.scheme(element, siblings, arguments)?)
                {
                    (Draft::Known(index), Draft::Known(element)) => Sort::array(index, element),
                    _ => Err(Excess::RecursiveArray),
                };
                array.map(Draft::Known).map_err(|excess| excess.to_string())
            }
            Scheme::Applied(family, schemes) => {
                let inner = all(schemes)?;
                match inner.iter().map(known_sort).collect::<Option<Vec<Sort>>>() {
                    Some(sorts) => family.instantiate(&sorts).map(Draft::Known),
                    None => self.family(family, &inner),
                }
            }
            Scheme::Sibling(position, schemes) => {
                let inner = all(schemes)?;
                self.datatype(siblings, *position, &inner)
            }
        }
    }

    fn family(&mut self, family: &Family, arguments: &[Draft]) -> Result<Draft, String> {
        match &family.body {
            Body::Alias(scheme) => self.scheme(scheme, &[], arguments),
            Body::Datatype(siblings, position) => self.datatype(siblings, *position, arguments),
        }
    }

    fn datatype(
        &mut self,
        siblings: &[Datatype<Scheme>],
        position: usize,
        arguments: &[Draft],
    ) -> Result<Draft, String> {
        let name = self.instance_name(&siblings[position].name, arguments)?;
        if let Some(known) = self.drafts.get_index_of(&name) {
            return Ok(Draft::Sibling(known));
        }
        // An instance that is recursive with one of its arguments was declared together with that argument.
        for argument in arguments {
            if let Draft::Known(Sort::Data(argument)) = argument
                && let Some(known) = argument.group().into_iter().find(|sibling| sibling.name == name)
            {
                return Ok(Draft::Known(Sort::Data(known)));
            }
        }
        if self.drafts.len() == INSTANCE_LIMIT {
            return Err(format!("a sort that needs more than {INSTANCE_LIMIT} datatypes"));
        }

        let (draft, _) = self.drafts.insert_full(name.clone(), Datatype { name, constructors: Vec::new() });
        for Constructor { name, fields: schemes } in &siblings[position].constructors {
            let mut fields = Vec::new();
            for (field, scheme) in schemes {
                fields.push((field.clone(), self.scheme(scheme, siblings, arguments)?));
            }
            self.drafts[draft].constructors.push(Constructor { name: name.clone(), fields });
        }
        Ok(Draft::Sibling(draft))
    }

    fn instance_name(&self, family: &str, arguments: &[Draft]) -> Result<String, String> {
        let text = |argument: &Draft| match *argument {
            Draft::Known(sort) => sort.to_string(),
            Draft::Sibling(position) => self.drafts[position].to_smtlib(),
        };
        let name = Datatype::instance_name(family, &Vec::from_iter(arguments.iter().map(text)));
        if !arguments.is_empty() && name.len() > LONGEST_NAME {
            return Err(format!("a sort that takes more than {LONGEST_NAME} characters to write"));
        }
        Ok(name)
    }
}

fn known_sort(draft: &Draft) -> Option<Sort> {
    if let Draft::Known(sort) = draft { Some(*sort) } else { None }
}

/// The sort of each parameter of a family, where it is known.
type Arguments = Vec<Option<Sort>>;

/// Infers the arguments of instances from their parts. It does not check that a scheme and a sort really match.
#[derive(Default)]
struct ArgumentInference {
    /// The arguments of the datatypes seen so far. None is known of one that is in progress, which ends a recursion.
    instances: Map<Interned<Datatype>, Arguments>,
}

impl ArgumentInference {
    /// Matches a scheme against a sort, and notes the sorts of its parameters in `arguments`.
    fn scheme(&mut self, scheme: &Scheme, siblings: &[Datatype<Scheme>], sort: Sort, arguments: &mut Arguments) {
        let (schemes, inner) = match (scheme, sort) {
            (Scheme::Parameter(position), _) if arguments[*position].is_none_or(|earlier| sort.admits(earlier)) => {
                arguments[*position] = Some(sort);
                return;
            }
            (Scheme::Array(index, element), Sort::Array(array)) => {
                self.scheme(index, siblings, array.index, arguments);
                return self.scheme(element, siblings, array.element, arguments);
            }
            (Scheme::Applied(family, schemes), _) => (schemes, self.family(family, sort)),
            (Scheme::Sibling(position, schemes), _) => {
                (schemes, self.datatype(siblings, *position, schemes.len(), sort))
            }
            _ => return,
        };
        for (scheme, sort) in schemes.iter().zip(inner) {
            if let Some(sort) = sort {
                self.scheme(scheme, siblings, sort, arguments);
            }
        }
    }

    fn family(&mut self, family: &Family, sort: Sort) -> Arguments {
        match &family.body {
            Body::Alias(scheme) => {
                let mut arguments = vec![None; family.arity];
                self.scheme(scheme, &[], sort, &mut arguments);
                arguments
            }
            Body::Datatype(siblings, position) => self.datatype(siblings, *position, family.arity, sort),
        }
    }

    fn datatype(&mut self, siblings: &[Datatype<Scheme>], position: usize, arity: usize, sort: Sort) -> Arguments {
        let mut arguments = vec![None; arity];
        let Some(datatype) = instance_of(&siblings[position], sort) else { return arguments };
        if let Some(known) = self.instances.get(&datatype) {
            return known.clone();
        }
        self.instances.insert(datatype, arguments.clone());
        for (scheme, sort) in siblings[position].field_sorts().zip(datatype.field_sorts()) {
            self.scheme(scheme, siblings, *sort, &mut arguments);
        }
        self.instances.insert(datatype, arguments.clone());
        arguments
    }
}

/// The datatype that a sort is, if it is an instance of this one. Two datatypes in scope never share a name.
fn instance_of(family: &Datatype<Scheme>, sort: Sort) -> Option<Interned<Datatype>> {
    let Sort::Data(datatype) = sort else { return None };
    let (name, _) = datatype.as_instance()?;
    if name == family.name { Some(datatype) } else { None }
}

impl Family {
    pub fn instantiate(&self, arguments: &[Sort]) -> Instance {
        let mut builder = InstanceBuilder::default();
        let draft = builder.family(self, &Vec::from_iter(arguments.iter().copied().map(Draft::Known)))?;
        builder.finish(draft)
    }

    /// The datatype that a sort is, if it is an instance of this family.
    pub fn as_instance(&self, sort: Sort) -> Option<Interned<Datatype>> {
        let Body::Datatype(siblings, position) = &self.body else { return None };
        instance_of(&siblings[*position], sort)
    }

    /// The arguments of the instance whose constructor takes operands of these sorts, if they tell it.
    pub fn arguments_for(&self, case: usize, operands: &[Sort]) -> Option<Vec<Sort>> {
        let Body::Datatype(siblings, position) = &self.body else { return None };
        let (mut inference, mut arguments) = (ArgumentInference::default(), vec![None; self.arity]);
        for ((_, scheme), sort) in siblings[*position].constructors[case].fields.iter().zip(operands) {
            inference.scheme(scheme, siblings, *sort, &mut arguments);
        }
        arguments.into_iter().collect()
    }

    /// A family without parameters is its only instance.
    pub fn into_definition(self, place: &Sexp) -> Result<Definition, Error> {
        if self.arity > 0 {
            return Ok(Definition::Family(Arc::new(self)));
        }
        self.instantiate(&[]).map(Definition::Sort).map_err(|limit| place.unsupported(limit))
    }
}
