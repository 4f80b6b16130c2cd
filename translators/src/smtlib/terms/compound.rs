//! Reads the SMT-LIB applications whose function is itself a list, such as `((_ extract 7 0) x)` or `((as const S) 0)`.

use saddle_ir::theory::{self, Operator};
use saddle_ir::{Integer, Sort};

use super::literals::index;
use super::symbol::Typed;
use super::{Terms, members};
use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::operators::{Operands, number};

impl Terms {
    /// The application of a function that is written as a list, such as `(_ extract 7 0)`.
    pub(super) fn apply_compound(&mut self, head: &Sexp, operands: &Operands) -> Result<Typed, Error> {
        let unsupported = || head.unsupported(format!("the function {head}"));
        let (word, name, rest) = match head.application() {
            Some((word @ ("_" | "as"), [name, rest @ ..])) => (word, name.expect_symbol("a function")?, rest),
            Some(("_" | "as" | "lambda", _)) => return Err(unsupported()),
            _ => return Err(head.malformed("expected a function")),
        };
        let operands = &Operands { name, ..*operands };
        let term = match (word, name, rest) {
            ("_", "divisible", [index]) => {
                let positive = index.word().and_then(number).filter(|n| n.ty() == Sort::Int && n.above(0).is_true());
                operands.divisible(positive.ok_or_else(|| index.malformed("expected a positive numeral"))?)
            }
            _ if !self.has_theories => Err(unsupported()),
            ("as", "const", [sort]) => match self.sort(sort)? {
                Sort::Array(array) => operands.explained(Operator::Fill(array).checked(operands.terms)),
                result if self.is_declared(name) => return self.apply_at_sort(head, operands, result),
                _ => Err(sort.malformed("expected the sort of an array")),
            },
            ("as", _, [sort]) if self.is_declared(name) => return self.apply_at_sort(head, operands, self.sort(sort)?),
            ("_", "is", [constructor]) => {
                let name = match constructor.list() {
                    Some([word, name, _]) if word.word() == Some("as") => name,
                    // Z3 writes the constructor with its sorts, as in `(_ is (pair (Int Int) Pair))`.
                    Some([name, ..]) => name,
                    _ => constructor,
                };
                members::test(name.expect_symbol("a constructor")?, operands)
            }
            ("_", "update" | "update-field", [field]) => members::update(field, operands),
            ("_", _, indices) if theory::named(name, &vec![1; indices.len()], &[]).is_some() => {
                let mut indices = indices.iter().map(index).collect::<Result<Vec<Integer>, Error>>()?;
                // A rotation may be by any distance, so that is reduced before it must fit into 32 bits.
                if name.starts_with("rotate")
                    && let Some(width) = operands.terms.first().and_then(|operand| operand.ty().width())
                {
                    for distance in &mut indices {
                        *distance %= Integer::from(width);
                    }
                }
                let indices: Vec<u32> = indices.iter().map(|index| u32::try_from(index).unwrap_or(u32::MAX)).collect();
                operands.explained(theory::named(name, &indices, operands.terms).ok_or_else(unsupported)?)
            }
            _ => Err(unsupported()),
        };
        term.map(Typed::from)
    }
}
