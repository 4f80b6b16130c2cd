//! Divide and conquer (Alur, Radhakrishna and Udupa, TACAS 2017): small terms that each suit some calls, and small
//! conditions that tell those calls apart, joined in a decision tree.

use fixedbitset::FixedBitSet;
use saddle_ir::synthesis::{Filler, Production, Sample};
use saddle_ir::{Map, Sort, Term, Var};
use saddle_smt::{Budget, Stop};

use super::Learner;
use super::table::Table;
use super::tree;
use super::tree::{Stock, Tree};
use crate::others::synthesis::bank::{Bank, Id, Rules};
use crate::others::synthesis::checks::{Arguments, Checks};
use crate::others::synthesis::code::{UNKNOWN, Value};
use crate::others::synthesis::space::{Space, is_branching, magnitudes};
use crate::others::synthesis::spelling::Speller;

/// How many terms the first tree is built from. The number grows with the largest tree so far, or poor terms would
/// fit one point after another for ever.
const FIRST_QUOTA: usize = 200;
const QUOTA_GROWTH: usize = 8;
/// If this many terms leave a row without a leaf, the numbers of the constraints are spelled out.
const NUMBERS_QUOTA: usize = 5_000;
const LARGEST_QUOTA: usize = 400_000;

/// The productions of a function that do not branch.
pub struct Pools<'a> {
    space: &'a Space,
    rules: Rules<'a>,
}

impl<'a> Pools<'a> {
    pub fn new(space: &'a Space) -> Result<Pools<'a>, Stop> {
        Ok(Pools { space, rules: Rules::new(space, |production| !is_branching(production))?.for_start() })
    }

    fn is_predicate(&self) -> bool {
        self.space.grammar.nonterminals[0].sort == Sort::Bool
    }

    /// Whether both sides of a branch may branch again without end. Other grammars tend to have room for a list.
    fn has_any_tree(&self) -> bool {
        self.space.grammar.nonterminals.iter().enumerate().any(|(number, nonterminal)| {
            let recurs =
                |own: &Production| own.holes.iter().filter(|hole| hole.nonterminal == Some(number)).count() > 1;
            nonterminal.productions.iter().any(|own| is_branching(own) && recurs(own))
        })
    }

    /// The smallest terms without a branch, or the two truth values.
    pub(super) fn smallest(&self, count: usize, budget: &Budget) -> Result<Vec<Term>, Stop> {
        if self.is_predicate() {
            return Ok(vec![Term::bool(false), Term::bool(true)]);
        }
        let (mut bank, mut terms) = (Bank::new(&self.rules, &self.space.random_rows(32)), Vec::new());
        while terms.len() < count {
            let Some(id) = bank.next(budget)? else { break };
            terms.extend((id.nonterminal == 0 && !bank.values(id).contains(&UNKNOWN)).then(|| bank.meaning(id)));
        }
        Ok(terms)
    }

    pub(super) fn parameters(&self) -> &[Var] {
        &self.space.parameters
    }
}

/// A leaf or a test of a tree.
#[derive(Clone, Copy)]
enum Part {
    Constant(Term),
    /// In the bank of leaves, or in that of tests.
    Stored(usize, Id),
}

/// A body, with the derivations of its parts at their nonterminals.
struct Fitted {
    body: Term,
    parts: Vec<(usize, Filler)>,
    leaves: usize,
}

pub struct Unification<'a> {
    pools: &'a [Pools<'a>],
    /// For constraints that tie calls together.
    table: Table<'a>,
    quota: usize,
    fitted: Vec<Fitted>,
}

impl<'a> Unification<'a> {
    pub fn new(pools: &'a [Pools<'a>]) -> Result<Unification<'a>, Stop> {
        if !pools.iter().any(|own| own.space.productions().any(is_branching)) {
            return Err(Stop::gave_up("no grammar can branch"));
        }
        Ok(Unification { pools, table: Table::new(pools), quota: FIRST_QUOTA, fitted: Vec::new() })
    }

    /// Trees for calls that the constraints judge one by one.
    fn pointwise(&self, checks: &Checks, numbers: &[Value], budget: &Budget) -> Result<Option<Vec<Fitted>>, Stop> {
        let mut judges: Vec<Vec<Vec<usize>>> = checks.rows.iter().map(|rows| vec![Vec::new(); rows.len()]).collect();
        for (number, conjunct) in checks.conjuncts.iter().enumerate() {
            let call = &checks.calls[conjunct.calls[0]];
            if let Arguments::Row(row) = call.arguments {
                judges[call.function][row].push(number);
            }
        }
        let mut registers = Vec::new();
        let fitted = self.pools.iter().zip(&checks.rows).zip(&judges).map(|((pools, rows), judges)| {
            let suits = |row: usize, value| {
                judges[row].iter().all(|own| checks.conjuncts[*own].code.value(&mut registers, |_| value) == 1)
            };
            self.tree(pools, rows, &[], numbers, suits, budget)
        });
        fitted.collect()
    }

    /// Trees for the values of a table.
    fn tabulated(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Vec<Fitted>>, Stop> {
        while let Some(entries) = self.table.fill(sample, budget)? {
            let fitted = self.pools.iter().zip(&entries).map(|(pools, own)| {
                self.tree(pools, &own.rows, &own.ignored, &own.values, |row, value| own.values[row] == value, budget)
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
        pools: &Pools,
        rows: &[Vec<Value>],
        ignored: &[Var],
        numbers: &[Value],
        mut suits: impl FnMut(usize, Value) -> bool,
        budget: &Budget,
    ) -> Result<Option<Fitted>, Stop> {
        let is_plain = |own: &Production| !is_branching(own) && !ignored.iter().any(|v| own.meaning.mentions(*v));
        let rules = Rules::new(pools.space, is_plain)?;
        let mut banks = [Bank::new(&pools.rules, rows), Bank::new(&rules, rows)].map(|bank| bank.one_of(2));
        let set = |member: &mut dyn FnMut(usize) -> bool| {
            let mut set = FixedBitSet::with_capacity(rows.len());
            set.extend((0..rows.len()).filter(|row| member(*row)));
            set
        };
        let all = set(&mut |_| true);
        let (mut leaves, mut tests) = (Map::<FixedBitSet, Part>::default(), Map::<FixedBitSet, Part>::default());
        for truth in [false, true].into_iter().filter(|_| pools.is_predicate()) {
            leaves.entry(set(&mut |row| suits(row, truth.into()))).or_insert(Part::Constant(Term::bool(truth)));
        }
        let mut made = 0;
        loop {
            let (quota, mut is_exhausted) = (self.quota.max(2 * made), false);
            while made < quota && !is_exhausted && !leaves.contains_key(&all) {
                made += 1;
                let [leaf, test] = [banks[0].next(budget)?, banks[1].next(budget)?];
                if banks.iter().any(Bank::is_full) {
                    return Ok(None);
                }
                if let Some(id) = leaf.filter(|id| id.nonterminal == 0) {
                    let values = banks[0].values(id);
                    leaves
                        .entry(set(&mut |row| values[row] != UNKNOWN && suits(row, values[row])))
                        .or_insert(Part::Stored(0, id));
                }
                let is_formula = |id: &Id| pools.space.grammar.nonterminals[id.nonterminal].sort == Sort::Bool;
                if let Some(id) = test.filter(|id| is_formula(id) && !banks[1].values(*id).contains(&UNKNOWN)) {
                    tests.entry(set(&mut |row| banks[1].values(id)[row] == 1)).or_insert(Part::Stored(1, id));
                }
                is_exhausted = leaf.is_none() && test.is_none();
            }
            if made >= NUMBERS_QUOTA && !pools.is_predicate() {
                let mut speller = Speller::new(pools.space, budget);
                for number in numbers {
                    let suited = set(&mut |row| suits(row, *number));
                    let is_needed = !leaves.keys().any(|other| suited.is_subset(other));
                    if is_needed && speller.spell(0, Term::int(*number)).is_some() {
                        leaves.insert(suited, Part::Constant(Term::int(*number)));
                    }
                }
            }
            let stock = Stock {
                leaves: &Vec::from_iter(leaves.keys()),
                tests: &Vec::from_iter(tests.keys()),
                prefers_lists: !pools.has_any_tree(),
            };
            if let Some(tree) = tree::learn(&all, stock, budget)? {
                let mut parts = Vec::new();
                let body =
                    assemble(
                        &tree,
                        &mut |is_test, number| match if is_test { tests[number] } else { leaves[number] } {
                            Part::Constant(constant) => constant,
                            Part::Stored(bank, id) => {
                                parts.push((id.nonterminal, banks[bank].derivation(id)));
                                banks[bank].meaning(id)
                            }
                        },
                    );
                return Ok(Some(Fitted { body, parts, leaves: tree.leaves() }));
            }
            if is_exhausted || made >= LARGEST_QUOTA {
                return Ok(None);
            }
        }
    }
}

/// The term of a tree, from those of its tests and leaves.
fn assemble(tree: &Tree, part: &mut impl FnMut(bool, usize) -> Term) -> Term {
    match tree {
        Tree::Leaf(leaf) => part(false, *leaf),
        Tree::Branch(test, then, otherwise) => {
            Term::ite(part(true, *test), assemble(then, part), assemble(otherwise, part))
        }
    }
}

impl Learner for Unification<'_> {
    const EXAMPLES: usize = 256;

    fn fit(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Vec<Term>>, Stop> {
        let checks = Checks::new(sample, self.pools.len())?;
        let numbers = || Vec::from_iter(magnitudes(&sample.constraints).into_iter().flat_map(|own| [own, -own]));
        let fitted = if checks.is_pointwise() {
            self.pointwise(&checks, &numbers(), budget)?
        } else {
            self.tabulated(sample, budget)?
        };
        self.fitted = fitted.unwrap_or_default();
        let leaves = self.fitted.iter().map(|own| own.leaves).max().unwrap_or(0);
        self.quota = self.quota.max(LARGEST_QUOTA.min(FIRST_QUOTA + QUOTA_GROWTH * leaves.pow(2)));
        Ok((!self.fitted.is_empty()).then(|| self.fitted.iter().map(|own| own.body).collect()))
    }

    fn derive(&self, function: usize, speller: &mut Speller) -> Option<Filler> {
        let Fitted { body, parts, .. } = &self.fitted[function];
        parts.iter().for_each(|(nonterminal, derivation)| speller.learn(*nonterminal, derivation));
        speller.spell(0, *body)
    }
}
