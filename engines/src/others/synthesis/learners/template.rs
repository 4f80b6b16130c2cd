//! A template: all derivations of a grammar up to some height as one term, in which fresh variables choose the
//! productions and the constants.
//!
//! For `S ::= x | 0 | S * S` and height 2, it is `ite(t1, x, ite(t2, 0, A * B))`, where `A` and `B` are templates of
//! height 1. A nonterminal that is closed under sums gets one more alternative, a linear combination of its leaves with
//! unknown coefficients, so large coefficients cost no height.

use saddle_ir::synthesis::{Divisions, Filler, Hole, Production};
use saddle_ir::{Kind, Map, Model, Rational, Sort, Term, Var};
use saddle_smt::Stop;

use crate::others::synthesis::space::{Space, combination, filled, hole_measures};
use crate::others::synthesis::spelling::Speller;

/// The most choices that one template may hold.
const SIZE_LIMIT: usize = 6_000;

pub struct DerivationTemplate {
    root: TemplateNode,
    /// What the choices must meet.
    pub domain: Term,
    /// The unknown factors of the leaves that are not constants.
    pub coefficients: Vec<Var>,
    /// The unknown numbers.
    pub constants: Vec<Var>,
    /// Whether no production was left out for its height.
    pub is_complete: bool,
}

/// A nonterminal at one place of the template.
struct TemplateNode {
    nonterminal: usize,
    /// Each alternative comes after its selector. The first whose selector holds is chosen, and the last selector is
    /// true.
    options: Vec<(Term, Alternative)>,
    /// The nodes that fill the holes. Only one production is chosen, so the productions share them.
    children: Vec<TemplateNode>,
    /// The term of the whole choice.
    meaning: Term,
}

enum Alternative {
    /// A production, by its position in the nonterminal, with what fills each hole.
    Production(usize, Vec<Slot>),
    /// A linear combination of the leaves.
    Combination(Term),
}

/// What fills a hole.
enum Slot {
    Child(usize),
    Constant(Var),
}

/// The children of a node. The key `(n, i)` is for the `i`th hole of the nonterminal `n` in a production.
type Children = Map<(usize, usize), TemplateNode>;

impl DerivationTemplate {
    /// The template with `extra` levels more than the lowest derivation has, or `None` if the grammar generates
    /// nothing. `linear` says whether a coefficient may multiply a parameter.
    pub fn new(space: &Space, extra: usize, linear: bool) -> Result<Option<DerivationTemplate>, Stop> {
        let heights = space.least(|holes| 1 + holes.iter().max().unwrap_or(&0));
        let Some(lowest) = heights[0] else { return Ok(None) };
        let (domain, coefficients, constants) = (Vec::new(), Vec::new(), Vec::new());
        let mut builder =
            TemplateBuilder { space, heights, linear, domain, coefficients, constants, is_complete: true, size: 0 };
        let root = builder.node(0, lowest + extra)?;
        let TemplateBuilder { domain, coefficients, constants, is_complete, .. } = builder;
        Ok(Some(DerivationTemplate { root, domain: Term::all(domain), coefficients, constants, is_complete }))
    }

    /// The value at some arguments, with each product of choices split into cases.
    pub fn at(&self, parameters: &[Var], arguments: &[Term]) -> Term {
        let value = self.root.meaning.substitute(parameters.iter().copied().zip(arguments.iter().copied()));
        value.rewrite(Term::is_nonlinear, by_cases)
    }

    /// The body that a model's choices give.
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

impl TemplateNode {
    fn chosen(&self, model: &Model) -> &Alternative {
        &self.options.iter().find(|(selector, _)| model.holds(*selector)).expect("the last selector is true").1
    }

    fn body(&self, space: &Space, model: &Model, divisions: &mut Divisions) -> Term {
        match self.chosen(model) {
            Alternative::Combination(sum) => {
                let choices = sum.free_variables().into_iter().filter(|variable| !space.parameters.contains(variable));
                sum.substitute(choices.map(|variable| (variable, model.get(variable))))
            }
            Alternative::Production(number, slots) => {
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
        let Alternative::Production(number, slots) = self.chosen(model) else {
            return speller.spell(self.nonterminal, self.body(space, model, &mut Divisions::default()));
        };
        let filler = |slot: &Slot| match slot {
            Slot::Child(child) => self.children[*child].derivation(space, model, speller),
            Slot::Constant(constant) => Some(Filler::Constant(model.get(*constant))),
        };
        Some(Filler::derived(*number, slots.iter().map(filler).collect::<Option<_>>()?))
    }
}

struct TemplateBuilder<'a> {
    space: &'a Space,
    /// The least height of each nonterminal's terms.
    heights: Vec<Option<usize>>,
    linear: bool,
    domain: Vec<Term>,
    coefficients: Vec<Var>,
    constants: Vec<Var>,
    is_complete: bool,
    size: usize,
}

impl TemplateBuilder<'_> {
    fn node(&mut self, nonterminal: usize, height: usize) -> Result<TemplateNode, Stop> {
        let productions = &self.space.grammar.nonterminals[nonterminal].productions;
        let sum = self.combination(nonterminal);
        let is_summed = |production: &Production| is_leaf(production) || combination(production, nonterminal).is_some();
        let is_only_sums = sum.is_some() && productions.iter().all(is_summed);
        let mut options: Map<Term, Alternative> = Map::default();
        if let Some(sum) = sum {
            options.insert(sum, Alternative::Combination(sum));
        }

        let mut children = Children::default();
        let separate = if is_only_sums { &[] } else { &productions[..] };
        for (number, production) in separate.iter().enumerate() {
            let Some(hole_heights) = hole_measures(production, &self.heights) else { continue };
            if hole_heights.iter().any(|lowest| *lowest >= height) {
                self.is_complete = false;
                continue;
            }
            if sum.is_some() && is_leaf(production) {
                continue;
            }
            let slots = self.slots(production, height, &mut children)?;
            let terms = slots.iter().map(|slot| match slot {
                Slot::Child(child) => children[*child].meaning,
                Slot::Constant(constant) => constant.term(),
            });
            // Any fixed value of an unknown is one that a solution has to cope with.
            let unknowns = production.unknowns.iter().map(|unknown| (unknown.variable, Term::int(0)));
            options
                .entry(filled(production, terms).substitute(unknowns))
                .or_insert(Alternative::Production(number, slots));
        }

        self.size += options.len();
        if self.size > SIZE_LIMIT {
            return Err(Stop::gave_up("its templates have grown too large"));
        }
        let selector = |i| if i + 1 < options.len() { Var::fresh("take", Sort::Bool).term() } else { Term::bool(true) };
        let selectors: Vec<Term> = (0..options.len()).map(selector).collect();
        let mut cases = selectors.iter().zip(options.keys()).rev();
        let (_, &(mut meaning)) = cases.next().expect("a nonterminal of this height has a production");
        for (selector, term) in cases {
            meaning = Term::ite(*selector, *term, meaning);
        }
        Ok(TemplateNode {
            nonterminal,
            meaning,
            options: selectors.into_iter().zip(options.into_values()).collect(),
            children: children.into_values().collect(),
        })
    }

    /// Fills the holes of a production at a node of this height, and adds the children that the node still lacks.
    fn slots(&mut self, production: &Production, height: usize, children: &mut Children) -> Result<Vec<Slot>, Stop> {
        let mut slots = Vec::new();
        for (position, hole) in production.holes.iter().enumerate() {
            let Some(inner) = hole.nonterminal else {
                slots.push(Slot::Constant(self.constant(hole.variable.ty())));
                continue;
            };
            let earlier = production.holes[..position].iter().filter(|other| other.nonterminal == Some(inner)).count();
            let key = (inner, earlier);
            if !children.contains_key(&key) {
                children.insert(key, self.node(inner, height - 1)?);
            }
            slots.push(Slot::Child(children.get_index_of(&key).expect("the child is there")));
        }
        Ok(slots)
    }

    fn constant(&mut self, sort: Sort) -> Var {
        let constant = Var::fresh("constant", sort);
        if sort.is_numeric() {
            self.constants.push(constant);
        }
        constant
    }

    /// A linear combination of the leaves with unknown factors, if the nonterminal can add or subtract its terms.
    fn combination(&mut self, nonterminal: usize) -> Option<Term> {
        let productions = &self.space.grammar.nonterminals[nonterminal].productions;
        let has = |signs: &[i64]| {
            let coefficients: Vec<Rational> = signs.iter().copied().map(Rational::from).collect();
            productions.iter().any(|production| combination(production, nonterminal).as_ref() == Some(&coefficients))
        };
        let adds = has(&[1, 1]);
        let subtracts = has(&[1, -1]) || (adds && has(&[-1]));

        let leaves: Vec<&Production> = productions.iter().filter(|production| is_leaf(production)).collect();
        let any_constant = leaves.iter().find_map(|leaf| leaf.holes.first());
        let terms: Vec<Term> = leaves.iter().filter(|leaf| leaf.holes.is_empty()).map(|leaf| leaf.meaning).collect();
        let is_linear = self.linear || terms.iter().all(|term| term.is_constant());
        if !(adds || subtracts) || !is_linear || leaves.is_empty() {
            return None;
        }

        // A constant leaf needs no factor if the grammar has any constant, or if it is a multiple of a leaf 1 or -1.
        let unit = [1, -1].map(Term::int).into_iter().find(|unit| subtracts && terms.contains(unit));
        let is_implied = |term: Term| {
            let is_multiple = unit.is_some_and(|unit| unit != term) && term.ty() == Sort::Int;
            term.is_constant() && (any_constant.is_some() || is_multiple)
        };
        let (mut summands, mut factors) = (Vec::new(), Vec::new());
        for term in terms.into_iter().filter(|term| !is_implied(*term)) {
            let factor = Var::fresh("factor", Sort::Int);
            if term.is_constant() {
                self.constants.push(factor);
            } else {
                self.coefficients.push(factor);
            }
            summands.push(factor.term() * term);
            factors.push(factor.term());
        }
        if let Some(hole) = any_constant {
            summands.push(self.constant(hole.variable.ty()).term());
        }

        // Without subtraction no factor is negative, and the sum needs at least one summand.
        if !subtracts {
            self.domain.extend(factors.iter().map(|factor| factor.at_least(0)));
            if any_constant.is_none() {
                self.domain.push(Term::sum(factors).at_least(1));
            }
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
