//! Looks for proofs that the loops of a function end, in ever finer abstractions.
//!
//! A *repetition* is a loop, the function's recursion, or a call that has to meet a precondition. A *subject* is the copy
//! of the function that queries are about. Beside plain proofs, there are those that use the contracts of callees, those
//! that hold only for the callers of a static function, and those that a loop only waits for the outside.

use std::rc::Rc;

use saddle_c_program::{Assumption, Assumptions, FunctionId, Line};
use saddle_c_queries::termination::{self, Contracts, Detail, Query, Repetition, Subject, Unit};
use saddle_ir::{Map, Set};

use crate::contracts::ContractProver;
use crate::cover::{Claim, is_covered, next_callers};
use crate::solver::{Answer, Obstacle, Reply, Solver, Wanted};
use crate::strategy::{
    ANSWER_LIMIT, ANSWERS, AT_CALLER, Attempt, LIGHT, OPEN_CALLEES, TIMEOUT_LIMIT, WAIT_SHARE, WHOLE_SHARE,
    WITH_CONTRACTS,
};

pub struct Proof {
    claim: Claim,
    pub assumptions: Assumptions,
    pub rankings: Set<(Line, String)>,
    /// The most passes of its loop.
    pub bound: Option<String>,
}

/// A proof that some answers from outside end a loop.
pub struct Wait {
    pub sources: Vec<String>,
    pub assumptions: Assumptions,
}

pub struct Prover<'a> {
    unit: &'a Unit,
    function: FunctionId,
    solver: &'a Solver<'a>,
    /// By their callers, and by whether they copy loops.
    subjects: Map<(Vec<FunctionId>, bool), Rc<Subject<'a>>>,
    proofs: Vec<Proof>,
    waits: Map<Repetition, Wait>,
    pub contract_prover: ContractProver<'a>,
    /// What stood in the way of each repetition's latest attempt.
    obstacles: Map<Repetition, Obstacle>,
    /// How many attempts have stayed without an answer since the last proof.
    timeouts: usize,
    /// Whether the latest abstraction has a run that does not end.
    pub is_refuted: bool,
    /// Whether a run has made it withdraw a proof.
    pub has_withdrawn: bool,
    /// Whether its one proof is about the callees too.
    pub is_whole: bool,
    /// Whether more time may show that the callers avoid a hang.
    pub is_short_at_callers: bool,
}

impl Proof {
    fn new(answer: &Answer, callers: &[FunctionId]) -> Proof {
        let claim = Claim { repetitions: answer.encoded.covers.clone(), callers: callers.into() };
        Proof {
            claim,
            assumptions: answer.assumptions(),
            rankings: answer.rankings(),
            bound: if callers.is_empty() { answer.bound() } else { None },
        }
    }
}

impl<'a> Prover<'a> {
    pub fn new(unit: &'a Unit, function: FunctionId, solver: &'a Solver<'a>) -> Prover<'a> {
        let (subjects, proofs, waits, obstacles) = Default::default();
        Prover {
            unit,
            function,
            solver,
            subjects,
            proofs,
            waits,
            contract_prover: ContractProver::new(unit, solver),
            obstacles,
            timeouts: 0,
            is_refuted: false,
            has_withdrawn: false,
            is_whole: false,
            is_short_at_callers: false,
        }
    }

    pub fn subject(&mut self, callers: &[FunctionId], copies_loops: bool) -> Rc<Subject<'a>> {
        let new = || Subject::new(self.unit, self.function, callers, copies_loops).into();
        self.subjects.entry((callers.into(), copies_loops)).or_insert_with(new).clone()
    }

    pub fn is_proved(&self, repetition: Repetition) -> bool {
        let claims = Vec::from_iter(self.proofs.iter().map(|proof| &proof.claim));
        is_covered(self.unit, self.function, &claims, repetition, &[])
    }

    pub fn proofs(&self, repetition: Repetition) -> impl Iterator<Item = &Proof> {
        self.proofs.iter().filter(move |proof| proof.claim.repetitions.contains(&repetition))
    }

    /// A run has shown that what these proofs assume does not hold.
    pub fn withdraw(&mut self, repetition: Repetition, reason: String) {
        let count = self.proofs.len();
        self.proofs.retain(|proof| !proof.claim.repetitions.contains(&repetition));
        if self.proofs.len() < count {
            self.obstacles.insert(repetition, Obstacle { text: reason, is_timeout: false });
            self.has_withdrawn = true;
        }
    }

    pub fn obstacle(&self, repetition: Repetition) -> Obstacle {
        self.obstacles.get(&repetition).cloned().unwrap_or_else(Obstacle::timeout)
    }

    /// Makes the attempts in turn, until one gives a proof.
    pub fn prove(&mut self, repetition: Repetition, attempts: &[Attempt]) -> bool {
        for attempt in attempts {
            let is_alone = attempt.detail == Detail::Alone;
            if (is_alone && !matches!(repetition, Repetition::Loop(_)))
                || (attempt.copies_loops && !self.subject(&[], false).has_deeper())
            {
                continue;
            }
            if !is_alone && self.timeouts >= TIMEOUT_LIMIT {
                self.obstacles.entry(repetition).or_insert_with(Obstacle::timeout).is_timeout = true;
                return false;
            }

            let (mut obstacle, is_refuted) = match self.ask(repetition, attempt, &[]) {
                Reply::Holds(answer) => {
                    self.proofs.push(Proof::new(&answer, &[]));
                    self.timeouts = 0;
                    return true;
                }
                Reply::Fails(answer) => {
                    let text = match repetition {
                        Repetition::Call(callee) => self.broken_precondition(callee),
                        _ => answer.encoded.obstacle(),
                    };
                    (Obstacle { text, is_timeout: false }, true)
                }
                Reply::Open(obstacle) => (obstacle, false),
            };

            self.timeouts += usize::from(!is_refuted && !is_alone);
            if !attempt.copies_loops {
                obstacle.is_timeout |= self.obstacles.get(&repetition).is_some_and(|earlier| earlier.is_timeout);
                self.obstacles.insert(repetition, obstacle);
                self.is_refuted = is_refuted;
            }
        }
        false
    }

    fn broken_precondition(&self, callee: FunctionId) -> String {
        let requirements = self.unit.program.body(callee).requirements.iter();
        let texts = Vec::from_iter(requirements.map(|requirement| format!("`{}`", requirement.text)));
        format!("it may break the precondition {}", texts.join(" and "))
    }

    /// Asks with the assumption that data is finite. If a proof uses that, one without it is the better one.
    fn ask(&mut self, repetition: Repetition, attempt: &Attempt, callers: &[FunctionId]) -> Reply {
        let subject = self.subject(callers, attempt.copies_loops);
        self.ask_of(&subject, repetition, attempt, &format!("callers: {callers:?}"))
    }

    fn ask_of(&self, subject: &Subject, repetition: Repetition, attempt: &Attempt, setting: &str) -> Reply {
        let ask = |has_finite_data, share| {
            let query = Query { repetition: Some(repetition), detail: attempt.detail, has_finite_data, ..Query::WHOLE };
            let title = format!("{repetition:?}, {attempt:?}, finite data: {has_finite_data}, {setting}");
            let wanted = if matches!(repetition, Repetition::Call(_)) { Wanted::Either } else { Wanted::Proof };
            self.solver.ask(&title, wanted, share, || subject.ends(&query))
        };
        let reply = ask(true, attempt.share);
        if let Reply::Holds(answer) = &reply
            && answer.encoded.uses_finite_data
            && let plain @ Reply::Holds(_) = ask(false, attempt.share.div_ceil(2))
        {
            return plain;
        }
        reply
    }

    /// Asks first whether the guessed contracts of its callees would do, and only then proves them.
    pub fn prove_with_contracts(&mut self, repetition: Repetition) -> bool {
        let subject = self.subject(&[], false);
        let callees = subject.open_callees(repetition);
        let mut guessed: Contracts =
            callees.into_iter().take(OPEN_CALLEES).map(|callee| (callee, self.contract_prover.guess(callee))).collect();
        guessed.retain(|_, contract| !contract.clauses.is_empty());
        let Some(with_guesses) = self.ask_with_contracts(repetition, &guessed) else { return false };

        let mut proved = Contracts::default();
        let mut assumptions = Assumptions::default();
        for callee in guessed.keys() {
            let found = self.contract_prover.prove(*callee, 0).for_caller(*callee, subject.cells());
            proved.insert(*callee, found.contract().clone());
            assumptions.extend(found.assumptions());
        }
        let answer = if proved == guessed { Some(with_guesses) } else { self.ask_with_contracts(repetition, &proved) };
        let Some(answer) = answer else { return false };
        let mut proof = Proof::new(&answer, &[]);
        proof.assumptions.extend(&assumptions);
        self.proofs.push(proof);
        true
    }

    fn ask_with_contracts(&mut self, repetition: Repetition, contracts: &Contracts) -> Option<Answer> {
        if contracts.values().all(|contract| contract.clauses.is_empty()) {
            return None;
        }
        let subject = Subject::with_contracts(self.unit, self.function, &[], false, contracts);
        for attempt in &WITH_CONTRACTS {
            if attempt.detail == Detail::Alone && repetition == Repetition::Recursion {
                continue;
            }
            if let Reply::Holds(answer) = self.ask_of(&subject, repetition, attempt, "with contracts") {
                return Some(answer);
            }
        }
        None
    }

    pub fn wait(&self, repetition: Repetition) -> Option<&Wait> {
        self.waits.get(&repetition)
    }

    /// Tries to prove that a loop goes on only for as long as the outside makes it.
    pub fn prove_wait(&mut self, repetition: Repetition) {
        if !matches!(repetition, Repetition::Loop(_)) {
            return;
        }
        let subject = self.subject(&[], false);
        let written = self
            .unit
            .program
            .body(self.function)
            .constants()
            .into_iter()
            .filter_map(|number| i32::try_from(number).ok());
        let others = written
            .filter(|number| number.unsigned_abs() > 1)
            .map(|number| termination::Answer::Constant(number.into()));

        for answer in ANSWERS.into_iter().chain(others).take(ANSWER_LIMIT) {
            let query =
                Query { repetition: Some(repetition), detail: Detail::Alone, answer: Some(answer), ..Query::WHOLE };
            let title = format!("{repetition:?} ends once the outside answers {answer:?}");
            match self.solver.ask(&title, Wanted::Proof, WAIT_SHARE, || subject.ends(&query)) {
                Reply::Holds(proof) => {
                    let sources = proof.encoded.waits_on.iter().cloned().collect();
                    self.waits.insert(repetition, Wait { sources, assumptions: proof.assumptions() });
                    return;
                }
                Reply::Open(obstacle) if obstacle.is_timeout => return,
                _ => {}
            }
        }
    }

    /// Tries to prove a repetition of a static function for each way in which its file calls it.
    pub fn prove_at_callers(&mut self, repetition: Repetition) -> bool {
        let Some(callers) = self.unit.callers(self.function) else { return false };
        if self.timeouts >= TIMEOUT_LIMIT {
            self.is_short_at_callers = true;
            return false;
        }
        let Some(mut proofs) = self.proofs_through(repetition, &[]) else { return false };
        let names = callers.into_iter().map(|caller| self.unit.program.functions[caller].name.clone());
        let only_callers = Assumption::OnlyCallers(names.collect());
        let line = self.unit.program.functions[self.function].line;
        for proof in &mut proofs {
            proof.assumptions.add(only_callers.clone(), line);
        }
        self.proofs.extend(proofs);
        true
    }

    fn proofs_through(&mut self, repetition: Repetition, chain: &[FunctionId]) -> Option<Vec<Proof>> {
        let mut proofs = Vec::new();
        for caller in next_callers(self.unit, self.function, chain)? {
            let callers = &[chain, &[caller]].concat();
            let mut reply = self.ask(repetition, &AT_CALLER[0], callers);
            if matches!(reply, Reply::Fails(_)) && self.unit.weight(caller) <= LIGHT {
                reply = self.ask(repetition, &AT_CALLER[1], callers);
            }
            match reply {
                Reply::Holds(answer) => proofs.push(Proof::new(&answer, callers)),
                Reply::Fails(_) => proofs.extend(self.proofs_through(repetition, callers)?),
                Reply::Open(obstacle) => {
                    self.is_short_at_callers |= obstacle.is_timeout;
                    return None;
                }
            }
        }
        Some(proofs)
    }

    /// Tries to prove the function together with all that it calls.
    pub fn prove_whole(&mut self) {
        let query = || self.unit.ends_whole(self.function);
        if let Reply::Holds(answer) = self.solver.ask("with its callees", Wanted::Either, WHOLE_SHARE, query) {
            self.proofs.retain(|proof| matches!(proof.claim.repetitions[..], [Repetition::Call(_)]));
            self.proofs.push(Proof::new(&answer, &[]));
            self.is_whole = true;
        }
    }
}
