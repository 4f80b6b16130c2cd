//! The claim that a plan loses, as a formula.
//!
//! Losing at an `exists` means losing with every choice. So each instance of an `exists` gets a flag that implies
//! this choice by choice, and a larger plan only adds assertions.

use saddle_ir::{Kind, Map, Quantifier, Sort, Substitution, Term, Var};
use saddle_smt::Solver;

use super::plan::{Plan, bound_by};

/// A subformula under particular choices of the quantifiers around it.
pub struct Scope {
    pub formula: Term,
    /// The solver's term for each variable in scope.
    values: Map<Var, Term>,
    /// That the formula is false. Flags stand for its `exists` nodes.
    loses: Map<Term, Term>,
    pub universals: Map<Term, (Vec<Var>, Scope)>,
    pub existentials: Map<Term, (Var, Map<Vec<Term>, Scope>)>,
}

impl Scope {
    pub fn new(formula: Term, values: Map<Var, Term>) -> Scope {
        let (loses, universals, existentials) = Default::default();
        let mut scope = Scope { formula, values: values.clone(), loses, universals, existentials };
        scope.build(formula, &mut Substitution::new(values));
        scope
    }

    fn child(values: &Map<Var, Term>, node: Term, terms: impl Iterator<Item = Term>) -> Scope {
        let body = node.children()[0];
        // An inner choice may imitate any variable in scope.
        let mut inner = if body.is_quantifier_free() {
            node.free_variables().into_iter().map(|variable| (variable, values[&variable])).collect()
        } else {
            values.clone()
        };
        inner.extend(bound_by(node).iter().copied().zip(terms));
        Scope::new(body, inner)
    }

    fn build(&mut self, formula: Term, values: &mut Substitution) -> Term {
        if let Some(known) = self.loses.get(&formula) {
            return *known;
        }
        let loses = match formula.top() {
            Kind::And(operands) if !formula.is_quantifier_free() => {
                Term::any(operands.iter().map(|o| self.build(*o, values)))
            }
            Kind::Or(operands) if !formula.is_quantifier_free() => {
                Term::all(operands.iter().map(|o| self.build(*o, values)))
            }
            Kind::Quantified(Quantifier::Forall, bound, _) => {
                let constants: Vec<Var> = bound.iter().map(|variable| variable.refreshed()).collect();
                let inner = Scope::child(&self.values, formula, constants.iter().map(|constant| constant.term()));
                let loses = inner.loses(inner.formula);
                self.universals.insert(formula, (constants, inner));
                loses
            }
            Kind::Quantified(Quantifier::Exists, ..) => {
                let flag = Var::fresh("loses", Sort::Bool);
                self.existentials.insert(formula, (flag, Map::default()));
                flag.term()
            }
            _ => !values.apply(formula),
        };
        self.loses.insert(formula, loses);
        loses
    }

    /// That a part of this scope's formula is false, unless the connectives around it were decided without it.
    pub fn loses(&self, part: Term) -> Term {
        self.loses.get(&part).copied().unwrap_or(Term::bool(false))
    }

    pub fn extend(&mut self, plan: &Plan, solver: &mut Solver) {
        self.universals.values_mut().for_each(|(_, inner)| inner.extend(plan, solver));
        for (node, (flag, branches)) in &mut self.existentials {
            for (terms, then) in plan.0.get(node).into_iter().flatten() {
                let branch = branches.entry(terms.clone()).or_insert_with(|| {
                    let mut values = Substitution::new(self.values.clone());
                    let branch = Scope::child(&self.values, *node, terms.iter().map(|term| values.apply(*term)));
                    solver.assert(flag.term().implies(branch.loses(branch.formula)));
                    branch
                });
                branch.extend(then, solver);
            }
        }
    }

    pub fn clear(&mut self) {
        self.universals.values_mut().for_each(|(_, inner)| inner.clear());
        self.existentials.values_mut().for_each(|(_, branches)| branches.clear());
    }
}
