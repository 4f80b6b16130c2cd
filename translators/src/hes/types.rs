//! Reads the sorts of a `.hes` file, and keeps the datatypes that it declares.
//!
//! A sort is written as an application, such as `array int (bits 8)`. A datatype is declared before the query, as in
//! `type option = None | Some (value: int);`. The declarations may mention each other, and themselves.

use saddle_ir::theory::{Constructor, Datatype, Draft, Excess, Interned, Operator, declare_together};
use saddle_ir::{Map, Set, Sort, graph};

use super::lexer::HesToken;
use super::syntax::{HesExpression, Syntax, WrittenType};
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

fn defined_twice(token: &HesToken) -> Error {
    Error::malformed(format!("{} is defined twice", token.text), token.span.clone())
}

/// The positions of those `names` that a sort mentions.
fn mentioned(sort: &HesExpression, names: &Set<&str>) -> Vec<usize> {
    match &sort.form {
        Syntax::Name(name, arguments) if arguments.is_empty() => Vec::from_iter(names.get_index_of(name)),
        Syntax::Name(_, arguments) => arguments.iter().flat_map(|argument| mentioned(argument, names)).collect(),
        _ => Vec::new(),
    }
}

impl<'a> DeclaredTypes<'a> {
    /// Declares the datatypes of a file, each after those that it needs.
    pub fn new(written: &[WrittenType<'a>], source: &Source) -> Result<DeclaredTypes<'a>, Error> {
        let mut names = Set::default();
        for WrittenType { name, .. } in written {
            if matches!(name.text, "int" | "real" | "bool") || !names.insert(name.text) {
                return Err(defined_twice(name));
            }
        }
        let mut edges = Vec::new();
        for (user, datatype) in written.iter().enumerate() {
            for (_, sort) in datatype.cases.iter().flat_map(|(_, fields)| fields) {
                edges.extend(mentioned(sort, &names).into_iter().map(|used| (user, used)));
            }
        }

        let mut types = DeclaredTypes::default();
        for part in graph::components(written.len(), edges) {
            let siblings: Set<&str> = part.iter().map(|position| names[*position]).collect();
            let drafts = part.iter().map(|position| types.draft(&written[*position], &siblings, source));
            let datatypes = declare_together(&drafts.collect::<Result<Vec<_>, Error>>()?)
                .map_err(|excess| past_limit(excess, written[part[0]].name.span.start, source))?;
            types.sorts.extend(siblings.into_iter().zip(datatypes.into_iter().map(Sort::Data)));
        }
        for declaration in written {
            if let Sort::Data(datatype) = types.sorts[declaration.name.text] {
                types.add_members(declaration, datatype)?;
            }
        }
        Ok(types)
    }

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

    /// A datatype whose fields may be its `siblings`, which are declared together with it.
    fn draft(&self, written: &WrittenType, siblings: &Set<&str>, source: &Source) -> Result<Datatype<Draft>, Error> {
        let mut constructors = Vec::new();
        for (constructor, binders) in &written.cases {
            let mut fields = Vec::new();
            for (field, sort) in binders {
                let draft = match (sort.name(), mentioned(sort, siblings).first()) {
                    (_, None) => Draft::Known(self.sort(sort, source)?),
                    (Some(_), Some(sibling)) => Draft::Sibling(*sibling),
                    (None, Some(_)) => return Err(past_limit(Excess::RecursiveArray, sort.span.start, source)),
                };
                fields.push((field.text.into(), draft));
            }
            constructors.push(Constructor { name: constructor.text.into(), fields });
        }
        Ok(Datatype { name: written.name.text.into(), constructors })
    }

    fn add_members(&mut self, written: &WrittenType, datatype: Interned<Datatype>) -> Result<(), Error> {
        let mut add = |prefix: &str, token: &HesToken, operator| {
            let earlier = self.members.insert(format!("{prefix}{}", token.text), operator);
            if earlier.is_some() { Err(defined_twice(token)) } else { Ok(()) }
        };
        for (case, (constructor, fields)) in written.cases.iter().enumerate() {
            add("", constructor, Operator::Construct(datatype, case))?;
            add(TEST, constructor, Operator::Is(datatype, case))?;
            for (field, (name, _)) in fields.iter().enumerate() {
                add("", name, Operator::Field(datatype, case, field))?;
            }
        }
        Ok(())
    }
}
