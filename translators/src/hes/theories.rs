//! Arrays, bit-vectors and datatypes, which MuVal's syntax lacks. Their sorts and operations are written as
//! applications, and no word is reserved for them: a variable or a predicate of the same name comes first.

use saddle_ir::theory::{self, Constructor, Datatype, Excess, Misfit, Operator};
use saddle_ir::{Map, Sort, Term};

use super::lexer::Token;
use super::lower::{Lowering, Value};
use super::parser::{Binder, Expression, Form};
use crate::smtlib::bit_vector_literal;
use crate::{Error, Source};

pub const FILL: &str = "fill";
/// With a constructor's name after it, the test for that constructor.
pub const TEST: &str = "is_";

/// The datatypes that a file declares.
#[derive(Default)]
pub struct Types<'a> {
    sorts: Map<&'a str, Sort>,
    members: Map<String, Operator>,
}

fn numeral(expression: &Expression) -> Option<u32> {
    let Form::Number(digits) = expression.form else { return None };
    (!digits.contains('.')).then(|| digits.parse().unwrap_or(u32::MAX))
}

fn past_limit(excess: Excess, start: usize, source: &Source) -> Error {
    Error::unsupported(excess.to_string(), Some(source.line_of(start)))
}

impl<'a> Types<'a> {
    pub fn sort(&self, expression: &Expression, source: &Source) -> Result<Sort, Error> {
        let expected = || {
            let message = "expected `int`, `real`, `bool`, `bits WIDTH`, `array INDEX CELL` or a declared type";
            Error::malformed(message, expression.span.clone())
        };
        let Form::Name(name, arguments) = &expression.form else { return Err(expected()) };
        let sort = match (*name, arguments.as_slice()) {
            ("int", []) => Ok(Sort::Int),
            ("real", []) => Ok(Sort::Real),
            ("bool", []) => Ok(Sort::Bool),
            ("bits", [width]) => Sort::bits(numeral(width).filter(|width| *width > 0).ok_or_else(expected)?.into()),
            ("array", [index, element]) => Sort::array(self.sort(index, source)?, self.sort(element, source)?),
            (_, []) => Ok(*self.sorts.get(name).ok_or_else(expected)?),
            _ => return Err(expected()),
        };
        sort.map_err(|excess| past_limit(excess, expression.span.start, source))
    }

    /// `cases` are the constructors with their fields.
    pub fn declare(&mut self, name: &Token<'a>, cases: &[(Token, Vec<Binder>)], source: &Source) -> Result<(), Error> {
        let twice = |token: &Token| Error::malformed(format!("{} is defined twice", token.text), token.span.clone());
        let constructor = |(own, fields): &(Token, Vec<Binder>)| Constructor {
            name: own.text.into(),
            fields: fields.iter().map(|field| (field.name.text.into(), field.sort)).collect(),
        };
        let datatype = Datatype { name: name.text.into(), constructors: cases.iter().map(constructor).collect() };
        let datatype = Sort::data(datatype).map_err(|excess| past_limit(excess, name.span.start, source))?;
        if matches!(name.text, "int" | "real" | "bool") || self.sorts.insert(name.text, Sort::Data(datatype)).is_some()
        {
            return Err(twice(name));
        }
        let mut add = |prefix: &str, token: &Token, operator| {
            self.members.insert(format!("{prefix}{}", token.text), operator).map_or(Ok(()), |_| Err(twice(token)))
        };
        for (case, (own, fields)) in cases.iter().enumerate() {
            add("", own, Operator::Construct(datatype, case))?;
            add(TEST, own, Operator::Is(datatype, case))?;
            for (field, binder) in fields.iter().enumerate() {
                add("", &binder.name, Operator::Field(datatype, case, field))?;
            }
        }
        Ok(())
    }
}

impl<'a> Lowering<'a> {
    /// The value of a literal or of an operation, if `name` is one.
    pub fn operation(
        &mut self,
        name: &str,
        arguments: &[Expression<'a>],
        place: &Expression,
    ) -> Result<Option<Value>, Error> {
        let fault = |message: &str| Error::malformed(message, place.span.clone());
        let is_named = |count: &usize| theory::named(name, &vec![1; *count], &[]).is_some();
        let (operator, skipped) = match (self.file.types.members.get(name), arguments) {
            (Some(operator), _) => (Some(*operator), 0),
            (None, [sort, ..]) if name == FILL => match self.file.types.sort(sort, self.source)? {
                Sort::Array(array) => (Some(Operator::Fill(array)), 1),
                _ => return Err(Error::malformed("expected the sort of an array", sort.span.clone())),
            },
            (None, []) => {
                let literal = bit_vector_literal(name).transpose();
                let literal = literal.map_err(|excess| past_limit(excess, place.span.start, self.source))?;
                return Ok(literal.map(|term| Value { term, sort: term.ty() }));
            }
            (None, _) => match (0..=2).find(is_named) {
                Some(count) => (None, count),
                None => return Ok(None),
            },
        };
        let (leading, places) = arguments.split_at(skipped.min(arguments.len()));
        let terms = places.iter().map(|operand| Ok(self.value(operand)?.term)).collect::<Result<Vec<Term>, Error>>()?;
        let outcome = operator
            .map(|operator| operator.checked(&terms))
            .or_else(|| theory::named(name, &leading.iter().map(numeral).collect::<Option<Vec<u32>>>()?, &terms));
        let term = match outcome.ok_or_else(|| fault(&format!("{name} takes {skipped} numerals first")))? {
            Ok(term) => term,
            Err(Misfit::Count(count)) => return Err(fault(&format!("{name} takes {} arguments", skipped + count))),
            Err(Misfit::Operand(position, wanted)) => {
                return Err(Error::malformed(format!("expected {wanted} here"), places[position].span.clone()));
            }
            Err(Misfit::Indices(message)) => return Err(fault(message)),
            Err(Misfit::Nested) => return Err(self.unsupported("a call inside an argument", place)),
            Err(Misfit::Excess(excess)) => return Err(past_limit(excess, place.span.start, self.source)),
        };
        // A real cell or field stays real when it folds to a whole number.
        let reader = operator.or((name == "select").then_some(Operator::Select));
        let sort = reader.and_then(|reader| reader.signature(&terms).ok()).map_or(term.ty(), |(_, result)| result);
        Ok(Some(Value { term, sort }))
    }
}
