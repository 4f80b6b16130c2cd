//! `--sv-witness`. The claims of a correctness witness are compiled into the program, and gcc runs them.

use regex_lite::Regex;
use serde_json::Value;

use super::compiled::compile_and_run;
use crate::scratch::Scratch;

const DECLARATIONS: &str = "int any(void); void reach_error(void); void *malloc(unsigned long);\n";

/// The content of the witness of a program that starts on line 2, and the warnings.
fn witness(property: &str, program: &str) -> (Vec<Value>, String) {
    let scratch = Scratch::with(&[("p.c", &format!("{DECLARATIONS}{program}\n"))]);
    let run = scratch.expect(0, &format!("p.c --semantics sv-comp --property {property} --sv-witness w.yml"));
    let entries: Value = serde_yaml_ng::from_str(&scratch.read("w.yml")).unwrap();
    (entries[0]["content"].as_array().unwrap().clone(), run.stderr)
}

/// The line of a location, cut at its column.
fn cut<'a>(program: &'a str, location: &Value) -> (&'a str, &'a str) {
    let [line, column] = ["line", "column"].map(|name| location[name].as_u64().unwrap() as usize);
    program.lines().nth(line - 2).unwrap().split_at(column - 1)
}

/// Each waypoint as its action, its type, its constraint and the start of the text at its location.
fn waypoints(property: &str, program: &str) -> Vec<String> {
    let (content, warnings) = witness(property, program);
    assert_eq!(warnings, "");
    let describe = |segment: &Value| {
        let waypoint = &segment["segment"][0]["waypoint"];
        let words = [&waypoint["action"], &waypoint["type"], &waypoint["constraint"]["value"]].map(Value::as_str);
        let text = String::from_iter(cut(program, &waypoint["location"]).1.chars().take(8));
        format!("{} at {text}", Vec::from_iter(words.into_iter().flatten()).join(" "))
    };
    content.iter().map(describe).collect()
}

/// Whether the claims at the `while` loops hold in runs from extreme and from small inputs, without undefined behaviour.
/// A transition invariant is tested against every earlier visit, and may speak of `x` and `y`.
fn claims_hold(program: &str, claims: &[Value]) -> bool {
    let mut text = program.to_owned();
    for claim in claims.iter().map(|claim| &claim["invariant"]) {
        let (before, after) = cut(program, &claim["location"]);
        let value = claim["value"].as_str().unwrap();
        let value = Regex::new(r"\\at\((\w), AnyPrev\)").unwrap().replace_all(value, "past_$1[k]");
        let test = match claim["type"].as_str().unwrap() {
            "loop_invariant" => format!("if (!({value})) reach_error();"),
            _ => format!(
                "static int past_x[999], past_y[999], n; for (int k = 0; k < n; k++) if (!({value})) reach_error(); \
                 past_x[n] = x, past_y[n] = y; if (++n == 999) __builtin_exit(0);"
            ),
        };
        assert!(after.starts_with("while ("));
        text = text.replacen(&format!("{before}while ("), &format!("{before}while (({{ {test} }}), "), 1);
    }
    let harness = "int run(void), fork(void), wait(int *); static int seed;
        static const int inputs[] = { 3, 2147483647, 0, -2147483647 - 1, 9, 1, 2147483640 };
        int any(void) { return inputs[(seed = (seed * 5 + 1) % 49) % 7]; }
        void reach_error(void) { __builtin_abort(); }
        int main(void) {
            int status = 0;
            for (; seed < 49 && !status; seed++) if (fork()) wait(&status); else return run();
            return status != 0;
        }";
    let text = format!("{DECLARATIONS}{}", text.replace("int main(", "int run("));
    let scratch = Scratch::with(&[("p.c", &text), ("h.c", harness)]);
    compile_and_run(&scratch, &["-fsanitize=undefined", "-fno-sanitize-recover=all", "p.c", "h.c"]).status.success()
}

#[test]
fn an_invariant_holds_and_does_not_overflow() {
    let program = "int main(void) {
        int x = any(), y = any(), sum, steps = 0;
        if (x < 0 || y < 0) return 0;
        long long total = (long long)x + y;
        while (x > 0 && y < 2147483647 && steps++ < 50) { x--; y++; }
        if ((long long)x + y != total) reach_error();
        return 0; }";
    let (claims, warnings) = witness("safety", program);
    assert!(claims.len() == 1 && warnings.is_empty() && claims_hold(program, &claims), "{claims:?}{warnings}");
    assert!(!claims_hold(&program.replace("y++;", "y++; total++;"), &claims));
}

#[test]
fn a_transition_invariant_relates_any_two_visits() {
    let program = "int main(void) {
        int x = any(), y = 0;
        while (x > 0) {
            x--, y = any() % 4;
            while (y > 0) y--;
        }
        return 0; }";
    let (claims, warnings) = witness("termination", program);
    let transitions = claims.iter().filter(|claim| claim["invariant"]["type"] == "loop_transition_invariant");
    assert!(transitions.count() == 2 && warnings.is_empty() && claims_hold(program, &claims), "{claims:?}{warnings}");
    assert!(!claims_hold(&program.replace("x--, ", ""), &claims));
}

#[test]
fn a_claim_is_weakened_to_what_is_in_scope_and_holds_of_every_call() {
    let shadowed = "int main(void) {
        int x = 7;
        { int x = 0;
          while (x < 5) x++;
          if (x != 5) reach_error(); }
        if (x != 7) reach_error();
        return 0; }";
    let (claims, warnings) = witness("safety", shadowed);
    assert!(claims.len() == 1 && claims_hold(shadowed, &claims), "{claims:?}");
    assert!(warnings.contains("do not prove the property by themselves"), "{warnings}");

    let twice = "int count(int x, int y) {
        while (x < y) x++;
        return x; }
        int main(void) { if (count(0, 3) != 3 || count(-9, -4) != -4) reach_error(); return 0; }";
    let (claims, _) = witness("safety", twice);
    assert!(claims.len() == 1 && claims_hold(twice, &claims), "{claims:?}");
    let (claims, warnings) = witness("termination", twice);
    assert!(claims_hold(twice, &claims) && warnings.contains("no argument that the loop or the recursion at line 3"));
}

#[test]
fn an_invariant_of_safety_does_not_rest_on_an_access_being_inside_its_block() {
    let program = "int main(void) {
        int x = 0, cells[9000];
        while (x < 9001) cells[x++] = 0;
        if (x != 9001) reach_error();
        return 0; }";
    let (claims, _) = witness("safety", program);
    assert!(claims.len() == 1 && claims_hold(&program.replace("cells[9000]", "cells[9001]"), &claims), "{claims:?}");
}

#[test]
fn recursion_gets_a_contract_and_a_do_loop_an_invariant_at_its_body() {
    let program = "int copy(int n) { return n <= 0 ? 0 : copy(n - 1) + 1; }
        int main(void) { int i = 0; do { if (i > 9) reach_error(); } while (++i < 10); if (copy(any()) < 0) reach_error(); }";
    let (claims, _) = witness("safety", program);
    let contract = claims.iter().map(|claim| &claim["contract"]).find(|contract| contract.is_object()).unwrap();
    assert!(contract["type"] == "function_contract" && contract["ensures"].as_str().unwrap().contains("\\result"));
    assert!(cut(program, &contract["location"]).1.starts_with("int copy"));
    let invariant = claims.iter().map(|claim| &claim["invariant"]).find(|invariant| invariant.is_object()).unwrap();
    assert!(invariant["type"] == "location_invariant" && cut(program, &invariant["location"]).1.starts_with("{ if"));
}

#[test]
fn a_violation_tells_the_calls_of_one_line_apart() {
    let program = "int main(void) { int u; int a = any(), b = any( ), c; c = any(); int *p = malloc(4); *p = __LINE__;
        if (a == 4 && b == -5 && c == 6 && u == 7 && *p == 2) { a = 0; reach_error(); } reach_error; }";
    let expected = [
        "follow assumption u == 7 at int a = ",
        "follow function_return \\result == 4 at ), b = a",
        "follow function_return \\result == -5 at ), c; c ",
        "follow assumption c == 6 at int *p =",
        "follow branching true at if (a ==",
        "follow target at reach_er",
    ];
    assert_eq!(waypoints("safety", program), expected);
    let overflow = "int main(void) { int a = any(); a /= 1; return a + 1; }";
    let expected = ["follow function_return \\result == 2147483647 at ); a /= ", "follow target at a + 1; }"];
    assert_eq!(waypoints("no-overflow", overflow), expected);
}

#[test]
fn an_endless_run_has_a_cycle_and_no_target() {
    let program = "int main(void) { if (any() != 3) return 0; while (any() == 8) {} }";
    let expected = [
        "follow function_return \\result == 3 at ) != 3) ",
        "follow branching false at if (any(",
        "cycle function_return \\result == 8 at ) == 8) ",
        "cycle branching true at while (a",
    ];
    assert_eq!(waypoints("termination", program), expected);
    assert_eq!(
        waypoints("termination", "int main(void) { int x; for (;;) { x = 1; } }"),
        ["cycle assumption 1 at x = 1; }"]
    );
}

#[test]
fn the_metadata_describes_the_task() {
    let scratch = Scratch::with(&[("p.c", "int main(void) {}\r\n")]);
    scratch.expect(0, "p.c --property safety --error-function fail --data-model ilp32 --sv-witness w.yml");
    let entries: Value = serde_yaml_ng::from_str(&scratch.read("w.yml")).unwrap();
    let task = &entries[0]["metadata"]["task"];
    let sum = std::process::Command::new("sha256sum").arg(scratch.path("p.c")).output().unwrap().stdout;
    assert_eq!(task["input_file_hashes"]["p.c"].as_str().unwrap().as_bytes(), &sum[..64]);
    assert_eq!(task["specification"], "CHECK( init(main()), LTL(G ! call(fail())) )");
    assert_eq!(task["data_model"], "ILP32");
}

#[test]
fn a_question_that_the_format_cannot_state_is_refused() {
    let scratch = Scratch::with(&[("p.c", "int main(void) {} void f(void) {}"), ("a.smt2", "(check-sat)")]);
    for (line, cause) in [
        ("a.smt2", "takes a C file"),
        ("p.c --entry f", "other than `main`"),
        ("p.c --semantics termcomp", "unbounded integers"),
        ("p.c --property safety", "--error-function"),
    ] {
        scratch.expect_refusal(&format!("{line} --sv-witness w.yml"), cause);
    }
}
