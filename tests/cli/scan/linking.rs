//! Cycles of calls that lead through several files.

use super::{assert_unproved, function, scan, verdicts};
use crate::scratch::Scratch;

const HEADER: &str =
    "struct walk { int steps; };\nextern int stride;\nint even(struct walk *, int), odd(struct walk *, int);\n";

fn project(step: &str) -> Scratch {
    let even = "#include \"walk.h\"
        static int next(struct walk *w, int n) { w->steps++; return n - 1; }
        int even(struct walk *w, int n) { return n <= 0 || odd(w, next(w, n)); }";
    let odd = format!(
        "struct other {{ char unused; }};\n#include \"walk.h\"
        int stride;
        static int next(struct walk *w, int n) {{ return {step}; }}
        int odd(struct walk *w, int n) {{ return n > 0 && even(w, next(w, n)); }}"
    );
    Scratch::with(&[("walk.h", HEADER), ("a.c", even), ("b.c", &odd)])
}

#[test]
fn a_cycle_through_two_files_is_listed_and_decided() {
    assert_eq!(verdicts(&scan(&project("n - 1"), 0, "")), ["a.c:3 even ends", "b.c:5 odd ends"]);
    for step in ["n + 1", "n - stride", "w->steps"] {
        let report = scan(&project(step), 0, "--proofs-only");
        assert_unproved(function(&report, "even"), step);
        assert_unproved(function(&report, "odd"), step);
    }
}

#[test]
fn files_that_cannot_be_linked_keep_their_own_results() {
    let scratch = project("n - 1");
    scratch.write("a.c", scratch.read("a.c") + "\nint stride = 1;\nvoid count(int n) { while (n > 0) n--; }");
    assert_eq!(verdicts(&scan(&scratch, 0, "")), ["a.c:5 count ends"]);
}

#[test]
fn linking_confuses_no_two_things_of_one_name() {
    let caller = "void g(int); static void f(int n) { if (n > 0) g(n - 1); } void top(int n) { f(n); }";
    let namesake = "void top(int); static void f(int n) { while (n == 3) {} } void g(int n) { f(n); top(n); }";
    let report = scan(&Scratch::with(&[("a.c", caller), ("b.c", namesake)]), 0, "");
    let assumptions = function(&report, "top")["assumptions"].to_string();
    assert!(assumptions.contains("`f`, whose loops") && assumptions.contains(".c:f`, whose loops"), "{report}");

    let caller = "void g(int); int step(int); extern int k; void f(int n) { if (n > 0 && k-- > 0) g(step(n)); }";
    for other in ["inline int step(int n) { return n - 1; }", "extern int j __asm__(\"k\");"] {
        let callee = format!("{other} void f(int); void g(int n) {{ f(n); }}");
        let report = scan(&Scratch::with(&[("a.c", caller), ("b.c", &callee)]), 0, "");
        assert_eq!(verdicts(&report), [""; 0], "{other}");
    }
}

#[test]
fn a_linked_copy_of_a_headers_function_hides_no_other_copy() {
    let scratch = Scratch::with(&[
        ("h.h", "void g(int); static void h(int n) { for (int i = 0; i < 9; i += STEP) {} if (n > 0) g(n - 1); }"),
        ("a.c", "#define STEP 1\n#include \"h.h\"\nvoid f(int n) { h(n); }"),
        ("b.c", "void f(int); void g(int n) { f(n); }"),
        ("c.c", "#define STEP 0\n#include \"h.h\"\nvoid k(int n) { h(n); }"),
    ]);
    assert_eq!(function(&scan(&scratch, 0, ""), "h")["verdict"], "hangs");
}
