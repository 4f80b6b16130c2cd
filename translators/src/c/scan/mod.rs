//! The questions of `saddle scan`: whether the loops of one function end, among all those of a file that is read once.
//!
//! Each [`View`] is a program of its own, made from the file's tree and then translated like any other.
//! `docs/scan.md` says what they assume.

mod alone;
mod concrete;
mod condition;
mod draft;
mod explain;
mod fingerprint;
mod harness;
mod model;
mod motion;
mod outline;
mod regions;
mod slice;
mod walk;
mod writes;

use saddle_ir::{Goal, Set, Side};

pub use concrete::{Hang, Hunt};
pub use condition::{Atom, Condition, Quantity};
pub use explain::{Evidence, Input, Note};

use super::action::{Action, FOREIGN_POINTER, Origin};
use super::graph::Graph;
use super::line::Line;
use super::survey::Survey;
use super::tree::{FunctionId, Kind, ObjectId, Operator, Program};
use super::witness::{Explained, Explainer};
use super::{Analysed, Bound, Context, TRUTH, encode, read};
use crate::{DataModel, Error, Options, Property, Source, Translation};
use explain::Interpreter;
use harness::Heap;
use model::Plan;
use outline::Outlines;
use writes::Scope;

/// The most constants of a function that a condition may use.
const CONSTANT_LIMIT: usize = 12;

/// A C file with its headers.
pub struct Unit {
    name: String,
    options: Options,
    program: Program,
    survey: Survey,
    outlines: Outlines,
    /// The pointer variables that are tested for being equal to another pointer.
    compared: Set<ObjectId>,
    /// The variables that are stepped, or added to.
    moved: Set<ObjectId>,
}

/// A function of a [`Unit`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Subject(FunctionId);

/// A way to put a function's question.
#[derive(Clone, Copy)]
pub enum View<'a> {
    /// Whether a model with more runs ends. If it does not, that says nothing.
    Ends(Model<'a>),
    /// Whether no run of that model ends, where a condition fails. If one does, that says nothing.
    NeverEnds { unless: &'a Condition },
    /// Whether the function ends together with all that it calls, with memory as exact as it is anywhere.
    Whole,
    /// Whether some runs end, all of which are real. If they do, that says nothing.
    Hangs { may_overflow: bool },
}

/// A program without memory that has all runs of a function.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    /// Whether walks through buffers and along lists are taken to end.
    pub is_trusting: bool,
    /// Whether small callees are copied in even if they have loops.
    pub is_deep: bool,
    pub detail: Detail,
    /// Where each loop is proved on its own, the one of [`Unit::loops`] that is asked about.
    pub only: Option<&'a Note>,
    pub given: Option<&'a Condition>,
    /// With some, only the calls count that come from the last of them by way of the others.
    pub callers: &'a [Subject],
}

/// How much of a function a model keeps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// As `Apart`, but each loop starts in any state.
    Alone,
    /// As `Coarse`, but each loop is proved on its own, and the others stand for what they may write.
    Apart,
    /// The tests that seem not to bear on the loops may go either way.
    Coarse,
    Fine,
}

/// A question, with what is learnt in putting it. Its witness is an [`Evidence`].
pub struct Posed {
    pub translation: Translation,
    /// The arguments of a model that bear on its loops.
    quantities: Vec<Quantity>,
    /// Whether the loops of real runs test what unknown code gives them.
    pub waits: bool,
}

impl Model<'_> {
    pub fn new(detail: Detail) -> Self {
        Model { is_trusting: false, is_deep: false, detail, only: None, given: None, callers: &[] }
    }
}

impl std::fmt::Display for View<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            View::Ends(Model { is_trusting, is_deep, detail, only, given, callers }) => {
                let each = only.map_or("each loop".into(), |own| format!("the loop at line {}", own.line));
                match detail {
                    Detail::Alone => write!(f, "{each} alone ends")?,
                    Detail::Apart => write!(f, "{each} in its place ends")?,
                    Detail::Coarse => write!(f, "a coarse model ends")?,
                    Detail::Fine => write!(f, "a model ends")?,
                }
                f.write_str(if *is_trusting { ", with finite data" } else { "" })?;
                f.write_str(if *is_deep { ", with its callees' loops" } else { "" })?;
                given.iter().try_for_each(|condition| write!(f, ", if {condition}"))?;
                callers.iter().try_for_each(|_| write!(f, ", from a caller"))
            }
            View::NeverEnds { unless } => write!(f, "a model never ends, unless {unless}"),
            View::Whole => write!(f, "it ends with its callees"),
            View::Hangs { may_overflow } => {
                write!(f, "real runs end{}", if *may_overflow { "" } else { " or overflow" })
            }
        }
    }
}

impl Unit {
    pub fn read(source: &Source, options: &Options) -> Result<Unit, Error> {
        let program = read::read(source, options, None)?;
        let survey = if program.functions.is_empty() { Survey::default() } else { Survey::of(&program, 0) };
        let outlines = Outlines::of(Scope { program: &program, survey: &survey });
        let (mut compared, mut moved) = (Set::default(), Set::default());
        let bodies = program.functions.iter().flat_map(|function| &function.body);
        for expression in bodies.flat_map(|body| walk::expressions(&program, body)) {
            if let Kind::Step { target, .. } | Kind::Assign(Some(_), target, _) = &expression.kind {
                moved.extend(target.owner());
            }
            if let Kind::Binary(Operator::Equal | Operator::Unequal, left, right) = &expression.kind
                && [left, right].iter().all(|own| writes::pointee(&own.of).is_some() && walk::constant(own).is_none())
            {
                compared.extend([left, right].into_iter().filter_map(|own| own.without_conversions().owner()));
            }
        }
        Ok(Unit { name: source.name.clone(), options: options.clone(), program, survey, outlines, compared, moved })
    }

    fn scope(&self) -> Scope<'_> {
        Scope { program: &self.program, survey: &self.survey }
    }

    /// The functions outside system headers that have a loop or recursion of their own, in the order of the source.
    pub fn subjects(&self) -> Vec<Subject> {
        let repeats = |id: &FunctionId| !(self.outlines[*id].loops.is_empty() && self.outlines[*id].cycle.is_empty());
        let is_own = |id: &FunctionId| !self.program.functions[*id].is_in_system_header;
        let mut all: Vec<FunctionId> = (0..self.program.functions.len()).filter(repeats).filter(is_own).collect();
        all.sort_by_key(|id| self.program.functions[*id].line);
        all.into_iter().map(Subject).collect()
    }

    /// The function of this name, if it has a body.
    pub fn subject(&self, name: &str) -> Option<Subject> {
        self.program.functions.iter().position(|own| own.name == name && own.body.is_some()).map(Subject)
    }

    /// Whether a model has anything to take on trust, and whether a deep one has more than the others.
    pub fn prospects(&self, Subject(id): Subject) -> (bool, bool) {
        let plan = Plan {
            chain: &[id],
            is_trusting: true,
            is_parting: false,
            is_deep: false,
            forbids_end: false,
            given: None,
        };
        let (plain, deep) = (model::model(self, &plan).1, model::model(self, &Plan { is_deep: true, ..plan }).1);
        (plain.trusts || deep.trusts, !deep.loops.is_empty())
    }

    /// Where a function is defined, with its name.
    pub fn definition(&self, Subject(id): Subject) -> Note {
        Note::new(&self.name, self.program.functions[id].line, self.program.functions[id].name.clone())
    }

    /// Its loops and its recursive calls.
    pub fn loops(&self, Subject(id): Subject) -> Vec<Note> {
        let outline = &self.outlines[id];
        let calls = outline.calls.iter().filter(|(callee, _)| outline.cycle.contains(callee));
        let all =
            outline.loops.iter().map(|line| (*line, "loop")).chain(calls.map(|(_, line)| (*line, "recursive call")));
        Set::from_iter(all).into_iter().map(|(line, what)| Note::new(&self.name, line, what.into())).collect()
    }

    /// The functions that call it from outside its own recursion, if nothing else can. Other files may include a header.
    pub fn callers(&self, Subject(id): Subject) -> Option<Vec<Subject>> {
        let members = self.members(id);
        let is_closed = |id: &FunctionId| {
            let function = &self.program.functions[*id];
            function.is_private && function.line.header.is_none() && !self.survey.mentioned.contains(id)
        };
        let callers: Set<FunctionId> = members.iter().flat_map(|id| &self.outlines[*id].callers).copied().collect();
        let outside: Vec<Subject> = callers.into_iter().filter(|id| !members.contains(id)).map(Subject).collect();
        (members.iter().all(is_closed) && !outside.is_empty()).then_some(outside)
    }

    /// How many expressions it has, with all that it may call.
    pub fn weight(&self, Subject(id): Subject) -> usize {
        self.outlines.reach(self.scope(), [id]).into_iter().map(|id| self.outlines[id].size).sum()
    }

    /// Whether it may call `malloc` or its like. [`View::Whole`] takes those to succeed.
    pub fn allocates(&self, Subject(id): Subject) -> bool {
        self.outlines.reach(self.scope(), [id]).into_iter().any(|id| self.outlines[id].allocates)
    }

    pub fn is_recursive(&self, Subject(id): Subject) -> bool {
        !self.outlines[id].cycle.is_empty()
    }

    /// A function with those on a cycle of calls with it.
    fn members(&self, id: FunctionId) -> Set<FunctionId> {
        [id].iter().chain(&self.outlines[id].cycle).copied().collect()
    }

    /// The numbers in its text.
    pub fn constants(&self, Subject(id): Subject) -> Vec<i128> {
        let all = self.program.functions[id].body.iter().flat_map(|body| walk::expressions(&self.program, body));
        let all: Set<i128> = all.filter_map(walk::constant).map(i128::from).collect();
        all.into_iter().take(CONSTANT_LIMIT).collect()
    }

    /// A text that two sets of functions share only if every view of them is the same but for its lines, and those
    /// lines in an order that the text fixes.
    pub fn fingerprint(&self, subjects: &[Subject]) -> (String, Vec<Note>) {
        let printer = fingerprint::Printer::of(self, subjects.iter().map(|own| own.0).collect());
        let lines = printer.lines.iter().map(|line| Note::new(&self.name, *line, line.to_string())).collect();
        let flags = self
            .options
            .compiler_flags
            .iter()
            .filter(|flag| ["-f", "-m", "-O", "-target", "--target"].iter().any(|own| flag.starts_with(own)));
        (format!("{} {:?} {:?}", printer.text, flags.collect::<Vec<_>>(), self.options.signed_overflow), lines)
    }

    /// The integers that a call is given and that bear on its loops.
    pub fn quantities(&self, subject: Subject, excused: &[Note]) -> Vec<Quantity> {
        let view = View::Ends(Model::new(Detail::Fine));
        self.pose(subject, excused, view).map(|posed| posed.quantities).unwrap_or_default()
    }

    /// The question is not about the loops that are `excused`, but for [`View::Whole`].
    pub fn pose(&self, Subject(id): Subject, excused: &[Note], view: View) -> Result<Posed, Error> {
        let function = &self.program.functions[id];
        function.obstacle.iter().try_for_each(|obstacle| Err(function.line.unsupported(obstacle)))?;
        let lines = |id: &FunctionId| self.outlines[*id].lines.iter().chain([&self.program.functions[*id].line]);
        let counts = |line: &Line| !excused.iter().any(|own| *own == Note::new(&self.name, *line, own.text.clone()));
        let own: Set<Line> = self.members(id).iter().flat_map(lines).copied().filter(counts).collect();
        let options = Options { entry: Some(draft::ENTRY.into()), ..self.options.clone() };
        let (mut waits, mut heap) = (false, Heap::default());
        let (goals, explainer) = match view {
            View::Ends(Model { is_trusting, is_deep, detail, only, given, callers }) => {
                let given = given.map(|own| (own, true));
                let chain: Vec<FunctionId> = [id].into_iter().chain(callers.iter().map(|own| own.0)).collect();
                let is_parting = is_trusting && detail != Detail::Alone;
                let plan = Plan { chain: &chain, is_trusting, is_parting, is_deep, forbids_end: false, given };
                let is_other =
                    |line: &Line| only.is_some_and(|own| *own != Note::new(&self.name, *line, own.text.clone()));
                let others = self.outlines[id].loops.iter().copied().filter(is_other).collect();
                return self.modelled(&plan, (detail, others), &options, own);
            }
            View::NeverEnds { unless } => {
                let plan = Plan {
                    chain: &[id],
                    is_trusting: false,
                    is_parting: false,
                    is_deep: false,
                    forbids_end: true,
                    given: Some((unless, false)),
                };
                let options =
                    Options { property: Property::Safety, error_function: Some(draft::END.into()), ..options };
                return self.modelled(&plan, (Detail::Fine, Set::default()), &options, own);
            }
            View::Whole => {
                let options = Options { entry: Some(function.name.clone()), ..options };
                let (mut goals, explainer) = super::goals(Context::new(self.program.clone(), &options)?)?;
                goals.truncate(goals.iter().take_while(|goal| goal.carries(Side::Primal)).count());
                (goals, explainer)
            }
            View::Hangs { may_overflow } => {
                let entry = Some(if function.name == "main" { "main" } else { draft::ENTRY }.into());
                let data_model = (!may_overflow).then_some(DataModel::Lp64);
                let program;
                (program, heap) = harness::harness(self, id);
                let context = Context::new(program, &Options { entry, data_model, ..options })?;
                let mut graph = Analysed::of(&context)?.graph(&context, Bound::Under);
                slice::confine(&mut graph, &own, excused.is_empty());
                waits = slice::waits(graph.clone());
                only_goal(context, graph, Bound::Under)
            }
        };
        let interpreter =
            Interpreter { explainer, file: self.name.clone(), own, start: function.line, heap, premises: None };
        let translation = Translation { goals, words: TRUTH, explainer: Box::new(interpreter) };
        Ok(Posed { translation, quantities: Vec::new(), waits })
    }

    /// The `others` are the loops that have a question of their own, if each loop is proved on its own.
    fn modelled(
        &self,
        plan: &Plan,
        (detail, others): (Detail, Set<Line>),
        options: &Options,
        own: Set<Line>,
    ) -> Result<Posed, Error> {
        let (program, mut premises) = model::model(self, plan);
        let context = Context::new(program, options)?;
        let analysed = Analysed { overruns: Set::default(), ..Analysed::of(&context)? };
        let mut graph = analysed.graph(&context, Bound::Over);

        let kept = match detail {
            Detail::Alone | Detail::Apart if graph.procedures.len() == 1 => {
                super::simplify(&mut graph, &context.rules);
                alone::isolate(&mut graph, (&own, &others), detail == Detail::Apart, plan.is_trusting)
            }
            Detail::Alone | Detail::Apart | Detail::Coarse => {
                let free = slice::side_issues(&mut graph, plan.is_trusting);
                slice::slice(&mut graph, plan.is_trusting, &free)
            }
            Detail::Fine => slice::slice(&mut graph, plan.is_trusting, &Set::default()),
        };
        let names: Set<&str> = kept.iter().map(|own| own.name()).collect();
        if !plan.forbids_end {
            // A callee's loop may be passed without end, once in each pass of the caller's.
            slice::confine(&mut graph, &own.union(&premises.loops).copied().collect(), false);
        }
        let mut quantities = std::mem::take(&mut premises.quantities);
        quantities.retain(|quantity| names.contains(quantity.name.as_str()));
        let start = context.program.functions[context.entry].line;
        let (goals, explainer) = only_goal(context, graph, Bound::Over);
        let interpreter = Interpreter {
            explainer,
            file: self.name.clone(),
            own,
            start,
            heap: Heap::default(),
            premises: Some((premises, names)),
        };
        Ok(Posed {
            translation: Translation { goals, words: TRUTH, explainer: Box::new(interpreter) },
            quantities,
            waits: false,
        })
    }
}

/// Either side may be proved, so that a view which cannot help is left at once.
fn only_goal(context: Context, mut graph: Graph, bound: Bound) -> (Vec<Goal>, Explainer) {
    if bound == Bound::Over {
        // A model needs to know no more of a pointer than its value, so that is never the obstacle.
        for action in graph.blocks.iter_mut().flat_map(|block| &mut block.actions) {
            if let Action::Choose { origin, .. } = action
                && *origin == Origin::Inexact(FOREIGN_POINTER.into())
            {
                *origin = Origin::Uninitialised;
            }
        }
    }
    let (encoding, _) = encode(graph, &context.rules, bound);
    (
        vec![Goal::exact(encoding.problem.clone())],
        Explainer { context, wants_harness: false, goals: vec![Explained::new(encoding, bound)] },
    )
}
