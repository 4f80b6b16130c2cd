//! Reads the winner's choices off a derivation in which one side's candidate loses (paper, 7.2 and 7.3).
//!
//! The derivation is a DAG of ground states, each a predicate with values, in which the loser's formula is false. Each
//! state is visited once, after its successors. A traversal of its body finds the winner's moves, at `and` and
//! `forall`, and brings up literals under which they win. At each `forall`, model-based projection of those literals
//! turns the winner's values into terms: if `y = 5` wins because `y > x`, the choice is `y := x + 1`.

use saddle_ir::certificate::{Move, NodeId, Regions};
use saddle_ir::{Caller, Kind, Map, Model, PredId, Quantifier, Rational, Set, Skeleton, Substitution, Term, Var};
use saddle_smt::Stop;

use super::arena::is_test;
use super::candidate::Choices;
use super::reduction::Reduction;
use crate::common::projection::{linear_implicant, select};
use crate::common::transitions::form_and_bound;

/// The most literals that a state hands to its predecessors. Those of the nearest moves are kept.
const LITERALS: usize = 64;

/// How the winner beats a candidate, whatever that chooses.
#[derive(Clone, Default)]
pub struct Play {
    /// Successors first, and the query last.
    pub states: Vec<PlayState>,
    /// The winner's choices, at the nodes of the winner's own problem.
    pub choices: Choices,
    /// The same choices at quantifiers, with the constants of this play in place of the terms.
    pub values: Choices,
}

#[derive(Clone)]
pub struct PlayState {
    pub predicate: Caller,
    /// The values of the parameters and of the loser's ghosts.
    pub values: Model,
    pub calls: Vec<PlayedCall>,
}

#[derive(Clone)]
pub struct PlayedCall {
    pub callee: PredId,
    /// The values of the arguments.
    pub arguments: Vec<Term>,
    /// The callee's state, or `None` where a monitor of the loser stops the play.
    pub target: Option<NodeId>,
    /// The relation of the path to the call, in which the variables that the winner chooses are free.
    pub with_any_values: Term,
    /// The same relation, with the winner's terms for those variables.
    pub with_winners_terms: Term,
}

/// How the loser loses a subformula.
#[derive(Default)]
struct Loss {
    /// It loses in the same way wherever these literals over the variables in scope hold.
    literals: Vec<Term>,
    /// The calls at which the play leaves the subformula.
    calls: Vec<PlayedCall>,
}

impl Loss {
    fn add(&mut self, other: Loss) {
        self.literals.extend(other.literals);
        self.calls.extend(other.calls);
    }

    /// Adds to the path of each call the tests that the play passes on its way there.
    fn passing(mut self, tests: Term, values: &Model) -> Loss {
        let cube = Term::all(linear_implicant(tests, values));
        for call in &mut self.calls {
            call.with_any_values = call.with_any_values & cube;
            call.with_winners_terms = call.with_winners_terms & cube;
        }
        self
    }
}

impl Play {
    pub fn new(reduction: &mut Reduction, derivation: &Regions) -> Result<Play, Stop> {
        let mut replay = Replay { reduction, play: Play::default(), reasons: Vec::new(), instances: Map::default() };
        for node in &derivation.nodes {
            replay.add_state(Some(node.predicate), node.region, &node.moves)?;
        }
        replay.add_state(None, Term::bool(true), &derivation.entries)?;
        Ok(replay.play)
    }
}

/// The state whose body is being traversed.
struct CurrentState {
    caller: Caller,
    /// The states that it calls in the derivation, all of which are lost.
    premises: Vec<NodeId>,
}

struct Replay<'a, 'r> {
    reduction: &'a mut Reduction<'r>,
    play: Play,
    /// For each state so far, literals under which it is lost in the same way.
    reasons: Vec<Vec<Term>>,
    /// A cache of the subformulas of each body as the Horn clauses have them, without quantifiers.
    instances: Map<(Caller, Term), Term>,
}

fn no_play() -> Stop {
    Stop::gave_up("Spacer's derivation is no play")
}

impl Replay<'_, '_> {
    /// Adds a state of the derivation to the play. `point` is a conjunction of equations that give its values.
    fn add_state(&mut self, caller: Caller, point: Term, moves: &[Move]) -> Result<(), Stop> {
        let values: Model =
            point.conjuncts().into_iter().filter_map(|equation| equation.definition(|_| true)).collect();
        let current = CurrentState { caller, premises: moves.iter().map(|step| step.target).collect() };
        let loss = self.visit(self.reduction.problem.body(caller), &current, &values)?;
        self.reasons.push(tightest(loss.literals));
        self.play.states.push(PlayState { predicate: caller, values, calls: loss.calls });
        Ok(())
    }

    /// A predicate's parameters, and then its ghosts.
    fn variables(&self, predicate: PredId) -> Vec<Var> {
        [self.reduction.problem[predicate].parameters.clone(), self.reduction.ghosts(predicate)].concat()
    }

    /// That a call with `state` for the callee's parameters and ghosts leads to this premise.
    fn is_at(&self, premise: NodeId, callee: PredId, state: &[Term]) -> Term {
        let PlayState { predicate, values, .. } = &self.play.states[premise];
        if *predicate != Some(callee) {
            return Term::bool(false);
        }
        Term::all(self.variables(callee).into_iter().zip(state).map(|(v, term)| term.equals(values.get(v))))
    }

    /// Values for the formula's other variables that make it false, if just the calls of the premises are false.
    fn falsify(&mut self, formula: Term, current: &CurrentState, values: &Model) -> Result<Option<Model>, Stop> {
        let key = (current.caller, formula);
        if !self.instances.contains_key(&key) {
            let reduced = self.reduction.reduced(current.caller, formula)?;
            self.instances.insert(key, Skeleton::default().instantiate(reduced));
        }
        let holds = self.instances[&key].substitute(values.entries()).replace_calls(|callee, state| {
            Some(!Term::any(current.premises.iter().map(|premise| self.is_at(*premise, callee, state))))
        });
        if holds.is_false() { Ok(Some(Model::default())) } else { self.reduction.solver.model_of(!holds) }
    }

    /// Finds how a subformula is lost under these values, and records the winner's choices in it.
    fn visit(&mut self, formula: Term, current: &CurrentState, values: &Model) -> Result<Loss, Stop> {
        self.reduction.solver.budget().check()?;
        match formula.top() {
            _ if is_test(formula) && values.holds(formula) => Err(no_play()),
            _ if is_test(formula) => Ok(Loss { literals: linear_implicant(!formula, values), calls: Vec::new() }),
            Kind::And(operands) => self.conjunction(formula, operands, current, values),
            Kind::Or(operands) => self.disjunction(formula, operands, current, values),
            Kind::Quantified(Quantifier::Forall, bound, body) => self.universal(formula, bound, *body, current, values),
            Kind::Quantified(Quantifier::Exists, bound, body) => {
                self.existential(formula, bound, *body, current, values)
            }
            Kind::Call(callee, arguments) => self.call(*callee, arguments, current, values),
            _ => Err(Stop::gave_up("a quantifier stands inside a term")),
        }
    }

    /// The loser moves, and loses with every operand that its skeleton allows.
    fn disjunction(
        &mut self,
        formula: Term,
        operands: &[Term],
        current: &CurrentState,
        values: &Model,
    ) -> Result<Loss, Stop> {
        let without_calls = operands.iter().copied().filter(|operand| !operand.has_calls());
        let mut loss = Loss::default();
        for operand in without_calls.chain(self.reduction.options(formula)?.concat()) {
            loss.add(self.visit(operand, current, values)?);
        }
        let tests = operands.iter().copied().filter(|operand| is_test(*operand));
        Ok(loss.passing(!Term::any(tests), values))
    }

    /// The loser moves, and loses with every tuple of terms in its skeleton.
    fn existential(
        &mut self,
        node: Term,
        bound: &[Var],
        body: Term,
        current: &CurrentState,
        values: &Model,
    ) -> Result<Loss, Stop> {
        let mut loss = Loss::default();
        for terms in self.reduction.candidate.terms(node) {
            let pairs = || bound.iter().copied().zip(terms.iter().copied());
            let inner =
                values.entries().chain(pairs().map(|(variable, term)| (variable, values.value(term)))).collect();
            let mut below = self.visit(body, current, &inner)?;

            let mut choice = Substitution::new(pairs());
            for literal in &mut below.literals {
                *literal = choice.apply(*literal);
            }
            for call in &mut below.calls {
                call.with_any_values = choice.apply(call.with_any_values);
                call.with_winners_terms = choice.apply(call.with_winners_terms);
            }
            loss.add(below);
        }
        Ok(loss)
    }

    /// The winner moves to one false operand: a test if it can, or else one without calls if it can.
    fn conjunction(
        &mut self,
        formula: Term,
        operands: &[Term],
        current: &CurrentState,
        values: &Model,
    ) -> Result<Loss, Stop> {
        let (tests, mut others): (Vec<Term>, Vec<Term>) = operands.iter().partition(|operand| is_test(**operand));
        if let Some(failed) = tests.iter().find(|test| !values.holds(**test)) {
            return self.visit(*failed, current, values);
        }
        others.sort_by_key(|operand| operand.has_calls());
        for operand in others {
            if self.falsify(operand, current, values)?.is_some() {
                // In the winner's problem this node is a disjunction. Its skeleton only lists real choices.
                let groups = self.reduction.arena.groups(formula.dual(), self.reduction.solver)?;
                if groups.iter().any(|group| group.len() > 1 && group.contains(&operand.dual())) {
                    self.play.choices.entry(formula.dual()).or_default().insert(vec![operand.dual()]);
                }
                return Ok(self.visit(operand, current, values)?.passing(Term::all(tests), values));
            }
        }
        Err(no_play())
    }

    /// The winner moves to values that make the body false, which projection generalises to terms.
    fn universal(
        &mut self,
        node: Term,
        bound: &[Var],
        body: Term,
        current: &CurrentState,
        values: &Model,
    ) -> Result<Loss, Stop> {
        let outer: Model = values.entries().filter(|(variable, _)| !bound.contains(variable)).collect();
        let found = self.falsify(body, current, &outer)?.ok_or_else(no_play)?;
        let inner: Model = outer.entries().chain(bound.iter().map(|v| (*v, found.get(*v)))).collect();
        let mut loss = self.visit(body, current, &inner)?;

        // The winner sees neither the loser's ghosts nor variables that this node does not mention.
        let visible = body.free_variables();
        let (seen, unseen): (Vec<Term>, Vec<Term>) =
            loss.literals.iter().partition(|literal| literal.free_variables().iter().all(|v| visible.contains(v)));
        let selection = select(bound, &seen, &inner);
        self.play.choices.entry(node.dual()).or_default().insert(selection.terms.values().copied().collect());
        self.play.values.entry(node.dual()).or_default().insert(bound.iter().map(|v| inner.get(*v)).collect());

        let mut chosen = Substitution::new(selection.terms);
        let kept = unseen.into_iter().map(|literal| chosen.apply(literal)).filter(|literal| values.holds(*literal));
        loss.literals = selection.literals.into_iter().chain(kept).collect();
        for call in &mut loss.calls {
            call.with_winners_terms = chosen.apply(call.with_winners_terms);
        }
        Ok(loss)
    }

    /// A call is lost because it leads to a premise, or because a monitor does not allow it.
    fn call(
        &mut self,
        callee: PredId,
        arguments: &[Term],
        current: &CurrentState,
        values: &Model,
    ) -> Result<Loss, Stop> {
        let (guard, state) = self.reduction.call(current.caller, callee, arguments);
        let (target, reason) = if values.holds(guard) {
            let premise = current.premises.iter().find(|premise| values.holds(self.is_at(**premise, callee, &state)));
            let premise = *premise.ok_or_else(no_play)?;
            let reason = Term::all(self.reasons[premise].iter().copied());
            (Some(premise), reason.substitute(self.variables(callee).into_iter().zip(state)))
        } else {
            (None, !guard)
        };

        // The winner cannot see the counters, so at a monitor's head each is replaced by its rank where that keeps a
        // literal true.
        let at_head = self.reduction.candidate.monitors.iter().filter(|monitor| Some(monitor.head) == current.caller);
        let mut guesses = Substitution::new(at_head.flat_map(|monitor| monitor.guesses()));
        let literals = linear_implicant(reason, values).into_iter().map(|literal| guesses.apply(literal));
        let literals = literals.filter(|literal| values.holds(*literal)).collect();

        let pairs = self.reduction.problem[callee].parameters.iter().zip(arguments);
        let relation = Term::all(pairs.map(|(parameter, argument)| parameter.next().term().equals(*argument)));
        let arguments = arguments.iter().map(|argument| values.value(*argument)).collect();
        let call = PlayedCall { callee, arguments, target, with_any_values: relation, with_winners_terms: relation };
        Ok(Loss { literals, calls: vec![call] })
    }
}

/// An upper bound on a sum. The derived order puts the tighter bound first.
#[derive(Clone, PartialEq, PartialOrd)]
struct UpperBound {
    limit: Rational,
    is_inclusive: bool,
}

/// Keeps the tightest of the bounds on each sum, so that a long loop leaves few literals.
fn tightest(literals: Vec<Term>) -> Vec<Term> {
    // An inequality is kept under its sum, and any other literal under itself.
    let mut kept: Map<Term, (Option<UpperBound>, Term)> = Map::default();
    for literal in Set::from_iter(literals) {
        let (key, bound) = match (literal.top(), form_and_bound(literal)) {
            (Kind::Le(_), Some((form, limit))) => (form, Some(UpperBound { limit, is_inclusive: true })),
            (Kind::Lt(_), Some((form, limit))) => (form, Some(UpperBound { limit, is_inclusive: false })),
            _ => (literal, None),
        };
        let (known_bound, known_literal) = kept.entry(key).or_insert((bound.clone(), literal));
        if bound < *known_bound {
            (*known_bound, *known_literal) = (bound, literal);
        }
    }
    kept.into_values().map(|(_, literal)| literal).take(LITERALS).collect()
}
