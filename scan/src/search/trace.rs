//! How a run has computed the values that it tests: the symbolic half of a concolic run.

use saddle_c_interpreter::{ADDRESS, Derivation, Input, Memory, TRUTH, Tag, Value, split};
use saddle_c_program::Operator::*;
use saddle_c_program::{Class, Scalar};
use saddle_ir::Map;

const NODE_LIMIT: usize = 12_000;
/// A tag is a position in [`Trace::nodes`]. This one is for a value that depends on inputs in a way that is not kept.
const UNTRACED: Tag = Tag::MAX;

/// The numbers that a node can have.
#[derive(Clone, Copy)]
pub struct Width {
    pub bits: u8,
    is_signed: bool,
}

#[derive(Clone, Copy)]
pub enum NodeKind {
    Constant,
    /// A position in the run's inputs.
    Input(usize),
    Derived(Derivation),
}

#[derive(Clone, Copy)]
pub struct Node {
    pub kind: NodeKind,
    pub operands: [Tag; 2],
    pub width: Width,
    pub value: i128,
    /// The bits that can be 1.
    pub mask: u64,
}

/// A point at which other inputs may take the run another way.
#[derive(Clone, Copy)]
pub struct Branch {
    /// The comparison, whose value is 0 or 1.
    pub node: Tag,
    /// The feature that a run covers if the node has the other value.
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
    pub branches: Vec<Branch>,
    /// By the key of the input.
    leaves: Map<u64, Tag>,
}

impl Width {
    fn of(scalar: Scalar) -> Width {
        let bits = if scalar.class == Class::Boolean { 1 } else { scalar.width.clamp(1, 64) as u8 };
        Width { bits, is_signed: scalar.class == Class::Signed }
    }

    pub fn wrap(self, number: i128) -> i128 {
        let spare = 128 - self.bits;
        if self.is_signed { number << spare >> spare } else { ((number as u128) << spare >> spare) as i128 }
    }

    pub fn range(self) -> (i128, i128) {
        let low = if self.is_signed { -(1 << (self.bits - 1)) } else { 0 };
        (low, low + (1 << self.bits) - 1)
    }
}

impl Node {
    /// Its value when its operands have these. What is undefined gives 0.
    pub fn on(&self, a: i128, b: i128, memory: &Memory) -> i128 {
        let NodeKind::Derived(how) = self.kind else { return self.value };
        self.width.wrap(match how {
            Derivation::Convert => a,
            Derivation::SameObject => (split(a).0 == split(b).0).into(),
            Derivation::SwapBytes => ((a as u64).swap_bytes() >> (64 - self.width.bits)).into(),
            Derivation::Apply(mapping) => mapping.apply(a, memory),
            Derivation::Binary(operator) => match operator {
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
                _ => (operator.compare(a, b) == Some(true)).into(),
            },
        })
    }

    pub fn is_constant(&self) -> bool {
        matches!(self.kind, NodeKind::Constant)
    }
}

impl Trace {
    fn is_open(&self) -> bool {
        self.is_kept && self.nodes.len() < NODE_LIMIT
    }

    fn leaf(&mut self, kind: NodeKind, width: Width, value: i128, mask: u64) -> Tag {
        let tag = self.nodes.len() as Tag;
        self.nodes.push(Node { kind, operands: [tag; 2], width, value, mask });
        tag
    }

    pub fn input(&mut self, position: usize, input: &Input) -> Tag {
        if !self.is_open() {
            return UNTRACED;
        }
        let width = Width::of(input.ty.as_integer().unwrap_or(ADDRESS));
        let known = self.leaves.get(&input.key).copied();
        let tag =
            known.unwrap_or_else(|| self.leaf(NodeKind::Input(position), width, input.value, width.wrap(-1) as u64));
        *self.leaves.entry(input.key).or_insert(tag)
    }

    #[inline]
    pub fn result(&mut self, how: Derivation, operands: [Value; 2], scalar: Scalar, memory: &Memory) -> Tag {
        if self.is_open() { self.node(how, operands, Width::of(scalar), memory) } else { UNTRACED }
    }

    fn node(&mut self, how: Derivation, operands: [Value; 2], width: Width, memory: &Memory) -> Tag {
        let operands = operands.map(|Value { number, tag, .. }| match tag {
            Some(tag) if tag != UNTRACED => tag,
            _ => self.leaf(NodeKind::Constant, Width::of(ADDRESS), number, number as u64),
        });
        let [a, b] = operands.map(|tag| self.nodes[tag as usize]);
        let mask = match how {
            Derivation::Convert if width.range().0 <= a.width.range().0 && a.width.range().1 <= width.range().1 => {
                return operands[0];
            }
            Derivation::Convert => a.mask,
            Derivation::Binary(And) => a.mask & b.mask,
            Derivation::Binary(Or | Xor) => a.mask | b.mask,
            Derivation::Binary(Plus) if a.mask & b.mask == 0 => a.mask | b.mask,
            Derivation::Binary(ShiftLeft) if b.is_constant() => a.mask << (b.value & 63),
            Derivation::Binary(ShiftRight) if b.is_constant() => (a.width.wrap(a.mask.into()) >> (b.value & 63)) as u64,
            _ => u64::MAX,
        };
        let node =
            Node { kind: NodeKind::Derived(how), operands, width, value: 0, mask: width.wrap(mask.into()) as u64 };
        self.nodes.push(Node { value: node.on(a.value, b.value, memory), ..node });
        self.nodes.len() as Tag - 1
    }

    /// The node of a comparison, if inputs bear on it and it is kept.
    pub fn comparison(&mut self, relation: Derivation, [a, b]: [Value; 2], memory: &Memory) -> Option<Tag> {
        if a.tag.is_none() && b.tag.is_none() {
            return None;
        }
        Some(self.result(relation, [a, b], TRUTH, memory)).filter(|tag| *tag != UNTRACED)
    }
}
