//! Non-termination in any theory: a bounded search for a run that comes back to a state (Biere, Artho and Schuppan,
//! FMICS 2002).

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::{Theories, bits};
use saddle_ir::{Kind, Map, Model, Problem, Rational, Sort, Term, Var};
use saddle_smt::{Solver, Stop};

use crate::common::runs::Run;
use crate::common::transitions::{LocationId, Sequence, System};
use crate::{Engine, Shape, Task};

pub const ENGINE: Engine = Engine {
    name: "repeat",
    about: "non-termination with arrays or machine words, by a bounded search for a state that comes back",
    accepts: |problem| Shape::of(problem) == Shape::Termination && (!problem.theories().is_empty() || wraps(problem)),
    theories: Theories::ALL,
    two_sided: true,
    solve,
};

/// A word of 64 bits that is doubled in each step becomes 0, and so repeats, within this many steps.
const DEPTH_LIMIT: usize = 80;

/// The locations that a run may be at after some number of steps.
type Layer = Map<LocationId, Position>;

/// A location at one depth.
struct Position {
    /// The formula which says that the run is here.
    is_here: Term,
    /// The copy of each variable of the location.
    copies: Map<Var, Var>,
}

/// Whether a loop adds or subtracts 2^32 or 2^64, as arithmetic that wraps around does. On other numbers, `lasso` does
/// better.
fn wraps(problem: &Problem) -> bool {
    let moduli = [32, 64].map(bits::modulus);
    let is_modulus = |number: &Rational| {
        moduli.iter().any(|modulus| number.numerator() == modulus || *number.numerator() == -modulus)
    };
    let mut found = false;
    for (_, arguments) in problem.recursive().iter().flat_map(|predicate| problem[*predicate].body.calls()) {
        for argument in arguments {
            argument.walk(|term| {
                found |= match term.top() {
                    Kind::Number(value) => is_modulus(value),
                    Kind::Sum(sum) => is_modulus(sum.constant()),
                    _ => false,
                };
                !found
            });
        }
    }
    found
}

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let (system, mut solver) = (System::new(task.problem), Solver::new(task.budget));
    let scope = system.ancestors(system.cyclic_parts().iter().flatten().map(|edge| system.edges[*edge].to));
    let mut layers: Vec<Layer> = Vec::new();
    let start = Position { is_here: Term::bool(true), copies: Map::default() };
    // One integer for each depth names the location, so a model is at no more than one.
    let at = |depth: usize, id: LocationId| Var::indexed("location", depth as u32, Sort::Int).term().equals(id as i64);
    for depth in 0..DEPTH_LIMIT {
        let mut layer = Layer::default();
        let mut arrivals: Map<LocationId, Vec<Term>> = Map::default();
        for edge in system.edges.iter().filter(|edge| scope.contains(&edge.to)) {
            let source = match (edge.from, layers.last()) {
                (None, None) => Some(&start),
                (Some(from), Some(last)) => last.get(&from),
                _ => None,
            };
            let Some(source) = source else { continue };
            let target = layer.entry(edge.to).or_insert_with(|| Position {
                is_here: at(depth, edge.to),
                copies: system.locations[edge.to]
                    .variables
                    .iter()
                    .map(|variable| (*variable, variable.refreshed()))
                    .collect(),
            });
            let (step, _) = Sequence::instance(edge.step, &source.copies, &target.copies);
            arrivals.entry(edge.to).or_default().push(source.is_here & step);
        }
        solver.assert(Term::any(arrivals.into_iter().map(|(id, steps)| at(depth, id) & Term::any(steps))));
        if !solver.check()? {
            return Err(Stop::gave_up("every run leaves the loops"));
        }

        let returns: Vec<Term> = layers.iter().map(|earlier| is_same(earlier, &layer)).collect();
        if let Some(model) = solver.model_of(Term::any(returns.iter().copied()))? {
            let repeated = returns.iter().position(|same| model.holds(*same)).unwrap_or_default();
            return Ok(run(&system, &layers, &model).back_to(repeated).certificate());
        }
        layers.push(layer);
    }
    Err(Stop::gave_up("no short run comes back to a state"))
}

/// The formula which says that the run is in the same state at two depths.
fn is_same(first: &Layer, second: &Layer) -> Term {
    Term::any(first.iter().filter_map(|(id, before)| {
        let after = second.get(id)?;
        let equations = before.copies.iter().map(|(variable, copy)| copy.term().equals(after.copies[variable]));
        Some(before.is_here & after.is_here & Term::all(equations))
    }))
}

/// The run that a model takes through the layers.
fn run<'a>(system: &'a System, layers: &[Layer], model: &Model) -> Run<'a> {
    let visited = layers.iter().flatten().filter(|(_, position)| model.holds(position.is_here));
    let states = visited.map(|(id, position)| system.state(*id, |variable| model.get(position.copies[&variable])));
    Run::along(system, &Vec::from_iter(states))
}
