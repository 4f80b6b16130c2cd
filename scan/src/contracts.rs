//! Guesses the contract of a callee from concrete runs, as Daikon guesses invariants, and keeps the clauses that can be
//! proved. The guess is not trusted.
//!
//! A contract's *terms* are values from before the call, places after it, and the result. A *clause* is a fact about
//! terms, with an optional *guard* that compares the result with 0: "if the result is not 0, `p->at` has grown".

use saddle_c_interpreter::{Content, Role, Run, Stop, split, wrapped};
use saddle_c_program::Operator::{self, AtLeast, AtMost, Equal, Greater, Less, Unequal};
use saddle_c_program::{Assumption, Assumptions, ExprKind, FunctionId, LocalId, Type};
use saddle_c_queries::termination::{Cells, Claim, Clause, Contract, Contracts, Fact, Term, Unit};
use saddle_ir::{Map, Set};

use crate::cross_check::keeps_all;
use crate::monitor::Monitor;
use crate::search::Search;
use crate::solver::{Reply, Solver, Wanted};
use crate::strategy::{CONTRACT_DEPTH, CONTRACT_RUNS, CONTRACT_SHARE, OPEN_CALLEES};

/// The most terms of a contract, and the most clauses that are guessed.
const TERM_LIMIT: usize = 24;
const CLAUSE_LIMIT: usize = 10;
/// The weakest come first.
const GUARDS: [Option<Operator>; 6] = [None, Some(Unequal), Some(AtLeast), Some(Greater), Some(AtMost), Some(Equal)];

/// A contract of which the checker has accepted each clause. Only this module makes one.
#[derive(Clone, Default)]
pub struct Proved {
    contract: Contract,
    assumptions: Assumptions,
}

/// The values of a contract's terms in one call that has returned. The last is the result, if there is one.
type Sample = Vec<Option<i128>>;

/// What some calls of a function have shown.
struct Observations {
    terms: Vec<Term>,
    types: Vec<Type>,
    samples: Vec<Sample>,
}

/// The contracts that one decision has guessed and proved.
pub struct ContractProver<'a> {
    unit: &'a Unit,
    solver: &'a Solver<'a>,
    guessed: Map<FunctionId, Contract>,
    proved: Map<FunctionId, Proved>,
}

impl Proved {
    pub fn contract(&self) -> &Contract {
        &self.contract
    }

    pub fn assumptions(&self) -> &Assumptions {
        &self.assumptions
    }

    /// What a caller may rely on. It cannot assume that two things are apart where it passes one object as both.
    pub fn for_caller(self, callee: FunctionId, caller: &Cells) -> Proved {
        let is_apart = |(assumption, _)| matches!(assumption, &Assumption::Apart(_) | &Assumption::InsideMember(_));
        if self.assumptions.described().any(is_apart) && caller.passes_aliases(callee) {
            return Proved::default();
        }
        self
    }
}

fn value_of(run: &Run, function: FunctionId, local: LocalId, ty: &Type) -> Option<i128> {
    let object = run.memory.objects.iter().find(|object| object.role == Role::Local(function, local))?;
    match (object.peek(0, object.extent.end)?, ty) {
        (Content::Number(value), Type::Number(scalar)) if !value.is_unknown() => Some(wrapped(value.number, *scalar)),
        (Content::Number(value) | Content::Address(value), _) if !value.is_unknown() => Some(value.number),
        _ => None,
    }
}

impl Observations {
    fn of(unit: &Unit, function: FunctionId) -> Observations {
        let result = &unit.program.functions[function].result;
        let mut terms = Claim::new(unit, function, &Contract::default(), &Contracts::default()).terms();
        terms.truncate(TERM_LIMIT);
        if result.is_pointer() || result.as_integer().is_some() {
            terms.push(Term::Result);
        }
        let ty = |term: &Term| match term {
            Term::Before(value) => value.ty.clone(),
            Term::After(place) => place.ty.clone(),
            Term::Result => result.clone(),
        };

        let types = Vec::from_iter(terms.iter().map(ty));
        let mut samples = Vec::new();
        let claim =
            Claim::new(unit, function, &Contract { terms: terms.clone(), clauses: Vec::new() }, &Contracts::default());
        let (program, entry, ghosts) = claim.harness();
        Search::new(unit, program, entry, Set::default()).sample(
            CONTRACT_RUNS,
            false,
            || (),
            |run, ()| {
                if run.stop == Stop::Returned {
                    let value = |position: usize| value_of(run, entry, *ghosts.get(&position)?, &types[position]);
                    samples.push((0..types.len()).map(value).collect());
                }
            },
        );
        Observations { terms, types, samples }
    }

    /// Whether a fact holds in each observed call whose result meets the guard, and there is such a call.
    fn is_supported(&self, guard: Option<Operator>, fact: Fact) -> bool {
        let result = if self.terms.last() == Some(&Term::Result) { self.types.last() } else { None };
        let fits = |operator| result.is_some_and(|ty| !ty.is_pointer() || matches!(operator, Equal | Unequal));
        if !guard.is_none_or(fits) {
            return false;
        }
        let mut is_seen = false;
        for sample in &self.samples {
            if guard
                .is_some_and(|guard| sample[sample.len() - 1].and_then(|result| guard.compare(result, 0)) != Some(true))
            {
                continue;
            }
            let (left, operator, right) = match fact {
                Fact::Compares(left, operator, right) => (left, operator, right),
                Fact::Advances(end, start) => (end, AtLeast, Some(start)),
                Fact::IsInside(_) => return true,
            };
            let (Some(a), Some(b)) = (sample[left], right.map_or(Some(0), |right| sample[right])) else { continue };
            let is_comparable = !self.types[left].is_pointer() || (split(a).0 == split(b).0 && a != 0);
            if !is_comparable || operator.compare(a, b) != Some(true) {
                return false;
            }
            is_seen = true;
        }
        is_seen
    }

    /// The fact under the weakest guard that the calls allow.
    fn clause(&self, fact: Fact) -> Option<Clause> {
        GUARDS.into_iter().find(|guard| self.is_supported(*guard, fact)).map(|guard| Clause { guard, fact })
    }

    /// The terms from before the call that have the type of another.
    fn starts(&self, end: usize) -> impl Iterator<Item = usize> {
        (0..self.terms.len()).filter(move |start| {
            let is_value = matches!(&self.terms[*start], Term::Before(value) if value.as_read().is_some());
            is_value && self.types[*start] == self.types[end]
        })
    }

    /// What the calls suggest of one term after the call: that it has moved from some start, and what bounds that.
    fn progress(&self, end: usize) -> Vec<Clause> {
        let is_pointer = self.types[end].is_pointer();
        let mut clauses = Vec::new();
        // Among the terms, the old value of a place comes right after the place. A pointer may also start from an argument.
        let has_old_value = matches!(self.terms[end], Term::After(_));
        let starts = self.starts(end).filter(|start| is_pointer || (has_old_value && *start == end + 1));
        for start in Vec::from_iter(starts) {
            for (strict, loose) in [(Greater, AtLeast), (Less, AtMost)] {
                let Some(step @ Clause { guard, .. }) = self.clause(Fact::Compares(end, strict, Some(start))) else {
                    continue;
                };
                let steady = if is_pointer && strict == Greater {
                    Fact::Advances(end, start)
                } else {
                    Fact::Compares(end, loose, Some(start))
                };
                clauses.extend(self.clause(steady).filter(|steady| steady.guard != guard || is_pointer));
                clauses.push(step);

                let mut limits = Vec::from_iter(self.starts(end).filter(|limit| *limit != start).map(Some));
                if !is_pointer {
                    // A number may also be bounded by 0.
                    limits.push(None);
                }
                let opposite = if strict == Greater { AtMost } else { AtLeast };
                let bounds = limits
                    .into_iter()
                    .map(|limit| Fact::Compares(start, opposite, limit))
                    .filter(|fact| self.is_supported(guard, *fact));

                let is_access = |position: &usize| match &self.terms[*position] {
                    Term::Before(value) if is_pointer => {
                        *position == start && value.ty.pointee().is_some_and(Type::is_byte)
                    }
                    Term::Before(value) => matches!(value.kind, ExprKind::AddressOf(_)),
                    _ => false,
                };
                let accesses = (0..self.terms.len()).filter(is_access).take(1).map(Fact::IsInside);
                clauses.extend(bounds.take(2).chain(accesses).map(|fact| Clause { guard, fact }));
                return clauses;
            }
        }
        clauses
    }

    /// What they suggest of a number that is returned, or stored for the caller: its sign, and an argument that bounds it.
    fn range(&self, end: usize) -> Vec<Clause> {
        let is_result = self.terms[end] == Term::Result;
        let holds = |fact: &Fact| self.is_supported(None, *fact);
        let signs = [Fact::Compares(end, Greater, None), Fact::Compares(end, AtLeast, None)];
        let bounds = self.starts(end).map(|limit| Fact::Compares(end, AtMost, Some(limit)));
        if is_result {
            let facts = signs.into_iter().find(holds).into_iter().chain(bounds.filter(holds).take(1));
            return facts.map(|fact| Clause { guard: None, fact }).collect();
        }
        Vec::from_iter(self.clause(signs[0]))
    }

    fn contract(self) -> Contract {
        let ends = Vec::from_iter((0..self.terms.len()).filter(|end| !matches!(self.terms[*end], Term::Before(_))));
        let mut clauses = Vec::from_iter(ends.iter().flat_map(|end| self.progress(*end)));
        for end in ends.into_iter().rev().filter(|end| !self.types[*end].is_pointer()) {
            clauses.extend(self.range(end));
        }
        clauses.truncate(CLAUSE_LIMIT);
        Contract { terms: self.terms, clauses }
    }
}

impl<'a> ContractProver<'a> {
    pub fn new(unit: &'a Unit, solver: &'a Solver<'a>) -> ContractProver<'a> {
        ContractProver { unit, solver, guessed: Map::default(), proved: Map::default() }
    }

    /// A contract that is not proved yet, unless that has been tried.
    pub fn guess(&mut self, function: FunctionId) -> Contract {
        if let Some(proved) = self.proved.get(&function) {
            return proved.contract.clone();
        }
        let callee = &self.unit.program.functions[function];
        if callee.is_weak || callee.obstacle.is_some() || self.solver.budget.is_spent() {
            return Contract::default();
        }
        let guess = || {
            let contract = Observations::of(self.unit, function).contract();
            log::info!("{}: the guess for `{}` is {:?}", self.solver.name, callee.name, contract.clauses);
            contract
        };
        self.guessed.entry(function).or_insert_with(guess).clone()
    }

    /// The clauses of the guess that hold. `depth` counts the callers whose contracts wait for this one.
    pub fn prove(&mut self, function: FunctionId, depth: usize) -> Proved {
        if let Some(known) = self.proved.get(&function) {
            return known.clone();
        }
        let Contract { terms, clauses: mut open } = self.guess(function);
        // A recursive call finds this entry, and so has no contract to rely on.
        self.proved.insert(function, Proved::default());
        let mut proved =
            Proved { contract: Contract { terms, clauses: Vec::new() }, assumptions: Assumptions::default() };
        self.prove_clauses(function, &mut open, &Map::default(), true, &mut proved);
        if !open.is_empty() {
            let mut known = Map::default();
            if depth < CONTRACT_DEPTH {
                let claim = Claim::new(self.unit, function, &Contract::default(), &Contracts::default());
                let (program, entry, _) = claim.harness();
                let cells = Cells::of(program, entry);
                for callee in claim.open_callees().into_iter().take(OPEN_CALLEES) {
                    known.insert(callee, self.prove(callee, depth + 1).for_caller(callee, &cells));
                }
            }
            self.prove_clauses(function, &mut open, &known, false, &mut proved);
        }
        self.proved.insert(function, proved.clone());
        proved
    }

    /// Makes `count` calls of each function with a contract. None that keeps the assumptions may break a clause.
    pub fn cross_check(&self, count: usize) -> Result<(), String> {
        for (function, Proved { contract, assumptions }) in
            self.proved.iter().filter(|(_, proved)| !proved.contract.clauses.is_empty())
        {
            let claim = Claim::new(self.unit, *function, contract, &Contracts::default());
            let ((program, entry, _), mut is_broken) = (claim.harness(), false);
            let cells = Cells::of(program, entry);
            Search::new(self.unit, program, entry, Set::default()).sample(
                count,
                false,
                || Monitor::of(&cells),
                |run, monitor| {
                    is_broken |=
                        run.stop == Stop::Failed && monitor.is_at_failure && keeps_all(assumptions, run, &monitor);
                },
            );
            if is_broken {
                return Err(format!("a call of `{}` breaks its contract", self.unit.program.functions[*function].name));
            }
        }
        Ok(())
    }

    /// Moves the clauses that it proves from `open` to `proved`. It tries them together, and then one by one.
    fn prove_clauses(
        &self,
        function: FunctionId,
        open: &mut Vec<Clause>,
        known: &Map<FunctionId, Proved>,
        is_coarse: bool,
        proved: &mut Proved,
    ) {
        let contracts = known.iter().map(|(callee, proved)| (*callee, proved.contract.clone())).collect();
        let mut groups = vec![open.clone()];
        if open.len() > 1 {
            groups.extend(open.iter().map(|clause| vec![*clause]));
        }

        for clauses in groups {
            if open.is_empty() {
                return;
            }
            let contract = Contract { terms: proved.contract.terms.clone(), clauses };
            let title = format!("`{}` keeps {:?}", self.unit.program.functions[function].name, contract.clauses);
            let query = || Claim::new(self.unit, function, &contract, &contracts).holds(is_coarse);
            if let Reply::Holds(answer) = self.solver.ask(&title, Wanted::Either, CONTRACT_SHARE, query) {
                open.retain(|clause| !contract.clauses.contains(clause));
                proved.contract.clauses.extend(contract.clauses);
                proved.assumptions.extend(&answer.assumptions());
                for other in known.values() {
                    proved.assumptions.extend(&other.assumptions);
                }
            }
        }
    }
}
