//! Tests of the rules for bounds. For each rule there is a proof that is accepted, and damaged ones that must fail.
//!
//! The programs are in KoAT's format, over the variables `x` and `y`.

use std::time::Duration;

use saddle_input::complexity::LowerBound;
use saddle_input::{Format, Options, Source};
use saddle_ir::{Equation, Fixpoint, PredId, Problem, Rational, Sort, Term, Var};
use saddle_smt::Budget;

use super::system::{Approximation, Obstacle, Steps, System};
use super::{Obligations, lower, upper};
use crate::indices::{EdgeId, LocationId, NodeId, TransitionId};
use crate::proof::{
    Assignment, Edge, Effect, Family, Lemma, Node, Quantity, Reduction, Stage, UpperProof, counter, scale,
};

/// The locations are 0 for the start, 2 for `begin`, and from 3 on for the others. Transition 0 leads to `begin`, and
/// the rules follow in their order.
fn system(rules: &str) -> System {
    let text = format!("(STARTTERM (FUNCTIONSYMBOLS begin)) (VAR x y) (RULES {rules})");
    let source = Source::new("test.koat", &text);
    let goals = saddle_translators::translate(&source, Format::Koat, &Options::default()).unwrap().goals;
    let inputs = [x(), y()].map(|input| input.as_var().unwrap());
    System::new(
        &Steps {
            problem: &goals[0].problem,
            inputs: &inputs,
            joins: &[],
            counts_first_call: false,
            has_machine_limits: false,
        },
        Approximation::Over,
    )
    .unwrap()
}

const STACK: &str = "begin(x, y) -> push(x, 0)
    push(x, y) -> push(x - 1, y + 1) :|: x > 0
    push(x, y) -> pop(x, y)
    pop(x, y) -> pop(x, y - 1) :|: y > 0";
const REFILL: &str = "begin(x, y) -> work(x, 0)
    work(x, y) -> work(x - 1, y + 2) :|: x > 0
    work(x, y) -> work(x, y - 1) :|: y > 0";
const THROW: &str = "begin(x, y) -> fly(x, y)
    fly(x, y) -> fly(x + y, y - 1) :|: x > 0";
const SQUARE: &str = "begin(x, y) -> wait(x * y, y)
    wait(x, y) -> wait(x - 1, y) :|: x > 0";
const TRIANGLE: &str = "begin(x, y) -> count(x, 0)
    count(x, y) -> count(x, y - 1) :|: y > 0
    count(x, y) -> count(x - 1, z) :|: x > 0 && y = 0 && z <= x";

fn x() -> Term {
    Var::new("x", Sort::Int).term()
}

fn y() -> Term {
    Var::new("y", Sort::Int).term()
}

fn int(value: i64) -> Term {
    Term::int(value)
}

fn budget() -> Budget {
    Budget::new(Duration::from_secs(60))
}

/// The bound on all steps, or the reason for the rejection.
fn upper_bound(system: &System, proof: &UpperProof) -> Result<Term, String> {
    let mut obligations = Obligations::default();
    let steps = upper::replay(system, proof, &mut obligations).map_err(|fault| fault.to_string())?;
    obligations.discharge(&budget()).map_err(|rejection| rejection.to_string())?;
    Ok(steps.total.to_term())
}

fn lower_bound(system: &System, family: &Family) -> Result<(LowerBound, Term), String> {
    let mut obligations = Obligations::default();
    let steps = lower::replay(system, family, &mut obligations).map_err(|fault| fault.to_string())?;
    obligations.discharge(&budget()).map_err(|rejection| rejection.to_string())?;
    Ok((steps.bound(), steps.length.to_term()))
}

/// Each damage comes with a part of the reason that it must be rejected for.
type Damages<'a, P> = &'a [(&'a str, fn(&mut P))];

#[track_caller]
fn assert_rejected<P: Clone, T: std::fmt::Debug>(
    proof: &P,
    check: impl Fn(&P) -> Result<T, String>,
    damages: Damages<P>,
) {
    for (position, (reason, damage)) in damages.iter().enumerate() {
        let mut damaged = proof.clone();
        damage(&mut damaged);
        let outcome = check(&damaged);
        assert!(outcome.as_ref().is_err_and(|error| error.contains(reason)), "damage {position}: {outcome:?}");
    }
}

/// A node for each location and an edge for each transition, with the same numbers.
fn proof_on(system: &System, lemmas: Vec<Lemma>) -> UpperProof {
    let nodes = system.locations.indices().map(|location| Node { location, invariant: Term::bool(true) }).collect();
    let edges = system.transitions.iter_enumerated().map(|(id, transition)| Edge {
        from: NodeId::new(transition.from.index()),
        to: NodeId::new(transition.to.index()),
        transition: id,
        case: Term::bool(true),
    });
    UpperProof { reductions: Vec::new(), nodes, edges: edges.collect(), lemmas }
}

/// A lemma that counts edges by a rank on one node. The effects are by the number of the edge.
fn count(node: usize, ranks: &[Term], effects: &[(usize, Effect)]) -> Lemma {
    let effects = effects.iter().map(|(edge, effect)| (EdgeId::new(*edge), effect.clone())).collect();
    Lemma::Count { ranks: vec![(NodeId::new(node), ranks.to_vec())], effects }
}

/// A lemma that bounds one term. Each edge into the node has a previous value, if any, and an amount.
fn size(node: usize, term: Term, assignments: &[(Option<Term>, Term)]) -> Lemma {
    let assignments = assignments.iter().map(|&(previous, amount)| Assignment { previous, amount }).collect();
    Lemma::Size(vec![Quantity { node: NodeId::new(node), term, assignments }])
}

/// That a term has at `begin` the value that it has at the start.
fn input_size(term: Term) -> Lemma {
    size(2, term, &[(None, term)])
}

fn sets(amount: Term) -> Effect {
    Effect::SetsTo(vec![amount])
}

fn stack_proof() -> UpperProof {
    let lemmas = vec![
        input_size(x()),
        count(3, &[x()], &[(1, sets(x())), (2, Effect::Lowers)]),
        size(3, y(), &[(None, int(0)), (Some(y()), int(1))]),
        count(4, &[y()], &[(3, sets(y())), (4, Effect::Lowers)]),
    ];
    proof_on(&system(STACK), lemmas)
}

#[test]
fn the_graph_must_hold_every_run() {
    let system = system(STACK);
    assert_eq!(upper_bound(&system, &stack_proof()), Ok(x() * 2 + 2));
    let damages: Damages<UpperProof> = &[
        ("cover transition 4", |proof| _ = (proof.edges.pop(), proof.lemmas.pop())),
        ("cover transition 2", |proof| proof.edges[2].case = x().at_most(9)),
        ("cover transition 2", |proof| proof.nodes[3].invariant = y().at_most(9)),
        ("cover transition 1", |proof| proof.nodes[3].invariant = x().at_least(0)),
        ("not the whole start", |proof| proof.nodes[0].invariant = x().at_most(0)),
        ("not the whole start", |proof| proof.nodes[0].location = LocationId::new(2)),
        ("does not fit", |proof| proof.edges[4].to = NodeId::new(3)),
        ("does not fit", |proof| proof.edges[4].transition = TransitionId::new(9)),
        ("names no location", |proof| proof.nodes[1].location = LocationId::new(9)),
        ("no formula", |proof| proof.nodes[3].invariant = x()),
        ("variables of its node", |proof| proof.nodes[3].invariant = scale().term().at_least(0)),
        ("no plain formula", |proof| proof.edges[2].case = Term::exists([scale()], x().equals(scale().term() * 2))),
    ];
    assert_rejected(&stack_proof(), |proof| upper_bound(&system, proof), damages);
}

#[test]
fn a_count_must_account_for_every_edge() {
    let system = system(REFILL);
    let lemmas = vec![
        input_size(x()),
        count(3, &[x()], &[(1, sets(x())), (2, Effect::Lowers)]),
        count(3, &[y()], &[(1, sets(int(0))), (2, Effect::RaisesBy(int(2))), (3, Effect::Lowers)]),
    ];
    let proof = proof_on(&system, lemmas);
    assert_eq!(upper_bound(&system, &proof), Ok(x() * 3 + 1));
    fn refill(proof: &mut UpperProof, rank: Term, effects: &[(usize, Effect)]) {
        proof.lemmas[2] = count(3, &[rank], effects);
    }
    use Effect::{Lowers, RaisesBy};
    let damages: Damages<UpperProof> = &[
        ("lemma 2 holds on edge 2", |proof| refill(proof, y(), &[(1, sets(int(0))), (3, Lowers)])),
        ("lemma 2 holds on edge 2", |proof| {
            refill(proof, y(), &[(1, sets(int(0))), (2, RaisesBy(int(1))), (3, Lowers)])
        }),
        ("lemma 2 holds on edge 2", |proof| refill(proof, y(), &[(1, sets(int(0))), (2, sets(int(2))), (3, Lowers)])),
        ("lemma 2 holds on edge 1", |proof| {
            refill(proof, y() + 1, &[(1, sets(int(0))), (2, RaisesBy(int(2))), (3, Lowers)])
        }),
        ("lemma 2 holds on edge 3", |proof| {
            refill(proof, y() - 1, &[(1, sets(int(0))), (2, RaisesBy(int(2))), (3, Lowers)])
        }),
        ("lemma 2 holds on edge 3", |proof| refill(proof, int(1), &[(1, sets(int(1))), (3, Lowers)])),
        ("no effect that fits", |proof| refill(proof, y(), &[(2, RaisesBy(int(2))), (3, Lowers)])),
        ("no effect that fits", |proof| {
            refill(proof, y(), &[(1, RaisesBy(int(0))), (2, RaisesBy(int(2))), (3, Lowers)])
        }),
        ("no effect that fits", |proof| refill(proof, y(), &[(1, Lowers), (2, RaisesBy(int(2))), (3, Lowers)])),
        ("no effect that fits", |proof| {
            refill(proof, y(), &[(1, Effect::SetsTo(Vec::new())), (2, RaisesBy(int(2))), (3, Lowers)])
        }),
        ("bounds y at node 3", |proof| refill(proof, y(), &[(1, sets(int(0))), (2, sets(y() + 2)), (3, Lowers)])),
        ("no polynomial", |proof| refill(proof, y(), &[(1, sets(x().abs())), (2, RaisesBy(int(2))), (3, Lowers)])),
        ("names no edge", |proof| refill(proof, y(), &[(9, Lowers)])),
        ("variables of its node", |proof| refill(proof, scale().term(), &[])),
        ("counts edge 2", |proof| proof.lemmas.swap(1, 2)),
        ("counts edge 3", |proof| _ = proof.lemmas.pop()),
        ("bounds x at node 2", |proof| _ = proof.lemmas.remove(0)),
        ("no inner node", |proof| proof.lemmas.push(count(0, &[x()], &[]))),
    ];
    assert_rejected(&proof, |proof| upper_bound(&system, proof), damages);
}

#[test]
fn each_phase_of_a_nested_rank_must_fall() {
    let system = system(THROW);
    fn nested(ranks: &[Term], amounts: &[Term]) -> Lemma {
        count(3, ranks, &[(1, Effect::SetsTo(amounts.to_vec())), (2, Effect::Lowers)])
    }
    let proof = proof_on(&system, vec![input_size(x()), input_size(y()), nested(&[y() + 1, x()], &[y() + 1, x()])]);
    assert_eq!(upper_bound(&system, &proof), Ok(x() * 2 + y() * 2 + 5));
    let damages: Damages<UpperProof> = &[
        ("holds on edge 2", |proof| proof.lemmas[2] = nested(&[y(), x()], &[y(), x()])),
        ("holds on edge 2", |proof| proof.lemmas[2] = nested(&[x(), y() + 1], &[x(), y() + 1])),
        ("holds on edge 2", |proof| proof.lemmas[2] = nested(&[y() + 1, x() - 1], &[y() + 1, x()])),
        ("holds on edge 2", |proof| proof.lemmas[2] = nested(&[x()], &[x()])),
        ("holds on edge 1", |proof| proof.lemmas[2] = nested(&[y() + 1, x()], &[x(), x()])),
        ("no effect that fits", |proof| proof.lemmas[2] = nested(&[y() + 1, x()], &[y() + 1])),
        ("differ in their phases", |proof| proof.lemmas[2] = nested(&[], &[])),
        ("no effect that fits", |proof| {
            let effects = [(1, Effect::SetsTo(vec![y() + 1, x()])), (2, Effect::RaisesBy(int(1)))];
            proof.lemmas.push(count(3, &[y() + 1, x()], &effects));
        }),
    ];
    assert_rejected(&proof, |proof| upper_bound(&system, proof), damages);
}

#[test]
fn a_size_must_account_for_every_edge() {
    let system = system(STACK);
    let damages: Damages<UpperProof> = &[
        ("lemma 2 holds on edge 2", |proof| proof.lemmas[2] = size(3, y(), &[(None, int(0)), (Some(y()), int(0))])),
        ("lemma 2 holds on edge 2", |proof| proof.lemmas[2] = size(3, y(), &[(None, int(0)), (None, int(9))])),
        ("lemma 2 holds on edge 1", |proof| proof.lemmas[2] = size(3, y(), &[(None, int(-1)), (Some(y()), int(1))])),
        ("bounds y at node 3", |proof| proof.lemmas[2] = size(3, y(), &[(None, int(0)), (None, y() + 1)])),
        ("lacks an assignment", |proof| proof.lemmas[2] = size(3, y(), &[(None, int(0))])),
        ("no quantity of its lemma", |proof| {
            proof.lemmas[2] = size(3, y(), &[(None, int(0)), (Some(y() + 1), int(0))])
        }),
        ("no quantity of its lemma", |proof| {
            proof.lemmas[2] = size(3, y(), &[(Some(y()), int(0)), (Some(y()), int(1))])
        }),
        ("counts edge 2", |proof| proof.lemmas.swap(1, 2)),
        ("no inner node", |proof| proof.lemmas.insert(0, size(0, x(), &[]))),
        ("bounds x at node 2", |proof| proof.lemmas[0] = input_size(-x())),
    ];
    assert_rejected(&stack_proof(), |proof| upper_bound(&system, proof), damages);
}

#[test]
fn a_product_needs_both_sizes_of_each_factor() {
    let system = system(SQUARE);
    let mut lemmas = [x(), -x(), y(), -y()].map(input_size).to_vec();
    lemmas.push(count(3, &[x()], &[(1, sets(x() * y())), (2, Effect::Lowers)]));
    let proof = proof_on(&system, lemmas);
    assert_eq!(upper_bound(&system, &proof), Ok(x() * y() + 1));
    let damages: Damages<UpperProof> =
        &[("bounds -x", |proof| _ = proof.lemmas.remove(1)), ("bounds y", |proof| _ = proof.lemmas.remove(2))];
    assert_rejected(&proof, |proof| upper_bound(&system, proof), damages);
}

#[test]
fn reductions_keep_count_of_the_steps_that_they_hide() {
    let system = system("begin(x, y) -> wait(x, y) wait(x, y) -> wait(x - 1, y) :|: x > 0");
    let reductions = vec![Reduction::Chain(LocationId::new(2)), Reduction::Unroll(LocationId::new(3))];
    let mut reduced = super::reduction::Reduced::new(&system);
    for reduction in &reductions {
        reduced.apply(*reduction).unwrap();
    }
    let half = x().scaled(&(Rational::ONE / Rational::from(2)));
    let lemmas = vec![count(3, &[half], &[(0, sets(half)), (1, Effect::Lowers)])];
    let proof = UpperProof { reductions, ..proof_on(&reduced.system, lemmas) };
    // From an odd `x`, the last step is half a pass of the unrolled loop.
    assert_eq!(upper_bound(&system, &proof), Ok(x() + 2));
    let damages: Damages<UpperProof> = &[
        ("with a loop is chained", |proof| proof.reductions.push(Reduction::Chain(LocationId::new(3)))),
        ("no inner location", |proof| proof.reductions.push(Reduction::Chain(LocationId::new(0)))),
        ("no inner location", |proof| proof.reductions.push(Reduction::Unroll(LocationId::new(9)))),
        ("does not fit", |proof| _ = proof.reductions.remove(0)),
    ];
    assert_rejected(&proof, |proof| upper_bound(&system, proof), damages);
}

fn step(transition: usize, choices: &[Term]) -> Stage {
    Stage::Step { transition: TransitionId::new(transition), choices: choices.to_vec() }
}

fn repeat(times: Term, [first, second]: [Term; 2], body: Vec<Stage>) -> Stage {
    Stage::Repeat { times, state: vec![Some(first), Some(second)], body }
}

fn n() -> Term {
    scale().term()
}

/// What is left of `x` in a pass of the outer loop.
fn left() -> Term {
    n() - counter(0)
}

/// The outer loop of [`TRIANGLE`], in which `y` is set to `refill` and counted down in `inner_times` passes.
fn triangle(times: Term, refill: Term, inner_times: Term) -> Stage {
    let inner = repeat(inner_times, [left() - 1, refill - counter(1)], vec![step(2, &[])]);
    repeat(times, [left(), int(0)], vec![step(3, &[refill]), inner])
}

#[test]
fn a_family_must_be_made_of_runs() {
    let system = system(TRIANGLE);
    let family =
        Family { inputs: vec![n(), int(0)], stages: vec![step(0, &[]), step(1, &[]), triangle(n(), left(), left())] };
    let length = (n() * n() + n() * 3 + 2).scaled(&(Rational::ONE / Rational::from(2)));
    assert_eq!(lower_bound(&system, &family), Ok((LowerBound::Polynomial(2), length)));
    let damages: Damages<Family> = &[
        ("can take transition 3", |family| family.stages[2] = triangle(n() + 1, left(), left())),
        ("can take transition 3", |family| family.stages[2] = triangle(n(), n(), n())),
        ("can take transition 2", |family| family.stages[2] = triangle(n(), left(), left() + 1)),
        ("next state", |family| family.stages[2] = triangle(n(), left(), left() - 1)),
        ("not negative", |family| family.stages[2] = triangle(n() - 1, left(), left())),
        ("first state", |family| family.inputs[0] = int(5)),
        ("grows faster", |family| family.inputs[1] = n() * n()),
        ("no polynomial", |family| family.inputs[1] = x()),
        ("no polynomial", |family| family.stages[2] = triangle(left(), left(), left())),
        ("no polynomial", |family| family.stages[2] = triangle(n(), left(), left() - counter(1))),
        ("no integer", |family| family.inputs[1] = n().scaled(&(Rational::ONE / Rational::from(2)))),
        ("do not fit the start", |family| _ = family.inputs.pop()),
        ("where the run is", |family| _ = family.stages.remove(1)),
        ("where the run is", |family| family.stages.push(step(9, &[]))),
        ("choices do not fit", |family| family.stages.push(step(3, &[]))),
        ("end where it starts", |family| family.stages = vec![repeat(n(), [n(), int(0)], vec![step(0, &[])])]),
        ("state does not fit", |family| {
            family.stages.push(Stage::Repeat { times: n(), state: Vec::new(), body: Vec::new() })
        }),
        ("can take transition 3", |family| {
            family.stages[2] =
                Stage::Repeat { times: n(), state: vec![None, Some(int(0))], body: vec![step(3, &[int(0)])] };
        }),
    ];
    assert_rejected(&family, |family| lower_bound(&system, family), damages);
}

#[test]
fn only_constant_inputs_give_an_infinite_bound() {
    let system = system("begin(x, y) -> wait(z, y) wait(x, y) -> wait(x - 1, y) :|: x > 0");
    let family = |input: Term, choice: Term| {
        let wait = repeat(choice, [choice - counter(0), input], vec![step(2, &[])]);
        Family { inputs: vec![int(0), input], stages: vec![step(0, &[]), step(1, &[choice]), wait] }
    };
    let bound = |input, choice| lower_bound(&system, &family(input, choice)).unwrap().0;
    assert_eq!(bound(int(7), n()), LowerBound::Infinite);
    assert_eq!(bound(n(), n()), LowerBound::Polynomial(1));
    assert_eq!(bound(int(7), int(1000)), LowerBound::Polynomial(0));
}

#[test]
fn the_first_runs_of_a_family_must_fit_the_machine() {
    let mut system = system("begin(x, y) -> wait(x + y, z) wait(x, y) -> wait(x - 1, y) :|: x > 0");
    system.has_machine_limits = true;
    fn family(x: Term, y: Term, choice: Term) -> Family {
        let wait = repeat(n(), [x + y - counter(0), choice], vec![step(2, &[])]);
        Family { inputs: vec![x, y], stages: vec![step(0, &[]), step(1, &[choice]), wait] }
    }
    const LIMIT: i64 = i32::MAX as i64;
    let proof = family(n() + LIMIT - 16, int(0), int(0));
    assert_eq!(lower_bound(&system, &proof), Ok((LowerBound::Polynomial(1), n() + 1)));
    let damages: Damages<Family> = &[
        ("run 1 fit", |proof| *proof = family(n() + LIMIT, int(0), int(0))),
        ("run 16 fit", |proof| *proof = family(n() + LIMIT - 15, int(0), int(0))),
        ("run 0 fit", |proof| *proof = family(n(), int(0), int(-LIMIT - 2))),
        ("run 16 fit", |proof| *proof = family(n() + LIMIT - 16, int(9), int(0))),
    ];
    assert_rejected(&proof, |family| lower_bound(&system, family), damages);
}

#[test]
fn on_a_machine_runs_of_every_length_need_a_choice() {
    let mut system = system("begin(x, y) -> wait(x + 1, z) wait(x, y) -> wait(x + 1, y) :|: x > 0");
    system.has_machine_limits = true;
    fn family(choice: Term) -> Family {
        let wait = repeat(n(), [counter(0).term() + 1, choice], vec![step(2, &[])]);
        Family { inputs: vec![int(0), int(0)], stages: vec![step(0, &[]), step(1, &[choice]), wait] }
    }
    let proof = family(n());
    assert_eq!(lower_bound(&system, &proof), Ok((LowerBound::Infinite, n() + 1)));
    let damages: Damages<Family> = &[("need a choice", |proof| *proof = family(int(5)))];
    assert_rejected(&proof, |family| lower_bound(&system, family), damages);
}

#[test]
fn an_approximation_errs_on_its_own_side() {
    let (looping, input) = (PredId::new(0), x().as_var().unwrap());
    let targets = |body: Term, approximation| {
        let equations = vec![Equation::new("Loop", Fixpoint::Mu, vec![input], body)];
        let problem = Problem { query: Term::forall([input], Term::call(looping, [x()])), equations };
        let system = System::new(
            &Steps {
                problem: &problem,
                inputs: &[input],
                joins: &[],
                counts_first_call: true,
                has_machine_limits: false,
            },
            approximation,
        )?;
        Ok(Vec::from_iter(system.transitions.iter().map(|transition| transition.to.index())))
    };
    let call = |argument: Term| Term::call(looping, [argument]);
    let lost = x().at_most(9) & call(x() - 1);
    assert_eq!(targets(lost, Approximation::Over), Ok(vec![2, 1, 2, 1]));
    assert_eq!(targets(lost, Approximation::Under), Ok(vec![2, 2]));
    let branching = call(x() - 1) | call(x() - 2);
    assert_eq!(targets(branching, Approximation::Over), Err(Obstacle::Branching));
    assert_eq!(targets(branching, Approximation::Under), Ok(vec![2]));
    let universal = Term::exists([scale()], x().equals(n() * 2)) | call(x() - 1);
    assert_eq!(targets(universal, Approximation::Over), Err(Obstacle::Quantifier));
    assert_eq!(targets(universal, Approximation::Under), Ok(vec![2]));
}
