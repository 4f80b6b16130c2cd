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

/// A word of 64 bits that is doubled comes to rest within this many steps.
const DEPTH_LIMIT: usize = 80;

/// The locations that a run may be at after some number of steps: whether it is, and its variables there.
type Layer = Map<LocationId, (Term, Map<Var, Var>)>;

/// Whether a loop adds or takes away the size of a machine's word. On other numbers, `lasso` does better.
fn wraps(problem: &Problem) -> bool {
    let is_ring =
        |n: &Rational| [32, 64].map(bits::modulus).iter().any(|own| n.numerator() == own || *n.numerator() == -own);
    let mut found = false;
    for (_, arguments) in problem.recursive().iter().flat_map(|own| problem[*own].body.calls()) {
        for argument in arguments {
            argument.walk(|term| {
                found |= match term.top() {
                    Kind::Number(value) => is_ring(value),
                    Kind::Sum(sum) => is_ring(sum.constant()),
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
    let (mut layers, query) = (Vec::<Layer>::new(), (Term::bool(true), Map::default()));
    // One choice of a location for each depth keeps the run a single one.
    let at = |depth: usize, id: LocationId| Var::indexed("location", depth as u32, Sort::Int).term().equals(id as i64);
    for depth in 0..DEPTH_LIMIT {
        let (mut layer, mut ways) = (Layer::default(), Map::<LocationId, Vec<Term>>::default());
        for edge in system.edges.iter().filter(|edge| scope.contains(&edge.to)) {
            let source = match (edge.from, layers.last()) {
                (None, None) => Some(&query),
                (from, last) => from.zip(last).and_then(|(from, last)| last.get(&from)),
            };
            let Some((is_there, before)) = source else { continue };
            let copies = || system.locations[edge.to].variables.iter().map(|own| (*own, own.refreshed())).collect();
            let (_, after) = layer.entry(edge.to).or_insert_with(|| (at(depth, edge.to), copies()));
            ways.entry(edge.to).or_default().push(*is_there & Sequence::instance(edge.step, before, after).0);
        }
        solver.assert(Term::any(ways.into_iter().map(|(id, ways)| at(depth, id) & Term::any(ways))));
        if !solver.check()? {
            return Err(Stop::gave_up("every run leaves the loops"));
        }
        let returns: Vec<Term> = layers.iter().map(|earlier| is_same(earlier, &layer)).collect();
        if let Some(model) = solver.model_of(Term::any(returns.iter().copied()))? {
            let start = returns.iter().position(|same| model.holds(*same)).unwrap_or_default();
            return Ok(run(&system, &layers, &model).back_to(start).certificate());
        }
        layers.push(layer);
    }
    Err(Stop::gave_up("no short run comes back to a state"))
}

fn is_same(first: &Layer, second: &Layer) -> Term {
    Term::any(first.iter().filter_map(|(id, (was_there, before))| {
        let (is_there, after) = second.get(id)?;
        Some(*was_there & *is_there & Term::all(before.iter().map(|(own, copy)| copy.term().equals(after[own]))))
    }))
}

fn run<'a>(system: &'a System, layers: &[Layer], model: &Model) -> Run<'a> {
    let visited = layers.iter().flatten().filter(|(_, (is_there, _))| model.holds(*is_there));
    Run::along(system, &Vec::from_iter(visited.map(|(id, (_, copies))| system.state(*id, |v| model.get(copies[&v])))))
}
