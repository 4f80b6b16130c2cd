//! Lowers the operations on arrays, bit-vectors and datatypes in a `.hes` file.
//!
//! MuVal's syntax lacks them, so they are written as applications, such as `select a i` or `extract 7 0 x`. No word is
//! reserved for them: a variable or a predicate of the same name comes first.

use saddle_ir::theory::{self, Misfit, Operator};
use saddle_ir::{Sort, Term};

use super::lower::{Lowering, SortedTerm};
use super::syntax::HesExpression;
use super::types::{FILL, numeral, past_limit};
use crate::Error;
use crate::smtlib::bit_vector_literal;

impl<'a> Lowering<'a> {
    /// The value of a literal or of an operation, if `name` is one.
    pub fn operation(
        &mut self,
        name: &str,
        arguments: &[HesExpression<'a>],
        place: &HesExpression,
    ) -> Result<Option<SortedTerm>, Error> {
        let fault = |message: &str| Error::malformed(message, place.span.clone());
        let takes_indices = |count: &usize| theory::named(name, &vec![1; *count], &[]).is_some();
        // The first `skipped` arguments are no operands, but a sort or indices. An operator that has indices, or that
        // the theories define, is only known by its name so far.
        let (operator, skipped) = match (self.file.types.members.get(name), arguments) {
            (Some(operator), _) => (Some(*operator), 0),
            (None, [sort, ..]) if name == FILL => match self.file.types.sort(sort, self.source)? {
                Sort::Array(array) => (Some(Operator::Fill(array)), 1),
                _ => return Err(Error::malformed("expected the sort of an array", sort.span.clone())),
            },
            (None, []) => {
                let literal = bit_vector_literal(name).transpose();
                let literal = literal.map_err(|excess| past_limit(excess, place.span.start, self.source))?;
                return Ok(literal.map(|term| SortedTerm { term, sort: term.ty() }));
            }
            (None, _) => match (0..=2).find(takes_indices) {
                Some(count) => (None, count),
                None => return Ok(None),
            },
        };

        let (leading, places) = arguments.split_at(skipped.min(arguments.len()));
        let terms = places.iter().map(|operand| Ok(self.value(operand)?.term)).collect::<Result<Vec<Term>, Error>>()?;
        let outcome = match operator {
            Some(operator) => Some(operator.checked(&terms)),
            None => {
                let indices: Option<Vec<u32>> = leading.iter().map(numeral).collect();
                indices.and_then(|indices| theory::named(name, &indices, &terms))
            }
        };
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

        // A real cell or field stays real when it folds to a whole number, so the sort comes from the signature.
        let operator = if operator.is_none() && name == "select" { Some(Operator::Select) } else { operator };
        let sort = match operator.map(|operator| operator.signature(&terms)) {
            Some(Ok((_, result))) => result,
            _ => term.ty(),
        };
        Ok(Some(SortedTerm { term, sort }))
    }
}
