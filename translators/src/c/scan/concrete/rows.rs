//! Arrays that a cycle reads at an index of which only a bound is known. All their elements must be equal.

use std::ops::Range;

use super::machine::{Machine, Step};
use super::memory::{BlockId, Content, Rest, Role, split};
use super::value::{Value, require};
use crate::c::types::Type;

/// The most bytes of a row. One of zeros takes no memory when it is replayed.
const FILLED_LIMIT: i64 = 1 << 32;
const ROW_LIMIT: i128 = 1 << 35;

#[derive(Clone, PartialEq)]
pub struct Row {
    pub block: BlockId,
    pub bytes: Range<i64>,
    /// Of each element.
    pub size: i64,
    pub value: i128,
}

impl Machine<'_> {
    /// The first element of an array that the caller gives, which stands for all up to the `last`.
    pub fn row(&mut self, start: Value, last: i128, of: &Type) -> Step<Value> {
        // Only in a cycle are all writes noted.
        require(self.cycle.is_some())?;
        let (size, (block, offset)) = (self.size(of)?, split(self.pin(start)?));
        let (first, length) = (self.load(start, of, 0)?, (last + 1) * i128::from(size));
        let own = &self.memory[block];
        require(matches!(own.role, Role::Given(_)) && own.rest == Rest::Given && own.of == *of && offset % size == 0)?;
        require(length <= ROW_LIMIT && self.program.layout.word == 8)?;
        let row = Row { block, bytes: offset..offset + length as i64, size, value: self.pin(first)? };
        require(row.value == 0 || length <= FILLED_LIMIT.into())?;
        if !self.rows.contains(&row) {
            self.rows.push(row);
        }
        Ok(first)
    }

    /// Whether all that the run has seen of each row agrees with it.
    pub fn are_rows_even(&self) -> bool {
        self.rows.iter().all(|row| {
            let is_same = |number: i128| (number - row.value) % (1 << (8 * row.size)) == 0;
            let mut others = self.rows.iter().filter(|own| own.block == row.block);
            let mut cells = self.memory[row.block].cells.iter().filter(|own| own.end() > row.bytes.start);
            others.all(|own| own.value == row.value)
                && cells.all(|cell| match cell.content {
                    Content::Number(own) => {
                        cell.size == row.size && cell.offset % row.size == 0 && !own.is_vague() && is_same(own.number)
                    }
                    _ => false,
                })
        })
    }
}
