//! Collects leaves and tests until a decision tree over them meets the requirements on one function.
//!
//! Two banks list the leaves and the tests by size, at all rows, up to a *quota* that doubles while there is no tree.
//! Terms over bit-vectors seldom agree, so those banks stay shallow. For them the search also *focuses* on what has
//! stopped the tree: it deduces a leaf for a row that has none, or lists tests at only the rows that none separates.

use fixedbitset::FixedBitSet;
use saddle_ir::synthesis::{Filler, Production};
use saddle_ir::{Map, Set, Sort, Term};
use saddle_smt::{Budget, Stop};

use super::plain::PlainTerms;
use super::requirements::{Requirements, rows_where};
use super::tree::{self, DecisionTree, Obstacle, Stock};
use crate::others::synthesis::bank::{Bank, Rules, TermId};
use crate::others::synthesis::code::{Code, UNKNOWN, Value, constant_of};
use crate::others::synthesis::space::is_branching;
use crate::others::synthesis::spelling::Speller;

/// If this many terms leave a row without a leaf, the numbers in the constraints are tried as leaves.
const NUMBERS_QUOTA: usize = 5_000;
/// The search over bit-vectors starts to focus at this quota, and takes the wanted results as leaves at the next one.
/// Both fit single rows, so they come late.
const FOCUS_QUOTA: usize = 5_000;
const TARGETS_QUOTA: usize = 100_000;
/// The search for a tree gives up after this many terms.
pub const LARGEST_QUOTA: usize = 400_000;
/// The effort of deduction in a grammar that cannot branch, where there is nothing else to try.
const LARGEST_EFFORT: usize = 20_000_000;
/// How many rows a focused search starts with.
const FOCUS_ROWS: usize = 12;

/// The positions of the two banks.
const LEAF_BANK: usize = 0;
const TEST_BANK: usize = 1;

/// A body that suits all calls of its function.
pub struct Fitted {
    pub body: Term,
    /// The nonterminal and the derivation of each leaf and test. They save the speller a search.
    pub parts: Vec<(usize, Filler)>,
    /// How many leaves the tree has.
    pub leaves: usize,
}

/// A body that meets the requirements. The first tree is tried after `quota` terms, and the `numbers` are leaves of
/// last resort for a function to integers.
pub fn fit(
    plain: &PlainTerms,
    requirements: Requirements,
    numbers: &[Value],
    quota: usize,
    budget: &Budget,
) -> Result<Option<Fitted>, Stop> {
    let may_be_test = |production: &Production| {
        let is_ignored = requirements.ignored.iter().any(|parameter| production.meaning.mentions(*parameter));
        !is_branching(production) && !is_ignored
    };
    let test_rules = Rules::new(&plain.test_space, may_be_test)?;
    let rows = requirements.rows;
    let mut search = TreeSearch {
        plain,
        requirements,
        test_rules: &test_rules,
        banks: [Bank::new(&plain.rules, rows), Bank::new(&test_rules, rows)].map(|bank| bank.one_of(2)),
        made: 0,
        leaves: Map::default(),
        tests: Map::default(),
        all_rows: rows_where(rows.len(), |_| true),
        budget,
    };
    Ok(search.run(numbers, quota)?.map(|tree| search.assemble(&tree)))
}

/// A leaf or a test of a tree.
enum TreePart {
    Constant(Term),
    /// A term of `LEAF_BANK` or of `TEST_BANK`.
    Stored {
        bank: usize,
        id: TermId,
    },
    /// A term of a focused search, with its nonterminal.
    Derived(usize, Filler),
}

struct TreeSearch<'a> {
    plain: &'a PlainTerms<'a>,
    requirements: Requirements<'a>,
    test_rules: &'a Rules<'a>,
    banks: [Bank<'a>; 2],
    /// How many terms each bank was asked for.
    made: usize,
    /// Each leaf is kept under the rows that it suits, and each test under those in which it holds.
    leaves: Map<FixedBitSet, TreePart>,
    tests: Map<FixedBitSet, TreePart>,
    all_rows: FixedBitSet,
    budget: &'a Budget,
}

impl TreeSearch<'_> {
    fn run(&mut self, numbers: &[Value], mut quota: usize) -> Result<Option<DecisionTree>, Stop> {
        let rows: Vec<usize> = self.all_rows.ones().collect();
        if !self.plain.can_branch() && self.deduce_leaf(&rows, LARGEST_EFFORT)? {
            return Ok(self.learn()?.ok());
        }
        if self.plain.is_predicate() {
            for truth in [false, true] {
                let suited = self.requirements.suited(|_| truth.into());
                self.leaves.entry(suited).or_insert(TreePart::Constant(Term::bool(truth)));
            }
        }

        let can_focus = self.plain.space.has_bit_vectors() && self.plain.can_branch();
        loop {
            let has_more = self.enumerate(quota)?;
            if self.plain.space.sort() == Sort::Int && self.made >= NUMBERS_QUOTA {
                self.add_constants(numbers);
            }
            if can_focus && !self.leaves.contains_key(&self.all_rows) {
                self.deduce_leaf(&rows, quota)?;
            }
            if can_focus && quota >= TARGETS_QUOTA {
                self.add_constants(&Vec::from_iter(self.requirements.targets.iter().flatten().copied()));
            }

            loop {
                match self.learn()? {
                    Ok(tree) => return Ok(Some(tree)),
                    Err(obstacle) if can_focus && quota >= FOCUS_QUOTA && self.focus(&obstacle, quota)? => {}
                    Err(_) => break,
                }
            }
            if !(has_more || can_focus) || quota >= LARGEST_QUOTA {
                return Ok(None);
            }
            quota *= 2;
        }
    }

    fn learn(&self) -> Result<Result<DecisionTree, Obstacle>, Stop> {
        let stock = Stock {
            leaves: &Vec::from_iter(self.leaves.keys()),
            tests: &Vec::from_iter(self.tests.keys()),
            prefers_lists: !self.plain.allows_any_tree(),
        };
        tree::learn(&self.all_rows, stock, self.budget)
    }

    /// Takes terms from the banks up to the quota, or until one suits all rows. Returns whether they have more.
    fn enumerate(&mut self, quota: usize) -> Result<bool, Stop> {
        while self.made < quota && !self.leaves.contains_key(&self.all_rows) {
            if self.banks.iter().any(Bank::is_full) {
                return Ok(false);
            }
            self.made += 1;
            let leaf = self.banks[LEAF_BANK].next(self.budget)?;
            let test = self.banks[TEST_BANK].next(self.budget)?;
            if let Some(id) = leaf
                && id.nonterminal == 0
            {
                let values = self.banks[LEAF_BANK].values(id);
                let suited = self.requirements.suited(|row| values[row]);
                self.leaves.entry(suited).or_insert(TreePart::Stored { bank: LEAF_BANK, id });
            }
            if let Some(id) = test
                && let Some(holding) = self.as_test(id.nonterminal, self.banks[TEST_BANK].values(id))
            {
                self.tests.entry(holding).or_insert(TreePart::Stored { bank: TEST_BANK, id });
            }
            if leaf.is_none() && test.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The rows in which a term with these values holds, if it is a formula and is known in all of them.
    fn as_test(&self, nonterminal: usize, values: &[Value]) -> Option<FixedBitSet> {
        let is_formula = self.plain.test_space.grammar.nonterminals[nonterminal].sort == Sort::Bool;
        (is_formula && !values.contains(&UNKNOWN)).then(|| rows_where(values.len(), |row| values[row] == 1))
    }

    /// Adds as leaves the constants that the grammar can spell, and that no leaf makes needless.
    fn add_constants(&mut self, values: &[Value]) {
        let mut speller = Speller::new(self.plain.space, self.budget);
        for value in Set::from_iter(values) {
            let suited = self.requirements.suited(|_| *value);
            let is_needed = !self.leaves.keys().any(|other| suited.is_subset(other));
            let constant = constant_of(*value, self.plain.space.sort());
            if is_needed && speller.spell(0, constant).is_some() {
                self.leaves.insert(suited, TreePart::Constant(constant));
            }
        }
    }

    /// Looks for a leaf or a test that removes an obstacle, and returns whether it has added one.
    fn focus(&mut self, obstacle: &Obstacle, effort: usize) -> Result<bool, Stop> {
        match obstacle {
            Obstacle::Uncovered(row) => self.deduce_leaf(&[*row], effort),
            Obstacle::Inseparable(rows) => Ok(self.separate(rows, effort)? || self.deduce_leaf(rows, effort)?),
        }
    }

    /// Looks for one leaf that suits all of these rows. Deduction sees only the latest few, and then each further one
    /// that its term gets wrong.
    fn deduce_leaf(&mut self, rows: &[usize], effort: usize) -> Result<bool, Stop> {
        let Some(deduction) = &self.plain.deduction else { return Ok(false) };
        if rows.is_empty() || rows.iter().any(|row| self.requirements.targets[*row].is_none()) {
            return Ok(false);
        }
        let mut seen: Vec<usize> = rows.iter().rev().take(FOCUS_ROWS).copied().collect();
        loop {
            let targets: Vec<Value> = seen.iter().filter_map(|row| self.requirements.targets[*row]).collect();
            let Some(leaf) = deduction.find(&self.arguments_at(&seen), &targets, effort, self.budget)? else {
                return Ok(false);
            };
            let Some(values) = self.values_of(0, &leaf) else { return Ok(false) };
            let suited = self.requirements.suited(|row| values[row]);
            match rows.iter().find(|row| !suited.contains(**row)) {
                Some(wrong) if seen.contains(wrong) => return Ok(false),
                Some(wrong) => seen.push(*wrong),
                None => {
                    self.leaves.entry(suited).or_insert(TreePart::Derived(0, leaf));
                    return Ok(true);
                }
            }
        }
    }

    /// Looks for a test that holds in some of these rows and fails in others.
    fn separate(&mut self, rows: &[usize], effort: usize) -> Result<bool, Stop> {
        let mut bank = Bank::new(self.test_rules, &self.arguments_at(&rows[..rows.len().min(FOCUS_ROWS)])).one_of(2);
        for _ in 0..effort {
            let Some(id) = bank.next(self.budget)? else { break };
            if self.as_test(id.nonterminal, bank.values(id)).is_none_or(|set| set.is_clear() || set.is_full()) {
                continue;
            }
            let test = bank.derivation(id);
            if let Some(values) = self.values_of(id.nonterminal, &test)
                && let Some(holding) = self.as_test(id.nonterminal, &values)
                && !self.tests.contains_key(&holding)
            {
                self.tests.insert(holding, TreePart::Derived(id.nonterminal, test));
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn arguments_at(&self, rows: &[usize]) -> Vec<Vec<Value>> {
        rows.iter().map(|row| self.requirements.rows[*row].clone()).collect()
    }

    /// The values of a derivation at all rows.
    fn values_of(&self, nonterminal: usize, derivation: &Filler) -> Option<Vec<Value>> {
        let meaning = self.plain.test_space.meaning(nonterminal, derivation);
        Some(Code::over(self.plain.parameters(), meaning)?.values(self.requirements.rows))
    }

    fn assemble(&self, tree: &DecisionTree) -> Fitted {
        let mut parts = Vec::new();
        let body = self.tree_term(tree, &mut parts);
        Fitted { body, parts, leaves: tree.leaves() }
    }

    /// Turns a tree into a term, and adds the derivations of its leaves and tests to `parts`.
    fn tree_term(&self, tree: &DecisionTree, parts: &mut Vec<(usize, Filler)>) -> Term {
        match tree {
            DecisionTree::Leaf(leaf) => self.part_term(&self.leaves[*leaf], parts),
            DecisionTree::Branch(test, then, otherwise) => {
                let condition = self.part_term(&self.tests[*test], parts);
                Term::ite(condition, self.tree_term(then, parts), self.tree_term(otherwise, parts))
            }
        }
    }

    fn part_term(&self, part: &TreePart, parts: &mut Vec<(usize, Filler)>) -> Term {
        let (nonterminal, filler) = match part {
            TreePart::Constant(constant) => return *constant,
            TreePart::Stored { bank, id } => (id.nonterminal, self.banks[*bank].derivation(*id)),
            TreePart::Derived(nonterminal, filler) => (*nonterminal, filler.clone()),
        };
        let meaning = self.plain.test_space.meaning(nonterminal, &filler);
        if nonterminal < self.plain.space.grammar.nonterminals.len() {
            parts.push((nonterminal, filler));
        } else if let Filler::Derived(derivation) = filler {
            // A condition that is built into a branch is no term of the grammar, but what fills its holes is.
            let conditions = &self.plain.test_space.grammar.nonterminals[nonterminal].productions;
            for (hole, filler) in conditions[derivation.production].holes.iter().zip(&derivation.fillers) {
                parts.extend(hole.nonterminal.map(|nonterminal| (nonterminal, filler.clone())));
            }
        }
        meaning
    }
}
