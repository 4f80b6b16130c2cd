//! Declarations of datatypes, and the terms that only datatypes have.

use saddle_ir::theory::{Constructor, Datatype, Interned, Operator};
use saddle_ir::{Set, Sort, Term};

use super::{Symbol, Terms};
use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::operators::{Operands, choose, expect_sort};

/// A constructor's name, and the name and the sort of each field.
type Case<'a> = (&'a Sexp, Vec<&'a [Sexp; 2]>);

/// A datatype as it is written.
struct Declaration<'a> {
    name: &'a Sexp,
    constructors: &'a [Sexp],
    has_parameters: bool,
}

impl<'a> Declaration<'a> {
    fn new(name: &'a Sexp, body: &'a Sexp) -> Result<Self, Error> {
        let (list, has_parameters) = match body.application() {
            Some(("par", [_, constructors])) => (constructors, true),
            _ => (body, false),
        };
        Ok(Declaration { name, constructors: list.expect_list("a list of constructors")?, has_parameters })
    }

    /// Z3 lets a constructor without fields go without parentheses.
    fn cases(&self) -> Result<Vec<Case<'a>>, Error> {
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

    fn uses(&self, other: &Declaration) -> bool {
        let sorts = self.cases().into_iter().flatten().flat_map(|(_, fields)| fields).map(|[_, sort]| sort);
        sorts.flat_map(Sexp::parts).any(|part| part.symbol() == other.name.symbol())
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
        let old = |body: &'a Sexp| match body.list().and_then(<[Sexp]>::split_first) {
            Some((name, constructors)) => Ok(Declaration { name, constructors, has_parameters: !heads.is_empty() }),
            None => Err(body.malformed("expected a datatype")),
        };
        return bodies.iter().map(old).collect();
    }
    if heads.len() != bodies.len() {
        return Err(command.malformed("each sort needs one list of constructors"));
    }
    let new = |(head, body): (&'a Sexp, &'a Sexp)| {
        let [name, _] = head.expect_tuple("a sort with its number of parameters, such as `(Color 0)`")?;
        Declaration::new(name, body)
    };
    heads.iter().zip(bodies).map(new).collect()
}

impl Terms {
    /// Reads `declare-datatype` or `declare-datatypes`. One that is unsupported is no obstacle until it is used.
    pub fn declare_datatypes(&mut self, command: &Sexp) -> Result<(), Error> {
        let mut pending = declarations(command)?;
        while !pending.is_empty() {
            let ready = pending.iter().position(|own| !pending.iter().any(|other| own.uses(other)));
            let declaration = pending.remove(ready.unwrap_or(0));
            let (name, cases) = (declaration.name, declaration.cases()?);
            if self.is_sort(name.expect_symbol("the name of a sort")?) {
                return Err(name.malformed(format!("`{name}` is already declared")));
            }
            let datatype = match ready {
                _ if declaration.has_parameters => {
                    Err(name.unsupported(format!("the parameters of the datatype `{name}`")))
                }
                None => Err(name.unsupported(format!("the recursive datatype `{name}`"))),
                Some(_) => self.datatype(name, &cases),
            };
            if let Err(malformed @ Error::Malformed { .. }) = datatype {
                return Err(malformed);
            }
            let symbol = |operator: &dyn Fn(Interned<Datatype>) -> Operator| match &datatype {
                Ok(datatype) => Symbol::Member(operator(*datatype)),
                Err(error) => Symbol::Unusable(error.clone()),
            };
            for (case, (constructor, fields)) in cases.iter().enumerate() {
                self.declare_member(constructor, symbol(&|own| Operator::Construct(own, case)))?;
                for (field, [name, _]) in fields.iter().enumerate() {
                    self.declare_member(name, symbol(&|own| Operator::Field(own, case, field)))?;
                }
            }
            self.define_sort(name, datatype.map(Sort::Data))?;
        }
        Ok(())
    }

    fn datatype(&self, name: &Sexp, cases: &[Case]) -> Result<Interned<Datatype>, Error> {
        let mut seen = Set::default();
        let mut member = |place: &Sexp| match place.expect_symbol("a name")? {
            own if seen.insert(own.to_owned()) => Ok(own.to_owned()),
            own => Err(place.malformed(format!("`{own}` is already declared"))),
        };
        let mut constructors = Vec::new();
        for (constructor, fields) in cases {
            let name = member(constructor)?;
            let fields = fields.iter().map(|[name, sort]| Ok((member(name)?, self.sort(sort)?)));
            constructors.push(Constructor { name, fields: fields.collect::<Result<_, Error>>()? });
        }
        let datatype = Datatype { name: name.expect_symbol("a name")?.to_owned(), constructors };
        Sort::data(datatype).map_err(|excess| name.unsupported(excess.to_string()))
    }

    /// Datatypes may share the name of a constructor or of a field, and the sorts around a use tell which is meant.
    fn declare_member(&mut self, place: &Sexp, symbol: Symbol) -> Result<(), Error> {
        let name = place.expect_symbol("a name")?;
        if let Symbol::Member(operator) = symbol {
            self.members.push((name.to_owned(), operator));
        }
        match (self.globals.get(name), &symbol) {
            (Some(Symbol::Member(_) | Symbol::Unusable(_)), _) => Ok(()),
            _ => self.declare(place, symbol),
        }
    }

    fn members_named(&self, name: &str) -> impl Iterator<Item = Operator> {
        self.members.iter().filter(move |(own, _)| own == name).map(|(_, operator)| *operator)
    }

    /// A constructor or a field at some operands. `result` is the sort that `as` asks for.
    pub(super) fn apply_member(
        &mut self,
        first: Operator,
        operands: &Operands,
        result: Option<Sort>,
    ) -> Result<Term, Error> {
        let fits = |operator: &Operator| {
            operator.checked(operands.terms).is_ok()
                && result.is_none_or(|sort| operator.signature(operands.terms).is_ok_and(|(_, own)| own == sort))
        };
        let operator = match self.members_named(operands.name).filter(fits).collect::<Vec<_>>()[..] {
            [] => first,
            [only] => only,
            _ => {
                return Err(operands.whole.malformed(format!("`{}` is ambiguous; say which with `as`", operands.name)));
            }
        };
        let value = operands.explained(operator.checked(operands.terms))?;
        let Operator::Field(datatype, case, _) = operator else { return Ok(value) };
        let is_foreign = !Operator::Is(datatype, case).of([operands.terms[0]]);
        let function = format!("{}.{}", datatype.name, operands.name);
        let (_, sort) = operator.signature(operands.terms).expect("the operands suit");
        Ok(self.partial(&function, (operands.terms[0], sort), is_foreign, value, operands.whole.line))
    }

    /// The position of the constructor of this name in the datatype of `value`.
    fn case_of(&self, place: &Sexp, name: &str, value: Term) -> Result<(Interned<Datatype>, usize), Error> {
        let found = self.members_named(name).find_map(|operator| match operator {
            Operator::Construct(datatype, case) if value.ty() == Sort::Data(datatype) => Some((datatype, case)),
            _ => None,
        });
        found.ok_or_else(|| place.malformed(format!("`{name}` is no constructor of the sort {}", value.ty())))
    }

    /// Z3's `is-name`, if that is the test of a constructor.
    pub(super) fn tested_by<'a>(&self, name: &'a str) -> Option<&'a str> {
        name.strip_prefix("is-").filter(|constructor| self.members_named(constructor).next().is_some())
    }

    pub(super) fn test(&self, constructor: &str, operands: &Operands) -> Result<Term, Error> {
        let &[value] = operands.terms else { return Err(operands.whole.malformed("a test takes 1 argument")) };
        let (datatype, case) = self.case_of(operands.whole, constructor, value)?;
        operands.explained(Operator::Is(datatype, case).checked(&[value]))
    }

    /// `((_ update field) record value)`. What another constructor made stays as it is.
    pub(super) fn update(&self, field: &Sexp, operands: &Operands) -> Result<Term, Error> {
        let &[record, value] = operands.terms else {
            return Err(operands.whole.malformed("an update takes 2 arguments"));
        };
        let found = self.members_named(field.expect_symbol("a field")?).find_map(|operator| match operator {
            Operator::Field(datatype, case, field) if record.ty() == Sort::Data(datatype) => {
                Some((datatype, case, field))
            }
            _ => None,
        });
        let (datatype, case, changed) =
            found.ok_or_else(|| field.malformed(format!("`{field}` is no field of the sort {}", record.ty())))?;
        let test = operands.explained(Operator::Is(datatype, case).checked(&[record]))?;
        let mut fields = fields_of(datatype, case, record);
        fields[changed] = expect_sort(operands.places[1], value, datatype.constructors[case].fields[changed].1)?;
        Ok(Term::ite(test, operands.explained(Operator::Construct(datatype, case).checked(&fields))?, record))
    }

    pub(super) fn matching(&mut self, subject: &Sexp, cases: &Sexp) -> Result<Term, Error> {
        let value = self.term(subject)?;
        let Sort::Data(datatype) = value.ty() else { return Err(subject.malformed("expected a value of a datatype")) };
        let (mut arms, mut open) = (Vec::<(Term, Term)>::new(), Set::from_iter(0..datatype.constructors.len()));
        for arm in cases.expect_list("a list of cases")? {
            let [pattern, body] = arm.expect_tuple("a pattern with its value")?;
            let (head, names) = pattern.list().and_then(<[Sexp]>::split_first).unwrap_or((pattern, &[]));
            let (test, bindings) = match self.case_of(head, head.expect_symbol("a pattern")?, value) {
                Ok((_, case)) if datatype.constructors[case].fields.len() == names.len() => {
                    open.swap_remove(&case);
                    (
                        Operator::Is(datatype, case).of([value]),
                        names.iter().zip(fields_of(datatype, case, value)).collect(),
                    )
                }
                Ok(_) => return Err(pattern.malformed("the pattern needs one name for each field")),
                Err(error) if pattern.list().is_some() => return Err(error),
                Err(_) => {
                    open.clear();
                    (Term::bool(true), vec![(head, value)])
                }
            };
            let bindings = bindings.into_iter().map(|(name, value)| Ok((name.expect_symbol("a variable")?, value)));
            let result = self.within(bindings.collect::<Result<Vec<_>, Error>>()?, |terms| terms.term(body))?;
            arms.push((test, expect_sort(body, result, arms.first().map_or(result, |arm| arm.1).ty().widest())?));
        }
        if let Some(case) = open.first() {
            return Err(cases.malformed(format!("no case matches `{}`", datatype.constructors[*case].name)));
        }
        let (_, last) = arms.pop().expect("some case matches");
        Ok(arms.into_iter().rfold(last, |rest, (test, result)| choose(test, result, rest)))
    }
}

fn fields_of(datatype: Interned<Datatype>, case: usize, value: Term) -> Vec<Term> {
    (0..datatype.constructors[case].fields.len())
        .map(|field| Operator::Field(datatype, case, field).of([value]))
        .collect()
}
