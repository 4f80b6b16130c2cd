//! Reads the SMT-LIB terms that only datatypes have: constructors, fields, tests, updates and `match`.
//!
//! Constructors and fields are called *members*. Several datatypes may have a member of one name, so each use is
//! resolved by the sorts of its operands.

use saddle_ir::smtlib::Printer;
use saddle_ir::theory::{Datatype, Interned, Operator, fields_of};
use saddle_ir::{Map, Set, Sort, Term};

use super::Terms;
use super::application::Uninterpreted;
use super::family::Family;
use super::partial::Partial;
use super::symbol::{Member, Owner, Symbol, Typed};
use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::operators::{Operands, choose, expect_sort};

impl Member {
    /// The member's operator at these operands. `result` is the sort that `as` asks for. A member of a datatype with
    /// parameters has no operator if the sorts do not tell the instance.
    fn operator(&self, operands: &Operands, result: Option<Sort>) -> Result<Option<Operator>, Error> {
        let datatype = match (&self.owner, self.field, result) {
            (Owner::Datatype(datatype), ..) => Some(*datatype),
            (Owner::Family(family), Some(_), _) => operands.sorts.first().and_then(|sort| family.as_instance(*sort)),
            (Owner::Family(family), None, Some(result)) => family.as_instance(result),
            (Owner::Family(family), None, None) => self.constructed(family, operands)?,
        };
        Ok(datatype.map(|datatype| match self.field {
            Some(field) => Operator::Field(datatype, self.case, field),
            None => Operator::Construct(datatype, self.case),
        }))
    }

    /// The instance that a constructor makes of these operands.
    fn constructed(&self, family: &Family, operands: &Operands) -> Result<Option<Interned<Datatype>>, Error> {
        let Some(arguments) = family.arguments_for(self.case, operands.sorts) else { return Ok(None) };
        let sort = family.instantiate(&arguments).map_err(|limit| operands.whole.unsupported(limit))?;
        Ok(family.as_instance(sort))
    }
}

impl Terms {
    /// Whether some datatype has a constructor or a field of this name.
    pub(super) fn is_member(&self, name: &str) -> bool {
        self.symbols.all(name).any(|symbol| matches!(symbol, Symbol::Member(_)))
    }

    /// A printer whose text means the same when it is read under these declarations.
    pub(crate) fn printer(&self) -> Printer {
        let mut printer = Printer::default();
        for (name, _) in self.symbols.entries().iter().filter(|(name, _)| self.is_member(name)) {
            printer.reserve_member(name, self.symbols.all(name).count() > 1);
        }
        printer
    }

    /// Applies a constructor or a field. `result` is the sort that `as` asks for.
    pub(super) fn apply_member(&mut self, operands: &Operands, result: Option<Sort>) -> Result<Typed, Error> {
        let operator = self.resolve(operands, result)?;
        let fixed = operands.explained(operator.checked(operands.terms))?;
        let (_, sort) = operator.signature(operands.terms).expect("the operands suit");
        let Operator::Field(datatype, case, field) = operator else { return Ok(Typed { term: fixed, sort }) };
        // SMT-LIB leaves a field open in the values that another constructor made.
        let (function, argument) = (Uninterpreted::Field(datatype, case, field), operands.terms[0]);
        let is_open = !Operator::Is(datatype, case).of([argument]);
        let term = self.partial(Partial { function, argument, sort, is_open, fixed, line: operands.whole.line });
        Ok(Typed { term, sort })
    }

    /// The one member of this name that fits the operands. If none does, it is one that the caller will report as not
    /// fitting, since that makes a better message.
    fn resolve(&self, operands: &Operands, result: Option<Sort>) -> Result<Operator, Error> {
        let Operands { whole, name, terms, .. } = *operands;
        let (mut fitting, mut misfit, mut refusal, mut needs_sort) = (Vec::new(), None, None, false);
        for symbol in self.symbols.all(name) {
            match symbol {
                Symbol::Member(member) => match member.operator(operands, result)? {
                    Some(operator) if fits(operator, terms, result) => fitting.push(operator),
                    Some(operator) => misfit = misfit.or(Some(operator)),
                    None => needs_sort |= member.field.is_none() && result.is_none(),
                },
                Symbol::Unusable(error) => refusal = Some(error),
                _ => {}
            }
        }
        match (&fitting[..], refusal, misfit) {
            ([only], ..) => Ok(*only),
            ([], Some(refusal), _) => Err(refusal.clone()),
            ([], None, Some(operator)) => Ok(operator),
            ([], None, None) if !needs_sort => Err(whole.malformed(format!("`{name}` does not have these sorts"))),
            _ => Err(whole.malformed(format!("`{name}` is ambiguous; say which with `as`"))),
        }
    }

    /// The constructor that a name such as Z3's `is-cons` tests for.
    pub(super) fn tested_by<'a>(&self, name: &'a str) -> Option<&'a str> {
        name.strip_prefix("is-").filter(|constructor| self.is_member(constructor))
    }

    /// Reads `(match subject cases)`, as a chain of `ite`.
    pub(super) fn matching(&mut self, subject: &Sexp, cases: &Sexp) -> Result<Typed, Error> {
        let value = self.term(subject)?;
        let Sort::Data(datatype) = value.ty() else { return Err(subject.malformed("expected a value of a datatype")) };
        let mut arms: Vec<(Term, Term)> = Vec::new();
        let (mut unmatched, mut sort) = (Set::from_iter(0..datatype.constructors.len()), None::<Sort>);
        for arm in cases.expect_list("a list of cases")? {
            let [pattern, body] = arm.expect_tuple("a pattern with its value")?;
            let (case, bindings) = read_pattern(pattern, value)?;
            match case {
                Some(case) => _ = unmatched.swap_remove(&case),
                None => unmatched.clear(),
            }
            let result = self.within_typed(bindings, |terms| terms.typed(body))?;
            let earlier = sort.unwrap_or(result.sort);
            let test = case.map_or(Term::bool(true), |case| Operator::Is(datatype, case).of([value]));
            arms.push((test, expect_sort(body, result.term, earlier.widest())?));
            sort = Some(earlier.max(result.sort));
        }
        if let Some(case) = unmatched.first() {
            return Err(cases.malformed(format!("no case matches `{}`", datatype.constructors[*case].name)));
        }

        let ((_, mut term), sort) = arms.pop().zip(sort).expect("some case matches");
        for (test, result) in arms.into_iter().rev() {
            term = choose(test, result, term);
        }
        Ok(Typed { term, sort })
    }
}

fn fits(operator: Operator, operands: &[Term], result: Option<Sort>) -> bool {
    operator.checked(operands).is_ok()
        && result.is_none_or(|wanted| operator.signature(operands).is_ok_and(|(_, sort)| sort == wanted))
}

/// The constructor that a pattern asks for, unless it is a variable, and the names that it binds.
fn read_pattern(pattern: &Sexp, value: Term) -> Result<(Option<usize>, Map<&str, Typed>), Error> {
    let (head, names) = pattern.list().and_then(<[Sexp]>::split_first).unwrap_or((pattern, &[]));
    let name = head.expect_symbol("a pattern")?;
    let (datatype, case) = match case_of(head, name, value) {
        Ok(found) => found,
        Err(error) if pattern.list().is_some() => return Err(error),
        Err(_) => return Ok((None, Map::from_iter([(name, value.into())]))),
    };
    let fields = &datatype.constructors[case].fields;
    if fields.len() != names.len() {
        return Err(pattern.malformed("the pattern needs one name for each field"));
    }
    let mut bindings = Map::default();
    for ((place, term), (_, sort)) in names.iter().zip(fields_of(datatype, case, value)).zip(fields) {
        if bindings.insert(place.expect_symbol("a variable")?, Typed { term, sort: *sort }).is_some() {
            return Err(place.malformed(format!("`{place}` is bound twice")));
        }
    }
    Ok((Some(case), bindings))
}

/// The position of the constructor of this name in the datatype of `value`.
fn case_of(place: &Sexp, name: &str, value: Term) -> Result<(Interned<Datatype>, usize), Error> {
    if let Sort::Data(datatype) = value.ty()
        && let Some(case) = datatype.constructors.iter().position(|constructor| constructor.name == name)
    {
        return Ok((datatype, case));
    }
    Err(place.malformed(format!("`{name}` is no constructor of the sort {}", value.ty())))
}

/// Reads `((_ is constructor) value)`.
pub(super) fn test(constructor: &str, operands: &Operands) -> Result<Term, Error> {
    let &[value] = operands.terms else { return Err(operands.whole.malformed("a test takes 1 argument")) };
    let (datatype, case) = case_of(operands.whole, constructor, value)?;
    operands.explained(Operator::Is(datatype, case).checked(&[value]))
}

/// Reads `((_ update field) record value)`. A record that another constructor made stays as it is.
pub(super) fn update(field: &Sexp, operands: &Operands) -> Result<Term, Error> {
    let &[record, value] = operands.terms else { return Err(operands.whole.malformed("an update takes 2 arguments")) };
    let name = field.expect_symbol("a field")?;
    if let Sort::Data(datatype) = record.ty() {
        for (case, constructor) in datatype.constructors.iter().enumerate() {
            let Some(changed) = constructor.fields.iter().position(|(other, _)| other == name) else { continue };
            let test = operands.explained(Operator::Is(datatype, case).checked(&[record]))?;
            let mut fields = fields_of(datatype, case, record);
            fields[changed] = expect_sort(operands.places[1], value, constructor.fields[changed].1)?;
            let updated = operands.explained(Operator::Construct(datatype, case).checked(&fields))?;
            return Ok(Term::ite(test, updated, record));
        }
    }
    Err(field.malformed(format!("`{field}` is no field of the sort {}", record.ty())))
}
