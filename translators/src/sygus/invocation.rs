//! From constraints on unknown functions to first-order sentences.
//!
//! Where each function is invoked on one tuple of arguments, "some function" becomes "for all arguments, some
//! value" (Reynolds, Deters, Kuncak, Tinelli and Barrett, CAV 2015). Elsewhere no sentence is exact, so several
//! are tried, each of which carries one verdict.

use saddle_ir::{Map, Set, Side, Sort, Term, Var};

use super::specification::{Function, Specification};
use crate::smtlib::{Application, congruence};

/// The coefficients that a linear template tries, besides 0.
const COEFFICIENTS: [i64; 4] = [1, -1, 2, -2];

pub struct Attempt {
    /// The sentence whose Skolem functions give the solution.
    pub sentence: Term,
    /// What else must hold for them to be one.
    pub proviso: Term,
    pub only: Option<Side>,
    /// Each function's body, over its parameters and the sentence's existential variables.
    pub bodies: Vec<Term>,
    /// For each function, the universal variables of the sentence that stand for its parameters.
    pub arguments: Vec<Vec<Var>>,
}

pub fn attempts(specification: &Specification) -> Vec<Attempt> {
    if let Some(exact) = on_variables(specification).or_else(|| on_shared_arguments(specification)) {
        return vec![exact];
    }
    let any = |_: &Function, relation: Term| relation;
    let mut attempts = vec![by_parts(specification, any), linear_template(specification)];
    if specification.functions.iter().any(|function| function.value.ty() != Sort::Bool) {
        attempts.extend([1, -1].map(|sign| by_parts(specification, |f, relation| extreme(f, relation, sign))));
    }
    attempts.push(relaxation(specification, attempts[0].sentence));
    attempts
}

fn closed(formula: Term) -> Term {
    Term::forall(formula.free_variables(), formula)
}

/// `forall` every free variable but these.
fn for_all_but(kept: &[Var], formula: Term) -> Term {
    Term::forall(formula.free_variables().into_iter().filter(|v| !kept.contains(v)), formula)
}

fn values(specification: &Specification) -> Vec<Term> {
    specification.functions.iter().map(|function| function.value.term()).collect()
}

/// Exact when each function has one application, on distinct variables, and these sets of variables form a chain.
fn on_variables(specification: &Specification) -> Option<Attempt> {
    let mut matrix = Term::all(specification.constraints.iter().copied());
    let is_value = |variable: &Var| specification.applications.iter().any(|a| a.value == *variable);
    let mut arguments: Map<Var, Vec<Var>> = Map::default();
    for application in specification.applications_in(matrix) {
        let function = specification.function_of(application);
        let plain = |(t, p): (&Term, &Var)| t.as_var().filter(|v| !is_value(v) && v.ty() == p.ty());
        let variables: Set<Var> =
            application.arguments.iter().zip(&function.parameters).map(plain).collect::<Option<_>>()?;
        let distinct = variables.len() == application.arguments.len();
        if !distinct || arguments.insert(function.value, Vec::from_iter(variables)).is_some() {
            return None;
        }
        matrix = matrix.substitute([(application.value, function.value.term())]);
    }
    arguments.sort_by(|_, a, _, b| a.len().cmp(&b.len()));
    let sets: Vec<&Vec<Var>> = arguments.values().collect();
    if !sets.windows(2).all(|pair| pair[0].iter().all(|variable| pair[1].contains(variable))) {
        return None;
    }
    let seen: Vec<Var> =
        arguments.iter().flat_map(|(value, variables)| variables.iter().chain([value])).copied().collect();
    let mut sentence = for_all_but(&seen, matrix);
    for (position, (value, variables)) in arguments.iter().enumerate().rev() {
        let new = variables.iter().filter(|variable| position == 0 || !sets[position - 1].contains(variable));
        sentence = Term::forall(new.copied(), Term::exists([*value], sentence));
    }
    let of = |function: &Function| arguments.get(&function.value).cloned().unwrap_or_default();
    let arguments = specification.functions.iter().map(of).collect();
    Some(Attempt { sentence, proviso: Term::bool(true), only: None, bodies: values(specification), arguments })
}

/// A constraint as a relation between `parameters` and the functions' values there, if all its applications have
/// the same arguments.
fn localised(specification: &Specification, constraint: Term, parameters: &[Var]) -> Option<Term> {
    let applications = specification.applications_in(constraint);
    let Some(first) = applications.first() else { return Some(closed(constraint)) };
    if applications.iter().any(|other| other.arguments != first.arguments) {
        return None;
    }
    let here = Term::all(parameters.iter().zip(&first.arguments).map(|(p, argument)| p.term().equals(*argument)));
    let renaming: Map<Var, Var> = applications.iter().map(|a| (a.value, specification.function_of(a).value)).collect();
    let relation = here.implies(constraint.substitute(renaming.iter().map(|(old, new)| (*old, new.term()))));
    let kept: Vec<Var> = parameters.iter().chain(renaming.values()).copied().collect();
    Some(for_all_but(&kept, relation).eliminate_fixed())
}

/// Exact when the functions have the same parameter sorts, and each constraint uses one tuple of arguments.
fn on_shared_arguments(specification: &Specification) -> Option<Attempt> {
    let Specification { functions, constraints, .. } = specification;
    let parameters = &functions[0].parameters;
    let alike = |f: &Function| f.parameters.iter().map(|v| v.ty()).eq(parameters.iter().map(|v| v.ty()));
    functions.iter().all(alike).then_some(())?;
    let relations = constraints.iter().map(|c| localised(specification, *c, parameters)).collect::<Option<Vec<_>>>()?;
    let sentence = closed(Term::exists(functions.iter().map(|function| function.value), Term::all(relations)));
    let arguments = vec![parameters.clone(); functions.len()];
    Some(Attempt { sentence, proviso: Term::bool(true), only: None, bodies: values(specification), arguments })
}

/// Solves each function's own single-invocation constraints, after `narrow`, provided that any such solutions
/// satisfy the other constraints too.
fn by_parts(specification: &Specification, narrow: impl Fn(&Function, Term) -> Term) -> Attempt {
    let mut own: Map<Var, Vec<Term>> = specification.functions.iter().map(|f| (f.value, Vec::new())).collect();
    let mut others = Vec::new();
    for constraint in &specification.constraints {
        match specification.applications_in(*constraint)[..] {
            [only] => {
                let function = specification.function_of(only);
                own[&function.value].extend(localised(specification, *constraint, &function.parameters));
            }
            _ => others.push(*constraint),
        }
    }
    let relation = |function: &Function| narrow(function, Term::all(own[&function.value].iter().copied()));
    let sentence = Term::all(specification.functions.iter().map(|f| closed(Term::exists([f.value], relation(f)))));
    let others = Term::all(others);
    let applications: Vec<Application> = specification.applications_in(others).into_iter().cloned().collect();
    let allowed = applications.iter().map(|application| {
        let function = specification.function_of(application);
        let pairs = function.parameters.iter().copied().zip(application.arguments.iter().copied());
        relation(function).substitute(pairs.chain([(function.value, application.value.term())]))
    });
    Attempt {
        sentence,
        proviso: closed((Term::all(allowed) & congruence(&applications)).implies(others)),
        only: Some(Side::Primal),
        bodies: values(specification),
        arguments: specification.functions.iter().map(|function| function.parameters.clone()).collect(),
    }
}

/// Narrows a relation to its greatest value, or with a negative sign to its least.
fn extreme(function: &Function, relation: Term, sign: i64) -> Term {
    if function.value.ty() == Sort::Bool {
        return relation;
    }
    let rival = Var::new(&format!("{}|rival", function.name), function.value.ty());
    let no_better = (rival.term() * sign).at_most(function.value.term() * sign);
    relation & Term::forall([rival], relation.substitute([(function.value, rival.term())]).implies(no_better))
}

/// Looks for linear functions with small coefficients, and for predicates that compare one with 0.
fn linear_template(specification: &Specification) -> Attempt {
    let mut unknowns = Vec::new();
    let mut template = |function: &Function| {
        let mut unknown = |sort| {
            unknowns.push(Var::new(&format!("{}|{}", function.name, unknowns.len()), sort));
            unknowns[unknowns.len() - 1].term()
        };
        let sort = function.value.ty();
        let mut sum = unknown(sort.max(Sort::Int));
        for parameter in function.parameters.iter().filter(|v| v.ty() != Sort::Bool) {
            if sort == Sort::Bool || sort.admits(parameter.ty()) {
                let pick =
                    |rest, coefficient: &i64| Term::ite(unknown(Sort::Bool), parameter.term() * *coefficient, rest);
                sum = sum + COEFFICIENTS.iter().rev().fold(Term::int(0), pick);
            }
        }
        if sort == Sort::Bool { sum.at_least(0) } else { sum }
    };
    let bodies: Vec<Term> = specification.functions.iter().map(&mut template).collect();
    let matrix = for_all_but(&unknowns, specification.instantiate(&bodies));
    Attempt {
        sentence: Term::exists(unknowns, matrix),
        proviso: Term::bool(true),
        only: Some(Side::Primal),
        arguments: vec![Vec::new(); bodies.len()],
        bodies,
    }
}

/// What any solution implies: each function's own constraints can be met, and so can each instance of them all.
fn relaxation(specification: &Specification, parts: Term) -> Attempt {
    let matrix = Term::all(specification.constraints.iter().copied()) & congruence(&specification.applications);
    let proviso = closed(Term::exists(specification.applications.iter().map(|a| a.value), matrix));
    Attempt { sentence: parts, proviso, only: Some(Side::Dual), bodies: Vec::new(), arguments: Vec::new() }
}
