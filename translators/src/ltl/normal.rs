//! Rewrites a formula of LTL as a Boolean combination of *leaves*, which are formulas with simple deterministic
//! automata.
//!
//! The rules are those of Esparza, Rubio and Sickert, "Efficient Normalization of Linear Temporal Logic" (JACM 2024).
//! They remove the alternations of `U` and `R` by case splits. For example, `F G a` is the negation of the leaf
//! `G F !a`, and `G(a || F G b)` is split on whether `F G b` holds, which gives `F G b || G a`.

use saddle_ir::{Map, Set, Sort, Term, Var};

use super::guard::TooLarge;
use super::{Formula, Formulas, Node, Paths};

/// The most formulas that normalising may look at, counted with their subformulas where they are rewritten.
const FUEL: usize = 200_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Leaf {
    /// A formula without `R`: a finite prefix shows that it holds.
    Finite(Formula),
    /// A formula without an `R` under a `U`: a deterministic Büchi automaton accepts it.
    Recurring(Formula),
}

#[derive(Clone, Copy, Default)]
struct Nesting {
    has_until: bool,
    has_release: bool,
    has_release_under_until: bool,
}

struct Normaliser<'a> {
    formulas: &'a mut Formulas,
    leaves: Set<Leaf>,
    nestings: Map<Formula, Nesting>,
    /// Remembers the results of [`Normaliser::combination`].
    known: Map<(Formula, usize), Term>,
    fuel: usize,
}

/// The Boolean variable that stands for the entry of this number in some table. No format allows a `|` in a name.
pub fn placeholder(number: usize) -> Var {
    Var::indexed("|formula|", number as u32, Sort::Bool)
}

/// The number of a [`placeholder`].
pub fn number_of(term: Term) -> Option<usize> {
    term.as_var().filter(|variable| variable.name() == "|formula|").map(|variable| variable.index() as usize)
}

/// The combination, with a placeholder for each leaf, and the leaves.
pub fn normal_form(formulas: &mut Formulas, root: Formula) -> Result<(Term, Set<Leaf>), TooLarge> {
    let (leaves, nestings, known) = Default::default();
    let mut normaliser = Normaliser { formulas, leaves, nestings, known, fuel: FUEL };
    Ok((normaliser.combination(root, 0)?, normaliser.leaves))
}

impl Normaliser<'_> {
    fn spend(&mut self, steps: usize) -> Result<(), TooLarge> {
        self.fuel = self.fuel.checked_sub(steps).ok_or(TooLarge)?;
        Ok(())
    }

    fn nesting(&mut self, formula: Formula) -> Nesting {
        if let Some(known) = self.nestings.get(&formula) {
            return *known;
        }
        let operands = self.formulas[formula].operands();
        let inner: Vec<Nesting> = operands.into_iter().map(|operand| self.nesting(operand)).collect();
        let is_until = matches!(self.formulas[formula], Node::Until(..));
        let is_release = matches!(self.formulas[formula], Node::Release(..));
        let has_inner_release = inner.iter().any(|operand| operand.has_release);
        let nesting = Nesting {
            has_until: is_until || inner.iter().any(|operand| operand.has_until),
            has_release: is_release || has_inner_release,
            has_release_under_until: (is_until && has_inner_release)
                || inner.iter().any(|operand| operand.has_release_under_until),
        };
        self.nestings.insert(formula, nesting);
        nesting
    }

    /// The placeholder for the leaf that says that `formula` holds after `delay` steps.
    fn leaf(&mut self, kind: fn(Formula) -> Leaf, formula: Formula, delay: usize) -> Term {
        let mut delayed = formula;
        for _ in 0..delay {
            delayed = self.formulas.next(Paths::This, delayed);
        }
        placeholder(self.leaves.insert_full(kind(delayed)).0).term()
    }

    /// The combination of leaves that says that the formula holds after `delay` steps.
    fn combination(&mut self, formula: Formula, delay: usize) -> Result<Term, TooLarge> {
        if let Some(known) = self.known.get(&(formula, delay)) {
            return Ok(*known);
        }
        self.spend(1 + delay)?;
        let (nesting, negation) = (self.nesting(formula), self.formulas.not(formula));
        let term = match self.formulas[formula].clone() {
            Node::Truth(value) => Term::bool(value),
            _ if !nesting.has_release => self.leaf(Leaf::Finite, formula, delay),
            _ if !nesting.has_until => !self.leaf(Leaf::Finite, negation, delay),
            Node::And(all) => Term::all(self.combinations(all, delay)?),
            Node::Or(all) => Term::any(self.combinations(all, delay)?),
            Node::Next(_, operand) => self.combination(operand, delay + 1)?,
            node => {
                let direct = match node {
                    Node::Release(..) => self.release(formula, delay)?,
                    _ => self.release(negation, delay)?.map(|term| !term),
                };
                match direct {
                    Some(term) => term,
                    None => self.without_inner_until(formula, delay)?,
                }
            }
        };
        self.known.insert((formula, delay), term);
        Ok(term)
    }

    fn combinations(
        &mut self,
        formulas: impl IntoIterator<Item = Formula>,
        delay: usize,
    ) -> Result<Vec<Term>, TooLarge> {
        formulas.into_iter().map(|formula| self.combination(formula, delay)).collect()
    }

    /// Applies a rule for an `R`, if one fits. The rules also serve a `U`, through its negation.
    fn release(&mut self, formula: Formula, delay: usize) -> Result<Option<Term>, TooLarge> {
        let Node::Release(paths, left, right) = self.formulas[formula] else {
            return self.combination(formula, delay).map(Some);
        };
        let inner = self.formulas.within(formula);
        self.spend(inner.len())?;
        // A limit formula, such as `G F a`, has one value at all positions of a word.
        let is_limit = |part: &Formula| *part != formula && *part > Formula::TRUE && self.formulas.is_limit(*part);
        let limit = inner.iter().copied().rfind(is_limit);
        let is_recurring = !self.nesting(formula).has_release_under_until;

        Ok(Some(match (left, self.formulas[right].clone(), limit) {
            // `G` distributes over a conjunction. The conjuncts without a `U` stay together.
            (Formula::FALSE, Node::And(all), _) => {
                let (mut parts, safe): (Vec<_>, Vec<_>) =
                    all.into_iter().partition(|part| self.nesting(*part).has_until);
                parts.push(self.formulas.and(safe));
                let parts: Vec<Formula> = parts.into_iter().map(|part| self.formulas.globally(paths, part)).collect();
                Term::all(self.combinations(parts, delay)?)
            }
            // `G X a` is `X G a`.
            (Formula::FALSE, Node::Next(_, operand), _) => {
                let always = self.formulas.globally(paths, operand);
                self.combination(always, delay + 1)?
            }
            (.., Some(limit)) => {
                let with = replaced(self.formulas, formula, limit, Formula::TRUE);
                let without = replaced(self.formulas, formula, limit, Formula::FALSE);
                self.cases(limit, with, without, delay)?
            }
            _ if is_recurring => self.leaf(Leaf::Recurring, formula, delay),
            (Formula::FALSE, Node::Until(_, Formula::TRUE, operand), _) => {
                self.without_inner_release(formula, paths, operand, delay)?
            }
            _ => return Ok(None),
        }))
    }

    /// Removes the outermost `a R b` from `formula`, which is `G F operand`. Either `b` holds from some step on, and
    /// then so does the `R`. Or the `R` is always released in the end, and is the same as `b U (a && b)`.
    fn without_inner_release(
        &mut self,
        formula: Formula,
        paths: Paths,
        operand: Formula,
        delay: usize,
    ) -> Result<Term, TooLarge> {
        let as_release = |part: Formula| match self.formulas[part] {
            Node::Release(_, first, second) => Some((part, first, second)),
            _ => None,
        };
        let outermost = self.formulas.within(operand).into_iter().rev().find_map(as_release);
        let (weak, first, second) = outermost.ok_or(TooLarge)?;

        let both = self.formulas.and([first, second]);
        let always = self.formulas.globally(paths, second);
        let strong = self.formulas.until(paths, second, both);
        let settles = self.formulas.finally(paths, always);
        let with = replaced(self.formulas, formula, weak, Formula::TRUE);
        let without = replaced(self.formulas, formula, weak, strong);
        self.cases(settles, with, without, delay)
    }

    /// Removes the outermost `a U b` that stands under an `R`. Either `b` recurs, and then the `U` is the same as a
    /// weak until. Or the `U` is false from some step on.
    fn without_inner_until(&mut self, formula: Formula, delay: usize) -> Result<Term, TooLarge> {
        let (all, mut under_release) = (self.formulas.within(formula), Set::default());
        for part in all.iter().rev() {
            if under_release.contains(part) || matches!(self.formulas[*part], Node::Release(..)) {
                under_release.extend(self.formulas[*part].operands());
            }
        }
        let as_until = |part: &Formula| match self.formulas[*part] {
            Node::Until(paths, left, right) if under_release.contains(part) => Some((*part, paths, left, right)),
            _ => None,
        };
        let (strong, paths, left, right) = all.iter().rev().find_map(as_until).ok_or(TooLarge)?;

        let weak = self.formulas.weak_until(paths, left, right);
        let again = self.formulas.finally(paths, right);
        let recurs = self.formulas.globally(paths, again);
        let with = replaced(self.formulas, formula, strong, weak);

        // Each `c R d` around the `U` becomes `d U (d && (c || G e))`, where `e` is `d` with false for the `U`.
        let without = self.formulas.rewrite(formula, |formulas, part, operands| {
            let Node::Release(_, _, kept) = formulas[part] else { return None };
            if !formulas.within(part).contains(&strong) {
                return None;
            }
            let late = replaced(formulas, kept, strong, Formula::FALSE);
            let for_ever = formulas.globally(paths, late);
            let released = formulas.or([operands[0], for_ever]);
            let end = formulas.and([operands[1], released]);
            Some(formulas.until(paths, operands[1], end))
        });
        self.cases(recurs, with, without, delay)
    }

    /// The combination for `(condition && with) || without`.
    fn cases(&mut self, condition: Formula, with: Formula, without: Formula, delay: usize) -> Result<Term, TooLarge> {
        Ok(Term::all(self.combinations([condition, with], delay)?) | self.combination(without, delay)?)
    }
}

/// The formula with `new` in place of each occurrence of `old`.
fn replaced(formulas: &mut Formulas, formula: Formula, old: Formula, new: Formula) -> Formula {
    formulas.rewrite(formula, |_, part, _| if part == old { Some(new) } else { None })
}
