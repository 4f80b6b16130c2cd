//! Model-based projection (Komuravelli, Gurfinkel and Chaki, CAV 2014), over integers and reals together.
//!
//! Given literals and a model of them, it finds terms for some variables that keep the literals true in the
//! model. For linear literals it can only find finitely many, which is why loops built on it end. A variable
//! inside a product falls back on its value.
//!
//! For example, take `a <= x`, `b <= x` and `x <= c`, and a model in which `a` is the greater lower bound. The term for
//! `x` is then `a`, and the literals that are left are `b <= a` and `a <= c`.

mod implicant;
mod integers;
mod purify;
mod reals;
mod shadows;
mod state;
#[cfg(test)]
mod tests;

use saddle_ir::{Map, Model, Sort, Term, Var};

pub use implicant::{implicant, linear_implicant};
use state::{Projection, Wanted};

/// The result of a projection that also chooses terms.
pub struct Selection {
    /// A term for each variable, over the other variables.
    pub terms: Map<Var, Term>,
    /// Literals over the other variables that hold in the model, and imply the given ones at those terms.
    pub literals: Vec<Term>,
}

/// Literals without `variables` that hold in the model, and imply that some values of them satisfy `literals`.
pub fn project(variables: &[Var], literals: &[Term], model: &Model) -> Vec<Term> {
    eliminate(variables, literals, model, Wanted::Literals).literals
}

/// Like [`project`], with a term for each variable.
pub fn select(variables: &[Var], literals: &[Term], model: &Model) -> Selection {
    eliminate(variables, literals, model, Wanted::Terms)
}

/// Like [`select`], with larger terms that serve for more values of the other variables.
pub fn select_widely(variables: &[Var], literals: &[Term], model: &Model) -> Selection {
    eliminate(variables, literals, model, Wanted::WideTerms)
}

/// Literals without `variables` that hold in the model. Most follow from `literals`, but they need not imply that
/// values exist: integers are eliminated as reals are.
pub fn consequences(variables: &[Var], literals: &[Term], model: &Model) -> Vec<Term> {
    eliminate(variables, literals, model, Wanted::Consequences).literals
}

/// Projects a quantifier-free formula that holds in the model onto the variables for which `keep` holds.
pub fn project_onto(keep: impl Fn(Var) -> bool, formula: Term, model: &Model) -> Vec<Term> {
    let others: Vec<Var> = formula.free_variables().into_iter().filter(|variable| !keep(*variable)).collect();
    project(&others, &implicant(formula, model), model)
}

/// Terms for some variables, over the others, with which a quantifier-free formula still holds in its model.
pub fn select_terms(variables: &[Var], formula: Term, model: &Model) -> Map<Var, Term> {
    select(variables, &implicant(formula, model), model).terms
}

/// Eliminates the reals, and then the integers.
fn eliminate(variables: &[Var], literals: &[Term], model: &Model, wanted: Wanted) -> Selection {
    let mut projection = Projection::new(variables, literals, model, wanted);
    projection.load(literals);
    eliminate_sort(&mut projection, Sort::Real);
    projection.round_real_parts();
    eliminate_sort(&mut projection, Sort::Int);
    Selection { terms: projection.terms(variables), literals: projection.done.into_iter().collect() }
}

fn eliminate_sort(projection: &mut Projection, sort: Sort) {
    while let Some(variable) = projection.next_variable(sort) {
        projection.open.shift_remove(&variable);
        if let Some(value) = projection.equation_for(variable) {
            projection.assign(variable, value);
            continue;
        }
        if projection.eliminate_by_shadow(variable) {
            continue;
        }
        if sort == Sort::Real {
            projection.eliminate_real(variable);
        } else {
            projection.eliminate_integer(variable);
        }
    }
}
