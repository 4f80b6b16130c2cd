//! Skeletons for formulas with arrays, bit-vectors or datatypes, by model-based instantiation (Ge and de Moura,
//! CAV 2009).
//!
//! A skeleton gives finitely many terms to try at each `exists`. The search alternates, as the paper's primal-dual
//! procedure does: Z3 looks for values of the free variables that beat the skeleton so far, and the skeleton gets new
//! terms that win against these values. A new term is the index of a cell that the formula reads elsewhere if that
//! will do, and otherwise whatever Z3 finds.

use std::fmt::Display;

use saddle_ir::certificate::{Certificate, QUERY_KEY};
use saddle_ir::theory::{Operator, Theories};
use saddle_ir::{Choice, Kind, Map, Model, Quantifier, Set, Side, Skeleton, Term, Var, open};
use saddle_smt::{Budget, Stop};

use super::quantifiers::{outermost_quantifiers, replace, single_choice};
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

/// After this many rounds in which no known index wins, the instances are unlikely to come to an end.
const SOLVER_ROUND_LIMIT: usize = 40;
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
    let (asked, skeleton) = if is_existential(sentence) {
        (first, answer(sentence, &Model::default(), &[], task.budget)?)
    } else {
        (first.opposite(), skeleton(open(!sentence), task.budget)?)
    };

    let Some(skeleton) = skeleton else { return Ok(Certificate::new(asked.opposite(), Vec::new())) };
    let mut certificate = Certificate::new(asked, Vec::new());
    certificate.skeletons.insert(QUERY_KEY.into(), skeleton);
    Ok(certificate)
}

/// A winning skeleton, if a formula holds for all values of its free variables. No `forall` stands outside an `exists`.
pub fn skeleton(formula: Term, budget: &Budget) -> Result<Option<Skeleton>, Stop> {
    let (skeleton, values) = Default::default();
    let mut instantiation = Instantiation { formula, budget, skeleton, instance: formula, values, solver_rounds: 0 };
    primal_dual_at(log::Level::Trace, &mut instantiation, budget)
}

struct Instantiation<'a> {
    formula: Term,
    budget: &'a Budget,
    skeleton: Skeleton,
    /// The formula under the skeleton.
    instance: Term,
    /// The values of the free variables that beat the skeleton last.
    values: Model,
    /// How many rounds had to ask the solver for their choices.
    solver_rounds: usize,
}

impl Lagrangian for Instantiation<'_> {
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
        self.solver_rounds += 1;
        if self.solver_rounds > SOLVER_ROUND_LIMIT {
            return Err(Stop::gave_up("finitely many instances do not seem to be enough"));
        }
        let variables = self.formula.free_variables();
        let is_usable = |index: &Term| index.free_variables().is_subset(&variables);
        let terms =
            Vec::from_iter(variables.iter().map(|variable| variable.term()).chain(known.into_iter().filter(is_usable)));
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

impl Instantiation<'_> {
    /// New choices that make a quantifier read a `known` index, and make it true under the values.
    fn matched(&self, known: &Set<Term>) -> Skeleton {
        let (mut found, mut evaluator) = (Skeleton::default(), self.values.evaluator());
        for node in outermost_quantifiers(self.formula) {
            let Kind::Quantified(Quantifier::Exists, bound, body) = node.top() else { continue };
            if !body.is_quantifier_free() {
                continue;
            }
            let old = self.skeleton.choices.get(&bound[0]).map_or(&[][..], Vec::as_slice);
            let winning = combinations(bound, *body, known)
                .into_iter()
                .filter(|terms| !old.iter().any(|choice| choice.terms == *terms))
                .filter(|terms| evaluator.holds(body.substitute(terms.clone())));
            for terms in winning.take(CHOICES_PER_ROUND) {
                found.choices.entry(bound[0]).or_default().push(Choice { terms, then: Skeleton::default() });
            }
        }
        found
    }
}

/// The ways to give each of the `bound` variables a term at which `body` reads a known index.
fn combinations(bound: &[Var], body: Term, known: &Set<Term>) -> Vec<Map<Var, Term>> {
    let mut combinations = vec![Map::default()];
    for variable in bound {
        let terms = matches(*variable, bound, body, known);
        let pairs = combinations.iter().flat_map(|earlier| terms.iter().map(move |term| (earlier, *term)));
        let mut longer = Vec::new();
        for (earlier, term) in pairs.take(COMBINATION_LIMIT) {
            let mut combination: Map<Var, Term> = Map::clone(earlier);
            combination.insert(*variable, term);
            longer.push(combination);
        }
        combinations = longer;
    }
    combinations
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
    // A pattern is an index that mentions this variable, and no other of the bound ones.
    let mut patterns = indices(body);
    patterns.retain(|index| bound.iter().all(|other| index.mentions(*other) == (*other == variable)));
    let mut found = Set::default();
    for pattern in patterns {
        for index in known.iter().filter(|index| index.ty().widest() == pattern.ty().widest()) {
            // The index may hold a variable of the same name that is bound elsewhere.
            if !index.mentions(variable)
                && let Some((_, term)) = pattern.equals(*index).definition(|defined| defined == variable)
            {
                found.insert(term);
            }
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
        let value = model.get(copy);
        names.get(&value).copied().filter(|term| copy.ty().admits(term.ty())).unwrap_or(value)
    };
    Ok(Some(choices(&layout, &name)))
}

/// An `exists` of the formula.
struct Binder {
    /// The fresh copy of each of its variables.
    copies: Map<Var, Var>,
    below: Vec<Binder>,
}

/// The formula with fresh free variables in place of each `exists` that no `forall` encloses, and the tree of these
/// quantifiers. `scope` has a term for each free variable of the formula.
fn unfold(formula: Term, scope: &Map<Var, Term>) -> (Term, Vec<Binder>) {
    let (mut layout, mut images) = (Vec::new(), Map::default());
    for node in outermost_quantifiers(formula) {
        let Kind::Quantified(Quantifier::Exists, bound, body) = node.top() else { continue };
        let copies: Map<Var, Var> = bound.iter().map(|variable| (*variable, variable.refreshed())).collect();
        let mut inner: Map<Var, Term> =
            node.free_variables().into_iter().map(|variable| (variable, scope[&variable])).collect();
        inner.extend(copies.iter().map(|(variable, copy)| (*variable, copy.term())));
        let (matrix, below) = unfold(*body, &inner);
        images.insert(node, matrix);
        layout.push(Binder { copies, below });
    }
    (replace(formula, &mut images).substitute(scope.clone()), layout)
}

/// The skeleton that chooses, for each variable, the term of its copy.
fn choices(layout: &[Binder], term_for: &impl Fn(Var) -> Term) -> Skeleton {
    let mut skeleton = Skeleton::default();
    for Binder { copies, below } in layout {
        let terms = copies.iter().map(|(variable, copy)| (*variable, term_for(*copy))).collect();
        let choice = Choice { terms, then: choices(below, term_for) };
        skeleton.join(single_choice(copies, choice));
    }
    skeleton
}
