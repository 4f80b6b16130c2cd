//! The learner that divides and conquers (Alur, Radhakrishna and Udupa, TACAS 2017). It enumerates small terms that
//! each suit some calls, and small conditions that tell those calls apart, and joins them in a decision tree.
//!
//! For the maximum of `x` and `y`, the leaf `x` suits some calls and the leaf `y` the others, and the test `x <= y`
//! separates them. That finds `ite(x <= y, y, x)` without listing all terms of its size.

use fixedbitset::FixedBitSet;
use saddle_ir::synthesis::{Filler, Production, Sample};
use saddle_ir::{Map, Sort, Term, Var};
use saddle_smt::{Budget, Stop};

use super::learner::BodyLearner;
use super::plain::PlainTerms;
use super::table::CallTable;
use super::tree;
use super::tree::{DecisionTree, Stock};
use crate::others::synthesis::bank::{Bank, Rules, TermId};
use crate::others::synthesis::checks::{Arguments, Checks};
use crate::others::synthesis::code::{UNKNOWN, Value};
use crate::others::synthesis::space::{is_branching, magnitudes};
use crate::others::synthesis::spelling::Speller;

/// How many terms the first tree is built from. The number grows with the largest tree so far, or poor terms would
/// fit one point after another for ever.
const FIRST_QUOTA: usize = 200;
const QUOTA_GROWTH: usize = 8;
/// If this many terms leave a row without a leaf, the numbers in the constraints are tried as leaves.
const NUMBERS_QUOTA: usize = 5_000;
/// The search for a tree gives up after this many terms.
const LARGEST_QUOTA: usize = 400_000;

/// The positions of the two banks of a tree's search.
const LEAF_BANK: usize = 0;
const TEST_BANK: usize = 1;

/// A leaf or a test of a tree.
#[derive(Clone, Copy)]
enum TreePart {
    Constant(Term),
    /// A term of `LEAF_BANK` or of `TEST_BANK`.
    Stored {
        bank: usize,
        id: TermId,
    },
}

/// A body that suits all calls of its function.
struct Fitted {
    body: Term,
    /// The nonterminal and the derivation of each leaf and test. They save the speller a search.
    parts: Vec<(usize, Filler)>,
    /// How many leaves the tree has.
    leaves: usize,
}

pub struct Unification<'a> {
    /// One for each function.
    plain: &'a [PlainTerms<'a>],
    /// For constraints that tie calls together.
    table: CallTable<'a>,
    /// How many terms are enumerated before a tree is tried.
    quota: usize,
    fitted: Vec<Fitted>,
}

impl<'a> Unification<'a> {
    pub fn new(plain: &'a [PlainTerms<'a>]) -> Result<Unification<'a>, Stop> {
        if !plain.iter().any(|terms| terms.space.productions().any(is_branching)) {
            return Err(Stop::gave_up("no grammar can branch"));
        }
        Ok(Unification { plain, table: CallTable::new(plain), quota: FIRST_QUOTA, fitted: Vec::new() })
    }

    /// A tree for each function, when each conjunct of the constraints speaks of one call.
    fn pointwise(&self, checks: &Checks, numbers: &[Value], budget: &Budget) -> Result<Option<Vec<Fitted>>, Stop> {
        // For each function and row, the conjuncts about that call.
        let mut conjuncts_at: Vec<Vec<Vec<usize>>> =
            checks.rows.iter().map(|rows| vec![Vec::new(); rows.len()]).collect();
        for (number, conjunct) in checks.conjuncts.iter().enumerate() {
            let call = &checks.calls[conjunct.calls[0]];
            if let Arguments::Row(row) = call.arguments {
                conjuncts_at[call.function][row].push(number);
            }
        }
        let mut registers = Vec::new();
        let fitted = self.plain.iter().zip(&checks.rows).zip(&conjuncts_at).map(|((plain, rows), conjuncts_at)| {
            let suits = |row: usize, value| {
                conjuncts_at[row]
                    .iter()
                    .all(|number| checks.conjuncts[*number].code.value(&mut registers, |_| value) == 1)
            };
            self.tree(plain, rows, &[], numbers, suits, budget)
        });
        fitted.collect()
    }

    /// A tree for each function, when the constraints tie calls together. A table first fixes the value of each call.
    fn tabulated(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Vec<Fitted>>, Stop> {
        while let Some(entries) = self.table.fill(sample, budget)? {
            let fitted = self.plain.iter().zip(&entries).map(|(plain, entries)| {
                self.tree(
                    plain,
                    &entries.rows,
                    &entries.ignored,
                    &entries.values,
                    |row, value| entries.values[row] == value,
                    budget,
                )
            });
            let fitted: Option<Vec<Fitted>> = fitted.collect::<Result<_, Stop>>()?;
            if fitted.is_some() || !self.table.heed_all() {
                return Ok(fitted);
            }
        }
        Ok(None)
    }

    /// A body whose value `suits` each row, and whose conditions do not mention the `ignored` parameters.
    /// The `numbers` are leaves of last resort.
    fn tree(
        &self,
        plain: &PlainTerms,
        rows: &[Vec<Value>],
        ignored: &[Var],
        numbers: &[Value],
        mut suits: impl FnMut(usize, Value) -> bool,
        budget: &Budget,
    ) -> Result<Option<Fitted>, Stop> {
        let may_be_test = |production: &Production| {
            !is_branching(production) && !ignored.iter().any(|parameter| production.meaning.mentions(*parameter))
        };
        let test_rules = Rules::new(plain.space, may_be_test)?;
        let mut banks = [Bank::new(&plain.rules, rows), Bank::new(&test_rules, rows)].map(|bank| bank.one_of(2));
        let all_rows = rows_where(rows, |_| true);

        // Each leaf is kept under the rows that it suits, and each test under those in which it holds.
        let (mut leaves, mut tests) =
            (Map::<FixedBitSet, TreePart>::default(), Map::<FixedBitSet, TreePart>::default());
        if plain.is_predicate() {
            for truth in [false, true] {
                let suited = rows_where(rows, |row| suits(row, truth.into()));
                leaves.entry(suited).or_insert(TreePart::Constant(Term::bool(truth)));
            }
        }

        let mut made = 0;
        loop {
            let quota = self.quota.max(2 * made);
            let mut is_exhausted = false;
            while made < quota && !is_exhausted && !leaves.contains_key(&all_rows) {
                made += 1;
                let leaf = banks[LEAF_BANK].next(budget)?;
                let test = banks[TEST_BANK].next(budget)?;
                if banks.iter().any(Bank::is_full) {
                    return Ok(None);
                }
                if let Some(id) = leaf
                    && id.nonterminal == 0
                {
                    let values = banks[LEAF_BANK].values(id);
                    let suited = rows_where(rows, |row| values[row] != UNKNOWN && suits(row, values[row]));
                    leaves.entry(suited).or_insert(TreePart::Stored { bank: LEAF_BANK, id });
                }
                if let Some(id) = test
                    && plain.space.grammar.nonterminals[id.nonterminal].sort == Sort::Bool
                    && let values = banks[TEST_BANK].values(id)
                    && !values.contains(&UNKNOWN)
                {
                    let holding = rows_where(rows, |row| values[row] == 1);
                    tests.entry(holding).or_insert(TreePart::Stored { bank: TEST_BANK, id });
                }
                is_exhausted = leaf.is_none() && test.is_none();
            }

            if made >= NUMBERS_QUOTA && !plain.is_predicate() {
                let mut speller = Speller::new(plain.space, budget);
                for number in numbers {
                    let suited = rows_where(rows, |row| suits(row, *number));
                    let is_needed = !leaves.keys().any(|other| suited.is_subset(other));
                    if is_needed && speller.spell(0, Term::int(*number)).is_some() {
                        leaves.insert(suited, TreePart::Constant(Term::int(*number)));
                    }
                }
            }

            let stock = Stock {
                leaves: &Vec::from_iter(leaves.keys()),
                tests: &Vec::from_iter(tests.keys()),
                prefers_lists: !plain.allows_any_tree(),
            };
            if let Some(tree) = tree::learn(&all_rows, stock, budget)? {
                let mut assembler = Assembler { banks: &banks, leaves: &leaves, tests: &tests, parts: Vec::new() };
                let body = assembler.tree(&tree);
                return Ok(Some(Fitted { body, parts: assembler.parts, leaves: tree.leaves() }));
            }
            if is_exhausted || made >= LARGEST_QUOTA {
                return Ok(None);
            }
        }
    }
}

/// The positions of the rows for which `holds` is true.
fn rows_where(rows: &[Vec<Value>], mut holds: impl FnMut(usize) -> bool) -> FixedBitSet {
    let mut set = FixedBitSet::with_capacity(rows.len());
    set.extend((0..rows.len()).filter(|row| holds(*row)));
    set
}

/// Turns a tree into a term, and collects the derivations of its leaves and tests.
struct Assembler<'a> {
    banks: &'a [Bank<'a>],
    leaves: &'a Map<FixedBitSet, TreePart>,
    tests: &'a Map<FixedBitSet, TreePart>,
    parts: Vec<(usize, Filler)>,
}

impl Assembler<'_> {
    fn tree(&mut self, tree: &DecisionTree) -> Term {
        match tree {
            DecisionTree::Leaf(leaf) => self.part(self.leaves[*leaf]),
            DecisionTree::Branch(test, then, otherwise) => {
                Term::ite(self.part(self.tests[*test]), self.tree(then), self.tree(otherwise))
            }
        }
    }

    fn part(&mut self, part: TreePart) -> Term {
        match part {
            TreePart::Constant(constant) => constant,
            TreePart::Stored { bank, id } => {
                self.parts.push((id.nonterminal, self.banks[bank].derivation(id)));
                self.banks[bank].meaning(id)
            }
        }
    }
}

impl BodyLearner for Unification<'_> {
    const EXAMPLES: usize = 256;

    fn fit(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Vec<Term>>, Stop> {
        let checks = Checks::new(sample, self.plain.len())?;
        let numbers =
            || Vec::from_iter(magnitudes(&sample.constraints).into_iter().flat_map(|number| [number, -number]));
        let fitted = if checks.is_pointwise() {
            self.pointwise(&checks, &numbers(), budget)?
        } else {
            self.tabulated(sample, budget)?
        };
        self.fitted = fitted.unwrap_or_default();
        let leaves = self.fitted.iter().map(|fitted| fitted.leaves).max().unwrap_or(0);
        self.quota = self.quota.max(LARGEST_QUOTA.min(FIRST_QUOTA + QUOTA_GROWTH * leaves.pow(2)));
        if self.fitted.is_empty() {
            return Ok(None);
        }
        Ok(Some(self.fitted.iter().map(|fitted| fitted.body).collect()))
    }

    fn derive(&self, function: usize, speller: &mut Speller) -> Option<Filler> {
        let Fitted { body, parts, .. } = &self.fitted[function];
        for (nonterminal, derivation) in parts {
            speller.learn(*nonterminal, derivation);
        }
        speller.spell(0, *body)
    }
}
