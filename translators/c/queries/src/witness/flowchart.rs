//! A program as a flowchart in Floyd's sense: cut points, and a formula for each way from one to the next. Invariants
//! are completed on it before they are handed to another tool.
//!
//! The goals leave out whatever simple analyses settle, so their invariants are too weak for another tool. Nothing is
//! simplified here, and each function is described from its entry forward, as a contract describes it.

use saddle_c_program::{FunctionId, Line, Scalar, VariableId};
use saddle_input::Property;
use saddle_ir::{Map, PredId, Set, Substitution, Term, Var};
use saddle_translators::Error;

use crate::analysis::liveness::Liveness;
use crate::analysis::values::Values;
use crate::bound::Bound;
use crate::context::Context;
use crate::encode::segment::{End, Program, Test};
use crate::graph::action::Action;
use crate::graph::{BlockId, Graph, MAIN};
use crate::lower::lower_with_procedures;
use crate::pipeline::{state_ranges, without_memory};

/// A position in [`Flowchart::cuts`]. In a formula, a call of it says that its invariant holds of the arguments.
pub type CutId = PredId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Calls {
    /// All functions are inlined, but for one on each cycle of calls.
    Inlined,
    /// Each function is described once.
    ByContract,
}

pub struct Flowchart {
    /// Runs start at the first.
    pub cuts: Vec<Cut>,
    pub transitions: Vec<Transition>,
    /// What each parameter stands for, if that is something which C can name.
    pub meanings: Map<Var, Meaning>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CutKind {
    Start,
    Loop,
    /// Paths with different calls behind them meet.
    Join,
    Entry,
    Exit,
}

pub struct Cut {
    pub kind: CutKind,
    /// The function whose text holds it.
    pub function: FunctionId,
    pub line: Line,
    /// Tells the copies of an inlined loop apart.
    pub block: usize,
    /// Whether it starts a loop statement, as opposed to a cycle of `goto`s or a loop inside the library.
    pub is_statement: bool,
    /// Whether it is in a function that is not inlined.
    pub is_in_procedure: bool,
    /// After the entry of a function, the first ones hold the values that it has been called with.
    pub parameters: Vec<Var>,
    /// How many those are.
    pub initial_count: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Cut(CutId),
    Failure,
    /// Nothing is known of the rest of the run.
    Unknown,
}

#[derive(Clone)]
pub struct Transition {
    pub from: CutId,
    pub to: Target,
    /// Over the parameters of `from`, and variables that only the transitions from there have. It calls the exit of
    /// each function that returns on the way.
    pub condition: Term,
    pub arguments: Vec<Term>,
}

#[derive(Clone, Copy, Debug)]
pub enum Meaning {
    /// A variable of the program, with its function if it is a local.
    Variable(Option<FunctionId>, VariableId),
    /// What this variable held when the function was called.
    Initial(Var),
    Result(Scalar),
}

struct Builder<'a> {
    context: &'a Context,
    program: Program<'a>,
    /// The block of each cut point, and whether it is the exit of the procedure that starts there.
    keys: Set<(BlockId, bool)>,
    /// For each procedure, the variables for what it has been called with.
    initial: Vec<Vec<Var>>,
    flowchart: Flowchart,
}

impl std::ops::Index<CutId> for Flowchart {
    type Output = Cut;

    fn index(&self, id: CutId) -> &Cut {
        &self.cuts[id.index()]
    }
}

impl Flowchart {
    pub(super) fn new(context: &Context, calls: Calls, bound: Bound) -> Result<Flowchart, Error> {
        let is_called = |id: &FunctionId| *id != context.entry && context.program.functions[*id].body.is_some();
        let procedures = match calls {
            Calls::ByContract => context.program.functions.indices().filter(is_called).collect(),
            Calls::Inlined => Set::default(),
        };
        let mut graph = plain_graph(context, procedures, bound)?;
        // Another tool does not take an access to be inside its block. Only a loop may need that to end.
        if calls == Calls::ByContract || context.rules.property != Property::Termination {
            for block in &mut graph.blocks {
                block.actions.retain(|action| !matches!(action, Action::Inside(..)));
            }
        }
        let liveness = Liveness::prune(&mut graph);
        state_ranges(&mut graph, &liveness);
        Ok(Builder::new(context, Program::new(&graph, &liveness, bound)).finish())
    }

    pub fn ids(&self) -> impl Iterator<Item = CutId> + use<> {
        (0..self.cuts.len()).map(CutId::new)
    }
}

impl Cut {
    /// A formula over the parameters, at these arguments.
    pub fn apply(&self, formula: Term, arguments: &[Term]) -> Term {
        formula.substitute(self.parameters.iter().copied().zip(arguments.iter().copied()))
    }

    pub fn terms(&self) -> Vec<Term> {
        self.parameters.iter().map(|parameter| parameter.term()).collect()
    }
}

/// A graph over variables alone that has all the tests of the program. Without `procedures`, its blocks have the same
/// numbers as a goal's.
pub(super) fn plain_graph(context: &Context, procedures: Set<FunctionId>, bound: Bound) -> Result<Graph, Error> {
    let mut graph = lower_with_procedures(context, &context.rules, procedures)?;
    graph.drop_unreachable();
    Liveness::prune(&mut graph);
    let values = Values::of(&graph);
    let mut graph = without_memory(context, graph, &values, &context.rules, bound);
    Liveness::prune(&mut graph);
    Ok(graph)
}

/// The function of a block that starts one of the form.
fn function_of(graph: &Graph, block: BlockId) -> Option<FunctionId> {
    graph.origins.get(&block).map(|(function, _)| *function)
}

impl<'a> Builder<'a> {
    fn new(context: &'a Context, program: Program<'a>) -> Builder<'a> {
        let graph = program.graph;
        let declared = graph.declared.iter();
        let mut meanings = Map::from_iter(
            declared.map(|(held, (function, variable))| (*held, Meaning::Variable(*function, *variable))),
        );

        let mut initial = vec![Vec::new()];
        for procedure in &graph.procedures[MAIN + 1..] {
            let id = function_of(graph, procedure.entry).expect("a procedure has a function");
            let body = context.program.body(id);
            for local in body.parameters.iter().filter(|local| body.locals[**local].ty.as_integer().is_some()) {
                // A pointer `p` has parts such as `p_size`, which an integer may be called too.
                let mut namesakes =
                    procedure.parameters.iter().filter(|given| given.name() == body.locals[*local].name);
                if let (Some(given), None) = (namesakes.next(), namesakes.next()) {
                    meanings.insert(*given, Meaning::Variable(Some(id), VariableId::Local(*local)));
                }
            }
            if let Some(scalar) = context.program.functions[id].result.as_integer() {
                meanings.extend(procedure.results.iter().map(|result| (*result, Meaning::Result(scalar))));
            }
            let inputs = program.inputs(procedure.entry);
            let copies = Vec::from_iter(inputs.iter().map(|input| input.refreshed()));
            meanings.extend(copies.iter().zip(inputs).map(|(copy, input)| (*copy, Meaning::Initial(input))));
            initial.push(copies);
        }
        let flowchart = Flowchart { cuts: Vec::new(), transitions: Vec::new(), meanings };
        Builder { context, program, keys: Set::default(), initial, flowchart }
    }

    fn finish(mut self) -> Flowchart {
        self.cut(0, false);
        let mut position = 0;
        while let Some((block, is_exit)) = self.keys.get_index(position).copied() {
            if !is_exit {
                self.leave(CutId::new(position), block);
            }
            position += 1;
        }
        self.flowchart
    }

    /// The cut point at the start of a block, or else at the exit of the procedure that starts there.
    fn cut(&mut self, block: BlockId, is_exit: bool) -> CutId {
        let (position, is_new) = self.keys.insert_full((block, is_exit));
        if !is_new {
            return CutId::new(position);
        }

        let graph = self.program.graph;
        let procedure = graph.blocks[block].procedure;
        let kind = match block {
            _ if is_exit => CutKind::Exit,
            0 => CutKind::Start,
            _ if block == graph.procedures[procedure].entry => CutKind::Entry,
            _ if self.program.heads.contains(&block) => CutKind::Loop,
            _ => CutKind::Join,
        };
        let mut parameters = if kind == CutKind::Entry { Vec::new() } else { self.initial[procedure].clone() };
        let initial_count = parameters.len();
        parameters.extend(if is_exit { self.program.outputs(procedure) } else { self.program.inputs(block) });
        self.flowchart.cuts.push(Cut {
            kind,
            function: function_of(graph, block).unwrap_or(self.context.entry),
            line: graph.blocks[block].line,
            block,
            is_statement: graph.loops.contains(&block),
            is_in_procedure: procedure != MAIN,
            parameters,
            initial_count,
        });
        CutId::new(position)
    }

    /// Adds the transitions from a cut point.
    fn leave(&mut self, from: CutId, block: BlockId) {
        let graph = self.program.graph;
        let segment = self.program.segment(block);
        let source = &self.flowchart[from];
        let parameters = source.terms();
        let initial_count = source.initial_count;
        let initial = if source.kind == CutKind::Entry { &parameters[..] } else { &parameters[..initial_count] };
        let state = segment.parameters.iter().copied().zip(parameters[initial_count..].iter().copied());
        let choices = segment.symbols.iter().map(|symbol| (*symbol, symbol.refreshed().term()));
        let mut renaming = Substitution::new(state.chain(choices));

        let mut conditions: Vec<Term> = Vec::new();
        for (parent, test) in &segment.tests {
            let test = match test {
                Test::Holds(condition) => *condition,
                Test::Returns(entry, terms) => Term::call(self.cut(*entry, true), terms.iter().copied()),
            };
            conditions.push(conditions.get(*parent).map_or(Term::bool(true), |above| *above & renaming.apply(test)));
        }

        for (point, end) in &segment.ends {
            let entry = graph.procedures[graph.blocks[block].procedure].entry;
            let (to, kept, values) = match end {
                End::Jump(next, values) => (Target::Cut(self.cut(*next, false)), initial, &values[..]),
                End::Return(values) => (Target::Cut(self.cut(entry, true)), initial, &values[..]),
                End::Call(callee, values) => (Target::Cut(self.cut(*callee, false)), &[][..], &values[..]),
                End::Fail(_) => (Target::Failure, &[][..], &[][..]),
                End::Lost(_) => (Target::Unknown, &[][..], &[][..]),
            };
            let arguments = kept.iter().copied().chain(values.iter().map(|value| renaming.apply(*value))).collect();
            self.flowchart.transitions.push(Transition { from, to, condition: conditions[*point], arguments });
        }
    }
}
