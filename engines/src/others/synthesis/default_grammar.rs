//! The grammar in which a function is looked for when the problem gives it none.
//!
//! It has a nonterminal for formulas, one for each width of the function's bit-vectors, and one for numbers unless
//! there are bit-vectors and no numbers:
//!
//! ```text
//! N ::= parameter | constant | N + N | N - N | ite(B, N, N)
//! V ::= parameter | constant | not V | -V | V - V | V op V | V' made as wide as V | ite(B, V, V)
//! B ::= parameter | N <= N | N = N | V = V | V <= V, signed or not | not B | B and B | B or B
//! ```

use saddle_ir::synthesis::{Function, Grammar, Hole, Nonterminal, Production};
use saddle_ir::theory::{Operator, bits};
use saddle_ir::{Set, Sort, Term, Var};

const BINARY_OPERATORS: [Operator; 10] = [
    Operator::And,
    Operator::Or,
    Operator::Xor,
    Operator::Add,
    Operator::ShiftLeft,
    Operator::ShiftRight,
    Operator::ShiftRightSigned,
    Operator::Multiply,
    Operator::UnsignedQuotient,
    Operator::UnsignedRemainder,
];

/// The production of a term without holes.
pub fn leaf(meaning: Term) -> Production {
    Production { holes: Vec::new(), unknowns: Vec::new(), meaning }
}

pub fn default_grammar(function: &Function) -> Grammar {
    let builder = GrammarBuilder::new(function);
    let mut nonterminals = Vec::new();
    for &sort in &builder.sorts {
        let parameters = function.parameters.iter().filter(|parameter| sort.admits(parameter.ty()));
        let mut productions: Vec<Production> = parameters.map(|parameter| leaf(parameter.term())).collect();
        productions.extend(match sort {
            Sort::Bool => builder.formulas(),
            Sort::Bits(width) => builder.bit_vectors(width),
            _ => builder.numbers(sort),
        });
        nonterminals.push(Nonterminal { name: format!("{sort:?}"), sort, productions });
    }
    Grammar { nonterminals, is_partial: true }
}

struct GrammarBuilder {
    /// The sort of each nonterminal. That of the function comes first, as the start.
    sorts: Set<Sort>,
}

impl GrammarBuilder {
    fn new(function: &Function) -> GrammarBuilder {
        let parameters: Set<Sort> = function.parameters.iter().map(|parameter| parameter.ty()).collect();
        let mut sorts = Set::from_iter([function.sort, Sort::Bool]);
        sorts.extend(parameters.iter().filter(|sort| sort.width().is_some()));
        if !function.sort.is_numeric() {
            if parameters.contains(&Sort::Real) {
                sorts.insert(Sort::Real);
            } else if parameters.contains(&Sort::Int) || !function.has_bit_vectors() {
                sorts.insert(Sort::Int);
            }
        }
        GrammarBuilder { sorts }
    }

    /// The production with a hole for the nonterminal of each of these sorts.
    fn rule(&self, sorts: &[Sort], meaning: impl Fn(&[Term]) -> Term) -> Production {
        let mut holes = Vec::new();
        for (position, sort) in (0..).zip(sorts) {
            let variable = Var::indexed("hole|", position, *sort);
            holes.push(Hole { variable, nonterminal: self.sorts.get_index_of(sort) });
        }
        let meaning = meaning(&Vec::from_iter(holes.iter().map(|hole| hole.variable.term())));
        Production { holes, unknowns: Vec::new(), meaning }
    }

    fn operation(&self, operator: Operator, sort: Sort) -> Production {
        self.rule(&[sort, sort], |h| operator.of([h[0], h[1]]))
    }

    fn choice(&self, sort: Sort) -> Production {
        self.rule(&[Sort::Bool, sort, sort], |h| Term::ite(h[0], h[1], h[2]))
    }

    fn numbers(&self, sort: Sort) -> Vec<Production> {
        vec![
            any_constant(sort),
            self.rule(&[sort, sort], |h| h[0] + h[1]),
            self.rule(&[sort, sort], |h| h[0] - h[1]),
            self.choice(sort),
        ]
    }

    fn bit_vectors(&self, width: u32) -> Vec<Production> {
        let (sort, zero) = (Sort::Bits(width), bits::constant(width, 0));
        let mut productions = vec![
            any_constant(sort),
            self.rule(&[sort], |h| Operator::Complement.of([h[0]])),
            self.rule(&[sort], |h| bits::Sum::difference(zero, h[0]).into_term()),
            self.rule(&[sort, sort], |h| bits::Sum::difference(h[0], h[1]).into_term()),
        ];
        productions.extend(BINARY_OPERATORS.map(|operator| self.operation(operator, sort)));
        for other in self.sorts.iter().filter_map(|sort| sort.width()) {
            let source = [Sort::Bits(other)];
            if other > width {
                productions.push(self.rule(&source, |h| Operator::Extract(width - 1, 0).of([h[0]])));
                productions.push(self.rule(&source, |h| Operator::Extract(other - 1, other - width).of([h[0]])));
            } else if other < width {
                let zeros = bits::constant(width - other, 0);
                productions.push(self.rule(&source, |h| Operator::Concat.of([zeros, h[0]])));
                productions.push(self.rule(&source, |h| Operator::Concat.of([h[0], zeros])));
                productions.push(self.rule(&source, |h| Operator::SignExtend(width - other).of([h[0]])));
            }
        }
        productions.push(self.choice(sort));
        productions
    }

    fn formulas(&self) -> Vec<Production> {
        let mut productions = Vec::new();
        for &sort in self.sorts.iter().filter(|sort| **sort != Sort::Bool) {
            if sort.is_numeric() {
                productions.push(self.rule(&[sort, sort], |h| h[0].at_most(h[1])));
            } else {
                productions.push(self.operation(Operator::UnsignedAtMost, sort));
                productions.push(self.operation(Operator::SignedAtMost, sort));
            }
            productions.push(self.rule(&[sort, sort], |h| h[0].equals(h[1])));
        }
        productions.push(self.rule(&[Sort::Bool], |h| !h[0]));
        productions.push(self.rule(&[Sort::Bool; 2], |h| h[0] & h[1]));
        productions.push(self.rule(&[Sort::Bool; 2], |h| h[0] | h[1]));
        productions
    }
}

fn any_constant(sort: Sort) -> Production {
    let variable = Var::indexed("hole|", 0, sort);
    Production { holes: vec![Hole { variable, nonterminal: None }], unknowns: Vec::new(), meaning: variable.term() }
}
