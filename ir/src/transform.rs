//! Walks over terms: free variables, substitution and the replacement of calls. Each visits a shared node once.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Kind, Linear, Map, PredId, Set, Term, Time, Var};

impl Term {
    /// Builds this node again from the images of its children. A binder keeps its variables.
    pub fn map_children(self, mut image: impl FnMut(Term) -> Term) -> Term {
        let old = self.children();
        let new: Vec<Term> = old.iter().map(|child| image(*child)).collect();
        if new == old {
            return self;
        }
        match self.top() {
            Kind::Bool(_) | Kind::Var(_) | Kind::Number(_) | Kind::Bits(..) => self,
            Kind::Apply(operator, _) => operator.of(new),
            Kind::Sum(sum) => {
                let coefficients = sum.summands().iter().map(|(_, coefficient)| coefficient.clone());
                Linear::new(new.into_iter().zip(coefficients), sum.constant().clone()).into_term()
            }
            Kind::Product(_) => new.into_iter().fold(Term::int(1), |product, factor| product * factor),
            Kind::Div(..) => new[0].quotient(new[1]),
            Kind::Mod(..) => new[0].modulo(new[1]),
            Kind::Floor(_) => new[0].floor(),
            Kind::Ite(..) => Term::ite(new[0], new[1], new[2]),
            Kind::Le(_) => new[0].at_most(0),
            Kind::Lt(_) => new[0].below(0),
            Kind::Eq(_) => new[0].equals(0),
            Kind::Iff(..) => new[0].iff(new[1]),
            Kind::Not(_) => !new[0],
            Kind::And(_) => Term::all(new),
            Kind::Or(_) => Term::any(new),
            Kind::Quantified(quantifier, bound, _) => Term::quantified(*quantifier, bound.iter().copied(), new[0]),
            Kind::Call(predicate, _) => Term::call(*predicate, new),
        }
    }

    /// Visits each distinct subterm, parents first. `enter` says whether to go below a term.
    pub fn walk(self, mut enter: impl FnMut(Term) -> bool) {
        let (mut seen, mut stack) = (FxHashSet::default(), vec![self]);
        while let Some(term) = stack.pop() {
            if seen.insert(term) && enter(term) {
                let start = stack.len();
                term.top().for_each_child(|child| stack.push(child));
                stack[start..].reverse();
            }
        }
    }

    /// Rewrites from the leaves up, inside the terms for which `within` holds. `rule` sees each of those with its
    /// children already rewritten, and must not bring in a variable that a surrounding quantifier binds.
    pub fn rewrite(self, within: impl Fn(Term) -> bool, mut rule: impl FnMut(Term) -> Term) -> Term {
        type Memo = FxHashMap<Term, Term>;
        fn rewrite_node(
            term: Term,
            within: &impl Fn(Term) -> bool,
            rule: &mut impl FnMut(Term) -> Term,
            memo: &mut Memo,
        ) -> Term {
            if !within(term) {
                return term;
            }
            if let Some(known) = memo.get(&term) {
                return *known;
            }
            let rebuilt = term.map_children(|child| rewrite_node(child, within, rule, memo));
            let result = rule(rebuilt);
            memo.insert(term, result);
            result
        }
        rewrite_node(self, &within, &mut rule, &mut Memo::default())
    }

    /// The number of distinct subterms.
    pub fn size(self) -> usize {
        let mut size = 0;
        self.walk(|_| {
            size += 1;
            true
        });
        size
    }

    /// The free variables, in order of first occurrence.
    pub fn free_variables(self) -> Set<Var> {
        let mut free = Set::default();
        self.walk(|term| {
            if let Kind::Quantified(_, bound, body) = term.top() {
                free.extend(term.free_cache().get_or_init(|| {
                    let bound: FxHashSet<&Var> = bound.iter().collect();
                    body.free_variables().into_iter().filter(|variable| !bound.contains(variable)).collect()
                }));
                return false;
            }
            if let Some(variable) = term.as_var() {
                free.insert(variable);
            }
            term.variable_filter() != 0
        });
        free
    }

    /// Whether `variable` occurs free.
    pub fn mentions(self, variable: Var) -> bool {
        self == variable.term() || (self.may_mention(variable) && self.free_variables().contains(&variable))
    }

    /// A test in constant time that is false only if the variable does not occur.
    pub(crate) fn may_mention(self, variable: Var) -> bool {
        self.variable_filter() & variable.term().variable_filter() != 0
    }

    /// Replaces free variables, all at once and without capture.
    pub fn substitute(self, pairs: impl IntoIterator<Item = (Var, Term)>) -> Term {
        Substitution::new(pairs).apply(self)
    }

    /// Moves the free variables of one time to another.
    pub fn shift(self, from: Time, to: Time) -> Term {
        let moved = self.free_variables().into_iter().filter(|variable| variable.time() == from);
        self.substitute(moved.map(|variable| (variable, variable.at(to).term())))
    }

    /// The distinct calls, in order of first occurrence.
    pub fn calls(self) -> Vec<(PredId, &'static [Term])> {
        let mut calls = Vec::new();
        self.walk(|term| {
            if let Kind::Call(predicate, arguments) = term.top() {
                calls.push((*predicate, arguments.as_slice()));
            }
            term.has_calls()
        });
        calls
    }

    pub fn callees(self) -> Set<PredId> {
        self.calls().into_iter().map(|(predicate, _)| predicate).collect()
    }

    /// Replaces each call for which `image` gives a formula. That formula may mention the variables of the arguments.
    /// Any other variable could be captured, unless [`Term::rename_binders`] has renamed its binders first.
    pub fn replace_calls(self, mut image: impl FnMut(PredId, &[Term]) -> Option<Term>) -> Term {
        fn replace_in(
            term: Term,
            image: &mut impl FnMut(PredId, &[Term]) -> Option<Term>,
            memo: &mut FxHashMap<Term, Term>,
        ) -> Term {
            if !term.has_calls() {
                return term;
            }
            if let Some(known) = memo.get(&term) {
                return *known;
            }
            let result = match term.top() {
                Kind::Call(predicate, arguments) => image(*predicate, arguments).unwrap_or(term),
                _ => term.map_children(|child| replace_in(child, image, memo)),
            };
            memo.insert(term, result);
            result
        }
        replace_in(self, &mut image, &mut FxHashMap::default())
    }

    /// Renames the bound variables for which `reserved` holds.
    pub fn rename_binders(self, reserved: impl Fn(Var) -> bool) -> Term {
        self.rewrite(
            |term| !term.is_quantifier_free(),
            |term| match term.top() {
                Kind::Quantified(quantifier, bound, body) if bound.iter().any(|variable| reserved(*variable)) => {
                    let (bound, renaming) = rename_apart(bound, *body, &reserved);
                    Term::quantified(*quantifier, bound, body.substitute(renaming))
                }
                _ => term,
            },
        )
    }
}

/// Renames those of the `bound` variables that are `reserved`, to names that `body` does not use either. Gives the new
/// list of bound variables, and the substitution for the body.
fn rename_apart(bound: &[Var], body: Term, reserved: impl Fn(Var) -> bool) -> (Vec<Var>, Vec<(Var, Term)>) {
    let mut taken = body.free_variables();
    let (mut new_bound, mut renaming) = (Vec::new(), Vec::new());
    for &old in bound {
        if !reserved(old) {
            new_bound.push(old);
            continue;
        }
        let new = old.at(Time::Now).renamed(|candidate| reserved(candidate) || taken.contains(&candidate));
        taken.insert(new);
        renaming.push((old, new.term()));
        new_bound.push(new);
    }
    (new_bound, renaming)
}

/// A simultaneous substitution that remembers its results, for use on many terms.
pub struct Substitution {
    images: Map<Var, Term>,
    /// A Bloom filter of the variables that have an image, by which most subterms are skipped.
    filter: u64,
    memo: FxHashMap<Term, Term>,
}

impl Substitution {
    /// Of two images of one variable, the later counts. Panics when an image has the wrong sort.
    pub fn new(pairs: impl IntoIterator<Item = (Var, Term)>) -> Substitution {
        let mut images: Map<Var, Term> = pairs.into_iter().collect();
        images.retain(|variable, image| variable.term() != *image);
        let mut filter = 0;
        for (variable, image) in &images {
            assert!(variable.ty().admits(image.ty()) && !image.has_calls(), "{image} cannot stand for {variable}");
            filter |= variable.term().variable_filter();
        }
        Substitution { images, filter, memo: FxHashMap::default() }
    }

    pub fn apply(&mut self, term: Term) -> Term {
        if term.variable_filter() & self.filter == 0 {
            return term;
        }
        if let Some(variable) = term.as_var() {
            return self.images.get(&variable).copied().unwrap_or(term);
        }
        if let Some(known) = self.memo.get(&term) {
            return *known;
        }
        let result = match term.top() {
            Kind::Quantified(quantifier, bound, body) => {
                let (bound, body) = self.under_binder(term, bound, *body);
                Term::quantified(*quantifier, bound, body)
            }
            _ => term.map_children(|child| self.apply(child)),
        };
        self.memo.insert(term, result);
        result
    }

    /// Substitutes in the body of the quantifier `whole`, and gives its new variables and body. A bound variable hides
    /// an image of the same variable, and is renamed if it would capture a variable of an image.
    fn under_binder(&mut self, whole: Term, bound: &[Var], body: Term) -> (Vec<Var>, Term) {
        let free = whole.free_variables();
        let mut relevant: Vec<(Var, Term)> =
            free.iter().filter_map(|variable| Some((*variable, *self.images.get(variable)?))).collect();
        let incoming: Set<Var> = relevant.iter().flat_map(|(_, image)| image.free_variables()).collect();
        if !bound.iter().any(|variable| incoming.contains(variable) || self.images.contains_key(variable)) {
            return (bound.to_vec(), self.apply(body));
        }
        let (bound, renaming) = rename_apart(bound, body, |variable| incoming.contains(&variable));
        relevant.extend(renaming);
        (bound, body.substitute(relevant))
    }
}
