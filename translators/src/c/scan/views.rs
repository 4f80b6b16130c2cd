//! The ways to put a function's question, and the problem that each makes.

use saddle_ir::{Goal, Set, Side};

use super::explain::Interpreter;
use super::harness::{self, Heap};
use super::model::{self, Plan};
use super::{Condition, Note, Quantity, Subject, Unit, alone, draft, slice};
use crate::c::action::{Action, FOREIGN_POINTER, Origin};
use crate::c::graph::Graph;
use crate::c::line::Line;
use crate::c::tree::FunctionId;
use crate::c::witness::{Explained, Explainer};
use crate::c::{Analysed, Bound, Context, TRUTH, encode};
use crate::{DataModel, Error, Options, Property, Translation};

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
                let (mut goals, explainer) = crate::c::goals(Context::new(self.program.clone(), &options)?)?;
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
                crate::c::simplify(&mut graph, &context.rules);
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
