//! The terms about which invariants of a relation are guessed: its parameters, and the array cells that the clauses
//! access. This file also makes the guesses about those that are bit-vectors, arrays or datatypes.

use saddle_ir::theory::{Operator, Theories, bits, operands_of};
use saddle_ir::{Evaluator, Kind, Model, Set, Sort, Term};

use super::Clauses;
use crate::preprocess::leaves;

/// At most this many array cells are taken for one relation.
const CELL_LIMIT: usize = 24;
/// Pairs of bit-vectors are compared, and their sums and differences tried, for at most this many.
const FEW_VECTORS: usize = 16;
/// Sums of three bit-vectors are tried for at most this many.
const FEWER_VECTORS: usize = 7;
/// The most constructors of a datatype that are guessed about.
const CONSTRUCTOR_LIMIT: usize = 32;

/// The material for guessing one relation's invariant.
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
        let vocabulary = self.vocabulary();
        let accessed_cells = self.spread(cells, is_cell);
        let mut subjects = Vec::new();
        for ((parameters, hints), cells) in self.system.relations.iter().zip(vocabulary).zip(accessed_cells) {
            let cells = cells.into_iter().take(CELL_LIMIT).flat_map(leaves);
            let quantities = parameters.iter().map(|parameter| parameter.term()).chain(cells).collect();
            subjects.push(Subjects { quantities, hints, tests: Vec::new() });
        }
        subjects
    }
}

/// The array cells that a term reads or writes, each as a read of the array from which its stores start. For
/// `select(store(a, i, 0), j)` these are `a[j]` and `a[i]`.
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

/// The arrays from which an array term is built by stores and `ite`. Constant arrays are left out.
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
        let mut tests = Vec::new();
        for quantity in &self.quantities {
            if let Sort::Data(datatype) = quantity.ty()
                && datatype.constructors.len() <= CONSTRUCTOR_LIMIT
            {
                tests.extend((0..datatype.constructors.len()).map(|case| Operator::Is(datatype, case).of([*quantity])));
            }
        }
        tests
    }

    /// Literals to guess about the quantities that are neither numbers nor formulas. They all hold in `state`.
    pub fn beyond_arithmetic(&self, state: &Model) -> Vec<Term> {
        let mut quantities: Vec<Term> = self.quantities.iter().copied().collect();
        quantities.retain(|quantity| !quantity.ty().theories().is_empty());
        let vector_count = quantities.iter().filter(|quantity| quantity.ty().width().is_some()).count();

        let mut literals = self.constructors();
        let mut values = state.evaluator();
        for (i, x) in quantities.iter().copied().enumerate() {
            let peers: Vec<Term> = quantities[..i].iter().copied().filter(|y| y.ty() == x.ty()).collect();
            literals.extend(peers.iter().map(|y| x.equals(*y)));
            literals.extend(self.bit_vector_guesses(x, &peers, vector_count, &mut values));
        }
        literals.retain(|literal| values.holds(*literal));
        literals
    }

    /// Guesses that a bit-vector, its low bits and its sums with `peers` keep their values, and that it stays above or
    /// below its value, zero and each peer. A term of another sort gets no guesses.
    fn bit_vector_guesses(&self, x: Term, peers: &[Term], vector_count: usize, values: &mut Evaluator) -> Vec<Term> {
        let Some(width) = x.ty().width() else { return Vec::new() };
        let sum = |summands: &[(Term, i64)]| {
            bits::Sum::new(width, summands.iter().map(|(term, sign)| (*term, (*sign).into())), 0.into()).into_term()
        };
        let low_bits = (0..width.min(32)).map(|bit| Operator::Extract(bit, bit).of([x]));
        let mut forms = Vec::from_iter(low_bits.chain([x]));
        let mut bounds = vec![values.value(x), bits::constant(width, 0)];
        if vector_count <= FEW_VECTORS {
            for (j, y) in peers.iter().copied().enumerate() {
                forms.extend([1, -1].map(|sign| sum(&[(x, 1), (y, sign)])));
                if vector_count <= FEWER_VECTORS {
                    for z in &peers[..j] {
                        for [y_sign, z_sign] in [[1, -1], [-1, 1], [-1, -1]] {
                            forms.push(sum(&[(x, 1), (y, y_sign), (*z, z_sign)]));
                        }
                    }
                }
                bounds.push(y);
            }
        }

        let mut guesses: Vec<Term> = forms.into_iter().map(|form| form.equals(values.value(form))).collect();
        for order in [Operator::SignedAtMost, Operator::UnsignedAtMost] {
            let clauses_use_order = self.hints.iter().any(|hint| operands_of(order, *hint).is_some());
            if clauses_use_order {
                guesses.extend(bounds.iter().flat_map(|bound| [order.of([x, *bound]), order.of([*bound, x])]));
            }
        }
        guesses
    }
}
