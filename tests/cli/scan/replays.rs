//! The interpreter that finds hangs, against gcc.

use std::process::Command;

use serde_json::Value;

use super::{function, functions};
use crate::command::feed;
use crate::scratch::Scratch;

const TYPES: &str =
    "#include <ctype.h>\n#include <errno.h>
#include <stdint.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n#include <unistd.h>
struct header { uint16_t length; uint8_t kind; unsigned mode : 3; int sign : 5; };
struct device { struct device *self; int (*poll)(int *); struct header headers[8]; uint8_t bytes[300]; long at; };
struct pair { long a, b, c; };
struct node { struct node *next; int key; };
int ready(void); void fetch(struct header *), serve(struct device *); extern int level; static int mode; void set(int m) { mode = m; }
static const uint8_t table[256] = { 7, 200, 3 };
";

/// Each function `f` can hang, with the cause.
const HANGING: [(&str, &str); 29] = [
    ("void f(const char *s) { for (int i = 0; i < ((struct header *)s)[-1].length;) {} }", "arguments"),
    (
        "void f(const char *s) { uint32_t w; memcpy(&w, s + 1, 4); while (__builtin_bswap32(w) >> 20 == 0x4a5) {} }",
        "arguments",
    ),
    (
        "void f(struct device *d, int k) { while (d->headers[k & 7].mode == 5 && d->headers[2].sign < -3) {} }",
        "arguments",
    ),
    ("void f(struct device *d) { for (uint8_t i = 0; i < d->at; i++) d->bytes[i] ^= 1; }", "arguments"),
    ("void f(struct pair p) { struct pair q = p; while (q.c > 4 && q.a == q.b + 9) q.c += q.b * 0; }", "arguments"),
    ("struct pair f(int n) { struct pair p = { n }; again: if (p.a == 77) goto again; return p; }", "arguments"),
    (
        "void f(int n) { for (;;) switch (n) { case 3: n = 9; continue; case 7 ... 9: n = 3; break; default: return; } }",
        "arguments",
    ),
    ("void f(const char *s) { while (*s) s += strspn(s, \"ab\"); }", "arguments"),
    ("void f(const char *s) { for (uint8_t i = 0; s[i]; i++) {} }", "arguments"),
    ("void f(const char *s) { while (isxdigit(*s) && !isdigit(*s) && strstr(s, \"ce\")) {} }", "arguments"),
    ("void f(const char *p, const char *end) { while (p < end) if (*p != '#') p++; }", "arguments"),
    (
        "unsigned f(int n) { unsigned h = 1; for (int i = 0; i < n;) h = table[h & 255] + 31 * h; return h; }",
        "arguments",
    ),
    ("void f(unsigned a) { for (unsigned m = 1u << 31; !(a & m); m >>= 1) {} }", "arguments"),
    ("void f(int n) { while (n > 3) { char *p = malloc(n); if (!p) return; *p = 1; free(p); } }", "arguments"),
    ("void f(struct node *p) { while (p && p->next && p->next->key == 12345) {} }", "arguments"),
    (
        "void f(int n) { char b[8]; while (n == 300 && snprintf(b, 7, \"%d%%%s%lx\", n, \"a\", 255ul) == 7 && !strcmp(b, \"300%af\")) {} }",
        "arguments",
    ),
    (
        "void f(const uint8_t *b, uint32_t k) { uint32_t w = b[0] << 16 | b[1] << 8 | b[2]; if (k < 9000) return;
            while ((w ^ k) * 3 + 1 == 0x1c0fff0 && w % 1000 == 777) {} }",
        "arguments",
    ),
    (
        "int g(const uint8_t *b) { int on = 0, kept = 0;
            for (int i = 0; i < 6; i++) if (b[i] == 0x71) on = b[i + 8]; else if (b[i] == 0x93) kept = on; return kept; }
        void f(const uint8_t *b) { while (g(b) == 77) {} }",
        "arguments",
    ),
    ("void f(long n, unsigned size) { if (size) while (n) n -= size > n ? (unsigned)n : size; }", "arguments"),
    ("void f(const int *a, size_t n) { for (unsigned i = 0; i < n && a[i] != 7; i++) {} }", "arguments"),
    ("void f(const char *s) { for (uint16_t i = 0; s[i] == ' '; i++) {} }", "arguments"),
    ("void f(double x) { while (x < 2.0) x *= 1.5; }", "arguments"),
    ("void f(void) { while (level > 2 && mode == -8) {} }", "arguments"),
    ("void f(struct device *d) { int n; while (d->poll(&n) == 3 && n == 40) {} }", "unknown-code"),
    (
        "void f(void) { if (ready() != 5) return; for (;;) { struct header h; fetch(&h); if (h.kind != 9) break; } }",
        "unknown-code",
    ),
    ("void f(struct device *d) { while (d->at > 0) { d->at--; serve(d); } }", "unknown-code"),
    ("void f(int n) { struct pair s; for (s.a = 0; s.a < n; s.a++) memset(&s, 0, sizeof s); }", "arguments"),
    ("static int compare(const void *a, const void *b) { mode = 1; return 0; }
    void f(int *a) { for (mode = 1; mode && a[0];) { mode = 0; qsort(a, 2, sizeof *a, compare); } }", "arguments"),
    ("void f(int fd) { char c; while (read(fd, &c, 1) < 0 && errno == EINTR) {} }", "unknown-code"),
];

/// It is 42 if a program makes more passes through loops than any here needs that ends.
fn status(code: &str) -> Option<i32> {
    let counting = "#include <stdlib.h>\n#include <ctype.h>\n#include <string.h>\nstatic long passes;\n\
        #define PASS if (++passes > 3000000) _Exit(42); else\n#define goto PASS goto\n\
        #define while(test) while (test) PASS\n#define for(...) for (__VA_ARGS__) PASS\n";
    let scratch = Scratch::with(&[]);
    let mut gcc = Command::new("gcc");
    gcc.args(["-w", "-fwrapv", "-xc", "-", "-o"]).arg(scratch.path("run"));
    let compiled = feed(gcc, &format!("{counting}{code}"));
    assert_eq!(compiled.status, Some(0), "{code}\n{}", compiled.stderr);
    feed(Command::new(scratch.path("run")), "").status
}

/// A hang is found early, and the search for its condition then takes a share of whatever time is given.
fn scanned(code: &str, flags: &str) -> Value {
    let line = format!("scan --json --no-cache --timeout 10 a.c{flags}");
    serde_json::from_str(&Scratch::with(&[("a.c", code)]).expect(0, &line).stdout).unwrap()
}

#[test]
fn each_replay_hangs_the_compiled_function() {
    for (code, cause) in HANGING {
        let code = format!("{TYPES}{code}\n");
        let report = scanned(&code, "");
        let found = function(&report, "f");
        assert!(found["verdict"] == "conditional" && found["cause"] == cause, "{code}\n{found}");
        let replay = found["replay"].as_str().unwrap_or_else(|| panic!("{code}\n{found}"));
        assert_eq!(status(&format!("{code}#undef for\n{replay}")), Some(42), "{code}\n{replay}");
    }
}

#[test]
fn a_loop_that_only_looks_like_a_cycle_has_no_example() {
    let bodies = [
        "unsigned k = 0; while (table[(k++ >> 10) & 1] != 200) {}",
        "int x; while (x == 5) {}",
        "char a[9]; for (char *p = a; n > 0;) *p++ = 0;",
        "while (n == 3) n += 1 / (n - 3);",
        "while (n == 3) { char *p = malloc(1); free(p); *p = 0; }",
        "for (unsigned i = 1; i != 0; i++) {}",
        "for (int i = 0; i < n; i += 3) {}",
        "for (unsigned i = 0; i != 4000000000u; i++) {}",
        "unsigned k = 0; int a[2] = { 1, 1 }; while (a[0]) a[++k != 5000] = 0;",
    ];
    for body in bodies {
        let scratch = Scratch::with(&[("a.c", &format!("{TYPES}void f(int n) {{ {body} }}"))]);
        let answer = scratch.expect(0, "a.c --entry f --precondition --json --timeout 1").stdout;
        assert!(answer.contains("verdict") && !answer.contains("replay"), "{body}\n{answer}");
    }
}

#[test]
fn a_row_is_only_endless_if_all_of_it_is_alike() {
    let code = "void f(char *s) { s[70000] = 0; for (unsigned i = 0; s[i]; i++) {} }
        void g(char *s) { for (unsigned i = 0; s[i]; i++) s[9] = i < 99999; }
        void h(const char *s) { for (unsigned i = 0; s[i] == 'a'; i++) {} }";
    let scratch = Scratch::with(&[("a.c", code)]);
    let answer =
        |name: &str, time| scratch.expect(0, &format!("a.c --entry {name} --precondition --timeout {time}")).stdout;
    assert!(!answer("f", 2).contains("4294967295]"), "{}", answer("f", 2));
    assert!(!answer("g", 2).contains("4294967295]"), "{}", answer("g", 2));
    assert!(answer("h", 30).contains("s[0 ... 4294967295] = 97"), "{}", answer("h", 30));
}

#[test]
fn a_counter_that_runs_away_is_said_to_be_mathematical() {
    let code = "void f(int n) { while (n--) {} }";
    let report = scanned(code, "");
    let found = function(&report, "f");
    assert!(found["verdict"] == "conditional" && found["assumptions"].to_string().contains("mathematical"), "{found}");
    assert_eq!(function(&scanned(code, " -- -fwrapv"), "f")["verdict"], "ends");
}

/// Each function hangs if and only if it has computed what gcc does, through a union of all widths.
#[test]
fn generated_computations_give_what_gcc_does() {
    const PLACES: [&str; 10] =
        ["u.b[1]", "u.c[6]", "u.s[1]", "u.h[2]", "u.i[0]", "u.w[1]", "u.l", "u.q", "u.f.x", "u.f.y"];
    const OPERATORS: [&str; 11] = ["+", "-", "*", "&", "|", "^", "<", ">=", "==", "&&", "||"];
    const COUNT: usize = 30;
    let union =
        "union all { unsigned char b[8]; signed char c[8]; short s[4]; unsigned short h[4]; int i[2]; unsigned w[2];
        long l; unsigned long q; struct { unsigned pad : 3, x : 11; int y : 13; } f; };\n";
    let mut random = fastrand::Rng::with_seed(crate::seeds::seeds(1).start + 2);
    let mut body = || {
        let mut text = format!("union all u; u.q = {}ul; unsigned long sum = 0;", random.u64(..));
        for _ in 0..12 {
            let [a, b, c] = [(); 3].map(|()| PLACES[random.usize(..PLACES.len())]);
            let (operator, distance) = (OPERATORS[random.usize(..OPERATORS.len())], random.u8(1..20));
            text += &match random.u8(..7) {
                0 => format!("{a} = {b} {operator} {c};"),
                1 => format!("{a} {}= {b} + {};", OPERATORS[random.usize(..6)], random.i32(..)),
                2 => format!("{a} = ~{b} >> {distance};"),
                3 => format!("{a} = {b} / {distance} - {c} % {distance};"),
                4 => format!("{a} <<= {distance}; {b}--;"),
                5 => format!("{a} = {b} < 0 ? -{c} : !{c};"),
                _ => format!("memmove(u.b + 1, u.b + {}, 3); u.q ^= {}ul;", distance % 5, random.u64(..)),
            };
            text += " sum = sum * 31 + u.q;";
        }
        text
    };
    let bodies: Vec<String> = (0..COUNT).map(|_| body()).collect();
    let prints: String = bodies.iter().map(|body| format!("{{ {body} printf(\"%lu\\n\", sum); }}\n")).collect();
    let scratch = Scratch::with(&[]);
    let mut gcc = Command::new("gcc");
    gcc.args(["-w", "-fwrapv", "-xc", "-", "-o"]).arg(scratch.path("run"));
    let head = format!("#include <stdio.h>\n#include <string.h>\n{union}");
    assert_eq!(feed(gcc, &format!("{head}int main(void) {{ {prints} }}")).status, Some(0));
    let sums = feed(Command::new(scratch.path("run")), "").stdout;
    let hanging = |((body, sum), i)| format!("void f{i}(void) {{ {body} while (sum == {sum}ul) {{}} }}\n");
    let code: String = bodies.iter().zip(sums.lines()).zip(0..).map(hanging).collect();
    let report = scanned(&format!("{head}{code}"), " -- -fwrapv");
    assert_eq!(functions(&report).len(), COUNT);
    for found in functions(&report) {
        assert!(found["replay"].is_string(), "{found}\n{code}");
    }
}
