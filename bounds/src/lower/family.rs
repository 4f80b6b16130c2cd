//! Turns a summary of runs from the start into a family of runs whose length grows fast with a scale `n`.
//!
//! Each input and parameter becomes a template: a polynomial in `n` with unknown coefficients. The solver is asked for
//! coefficients with which the length has a high degree, and no inequality of the guard has a negative coefficient.
//! That loses little, since a guard that holds from some `n` on has that form once `n` is shifted.
//!
//! For example, `p` passes under the guard `x - p >= 0` give `x = a * n + b` and `p = c * n + d`. The query is `c > 0`,
//! `a >= c` and `b >= d`, and a solution is `x = p = n`.

use saddle_input::complexity::LowerBound;
use saddle_ir::{Map, Model, Set, Sort, Term, Var};
use saddle_smt::{Budget, Solver};

use super::summary::{Derivation, Summary, parameter, parameter_number, pass};
use crate::check::system::{START, System};
use crate::polynomial::Polynomial;
use crate::proof::{Family, Stage, counter, scale};

/// Limits on the coefficients that are tried in turn, since small inputs are easier to read.
const SMALL_COEFFICIENTS: [i64; 2] = [1, 4];
/// The limit with which the first runs of a family still fit into a machine's integers.
const MACHINE_COEFFICIENT: i64 = 1 << 29;
/// The scale is multiplied by one of these, so that a number such as `n * (n + 1) / 2` has whole coefficients.
const STRETCHES: [i64; 3] = [1, 2, 120];

type Values = Map<Var, Polynomial>;

/// A family with constant inputs and runs of any length.
pub fn unbounded(system: &System, summary: &Summary, budget: &Budget) -> Option<Family> {
    let has_parameter = summary.length.variables().any(|variable| parameter_number(variable).is_some());
    if !has_parameter {
        return None;
    }
    search(system, summary, Degrees { inputs: 0, to_beat: 0 }, budget)
}

/// A family whose length has a higher degree than the known bound.
pub fn faster_than(known: LowerBound, system: &System, summary: &Summary, budget: &Budget) -> Option<Family> {
    let degree = if let LowerBound::Polynomial(degree) = known { degree } else { 0 };
    search(system, summary, Degrees { inputs: 1, to_beat: degree }, budget)
}

/// The degrees in the scale that a search asks for.
struct Degrees {
    /// The inputs have at most this degree.
    inputs: u32,
    /// The length must have a higher degree than this.
    to_beat: u32,
}

/// A template for each variable of the guard and of the length, and all their unknown coefficients.
fn templates(summary: &Summary, input_degree: u32) -> (Values, Vec<Term>) {
    let inequalities: Vec<Polynomial> = summary.guard.inequalities().collect();
    let products = inequalities.iter().flat_map(Polynomial::summands).filter(|(monomial, _)| monomial.len() > 1);
    let factors: Set<Var> = products.flat_map(|(monomial, _)| monomial).copied().collect();
    let (mut templates, mut unknowns) = (Values::default(), Vec::new());
    for variable in summary.guard.variables().chain(summary.length.variables()).collect::<Set<Var>>() {
        // A parameter that is compared with a product may have to keep up with it.
        let degree = match parameter_number(variable) {
            None => input_degree,
            Some(_) if factors.contains(&variable) => 1,
            Some(_) => summary.guard.degree().max(1),
        };
        let mut template = Polynomial::default();
        for _ in 0..=degree {
            let unknown = Var::indexed("coefficient", unknowns.len() as u32, Sort::Int);
            template = &template * &Polynomial::variable(scale()) + &Polynomial::variable(unknown);
            unknowns.push(unknown.term());
        }
        templates.insert(variable, template);
    }
    (templates, unknowns)
}

fn search(system: &System, summary: &Summary, degrees: Degrees, budget: &Budget) -> Option<Family> {
    let (templates, unknowns) = templates(summary, degrees.inputs);
    let coefficients = |polynomial: &Polynomial| Some(evaluate(polynomial, &templates)?.coefficients_of(scale()));
    let growth = coefficients(&summary.length)?.into_iter().skip(degrees.to_beat as usize + 1);
    let is_faster = Term::any(growth.map(|coefficient| coefficient.to_term().above(0)));
    if is_faster.is_false() {
        return None;
    }

    let mut solver = Solver::new(budget);
    solver.assert(is_faster);
    for inequality in summary.guard.inequalities() {
        solver
            .assert(Term::all(coefficients(&inequality)?.iter().map(|coefficient| coefficient.to_term().at_least(0))));
    }
    let is_within =
        |limit: i64| Term::all(unknowns.iter().map(|unknown| unknown.at_least(-limit) & unknown.at_most(limit)));
    if system.has_machine_limits {
        solver.assert(is_within(MACHINE_COEFFICIENT));
    }

    let mut model = solver.find_model().ok()??;
    for limit in SMALL_COEFFICIENTS {
        if let Ok(Some(small)) = solver.model_of(is_within(limit)) {
            model = small;
            break;
        }
    }
    STRETCHES.into_iter().find_map(|stretch| family(system, summary, &templates, &model, stretch))
}

/// The family that a model of the templates gives, with the scale multiplied by `stretch`. There is none if a choice or
/// a number of passes is not an integer.
fn family(system: &System, summary: &Summary, templates: &Values, model: &Model, stretch: i64) -> Option<Family> {
    let number = |variable: Var| {
        if variable == scale() {
            Some(Polynomial::variable(variable).scaled(&stretch.into()))
        } else {
            Some(Polynomial::constant(model.number(variable.term())))
        }
    };
    let inputs = &system.locations[START].variables;
    let mut values: Values = inputs.iter().map(|input| (*input, Polynomial::default())).collect();
    for (variable, template) in templates {
        values.insert(*variable, template.evaluate(number)?);
    }
    let mut family =
        Family { inputs: inputs.iter().map(|input| values[input].to_term()).collect(), stages: Vec::new() };
    write_stages(system, summary, values, 0, &mut family.stages)?;
    Some(family)
}

fn evaluate(polynomial: &Polynomial, values: &Values) -> Option<Polynomial> {
    polynomial.evaluate(|variable| value_of(variable, values))
}

/// The value of each of these variables whose polynomial has one.
fn evaluate_all(polynomials: &Values, values: &Values) -> Values {
    polynomials.iter().filter_map(|(variable, polynomial)| Some((*variable, evaluate(polynomial, values)?))).collect()
}

/// A parameter that nothing constrains is 0.
fn value_of(variable: Var, values: &Values) -> Option<Polynomial> {
    match values.get(&variable) {
        Some(value) => Some(value.clone()),
        None if parameter_number(variable).is_some() => Some(Polynomial::default()),
        None => None,
    }
}

/// Spells out the run that a summary has for these values of its source's variables and its parameters.
fn write_stages(
    system: &System,
    summary: &Summary,
    mut values: Values,
    depth: u32,
    stages: &mut Vec<Stage>,
) -> Option<()> {
    add_solved_parameters(summary, &mut values)?;
    let integer = |variable: Var| Some(value_of(variable, &values)?.to_term()).filter(|term| term.ty() == Sort::Int);
    match &summary.derivation {
        Derivation::Step(transition) => {
            let count = system.transitions[*transition].choices.len() as u32;
            let choices = (0..count).map(|number| integer(parameter(number))).collect::<Option<_>>()?;
            stages.push(Stage::Step { transition: *transition, choices });
        }
        Derivation::Sequence(first, second) => {
            // The second starts from the update of the first, and numbers its parameters from 0.
            let mut later = evaluate_all(&first.update, &values);
            for (variable, value) in &values {
                if let Some(number) = parameter_number(*variable)
                    && number >= first.parameter_count
                {
                    later.insert(parameter(number - first.parameter_count), value.clone());
                }
            }
            values
                .retain(|variable, _| parameter_number(*variable).is_none_or(|number| number < first.parameter_count));
            write_stages(system, first, values, depth, stages)?;
            write_stages(system, second, later, depth, stages)?;
        }
        Derivation::Repeat { body, closed_forms } => {
            let times = integer(parameter(body.parameter_count))?;
            values.insert(pass(), Polynomial::variable(counter(depth)));
            let in_pass = evaluate_all(closed_forms, &values);
            let variables = system.locations[summary.from].variables.iter();
            let state = variables.map(|variable| in_pass.get(variable).map(Polynomial::to_term)).collect();
            let mut inner = Vec::new();
            write_stages(system, body, in_pass, depth + 1, &mut inner)?;
            stages.push(Stage::Repeat { times, state, body: inner });
        }
    }
    Some(())
}

/// Adds the values of the parameters that equations have removed.
fn add_solved_parameters(summary: &Summary, values: &mut Values) -> Option<()> {
    for (parameter, definition) in summary.solved.iter().rev() {
        values.insert(*parameter, evaluate(definition, values)?);
    }
    Some(())
}
