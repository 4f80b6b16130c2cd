//! Cuts the letters into the cases in which some formulas over atoms and placeholders no longer depend on the atoms.
//!
//! A test is as large as it can be. So a constraint that every step must meet is one test however many atoms it has.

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
    /// The formulas, over placeholders alone.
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
            let residues: Vec<Term> = formulas.into_iter().map(|own| reasoner.simplify(own, context)).collect();
            let Some(test) = residues.iter().find_map(|own| self.test(*own)) else {
                cases.push(Case { condition, residues });
                continue;
            };
            let sides = [!test, test].map(|side| (side, reasoner.simplify(context & side, Term::bool(true))));
            let sides: Vec<_> = sides.into_iter().filter(|(_, narrowed)| reasoner.admits(*narrowed)).collect();
            for (side, narrowed) in &sides {
                let mut images = Map::default();
                let decided = residues.iter().map(|own| self.given(*side, *own, &mut images)).collect();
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
                let parts: Vec<Content> = formula.children().into_iter().map(|own| self.content(own)).collect();
                let (atoms, placeholders) =
                    (parts.iter().any(|own| own.atoms), parts.iter().any(|own| own.placeholders));
                Content { atoms, placeholders }
            }
            _ => Content { atoms: number_of(formula).is_none(), placeholders: number_of(formula).is_some() },
        };
        self.contents.insert(formula, content);
        content
    }

    /// Of a formula with atoms: its operands without placeholders as one formula, and the others.
    fn parted(&mut self, formula: Term) -> (Term, Vec<Term>) {
        if !self.content(formula).placeholders {
            return (formula, Vec::new());
        }
        let (others, plain): (Vec<_>, Vec<_>) =
            formula.children().into_iter().partition(|own| self.content(*own).placeholders);
        (joined_as(formula, plain), others)
    }

    /// The outermost test.
    fn test(&mut self, formula: Term) -> Option<Term> {
        let (plain, others) = self.content(formula).atoms.then(|| self.parted(formula))?;
        if plain.is_constant() { others.into_iter().find_map(|own| self.test(own)) } else { Some(plain) }
    }

    /// The formula where a test holds.
    fn given(&mut self, test: Term, formula: Term, images: &mut Map<Term, Term>) -> Term {
        if let Some(known) = images.get(&formula).copied().or((!self.content(formula).atoms).then_some(formula)) {
            return known;
        }
        let (plain, others) = self.parted(formula);
        let plain = if plain == test || plain == !test { Term::bool(plain == test) } else { plain };
        let others = others.into_iter().map(|own| self.given(test, own, images));
        let image = joined_as(formula, std::iter::once(plain).chain(others).collect());
        images.insert(formula, image);
        image
    }
}

fn joined_as(model: Term, operands: Vec<Term>) -> Term {
    if matches!(model.top(), Kind::Or(_)) { Term::any(operands) } else { Term::all(operands) }
}
