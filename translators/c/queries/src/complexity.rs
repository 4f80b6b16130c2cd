//! The steps of a C program, for bounds on its runtime. They are the calls of the problem of termination: one for each
//! arrival at a loop's head, and one for each call of a recursive function.
//!
//! A bound is about inputs of any size, so the limits of types are lifted. For an upper bound, that only adds runs. A
//! lower bound is about the runs in which nothing wraps around, as if `int` and the wider types had no limits.

use std::sync::Arc;

use saddle_c_program::{Callee, Interval, Line, Linkage, Program, Provider, Type, Verifier};
use saddle_input::{Options, Property, Semantics, Source};
use saddle_ir::{Integer, Kind, Map, PredId, Problem, Rational, Set, Term, Var};
use saddle_translators::{Error, Translation, Words};

use crate::audit::Audit;
use crate::bound::Bound;
use crate::context::Context;
use crate::encode::equations::{self, Encoding};
use crate::encode::segment::{self, Event};
use crate::graph::action::{Action, Origin};
use crate::graph::{BlockId, Exit, Graph};
use crate::passes::close::Sharing;
use crate::pipeline::{Analysed, refuse_certain_violation, simplify, state_ranges};
use crate::{goals, passes};

/// The widths of the types whose limits are lifted for an upper bound, and for a lower one.
const ALL_WIDTHS: &[usize] = &[8, 16, 32, 64];
const WIDE_WIDTHS: &[usize] = &[32, 64];
const FIRST_BLOCK_OF_ENTRY: BlockId = 1;
const UNLIMITED: &str = "int and the wider types have no limits, so the inputs may grow and nothing wraps around";

pub struct Runtime {
    /// The name of the entry point.
    pub entry: String,
    /// Whether integers are those of a machine.
    pub has_machine_limits: bool,
    /// For upper bounds.
    pub over_approximation: Steps,
    /// For lower bounds.
    pub under_approximation: Steps,
    /// For a run that never ends.
    pub termination: Translation,
    /// Of the clauses of contracts that are not read.
    pub notes: Vec<String>,
}

pub struct Steps {
    pub problem: Problem,
    /// The variables of the query's quantifier that make up the size of the start. The others are choices.
    pub inputs: Vec<Var>,
    /// The predicates at which paths only meet, so that a call of one is no step.
    pub joins: Vec<PredId>,
    pub assumptions: Vec<String>,
}

pub fn translate(source: &Source, options: &Options) -> Result<Runtime, Error> {
    let mut options = Options { property: Property::Termination, ..options.clone() };
    let mut program = saddle_c_clang::read(source, &options)?;
    if options.entry.is_none() && program.definition("main").is_none() {
        options.entry = only_function(&program);
    }
    if options.semantics == Semantics::Termcomp {
        make_random_a_choice(&mut program);
    }
    let context = Context::new(passes::order::resolve(program, &options), &options)?;
    let has_machine_limits = options.semantics != Semantics::Termcomp || options.data_model.is_some();
    let analysed = Analysed::under(&context, context.rules.counting_calls(), None)?;
    let mut under_approximation = under_approximation(&context, &analysed)?;
    under_approximation.assumptions.extend(has_machine_limits.then(|| UNLIMITED.into()));
    Ok(Runtime {
        entry: context.rules.entry.clone(),
        has_machine_limits,
        notes: context.notes.clone(),
        over_approximation: over_approximation(&context, &analysed)?,
        under_approximation,
        termination: goals::translation(context, Words { holds: "YES", fails: "NO" }, false)?,
    })
}

/// The name of the one function that the file itself defines.
fn only_function(program: &Program) -> Option<String> {
    let mut defined =
        program.functions.iter().filter(|function| function.body.is_some() && function.line.header.is_none());
    let first = defined.next()?;
    defined.next().is_none().then(|| first.name.clone())
}

/// In termCOMP's programs on complexity, `random` gives any integer.
fn make_random_a_choice(program: &mut Program) {
    for function in program.functions.iter_mut().filter(|function| function.name == "random" && function.body.is_none())
    {
        Arc::make_mut(function).provider = Provider::Verifier(Verifier::Nondet(String::new()));
    }
}

fn over_approximation(context: &Context, analysed: &Analysed) -> Result<Steps, Error> {
    let encoding = encode(context, analysed, Bound::Over);
    refuse_certain_violation(encoding.segments.values())?;
    let mut assumptions = Audit::new(context, Bound::Over).of_proof(context).sentences();
    assumptions.extend(uncounted_calls(context));
    Ok(Steps {
        inputs: chosen_inputs(context, &encoding),
        joins: joins(&encoding),
        problem: encoding.problem,
        assumptions,
    })
}

fn under_approximation(context: &Context, analysed: &Analysed) -> Result<Steps, Error> {
    // The rules for a harness would turn the functions of `string.h` into loops, which are no steps.
    let closed =
        context.takes_pointers().then(|| Context { rules: context.rules.clone(), ..context.closed(Sharing::Apart) });
    let has_memory = starts_with_memory(context);
    let context = closed.as_ref().unwrap_or(context);
    let analysed = Analysed::under(context, analysed.rules.without_wrapping(), Some(analysed.overruns.clone()))?;
    let encoding = encode(context, &analysed, Bound::Under);
    // What memory holds at the start is no choice of the run. To count too much as input only weakens a lower bound.
    let inputs = if has_memory { encoding.segments[&0].symbols.clone() } else { chosen_inputs(context, &encoding) };
    Ok(Steps {
        joins: joins(&encoding),
        problem: encoding.problem,
        inputs,
        assumptions: Audit::new(context, Bound::Under).of_any_run().sentences(),
    })
}

fn encode(context: &Context, analysed: &Analysed, bound: Bound) -> Encoding {
    let mut graph = analysed.graph(context, bound);
    mark_foreign_globals(&mut graph);
    let liveness = simplify(&mut graph, &analysed.rules);
    lift_limits(&mut graph, bound);
    state_ranges(&mut graph, &liveness);
    equations::encode(&segment::Program::new(&graph, &liveness, bound), Property::Termination)
}

fn joins(encoding: &Encoding) -> Vec<PredId> {
    let mut joins = Vec::new();
    for (position, (block, _)) in encoding.predicates.iter().enumerate() {
        if !encoding.titles.contains_key(block) {
            joins.push(PredId::new(position));
        }
    }
    joins
}

/// A global that another file defines is uninitialised, but is a part of the start. The globals are made in a chain of
/// blocks from block 0 to the entry point's first block.
fn mark_foreign_globals(graph: &mut Graph) {
    let mut block = 0;
    while let Exit::Goto(next) = graph.blocks[block].exit
        && block != FIRST_BLOCK_OF_ENTRY
    {
        for action in &mut graph.blocks[block].actions {
            if let Action::Choose { target, origin: origin @ Origin::Uninitialised, .. } = action {
                *origin = Origin::Input(target.name().into());
            }
        }
        block = next;
    }
}

/// For each function without a body, the assumption that its own loops do not count.
fn uncounted_calls(context: &Context) -> Vec<String> {
    let functions = &context.program.functions;
    let mut first_calls: Map<&str, Line> = Map::default();
    for body in context.reach.functions.iter().flat_map(|id| &functions[*id].body) {
        for (call, line) in body.calls() {
            let name = match &call.callee {
                Callee::Named(id) if functions[*id].body.is_some() => continue,
                Callee::Named(id) if matches!(functions[*id].provider, Provider::Verifier(_)) => continue,
                Callee::Named(id) => &functions[*id].name,
                Callee::Pointer(_, name) => name,
            };
            first_calls.entry(name).or_insert(line);
        }
    }
    first_calls.into_iter().map(|(name, line)| format!("`{name}` takes no steps of its own ({line})")).collect()
}

/// Whether the start holds more than integers in variables of this file.
fn starts_with_memory(context: &Context) -> bool {
    let is_plain = |ty: &Type| ty.as_integer().is_some();
    let body = context.program.body(context.entry);
    let mut globals = context.reach.globals.iter().map(|id| &context.program.globals[*id]);
    body.parameters.iter().any(|id| !is_plain(&body.locals[*id].ty))
        || globals.any(|global| {
            matches!(global.linkage, Linkage::Elsewhere | Linkage::Library)
                || (context.rules.starts_anywhere() && (global.is_addressed || !is_plain(&global.ty)))
        })
}

/// The first values of the integers among the entry point's parameters and the globals.
fn chosen_inputs(context: &Context, encoding: &Encoding) -> Vec<Var> {
    let body = context.program.body(context.entry);
    let parameters = body.parameters.iter().map(|id| &body.locals[*id]).map(|local| (&local.name, &local.ty));
    let globals = context.reach.globals.iter().map(|id| &context.program.globals[*id]);
    let all = parameters.chain(globals.map(|global| (&global.name, &global.ty)));
    let names: Set<&String> = all.filter(|(_, ty)| ty.as_integer().is_some()).map(|(name, _)| name).collect();
    let mut inputs = Vec::new();
    for (_, _, event) in &encoding.segments[&0].events {
        if let Event::Chosen { symbol, origin: Origin::Input(name), .. } = event
            && names.contains(name)
        {
            inputs.push(*symbol);
        }
    }
    inputs
}

/// An unsigned number still is not negative, and a truth value still is 0 or 1.
fn lift_limits(graph: &mut Graph, bound: Bound) {
    let widths = if bound.is_under() { WIDE_WIDTHS } else { ALL_WIDTHS };
    let mut limits = Vec::new();
    for width in widths {
        let half = Integer::ONE << (width - 1);
        limits.extend([&half - 1, &half * 2 - 1, half].map(Rational::from));
    }
    graph.rewrite(|mut action| {
        match &mut action {
            // `RAND_MAX` is a constant of the program, and no limit of a type.
            Action::Choose { origin: Origin::Input(name), .. } if matches!(name.as_str(), "rand()" | "random()") => {}
            Action::Choose { such_that, .. } => *such_that = without_limits(*such_that, &limits),
            _ => {}
        }
        [action]
    });
    for Interval { low, high } in graph.ranges.values_mut() {
        low.take_if(|low| *low != Integer::ZERO);
        high.take_if(|high| *high != Integer::ONE);
    }
}

/// Drops the conjuncts `sum <= limit`.
fn without_limits(test: Term, limits: &[Rational]) -> Term {
    let is_kept =
        |conjunct: &Term| !matches!(conjunct.top(), Kind::Le(side) if limits.contains(&-side.linear().constant()));
    Term::all(test.conjuncts().into_iter().filter(is_kept))
}
