//! The control-flow graph that a C program is lowered to. Every variable is an integer.

use saddle_ir::{Set, Sort, Term, Var, graph};

use super::types::{Scalar, Type};

pub type BlockId = usize;
/// A place that allocates memory. Site 0 is the null pointer's.
pub type Site = usize;

/// The procedure in which runs start. Its first block is block 0.
pub const MAIN: usize = 0;

#[derive(Clone, Debug, PartialEq)]
pub enum Origin {
    /// The result of a function without a body, or an argument of the entry point.
    Input(String),
    Uninitialised,
    /// A value that the program fixes, but the translation does not follow.
    Inexact,
}

#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub block: Term,
    pub offset: Term,
    pub scalar: Scalar,
    /// The offset and size of the array inside the block that the access stays in.
    pub array: Option<(Term, i64)>,
}

#[derive(Clone, Debug)]
pub enum Action {
    Assign(Var, Term),
    /// Any value for which `such_that` holds. There always is one.
    Choose {
        target: Var,
        such_that: Term,
        origin: Origin,
        line: usize,
    },
    /// The run ends unless this holds.
    Assume(Term),
    /// An assumption that an access on this line is inside its block.
    Inside(Term, usize),
    /// A claim such as that a value lies in its type's range. Nothing is known of a run in which it fails.
    Fits(Term),
    Call {
        callee: usize,
        arguments: Vec<Term>,
        results: Vec<Var>,
    },
    /// A new block, whose number goes to `block`. Without one, the number is the site's.
    Allocate {
        site: Site,
        block: Option<Var>,
        size: Term,
        zeroed: bool,
        line: usize,
    },
    Load {
        from: Access,
        targets: Vec<Var>,
        line: usize,
    },
    Store {
        to: Access,
        values: Vec<Term>,
    },
    /// Unknown writes to the block of this number.
    Clobber(Term),
}

#[derive(Clone, Copy, Debug)]
pub enum Exit {
    Goto(BlockId),
    Branch {
        condition: Term,
        then: BlockId,
        otherwise: BlockId,
        line: usize,
    },
    Return,
    Stop,
    /// A failed assertion on this line.
    Fail(usize),
}

#[derive(Clone, Debug)]
pub struct Block {
    pub actions: Vec<Action>,
    pub exit: Exit,
    pub line: usize,
    pub procedure: usize,
}

/// The entry point, or a function that is not inlined.
#[derive(Clone, Debug)]
pub struct Procedure {
    pub name: String,
    pub entry: BlockId,
    pub parameters: Vec<Var>,
    pub results: Vec<Var>,
}

#[derive(Clone, Debug)]
pub struct Graph {
    pub blocks: Vec<Block>,
    pub procedures: Vec<Procedure>,
    /// The variables of which all procedures see one copy.
    pub shared: Set<Var>,
    /// For each site a name and, unless it allocates by size, a type.
    pub sites: Vec<(String, Option<Type>)>,
    variable_count: u32,
}

impl Access {
    fn terms(&mut self) -> impl Iterator<Item = &mut Term> {
        [&mut self.block, &mut self.offset].into_iter().chain(self.array.as_mut().map(|(start, _)| start))
    }
}

impl Action {
    /// The terms that the action reads.
    pub fn terms(&mut self) -> Vec<&mut Term> {
        match self {
            Action::Assign(_, term)
            | Action::Choose { such_that: term, .. }
            | Action::Assume(term)
            | Action::Inside(term, _)
            | Action::Fits(term)
            | Action::Allocate { size: term, .. }
            | Action::Clobber(term) => vec![term],
            Action::Call { arguments, .. } => arguments.iter_mut().collect(),
            Action::Load { from, .. } => from.terms().collect(),
            Action::Store { to, values } => to.terms().chain(values).collect(),
        }
    }

    pub fn access(&self) -> Option<&Access> {
        if let Action::Load { from: access, .. } | Action::Store { to: access, .. } = self {
            Some(access)
        } else {
            None
        }
    }

    pub fn targets(&self) -> &[Var] {
        match self {
            Action::Assign(target, _) | Action::Choose { target, .. } => std::slice::from_ref(target),
            Action::Call { results: targets, .. } | Action::Load { targets, .. } => targets,
            Action::Allocate { block, .. } => block.as_slice(),
            _ => &[],
        }
    }
}

impl Exit {
    pub fn branch(condition: Term, then: BlockId, otherwise: BlockId, line: usize) -> Exit {
        match condition.as_bool() {
            Some(truth) => Exit::Goto(if truth { then } else { otherwise }),
            None => Exit::Branch { condition, then, otherwise, line },
        }
    }

    pub fn successors(self) -> Vec<BlockId> {
        match self {
            Exit::Goto(next) => vec![next],
            Exit::Branch { then, otherwise, .. } => vec![then, otherwise],
            _ => Vec::new(),
        }
    }
}

impl Graph {
    /// A graph with only the entry point's empty block.
    pub fn new() -> Graph {
        Graph {
            blocks: vec![Block { actions: Vec::new(), exit: Exit::Stop, line: 1, procedure: MAIN }],
            procedures: vec![Procedure { name: String::new(), entry: 0, parameters: Vec::new(), results: Vec::new() }],
            shared: Set::default(),
            sites: vec![("NULL".into(), None)],
            variable_count: 0,
        }
    }

    /// A new variable. Indices follow the order of creation.
    pub fn variable(&mut self, name: &str) -> Var {
        self.variable_count += 1;
        Var::indexed(name, self.variable_count, Sort::Int)
    }

    /// The blocks that the procedures' entries reach, in reverse postorder, and the targets of back edges.
    pub fn order(&self) -> (Vec<BlockId>, Set<BlockId>) {
        let (mut seen, mut open) = (vec![false; self.blocks.len()], vec![false; self.blocks.len()]);
        let (mut order, mut heads) = (Vec::new(), Set::default());
        let mut stack: Vec<(BlockId, bool)> = self.procedures.iter().map(|p| (p.entry, false)).collect();
        while let Some((block, finished)) = stack.pop() {
            if finished {
                open[block] = false;
                order.push(block);
            } else if open[block] {
                heads.insert(block);
            } else if !seen[block] {
                (seen[block], open[block]) = (true, true);
                stack.push((block, true));
                stack.extend(self.blocks[block].exit.successors().into_iter().map(|next| (next, false)));
            }
        }
        order.reverse();
        (order, heads)
    }

    pub fn actions(&self) -> impl Iterator<Item = &Action> {
        self.blocks.iter().flat_map(|block| &block.actions)
    }

    pub fn predecessors(&self) -> Vec<Vec<BlockId>> {
        let mut predecessors = vec![Vec::new(); self.blocks.len()];
        self.edges().for_each(|(from, to)| predecessors[to].push(from));
        predecessors
    }

    fn edges(&self) -> impl Iterator<Item = (BlockId, BlockId)> {
        let blocks = self.blocks.iter().enumerate();
        blocks.flat_map(|(id, block)| block.exit.successors().into_iter().map(move |next| (id, next)))
    }

    /// For each block, whether one run may pass it twice.
    pub fn repeated(&self) -> Vec<bool> {
        let parts = graph::component_numbers(self.blocks.len(), self.edges());
        let mut repeated: Vec<bool> = self.blocks.iter().map(|block| block.procedure != MAIN).collect();
        self.edges().for_each(|(from, to)| repeated[from] |= parts[from] == parts[to]);
        repeated
    }

    /// Empties the blocks that no run reaches.
    pub fn drop_unreachable(&mut self) {
        let reached: Set<BlockId> = self.order().0.into_iter().collect();
        self.keep(|block| reached.contains(&block));
    }

    /// Ends each run as soon as it can reach no block that `matters`.
    pub fn drop_irrelevant(&mut self, matters: impl Fn(BlockId, &Block) -> bool) {
        let predecessors = self.predecessors();
        let mut relevant: Set<BlockId> = (0..self.blocks.len()).filter(|id| matters(*id, &self.blocks[*id])).collect();
        let mut visited = 0;
        while let Some(block) = relevant.get_index(visited).copied() {
            relevant.extend(&predecessors[block]);
            visited += 1;
        }
        self.keep(|block| relevant.contains(&block));
    }

    fn keep(&mut self, kept: impl Fn(BlockId) -> bool) {
        for (_, block) in self.blocks.iter_mut().enumerate().filter(|(id, _)| !kept(*id)) {
            (block.actions, block.exit) = (Vec::new(), Exit::Stop);
        }
    }
}
