//! Functions that can hang in a way which is easy to miss, and functions that only seem to.

use super::{assert_unproved, function, scan};
use crate::scratch::Scratch;

/// A scan runs no code that calls `getpid`, so no run tests what a proof assumes after that.
const PRELUDE: &str = "#include <errno.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>
typedef struct node { struct node *next; int value; } node;
";

const CAN_HANG: &[&str] = &[
    // A pointer that only some calls pass on.
    "void f(int *a, int *b) { if (*a > 0) { --*a; *b = 1; f(a, b); f(b, a); } }",
    // Other ways in.
    "static void f(unsigned n) { getpid(); while (n) n -= 2; } void g(void) { f(4); }\n#pragma weak other = f",
    "#include <time.h>
    void f(time_t *now) { struct tm *parts = gmtime(now); while (parts->tm_sec++ < 9) gmtime(now); }",
    // Callbacks.
    "static int seen; static int compare(const void *a, const void *b) { return seen = 1; }
    int (*chosen)(const void *, const void *) = compare;
    void f(int *a) { do { seen = 0; qsort(a, 2, sizeof *a, chosen); } while (seen); }",
    "int depth; void run(void (*)(void)); void f(void) { if (depth > 0) { depth--; run(f); } }",
    "struct task { void (*start)(void); }; void run(struct task *); void f(void) { struct task t = { f }; run(&t); }",
    "static int done; static void undo(void) { done = 0; } struct task { void (*start)(void); };
    static struct task task = { undo }; void run(struct task *);
    void f(void) { for (done = 0; done < 9; done++) run(&task); }",
    "static int done; static void undo(void) { done = 0; } struct task { void (*start)(void); };
    void prepare(struct task *t) { t->start = undo; } void run(struct task *);
    void f(struct task *t) { for (done = 0; done < 9; done++) run(t); }",
    "static int done; static void undo(int number) { done = 0; } void prepare(void) { signal(SIGUSR1, undo); }
    void f(void) { for (done = 0; done < 9; done++) raise(SIGUSR1); }",
    // A counter to which another function makes a buffer lead.
    "struct sink { int count; char *out; }; void prepare(struct sink *s) { s->out = (char *)&s->count; }
    void f(struct sink *s, int at) { getpid(); while (s->count++ < 9) s->out[at] = 0; }",
    // Pointers that travel as bytes or as numbers.
    "struct box { long bits; };
    void f(void) { int i = 0, *p = &i, *q; struct box a, b; getpid(); memcpy(&a, &p, 8); b = a; memcpy(&q, &b, 8);
        while (i++ < 9) *q = 0; }",
    "void clear(long); void f(void) { int i = 0; union { int *p; long n; } u = { &i }; long n = u.n; while (i++ < 9) clear(n); }",
    "void f(void) { int i = 0; char text[32]; void *q; sprintf(text, \"%p\", &i); sscanf(text, \"%p\", &q);
        while (i++ < 9) *(int *)q = 0; }",
    "static int count; static void f(int *a, int at) { getpid(); while (count++ < 9) a[at] = 0; } void g(void) { f(&count, 0); }",
    "struct pair { int count; char name[4]; };
    void f(size_t size) { struct pair s = { 0 }; getpid(); while (s.count++ < 9) memset((struct pair *)(s.name - 4), 0, size); }",
    // What the library writes, and what it returns.
    "static void scan(const char *s, ...) { va_list all; va_start(all, s); vsscanf(s, \"%d\", all); va_end(all); }
    void f(const char *s) { for (int left = 2; left > 0; left--) scan(s, &left); }",
    "void f(int fd) { char left = 2; struct iovec part = { &left, 1 }; while (left-- > 0) readv(fd, &part, 1); }",
    "void f(int fd) { char bytes[2]; long size = recv(fd, bytes, 2, MSG_TRUNC); while (size > 2) {} }",
    "void trap(void); void f(void) { for (;;) trap(); }",
    // Lists that the file's own code lengthens or closes.
    "static node *head, *tail; void start(node *first) { head = tail = first; }
    void f(void) { getpid(); for (node *p = head; p; p = p->next) { tail->next = calloc(1, sizeof *p); tail = tail->next; } }",
    "static void f(node *p) { while (p) p = p->next; }
    void g(void) { node a = { 0 }, b = { &a }, c = { &b }; a.next = &c; f(&a); }",
    "void f(node *p) { getpid(); for (; p; p = p->next) __atomic_store_n(&p->next, p, __ATOMIC_RELAXED); }",
    "static node pool[4], *head; void start(void) { for (int i = 0; i < 4; i++) pool[i].next = &pool[(i + 1) % 4]; head = pool; }
    void f(void) { for (node *p = head; p; p = p->next) p->value = 0; }",
    "void close_ring(node *first) { node *last = first; while (last->next) last = last->next; last->next = first; }
    void f(node *p) { while (p) p = p->next; }",
    "typedef struct tree { struct tree *up, *kid; } tree; static void adopt(tree *kid, tree *up) { kid->up = up; }
    void add(tree *up, tree *kid) { up->kid = kid; adopt(kid, up); } void f(tree *t) { while (t) t = t->kid ? t->kid : t->up; }",
    // Jumps.
    "static jmp_buf back; static void f(unsigned n) { getpid(); while (n) n -= 2; }
    void g(void) { volatile unsigned n = 4; setjmp(back); f(n); n = 1; longjmp(back, 1); }",
    "static jmp_buf back; void f(int n) { setjmp(back); if (n < 0) longjmp(back, 1); }",
    "void f(void) { top: __asm__ goto(\"jmp %l0\" :::: top); }",
    "void f(int n) { static void *places[] = { &&top, &&end }; top: goto *places[n & 1]; end:; }",
    // Code that runs without a call in the text.
    "static void restore(int **count) { **count = 0; }
    void f(void) { for (int i = 0; i < 9; i++) { int *guard __attribute__((cleanup(restore))) = &i; } }",
    "struct queue { int again; } *shared; void pump(void);
    void f(struct queue *q) { do { q->again = 0; pump(); } while (q->again); }",
];

const CAN_END: [&str; 7] = [
    "void f(void) { int done = 0, *p = &done; while (!done) *p = 1; }",
    "static void (*quit)(int); void start(void) { quit = exit; } void f(void) { for (;;) quit(0); }",
    "void f(void) { for (;;) raise(SIGKILL); }",
    "long syscall(long, ...); void f(void) { long now = 0; syscall(201, (long)&now); while (!now) {} }",
    "extern char **environ;
    void f(void) { char entry[] = \"A=1\", *all[] = { entry, 0 }; environ = all; *getenv(\"A\") = '2'; while (entry[2] != '2') {} }",
    "void f(void) { int x = 1, y = (x = abs(x - 5)); while (y != 4) {} }",
    "void f(void) { int *p = 0, n = 0; while (p = &(int){ p ? *p + 1 : 5 }, ++n < 3) {} n = *p; while (n != 7) {} }",
];

const ALWAYS_END: [&str; 3] = [
    "void f(int fd) { do errno = 0; while (write(fd, \"a\", 1) < 0 && errno == 0); }",
    "void f(void) { for (int i = 1; (float)(i > 0); i += 1L) {} }",
    "void f(void) { while (fwrite(\"a\", 0, 1, stdout) == 1) {} }",
];

fn scanned(code: &str) -> serde_json::Value {
    scanned_with(code, "")
}

fn scanned_with(code: &str, flags: &str) -> serde_json::Value {
    let scratch = Scratch::with(&[("a.c", &format!("{PRELUDE}{code}"))]);
    function(&scan(&scratch, 0, &format!("a.c --function f{flags}")), "f").clone()
}

#[test]
fn a_hidden_way_to_hang_leaves_no_proof() {
    for code in CAN_HANG {
        assert_unproved(&scanned_with(code, " --proofs-only"), code);
    }
}

#[test]
fn a_hidden_way_to_end_leaves_no_hang() {
    for code in CAN_END {
        assert_ne!(scanned(code)["verdict"], "hangs", "{code}");
    }
    for code in ALWAYS_END {
        assert!(scanned(code)["example"].is_null(), "{code}");
    }
}

#[test]
fn code_outside_the_loops_counts_too() {
    let callees = "void start(void); void finish(int n) { while (n) {} }";
    for body in
        ["start(); while (n > 0) n--; finish(n);", "start(); finish(n);", "start(); while (n > 9) {} finish(n);"]
    {
        let assumptions = scanned(&format!("{callees} void f(int n) {{ {body} }}"))["assumptions"].to_string();
        assert!(
            assumptions.contains("`start` returns") && assumptions.contains("`finish`, whose"),
            "{body}: {assumptions}"
        );
    }
    let found = scanned("void f(int n) { while (n > 0) n--; __builtin_expect(1, n++); }");
    assert!(found["verdict"] == "unknown" && found["loops"][0]["verdict"] == "ends", "{found}");
}

#[test]
fn another_file_may_give_a_constant_its_value() {
    let found = scanned("const int limit; void f(void) { while (limit) {} }");
    assert!(found["verdict"] != "ends" || found["assumptions"].to_string().contains("overrides"), "{found}");
}

#[test]
fn another_file_may_define_an_inline_function() {
    let is_assumed = |start: &str| {
        let found =
            scanned(&format!("{start} int step(void) {{ return 1; }} void f(int n) {{ while (n > 0) n -= step(); }}"));
        assert_eq!(found["verdict"], "ends", "{found}");
        found["assumptions"].to_string().contains("the external definition of the inline function `step`")
    };
    assert!(is_assumed("inline") && is_assumed("extern inline __attribute__((gnu_inline))"));
    assert!(!is_assumed("static inline") && !is_assumed("extern inline") && !is_assumed("int step(void); inline"));
}

#[test]
fn an_example_names_the_uninitialised_bits_that_it_needs() {
    let found = scanned("void f(int n) { struct { unsigned a : 4, b : 4; } s; s.a = 0; while (s.b == 0 && n) {} }");
    assert!(found["assumptions"].to_string().contains("uninitialised bits"), "{found}");
}

#[test]
fn a_packed_layout_on_which_compilers_differ_is_refused() {
    let disputed = [
        "struct row { char a; int : 0; char b; };",
        "#include <stddef.h>\nenum { SIZE = sizeof(max_align_t) };",
        "struct row { char a; _Alignas(4) char b; };",
        "#pragma pack(4)\nstruct row { char a; int b; };",
    ];
    for code in disputed {
        let report = scan(&Scratch::with(&[("a.c", code)]), 2, "a.c -- -fpack-struct");
        assert!(report["errors"].to_string().contains("lay out differently"), "{code}: {report}");
    }
    let plain =
        "#include <stddef.h>\nstruct row { char a; int b; }; void f(void) { while (sizeof(struct row) == 5) {} }";
    assert_eq!(function(&scan(&Scratch::with(&[("a.c", plain)]), 0, "a.c -- -fpack-struct"), "f")["verdict"], "hangs");
}

#[test]
fn each_loop_has_a_verdict_of_its_own() {
    let found = scanned("void f(int n) {\nwhile (n > 9) n--;\nwhile (n == 0) {}\nfor (;;) {} }");
    let verdicts = [0, 1, 2].map(|position| found["loops"][position]["verdict"].as_str().unwrap());
    assert!(matches!(verdicts, ["ends", "conditional" | "unknown", "hangs"]), "{found}");
}

#[test]
fn main_starts_anywhere_if_the_file_calls_it() {
    let code = "static int stuck; int main(void) { while (stuck) {} } void again(void) { stuck = 1; main(); }";
    assert_unproved(function(&super::scan_text(code), "main"), code);
}

#[test]
fn a_condition_names_only_what_the_function_sees() {
    let found = scanned(
        "node *list; static int first(void) { return list->value; } void f(node *list) { while (first() > 0) {} }",
    );
    assert!(found["verdict"] == "conditional" && found["condition"].is_null(), "{found}");
}

#[test]
fn an_atomic_record_that_clang_pads_is_refused() {
    let code = "struct s { _Atomic struct { char c[3]; } a; }; void f(void) { while (sizeof(struct s) == 3) {} }";
    let report = scan(&Scratch::with(&[("a.c", code)]), 2, "a.c");
    assert!(report["errors"].to_string().contains("lay out differently"), "{report}");
}
