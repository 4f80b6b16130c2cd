//! Reads the sorts of a `.hes` file, and keeps the datatypes that it declares.
//!
//! A sort is written as an application, such as `array int (bits 8)`. A datatype is declared before the query, as in
//! `type option = None | Some (value: int);`.

use saddle_ir::theory::{Constructor, Datatype, Excess, Operator};
use saddle_ir::{Map, Sort};

use super::lexer::HesToken;
use super::syntax::{Binder, HesExpression, Syntax};
use crate::{Error, Source};

/// The operation that makes an array with one value in all cells.
pub const FILL: &str = "fill";
/// With a constructor's name after it, the test for that constructor.
pub const TEST: &str = "is_";

/// The datatypes that a file declares.
#[derive(Default)]
pub struct DeclaredTypes<'a> {
    sorts: Map<&'a str, Sort>,
    /// The constructors, tests and fields, by their names.
    pub members: Map<String, Operator>,
}

/// The value of an index such as a width. One that is too large counts as `u32::MAX`, which is past every limit.
pub fn numeral(expression: &HesExpression) -> Option<u32> {
    let Syntax::Number(digits) = expression.form else { return None };
    if digits.contains('.') { None } else { Some(digits.parse().unwrap_or(u32::MAX)) }
}

/// The error for a sort that is too large, at the offset `start`.
pub fn past_limit(excess: Excess, start: usize, source: &Source) -> Error {
    Error::unsupported(excess.to_string(), Some(source.line_of(start)))
}

impl<'a> DeclaredTypes<'a> {
    pub fn sort(&self, expression: &HesExpression, source: &Source) -> Result<Sort, Error> {
        let expected = || {
            let message = "expected `int`, `real`, `bool`, `bits WIDTH`, `array INDEX CELL` or a declared type";
            Error::malformed(message, expression.span.clone())
        };
        let Syntax::Name(name, arguments) = &expression.form else { return Err(expected()) };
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

    /// Declares a datatype. `cases` are its constructors with their fields.
    pub fn declare(
        &mut self,
        name: &HesToken<'a>,
        cases: &[(HesToken, Vec<Binder>)],
        source: &Source,
    ) -> Result<(), Error> {
        let twice = |token: &HesToken| Error::malformed(format!("{} is defined twice", token.text), token.span.clone());
        let constructor = |(constructor, fields): &(HesToken, Vec<Binder>)| Constructor {
            name: constructor.text.into(),
            fields: fields.iter().map(|field| (field.name.text.into(), field.sort)).collect(),
        };
        let datatype = Datatype { name: name.text.into(), constructors: cases.iter().map(constructor).collect() };
        let datatype = Sort::data(datatype).map_err(|excess| past_limit(excess, name.span.start, source))?;
        if matches!(name.text, "int" | "real" | "bool") || self.sorts.insert(name.text, Sort::Data(datatype)).is_some()
        {
            return Err(twice(name));
        }

        let mut add = |prefix: &str, token: &HesToken, operator| {
            let earlier = self.members.insert(format!("{prefix}{}", token.text), operator);
            if earlier.is_some() { Err(twice(token)) } else { Ok(()) }
        };
        for (case, (constructor, fields)) in cases.iter().enumerate() {
            add("", constructor, Operator::Construct(datatype, case))?;
            add(TEST, constructor, Operator::Is(datatype, case))?;
            for (field, binder) in fields.iter().enumerate() {
                add("", &binder.name, Operator::Field(datatype, case, field))?;
            }
        }
        Ok(())
    }
}
