//! Values for calls that the constraints tie together, which a tree can then be fitted to (Barbosa, Reynolds, Larraz
//! and Tinelli, FMCAD 2019).
//!
//! Z3 picks one of the smallest terms for each call. To keep it from a table that no small tree fits, it picks few
//! different terms, the picks depend on as few parameters as will do, and earlier picks stay while they can.

use saddle_ir::synthesis::{Application, Sample};
use saddle_ir::{Map, Model, Sort, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use super::Pools;
use crate::others::synthesis::code::{Value, value_of};

/// How many terms there are to pick from, for each different one that a function may use.
const BREADTH: usize = 12;
const MOST_LEAVES: usize = 24;

/// One function's part of a table.
pub struct Entries {
    pub rows: Vec<Vec<Value>>,
    pub values: Vec<Value>,
    /// No pick depends on these parameters.
    pub ignored: Vec<Var>,
}

pub struct Table<'a> {
    pools: &'a [Pools<'a>],
    /// How many different terms each function may use.
    leaves: usize,
    /// The functions and positions of the parameters that picks do not depend on.
    ignored: Vec<(usize, usize)>,
    encoding: Option<Encoding>,
}

struct Encoding {
    solver: Solver,
    /// Each function's terms, with the variables that say whether it may use them.
    leaves: Vec<Vec<(Term, Term)>>,
    /// For each application so far, the number of its leaf.
    picks: Vec<Var>,
    /// The first pick of each function at each tuple of the arguments that count.
    firsts: Map<(usize, Vec<Term>), Var>,
    points: usize,
    kept: Vec<Term>,
}

impl<'a> Table<'a> {
    pub fn new(pools: &'a [Pools<'a>]) -> Table<'a> {
        Table::with_leaves(pools, 1)
    }

    fn with_leaves(pools: &'a [Pools<'a>], leaves: usize) -> Table<'a> {
        let positions = |(function, own): (usize, &Pools)| (0..own.parameters().len()).map(move |i| (function, i));
        Table { pools, leaves, ignored: pools.iter().enumerate().flat_map(positions).collect(), encoding: None }
    }

    /// Lets the picks depend on every parameter. Says whether that is news.
    pub fn heed_all(&mut self) -> bool {
        self.encoding = None;
        !std::mem::take(&mut self.ignored).is_empty()
    }

    pub fn fill(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Vec<Entries>>, Stop> {
        loop {
            if let Some(model) = self.solve(sample, budget)? {
                return Ok(Some(
                    (0..self.pools.len()).map(|function| self.entries(function, sample, &model)).collect(),
                ));
            }
            let ignored = self.ignored.clone();
            if !self.heed_all() || self.solve(sample, budget)?.is_none() {
                *self = Table::with_leaves(self.pools, self.leaves + 1);
                if self.leaves > MOST_LEAVES {
                    return Ok(None);
                }
                continue;
            }
            for parameter in ignored.into_iter().rev() {
                let working = self.encoding.take();
                self.ignored.push(parameter);
                if self.solve(sample, budget)?.is_none() {
                    self.ignored.pop();
                    self.encoding = working;
                }
            }
            self.ignored.reverse();
        }
    }

    fn entries(&self, function: usize, sample: &Sample, model: &Model) -> Entries {
        let mut evaluator = model.evaluator();
        let mut row = |own: &Application| own.arguments.iter().map(|term| value_of(evaluator.value(*term))).collect();
        let ignored = self.ignored.iter().filter(|(own, _)| *own == function);
        Entries {
            rows: sample.applications_of(function).map(&mut row).collect(),
            values: sample.applications_of(function).map(|own| value_of(model.get(own.value))).collect(),
            ignored: ignored.map(|(_, position)| self.pools[function].parameters()[*position]).collect(),
        }
    }

    fn encoding(&self, budget: &Budget) -> Result<Encoding, Stop> {
        let (mut solver, mut leaves) = (Solver::new(budget), Vec::new());
        for pools in self.pools {
            let terms = pools.smallest(BREADTH * self.leaves, budget)?.into_iter();
            let own: Vec<(Term, Term)> = terms.map(|term| (term, Var::fresh("used", Sort::Bool).term())).collect();
            let count = Term::sum(own.iter().map(|(_, used)| Term::ite(*used, Term::int(1), Term::int(0))));
            solver.assert(count.at_most(self.leaves as i64));
            leaves.push(own);
        }
        Ok(Encoding { solver, leaves, picks: Vec::new(), firsts: Map::default(), points: 0, kept: Vec::new() })
    }

    fn solve(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Model>, Stop> {
        let mut encoding = match self.encoding.take() {
            Some(encoding) => encoding,
            None => self.encoding(budget)?,
        };
        sample.applications[encoding.picks.len()..].iter().for_each(|application| self.add(application, &mut encoding));
        let Encoding { solver, picks, points, kept, .. } = self.encoding.insert(encoding);
        sample.constraints[*points..].iter().for_each(|constraint| solver.assert(*constraint));
        *points = sample.constraints.len();
        solver.set_budget(budget);
        while !solver.check_assuming(kept)? {
            let Some(latest) = solver.core().pop() else { return Ok(None) };
            kept.retain(|pick| *pick != latest);
        }
        let model = solver.model()?;
        *kept = picks.iter().map(|pick| pick.term().equals(model.get(*pick))).collect();
        Ok(Some(model))
    }

    fn add(&self, Application { function, arguments, value }: &Application, encoding: &mut Encoding) {
        let (pick, parameters) = (Var::fresh("pick", Sort::Int), self.pools[*function].parameters());
        encoding.picks.push(pick);
        let at = |leaf: &Term| leaf.substitute(parameters.iter().copied().zip(arguments.iter().copied()));
        let cases = (0..)
            .zip(&encoding.leaves[*function])
            .map(|(i, (leaf, used))| *used & pick.term().equals(i) & value.term().equals(at(leaf)));
        encoding.solver.assert(Term::any(cases));
        let counted = (0..arguments.len()).filter(|position| !self.ignored.contains(&(*function, *position)));
        let counted: Vec<Term> = counted.map(|position| arguments[position]).collect();
        let is_open = |arguments: &[Term]| arguments.iter().any(|argument| !argument.is_constant());
        for ((_, other), first) in encoding.firsts.iter().filter(|((own, _), _)| own == function) {
            if *other == counted || is_open(other) || is_open(&counted) {
                let same = Term::all(other.iter().zip(&counted).map(|(a, b)| a.equals(*b)));
                encoding.solver.assert(same.implies(pick.term().equals(*first)));
            }
        }
        encoding.firsts.entry((*function, counted)).or_insert(pick);
    }
}
