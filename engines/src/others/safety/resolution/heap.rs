//! Terms with logic variables, which unification binds and backtracking frees again, as in Prolog's abstract machine.
//!
//! Unification has no occurs check, since that would take most of the time. A limit on the depth ends the reading and
//! the comparison of a cyclic term, and a finished derivation is tested for cycles.

use std::ops::Range;

use saddle_ir::theory::Operator;
use saddle_ir::{Kind, Map, Sort, Term, Var, graph};

use super::program::TermPattern;

/// A deeper term counts as cyclic.
const DEPTH_LIMIT: usize = 1000;

/// The position of a cell. The variables of a rule are consecutive cells, whose first address is its *frame*.
pub type Address = usize;

#[derive(Clone, Copy)]
enum Cell {
    Unbound,
    /// The same value as that of another cell.
    Link(Address),
    Constant(Term),
    /// A constructor, and the first of the consecutive cells of its fields.
    Constructed(Operator, Address),
}

/// A state of the heap to go back to.
#[derive(Clone, Copy)]
pub struct Mark {
    cells: usize,
    trail: usize,
}

#[derive(Default)]
pub struct Heap {
    cells: Vec<Cell>,
    /// The cells that were bound, in order.
    trail: Vec<Address>,
}

fn field_sorts(constructor: Operator) -> impl ExactSizeIterator<Item = Sort> {
    let Operator::Construct(datatype, case) = constructor else { unreachable!("a cell holds only constructors") };
    datatype.definition().constructors[case].fields.iter().map(|(_, sort)| *sort)
}

impl Heap {
    pub fn mark(&self) -> Mark {
        Mark { cells: self.cells.len(), trail: self.trail.len() }
    }

    pub fn undo(&mut self, mark: Mark) {
        for address in self.trail.drain(mark.trail..) {
            self.cells[address] = Cell::Unbound;
        }
        self.cells.truncate(mark.cells);
    }

    /// Makes `count` variables, of which the first `given` stand for the cells from `arguments` on.
    pub fn frame(&mut self, count: usize, arguments: Address, given: usize) -> Address {
        let frame = self.cells.len();
        self.cells.extend((arguments..arguments + given).map(Cell::Link));
        self.cells.resize(frame + count, Cell::Unbound);
        frame
    }

    /// Builds patterns in consecutive cells, and gives the first.
    pub fn build(&mut self, patterns: &[TermPattern], frame: Address) -> Address {
        let first = self.frame(patterns.len(), 0, 0);
        for (address, pattern) in (first..).zip(patterns) {
            self.cells[address] = self.cell(pattern, frame);
        }
        first
    }

    fn cell(&mut self, pattern: &TermPattern, frame: Address) -> Cell {
        match pattern {
            TermPattern::Variable(number) => Cell::Link(self.resolve(frame + number)),
            TermPattern::Constant(constant) => Cell::Constant(*constant),
            TermPattern::Constructed(constructor, fields) => Cell::Constructed(*constructor, self.build(fields, frame)),
        }
    }

    /// The cell at the end of the links from this one.
    fn resolve(&self, mut address: Address) -> Address {
        while let Cell::Link(next) = self.cells[address] {
            address = next;
        }
        address
    }

    fn bind(&mut self, address: Address, cell: Cell) {
        self.cells[address] = cell;
        self.trail.push(address);
    }

    /// Unifies two patterns of a rule, and says whether they fit. A failure may leave some cells bound.
    pub fn unify_patterns(&mut self, a: &TermPattern, b: &TermPattern, frame: Address) -> bool {
        let address = match a {
            TermPattern::Variable(number) => frame + number,
            _ => self.build(std::slice::from_ref(a), frame),
        };
        self.unify_with(address, b, frame)
    }

    fn unify_with(&mut self, address: Address, pattern: &TermPattern, frame: Address) -> bool {
        let address = self.resolve(address);
        match (self.cells[address], pattern) {
            (_, TermPattern::Variable(number)) => self.unify(address, frame + number, 0),
            (Cell::Unbound, _) => {
                let cell = self.cell(pattern, frame);
                self.bind(address, cell);
                true
            }
            (Cell::Constant(a), TermPattern::Constant(b)) => a == *b,
            (Cell::Constructed(a, first), TermPattern::Constructed(b, fields)) => {
                a == *b && (first..).zip(fields).all(|(address, field)| self.unify_with(address, field, frame))
            }
            _ => false,
        }
    }

    fn unify(&mut self, a: Address, b: Address, depth: usize) -> bool {
        let (a, b) = (self.resolve(a), self.resolve(b));
        match (self.cells[a], self.cells[b]) {
            _ if a == b => {}
            (_, Cell::Unbound) => self.bind(b, Cell::Link(a)),
            (Cell::Unbound, _) => self.bind(a, Cell::Link(b)),
            (Cell::Constant(a), Cell::Constant(b)) => return a == b,
            (Cell::Constructed(this, a), Cell::Constructed(that, b)) if this == that && depth < DEPTH_LIMIT => {
                return (0..field_sorts(this).len()).all(|field| self.unify(a + field, b + field, depth + 1));
            }
            _ => return false,
        }
        true
    }

    /// Unifies a cell with a constant of any sort.
    pub fn assign(&mut self, address: Address, constant: Term) -> bool {
        self.unify_with(address, &pattern_of(constant), 0)
    }

    pub fn is_unbound(&self, address: Address) -> bool {
        matches!(self.cells[self.resolve(address)], Cell::Unbound)
    }

    /// The unbound cells in the terms of these cells.
    pub fn unbound_below(&self, roots: Range<Address>) -> Vec<Address> {
        let existing = roots.filter(|root| *root < self.cells.len());
        let fields = |address: Address| match self.cells[self.resolve(address)] {
            Cell::Constructed(constructor, first) => first..first + field_sorts(constructor).len(),
            _ => 0..0,
        };
        graph::closure(existing.collect(), fields).into_iter().filter(|address| self.is_unbound(*address)).collect()
    }

    /// Whether no term contains itself.
    pub fn is_acyclic(&self) -> bool {
        let mut edges = Vec::new();
        for (address, cell) in self.cells.iter().enumerate() {
            if let Cell::Constructed(constructor, first) = *cell {
                edges.extend((0..field_sorts(constructor).len()).map(|field| (address, self.resolve(first + field))));
            }
        }
        graph::cyclic_parts(edges, |edge| *edge).is_empty()
    }

    /// The term of a cell, with a variable for each unbound cell in it. There is none if it is cyclic. `known` has the
    /// terms of the cells that were read since the heap last changed.
    pub fn read(&self, address: Address, sort: Sort, known: &mut Map<Address, Term>) -> Option<Term> {
        self.read_within(address, sort, known, DEPTH_LIMIT)
    }

    fn read_within(&self, address: Address, sort: Sort, known: &mut Map<Address, Term>, depth: usize) -> Option<Term> {
        let address = self.resolve(address);
        match self.cells[address] {
            Cell::Constant(constant) => Some(constant),
            Cell::Constructed(..) if let Some(term) = known.get(&address) => Some(*term),
            Cell::Constructed(constructor, first) => {
                let mut fields = Vec::new();
                for (field, sort) in (first..).zip(field_sorts(constructor)) {
                    fields.push(self.read_within(field, sort, known, depth.checked_sub(1)?)?);
                }
                Some(*known.entry(address).or_insert(constructor.of(fields)))
            }
            _ => Some(Var::indexed("cell", address as u32, sort).term()),
        }
    }
}

fn pattern_of(constant: Term) -> TermPattern {
    match constant.top() {
        Kind::Apply(constructor @ Operator::Construct(..), fields) => {
            TermPattern::Constructed(*constructor, fields.iter().copied().map(pattern_of).collect())
        }
        _ => TermPattern::Constant(constant),
    }
}
