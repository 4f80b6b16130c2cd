//! The solver queries that an explanation may ask. Translators link no solver, so the caller supplies an [`Oracle`].

use saddle_ir::{Map, Model, Problem, Skeleton, Term, Var};

/// Unless a method says otherwise, `None` means that there is no result, or no time left.
pub trait Oracle {
    /// A model of a formula, which may hold quantifiers, or `None` if it has none.
    fn search(&self, formula: Term) -> Result<Option<Model>, Undecided>;
    /// A model, if one is found. Its absence proves nothing.
    fn model(&self, formula: Term) -> Option<Model> {
        self.search(formula).ok()?
    }
    /// An equivalent formula without quantifiers.
    fn eliminate(&self, formula: Term) -> Option<Term>;
    /// The same, if it takes only a moment.
    fn eliminate_briefly(&self, formula: Term) -> Option<Term>;
    /// A formula, as small as is cheap to find, that is equivalent to a quantifier-free one wherever `context` holds.
    fn simplify(&self, formula: Term, context: Term) -> Term;
    /// A winning skeleton of a formula that is valid for all values of its free variables.
    fn skeleton(&self, formula: Term) -> Option<Skeleton>;
    /// Terms for some variables, over the others, with which a quantifier-free formula still holds in its model. For
    /// each formula there are finitely many.
    fn select(&self, variables: &[Var], formula: Term, model: &Model) -> Map<Var, Term>;
    /// Whether a problem is valid, if a short race finds a proof that the checker accepts.
    fn decide_briefly(&self, problem: &Problem) -> Option<bool>;
    /// An oracle with a part of the time that is left, for what a witness can do without.
    fn hurried(&self) -> Box<dyn Oracle>;
}

/// The time is up, or the solver has given up.
#[derive(Debug)]
pub struct Undecided;
