//! What a scan says of single functions, and what it says that rests on.

use super::{NARROW, function, functions, scan_text};
use crate::scratch::Scratch;

const TYPES: &str = "#include <stdlib.h>
#include <string.h>
struct node { struct node *next, *prev, *child; int key; };
struct buffer { unsigned char *data; unsigned long at, size; int count; };
int next_token(void); void note(int); int limit;
";

/// Each function ends, with a part of an assumption that it needs.
const ENDING: [(&str, &str); 22] = [
    (
        "void f(struct buffer *b); void g(struct buffer *b) { b->at++; f(b); }
        void f(struct buffer *b) { if (b->at < b->size) g(b); }",
        "within bounds",
    ),
    ("void f(const char *s) { while (*s) s++; }", "string or buffer"),
    ("void f(const char *s) { for (size_t i = 0; s[i]; i++) {} }", "string or buffer"),
    ("void f(char **s) { while (**s == ' ') ++*s; }", "string or buffer"),
    ("void f(const char *s) { for (size_t i = 0; i < strlen(s); i++) {} }", "each string ends"),
    ("void f(const char *s) { while ((s = strchr(s, ','))) s++; }", "each string ends"),
    ("void f(struct node *p) { while (p) p = p->next; }", "a walk along `next`"),
    ("void f(struct node **p, struct node *n) { while (*p) p = &(*p)->next; *p = n; }", "finite"),
    ("void f(struct node *p) { for (p = p->child; p; p = p->next) f(p); }", "a walk along `child`"),
    ("void f(struct buffer *b) { while (b->at < b->size) b->data[b->at++] = 0; }", "leave `b->at`, `b->size` alone"),
    ("void f(int *a) { for (int i = 0; i < limit; i++) a[i] = 0; }", "leave `limit` alone"),
    ("void f(int n) { while (n-- > 0) note(n); }", "`note` returns"),
    ("void f(int n, void (*each)(int)) { while (n-- > 0) each(n); }", "`each` points to returns"),
    ("void g(int n) { while (n) n -= 2; } void f(int n) { while (n-- > 0) g(n); }", "`g`, whose loops"),
    ("char *g(char *s) { while (*s == ' ') s++; return s; } void f(char *s) { while (*s) s = g(s + 1); }", "string or buffer"),
    (
        "void f(char *a, char *b, char *end, unsigned n) {
            do { do {} while (*++a == *++b && *++a == *++b && *++a == *++b && *++a == *++b && a < end); } while (--n); }",
        "within bounds",
    ),
    (
        "struct node *f(struct node *p) {
            struct node *copy = 0;
            for (; p; p = p->next) { struct node *n = calloc(1, sizeof *n); n->next = copy; n->child = f(p->child); copy = n; }
            return copy; }",
        "a walk along `child` and `next`",
    ),
    (
        "void g(struct node *to, const struct node *like) { while (to->next) to = to->next; to->next = malloc(like->key); }
        void f(struct node *to, const struct node *p) { for (; p; p = p->next) g(to, p); }",
        "share no node",
    ),
    (
        "struct node *g(struct node *t, int key) { struct node *p = t->child; while (p && p->key != key) p = p->next; return p; }
        void f(struct node *p, int key) { while (p) p = g(p, key); }",
        "a walk along `child` and `next`",
    ),
    ("void f(char **in, char **out) { for (; **in; ++*in) *(*out)++ = **in; }", "string or buffer"),
    (
        "void g(const char **s) { while (**s == ' ') ++*s; } void f(const char *s) { while (*s++) g(&s); }",
        "string or buffer",
    ),
    (
        "void f(const unsigned char *s, unsigned long a, unsigned long b) {
            for (;;) { unsigned c = *s++; if (a * b % 7 == c) return; if (c & 1) goto odd; while (*s++) { odd: a += b >> c; s += c; } } }",
        "string or buffer",
    ),
];

#[test]
fn proofs_name_what_they_take_for_granted() {
    for (code, assumption) in ENDING {
        let report = scan_text(&format!("{TYPES}{code}"));
        let found = function(&report, "f");
        assert!(found["verdict"] == "ends" && found["assumptions"].to_string().contains(assumption), "{code}\n{found}");
    }
}

#[test]
fn a_plain_loop_assumes_nothing_and_a_function_without_one_is_no_question() {
    let report = scan_text("void f(unsigned n) { while (n) n--; }\nvoid g(int n) { do { f(n); } while (0); }");
    assert_eq!(functions(&report).len(), 1);
    assert_eq!(function(&report, "f")["assumptions"], serde_json::json!([]));
    assert!(function(&report, "f")["loops"][0]["text"].as_str().unwrap().contains("ranking function"));
}

#[test]
fn waiting_is_told_from_hanging() {
    let report = scan_text(&format!(
        "{TYPES}{NARROW} void waits(void) {{ while (next_token()) {{}} }}
        struct node *pop(void); void drains(void) {{ while (pop()) {{}} }}
        void serves(void) {{ for (;;) note(next_token()); }}
        void exit(int); void quits(void) {{ for (;;) if (next_token()) exit(0); }}"
    ));
    for (name, cause) in
        [("count", "arguments"), ("waits", "unknown-code"), ("drains", "unknown-code"), ("quits", "unknown-code")]
    {
        assert!(
            function(&report, name)["verdict"] == "conditional" && function(&report, name)["cause"] == cause,
            "{report}"
        );
    }
    assert_eq!(function(&report, "serves")["verdict"], "hangs");
}

#[test]
fn a_hang_may_pass_through_the_library_and_global_pointers() {
    for code in [
        "void f(const char *s) { for (size_t i = 0; i < strlen(s);) {} }",
        "void f(const char *a, const char *b) { while (strcmp(a, b)) {} }",
        "#include <ctype.h>\nvoid f(const char *s) { while (isspace(*s)) {} }",
        "struct node *first; void f(int key) { for (struct node *p = first; p && p->key != key;) {} }",
    ] {
        let scratch = Scratch::with(&[("a.c", &format!("{TYPES}{code}"))]);
        let answer = scratch.expect(0, "a.c --entry f --precondition --timeout 10").stdout;
        assert!(answer.contains("hangs at"), "{code}\n{answer}");
    }
}

#[test]
fn a_static_function_only_has_to_end_for_its_callers() {
    let step = "static void step(int n, int by) { for (int i = 0; i < n; i += by) {} }\n";
    for (rest, verdict) in [
        ("void a(int n) { step(n, 2); } void b(int k) { while (k) if (k > 0) step(9, k); }", "ends"),
        ("static void a(int by) { step(9, by); } void b(void) { a(1); }", "ends"),
        ("void a(int n) { step(n, 2); } void b(int k) { step(9, k); }", "conditional"),
        ("void a(int n) { step(n, 2); } void (*hook)(int, int) = step;", "conditional"),
        ("void a(void) { for (int k = 3; k >= 0; k--) step(9, k); }", "conditional"),
        ("void a(void) { int k = 1; for (int i = 0; i < 9; i++) k--; step(9, k); }", "conditional"),
        ("", "conditional"),
    ] {
        assert_eq!(function(&scan_text(&format!("{step}{rest}")), "step")["verdict"], verdict, "{rest}");
    }
}

#[test]
fn a_condition_is_left_out_if_none_is_found() {
    let report = scan_text("void f(const char *s, int i) { while (s[i] != 127) {} }");
    let found = function(&report, "f");
    assert!(found["verdict"] == "conditional" && found["condition"].is_null(), "{found}");
}

#[test]
fn an_unknown_names_the_loop_and_the_obstacle() {
    let report = scan_text("void f(void) {\n for (long double x = 1; x < 2.0;) x *= 1.5; }");
    let reason = function(&report, "f")["reason"].as_str().unwrap();
    assert!(reason.contains("loop at line 2") && reason.contains("floating point"), "{reason}");
}

#[test]
fn a_precondition_is_the_weakest_only_with_a_proof() {
    let waits = "int more(void); void waits(int n) { while (n > 0 && more()) {} }\n";
    let scratch = Scratch::with(&[("a.c", &format!("{NARROW}{waits}void plain(void) {{}}"))]);
    let answer = |name: &str| scratch.expect(0, &format!("a.c --entry {name} --precondition")).stdout;
    assert!(answer("count").starts_with("ends if n <= 255; hangs at n = "), "{}", answer("count"));
    assert!(answer("count").contains("This is the weakest condition"));
    assert!(
        answer("waits").starts_with("ends if n <= 0;") && !answer("waits").contains("weakest"),
        "{}",
        answer("waits")
    );
    assert_eq!(answer("plain"), "ends\n");
    assert!(scratch.expect(0, "solve --help").stdout.contains("--precondition"));
    assert!(scratch.expect(0, "precondition a.c --entry count").stdout.starts_with("ends if n <= 255"));
    for flag in ["--jobs 2", "--seed 1", "--certificate out.json", "--annotate out.c", "--stats"] {
        scratch.expect_refusal(&format!("a.c --entry count --precondition {flag}"), "cannot be used with");
    }
    scratch.expect_refusal("a.c --precondition", "needs --entry");
    scratch.expect_refusal("a.c --entry none --precondition", "no function `none`");
    scratch.expect_refusal("a.c --entry count --precondition --property safety", "termination");
}
