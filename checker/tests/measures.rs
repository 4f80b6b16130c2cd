//! Certificates with measures of recursive datatypes: those that are accepted, and tables of damaged ones.

use std::time::Duration;

use saddle_checker::{Accepted, Rejection, check};
use saddle_input::Source;
use saddle_ir::certificate::{Certificate, Cut, Regions};
use saddle_ir::theory::measure::{Case, Definition, Flaw, Recursion, define};
use saddle_ir::theory::{Datatype, Draft, Interned, Measure, Operator};
use saddle_ir::{Map, PredId, Problem, Side, Sort, Term, Var};
use saddle_smt::Budget;
use saddle_translators::hes;

const TYPES: &str = "type list = nil | cons (head: int) (tail: list);
    type tree = node (children: forest);
    type forest = bare | grown (oldest: tree) (others: forest);";

/// A problem with one equation, and the parameters of that.
fn problem(text: &str) -> (Problem, Vec<Term>) {
    let problem = hes::read(&Source::new("test.hes", &format!("{TYPES} {text}"))).unwrap();
    let parameters = problem.equations[0].parameters.iter().map(|variable| variable.term()).collect();
    (problem, parameters)
}

fn datatype_of(value: Term) -> Interned<Datatype> {
    let Sort::Data(datatype) = value.ty() else { panic!("{value} is of no datatype") };
    datatype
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
fn assert_refuted(result: Result<Accepted, Rejection>, damage: &str) {
    assert!(matches!(result, Err(Rejection::Refuted(_))), "{damage}: {result:?}");
}

/// The value of a list's measure at `cons`, from the head and the measure of the tail.
type Step = fn(Term, Term) -> Term;

fn list_definition(list: Term, at_nil: Term, at_cons: Step) -> Definition {
    let (head, tail) = (Var::new("head", Sort::Int), Var::new("tail", list.ty()));
    let rest = Var::new("rest", at_nil.ty());
    let nil = Case { fields: Vec::new(), recursions: Vec::new(), value: at_nil };
    let recursions = vec![Recursion { result: rest, callee: 0, operand: tail.term() }];
    let cons = Case { fields: vec![head, tail], recursions, value: at_cons(head.term(), rest.term()) };
    let (datatype, result) = (datatype_of(list), at_nil.ty());
    Definition { name: "measure".into(), datatype, parameters: Vec::new(), result, cases: vec![nil, cons] }
}

fn list_measure(list: Term, at_nil: Term, at_cons: Step) -> Measure {
    define(vec![list_definition(list, at_nil, at_cons)]).unwrap()[0]
}

const STACK: &str = "P nil 0 s.t. P (l: list) (n: int): bool =nu
    (l = nil <=> n = 0) /\\ (forall (x: int). P (cons x l) (n + 1)) /\\ (l = nil \\/ P (tail l) (n - 1));";

#[test]
fn only_the_length_is_the_height_of_a_stack() {
    let (stack, state) = problem(STACK);
    let check_with = |at_nil: i64, at_cons: Step| {
        let measure = list_measure(state[0], Term::int(at_nil), at_cons);
        replay(&stack, &of_region(&stack, measure.at(state[0], &[]).equals(state[1])))
    };
    assert_eq!(check_with(0, |_, rest| rest + 1).unwrap().quantified, 0);

    let damaged: [(&str, i64, Step); 5] = [
        ("another base", 1, |_, rest| rest + 1),
        ("another step", 0, |_, rest| rest + 2),
        ("no step", 0, |_, rest| rest),
        ("no recursion", 0, |_, _| Term::int(1)),
        ("the sum", 0, |head, rest| head + rest),
    ];
    for (damage, at_nil, at_cons) in damaged {
        assert_refuted(check_with(at_nil, at_cons), damage);
    }
}

#[test]
fn a_measure_that_can_be_negative_is_not_assumed_to_be_natural() {
    let (all_lists, state) = problem("forall (l: list). P l s.t. P (l: list): bool =nu P l;");
    let check_with = |at_nil: i64, at_cons: Step| {
        let measure = list_measure(state[0], Term::int(at_nil), at_cons);
        replay(&all_lists, &of_region(&all_lists, measure.at(state[0], &[]).at_least(0)))
    };
    check_with(0, |_, rest| rest + 1).unwrap();
    check_with(2, |head, rest| Term::ite(head.below(0), rest + rest, Term::int(0))).unwrap();

    let damaged: [(&str, i64, Step); 7] = [
        ("a negative base", -1, |_, rest| rest + 1),
        ("a negative step", 5, |_, rest| rest - 1),
        ("a negative factor", 0, |_, rest| -rest + 1 - rest),
        ("a field", 0, |head, rest| head + rest),
        ("a product", 1, |head, rest| head * rest),
        ("a negative first branch", 0, |head, rest| Term::ite(head.below(0), head, rest)),
        ("a negative second branch", 0, |head, rest| Term::ite(head.below(0), rest, Term::int(-1))),
    ];
    for (damage, at_nil, at_cons) in damaged {
        assert_refuted(check_with(at_nil, at_cons), damage);
    }

    let sum = list_measure(state[0], Term::int(0), |head, rest| head + rest);
    let mut through_sum = list_definition(state[0], Term::int(0), |_, rest| rest);
    through_sum.cases[1].value = sum.at(through_sum.cases[1].fields[1].term(), &[]);
    assert!(!define(vec![through_sum]).unwrap()[0].is_natural());
}

#[test]
fn the_state_of_an_automaton_shows_that_a_length_is_even() {
    let (pairs, state) =
        problem("P nil s.t. P (l: list): bool =nu (l = nil \\/ tail l != nil) /\\ P (cons 1 (cons 2 l));");
    let check_with = |at_nil: bool, at_cons: Step| {
        let is_even = list_measure(state[0], Term::bool(at_nil), at_cons);
        replay(&pairs, &of_region(&pairs, is_even.at(state[0], &[])))
    };
    check_with(true, |_, rest| !rest).unwrap();
    assert_refuted(check_with(false, |_, rest| !rest), "odd");
    assert_refuted(check_with(true, |_, rest| rest), "one state");
}

fn tail_of(list: Term) -> Term {
    Operator::Field(datatype_of(list), 1, 1).of([list])
}

#[test]
fn a_measure_keeps_its_parameter_apart() {
    let (sevens, state) = problem(
        "P nil 0 s.t. P (l: list) (n: int): bool =nu (l != nil \\/ n = 0) /\\ P (cons 7 l) (n + 1) /\\ P (cons 8 l) n;",
    );
    let mut definition = list_definition(state[0], Term::int(0), |head, rest| {
        rest + Term::ite(head.equals(Var::new("key", Sort::Int).term()), Term::int(1), Term::int(0))
    });
    definition.parameters.push(Var::new("key", Sort::Int));
    let count = define(vec![definition]).unwrap()[0];
    let check_with = |key| replay(&sevens, &of_region(&sevens, count.at(state[0], &[Term::int(key)]).equals(state[1])));
    check_with(7).unwrap();
    assert_refuted(check_with(8), "the other key");
    assert_refuted(check_with(9), "a key that does not occur");
}

/// The measures that give each constructor of trees and forests this weight, and add those of its fields.
fn weight_of(tree: Term, weight: i64) -> Measure {
    let mut definitions = Vec::new();
    for datatype in datatype_of(tree).group() {
        let mut cases = Vec::new();
        for constructor in &datatype.constructors {
            let mut case = Case { fields: Vec::new(), recursions: Vec::new(), value: Term::int(weight) };
            for (name, sort) in &constructor.fields {
                let Draft::Sibling(callee) = datatype.draft_of(*sort) else { panic!("{name} is an element") };
                let (field, result) = (Var::new(name, *sort), Var::new(name, Sort::Int));
                case.fields.push(field);
                case.recursions.push(Recursion { result, callee, operand: field.term() });
                case.value = case.value + result.term();
            }
            cases.push(case);
        }
        definitions.push(Definition {
            name: "weight".into(),
            datatype,
            parameters: Vec::new(),
            result: Sort::Int,
            cases,
        });
    }
    *define(definitions).unwrap().iter().find(|measure| measure.sorts().0 == [tree.ty()]).unwrap()
}

#[test]
fn mutually_recursive_measures_rank_a_descent() {
    let descent = |next: &str| {
        problem(&format!("forall (t: tree). P t s.t. P (t: tree): bool =mu children t = bare \\/ P ({next});"))
    };
    let check_with = |next: &str, weight: i64| {
        let (problem, state) = descent(next);
        let tree = state[0];
        let mut regions = Regions::unrestricted(&problem, [(PredId::new(0), Term::bool(true))]);
        let ranks = Map::from_iter([(0, weight_of(tree, weight).at(tree, &[]))]);
        regions.cuts.push(Cut::Rank { ranks, emptied: vec![(0, 0)] });
        replay(&problem, &Certificate::of_regions(Side::Primal, regions))
    };
    check_with("oldest (children t)", 1).unwrap();
    assert_refuted(check_with("oldest (children t)", 0), "a constant rank");
    assert_refuted(check_with("oldest (children t)", -1), "a rising rank");
    assert_refuted(check_with("node (grown t bare)", 1), "a tree that grows");
    assert_refuted(check_with("node (grown t bare)", -1), "a rank without a lower bound");
}

#[test]
fn a_definition_that_is_not_structural_is_refused() {
    let (_, state) = problem(STACK);
    let length = || list_definition(state[0], Term::int(0), |_, rest| rest + 1);
    let (head, tail) = (length().cases[1].fields[0], length().cases[1].fields[1]);
    let whole = Operator::Construct(datatype_of(state[0]), 1).of([head.term(), tail.term()]);
    let (other, free) = (Var::new("other", tail.ty()), Var::new("free", Sort::Int));

    type Damage<'a> = &'a dyn Fn(&mut Definition);
    let damaged: [(Flaw, Damage); 15] = [
        (Flaw::NotStructural, &|it| it.cases[1].recursions[0].operand = whole),
        (Flaw::NotStructural, &|it| it.cases[1].recursions[0].operand = tail_of(tail.term())),
        (Flaw::NotStructural, &|it| it.cases[1].recursions[0].operand = tail.ty().default_value()),
        (Flaw::NotStructural, &|it| it.cases[0].recursions = it.cases[1].recursions.clone()),
        (Flaw::NotStructural, &|it| {
            it.parameters.push(other);
            it.cases[1].recursions[0].operand = other.term();
        }),
        (Flaw::Cases, &|it| _ = it.cases.pop()),
        (Flaw::Cases, &|it| it.cases.swap(0, 1)),
        (Flaw::Cases, &|it| it.cases[1].fields.reverse()),
        (Flaw::Sorts, &|it| it.cases[1].recursions[0].callee = 1),
        (Flaw::Sorts, &|it| it.cases[1].recursions[0].operand = head.term()),
        (Flaw::Sorts, &|it| it.cases[0].value = Term::bool(true)),
        (Flaw::Scope, &|it| it.cases[0].value = free.term()),
        (Flaw::Scope, &|it| it.cases[0].value = head.term()),
        (Flaw::Scope, &|it| it.parameters.push(tail)),
        (Flaw::Scope, &|it| it.cases[1].recursions[0].result = head),
    ];
    for (row, (flaw, damage)) in damaged.into_iter().enumerate() {
        let mut definition = length();
        damage(&mut definition);
        assert_eq!(define(vec![definition]).err(), Some(flaw), "row {row}");
    }
}

#[test]
fn a_file_with_a_measure_that_is_not_structural_is_refused() {
    // The measure in row 6 is `m(succ(n)) = m(OPERAND) + 1`. With row 2, `succ(n)`, it would contradict itself.
    let file = |operand: usize| {
        format!(
            r#"{{"format": "saddle-certificate", "version": 2, "goal": 0, "side": "primal", "steps": [],
            "skeletons": [],
            "terms": [{{"recursive": [0, [["nat", [["zero", []], ["succ", [["pred", {{"sibling": 0}}]]]]]]]}},
                {{"var": ["n", 0, "now", 0]}}, {{"construct": [0, 1, [1]]}}, {{"var": ["r", 0, "now", "Int"]}},
                {{"sum": ["1", [["1", 3]]]}}, {{"number": "0"}},
                {{"measure": [0, [{{"name": "m", "datatype": 0, "parameters": [], "result": "Int", "cases": [
                    {{"fields": [], "recursions": [], "value": 5}},
                    {{"fields": [1], "recursions": [[3, 0, {operand}]], "value": 4}}]}}]]}}]}}"#
        )
    };
    Certificate::from_json(&file(1)).unwrap();
    let refusal = Certificate::from_json(&file(2)).unwrap_err().to_string();
    assert!(refusal.contains("row 6 is not defined by structural recursion"), "{refusal}");
}

#[test]
fn a_measure_of_a_tree_that_shares_its_subtrees_is_computed() {
    let (_, parameters) =
        problem("type pair = leaf | both (left: pair) (right: pair); true s.t. P (p: pair): bool =nu true;");
    let datatype = datatype_of(parameters[0]);
    let fields = ["left", "right"].map(|name| Var::new(name, parameters[0].ty()));
    let results = ["left_leaves", "right_leaves"].map(|name| Var::new(name, Sort::Int));
    let recursions = [0, 1].map(|side| Recursion { result: results[side], callee: 0, operand: fields[side].term() });
    let cases = vec![
        Case { fields: Vec::new(), recursions: Vec::new(), value: Term::int(1) },
        Case { fields: fields.into(), recursions: recursions.into(), value: results[0].term() + results[1].term() },
    ];
    let definition = Definition { name: "leaves".into(), datatype, parameters: Vec::new(), result: Sort::Int, cases };
    let leaves = define(vec![definition]).unwrap()[0];

    let mut tree = parameters[0].ty().default_value();
    for _ in 0..60 {
        tree = Operator::Construct(datatype, 1).of([tree, tree]);
    }
    assert_eq!(leaves.at(tree, &[]), Term::int(1 << 60));
}
