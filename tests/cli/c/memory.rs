//! Tests of verdicts on C programs that rest on memory: arrays, heap blocks, what arguments point to, and the functions
//! of `string.h`.

use super::{answer, assert_never, assert_verdicts};

const SAFETY: &str = "--property safety";
const HEADERS: &str = "#include <assert.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n";

pub fn main_of(body: &str) -> String {
    format!("{HEADERS}struct node {{ int value; struct node *next; }};\nint main(void) {{ {body} }}")
}

/// Each case is a verdict on safety, and the body of `main`.
#[track_caller]
pub fn assert_bodies(cases: &[(&str, &str)]) {
    for (verdict, body) in cases {
        assert_verdicts(SAFETY, &[(verdict, &main_of(body))]);
    }
}

#[test]
fn an_invariant_speaks_of_all_cells() {
    for length in ["100000", "n"] {
        let body = format!(
            "int n = any(), i; if (n < 1) return 0; int a[{length}]; for (i = 0; i < {length}; i++) a[i] = 7;
             for (i = 0; i < {length}; i++) assert(a[i] == 7);"
        );
        let text = answer(SAFETY, &main_of(&body));
        assert!(text.starts_with("true") && text.contains("forall k with ") && text.contains("a[k]"), "{text}");
    }
}

#[test]
fn loops_that_constants_bound_are_followed_to_their_end() {
    let sum = |last| {
        format!(
            "int a[40], up = 0, down = 0; for (int i = 0; i < 40; i++) up += a[i] = any() & 7;
             for (int i = 39; i >= {last}; i--) down += a[i]; assert(up == down);"
        )
    };
    assert_bodies(&[("true", &sum(0)), ("false", &sum(1))]);
    assert!(answer(SAFETY, &main_of(&sum(0))).contains("through 80 passes"));
}

#[test]
fn blocks_from_a_loop_keep_their_contents() {
    let list = |total| {
        format!(
            "struct node *head = 0; int sum = 0;
             for (int i = 1; i < 5; i++) {{ struct node *n = malloc(sizeof *n); n->value = i; n->next = head; head = n; }}
             for (; head; head = head->next) sum += head->value; assert(sum == {total});"
        )
    };
    let reused = "for (int i = 0; i < 2; i++) { int *p = malloc(sizeof *p); if (i) assert(*p == 1); *p = 1; }";
    assert_bodies(&[("true", &list(10)), ("false", &list(9)), ("false", reused)]);
}

#[test]
fn an_uninitialised_cell_holds_a_value_of_its_type() {
    let program = |ty, test| {
        format!("int main(void) {{ {ty} a[99]; int i = any(); if (i >= 0 && i < 99 && {test}) reach_error(); }}")
    };
    assert_verdicts(
        SAFETY,
        &[("true", &program("short", "a[i] > 32767")), ("false", &program("short", "a[i] < -32767"))],
    );
    assert_verdicts("--property safety --semantics termcomp", &[("true", &program("unsigned", "a[i] < 0"))]);
    assert_never("false", SAFETY, &[&program("int *", "a[i] == &i")]);
}

#[test]
fn string_functions_change_the_bytes_that_they_touch() {
    assert_bodies(&[
        ("true", "struct node n = { 5, &n }; memset(&n, 0, sizeof n); assert(!n.value && !n.next);"),
        ("true", "int a[3] = { 1, 2, 3 }; memset(a, 255, 8); assert(a[1] == -1 && a[2] == 3);"),
        ("true", "int a[4] = { 1, 2, 3, 4 }; memmove(a + 1, a, 12); assert(a[3] == 3 && a[1] == 1);"),
        ("true", "char s[9]; strcpy(s, \"four\"); assert(strlen(s) == 4 && s[3] == 'r');"),
        ("true", "char s[5000]; memset(s, 1, sizeof s); unsigned i = any(); if (i < 5000) assert(s[i] == 1);"),
        ("false", "struct node a = { any(), 0 }, b; memcpy(&b, &a, sizeof a); assert(b.value != 77);"),
    ]);
    let partly = main_of("int a[2] = { 1, 257 }; memset(a, 0, 5); assert(a[1] == 257);");
    let padding =
        main_of("struct { char c; int i; } s = { 0 }; memset(&s, 1, sizeof s); assert(((char *)&s)[2] == 0);");
    assert_never("true", SAFETY, &[&partly, &padding]);
    let overlapping = answer(SAFETY, &main_of("int a[3] = { 1, 2, 3 }; memcpy(a, a + 1, 8); assert(a[0] == 2);"));
    assert!(overlapping.contains("does not overlap"), "{overlapping}");
}

#[test]
fn cells_behind_arguments_are_followed_and_may_be_aliases() {
    let function = |body: &str| {
        format!(
            "struct reader {{ int pos, len; char *text; }}; int seen; void note(void);
             static void step(struct reader *r) {{ r->pos++; }}
             void f(struct reader *r, struct reader *other, int *p) {{ {body} }}"
        )
    };
    let text = answer("--entry f", &function("while (r->pos < r->len) { step(r); seen++; }"));
    assert!(text.starts_with("YES") && text.contains("r->len - r->pos"), "{text}");
    let text =
        answer("--entry f", &function("while (r->pos < r->len) if (*p) r->pos++;").replace("int *p", "short *p"));
    assert!(text.starts_with("NO") && text.contains("p[0] = 0") && text.contains("a block of its own"), "{text}");
    let aliased = [
        "while (r->pos < r->len) { r->pos++; *p = 0; }",
        "while (r->pos < r->len) { r->pos++; other->pos--; }",
        "while (r->pos < r->len) { r->pos++; r->text[0] = 0; }",
        "while (r->pos < r->len) { r->pos++; note(); }",
        "while (*p < 9) { ++*p; seen = 0; }",
        "while (*p < 9) { ++*p; *(char *)p = 0; }",
    ];
    for body in aliased {
        assert_never("YES", "--entry f", &[&function(body)]);
    }
    let safety = "--entry f --property safety";
    assert_verdicts(
        safety,
        &[("true", &function("r->pos = 1; *p = 2; if (p && p == &r->pos && r->pos != 2) reach_error();"))],
    );
    assert_verdicts(safety, &[("false", &function("r->pos = 1; *p = 2; if (r->pos != 1) reach_error();"))]);
}

#[test]
fn a_pointer_to_a_function_from_outside_leads_to_unknown_code() {
    let program = "void f(int (*visit)(int), int n) { for (int i = 0; i < n; i++) visit(i); }
                   void g(int (*more)(void)) { while (more()); }";
    let text = answer("--entry f", program);
    assert!(text.starts_with("YES") && text.contains("the function `*visit` returns"), "{text}");
    assert_verdicts("--entry g", &[("NO", program)]);
}

#[test]
fn assembly_further_arguments_and_atomics_are_unknown_code() {
    let text = answer("", "int main(void) { for (int i = 0; i < 9; i++) __asm__ volatile(\"nop\" :: \"r\"(i)); }");
    assert!(text.starts_with("YES") && text.contains("the assembly ends"), "{text}");
    let list = |body: &str| {
        format!(
            "#include <stdarg.h>\nvoid f(int n, ...) {{ va_list all; va_start(all, n); {body} va_end(all); }}
             int main(void) {{ int x = 0; f(2, &x, &x); while (x); }}"
        )
    };
    let counter = "int n; int main(void) { for (int i = 0; i < 9; i++) __atomic_fetch_add(&n, 1, 0); }";
    let summing = "#include <stdarg.h>\nint f(int n, ...) { va_list all; va_start(all, n); int sum = 0;
                   while (n-- > 0) sum += va_arg(all, int); va_end(all); return sum; } int main(void) { f(2, 3, 4); }";
    assert_verdicts("", &[("YES", counter), ("YES", summing)]);
    assert_never(
        "YES",
        "",
        &[
            &list("*va_arg(all, int *) = 1;"),
            "int main(void) { int n = 0; __atomic_store_n(&n, 1, 0); while (n); }",
            "int main(void) { int n = 0; __asm__(\"\" :: \"r\"(&n) : \"memory\"); while (n); }",
            "volatile int lock; int main(void) { while (__sync_lock_test_and_set(&lock, 1)); }",
        ],
    );
    assert_bodies(&[
        ("true", "int n = 5; assert(__sync_fetch_and_add(&n, 2) == 5); assert(__sync_xor_and_fetch(&n, 1) == 6);"),
        (
            "true",
            "int n = 5; assert(!__sync_bool_compare_and_swap(&n, 4, 1)); assert(__sync_val_compare_and_swap(&n, 5, 1) == 5); assert(n == 1);",
        ),
    ]);
}

#[test]
fn an_error_after_several_long_loops_is_found() {
    let fills: String = (1..4).map(|n| format!("for (i = 0; i < 100000; i++) a[i] = {n};")).collect();
    let program = main_of(&format!("int a[100000], i; {fills} for (i = 0; i < 100000; i++) assert(a[i] == 2);"));
    assert_verdicts("--property safety --engine walks", &[("false", &program)]);
}

#[test]
fn a_bad_access_in_a_short_run_leaves_no_answer_on_request() {
    for (verdict, body) in [
        ("MAYBE", "int a[4]; for (int i = 0; i <= 4; i++) a[i] = 0;"),
        ("MAYBE", "int a[4], n = any(); a[n] = 0; for (;;) {}"),
        ("MAYBE", "int *p = __builtin_malloc(4); __builtin_free(p); *p = 1;"),
        ("YES", "int a[4], n = any(); for (int i = 0; i < 4 && i < n; i++) a[i] = 0;"),
    ] {
        let program = format!("int main(void) {{ {body} }}");
        assert_verdicts("--semantics termcomp --refuse-bad-access", &[(verdict, &program)]);
    }
}
