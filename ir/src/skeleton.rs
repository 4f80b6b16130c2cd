//! Strategy skeletons (Farzan and Kincaid, IJCAI 2016): finitely many candidate terms for each `exists` of a formula.
//!
//! A skeleton turns a quantified formula into one without quantifiers that implies it. For example, with the candidates
//! `x` and `-x` for `y`, `forall x. exists y. y >= 0` becomes `x >= 0 or -x >= 0`. Section 6.2 of the paper that
//! `docs/algorithms.md` describes uses them in this way.

use rustc_hash::FxHashMap;

use crate::{Kind, Map, Quantifier, Substitution, Term, Var};

/// Choices for the outermost `exists` nodes of a formula, found by the first variable that each node binds.
///
/// A `forall` needs no entry: the skeleton passes through it. Nodes that share that variable share their choices.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Skeleton {
    pub choices: Map<Var, Vec<Choice>>,
}

/// One way to play an `exists`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Choice {
    /// A term for each bound variable, over the variables in scope outside the node, by their own names.
    pub terms: Map<Var, Term>,
    /// The skeleton of the node's body.
    pub then: Skeleton,
}

impl Skeleton {
    /// The join: every choice of either skeleton. Returns whether this one grew.
    pub fn join(&mut self, other: Skeleton) -> bool {
        let mut grew = false;
        for (binder, choices) in other.choices {
            let known = self.choices.entry(binder).or_default();
            for choice in choices {
                match known.iter_mut().find(|old| old.terms == choice.terms) {
                    Some(old) => grew |= old.then.join(choice.then),
                    None => {
                        known.push(choice);
                        grew = true;
                    }
                }
            }
        }
        grew
    }

    /// A formula that is valid only if `formula` is. Each `exists` becomes the disjunction of its choices, which
    /// is false where there is none, and each `forall` gets fresh free variables.
    pub fn instantiate(&self, formula: Term) -> Term {
        Instantiator::new(self, Map::default()).instantiate(formula)
    }
}

/// Instantiates the part of a formula that lies under some quantifiers.
struct Instantiator<'a> {
    skeleton: &'a Skeleton,
    /// What stands for each variable that those quantifiers bind. `substitution` applies them.
    values: Map<Var, Term>,
    substitution: Substitution,
    memo: FxHashMap<Term, Term>,
}

impl<'a> Instantiator<'a> {
    fn new(skeleton: &'a Skeleton, values: Map<Var, Term>) -> Self {
        Instantiator { skeleton, substitution: Substitution::new(values.clone()), values, memo: FxHashMap::default() }
    }

    /// The instantiator for the body of one more quantifier.
    fn enter(&self, skeleton: &'a Skeleton, bindings: Vec<(Var, Term)>) -> Self {
        let mut values = self.values.clone();
        values.extend(bindings);
        Instantiator::new(skeleton, values)
    }

    fn instantiate(&mut self, formula: Term) -> Term {
        if let Some(known) = self.memo.get(&formula) {
            return *known;
        }
        let skeleton = self.skeleton;
        let result = match formula.top() {
            Kind::And(_) | Kind::Or(_) if !formula.is_quantifier_free() => {
                formula.map_children(|child| self.instantiate(child))
            }
            Kind::Quantified(Quantifier::Forall, bound, body) => {
                let fresh = bound.iter().map(|variable| (*variable, variable.refreshed().term())).collect();
                self.enter(skeleton, fresh).instantiate(*body)
            }
            Kind::Quantified(Quantifier::Exists, bound, body) => {
                let choices = skeleton.choices.get(&bound[0]).into_iter().flatten();
                Term::any(choices.filter_map(|choice| self.play(choice, bound, *body)))
            }
            _ => self.substitution.apply(formula),
        };
        self.memo.insert(formula, result);
        result
    }

    /// The body under one choice, unless the choice lacks a term of the right sort for some variable.
    fn play(&mut self, choice: &'a Choice, bound: &[Var], body: Term) -> Option<Term> {
        let mut bindings = Vec::new();
        for variable in bound {
            let term = choice.terms.get(variable)?;
            if !variable.ty().admits(term.ty()) || term.has_calls() {
                return None;
            }
            bindings.push((*variable, self.substitution.apply(*term)));
        }
        Some(self.enter(&choice.then, bindings).instantiate(body))
    }
}
