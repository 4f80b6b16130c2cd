//! Generated programs with arrays, heap blocks and the C library's functions on them, against gcc.

use fastrand::Rng;

use super::agreement::{Case, assert_agreement, outputs};

const HEADERS: &str = "#include <assert.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n";
const OBJECTS: &str = "struct item { char tag; int key; short pair[2]; };
    struct node { int value; struct node *next; };
    static int wide[70] = { 3, [69] = -4 }; static unsigned char bytes[48]; static struct item items[9];
    static int total(int *from, int count) { int sum = 0; while (count--) sum += *from++ % 50; return sum; }";
const LOCALS: &str = "int grid[5][7] = { { 1 }, { 2, 3 } }, varying[n], *heap = calloc(n, sizeof *heap), *p = wide;
    int *rows[3]; struct node first = { 1, 0 }, *list = &first; memset(varying, 0, sizeof varying);
    for (int i = 0; i < 3; i++) rows[i] = calloc(4, sizeof(int));
    char text[24] = \"abc,a\", other[12] = \"ab\"; int *grown = calloc(3, sizeof *grown);";
/// `#` is any small natural number.
const CELLS: &[&str] = &[
    "wide[# % 70]",
    "wide[69]",
    "bytes[# % 48]",
    "items[# % 9].key",
    "items[# % 9].tag",
    "items[2].pair[# % 2]",
    "grid[# % 5][# % 7]",
    "varying[# % 6]",
    "heap[# % 6]",
    "p[# % 3]",
    "rows[# % 3][# % 4]",
    "list->value",
    "grown[# % 3]",
];
/// `@` is a cell.
const STATEMENTS: &[&str] = &[
    "@ = @ % 100 + #;",
    "@ += #;",
    "@ = (@ & #) ^ (# << # % 5) | @ >> # % 3;",
    "for (int i = 0; i < 3; i++) { int t = @; @ = t % 90 + i; }",
    "if (@ > 2) @ = -#; else @ = #;",
    "p = # % 2 ? heap + 1 : grid[# % 4];",
    "p = # % 2 ? rows[# % 3] : varying + 2;",
    "rows[# % 3] = # % 2 ? heap : wide + 60;",
    "for (int i = 0; i < 2; i++) { struct node *new = malloc(sizeof *new); new->value = # + i; new->next = list; list = new; }",
    "if (list->next) list = list->next;",
    "memset(bytes + # % 9, #, 20);",
    "memset(items + # % 7, # % 2, 2 * sizeof *items);",
    "memset(wide, 0, sizeof wide);",
    "memcpy(heap, wide + # % 60, 5 * sizeof(int));",
    "memmove(grid[1] + # % 3, grid[1] + # % 3, 4 * sizeof(int));",
    "memcpy(&items[0], &items[1 + # % 8], sizeof *items);",
    "items[# % 9] = items[# % 9];",
    "{ int t = total(p, 3); @ = t; }",
];

/// Both strings always end within their arrays.
const LIBRARY_CALLS: &[&str] = &[
    r#"strcpy(text, # % 2 ? "pear" : "a,b");"#,
    "strncpy(other, text + # % 2, 3 + # % 5);",
    "text[5] = 0; strncat(text, other, # % 4);",
    "text[3] = other[6] = 0; strcat(text, other);",
    "text[# % 6] = # * 3;",
    "@ = strlen(text) + 9 * strnlen(other, # % 5);",
    r#"@ = (strcmp(text, other) > 0) + 2 * (strncmp(text, "ab", # % 4) < 0) + 4 * !memcmp(text, other, # % 4);"#,
    "{ char *first = strchr(text, ','), *last = strrchr(text, 'a'); @ = (first ? first - text : -1) + (last ? last - text : 20); }",
    r#"{ char *at = memchr(other, 'b', # % 9), *any = strpbrk(text, "c,"); @ = (at ? at - other : -1) + (any ? *any : 0); }"#,
    r#"{ char *at = strstr(text, other + # % 3); @ = (at ? at - text : -1) + 5 * strspn(text, "ba") + 25 * strcspn(text, ",r"); }"#,
    "{ char *copy = # % 2 ? strdup(text) : strndup(text, # % 4); @ = *copy + strlen(copy); free(copy); }",
    "grown = realloc(grown, (3 + # % 4) * sizeof *grown);",
];

/// Replaces each placeholder of a pattern by a random choice.
fn filled(pattern: &str, rng: &mut Rng) -> String {
    let piece = |c| match c {
        '@' => filled(CELLS[rng.usize(..CELLS.len())], rng),
        '#' => [rng.u8(..70).to_string(), "a".into(), "b".into(), "(a + b)".into()][rng.usize(..4)].clone(),
        other => other.to_string(),
    };
    pattern.chars().map(piece).collect()
}

/// A program that changes memory at random, and then asserts or denies that some cells hold what gcc leaves there.
fn case(seed: u64, rng: &mut Rng) -> Option<Case> {
    // A value that is left open keeps the translator from folding the program into constants.
    let (a, b, is_open) = (rng.u8(..69), rng.u8(..70), seed.is_multiple_of(4));
    let statement = |_| {
        let all = if is_open || rng.u8(..3) > 0 { STATEMENTS } else { LIBRARY_CALLS };
        filled(all[rng.usize(..all.len())], rng) + "\n"
    };
    let body: String = (0..if is_open { 3 } else { 6 }).map(statement).collect();

    let cells = CELLS.iter().chain(&["text[# % 9]", "other[# % 9]"]);
    let results =
        Vec::from_iter(cells.flat_map(|cell| ["a", "b", "(a + b)", "1"].map(|index| cell.replace('#', index))));
    let program =
        |start: &str, end: &str| format!("{HEADERS}{OBJECTS}\nint main(void) {{\n{start}\n{LOCALS}\n{body}{end}\n}}\n");
    let prints: String = results.iter().map(|result| format!("printf(\"%d \", {result});")).collect();
    let printed = outputs(&program(&format!("int a = {a}, b = {b}, n = 6;"), &prints), &[], &["0"])?;
    let facts = Vec::from_iter(
        results.iter().zip(printed[0].split(' ')).map(|(result, value)| format!("({result} == {value})")),
    );
    assert_eq!(facts.len(), results.len());

    let start = format!("int a, b, n = 6; if (a < {a} || a > {} || b != {b}) return 0;", a + u8::from(is_open));
    let (claim, verdict) = if rng.bool() { ("==", "true") } else { ("!=", "false") };
    let end = format!("if (a == {a}) assert({} {claim} {});", facts.join(" + "), facts.len());
    Some(Case { text: program(&start, &end), flags: "--property safety".into(), verdict })
}

#[test]
fn generated_programs_leave_in_memory_what_gcc_does() {
    assert_agreement(24, case);
}
