//! Turns a run that reaches an error into a certificate, without writing out the turns of its accelerated loops.
//!
//! A plain step becomes a region of one state. The states that a jump passes lie on lines, such as `x = 3 + 2 * turn`,
//! so each path of its cycle becomes one region, in which a ghost variable counts the turns.

use saddle_ir::certificate::{Certificate, Cut, Move, Node, Regions};
use saddle_ir::{Map, Model, Rational, Side, Sort, Term, Var};
use saddle_smt::spacer::Atom;
use saddle_smt::{Budget, Solver, Stop};

use crate::common::horn::Clauses;
use crate::common::runs::Acceleration;
use crate::common::transitions::{LocationId, Sequence, System};

/// One step of a run, or a jump.
pub struct ConcreteStep<'a> {
    pub jump: Option<&'a Acceleration>,
    pub to: LocationId,
    /// A model of its relation.
    pub values: &'a Model,
}

/// A part of the run: states that are passed in order, once for each turn from 0 to `last_turn`.
struct Stretch {
    states: Vec<Atom>,
    last_turn: Term,
}

impl Stretch {
    fn repeats(&self) -> bool {
        self.last_turn != Term::int(0)
    }

    /// The move into the stretch, whose first state has this node.
    fn entry(&self, node: usize) -> Move {
        let ghosts = if self.repeats() { vec![Term::int(0)] } else { Vec::new() };
        Move { ghosts, ..Move::to(node) }
    }

    /// Makes it pass the same states in the opposite order.
    fn reverse(&mut self, turn: Var) {
        self.states.reverse();
        for argument in self.states.iter_mut().flat_map(|state| &mut state.arguments) {
            *argument = argument.substitute([(turn, self.last_turn - turn)]);
        }
    }

    /// Appends a node for each state, after the last node of `regions`. If the stretch repeats, the number of steps
    /// that are left is its rank.
    fn append_to(&self, regions: &mut Regions, clauses: &Clauses, turn: Var) {
        let (first, length) = (regions.nodes.len(), self.states.len());
        match regions.nodes.last_mut() {
            Some(previous) => previous.moves.push(self.entry(first)),
            None => regions.entries.push(self.entry(first)),
        }

        let (mut ranks, mut emptied) = (Map::default(), Vec::new());
        for (i, state) in self.states.iter().enumerate() {
            let mut node = Node::new(clauses.predicates[state.relation], clauses.point(state));
            let target = first + (i + 1) % length;
            let wraps = i + 1 == length;
            if self.repeats() {
                node.ghosts.push(turn);
                node.region = node.region & turn.term().at_least(0) & turn.term().at_most(self.last_turn);
                node.moves.push(Move { ghosts: vec![turn.term() + i64::from(wraps)], ..Move::to(target) });
                ranks.insert(first + i, (self.last_turn + 1 - turn) * length as i64 - i as i64);
                emptied.push((first + i, target));
            } else if !wraps {
                node.moves.push(Move::to(target));
            }
            regions.nodes.push(node);
        }
        if self.repeats() {
            regions.cuts.push(Cut::Rank { ranks, emptied });
        }
    }
}

/// The certificate of a run whose last step leads to the error.
pub fn certificate(
    clauses: &Clauses,
    system: &System,
    steps: &[ConcreteStep],
    budget: &Budget,
) -> Result<Certificate, Stop> {
    let turn = Var::fresh("turn", Sort::Int);
    let stretch = |step: &ConcreteStep| match step.jump {
        None => {
            let arguments = system.state(step.to, |variable| step.values.get(variable.next())).values;
            Ok(Stretch { states: vec![Atom { relation: step.to, arguments }], last_turn: Term::int(0) })
        }
        Some(jump) => lines(system, jump, step.values, turn, budget),
    };
    let mut stretches = steps[..steps.len() - 1].iter().map(stretch).collect::<Result<Vec<Stretch>, Stop>>()?;
    // Unless the clauses are the problem's reversed, a play goes from the error back to an initial state.
    if !clauses.reversed {
        stretches.reverse();
        for stretch in &mut stretches {
            stretch.reverse(turn);
        }
    }

    let mut regions = Regions::default();
    for stretch in &stretches {
        stretch.append_to(&mut regions, clauses, turn);
    }
    Ok(Certificate::of_regions(Side::Dual, regions))
}

/// The state after each path of a jump's cycle, as a linear function of the turn.
///
/// Z3 finds a start and a slope for each variable, such that the cycle can be taken in the first, the second and the
/// last turn, and the state moves evenly between the jump's two ends.
fn lines(system: &System, jump: &Acceleration, values: &Model, turn: Var, budget: &Budget) -> Result<Stretch, Stop> {
    let (sequence, turns) = (Sequence::of(system, &jump.cycle), values.number(jump.turns));
    let last_turn = Term::number(&turns - Rational::ONE);
    let cycle = sequence.formula();
    let state_variables = sequence.states.iter().flat_map(|state| state.values().copied());
    let variables = cycle.free_variables().into_iter().chain(state_variables);
    let slopes: Map<Var, Term> = variables
        .filter(|variable| variable.ty() != Sort::Bool)
        .map(|variable| (variable, variable.refreshed().term()))
        .collect();
    let shifted =
        |turn: Term| cycle.substitute(slopes.iter().map(|(variable, slope)| (*variable, *slope * turn + *variable)));

    let mut solver = Solver::new(budget);
    solver.assert(cycle & shifted(last_turn) & last_turn.above(0).implies(shifted(Term::int(1))));
    for (before, after) in sequence.last() {
        let start = values.get(*before);
        solver.assert(before.term().equals(start));
        match slopes.get(before) {
            None => solver.assert(after.term().equals(start)),
            Some(slope) => {
                let step = (values.get(before.next()) - start).scaled(&(Rational::ONE / &turns));
                solver.assert(Term::all([
                    after.term().equals(start + step),
                    slope.equals(step),
                    slopes[after].equals(step),
                ]));
            }
        }
    }
    let model = solver.find_model()?.ok_or_else(|| Stop::gave_up("the states of a jump lie on no line"))?;

    let counter = if turns.is_one() { Term::int(0) } else { turn.term() };
    let line = |variable: &Var| {
        slopes.get(variable).map_or(model.get(*variable), |slope| model.value(*slope) * counter + model.get(*variable))
    };
    let states = jump.cycle.iter().zip(&sequence.states[1..]);
    let states = states.map(|(path, state)| Atom { relation: path.to, arguments: state.values().map(line).collect() });
    Ok(Stretch { states: states.collect(), last_turn })
}
