//! Tests of the checker. For each rule there is a certificate that is accepted, and damaged ones that are not.

use std::time::Duration;

use saddle_checker::{Accepted, Rejection, check, obligations, script};
use saddle_input::Source;
use saddle_ir::certificate::{Certificate, Cut, Move, Node, QUERY_KEY, Regions, Step};
use saddle_ir::{Choice, Map, PredId, Problem, Side, Skeleton, Sort, Term, Var};
use saddle_smt::Budget;
use saddle_translators::hes;

fn problem(text: &str) -> Problem {
    hes::read(&Source::new("test.hes", text)).unwrap()
}

fn predicate_id(index: usize) -> PredId {
    PredId::new(index)
}

fn parameter(problem: &Problem, predicate: usize, position: usize) -> Term {
    problem[predicate_id(predicate)].parameters[position].term()
}

fn next(variable: Term) -> Term {
    variable.as_var().unwrap().next().term()
}

fn past(variable: Term) -> Term {
    variable.as_var().unwrap().past().term()
}

fn everywhere() -> Term {
    Term::bool(true)
}

/// Checks the certificate as it comes back from its file.
fn replay(problem: &Problem, certificate: &Certificate) -> Result<Accepted, Rejection> {
    let stored = Certificate::from_json(&certificate.to_json()).unwrap();
    assert_eq!(&stored, certificate);
    check(problem, &stored, &Budget::new(Duration::from_secs(60)))
}

fn check_steps(problem: &Problem, steps: Vec<Step>) -> Result<Accepted, Rejection> {
    replay(problem, &Certificate::new(Side::Primal, steps))
}

/// Checks one region for each predicate, in order, between which all moves are allowed.
fn check_regions(problem: &Problem, regions: &[Term], cuts: Vec<Cut>) -> Result<Accepted, Rejection> {
    let regions =
        Regions::unrestricted(problem, regions.iter().enumerate().map(|(i, region)| (predicate_id(i), *region)));
    check_steps(problem, vec![Step::Regions(Regions { cuts, ..regions })])
}

/// A cut with one rank for each node, in order.
fn rank(ranks: &[Term], emptied: &[(usize, usize)]) -> Cut {
    Cut::Rank { ranks: ranks.iter().copied().enumerate().collect(), emptied: emptied.to_vec() }
}

#[track_caller]
fn assert_rejected(result: Result<Accepted, Rejection>, cause: &str) {
    let message = result.expect_err("a damaged certificate was accepted").to_string();
    assert!(message.contains(cause), "{message}");
}

const COUNTDOWN: &str = "forall (x: int). P x s.t. P (x: int): bool =mu x <= 0 \\/ P (x - 1);";

#[test]
fn regions_are_closed_and_cover_the_query() {
    let counter = problem("P 0 s.t. P (x: int): bool =nu x != -1 /\\ P (x + 1);");
    let x = parameter(&counter, 0, 0);
    check_regions(&counter, &[x.at_least(0)], vec![]).unwrap();
    assert_rejected(check_regions(&counter, &[x.at_least(-1)], vec![]), "is closed");
    assert_rejected(check_regions(&counter, &[x.equals(0)], vec![]), "is closed");
    assert_rejected(check_regions(&counter, &[x.at_least(1)], vec![]), "the query holds");
    assert_rejected(check_steps(&counter, vec![]), "the query holds");
    let stray = Var::new("y", Sort::Int).term();
    assert_rejected(check_regions(&counter, &[x.at_least(stray)], vec![]), "not in its scope");
    assert_rejected(check_regions(&counter, &[x], vec![]), "wrong sort");
}

#[test]
fn a_certificate_of_one_side_fails_on_the_other() {
    let counter = problem("P 0 s.t. P (x: int): bool =nu P (x + 1);");
    let regions = Regions::unrestricted(&counter, [(predicate_id(0), everywhere())]);
    replay(&counter, &Certificate::of_regions(Side::Primal, regions.clone())).unwrap();
    assert_rejected(replay(&counter, &Certificate::of_regions(Side::Dual, regions)), "nothing shows");
}

#[test]
fn a_rank_is_bounded_and_falls() {
    let countdown = problem(COUNTDOWN);
    let x = parameter(&countdown, 0, 0);
    let with = |cuts| check_regions(&countdown, &[everywhere()], cuts);
    with(vec![rank(&[x], &[(0, 0)])]).unwrap();
    assert_rejected(with(vec![]), "nothing shows");
    assert_rejected(with(vec![rank(&[x], &[])]), "nothing shows");
    assert_rejected(with(vec![rank(&[-x], &[(0, 0)])]), "do not raise");
    assert_rejected(with(vec![rank(&[x - 2], &[(0, 0)])]), "all cut out");
    assert_rejected(with(vec![rank(&[Term::int(7)], &[(0, 0)])]), "all cut out");
    assert_rejected(with(vec![Cut::Empty(vec![(0, 0)])]), "all cut out");
    assert_rejected(with(vec![rank(&[x - next(x)], &[(0, 0)])]), "not in its scope");
}

#[test]
fn a_real_rank_falls_by_a_whole_unit() {
    let halving = problem("forall (x: real). P x s.t. P (x: real): bool =mu x <= 0.0 \\/ P (0.5 * x);");
    let x = parameter(&halving, 0, 0);
    assert_rejected(check_regions(&halving, &[everywhere()], vec![rank(&[x * 1000], &[(0, 0)])]), "all cut out");
}

#[test]
fn ranks_in_sequence_make_phases_but_only_in_order() {
    let phases =
        problem("forall (x: int) (y: int). P x y s.t. P (x: int) (y: int): bool =mu x <= 0 \\/ P (x + y) (y - 1);");
    let (x, y) = (parameter(&phases, 0, 0), parameter(&phases, 0, 1));
    let with = |cuts| check_regions(&phases, &[everywhere()], cuts);
    with(vec![rank(&[y], &[]), rank(&[x], &[(0, 0)])]).unwrap();
    assert_rejected(with(vec![rank(&[x], &[]), rank(&[y], &[(0, 0)])]), "do not raise");
    assert_rejected(with(vec![rank(&[x], &[(0, 0)])]), "do not raise");
}

#[test]
fn a_rank_covers_its_whole_part() {
    let refill =
        problem("P 5 s.t. P (x: int): bool =mu x <= 0 \\/ (P (x - 1) /\\ Q x); Q (x: int): bool =mu P (x + 1);");
    let cuts = vec![rank(&[parameter(&refill, 0, 0)], &[(0, 0)])];
    assert_rejected(check_regions(&refill, &[everywhere(); 2], cuts), "only some nodes");
}

#[test]
fn the_outermost_predicate_of_a_cycle_decides() {
    let outer_nu = problem("X 0 s.t. X (n: int): bool =nu Y n; Y (n: int): bool =mu X n;");
    check_regions(&outer_nu, &[everywhere(); 2], vec![]).unwrap();
    let outer_mu = problem("X 0 s.t. Y (n: int): bool =mu X n; X (n: int): bool =nu Y n;");
    assert_rejected(check_regions(&outer_mu, &[everywhere(); 2], vec![]), "nothing shows");
    let inner_cycle = problem("X 0 s.t. X (n: int): bool =nu Y n; Y (n: int): bool =mu X n /\\ Y n;");
    assert_rejected(check_regions(&inner_cycle, &[everywhere(); 2], vec![]), "nothing shows");
}

#[test]
fn a_transition_invariant_covers_all_pairs_of_visits() {
    let invariant = |invariant, ranks| {
        vec![Cut::TransitionInvariant { head: 0, invariants: Map::from_iter([(0, invariant)]), ranks }]
    };
    let countdown = problem(COUNTDOWN);
    let x = parameter(&countdown, 0, 0);
    let with = |cuts| check_regions(&countdown, &[everywhere()], cuts);
    with(invariant(past(x).above(0) & x.below(past(x)), vec![x])).unwrap();
    assert_rejected(with(invariant(Term::bool(false), vec![x])), "establish");
    assert_rejected(with(invariant(past(x).above(0) & x.equals(past(x) - 1), vec![x])), "keep");
    assert_rejected(with(invariant(x.below(past(x)), vec![x])), "lower a rank");
    assert_rejected(with(invariant(past(x).above(0) & x.below(past(x)), vec![])), "lower a rank");

    let seesaw = problem(
        "P 5 5 s.t. P (x: int) (y: int): bool =mu x <= 0 \\/ y <= 0 \\/ (P (x - 1) (y + 1) /\\ P (x + 1) (y - 1));",
    );
    let ranks = vec![parameter(&seesaw, 0, 0), parameter(&seesaw, 0, 1)];
    assert_rejected(check_regions(&seesaw, &[everywhere()], invariant(Cut::some_descends(&ranks), ranks)), "keep");
}

#[test]
fn guards_bind_both_the_strategy_and_the_moves() {
    let game = problem("forall (x: int). P x s.t. P (x: int): bool =mu x <= 0 \\/ P (x + 1) \\/ P (x - 1);");
    let x = parameter(&game, 0, 0);
    let with = |guard| {
        let node = Node { moves: vec![Move { guard, ..Move::to(0) }], ..Node::new(predicate_id(0), everywhere()) };
        let regions = Regions { nodes: vec![node], entries: vec![Move::to(0)], cuts: vec![rank(&[x], &[(0, 0)])] };
        check_steps(&game, vec![Step::Regions(regions)])
    };
    with(next(x).below(x)).unwrap();
    assert_rejected(with(everywhere()), "do not raise");
    assert_rejected(with(next(x).below(x - 1)), "is closed");
}

#[test]
fn a_quantifier_does_not_capture_the_state_in_a_guard() {
    let mut shadowing = problem("P 5 s.t. P (x: int): bool =mu P x;");
    let x = parameter(&shadowing, 0, 0);
    shadowing[predicate_id(0)].body = Term::forall(x.as_var(), Term::call(predicate_id(0), [x - 1]));
    let node = Node {
        moves: vec![Move { guard: next(x).equals(x - 1), ..Move::to(0) }],
        ..Node::new(predicate_id(0), everywhere())
    };
    let certificate =
        Certificate::of_regions(Side::Dual, Regions { nodes: vec![node], entries: vec![Move::to(0)], cuts: vec![] });
    assert_rejected(replay(&shadowing.dual(), &certificate), "nothing shows");
    shadowing[predicate_id(0)].fixpoint = saddle_ir::Fixpoint::Nu;
    assert_rejected(replay(&shadowing, &Certificate { side: Side::Primal, ..certificate }), "is closed");
}

#[test]
fn a_ghost_follows_its_updates() {
    let climb = problem("P 0 s.t. P (x: int): bool =mu x = 9 \\/ P (x + 1);");
    let (x, left) = (parameter(&climb, 0, 0), Var::new("left", Sort::Int));
    let with = |ghost: Var, update| {
        let region = ghost.term().at_least(0) & (x + ghost).equals(9);
        let node = Node {
            ghosts: vec![ghost],
            moves: vec![Move { ghosts: update, ..Move::to(0) }],
            ..Node::new(predicate_id(0), region)
        };
        let entries = vec![Move { ghosts: vec![Term::int(9)], ..Move::to(0) }];
        check_steps(
            &climb,
            vec![Step::Regions(Regions { nodes: vec![node], entries, cuts: vec![rank(&[ghost.term()], &[(0, 0)])] })],
        )
    };
    with(left, vec![left.term() - 1]).unwrap();
    assert_rejected(with(left, vec![left.term() - 2]), "is closed");
    assert_rejected(with(left, vec![]), "ghosts");
    assert_rejected(with(x.as_var().unwrap(), vec![x]), "not new variables");
}

#[test]
fn a_derivation_is_a_graph_of_points_without_a_cycle() {
    let countdown = problem("P 2 s.t. P (x: int): bool =mu x = 0 \\/ P (x - 1) \\/ P x;");
    let x = parameter(&countdown, 0, 0);
    let with = |facts: &[(i64, Option<usize>)]| {
        let node = |(value, premise): &(i64, Option<usize>)| Node {
            moves: premise.iter().copied().map(Move::to).collect(),
            ..Node::new(predicate_id(0), x.equals(*value))
        };
        check_steps(
            &countdown,
            vec![Step::Regions(Regions {
                nodes: facts.iter().map(node).collect(),
                entries: vec![Move::to(0)],
                cuts: vec![],
            })],
        )
    };
    with(&[(2, Some(1)), (1, Some(2)), (0, None)]).unwrap();
    assert_rejected(with(&[(2, Some(1)), (0, None)]), "is closed");
    assert_rejected(with(&[(2, Some(1)), (1, None)]), "is closed");
    assert_rejected(with(&[(2, Some(0))]), "nothing shows");
    assert_rejected(with(&[(2, Some(7))]), "no node 7");
}

#[test]
fn unfolding_hides_no_priority() {
    let outer_mu = problem("X 0 s.t. Y (n: int): bool =mu X n; X (n: int): bool =nu Y n;");
    let skipping = Regions {
        nodes: vec![Node { moves: vec![Move::to(0)], ..Node::new(predicate_id(1), everywhere()) }],
        entries: vec![Move::to(0)],
        cuts: vec![],
    };
    assert_rejected(
        check_steps(
            &outer_mu,
            vec![Step::Unfold(vec![(Some(predicate_id(1)), predicate_id(0))]), Step::Regions(skipping)],
        ),
        "outer",
    );
    let short = problem("P 1 s.t. P (x: int): bool =mu x = 0 \\/ P (x - 1);");
    check_steps(&short, vec![Step::Unfold(vec![(None, predicate_id(0)); 2])]).unwrap();
    assert_rejected(check_steps(&short, vec![Step::Unfold(vec![(None, predicate_id(0))])]), "the query holds");
    assert_rejected(check_steps(&short, vec![Step::Unfold(vec![(None, predicate_id(3))])]), "unknown");
}

#[test]
fn a_sliced_parameter_is_refuters() {
    let pair = problem("P 1 7 s.t. P (x: int) (y: int): bool =nu x > 0;");
    let keeping = |kept: &[usize]| {
        check_steps(
            &pair,
            vec![
                Step::Slice(Map::from_iter([(predicate_id(0), kept.to_vec())])),
                Step::Unfold(vec![(None, predicate_id(0))]),
            ],
        )
    };
    keeping(&[0]).unwrap();
    assert_rejected(keeping(&[1]), "the query holds");
    assert_rejected(keeping(&[1, 0]), "no such parameters");
    assert_rejected(keeping(&[2]), "no such parameters");
}

#[test]
fn simplifying_keeps_integers_whole() {
    let half = |sort| problem(&format!("forall (x: {sort}). exists (y: {sort}). y + y = x s.t. P: bool =nu true;"));
    assert_eq!(check_steps(&half("real"), vec![Step::Simplify]).unwrap().quantified, 0);
    assert_rejected(check_steps(&half("int"), vec![Step::Simplify]), "the query holds");
}

#[test]
fn a_skeleton_chooses_well_sorted_terms_from_its_scope() {
    let [x, y] = ["x", "y"].map(|name| Var::new(name, Sort::Int));
    let with = |query, terms: &[Term]| {
        let choices = terms
            .iter()
            .map(|term| Choice { terms: Map::from_iter([(y, *term)]), then: Skeleton::default() })
            .collect();
        let mut certificate = Certificate::new(Side::Primal, vec![]);
        certificate.skeletons.insert(QUERY_KEY.into(), Skeleton { choices: Map::from_iter([(y, choices)]) });
        replay(&Problem { query, equations: vec![] }, &certificate)
    };
    let size = Term::forall([x], Term::exists([y], y.term().at_least(x) & y.term().at_least(-x.term())));
    assert_eq!(with(size, &[x.term(), -x.term()]).unwrap().quantified, 0);
    assert_rejected(with(size, &[x.term()]), "the query holds");
    assert_rejected(with(Term::exists([y], Term::forall([x], x.term().equals(y))), &[x.term()]), "the query holds");
    let half = x.term().scaled(&"1/2".parse().unwrap());
    assert_rejected(with(Term::forall([x], Term::exists([y], (y.term() * 2).equals(x))), &[half]), "the query holds");
}

#[test]
fn names_cannot_inject_commands() {
    let mut countdown = problem(COUNTDOWN);
    let evil = Var::new("x| Int)\n(assert false)\n(declare-const |y", Sort::Int);
    let old = std::mem::replace(&mut countdown[predicate_id(0)].parameters[0], evil);
    countdown[predicate_id(0)].body = countdown[predicate_id(0)].body.substitute([(old, evil.term())]);
    countdown[predicate_id(0)].name = "P\n(assert false)\r(exit)".into();
    let regions = Regions {
        cuts: vec![rank(&[evil.term()], &[(0, 0)])],
        ..Regions::unrestricted(&countdown, [(predicate_id(0), everywhere())])
    };
    let certificate = Certificate::of_regions(Side::Primal, regions);
    let text = script(&obligations(&countdown, &certificate).unwrap(), &certificate);
    let commands: Vec<&str> = text.split(['\n', '\r']).filter(|line| !line.starts_with(';')).collect();
    assert!(commands.iter().any(|line| line.starts_with("(declare-const")));
    assert!(
        !commands.iter().any(|line| line.contains("(assert false)") || line.contains("(exit)") || line.contains('|')),
        "{text}"
    );
}

#[test]
fn a_newer_or_damaged_file_is_refused() {
    let text = Certificate::of_regions(
        Side::Primal,
        Regions::unrestricted(&problem(COUNTDOWN), [(predicate_id(0), everywhere())]),
    )
    .to_json();
    let error = |text: &str| Certificate::from_json(text).unwrap_err().to_string();
    assert!(error(&text.replace("\"version\":2", "\"version\":3")).contains("format version 3"));
    assert!(error(&text.replace("{\"bool\":true}", "{\"not\":0}")).contains("term 0 is ill-formed"));
    assert!(error(&text.replace("\"region\":0", "\"region\":9")).contains("that it lacks"));
    assert!(error(&text[..text.len() / 2]).contains("not a Saddle certificate"));
}
