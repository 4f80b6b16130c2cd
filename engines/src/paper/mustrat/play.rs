//! From a derivation against one side's candidate to the other side's choices.
//!
//! Each ground state of the DAG is visited once, after its successors. A walk of its body finds the winner's moves,
//! and brings up literals under which they win. At each `forall`, projection of those turns values into terms.

use saddle_ir::certificate::{NodeId, Regions};
use saddle_ir::{Caller, Kind, Map, Model, PredId, Quantifier, Rational, Set, Skeleton, Substitution, Term, Var};
use saddle_smt::Stop;

use super::arena::is_test;
use super::candidate::Choices;
use super::reduction::Reduction;
use crate::common::projection::{linear_implicant, select};
use crate::common::transitions::form_and_bound;

/// The most literals that a state hands to its predecessors. Those of the nearest moves are kept.
const LITERALS: usize = 64;

/// A winning strategy against a candidate, as a DAG.
#[derive(Clone, Default)]
pub struct Play {
    /// Successors first, and the query last.
    pub states: Vec<State>,
    /// The winner's choices, at the nodes of the winner's own problem.
    pub choices: Choices,
    /// The values that its terms stand for.
    pub values: Choices,
}

#[derive(Clone)]
pub struct State {
    pub predicate: Caller,
    /// Of the parameters and the loser's ghosts.
    pub values: Model,
    pub calls: Vec<Call>,
}

#[derive(Clone)]
pub struct Call {
    pub callee: PredId,
    pub arguments: Vec<Term>,
    /// `None` where a monitor of the loser stops the play.
    pub target: Option<NodeId>,
    /// The relation of the path to the call, with the winner's values left open.
    pub open: Term,
    /// The same with the winner's terms.
    pub chosen: Term,
}

/// How the loser loses a subformula, over the variables in scope.
#[derive(Default)]
struct Loss {
    literals: Vec<Term>,
    calls: Vec<Call>,
}

impl Loss {
    fn add(&mut self, other: Loss) {
        self.literals.extend(other.literals);
        self.calls.extend(other.calls);
    }

    fn passing(mut self, tests: Term, values: &Model) -> Loss {
        let cube = Term::all(linear_implicant(tests, values));
        self.calls.iter_mut().for_each(|call| (call.open, call.chosen) = (call.open & cube, call.chosen & cube));
        self
    }
}

impl Play {
    pub fn new(reduction: &mut Reduction, derivation: &Regions) -> Result<Play, Stop> {
        let mut walk = Walk { reduction, play: Play::default(), reasons: Vec::new(), instances: Map::default() };
        let states = derivation.nodes.iter().map(|node| (Some(node.predicate), node.region, &node.moves));
        for (caller, point, moves) in states.chain([(None, Term::bool(true), &derivation.entries)]) {
            let values: Model = point.conjuncts().into_iter().filter_map(|c| c.definition(|_| true)).collect();
            let place = Place { caller, premises: moves.iter().map(|step| step.target).collect() };
            let loss = walk.visit(walk.reduction.problem.body(caller), &place, &values)?;
            walk.reasons.push(tightest(loss.literals));
            walk.play.states.push(State { predicate: caller, values, calls: loss.calls });
        }
        Ok(walk.play)
    }
}

/// The state whose body is being walked.
struct Place {
    caller: Caller,
    premises: Vec<NodeId>,
}

struct Walk<'a, 'r> {
    reduction: &'a mut Reduction<'r>,
    play: Play,
    /// For each state so far, literals under which it is lost in the same way.
    reasons: Vec<Vec<Term>>,
    /// Parts of bodies as the clauses have them, without quantifiers.
    instances: Map<(Caller, Term), Term>,
}

fn astray() -> Stop {
    Stop::gave_up("Spacer's derivation is no play")
}

impl Walk<'_, '_> {
    fn variables(&self, predicate: PredId) -> Vec<Var> {
        [self.reduction.problem[predicate].parameters.clone(), self.reduction.ghosts(predicate)].concat()
    }

    /// That a callee's state is this premise.
    fn is_at(&self, premise: NodeId, callee: PredId, state: &[Term]) -> Term {
        let State { predicate, values, .. } = &self.play.states[premise];
        if *predicate != Some(callee) {
            return Term::bool(false);
        }
        Term::all(self.variables(callee).into_iter().zip(state).map(|(v, term)| term.equals(values.get(v))))
    }

    /// Values for the formula's other variables that make it false, where only the premises are lost.
    fn refutation(&mut self, formula: Term, place: &Place, values: &Model) -> Result<Option<Model>, Stop> {
        let key = (place.caller, formula);
        if !self.instances.contains_key(&key) {
            let watched = self.reduction.watched(place.caller, formula)?;
            self.instances.insert(key, Skeleton::default().instantiate(watched));
        }
        let holds = self.instances[&key].substitute(values.entries()).replace_calls(|callee, state| {
            Some(!Term::any(place.premises.iter().map(|premise| self.is_at(*premise, callee, state))))
        });
        if holds.is_false() { Ok(Some(Model::default())) } else { self.reduction.solver.model_of(!holds) }
    }

    fn visit(&mut self, formula: Term, place: &Place, values: &Model) -> Result<Loss, Stop> {
        self.reduction.solver.budget().check()?;
        match formula.top() {
            _ if is_test(formula) && values.holds(formula) => Err(astray()),
            _ if is_test(formula) => Ok(Loss { literals: linear_implicant(!formula, values), calls: Vec::new() }),
            Kind::And(operands) => self.conjunction(formula, operands, place, values),
            Kind::Or(operands) => {
                let plain = operands.iter().copied().filter(|operand| !operand.has_calls());
                let mut loss = Loss::default();
                for operand in plain.chain(self.reduction.options(formula)?.concat()) {
                    loss.add(self.visit(operand, place, values)?);
                }
                Ok(loss.passing(!Term::any(operands.iter().copied().filter(|operand| is_test(*operand))), values))
            }
            Kind::Quantified(Quantifier::Forall, bound, body) => self.universal(formula, bound, *body, place, values),
            Kind::Quantified(Quantifier::Exists, bound, body) => {
                let mut loss = Loss::default();
                for terms in self.reduction.candidate.terms(formula) {
                    let pairs = || bound.iter().copied().zip(terms.iter().copied());
                    let inner = values.entries().chain(pairs().map(|(v, term)| (v, values.value(term)))).collect();
                    let (mut below, mut chosen) = (self.visit(*body, place, &inner)?, Substitution::new(pairs()));
                    below.literals.iter_mut().for_each(|literal| *literal = chosen.apply(*literal));
                    below
                        .calls
                        .iter_mut()
                        .for_each(|c| (c.open, c.chosen) = (chosen.apply(c.open), chosen.apply(c.chosen)));
                    loss.add(below);
                }
                Ok(loss)
            }
            Kind::Call(callee, arguments) => self.call(*callee, arguments, place, values),
            _ => Err(Stop::gave_up("a quantifier stands inside a term")),
        }
    }

    fn conjunction(&mut self, formula: Term, operands: &[Term], place: &Place, values: &Model) -> Result<Loss, Stop> {
        let (tests, mut others): (Vec<Term>, Vec<Term>) = operands.iter().partition(|operand| is_test(**operand));
        if let Some(failed) = tests.iter().find(|test| !values.holds(**test)) {
            return self.visit(*failed, place, values);
        }
        others.sort_by_key(|operand| operand.has_calls());
        for operand in others {
            if self.refutation(operand, place, values)?.is_some() {
                let groups = self.reduction.arena.groups(formula.dual(), self.reduction.solver)?;
                if groups.iter().any(|group| group.len() > 1 && group.contains(&operand.dual())) {
                    self.play.choices.entry(formula.dual()).or_default().insert(vec![operand.dual()]);
                }
                return Ok(self.visit(operand, place, values)?.passing(Term::all(tests), values));
            }
        }
        Err(astray())
    }

    fn universal(
        &mut self,
        node: Term,
        bound: &[Var],
        body: Term,
        place: &Place,
        values: &Model,
    ) -> Result<Loss, Stop> {
        let outer: Model = values.entries().filter(|(variable, _)| !bound.contains(variable)).collect();
        let found = self.refutation(body, place, &outer)?.ok_or_else(astray)?;
        let inner: Model = outer.entries().chain(bound.iter().map(|v| (*v, found.get(*v)))).collect();
        let mut loss = self.visit(body, place, &inner)?;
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
        loss.calls.iter_mut().for_each(|call| call.chosen = chosen.apply(call.chosen));
        Ok(loss)
    }

    fn call(&mut self, callee: PredId, arguments: &[Term], place: &Place, values: &Model) -> Result<Loss, Stop> {
        let (guard, state) = self.reduction.call(place.caller, callee, arguments);
        let (target, reason) = if values.holds(guard) {
            let premise = place.premises.iter().find(|premise| values.holds(self.is_at(**premise, callee, &state)));
            let premise = *premise.ok_or_else(astray)?;
            let reason = Term::all(self.reasons[premise].iter().copied());
            (Some(premise), reason.substitute(self.variables(callee).into_iter().zip(state)))
        } else {
            (None, !guard)
        };
        let at_head = self.reduction.candidate.monitors.iter().filter(|monitor| Some(monitor.head) == place.caller);
        let mut guesses = Substitution::new(at_head.flat_map(|monitor| monitor.guesses()));
        let literals = linear_implicant(reason, values).into_iter().map(|literal| guesses.apply(literal));
        let literals = literals.filter(|literal| values.holds(*literal)).collect();
        let pairs = self.reduction.problem[callee].parameters.iter().zip(arguments);
        let open = Term::all(pairs.map(|(parameter, argument)| parameter.next().term().equals(*argument)));
        let arguments = arguments.iter().map(|argument| values.value(*argument)).collect();
        Ok(Loss { literals, calls: vec![Call { callee, arguments, target, open, chosen: open }] })
    }
}

/// Keeps the tightest of the bounds on each sum, so that a long loop leaves few literals.
fn tightest(literals: Vec<Term>) -> Vec<Term> {
    let mut kept: Map<Term, (Option<(Rational, bool)>, Term)> = Map::default();
    for literal in Set::from_iter(literals) {
        let weak = matches!(literal.top(), Kind::Le(_));
        let inequality = form_and_bound(literal).filter(|_| !matches!(literal.top(), Kind::Eq(_)));
        let (key, bound) = inequality.map_or((literal, None), |(form, bound)| (form, Some((bound, weak))));
        let known = kept.entry(key).or_insert((bound.clone(), literal));
        if bound < known.0 {
            *known = (bound, literal);
        }
    }
    kept.into_values().map(|(_, literal)| literal).take(LITERALS).collect()
}
