//! What the invariants of each relation are guessed about: its parameters, and the cells that the
//! clauses read.

use saddle_ir::theory::{Operator, Theories, bits, operands_of};
use saddle_ir::{Kind, Model, Set, Sort, Term, Var};

use super::Clauses;
use crate::preprocess::leaves;

/// More cells of one relation are left out.
const CELL_LIMIT: usize = 24;
/// Pairs of bit-vectors are compared, and their sums and differences tried, for at most this many.
const FEW_VECTORS: usize = 16;
/// The same for three at a time.
const FEWER_VECTORS: usize = 7;
/// The most constructors of a datatype that are guessed about.
const CONSTRUCTOR_LIMIT: usize = 32;

#[derive(Clone, Default)]
pub struct Subjects {
    /// Terms over the parameters, of any sort but a record's.
    pub quantities: Set<Term>,
    /// Literals that matter around the relation.
    pub hints: Set<Term>,
    /// Formulas by whose truth the states are split into cases.
    pub tests: Vec<Term>,
}

impl Clauses<'_> {
    /// For each relation, subjects without tests.
    pub fn subjects(&self) -> Vec<Subjects> {
        let own = |((parameters, hints), cells): ((&Vec<Var>, _), Set<Term>)| {
            let cells = cells.into_iter().take(CELL_LIMIT).flat_map(leaves);
            Subjects {
                quantities: parameters.iter().map(|v| v.term()).chain(cells).collect(),
                hints,
                tests: Vec::new(),
            }
        };
        self.system.relations.iter().zip(self.vocabulary()).zip(self.spread(cells, is_cell)).map(own).collect()
    }
}

/// A read of each cell that a term reads or writes, in the array from which its stores start.
pub fn cells(term: Term) -> Set<Term> {
    let mut found = Set::default();
    term.walk(|part| {
        if let Kind::Apply(Operator::Select | Operator::Store, operands) = part.top() {
            found.extend(origins(operands[0]).into_iter().map(|array| Operator::Select.of([array, operands[1]])));
        }
        part.theories().contains(Theories::ARRAYS)
    });
    found
}

pub fn is_cell(term: &Term) -> bool {
    operands_of(Operator::Select, *term).is_some()
}

fn origins(array: Term) -> Set<Term> {
    let (mut seen, mut visited) = (Set::from_iter([array]), 0);
    while let Some(next) = seen.get_index(visited).copied() {
        match next.top() {
            Kind::Apply(Operator::Store, operands) => _ = seen.insert(operands[0]),
            Kind::Ite(_, a, b) => seen.extend([*a, *b]),
            _ => {}
        }
        visited += 1;
    }
    seen.retain(|term| !matches!(term.top(), Kind::Ite(..) | Kind::Apply(Operator::Store | Operator::Fill(_), _)));
    seen
}

impl Subjects {
    /// The tests of which constructor made each quantity.
    pub fn constructors(&self) -> Vec<Term> {
        let tests = |term: &Term| match term.ty() {
            Sort::Data(datatype) if datatype.constructors.len() <= CONSTRUCTOR_LIMIT => {
                (0..datatype.constructors.len()).map(|case| Operator::Is(datatype, case).of([*term])).collect()
            }
            _ => Vec::new(),
        };
        self.quantities.iter().flat_map(tests).collect()
    }

    /// Literals to guess about the quantities that are neither numbers nor formulas, given a first state.
    pub fn beyond_arithmetic(&self, state: &Model) -> Vec<Term> {
        let others: Vec<Term> = self.quantities.iter().copied().filter(|q| !q.ty().theories().is_empty()).collect();
        let vectors = others.iter().filter(|term| term.ty().width().is_some()).count();
        let (mut literals, mut values) = (self.constructors(), state.evaluator());
        for (i, x) in others.iter().copied().enumerate() {
            let peers: Vec<Term> = others[..i].iter().copied().filter(|y| y.ty() == x.ty()).collect();
            literals.extend(peers.iter().map(|y| x.equals(*y)));
            let Some(width) = x.ty().width() else { continue };
            let low_bits = (0..width.min(32)).map(|bit| Operator::Extract(bit, bit).of([x]));
            let mut forms = Vec::from_iter(low_bits.chain([x]));
            let mut bounds = vec![values.value(x), bits::constant(width, 0)];
            for (j, y) in peers.iter().copied().enumerate().filter(|_| vectors <= FEW_VECTORS) {
                let sum = |signs: &[(Term, i64)]| {
                    bits::Sum::new(width, signs.iter().map(|(term, sign)| (*term, (*sign).into())), 0.into())
                        .into_term()
                };
                forms.extend([1, -1].map(|sign| sum(&[(x, 1), (y, sign)])));
                for z in peers[..j].iter().filter(|_| vectors <= FEWER_VECTORS) {
                    forms.extend([[1, -1], [-1, 1], [-1, -1]].map(|[s, t]| sum(&[(x, 1), (y, s), (*z, t)])));
                }
                bounds.push(y);
            }
            literals.extend(forms.into_iter().map(|form| form.equals(values.value(form))));
            for order in [Operator::SignedAtMost, Operator::UnsignedAtMost] {
                let is_used = self.hints.iter().any(|hint| operands_of(order, *hint).is_some());
                literals.extend(bounds.iter().filter(|_| is_used).flat_map(|y| [order.of([x, *y]), order.of([*y, x])]));
            }
        }
        literals.retain(|literal| values.holds(*literal));
        literals
    }
}
