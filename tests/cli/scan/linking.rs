//! Each file is linked with what it uses of the others.

use std::process::Command;

use serde_json::json;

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
fn a_cycle_that_cannot_be_linked_is_listed_as_unknown() {
    let scratch = project("n - 1");
    scratch.write("c.c", "#include \"walk.h\"\nint odd(struct walk *w, int n) { return 0; }");
    let report = scan(&scratch, 0, "");
    let even = function(&report, "even");
    assert!(even["reason"].as_str().is_some_and(|reason| reason.contains("`odd`, which is not linked in")), "{even}");
}

#[test]
fn a_second_name_hides_no_write() {
    let caller = "void g(void); int k; void f(void) { while (k > 0) { k--; g(); } }";
    for (callee, third) in [
        ("void g(void) { extern int j __asm__(\"k\"); j++; }", ""),
        ("#pragma redefine_extname j k\nextern int j; void g(void) { j++; }", ""),
        ("extern int j; void g(void) { j++; }", "int k = 0; extern int j __attribute__((alias(\"k\")));"),
        ("void g(void) {}", "extern int k; void __wrap_g(void) { k++; }"),
    ] {
        let report = scan(&Scratch::with(&[("a.c", caller), ("b.c", callee), ("c.c", third)]), 0, "--proofs-only");
        assert_unproved(function(&report, "f"), callee);
    }
}

#[test]
fn static_namesakes_stay_apart() {
    let caller = "void g(int); static void f(int n) { if (n > 0) g(n - 1); } void top(int n) { f(n); }";
    let namesake = "void top(int); static void f(int n) { while (n == 3) {} } void g(int n) { f(n); top(n); }";
    let report = scan(&Scratch::with(&[("a.c", caller), ("b.c", namesake)]), 0, "");
    let top = function(&report, "top");
    assert!(top["assumptions"].to_string().contains("`b.c:f`, whose loops"), "{report}");
    assert_eq!(top["rests_on"], json!([{ "file": "b.c", "line": 1, "function": "f" }]));
}

#[test]
fn a_projects_own_library_function_is_the_one_that_runs() {
    let scratch = Scratch::with(&[
        ("a.c", "#include <stdio.h>\nvoid note(int c) { for (int i = 0; i < 2; i++) putchar(c); }"),
        ("b.c", "void note(int); int putchar(int c) { note(c); return c; }"),
    ]);
    assert_eq!(function(&scan(&scratch, 0, ""), "note")["verdict"], "conditional");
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

const SKIP: &str = "int size_of(int kind); void skip(int kind, int n) { while (n > 0) n -= size_of(kind); }
void skip_all(int kind) { skip(kind, 9); }";

#[test]
fn an_edit_of_a_callee_reaches_the_cache_the_gate_and_the_entries() {
    let scratch = Scratch::with(&[("a.c", SKIP), ("b.c", "int size_of(int kind) { return kind == 7 ? 2 : 1; }")]);
    let run = |status, flags: &str| -> serde_json::Value {
        serde_json::from_str(&scratch.expect(status, &format!("scan --json --cache .cache {flags}")).stdout).unwrap()
    };
    let report = run(0, "--write-baseline old.json");
    assert_eq!(verdicts(&report), ["a.c:1 skip ends"]);
    assert!(function(&report, "skip")["assumptions"].to_string().contains("it is linked with b.c"), "{report}");
    assert_eq!(run(0, "--baseline old.json --strict a.c")["cached"], 1);

    scratch.write("b.c", "int size_of(int kind) { return kind == 7 ? 0 : 1; }");
    run(1, "--baseline old.json a.c");
    let report = run(1, "--baseline old.json");
    let open = json!([{ "file": "a.c", "line": 1, "function": "skip" }]);
    assert_eq!(report["entries"][1], json!({ "name": "skip_all", "file": "a.c", "line": 2, "rests_on": open }));
    assert_eq!(report["entries"][2], json!({ "name": "size_of", "file": "b.c", "line": 1, "rests_on": [] }));

    // The replay has no stand-in for the callee, and `timeout` gives 124 for a run that it has to stop.
    let skip = function(&report, "skip");
    scratch.write("replay.c", skip["replay"].as_str().unwrap());
    let command = skip["replay_command"].as_str().unwrap().replace("./a.out", "timeout 0.3 ./a.out");
    let status = Command::new("sh").args(["-c", &command]).current_dir(scratch.path("")).status().unwrap();
    assert_eq!(status.code(), Some(124), "{command}");
}

#[test]
fn no_way_into_another_file_hides_a_cycle() {
    for (declaration, callee) in [
        ("void g(int);", "void named(int n) { f(n); } void g(int) __attribute__((alias(\"named\")));"),
        ("__attribute__((weak)) void g(int n) {}", "void g(int n) { f(n); }"),
        ("extern void (*const g)(int);", "static void back(int n) { f(n); } void (*const g)(int) = back;"),
    ] {
        let (caller, callee) =
            (format!("{declaration} void f(int n) {{ if (n > 0) g(n); }}"), format!("void f(int); {callee}"));
        assert_unproved(
            function(&scan(&Scratch::with(&[("a.c", &caller), ("b.c", &callee)]), 0, "--proofs-only"), "f"),
            &callee,
        );
    }
}

#[test]
fn one_type_stays_one_without_a_tag() {
    let scratch = Scratch::with(&[
        ("h.h", "typedef struct { int n; } *first; typedef struct { int n; } *second; void g(second);"),
        (
            "a.c",
            "#include \"h.h\"\nint u(first p) { return p->n; } void f(second p, second q) { while (p->n-- > 0) g(q); }",
        ),
        ("b.c", "#include \"h.h\"\nvoid g(second p) { p->n++; }"),
    ]);
    assert_unproved(function(&scan(&scratch, 0, "--proofs-only"), "f"), "f");
}

#[test]
fn code_that_is_scanned_but_not_copied_still_counts() {
    let count_down = "int k; void inc(void) { k++; } void f(void) { while (k > 0) { k--; run(); } }";
    let node = "struct node { struct node *next; }; struct node *after(struct node *);";
    let own_putchar = "extern int k; int putchar(int c) { return k++; }";
    for texts in [
        [
            &*format!("void run(void); static {count_down}"),
            "void inc(void); static void (*hook)(void); void set(void) { hook = inc; } void run(void) { hook(); }",
            "int unused;",
        ],
        [
            &format!("void run(void); static {count_down}"),
            "void (*hook)(void); void run(void) { hook(); }",
            "void inc(void); extern void (*hook)(void); void set(void) { hook = inc; }",
        ],
        [
            &format!("{node} void f(struct node *p) {{ while (p) p = after(p); }}"),
            &format!(
                "{node} struct node *after(struct node *p) {{ return p->next; }} void tie(struct node *p) {{ p->next = p; }}"
            ),
            "int unused;",
        ],
        [&format!("#include <stdio.h>\n#define run() putchar(1)\n{count_down}"), own_putchar, own_putchar],
        [
            "int step(int); void f(int n) { while (n > 0) n = step(n); }",
            "__attribute__((always_inline)) inline int step(int n) { return n - 1; }",
            "__attribute__((weak)) int step(int n) { return n; }",
        ],
    ] {
        let scratch = Scratch::with(&[("a.c", texts[0]), ("b.c", texts[1]), ("c.c", texts[2])]);
        assert_unproved(function(&scan(&scratch, 0, "--proofs-only"), "f"), texts[1]);
    }
}

#[test]
fn a_pragma_counts_however_it_is_spelt() {
    for pragma in [
        "#define PRAGMA(x) _Pragma(#x)\nPRAGMA(weak j = k)",
        "#pragma weak \\\n j = k",
        "#define H \"h.h\"\n#include H",
    ] {
        let text = format!("{pragma}\nint k = 0; extern int j; void f(void) {{ while (k > 0) {{ k--; j++; }} }}");
        let scratch = Scratch::with(&[("a.c", &text), ("h.h", "#pragma weak j = k\n")]);
        assert_unproved(function(&scan(&scratch, 0, "--proofs-only a.c"), "f"), pragma);
    }
}

#[test]
fn the_gate_links_a_file_that_has_only_variables() {
    let user = "extern const int k; void f(int n) { while (n > 0) n -= k; }";
    let scratch = Scratch::with(&[("a.c", user), ("b.c", "const int k = 1;")]);
    scratch.expect(0, "scan --no-cache --write-baseline old.json");
    assert_eq!(verdicts(&scan(&scratch, 0, "--baseline old.json a.c")), ["a.c:1 f ends"]);
}

/// In each project `f` can hang, and only code outside `f` shows that.
#[test]
fn nothing_is_assumed_that_the_scanned_code_breaks() {
    let counter = "static int k; static void inc(void) { k++; } int left(void) { return k; } void dec(void) { k--; }";
    let drain = |declarations: &str, call: &str| {
        format!(
            "{declarations} int left(void); void dec(void); void f(struct o *o) {{ while (left() > 0) {{ dec(); {call}; }} }}"
        )
    };
    let walk = "void f(struct node *p) { while (p) p = p->next; }";
    let contract = "void g(int *a, int i) { for (int z = 0; z < 2; z++) {} head->count--; a[i] = 5; }";
    let projects: [[&str; 3]; 17] = [
        [
            &drain("extern void (*hook)(void);", "hook()"),
            &format!("{counter} void (*hook)(void); void set(void) {{ hook = inc; }}"),
            "",
        ],
        [
            &drain("void fire(void);", "fire()"),
            &format!("{counter} void add(void (*)(void)); void set(void) {{ add(inc); }}"),
            "static void (*hook)(void); void add(void (*p)(void)) { hook = p; } void fire(void) { hook(); }",
        ],
        [
            &drain("", "raise(2)"),
            &format!("{counter} static void on(int s) {{ inc(); }} void set(void) {{ signal(2, on); }}"),
            "",
        ],
        [&drain("", "outside(o)"), &format!("{counter} void set(struct o *o) {{ o->callback = inc; }}"), ""],
        [
            &drain("", "outside(o)"),
            &format!(
                "{counter} void put(void (**s)(void), void (*p)(void)) {{ *s = p; }} void set(struct o *o) {{ put(&o->callback, inc); }}"
            ),
            "",
        ],
        [
            "static int k; void inc(void) { k++; } void (*hook)(void); void f(void) { while (k > 0) { k--; hook(); } }",
            "void inc(void); extern void (*hook)(void); void set(void) { hook = inc; }",
            "",
        ],
        [
            "static int k; void inc(void) { k++; } void idle(void); void f(void) { while (k > 0) { k--; idle(); } }",
            "void inc(void); __attribute__((weak)) void idle(void) { inc(); }",
            "",
        ],
        [
            &format!(
                "struct node *head; {contract} void f(void) {{ outside(0); while (head->count > 0) g(&head->count, 0); }}"
            ),
            "",
            "",
        ],
        [walk, "void tie(struct node *p) { p->next = p; }", ""],
        [
            walk,
            "void put(struct node *t, struct node **s) { *s = t; } void tie(struct node *p) { struct node **s = &p->next; put(p, s); }",
            "",
        ],
        [
            "static int k; void inc(void) { k++; } void idle(void); void f(void) { while (k > 0) { k--; idle(); } }",
            "void inc(void); void real(void) { inc(); } void idle(void) __attribute__((weak, alias(\"real\")));",
            "",
        ],
        [
            "int *c; void g(char *a, int i) { for (int z = 0; z < 2; z++) {} --*c; a[i] = 5; }
            void f(void) { outside(0); while (*c > 0) g((char *)c, 0); }",
            "",
            "",
        ],
        [walk, "void tie(struct node *p) { *p = (struct node) { p, 0 }; }", ""],
        [
            walk,
            "static void put(struct node **s, struct node *t) { *s = t; } void tie(struct node *p) { put(&p->next, p); }",
            "",
        ],
        ["__asm__(\"j = k\"); int k = 0; extern int j; void f(void) { while (k > 0) { k--; j++; } }", "", ""],
        [
            "__asm__(\".set \" \"j\" \",\" \"k\"); int k = 0; extern int j; void f(void) { while (k > 0) { k--; j++; } }",
            "",
            "",
        ],
        [
            "#define PRAGMA(text) _Pragma(#text)\n#define ALIAS(a, b) PRAGMA(weak a = b)\nALIAS(j, k)
            int k = 0; extern int j; void f(void) { while (k > 0) { k--; j++; } }",
            "",
            "",
        ],
    ];
    let header = "#include <signal.h>
        struct o { void (*callback)(void); }; void outside(struct o *);
        struct node { struct node *next; int count; };";
    for files in projects {
        let scratch = Scratch::with(&[("all.h", header)]);
        for (name, text) in ["a.c", "b.c", "c.c"].into_iter().zip(files) {
            scratch.write(name, format!("#include \"all.h\"\n{text}"));
        }
        assert_unproved(function(&scan(&scratch, 0, "--proofs-only"), "f"), &files.join("\n"));
    }
}
