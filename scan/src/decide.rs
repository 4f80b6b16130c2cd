//! Decides one function: first the cheap proofs, then a brief search, then the costly ones of both.

use std::cmp::Reverse;
use std::time::Duration;

use saddle_c_program::{Assumption, Assumptions, FunctionId};
use saddle_c_queries::termination::{Condition, Repetition, Unit};
use saddle_ir::stack::on_deep_stack;
use saddle_ir::{Map, Set};
use saddle_smt::Budget;

use crate::conditions::{Found, find_condition};
use crate::cross_check::{Arguments, Claims};
use crate::finding::{Cause, Finding, Level, LoopFinding, Note, Verdict};
use crate::hangs::{Hang, Hunter};
use crate::proofs::Prover;
use crate::search::Needs;
use crate::solver::{NewOracle, Reply, Solver, Wanted};
use crate::strategy::{
    ALONE, BRIEF_HUNT, CALLER_DEPTH, CALLER_HUNT, HEAVY_HUNTS, Hunt, IN_PLACE, LIGHT, LIGHT_HUNTS, NEVER_ENDS_SHARE,
    SPOT_CALLERS, SPOT_CHECK, THOROUGH,
};

pub struct Request<'a> {
    pub unit: &'a Unit,
    pub function: FunctionId,
    /// For each of a finding's loops, whether it is endless on purpose.
    pub marks: &'a [bool],
    /// Whether a static function only has to end when its file calls it.
    pub uses_callers: bool,
    /// Without this it only looks for proofs, so that no hang can cover for a wrong one.
    pub seeks_hangs: bool,
    pub time: Duration,
    pub new_oracle: NewOracle,
    /// With how many concrete runs the verdict is tested afterwards.
    pub cross_check: Option<usize>,
}

struct Decision<'a> {
    request: &'a Request<'a>,
    solver: &'a Solver<'a>,
    publish: &'a dyn Fn(&Finding),
    prover: Prover<'a>,
    hunter: Option<Hunter<'a>>,
    repetitions: Vec<Repetition>,
    marked: Vec<Repetition>,
    linked_files: Vec<String>,
    /// What it takes for the code outside the loops to end, or why that is not known.
    straight_code: Result<Assumptions, String>,
    hangs: Map<Repetition, Hang>,
    /// What the proof rests on that no run ends.
    never_ends: Option<Assumptions>,
    condition: Option<Found>,
}

/// Publishes ever better findings, since the time may run out at any moment.
pub fn decide(request: &Request, publish: &(dyn Fn(&Finding) + Sync)) {
    let Request { unit, function, .. } = *request;
    on_deep_stack(|| {
        let solver =
            &Solver::new(&unit.program.functions[function].name, Budget::new(request.time), request.new_oracle);
        let (repetitions, mut marks, mut marked) = (unit.repetitions(function), request.marks, Vec::new());
        for repetition in &repetitions {
            let count = LoopFinding::all_of(unit, function, *repetition).len();
            if marks.split_off(..count).is_some_and(|marks| marks.iter().all(|is_marked| *is_marked)) {
                marked.push(*repetition);
            }
        }
        let mut prover = Prover::new(unit, function, solver);
        let straight_code = prover.subject(&[], false).straight_code_ends().map_err(|error| error.to_string());
        let (hunter, hangs, never_ends, condition) = Default::default();
        let mut decision = Decision {
            request,
            solver,
            publish,
            prover,
            hunter,
            repetitions,
            marked,
            linked_files: unit.linked_files(function),
            straight_code,
            hangs,
            never_ends,
            condition,
        };
        decision.run();
        decision.report();
        if let Some(count) = request.cross_check {
            decision.cross_check(count);
        }
    });
}

/// Whether the function's own code can break an assumption, so that a run is worth trying.
fn is_about_data(assumption: &Assumption) -> bool {
    use Assumption::*;
    matches!(assumption, Acyclic(_) | ListsApart | Apart(_) | InsideMember(_) | NoPointerWrap)
}

impl Decision<'_> {
    /// The repetitions that have neither a proof nor a hang.
    fn open(&self) -> Vec<Repetition> {
        self.repetitions
            .iter()
            .copied()
            .filter(|each| !self.prover.is_proved(*each) && !self.hangs.contains_key(each))
            .collect()
    }

    /// The hang that speaks for the function: the most worrying one of a loop without a mark.
    fn hang(&self) -> Option<&Hang> {
        self.hangs
            .values()
            .min_by_key(|hang| (self.marked.contains(&hang.repetition), Reverse(self.level_of(hang.repetition))))
    }

    fn level_of(&self, repetition: Repetition) -> Level {
        match (self.verdict_of(repetition), self.hangs.get(&repetition)) {
            (Verdict::Ends, _) => Level::None,
            (Verdict::Hangs, _) => Level::Warning,
            (_, Some(hang)) if !hang.waits && hang.example.needs != Needs::State => Level::Warning,
            (_, hang) if self.prover.wait(repetition).is_some() && hang.is_none_or(|hang| hang.waits) => Level::None,
            _ => Level::Note,
        }
    }

    /// A mark speaks for its own loop alone, so the others come first.
    fn suspects(&self) -> Vec<Repetition> {
        let (marked, others): (Vec<_>, Vec<_>) = self.open().into_iter().partition(|each| self.marked.contains(each));
        if others.is_empty() { marked } else { others }
    }

    fn run(&mut self) {
        let Request { unit, function, .. } = *self.request;
        for repetition in self.open() {
            self.prover.prove(repetition, &[ALONE]);
        }
        if self.request.seeks_hangs {
            self.hunt(self.suspects(), &[BRIEF_HUNT]);
        }
        for repetition in self.open() {
            self.prover.prove(repetition, &IN_PLACE);
        }
        self.report();
        self.prove_thoroughly();
        self.spot_check();
        self.prove_waits();
        self.report();
        if self.request.uses_callers && !self.prover.has_withdrawn {
            self.prove_at_callers();
        }
        let is_light = unit.weight(function) <= LIGHT;
        if self.request.seeks_hangs {
            self.hunt(self.suspects(), if is_light { &LIGHT_HUNTS } else { &HEAVY_HUNTS });
        }
        if self.hangs.is_empty() && self.open().is_empty() {
            return;
        }
        if self.request.uses_callers {
            self.look_for_callers_that_hang();
        }
        self.report();
        let blames_mark = self.hang().map_or_else(
            || self.open().iter().all(|each| self.marked.contains(each)),
            |hang| self.marked.contains(&hang.repetition),
        );
        if (self.marked.is_empty() || blames_mark) && (!self.hangs.is_empty() || self.prover.is_refuted) {
            let subject = self.prover.subject(&[], false);
            let query = || subject.never_ends(&Condition::default());
            if let Reply::Holds(answer) = self.solver.ask("no run ends", Wanted::Either, NEVER_ENDS_SHARE, query) {
                self.never_ends = Some(answer.assumptions());
                return;
            }
        }
        // The queries below speak of the function's cycles alone.
        if self.repetitions.iter().any(|call| matches!(call, Repetition::Call(_)) && !self.prover.is_proved(*call)) {
            return;
        }
        match self.hang() {
            Some(_) if blames_mark || self.straight_code.is_err() => {}
            Some(hang) => {
                let (inputs, subject) = (hang.example.inputs.clone(), self.prover.subject(&[], false));
                find_condition(
                    self.solver,
                    &subject,
                    &unit.program.body(function).constants(),
                    &inputs,
                    &mut |mut found| {
                        // Where the condition fails, it may be a marked loop that does not end.
                        found.is_weakest &= self.marked.is_empty();
                        self.condition = Some(found);
                        self.report();
                    },
                );
            }
            None if is_light
                && !self.prover.has_withdrawn
                && self.marked.is_empty()
                && !unit.allocates(function)
                && !unit.has_callbacks() =>
            {
                self.prover.prove_whole()
            }
            None => {}
        }
    }

    fn prove_thoroughly(&mut self) {
        for repetition in self.suspects() {
            let _ = self.prover.prove_with_contracts(repetition) || self.prover.prove(repetition, &THOROUGH);
        }
    }

    fn prove_waits(&mut self) {
        for repetition in self.repetitions.clone() {
            let may_wait = self.hangs.get(&repetition).is_none_or(|hang| hang.waits);
            if may_wait && !self.prover.is_proved(repetition) && !self.marked.contains(&repetition) {
                self.prover.prove_wait(repetition);
            }
        }
    }

    /// A hang of a static function does not count if its file cannot cause it.
    fn prove_at_callers(&mut self) {
        for repetition in Vec::from_iter(self.hangs.keys().copied().chain(self.suspects())) {
            if self.prover.prove_at_callers(repetition) {
                self.hangs.shift_remove(&repetition);
            }
        }
    }

    /// The numbers that hang a static function are data only if some caller passes them on from outside.
    fn look_for_callers_that_hang(&mut self) {
        let Request { unit, function, .. } = *self.request;
        let Some(mut callers) = unit.callers(function) else { return };
        for _ in 1..CALLER_DEPTH {
            callers = callers.into_iter().flat_map(|caller| unit.callers(caller).unwrap_or(vec![caller])).collect();
        }
        let entries = Set::from_iter(callers.into_iter().filter(|caller| unit.callers(*caller).is_none()));
        for hang in self.hangs.values_mut().filter(|hang| !hang.waits && hang.example.needs == Needs::Numbers) {
            let hangs_from = |entry: &FunctionId| {
                let found = Hunter::from_caller(unit, *entry, function, self.solver, vec![hang.repetition])
                    .find(&[CALLER_HUNT]);
                found.is_some_and(|found| found.example.needs != Needs::State)
            };
            if !entries.iter().take(SPOT_CALLERS).any(hangs_from) {
                hang.example.needs = Needs::State;
            }
        }
    }

    /// A run that hangs says more than a proof whose assumptions it breaks.
    fn spot_check(&mut self) {
        let rests_on_data = |repetition: &Repetition| {
            if matches!(repetition, Repetition::Call(_)) {
                return false;
            }
            let mut assumptions = self.prover.proofs(*repetition).flat_map(|proof| proof.assumptions.described());
            assumptions.any(|(assumption, _)| is_about_data(assumption))
        };
        let Request { unit, function, .. } = *self.request;
        let doubtful = Vec::from_iter(self.repetitions.iter().copied().filter(rests_on_data));
        self.hunt(doubtful.clone(), &[SPOT_CHECK]);
        for repetition in self.hangs.keys() {
            self.prover.withdraw(*repetition, "a run breaks what a proof would assume".into());
        }
        // What the file's own callers give a static function is not from outside.
        let callers = unit.callers(function).filter(|_| self.request.uses_callers && !doubtful.is_empty());
        for caller in callers.into_iter().flatten().filter(|caller| unit.weight(*caller) <= LIGHT).take(SPOT_CALLERS) {
            if let Some(hang) =
                Hunter::from_caller(unit, caller, function, self.solver, doubtful.clone()).find(&[SPOT_CHECK])
            {
                let name = &unit.program.functions[caller].name;
                self.prover.withdraw(hang.repetition, format!("a call from `{name}` hangs it"));
            }
        }
    }

    /// Goes on until each of the `wanted` has a hang, or a hunt finds none.
    fn hunt(&mut self, mut wanted: Vec<Repetition>, hunts: &[(Hunt, u32)]) {
        while !wanted.is_empty() {
            let mut hunter = match self.hunter.take() {
                Some(hunter) if hunter.is_for(&wanted) => hunter,
                _ => Hunter::new(self.request.unit, self.request.function, self.solver, wanted.clone()),
            };
            let found = hunter.find(hunts);
            self.hunter = Some(hunter);
            let Some(hang) = found else { return };
            wanted.retain(|repetition| *repetition != hang.repetition);
            self.hangs.insert(hang.repetition, hang);
            self.report();
        }
    }

    /// That no run ends is put down to a loop that has no way out, or to the only one without a proof.
    fn verdict_of(&self, repetition: Repetition) -> Verdict {
        let is_only = || self.repetitions.iter().all(|other| *other == repetition || self.prover.is_proved(*other));
        if self.prover.is_proved(repetition) {
            Verdict::Ends
        } else if self.never_ends.is_some()
            && (is_only() || self.request.unit.has_no_exit(self.request.function, repetition))
        {
            Verdict::Hangs
        } else if self.hangs.contains_key(&repetition) {
            Verdict::Conditional
        } else {
            Verdict::Unknown
        }
    }

    fn loop_findings(&self, repetition: Repetition, verdict: Verdict) -> Vec<LoopFinding> {
        let Request { unit, function, .. } = *self.request;
        let mut all = LoopFinding::all_of(unit, function, repetition);
        for found in &mut all {
            (found.verdict, found.level) = (verdict, self.level_of(repetition));
            if let Some(wait) =
                self.prover.wait(repetition).filter(|_| verdict != Verdict::Ends && found.level == Level::None)
            {
                found.waits_on.clone_from(&wait.sources);
            }
            found.deciding = self.hangs.get(&repetition).map(|hang| hang.example.deciding.clone()).unwrap_or_default();
            found.is_timeout = match verdict {
                Verdict::Ends | Verdict::Hangs => false,
                Verdict::Conditional => self.prover.is_short_at_callers,
                Verdict::Unknown => self.prover.is_short_at_callers || self.prover.obstacle(repetition).is_timeout,
            };
            let head =
                if repetition == Repetition::Recursion { &Note::definition(unit, function) } else { &found.note };
            let mut rankings: Vec<&str> = Vec::new();
            for (line, text) in self.prover.proofs(repetition).flat_map(|proof| &proof.rankings) {
                let place = Note::new(unit, *line, "");
                if (&place.file, place.line) == (&head.file, head.line) && !rankings.contains(&text.as_str()) {
                    rankings.push(text);
                }
            }
            if verdict == Verdict::Ends && !rankings.is_empty() {
                found.bound = self.prover.proofs(repetition).find_map(|proof| proof.bound.clone());
                found.note.text += &format!(", {}", rankings.join("; "));
            }
        }
        all
    }

    fn report(&self) {
        (self.publish)(&self.finding().0);
    }

    fn cross_check(&mut self, count: usize) {
        let (finding, assumptions) = self.finding();
        let (ends, never_ends) = match (finding.verdict, &self.condition) {
            (Verdict::Ends, _) => (Some(Arguments::All), None),
            (Verdict::Hangs, _) => (None, Some(Arguments::All)),
            (_, Some(Found { condition, is_weakest, .. })) => {
                (Some(Arguments::Where(condition.clone())), is_weakest.then(|| Arguments::Unless(condition.clone())))
            }
            (_, None) => (None, None),
        };
        let (claims, subject) = (Claims { ends, never_ends, assumptions }, self.prover.subject(&[], false));
        let result = claims.cross_check(self.request.unit, self.request.function, &subject, count);
        let result = result.and_then(|()| self.prover.contractor.cross_check(count));
        (self.publish)(&Finding { cross_check: Some(result.err().unwrap_or("agrees".into())), ..finding });
    }

    fn finding(&self) -> (Finding, Assumptions) {
        let Request { unit, function, .. } = *self.request;
        let (mut finding, mut assumptions) = (Finding::undecided(unit, function, ""), Assumptions::default());
        let unsettled = self.suspects().into_iter().max_by_key(|each| {
            (self.level_of(*each), Reverse(self.repetitions.iter().position(|other| other == each)))
        });
        let culprit = self.hang().map(|hang| hang.repetition).or(unsettled);
        finding.verdict = match culprit {
            None if self.straight_code.is_ok() => Verdict::Ends,
            None => Verdict::Unknown,
            Some(_) if self.never_ends.is_some() => Verdict::Hangs,
            Some(_) if !self.hangs.is_empty() => Verdict::Conditional,
            Some(_) => Verdict::Unknown,
        };
        (finding.loops, finding.reason) = (Vec::new(), None);
        for repetition in self.repetitions.iter().copied() {
            let verdict = self.verdict_of(repetition);
            let loops = self.loop_findings(repetition, verdict);
            if Some(repetition) == culprit && finding.verdict == Verdict::Unknown && loops[0].level != Level::None {
                finding.reason = Some(loops[0].unsettled(&self.prover.obstacle(repetition).text));
            }
            // The verdict of a single loop has assumptions too.
            if verdict == Verdict::Ends {
                self.prover.proofs(repetition).for_each(|proof| assumptions.extend(&proof.assumptions));
            }
            if let Some(wait) = self.prover.wait(repetition).filter(|_| !loops[0].waits_on.is_empty()) {
                assumptions.extend(&wait.assumptions);
            }
            finding.loops.extend(loops);
        }
        if let Some(Hang { waits, example, .. }) = self.hang() {
            if finding.verdict == Verdict::Conditional {
                finding.cause = Some(if *waits { Cause::UnknownCode } else { Cause::Arguments });
                finding.weakest = Some(self.condition.as_ref().is_some_and(|found| found.is_weakest));
            }
            (finding.example, finding.pointers) = (Some(example.inputs.clone()), example.pointers.clone());
            finding.path = example.path.iter().map(|(line, text)| Note::new(unit, *line, text)).collect();
            (finding.deciding, finding.replay) = (example.deciding.clone(), example.replay.clone());
            assumptions.extend(&example.assumptions);
        }
        if let Some(found) = &self.condition {
            finding.condition = Some(found.condition.to_string());
            assumptions.extend(&found.assumptions);
        }
        if let Some(more) = &self.never_ends {
            assumptions.extend(more);
        }
        let is_proved = finding.loops.iter().all(|found| found.level == Level::None);
        match &self.straight_code {
            Ok(more) if self.condition.is_some() || (is_proved && !self.prover.is_whole) => assumptions.extend(more),
            Err(obstacle) if is_proved => finding.reason = Some(obstacle.clone()),
            _ => {}
        }
        if finding.verdict == Verdict::Ends || self.condition.is_some() {
            // Its recursion is proved too.
            assumptions.remove(&Assumption::CalleeReturns(finding.definition.text.clone()));
        }
        finding.linked_files.clone_from(&self.linked_files);
        if !self.linked_files.is_empty()
            && finding.loops.iter().any(|found| found.verdict != Verdict::Unknown || found.level == Level::None)
        {
            assumptions.add(Assumption::Linked(self.linked_files.clone()), unit.program.functions[function].line);
        }
        finding.set_assumptions(&assumptions);
        (finding, assumptions)
    }
}
