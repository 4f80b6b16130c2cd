//! All runs of a transition system up to some length, in one incremental solver.
//!
//! Each depth is a layer, with a copy of the variables of each location that can be reached at that depth. A Boolean
//! variable for each edge and jump into the layer says that a run takes it.

use saddle_ir::{Map, Model, Set, Sort, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::runs::Acceleration;
use crate::common::transitions::{LocationId, Path, Sequence, System};

#[derive(Clone, Copy)]
pub enum StepKind {
    /// A position in the system's edges.
    Edge(usize),
    /// A position in [`Unrolling::jumps`].
    Jump(usize),
}

/// One step of a run.
pub struct RunStep {
    pub kind: StepKind,
    pub to: LocationId,
    /// A model of the relation of its edge or jump.
    pub values: Model,
}

impl RunStep {
    /// The convex case of its edge that the step takes. A jump has none.
    pub fn path(&self, system: &System) -> Option<Path> {
        let StepKind::Edge(edge) = self.kind else { return None };
        Some(Path::of_model(system.edges[edge].from, self.to, system.edges[edge].step, &self.values))
    }
}

/// An edge or a jump by which a run may arrive at a location at one depth.
struct Arrival {
    kind: StepKind,
    from: Option<LocationId>,
    /// The Boolean variable which says that a run takes it.
    taken: Term,
    /// The copy at this depth of each variable of its relation.
    copies: Map<Var, Var>,
}

/// A location at one depth.
struct UnrolledLocation {
    /// The copy of each variable of the location.
    state: Map<Var, Var>,
    arrivals: Vec<Arrival>,
}

impl UnrolledLocation {
    fn reached(&self) -> Term {
        Term::any(self.arrivals.iter().map(|arrival| arrival.taken))
    }
}

pub struct Unrolling<'a> {
    pub system: &'a System,
    pub jumps: Vec<Acceleration>,
    /// The paths that runs have been seen to take.
    pub seen: Set<Path>,
    layers: Vec<Map<LocationId, UnrolledLocation>>,
    solver: Solver,
}

impl<'a> Unrolling<'a> {
    pub fn new(system: &'a System, budget: &Budget) -> Self {
        Unrolling { system, jumps: Vec::new(), seen: Set::default(), layers: Vec::new(), solver: Solver::new(budget) }
    }

    /// Adds a layer. Returns false if no edge leads that far.
    pub fn deepen(&mut self) -> bool {
        let edges =
            self.system.edges.iter().enumerate().map(|(i, edge)| (StepKind::Edge(i), edge.from, edge.to, edge.step));
        let jumps = self
            .jumps
            .iter()
            .enumerate()
            .map(|(i, jump)| (StepKind::Jump(i), Some(jump.location()), jump.location(), jump.relation));
        let mut layer: Map<LocationId, UnrolledLocation> = Map::default();
        let no_variables = Map::default();
        for (kind, from, to, relation) in edges.chain(jumps) {
            let (source, is_at_source) = match (from, self.layers.last()) {
                (None, None) => (&no_variables, Term::bool(true)),
                (Some(from), Some(last)) if last.contains_key(&from) => (&last[&from].state, last[&from].reached()),
                _ => continue,
            };
            let location = layer.entry(to).or_insert_with(|| UnrolledLocation {
                state: self.system.locations[to]
                    .variables
                    .iter()
                    .map(|variable| (*variable, variable.refreshed()))
                    .collect(),
                arrivals: Vec::new(),
            });
            let (step, mut copies) = Sequence::instance(relation, source, &location.state);
            copies.extend(source);
            copies.extend(location.state.iter().map(|(variable, copy)| (variable.next(), *copy)));
            let taken = Var::fresh("taken", Sort::Bool).term();
            self.solver.assert(taken.implies(is_at_source & step));
            location.arrivals.push(Arrival { kind, from, taken, copies });
        }
        self.layers.push(layer);
        self.deepest().next().is_some()
    }

    /// The arrivals of the last layer, each with its target.
    fn deepest(&self) -> impl Iterator<Item = (LocationId, &Arrival)> {
        self.layers
            .last()
            .into_iter()
            .flatten()
            .flat_map(|(to, location)| location.arrivals.iter().map(|arrival| (*to, arrival)))
    }

    /// A run of the full length that ends at `target`.
    pub fn run_to(&mut self, target: LocationId) -> Result<Option<Vec<RunStep>>, Stop> {
        self.run_ending(self.deepest().filter(|(to, _)| *to == target).map(|(_, arrival)| arrival.taken).collect())
    }

    /// A run of the full length whose last step is a path of an edge: one that is not in `seen`, if possible.
    pub fn unusual_run(&mut self, budget: &Budget) -> Result<Option<Vec<RunStep>>, Stop> {
        let (mut any, mut unseen) = (Vec::new(), Vec::new());
        for (to, arrival) in self.deepest().filter(|(_, arrival)| matches!(arrival.kind, StepKind::Edge(_))) {
            let seen = self.seen.iter().filter(|path| (path.from, path.to) == (arrival.from, to));
            let copies = arrival.copies.iter().map(|(variable, copy)| (*variable, copy.term()));
            let takes_seen_path = Term::any(seen.map(|path| path.cube)).substitute(copies);
            any.push(arrival.taken);
            unseen.push(arrival.taken & !takes_seen_path);
        }

        let whole = self.solver.budget().clone();
        self.solver.set_budget(budget);
        let run = match self.run_ending(unseen) {
            Ok(None) => self.run_ending(any),
            outcome => outcome,
        };
        self.solver.set_budget(&whole);
        run
    }

    /// A run of the full length in which one of the `endings` holds. They are asked for under an assumption, so that
    /// the solver keeps what it learns.
    fn run_ending(&mut self, endings: Vec<Term>) -> Result<Option<Vec<RunStep>>, Stop> {
        let asked = Var::fresh("asked", Sort::Bool).term();
        self.solver.assert(asked.implies(Term::any(endings.iter().copied())));
        let model = match self.solver.check_assuming(&[asked]) {
            Ok(true) => self.solver.model().map(Some),
            Ok(false) => Ok(None),
            Err(stop) => Err(stop),
        };
        self.solver.assert(!asked);
        let Some(model) = model? else { return Ok(None) };

        // The run is read from the model backward, from the arrival that the ending names.
        let ending = endings.into_iter().find(|ending| model.holds(*ending)).map(Term::conjuncts).unwrap_or_default();
        let mut last = self.deepest().find(|(_, arrival)| ending.contains(&arrival.taken));
        let mut steps = Vec::new();
        while let Some((to, arrival)) = last {
            steps.push(RunStep { kind: arrival.kind, to, values: Sequence::restore(&arrival.copies, &model) });
            let Some(from) = arrival.from else { break };
            let arrivals = &self.layers[self.layers.len() - steps.len() - 1][&from].arrivals;
            last = arrivals.iter().find(|earlier| model.holds(earlier.taken)).map(|earlier| (from, earlier));
        }
        steps.reverse();
        Ok(Some(steps))
    }
}
