//! What a function must give at each of some rows of arguments, when each row can be judged without the others.

use fixedbitset::FixedBitSet;
use saddle_ir::{Sort, Var};

use super::table::Entries;
use crate::others::synthesis::checks::{Arguments, Checks};
use crate::others::synthesis::code::{Code, Value, is_known};

pub struct Requirements<'a> {
    pub rows: &'a [Vec<Value>],
    /// For each row, the result, if only one will do.
    pub targets: Vec<Option<Value>>,
    /// The parameters that the tests of a tree must not mention.
    pub ignored: &'a [Var],
    /// For each row, further formulas over the result.
    conditions: Vec<Vec<&'a Code>>,
    /// The sort of the results.
    sort: Sort,
    registers: Vec<Value>,
}

impl<'a> Requirements<'a> {
    /// The requirements on one function, from checks in which each conjunct speaks of one call.
    pub fn of_checks(checks: &'a Checks, function: usize, sort: Sort) -> Requirements<'a> {
        let rows = &checks.rows[function];
        let (mut targets, mut conditions) = (vec![None; rows.len()], vec![Vec::new(); rows.len()]);
        for conjunct in &checks.conjuncts {
            let call = &checks.calls[conjunct.calls[0]];
            if let Arguments::Row(row) = call.arguments
                && call.function == function
            {
                if targets[row].is_none() && conjunct.target.is_some() {
                    targets[row] = conjunct.target;
                } else {
                    conditions[row].push(&conjunct.code);
                }
            }
        }
        Requirements { rows, targets, ignored: &[], conditions, sort, registers: Vec::new() }
    }

    pub fn of_table(entries: &'a Entries, sort: Sort) -> Requirements<'a> {
        let Entries { rows, values, ignored } = entries;
        let (targets, conditions) = (values.iter().copied().map(Some).collect(), vec![Vec::new(); rows.len()]);
        Requirements { rows, targets, ignored, conditions, sort, registers: Vec::new() }
    }

    pub fn has_all_targets(&self) -> bool {
        self.targets.iter().all(Option::is_some)
    }

    /// The rows that these results suit.
    pub fn suited(&mut self, result_at: impl Fn(usize) -> Value) -> FixedBitSet {
        rows_where(self.rows.len(), |row| {
            let result = result_at(row);
            self.targets[row].is_none_or(|target| target == result)
                && is_known(result, self.sort)
                && self.conditions[row].iter().all(|code| code.value(&mut self.registers, |_| result) == 1)
        })
    }
}

/// Those of so many rows for which `holds` is true.
pub fn rows_where(count: usize, mut holds: impl FnMut(usize) -> bool) -> FixedBitSet {
    let mut set = FixedBitSet::with_capacity(count);
    set.extend((0..count).filter(|row| holds(*row)));
    set
}
