//! What a run returns, and why it stops.

use saddle_c_interpreter::Undefined::*;
use saddle_c_interpreter::{Choice, Choices, Source, Stop, run};
use saddle_c_program::{Assumption, Program};

use crate::{LIMITS, read, subject};

const HEADERS: &str = "#include <assert.h>\n#include <ctype.h>\n#include <stdio.h>\n#include <stdlib.h>\n\
                       #include <string.h>\n#include <unistd.h>\n";

/// Each body becomes a function `long fN(int n)`.
fn functions<'b>(prelude: &str, bodies: impl Iterator<Item = &'b str>) -> Program {
    let all = bodies.enumerate().map(|(number, body)| format!("long f{number}(int n) {{ {body} }}\n"));
    read(&format!("{HEADERS}{prelude}\n{}", String::from_iter(all)))
}

/// Runs each body with `n == 3`.
fn check(prelude: &str, cases: &[(&str, Result<i128, Stop>)]) {
    let program = functions(prelude, cases.iter().map(|case| case.0));
    for (number, (body, expected)) in cases.iter().enumerate() {
        let run = run(&subject(&program, &format!("f{number}"), None), &Choices::with_arguments(&[3]), LIMITS, &mut ());
        assert_eq!(run.result.ok_or(run.stop), *expected, "{body}");
    }
}

#[test]
fn values_are_exact_to_the_byte() {
    check(
        "struct bits { unsigned low : 3; int high : 9; }; struct pair { int a, b; }; static const char *names[] = { \"x\", \"yz\" };
         static struct pair make(int a) { struct pair made = { a, a + 1 }; return made; }
         static int factorial(int n) { return n ? n * factorial(n - 1) : 1; }",
        &[
            ("unsigned char c = 254; c += n; return c;", Ok(1)),
            ("int x = 0x01020304; ((char *)&x)[1] = -n; return x;", Ok(0x0102fd04)),
            ("struct bits b; b.low = n + 6; b.high = -n; return b.low * 100 + b.high;", Ok(97)),
            ("return make(n).b * 10 + make(1).a;", Ok(41)),
            ("return names[1][1] + factorial(n + 1);", Ok(146)),
            ("int a[4] = { 1, 2 }, *end = &a[4]; return end - a + a[n];", Ok(4)),
            ("return (float)n / 2 * 10;", Ok(15)),
            ("char t[8]; snprintf(t, 4, \"%d:%s\", n, \"abc\"); return strlen(t) * 1000 + t[2];", Ok(3097)),
            ("return !!isdigit('0' + n) + 2 * !!(isgraph)(' ') + 4 * !!(isblank)('\\t');", Ok(5)),
            ("char a[4] = \"abc\", *p = a + n; return *(p + (size_t)-1);", Ok(99)),
            ("int a[2] = { 5, 6 }; return *(a + ((size_t)1 << 62) + 1);", Ok(6)),
        ],
    );
}

#[test]
fn a_run_stops_at_undefined_behaviour() {
    let undefined = |kind| Err(Stop::Undefined(kind));
    check(
        "static int *leak(void) { int x = 1, *p = &x; return p; }",
        &[
            ("int *p = 0; return *p;", undefined(NullPointer)),
            ("int a[3] = { 0 }; return a[n];", undefined(OutOfBounds)),
            ("struct { int a[3], b; } s = { 0 }; return s.a[n];", undefined(OutOfBounds)),
            ("char *p = malloc(n); p[n] = 0; return 0;", undefined(OutOfBounds)),
            ("int *p = calloc(1, 4); free(p); return *p;", undefined(DeadObject)),
            ("return *leak();", undefined(DeadObject)),
            ("char *p = \"abc\"; *p = 0; return 0;", undefined(WriteToConstant)),
            ("return n + 2147483645;", undefined(Overflow)),
            ("return 1 / (n - 3);", undefined(DivisionByZero)),
            ("return 1 << n * 11;", undefined(ShiftOutOfRange)),
            ("int a, b; return &a < &b;", undefined(UnrelatedPointers)),
            ("char a[8] = \"\"; memcpy(a, a + 1, n); return 0;", undefined(InvalidArgument)),
            ("free(&n); return 0;", undefined(InvalidArgument)),
            ("__builtin_unreachable();", undefined(Unreachable)),
        ],
    );
}

#[test]
fn a_run_says_why_else_it_stops() {
    check(
        "int pure(int) __attribute__((const));",
        &[
            ("exit(n);", Err(Stop::Stopped)),
            ("assert(n == 2); return 0;", Err(Stop::Failed)),
            ("for (;;) {}", Err(Stop::OutOfSteps)),
            ("int x; return x ? 1 : 2;", Err(Stop::NotFollowed)),
            ("return pure(n);", Err(Stop::NotFollowed)),
            ("return getpid();", Err(Stop::NotFollowed)),
            ("srand(1); return rand();", Err(Stop::NotFollowed)),
            ("ungetc('a', stdin); return getchar();", Err(Stop::NotFollowed)),
            ("printf(\"ab%n\", &n); return n;", Err(Stop::NotFollowed)),
            ("char format[] = \"%hn\"; printf(format, &n); return n;", Err(Stop::NotFollowed)),
            ("printf(\"%%n%s\", \"a\"); return n;", Ok(3)),
        ],
    );
}

#[test]
fn a_stream_stays_at_its_end() {
    let bodies = [
        "int first = getchar();\n return first * 10 + fgetc(stdin);",
        "char c; long first = read(4, &c, 1);\n return first * 10 + read(4, &c, 1);",
        "char c; long first = read(4, &c, 1);\n return first * 10 + read(5, &c, 1);",
    ];
    let program = functions("", bodies.into_iter());
    let cases = [("f0", [7, 1], 71), ("f0", [-1, 1], -11), ("f1", [-1, 1], -9), ("f1", [0, 1], 0), ("f2", [0, 1], 1)];
    for (name, results, expected) in cases {
        // The keys of the two results come from a run in which both reads succeed.
        let (subject, mut choices) = (subject(&program, name, None), Choices::default());
        let mut keys = Vec::new();
        for position in 0..2 {
            let inputs = run(&subject, &choices, LIMITS, &mut ()).inputs;
            keys.push(
                inputs.iter().filter(|input| matches!(input.source, Source::Result(_))).nth(position).unwrap().key,
            );
            choices.values.insert(keys[position], Choice::Number(1));
        }
        choices.values.extend(keys.into_iter().zip(results.map(Choice::Number)));
        assert_eq!(run(&subject, &choices, LIMITS, &mut ()).result, Some(expected), "{name} {results:?}");
    }
}

#[test]
fn inputs_are_made_as_they_are_read() {
    let program = read(
        "struct node { struct node *any; int value; }; __attribute__((weak)) const int bias = 5; int ask(void);
         int f(struct node *p) { int sum = bias; for (; p; p = p->any) sum += 1 + p->value; return sum + ask(); }",
    );
    let subject = subject(&program, "f", None);
    let plain = run(&subject, &Choices::default(), LIMITS, &mut ());
    assert_eq!((plain.result, plain.inputs.len()), (Some(3), 9));
    assert!(plain.assumptions.has(&Assumption::Returns("ask".into())));
    let seeded = |seed| run(&subject, &Choices { seed, ..Choices::default() }, LIMITS, &mut ()).result;
    assert_eq!(seeded(1), seeded(1));
    assert!((2..10).any(|seed| seeded(seed) != seeded(1)));
}
