//! Reads `declare-datatype` and `declare-datatypes`, in the syntax of SMT-LIB 2.6 and in the older one.
//!
//! The datatypes of one command are taken in the order of their dependencies, and those that mention each other are
//! taken together.

use std::sync::Arc;

use saddle_ir::theory::{Constructor, Datatype};
use saddle_ir::{Map, Set, Sort, graph};

use super::Terms;
use super::family::{Body, Definition, Family, Scheme};
use super::sorts::{SortScope, deferred, parameter_names};
use super::symbol::{Member, Owner, Symbol};
use crate::Error;
use crate::sexp::Sexp;

/// A constructor's name, and the name and the sort of each field.
type WrittenConstructor<'a> = (&'a Sexp, Vec<&'a [Sexp; 2]>);

/// A datatype as it is written.
struct Declaration<'a> {
    name: &'a Sexp,
    constructors: &'a [Sexp],
    parameters: Set<&'a str>,
    /// Whether it has the syntax from before SMT-LIB 2.6.
    is_old_style: bool,
}

impl<'a> Declaration<'a> {
    fn new(name: &'a Sexp, body: &'a Sexp) -> Result<Self, Error> {
        let (parameters, list) = match body.application() {
            Some(("par", [parameters, constructors])) => {
                (parameter_names(parameters.expect_list("a list of sort parameters")?)?, constructors)
            }
            _ => (Set::default(), body),
        };
        Ok(Declaration {
            name,
            constructors: list.expect_list("a list of constructors")?,
            parameters,
            is_old_style: false,
        })
    }

    /// The constructors. Z3 lets one without fields go without parentheses.
    fn cases(&self) -> Result<Vec<WrittenConstructor<'a>>, Error> {
        let case = |constructor: &'a Sexp| match constructor.list().map(<[Sexp]>::split_first) {
            None => Ok((constructor, Vec::new())),
            Some(None) => Err(constructor.malformed("expected a constructor")),
            Some(Some((name, fields))) => {
                let fields = fields.iter().map(|field| field.expect_tuple("a field with its sort, such as `(x Int)`"));
                Ok((name, fields.collect::<Result<_, _>>()?))
            }
        };
        match self.constructors {
            [] => Err(self.name.malformed("a datatype needs a constructor")),
            constructors => constructors.iter().map(case).collect(),
        }
    }

    /// The names that the sorts of its fields mention, other than its parameters.
    fn mentioned_sorts(&self) -> impl Iterator<Item = &'a str> {
        let sorts = self.cases().into_iter().flatten().flat_map(|(_, fields)| fields).map(|[_, sort]| sort);
        sorts.flat_map(Sexp::parts).filter_map(Sexp::symbol).filter(|name| !self.parameters.contains(name))
    }
}

fn declarations<'a>(command: &'a Sexp) -> Result<Vec<Declaration<'a>>, Error> {
    let (heads, bodies) = match command.application().unwrap_or_default() {
        ("declare-datatype", [name, body]) => return Ok(vec![Declaration::new(name, body)?]),
        ("declare-datatypes", [heads, bodies]) => {
            (heads.expect_list("a list of sorts")?, bodies.expect_list("a list of datatypes")?)
        }
        (name, _) => return Err(command.malformed(format!("`{name}` does not take these arguments"))),
    };
    // Before SMT-LIB 2.6 the first list held the parameters, and each body began with its name.
    if heads.iter().all(|head| head.list().is_none()) {
        let old_style = |body: &'a Sexp| match body.list().and_then(<[Sexp]>::split_first) {
            Some((name, constructors)) => {
                Ok(Declaration { name, constructors, parameters: parameter_names(heads)?, is_old_style: true })
            }
            None => Err(body.malformed("expected a datatype")),
        };
        return bodies.iter().map(old_style).collect();
    }
    if heads.len() != bodies.len() {
        return Err(command.malformed("each sort needs one list of constructors"));
    }
    let mut declarations = Vec::new();
    for (head, body) in heads.iter().zip(bodies) {
        let [name, arity] = head.expect_tuple("a sort with its number of parameters, such as `(Color 0)`")?;
        let declaration = Declaration::new(name, body)?;
        let count = declaration.parameters.len();
        if count > 0 && arity.word() != Some(&count.to_string()) {
            return Err(arity.malformed(format!("`{name}` has {count} parameters")));
        }
        declarations.push(declaration);
    }
    Ok(declarations)
}

/// The strongly connected parts of the declarations, each after those that it mentions.
fn in_dependency_order<'a, 'b>(declarations: &'b [Declaration<'a>]) -> Vec<Vec<&'b Declaration<'a>>> {
    let positions: Map<Option<&str>, usize> = declarations.iter().map(|it| it.name.symbol()).zip(0..).collect();
    let mut edges = Vec::new();
    for (user, declaration) in declarations.iter().enumerate() {
        edges.extend(declaration.mentioned_sorts().filter_map(|name| Some((user, *positions.get(&Some(name))?))));
    }
    let parts = graph::components(declarations.len(), edges);
    parts.into_iter().map(|part| part.into_iter().map(|position| &declarations[position]).collect()).collect()
}

impl Terms {
    /// Reads `declare-datatype` or `declare-datatypes`. One that is unsupported is no obstacle until it is used.
    pub fn declare_datatypes(&mut self, command: &Sexp) -> Result<(), Error> {
        let declarations = declarations(command)?;
        let mut names = Set::default();
        for Declaration { name: place, .. } in &declarations {
            let name = place.expect_symbol("the name of a sort")?;
            if self.is_sort(name) || !names.insert(name) {
                return Err(place.malformed(format!("`{place}` is already declared")));
            }
        }
        for part in in_dependency_order(&declarations) {
            self.declare_siblings(&part)?;
        }
        Ok(())
    }

    /// Declares datatypes that mention each other, or a single one.
    fn declare_siblings(&mut self, part: &[&Declaration]) -> Result<(), Error> {
        let mut arities = Map::default();
        for declaration in part {
            arities.insert(declaration.name.expect_symbol("the name of a sort")?, declaration.parameters.len());
        }
        let siblings: Result<Arc<[_]>, Error> = part.iter().map(|it| self.schemes(it, &arities)).collect();

        for (position, (declaration, (name, arity))) in part.iter().zip(arities).enumerate() {
            let definition = deferred(siblings.clone().and_then(|siblings| {
                Family { arity, body: Body::Datatype(siblings, position) }.into_definition(declaration.name)
            }))?;
            for (case, (constructor, fields)) in declaration.cases()?.iter().enumerate() {
                self.declare_member(constructor, member(&definition, case, None))?;
                for (field, [place, _]) in fields.iter().enumerate() {
                    self.declare_member(place, member(&definition, case, Some(field)))?;
                }
            }
            self.sorts.push(name, definition);
        }
        Ok(())
    }

    /// A datatype with the scheme of each field. `siblings` has the arity of each that is declared together with it.
    fn schemes(&self, declaration: &Declaration, siblings: &Map<&str, usize>) -> Result<Datatype<Scheme>, Error> {
        let (parameters, siblings) = (declaration.parameters.clone(), siblings.clone());
        let scope = SortScope { parameters, siblings, shares_parameters: declaration.is_old_style };
        let mut seen = Set::default();
        let mut new_name = |place: &Sexp| {
            let name = place.expect_symbol("a name")?.to_owned();
            if !seen.insert(name.clone()) {
                return Err(place.malformed(format!("`{name}` is already declared")));
            }
            Ok(name)
        };
        let mut constructors = Vec::new();
        for (constructor, fields) in declaration.cases()? {
            let (constructor, mut schemes) = (new_name(constructor)?, Vec::new());
            for [field, sort] in fields {
                schemes.push((new_name(field)?, self.scheme(sort, &scope)?));
            }
            constructors.push(Constructor { name: constructor, fields: schemes });
        }
        Ok(Datatype { name: declaration.name.expect_symbol("the name of a sort")?.to_owned(), constructors })
    }

    /// Declares a constructor or a field. Only the members of other datatypes may have the same name.
    fn declare_member(&mut self, place: &Sexp, symbol: Symbol) -> Result<(), Error> {
        let name = place.expect_symbol("a name")?;
        if let Some(Symbol::Member(_) | Symbol::Unusable(_)) = self.symbols.latest(name) {
            self.symbols.push(name, symbol);
            return Ok(());
        }
        self.declare(place, symbol)
    }
}

fn member(datatype: &Definition, case: usize, field: Option<usize>) -> Symbol {
    let owner = match datatype {
        Definition::Sort(Sort::Data(datatype)) => Owner::Datatype(*datatype),
        Definition::Sort(_) => unreachable!("it was declared as a datatype"),
        Definition::Family(family) => Owner::Family(family.clone()),
        Definition::Unusable(error) => return Symbol::Unusable(error.clone()),
    };
    Symbol::Member(Member { owner, case, field })
}
