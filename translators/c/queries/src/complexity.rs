//! The steps of a C program, for bounds on its runtime. They are the calls of the problem of termination: one for each
//! arrival at a loop's head, and one for each call of a recursive function.
//!
//! A bound is about inputs of any size, so the limits of their types are left out. That only adds runs, which suits an
//! upper bound. A lower bound has it among its assumptions.

use saddle_c_program::{Interval, Linkage, Program, Type};
use saddle_input::{Options, Property, Semantics, Source};
use saddle_ir::{Integer, Kind, Problem, Rational, Set, Term, Var};
use saddle_translators::{Error, Translation, Words};

use crate::audit::Audit;
use crate::bound::Bound;
use crate::context::Context;
use crate::encode::equations::{self, Encoding};
use crate::encode::segment::{self, Event};
use crate::graph::Graph;
use crate::graph::action::{Action, Origin};
use crate::pipeline::{Analysed, refuse_certain_violation, simplify, state_ranges};
use crate::{goals, passes};

/// The least limit of a choice that is left out. A choice of a `char` or a `short` keeps its range.
const WIDE_LIMIT: i32 = i32::MAX;

pub struct Runtime {
    /// For upper bounds.
    pub over_approximation: Steps,
    /// For lower bounds.
    pub under_approximation: Steps,
    /// For a run that never ends.
    pub termination: Translation,
}

pub struct Steps {
    pub problem: Problem,
    /// The variables of the query's quantifier that make up the size of the start. The others are choices.
    pub inputs: Vec<Var>,
    pub assumptions: Vec<String>,
}

pub fn translate(source: &Source, options: &Options) -> Result<Runtime, Error> {
    let mut options = Options { property: Property::Termination, ..options.clone() };
    let program = saddle_c_clang::read(source, &options)?;
    if options.entry.is_none() {
        options.entry = only_function(&program);
    }
    let context = Context::new(passes::order::resolve(program, &options), &options)?;
    let analysed = Analysed::of(&context)?;
    Ok(Runtime {
        over_approximation: steps(&context, &analysed, Bound::Over)?,
        under_approximation: steps(&context, &analysed, Bound::Under)?,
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

fn steps(context: &Context, analysed: &Analysed, bound: Bound) -> Result<Steps, Error> {
    let mut graph = analysed.graph(context, bound);
    let liveness = simplify(&mut graph, &context.rules);
    lift_limits(&mut graph, &input_names(context));
    state_ranges(&mut graph, &liveness);
    let encoding = equations::encode(&segment::Program::new(&graph, &liveness, bound), Property::Termination);
    let audit = Audit::new(context, bound);
    if !bound.is_under() {
        refuse_certain_violation(encoding.segments.values())?;
        let inputs = chosen_inputs(context, &encoding);
        return Ok(Steps { problem: encoding.problem, inputs, assumptions: audit.of_proof(context).sentences() });
    }
    // What memory holds at the start is no choice of the run. To count too much as input only weakens a lower bound.
    let inputs = if starts_with_memory(context) {
        encoding.segments[&0].symbols.clone()
    } else {
        chosen_inputs(context, &encoding)
    };
    let mut assumptions = audit.of_any_run().sentences();
    if context.rules.semantics != Semantics::Termcomp {
        assumptions.push("inputs and choices may grow beyond the limits of their types".into());
    }
    Ok(Steps { problem: encoding.problem, inputs, assumptions })
}

/// The integers that the start consists of: the entry point's parameters, and globals.
fn input_names(context: &Context) -> Set<&str> {
    let body = context.program.body(context.entry);
    let parameters = body.parameters.iter().map(|id| &body.locals[*id]).map(|local| (&local.name, &local.ty));
    let globals = context.reach.globals.iter().map(|id| &context.program.globals[*id]);
    let all = parameters.chain(globals.map(|global| (&global.name, &global.ty)));
    all.filter(|(_, ty)| ty.as_integer().is_some()).map(|(name, _)| name.as_str()).collect()
}

/// Whether the start holds more than integers in variables.
fn starts_with_memory(context: &Context) -> bool {
    let is_plain = |ty: &Type| ty.as_integer().is_some();
    let body = context.program.body(context.entry);
    let mut globals = context.reach.globals.iter().map(|id| &context.program.globals[*id]);
    body.parameters.iter().any(|id| !is_plain(&body.locals[*id].ty))
        || globals.any(|global| {
            let is_unknown =
                context.rules.starts_anywhere() || matches!(global.linkage, Linkage::Elsewhere | Linkage::Library);
            is_unknown && (global.is_addressed || !is_plain(&global.ty))
        })
}

fn chosen_inputs(context: &Context, encoding: &Encoding) -> Vec<Var> {
    let input_names = input_names(context);
    let mut inputs = Vec::new();
    for (_, line, event) in &encoding.segments[&0].events {
        let Event::Chosen { symbol, origin, .. } = event else { continue };
        let is_input = match origin {
            Origin::Input(name) => input_names.contains(name.as_str()),
            // So starts an integer that another file defines.
            Origin::Uninitialised => context.program.globals.iter().any(|global| {
                global.linkage == Linkage::Elsewhere && global.name == symbol.name() && global.line == *line
            }),
            _ => false,
        };
        if is_input {
            inputs.push(*symbol);
        }
    }
    inputs
}

/// Keeps of each type's range only that an unsigned number is not negative, and that a truth value is 0 or 1.
fn lift_limits(graph: &mut Graph, input_names: &Set<&str>) {
    graph.rewrite(|mut action| {
        if let Action::Choose { such_that, origin, .. } = &mut action {
            let least_limit = match origin {
                Origin::Input(name) if input_names.contains(name.as_str()) => i32::from(i8::MAX),
                _ => WIDE_LIMIT,
            };
            *such_that = Term::all(such_that.conjuncts().into_iter().filter(|test| !is_limit(*test, least_limit)));
        }
        [action]
    });
    for Interval { low, high } in graph.ranges.values_mut() {
        low.take_if(|low| *low != Integer::ZERO);
        high.take_if(|high| *high != Integer::ONE);
    }
}

/// Whether a test keeps one variable within a constant that is at least so far from zero.
fn is_limit(test: Term, least_limit: i32) -> bool {
    let Kind::Le(side) = test.top() else { return false };
    let sum = side.linear();
    sum.summands().len() == 1 && -sum.constant() >= Rational::from(least_limit)
}
