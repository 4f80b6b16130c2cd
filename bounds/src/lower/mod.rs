//! The search for lower bounds on the runtime. It walks through the transition system at random, and accelerates each
//! loop that it closes, as LoAT does (Frohn and Giesl, CADE 2023).
//!
//! A walk is a list of moves from the start. A move is a convex piece of a transition, or a loop that an earlier walk
//! has accelerated. A loop around an accelerated loop gives a higher degree. The summary of a walk so far is a prefix,
//! and each new prefix that ends in a loop is searched for a family of runs that beats the known bound.

mod acceleration;
mod family;
mod guard;
mod summary;

use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;
use index_vec::{IndexVec, define_index_type};
use saddle_input::complexity::LowerBound;
use saddle_ir::{Map, Set};
use saddle_smt::{Budget, Solver, Stop};

use crate::check::system::{START, System, Transition};
use crate::indices::{LocationId, TransitionId};
use crate::proof::Family;
use crate::relevance::Relevance;
use acceleration::accelerate;
use summary::{Derivation, Summary};

/// The search gives up after so many walks.
const WALK_LIMIT: usize = 1500;
/// A small system needs only so many for each piece of its transitions.
const WALKS_PER_PIECE: usize = 30;
/// A walk has up to so many moves, and as many more as the system has locations.
const WALK_LENGTH: usize = 14;
/// How many of the loops that a move closes are accelerated, from the shortest on.
const CLOSED_LOOPS: usize = 3;
/// The most new prefixes that end in a loop, for one walk.
const NEW_PREFIXES: usize = 4;
/// The search's time is divided by this to give that of a nonlinear query, which is at least [`LEAST_NONLINEAR_TIME`].
const NONLINEAR_SHARE: u32 = 40;
const LEAST_NONLINEAR_TIME: Duration = Duration::from_millis(60);
/// With so many prefixes, the search forgets them all.
const PREFIX_LIMIT: usize = 4000;

define_index_type! { struct MoveId = u32; MAX_INDEX = u32::MAX as usize; }
define_index_type! { struct PrefixId = u32; MAX_INDEX = u32::MAX as usize; }

/// Receives the families that are found.
pub trait Collector {
    /// The best bound that is checked so far.
    fn known(&self) -> LowerBound;
    /// Whether an infinite lower bound is still possible, since no upper bound is known.
    fn may_be_infinite(&self) -> bool;
    /// Checks a family, and keeps it if it improves the bound.
    fn offer(&self, family: Family);
}

/// A piece of a transition, or an accelerated loop.
struct Move {
    summary: Rc<Summary>,
    /// The pieces that it is made of.
    pieces: Set<MoveId>,
    /// How often walks have taken it.
    uses: u32,
}

/// A move of a walk, with the prefixes before and after it. The first move has none before it.
#[derive(Clone, Copy)]
struct WalkStep {
    before: Option<PrefixId>,
    step: MoveId,
    after: PrefixId,
}

struct Search<'a> {
    system: &'a System,
    relevance: Relevance,
    outgoing: IndexVec<LocationId, Vec<TransitionId>>,
    moves: IndexVec<MoveId, Move>,
    /// The moves from each location that a walk has come to.
    moves_from: Map<LocationId, Vec<MoveId>>,
    /// The loops that accelerating each cycle of moves has given.
    accelerated: Map<Vec<MoveId>, Vec<MoveId>>,
    prefixes: IndexVec<PrefixId, Rc<Summary>>,
    /// The prefix that each prefix and move lead to, or `None` if no run takes the move there.
    extensions: Map<(Option<PrefixId>, MoveId), Option<PrefixId>>,
    /// How many prefixes have been searched for families.
    prefixes_solved: usize,
    /// The time for one nonlinear query.
    nonlinear_time: Duration,
    /// Whether some query ran out of time, so that a longer search might find more.
    has_timed_out: bool,
    random: Rng,
    collector: &'a dyn Collector,
    budget: &'a Budget,
}

pub fn search(system: &System, seed: u64, collector: &dyn Collector, budget: &Budget) -> Result<(), Stop> {
    let mut search = Search {
        system,
        relevance: Relevance::of(system),
        outgoing: system.outgoing(),
        moves: IndexVec::new(),
        moves_from: Map::default(),
        accelerated: Map::default(),
        prefixes: IndexVec::new(),
        extensions: Map::default(),
        prefixes_solved: 0,
        nonlinear_time: (budget.remaining() / NONLINEAR_SHARE).max(LEAST_NONLINEAR_TIME),
        has_timed_out: false,
        random: Rng::with_seed(seed),
        collector,
        budget,
    };
    for walks in 0..WALK_LIMIT {
        if walks > WALKS_PER_PIECE * search.moves.indices().filter(|id| !search.is_loop(*id)).count() {
            break;
        }
        if search.prefixes.len() > PREFIX_LIMIT {
            search.prefixes.clear();
            search.extensions.clear();
        }
        search.walk()?;
    }
    if search.has_timed_out { Err(Stop::Timeout) } else { Ok(()) }
}

impl Search<'_> {
    fn walk(&mut self) -> Result<(), Stop> {
        let mut walk: Vec<WalkStep> = Vec::new();
        // Long prefixes are costly, so a walk goes only a little beyond what the earlier ones have seen.
        let last_prefix = self.prefixes_solved + self.random.usize(1..=NEW_PREFIXES);
        for _ in 0..WALK_LENGTH + self.system.locations.len() {
            self.budget.check()?;
            let Some(taken) = self.next_move(&walk)? else { break };
            self.moves[taken.step].uses += 1;
            walk.push(taken);
            self.close_loops(&mut walk);
            if self.prefixes_solved >= last_prefix {
                break;
            }
        }
        Ok(())
    }

    /// A move that some run can take next. Those that were seldom taken are likelier.
    fn next_move(&mut self, walk: &[WalkStep]) -> Result<Option<WalkStep>, Stop> {
        let last = walk.last();
        let location = last.map_or(START, |last| self.moves[last.step].summary.to);
        let mut moves = self.moves_from(location)?;
        moves.retain(|id| !self.is_overused(*id, walk));
        let loop_count = moves.iter().filter(|id| self.is_loop(**id)).count();

        // A weighted shuffle: each move draws an exponentially distributed delay, and the shortest goes first.
        let mut candidates = Vec::new();
        for id in moves {
            let mut mean_delay = f64::from(1 + self.moves[id].uses).sqrt();
            // However many loops there are, together they weigh as much as one piece.
            if self.is_loop(id) {
                mean_delay *= loop_count as f64;
            }
            // Right after a loop, more of its pieces add little.
            if let Some(last) = last
                && self.is_loop(last.step)
                && self.moves[id].pieces.is_subset(&self.moves[last.step].pieces)
            {
                mean_delay *= 4.0;
            }
            candidates.push((-self.random.f64().ln() * mean_delay, id));
        }
        candidates.sort_by(|(left, _), (right, _)| left.total_cmp(right));

        let prefix = last.map(|last| last.after);
        for (_, id) in candidates {
            if let Some(taken) = self.take(prefix, id) {
                return Ok(Some(taken));
            }
        }
        Ok(None)
    }

    /// The moves from a location. Its transitions are split into pieces when a walk first comes to it.
    fn moves_from(&mut self, location: LocationId) -> Result<Vec<MoveId>, Stop> {
        if let Some(known) = self.moves_from.get(&location) {
            return Ok(known.clone());
        }
        let mut found = Vec::new();
        for &transition in &self.outgoing[location] {
            if !self.relevance.before_cycles.contains(&self.system.transitions[transition].to) {
                continue;
            }
            let Transition { guard, arguments, .. } = &self.system.transitions[transition];
            let is_nonlinear = arguments.iter().chain([guard]).any(|term| term.is_nonlinear());
            let time = if is_nonlinear { 4 * self.nonlinear_time } else { Duration::MAX };
            let pieces = |budget: &Budget| {
                Summary::of_transition(self.system, &self.relevance, transition, &mut Solver::new(budget))
            };
            let pieces = self.budget.attempt(time, pieces)?;
            self.has_timed_out |= pieces.is_none();
            for summary in pieces.unwrap_or_default() {
                let pieces = Set::from_iter([self.moves.next_idx()]);
                found.push(self.moves.push(Move { summary: Rc::new(summary), pieces, uses: 0 }));
            }
        }
        self.moves_from.insert(location, found.clone());
        Ok(found)
    }

    fn is_loop(&self, id: MoveId) -> bool {
        matches!(self.moves[id].summary.derivation, Derivation::Repeat { .. })
    }

    /// Whether this is the loop that the walk has taken the last two times that it took one.
    fn is_overused(&self, id: MoveId, walk: &[WalkStep]) -> bool {
        walk.iter().rev().map(|taken| taken.step).filter(|step| self.is_loop(*step)).take(2).eq([id, id])
    }

    /// Extends a prefix, and looks for families in each new one that ends in a loop.
    fn take(&mut self, before: Option<PrefixId>, step: MoveId) -> Option<WalkStep> {
        if let Some(known) = self.extensions.get(&(before, step)) {
            return known.map(|after| WalkStep { before, step, after });
        }
        let summary = &self.moves[step].summary;
        let extended = match before {
            Some(prefix) => Summary::sequence(&self.prefixes[prefix], summary).map(Rc::new),
            None => Some(summary.clone()),
        };
        let extended = extended.filter(|extended| extended.guard.seems_satisfiable(self.budget));
        if let Some(extended) = &extended
            && self.is_loop(step)
        {
            self.offer_families(extended);
        }
        let after = extended.map(|extended| self.prefixes.push(extended));
        self.extensions.insert((before, step), after);
        Some(WalkStep { before, step, after: after? })
    }

    /// Offers ever faster families of a prefix's runs, until the bound stops improving.
    fn offer_families(&mut self, summary: &Summary) {
        log::trace!("{} steps if {}", summary.length.to_term(), summary.guard.to_term());
        self.prefixes_solved += 1;
        let time = if summary.guard.degree() > 1 { self.nonlinear_time } else { Duration::MAX };
        let budget = self.budget.slice(time);
        if self.collector.may_be_infinite()
            && let Some(family) = family::unbounded(self.system, summary, &budget)
        {
            self.collector.offer(family);
        }
        let mut known = self.collector.known();
        while known != LowerBound::Infinite
            && let Some(family) = family::faster_than(known, self.system, summary, &budget)
        {
            self.collector.offer(family);
            let improved = self.collector.known();
            if improved == known {
                break;
            }
            known = improved;
        }
        self.has_timed_out |= budget.is_spent();
    }

    /// Accelerates the cycles that the last move has closed, and three times out of four goes on with one of the loops.
    ///
    /// The loop replaces the cycle in the walk, or follows it. The second helps where a first pass sets variables to
    /// the values that the loop's closed forms need.
    fn close_loops(&mut self, walk: &mut Vec<WalkStep>) {
        let location = self.moves[walk[walk.len() - 1].step].summary.to;
        let starts = (0..walk.len()).rev().filter(|position| self.moves[walk[*position].step].summary.from == location);
        let mut continuations = Vec::new();
        for start in Vec::from_iter(starts.take(CLOSED_LOOPS)) {
            let loops = self.accelerate_cycle(walk[start..].iter().map(|taken| taken.step).collect());
            let Some(repeat) = self.random.choice(loops).filter(|id| !self.is_overused(*id, walk)) else { continue };
            // Each place is how many steps of the walk stay, and the prefix that they make.
            let mut places = [(start, walk[start].before), (walk.len(), Some(walk[walk.len() - 1].after))];
            if self.random.u8(..3) == 0 {
                places.reverse();
            }
            for (kept, before) in places {
                if let Some(taken) = self.take(before, repeat) {
                    continuations.push((kept, taken));
                    break;
                }
            }
        }
        if let Some((kept, taken)) = self.random.choice(continuations)
            && self.random.u8(..4) > 0
        {
            walk.truncate(kept);
            walk.push(taken);
        }
    }

    /// The moves that repeat a cycle of moves any number of times.
    fn accelerate_cycle(&mut self, cycle: Vec<MoveId>) -> Vec<MoveId> {
        if let Some(known) = self.accelerated.get(&cycle) {
            return known.clone();
        }
        let pieces: Set<MoveId> = cycle.iter().flat_map(|id| &self.moves[*id].pieces).copied().collect();
        // A cycle that consists of a loop and more of that loop's pieces is seldom a new loop.
        if cycle.iter().any(|id| self.is_loop(*id) && self.moves[*id].pieces.len() == pieces.len()) {
            return Vec::new();
        }
        let summaries = match self.summary_of(&cycle) {
            Some(body) => accelerate(&body, self.budget),
            None => Vec::new(),
        };
        let mut loops = Vec::new();
        for summary in summaries {
            self.moves_from[&summary.from].push(self.moves.next_idx());
            loops.push(self.moves.push(Move { summary: Rc::new(summary), pieces: pieces.clone(), uses: 0 }));
        }
        self.accelerated.insert(cycle, loops.clone());
        loops
    }

    /// The summary of one move or more in sequence.
    fn summary_of(&self, moves: &[MoveId]) -> Option<Rc<Summary>> {
        let mut summary = self.moves[moves[0]].summary.clone();
        for id in &moves[1..] {
            summary = Rc::new(Summary::sequence(&summary, &self.moves[*id].summary)?);
        }
        Some(summary)
    }
}
