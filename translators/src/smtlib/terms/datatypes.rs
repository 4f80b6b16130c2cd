//! Reads `declare-datatype` and `declare-datatypes`, in the syntax of SMT-LIB 2.6 and in the older one.
//!
//! Datatypes that are declared together are taken in the order of their dependencies. A recursive one is unsupported.

use saddle_ir::{Set, Sort};

use super::Terms;
use super::family::{Body, Definition, Family};
use super::sorts::{deferred, parameter_names};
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
}

impl<'a> Declaration<'a> {
    fn new(name: &'a Sexp, body: &'a Sexp) -> Result<Self, Error> {
        let (parameters, list) = match body.application() {
            Some(("par", [parameters, constructors])) => {
                (parameter_names(parameters.expect_list("a list of sort parameters")?)?, constructors)
            }
            _ => (Set::default(), body),
        };
        Ok(Declaration { name, constructors: list.expect_list("a list of constructors")?, parameters })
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

    /// Whether the sort of some field mentions the other datatype.
    fn uses(&self, other: &Declaration) -> bool {
        let sorts = self.cases().into_iter().flatten().flat_map(|(_, fields)| fields).map(|[_, sort]| sort);
        let mut names = sorts.flat_map(Sexp::parts).filter_map(Sexp::symbol);
        names.any(|name| Some(name) == other.name.symbol() && !self.parameters.contains(name))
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
            Some((name, constructors)) => Ok(Declaration { name, constructors, parameters: parameter_names(heads)? }),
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

impl Terms {
    /// Reads `declare-datatype` or `declare-datatypes`. One that is unsupported is no obstacle until it is used.
    pub fn declare_datatypes(&mut self, command: &Sexp) -> Result<(), Error> {
        let mut pending = declarations(command)?;
        while !pending.is_empty() {
            let ready = pending.iter().position(|user| !pending.iter().any(|other| user.uses(other)));
            let declaration = pending.remove(ready.unwrap_or(0));
            let (place, cases) = (declaration.name, declaration.cases()?);
            let name = place.expect_symbol("the name of a sort")?;
            if self.is_sort(name) {
                return Err(place.malformed(format!("`{place}` is already declared")));
            }
            let definition = deferred(match ready {
                Some(_) => self.family(name, &declaration, &cases).and_then(|family| family.into_definition(place)),
                None => Err(place.unsupported(format!("the recursive datatype `{place}`"))),
            })?;
            for (case, (constructor, fields)) in cases.iter().enumerate() {
                self.declare_member(constructor, member(&definition, case, None))?;
                for (field, [place, _]) in fields.iter().enumerate() {
                    self.declare_member(place, member(&definition, case, Some(field)))?;
                }
            }
            self.sorts.push(name, definition);
        }
        Ok(())
    }

    fn family(&self, name: &str, declaration: &Declaration, cases: &[WrittenConstructor]) -> Result<Family, Error> {
        let mut seen = Set::default();
        let mut new_name = |place: &Sexp| {
            let name = place.expect_symbol("a name")?.to_owned();
            if !seen.insert(name.clone()) {
                return Err(place.malformed(format!("`{name}` is already declared")));
            }
            Ok(name)
        };
        let mut constructors = Vec::new();
        for (constructor, fields) in cases {
            let (constructor, mut schemes) = (new_name(constructor)?, Vec::new());
            for [field, sort] in fields {
                schemes.push((new_name(field)?, self.scheme(sort, &declaration.parameters)?));
            }
            constructors.push((constructor, schemes));
        }
        Ok(Family { name: name.to_owned(), arity: declaration.parameters.len(), body: Body::Datatype(constructors) })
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
