//! Skeletons for formulas with arrays, bit-vectors or datatypes, by model-based instantiation (Ge and de Moura,
//! CAV 2009).
//!
//! Dual candidates are skeletons, and accumulate. Primal candidates are values of the free variables. A new choice is
//! the index of a cell that the formula reads elsewhere, or failing that whatever wins against those values.

use std::fmt::Display;

use saddle_ir::certificate::{Certificate, QUERY_KEY};
use saddle_ir::theory::{Operator, Theories};
use saddle_ir::{Choice, Kind, Map, Model, Quantifier, Set, Side, Skeleton, Term, Var, open};
use saddle_smt::{Budget, Stop};

use super::recursive::{outermost_quantifiers, replace};
use crate::common::driver::{Check, Lagrangian, primal_dual_at};
use crate::{Engine, Shape, Task};

pub const ENGINE: Engine = Engine {
    name: "instances",
    about: "quantifier instantiation for formulas with arrays, bit-vectors or datatypes",
    accepts: |problem| Shape::of(problem) == Shape::Formula && !problem.theories().is_empty(),
    theories: Theories::ALL,
    two_sided: true,
    solve,
};

/// After this many choices that name constants, there are likely no end of them.
const CONSTANT_LIMIT: usize = 40;
/// The most combinations of indices that are tried for one quantifier in one round.
const COMBINATION_LIMIT: usize = 2000;
/// How many of those that win are kept.
const CHOICES_PER_ROUND: usize = 4;

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let query = task.problem.query;
    let is_existential = |sentence: Term| !sentence.has_quantifier(Quantifier::Forall);
    let opens = matches!(query.top(), Kind::Quantified(Quantifier::Exists, ..));
    // The side that moves first is asked for a model, and with alternation the other side is asked for instances.
    let first = if is_existential(query) || (opens && !is_existential(!query)) { Side::Primal } else { Side::Dual };
    let sentence = if first == Side::Primal { query } else { !query };
    let (asked, skeleton) = match is_existential(sentence) {
        true => (first, answer(sentence, &Model::default(), &[], task.budget)?),
        false => (first.opposite(), skeleton(open(!sentence), task.budget)?),
    };
    let side = if skeleton.is_some() { asked } else { asked.opposite() };
    let mut certificate = Certificate::new(side, Vec::new());
    certificate.skeletons.extend(skeleton.map(|skeleton| (QUERY_KEY.into(), skeleton)));
    Ok(certificate)
}

/// A winning skeleton, if a formula holds for all values of its free variables. No `forall` stands outside an `exists`.
pub fn skeleton(formula: Term, budget: &Budget) -> Result<Option<Skeleton>, Stop> {
    let (skeleton, values) = Default::default();
    let mut game = Game { formula, budget, skeleton, instance: formula, values, constants: 0 };
    primal_dual_at(log::Level::Trace, &mut game, budget)
}

struct Game<'a> {
    formula: Term,
    budget: &'a Budget,
    skeleton: Skeleton,
    /// The formula under the skeleton.
    instance: Term,
    values: Model,
    /// How many rounds had to ask the solver for their choices.
    constants: usize,
}

impl Lagrangian for Game<'_> {
    const NAME: &'static str = "instances";
    type Primal = Model;
    type Dual = Skeleton;
    type Witness = Option<Skeleton>;

    fn check_dual(&mut self) -> Result<Check<Self::Witness, Model>, Stop> {
        self.instance = self.skeleton.instantiate(self.formula);
        let refutation = saddle_smt::model_of(!self.instance, self.budget)?;
        Ok(refutation.map_or_else(|| Check::Witness(Some(self.skeleton.clone())), Check::Counter))
    }

    fn update_primal(&mut self, delta: Model) {
        self.values = delta;
    }

    fn check_primal(&mut self) -> Result<Check<Self::Witness, Skeleton>, Stop> {
        let known = indices(self.instance);
        let matched = self.matched(&known);
        if !matched.choices.is_empty() {
            return Ok(Check::Counter(matched));
        }
        self.constants += 1;
        if self.constants > CONSTANT_LIMIT {
            return Err(Stop::gave_up("finitely many instances do not seem to be enough"));
        }
        let variables = self.formula.free_variables();
        let is_usable = |index: &Term| index.free_variables().is_subset(&variables);
        let terms = Vec::from_iter(variables.iter().map(|v| v.term()).chain(known.into_iter().filter(is_usable)));
        Ok(answer(self.formula, &self.values, &terms, self.budget)?.map_or(Check::Witness(None), Check::Counter))
    }

    fn update_dual(&mut self, gamma: Skeleton) {
        self.skeleton.join(gamma);
    }

    fn alpha(&self) -> impl Display {
        Term::all(self.values.entries().map(|(variable, value)| variable.term().equals(value)))
    }

    fn beta(&self) -> impl Display {
        format!("{:?}", self.skeleton)
    }
}

impl Game<'_> {
    /// New choices that make a quantifier read a `known` index, and make it true under the values.
    fn matched(&self, known: &Set<Term>) -> Skeleton {
        let (mut found, mut evaluator) = (Skeleton::default(), self.values.evaluator());
        for node in outermost_quantifiers(self.formula) {
            let Kind::Quantified(Quantifier::Exists, bound, body) = node.top() else { continue };
            if !body.is_quantifier_free() {
                continue;
            }
            let mut combinations = vec![Map::<Var, Term>::default()];
            for variable in bound {
                let terms = matches(*variable, bound, *body, known);
                let extended = |earlier: &Map<Var, Term>| {
                    Vec::from_iter(
                        terms.iter().map(|term| earlier.clone().into_iter().chain([(*variable, *term)]).collect()),
                    )
                };
                combinations = combinations.iter().flat_map(extended).take(COMBINATION_LIMIT).collect();
            }
            let old = self.skeleton.choices.get(&bound[0]);
            let is_new = |terms: &Map<Var, Term>| !old.into_iter().flatten().any(|choice| choice.terms == *terms);
            let winning =
                combinations.into_iter().filter(is_new).filter(|t| evaluator.holds(body.substitute(t.clone())));
            for terms in winning.take(CHOICES_PER_ROUND) {
                found.choices.entry(bound[0]).or_default().push(Choice { terms, then: Skeleton::default() });
            }
        }
        found
    }
}

/// The indices at which a formula reads or writes arrays.
pub fn indices(formula: Term) -> Set<Term> {
    let mut found = Set::default();
    formula.walk(|term| {
        if let Kind::Apply(Operator::Select | Operator::Store, operands) = term.top() {
            found.insert(operands[1]);
        }
        term.theories().contains(Theories::ARRAYS)
    });
    found
}

/// The terms for one of the `bound` variables at which `body` reads a known index, the smallest first.
fn matches(variable: Var, bound: &[Var], body: Term, known: &Set<Term>) -> Vec<Term> {
    let (mut found, mut patterns) = (Set::default(), indices(body));
    patterns.retain(|index| bound.iter().all(|other| index.mentions(*other) == (*other == variable)));
    for pattern in patterns {
        for index in known.iter().filter(|index| index.ty().widest() == pattern.ty().widest()) {
            // The index may hold a variable of the same name that is bound elsewhere.
            let solved = pattern.equals(*index).definition(|own| own == variable).filter(|_| !index.mentions(variable));
            found.extend(solved.map(|(_, term)| term));
        }
    }
    found.sort_by_cached_key(|term: &Term| term.size());
    found.into_iter().collect()
}

/// One choice for each `exists` that together win against some values, if there are any. A choice is one of `terms`
/// where that has the right value, and otherwise a constant.
fn answer(formula: Term, values: &Model, terms: &[Term], budget: &Budget) -> Result<Option<Skeleton>, Stop> {
    let given = formula.free_variables().into_iter().map(|variable| (variable, values.get(variable)));
    let (matrix, layout) = unfold(formula, &given.collect());
    if matrix.has_quantifier(Quantifier::Exists) {
        return Err(Stop::gave_up("the quantifiers alternate"));
    }
    let Some(model) = saddle_smt::model_of(matrix, budget)? else { return Ok(None) };
    let mut evaluator = values.evaluator();
    let names: Map<Term, Term> = terms.iter().rev().map(|term| (evaluator.value(*term), *term)).collect();
    let name = |copy: Var| {
        names.get(&model.get(copy)).copied().filter(|t| copy.ty().admits(t.ty())).unwrap_or(model.get(copy))
    };
    Ok(Some(choices(&layout, &name)))
}

/// An `exists`: its variables with their copies, and those below it.
struct Binder(Map<Var, Var>, Vec<Binder>);

/// The formula in a scope, with new free variables in place of each `exists` that no `forall` encloses.
fn unfold(formula: Term, scope: &Map<Var, Term>) -> (Term, Vec<Binder>) {
    let (mut layout, mut images) = (Vec::new(), Map::default());
    for node in outermost_quantifiers(formula) {
        let Kind::Quantified(Quantifier::Exists, bound, body) = node.top() else { continue };
        let copies: Map<Var, Var> = bound.iter().map(|variable| (*variable, variable.refreshed())).collect();
        let mut inner: Map<Var, Term> = node.free_variables().into_iter().map(|v| (v, scope[&v])).collect();
        inner.extend(copies.iter().map(|(variable, copy)| (*variable, copy.term())));
        let (matrix, below) = unfold(*body, &inner);
        images.insert(node, matrix);
        layout.push(Binder(copies, below));
    }
    (replace(formula, &mut images).substitute(scope.clone()), layout)
}

fn choices(layout: &[Binder], term_for: &impl Fn(Var) -> Term) -> Skeleton {
    let mut skeleton = Skeleton::default();
    for Binder(copies, below) in layout {
        let terms = copies.iter().map(|(variable, copy)| (*variable, term_for(*copy))).collect();
        let choice = Choice { terms, then: choices(below, term_for) };
        skeleton
            .join(Skeleton { choices: copies.keys().take(1).map(|first| (*first, vec![choice.clone()])).collect() });
    }
    skeleton
}
