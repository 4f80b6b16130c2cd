//! Builds a lexicographic ranking of a strongly connected part, one component a round (Alias, Darte, Feautrier and
//! Gonnord, SAS 2010).
//!
//! Each round finds linear ranks that no step raises and some step lowers. The steps that lower them are *cut* away,
//! and the strongly connected parts of the rest go to later rounds.
//!
//! The ranks are fitted to some *paths*, which are convex cases of the edges. More paths are added from models as they
//! are needed, so an edge with exponentially many of them is never expanded.

use saddle_ir::certificate::Cut;
use saddle_ir::{Map, Model, Set, Sort, Term, Var};
use saddle_smt::{Solver, Stop};

use crate::common::farkas::{Arc, Ranks, nested_ranks};
use crate::common::termination::argument::{Part, Remainder, locations, parts};
use crate::common::transitions::{LocationId, Path, Polyhedron, System, next};

/// How many paths a round starts with, over all the edges of a part. Each edge has at least one.
const SAMPLED_PATHS: usize = 24;

pub struct Rounds<'a> {
    pub system: &'a System,
    /// The most ranks in a nested sequence.
    pub depth: usize,
    pub solver: &'a mut Solver,
}

impl Rounds<'_> {
    /// Cuts a part as far as it can. Returns the cuts, and the parts for which it found no rank.
    pub fn cut(&mut self, part: Part) -> Result<(Vec<Cut>, Vec<Part>), Stop> {
        let (mut cuts, mut stuck, mut pending) = (Vec::new(), Vec::new(), vec![part]);
        while let Some(mut part) = pending.pop() {
            self.sample(&mut part)?;
            let emptied: Vec<_> =
                part.extract_if(.., |edge| edge.paths.is_empty()).map(|edge| (edge.from, edge.to)).collect();
            if !emptied.is_empty() {
                cuts.push(Cut::Empty(emptied));
                pending.extend(parts(part));
            } else if let Some(sequence) = self.find(&mut part)? {
                let emptied = self.apply(&mut part, &sequence)?;
                cuts.extend(sequence.into_iter().map(|ranks| Cut::Rank { ranks, emptied: Vec::new() }));
                if let Some(Cut::Rank { emptied: last, .. }) = cuts.last_mut() {
                    *last = emptied;
                }
                pending.extend(parts(part));
            } else {
                stuck.push(part);
            }
        }
        Ok((cuts, stuck))
    }

    /// Adds up to `limit` new paths of an edge that meet `within`. Returns whether there are no more.
    fn add_paths(&mut self, edge: &mut Remainder, within: Term, limit: usize) -> Result<bool, Stop> {
        let known = edge.paths.iter().map(|(cube, _)| *cube);
        let (cubes, all) = self
            .solver
            .with(within, |solver| Path::enumerate(edge.relation, known, limit, solver, Polyhedron::cases))?;
        let state = &self.system.locations[edge.from].variables;
        let shaped = |(cube, model): (Term, Model)| (cube, Polyhedron::new(cube, state, &model));
        edge.paths.extend(cubes.into_iter().map(shaped));
        Ok(all)
    }

    /// Gives each edge its share of paths to start with.
    fn sample(&mut self, part: &mut Part) -> Result<(), Stop> {
        let share = (SAMPLED_PATHS / part.len()).max(2);
        for edge in part.iter_mut().filter(|edge| !edge.complete && edge.paths.len() < share) {
            edge.complete = self.add_paths(edge, Term::bool(true), share - edge.paths.len())?;
        }
        Ok(())
    }

    /// The shallowest nested ranking that holds of all paths of the part.
    fn find(&mut self, part: &mut Part) -> Result<Option<Vec<Ranks>>, Stop> {
        let mut depth = 1;
        while depth <= self.depth {
            let arcs = part
                .iter()
                .flat_map(|edge| edge.paths.iter().map(|(_, shape)| Arc { from: edge.from, to: edge.to, shape }));
            let arcs: Vec<Arc> = arcs.collect();
            match nested_ranks(&self.useful_variables(part), &arcs, depth, self.solver)? {
                Some(sequence) if self.holds_of_all_paths(part, &sequence)? => return Ok(Some(sequence)),
                Some(_) => {}
                None => depth += 1,
            }
        }
        Ok(None)
    }

    /// Whether no step of the part raises the ranks lexicographically. If one does, its path is added.
    fn holds_of_all_paths(&mut self, part: &mut Part, sequence: &[Ranks]) -> Result<bool, Stop> {
        let mut holds = true;
        for edge in part.iter_mut().filter(|edge| !edge.complete) {
            let mut raised = Term::bool(false);
            for ranks in sequence.iter().rev() {
                let (before, after) = (ranks[&edge.from], next(ranks[&edge.to]));
                raised = after.above(before) | (!Cut::descends(before, after) & raised);
            }
            let known = edge.paths.len();
            self.add_paths(edge, raised, 1)?;
            holds &= edge.paths.len() == known;
        }
        Ok(holds)
    }

    /// Takes the steps that lower a rank out of the part. Returns the pairs of locations between which nothing is left.
    fn apply(&mut self, part: &mut Part, sequence: &[Ranks]) -> Result<Vec<(LocationId, LocationId)>, Stop> {
        let (mut emptied, mut progress) = (Vec::new(), false);
        for mut edge in std::mem::take(part) {
            let left = Term::all(sequence.iter().map(|ranks| edge.cut(ranks)));
            for (cube, shape) in std::mem::take(&mut edge.paths) {
                if self.solver.admits(cube & left)? {
                    edge.paths.push((cube, shape));
                } else {
                    progress = true;
                }
            }
            if edge.paths.is_empty() && (edge.complete || !self.solver.admits(edge.relation)?) {
                emptied.push((edge.from, edge.to));
            } else {
                part.push(edge);
            }
        }
        if progress { Ok(emptied) } else { Err(Stop::gave_up("a rank does not cut the path that it was made for")) }
    }

    /// For each location, the numeric variables that the part changes, and those that are compared with them.
    fn useful_variables(&self, part: &Part) -> Map<LocationId, Vec<Var>> {
        let mut useful: Set<Term> = Set::default();
        // For each constraint of a path, the variables that it relates.
        let mut related: Vec<Vec<Term>> = Vec::new();
        let dimensions =
            |sum: &saddle_ir::Linear| sum.summands().iter().map(|(dimension, _)| *dimension).collect::<Vec<_>>();
        for (edge, shape) in part.iter().flat_map(|edge| edge.paths.iter().map(move |(_, shape)| (edge, shape))) {
            for variable in self.numeric_variables(edge.to) {
                let after = shape.after(variable);
                if after != variable.term().linear() {
                    useful.insert(variable.term());
                    useful.extend(dimensions(&after));
                }
            }
            related.extend(shape.inequalities.iter().chain(&shape.equations).map(dimensions));
        }
        while let Some(row) = related.iter().position(|row| row.iter().any(|dimension| useful.contains(dimension))) {
            useful.extend(related.swap_remove(row));
        }
        let of = |id| (id, self.numeric_variables(id).filter(|variable| useful.contains(&variable.term())).collect());
        locations(part).into_iter().map(of).collect()
    }

    fn numeric_variables(&self, location: LocationId) -> impl Iterator<Item = Var> {
        self.system.locations[location].variables.iter().copied().filter(|variable| variable.ty() != Sort::Bool)
    }
}
