//! The baseline, the comment for loops that are endless on purpose, and the cache.

use serde_json::Value;

use super::{ENDS, NARROW, function, scan, scan_text};
use crate::scratch::Scratch;

const SERVER: &str = "void serve(void) {\n for (;;) {} }\n";

#[test]
fn only_a_change_for_the_worse_fails() {
    let marked = SERVER.replace("\n for", "\n // saddle: endless\n for");
    let both = format!("{ENDS}{SERVER}");
    for (old, new, status) in [
        (ENDS, [NARROW, ""], 1),
        (ENDS, ["void count(double n) { while (n > 0) n--; }", ""], 1),
        (ENDS, [ENDS, SERVER], 1),
        (ENDS, [ENDS, NARROW], 1),
        (&marked, [SERVER, ""], 1),
        (ENDS, [ENDS, &marked], 0),
        (NARROW, [ENDS, ""], 0),
        (&both, ["", &format!("\n\n{SERVER}{ENDS}")], 0),
        (&both, ["int nothing;", ""], 0),
    ] {
        let scratch = Scratch::with(&[("a.c", old)]);
        scratch.write("old.json", scan(&scratch, 0, "").to_string());
        scratch.write("a.c", new[0]);
        scratch.write("b.c", new[1]);
        assert_eq!(
            scan(&scratch, status, "--baseline old.json")["regressions"].as_array().unwrap().len(),
            status as usize
        );
    }
}

#[test]
fn a_mark_speaks_for_one_loop() {
    let report = scan_text(
        "void outer(int n) {\n for (;;) { /* saddle: endless */\n for (int i = 0; i < n; i++) {} } }
        void inner(int n) {\n for (;;) { /* saddle: endless */\n for (char i = 0; i < n; i++) {} } }
        void quoted(const char *s) {\n for (;;) s = \"// saddle: endless\"; }",
    );
    assert_eq!(function(&report, "outer")["intended"], true);
    assert_eq!(function(&report, "quoted")["intended"], Value::Null);
    let inner = function(&report, "inner");
    assert_eq!(
        (&inner["intended"], &inner["path"].as_array().unwrap().last().unwrap()["line"]),
        (&Value::Null, &6.into())
    );
}

#[test]
fn the_cache_follows_the_code_and_not_its_lines() {
    let code = "#include \"step.h\"\nstatic void walk(int n, int by) { while (n > 0) n -= by; }\n\
        void caller(int n) { walk(n, step()); }\nvoid text(const char *s) {\n while (*s) s++; }\n";
    let scratch = Scratch::with(&[("a.c", code), ("step.h", "static int step(void) { return 1; }\n")]);
    let cached = |count: usize| {
        let mut report: Value =
            serde_json::from_str(&scratch.expect(0, "scan --json --cache .cache a.c").stdout).unwrap();
        assert_eq!(report["cached"].take(), count);
        report
    };
    let first = cached(0);
    assert_eq!(cached(2), first);
    scratch.write("a.c", format!("/* A comment. */\n\n{code}"));
    assert_eq!(cached(2)["functions"], scan(&scratch, 0, "a.c")["functions"]);
    scratch.write("step.h", "static int step(void) { return 0; }\n");
    assert_eq!(function(&cached(1), "walk")["verdict"], "conditional");
    for entry in scratch.path(".cache").read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        std::fs::write(&entry, std::fs::read_to_string(&entry).unwrap().replace("\"verdict\":\"", "\"verdict\": \""))
            .unwrap();
    }
    assert_eq!(function(&cached(0), "walk")["verdict"], "conditional");
}

#[test]
fn the_cache_tells_floating_point_constants_apart() {
    let scratch = Scratch::with(&[]);
    let hangs = |start: &str| {
        scratch.write("a.c", format!("void f(void) {{ double x = {start}; while (x < 2.0) x *= 1.5; }}"));
        scratch.expect(0, "scan --json --cache cache --timeout 10 a.c").stdout.contains("\"example\"")
    };
    assert!(hangs("0.0") && !hangs("1.0"));
}

/// Loops of the function `f`, from best to worst.
const LOOPS: [&str; 5] = [
    "while (n > 0) n--;",
    "for (long double x = 1; x < 2;) x *= 1.5;",
    "while (mode == 3) {}",
    "for (unsigned char i = 0; i < n; i++) {}",
    "for (;;) {}",
];
const UNKNOWN: &str = LOOPS[1];

fn function_with(loops: &[&str]) -> String {
    format!("int more(void), mode;\nvoid f(int n) {{\n{}\n}}\n", loops.join("\n"))
}

/// The messages of the gate after some files have changed.
#[track_caller]
fn regressions(old: &[(&str, &str)], new: &[(&str, &str)], flags: &str) -> Vec<String> {
    let scratch = Scratch::with(old);
    scratch.expect(0, "scan --cache .cache --write-baseline old.json");
    for (name, text) in new {
        scratch.write(name, text);
    }
    let output =
        scratch.command(format!("scan --cache .cache --json --baseline old.json {flags}").trim_end()).output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let message = |note: &Value| format!("{}: {}", note["line"], note["text"].as_str().unwrap());
    let messages: Vec<String> = report["regressions"].as_array().unwrap().iter().map(message).collect();
    assert_eq!(output.status.code(), Some(i32::from(!messages.is_empty())));
    messages
}

#[track_caller]
fn after_edit(old: &[&str], new: &[&str], flags: &str) -> Vec<String> {
    regressions(&[("a.c", &function_with(old))], &[("a.c", &function_with(new))], flags)
}

#[test]
fn each_step_down_fails_and_no_step_up_does() {
    let phrases = ["ends", "is unknown", "hangs in some state", "hangs on data", "never ends"];
    for (loops, phrases) in LOOPS.windows(2).zip(phrases.windows(2)) {
        let expected = format!("3: this loop of `f` {} in the baseline, and now it {}", phrases[0], phrases[1]);
        let messages = after_edit(&loops[..1], &loops[1..], "");
        assert!(messages.len() == 1 && messages[0].starts_with(&expected), "{messages:?}");
        assert_eq!(after_edit(&loops[1..], &loops[..1], ""), [""; 0]);
    }
}

#[test]
fn no_other_loop_excuses_a_new_hang() {
    let (wait, stuck) = ("while (more()) {}", "while (n == 3) {}");
    assert_eq!(after_edit(&[LOOPS[0]], &[wait], ""), ["3: this loop of `f` ends in the baseline, and now it waits"]);
    for (old, new) in [
        (&[wait][..], &[wait, LOOPS[3]][..]),
        (&[LOOPS[0], "while (n == 4) {}"], &[stuck]),
        (&["for (;;) {} // saddle: endless"], &["for (;;) { f(n); } // saddle: endless"]),
    ] {
        assert_eq!(after_edit(old, new, "").len(), 1, "{new:?}");
    }
    assert_eq!(after_edit(&[stuck, "while (n == 4) {}"], &[stuck], ""), [""; 0]);
    let header = ("h.h", "static void h(int n) { for (int i = 0; i < n; i += STEP) {} }");
    let user = |step: &str| format!("#define STEP {step}\n#include \"h.h\"\n");
    let old = [header, ("a.c", &user("1")), ("b.c", &user("0"))];
    assert_eq!(regressions(&old, &[("a.c", &user("0 * n"))], "").len(), 1);
}

#[test]
fn a_new_unknown_loop_fails_where_there_was_none_or_under_strict() {
    let marked = "for (;;) {} // saddle: endless";
    for (old, new) in [(&[][..], &[UNKNOWN][..]), (&[marked], &[UNKNOWN, marked])] {
        let messages = after_edit(old, new, "");
        assert!(messages.len() == 1 && messages[0].starts_with("3: `f` had no unproved loop"), "{messages:?}");
    }
    let (old, unknown) = ([("a.c", ENDS)], function_with(&[UNKNOWN]));
    assert_eq!(regressions(&old, &[("b.c", &unknown)], ""), [""; 0]);
    assert!(regressions(&old, &[("b.c", &unknown)], "--strict")[0].contains("--strict"));
    let edited = UNKNOWN.replace("x < 2", "x < n");
    assert_eq!(after_edit(&[UNKNOWN], &[&edited], ""), [""; 0]);
    assert_eq!(after_edit(&[UNKNOWN], &[&edited], "--strict").len(), 1);
    assert_eq!(after_edit(&[UNKNOWN], &["// Only a comment is new.", UNKNOWN], "--strict"), [""; 0]);
}

#[test]
fn neither_a_namesake_nor_an_included_file_hides_a_hang() {
    let (worse, hanging) = (function_with(&[LOOPS[4]]), function_with(&[LOOPS[3]]));
    let messages = regressions(&[("a.c", &worse), ("c.c", ENDS)], &[("a.c", ""), ("b.c", &hanging)], "");
    assert_eq!(messages, ["3: this loop of `f` is new, and it hangs on data"]);
    let template = "#ifndef T\n#define T int\n#endif\nvoid f(int n) { for (T i = 0; i < n; i++) {} }\n";
    let user = |name: &str| format!("#define T {name}\n#include \"template.c\"\n");
    let messages =
        regressions(&[("template.c", template), ("a.c", &user("long"))], &[("a.c", &user("unsigned char"))], "");
    assert_eq!(messages, ["4: this loop of `f` ends in the baseline, and now it hangs on data"]);
}

#[test]
fn a_loop_with_the_baselines_key_never_fails() {
    let scratch = Scratch::with(&[("a.c", NARROW)]);
    let mut baseline = scan(&scratch, 0, "");
    baseline["functions"][0]["loops"][0]["verdict"] = "ends".into();
    scratch.write("old.json", baseline.to_string());
    scan(&scratch, 0, "--baseline old.json --strict");
    baseline["functions"][0]["loops"][0]["key"] = "another".into();
    scratch.write("old.json", baseline.to_string());
    scan(&scratch, 1, "--baseline old.json");
}

#[test]
fn a_result_that_was_cut_short_says_so_and_is_not_kept() {
    let scratch = Scratch::with(&[("a.c", "void f(long n) { while (n > 1) n = n % 2 ? 3 * n + 1 : n / 2; }")]);
    let line = "scan --cache .cache --timeout 0.001";
    assert!(scratch.expect(0, line).stdout.contains("The time ran out, so this is not final"));
    let report: Value = serde_json::from_str(&scratch.expect(0, &format!("{line} --json")).stdout).unwrap();
    assert_eq!((&report["cached"], &function(&report, "f")["loops"][0]["cutoff"]), (&0.into(), &"timeout".into()));
}

#[test]
fn a_baseline_serves_in_another_folder_but_not_for_another_project() {
    let (ending, hanging) = (function_with(&[LOOPS[0]]), function_with(&[LOOPS[3]]));
    let scratch = Scratch::with(&[
        ("p/x/a.c", &ending),
        ("p/y/a.c", &hanging),
        ("p/b.c", ENDS),
        ("q/c.c", "void g(int n) { while (n > 0) n--; }"),
    ]);
    let mut inside = scratch.command("scan --no-cache --write-baseline ../old.json");
    assert!(inside.current_dir(scratch.path("p")).output().unwrap().status.success());
    assert_eq!(scan(&scratch, 0, "p --baseline old.json")["gone"], Value::Null);
    let report = scan(&scratch, 1, "q --baseline old.json");
    assert!(report["regressions"][0]["text"].as_str().unwrap().contains("no function in common"), "{report}");

    scan(&scratch, 0, "p --write-baseline here.json");
    scan(&scratch, 1, "q --baseline here.json");
    scan(&scratch, 0, "q/c.c --baseline here.json");

    scratch.write("p/x/a.c", &hanging);
    scan(&scratch, 1, "p/x --baseline here.json");
    scratch.write("p/y/a.c", &ending);
    assert_eq!(scan(&scratch, 1, "p --baseline old.json")["regressions"][0]["file"], "p/x/a.c");
}

#[test]
fn functions_that_are_gone_are_named_and_those_not_chosen_are_not() {
    let scratch = Scratch::with(&[("a.c", ENDS), ("b.c", &function_with(&[LOOPS[0]]))]);
    scan(&scratch, 0, "--write-baseline old.json");
    for choice in ["a.c", "--exclude b.c", "--function count"] {
        let report = scan(&scratch, 0, &format!("--baseline old.json {choice}"));
        assert_eq!((super::verdicts(&report), &report["gone"]), (vec!["a.c:1 count ends".into()], &Value::Null));
    }
    scratch.expect_refusal("scan --no-cache --function cont", "there is no function `cont`");
    scratch.write("b.c", "");
    assert!(
        scratch
            .expect(0, "scan --no-cache --baseline old.json")
            .stdout
            .contains("Gone from b.c since the baseline: `f`.")
    );
}

#[test]
fn a_baseline_is_renewed_in_place_only_if_the_gate_passes() {
    let scratch = Scratch::with(&[("a.c", NARROW)]);
    scan(&scratch, 0, "--write-baseline old.json");
    for (code, status) in [(ENDS, 0), (NARROW, 1), (NARROW, 1)] {
        scratch.write("a.c", code);
        scan(&scratch, status, "--baseline old.json --write-baseline old.json");
    }
    scratch.write("old.json", scratch.read("old.json").replace("\"version\": 2", "\"version\": 3"));
    scratch.expect_refusal("scan --no-cache --baseline old.json", "of version 3");
}

#[test]
fn a_baseline_without_a_version_still_gates() {
    let baseline = r#"{ "functions": [
        { "name": "count", "file": "a.c", "verdict": "ends", "loops": [{ "line": 1 }] },
        { "name": "f", "file": "a.c", "verdict": "conditional", "cause": "unknown-code", "loops": [{ "line": 4 }] },
        { "name": "serve", "file": "a.c", "verdict": "hangs", "intended": true, "loops": [{ "line": 7 }] }] }"#;
    let marked = SERVER.replace("{} }", "{} } // saddle: endless");
    let scratch = Scratch::with(&[("old.json", baseline)]);
    for (count, waiting, server, status) in
        [(ENDS, 2, &*marked, 0), (NARROW, 2, &marked, 1), (ENDS, 4, &marked, 1), (ENDS, 2, SERVER, 1)]
    {
        scratch.write("a.c", format!("{count}{}{server}", function_with(&[LOOPS[waiting]])));
        scan(&scratch, status, "--baseline old.json");
    }
    scratch.expect_refusal("scan --no-cache --baseline old.json --strict", "renew it with --write-baseline");
}

#[test]
fn a_function_and_its_loops_have_levels() {
    for (code, level) in LOOPS.into_iter().zip(["none", "note", "note", "warning", "warning"]) {
        let report = scan_text(&function_with(&[code]));
        let found = function(&report, "f");
        assert_eq!([&found["level"], &found["loops"][0]["level"]], [level, level], "{code}");
        assert_eq!(found["loops"][0]["verdict"], found["verdict"]);
    }
    assert_eq!(function(&scan_text(&function_with(&["for (;;); // saddle: endless"])), "f")["level"], "none");
}

#[test]
fn a_hang_that_an_edit_moves_to_another_loop_fails() {
    let function = |first: &str, second: &str| format!("void f(int n, int m) {{\n{first}\n{second}\n}}");
    let scratch = Scratch::with(&[("a.c", &function("while (n > 0) n--;", "while (m == 3) {}"))]);
    scratch.write("old.json", scan(&scratch, 0, "").to_string());

    scratch.write("a.c", function("while (n == 3) {}", "while (m > 0) m--;"));
    assert_eq!(scan(&scratch, 1, "--baseline old.json")["regressions"][0]["line"], 2);

    scratch.write("a.c", function("while (m == 3) {}", "while (n > 0) n--;"));
    scan(&scratch, 0, "--baseline old.json");
}
