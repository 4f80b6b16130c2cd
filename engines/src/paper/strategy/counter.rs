//! Reads a counter-skeleton off a model of the formula that says that a player's skeleton loses.
//!
//! The traversal carries the values of the variables down the sentence, and brings up literals under which the player
//! loses. At each `forall`, model-based projection of those literals turns the opponent's values into terms.
//!
//! Take `exists x. forall y. y <= x` and the skeleton `x := 0`. A model refutes it with `y = 5`, by the literal
//! `y > x`. Projection gives `y := x + 1`, which also beats every other choice of `x`.

use saddle_ir::{Evaluator, Kind, Map, Model, Quantifier, Set, Substitution, Term, Var};
use saddle_smt::Stop;

use super::scope::Scope;
use super::skeleton::{CandidateSkeleton, bound_by};
use crate::common::projection::{Selection, implicant, select};

/// Outer variables are tried as a quantifier's terms only if they form at most this many tuples.
const TUPLE_LIMIT: usize = 256;

/// Returns a skeleton of the opponent that beats the player's. The model satisfies the losing formula of `root`.
pub fn extract(root: &Scope, model: &Model) -> Result<CandidateSkeleton, Stop> {
    let mut extractor = Extractor { solver_model: model.evaluator() };
    Ok(extractor.refute_scope(root, &Model::default())?.skeleton)
}

/// How the opponent makes the formula of one scope false.
#[derive(Default)]
struct Refutation {
    /// The skeleton wins wherever these literals over the variables in scope hold.
    literals: Set<Term>,
    skeleton: CandidateSkeleton,
    /// The subformulas that have been refuted. A shared one is visited once.
    refuted: Set<Term>,
}

struct Extractor<'a> {
    /// Evaluates the solver's constants and flags. The sentence's variables are passed down separately, as `values`.
    solver_model: Evaluator<'a>,
}

fn not_refuted() -> Stop {
    Stop::gave_up("a model does not refute the skeleton")
}

impl Extractor<'_> {
    fn refute_scope(&mut self, scope: &Scope, values: &Model) -> Result<Refutation, Stop> {
        let mut refutation = Refutation::default();
        self.refute(scope, scope.formula, values, &mut refutation)?;
        Ok(refutation)
    }

    /// Adds to `refutation` what makes a subformula of the scope false.
    fn refute(
        &mut self,
        scope: &Scope,
        formula: Term,
        values: &Model,
        refutation: &mut Refutation,
    ) -> Result<(), Stop> {
        if !refutation.refuted.insert(formula) {
            return Ok(());
        }
        match formula.top() {
            _ if formula.is_quantifier_free() => refutation.literals.extend(implicant(!formula, values)),
            Kind::Or(operands) => {
                for operand in operands {
                    self.refute(scope, *operand, values, refutation)?;
                }
            }
            Kind::And(operands) => {
                // One false operand is enough. The cheapest has no quantifier, or else is refuted already.
                let false_operands = operands.iter().filter(|operand| self.solver_model.holds(scope.loses(**operand)));
                let cheapest = false_operands
                    .min_by_key(|operand| (!operand.is_quantifier_free(), !refutation.refuted.contains(*operand)))
                    .ok_or_else(not_refuted)?;
                self.refute(scope, *cheapest, values, refutation)?;
            }
            Kind::Quantified(Quantifier::Forall, ..) => self.refute_forall(scope, formula, values, refutation)?,
            Kind::Quantified(Quantifier::Exists, ..) => self.refute_exists(scope, formula, values, refutation)?,
            _ => return Err(Stop::gave_up("a quantifier stands inside a term")),
        }
        Ok(())
    }

    /// The opponent moves. The model has its values, which are generalised to terms.
    fn refute_forall(
        &mut self,
        scope: &Scope,
        node: Term,
        values: &Model,
        refutation: &mut Refutation,
    ) -> Result<(), Stop> {
        let universal = scope.universals.get(&node).ok_or_else(not_refuted)?;
        let bound = bound_by(node);
        let mut inner_values = values.clone();
        for (variable, constant) in bound.iter().zip(&universal.constants) {
            inner_values.set(*variable, self.solver_model.value(constant.term()));
        }
        let below = self.refute_scope(&universal.body, &inner_values)?;

        let selection = match select_outer_variables(node, &inner_values) {
            Some(selection) => selection,
            None => select(bound, &Vec::from_iter(below.literals), &inner_values),
        };
        refutation.literals.extend(selection.literals);

        // The opponent plays on the negated sentence, in which this node is an `exists`.
        let choice = Map::from_iter([(selection.terms.into_values().collect(), below.skeleton)]);
        refutation.skeleton.join(CandidateSkeleton { choices: Map::from_iter([(!node, choice)]) });
        Ok(())
    }

    /// The player moves, so the opponent has to beat each of the player's choices.
    fn refute_exists(
        &mut self,
        scope: &Scope,
        node: Term,
        values: &Model,
        refutation: &mut Refutation,
    ) -> Result<(), Stop> {
        let existential = scope.existentials.get(&node).ok_or_else(not_refuted)?;
        let bound = bound_by(node);
        for (terms, branch) in &existential.branches {
            let mut inner_values = values.clone();
            for (variable, term) in bound.iter().zip(terms) {
                inner_values.set(*variable, values.value(*term));
            }
            let below = self.refute_scope(branch, &inner_values)?;

            let mut choice = Substitution::new(bound.iter().copied().zip(terms.iter().copied()));
            let condition = Term::all(below.literals.iter().map(|literal| choice.apply(*literal)));
            refutation.literals.extend(implicant(condition, values));
            refutation.skeleton.join(below.skeleton);
        }
        Ok(())
    }
}

/// Looks for distinct outer variables that refute the body of a `forall` when they replace its bound variables.
///
/// This is tried only on a quantifier-free body with a quotient or remainder, where projection needs a case for each
/// residue. An outer variable that the body does not mention may be the other player's answer to a similar subformula,
/// and copying it then wins in one round.
fn select_outer_variables(node: Term, values: &Model) -> Option<Selection> {
    let (bound, body) = (bound_by(node), node.children()[0]);
    if !body.is_quantifier_free() || !has_division(body) {
        return None;
    }
    let mentioned = body.free_variables();
    let in_scope = values.entries().map(|(variable, _)| variable);
    let unmentioned: Vec<Var> = in_scope.filter(|variable| !mentioned.contains(variable)).collect();
    let tuple_count = unmentioned.len().checked_pow(bound.len() as u32)?;
    if tuple_count > TUPLE_LIMIT {
        return None;
    }

    for number in 0..tuple_count {
        let Some(terms) = numbered_tuple(number, bound, &unmentioned) else { continue };
        let body_fails = !body.substitute(terms.clone());
        if values.holds(body_fails) {
            return Some(Selection { terms, literals: implicant(body_fails, values) });
        }
    }
    None
}

/// Picks a candidate for each bound variable by the digits of `number` in base `candidates.len()`. Returns `None` if a
/// sort does not fit or a candidate is picked twice.
fn numbered_tuple(mut number: usize, bound: &[Var], candidates: &[Var]) -> Option<Map<Var, Term>> {
    let mut terms: Map<Var, Term> = Map::default();
    for variable in bound {
        let candidate = candidates[number % candidates.len()];
        number /= candidates.len();
        if candidate.ty() != variable.ty() {
            return None;
        }
        terms.insert(*variable, candidate.term());
    }
    let are_distinct = Set::from_iter(terms.values()).len() == terms.len();
    if are_distinct { Some(terms) } else { None }
}

fn has_division(formula: Term) -> bool {
    let mut found = false;
    formula.walk(|term| {
        found |= matches!(term.top(), Kind::Div(..) | Kind::Mod(..));
        !found
    });
    found
}
