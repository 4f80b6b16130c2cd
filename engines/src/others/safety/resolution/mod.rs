//! Looks for a derivation of false by running Horn clauses as a logic program, which suits recursive datatypes.
//!
//! This is SLD resolution with the basic Andorra rule: a goal that only one rule fits is resolved at once, and
//! otherwise the search branches. Running a function on a known input is then free, and only the choices of inputs
//! count. The search is depth-first, and starts again with a growing bound on the product of the numbers of branches
//! along a path. Constraints that no value decides go to Z3 when no call is left.

mod heap;
mod program;

use std::ops::Range;

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_ir::{Map, Model, Term};
use saddle_smt::spacer::{Answer, Atom, Fact};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::horn::teacher::ground;
use crate::common::horn::{Clauses, is_safety};
use crate::{Engine, Task};
use heap::{Address, Heap, Mark};
use program::{Program, Subgoal, Test};

pub const ENGINE: Engine = Engine {
    name: "resolution",
    about: "search for a derivation over recursive datatypes, by running the clauses as a logic program",
    accepts: |problem| {
        is_safety(problem) && problem.query.has_calls() && problem.theories().contains(Theories::RECURSION)
    },
    theories: Theories::ALL,
    two_sided: true,
    solve,
};

/// Each round allows this many times the branches of the one before.
const GROWTH: u64 = 4;
/// Each round allows so many more facts in a derivation. That stops a chain of calls that has no end.
const FACTS_PER_ROUND: usize = 100;
/// A larger derivation is too slow to check.
const FACT_LIMIT: usize = 20_000;

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::new(task.problem);
    let program = Program::new(&clauses.system)?;
    let mut allowance: u64 = 1;
    for fact_limit in (FACTS_PER_ROUND..=FACT_LIMIT).step_by(FACTS_PER_ROUND) {
        let (heap, solver) = (Heap::default(), Solver::new(task.budget));
        let calls = vec![Call { relation: clauses.system.relations.len(), arguments: 0, caller: 0 }];
        let (clauses, program, budget) = (&clauses, &program, task.budget);
        let mut resolver = Resolver {
            clauses,
            program,
            budget,
            heap,
            solver,
            calls,
            query_variables: 0..0,
            fact_limit,
            is_cut_short: false,
        };
        if let Some(agenda) = resolver.propagate(vec![Pending::Call(0)])
            && let Some(facts) = resolver.search(&agenda, allowance)?
        {
            return Ok(clauses.certificate(&Answer::Derivation(facts)));
        }
        if !resolver.is_cut_short {
            break;
        }
        budget.check()?;
        allowance = allowance.saturating_mul(GROWTH);
    }
    Err(Stop::gave_up("no small derivation ends in false"))
}

/// A fact that the derivation needs. The first is false.
struct Call {
    relation: usize,
    arguments: Address,
    /// The position of the call of which it is a premise.
    caller: usize,
}

/// The instance of a rule to which a goal belongs.
#[derive(Clone, Copy)]
struct Activation {
    frame: Address,
    /// The position of the call that the rule answers.
    call: usize,
}

/// A goal that is still open.
#[derive(Clone, Copy)]
enum Pending<'a> {
    /// By its position in [`Resolver::calls`].
    Call(usize),
    Choice(&'a [Subgoal], Activation),
    Test(&'a Test, Activation),
}

type Agenda<'a> = Vec<Pending<'a>>;

struct Resolver<'a> {
    clauses: &'a Clauses<'a>,
    program: &'a Program,
    budget: &'a Budget,
    heap: Heap,
    solver: Solver,
    /// The calls of the present branch, each after its caller.
    calls: Vec<Call>,
    /// The cells of the variables of the clause that derives false.
    query_variables: Range<Address>,
    fact_limit: usize,
    /// Whether a limit has ended some branch.
    is_cut_short: bool,
}

impl<'a> Resolver<'a> {
    /// A derivation that meets the goals of an agenda, on which [`Resolver::propagate`] has run.
    fn search(&mut self, agenda: &Agenda<'a>, allowance: u64) -> Result<Option<Vec<Fact>>, Stop> {
        self.budget.check()?;
        let open = self.candidates(agenda).into_iter();
        let choices = open.map(|position| (position, self.fitting(agenda[position], usize::MAX)));
        let Some((position, alternatives)) = choices.min_by_key(|(_, alternatives)| alternatives.len()) else {
            return self.derivation(agenda);
        };

        // A branch that fails without a further choice is not counted.
        let (checkpoint, mut branches) = (self.checkpoint(), Vec::new());
        for alternative in alternatives {
            if self.branch(agenda, position, alternative).is_some() {
                branches.push(alternative);
            }
            self.restore(checkpoint);
            if branches.len() as u64 > allowance {
                self.is_cut_short = true;
                return Ok(None);
            }
        }
        let count = branches.len() as u64;
        for branch in branches {
            if let Some(agenda) = self.branch(agenda, position, branch)
                && let Some(facts) = self.search(&agenda, allowance / count)?
            {
                return Ok(Some(facts));
            }
            self.restore(checkpoint);
        }
        Ok(None)
    }

    /// The positions of the goals on which the search may branch. Those that choose a part of the query's variables
    /// come first, since the query's variables are mostly inputs, and guessing a result instead has far more branches.
    fn candidates(&mut self, agenda: &Agenda<'a>) -> Vec<usize> {
        let open = Vec::from_iter((0..agenda.len()).filter(|position| !matches!(agenda[*position], Pending::Test(..))));
        let inputs = self.heap.unbound_below(self.query_variables.clone());
        let choosing = Vec::from_iter(open.iter().copied().filter(|position| self.binds(agenda[*position], &inputs)));
        if choosing.is_empty() { open } else { choosing }
    }

    /// Whether some alternative of a goal gives a value to one of these cells.
    fn binds(&mut self, pending: Pending<'a>, cells: &[Address]) -> bool {
        let checkpoint = self.checkpoint();
        (0..self.alternative_count(pending)).any(|alternative| {
            let fits = self.take(pending, alternative, &mut Vec::new());
            let binds = fits && cells.iter().any(|cell| !self.heap.is_unbound(*cell));
            self.restore(checkpoint);
            binds
        })
    }

    fn alternative_count(&self, pending: Pending) -> usize {
        match pending {
            Pending::Call(call) => self.program.rules[self.calls[call].relation].len(),
            Pending::Choice(goals, _) => goals.len(),
            Pending::Test(..) => 0,
        }
    }

    fn checkpoint(&self) -> (Mark, usize) {
        (self.heap.mark(), self.calls.len())
    }

    fn restore(&mut self, (mark, call_count): (Mark, usize)) {
        self.heap.undo(mark);
        self.calls.truncate(call_count);
    }

    /// The agenda after one alternative of the goal at `position`, and all that follows without a choice.
    fn branch(&mut self, agenda: &Agenda<'a>, position: usize, alternative: usize) -> Option<Agenda<'a>> {
        let mut next = agenda[..position].to_vec();
        if !self.take(agenda[position], alternative, &mut next) {
            return None;
        }
        next.extend(&agenda[position + 1..]);
        self.propagate(next)
    }

    /// Resolves the goals that leave no choice, until there is none. The result is `None` if some goal fails.
    fn propagate(&mut self, mut agenda: Agenda<'a>) -> Option<Agenda<'a>> {
        loop {
            if self.calls.len() > self.fact_limit {
                self.is_cut_short = true;
                return None;
            }
            let (mut next, mut has_progressed) = (Vec::with_capacity(agenda.len()), false);
            for pending in agenda {
                let outcome = match pending {
                    Pending::Test(test, activation) => self.decide(test, activation.frame),
                    _ => match self.fitting(pending, 2)[..] {
                        [] => Some(false),
                        [only] => Some(self.take(pending, only, &mut next)),
                        _ => None,
                    },
                };
                match outcome {
                    Some(false) => return None,
                    Some(true) => has_progressed = true,
                    None => next.push(pending),
                }
            }
            if !has_progressed {
                return Some(next);
            }
            agenda = next;
        }
    }

    /// The first alternatives of a goal whose equations and tests do not fail at once, up to `limit` of them.
    fn fitting(&mut self, pending: Pending<'a>, limit: usize) -> Vec<usize> {
        let count = self.alternative_count(pending);
        let (checkpoint, mut agenda) = (self.checkpoint(), Vec::new());
        let fits = |alternative: &usize| {
            agenda.clear();
            let fits = self.take(pending, *alternative, &mut agenda) && agenda.iter().all(|it| self.may_hold(*it));
            self.restore(checkpoint);
            fits
        };
        (0..count).filter(fits).take(limit).collect()
    }

    /// Whether a goal does not fail at once. A call is not looked into.
    fn may_hold(&mut self, pending: Pending<'a>) -> bool {
        match pending {
            Pending::Call(_) => true,
            Pending::Choice(..) => !self.fitting(pending, 1).is_empty(),
            Pending::Test(test, activation) => self.decide(test, activation.frame) != Some(false),
        }
    }

    /// Commits to one alternative of a call or a choice, and says whether its equations fit.
    fn take(&mut self, pending: Pending<'a>, alternative: usize, agenda: &mut Agenda<'a>) -> bool {
        match pending {
            Pending::Call(call) => {
                let Call { relation, arguments, .. } = self.calls[call];
                let rule = &self.program.rules[relation][alternative];
                let arity = self.clauses.system.relations.get(relation).map_or(0, Vec::len);
                let frame = self.heap.frame(rule.variable_count, arguments, arity);
                if call == 0 {
                    self.query_variables = frame..frame + rule.variable_count;
                }
                self.assume(&rule.body, Activation { frame, call }, agenda)
            }
            Pending::Choice(goals, activation) => self.assume(&goals[alternative], activation, agenda),
            Pending::Test(..) => unreachable!("a test has no alternatives"),
        }
    }

    /// Unifies the equations of a goal, and adds its other parts to the agenda.
    fn assume(&mut self, goal: &'a Subgoal, activation: Activation, agenda: &mut Agenda<'a>) -> bool {
        match goal {
            Subgoal::All(goals) => return goals.iter().all(|goal| self.assume(goal, activation, agenda)),
            Subgoal::Unify(a, b) => return self.heap.unify_patterns(a, b, activation.frame),
            Subgoal::Any(goals) => agenda.push(Pending::Choice(goals, activation)),
            Subgoal::Test(test) => agenda.push(Pending::Test(test, activation)),
            Subgoal::Call(relation, patterns) => {
                agenda.push(Pending::Call(self.calls.len()));
                let arguments = self.heap.build(patterns, activation.frame);
                self.calls.push(Call { relation: *relation, arguments, caller: activation.call });
            }
        }
        true
    }

    /// Whether a test holds, if its variables have values. An equation gives a value to the one variable without.
    fn decide(&mut self, test: &Test, frame: Address) -> Option<bool> {
        let mut unbound = test.variables.iter().filter(|it| self.heap.is_unbound(frame + it.number));
        let wanted = match (unbound.next(), unbound.next()) {
            (None, _) => None,
            (Some(only), None) => Some((only.number, only.solution?)),
            _ => return None,
        };
        let (mut model, mut known) = (Model::default(), Map::default());
        for given in test.variables.iter().filter(|it| !self.heap.is_unbound(frame + it.number)) {
            match self.heap.read(frame + given.number, given.variable.ty(), &mut known) {
                Some(value) if value.is_constant() => model.set(given.variable, value),
                Some(_) => return None,
                None => return Some(false),
            }
        }
        Some(match wanted {
            Some((number, solution)) => self.heap.assign(frame + number, model.value(solution)),
            None => model.holds(test.literal),
        })
    }

    /// The derivation of the present branch, if the tests that are left on its agenda can all hold.
    fn derivation(&mut self, agenda: &Agenda<'a>) -> Result<Option<Vec<Fact>>, Stop> {
        let mut known = Map::default();
        let Some(constraint) = self.constraint(agenda, &mut known).filter(|_| self.heap.is_acyclic()) else {
            return Ok(None);
        };
        let Some(model) = self.solver.model_of(constraint)? else { return Ok(None) };

        // Premises come first in a derivation, so the calls are taken from the last.
        let mut premises = vec![Vec::new(); self.calls.len()];
        let mut facts = Vec::new();
        for (position, Call { relation, arguments, caller }) in self.calls.iter().enumerate().skip(1).rev() {
            let cells = (*arguments..).zip(&self.clauses.system.relations[*relation]);
            let values = cells.map(|(address, parameter)| self.heap.read(address, parameter.ty(), &mut known));
            let Some(arguments) = values.collect() else { return Ok(None) };
            let atom = ground(&Atom { relation: *relation, arguments }, &model);
            premises[*caller].push(facts.len());
            facts.push(Fact { atom: Some(atom), premises: std::mem::take(&mut premises[position]) });
        }
        facts.push(Fact { atom: None, premises: std::mem::take(&mut premises[0]) });
        Ok(Some(facts))
    }

    /// The tests of an agenda, over the unbound cells.
    fn constraint(&self, agenda: &Agenda<'a>, known: &mut Map<Address, Term>) -> Option<Term> {
        let mut literals = Vec::new();
        for pending in agenda {
            let Pending::Test(test, activation) = pending else { continue };
            let mut values = Vec::new();
            for it in &test.variables {
                values.push((it.variable, self.heap.read(activation.frame + it.number, it.variable.ty(), known)?));
            }
            literals.push(test.literal.substitute(values));
        }
        Some(Term::all(literals))
    }
}
