//! The C library's functions that read and write memory. `generated_memory` compares the exact ones with gcc.

use super::memory::{assert_bodies, main_of};
use super::{answer, assert_never, assert_verdicts};

const SAFETY: &str = "--property safety";
const RECORD: &str = "int k = 1; struct { int before; char text[8]; int after, *link; } s = { 1, \"\", 2, &k };";

#[test]
fn realloc_keeps_the_cells_that_fit() {
    let grown = |test| format!("int *p = malloc(8); p[0] = 4; p[1] = 5; p = realloc(p, 16); assert({test});");
    let tail =
        "struct { int a, b, tail[]; } *p = malloc(12); p->tail[0] = 7; p = realloc(p, 20); assert(p->tail[0] == 7);";
    assert_bodies(&[("true", &grown("p[0] + p[1] == 9")), ("false", &grown("p[2] == 0")), ("true", tail)]);
    let stale = answer(SAFETY, &main_of("int *p = calloc(1, 4), *q = realloc(p, 8); assert(*p == *q);"));
    assert!(stale.contains("after `free`") && stale.contains("allocation succeeds"), "{stale}");
    let moved = "int n = 0, **p = malloc(8); *p = &n; void *raw = p; p = realloc(raw, 16); **p = 1; while (n);";
    assert_never("YES", "", &[&main_of(moved)]);
}

#[test]
fn what_is_not_followed_changes_only_the_bytes_that_it_may_reach() {
    let calls = [
        "fgets(s.text, sizeof s.text, stdin)",
        "fread(s.text, 2, 4, stdin)",
        "sprintf(s.text, \"%d\", any())",
        "scanf(\"%7s %*d\", s.text)",
        "sscanf(\"ab\", \"%7[]a-z%]\", s.text)",
    ];
    for call in calls {
        let program = |test| main_of(&format!("{RECORD} {call}; assert({test});"));
        assert_verdicts(SAFETY, &[("true", &program("s.before + s.after + *s.link == 4"))]);
        assert_never("true", SAFETY, &[&program("!s.text[1]")]);
    }
    let beyond = [
        "fread(s.text, 1, 12, stdin); assert(s.after == 2);",
        "sscanf(\"1 2\", \"%d %d\", &k, &s.after); assert(s.after == 2);",
        "fread(&s.link, sizeof s.link, 1, stdin); assert(s.link == &k);",
        "assert(!memchr(s.text, 2, 12));",
        "char big[99] = { 0 }; fgets(big + 40, 9, stdin); int i = any(); if (i >= 0 && i < 99) assert(!big[i]);",
    ];
    for rest in beyond {
        assert_never("true", SAFETY, &[&main_of(&format!("{RECORD} {rest}"))]);
    }
}

#[test]
fn a_write_behind_an_argument_leaves_the_other_members() {
    let function = |count| {
        format!(
            "#include <stdio.h>\nstruct job {{ char line[8]; int left; }};
             void f(struct job *j) {{ while (j->left > 0) {{ j->left--; fgets(j->line, {count}, stdin); }} }}"
        )
    };
    assert_verdicts("--entry f", &[("YES", &function(8))]);
    assert_never("YES", "--entry f", &[&function(9)]);
}

#[test]
fn single_characters_are_inputs() {
    let reading = |test| format!("#include <unistd.h>\n{}", main_of(&format!("char c = 0; {test}")));
    let skipping = reading("while (read(0, &c, 1) > 0 && c != 10);");
    assert_verdicts("", &[("NO", &skipping), ("NO", &reading("while (scanf(\"%c\", &c) == 1 && c == 'y');"))]);
    assert_verdicts(SAFETY, &[("true", &reading("scanf(\" %c\", &c); assert(c != ' ');"))]);
    assert_never("false", SAFETY, &[&reading("if (read(0, &c, 1) == 0) assert(c == 0);")]);
}

#[test]
fn a_position_in_a_string_lies_in_its_block() {
    let function = |body| format!("#include <string.h>\nvoid f(char *s) {{ {body} }}");
    for body in ["for (int i = 0; i < strlen(s); i++);", "while ((s = strchr(s, ','))) s++;"] {
        let text = answer("--entry f", &function(body));
        assert!(text.starts_with("YES") && text.contains("within bounds"), "{text}");
    }
    assert_verdicts("--entry f", &[("NO", &function("while ((s = strchr(s, ',')));"))]);
}

#[test]
fn the_size_of_a_comparison_is_an_assumption() {
    let text = answer(SAFETY, &main_of("char a[] = \"a\", b[] = \"c\"; assert(strcmp(a, b) == -1);"));
    assert!(text.starts_with("true") && text.contains("only the sign"), "{text}");
}
