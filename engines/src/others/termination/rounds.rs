//! Lexicographic ranking, one cut a round. Paths are added from models as they are needed, so an edge with
//! exponentially many of them is never expanded.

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
    /// Cuts a part as far as it can, and returns the cuts with the parts that they leave.
    pub fn cut(&mut self, part: Part) -> Result<(Vec<Cut>, Vec<Part>), Stop> {
        let (mut cuts, mut stuck, mut pending) = (Vec::new(), Vec::new(), vec![part]);
        while let Some(mut part) = pending.pop() {
            self.sample(&mut part)?;
            let emptied: Vec<_> = part.extract_if(.., |moves| moves.paths.is_empty()).map(|m| (m.from, m.to)).collect();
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

    fn add_paths(&mut self, moves: &mut Remainder, within: Term, limit: usize) -> Result<bool, Stop> {
        let known = moves.paths.iter().map(|(cube, _)| *cube);
        let (cubes, all) =
            self.solver.with(within, |s| Path::enumerate(moves.relation, known, limit, s, Polyhedron::cases))?;
        let state = &self.system.locations[moves.from].variables;
        let shaped = |(cube, model): (Term, Model)| (cube, Polyhedron::new(cube, state, &model));
        moves.paths.extend(cubes.into_iter().map(shaped));
        Ok(all)
    }

    fn sample(&mut self, part: &mut Part) -> Result<(), Stop> {
        let share = (SAMPLED_PATHS / part.len()).max(2);
        for moves in part.iter_mut().filter(|moves| !moves.complete && moves.paths.len() < share) {
            moves.complete = self.add_paths(moves, Term::bool(true), share - moves.paths.len())?;
        }
        Ok(())
    }

    fn find(&mut self, part: &mut Part) -> Result<Option<Vec<Ranks>>, Stop> {
        let mut depth = 1;
        while depth <= self.depth {
            let arcs = part.iter().flat_map(|m| m.paths.iter().map(|(_, shape)| Arc { from: m.from, to: m.to, shape }));
            let arcs: Vec<Arc> = arcs.collect();
            match nested_ranks(&self.useful_variables(part), &arcs, depth, self.solver)? {
                Some(sequence) if self.holds_of_all_paths(part, &sequence)? => return Ok(Some(sequence)),
                Some(_) => {}
                None => depth += 1,
            }
        }
        Ok(None)
    }

    /// Whether no move raises a rank. If one does, its path is added.
    fn holds_of_all_paths(&mut self, part: &mut Part, sequence: &[Ranks]) -> Result<bool, Stop> {
        let mut holds = true;
        for moves in part.iter_mut().filter(|moves| !moves.complete) {
            let raised = sequence.iter().rev().fold(Term::bool(false), |later, ranks| {
                let (before, after) = (ranks[&moves.from], next(ranks[&moves.to]));
                after.above(before) | (!Cut::descends(before, after) & later)
            });
            let known = moves.paths.len();
            self.add_paths(moves, raised, 1)?;
            holds &= moves.paths.len() == known;
        }
        Ok(holds)
    }

    /// Cuts the part, and returns the pairs of locations between which nothing is left.
    fn apply(&mut self, part: &mut Part, sequence: &[Ranks]) -> Result<Vec<(LocationId, LocationId)>, Stop> {
        let (mut emptied, mut progress) = (Vec::new(), false);
        for mut moves in std::mem::take(part) {
            let left = Term::all(sequence.iter().map(|ranks| moves.cut(ranks)));
            for (cube, shape) in std::mem::take(&mut moves.paths) {
                if self.solver.admits(cube & left)? {
                    moves.paths.push((cube, shape));
                } else {
                    progress = true;
                }
            }
            if moves.paths.is_empty() && (moves.complete || !self.solver.admits(moves.relation)?) {
                emptied.push((moves.from, moves.to));
            } else {
                part.push(moves);
            }
        }
        if progress { Ok(emptied) } else { Err(Stop::gave_up("a rank does not cut the path that it was made for")) }
    }

    /// For each location, the numeric variables that the part changes, and those that are compared with them.
    fn useful_variables(&self, part: &Part) -> Map<LocationId, Vec<Var>> {
        let (mut useful, mut related): (Set<Term>, Vec<Vec<Term>>) = Default::default();
        let dimensions =
            |sum: &saddle_ir::Linear| sum.summands().iter().map(|(dimension, _)| *dimension).collect::<Vec<_>>();
        for (moves, shape) in part.iter().flat_map(|moves| moves.paths.iter().map(move |(_, shape)| (moves, shape))) {
            for variable in self.numeric_variables(moves.to) {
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
