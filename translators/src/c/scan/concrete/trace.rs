//! How a run has computed the values that it tests. The nodes only guide the search.

use saddle_ir::Map;

use super::library::classes;
use super::machine::Machine;
use super::memory::{Block, BlockId, Content, split};
use super::value::{Value, compare};
use crate::c::tree::Operator::{self, *};
use crate::c::types::{Class, Scalar};

/// A position in [`Trace::nodes`]. One beyond them stands for a value that depends on inputs in a way that is not kept.
pub type NodeId = u32;

const NODE_LIMIT: usize = 12_000;
const UNTRACED: NodeId = NodeId::MAX;

/// The numbers that a node can have.
#[derive(Clone, Copy)]
pub struct Width {
    pub bits: u8,
    is_signed: bool,
}

/// A function of one number, which is inverted by trying.
#[derive(Clone, Copy)]
pub enum Function {
    Classes,
    Lower,
    Upper,
    Magnitude,
    Ones,
    /// Of an operand with so many bits.
    LeadingZeros(u8),
    TrailingZeros,
    /// The entry of so many bytes that an address leads to.
    Table(BlockId, u8),
}

#[derive(Clone, Copy)]
pub enum Operation {
    Constant,
    /// A position in [`Machine::inputs`].
    Input(usize),
    Binary(Operator),
    /// Whether two addresses lie in one block.
    Near,
    Convert,
    SwapBytes,
    Apply(Function),
}

#[derive(Clone, Copy)]
pub struct Node {
    pub operation: Operation,
    /// An operation on one value has it twice.
    pub operands: [NodeId; 2],
    pub width: Width,
    pub value: i128,
    /// The bits that can be 1.
    pub mask: u64,
}

/// A point at which other inputs may take the run another way.
#[derive(Clone, Copy)]
pub struct Turn {
    /// It is 0 or 1.
    pub node: NodeId,
    /// What a run shows in which the node has the other value.
    pub feature: u64,
    /// Whether the rest of the run depends on it.
    pub binds: bool,
    /// How many features the run has shown before it.
    pub shown: usize,
}

#[derive(Default)]
pub struct Trace {
    pub is_kept: bool,
    /// Operands come first.
    pub nodes: Vec<Node>,
    pub turns: Vec<Turn>,
    /// By the key of the input.
    leaves: Map<u64, NodeId>,
}

impl Width {
    pub const ADDRESS: Width = Width { bits: 64, is_signed: true };
    pub const WORD: Width = Width { bits: 64, is_signed: false };
    pub const TRUTH: Width = Width { bits: 1, is_signed: false };

    pub fn wrap(self, number: i128) -> i128 {
        let spare = 128 - self.bits;
        if self.is_signed { number << spare >> spare } else { ((number as u128) << spare >> spare) as i128 }
    }

    pub fn range(self) -> (i128, i128) {
        let low = if self.is_signed { -(1 << (self.bits - 1)) } else { 0 };
        (low, low + (1 << self.bits) - 1)
    }
}

impl From<Scalar> for Width {
    fn from(of: Scalar) -> Width {
        let bits = if of.class == Class::Boolean { 1 } else { of.width.clamp(1, 64) as u8 };
        Width { bits, is_signed: of.class == Class::Signed }
    }
}

impl Function {
    pub fn of(self, number: i128, memory: &[Block]) -> i128 {
        let code = number as u8;
        match self {
            Function::Classes => classes(code).into(),
            Function::Lower => code.to_ascii_lowercase().into(),
            Function::Upper => code.to_ascii_uppercase().into(),
            Function::Magnitude => number.abs(),
            Function::Ones => number.count_ones().into(),
            Function::LeadingZeros(bits) => i128::from(number.leading_zeros()) + i128::from(bits) - 128,
            Function::TrailingZeros => number.trailing_zeros().into(),
            Function::Table(block, size) => match memory[block].peek(split(number).1, size.into()) {
                Some(Content::Number(entry)) => entry.number,
                _ => 0,
            },
        }
    }
}

impl Node {
    /// Its value when its operands have these. What is undefined gives 0.
    pub fn on(&self, a: i128, b: i128, memory: &[Block]) -> i128 {
        self.width.wrap(match self.operation {
            Operation::Constant | Operation::Input(_) => self.value,
            Operation::Convert => a,
            Operation::Near => (split(a).0 == split(b).0).into(),
            Operation::SwapBytes => ((a as u64).swap_bytes() >> (64 - self.width.bits)).into(),
            Operation::Apply(function) => function.of(a, memory),
            Operation::Binary(operator) => match operator {
                Plus => a + b,
                Minus => a - b,
                Multiply => a.wrapping_mul(b),
                Divide => a.checked_div(b).unwrap_or(0),
                Remainder => a.checked_rem(b).unwrap_or(0),
                ShiftLeft => a << (b & 63),
                ShiftRight => a >> (b & 63),
                And => a & b,
                Or => a | b,
                Xor => a ^ b,
                _ => (compare(operator, a, b) == Some(true)).into(),
            },
        })
    }

    pub fn is_constant(&self) -> bool {
        matches!(self.operation, Operation::Constant)
    }
}

impl Trace {
    fn is_open(&self) -> bool {
        self.is_kept && self.nodes.len() < NODE_LIMIT
    }

    fn push(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        self.nodes.len() as NodeId - 1
    }

    fn leaf(&mut self, operation: Operation, width: Width, value: i128, mask: u64) -> NodeId {
        let own = self.nodes.len() as NodeId;
        self.push(Node { operation, operands: [own; 2], width, value, mask })
    }

    pub fn input(&mut self, key: u64, position: usize, width: Width, value: i128) -> NodeId {
        if !self.is_open() {
            return UNTRACED;
        }
        let known = self.leaves.get(&key).copied();
        let node = known.unwrap_or_else(|| self.leaf(Operation::Input(position), width, value, width.wrap(-1) as u64));
        *self.leaves.entry(key).or_insert(node)
    }

    fn operand(&mut self, value: Value) -> NodeId {
        let known = value.origin.filter(|node| *node != UNTRACED);
        known.unwrap_or_else(|| self.leaf(Operation::Constant, Width::ADDRESS, value.number, value.number as u64))
    }
}

impl Machine<'_> {
    /// The origin of a value that is computed from two others.
    #[inline]
    pub fn origin(&mut self, operation: Operation, a: Value, b: Value, width: impl Into<Width>) -> Option<NodeId> {
        a.origin.or(b.origin)?;
        Some(if self.trace.is_open() { self.node(operation, a, b, width.into()) } else { UNTRACED })
    }

    /// A value that is computed from another.
    pub fn applied(&mut self, function: Function, operand: Value) -> Value {
        let origin = self.origin(Operation::Apply(function), operand, operand, Width::ADDRESS);
        Value { origin, ..Value::of(function.of(operand.number, &self.memory)) }
    }

    fn node(&mut self, operation: Operation, a: Value, b: Value, width: Width) -> NodeId {
        let operands = [self.trace.operand(a), self.trace.operand(b)];
        let [a, b] = operands.map(|own| self.trace.nodes[own as usize]);
        let within = |(low, high): (i128, i128)| width.range().0 <= low && high <= width.range().1;
        if matches!(operation, Operation::Convert) && within(a.width.range()) {
            return operands[0];
        }
        let mask = match operation {
            Operation::Convert => a.mask,
            Operation::Binary(And) => a.mask & b.mask,
            Operation::Binary(Or | Xor) => a.mask | b.mask,
            Operation::Binary(Plus) if a.mask & b.mask == 0 => a.mask | b.mask,
            Operation::Binary(ShiftLeft) if b.is_constant() => a.mask << (b.value & 63),
            Operation::Binary(ShiftRight) if b.is_constant() => (a.width.wrap(a.mask.into()) >> (b.value & 63)) as u64,
            _ => u64::MAX,
        };
        let node = Node { operation, operands, width, value: 0, mask: width.wrap(mask.into()) as u64 };
        self.trace.push(Node { value: node.on(a.value, b.value, &self.memory), ..node })
    }

    /// Notes that a comparison with the other outcome would show a feature.
    #[inline]
    pub fn turn(&mut self, operation: Operation, a: Value, b: Value, feature: u64, binds: bool) {
        if let Some(node) = self.origin(operation, a, b, Width::TRUTH).filter(|node| *node != UNTRACED) {
            self.trace.turns.push(Turn { node, feature, binds, shown: self.trail.features.len() });
        }
    }
}
