//! Finds a model in which every array can be written down: it has one value in all but finitely many cells.
//!
//! Under a quantifier, Z3 gives an array as a function. So this asks for a model of finitely many instances of each
//! `forall`, and adds the instances that the model breaks until there are none, as in model-based instantiation.

use saddle_ir::theory::{Operator, Theories};
use saddle_ir::{Kind, Map, Model, Quantifier, Set, Sort, Term, Var};

use crate::witness::Oracle;

/// The search needs a limit, since some formulas, such as `forall i. a[i] = i`, have no such model.
const ROUND_LIMIT: usize = 300;

/// For each `forall`, its body at the values that were tried.
type Instances = Map<Term, Vec<Term>>;

pub fn search(formula: Term, oracle: &dyn Oracle) -> Option<Model> {
    let (mut instances, mut written) = (Instances::default(), Set::default());
    for _ in 0..ROUND_LIMIT {
        let weaker = instantiate(formula, &mut instances);
        // A model that writes no further cell is tried first. That makes new instances constrain the value of all the
        // other cells, where writing one more cell for each instance would never end.
        let shapes = formula.free_variables().into_iter().map(|variable| is_written_only_at(variable, &written));
        let model = match oracle.model(weaker & Term::all(shapes)) {
            Some(model) => model,
            None => {
                let model = oracle.model(weaker)?;
                written.extend(indices(weaker, &model));
                model
            }
        };
        if oracle.search(!at(formula, &model)).ok()?.is_none() {
            return Some(model);
        }
        if !add_counterexamples(&mut instances, &model, oracle) {
            return None;
        }
    }
    None
}

/// Replaces each `forall` that no `exists` encloses by its instances, and notes those that are new.
fn instantiate(formula: Term, instances: &mut Instances) -> Term {
    match formula.top() {
        Kind::And(_) | Kind::Or(_) if !formula.is_quantifier_free() => {
            formula.map_children(|child| instantiate(child, instances))
        }
        Kind::Quantified(Quantifier::Forall, ..) => {
            let bodies = instances.entry(formula).or_default().clone();
            Term::all(bodies.into_iter().map(|body| instantiate(body, instances)))
        }
        _ => formula,
    }
}

/// Adds an instance for each `forall` that is false in the model, and says whether there was any.
fn add_counterexamples(instances: &mut Instances, model: &Model, oracle: &dyn Oracle) -> bool {
    let mut is_found = false;
    for (quantified, bodies) in instances {
        let Kind::Quantified(_, bound, body) = quantified.top() else { continue };
        let values = quantified.free_variables().into_iter().map(|variable| (variable, model.get(variable)));
        if let Some(counterexample) = oracle.model(!body.substitute(values)) {
            bodies.push(body.substitute(bound.iter().map(|variable| (*variable, counterexample.get(*variable)))));
            is_found = true;
        }
    }
    is_found
}

/// The formula that a variable, if it is an array, has one value in all cells but those at the `written` indices.
fn is_written_only_at(variable: Var, written: &Set<Term>) -> Term {
    let Sort::Array(sort) = variable.ty() else { return Term::bool(true) };
    let mut array = Operator::Fill(sort).of([Var::fresh("filling", sort.element).term()]);
    for index in written.iter().filter(|index| sort.index.admits(index.ty())) {
        array = Operator::Store.of([array, *index, Operator::Select.of([variable.term(), *index])]);
    }
    variable.term().equals(array)
}

/// The values of the indices at which a formula reads or writes arrays, outside its quantifiers.
fn indices(formula: Term, model: &Model) -> Vec<Term> {
    let mut found = Vec::new();
    formula.walk(|term| {
        if let Kind::Apply(Operator::Select | Operator::Store, operands) = term.top()
            && operands[1].is_quantifier_free()
        {
            found.push(model.value(operands[1]));
        }
        term.theories().contains(Theories::ARRAYS) && !matches!(term.top(), Kind::Quantified(..))
    });
    found
}

/// The formula with the model's values for its free variables.
fn at(formula: Term, model: &Model) -> Term {
    formula.substitute(formula.free_variables().into_iter().map(|variable| (variable, model.get(variable))))
}
