//! Finds a term of a bank whose values match given bit patterns, without a look at every term.
//!
//! The terms are sorted by their values, row after row, so they form a binary trie over the bits. A search follows the
//! bits that the patterns fix, and goes both ways at the others.

use super::pattern::Pattern;
use crate::others::synthesis::bank::{Bank, TermId};

/// So few terms are compared one by one.
const FEW: usize = 4;

pub struct TermIndex<'a> {
    bank: &'a Bank<'a>,
    nonterminal: usize,
    entries: Vec<Entry>,
}

#[derive(Clone, Copy)]
struct Entry {
    /// A copy of the value at the first row, which decides most comparisons.
    first: u64,
    index: usize,
}

impl<'a> TermIndex<'a> {
    /// Indexes the terms that a nonterminal has so far. The bank has at least one row.
    pub fn new(bank: &'a Bank<'a>, nonterminal: usize) -> TermIndex<'a> {
        let words = |index| bank.values(TermId { nonterminal, index }).iter().map(|value| value.cast_unsigned());
        let entry = |index| Entry { first: words(index).next().expect("there is a row"), index };
        let mut entries: Vec<Entry> = (0..bank.count(nonterminal)).map(entry).collect();
        entries.sort_unstable_by(|a, b| a.first.cmp(&b.first).then_with(|| words(a.index).cmp(words(b.index))));
        TermIndex { bank, nonterminal, entries }
    }

    /// The smallest term that matches the pattern of each row. The nodes of the trie that it visits are added to
    /// `steps`.
    pub fn find(&self, patterns: &[Pattern], steps: &mut usize) -> Option<TermId> {
        let index = self.find_among(&self.entries, 0, patterns, steps)?;
        Some(TermId { nonterminal: self.nonterminal, index })
    }

    fn word(&self, entry: &Entry, row: usize) -> u64 {
        if row == 0 {
            return entry.first;
        }
        self.bank.values(TermId { nonterminal: self.nonterminal, index: entry.index })[row].cast_unsigned()
    }

    /// The `entries` agree with each other, and match, at the rows before `row`.
    fn find_among(&self, entries: &[Entry], row: usize, patterns: &[Pattern], steps: &mut usize) -> Option<usize> {
        *steps += 1;
        if entries.len() <= FEW || row == patterns.len() {
            let matches =
                |entry: &&Entry| (row..patterns.len()).all(|row| patterns[row].matches(self.word(entry, row)));
            return entries.iter().filter(matches).map(|entry| entry.index).min();
        }

        let (pattern, least) = (patterns[row], self.word(&entries[0], row));
        let differing = least ^ self.word(&entries[entries.len() - 1], row);
        let shared = !u64::MAX.unbounded_shr(differing.leading_zeros());
        if (least ^ pattern.bits) & pattern.mask & shared != 0 {
            return None;
        }
        if differing == 0 {
            return self.find_among(entries, row + 1, patterns, steps);
        }

        let bit = 1 << differing.ilog2();
        let (clear, set) = entries.split_at(entries.partition_point(|entry| self.word(entry, row) & bit == 0));
        if pattern.mask & bit != 0 {
            return self.find_among(if pattern.bits & bit == 0 { clear } else { set }, row, patterns, steps);
        }
        [clear, set].into_iter().filter_map(|half| self.find_among(half, row, patterns, steps)).min()
    }
}
