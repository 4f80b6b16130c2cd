//! The function that is run, with all that its runs share: the loops to watch for cycles, the dialect of C, and caches.

use std::cell::RefCell;
use std::rc::Rc;

use saddle_c_program::loops::Forest;
use saddle_c_program::{
    BlockId, Body, Exit, FunctionId, GlobalId, IndexVec, Line, Linkage, Operation, Program, VariableId,
};
use saddle_ir::graph::closure;
use saddle_ir::{Map, Set};

use crate::memory::Cell;

/// What the build decides.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dialect {
    /// Whether signed overflow wraps.
    pub wraps: bool,
    /// Whether `float` and `double` are IEEE 754's, with no excess precision and no rewriting.
    pub has_plain_floats: bool,
    pub is_little_endian: bool,
}

/// A loop in which runs look for a cycle.
pub struct WatchedLoop {
    pub line: Line,
    pub blocks: Set<BlockId>,
}

/// A function to run.
pub struct Subject<'a> {
    pub program: &'a Program,
    pub function: FunctionId,
    pub dialect: Dialect,
    /// The watched loops of each function, by their headers.
    pub(crate) loops: Map<FunctionId, IndexVec<BlockId, Option<WatchedLoop>>>,
    /// The function whose recursion counts as a hang.
    pub(crate) recursive: Option<FunctionId>,
    /// The initial cells of the globals that hold no address.
    pub(crate) tables: RefCell<Map<GlobalId, Rc<Vec<Cell>>>>,
    /// A cache for the method of this name.
    only_computes: RefCell<Map<FunctionId, bool>>,
}

impl<'a> Subject<'a> {
    /// Runs look for cycles in the loops with these headers. The start of a function stands for its recursion.
    pub fn new(
        program: &'a Program,
        function: FunctionId,
        headers: &Set<(FunctionId, BlockId)>,
        dialect: Dialect,
    ) -> Self {
        let mut loops = Map::default();
        for owner in Set::from_iter(headers.iter().map(|(owner, _)| *owner)) {
            let body = program.body(owner);
            let forest = Forest::of(body);
            let mut watched = IndexVec::from_iter(body.blocks.iter().map(|_| None));
            for (id, found) in forest.0.iter_enumerated() {
                if headers.contains(&(owner, found.header)) {
                    let (line, _) = forest.lines(body, id);
                    watched[found.header] = Some(WatchedLoop { line, blocks: found.blocks.clone() });
                }
            }
            loops.insert(owner, watched);
        }
        let recursive = headers.iter().find(|(_, header)| *header == Body::START).map(|(owner, _)| *owner);
        Subject {
            program,
            function,
            dialect,
            loops,
            recursive,
            tables: RefCell::default(),
            only_computes: RefCell::default(),
        }
    }

    /// Whether a global's contents at the start of a run are inputs, since other code may have set them. A table or a
    /// record that has an initialiser keeps that.
    pub fn is_input(&self, id: GlobalId) -> bool {
        let global = &self.program.globals[id];
        let may_have_changed = (global.is_exposed() || global.is_assigned)
            && global.is_file_scope
            && !global.is_constant
            && !global.is_unread
            && (global.initializer.is_none() || global.ty.as_integer().is_some())
            && self.program.functions[self.function].name != "main";
        global.linkage == Linkage::Elsewhere
            || (global.linkage != Linkage::Library && (global.is_weak || may_have_changed))
    }

    /// Whether a function writes only its own locals, and calls only such functions.
    pub(crate) fn only_computes(&self, function: FunctionId) -> bool {
        let functions = &self.program.functions;
        let callees =
            |id: FunctionId| functions[id].body.iter().flat_map(Body::calls).filter_map(|(call, _)| call.named());
        let is_plain = |id: &FunctionId| {
            let function = &functions[*id];
            !function.is_weak && function.obstacle.is_none() && function.body.as_ref().is_some_and(writes_only_locals)
        };
        let mut known = self.only_computes.borrow_mut();
        *known.entry(function).or_insert_with(|| closure(Set::from_iter([function]), callees).iter().all(is_plain))
    }
}

fn writes_only_locals(body: &Body) -> bool {
    let returns = |block: &BlockId| !matches!(body.blocks[*block].exit, Exit::Stop | Exit::Fail);
    body.reachable_from([Body::START]).iter().all(returns)
        && body.instructions().all(|instruction| match &instruction.operation {
            Operation::Assign(place, _) | Operation::Havoc(place, _) => {
                matches!(place.owner(), Some(VariableId::Local(_)))
            }
            Operation::Call(call) => call.named().is_some(),
            Operation::Assume(_) | Operation::Claim(_) | Operation::Unsupported(..) => false,
            _ => true,
        })
}
