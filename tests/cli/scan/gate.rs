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
