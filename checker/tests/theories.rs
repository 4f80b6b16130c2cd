//! Certificates with arrays, bit-vectors and datatypes: one that is accepted, and damaged ones that are not.

use std::time::Duration;

use saddle_checker::{Accepted, Rejection, check, obligations};
use saddle_input::Source;
use saddle_ir::certificate::{Certificate, Regions};
use saddle_ir::theory::{Operator, bits};
use saddle_ir::{Choice, Map, PredId, Problem, Side, Skeleton, Sort, Term, Var};
use saddle_smt::Budget;
use saddle_translators::hes;

/// A problem in the `.hes` format, and the parameters of all its equations.
fn problem(text: &str) -> (Problem, Vec<Term>) {
    let problem = hes::read(&Source::new("test.hes", text)).unwrap();
    let parameters =
        problem.equations.iter().flat_map(|equation| &equation.parameters).map(|variable| variable.term()).collect();
    (problem, parameters)
}

fn of_region(problem: &Problem, region: Term) -> Certificate {
    Certificate::of_regions(Side::Primal, Regions::unrestricted(problem, [(PredId::new(0), region)]))
}

/// Checks the certificate as it comes back from its file.
fn replay(problem: &Problem, certificate: &Certificate) -> Result<Accepted, Rejection> {
    let stored = Certificate::from_json(&certificate.to_json()).unwrap();
    assert_eq!(&stored, certificate);
    check(problem, &stored, &Budget::new(Duration::from_secs(60)))
}

#[track_caller]
fn assert_refuted(result: Result<Accepted, Rejection>) {
    assert!(matches!(result, Err(Rejection::Refuted(_))), "{result:?}");
}

/// The skeleton that tries these terms for the `exists` that binds `binder`.
fn playing(binder: Var, terms: impl IntoIterator<Item = Term>) -> Skeleton {
    let choice = |term| Choice { terms: Map::from_iter([(binder, term)]), then: Skeleton::default() };
    Skeleton { choices: Map::from_iter([(binder, terms.into_iter().map(choice).collect())]) }
}

#[test]
fn a_region_about_all_cells_is_used_at_the_cells_that_the_obligation_reads() {
    let (clearing, state) = problem(
        "forall (a: array int int). P a 0 s.t.
         P (a: array int int) (i: int): bool =nu (i <= 5 \\/ select a 5 = 0) /\\ P (store a i 0) (i + 1);",
    );
    let (a, i, k) = (state[0], state[1], Var::new("k", Sort::Int));
    let cleared = |end: Term| {
        let is_clear = Operator::Select.of([a, k.term()]).equals(0);
        i.at_least(0) & Term::forall([k], (k.term().at_least(0) & k.term().below(end)).implies(is_clear))
    };
    let check_with = |region: Term, pick: &dyn Fn(Term) -> Vec<Term>| {
        let mut certificate = of_region(&clearing, region);
        let game = obligations(&clearing, &certificate).unwrap()[0].game();
        let freed = game.free_variables().into_iter().find(|variable| variable.name() == "k").unwrap();
        certificate.skeletons.insert("0.closed.0".into(), playing(k, pick(freed.term())));
        replay(&clearing, &certificate)
    };
    assert_eq!(check_with(cleared(i), &|freed| vec![freed, Term::int(5)]).unwrap().quantified, 0);
    assert_eq!(replay(&clearing, &of_region(&clearing, cleared(i))).unwrap().quantified, 1);
    assert_refuted(check_with(cleared(i), &|freed| vec![freed]));
    assert_refuted(check_with(cleared(i), &|freed| vec![freed + 1, Term::int(5)]));
    assert_refuted(check_with(cleared(i), &|_| vec![k.term(), Term::int(5)]));
    assert_refuted(check_with(cleared(i), &|_| vec![a]));
    assert_refuted(check_with(cleared(i + 1), &|freed| vec![freed, Term::int(5)]));
}

#[test]
fn freed_variables_stay_apart_and_stay_behind_their_exists() {
    let proves = |text: &str, skeleton: &dyn Fn(&Problem) -> Skeleton| {
        let (problem, mut certificate) = (problem(text).0, Certificate::new(Side::Primal, Vec::new()));
        certificate.skeletons.insert("query".into(), skeleton(&problem));
        replay(&problem, &certificate)
    };
    // One variable for both quantifiers would make this true.
    let apart = "(forall (x: bits 2). x = #b00) \\/ (forall (x: bits 2). x != #b00)";
    assert_refuted(proves(apart, &|_| Skeleton::default()));
    let (x, y) = (|index| Var::indexed("x", index, Sort::Bits(2)).term(), Var::new("y", Sort::Bits(2)));
    assert!(proves("forall (x: bits 2). exists (y: bits 2). bvule x y /\\ bvule y x", &|_| playing(y, [x(1)])).is_ok());
    for index in 0..3 {
        assert_refuted(proves("exists (y: bits 2). forall (x: bits 2). x = y", &|_| playing(y, [x(index)])));
    }
}

#[test]
fn bit_vectors_wrap_and_fields_keep_their_constructor() {
    let (counter, state) = problem("P #x0 s.t. P (x: bits 4): bool =nu x != #x3 /\\ P (bvadd x #x2);");
    let is_even = Operator::Extract(0, 0).of([state[0]]).equals(bits::constant(1, 0));
    let is_small = Operator::UnsignedAtMost.of([state[0], bits::constant(4, 12)]);
    replay(&counter, &of_region(&counter, is_even)).unwrap();
    assert_refuted(replay(&counter, &of_region(&counter, is_even & is_small)));

    let (boxed, state) =
        problem("type Box = empty | full (n: int); P (full 1) s.t. P (b: Box): bool =nu n b > 0 /\\ P b;");
    let Sort::Data(datatype) = state[0].ty() else { unreachable!() };
    let is_positive = Operator::Field(datatype, 1, 0).of([state[0]]).above(0);
    replay(&boxed, &of_region(&boxed, is_positive)).unwrap();
    assert_refuted(replay(&boxed, &of_region(&boxed, is_positive | Operator::Is(datatype, 0).of([state[0]]))));
}

#[test]
fn an_ill_sorted_row_is_refused() {
    let file = |rows: &str| {
        let start = r#"{"bitvec":4},{"var":["x",0,"now",0]},{"datatype":["T",[["c",[["f","Int"]]]]]},{"number":"1"}"#;
        let rest = r#""format":"saddle-certificate","version":2,"goal":0,"side":"primal","steps":[],"skeletons":[]"#;
        Certificate::from_json(&format!(r#"{{{rest},"terms":[{start},{rows}]}}"#))
    };
    file(r#"{"construct":[2,0,[3]]},{"field":[0,0,4]},{"apply":["extract",[3,0],[1]]}"#).unwrap();
    for rows in [
        r#"{"bitvec":0}"#,
        r#"{"bits":[70000,"1"]}"#,
        r#"{"var":["y",0,"now",1]}"#,
        r#"{"not":0}"#,
        r#"{"le":1}"#,
        r#"{"same":[1,3]}"#,
        r#"{"same":[3,3]}"#,
        r#"{"bool":true},{"ite":[4,1,3]}"#,
        r#"{"apply":["bvadd",[],[1,3]]}"#,
        r#"{"apply":["bvadd",[],[]]}"#,
        r#"{"apply":["extract",[4,0],[1]]}"#,
        r#"{"apply":["select",[],[1,3]]}"#,
        r#"{"fill":[0,3]}"#,
        r#"{"construct":[2,1,[3]]}"#,
        r#"{"construct":[2,0,[1]]}"#,
        r#"{"construct":[2,0,[3]]},{"field":[0,1,4]}"#,
        r#"{"is":[0,1]}"#,
        r#"{"datatype":["U",[]]}"#,
        r#"{"datatype":["U",[["c",[]],["c",[]]]]}"#,
    ] {
        assert!(file(rows).unwrap_err().to_string().contains("is ill-formed"), "{rows}");
    }
}
