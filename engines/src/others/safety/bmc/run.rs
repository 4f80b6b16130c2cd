//! A run with jumps as a certificate. The states of a jump lie on lines, along which a ghost counts the turns.

use saddle_ir::certificate::{Certificate, Cut, Move, Node, Regions};
use saddle_ir::{Map, Model, Rational, Side, Sort, Term, Var};
use saddle_smt::spacer::Atom;
use saddle_smt::{Budget, Solver, Stop};

use crate::common::horn::Clauses;
use crate::common::runs::Acceleration;
use crate::common::transitions::{LocationId, Sequence, System};

/// One step of a run, or a jump.
pub struct Stride<'a> {
    pub jump: Option<&'a Acceleration>,
    pub to: LocationId,
    /// A model of its relation.
    pub values: &'a Model,
}

/// States that are passed in order, once for each value of the ghost from 0 to `last_turn`.
struct Leg {
    states: Vec<Atom>,
    last_turn: Term,
}

impl Leg {
    fn repeats(&self) -> bool {
        self.last_turn != Term::int(0)
    }

    fn entry(&self, node: usize) -> Move {
        Move { ghosts: self.repeats().then(|| Term::int(0)).into_iter().collect(), ..Move::to(node) }
    }

    fn reverse(&mut self, turn: Var) {
        self.states.reverse();
        let arguments = self.states.iter_mut().flat_map(|state| &mut state.arguments);
        arguments.for_each(|argument| *argument = argument.substitute([(turn, self.last_turn - turn)]));
    }
}

/// The last of the steps leads to false.
pub fn certificate(clauses: &Clauses, system: &System, steps: &[Stride], budget: &Budget) -> Result<Certificate, Stop> {
    let turn = Var::fresh("turn", Sort::Int);
    let leg = |step: &Stride| match step.jump {
        None => {
            let arguments = system.state(step.to, |variable| step.values.get(variable.next())).values;
            Ok(Leg { states: vec![Atom { relation: step.to, arguments }], last_turn: Term::int(0) })
        }
        Some(jump) => lines(system, jump, step.values, turn, budget),
    };
    let mut legs = steps[..steps.len() - 1].iter().map(leg).collect::<Result<Vec<Leg>, Stop>>()?;
    if !clauses.reversed {
        legs.reverse();
        legs.iter_mut().for_each(|leg| leg.reverse(turn));
    }
    let mut regions = Regions::default();
    for leg in &legs {
        let first = regions.nodes.len();
        regions.nodes.last_mut().map_or(&mut regions.entries, |node| &mut node.moves).push(leg.entry(first));
        let (mut ranks, mut emptied) = (Map::default(), Vec::new());
        for (i, state) in leg.states.iter().enumerate() {
            let mut node = Node::new(clauses.predicates[state.relation], clauses.point(state));
            let (target, wraps) = (first + (i + 1) % leg.states.len(), i + 1 == leg.states.len());
            if leg.repeats() {
                node.ghosts.push(turn);
                node.region = node.region & turn.term().at_least(0) & turn.term().at_most(leg.last_turn);
                node.moves.push(Move { ghosts: vec![turn.term() + i64::from(wraps)], ..Move::to(target) });
                ranks.insert(first + i, (leg.last_turn + 1 - turn) * leg.states.len() as i64 - i as i64);
                emptied.push((first + i, target));
            } else if !wraps {
                node.moves.push(Move::to(target));
            }
            regions.nodes.push(node);
        }
        regions.cuts.extend(leg.repeats().then_some(Cut::Rank { ranks, emptied }));
    }
    Ok(Certificate::of_regions(Side::Dual, regions))
}

/// The state after each path of a jump's cycle, as a function of the turn.
fn lines(system: &System, jump: &Acceleration, values: &Model, turn: Var, budget: &Budget) -> Result<Leg, Stop> {
    let (sequence, turns) = (Sequence::of(system, &jump.cycle), values.number(jump.turns));
    let last_turn = Term::number(&turns - Rational::ONE);
    let cycle = sequence.formula();
    let variables = cycle.free_variables().into_iter().chain(sequence.states.iter().flat_map(|s| s.values().copied()));
    let slopes: Map<Var, Term> =
        variables.filter(|v| v.ty() != Sort::Bool).map(|v| (v, v.refreshed().term())).collect();
    let shifted =
        |turn: Term| cycle.substitute(slopes.iter().map(|(variable, slope)| (*variable, *slope * turn + *variable)));
    let mut solver = Solver::new(budget);
    solver.assert(cycle & shifted(last_turn) & last_turn.above(0).implies(shifted(Term::int(1))));
    for (before, after) in sequence.last() {
        let start = values.get(*before);
        solver.assert(before.term().equals(start));
        solver.assert(slopes.get(before).map_or_else(
            || after.term().equals(start),
            |slope| {
                let step = (values.get(before.next()) - start).scaled(&(Rational::ONE / &turns));
                Term::all([after.term().equals(start + step), slope.equals(step), slopes[after].equals(step)])
            },
        ));
    }
    let model = solver.find_model()?.ok_or_else(|| Stop::gave_up("the states of a jump lie on no line"))?;
    let counter = if turns.is_one() { Term::int(0) } else { turn.term() };
    let line = |v: &Var| slopes.get(v).map_or(model.get(*v), |slope| model.value(*slope) * counter + model.get(*v));
    let states = jump.cycle.iter().zip(&sequence.states[1..]);
    let states = states.map(|(path, state)| Atom { relation: path.to, arguments: state.values().map(line).collect() });
    Ok(Leg { states: states.collect(), last_turn })
}
