//! A scan against what gcc makes of the same functions. Compiled, each loop counts its passes.

use std::process::Command;

use serde_json::Value;

use super::{assert_unproved, function, functions};
use crate::command::feed;
use crate::scratch::Scratch;
use crate::seeds::{is_first_batch, seeds};

/// A scan runs no code that calls `getpid`, so after that only its proofs are tested.
const TYPES: &str = "#include <unistd.h>
void *memset(void *, int, unsigned long), *malloc(unsigned long);
struct node { struct node *next, *prev; int key; };
struct inner { int n; };
struct state { int n, m; struct inner inner; int *counter; struct state *peer; union { int whole; short half; } u; };
int global; static int hidden;
";

/// Each function `f` with statements that make it hang.
const TRAPS: [(&str, &str); 42] = [
    ("void f(void) { while (__sync_fetch_and_add(&global, 1) < 9) global = 0; }", "f();"),
    ("void f(int *p, int *q) { while (*p > 0) { --*p; ++*q; } }", "int x = 1; f(&x, &x);"),
    ("void f(int *p) { while (global > 0) { global--; p[0]++; } }", "global = 1; f(&global);"),
    ("void f(struct state *a, struct state *b) { while (a->n > 0) { a->n--; b->n++; } }", "s.n = 1; f(&s, &s);"),
    ("void f(struct state *a) { while (a->n > 0) { a->n--; ++*a->counter; } }", "s.n = 1; s.counter = &s.n; f(&s);"),
    ("void f(struct state *a, char *c) { while (a->n > 0) { a->n--; *c = 1; } }", "s.n = 1; f(&s, (char *)&s);"),
    (
        "void f(struct state *a, struct inner *b) { while (a->inner.n-- > 0) b->n++; }",
        "s.inner.n = 1; f(&s, &s.inner);",
    ),
    ("void f(struct state *a, struct state *b) { while (a->n-- > 0) *a = *b; }", "s.n = t.n = 1; f(&s, &t);"),
    ("void f(struct state *a) { while (a->u.whole-- > 0) a->u.half = 1; }", "s.u.whole = 1; f(&s);"),
    ("void f(struct state *a) { while (a->n-- > 0) memset(a, 1, sizeof *a); }", "s.n = 1; f(&s);"),
    ("void f(struct state *a) { while (a->n > 0) { a->n--; a = a->peer; a->n++; } }", "s.n = 1; s.peer = &s; f(&s);"),
    ("void g(int *p) { for (int i = 0; i < 1; i++) p[i]++; } void f(int n) { while (n-- > 0) g(&n); }", "f(1);"),
    (
        "void g(void) { for (int i = 0; i < 1; i++) hidden++; } void f(void) { while (hidden-- > 0) g(); }",
        "hidden = 1; f();",
    ),
    ("void g(void) { hidden++; } void (*h)(void) = g; void f(void) { while (hidden-- > 0) h(); }", "hidden = 1; f();"),
    ("void f(int n) { int *p = &n; while (n-- > 0) ++*p; }", "f(1);"),
    ("void f(struct node *p) { p->next = p; while (p) p = p->next; }", "f(&a);"),
    ("void f(struct node *p) { while (p->next) p = p->next->prev; }", "a.next = &b; b.prev = &a; f(&a);"),
    ("void f(void) { struct node n = { &n }, *p = &n; while (p) p = p->next; }", "f();"),
    ("struct node ring = { &ring }; void f(void) { for (struct node *p = &ring; p; p = p->next) {} }", "f();"),
    (
        "void f(const char *s) { for (unsigned char i = 0; s[i]; i++) {} }",
        "char x[300] = {0}; memset(x, 1, 299); f(x);",
    ),
    ("void f(const char *s) { while (*s) if (*s != ' ') s++; }", "f(\" \");"),
    ("void f(int n) { for (int i = 0; i < n; i++) for (int j = 0; j < 1; j++) i--; }", "f(1);"),
    ("void f(void) { for (int k = 1; k >= 0; k--) for (int i = 0; i < 9; i += k) {} }", "f();"),
    ("void f(void) { int k = 1; for (int j = 0; j < 1; j++) k--; for (int i = 0; i < 9; i += k) {} }", "f();"),
    ("void f(int n) { for (int i = 0; i < n; i++) for (int j = 0; j < 1; j++) n++; }", "f(1);"),
    ("void f(int n) { for (int i = 0; i < n;) for (int j = 0; j < n - 1; j++) i++; }", "f(1);"),
    ("void f(unsigned n) { for (unsigned i = 1; i < n; i++) for (int j = 0; j < 1; j++) i += ~0u; }", "f(2);"),
    ("void f(int n) { for (int i = 0; i < n; i++) { int j = 0; goto in; while (j < 2) { i--; in: j++; } } }", "f(1);"),
    (
        "int g(int n) { for (int i = 0; i < 1; i++) n++; return n; } void f(int n) { while (n > 0) n = g(n - 1); }",
        "f(1);",
    ),
    ("void f(struct node *p) { getpid(); if (p) for (;;) f(p->next); }", "f(&a);"),
    ("void f(struct node *p, struct node *q) { getpid(); for (q = p; p; p = p->next) q->next = p; }", "f(&a, &b);"),
    ("void f(struct node *p) { struct node m = { p }; getpid(); for (; p; p = p->next) m.next->next = p; }", "f(&a);"),
    (
        "void g(struct node *p, struct node *n) { for (int i = 0; i < 1; i++) p->next = n; }
        void f(struct node *p, struct node *n) { getpid(); for (; p; p = p->next) g(p, n); }",
        "f(&a, &b);",
    ),
    (
        "void g(struct node *p) { struct node *h = p; while (h->prev) h = h->prev; if (h == p) return;
            p->prev->next = p->next; if (p->next) p->next->prev = p->prev; p->prev = 0; p->next = h; h->prev = p; }
        void f(struct node *p) { getpid(); for (; p; p = p->next) g(p); }",
        "a.next = &b; b.prev = &a; f(&a);",
    ),
    (
        "void g(struct node *h) { struct node *p = h; while (p->next) p = p->next; p->next = h; }
        void f(struct node *p) { g(p); while (p) p = p->next; }",
        "f(&a);",
    ),
    (
        "struct node *g(struct node *p) { while (p && p->key) p = p->next; return p; }
        void f(struct node *p) { getpid(); while (p) p = g(p); }",
        "f(&a);",
    ),
    (
        "struct node *g(struct node *p) { for (int i = 0; p && i < 1; i++) return p->next; return 0; }
        void f(struct node *p) { getpid(); while (p != &*p + 1 || p) p = g(p); }",
        "f(&a);",
    ),
    (
        "void f(struct node *p, struct node *q, int k) {
            getpid(); if (k) f(p, p, 0); else for (; p; p = p->next) q->next = q; }",
        "f(&a, &b, 1);",
    ),
    (
        "struct node *g(void) { struct node *n = malloc(64); for (int i = 0; i < 1; i++) n->next = n; return n; }
        void f(void) { getpid(); for (struct node *p = g(); p; p = p->next) {} }",
        "f();",
    ),
    ("void f(char **p, char **q) { getpid(); while (**p) { ++*p; --*q; } }", "char *x = \"ab\"; f(&x, &x);"),
    (
        "void g(char **p) { for (int i = 0; i < 1; i++) *p += -1; } void f(char *s) { getpid(); while (*s++) g(&s); }",
        "f(\"ab\");",
    ),
    (
        "void f(unsigned long n, char *s) { getpid(); if (!malloc(n)) while (*s) {} for (; n > 9; n = 0) {} }",
        "f(-1, \"a\");",
    ),
];

/// Whether these statements make more passes through loops than any call here needs that ends.
fn hangs(code: &str, statements: &str) -> bool {
    let counting = "void exit(int); long passes;\n#define PASS if (++passes > 3000000) exit(42); else\n\
        #define while(test) while (test) PASS\n#define for(...) for (__VA_ARGS__) PASS\n";
    let program = format!(
        "{counting}{code}\nint main(void) {{ static struct state s, t; static struct node a, b; {statements} }}"
    );
    let scratch = Scratch::with(&[]);
    let mut gcc = Command::new("gcc");
    gcc.args(["-w", "-xc", "-", "-o"]).arg(scratch.path("run"));
    let compiled = feed(gcc, &program);
    assert_eq!(compiled.status, Some(0), "{program}\n{}", compiled.stderr);
    let status = feed(Command::new(scratch.path("run")), "").status;
    assert!(matches!(status, Some(0 | 42)), "{program}");
    status == Some(42)
}

fn scanned(code: &str, timeout: &str) -> Value {
    let scratch = Scratch::with(&[("a.c", code)]);
    serde_json::from_str(&scratch.expect(0, &format!("scan --json --no-cache --timeout {timeout} a.c")).stdout).unwrap()
}

#[test]
fn no_function_ends_that_can_be_made_to_hang() {
    for (code, statements) in TRAPS {
        let code = format!("{TYPES}{code}");
        assert!(hangs(&code, statements), "{code}");
        assert_unproved(function(&scanned(&code, "600 --proofs-only"), "f"), &code);
    }
}

#[test]
fn examples_hang_and_conditions_hold() {
    for body in [
        "for (unsigned char i = 0; i < x; i++) {}",
        "for (int i = 0; i < x; i += y) if (i < -9) i = 0;",
        "while (x != y) if (x < y) x++;",
        "for (unsigned short i = 0; i != x; i += 2) {}",
        "while (x > 0) if (y & 1) x--;",
    ] {
        let code = format!("{TYPES}void f(int x, int y) {{ {body} }}");
        let report = scanned(&code, "60");
        let found = function(&report, "f");
        assert!(found["verdict"] == "conditional" && found["condition"].is_string(), "{body}\n{found}");
        let set = |input: &Value| format!("{} = {};", input["name"], input["value"]).replace('"', "");
        let example: String = found["example"].as_array().unwrap().iter().map(set).collect();
        assert!(hangs(&code, &format!("int x = 0, y = 0; {example} f(x, y);")), "{body}\n{found}");
        let each = "for (int x = -5; x < 300; x++) for (int y = -5; y < 9; y++)";
        let condition = found["condition"].as_str().unwrap();
        assert!(!hangs(&code, &format!("{each} if ({condition}) f(x, y);")), "{body}\n{found}");
    }
}

/// Loops that count in memory, called with pointers that do and do not share it.
#[test]
fn generated_loops_over_shared_memory() {
    const PLACES: [&str; 8] = ["a->n", "b->n", "a->m", "*p", "global", "a->peer->n", "*b->counter", "k"];
    let mut random = fastrand::Rng::with_seed(seeds(1).start + 1);
    let mut place = || PLACES[random.usize(..PLACES.len())];
    let mut code = format!("{TYPES}static void up(int *q) {{ ++*q; }}\n");
    for number in 0..24 {
        let (counter, other) = (place(), place());
        let change = [format!("++{other};"), format!("up(&{other});"), format!("{other} = 2;")][number % 3].clone();
        code += &format!(
            "void f{number}(struct state *a, struct state *b, int *p, int k) {{ while ({counter} > 0) {{ --{counter}; {change} }} }}\n"
        );
    }
    let report = scanned(&code, "1");
    let proved: Vec<&Value> = functions(&report).iter().filter(|function| function["verdict"] == "ends").collect();
    assert!(proved.len() >= 4 || !is_first_batch(), "{report}");
    for name in proved.iter().map(|function| function["name"].as_str().unwrap()) {
        let calls = format!(
            "int *all[] = {{ &s.n, &s.m, &t.n, &global }}; for (int i = 0; i < 64; i++) {{
                s.n = s.m = t.n = global = 2; s.peer = i & 1 ? &s : &t; s.counter = t.counter = all[i >> 1 & 3];
                {name}(&s, i & 8 ? &s : &t, all[i >> 4], 2); }}"
        );
        assert!(!hangs(&code, &calls), "{name} of\n{code}");
    }
}
