//! Finds concrete runs that follow a certificate: one that breaks a property of LTL, and one for each `E` of CTL that
//! is reached without passing an `A`.
//!
//! A run goes from point to point, each time with one claim of the monitor to meet. The solver picks inputs that keep
//! it in the regions which the certificate wins. It ends when its state repeats, its claim is settled, or its fuel is
//! spent.

use saddle_ir::certificate::NodeId;
use saddle_ir::{Fixpoint, Kind, Map, Model, Substitution, Term};

use super::monitor::{ClaimId, Demand, Monitor};
use super::points::Point;
use super::product::{Product, demands};
use crate::encode::segment::End;
use crate::graph::BlockId;
use crate::witness::guide::{Guide, StageMove};
use crate::witness::replay::{self, Picked};

const RUN_LIMIT: usize = 4;
/// How far a run is followed. A step costs its segment's tests, and much more if it needs the solver.
const FUEL: usize = 100_000;
const STEP_COST: usize = 50;
const SOLVER_COST: usize = 150;
/// The fuel is cut to `SHORT_FUEL` once a run has come back to a node more than `RETURN_LIMIT` times in other states.
const SHORT_FUEL: usize = 15_000;
const RETURN_LIMIT: usize = 8;

/// A point that a run comes to, with one claim that holds there.
#[derive(Clone)]
pub struct Visit {
    pub block: BlockId,
    pub claim: ClaimId,
    /// The values of the point's parameters.
    pub values: Vec<Term>,
    /// What the run has read since the visit before.
    pub inputs: Vec<Picked>,
    pub uninitialised: Vec<Picked>,
    /// Whether the claim has taken over from another one at the same point, without a step.
    pub is_handed: bool,
    /// The stage and the node of the certificate.
    node: Option<(usize, NodeId)>,
    /// Whether a run that passes it again and again is won.
    is_good: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum PlayEnding {
    /// The last visit's claim needs no further choice.
    Settled,
    /// After the last visit the run is back at this one, in the same state.
    Repeats(usize),
    /// The same, but in another state.
    Recurs(usize),
    /// The rest is not known.
    Open,
}

#[derive(Clone)]
pub struct PlayedRun {
    pub visits: Vec<Visit>,
    /// What is read on the way back into the cycle.
    pub closing: Option<Visit>,
    pub ending: PlayEnding,
}

pub struct Play<'a> {
    pub product: &'a Product,
    /// The monitor of the side that is valid.
    pub monitor: &'a Monitor,
    pub guide: &'a Guide<'a>,
    fuel: usize,
    /// The choices that served last for a claim from a point. Trying them first makes for short cycles.
    habits: Map<(BlockId, ClaimId), Model>,
}

impl Visit {
    fn new(block: BlockId, claim: ClaimId, values: Vec<Term>) -> Visit {
        Visit {
            block,
            claim,
            values,
            inputs: Vec::new(),
            uninitialised: Vec::new(),
            is_handed: false,
            node: None,
            is_good: false,
        }
    }

    /// Puts its values into terms over its point's parameters.
    pub fn state(&self, point: &Point) -> Substitution {
        Substitution::new(point.segment.parameters.iter().copied().zip(self.values.iter().copied()))
    }
}

impl PlayedRun {
    /// Ends the run at its last visit if that closes a cycle which wins.
    fn close(&mut self, is_alike: impl Fn(&Visit, &Visit) -> bool, ending: fn(usize) -> PlayEnding) -> bool {
        let Some((last, earlier)) = self.visits.split_last() else { return false };
        let good = earlier.iter().rposition(|visit| visit.is_good).map_or(0, |position| position + 1);
        let is_same = |visit: &Visit| (visit.block, visit.claim) == (last.block, last.claim) && is_alike(visit, last);
        let Some(start) = earlier[..good].iter().rposition(is_same) else { return false };
        self.closing = self.visits.pop();
        self.ending = ending(start);
        true
    }

    /// The positions of the visits of the node that the last good visit has.
    fn returns(&self) -> Vec<usize> {
        let last = self.visits.iter().rfind(|visit| visit.is_good);
        let key = |visit: &Visit| (visit.block, visit.claim, visit.node);
        (0..self.visits.len())
            .filter(|position| last.is_some_and(|last| key(last) == key(&self.visits[*position])))
            .collect()
    }

    /// Keeps the first pass of a run that is still coming back to a node, though never to a state.
    fn give_up(mut self) -> PlayedRun {
        let returns = self.returns();
        let longest = returns.windows(2).map(|pass| pass[1] - pass[0]).max();
        if longest.zip(returns.last()).is_some_and(|(longest, last)| self.visits.len() - last <= 2 * longest) {
            self.visits.truncate(returns[1] + 1);
            self.close(|a, b| a.node == b.node, PlayEnding::Recurs);
        }
        self
    }
}

impl<'a> Play<'a> {
    pub fn runs(product: &'a Product, monitor: &'a Monitor, guide: &'a Guide<'a>) -> Vec<PlayedRun> {
        let mut play = Play { product, monitor, guide, fuel: 0, habits: Map::default() };
        let options = guide.entries(None);
        // Where the claim is about all initial values, any of them serve as an example.
        let first = play.step(&Visit::new(0, monitor.start, Vec::new()), monitor.start, &options);
        let Some(first) = first else { return Vec::new() };

        let empty = PlayedRun { visits: Vec::new(), closing: None, ending: PlayEnding::Open };
        let mut open = vec![(empty, first, options)];
        let mut runs = Vec::new();
        while runs.len() < RUN_LIMIT
            && let Some((run, visit, options)) = open.pop()
        {
            runs.push(play.follow(run, visit, options, &mut open));
        }
        runs
    }

    /// Where a claim needs several runs, the others are added to `open`.
    fn follow(
        &mut self,
        mut run: PlayedRun,
        mut visit: Visit,
        mut options: Vec<StageMove>,
        open: &mut Vec<(PlayedRun, Visit, Vec<StageMove>)>,
    ) -> PlayedRun {
        self.fuel = FUEL;
        loop {
            let point = &self.product.points.all[&visit.block];
            let predicate = self.product.predicate(visit.block, visit.claim);
            if let Some(predicate) = predicate
                && let Some((stage, node, moves)) = self.guide.arrive(predicate, &visit.values, &options)
            {
                visit.node = Some((stage, node));
                options = moves;
            }
            // A claim without a predicate holds of every run.
            visit.is_good = predicate.is_none_or(|predicate| self.guide.problem[predicate].fixpoint == Fixpoint::Nu);
            run.visits.push(visit.clone());
            if run.close(|a, b| a.values == b.values, PlayEnding::Repeats) {
                return run;
            }

            self.fuel = self.fuel.saturating_sub(STEP_COST + point.segment.tests.len() / 8);
            if visit.is_good && self.fuel > SHORT_FUEL && run.returns().len() > RETURN_LIMIT {
                self.fuel = SHORT_FUEL;
            }
            if self.fuel == 0 {
                return run.give_up();
            }

            let demand = visit.state(point).apply(demands(point, self.monitor, visit.claim));
            let Some(mut next) = self.meet(&visit, demand, &options) else { return run.give_up() };
            if next.is_empty() {
                return PlayedRun { ending: PlayEnding::Settled, ..run };
            }
            visit = next.remove(0);
            open.extend(next.into_iter().rev().map(|other| (run.clone(), other, options.clone())));
        }
    }

    /// The visits that show a demand to be met, or `None` if the certificate does not meet it.
    fn meet(&mut self, visit: &Visit, demand: Term, options: &[StageMove]) -> Option<Vec<Visit>> {
        let (product, monitor) = (self.product, self.monitor);
        let is_won = |formula: Term| self.guide.admits(self.guide.won(formula, options));
        match demand.top() {
            Kind::Or(cases) => cases.iter().find_map(|case| self.meet(visit, *case, options)),
            Kind::And(parts) => {
                let mut visits = Vec::new();
                for part in parts.iter() {
                    visits.extend(self.meet(visit, *part, options)?);
                }
                Some(visits)
            }
            Kind::Call(call, _) => match Demand::of(*call) {
                Demand::Now(claim) => {
                    if !is_won(product.call(monitor, visit.block, claim, &visit.values)) {
                        return None;
                    }
                    Some(vec![Visit { is_handed: true, ..Visit::new(visit.block, claim, visit.values.clone()) }])
                }
                Demand::Later(claim) if monitor.claims[claim].is_existential => {
                    self.step(visit, claim, options).map(|next| vec![next])
                }
                Demand::Later(claim) => {
                    let point = &product.points.all[&visit.block];
                    let all = point.step(false, |to, at| product.call(monitor, to, claim, at));
                    is_won(visit.state(point).apply(all)).then(Vec::new)
                }
            },
            _ => demand.is_true().then(Vec::new),
        }
    }

    /// A visit of the next point at which the claim is won.
    fn step(&mut self, visit: &Visit, claim: ClaimId, options: &[StageMove]) -> Option<Visit> {
        let (product, monitor) = (self.product, self.monitor);
        let point = &product.points.all[&visit.block];
        let (chosen, formula) = point.some_way(|to, at| product.call(monitor, to, claim, at));
        let mut state = visit.state(point);
        let formula = state.apply(formula);
        let with = |model: &Model, formula: Term| {
            formula.substitute(chosen.iter().map(|symbol| (*symbol, model.get(*symbol))))
        };

        let habit = self.habits.get(&(visit.block, claim)).cloned().unwrap_or_default();
        let mut model = if self.guide.won(with(&habit, formula), options).is_true() {
            habit
        } else {
            self.solve(self.guide.won(formula, options), point)?
        };
        self.habits.insert((visit.block, claim), model.clone());

        if chosen.len() < point.segment.symbols.len() {
            // The choices win whatever the other values are, so any that are possible will do.
            let others = self.solve(with(&model, state.apply(point.ways(true, |_, _| Term::bool(true)))), point)?;
            for symbol in point.segment.symbols.iter().filter(|symbol| !chosen.contains(symbol)) {
                model.set(*symbol, others.get(*symbol));
            }
        }

        for (parameter, value) in point.segment.parameters.iter().zip(&visit.values) {
            model.set(*parameter, *value);
        }
        let mut evaluator = model.evaluator();
        let (at, end) = point.segment.ends.iter().find(|(at, _)| evaluator.holds(point.segment.reaches(*at)))?;
        let End::Jump(block, arguments) = end else { return None };
        let next = arguments.iter().map(|argument| evaluator.value(*argument)).collect();
        let mut read = replay::Run::default();
        replay::record(&point.segment, &model, *at, &mut read);
        Some(Visit { inputs: read.inputs, uninitialised: read.uninitialised, ..Visit::new(*block, claim, next) })
    }

    fn solve(&mut self, formula: Term, point: &Point) -> Option<Model> {
        if let Some(truth) = formula.as_bool() {
            return truth.then(Model::default);
        }
        self.fuel = self.fuel.saturating_sub(SOLVER_COST);
        self.guide.small_model(formula, &point.segment.symbols)
    }
}
