//! All runs of some length, in one incremental solver.

use saddle_ir::{Map, Model, Set, Sort, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::runs::Acceleration;
use crate::common::transitions::{LocationId, Path, Sequence, System};

#[derive(Clone, Copy)]
pub enum Way {
    /// A position in the system's edges.
    Edge(usize),
    /// A position in [`Unrolling::jumps`].
    Jump(usize),
}

/// One step of a run.
pub struct Step {
    pub way: Way,
    pub to: LocationId,
    /// A model of the way's relation.
    pub values: Model,
}

impl Step {
    pub fn path(&self, system: &System) -> Option<Path> {
        let Way::Edge(edge) = self.way else { return None };
        Some(Path::of_model(system.edges[edge].from, self.to, system.edges[edge].step, &self.values))
    }
}

/// A way as a candidate for the step at one depth.
struct Choice {
    way: Way,
    from: Option<LocationId>,
    taken: Term,
    copies: Map<Var, Var>,
}

/// A location at one depth.
struct Place {
    state: Map<Var, Var>,
    arrivals: Vec<Choice>,
}

impl Place {
    fn reached(&self) -> Term {
        Term::any(self.arrivals.iter().map(|choice| choice.taken))
    }
}

pub struct Unrolling<'a> {
    pub system: &'a System,
    pub jumps: Vec<Acceleration>,
    /// The paths that runs have been seen to take.
    pub seen: Set<Path>,
    layers: Vec<Map<LocationId, Place>>,
    solver: Solver,
}

impl<'a> Unrolling<'a> {
    pub fn new(system: &'a System, budget: &Budget) -> Self {
        Unrolling { system, jumps: Vec::new(), seen: Set::default(), layers: Vec::new(), solver: Solver::new(budget) }
    }

    /// Adds a step, and says whether the graph has one.
    pub fn deepen(&mut self) -> bool {
        let edges = self.system.edges.iter().enumerate().map(|(i, e)| (Way::Edge(i), e.from, e.to, e.step));
        let jumps =
            self.jumps.iter().enumerate().map(|(i, j)| (Way::Jump(i), Some(j.location()), j.location(), j.relation));
        let (mut layer, outside) = (Map::<LocationId, Place>::default(), Map::default());
        for (way, from, to, relation) in edges.chain(jumps) {
            let (source, there) = match (from, self.layers.last()) {
                (None, None) => (&outside, Term::bool(true)),
                (Some(from), Some(last)) if last.contains_key(&from) => (&last[&from].state, last[&from].reached()),
                _ => continue,
            };
            let place = layer.entry(to).or_insert_with(|| Place {
                state: self.system.locations[to].variables.iter().map(|v| (*v, v.refreshed())).collect(),
                arrivals: Vec::new(),
            });
            let (step, mut copies) = Sequence::instance(relation, source, &place.state);
            copies.extend(
                source.iter().map(|(v, copy)| (*v, *copy)).chain(place.state.iter().map(|(v, c)| (v.next(), *c))),
            );
            let taken = Var::fresh("taken", Sort::Bool).term();
            self.solver.assert(taken.implies(there & step));
            place.arrivals.push(Choice { way, from, taken, copies });
        }
        self.layers.push(layer);
        self.deepest().next().is_some()
    }

    fn deepest(&self) -> impl Iterator<Item = (LocationId, &Choice)> {
        self.layers
            .last()
            .into_iter()
            .flatten()
            .flat_map(|(to, place)| place.arrivals.iter().map(|choice| (*to, choice)))
    }

    /// A run of the full length that ends at `target`.
    pub fn run_to(&mut self, target: LocationId) -> Result<Option<Vec<Step>>, Stop> {
        self.run_ending(self.deepest().filter(|(to, _)| *to == target).map(|(_, choice)| choice.taken).collect())
    }

    /// A run of the full length whose last step is a path of an edge: one that is not in `seen`, if possible.
    pub fn unusual_run(&mut self, budget: &Budget) -> Result<Option<Vec<Step>>, Stop> {
        let (mut any, mut unseen) = (Vec::new(), Vec::new());
        for (to, choice) in self.deepest().filter(|(_, choice)| matches!(choice.way, Way::Edge(_))) {
            let known =
                Term::any(self.seen.iter().filter(|p| (p.from, p.to) == (choice.from, to)).map(|path| path.cube));
            any.push(choice.taken);
            unseen.push(choice.taken & !known.substitute(choice.copies.iter().map(|(v, copy)| (*v, copy.term()))));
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

    /// Asks under an assumption, so that the solver keeps what it learns.
    fn run_ending(&mut self, endings: Vec<Term>) -> Result<Option<Vec<Step>>, Stop> {
        let asked = Var::fresh("asked", Sort::Bool).term();
        self.solver.assert(asked.implies(Term::any(endings.iter().copied())));
        let model =
            self.solver.check_assuming(&[asked]).and_then(|found| found.then(|| self.solver.model()).transpose());
        self.solver.assert(!asked);
        let Some(model) = model? else { return Ok(None) };
        let ending = endings.into_iter().find(|ending| model.holds(*ending)).map(Term::conjuncts).unwrap_or_default();
        let mut last = self.deepest().find(|(_, choice)| ending.contains(&choice.taken));
        let mut steps = Vec::new();
        while let Some((to, choice)) = last {
            steps.push(Step { way: choice.way, to, values: Sequence::restore(&choice.copies, &model) });
            last = choice.from.and_then(|from| {
                let arrivals = &self.layers[self.layers.len() - steps.len() - 1][&from].arrivals;
                Some((from, arrivals.iter().find(|choice| model.holds(choice.taken))?))
            });
        }
        steps.reverse();
        Ok(Some(steps))
    }
}
