//! From a model in which a plan loses to a plan of the opponent that beats it.
//!
//! The walk carries the values of the variables down, and brings up literals that make the play lose. At each
//! `forall`, projection of those literals turns the model's values into terms.

use saddle_ir::{Evaluator, Kind, Map, Model, Quantifier, Set, Substitution, Term, Var};
use saddle_smt::Stop;

use super::plan::{Plan, bound_by};
use super::scope::Scope;
use crate::common::projection::{Selection, implicant, select};

/// The most tuples of outer variables that are tried for one quantifier.
const IMITATIONS: usize = 256;

pub fn extract(root: &Scope, model: &Model) -> Result<Plan, Stop> {
    Ok(Walk { evaluator: model.evaluator() }.scope(root, &Model::default())?.plan)
}

#[derive(Default)]
struct Defeat {
    /// Over the variables in scope.
    literals: Set<Term>,
    plan: Plan,
    seen: Set<Term>,
}

struct Walk<'a> {
    evaluator: Evaluator<'a>,
}

impl Walk<'_> {
    fn scope(&mut self, scope: &Scope, values: &Model) -> Result<Defeat, Stop> {
        let mut defeat = Defeat::default();
        self.part(scope, scope.formula, values, &mut defeat)?;
        Ok(defeat)
    }

    fn part(&mut self, scope: &Scope, formula: Term, values: &Model, defeat: &mut Defeat) -> Result<(), Stop> {
        if !defeat.seen.insert(formula) {
            return Ok(());
        }
        let lost = || Stop::gave_up("a model does not refute the skeleton");
        match formula.top() {
            _ if formula.is_quantifier_free() => defeat.literals.extend(implicant(!formula, values)),
            Kind::Or(operands) => operands.iter().try_for_each(|operand| self.part(scope, *operand, values, defeat))?,
            Kind::And(operands) => {
                let false_ones = operands.iter().filter(|operand| self.evaluator.holds(scope.loses(**operand)));
                let simplest =
                    false_ones.min_by_key(|o| (!o.is_quantifier_free(), !defeat.seen.contains(*o))).ok_or_else(lost)?;
                self.part(scope, *simplest, values, defeat)?;
            }
            Kind::Quantified(Quantifier::Forall, bound, _) => {
                let (constants, inner) = scope.universals.get(&formula).ok_or_else(lost)?;
                let mut values = values.clone();
                bound
                    .iter()
                    .zip(constants)
                    .for_each(|(v, constant)| values.set(*v, self.evaluator.value(constant.term())));
                let below = self.scope(inner, &values)?;
                let selection = imitation(formula, &values)
                    .unwrap_or_else(|| select(bound, &Vec::from_iter(below.literals), &values));
                defeat.literals.extend(selection.literals);
                let choice = Map::from_iter([(selection.terms.into_values().collect(), below.plan)]);
                defeat.plan.join(Plan(Map::from_iter([(!formula, choice)])));
            }
            Kind::Quantified(Quantifier::Exists, bound, _) => {
                for (terms, branch) in &scope.existentials.get(&formula).ok_or_else(lost)?.1 {
                    let mut inner = values.clone();
                    bound.iter().zip(terms).for_each(|(variable, term)| inner.set(*variable, values.value(*term)));
                    let below = self.scope(branch, &inner)?;
                    let mut chosen = Substitution::new(bound.iter().copied().zip(terms.iter().copied()));
                    defeat
                        .literals
                        .extend(implicant(Term::all(below.literals.iter().map(|l| chosen.apply(*l))), values));
                    defeat.plan.join(below.plan);
                }
            }
            _ => return Err(Stop::gave_up("a quantifier stands inside a term")),
        }
        Ok(())
    }
}

/// Distinct outer variables that a `forall` does not mention, and whose values refute its body. They are the opponent's
/// answer to a like question elsewhere, and copying it wins at once where projecting remainders takes many cases.
fn imitation(node: Term, values: &Model) -> Option<Selection> {
    let (bound, body) = (bound_by(node), node.children()[0]);
    let mut divides = false;
    body.is_quantifier_free().then_some(())?;
    body.walk(|term| {
        divides |= matches!(term.top(), Kind::Div(..) | Kind::Mod(..));
        !divides
    });
    let mentioned = divides.then(|| body.free_variables())?;
    let strangers: Vec<Var> = values.entries().map(|(v, _)| v).filter(|v| !mentioned.contains(v)).collect();
    let count = strangers.len().checked_pow(bound.len() as u32).filter(|count| *count <= IMITATIONS)?;
    (0..count).find_map(|number| {
        let pick = |(i, variable): (usize, &Var)| {
            let stranger = strangers[number / strangers.len().pow(i as u32) % strangers.len()];
            (stranger.ty() == variable.ty()).then_some((*variable, stranger.term()))
        };
        let terms: Map<Var, Term> = bound.iter().enumerate().map(pick).collect::<Option<_>>()?;
        (Set::from_iter(terms.values()).len() == terms.len()).then_some(())?;
        let refutation = !body.substitute(terms.clone());
        values.holds(refutation).then(|| Selection { terms, literals: implicant(refutation, values) })
    })
}
