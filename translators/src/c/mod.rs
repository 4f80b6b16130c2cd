//! C programs: whether they terminate, whether an assertion can fail, and whether a temporal property holds.
//! `docs/c.md` gives the semantics.
//!
//! clang's tree is lowered to a control-flow graph, memory is replaced by variables, and the stretches between loop
//! heads become equations. Where something is not followed exactly, there are goals with more runs than the
//! program, and one with fewer.

mod action;
mod audit;
mod cells;
mod encode;
mod exact;
mod facts;
mod floats;
mod flow;
mod graph;
mod guide;
mod harness;
mod hazard;
mod interval;
mod line;
mod liveness;
mod lower;
mod machine;
mod memory;
mod nest;
mod obstacle;
mod order;
mod overrun;
mod read;
mod replay;
mod rules;
pub mod scan;
mod segment;
mod survey;
mod temporal;
mod tree;
mod types;
mod values;
mod vectors;
mod witness;

use saddle_ir::{Goal, Set, Side, Term};

pub use read::{GCC_TYPES, accepts as clang_accepts, library as libclang};
pub use witness::HARNESS_KEY;

use crate::{Error, Options, Property, Semantics, Source, Translation, Words};
use action::{Action, Obstacle, Origin};
use encode::Encoding;
use floats::{FLOATING_POINT, Operation};
use flow::Flow;
use graph::{Block, Exit, Graph};
use line::Line;
use liveness::Liveness;
use order::Conflicts;
use rules::Rules;
use segment::{Program, Segment};
use survey::Survey;
use values::Values;
use witness::{Explained, Explainer};

const TRUTH: Words = Words { holds: "true", fails: "false" };

/// Whether a goal has more runs than the program, or fewer.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Bound {
    Over,
    /// More runs, with the further claim that blocks from loops and recursion point only to older blocks.
    Acyclic,
    /// The same with the claim that they point only to younger blocks.
    Ascending,
    /// More runs, but with exact bit operations.
    Bitwise,
    /// Fewer runs, with exact bit operations too.
    Under,
    /// As `Bitwise`, with arrays for the memory that variables do not follow. This is often exact.
    Arrays,
    /// As `Under`, with those arrays.
    ArraysUnder,
    /// As `Arrays`, with the operations of floating point, which only unrolling can follow.
    Floats,
}

impl Bound {
    fn is_under(self) -> bool {
        matches!(self, Bound::Under | Bound::ArraysUnder)
    }

    fn has_arrays(self) -> bool {
        matches!(self, Bound::Arrays | Bound::ArraysUnder | Bound::Floats)
    }
}

/// A program with the question that is asked of it.
struct Context {
    program: tree::Program,
    entry: tree::FunctionId,
    survey: Survey,
    rules: Rules,
}

/// The graph with its memory, and what all goals need to know of it.
struct Analysed {
    rules: Rules,
    graph: Graph,
    values: Values,
    /// The lines of the accesses that trial runs find outside their block.
    overruns: Set<Line>,
}

/// What keeps a goal from being the program's own question.
#[derive(Clone, Copy)]
struct Gaps {
    any: bool,
    bits: bool,
}

pub fn translate(source: &Source, options: &Options) -> Result<Translation, Error> {
    if options.property.is_temporal() {
        return temporal::translate(source, options);
    }
    let context = Context::new(read::read(source, options, None)?, options)?;
    let analysed = Analysed::of(&context)?;
    let (mut goals, mut explained) = cheap_goals(&context, &analysed)?;
    for (goal, own) in exact::goals(&context, &analysed, &goals) {
        goals.push(goal);
        explained.push(own);
    }
    let explainer = Explainer { context, goals: explained, wants_harness: options.harness };
    let words = match options.property {
        Property::Termination => Words { holds: "YES", fails: "NO" },
        _ => TRUTH,
    };
    Ok(Translation { goals, words, explainer: Box::new(explainer) })
}

/// Those that carry a proof come first.
fn goals(context: Context) -> Result<(Vec<Goal>, Explainer), Error> {
    let (goals, explained) = cheap_goals(&context, &Analysed::of(&context)?)?;
    Ok((goals, Explainer { context, goals: explained, wants_harness: false }))
}

/// The goals over integer variables alone, with every loop as a predicate.
fn cheap_goals(context: &Context, analysed: &Analysed) -> Result<(Vec<Goal>, Vec<Explained>), Error> {
    let approximate = |bound| encode(analysed.graph(context, bound), &context.rules, bound);
    let (over, gaps) = approximate(Bound::Over);
    refuse_certain_violation(over.segments.values())?;
    let mut goals = vec![Goal { problem: over.problem.clone(), only: gaps.any.then_some(Side::Primal) }];
    let mut explained = vec![Explained::new(over, Bound::Over)];
    let has_lists =
        context.rules.property == Property::Termination && memory::has_lists(&analysed.graph, &analysed.values);
    for (bound, is_wanted) in [(Bound::Acyclic, has_lists), (Bound::Bitwise, gaps.bits), (Bound::Under, true)] {
        if !is_wanted || goals.iter().any(|goal| goal.only.is_none()) {
            continue;
        }
        let (encoding, gaps) = approximate(bound);
        let only = match bound {
            Bound::Under => Some(Side::Dual),
            _ => (gaps.any || bound == Bound::Acyclic).then_some(Side::Primal),
        };
        if bound == Bound::Bitwise || !encoding.problem.query.is_true() {
            goals.push(Goal { problem: encoding.problem.clone(), only });
            explained.push(Explained::new(encoding, bound));
        }
    }
    Ok((goals, explained))
}

impl Context {
    fn new(program: tree::Program, options: &Options) -> Result<Context, Error> {
        let name = Rules::entry(options);
        let entry = program.functions.iter().position(|function| function.name == name && function.body.is_some());
        let message = format!("there is no function `{name}`; --entry names the one to analyse");
        let entry = entry.ok_or(Error::Malformed { message, span: None })?;
        let function = &program.functions[entry];
        function.obstacle.iter().try_for_each(|obstacle| Err(function.line.unsupported(obstacle)))?;
        let survey = Survey::of(&program, entry);
        let has_steps = survey.functions.iter().any(|id| program.functions[*id].name == rules::STEP_FUNCTION);
        let rules = Rules::new(options, survey.uses_only_int, has_steps)?;
        Ok(Context { program, entry, survey, rules })
    }

    /// How many pointers the entry point gets from code outside.
    fn pointer_count(&self) -> usize {
        let parameters = self.program.functions[self.entry].body.iter().flat_map(|body| &body.parameters);
        let types = parameters.filter_map(|own| own.object).map(|own| &self.program.objects[own].of);
        types.filter(|of| self.rules.starts_anywhere() && matches!(of, types::Type::Pointer(_))).count()
    }

    fn takes_pointers(&self) -> bool {
        self.pointer_count() > 0
    }

    /// A graph over variables alone.
    fn without_memory(&self, mut graph: Graph, values: &Values, rules: &Rules, bound: Bound) -> Graph {
        memory::replace(&mut graph, &self.program.layout, values, rules, bound);
        graph.drop_unreachable();
        graph.rewrite(|action| match action {
            Action::Compute(target, computation, line) if bound != Bound::Floats => {
                let range = Term::bool(!matches!(computation.operation, Operation::ToInteger))
                    | rules.unknown(computation.of, target.term());
                [Action::choose(target, range, Origin::Inexact(FLOATING_POINT.into()), line)]
            }
            action => [action],
        });
        let has_bits = graph.actions().any(|action| matches!(action, Action::Choose { precise: Some(_), .. }));
        if has_bits && !matches!(bound, Bound::Over | Bound::Acyclic | Bound::Ascending) {
            // An operation whose result is dead need not be defined.
            Liveness::prune(&mut graph);
            graph.rewrite(Action::precisely);
        }
        graph
    }
}

impl Analysed {
    fn of(context: &Context) -> Result<Analysed, Error> {
        Analysed::under(context, context.rules.clone(), None)
    }

    /// `overruns` spares the trial runs.
    fn under(context: &Context, rules: Rules, overruns: Option<Set<Line>>) -> Result<Analysed, Error> {
        let mut graph = lower::lower(context, &rules, &Conflicts::default())?;
        graph.drop_unreachable();
        Liveness::prune(&mut graph);
        let values = Values::of(&graph);
        let overruns = overruns.or_else(|| (rules.semantics == Semantics::Termcomp).then(Set::default));
        let overruns = overruns.unwrap_or_else(|| overrun::find(&graph));
        values.propagate(&mut graph);
        Ok(Analysed { rules, graph, values, overruns })
    }

    /// The graph of one goal, over variables alone.
    fn graph(&self, context: &Context, bound: Bound) -> Graph {
        let mut graph = context.without_memory(self.graph.clone(), &self.values, &self.rules, bound);
        drop_irrelevant(&mut graph, self.rules.property);
        doubt(&mut graph, |_, line| self.overruns.contains(&line));
        graph
    }
}

impl Gaps {
    fn of(graph: &Graph) -> Gaps {
        let any = graph.actions().any(|action| match action {
            Action::Fits(test, _) => !test.is_true(),
            Action::Observe(observation) => !observation.is_defined.is_true(),
            action => matches!(action, Action::Choose { origin: Origin::Inexact(_), .. }),
        });
        Gaps { any, bits: graph.actions().any(|action| matches!(action, Action::Choose { precise: Some(_), .. })) }
    }
}

/// Ends each run as soon as nothing is left of it that bears on the property.
fn drop_irrelevant(graph: &mut Graph, property: Property) {
    graph.drop_unreachable();
    let (_, heads) = graph.order();
    let matters = |action: &Action| match action {
        Action::Rely { hazard, .. } => hazard.always_counts(),
        action => {
            matches!(action, Action::Call { .. } | Action::Observe(_) | Action::Fits(..) | Action::Unknown { .. })
        }
    };
    graph.drop_irrelevant(|id, Block { exit, actions, .. }| {
        (property != Property::Safety && heads.contains(&id))
            || matches!(exit, Exit::Return | Exit::Fail(_))
            || actions.iter().any(matters)
    });
}

/// Has the goal claim, and not assume, that some accesses are within bounds.
fn doubt(graph: &mut Graph, is_doubtful: impl Fn(Term, Line) -> bool) {
    graph.rewrite(|action| match action {
        Action::Inside(test, line) if is_doubtful(test, line) => {
            [Action::Fits(test, Obstacle::new("an access outside its block", line))]
        }
        action => [action],
    });
}

/// Removes what is dead, and the wrap-around that cannot happen.
fn simplify(graph: &mut Graph, rules: &Rules) -> Liveness {
    let liveness = Liveness::prune(graph);
    if !rules.is_exact() {
        return liveness;
    }
    Flow::of(graph, &liveness).simplify(graph);
    doubt(graph, |test, _| test.is_false());
    drop_irrelevant(graph, rules.property);
    Liveness::prune(graph)
}

/// Saying that the variables are in their types spares the engines an invariant.
fn state_ranges(graph: &mut Graph, liveness: &Liveness) {
    let starts: Vec<_> = graph.order().1.into_iter().chain(graph.procedures.iter().map(|own| own.entry)).collect();
    for start in starts {
        let ranges = Term::all(liveness.before[start].iter().map(|variable| graph.range(*variable)));
        graph.blocks[start].actions.splice(0..0, (!ranges.is_true()).then_some(Action::Assume(ranges)));
    }
}

fn encode(mut graph: Graph, rules: &Rules, bound: Bound) -> (Encoding, Gaps) {
    let liveness = simplify(&mut graph, rules);
    state_ranges(&mut graph, &liveness);
    (encode::encode(&Program::new(&graph, &liveness, bound), rules.property), Gaps::of(&graph))
}

fn refuse_certain_violation<'a>(mut segments: impl Iterator<Item = &'a Segment>) -> Result<(), Error> {
    let line = segments.find_map(Segment::certain_violation);
    line.map_or(Ok(()), |line| Err(line.unsupported("an access outside its block")))
}
