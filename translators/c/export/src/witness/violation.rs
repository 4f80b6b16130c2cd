//! The witnesses of `false` and NO: the values that the run picks, and then its failure or its cycle.
//!
//! A witness stands for all the runs that pass its waypoints. So a choice may be left out, provided that all later ones
//! at the same place are too.

use saddle_c_program::{CallGraph, FunctionId, Line};
use saddle_c_queries::solved::{Choice, Counterexample, Ending};
use saddle_ir::{Set, Term};

use super::format::{self, Action, Constraint, Format, Location, Waypoint, WaypointType};
use crate::{Export, Gap, Refusal, Subject};

struct Writer<'a> {
    subject: &'a Subject<'a>,
    /// The functions in which the run may make choices that are not listed.
    skipped: Set<FunctionId>,
    waypoints: Vec<Waypoint>,
    has_open_choices: bool,
}

pub fn write(subject: &Subject) -> Result<Export, Refusal> {
    let Counterexample { stem, ending, is_partial } = subject.solved.counterexample(subject.request.oracle);
    let program = subject.solved.program();
    let calls = CallGraph::of(program);
    let recursive = program.functions.indices().filter(|id| is_partial && !calls.cycle(*id).is_empty());
    let skipped = calls.reach(recursive);
    let mut writer = Writer { subject, skipped, waypoints: Vec::new(), has_open_choices: is_partial };
    writer.add_choices(&stem, Action::Follow);
    match ending {
        Ending::Fails(line) => writer.add_target(line)?,
        Ending::Repeats { choices, places } => writer.add_cycle(&choices, &places)?,
        Ending::Open => return Err(subject.request.budget.check().err().map_or(Refusal::LongRun, Refusal::from)),
    }
    let gaps = Vec::from_iter(writer.has_open_choices.then_some(Gap::OpenChoices));
    Ok(Export { bytes: format::violation_sequence(subject, writer.waypoints), gaps })
}

/// `None` for a number that no constant of C has.
fn constant(value: Term) -> Option<String> {
    let value = value.as_number()?.numerator();
    match i64::try_from(value) {
        Ok(i64::MIN) => Some(format!("(-{}LL - 1)", i64::MAX)),
        Ok(value) => Some(value.to_string()),
        Err(_) => u64::try_from(value).ok().map(|value| format!("{value}ULL")),
    }
}

impl Writer<'_> {
    fn add(&mut self, r#type: WaypointType, action: Action, offset: usize, constraint: Option<Constraint>) {
        self.waypoints.push(Waypoint { r#type, action, constraint, location: Location::new(self.subject, offset) });
    }

    fn add_choices(&mut self, choices: &[Choice], action: Action) {
        for choice in choices {
            self.has_open_choices |= self.add_choice(choice, action).is_none();
        }
    }

    /// `None` if the choice has no waypoint.
    fn add_choice(&mut self, choice: &Choice, action: Action) -> Option<()> {
        let (program, sites) = (self.subject.solved.program(), &self.subject.sites);
        let (Choice::Result { line, .. } | Choice::Uninitialised { line, .. }) = choice;
        let caller = program.definition(&sites.function_around(sites.offset_of(*line)?)?.name)?;
        if self.skipped.contains(&caller) {
            return None;
        }
        match choice {
            Choice::Result { function, value, .. } => {
                program.functions.iter().find(|callee| callee.name == *function)?.result.as_integer()?;
                let closing_parenthesis = sites.call_at(*line, function)?.range.end - 1;
                let value = format!("\\result == {}", constant(*value)?);
                let constraint = Constraint { value, format: Some(Format::ExtendedC) };
                self.add(WaypointType::FunctionReturn, action, closing_parenthesis, Some(constraint));
            }
            Choice::Uninitialised { variable, value, .. } => {
                let mut locals = program.body(caller).locals.iter();
                locals.find(|local| local.name == *variable && local.line == *line)?.ty.as_integer()?;
                let next_statement = sites.statement_at(*line)?.after_bare_declaration?;
                let value = format!("{variable} == {}", constant(*value)?);
                let location = Location::new(self.subject, next_statement);
                // The variables of one declaration share a waypoint, since the run passes its place only once.
                if let Some(Waypoint { constraint: Some(earlier), location: place, action: phase, .. }) =
                    self.waypoints.last_mut()
                    && (&*place, *phase) == (&location, action)
                    && !earlier.value.split(' ').any(|word| word == variable)
                {
                    earlier.value += &format!(" && {value}");
                } else {
                    let constraint = Constraint { value, format: Some(Format::C) };
                    self.add(WaypointType::Assumption, action, next_statement, Some(constraint));
                }
            }
        }
        Some(())
    }

    /// The call of the error function, or else the statement or full expression that fails.
    fn add_target(&mut self, line: Line) -> Result<(), Refusal> {
        let (solved, sites) = (&self.subject.solved, &self.subject.sites);
        let mut errors = solved.program().functions.iter().filter(|function| solved.is_error(&function.name));
        let call = errors.find_map(|function| sites.call_at(line, &function.name)).map(|call| call.range.start);
        let offset = call.or_else(|| sites.statement_at(line).map(|statement| statement.range.start));
        self.add(WaypointType::Target, Action::Follow, offset.ok_or(Refusal::NoPlace(sites.original(line)))?, None);
        Ok(())
    }

    /// A cycle needs some waypoint. Where it has no choice to list, a place that it passes serves.
    fn add_cycle(&mut self, choices: &[Choice], places: &Set<Line>) -> Result<(), Refusal> {
        let stem_length = self.waypoints.len();
        self.add_choices(choices, Action::Cycle);
        if self.waypoints.len() > stem_length {
            return Ok(());
        }
        let sites = &self.subject.sites;
        let outermost = places.iter().filter_map(|line| sites.loop_at(*line)).min_by_key(|site| site.start);
        if let Some(site) =
            outermost.filter(|site| self.is_entered_once(site.start) && site.has_test && site.tests_first)
        {
            let constraint = Constraint { value: "true".to_owned(), format: None };
            self.add(WaypointType::Branching, Action::Cycle, site.start, Some(constraint));
            return Ok(());
        }
        let first = places.first().copied().ok_or(Refusal::LongRun)?;
        let statement = || sites.statement_at(first).map(|statement| statement.range.start);
        let function_body = || sites.function_around(sites.offset_of(first)?)?.body;
        let offset = outermost.map(|site| site.body).or_else(statement).or_else(function_body);
        let constraint = Constraint { value: "1".to_owned(), format: Some(Format::C) };
        let offset = offset.ok_or(Refusal::NoPlace(sites.original(first)))?;
        self.add(WaypointType::Assumption, Action::Cycle, offset, Some(constraint));
        Ok(())
    }

    /// Whether no run leaves the loop at this offset and comes back to it. Its test then holds whenever an endless run
    /// that stays in it gets there.
    fn is_entered_once(&self, offset: usize) -> bool {
        let (program, sites) = (self.subject.solved.program(), &self.subject.sites);
        let Some(mut function) = sites.function_around(offset).and_then(|site| program.definition(&site.name)) else {
            return false;
        };
        let calls = CallGraph::of(program);
        let body = program.body(function);
        let forest = saddle_c_program::loops::Forest::of(body);
        let mut outermost = forest.0.iter().filter(|found| found.parent.is_none() && found.is_reducible);
        if !outermost.any(|found| body.blocks[found.header].line == sites.line_at(offset)) {
            return false;
        }
        // Each function on the way from the entry point has one call, which is in no loop.
        while calls.cycle(function).is_empty() && !program.functions[function].is_addressed {
            let mut places = Vec::new();
            for (caller, body) in program.functions.iter_enumerated().filter_map(|(id, f)| Some((id, f.body.as_ref()?)))
            {
                for (id, block) in body.blocks.iter_enumerated() {
                    let is_call = |instruction: &&saddle_c_program::Instruction| matches!(&instruction.operation, saddle_c_program::Operation::Call(call) if call.named() == Some(function));
                    places.extend(block.instructions.iter().filter(is_call).map(|_| (caller, id)));
                }
            }
            let [(caller, block)] = places[..] else { return places.is_empty() };
            if saddle_c_program::loops::Forest::of(program.body(caller))
                .0
                .iter()
                .any(|found| found.blocks.contains(&block))
            {
                return false;
            }
            function = caller;
        }
        false
    }
}
