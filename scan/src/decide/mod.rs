//! Runs the strategy that decides whether one function ends.
//!
//! The order is by cost: the cheap proofs of each loop, a brief search for a hang, the thorough proofs, the full search,
//! and at last the questions about the function as a whole. What each step finds goes into the [`Evidence`], from which
//! [`summarise`] makes a finding.

mod evidence;
mod request;
mod summary;

use saddle_c_program::{Assumption, FunctionId};
use saddle_c_queries::termination::{Condition, Repetition};
use saddle_ir::Set;
use saddle_ir::stack::on_deep_stack;
use saddle_smt::Budget;

use crate::conditions::{Found, find_condition};
use crate::cross_check::{Arguments, Claims};
use crate::finding::{Finding, Verdict};
use crate::hangs::HangSearch;
use crate::search::{Input, Needs};
use crate::solver::{Reply, Solver, Wanted};
use crate::strategy::{
    ALONE, BRIEF_SEARCH, CALLER_DEPTH, CALLER_SEARCH, HEAVY_SEARCHES, IN_PLACE, LIGHT, LIGHT_SEARCHES,
    NEVER_ENDS_SHARE, SPOT_CALLERS, SPOT_CHECK, SearchStep, THOROUGH,
};
use evidence::Evidence;
pub use request::Request;
use summary::summarise;

struct Decision<'a> {
    request: &'a Request<'a>,
    solver: &'a Solver<'a>,
    publish: &'a dyn Fn(&Finding),
    evidence: Evidence<'a>,
    /// The last search, which a later step resumes if it is about the same repetitions.
    hang_search: Option<HangSearch<'a>>,
}

/// Publishes ever better findings, since the time may run out at any moment.
pub fn decide(request: &Request, publish: &(dyn Fn(&Finding) + Sync)) {
    on_deep_stack(|| {
        let name = &request.unit.program.functions[request.function].name;
        let solver = &Solver::new(name, Budget::new(request.time), request.new_oracle);
        let evidence = Evidence::new(request, solver);
        let mut decision = Decision { request, solver, publish, evidence, hang_search: None };
        decision.run();
        decision.report();
        if let Some(count) = request.cross_check {
            decision.cross_check(count);
        }
    });
}

/// Whether the code of the function itself can break an assumption, so that a run is worth trying.
fn is_about_data(assumption: &Assumption) -> bool {
    use Assumption::*;
    matches!(assumption, Acyclic(_) | ListsApart | Apart(_) | InsideMember(_) | NoPointerWrap)
}

impl Decision<'_> {
    fn run(&mut self) {
        let Request { unit, function, .. } = *self.request;
        for repetition in self.evidence.open() {
            self.evidence.prover.prove(repetition, &[ALONE]);
        }
        if self.request.seeks_hangs {
            self.find_hangs(self.evidence.suspects(), &[BRIEF_SEARCH]);
        }
        for repetition in self.evidence.open() {
            self.evidence.prover.prove(repetition, &IN_PLACE);
        }
        self.report();

        self.prove_thoroughly();
        self.spot_check();
        self.prove_waits();
        self.report();

        if self.request.uses_callers && !self.evidence.prover.has_withdrawn {
            self.prove_at_callers();
        }

        let is_light = unit.weight(function) <= LIGHT;
        if self.request.seeks_hangs {
            self.find_hangs(self.evidence.suspects(), if is_light { &LIGHT_SEARCHES } else { &HEAVY_SEARCHES });
        }
        if self.evidence.hangs.is_empty() && self.evidence.open().is_empty() {
            return;
        }
        if self.request.uses_callers {
            self.look_for_callers_that_hang();
        }
        self.report();
        self.decide_as_a_whole();
    }

    /// Asks about the whole function, once some repetition is left with a hang or without a proof.
    fn decide_as_a_whole(&mut self) {
        let Request { unit, function, .. } = *self.request;
        let blames_mark = self.evidence.blames_mark();
        let may_hang = !self.evidence.hangs.is_empty() || self.evidence.prover.is_refuted;
        if (self.evidence.marked.is_empty() || blames_mark) && may_hang {
            let subject = self.evidence.prover.subject(&[], false);
            let query = || subject.never_ends(&Condition::default());
            if let Reply::Holds(answer) = self.solver.ask("no run ends", Wanted::Either, NEVER_ENDS_SHARE, query) {
                self.evidence.never_ends = Some(answer.assumptions());
                return;
            }
        }

        // The queries below cover only the function's cycles, so each precondition of a callee needs its proof first.
        let is_unproved_call =
            |call: &Repetition| matches!(call, Repetition::Call(_)) && !self.evidence.prover.is_proved(*call);
        if self.evidence.repetitions.iter().any(is_unproved_call) {
            return;
        }
        if let Some(hang) = self.evidence.hang() {
            if !blames_mark && self.evidence.straight_code.is_ok() {
                self.look_for_condition(&hang.example.inputs.clone());
            }
        } else if unit.weight(function) <= LIGHT
            && !self.evidence.prover.has_withdrawn
            && self.evidence.marked.is_empty()
            && !unit.allocates(function)
            && !unit.has_callbacks()
        {
            self.evidence.prover.prove_whole();
        }
    }

    fn look_for_condition(&mut self, hanging_inputs: &[Input]) {
        let subject = self.evidence.prover.subject(&[], false);
        let constants = self.request.unit.program.body(self.request.function).constants();
        find_condition(self.solver, &subject, &constants, hanging_inputs, &mut |mut found| {
            // Where the condition fails, it may be a marked loop that does not end.
            found.is_weakest &= self.evidence.marked.is_empty();
            self.evidence.condition = Some(found);
            self.report();
        });
    }

    fn prove_thoroughly(&mut self) {
        for repetition in self.evidence.suspects() {
            if !self.evidence.prover.prove_with_contracts(repetition) {
                self.evidence.prover.prove(repetition, &THOROUGH);
            }
        }
    }

    /// Tries to prove of each open loop that it only waits: some answer from unknown code would end it.
    fn prove_waits(&mut self) {
        for repetition in self.evidence.repetitions.clone() {
            let may_wait = self.evidence.hangs.get(&repetition).is_none_or(|hang| hang.waits);
            if may_wait && !self.evidence.prover.is_proved(repetition) && !self.evidence.marked.contains(&repetition) {
                self.evidence.prover.prove_wait(repetition);
            }
        }
    }

    /// A hang of a static function does not count if its file cannot cause it.
    fn prove_at_callers(&mut self) {
        for repetition in Vec::from_iter(self.evidence.hangs.keys().copied().chain(self.evidence.suspects())) {
            if self.evidence.prover.prove_at_callers(repetition) {
                self.evidence.hangs.shift_remove(&repetition);
            }
        }
    }

    /// Lowers the severity of a hang of a static function, unless a caller passes on the numbers that cause it.
    fn look_for_callers_that_hang(&mut self) {
        let Request { unit, function, .. } = *self.request;
        let Some(mut callers) = unit.callers(function) else { return };
        for _ in 1..CALLER_DEPTH {
            callers = callers.into_iter().flat_map(|caller| unit.callers(caller).unwrap_or(vec![caller])).collect();
        }

        let entries = Set::from_iter(callers.into_iter().filter(|caller| unit.callers(*caller).is_none()));
        for hang in self.evidence.hangs.values_mut().filter(|hang| !hang.waits && hang.example.needs == Needs::Numbers)
        {
            let hangs_from = |entry: &FunctionId| {
                let found = HangSearch::from_caller(unit, *entry, function, self.solver, vec![hang.repetition])
                    .find(&[CALLER_SEARCH]);
                found.is_some_and(|found| found.example.needs != Needs::State)
            };
            if !entries.iter().take(SPOT_CALLERS).any(hangs_from) {
                hang.example.needs = Needs::State;
            }
        }
    }

    /// Tests the proofs that assume something of the data with a few runs. A proof is withdrawn if a run hangs.
    fn spot_check(&mut self) {
        let rests_on_data = |repetition: &Repetition| {
            if matches!(repetition, Repetition::Call(_)) {
                return false;
            }
            let mut assumptions =
                self.evidence.prover.proofs(*repetition).flat_map(|proof| proof.assumptions.described());
            assumptions.any(|(assumption, _)| is_about_data(assumption))
        };
        let Request { unit, function, .. } = *self.request;
        let doubtful = Vec::from_iter(self.evidence.repetitions.iter().copied().filter(rests_on_data));
        self.find_hangs(doubtful.clone(), &[SPOT_CHECK]);
        for repetition in self.evidence.hangs.keys() {
            self.evidence.prover.withdraw(*repetition, "a run breaks what a proof would assume".into());
        }

        // Data that a static function gets from the callers in its file is no input, so nothing may be assumed of it.
        if !self.request.uses_callers || doubtful.is_empty() {
            return;
        }
        let callers = unit.callers(function).unwrap_or_default();
        for caller in callers.into_iter().filter(|caller| unit.weight(*caller) <= LIGHT).take(SPOT_CALLERS) {
            if let Some(hang) =
                HangSearch::from_caller(unit, caller, function, self.solver, doubtful.clone()).find(&[SPOT_CHECK])
            {
                let name = &unit.program.functions[caller].name;
                self.evidence.prover.withdraw(hang.repetition, format!("a call from `{name}` hangs it"));
            }
        }
    }

    /// Goes on until each of the `wanted` has a hang, or the steps find no further one.
    fn find_hangs(&mut self, mut wanted: Vec<Repetition>, steps: &[SearchStep]) {
        while !wanted.is_empty() {
            let mut hang_search = match self.hang_search.take() {
                Some(hang_search) if hang_search.is_for(&wanted) => hang_search,
                _ => HangSearch::new(self.request.unit, self.request.function, self.solver, wanted.clone()),
            };
            let found = hang_search.find(steps);
            self.hang_search = Some(hang_search);
            let Some(hang) = found else { return };
            wanted.retain(|repetition| *repetition != hang.repetition);
            self.evidence.hangs.insert(hang.repetition, hang);
            self.report();
        }
    }

    fn report(&self) {
        (self.publish)(&summarise(&self.evidence).0);
    }

    /// Tests the verdict against `count` concrete runs, and publishes the finding with the result.
    fn cross_check(&mut self, count: usize) {
        let (finding, assumptions) = summarise(&self.evidence);
        let (ends, never_ends) = match (finding.verdict, &self.evidence.condition) {
            (Verdict::Ends, _) => (Some(Arguments::All), None),
            (Verdict::Hangs, _) => (None, Some(Arguments::All)),
            (_, Some(Found { condition, is_weakest, .. })) => {
                (Some(Arguments::Where(condition.clone())), is_weakest.then(|| Arguments::Unless(condition.clone())))
            }
            (_, None) => (None, None),
        };
        let claims = Claims { ends, never_ends, assumptions };

        let subject = self.evidence.prover.subject(&[], false);
        let result = claims.cross_check(self.request.unit, self.request.function, &subject, count);
        let result = result.and_then(|()| self.evidence.prover.contract_prover.cross_check(count));
        (self.publish)(&Finding { cross_check: Some(result.err().unwrap_or("agrees".into())), ..finding });
    }
}
