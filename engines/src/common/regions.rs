//! Quantifier elimination and simplification, for formulas that stand for sets of states.

use saddle_ir::{Kind, Quantifier, Set, Sort, Term, Var};
use saddle_smt::{Solver, Stop};

use crate::common::projection::{implicant, project};

/// An equivalent formula without quantifiers, which are removed from the inside out. The solver holds no assertions.
pub fn eliminate(formula: Term, solver: &mut Solver) -> Result<Term, Stop> {
    let mut failure = None;
    let result = formula.eliminate_fixed().rewrite(
        |term| !term.is_quantifier_free(),
        |term| {
            let outcome = match term.top() {
                _ if failure.is_some() => Ok(term),
                Kind::Quantified(Quantifier::Exists, bound, body) => exists(bound, *body, solver),
                Kind::Quantified(Quantifier::Forall, bound, body) => exists(bound, !*body, solver).map(|cover| !cover),
                _ => Ok(term),
            };
            outcome.unwrap_or_else(|stop| {
                failure = Some(stop);
                term
            })
        },
    );
    match failure {
        Some(stop) => Err(stop),
        None => Ok(result),
    }
}

/// A disjunction of cubes that is equivalent to `exists bound. body`, for a quantifier-free body. Each cube is the
/// model-based projection of a model that the earlier cubes do not cover.
pub fn exists(bound: &[Var], body: Term, solver: &mut Solver) -> Result<Term, Stop> {
    if !body.theories().is_empty() {
        return Err(Stop::gave_up("quantifiers are eliminated in arithmetic alone"));
    }
    let body = round_fixed_integers(bound, body);
    solver.with(body, |solver| {
        let mut cubes = Vec::new();
        while let Some(model) = solver.find_model()? {
            let cube = Term::all(project(bound, &implicant(body, &model), &model));
            solver.assert(!cube);
            cubes.push(cube);
        }
        Ok(Term::any(cubes))
    })
}

/// Replaces each bound integer that an equation fixes at a real term `t` by `floor(t)`. Z3 may search for ever before
/// it sees that the two are the same.
fn round_fixed_integers(bound: &[Var], mut body: Term) -> Term {
    if !body.has_real_variables() {
        return body;
    }
    for variable in bound.iter().filter(|variable| variable.ty() == Sort::Int) {
        for conjunct in body.conjuncts() {
            let Kind::Eq(zero) = conjunct.top() else { continue };
            let Some(value) = zero.linear().solve_for(variable.term()).map(|sum| sum.into_term()) else { continue };
            if value.has_real_variables() && !value.mentions(*variable) {
                body = body.substitute([(*variable, value.floor())]);
                break;
            }
        }
    }
    body
}

/// Drops the parts of a quantifier-free formula that make no difference under the solver's assertions (Dillig,
/// Dillig and Aiken, SAS 2010). It walks the formula as a tree.
pub fn simplify(formula: Term, solver: &mut Solver) -> Result<Term, Stop> {
    let is_conjunction = match formula.top() {
        Kind::And(_) => true,
        Kind::Or(_) => false,
        _ => return simplify_literal(formula, solver),
    };
    let join = |operands: Set<Term>| if is_conjunction { Term::all(operands) } else { Term::any(operands) };
    let mut operands = formula.children();
    for i in (0..operands.len()).rev() {
        // An operand only matters where the other conjuncts are true, or the other disjuncts false.
        let others = join(operands[..i].iter().chain(&operands[i + 1..]).copied().collect());
        let context = if is_conjunction { others } else { !others };
        operands[i] = solver.with(context, |solver| {
            if solver.check()? { simplify(operands[i], solver) } else { Ok(Term::bool(is_conjunction)) }
        })?;
    }
    Ok(join(operands.into_iter().collect()))
}

fn simplify_literal(literal: Term, solver: &mut Solver) -> Result<Term, Stop> {
    if !solver.admits(literal)? {
        Ok(Term::bool(false))
    } else if solver.proves(literal)? {
        Ok(Term::bool(true))
    } else {
        Ok(literal)
    }
}
