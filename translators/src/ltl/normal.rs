//! Any formula of LTL as a Boolean combination of formulas that have simple deterministic automata. The rules are those
//! of Esparza, Rubio and Sickert, "Efficient Normalization of Linear Temporal Logic" (JACM 2024).

use saddle_ir::{Map, Set, Sort, Term, Var};

use super::guard::TooLarge;
use super::{Formula, Formulas, Node, Paths};

/// The most formulas that normalising may look at, counted with their subformulas where they are rewritten.
const FUEL: usize = 200_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Leaf {
    /// A formula without `R`: a finite prefix shows that it holds.
    Finite(Formula),
    /// One without an `R` under a `U`: a deterministic Büchi automaton accepts it.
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
        let inner: Vec<Nesting> = self.formulas[formula].operands().into_iter().map(|own| self.nesting(own)).collect();
        let (any, node) = (|test: fn(&Nesting) -> bool| inner.iter().any(test), &self.formulas[formula]);
        let is_until = matches!(node, Node::Until(..));
        let nesting = Nesting {
            has_until: is_until || any(|own| own.has_until),
            has_release: matches!(node, Node::Release(..)) || any(|own| own.has_release),
            has_release_under_until: any(|own| own.has_release_under_until) || is_until && any(|own| own.has_release),
        };
        self.nestings.insert(formula, nesting);
        nesting
    }

    fn leaf(&mut self, kind: fn(Formula) -> Leaf, formula: Formula, delay: usize) -> Term {
        let delayed = (0..delay).fold(formula, |own, _| self.formulas.next(Paths::This, own));
        placeholder(self.leaves.insert_full(kind(delayed)).0).term()
    }

    /// That the formula holds after `delay` steps.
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
            Node::And(all) => Term::all(self.each(all, delay)?),
            Node::Or(all) => Term::any(self.each(all, delay)?),
            Node::Next(_, operand) => self.combination(operand, delay + 1)?,
            node => {
                let direct = match node {
                    Node::Release(..) => self.release(formula, delay)?,
                    _ => self.release(negation, delay)?.map(|term| !term),
                };
                direct.map_or_else(|| self.without_inner_until(formula, delay), Ok)?
            }
        };
        self.known.insert((formula, delay), term);
        Ok(term)
    }

    fn each(&mut self, formulas: impl IntoIterator<Item = Formula>, delay: usize) -> Result<Vec<Term>, TooLarge> {
        formulas.into_iter().map(|own| self.combination(own, delay)).collect()
    }

    fn replaced(&mut self, formula: Formula, old: Formula, new: Formula) -> Formula {
        self.formulas.rewrite(formula, |_, own, _| (own == old).then_some(new))
    }

    /// The rules for an `R`, which serve a `U` through its negation.
    fn release(&mut self, formula: Formula, delay: usize) -> Result<Option<Term>, TooLarge> {
        let Node::Release(paths, left, right) = self.formulas[formula] else {
            return self.combination(formula, delay).map(Some);
        };
        let inner = self.formulas.within(formula);
        self.spend(inner.len())?;
        let is_limit = |own: &Formula| *own != formula && *own > Formula::TRUE && self.formulas.is_limit(*own);
        let limit = inner.iter().copied().rfind(is_limit);
        let is_recurring = !self.nesting(formula).has_release_under_until;
        Ok(Some(match (left, self.formulas[right].clone(), limit) {
            (Formula::FALSE, Node::And(all), _) => {
                let (mut parts, safe): (Vec<_>, Vec<_>) = all.into_iter().partition(|own| self.nesting(*own).has_until);
                parts.push(self.formulas.and(safe));
                let parts: Vec<Formula> = parts.into_iter().map(|own| self.formulas.globally(paths, own)).collect();
                Term::all(self.each(parts, delay)?)
            }
            (Formula::FALSE, Node::Next(_, operand), _) => {
                let always = self.formulas.globally(paths, operand);
                self.combination(always, delay + 1)?
            }
            (.., Some(limit)) => {
                let [with, without] = [true, false].map(|value| self.replaced(formula, limit, Formula::truth(value)));
                self.cases(limit, with, without, delay)?
            }
            _ if is_recurring => self.leaf(Leaf::Recurring, formula, delay),
            // Under `G F`, an `R` either holds from some step on, or is always released in the end.
            (Formula::FALSE, Node::Until(_, Formula::TRUE, operand), _) => {
                let release = |own: Formula| match self.formulas[own] {
                    Node::Release(_, first, second) => Some((own, first, second)),
                    _ => None,
                };
                let outermost = self.formulas.within(operand).into_iter().rev().find_map(release);
                let (weak, first, second) = outermost.ok_or(TooLarge)?;
                let (both, always) = (self.formulas.and([first, second]), self.formulas.globally(paths, second));
                let (strong, settles) =
                    (self.formulas.until(paths, second, both), self.formulas.finally(paths, always));
                let [with, without] = [Formula::TRUE, strong].map(|new| self.replaced(formula, weak, new));
                self.cases(settles, with, without, delay)?
            }
            _ => return Ok(None),
        }))
    }

    /// The last `U` under an `R` is either met again and again, and so may be weak, or is false from some step on.
    fn without_inner_until(&mut self, formula: Formula, delay: usize) -> Result<Term, TooLarge> {
        let (all, mut below) = (self.formulas.within(formula), Set::default());
        for own in all.iter().rev() {
            if below.contains(own) || matches!(self.formulas[*own], Node::Release(..)) {
                below.extend(self.formulas[*own].operands());
            }
        }
        let until = |own: &Formula| match self.formulas[*own] {
            Node::Until(paths, left, right) if below.contains(own) => Some((*own, paths, left, right)),
            _ => None,
        };
        let (strong, paths, left, right) = all.iter().rev().find_map(until).ok_or(TooLarge)?;
        let (weak, again) = (self.formulas.weak_until(paths, left, right), self.formulas.finally(paths, right));
        let (recurs, with) = (self.formulas.globally(paths, again), self.replaced(formula, strong, weak));
        let without = self.formulas.rewrite(formula, |formulas, own, operands| {
            let Node::Release(_, _, kept) = formulas[own] else { return None };
            formulas.within(own).contains(&strong).then(|| {
                let late = formulas.rewrite(kept, |_, own, _| (own == strong).then_some(Formula::FALSE));
                let for_ever = formulas.globally(paths, late);
                let released = formulas.or([operands[0], for_ever]);
                let end = formulas.and([operands[1], released]);
                formulas.until(paths, operands[1], end)
            })
        });
        self.cases(recurs, with, without, delay)
    }

    /// `condition && with || without`.
    fn cases(&mut self, condition: Formula, with: Formula, without: Formula, delay: usize) -> Result<Term, TooLarge> {
        Ok(Term::all(self.each([condition, with], delay)?) | self.combination(without, delay)?)
    }
}
