//! Turns SyGuS constraints on unknown functions into first-order sentences, whose Skolem functions are solutions.
//!
//! A problem is *single-invocation* if each function is applied to one tuple of arguments. Then "some function" becomes
//! "for all arguments, some value" (Reynolds, Deters, Kuncak, Tinelli and Barrett, CAV 2015). For example, `f(x) >= x`
//! becomes `forall x. exists f. f >= x`. For other problems no sentence is exact, so several are tried, each of which
//! can give only one of the verdicts.

use saddle_ir::{Map, Set, Side, Sort, Term, Var};

use super::function::Function;
use super::specification::SygusSpecification;
use crate::smtlib::{Application, congruence};

/// The coefficients that a linear template tries, besides 0.
const COEFFICIENTS: [i64; 4] = [1, -1, 2, -2];

/// One goal: that `sentence && proviso` is valid.
pub struct Attempt {
    /// The sentence whose Skolem functions give the solution.
    pub sentence: Term,
    /// What else must hold for them to be one.
    pub proviso: Term,
    /// The side whose proof carries over to the problem, unless both do.
    pub only: Option<Side>,
    /// Each function's body, over its parameters and the sentence's existential variables.
    pub bodies: Vec<Term>,
    /// For each function, the universal variables of the sentence that stand for its parameters.
    pub arguments: Vec<Vec<Var>>,
}

/// The one exact attempt if there is one, and otherwise several approximations.
pub fn attempts(specification: &SygusSpecification) -> Vec<Attempt> {
    if let Some(exact) = on_variables(specification).or_else(|| on_shared_arguments(specification)) {
        return vec![exact];
    }

    let mut attempts = vec![by_parts(specification, |_, relation| relation), linear_template(specification)];
    if specification.functions.iter().any(|function| function.value.ty().is_numeric()) {
        for sign in [1, -1] {
            attempts.push(by_parts(specification, |function, relation| extreme(function, relation, sign)));
        }
    }
    attempts.push(relaxation(specification, attempts[0].sentence));
    attempts
}

fn closed(formula: Term) -> Term {
    Term::forall(formula.free_variables(), formula)
}

/// Binds by `forall` every free variable but the `kept` ones.
fn for_all_but(kept: &[Var], formula: Term) -> Term {
    Term::forall(formula.free_variables().into_iter().filter(|variable| !kept.contains(variable)), formula)
}

fn values(specification: &SygusSpecification) -> Vec<Term> {
    specification.functions.iter().map(|function| function.value.term()).collect()
}

/// The exact attempt for functions that each have one application, on distinct variables, where these sets of variables
/// form a chain. `f(x)` and `g(x, y)` give `forall x. exists f. forall y. exists g. ...`.
fn on_variables(specification: &SygusSpecification) -> Option<Attempt> {
    let mut matrix = Term::all(specification.constraints.iter().copied());
    let is_value = |variable: &Var| specification.applications.iter().any(|application| application.value == *variable);
    // The variables that each function is applied to, by the variable for its value.
    let mut arguments: Map<Var, Vec<Var>> = Map::default();
    for application in specification.applications_in(matrix) {
        let function = specification.function_of(application);
        let mut variables = Set::default();
        for (argument, parameter) in application.arguments.iter().zip(&function.parameters) {
            let variable = argument.as_var()?;
            if is_value(&variable) || variable.ty() != parameter.ty() {
                return None;
            }
            variables.insert(variable);
        }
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
    let arguments_of = |function: &Function| arguments.get(&function.value).cloned().unwrap_or_default();
    let arguments = specification.functions.iter().map(arguments_of).collect();
    Some(Attempt { sentence, proviso: Term::bool(true), only: None, bodies: values(specification), arguments })
}

/// A constraint as a relation between `parameters` and the functions' values there, if all its applications have
/// the same arguments.
fn localised(specification: &SygusSpecification, constraint: Term, parameters: &[Var]) -> Option<Term> {
    let applications = specification.applications_in(constraint);
    let Some(first) = applications.first() else { return Some(closed(constraint)) };
    if applications.iter().any(|other| other.arguments != first.arguments) {
        return None;
    }
    let pairs = parameters.iter().zip(&first.arguments);
    let here = Term::all(pairs.map(|(parameter, argument)| parameter.term().equals(*argument)));
    let mut renaming: Map<Var, Var> = Map::default();
    for application in &applications {
        renaming.insert(application.value, specification.function_of(application).value);
    }
    let relation = here.implies(constraint.substitute(renaming.iter().map(|(old, new)| (*old, new.term()))));
    let kept: Vec<Var> = parameters.iter().chain(renaming.values()).copied().collect();
    Some(for_all_but(&kept, relation).eliminate_fixed())
}

/// The exact attempt for functions with the same parameter sorts, where each constraint uses one tuple of arguments.
fn on_shared_arguments(specification: &SygusSpecification) -> Option<Attempt> {
    let SygusSpecification { functions, constraints, .. } = specification;
    let parameters = &functions[0].parameters;
    let sorts = |variables: &[Var]| Vec::from_iter(variables.iter().map(|variable| variable.ty()));
    if functions.iter().any(|function| sorts(&function.parameters) != sorts(parameters)) {
        return None;
    }
    let mut relations = Vec::new();
    for constraint in constraints {
        relations.push(localised(specification, *constraint, parameters)?);
    }
    let sentence = closed(Term::exists(functions.iter().map(|function| function.value), Term::all(relations)));
    let arguments = vec![parameters.clone(); functions.len()];
    Some(Attempt { sentence, proviso: Term::bool(true), only: None, bodies: values(specification), arguments })
}

/// Solves for each function the constraints that have just one application, of that function. `narrow` may strengthen
/// their conjunction. The proviso says that any such solutions satisfy the other constraints too.
fn by_parts(specification: &SygusSpecification, narrow: impl Fn(&Function, Term) -> Term) -> Attempt {
    let mut separate: Map<Var, Vec<Term>> =
        specification.functions.iter().map(|function| (function.value, Vec::new())).collect();
    let mut others = Vec::new();
    for constraint in &specification.constraints {
        match specification.applications_in(*constraint)[..] {
            [only] => {
                let function = specification.function_of(only);
                if let Some(relation) = localised(specification, *constraint, &function.parameters) {
                    separate[&function.value].push(relation);
                }
            }
            _ => others.push(*constraint),
        }
    }

    let relation = |function: &Function| narrow(function, Term::all(separate[&function.value].iter().copied()));
    let is_solvable = |function: &Function| closed(Term::exists([function.value], relation(function)));
    let sentence = Term::all(specification.functions.iter().map(is_solvable));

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
    if !function.value.ty().is_numeric() {
        return relation;
    }
    let rival = Var::new(&format!("{}|rival", function.name), function.value.ty());
    let no_better = (rival.term() * sign).at_most(function.value.term() * sign);
    relation & Term::forall([rival], relation.substitute([(function.value, rival.term())]).implies(no_better))
}

/// Looks for linear functions with small coefficients, and for predicates that compare one with 0.
fn linear_template(specification: &SygusSpecification) -> Attempt {
    let mut unknowns = Vec::new();
    let bodies: Vec<Term> = specification.functions.iter().map(|function| template(function, &mut unknowns)).collect();
    let matrix = for_all_but(&unknowns, specification.instantiate(&bodies));
    Attempt {
        sentence: Term::exists(unknowns, matrix),
        proviso: Term::bool(true),
        only: Some(Side::Primal),
        arguments: vec![Vec::new(); bodies.len()],
        bodies,
    }
}

/// The body of one function in [`linear_template`]. Boolean unknowns select each coefficient, so that the body stays
/// linear. A function to bit-vectors is a constant.
fn template(function: &Function, unknowns: &mut Vec<Var>) -> Term {
    let mut unknown = |sort| {
        let variable = Var::new(&format!("{}|{}", function.name, unknowns.len()), sort);
        unknowns.push(variable);
        variable.term()
    };
    let sort = function.value.ty();
    if sort.width().is_some() {
        return unknown(sort);
    }
    let mut sum = unknown(sort.max(Sort::Int));
    for parameter in &function.parameters {
        if parameter.ty().is_numeric() && (sort == Sort::Bool || sort.admits(parameter.ty())) {
            let mut summand = Term::int(0);
            for coefficient in COEFFICIENTS.into_iter().rev() {
                summand = Term::ite(unknown(Sort::Bool), parameter.term() * coefficient, summand);
            }
            sum = sum + summand;
        }
    }
    if sort == Sort::Bool { sum.at_least(0) } else { sum }
}

/// An attempt that any solution satisfies, so that it can only refute. `parts` says that each function's own
/// constraints can be met, and the proviso that each instance of all the constraints can.
fn relaxation(specification: &SygusSpecification, parts: Term) -> Attempt {
    let matrix = Term::all(specification.constraints.iter().copied()) & congruence(&specification.applications);
    let proviso = closed(Term::exists(specification.applications.iter().map(|application| application.value), matrix));
    Attempt { sentence: parts, proviso, only: Some(Side::Dual), bodies: Vec::new(), arguments: Vec::new() }
}
