//! All derivations up to a height as one term, in which variables choose the productions and the constants.
//!
//! A nonterminal that is closed under sums has a linear combination of its leaves in one place, so large
//! coefficients cost no height.

use saddle_ir::synthesis::{Divisions, Filler, Hole, Production};
use saddle_ir::{Kind, Map, Model, Rational, Sort, Term, Var};
use saddle_smt::Stop;

use crate::others::synthesis::space::{Space, combination};
use crate::others::synthesis::spelling::Speller;

/// The most choices that one template may hold.
const LARGEST: usize = 6_000;

pub struct Template {
    root: Node,
    /// What the choices must meet.
    pub domain: Term,
    pub coefficients: Vec<Var>,
    pub constants: Vec<Var>,
    /// Whether no production was left out for its height.
    pub is_complete: bool,
}

struct Node {
    nonterminal: usize,
    /// The first whose selector holds is chosen. The last selector is true.
    options: Vec<(Term, Choice)>,
    /// The productions share these.
    children: Vec<Node>,
    meaning: Term,
}

enum Choice {
    Production(usize, Vec<Slot>),
    Combination(Term),
}

/// What fills a hole.
enum Slot {
    Child(usize),
    Constant(Var),
}

impl Template {
    /// With `extra` levels more than the lowest derivation has. `linear` says whether a coefficient may multiply a
    /// parameter. There is none if the grammar generates nothing.
    pub fn new(space: &Space, extra: usize, linear: bool) -> Result<Option<Template>, Stop> {
        let heights = space.least(|holes| 1 + holes.iter().max().unwrap_or(&0));
        let Some(lowest) = heights[0] else { return Ok(None) };
        let (domain, coefficients, constants) = (Vec::new(), Vec::new(), Vec::new());
        let mut builder =
            Builder { space, heights, linear, domain, coefficients, constants, is_complete: true, size: 0 };
        let root = builder.node(0, lowest + extra)?;
        let Builder { domain, coefficients, constants, is_complete, .. } = builder;
        Ok(Some(Template { root, domain: Term::all(domain), coefficients, constants, is_complete }))
    }

    /// The value at some arguments, with each product of choices split into cases.
    pub fn at(&self, parameters: &[Var], arguments: &[Term]) -> Term {
        let value = self.root.meaning.substitute(parameters.iter().copied().zip(arguments.iter().copied()));
        value.rewrite(Term::is_nonlinear, by_cases)
    }

    pub fn body(&self, space: &Space, model: &Model) -> Term {
        self.root.body(space, model, &mut Divisions::default())
    }

    pub fn derivation(&self, space: &Space, model: &Model, speller: &mut Speller) -> Option<Filler> {
        self.root.derivation(space, model, speller)
    }
}

/// Makes a product or a division linear if an operand chooses among numbers.
fn by_cases(term: Term) -> Term {
    fn is_numeral(term: Term) -> bool {
        term.is_constant() || matches!(term.top(), Kind::Ite(_, a, b) if is_numeral(*a) && is_numeral(*b))
    }
    let operands = match term.top() {
        Kind::Product(factors) => factors.clone(),
        Kind::Div(_, divisor) | Kind::Mod(_, divisor) => vec![*divisor],
        _ => return term,
    };
    let Some(choice) = operands.into_iter().find(|operand| is_numeral(*operand)) else { return term };
    let Kind::Ite(condition, a, b) = choice.top() else { return term };
    let case = |value: Term| term.map_children(|child| if child == choice { value } else { child });
    let split = |value| case(value).rewrite(Term::is_nonlinear, by_cases);
    Term::ite(*condition, split(*a), split(*b))
}

impl Node {
    fn chosen(&self, model: &Model) -> &Choice {
        &self.options.iter().find(|(selector, _)| model.holds(*selector)).expect("the last selector is true").1
    }

    fn body(&self, space: &Space, model: &Model, divisions: &mut Divisions) -> Term {
        match self.chosen(model) {
            Choice::Combination(sum) => {
                let choices = sum.free_variables().into_iter().filter(|v| !space.parameters.contains(v));
                sum.substitute(choices.map(|variable| (variable, model.get(variable))))
            }
            Choice::Production(number, slots) => {
                let production = &space.grammar.nonterminals[self.nonterminal].productions[*number];
                let term = |slot: &Slot| match slot {
                    Slot::Child(child) => self.children[*child].body(space, model, divisions),
                    Slot::Constant(constant) => model.get(*constant),
                };
                let terms: Vec<Term> = slots.iter().map(term).collect();
                production.fill(terms, divisions)
            }
        }
    }

    fn derivation(&self, space: &Space, model: &Model, speller: &mut Speller) -> Option<Filler> {
        let Choice::Production(number, slots) = self.chosen(model) else {
            return speller.spell(self.nonterminal, self.body(space, model, &mut Divisions::default()));
        };
        let filler = |slot: &Slot| match slot {
            Slot::Child(child) => self.children[*child].derivation(space, model, speller),
            Slot::Constant(constant) => Some(Filler::Constant(model.get(*constant))),
        };
        Some(Filler::derived(*number, slots.iter().map(filler).collect::<Option<_>>()?))
    }
}

fn filled(production: &Production, terms: impl Iterator<Item = Term>) -> Term {
    production.meaning.substitute(production.holes.iter().map(|hole| hole.variable).zip(terms))
}

struct Builder<'a> {
    space: &'a Space,
    heights: Vec<Option<usize>>,
    linear: bool,
    domain: Vec<Term>,
    coefficients: Vec<Var>,
    constants: Vec<Var>,
    is_complete: bool,
    size: usize,
}

impl Builder<'_> {
    fn node(&mut self, nonterminal: usize, height: usize) -> Result<Node, Stop> {
        let productions = &self.space.grammar.nonterminals[nonterminal].productions;
        let sum = self.combination(nonterminal);
        let is_summed = |own: &Production| is_leaf(own) || combination(own, nonterminal).is_some();
        let is_only_sums = sum.is_some() && productions.iter().all(is_summed);
        let mut options: Map<Term, Choice> = sum.map(|sum| (sum, Choice::Combination(sum))).into_iter().collect();
        let mut children: Map<(usize, usize), Node> = Map::default();
        for (number, production) in productions.iter().enumerate().filter(|_| !is_only_sums) {
            let lowest = production.holes.iter().map(|hole| hole.nonterminal.map_or(Some(1), |own| self.heights[own]));
            let Some(lowest) = lowest.collect::<Option<Vec<usize>>>() else { continue };
            if lowest.iter().any(|own| *own >= height) {
                self.is_complete = false;
                continue;
            }
            if sum.is_some() && is_leaf(production) {
                continue;
            }
            let mut slots = Vec::new();
            for (position, hole) in production.holes.iter().enumerate() {
                let Some(inner) = hole.nonterminal else {
                    slots.push(Slot::Constant(self.constant(hole.variable.ty())));
                    continue;
                };
                let place =
                    (inner, production.holes[..position].iter().filter(|own| own.nonterminal == Some(inner)).count());
                if !children.contains_key(&place) {
                    children.insert(place, self.node(inner, height - 1)?);
                }
                slots.extend(children.get_index_of(&place).map(Slot::Child));
            }
            let terms = slots.iter().map(|slot| match slot {
                Slot::Child(child) => children[*child].meaning,
                Slot::Constant(constant) => constant.term(),
            });
            // Any fixed value of an unknown is one that a solution has to cope with.
            let unknowns = production.unknowns.iter().map(|unknown| (unknown.variable, Term::int(0)));
            options.entry(filled(production, terms).substitute(unknowns)).or_insert(Choice::Production(number, slots));
        }
        self.size += options.len();
        if self.size > LARGEST {
            return Err(Stop::gave_up("its templates have grown too large"));
        }
        let selector = |i| if i + 1 < options.len() { Var::fresh("take", Sort::Bool).term() } else { Term::bool(true) };
        let selectors: Vec<Term> = (0..options.len()).map(selector).collect();
        let cases = selectors.iter().copied().zip(options.keys().copied()).rev();
        let meaning = cases.reduce(|(_, rest), (selector, own)| (selector, Term::ite(selector, own, rest)));
        Ok(Node {
            nonterminal,
            meaning: meaning.expect("a nonterminal of this height has a production").1,
            options: selectors.into_iter().zip(options.into_values()).collect(),
            children: children.into_values().collect(),
        })
    }

    fn constant(&mut self, sort: Sort) -> Var {
        let constant = Var::fresh("constant", sort);
        self.constants.extend((sort != Sort::Bool).then_some(constant));
        constant
    }

    /// Any sum of the leaves, if the nonterminal has all of them.
    fn combination(&mut self, nonterminal: usize) -> Option<Term> {
        let productions = &self.space.grammar.nonterminals[nonterminal].productions;
        let has = |signs: [i64; 2]| {
            productions.iter().any(|own| combination(own, nonterminal) == Some(signs.map(Rational::from).into()))
        };
        let subtracts = has([1, -1])
            || (has([1, 1])
                && productions.iter().any(|own| combination(own, nonterminal) == Some(vec![-Rational::ONE])));
        let leaves: Vec<&Production> = productions.iter().filter(|own| is_leaf(own)).collect();
        let free = leaves.iter().find_map(|own| own.holes.first());
        let terms: Vec<Term> = leaves.iter().filter(|own| own.holes.is_empty()).map(|own| own.meaning).collect();
        let is_linear = self.linear || terms.iter().all(|term| term.is_constant());
        ((subtracts || has([1, 1])) && is_linear && !leaves.is_empty()).then_some(())?;
        let unit = [1, -1].map(Term::int).into_iter().find(|unit| subtracts && terms.contains(unit));
        let is_implied = |term: Term| {
            term.is_constant() && (free.is_some() || (unit.is_some_and(|unit| unit != term) && term.ty() == Sort::Int))
        };
        let (mut summands, mut factors) = (Vec::new(), Vec::new());
        for term in terms.into_iter().filter(|term| !is_implied(*term)) {
            let factor = Var::fresh("factor", Sort::Int);
            if term.is_constant() { &mut self.constants } else { &mut self.coefficients }.push(factor);
            summands.push(factor.term() * term);
            factors.push(factor.term());
        }
        summands.extend(free.map(|Hole { variable, .. }| self.constant(variable.ty()).term()));
        if !subtracts {
            self.domain.extend(factors.iter().map(|factor| factor.at_least(0)));
            self.domain.extend(free.is_none().then(|| Term::sum(factors).at_least(1)));
        }
        Some(Term::sum(summands))
    }
}

/// Whether a production is a term without holes, or any constant.
fn is_leaf(production: &Production) -> bool {
    match production.holes[..] {
        [] => production.unknowns.is_empty(),
        [Hole { variable, nonterminal: None }] => production.meaning == variable.term(),
        _ => false,
    }
}
