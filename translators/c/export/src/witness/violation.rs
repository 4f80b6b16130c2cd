//! Writes violation witnesses, for the verdicts `false` and NO. Their waypoints give the values that the run picks and
//! the branches that it takes, and then its failure or its cycle.
//!
//! A witness stands for all the runs that pass its waypoints. So a choice may be left out, provided that all later ones
//! at the same place are too.
//!
//! ESBMC 8.4 misses the return of a call whose result is only assigned, and the outcome of a loop's test that has
//! effects. It then ignores the rest of the witness. So these are stated in another way, or left to follow from the
//! rest.

use saddle_c_program::{CallGraph, FunctionId, Line};
use saddle_c_queries::counterexample::{Counterexample, Ending, Step};
use saddle_ir::{Set, Term};

use super::format::{self, Action, Constraint, Format, Location, Waypoint, WaypointType};
use crate::reasons::{Gap, Refusal};
use crate::subject::{Export, Subject};

struct ViolationWriter<'a> {
    subject: &'a Subject<'a>,
    /// The functions in which the run may make choices that are not listed.
    skipped: Set<FunctionId>,
    has_branches: bool,
    is_endless: bool,
    waypoints: Vec<Waypoint>,
    /// Whether some choice of the run has no waypoint.
    has_open_choices: bool,
}

pub fn write(subject: &Subject) -> Result<Export, Refusal> {
    let Counterexample { stem, ending, is_partial } = subject.solved.counterexample(&*subject.request.oracle.hurried());
    let program = subject.solved.program();
    let calls = CallGraph::of(program);
    let recursive = program.functions.indices().filter(|id| is_partial && !calls.cycle(*id).is_empty());
    let skipped = calls.reach(recursive);

    let has_branches = stem.iter().any(|step| matches!(step, Step::Branch { .. }));
    let is_endless = matches!(ending, Ending::Repeats { .. });
    let mut writer = ViolationWriter {
        subject,
        skipped,
        has_branches,
        is_endless,
        waypoints: Vec::new(),
        has_open_choices: is_partial,
    };

    writer.add_steps(&stem, Action::Follow);
    match ending {
        Ending::Fails(line) => writer.add_target(line)?,
        Ending::Repeats { steps, place, is_never_left } => {
            let stem_length = writer.waypoints.len();
            writer.add_steps(&steps, Action::Cycle);
            if writer.waypoints.len() == stem_length {
                writer.add_cycle_through(place, is_never_left)?;
            }
        }
        Ending::Open => return Err(Refusal::LongRun),
    }

    let gaps = if writer.has_open_choices { vec![Gap::OpenChoices] } else { Vec::new() };
    Ok(Export { bytes: format::violation_sequence(subject, writer.waypoints), gaps })
}

/// A number as a constant of C, if there is one for it.
fn constant(value: Term) -> Option<String> {
    let value = value.as_number()?.numerator();
    match i64::try_from(value) {
        Ok(i64::MIN) => Some(format!("(-{}LL - 1)", i64::MAX)),
        Ok(value) => Some(value.to_string()),
        Err(_) => u64::try_from(value).ok().map(|value| format!("{value}ULL")),
    }
}

impl ViolationWriter<'_> {
    fn add(&mut self, r#type: WaypointType, action: Action, offset: usize, constraint: Option<Constraint>) {
        self.waypoints.push(Waypoint { r#type, action, constraint, location: Location::new(self.subject, offset) });
    }

    fn add_steps(&mut self, steps: &[Step], action: Action) {
        for step in steps {
            let added = match step {
                Step::Result { function, line, value } => self.add_result(function, *line, *value, action),
                Step::Uninitialised { variable, line, value } => {
                    self.add_uninitialised(variable, *line, *value, action)
                }
                Step::Branch { line, holds } => {
                    let sites = &self.subject.sites;
                    let has_effects = sites.loop_at(*line).is_some_and(|site| site.test_has_effects);
                    if (self.is_endless || !has_effects)
                        && let Some(offset) = sites.branching_at(*line)
                    {
                        self.add_branching(offset, *holds, action);
                    }
                    Some(())
                }
            };
            self.has_open_choices |= added.is_none();
        }
    }

    fn add_branching(&mut self, offset: usize, holds: bool, action: Action) {
        self.add(WaypointType::Branching, action, offset, Some(Constraint { value: holds.to_string(), format: None }));
    }

    fn add_assumption(&mut self, offset: usize, value: String, action: Action) {
        self.add(WaypointType::Assumption, action, offset, Some(Constraint { value, format: Some(Format::C) }));
    }

    /// The function around a line, if all its choices are listed.
    fn listed_function(&self, line: Line) -> Option<FunctionId> {
        let sites = &self.subject.sites;
        let function =
            self.subject.solved.program().definition(&sites.function_around(sites.offset_of(line)?)?.name)?;
        if self.skipped.contains(&function) { None } else { Some(function) }
    }

    /// States the result of a call of a function without a body. It gives `None` if it has to leave that open.
    fn add_result(&mut self, function: &str, line: Line, value: Term, action: Action) -> Option<()> {
        self.listed_function(line)?;
        let callee = self.subject.solved.program().functions.iter().find(|callee| callee.name == function)?;
        callee.result.as_integer()?;
        let call = self.subject.sites.call_at(line, function)?;
        let value = constant(value)?;
        if let Some((place, next_statement)) = &call.stored {
            self.add_assumption(*next_statement, format!("{place} == {value}"), action);
        } else if call.is_assigned && self.has_branches {
            return None;
        } else {
            let constraint = Constraint { value: format!("\\result == {value}"), format: Some(Format::ExtendedC) };
            self.add(WaypointType::FunctionReturn, action, call.range.end - 1, Some(constraint));
        }
        Some(())
    }

    /// States the value of an uninitialised variable, after its declaration. It gives `None` if it has to leave that
    /// open.
    fn add_uninitialised(&mut self, variable: &str, line: Line, value: Term, action: Action) -> Option<()> {
        let mut locals = self.subject.solved.program().body(self.listed_function(line)?).locals.iter();
        locals.find(|local| local.name == variable && local.line == line)?.ty.as_integer()?;
        let next_statement = self.subject.sites.statement_at(line)?.after_bare_declaration?;
        let equation = format!("{variable} == {}", constant(value)?);
        let place = Location::new(self.subject, next_statement);
        // The variables of one declaration share a waypoint, since the run passes its place only once.
        if let Some(Waypoint { r#type: WaypointType::Assumption, constraint: Some(earlier), location, action: phase }) =
            self.waypoints.last_mut()
            && (&*location, *phase) == (&place, action)
            && !earlier.value.split(' ').any(|word| word == variable)
        {
            earlier.value += &format!(" && {equation}");
        } else {
            self.add_assumption(next_statement, equation, action);
        }
        Some(())
    }

    /// Marks where the run fails: at the call of the error function, or else at the statement or full expression.
    fn add_target(&mut self, line: Line) -> Result<(), Refusal> {
        let (solved, sites) = (&self.subject.solved, &self.subject.sites);
        let mut errors = solved.program().functions.iter().filter(|function| solved.is_error(&function.name));
        let call = errors.find_map(|function| sites.call_at(line, &function.name)).map(|call| call.range.start);
        let offset = call.or_else(|| sites.statement_at(line).map(|statement| statement.range.start));
        self.add(WaypointType::Target, Action::Follow, offset.ok_or(Refusal::NoPlace(sites.original(line)))?, None);
        Ok(())
    }

    /// A cycle needs some waypoint. Where it has no step to list, the loop or the function that it passes serves.
    fn add_cycle_through(&mut self, place: Line, is_never_left: bool) -> Result<(), Refusal> {
        let sites = &self.subject.sites;
        let start = sites.offset_of(place).ok_or(Refusal::NoPlace(place))?;
        let label = || sites.outline.labels.iter().find(|site| site.start == start);
        let function = || sites.function_around(start).filter(|site| site.name_offset == start)?.body;
        match sites.loop_at(place).or_else(label) {
            Some(site) if is_never_left && site.has_test && site.tests_first => {
                self.add_branching(start, true, Action::Cycle)
            }
            site => {
                let body =
                    site.map(|site| site.body).or_else(function).ok_or(Refusal::NoPlace(sites.original(place)))?;
                self.add_assumption(sites.first_statement(body), "1".to_owned(), Action::Cycle);
            }
        }
        Ok(())
    }
}
