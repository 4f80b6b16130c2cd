//! A C file with its headers and with what it uses of other files, and what is known of its functions without solving.

use std::sync::OnceLock;

use saddle_c_clang::unsupported;
use saddle_c_program::library::Returned;
use saddle_c_program::loops::Forest;
use saddle_c_program::{
    BlockId, CallGraph, ClauseRole, FunctionId, IndexVec, Line, Listing, LoopId, Program, Reach, Scalar,
};
use saddle_input::{Options, Source};
use saddle_ir::{Map, Set};
use saddle_translators::Error;

use crate::analysis::links::Cycles;
use crate::passes::{order, require};
use crate::rules::{Excess, Rules, changes_floats};

pub struct Unit {
    pub name: String,
    pub options: Options,
    pub program: Program,
    pub calls: CallGraph,
    pub cycles: Cycles,
    /// The functions on a cycle of calls of which a part is missing, each with the name of a function that is not linked in.
    pub unlinked_cycles: Map<FunctionId, String>,
    rules: Rules,
    forests: IndexVec<FunctionId, OnceLock<Forest<BlockId>>>,
    /// For each function with a precondition, the program that assumes it, and its entry point.
    restricted: IndexVec<FunctionId, OnceLock<(Program, FunctionId)>>,
    search_starts: IndexVec<FunctionId, OnceLock<SearchStart>>,
}

pub struct SearchStart {
    pub program: Program,
    pub entry: FunctionId,
    /// For each callee with a precondition, the copy of it that the calls which break that go to.
    pub copies: Map<FunctionId, FunctionId>,
}

/// A way in which a function can go on for ever, unless a callee does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Repetition {
    Loop(LoopId),
    /// The cycles of calls that it lies on.
    Recursion,
    /// Its calls of a function with a precondition. That function's verdict says nothing of a call that breaks it.
    Call(FunctionId),
}

impl Unit {
    pub fn read(source: &Source, options: &Options) -> Result<Unit, Error> {
        Unit::linked(&source.name, options, [], saddle_c_clang::read(source, options)?)
    }

    /// Of a program that has functions from files with the `others` options.
    pub fn linked<'o>(
        name: &str,
        options: &Options,
        others: impl IntoIterator<Item = &'o Options>,
        program: Program,
    ) -> Result<Unit, Error> {
        let mut options = options.clone();
        if others.into_iter().flat_map(|other| &other.compiler_flags).any(|flag| changes_floats(flag)) {
            options.compiler_flags.push("-ffp-contract=fast".into());
        }
        let rules = Rules::new(&options, false, false)?;
        let mut program = order::resolve(program, &options);
        require::drop_unchecked(&mut program);
        Ok(Unit {
            name: name.to_owned(),
            calls: CallGraph::of(&program),
            cycles: Cycles::of(&program),
            unlinked_cycles: Map::default(),
            forests: program.functions.iter().map(|_| OnceLock::new()).collect(),
            restricted: program.functions.iter().map(|_| OnceLock::new()).collect(),
            search_starts: program.functions.iter().map(|_| OnceLock::new()).collect(),
            options,
            program,
            rules,
        })
    }

    /// A text that two files share if they have one target and one rule for overflow.
    pub fn dialect(&self) -> String {
        let (layout, flags) = (&self.program.layout, &self.options.compiler_flags);
        let target = flags.iter().rfind(|flag| flag.starts_with("--target="));
        format!("{target:?} {} {} {} {}", layout.word, layout.int_size, layout.is_little_endian, self.wraps())
    }

    /// The other files from which a function may use some definition.
    pub fn linked_files(&self, function: FunctionId) -> Vec<String> {
        let reach = Reach::of(&self.program, self.calls.reach([function]), Set::default());
        let functions = reach.functions.iter().filter_map(|id| self.program.functions[*id].linked_from);
        let globals = reach.globals.iter().filter_map(|id| self.program.globals[*id].linked_from);
        Set::from_iter(functions.chain(globals)).into_iter().map(str::to_owned).collect()
    }

    /// Whether signed arithmetic wraps around.
    pub fn wraps(&self) -> bool {
        self.rules.arithmetic(Scalar::INT) == Excess::Wrapped
    }

    /// Whether each operation on `float` and `double` is rounded on its own.
    pub fn has_plain_floats(&self) -> bool {
        self.rules.has_plain_floats
    }

    pub fn forest(&self, function: FunctionId) -> &Forest<BlockId> {
        self.forests[function].get_or_init(|| Forest::of(self.program.body(function)))
    }

    /// The program and the entry point whose runs are the calls of a function that meet its precondition.
    pub fn start(&self, function: FunctionId) -> (&Program, FunctionId) {
        if require::requirements(&self.program.functions[function]).is_empty() {
            return (&self.program, function);
        }
        let (program, entry) =
            self.restricted[function].get_or_init(|| require::restrict(self.program.clone(), function));
        (program, *entry)
    }

    /// The same for the search for hangs, which tells the calls that break a precondition from the others.
    pub fn search_start(&self, function: FunctionId) -> &SearchStart {
        self.search_starts[function].get_or_init(|| {
            let mut program = self.program.clone();
            let mut copies = Map::default();
            for repetition in self.repetitions(function) {
                if let Repetition::Call(callee) = repetition {
                    copies.insert(callee, require::divert_broken_calls(&mut program, function, callee));
                }
            }
            let (program, entry) = require::restrict(program, function);
            SearchStart { program, entry, copies }
        })
    }

    /// What a scan does not read of the file's contracts and loop annotations.
    pub fn notes_on_clauses(&self) -> Vec<String> {
        require::notes(&self.program, |role| match role {
            ClauseRole::Precondition { function, .. } => self.program.functions[*function].name != "main",
            ClauseRole::Hint | ClauseRole::Unread => false,
        })
    }

    /// All that needs a proof: a function's cycles, and its calls of other functions that have a precondition.
    pub fn repetitions(&self, function: FunctionId) -> Vec<Repetition> {
        let mut all = self.cycles_of(function);
        for callee in &self.calls.callees[function] {
            let has_precondition = !require::requirements(&self.program.functions[*callee]).is_empty();
            if has_precondition && *callee != function && !self.calls_of(function, *callee).is_empty() {
                all.push(Repetition::Call(*callee));
            }
        }
        all
    }

    /// The lines on which a function calls another one by its name.
    pub fn calls_of(&self, function: FunctionId, callee: FunctionId) -> Set<Line> {
        let mut lines = Set::default();
        for (call, line) in self.program.body(function).calls() {
            if call.named() == Some(callee) {
                lines.insert(line);
            }
        }
        lines
    }

    /// Each endless run of a function in which all its callees return takes one of these for ever.
    pub fn cycles_of(&self, function: FunctionId) -> Vec<Repetition> {
        let (forest, body) = (self.forest(function), self.program.body(function));
        let mut loops = Vec::from_iter(forest.0.indices());
        loops.sort_by_key(|id| (forest.lines(body, *id).0, forest.0[*id].header));
        let is_recursive = !self.calls.cycle(function).is_empty() || self.unlinked_cycles.contains_key(&function);
        let recursion = is_recursive.then_some(Repetition::Recursion);
        loops.into_iter().map(Repetition::Loop).chain(recursion).collect()
    }

    /// Whether it is a loop that no branch leaves.
    pub fn has_no_exit(&self, function: FunctionId, repetition: Repetition) -> bool {
        let Repetition::Loop(id) = repetition else { return false };
        let (body, blocks) = (self.program.body(function), &self.forest(function).0[id].blocks);
        blocks.iter().flat_map(|block| body.blocks[*block].exit.successors()).all(|next| blocks.contains(&next))
    }

    /// Those to which the file gives a body outside system headers, in the order of the source.
    pub fn functions(&self) -> Vec<FunctionId> {
        let functions = &self.program.functions;
        let is_written = |id: &FunctionId| {
            let function = &functions[*id];
            function.body.is_some() && !function.is_in_system_header && function.linked_from.is_none()
        };
        let mut all = Vec::from_iter(functions.indices().filter(is_written));
        all.sort_by_key(|id| functions[*id].line);
        all
    }

    /// No query about a function's recursion, or about all its repetitions together, holds if a part of that is missing.
    pub(super) fn require_linked(&self, function: FunctionId) -> Result<(), Error> {
        let Some(gap) = self.unlinked_cycles.get(&function) else { return Ok(()) };
        Err(unsupported(
            self.program.functions[function].line,
            format!("recursion by way of `{gap}`, which is not linked in,"),
        ))
    }

    /// The lines of its calls that may lead back to it.
    pub fn recursive_calls(&self, function: FunctionId) -> Set<Line> {
        let cycle = self.calls.cycle(function);
        let calls = self.program.body(function).calls();
        calls
            .filter(|(call, _)| self.calls.targets(&self.program, function, call).iter().any(|id| cycle.contains(id)))
            .map(|(_, line)| line)
            .collect()
    }

    /// The functions that call it from outside its own recursion, if nothing else can. Other files may include a header.
    pub fn callers(&self, function: FunctionId) -> Option<Vec<FunctionId>> {
        let members: Set<FunctionId> = self.calls.cycle(function).iter().copied().chain([function]).collect();
        let is_closed = |id: &FunctionId| {
            let member = &self.program.functions[*id];
            member.is_private
                && member.line.header.is_none()
                && !member.is_addressed
                && !self.unlinked_cycles.contains_key(id)
        };
        let callers: Set<FunctionId> = members.iter().flat_map(|id| &self.calls.callers[*id]).copied().collect();
        let outside = Vec::from_iter(callers.into_iter().filter(|id| !members.contains(id)));
        (members.iter().all(is_closed) && !outside.is_empty()).then_some(outside)
    }

    /// How many expressions it has, with all that it may call.
    pub fn weight(&self, function: FunctionId) -> usize {
        self.calls.reach([function]).into_iter().map(|id| self.program.body(id).expressions().count()).sum()
    }

    /// Whether the file makes a pointer to one of its functions.
    pub fn has_callbacks(&self) -> bool {
        self.program.functions.iter().any(|function| function.is_addressed && function.body.is_some())
    }

    /// Whether it may call `malloc` or its like.
    pub fn allocates(&self, function: FunctionId) -> bool {
        let callees = self.calls.reach([function]).into_iter().flat_map(|id| self.program.body(id).calls());
        let mut models = callees.filter_map(|(call, _)| self.program.functions[call.named()?].model());
        models.any(|model| model.result == Returned::Block)
    }

    /// A text that two sets of functions share only if every query about them is the same but for its lines.
    pub fn fingerprint(&self, functions: Set<FunctionId>) -> Listing {
        let gaps = Vec::from_iter(functions.iter().map(|function| self.unlinked_cycles.get(function)));
        let mut listing = Listing::canonical(&self.program, functions);
        let position = |link: &(_, i64)| listing.records.get_index_of(&link.0).map(|record| (record, link.1));
        let mut cycles = Vec::from_iter(self.cycles.0.iter().filter_map(|(a, b)| position(a).zip(position(b))));
        cycles.sort();
        let stores = &self.program.stores;
        for (position, record) in listing.records.iter().enumerate() {
            for function in stores.functions.get(record).into_iter().flatten() {
                listing.text += &format!("{position} holds {} ", self.program.functions[*function].name);
            }
        }
        let mut members = Vec::from_iter(stores.members.iter().filter_map(position));
        members.sort();
        let globals = Vec::from_iter(listing.globals.iter().map(|global| stores.globals.contains(global)));
        let file = (
            self.dialect(),
            self.program.has_fallback_headers,
            self.has_plain_floats(),
            self.has_callbacks(),
            self.program.makes_pipes(),
        );
        listing.text += &format!(
            "{cycles:?} {members:?} {globals:?} {gaps:?} {file:?} {:?}",
            self.program.hooks.iter().map(|(hook, _)| hook).collect::<Vec<_>>()
        );
        listing
    }
}
