//! The control-flow graph that a C program is lowered to. Every variable is an integer, or an array of them.

pub mod action;
pub mod floats;
pub mod machine;
pub mod memory;
pub mod overrun;
pub mod vectors;

use saddle_c_program::{self as form, FunctionId, Interval, Line, Scalar, Type};
use saddle_ir::graph::closure;
use saddle_ir::{Map, Set, Sort, Term, Var, graph};

use action::Action;
pub use action::SiteId;

pub type BlockId = usize;

/// The procedure in which runs start. Its first block is block 0.
pub const MAIN: usize = 0;
/// Under a temporal property, the one other procedure. It reads the atoms.
pub const OBSERVER: usize = 1;

#[derive(Clone, Copy, Debug)]
pub enum Exit {
    Goto(BlockId),
    Branch { condition: Term, then: BlockId, otherwise: BlockId, line: Line },
    Return,
    Stop,
    Fail(Fault),
}

/// What breaks safety.
#[derive(Clone, Copy, Debug)]
pub struct Fault {
    pub line: Line,
    /// The operation that overflows, such as "addition", and its type. Without one, an assertion fails.
    pub overflow: Option<(&'static str, Scalar)>,
}

#[derive(Clone, Debug)]
pub struct Block {
    pub actions: Vec<Action>,
    pub exit: Exit,
    pub line: Line,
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

/// What is known of a site before any analysis.
#[derive(Clone, Debug, Default)]
pub struct SiteInfo {
    pub name: String,
    /// The type of its blocks, unless it allocates by size.
    pub ty: Option<Type>,
    pub role: SiteRole,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum SiteRole {
    #[default]
    Ordinary,
    /// Nothing writes to it after its initialiser.
    Constant,
    /// Other files can reach it from the start.
    Exposed,
    /// Its contents are not followed.
    Opaque,
    /// A function with a body.
    Code,
    /// It ends with a scope. The variables and sites from these numbers on were made in that scope.
    Scoped { variable: u32, site: SiteId },
}

/// A pointer that the entry point is given.
#[derive(Clone, Debug)]
pub struct Argument {
    pub name: String,
    pub target: Type,
    /// The size of the target.
    pub size: Option<i64>,
    /// The pointer's block, its offset, and the size of the block.
    pub parts: [Var; 3],
}

/// A global outside memory that other files can write.
#[derive(Clone, Debug)]
pub struct Exposed {
    pub parts: Vec<Var>,
    pub scalar: Scalar,
    /// Whether this file does not define it, so that the C library may.
    pub is_foreign: bool,
}

#[derive(Clone, Debug)]
pub struct Graph {
    pub blocks: Vec<Block>,
    pub procedures: Vec<Procedure>,
    /// The variables of which all procedures see one copy.
    pub shared: Set<Var>,
    pub exposed: Vec<Exposed>,
    pub arguments: Vec<Argument>,
    pub sites: Vec<SiteInfo>,
    /// Bounds that a variable never leaves.
    pub ranges: Map<Var, Interval>,
    /// The first block of each loop statement.
    pub loops: Vec<BlockId>,
    /// For each block that starts a block of the form, which one that is.
    pub origins: Map<BlockId, (FunctionId, form::BlockId)>,
    /// The integer variable of the program that a variable holds, with the function that was at hand at its
    /// declaration.
    pub declared: Map<Var, (Option<FunctionId>, form::VariableId)>,
    /// The blocks that start with a step of a temporal property, each with the line of its statement.
    pub steps: Map<BlockId, Line>,
    /// The step at which every run arrives that ends.
    pub end: Option<BlockId>,
    pub variable_count: u32,
    /// Whether some operation would be one of bit-vectors, under the rules that have them.
    pub has_bit_operations: bool,
}

impl Fault {
    pub fn subject(&self) -> &'static str {
        self.overflow.map_or("assertion", |(operation, _)| operation)
    }
}

impl Exit {
    pub fn assertion(line: Line) -> Exit {
        Exit::Fail(Fault { line, overflow: None })
    }

    pub fn branch(condition: Term, then: BlockId, otherwise: BlockId, line: Line) -> Exit {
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
            blocks: vec![Block {
                actions: Vec::new(),
                exit: Exit::Stop,
                line: Line { header: None, number: 1 },
                procedure: MAIN,
            }],
            procedures: vec![Procedure { name: String::new(), entry: 0, parameters: Vec::new(), results: Vec::new() }],
            shared: Set::default(),
            exposed: Vec::new(),
            arguments: Vec::new(),
            sites: vec![SiteInfo::default()],
            ranges: Map::default(),
            loops: Vec::new(),
            origins: Map::default(),
            declared: Map::default(),
            steps: Map::default(),
            end: None,
            variable_count: 0,
            has_bit_operations: false,
        }
    }

    /// A new variable. Indices follow the order of creation.
    pub fn variable(&mut self, name: &str) -> Var {
        self.variable_of(name, Sort::Int)
    }

    pub fn variable_of(&mut self, name: &str, sort: Sort) -> Var {
        self.variable_count += 1;
        Var::indexed(name, self.variable_count, sort)
    }

    /// That a variable is within its bounds.
    pub fn range(&self, variable: Var) -> Term {
        self.ranges.get(&variable).map_or(Term::bool(true), |range| range.holds(variable.term()))
    }

    /// The blocks that the procedures' entries reach, in reverse postorder, and the targets of back edges.
    pub fn order(&self) -> (Vec<BlockId>, Set<BlockId>) {
        let mut seen = vec![false; self.blocks.len()];
        let mut open = vec![false; self.blocks.len()];
        let mut order = Vec::new();
        let mut heads = Set::default();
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

    /// Puts what `image` gives in place of each action.
    pub fn rewrite<I: IntoIterator<Item = Action>>(&mut self, mut image: impl FnMut(Action) -> I) {
        for block in &mut self.blocks {
            block.actions = std::mem::take(&mut block.actions).into_iter().flat_map(&mut image).collect();
        }
    }

    pub fn predecessors(&self) -> Vec<Vec<BlockId>> {
        let mut predecessors = vec![Vec::new(); self.blocks.len()];
        for (from, to) in self.edges() {
            predecessors[to].push(from);
        }
        predecessors
    }

    fn edges(&self) -> impl Iterator<Item = (BlockId, BlockId)> {
        let blocks = self.blocks.iter().enumerate();
        blocks.flat_map(|(id, block)| block.exit.successors().into_iter().map(move |next| (id, next)))
    }

    /// The blocks of its own procedure that a run may enter from this one on.
    pub fn descendants(&self, start: BlockId) -> Set<BlockId> {
        closure(Set::from_iter([start]), |block| self.blocks[block].exit.successors())
    }

    /// For each block, whether one run may pass it twice.
    pub fn repeated(&self) -> Vec<bool> {
        let parts = graph::component_numbers(self.blocks.len(), self.edges());
        let mut repeated: Vec<bool> = self.blocks.iter().map(|block| block.procedure != MAIN).collect();
        for (from, to) in self.edges() {
            repeated[from] |= parts[from] == parts[to];
        }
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
        let ends = (0..self.blocks.len()).filter(|id| matters(*id, &self.blocks[*id])).collect();
        let relevant = closure(ends, |block| predecessors[block].iter().copied());
        self.keep(|block| relevant.contains(&block));
    }

    fn keep(&mut self, kept: impl Fn(BlockId) -> bool) {
        for (id, block) in self.blocks.iter_mut().enumerate() {
            if !kept(id) {
                block.actions = Vec::new();
                block.exit = Exit::Stop;
            }
        }
    }
}
