//! Splits the letters of a deterministic automaton into the cases that have the same effect on a state.
//!
//! The formulas here have two kinds of leaves: atoms, which speak of the current letter, and placeholders, which stand
//! for what is left to do. They are split on *tests* until only placeholders remain. With the placeholder `P`, the
//! formula `x > 0 && y > 0 && P` gives two cases: `P` where `x > 0 && y > 0`, and false elsewhere.
//!
//! A test is as large as it can be. So a constraint that every step must meet is one test, however many atoms it has.

use saddle_ir::{Kind, Map, Term};

use super::guard::TooLarge;
use super::normal::number_of;
use super::reasoner::Reasoner;

/// What a case costs, beside the reasoning that finds it.
const OVERHEAD: usize = 30;

/// Which kinds of leaves a formula has.
#[derive(Clone, Copy, Default)]
struct Content {
    atoms: bool,
    placeholders: bool,
}

pub struct Case {
    /// Within the context, the conditions are disjoint and cover all letters.
    pub condition: Term,
    /// What is left of each formula in this case, over placeholders alone.
    pub residues: Vec<Term>,
}

#[derive(Default)]
pub struct Splitter {
    contents: Map<Term, Content>,
}

impl Splitter {
    /// The cases that the reasoner cannot rule out within `context`.
    pub fn cases(
        &mut self,
        formulas: Vec<Term>,
        context: Term,
        reasoner: &mut Reasoner,
    ) -> Result<Vec<Case>, TooLarge> {
        let (mut cases, mut open) = (Vec::new(), vec![(formulas, context, Term::bool(true))]);
        while let Some((formulas, context, condition)) = open.pop() {
            reasoner.spend(OVERHEAD)?;
            let residues: Vec<Term> = formulas.into_iter().map(|formula| reasoner.simplify(formula, context)).collect();
            let Some(test) = residues.iter().find_map(|residue| self.first_test(*residue)) else {
                cases.push(Case { condition, residues });
                continue;
            };

            let sides = [!test, test].map(|side| (side, reasoner.simplify(context & side, Term::bool(true))));
            let sides: Vec<_> = sides.into_iter().filter(|(_, narrowed)| reasoner.admits(*narrowed)).collect();
            for (side, narrowed) in &sides {
                let mut images = Map::default();
                let decided = residues.iter().map(|residue| self.given(*side, *residue, &mut images)).collect();
                open.push((decided, *narrowed, if sides.len() == 1 { condition } else { condition & *side }));
            }
        }
        Ok(cases)
    }

    fn content(&mut self, formula: Term) -> Content {
        if let Some(known) = self.contents.get(&formula) {
            return *known;
        }
        let content = match formula.top() {
            Kind::Bool(_) => Content::default(),
            Kind::And(_) | Kind::Or(_) | Kind::Not(_) => {
                let parts: Vec<Content> = formula.children().into_iter().map(|child| self.content(child)).collect();
                let atoms = parts.iter().any(|part| part.atoms);
                let placeholders = parts.iter().any(|part| part.placeholders);
                Content { atoms, placeholders }
            }
            _ => Content { atoms: number_of(formula).is_none(), placeholders: number_of(formula).is_some() },
        };
        self.contents.insert(formula, content);
        content
    }

    /// Divides a formula with atoms into its operands without placeholders, as one formula, and the other operands.
    fn parted(&mut self, formula: Term) -> (Term, Vec<Term>) {
        if !self.content(formula).placeholders {
            return (formula, Vec::new());
        }
        let (others, plain): (Vec<_>, Vec<_>) =
            formula.children().into_iter().partition(|child| self.content(*child).placeholders);
        (joined_as(formula, plain), others)
    }

    /// The outermost test of a formula, unless it has no atom.
    fn first_test(&mut self, formula: Term) -> Option<Term> {
        if !self.content(formula).atoms {
            return None;
        }
        let (plain, others) = self.parted(formula);
        if plain.is_constant() { others.into_iter().find_map(|other| self.first_test(other)) } else { Some(plain) }
    }

    /// The formula, simplified for the letters in which `test` holds.
    fn given(&mut self, test: Term, formula: Term, images: &mut Map<Term, Term>) -> Term {
        if let Some(known) = images.get(&formula) {
            return *known;
        }
        if !self.content(formula).atoms {
            return formula;
        }
        let (plain, others) = self.parted(formula);
        let plain = if plain == test || plain == !test { Term::bool(plain == test) } else { plain };
        let others = others.into_iter().map(|other| self.given(test, other, images));
        let image = joined_as(formula, std::iter::once(plain).chain(others).collect());
        images.insert(formula, image);
        image
    }
}

/// The disjunction of the operands if `original` is a disjunction, and otherwise their conjunction.
fn joined_as(original: Term, operands: Vec<Term>) -> Term {
    if matches!(original.top(), Kind::Or(_)) { Term::any(operands) } else { Term::all(operands) }
}
