//! Tests each way in which synthesis finds a solution, or proves that there is none, on problems that need that way.

use super::{answer, binary, confirmed, example, problem};

#[test]
fn the_examples_are_solved() {
    for engines in ["", "enumerate", "sketch"] {
        confirmed(engines, &example("ticket-price"));
        confirmed(engines, &example("middle-from-extremes"));
    }
    assert_eq!(answer("", &example("no-way-down")), "infeasible\n");
}

#[test]
fn enumeration_finds_a_smallest_term_also_for_nested_applications() {
    let function = binary("f", "a b 1 (+ S S) (- S S)", "");
    let solution = confirmed("enumerate", &problem(&function, &["(= (f (f x y) y) (- x y y))"]));
    assert!(solution.contains("Int (- a b))"), "{solution}");
}

#[test]
fn several_functions_are_found_together() {
    let functions = binary("f", "a b (+ S S)", "") + &binary("g", "a b 1 (- S S)", "");
    for engine in ["enumerate", "sketch"] {
        confirmed(engine, &problem(&functions, &["(= (+ (f x y) (g y x)) (+ x y 1))", "(= (f x y) (f y x))"]));
    }
}

#[test]
fn trees_split_on_conditions() {
    let function = binary("f", "a b 0 1 (+ S S) (ite B S S)", "(< S S)");
    let cases = "(= (f x y) (ite (< x 0) (ite (< y 0) (+ x y) (+ y 1)) (ite (< x y) (+ x x) 1)))";
    confirmed("unify", &problem(&function, &[cases]));
    confirmed("unify", &problem(&function, &["(= (f x y) (f y x))", "(> (f x y) x)"]));
    let examples = ["(= (f 1 2) 977)", "(=> (and (= x 2) (= y 1)) (= (f x y) 431))", "(= (f 3 3) 6)", "(= (f 0 9) 9)"];
    confirmed("unify", &problem(&function, &examples));
    let steps = binary("f", "0 1 (ite B S S)", "(< a 2) (< a b) (= b 7)");
    let walk = "(let ((p (f 0 x))) (let ((q (+ p (f p y)))) (= (+ q (f q z)) 2)))";
    confirmed("unify", &problem(&steps, &[walk]));
}

#[test]
fn constants_and_coefficients_are_solved_for() {
    let examples = ["(= (f 1 0) 1234)", "(= (f 2 0) 1271)", "(= (f 2 5) 1256)"];
    confirmed("sketch", &problem(&binary("f", "a b (Constant Int) (+ S S) (- S S)", ""), &examples));
    confirmed("sketch", &problem(&binary("f", "a b (Constant Int) (+ S S) (* (Constant Int) S)", ""), &examples));
    let reals = "(synth-fun f ((t Real)) Real ((S Real)) ((S Real ((+ (* (Constant Real) t) (Constant Real))))))";
    confirmed("sketch", &problem(reals, &["(= (f 0.0) 32.0)", "(= (f 100.0) 212.0)"]));
}

#[test]
fn a_solution_without_the_grammar_is_spelled_in_it() {
    let wanted = "(= (f x y) (ite (and (< x 40) (or (= y 3) (> y x))) (- (* 5 x) y) 17))";
    let grammars = [
        binary("f", "a b 1 (- S S) (ite B S S)", "(>= S S)"),
        binary("f", "a b 0 1 (+ S S) (- S) (ite B S S)", "(< S S) (not B) (=> B B)"),
        binary("f", "(Variable Int) (Constant Int) (+ S S) (* S S) (ite B S S)", "(<= S 0) (= S S) (and B B) (or B B)"),
        binary("f", "a b 1 (- S S) (let ((t S) (u S)) (ite (> t 0) u t))", ""),
        "(define-fun unless ((c Int) (v Int)) Int (ite (<= c 0) v 0))".to_owned()
            + &binary("f", "a b 1 (+ S S) (- S S) (unless S S)", ""),
    ];
    for function in &grammars {
        confirmed("qsma", &problem(function, &[wanted]));
    }
}

#[test]
fn a_running_maximum_is_not_written_out() {
    let names: Vec<String> = (0..24).map(|i| format!("v{i}")).collect();
    let for_all_names = |text: &dyn Fn(&String) -> String| names.iter().map(text).collect::<String>();
    let (list, rules) = (names.join(" "), "(ite B S S))) (B Bool ((<= S S) (and B B)))");
    let function = format!(
        "(synth-fun f ({}) Int ((S Int) (B Bool)) ((S Int ({list} {rules}))",
        for_all_names(&|v| format!("({v} Int)"))
    );
    let bounds = format!("(and {})", for_all_names(&|v| format!("(>= (f {list}) {v})")));
    let member = format!("(or {})", for_all_names(&|v| format!("(= (f {list}) {v})")));
    let solution = confirmed(
        "strategy",
        &problem(&(function + &for_all_names(&|v| format!("(declare-var {v} Int)"))), &[&bounds, &member]),
    );
    assert!(solution.len() < 20_000, "{} bytes", solution.len());
}

#[test]
fn a_bounded_grammar_gets_a_list_of_cases() {
    let levels: String = (1..4).map(|level| format!("(N{level} Int ((ite B N0 N{})))", level - 1)).collect();
    let rules = format!("(S Int (N0 N1 N2 N3)) (N0 Int (a b 0 1 2)) {levels} (B Bool ((< N0 N0)))");
    let declared = "(S Int) (N0 Int) (N1 Int) (N2 Int) (N3 Int) (B Bool)";
    let function = format!("(synth-fun f ((a Int) (b Int)) Int ({declared}) ({rules}))");
    confirmed("unify", &problem(&function, &["(= (f x y) (ite (< x 0) y (ite (< y 1) (ite (< x 2) 0 x) 2)))"]));
}

#[test]
fn a_circuit_is_bracketed_to_fit_its_depth() {
    let level = |depth: usize| format!("(L{depth} Bool ((xor L{0} L{0}) (and L{0} L{0})))", depth + 1);
    let parameters = ["p", "q", "r", "s", "t"];
    let (signature, names) = (parameters.map(|name| format!("({name} Bool)")).concat(), parameters.join(" "));
    let rules = format!("{} {} {} (L3 Bool ({names}))", level(0), level(1), level(2));
    let function = format!("(synth-fun f ({signature}) Bool ((L0 Bool) (L1 Bool) (L2 Bool) (L3 Bool)) ({rules}))");
    let variables = parameters.map(|name| format!("(declare-var {name} Bool)")).concat();
    let chain = format!("(= (f {names}) (xor p (xor q (xor r (xor s (and t p))))))");
    confirmed("qsma", &problem(&(function + &variables), &[&chain]));
}

const COUNTER: &str = "(define-fun pre ((i Int)) Bool (= i 0))
    (define-fun step ((i Int) (j Int)) Bool (and (< i 30) (= j (+ i 3))))
    (define-fun post ((i Int)) Bool (< i 40))
    (inv-constraint inv pre step post) (check-synth)";

#[test]
fn an_invariant_stays_inside_its_grammar() {
    let invariant = |bounds: &str| {
        format!("(synth-inv inv ((i Int)) ((B Bool) (C Int)) ((B Bool ((<= i C))) (C Int ({bounds})))) {COUNTER}")
    };
    for engines in ["", "enumerate", "sketch"] {
        assert!(confirmed(engines, &invariant("7 (+ C C)")).contains("(<= i (+ "));
        assert_eq!(answer(engines, &invariant("10 20 30 40")), "infeasible\n");
    }
}

#[test]
fn a_division_is_allowed_where_its_divisor_is_not_zero() {
    let function = binary("f", "a b 0 (div S S) (ite B S S)", "(= b 0)");
    confirmed("enumerate", &problem(&function, &["(= (f 12 4) 3)", "(= (f 35 5) 7)", "(= (f x 0) 0)"]));
    confirmed("", &problem(&binary("f", "a 1 (+ S S) (mod S S)", ""), &["(= (f x y) (mod x 2))"]));
}

#[test]
fn a_grammar_without_a_solution_is_refuted() {
    let choices = binary("f", "a b (ite B S S)", "(< S S)");
    let cases = [
        problem(&binary("f", "(+ a b) (- a b) 3", ""), &["(>= (f x y) x)"]),
        problem(&binary("f", "(+ S S)", ""), &["(= (f x y) (f y x))"]),
        problem(
            "(synth-fun f ((a Int) (b Int)) Int ((S Int) (C Int)) ((S Int ((+ a C) (- b C))) (C Int (1 (+ C C)))))",
            &["(= (f x y) (+ x y))"],
        ),
        problem(&choices, &["(> (f x y) x)"]),
        problem(&(binary("f", "a b (- S S)", "") + &binary("g", "a (+ S S)", "")), &["(= (f x y) (+ (g y x) 1))"]),
        problem(&binary("f", "a (+ a 2)", ""), &["(= (f (f x y) y) (+ x 2))"]),
    ];
    for case in &cases {
        assert_eq!(answer("", case), "infeasible\n", "{case}");
    }
}

#[test]
fn functions_without_a_grammar_are_searched_for_too() {
    let function = "(synth-fun f ((a Int) (b Int)) Int)";
    confirmed("", &problem(function, &["(= (f (f x y) 0) (* 25 x))", "(= (f x y) (f x z))"]));
}
