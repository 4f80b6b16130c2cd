//! Tests that verdicts on C programs respect when the parts of an expression are evaluated, and the side effects of
//! library functions.

use super::{answer, assert_never, assert_verdicts};

const SAFETY: &str = "--property safety";

fn program(text: &str) -> String {
    let headers = ["assert.h", "math.h", "stdio.h", "stdlib.h", "string.h", "sys/socket.h", "unistd.h"];
    String::from_iter(headers.map(|header| format!("#include <{header}>\n"))) + text
}

#[test]
fn a_value_is_that_of_its_moment() {
    for text in [
        "int main() { int x = 1, y = (x = abs(x - 5)); assert(y == 4); }",
        "int main() { int *p = 0, n = 0; while (p = &(int){ p ? *p + 1 : 5 }, ++n < 3); assert(*p == 7); }",
    ] {
        assert_verdicts(SAFETY, &[("true", &program(text))]);
    }
    let overflow = program("int quit(void) { exit(0); } int main() { int x = 2147483647; return (x + 1) + quit(); }");
    assert_verdicts("--property no-overflow", &[("false", &overflow)]);
}

#[test]
fn what_the_compilers_disagree_on_or_is_not_followed_decides_nothing() {
    for text in [
        "int main() { struct { unsigned bits : 3; } s = { 1 }; assert(s.bits++ - 2 < 0); }",
        "int main() { struct { unsigned bits : 3; } s = { 1 }; assert(({ s.bits; }) - 2 < 0); }",
        "int main() { int n = 2, a[3][n]; typeof(a[n++]) row; assert(n == 3); }",
        "int main() { int n = 0; __builtin_expect(1, n++); assert(n == 0); }",
        "int main() { int n; if (scanf(\"%d\\n\", &n) == 1) assert(getchar() != '\\n'); }",
        "int main() { int ends[2]; char c = 0; socketpair(1, 1, 0, ends); if (read(ends[1], &c, 1) == 1) assert(!c); }",
    ] {
        assert_never("false", SAFETY, &[&program(text)]);
    }
    for text in [
        "int main() { static char held[BUFSIZ]; setbuffer(stdout, held, BUFSIZ); *held = 0; printf(\"x\"); assert(!*held); }",
        "int optind; int main(int count, char **words) { optind = 1; getopt(count, words, \"v\"); assert(optind == 1); }",
        "int main() { signgam = 0; lgamma(-0.5); assert(signgam == 0); }",
        "int main() { char bytes[2]; assert(recv(0, bytes, 2, MSG_TRUNC) <= 2); }",
        "void clear(long); int main() { int n = 1; union { int *p; long bits; } u = { &n }; clear(u.bits); assert(n); }",
        "int main() { int n = 0; printf(\"a%Zn\", &n); assert(n == 0); }",
        "static int calls; void *malloc(size_t size) { calls++; return 0; } int main() { strdup(\"a\"); assert(!calls); }",
    ] {
        assert_never("true", SAFETY, &[&program(text)]);
    }
}

#[test]
fn a_verdict_that_turns_on_undefined_behaviour_says_so() {
    for (flags, text, assumption) in [
        (
            "",
            "int quit(void) { exit(0); } int spin(void) { for (;;); } int main() { int a[2]; a[quit()] += spin(); }",
            "order",
        ),
        ("", "int spin(void) { for (;;); } int main() { int a[2]; a[({ return 0; 1; })] += spin(); }", "order"),
        (SAFETY, "int main() { struct { int a, b; } *p = 0; assert(&p->b != 0); }", "null pointer"),
        (SAFETY, "int main() { int all[8], *p = all + 2; size_t back = -1; assert(&p[back] < p); }", "wrap"),
    ] {
        let reply = answer(flags, &program(text));
        assert!(reply.lines().any(|line| line.starts_with("Assumed") && line.contains(assumption)), "{text}\n{reply}");
    }
}
