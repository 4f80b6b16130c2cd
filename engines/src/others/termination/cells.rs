//! Proves termination of loops over arrays, by reducing them to loops over integers for the `ranking` engine.
//!
//! Each cell that a body reads at an index over its parameters, such as `a[i]`, becomes one more parameter. Any other
//! cell may have any value, except that equal indices give equal values (Ackermann's reduction). The proof of that
//! problem is put back in terms of the cells.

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
    let cells: Vec<Map<Term, Var>> = problem.equations.iter().map(parameter_cells).collect();
    let mut plain = problem.clone();
    for caller in problem.callers() {
        let body = open(problem.body(caller)).replace_calls(|callee, arguments| {
            let numbers = arguments.iter().copied().filter(|argument| argument.ty().theories().is_empty());
            let read = cells[callee.index()].keys().map(|cell| problem[callee].apply(*cell, arguments));
            Some(Term::call(callee, numbers.chain(read)))
        });
        let caller_cells = caller.map(|predicate| cells[predicate.index()].clone()).unwrap_or_default();
        if let Some(predicate) = caller {
            let parameters = &mut plain.equations[predicate.index()].parameters;
            parameters.retain(|parameter| parameter.ty().theories().is_empty());
            parameters.extend(caller_cells.values());
        }
        *plain.body_mut(caller) = without_arrays(body, caller_cells, plain.parameters(caller))?;
    }
    prove(&plain, task).map(|certificate| restored(certificate, &cells))
}

/// The problem without arrays has more runs, so only a proof of termination carries over.
fn prove(plain: &Problem, task: &Task) -> Result<Certificate, Stop> {
    let certificate = (ranking::ENGINE.solve)(&Task { problem: plain, ..*task })?;
    if certificate.side == Side::Primal { Ok(certificate) } else { Err(Stop::gave_up("other cells matter")) }
}

fn is_cell(term: Term) -> bool {
    term.ty() == Sort::Int && operands_of(Operator::Select, term).is_some()
}

/// The cells that a body reads at indices over its parameters alone, each with a fresh variable.
fn parameter_cells(equation: &Equation) -> Map<Term, Var> {
    let mut cells = Set::default();
    read_through(equation.body).walk(|term| {
        if is_cell(term) && term.free_variables().iter().all(|variable| equation.parameters.contains(variable)) {
            cells.insert(term);
        }
        !term.theories().is_empty()
    });
    cells.into_iter().take(PARAMETER_LIMIT).map(|cell| (cell, Var::fresh("cell", Sort::Int))).collect()
}

/// The same formula, in which only arrays that are variables, or their rows, are read. A read of `store(a, i, v)` at
/// `j` becomes `ite(i = j, v, a[j])`.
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

/// A formula without arrays that implies the quantifier-free `body`. `names` has the cells that are among the
/// `parameters`. Every other cell becomes a universally quantified variable.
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
            let ((first_array, first_indices), (second_array, second_indices)) = (path(*first), path(*second));
            let same_indices = Term::all(first_indices.iter().zip(second_indices).map(|(i, j)| i.equals(j)));
            let same = Term::bool(first_array == second_array) & same_indices;
            agreements.push(same.implies(first.equals(*second)));
        }
    }
    let body = named(Term::all(agreements).implies(body), &names, &mut Map::default());
    if !body.theories().is_empty() {
        return Err(Stop::gave_up("whole arrays are compared"));
    }
    Ok(Term::forall(body.free_variables().into_iter().filter(|variable| !parameters.contains(variable)), body))
}

/// The term with each cell replaced by its variable.
fn named(term: Term, names: &Map<Term, Var>, known: &mut Map<Term, Term>) -> Term {
    if let Some(name) = names.get(&term) {
        return name.term();
    }
    if let Some(image) = known.get(&term) {
        return *image;
    }
    let image = if term.theories().is_empty() { term } else { term.map_children(|child| named(child, names, known)) };
    known.insert(term, image);
    image
}

/// The certificate with each variable of a cell replaced by that cell.
fn restored(mut certificate: Certificate, cells: &[Map<Term, Var>]) -> Certificate {
    let mut back = saddle_ir::Substitution::new(cells.iter().flatten().map(|(cell, name)| (*name, *cell)));
    for step in &mut certificate.steps {
        let Step::Regions(regions) = step else { continue };
        for node in &mut regions.nodes {
            node.region = back.apply(node.region);
        }
        for cut in &mut regions.cuts {
            if let Cut::Rank { ranks, .. } = cut {
                for rank in ranks.values_mut() {
                    *rank = back.apply(*rank);
                }
            }
        }
    }
    certificate
}
