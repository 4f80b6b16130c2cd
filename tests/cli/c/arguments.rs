//! Tests that a counterexample for a function given by `--entry` finds the memory that its pointer arguments need: long
//! blocks, chains of blocks, aliases and null pointers.

use super::{answer, assert_never, assert_verdicts};

const READER: &str = "struct reader { int pos, len; char *text; struct reader *next; };\n";

#[track_caller]
fn assert_shows(flags: &str, function: &str, parts: &[&str]) {
    let text = answer(&format!("--entry f {flags}"), &format!("{READER}{function}"));
    assert!(text.starts_with(parts[0]) && parts.iter().all(|part| text.contains(part)), "{text}");
}

#[test]
fn a_block_is_as_long_as_the_run_needs() {
    let sum = "int f(const unsigned char *packet, unsigned char last) {
        int total = 0; for (unsigned char i = 0; i <= last; i++) total += packet[i]; return total; }";
    assert_shows("", sum, &["NO", "last = 255", "packet_size = "]);
    // No block is long enough for these to go on for ever.
    assert_never(
        "NO",
        "--entry f",
        &["void f(char *s) { while (*s != 'x') s++; }", "void f(int *a) { for (long i = 0;; i++) a[i] = 0; }"],
    );
}

#[test]
fn pointers_in_a_block_lead_to_further_blocks() {
    let skip = "void f(struct reader *r) { while (r->pos < r->len) if (r->text[r->pos] != '#') r->pos++; }";
    assert_shows("", skip, &["NO", "r->text", "35"]);
    let second = "void f(struct reader *r) { if (r->next && r->next->len == 42 && !r->next->next) reach_error(); }";
    assert_shows("--property safety", second, &["false", "r->next->len = 42", "r->next->next == NULL"]);
    assert_never("NO", "--entry f", &[&format!("{READER}void f(struct reader *r) {{ while (r) r = r->next; }}")]);
}

#[test]
fn arguments_may_be_aliases_or_null() {
    let reset =
        "void f(int *p, struct reader *r) { while (r->pos < r->len && r->len > 0) { r->pos++; *p = r->len - 1; } }";
    assert_shows("", reset, &["NO", "p == &r->pos"]);
    let both = |a: &str| format!("void f({a}, int *b) {{ *a = 1; *b = 2; if (*a != 1) reach_error(); }}");
    assert_shows("--property safety", &both("int *a"), &["false", "b == &a[0]"]);
    assert_shows("--property safety", "void f(int *p) { if (!p) reach_error(); }", &["false", "p == NULL"]);
    let global =
        |ty: &str| format!("{ty} total; void f(int *p) {{ total = 4; *p = 5; if (total != 4) reach_error(); }}");
    assert_shows("--property safety", &global("int"), &["false", "p == &total"]);
    assert_verdicts("--entry f --property safety", &[("true", &global("static int"))]);
    let read_null = "void f(int *p) { *p = 1; if (!p) reach_error(); }";
    assert_never(
        "false",
        "--entry f --property safety",
        &[&both("int *restrict a"), &both("int a[restrict]"), read_null],
    );
}

#[test]
fn a_string_behind_an_argument_is_read_by_the_library() {
    let program = "#include <string.h>\nvoid f(char *s) { if (!strcmp(s, \"go\")) for (;;); }";
    assert_verdicts("--entry f", &[("NO", program)]);
}
