//! Chooses a value for each call when the constraints tie calls together, as `f(x, y) = f(y, x)` does. A decision tree
//! can then be fitted to that table of values (Barbosa, Reynolds, Larraz and Tinelli, FMCAD 2019).
//!
//! For each call, Z3 *picks* one of the smallest terms without a branch, which will be a *leaf* of the tree. Three
//! rules keep it from a table that no small tree fits: it picks few different terms, the picks depend on as few
//! parameters as will do, and earlier picks stay while they can.

use saddle_ir::synthesis::{Application, Sample};
use saddle_ir::{Map, Model, Sort, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use super::plain::PlainTerms;
use crate::others::synthesis::code::{Value, value_of};

/// How many terms there are to pick from, for each different one that a function may use.
const BREADTH: usize = 12;
/// The most different terms that a function may use.
const MOST_LEAVES: usize = 24;

/// One function's part of a table.
pub struct Entries {
    /// The arguments of each call.
    pub rows: Vec<Vec<Value>>,
    /// The result of each call.
    pub values: Vec<Value>,
    /// No pick depends on these parameters.
    pub ignored: Vec<Var>,
}

pub struct CallTable<'a> {
    plain: &'a [PlainTerms<'a>],
    /// How many different terms each function may use.
    leaves: usize,
    /// The functions and positions of the parameters that picks do not depend on.
    ignored: Vec<(usize, usize)>,
    encoding: Option<Encoding>,
}

/// The table as a problem for Z3, for one number of leaves and one set of ignored parameters.
struct Encoding {
    solver: Solver,
    /// Each function's terms, with the variables that say whether it may use them.
    leaves: Vec<Vec<(Term, Term)>>,
    /// For each application so far, the number of its leaf.
    picks: Vec<Var>,
    /// The first pick of each function at each tuple of the arguments that are not ignored.
    firsts: Map<(usize, Vec<Term>), Var>,
    /// How many points of the sample the solver has.
    points: usize,
    /// The equations that keep the picks of the last solution. They are assumed for as long as they can be.
    kept: Vec<Term>,
}

impl<'a> CallTable<'a> {
    pub fn new(plain: &'a [PlainTerms<'a>]) -> CallTable<'a> {
        CallTable::with_leaves(plain, 1)
    }

    fn with_leaves(plain: &'a [PlainTerms<'a>], leaves: usize) -> CallTable<'a> {
        let positions =
            |(function, terms): (usize, &PlainTerms)| (0..terms.parameters().len()).map(move |i| (function, i));
        CallTable { plain, leaves, ignored: plain.iter().enumerate().flat_map(positions).collect(), encoding: None }
    }

    /// Lets the picks depend on every parameter. Returns whether any was ignored.
    pub fn heed_all(&mut self) -> bool {
        self.encoding = None;
        !std::mem::take(&mut self.ignored).is_empty()
    }

    /// A table that meets the constraints, or `None` if that needs too many leaves.
    pub fn fill(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Vec<Entries>>, Stop> {
        loop {
            if let Some(model) = self.solve(sample, budget)? {
                return Ok(Some(
                    (0..self.plain.len()).map(|function| self.entries(function, sample, &model)).collect(),
                ));
            }

            let ignored = self.ignored.clone();
            if !self.heed_all() || self.solve(sample, budget)?.is_none() {
                *self = CallTable::with_leaves(self.plain, self.leaves + 1);
                if self.leaves > MOST_LEAVES {
                    return Ok(None);
                }
                continue;
            }

            // With all parameters there is a table, so each is ignored again if the others are enough.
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
        let mut row = |call: &Application| call.arguments.iter().map(|term| value_of(evaluator.value(*term))).collect();
        let ignored = self.ignored.iter().filter(|(owner, _)| *owner == function);
        Entries {
            rows: sample.applications_of(function).map(&mut row).collect(),
            values: sample.applications_of(function).map(|call| value_of(model.get(call.value))).collect(),
            ignored: ignored.map(|(_, position)| self.plain[function].parameters()[*position]).collect(),
        }
    }

    fn encoding(&self, budget: &Budget) -> Result<Encoding, Stop> {
        let (mut solver, mut leaves) = (Solver::new(budget), Vec::new());
        for plain in self.plain {
            let terms = plain.smallest(BREADTH * self.leaves, budget)?.into_iter();
            let candidates: Vec<(Term, Term)> =
                terms.map(|term| (term, Var::fresh("used", Sort::Bool).term())).collect();
            let count = Term::sum(candidates.iter().map(|(_, used)| Term::ite(*used, Term::int(1), Term::int(0))));
            solver.assert(count.at_most(self.leaves as i64));
            leaves.push(candidates);
        }
        Ok(Encoding { solver, leaves, picks: Vec::new(), firsts: Map::default(), points: 0, kept: Vec::new() })
    }

    /// Brings the encoding up to date with the sample, and solves it.
    fn solve(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Model>, Stop> {
        let mut encoding = match self.encoding.take() {
            Some(encoding) => encoding,
            None => self.encoding(budget)?,
        };
        for application in &sample.applications[encoding.picks.len()..] {
            self.add(application, &mut encoding);
        }
        let Encoding { solver, picks, points, kept, .. } = self.encoding.insert(encoding);
        for constraint in &sample.constraints[*points..] {
            solver.assert(*constraint);
        }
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

    /// Encodes a call: its value is that of the leaf that it picks.
    fn add(&self, Application { function, arguments, value }: &Application, encoding: &mut Encoding) {
        let (pick, parameters) = (Var::fresh("pick", Sort::Int), self.plain[*function].parameters());
        encoding.picks.push(pick);
        let at = |leaf: &Term| leaf.substitute(parameters.iter().copied().zip(arguments.iter().copied()));
        let cases = (0..)
            .zip(&encoding.leaves[*function])
            .map(|(i, (leaf, used))| *used & pick.term().equals(i) & value.term().equals(at(leaf)));
        encoding.solver.assert(Term::any(cases));

        // Two calls that agree on the arguments that are not ignored pick the same leaf.
        let counted = (0..arguments.len()).filter(|position| !self.ignored.contains(&(*function, *position)));
        let counted: Vec<Term> = counted.map(|position| arguments[position]).collect();
        let is_open = |arguments: &[Term]| arguments.iter().any(|argument| !argument.is_constant());
        for ((_, other), first) in encoding.firsts.iter().filter(|((owner, _), _)| owner == function) {
            if *other == counted || is_open(other) || is_open(&counted) {
                let same = Term::all(other.iter().zip(&counted).map(|(a, b)| a.equals(*b)));
                encoding.solver.assert(same.implies(pick.term().equals(*first)));
            }
        }
        encoding.firsts.entry((*function, counted)).or_insert(pick);
    }
}
