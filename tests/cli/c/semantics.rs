//! Tests of what C means under each `--semantics`: wrap-around, code outside the file, `volatile`, `--entry`, and
//! what breaks safety.

use super::{answer, assert_never, assert_verdicts};
use crate::scratch::Scratch;

#[test]
fn counters_wrap_unless_integers_are_unbounded() {
    let cases = [
        ("NO", "YES", "int main() { for (unsigned char i = 0; i < 300; i++); }"),
        ("NO", "YES", "int main() { for (unsigned long i = 9; i >= 0; i--); }"),
        ("YES", "NO", "int main() { unsigned short n = 1; while (n) n++; }"),
        ("YES", "NO", "int main() { unsigned n = __VERIFIER_nondet_int(); while (n--); }"),
        ("NO", "YES", "enum side { LEFT, RIGHT }; int main() { for (enum side s = RIGHT; s >= LEFT; s--); }"),
        (
            "NO",
            "YES",
            "int main() { unsigned size = 1, need = __VERIFIER_nondet_uint(); while (size < need) size *= 2; }",
        ),
        ("NO", "NO", "int main() { int n = any(); while (n > 0) n++; }"),
    ];
    for flags in ["", "--semantics sv-comp"] {
        assert_verdicts(flags, &cases.map(|(compiled, _, program)| (compiled, program))[..6]);
    }
    assert_verdicts("--semantics termcomp", &cases.map(|(_, unbounded, program)| (unbounded, program)));
}

#[test]
fn signed_overflow_is_assumed_away_or_proved_absent_or_wraps() {
    let (rises, shifts) =
        ("int main() { int n = any(); while (n > 0) n++; }", "int main() { int n = 1; while (n) n <<= 1; }");
    assert_verdicts("", &[("NO", rises), ("NO", shifts)]);
    assert_verdicts("--timeout 1 --data-model lp64", &[("MAYBE", rises)]);
    assert_verdicts(
        "--signed-overflow wrap",
        &[("YES", rises), ("NO", "int main() { for (int i = 0; i <= 2147483647; i++); }")],
    );
    assert_verdicts("-- -fwrapv", &[("YES", rises)]);
    assert_verdicts("-- -fwrapv -fno-wrapv", &[("NO", rises)]);
    Scratch::with(&[("p.c", rises)]).expect_refusal("p.c --semantics termcomp --signed-overflow wrap", "cannot wrap");
}

#[test]
fn an_overflow_before_the_first_loop_is_no_fault_of_an_engine() {
    let program = "int main() { int n = any() + 1; while (n > 0) n--; }";
    for engine in ["ranking", "t-cegar", "t-ice"] {
        assert_verdicts(&format!("--data-model lp64 --engine {engine}"), &[("MAYBE", program)]);
    }
}

#[test]
fn bit_operations_on_variables_are_exact() {
    let inputs = "int main() { unsigned char a = any(), b = any(); __VERIFIER_assume(a == 12 && b > 9 && b < 11);";
    let program = |test: &str| format!("{inputs} if ({test}) reach_error(); }}");
    let (holds, fails) = (program("(a ^ b) != 6 || (a << b) != 12288"), program("(a | b) == 14"));
    assert_verdicts("--property safety", &[("true", &holds), ("false", &fails)]);
}

#[test]
fn unknown_code_may_write_what_it_can_reach() {
    let endless = [
        "int level; void tick(void); int main() { level = 0; tick(); while (level); }",
        "void keep(int *), tick(void); int main() { int n; keep(&n); n = 0; tick(); while (n); }",
        "struct ref { int *to; }; void use(struct ref); int main() { int n = 0; use((struct ref){&n}); while (n); }",
        "static int n; int *shown = &n; void tick(void); int main() { tick(); while (n); }",
        "int *shown; void tick(void); int main() { int n = 0; shown = &n; tick(); while (n); }",
        "int n; int *find(void); int main() { int *p = find(); n = 0; *p = 1; while (n); }",
        "void *memcpy(); int main() { int n = 0, *p = &n, *q; memcpy(&q, &p, sizeof p); *q = 1; while (n); }",
        "#include <stdio.h>\nint main() { int n = 0; printf(\"ab%hhn\", &n); while (n); }",
        "#include <errno.h>\n#include <stdlib.h>\nint main() { errno = 0; strtol(\"\", 0, 99); while (errno); }",
        "void close(int *); int main() { int n = 0; close(&n); while (n); }",
        "#include <stdlib.h>\nvoid spin(void) { for (;;); } int main() { atexit(spin); }",
        "int main() { char bytes[8] = {0}; int at = any() & 1; *(int *)(bytes + at) = -1; while (*(int *)(bytes + 4)); }",
    ];
    assert_never("YES", "", &endless);
    assert_verdicts("--semantics termcomp", &[("YES", endless[0]), ("YES", endless[1])]);
    assert_verdicts(
        "",
        &[
            ("YES", "static int left = 9; void tick(void); int main() { while (left > 0) { tick(); left--; } }"),
            ("YES", "void show(int *); int main() { int m = 0; for (int i = 0, *p = &i; *p < 9; ++*p) show(&m); }"),
            ("YES", "#include <stdio.h>\nint n = 9; int main() { while (n > 0) printf(\"%d%%n\\n\", n--); }"),
            (
                "YES",
                "_Noreturn void die(void); void quit(void) __attribute__((noreturn)); int main() { any() ? die() : quit(); for (;;); }",
            ),
        ],
    );
}

#[test]
fn a_counterexample_rests_on_arguments_and_contracts_but_not_on_globals() {
    let filled = answer(
        "",
        "struct s { int a, b; }; void get(struct s *); int main() { struct s v = {0}; get(&v); while (v.b == 7); }",
    );
    assert!(filled.starts_with("NO\n") && filled.contains("v.b from get() = 7"), "{filled}");
    let header = "#include <stdio.h>\n#include <unistd.h>\nint main() { char bytes[4];";
    let reading = |rest: &str| format!("{header} {rest} }}");
    assert_verdicts(
        "",
        &[
            ("NO", &reading("int n = 0; scanf(\"%d\", &n); while (n == 5);")),
            ("YES", &reading("int n = 0; if (scanf(\"%d\", &n) < 1) while (n);")),
            ("NO", &reading("for (long n = 4; n > 0;) n -= read(0, bytes, n);")),
            ("YES", &reading("while (read(0, bytes, 4) > 4);")),
        ],
    );
    assert_never(
        "NO",
        "",
        &[
            "int level; void tick(void); int main() { tick(); while (level); }",
            "void show(const int *); int main() { int n = 0; show(&n); while (n); }",
            "int toupper(int); int main() { while (toupper('a') != 'A'); }",
            "int hash(int) __attribute__((const)); int main() { while (hash(1) != hash(1)); }",
            "#include <unistd.h>\nint main() { char *all[] = {\"p\", \"-x\", 0}; optind = 1; getopt(2, all, \"x\"); while (optind == 1); }",
            "#include <string.h>\nint main() { int n = 1; memset(&n, 0, sizeof n); while (n); }",
        ],
    );
}

#[test]
fn volatile_changes_by_itself() {
    let waits = "static volatile int ready = 1; int main() { while (!ready); }";
    assert_verdicts(
        "",
        &[
            ("NO", waits),
            ("NO", "int main() { while (*(volatile unsigned *)0x4000 & 1); }"),
            ("NO", "struct port { volatile char busy; } port; int main() { port.busy = 0; while (port.busy); }"),
            ("YES", "int main() { for (volatile int i = 0; i < 100; i++); }"),
        ],
    );
    assert_verdicts("--semantics sv-comp", &[("YES", waits)]);
    assert_verdicts("--semantics termcomp", &[("YES", waits)]);
}

#[test]
fn an_entry_point_starts_in_any_state_that_other_code_can_make() {
    let written = "static int queued; void add(void) { queued = 1; } void f(void) { while (queued); }";
    assert_verdicts(
        "--entry f",
        &[
            ("NO", written),
            (
                "NO",
                "static int hidden; extern int shown __attribute__((alias(\"hidden\"))); void f(void) { while (hidden); }",
            ),
            ("NO", "static int hidden __attribute__((section(\".shared\"))); void f(void) { while (hidden); }"),
            ("NO", "static int x; void g(void) { int l[2] = { [0 ... 1] = x++ }; } void f(void) { while (x); }"),
            ("NO", "int step = 1; void f(int n) { while (n > 0) n -= step; }"),
            ("NO", "void f(void) { static int calls; while (calls == 3); calls++; }"),
            ("NO", "static char seen[2]; void mark(void) { seen[1] = 1; } void f(void) { while (seen[1]); }"),
            (
                "YES",
                "static int step = 1, steps[2] = {1, 2}; const int more = 0; void f(int n) { while (n > 0) n -= step + steps[n & 1] + more; }",
            ),
            ("YES", "static int hidden; void f(int *p) { hidden = 0; *p = 1; while (hidden); }"),
        ],
    );
    assert_never(
        "YES",
        "--entry f",
        &[
            "int shared; void f(int *p) { shared = 0; *p = 1; while (shared); }",
            "static int hidden; int *get(void) { return &hidden; } void f(int *p) { hidden = 0; *p = 1; while (hidden); }",
        ],
    );
    assert_verdicts("--entry f --semantics termcomp", &[("YES", written)]);
    assert_verdicts("", &[("YES", "int main(int count, char **words) { while (count != 0) count--; }")]);
}

#[test]
fn the_words_of_other_verifiers_are_understood() {
    let noreturn = "void __ESBMC_assume(int) __attribute__((noreturn)); _Noreturn int nondet_int(void);";
    assert_verdicts(
        "--property safety",
        &[
            ("false", "int main() { __CPROVER_assert(any() != 3, \"never three\"); }"),
            ("false", "int main() { sassert(any()); }"),
            ("true", "int main() { int n = any(); __CPROVER_assume(n > 0); __ESBMC_assert(n, \"\"); }"),
            ("false", &format!("{noreturn} int main() {{ __ESBMC_assume(nondet_int()); reach_error(); }}")),
            ("true", "int main() { __VERIFIER_assume(1LL << 32); reach_error(); }"),
            ("false", "int main() { unsigned u = __VERIFIER_nondet_int(); if ((int)u < 0) reach_error(); }"),
        ],
    );
    assert_verdicts(
        "",
        &[("NO", "void reach_error(void) {} void abort(void) {} int main() { reach_error(); abort(); for (;;); }")],
    );
}

#[test]
fn a_task_fails_only_at_the_call_that_its_property_names() {
    let task = |call: &str, function: &str| {
        let program = format!(
            "#include <assert.h>\nvoid reach_error(void), __VERIFIER_error(void);\nint main(void) {{ {call}; }}"
        );
        let definition = "format_version: '2.0'\ninput_files: p.c\nproperties: [{ property_file: p.prp }]";
        let property = format!("CHECK( init(main()), LTL(G ! call({function}())) )");
        let scratch = Scratch::with(&[("p.c", &program), ("p.yml", definition), ("p.prp", &property)]);
        scratch.expect(0, "p.yml").stdout.lines().next().unwrap().to_owned()
    };
    assert_eq!(task("assert(0); reach_error()", "reach_error"), "true");
    assert_eq!(task("__VERIFIER_error()", "reach_error"), "true");
    assert_eq!(task("reach_error()", "__VERIFIER_error"), "true");
    assert_eq!(task("__VERIFIER_error()", "__VERIFIER_error"), "false");
    assert_eq!(task("if (sizeof(long) == 4) reach_error()", "reach_error"), "false");
}
