//! Loops whose progress is made elsewhere: in a callee, in the library, or by the world outside.

use serde_json::{Value, json};

use super::{assert_unproved, function, functions, scan};
use crate::scratch::Scratch;

/// No run follows `getpid`, so what comes behind it is hidden from the guess of a contract.
const PRELUDE: &str = "#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
struct cursor { const char *at, *end; unsigned left; };
typedef struct node { struct node *next; } node;
";

fn scanned(code: &str, flags: &str) -> Value {
    scan(&Scratch::with(&[("a.c", &format!("{PRELUDE}{code}"))]), 0, &format!("a.c{flags}"))
}

/// Each function whose name starts with `ends` does, and no other that is named `hangs` has a proof.
fn assert_named_rightly(report: &Value, count: usize) {
    let mut judged = 0;
    for found in functions(report) {
        let name = found["name"].as_str().unwrap();
        if name.starts_with("ends") {
            assert_eq!(found["verdict"], "ends", "{found}");
        } else if name.starts_with("hangs") {
            assert_unproved(found, name);
        } else {
            continue;
        }
        judged += 1;
    }
    assert_eq!(judged, count);
}

#[test]
fn a_callee_makes_progress_only_by_a_contract_that_is_proved() {
    let mut code = String::new();
    // The padding keeps each callee from being copied in.
    let padding = "if (c->left == 77) c->left = c->left + 1 - 1;".repeat(20);
    for (name, flaw) in
        [("ends", ""), ("hangs_still", "if (getpid() == 1) return 1;"), ("hangs_back", "if (getpid() == 1) c->at--;")]
    {
        code += &format!(
            "int word_{name}(struct cursor *c) {{
                if (c->at >= c->end) return 0;
                {flaw} {padding}
                do c->at++; while (c->at < c->end && *c->at != ' ');
                return 1;
            }}
            void {name}(struct cursor *c) {{ while (word_{name}(c)) {{}} }}\n"
        );
    }
    let report = scanned(&code, " --proofs-only --cross-check 100");
    assert_named_rightly(&report, 3);
    assert_eq!(function(&report, "ends")["cross_check"], "agrees");
}

#[test]
fn a_contract_is_not_used_where_the_caller_passes_one_object_twice() {
    let code = "static void take(struct cursor *c, int *slots, int i) { for (int z = 0; z < 2; z++) {} c->left--; slots[i] = 5; }
        void ends(struct cursor *c, int *slots) { while (c->left > 0) take(c, slots, 0); }
        void hangs(struct cursor *c) { getpid(); while (c->left > 0) take(c, &c->left, 0); }";
    let report = scanned(code, " --proofs-only");
    assert_eq!(function(&report, "ends")["verdict"], "ends");
    assert_unproved(function(&report, "hangs"), code);
}

#[test]
fn the_limit_of_a_counter_in_a_callee_ends_no_loop() {
    let code = "void count(long *n) { for (int z = 0; z < 2; z++) {} ++*n; }
        long after(long n) { for (int z = 0; z < 2; z++) {} return n + 1; }
        void hangs_by_pointer(int run, long *n) { getpid(); while (run) count(n); }
        void hangs_by_result(int run, long n) { getpid(); while (run) n = after(n); }";
    assert_named_rightly(&scanned(code, " --proofs-only"), 2);
}

#[test]
fn standard_input_that_is_opened_anew_does_not_end() {
    let code = "void hangs(void) { while (getchar() != EOF) stdin = fopen(\"a\", \"r\"); }";
    assert_named_rightly(&scanned(code, " --proofs-only"), 1);
}

#[test]
fn input_ends_unless_the_code_gives_more() {
    let code = "void ends_lines(FILE *f) { char line[80]; while (fgets(line, sizeof line, f)) puts(line); }
        void ends_bytes(void) { while (getchar() != EOF) {} }
        void ends_blocks(FILE *f, char *to) { while (!feof(f) && !ferror(f)) fread(to, 1, 9, f); }
        void ends_tokens(char *s) { char *rest; for (s = strtok_r(s, \",\", &rest); s; s = strtok_r(NULL, \",\", &rest)) {} }
        void ends_numbers(char *s) { for (char *end; strtol(s, &end, 10), end != s;) s = end; }
        void hangs_at_end(void) { while (getchar() != '\\n') {} }
        void hangs_on_error(FILE *f) { while (!feof(f)) getc(f); }
        void hangs_without_room(FILE *f) { char line[1]; while (fgets(line, 1, f)) {} }
        void hangs_rewound(FILE *f) { int c; while ((c = getc(f)) != EOF) ungetc(c, f); }
        void hangs_reopened(int fd) { char c; while (read(fd, &c, 1) > 0) fd = open(\"a\", 0); }
        void hangs_on_own_pipe(int *ends) { char c; int fd = dup(ends[0]); while (read(fd, &c, 1) > 0) write(ends[1], &c, 1); }
        void hangs_on_same_number(int fd) { char c; while (read(fd, &c, 1) > 0) { close(fd); fopen(\"a\", \"r\"); } }
        void use(char *); void hangs_in_callee(char *s) { for (s = strtok(s, \" \"); s; s = strtok(NULL, \" \")) use(s); }
        void hangs_anew(char *s) { char *rest; while (strtok_r(s, \",\", &rest)) {} }
        void hangs_set_back(char *s) { char *rest = s; while (strsep(&rest, \",\")) rest = s; }";
    let report = scanned(code, " --proofs-only");
    assert_named_rightly(&report, 15);
    assert!(function(&report, "ends_lines")["assumptions"][0].as_str().unwrap().starts_with("input ends"));
}

#[test]
fn a_walk_may_relink_the_nodes_that_it_has_passed() {
    // Each has a file of its own, since a ring that one ties would count for all.
    for code in [
        "node *ends(node *p) { node *done = 0; while (p) { node *n = p; p = p->next; n->next = done; done = n; } return done; }",
        "void hangs_ahead(node *p) { getpid(); while (p) { node *n = p; p = p->next; if (p) p->next = n; } }",
        "static node *same(node *p) { return p; }
        void hangs_by_link(node *p) { while (p) { node **link = &p->next; if (getpid() == 1) p->next = same(p); p = *link; } }",
        "void hangs_in_place(node *p) { getpid(); while (p) { node *n = p; n->next = n; p = p->next; } }",
    ] {
        assert_named_rightly(&scanned(code, " --proofs-only"), 1);
    }
}

#[test]
fn a_wait_is_proved_only_if_some_answer_ends_it_from_every_state() {
    let code = "int ready(void); unsigned ticks(void); extern volatile unsigned status;
        void polls(void) { while (!ready()) {} }
        void spins(void) { while (status != 0) {} }
        void sleeps(unsigned until) { while (ticks() < until) {} }
        long retries(int fd, char *to) { long n; do n = read(fd, to, 9); while (n < 0 && errno == EINTR); return n; }
        void is_stuck(int n) { while (n == 3 || !ready()) {} }
        void is_trapped(void) { int has_failed = 0; while (has_failed || !ready()) has_failed = 1; }
        void divides(int n) { int x; while (n) x = 10 / ready(); }
        void outruns(long limit) { while (ready() < limit) {} }
        static volatile int never_set; void is_alone(void) { while (!never_set) {} }
        void writes_nothing(FILE *f, size_t size, size_t n) { while (n) n -= fwrite(\"\", size, n, f); }
        void misses_end(int fd) { char c; while (read(fd, &c, 1) != 1) {} }";
    let report = scanned(code, "");
    for (name, source) in [("polls", "ready"), ("spins", "status"), ("sleeps", "ticks"), ("retries", "read")] {
        let found = function(&report, name);
        assert_eq!((&found["waits_on"], &found["level"]), (&json!([source]), &json!("none")), "{found}");
    }
    for name in ["is_stuck", "is_trapped", "divides", "outruns", "is_alone", "writes_nothing", "misses_end"] {
        let found = function(&report, name);
        assert!(found["waits_on"].is_null() && found["verdict"] == "conditional", "{found}");
    }
}

#[test]
fn a_wait_without_an_example_has_a_reason() {
    let report = scanned("int ready(void); void f(void) { while (!ready()) {} }", " --proofs-only");
    let found = function(&report, "f");
    assert!(found["verdict"] == "unknown" && found["level"] == "none" && found["reason"].is_string(), "{found}");
}

#[test]
fn only_data_gives_a_warning() {
    let code = "void by_bytes(const unsigned char *p, int n) { while (n > 0) n -= *p; }
        void by_state(struct cursor *c) { while (c->left == 3) {} }
        static void passed_on(int n) { while (n == 3) {} } void first(int n) { passed_on(n); }
        static void kept(int n) { while (n == 3) {} } void second(struct cursor *c) { kept(c->left); }
        int same_call(const char *s) { return *s == 'a' ? same_call(s) + 1 : 0; }
        void twice(int n) { while (n == 1) {}\nwhile (n == 2) {} }";
    let report = scanned(code, "");
    for (name, level) in [
        ("by_bytes", "warning"),
        ("by_state", "note"),
        ("passed_on", "warning"),
        ("kept", "note"),
        ("same_call", "warning"),
    ] {
        let found = function(&report, name);
        assert_eq!([&found["verdict"], &found["level"]], ["conditional", level], "{found}");
    }
    for (position, value) in ["1", "2"].iter().enumerate() {
        assert_eq!(function(&report, "twice")["loops"][position]["deciding"], json!([{ "name": "n", "value": value }]));
    }
}

#[test]
fn a_bound_is_in_the_terms_of_the_source() {
    let report = scanned(
        "void between(const char *p, const char *end) { while (p < end) p++; }
        void down(int n) { while (n > 0) n--; }
        void along(node *p) { while (p) p = p->next; }",
        "",
    );
    for (name, bound) in [("between", "`end - p"), ("down", "`n"), ("along", "one pass for each node from `p` on")] {
        let found = &function(&report, name)["loops"][0];
        assert!(found["bound"].as_str().is_some_and(|text| text.starts_with(bound)), "{found}");
    }
}
