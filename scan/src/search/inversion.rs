//! Branch inversion: finds inputs that take a run the other way at one branch, and the same way before it.
//!
//! This is propagation-based local search (Niemetz, Preiner and Biere, CAV 2016). A move takes a comparison that has the
//! wrong value, and hands a better one down through the inverse of each operation until it reaches inputs.
//! To make `x + 3 == 10` true, it asks 10 of the sum, and so 7 of `x`.

use fastrand::Rng;
use saddle_c_interpreter::{Derivation, Mapping, Memory, Tag, address, split};
use saddle_c_program::Operator::{self, *};

use super::trace::NodeKind::{self, Derived};
use super::trace::{Node, Trace};

const RESTARTS: usize = 3;
const MOVES: usize = 6;
/// The most nodes that one move changes.
const FUEL: usize = 96;
/// How far beyond a bound a value is put. The last are enough for a counter of 8 bits to come round.
const SLACK: [i128; 12] = [0, 0, 0, 0, 1, 2, 4, 12, 40, 64, 256, 300];
/// The most entries of a table that are tried.
const ENTRY_LIMIT: i64 = 512;

pub struct Inverter<'t> {
    trace: &'t Trace,
    memory: &'t Memory,
    random: &'t mut Rng,
    values: Vec<i128>,
    /// What the move at hand does to inputs: the bits that it changes.
    flips: Vec<(usize, i128)>,
    fuel: usize,
}

/// Positions in a run's inputs, each with a new value.
pub type Changes = Vec<(usize, i128)>;

/// The same comparison with its operands swapped.
fn mirrored(operator: Operator) -> Operator {
    match operator {
        Less => Greater,
        Greater => Less,
        AtMost => AtLeast,
        AtLeast => AtMost,
        other => other,
    }
}

impl<'t> Inverter<'t> {
    pub fn new(trace: &'t Trace, memory: &'t Memory, random: &'t mut Rng) -> Inverter<'t> {
        Inverter { trace, memory, random, values: Vec::new(), flips: Vec::new(), fuel: 0 }
    }

    fn nodes(&self) -> &'t [Node] {
        &self.trace.nodes
    }

    /// Changes that invert a branch and keep all earlier ones. If none are found, it sometimes returns those that keep
    /// the longest prefix of the path.
    pub fn invert(&mut self, branch: usize) -> Option<Changes> {
        let (nodes, branches) = (self.nodes(), &self.trace.branches);
        let goal = branches[branch].node as usize;
        let mut best: Option<(usize, Changes)> = None;
        for _ in 0..RESTARTS {
            self.values.clear();
            self.values.extend(nodes[..=goal].iter().map(|node| node.value));
            let mut wrong = goal;
            for _ in 0..MOVES {
                self.fuel = FUEL;
                self.push(wrong as Tag, 1 - self.values[wrong]);
                self.evaluate();
                if self.values[goal] == nodes[goal].value {
                    wrong = goal;
                    continue;
                }
                let mut earlier =
                    branches[..branch].iter().filter(|other| other.binds).map(|other| other.node as usize);
                let Some(first) = earlier.find(|id| self.values[*id] != nodes[*id].value) else {
                    return Some(self.changes());
                };
                if best.as_ref().is_none_or(|(known, _)| *known < first) {
                    best = Some((first, self.changes()));
                }
                wrong = first;
            }
        }
        let (_, changes) = best?;
        if self.random.u8(..4) == 0 { Some(changes) } else { None }
    }

    fn changes(&self) -> Changes {
        let change = |(node, value): (&Node, &i128)| match node.kind {
            NodeKind::Input(position) if node.value != *value => Some((position, *value)),
            _ => None,
        };
        self.nodes().iter().zip(&self.values).filter_map(change).collect()
    }

    /// Applies the flips to the inputs, and recomputes the nodes that depend on them.
    fn evaluate(&mut self) {
        let (nodes, count) = (self.nodes(), self.values.len());
        let first = self.flips.iter().map(|(node, _)| *node).min().unwrap_or(count);
        let mut is_new = vec![false; count];
        for (node, bits) in self.flips.drain(..) {
            self.values[node] = nodes[node].width.wrap(self.values[node] ^ bits);
            is_new[node] = true;
        }
        for (id, node) in nodes.iter().enumerate().take(count).skip(first) {
            let [a, b] = node.operands.map(|id| id as usize);
            if a != id && (is_new[a] || is_new[b]) {
                let value = node.on(self.values[a], self.values[b], self.memory);
                is_new[id] = std::mem::replace(&mut self.values[id], value) != value;
            }
        }
    }

    /// Changes inputs so that a node may get a value.
    fn push(&mut self, id: Tag, wanted: i128) {
        let node = &self.nodes()[id as usize];
        let (old, wanted) = (self.values[id as usize], node.width.wrap(wanted));
        if old == wanted || self.fuel == 0 {
            return;
        }
        self.fuel -= 1;
        let operand = node.operands[0];
        let current = self.values[operand as usize];
        match node.kind {
            NodeKind::Constant => {}
            NodeKind::Input(_) => self.flips.push((id as usize, old ^ wanted)),
            Derived(Derivation::Convert) => self.push(operand, current ^ (old ^ wanted) & ((1 << node.width.bits) - 1)),
            Derived(Derivation::SwapBytes) => self.push(operand, node.on(wanted, wanted, self.memory)),
            Derived(Derivation::Apply(mapping)) => {
                let candidates = self.candidates(mapping, current);
                let misses = |candidate: &i128| node.on(*candidate, 0, self.memory) ^ wanted;
                let best =
                    candidates.into_iter().min_by_key(|candidate| (misses(candidate) & (old ^ wanted)).count_ones());
                self.push(operand, best.unwrap_or(current));
            }
            Derived(Derivation::SameObject) => {
                let [id, other] = self.pick(node).map(|side| node.operands[side]);
                let distance = self.slack() * if self.random.u8(..4) == 0 { -1 } else { 1 };
                self.push(id, self.values[other as usize] + if id == operand { -distance } else { distance });
            }
            Derived(Derivation::Binary(operator)) => self.push_through(node, operator, old, wanted),
        }
    }

    fn candidates(&mut self, mapping: Mapping, old: i128) -> Vec<i128> {
        let mut all: Vec<i128> = match mapping {
            Mapping::Table(object, size) => {
                let (end, size) = (self.memory.objects[object].extent.end, i64::from(size));
                let offsets = (-ENTRY_LIMIT / 2..ENTRY_LIMIT / 2).map(|step| split(old).1 + step * size);
                offsets.filter(|at| (0..=end - size).contains(at)).map(|at| address(object, at)).collect()
            }
            Mapping::Classes | Mapping::Lower | Mapping::Upper => (0..128).collect(),
            _ => (0..64).flat_map(|bit| [bit, 1 << bit, (1 << bit) - 1]).collect(),
        };
        self.random.shuffle(&mut all);
        all
    }

    fn slack(&mut self) -> i128 {
        SLACK[self.random.usize(..SLACK.len())]
    }

    /// The side that is to change, and the other. What an earlier move has changed is mostly left as it is.
    fn pick(&mut self, node: &Node) -> [usize; 2] {
        let [a, b] = node.operands.map(|id| {
            let (node, value) = (&self.nodes()[id as usize], self.values[id as usize]);
            if node.is_constant() { 0 } else { 1 + 4 * u8::from(node.value == value) }
        });
        if self.random.u8(..(a + b).max(1)) < a { [0, 1] } else { [1, 0] }
    }

    /// Hands the wanted value of a binary operation down to its operands.
    fn push_through(&mut self, node: &Node, operator: Operator, old: i128, wanted: i128) {
        let sides = self.pick(node);
        let (is_left, [id, other_id]) = (sides[0] == 0, sides.map(|side| node.operands[side]));
        let [current, other] = [id, other_id].map(|id| self.values[id as usize]);
        let [free, other_free] = [id, other_id].map(|id| match &self.nodes()[id as usize] {
            node if node.is_constant() => 0,
            node => node.width.wrap(node.mask.into()),
        });
        let (change, all) = (old ^ wanted, (1i128 << node.width.bits) - 1);
        let value = match operator {
            // Each operand gives the bits that it can have, as the bytes of a word do.
            Or | Plus | Xor if operator == Or || (free & other_free == 0 && (free | other_free) & change == change) => {
                let (set, cleared) = (change & wanted, change & old);
                if operator == Or || other_free & change != 0 {
                    self.push(
                        other_id,
                        if operator == Xor { other ^ change & other_free } else { other & !cleared | set & !free },
                    );
                }
                if operator == Xor { current ^ change & free } else { current & !cleared | set & free }
            }
            And => {
                self.push(other_id, other | wanted);
                current & !(change & old) | wanted
            }
            Plus => current + wanted - old,
            Minus if is_left => current + wanted - old,
            Minus => current - wanted + old,
            Xor => current ^ change,
            Multiply if other == 0 => return self.push(other_id, 1),
            Multiply => (wanted + if wanted > old { other.abs() - 1 } else { 0 }) / other,
            Divide if is_left => wanted.wrapping_mul(other),
            Divide => other.checked_div(wanted).unwrap_or(other + 1),
            Remainder if is_left => current + wanted - old,
            Remainder => wanted + 1 + if wanted == 0 { 0 } else { self.slack() },
            ShiftLeft if is_left => current ^ (change & all) >> (other & 63),
            ShiftRight if is_left => current ^ change << (other & 63),
            ShiftLeft | ShiftRight => {
                let distance = i128::from(other.leading_zeros()) - i128::from(wanted.leading_zeros());
                distance.abs().min((node.width.bits - 1).into())
            }
            _ => self.bound(id, if is_left { operator } else { mirrored(operator) }, other, wanted == 1),
        };
        self.push(id, value);
    }

    /// A value for a node with which its comparison with another has this truth.
    fn bound(&mut self, id: Tag, operator: Operator, other: i128, truth: bool) -> i128 {
        let (node, slack) = (&self.nodes()[id as usize], self.slack());
        let (low, high) = node.width.range();
        let value = match (operator, truth) {
            (Equal, true) | (Unequal, false) => return other,
            (Equal, false) | (Unequal, true) if node.width.wrap(node.mask.into()) == node.width.wrap(-1) => {
                return if self.random.u8(..8) == 0 { other - 1 - slack } else { other + 1 + slack };
            }
            (Equal, false) | (Unequal, true) => {
                let bits = Vec::from_iter((0..node.width.bits).filter(|bit| node.mask >> bit & 1 == 1));
                return other ^ 1 << self.random.choice(bits).unwrap_or(0);
            }
            (Less, true) | (AtLeast, false) => other - 1 - slack,
            (Greater, true) | (AtMost, false) => other + 1 + slack,
            (AtMost, true) | (Greater, false) => other - slack,
            _ => other + slack,
        };
        value.clamp(low, high)
    }
}
