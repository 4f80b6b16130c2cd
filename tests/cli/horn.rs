//! Horn clauses and invariant problems, with models that another solver confirms.

use std::process::Command;

use saddle_translators::sexp::{self, Sexp};

use crate::command::{Run, benchmark, command, feed, saddle};
use crate::scratch::Scratch;
use crate::smtlib::cvc5;

/// The engines for safety from the paper that Saddle implements.
const PAPER: [&str; 4] = ["cegar", "cegar-cartesian", "ice", "houdini"];

pub fn example(name: &str) -> String {
    benchmark(&format!("horn/{name}"))
}

pub fn run(flags: &[&str], input: &str) -> Run {
    feed(command(&[&["solve", "-"], flags].concat()), input)
}

/// The verdict, which came without a rejected certificate.
pub fn verdict(flags: &[&str], input: &str) -> String {
    let run = run(flags, input);
    assert!(!run.stderr.contains("rejected"), "{flags:?}: {}", run.stderr);
    run.stdout.lines().next().unwrap_or_default().to_owned()
}

fn named<'a>(commands: &'a [Sexp], name: &'a str) -> impl Iterator<Item = &'a Sexp> {
    commands.iter().filter(move |command| command.application().is_some_and(|(head, _)| head == name))
}

/// Has cvc5 look for a violation of each of the script's assertions under our model.
pub fn confirm(flags: &[&str], script: &str) {
    let run = run(&[flags, &["--model"]].concat(), script);
    let model = run.stdout.strip_prefix("sat\n").unwrap_or_else(|| panic!("{flags:?}: {}{}", run.stdout, run.stderr));
    let (model, commands) = (sexp::parse(model).unwrap(), sexp::parse(script).unwrap());
    let definitions = model[0].list().unwrap();
    assert_eq!(definitions.len(), named(&commands, "declare-fun").count());
    let sorts = commands
        .iter()
        .filter(|command| command.head().starts_with("declare-datatype") || command.head().starts_with("define-"));
    let definitions: String = sorts.chain(definitions).map(Sexp::to_string).collect();
    for assertion in named(&commands, "assert") {
        let clause = &assertion.list().unwrap()[1];
        assert_eq!(
            cvc5(&format!("{definitions} (assert (not {clause})) (check-sat)")),
            "unsat",
            "{clause} {definitions}"
        );
    }
}

pub fn script(declarations: &str, clauses: &[&str]) -> String {
    let clauses: String = clauses.iter().map(|clause| format!("(assert {clause})\n")).collect();
    format!("(set-logic HORN)\n{declarations}\n{clauses}(check-sat)\n")
}

const UNARY: &str = "(declare-fun p (Int) Bool) (declare-fun q (Int) Bool)";

#[test]
fn cvc5_confirms_models_clause_by_clause() {
    for name in ["transfer", "tree-size", "tank", "ramp"] {
        confirm(&[], &example(&format!("{name}.smt2")));
    }
    confirm(&["--engine", "k-induction"], &example("rotation.smt2"));
    confirm(&["--engine", "guess-cases"], &example("ramp.smt2"));
}

#[test]
fn relations_that_nothing_derives_or_reads_get_a_model() {
    let declarations = format!("{UNARY} (declare-fun r (Int) Bool) (declare-fun |no way| () Bool)");
    let clauses = [
        "(forall ((x Int)) (=> (p x) (p (+ x 1))))",
        "(q 0)",
        "(forall ((x Int)) (=> (q x) (q (+ x 1))))",
        "(forall ((x Int)) (=> (and (p x) (q x)) |no way|))",
        "(not |no way|)",
    ];
    for engine in PAPER.into_iter().chain(["spacer", "guess"]) {
        confirm(&["--engine", engine], &script(&declarations, &clauses));
    }
}

#[test]
fn the_papers_engines_prove_refute_and_show_their_rounds() {
    for engine in PAPER {
        for (name, expected) in [("tree-size", "sat"), ("rotation", "sat"), ("stamps", "unsat")] {
            let run = run(&["-v", "--engine", engine], &example(&format!("{name}.smt2")));
            assert_eq!(run.stdout, format!("{expected}\n"), "{engine} on {name}");
            for side in ["alpha", "beta"] {
                assert!(run.stderr.contains(&format!("{engine} round 1: {side} = ")), "{}", run.stderr);
            }
        }
    }
}

/// A counter as the game that a program becomes, in which plays run forward.
fn forward_counter(bound: i64) -> String {
    format!("P 0 0 s.t. P (x: int) (y: int): bool =nu y <= {bound} /\\ (x >= 4 \\/ P (x + 1) (y + 2));")
}

#[test]
fn linear_clauses_are_solved_in_either_direction() {
    let spacers = ["spacer", "spacer-backward"];
    for engine in PAPER.into_iter().chain(spacers).chain(["k-induction", "bmc"]) {
        assert_eq!(verdict(&["--engine", engine], &forward_counter(7)), "invalid", "{engine}");
    }
    for engine in PAPER.into_iter().chain(spacers).chain(["guess"]) {
        assert_eq!(verdict(&["--engine", engine], &forward_counter(8)), "valid", "{engine}");
    }
    let ring = "P 1 2 3 s.t. P (a: int) (b: int) (c: int): bool =nu a != b /\\ P b c a;";
    assert_eq!(verdict(&["--engine", "k-induction"], ring), "valid");
}

#[test]
fn control_flow_is_recovered_from_boolean_variables() {
    let counter = |limit: &str| {
        let clause =
            |from: &str, guard: &str, to: &str| format!("(forall ((x Int)) (=> (and (at {from} x) {guard}) {to}))");
        let clauses = [
            "(at false false 0)".into(),
            clause("false false", "(< x 6)", "(at false true (+ x 3))"),
            clause("false true", "true", "(at true false (- x 1))"),
            clause("true false", "true", "(at false false x)"),
            clause("false false", "(>= x 6)", "(at true true x)"),
            clause("true true", limit, "false"),
        ];
        script("(declare-fun at (Bool Bool Int) Bool)", &clauses.each_ref().map(String::as_str))
    };
    confirm(&["--engine", "spacer-split"], &counter("(> x 6)"));
    assert_eq!(verdict(&["--engine", "spacer-split"], &counter("(> x 5)")), "unsat");
}

#[test]
fn few_values_are_listed_and_a_counter_beside_them_is_forgotten() {
    let lock = |error: &str| {
        let clause = |text: &str| format!("(forall ((s Int) (t Int) (held Bool) (n Int)) {text})");
        let clauses = [
            "(lock 0 false 0)".into(),
            clause("(=> (and (lock s false n) (or (= t 3) (= t 40)) (= s 0)) (lock t true (+ n 1)))"),
            clause("(=> (and (lock s held n) (> s 0)) (lock (div s 4) (and held (>= s 4)) n))"),
            clause("(=> (and (lock s held n) (lock t true n) (= (+ s t) 42)) (lock 7 held n))"),
            clause(&format!("(=> (and (lock s held n) {error}) false)")),
        ];
        script("(declare-fun lock (Int Bool Int) Bool)", &clauses.each_ref().map(String::as_str))
    };
    let values = ["--engine", "values"];
    confirm(&values, &lock("(= held (= s 0))"));
    assert_eq!(verdict(&values, &lock("(= s 1)")), "unsat");
    assert_eq!(verdict(&values, &lock("(< n 0)")), "unknown");
}

#[test]
fn invariants_pass_from_one_engine_to_the_next() {
    let clauses = [
        "(and (ring 1 20 300 0) (ring 50 7 (- 2) 0))",
        "(forall ((a Int) (b Int) (c Int) (n Int)) (=> (ring a b c n) (ring b c a (+ n 2))))",
        "(forall ((a Int) (b Int) (c Int) (n Int)) (=> (ring a b c n) (and (distinct a b) (distinct n 7))))",
    ];
    let ring = script("(declare-fun ring (Int Int Int Int) Bool)", &clauses);
    assert_eq!(["guess", "k-induction"].map(|engine| verdict(&["--engine", engine], &ring)), ["unknown"; 2]);
    let in_turn = "{ version: 1, safety: [{ engine: guess, seconds: 60 }, { engine: k-induction }] }";
    let scratch = Scratch::with(&[("in-turn.yaml", in_turn)]);
    confirm(&["--schedule", scratch.path("in-turn.yaml").to_str().unwrap(), "--jobs", "1"], &ring);
}

#[test]
fn a_thread_goes_on_after_spacer_is_interrupted() {
    assert_eq!(verdict(&["--engine", "spacer,bmc", "--jobs", "1"], &example("odometer.smt2")), "unsat");
}

#[test]
fn acceleration_reaches_deep_errors() {
    assert_eq!(verdict(&["--engine", "bmc"], &example("odometer.smt2")), "unsat");
    assert_eq!(verdict(&["--engine", "bmc"], "P 0 s.t. P (x: int): bool =nu x != 9000000 /\\ P (x + 3);"), "invalid");
}

#[test]
fn a_derivation_restores_inlined_facts() {
    let clauses = [
        "(p 1)",
        "(forall ((x Int)) (=> (p x) (q (* 2 x))))",
        "(forall ((x Int)) (=> (q x) (p (+ x 1))))",
        "(not (q 6))",
    ];
    let expected = "unsat\n1: (p 1) by line 3\n2: (q 2) by line 4 from 1\n3: (p 3) by line 5 from 2\n\
        4: (q 6) by line 4 from 3\n5: false by line 6 from 4\n";
    assert_eq!(run(&["--witness"], &script(UNARY, &clauses)).stdout, expected);
}

#[test]
fn clauses_may_have_any_equivalent_form() {
    let ask = |clauses: &[&str]| verdict(&[], &script(UNARY, clauses));
    let both = "(forall ((x Int)) (=> (> x 0) (and (p x) (forall ((y Int)) (=> (> y x) (q y))))))";
    assert_eq!([ask(&[both, "(not (q 1))"]), ask(&[both, "(not (q 2))"])], ["sat", "unsat"]);
    let even = "(forall ((x Int)) (= (p x) (= (mod x 2) 0)))";
    assert_eq!([ask(&[even, "(p 4)"]), ask(&[even, "(p 3)"])], ["sat", "unsat"]);
    assert_eq!(ask(&["(q 5)", "(not (exists ((x Int)) (and (or (p x) (q x)) (> x 4))))"]), "unsat");
    let diagonal = ["(forall ((x Int)) (r x x))", "(not (r 1.0 2))"];
    assert_eq!(verdict(&[], &script("(declare-fun r (Real Int) Bool)", &diagonal)), "sat");
}

#[test]
fn what_is_no_horn_clause_is_declined() {
    for (declarations, clause, reason) in [
        (UNARY, "(or (p 0) (q 0))", "more than one head at line 3"),
        (UNARY, "(exists ((x Int)) (p x))", "`exists` in the head of a clause at line 3"),
        ("(declare-fun p (Int) Bool) (declare-const c Int)", "(p c)", "the unknown `c`"),
    ] {
        let run = run(&[], &script(declarations, &[clause]));
        assert!(run.stdout == "unknown\n" && run.stderr.contains(reason), "{}", run.stderr);
    }
    // Some meaning of a division by zero satisfies these, though not the one that the IR has.
    assert_eq!(verdict(&[], &script(UNARY, &["(p (div 1 0))", "(not (p 0))"])), "unknown");
    assert_eq!(run(&[], &script(UNARY, &["(p 1 2)"])).status, Some(2));
}

#[test]
fn a_query_is_sat_when_it_is_reachable() {
    let rules = example("rules.smt2");
    assert_eq!(verdict(&[], &rules), "sat");
    assert_eq!(verdict(&[], &rules.replace("(mod (+ a 1) 4)", "(+ a 1)")), "unsat");
    assert_eq!(verdict(&[], &rules.replace("(query cycle)", "(query path :print-answer true)")), "sat");
    assert_eq!(verdict(&[], &rules.replace("(query cycle)", "(query (path a 7))")), "unsat");
}

/// What Z3 says of the printed clauses.
fn z3_on_translation(input: &str) -> String {
    let printed = feed(command(&["translate", "-", "--to", "horn"]), input);
    let mut z3 = Command::new("z3");
    z3.arg("-in");
    let answer = feed(z3, &printed.stdout).stdout;
    assert_eq!(run(&[], &printed.stdout).stdout, answer, "{}{}", printed.stdout, printed.stderr);
    answer
}

#[test]
fn z3_reads_what_translate_prints_and_agrees() {
    for (name, expected) in [("tree-size.smt2", "sat\n"), ("tank.smt2", "sat\n"), ("stamps.smt2", "unsat\n")] {
        assert_eq!(z3_on_translation(&example(name)), expected, "{name}");
    }
    assert_eq!([7, 8].map(|bound| z3_on_translation(&forward_counter(bound))), ["unsat\n", "sat\n"]);
    let refusal = saddle(&["translate", "benchmarks/ari/euclid.ari", "--to", "horn"]);
    assert!(refusal.status == Some(2) && refusal.stderr.contains("`nu` and `forall` only"));
}

#[test]
fn nested_choices_do_not_multiply_out() {
    let choices: Vec<String> = (0..20).map(|i| format!("(or (p (+ x {i})) (q (- x {i})))")).collect();
    let query = format!("(forall ((x Int)) (not (and {})))", choices.join(" "));
    let steps = ["(forall ((x Int)) (=> (p x) (p (+ x 100))))", "(forall ((x Int)) (=> (q x) (q (+ x 100))))"];
    let unsafe_script = script(UNARY, &["(forall ((x Int)) (=> (<= 0 x 19) (p x)))", steps[0], steps[1], &query]);
    let printed = feed(command(&["translate", "-", "--to", "horn"]), &unsafe_script).stdout;
    assert!((5..150).contains(&printed.matches("(assert").count()), "{printed}");
    assert_eq!(verdict(&[], &unsafe_script), "unsat");
}

#[test]
fn cvc5_confirms_a_synthesised_invariant() {
    let problem = example("countdown.sl");
    let (solution, commands) = (sexp::parse(&run(&[], &problem).stdout).unwrap(), sexp::parse(&problem).unwrap());
    let definitions: String =
        named(&commands, "define-fun").chain(solution[0].list().unwrap()).map(Sexp::to_string).collect();
    let constants = ["x", "y", "u", "v"].map(|name| format!("(declare-const {name} Int)")).concat();
    let conditions = "(=> (pre x y) (inv x y)) (=> (inv x y) (trans x y u v) (inv u v)) (=> (inv x y) (post x y))";
    assert_eq!(cvc5(&format!("{definitions} {constants} (assert (not (and {conditions}))) (check-sat)")), "unsat");
    assert_eq!(run(&[], &problem.replace("(- y 2)", "(- y 1)")).stdout, "infeasible\n");
}

#[test]
fn version_1_has_no_parentheses_and_a_declared_variable_is_universal() {
    let problem = example("countdown.sl").replace("(define-fun pre", "(declare-primed-var z Int) (define-fun pre");
    assert!(run(&[], &problem).stdout.starts_with("(define-fun inv ((x Int) (y Int)) Bool "));
    // Were `z` one value for all constraints, `y = z` would be an invariant.
    let shared = problem.replace("(= y (* 2 x))", "(= y z)").replace("(- y 2)", "y").replace("(= y 0)", "(= y z)");
    assert_eq!(run(&[], &shared).stdout, "infeasible\n");
}
