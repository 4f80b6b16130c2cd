//! A `requires` restricts its function in a scan, and is checked wherever the project calls that.

use serde_json::Value;

use super::{assert_unproved, function, scan, scan_text};
use crate::scratch::Scratch;

const DECLARATION: &str = "/*@ requires n < 1000; */\nvoid upto(unsigned n);\n";
const DEFINITION: &str = "void upto(unsigned n) { for (unsigned char c = 0; c < n / 4; c++) {} }\n";

fn scan_with_callers(callers: &str) -> Value {
    scan_text(&format!("{DECLARATION}{DEFINITION}{callers}"))
}

#[test]
fn a_function_ends_under_its_precondition() {
    let report = scan_with_callers("");
    let upto = function(&report, "upto");
    assert_eq!(upto["verdict"], "ends");
    assert_eq!(upto["assumptions"][0], "callers meet the precondition `n < 1000` (line 1)");
}

#[test]
fn an_example_meets_the_precondition() {
    let report = scan_text("/*@ requires n > 5000; */ void f(int n) { while (n < 5002) {} }");
    assert_eq!(function(&report, "f")["example"][0]["value"], "5001");
}

#[test]
fn each_call_is_checked() {
    let report = scan_with_callers(
        "void constant(void) { upto(7); }
        void guarded(unsigned n) { if (n < 10) upto(2 * n); }
        void counted(void) { for (unsigned i = 0; i < 9; i++) upto(i); }
        /*@ requires n < 99; */ void passes_on(unsigned n) { upto(n + 1); }
        static void inner(unsigned n) { upto(n); }
        void outer(void) { inner(3); }
        void unchecked(unsigned n) { upto(n); }
        void harmless(void) { upto(1000); }
        void later(unsigned n) { if (n < 9) { upto(n); n += 995; upto(n); } }",
    );
    for name in ["constant", "guarded", "counted", "passes_on", "inner"] {
        assert_eq!(function(&report, name)["verdict"], "ends", "{name}");
    }
    let unchecked = function(&report, "unchecked");
    assert_eq!((&unchecked["verdict"], &unchecked["level"]), (&"conditional".into(), &"warning".into()));
    for name in ["harmless", "later"] {
        assert_unproved(function(&report, name), name);
        assert!(function(&report, name)["reason"].as_str().unwrap().contains("may break the precondition `n < 1000`"));
    }
}

#[test]
fn a_function_that_is_not_only_called_by_name_gets_no_precondition() {
    let callee = format!("{DECLARATION}{DEFINITION}");
    let elsewhere = "void upto(unsigned); void (*hook)(unsigned) = upto;";
    let constructor = "int limit = 1; /*@ requires limit == 0; */
        __attribute__((constructor)) void upto(void) { while (limit) {} }";
    for files in [[&format!("{callee}{elsewhere}"), ""], [&callee, elsewhere], [constructor, ""]] {
        let report = scan(&Scratch::with(&[("a.c", files[0]), ("b.c", files[1])]), 0, "");
        assert_eq!(function(&report, "upto")["verdict"], "conditional", "{report}");
        assert!(report["warnings"].to_string().contains("`requires` (line 1)"), "{report}");
    }
}

#[test]
fn a_call_is_only_blamed_for_a_hang_if_it_breaks_the_precondition() {
    let report = scan_text(
        "/*@ requires n > 0; */ void serve(int n) { while (n == 7) {} }
        void good(void) { serve(7); }
        void careless(int n) { serve(n); }",
    );
    assert_eq!(function(&report, "good")["verdict"], "ends");
    assert_eq!(function(&report, "careless")["verdict"], "unknown");
}

#[test]
fn a_mark_excuses_no_broken_precondition() {
    let report = scan_with_callers("void spin(void) { for (;;) upto(1000); /* saddle: endless */\n}");
    assert_ne!(function(&report, "spin")["level"], "none");
}

#[test]
fn what_a_function_passes_to_itself_is_analysed() {
    let report = scan_text(
        "/*@ requires n > 0; */ void stuck(int n) { while (n == 0) {} if (n == 5) stuck(0); }
        static void below(int n) { while (n == 0) {} }
        /*@ requires n > 0; */ void above(int n) { below(n); if (n == 5) above(0); }
        /*@ requires n >= 0; */ void down(int n) { if (n != 0) down(n - 1); }",
    );
    assert_eq!(function(&report, "stuck")["verdict"], "conditional");
    assert_eq!(function(&report, "below")["verdict"], "conditional");
    assert_eq!(function(&report, "down")["verdict"], "ends");
}

#[test]
fn a_call_from_another_file_that_breaks_it_fails_the_gate() {
    let caller = |argument: u32| format!("#include \"upto.h\"\nvoid start(void) {{ upto({argument}); }}");
    let callee = format!("#include \"upto.h\"\n{DEFINITION}");
    let scratch = Scratch::with(&[("upto.h", DECLARATION), ("upto.c", &callee), ("start.c", &caller(5))]);
    let report = scan(&scratch, 0, "--write-baseline old.json");
    assert_eq!(function(&report, "start")["verdict"], "ends");

    scratch.write("start.c", caller(5000));
    assert_eq!(scan(&scratch, 1, "--baseline old.json")["regressions"][0]["file"], "start.c");
}

#[test]
fn the_cache_follows_a_precondition() {
    let scratch = Scratch::with(&[("a.c", &format!("{DECLARATION}{DEFINITION}"))]);
    let line = "scan --all --timeout 30 --cache .cache a.c";
    assert!(scratch.expect(0, line).stdout.contains("`upto` ends\n"));
    scratch.write("a.c", format!("{}{DEFINITION}", DECLARATION.replace("1000", "2000")));
    assert!(scratch.expect(0, line).stdout.contains("hangs at n = "));
}

#[test]
fn a_clause_that_is_not_read_gets_a_warning() {
    let report = scan_text(&format!("/*@ requires n < LIMIT; ensures 1; */ {DEFINITION}"));
    assert_eq!(function(&report, "upto")["verdict"], "conditional");
    let warnings = report["warnings"].to_string();
    assert!(warnings.contains("`n < LIMIT` (line 1) is not read") && warnings.contains("`ensures`"), "{warnings}");
}
