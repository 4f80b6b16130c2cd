//! The ways to ask about one function, and the problem that each makes.

use saddle_c_clang::unsupported;
use saddle_c_program::{
    Assumption, Assumptions, BlockId, Body, Expr, Function, FunctionId, Line, LocalId, Operation, Place,
};
use saddle_input::{DataModel, Options, Property};
use saddle_ir::graph::closure;
use saddle_ir::{Map, Set, Side};
use saddle_translators::Error;

use super::callee::Contracts;
use super::evidence::Encoded;
use super::isolate::{flatten_all, isolate};
use super::slice;
use super::unit::{Repetition, Unit};
use crate::bound::Bound;
use crate::condition::{Condition, Quantity};
use crate::context::Context;
use crate::contract::CLAIM_LINE;
use crate::goals::cheap_goals;
use crate::graph::action::{Action, FOREIGN_POINTER, Origin};
use crate::graph::{self, Graph, MAIN};
use crate::passes::cells::Cells;
use crate::passes::close::Sharing;
use crate::passes::inline::{Head, Inlined, Request, inline};
use crate::passes::promote::{Abstraction, Answer, Plan, promote};
use crate::pipeline::{Analysed, simplify};

/// A function made ready for queries: with its small callees copied in, and with what it does to memory.
pub struct Subject<'a> {
    unit: &'a Unit,
    function: FunctionId,
    callers: Vec<FunctionId>,
    copies_loops: bool,
    inlined: Inlined,
    pub cells: Cells,
}

/// Whether some repetitions of an abstraction end. If they do not, that says nothing.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    /// Without one, it is about all of them together.
    pub repetition: Option<Repetition>,
    pub detail: Detail,
    /// Whether walks through buffers and along lists are taken to end.
    pub has_finite_data: bool,
    pub given: Option<&'a Condition>,
    /// With this the question is whether one loop ends, from any state, once the outside answers so.
    pub answer: Option<Answer>,
}

impl Query<'_> {
    /// About all repetitions, in the finest abstraction.
    pub const WHOLE: Query<'static> =
        Query { repetition: None, detail: Detail::Fine, has_finite_data: false, given: None, answer: None };
}

/// How much of a function an abstraction keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// As `InPlace`, but the loop starts in any state.
    Alone,
    /// As `Coarse`, but each other loop is one pass, after which what it writes has any value.
    InPlace,
    /// The tests that seem not to bear on the loops may go either way.
    Coarse,
    Fine,
}

/// The blocks that a query is about.
struct Scope {
    /// The heads that a run has to pass again and again, and those that it then passes no more.
    kept: Vec<BlockId>,
    outer: Vec<BlockId>,
    question: Set<BlockId>,
    before: Set<BlockId>,
}

/// The first construct of a function that is not translated.
fn untranslated(function: &Function) -> Option<(Line, &str)> {
    if let Some(obstacle) = &function.obstacle {
        return Some((function.line, obstacle));
    }
    function.body.iter().flat_map(Body::instructions).find_map(|instruction| match &instruction.operation {
        Operation::Unsupported(construct, _) => Some((instruction.line, construct.as_str())),
        _ => None,
    })
}

impl<'a> Subject<'a> {
    /// With `callers`, only the calls count that come from the last of them by way of the others. With `copies_loops`,
    /// small callees are copied in even if they have loops.
    pub fn new(unit: &'a Unit, function: FunctionId, callers: &[FunctionId], copies_loops: bool) -> Subject<'a> {
        Subject::with_contracts(unit, function, callers, copies_loops, &Contracts::default())
    }

    /// A proof about it holds only if the callees keep these contracts.
    pub fn with_contracts(
        unit: &'a Unit,
        function: FunctionId,
        callers: &[FunctionId],
        copies_loops: bool,
        contracts: &Contracts,
    ) -> Subject<'a> {
        let request = Request {
            chain: &[&[function], callers].concat(),
            copies_loops,
            contracts,
            claim: None,
            checked_callee: None,
        };
        let inlined = inline(&unit.program, &unit.calls, &request);
        Subject {
            unit,
            function,
            callers: callers.into(),
            copies_loops,
            cells: Cells::of(&inlined.program, inlined.entry),
            inlined,
        }
    }

    /// Whether a subject that copies loops has more than this one.
    pub fn has_deeper(&self) -> bool {
        self.inlined.has_deeper
    }

    /// The callees with a body that a repetition calls and that are not copied in. Those whose result is used come first.
    pub fn open_callees(&self, repetition: Repetition) -> Vec<FunctionId> {
        let (body, mut all) = (self.cells.body(), Map::default());
        let blocks = Vec::from_iter(self.scope(Some(repetition)).question.into_iter().map(|id| &body.blocks[id]));
        let read: Set<LocalId> = blocks
            .iter()
            .flat_map(|block| block.operands())
            .flat_map(Expr::reads)
            .filter_map(Place::as_local)
            .collect();
        for instruction in blocks.iter().flat_map(|block| &block.instructions) {
            if let Operation::Call(call) = &instruction.operation
                && let Some(callee) =
                    call.named().filter(|callee| self.cells.program().functions[*callee].body.is_some())
            {
                *all.entry(callee).or_insert(false) |= call.result.is_some_and(|result| read.contains(&result));
            }
        }
        all.sort_by_key(|_, is_used| !*is_used);
        all.into_keys().collect()
    }

    pub fn cells(&self) -> &Cells {
        &self.cells
    }

    fn scope(&self, repetition: Option<Repetition>) -> Scope {
        let (body, forest) = (self.cells.body(), self.unit.forest(self.function));
        let (mut kept, mut outer) = (Vec::new(), Vec::new());
        for (block, head) in &self.inlined.heads {
            match (*head, repetition) {
                (Head::Caller, _) => outer.push(*block),
                (_, None) | (Head::Recursion, Some(Repetition::Recursion)) => kept.push(*block),
                (Head::Loop(id), Some(Repetition::Loop(wanted))) if id == wanted => kept.push(*block),
                (Head::Loop(id), Some(Repetition::Loop(wanted))) if forest.is_inside(id, wanted) => {}
                (Head::Loop(_), Some(Repetition::Recursion)) | (_, Some(Repetition::Call(_))) => {}
                (Head::Loop(_) | Head::Recursion, Some(Repetition::Loop(_))) => outer.push(*block),
            }
        }
        let predecessors = body.predecessors();
        let (heads, earlier) = (Set::from_iter(kept.iter().copied()), |id: BlockId| predecessors[id].iter().copied());
        let mut before = closure(heads.clone(), earlier);
        let after = closure(heads.clone(), |id| {
            body.blocks[id].exit.successors().into_iter().filter(|next| !outer.contains(next))
        });
        let mut question = closure(heads, |id| earlier(id).filter(|from| after.contains(from)));
        before.sort();
        question.sort();
        Scope { kept, outer, question, before }
    }

    fn plan<'p>(&'p self, scope: &'p Scope, query: &Query<'p>) -> Plan<'p> {
        let (start, region) = match (query.detail, &scope.kept[..]) {
            (Detail::Alone, [head]) => (*head, &scope.question),
            _ => (Body::START, &scope.before),
        };
        Plan {
            start,
            region,
            question: &scope.question,
            before: &scope.before,
            keeps_all_tests: query.detail == Detail::Fine || query.repetition == Some(Repetition::Recursion),
            finite_data: query.has_finite_data.then_some(&self.unit.cycles),
            answer: query.answer,
            given: query.given.map(|condition| (condition, true)),
            has_callers: !self.callers.is_empty(),
            is_recursive: !self.unit.calls.cycle(self.function).is_empty(),
            ..Plan::new(region, &self.unit.program.functions[self.function].name)
        }
    }

    /// The integers that a call is given and that bear on its loops.
    pub fn quantities(&self) -> Vec<Quantity> {
        let (scope, query) = (self.scope(None), Query::WHOLE);
        let mut plan = self.plan(&scope, &query);
        let fine = promote(&self.cells, &plan).quantities;
        plan.keeps_all_tests = false;
        // Those that the loops' own tests depend on come first.
        let central = promote(&self.cells, &plan).quantities;
        let others = Vec::from_iter(fine.into_iter().filter(|quantity| !central.contains(quantity)));
        [central, others].concat()
    }

    /// What it takes for the code outside its loops to end: that each call returns. No proof of a loop says that.
    pub fn straight_code_ends(&self) -> Result<Assumptions, Error> {
        let (program, line) = (&self.unit.program, self.unit.program.functions[self.function].line);
        if let Some((line, construct)) = untranslated(&program.functions[self.function]) {
            return Err(unsupported(line, construct));
        }
        let (body, mut all) = (self.cells.body(), self.inlined.assumptions.clone());
        for block in body.reachable_from([Body::START]) {
            for (position, instruction) in body.blocks[block].instructions.iter().enumerate() {
                if let Operation::Call(_) = instruction.operation {
                    for assumption in &self.cells.effects((block, position)).assumptions {
                        all.add(assumption.clone(), instruction.line);
                    }
                }
            }
        }
        for callee in self.unit.calls.reach([self.function]).into_iter().map(|id| &program.functions[id]) {
            if untranslated(callee).is_some() {
                all.add(Assumption::CalleeReturns(callee.name.clone()), line);
            }
        }
        all.remove(&Assumption::InBounds);
        Ok(all)
    }

    pub fn ends(&self, query: &Query) -> Result<Encoded, Error> {
        if let Some(Repetition::Call(callee)) = query.repetition {
            return self.meets_precondition(callee, query.detail);
        }
        if !matches!(query.repetition, Some(Repetition::Loop(_))) {
            self.unit.require_linked(self.function)?;
        }
        let scope = self.scope(query.repetition);
        let plan = self.plan(&scope, query);
        let (mut encoded, mut graph) =
            self.unit.lowered(promote(&self.cells, &plan), &self.inlined, Property::Termination)?;
        if query.answer.is_some() && (plan.start == Body::START || encoded.waits_on.is_empty()) {
            return Err(Error::unsupported("a wait for nothing outside", None));
        }
        let images = |blocks: &[BlockId]| {
            let all = graph.origins.iter().filter(|(_, (_, block))| blocks.contains(block));
            Vec::from_iter(all.map(|(image, _)| *image))
        };
        let (kept, outer) = (images(&scope.kept), images(&scope.outer));
        if matches!(query.detail, Detail::Alone | Detail::InPlace) {
            simplify(&mut graph, &encoded.context.rules);
            isolate(&mut graph, &kept, &outer, query.has_finite_data && plan.start != Body::START);
        } else if plan.start == Body::START && !outer.is_empty() {
            slice::confine(&mut graph, &outer, &[]);
        }
        let free = if query.detail == Detail::Fine {
            Set::default()
        } else {
            slice::side_issues(&mut graph, query.has_finite_data)
        };
        slice::slice(&mut graph, query.has_finite_data, &free);
        if query.answer.is_none() {
            encoded.covers =
                query.repetition.map_or_else(|| self.unit.cycles_of(self.function), |repetition| vec![repetition]);
        }
        encoded.add_goal(graph, Bound::Over);
        Ok(encoded)
    }

    /// Whether each call that the function makes of `callee` meets that one's precondition.
    fn meets_precondition(&self, callee: FunctionId, detail: Detail) -> Result<Encoded, Error> {
        let unit = self.unit;
        let request = Request {
            chain: &[&[self.function], &self.callers[..]].concat(),
            copies_loops: self.copies_loops,
            contracts: &Contracts::default(),
            claim: None,
            checked_callee: Some(callee),
        };
        let inlined = inline(&unit.program, &unit.calls, &request);
        let cells = Cells::of(&inlined.program, inlined.entry);
        let blocks = cells.body().reachable_from([Body::START]);
        let plan = Plan {
            keeps_all_tests: true,
            keeps_failures: true,
            has_callers: !self.callers.is_empty(),
            is_recursive: !unit.calls.cycle(self.function).is_empty(),
            ..Plan::new(&blocks, &unit.program.functions[self.function].name)
        };
        let (mut encoded, mut graph) = unit.lowered(promote(&cells, &plan), &inlined, Property::Safety)?;
        if matches!(detail, Detail::Alone | Detail::InPlace) {
            simplify(&mut graph, &encoded.context.rules);
            flatten_all(&mut graph);
        }
        slice::slice(&mut graph, false, &Set::default());
        encoded.covers = vec![Repetition::Call(callee)];
        encoded.add_goal(graph, Bound::Over);
        Ok(encoded)
    }

    /// Whether no run of an abstraction ends, where a condition fails. If one does, that says nothing.
    pub fn never_ends(&self, unless: &Condition) -> Result<Encoded, Error> {
        let (scope, query) = (self.scope(None), Query::WHOLE);
        let all = self.cells.body().reachable_from([Body::START]);
        let plan = Plan { region: &all, forbids_end: true, given: Some((unless, false)), ..self.plan(&scope, &query) };
        let (mut encoded, mut graph) =
            self.unit.lowered(promote(&self.cells, &plan), &self.inlined, Property::Safety)?;
        slice::slice(&mut graph, false, &Set::default());
        encoded.add_goal(graph, Bound::Over);
        Ok(encoded)
    }
}

impl Unit {
    pub(super) fn lowered(
        &self,
        mut abstraction: Abstraction,
        inlined: &Inlined,
        property: Property,
    ) -> Result<(Encoded, Graph), Error> {
        // Any entry point but `main` starts after other code has run.
        let options = Options { entry: Some(String::new()), property, ..self.options.clone() };
        let context = Context::at(abstraction.program, abstraction.entry, &options)?;
        let mut graph = Analysed::under(&context, context.rules.clone(), Some(Set::from_iter([CLAIM_LINE])))?
            .graph(&context, Bound::Over);
        // An abstraction needs to know no more of a pointer than its value, so that is never the obstacle.
        for action in graph.blocks.iter_mut().flat_map(|block| &mut block.actions) {
            if let Action::Choose { origin, .. } = action
                && *origin == Origin::Inexact(FOREIGN_POINTER.into())
            {
                *origin = Origin::Uninitialised;
            }
        }
        abstraction.assumptions.extend(&inlined.assumptions);
        let mut encoded = Encoded::new(context, abstraction.assumptions);
        encoded.uses_finite_data = abstraction.uses_finite_data;
        encoded.waits_on = abstraction.waits_on;
        Ok((encoded, graph))
    }

    fn context(&self, function: FunctionId, data_model: Option<DataModel>) -> Result<Context, Error> {
        // Even `main` starts after other code has run, if the file calls it.
        let is_called = self.program.functions[function].is_addressed || !self.calls.callers[function].is_empty();
        let entry = Some(if is_called { String::new() } else { self.program.functions[function].name.clone() });
        let (program, start) = self.start(function);
        Context::at(program.clone(), start, &Options { entry, data_model, ..self.options.clone() })
    }

    /// What `--entry` asks: whether a function ends together with all that it calls. Only a proof says something.
    pub fn ends_whole(&self, function: FunctionId) -> Result<Encoded, Error> {
        self.require_linked(function)?;
        let context = self.context(function, None)?;
        let (goals, explained) = cheap_goals(&context, &Analysed::of(&context)?)?;
        let mut encoded = Encoded::new(context, Assumptions::default());
        encoded.covers = self.cycles_of(function);
        encoded.goals = goals.into_iter().zip(explained).take_while(|(goal, _)| goal.carries(Side::Primal)).collect();
        Ok(encoded)
    }

    /// Whether some real runs of a function end, or at least leave the `wanted` repetitions. If they do, that says nothing.
    pub fn real_runs_end(
        &self,
        function: FunctionId,
        wanted: &[Repetition],
        may_overflow: bool,
    ) -> Result<Encoded, Error> {
        let word = if self.program.layout.word == 4 { DataModel::Ilp32 } else { DataModel::Lp64 };
        let context = self.context(function, (!may_overflow).then_some(word))?.closed(Sharing::Apart);
        let mut graph = Analysed::of(&context)?.graph(&context, Bound::Under);
        let (forest, entries) =
            (self.forest(function), graph.procedures[MAIN + 1..].iter().map(|procedure| procedure.entry));
        let repetition = |head: graph::BlockId| match *graph.origins.get(&head)? {
            (id, Body::START) if self.calls.cycle(function).contains(&id) => Some(Repetition::Recursion),
            (id, block) if id == function => {
                forest.0.indices().rfind(|id| forest.0[*id].blocks.contains(&block)).map(Repetition::Loop)
            }
            _ => None,
        };
        let (mut heads, mut others) = (Map::default(), Vec::new());
        for head in graph.order().1.into_iter().chain(entries) {
            match repetition(head).filter(|repetition| wanted.contains(repetition)) {
                Some(repetition) => _ = heads.insert(head, repetition),
                None => others.push(head),
            }
        }
        if !others.is_empty() {
            // A loop that is endless on purpose may hold the wanted ones.
            let refills = wanted.len() == self.cycles_of(function).len();
            slice::confine(&mut graph, &others, &Vec::from_iter(heads.keys().copied().chain([0]).filter(|_| refills)));
        }
        let mut encoded = Encoded::new(context, Assumptions::default());
        (encoded.heads, encoded.waits) = (heads, slice::waits(graph.clone()));
        encoded.add_goal(graph, Bound::Under);
        Ok(encoded)
    }
}
