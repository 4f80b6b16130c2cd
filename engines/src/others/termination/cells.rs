//! Rankings over the cells of arrays.
//!
//! Each cell that a body reads at an index over its own parameters becomes a parameter. Any other cell is any value,
//! but for equal indices giving equal values (Ackermann). What `ranking` proves of that is put back in terms of cells.

use saddle_ir::certificate::{Certificate, Cut, Step};
use saddle_ir::theory::{Operator, Theories, operands_of};
use saddle_ir::{Equation, Kind, Map, Problem, Set, Side, Sort, Term, Var, open};
use saddle_smt::Stop;

use super::ranking;
use crate::{Engine, Shape, Task};

pub const ENGINE: Engine = Engine {
    name: "ranking-cells",
    about: "rankings and invariants over the cells of arrays that a loop reads",
    accepts: |problem| Shape::of(problem) == Shape::Termination && !problem.theories().is_empty(),
    theories: Theories::ARRAYS,
    two_sided: false,
    solve,
};

/// The most cells that become parameters of one predicate, and the most that one body reads.
const PARAMETER_LIMIT: usize = 6;
const READ_LIMIT: usize = 60;

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let problem = task.problem;
    let cells: Vec<Map<Term, Var>> = problem.equations.iter().map(own_cells).collect();
    let mut plain = problem.clone();
    for caller in problem.callers() {
        let body = open(problem.body(caller)).replace_calls(|callee, arguments| {
            let numbers = arguments.iter().copied().filter(|argument| argument.ty().theories().is_empty());
            let read = cells[callee.index()].keys().map(|cell| problem[callee].apply(*cell, arguments));
            Some(Term::call(callee, numbers.chain(read)))
        });
        let own = caller.map(|predicate| cells[predicate.index()].clone()).unwrap_or_default();
        if let Some(predicate) = caller {
            let parameters = &mut plain.equations[predicate.index()].parameters;
            parameters.retain(|parameter| parameter.ty().theories().is_empty());
            parameters.extend(own.values());
        }
        *plain.body_mut(caller) = without_arrays(body, own, plain.parameters(caller))?;
    }
    prove(&plain, task).map(|certificate| restored(certificate, &cells))
}

fn prove(plain: &Problem, task: &Task) -> Result<Certificate, Stop> {
    let certificate = (ranking::ENGINE.solve)(&Task { problem: plain, ..*task })?;
    if certificate.side == Side::Primal { Ok(certificate) } else { Err(Stop::gave_up("other cells matter")) }
}

fn is_cell(term: Term) -> bool {
    term.ty() == Sort::Int && operands_of(Operator::Select, term).is_some()
}

fn own_cells(equation: &Equation) -> Map<Term, Var> {
    let mut cells = Set::default();
    read_through(equation.body).walk(|term| {
        let is_own = is_cell(term) && term.free_variables().iter().all(|own| equation.parameters.contains(own));
        cells.extend(is_own.then_some(term));
        !term.theories().is_empty()
    });
    cells.into_iter().take(PARAMETER_LIMIT).map(|cell| (cell, Var::fresh("cell", Sort::Int))).collect()
}

/// The same formula, in which only arrays that are variables, or their rows, are read.
fn read_through(formula: Term) -> Term {
    fn read(array: Term, index: Term, known: &mut Map<(Term, Term), Term>) -> Term {
        if let Some(cell) = known.get(&(array, index)) {
            return *cell;
        }
        let cell = match array.top() {
            Kind::Apply(Operator::Store, parts) => {
                Term::ite(parts[1].equals(index), parts[2], read(parts[0], index, known))
            }
            Kind::Ite(test, a, b) => Term::ite(*test, read(*a, index, known), read(*b, index, known)),
            _ => Operator::Select.of([array, index]),
        };
        known.insert((array, index), cell);
        cell
    }
    let mut known = Map::default();
    let rule = |term| operands_of(Operator::Select, term).map_or(term, |parts| read(parts[0], parts[1], &mut known));
    formula.rewrite(|term| !term.theories().is_empty(), rule)
}

/// An array that is a variable, and the indices that lead to one of its cells.
fn path(mut cell: Term) -> (Term, Vec<Term>) {
    let mut indices = Vec::new();
    while let Some(parts) = operands_of(Operator::Select, cell) {
        indices.push(parts[1]);
        cell = parts[0];
    }
    (cell, indices)
}

/// A body that implies this one, which has no quantifier. `names` are the cells that are among its `parameters`.
fn without_arrays(body: Term, mut names: Map<Term, Var>, parameters: &[Var]) -> Result<Term, Stop> {
    let body = read_through(body);
    body.walk(|term| {
        if is_cell(term) {
            names.entry(term).or_insert_with(|| Var::fresh("cell", Sort::Int));
        }
        !term.theories().is_empty()
    });
    if names.len() > READ_LIMIT {
        return Err(Stop::gave_up("a body reads too many cells"));
    }
    let mut agreements = Vec::new();
    for (position, first) in names.keys().enumerate() {
        for second in names.keys().take(position) {
            let ((a, these), (b, those)) = (path(*first), path(*second));
            let same = Term::bool(a == b) & Term::all(these.iter().zip(those).map(|(i, j)| i.equals(j)));
            agreements.push(same.implies(first.equals(*second)));
        }
    }
    let body = named(Term::all(agreements).implies(body), &names, &mut Map::default());
    if !body.theories().is_empty() {
        return Err(Stop::gave_up("whole arrays are compared"));
    }
    Ok(Term::forall(body.free_variables().into_iter().filter(|own| !parameters.contains(own)), body))
}

fn named(term: Term, names: &Map<Term, Var>, known: &mut Map<Term, Term>) -> Term {
    if let Some(image) = names.get(&term).map(|name| name.term()).or_else(|| known.get(&term).copied()) {
        return image;
    }
    let image = if term.theories().is_empty() { term } else { term.map_children(|own| named(own, names, known)) };
    known.insert(term, image);
    image
}

fn restored(mut certificate: Certificate, cells: &[Map<Term, Var>]) -> Certificate {
    let mut back = saddle_ir::Substitution::new(cells.iter().flatten().map(|(cell, name)| (*name, *cell)));
    for step in &mut certificate.steps {
        let Step::Regions(regions) = step else { continue };
        regions.nodes.iter_mut().for_each(|node| node.region = back.apply(node.region));
        for cut in &mut regions.cuts {
            if let Cut::Rank { ranks, .. } = cut {
                ranks.values_mut().for_each(|rank| *rank = back.apply(*rank));
            }
        }
    }
    certificate
}
