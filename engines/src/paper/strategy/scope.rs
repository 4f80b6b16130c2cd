//! Encodes the claim that a player's skeleton loses as a quantifier-free formula, which grows with the skeleton.
//!
//! The opponent's `forall` variables become fresh constants. Losing at an `exists` means losing with every choice, so
//! each instance of an `exists` gets a Boolean flag, and each choice asserts that the flag implies its loss. A larger
//! skeleton therefore only adds assertions.
//!
//! For `forall x. exists y. y > x` the claim is just a flag `f`. The choice `y := 0` adds `f => 0 <= c`, where the
//! constant `c` stands for `x`.

use saddle_ir::{Kind, Map, Quantifier, Sort, Substitution, Term, Var};
use saddle_smt::Solver;

use super::skeleton::{CandidateSkeleton, bound_by};

/// The sentence or the body of a quantifier, under particular choices at the quantifiers around it.
pub struct Scope {
    pub formula: Term,
    /// The solver's term for each variable in scope.
    values: Map<Var, Term>,
    /// For each subformula down to the next quantifiers, the solver's formula that says that it is false.
    losing_formulas: Map<Term, Term>,
    /// The outermost `forall` nodes of the formula.
    pub universals: Map<Term, Universal>,
    /// The outermost `exists` nodes of the formula.
    pub existentials: Map<Term, Existential>,
}

/// A move of the opponent.
pub struct Universal {
    /// The solver's constant for each bound variable.
    pub constants: Vec<Var>,
    pub body: Scope,
}

/// A move of the player.
pub struct Existential {
    /// Implies that every branch loses.
    flag: Var,
    /// The body under each tuple of terms that the skeleton tries.
    pub branches: Map<Vec<Term>, Scope>,
}

impl Scope {
    pub fn new(formula: Term, values: Map<Var, Term>) -> Scope {
        let mut scope = Scope {
            formula,
            values: values.clone(),
            losing_formulas: Map::default(),
            universals: Map::default(),
            existentials: Map::default(),
        };
        scope.encode_loss(formula, &mut Substitution::new(values));
        scope
    }

    /// The scope of a quantifier's body, with `terms` for the bound variables.
    fn of_body(outer_values: &Map<Var, Term>, node: Term, terms: impl Iterator<Item = Term>) -> Scope {
        let body = node.children()[0];
        // A choice at an inner quantifier may use any variable in scope, even one that the body does not mention.
        let mut values = if body.is_quantifier_free() {
            node.free_variables().into_iter().map(|variable| (variable, outer_values[&variable])).collect()
        } else {
            outer_values.clone()
        };
        values.extend(bound_by(node).iter().copied().zip(terms));
        Scope::new(body, values)
    }

    /// Builds and records the formula that says that a subformula is false.
    fn encode_loss(&mut self, formula: Term, values: &mut Substitution) -> Term {
        if let Some(known) = self.losing_formulas.get(&formula) {
            return *known;
        }
        let loses = match formula.top() {
            Kind::And(operands) if !formula.is_quantifier_free() => {
                Term::any(operands.iter().map(|operand| self.encode_loss(*operand, values)))
            }
            Kind::Or(operands) if !formula.is_quantifier_free() => {
                Term::all(operands.iter().map(|operand| self.encode_loss(*operand, values)))
            }
            Kind::Quantified(Quantifier::Forall, bound, _) => {
                let constants: Vec<Var> = bound.iter().map(|variable| variable.refreshed()).collect();
                let body = Scope::of_body(&self.values, formula, constants.iter().map(|constant| constant.term()));
                let loses = body.loses(body.formula);
                self.universals.insert(formula, Universal { constants, body });
                loses
            }
            Kind::Quantified(Quantifier::Exists, ..) => {
                let flag = Var::fresh("loses", Sort::Bool);
                self.existentials.insert(formula, Existential { flag, branches: Map::default() });
                flag.term()
            }
            _ => !values.apply(formula),
        };
        self.losing_formulas.insert(formula, loses);
        loses
    }

    /// The solver's formula that says that a subformula is false. It is `false` for a subformula that was never
    /// encoded, because an earlier operand already decided the connective around it.
    pub fn loses(&self, subformula: Term) -> Term {
        self.losing_formulas.get(&subformula).copied().unwrap_or(Term::bool(false))
    }

    /// Adds a branch for each new choice of the skeleton, and asserts that its node's flag implies its loss.
    pub fn extend(&mut self, skeleton: &CandidateSkeleton, solver: &mut Solver) {
        for universal in self.universals.values_mut() {
            universal.body.extend(skeleton, solver);
        }
        for (node, Existential { flag, branches }) in &mut self.existentials {
            let Some(choices) = skeleton.choices.get(node) else { continue };
            for (terms, then) in choices {
                let branch = branches.entry(terms.clone()).or_insert_with(|| {
                    let mut values = Substitution::new(self.values.clone());
                    let branch = Scope::of_body(&self.values, *node, terms.iter().map(|term| values.apply(*term)));
                    solver.assert(flag.term().implies(branch.loses(branch.formula)));
                    branch
                });
                branch.extend(then, solver);
            }
        }
    }

    /// Removes all branches. The caller takes their assertions back from the solver.
    pub fn clear(&mut self) {
        for universal in self.universals.values_mut() {
            universal.body.clear();
        }
        for existential in self.existentials.values_mut() {
            existential.branches.clear();
        }
    }
}
