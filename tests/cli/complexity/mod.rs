//! `--property complexity`.

mod generated;
mod generator;

use std::process::Command;

use saddle_batch::results::{self, Status};
use serde_json::{Value, json};

use crate::command::{feed, saddle};
use crate::scratch::Scratch;

const LINEAR: &str = "WORST_CASE(Omega(n^1),O(n^1))";
const QUADRATIC: &str = "WORST_CASE(Omega(n^2),O(n^2))";
const INFINITE: &str = "WORST_CASE(INF,?)";
const PAIRS: &str = include_str!("../../../benchmarks/complexity/pairs.c");
const COUNTDOWN: &str = "void f(int n) { while (n > 0) n--; }";

fn answer(program: &str, flags: &str) -> Value {
    let scratch = Scratch::with(&[("p.c", program)]);
    serde_json::from_str(&scratch.expect(0, &format!("p.c --property complexity --json{flags}")).stdout).unwrap()
}

#[test]
fn check_and_cvc5_confirm_the_bounds_of_the_examples() {
    let scratch = Scratch::with(&[]);
    let path = |name: &str| scratch.path(name).to_str().unwrap().to_owned();
    let run = saddle(&["bench", "benchmarks/complexity", "--out", &path("r.csv"), "--certificates", &path("kept")]);
    assert_eq!(run.status, Some(0), "{}{}", run.stdout, run.stderr);
    let rows = results::read(&scratch.path("r.csv")).unwrap();
    assert_eq!(rows.len(), 4);
    for row in rows {
        assert_eq!(row.verdict, row.expected, "{}", row.file);
        let (file, certificate) =
            (format!("benchmarks/complexity/{}", row.file), format!("kept/complexity/{}.cert.json", row.file));
        let run = saddle(&["check", &file, &path(&certificate), "--obligations", &path("o.smt2")]);
        assert!(run.stdout.starts_with(&format!("{}\nThe certificate is accepted", row.verdict)), "{}", run.stderr);
        let mut cvc5 = Command::new("cvc5");
        cvc5.arg("--incremental").arg(scratch.path("o.smt2"));
        let queries = scratch.read("o.smt2").matches("(check-sat)").count();
        assert!(queries > 0);
        assert_eq!(feed(cvc5, "").stdout, "unsat\n".repeat(queries), "{}", row.file);
    }
}

#[test]
fn the_witness_names_the_dominant_loop_and_the_slow_inputs() {
    let answer = answer(PAIRS, "");
    assert_eq!([&answer["verdict"], &answer["lower"], &answer["upper"]], [QUADRATIC, "Omega(n^2)", "O(n^2)"]);
    assert_eq!(answer["places"][0], json!({ "place": "loop at line 4", "bound": "|n| + 1", "dominates": false }));
    assert_eq!(
        (&answer["places"][1]["place"], &answer["places"][1]["dominates"]),
        (&json!("loop at line 5"), &json!(true))
    );
    assert_eq!(answer["slow_runs"]["inputs"][0]["name"], "n");
    assert!(answer["assumptions"].to_string().contains("have no limits"));
}

#[test]
fn the_start_is_the_parameters_and_the_globals_whatever_their_types_allow() {
    let cases = [
        ("void f(unsigned n) { for (unsigned i = 0; i < n; i++); }", LINEAR),
        ("void f(unsigned long n) { while (n != 0) n--; }", LINEAR),
        ("void f(unsigned char n) { for (int i = 0; i < n; i++); }", "WORST_CASE(?,O(n^1))"),
        ("extern unsigned short n; void f(void) { for (int i = 0; i < n; i++); }", "WORST_CASE(?,O(n^1))"),
        ("extern int n; void f(void) { int n; for (int i = 0; i < n; i++); }", INFINITE),
        ("int limit; void f(void) { for (int i = 0; i < limit; i++); }", LINEAR),
        ("extern int limit; void f(void) { for (int i = 0; i < limit; i++); }", LINEAR),
        ("int f(int n) { return n <= 0 ? 0 : 1 + f(n - 1); }", LINEAR),
        ("void f(int n) { for (int i = 0; i < n && i < 100; i++); }", "WORST_CASE(?,O(1))"),
        ("int nondet(void); void f(void) { for (int i = nondet(); i > 0; i--); }", INFINITE),
        ("void f(int n) { while (n != 0) n -= 2; }", "NO"),
    ];
    for (program, verdict) in cases {
        assert_eq!(answer(program, "")["verdict"], verdict, "{program}");
    }
}

#[test]
fn what_is_not_followed_gives_no_bound() {
    let tree = answer("void f(int n) { if (n > 0) { f(n - 1); f(n - 1); } }", "");
    assert_eq!([&tree["lower"], &tree["upper"]], ["Omega(n^1)", "?"]);
    assert!(tree["witness"].as_str().unwrap().contains("follows a recursive call"));
    // The loop runs once, but only the bits of a float tell.
    let float = answer("void f(int n) { float x = 1; while (n-- > 0 && x * x < 2) x += 1; }", "");
    assert_eq!([&float["lower"], &float["upper"]], ["?", "O(n^1)"]);
    // What memory holds at the start is no choice.
    let memory = answer("struct s { int n; }; void f(struct s s) { while (s.n > 0) s.n--; }", "");
    assert_ne!(memory["lower"], "INF");
}

#[test]
fn no_lower_bound_rests_on_values_that_the_machine_lacks() {
    let programs = [
        "void f(unsigned n) { unsigned m = n + 1; if (m < n) for (unsigned i = 0; i < m; i++); }",
        "void f(unsigned char n) { int left = 255 - n; while (left != 0) left--; }",
        "void f(int n) { while (n > 2147483647); }",
        "void f(unsigned n) { if (1000000u - n < 5) for (unsigned i = 0; i < n; i++); }",
        "void f(int n) { for (int i = 0; i < (unsigned char)(n - 1000000); i++); }",
        "void f(void) { for (unsigned x = 0x20000000u; x; x += 0x20000000u); }",
        "unsigned hash(void); void f(void) { for (unsigned i = hash() >> 28; i > 0; i--); }",
        "#include <stdlib.h>\nvoid f(void) { for (int i = rand() / (RAND_MAX / 6 + 1); i > 0; i--); }",
    ];
    assert_eq!(
        answer("void f(unsigned n) { for (unsigned i = 0; i != n; i++); }", " --timeout 1")["lower"],
        "Omega(n^1)"
    );
    for program in programs {
        let answer = answer(program, " --timeout 20");
        assert!(answer["lower"] == "?" && !answer["reason"].to_string().contains("timeout"), "{program}\n{answer}");
    }
}

#[test]
fn steps_that_are_not_counted_are_refused_or_named() {
    let koat = |rule: &str| format!("(STARTTERM (FUNCTIONSYMBOLS f)) (VAR x) (RULES {rule} :|: x > 0)");
    let ari = "(format LCTRS) (theory Ints) (fun f (-> Int Int)) (entrypoint f) (rule (f x) (f (- x 1)) :guard (> x 0) :cost x)";
    let cases = [
        ("p.koat", koat("f(x) -> Com_2(f(x - 1), f(x - 1))"), "2 targets"),
        ("p.koat", koat("f(x) -{x}> f(x - 1)"), "cost is not 1"),
        ("p.ari", ari.into(), "cost is not 1"),
    ];
    for (file, text, reason) in cases {
        let run = Scratch::with(&[(file, &text)]).expect(0, &format!("{file} --property complexity"));
        assert!(run.stdout == "MAYBE\n" && run.stderr.contains(reason), "{text}\n{}{}", run.stdout, run.stderr);
    }
    let scratch = Scratch::with(&[("p.koat", &koat("f(x) -{1}> Com_1(f(x - 1))"))]);
    assert!(scratch.expect(0, "p.koat --property complexity").stdout.starts_with(LINEAR));
    let answer = answer("void g(int); void f(int n) { while (n > 0) g(n--); }", "");
    assert!(answer["assumptions"].to_string().contains("`g` takes no steps of its own (line 1)"), "{answer}");
}

#[test]
fn each_recursive_call_is_a_step_and_no_meeting_of_paths_is() {
    let mutual = "int odd(int); int even(int n) { return n <= 0 || odd(n - 1); }
        int odd(int n) { return n > 0 && even(n - 1); }";
    let most = answer(mutual, " --entry even")["most_steps"].to_string();
    assert!(most.contains("|n|") && !most.contains('/'), "{most}");

    let joins = "void r(int n) { if (n > 0) r(n - 1); }
        void f(int n) { for (int i = 0; i < n; i++) { if (i == -5) r(0); if (i == -7) r(0); } }";
    let runs = &answer(joins, " --entry f")["slow_runs"];
    assert!(runs["steps"].as_str().unwrap().starts_with("k + "), "{runs}");
}

#[test]
fn a_precondition_that_is_not_read_gets_a_note() {
    let answer = answer(&format!("/*@ requires n < LIMIT; */ {COUNTDOWN}"), "");
    assert!(answer["notes"][0].as_str().unwrap().contains("`n < LIMIT` (line 1) is not read"), "{answer}");
}

#[test]
fn a_timeout_prints_the_bounds_that_are_checked() {
    let program = "void f(int n, int x) { while (n > 0) n--; while (x > 1) x = x % 2 ? 3 * x + 1 : x / 2; }";
    let answer = answer(program, " --timeout 1.5");
    assert_eq!((&answer["verdict"], &answer["checked"]), (&json!("WORST_CASE(Omega(n^1),?)"), &json!(true)));
}

#[test]
fn a_certificate_proves_nothing_of_a_slower_or_a_faster_program() {
    let scratch = Scratch::with(&[("p.c", COUNTDOWN), ("endless.c", "void f(int n) { while (n > 0); }")]);
    scratch.expect(0, "p.c --property complexity --certificate c.json");
    assert!(scratch.expect(1, "check endless.c c.json").stderr.contains("has changed"));
    scratch.write("fast.c", COUNTDOWN.replace("n > 0", "n > 0 && n < 9"));
    scratch.expect(1, "check fast.c c.json");
    scratch.expect_refusal("check p.c c.json --property safety", "is about complexity");
    scratch.expect(0, "endless.c --property complexity --certificate no.json");
    assert!(scratch.expect(0, "check endless.c no.json --obligations o.smt2").stdout.starts_with("NO\n"));
    scratch.expect(1, "check p.c no.json");
}

#[test]
fn a_question_without_runs_is_refused() {
    let scratch =
        Scratch::with(&[("p.smt2", "(check-sat)"), ("two.c", "void f(void) {} void g(void) {}"), ("p.c", COUNTDOWN)]);
    scratch.expect_refusal("p.smt2 --property complexity", "has no runs to measure");
    scratch.expect_refusal("two.c --property complexity", "--entry");
    scratch.expect_refusal("p.c --property complexity --harness h.c", "--harness takes");
    scratch.expect_refusal("translate p.c --property complexity", "no single problem");
}

#[test]
fn a_batch_fails_on_a_contradiction_or_a_weaker_bound() {
    let suite =
        |label: &str| format!("options: {{ property: complexity }}\ntasks: [{{ file: p.c, expected: '{label}' }}]");
    let scratch = Scratch::with(&[("s/p.c", COUNTDOWN)]);
    let labels = [
        ("WORST_CASE(?,O(1))", 1),
        (QUADRATIC, 1),
        ("NO", 1),
        ("WORST_CASE(?,FINITE)", 0),
        ("WORST_CASE(?,O(n^3))", 0),
    ];
    for (position, (label, status)) in labels.into_iter().enumerate() {
        scratch.write("s/suite.yaml", suite(label));
        scratch.expect(status, &format!("bench s --out {position}.csv"));
    }
    scratch.expect(0, "bench s --out same.csv --baseline 4.csv");
    scratch.write("s/p.c", "void f(int n) { while (n > 0) n /= 2; }");
    scratch.expect(1, "bench s --out weaker.csv --baseline 4.csv");
    assert_eq!(results::read(&scratch.path("weaker.csv")).unwrap()[0].status, Status::Regression);
    scratch.write("s/peers.csv", "file,tool,verdict,seconds,where\np.c,Other,\"WORST_CASE(?,O(n^2))\",1,here\n");
    let report = scratch.expect(0, "report 4.csv s/peers.csv").stdout;
    let cells = |tool: &str| {
        let line = report.lines().find(|line| line.trim_start().starts_with(&format!("{tool}  "))).unwrap();
        Vec::from_iter(line.split_whitespace().skip(1).take(4))
    };
    assert_eq!([cells("Saddle"), cells("Other")], [["1", "1", "1", "0"], ["1", "0", "0", "0"]], "{report}");
}
