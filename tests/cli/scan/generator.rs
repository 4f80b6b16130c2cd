//! Seeded C functions with pointers, records, lists, callbacks and library calls.
//!
//! Whether a loop ends often turns on what its pointers alias, on what a callback does, or on what the library writes.
//! No expression has two effects, so the order of evaluation does not matter. Each pass of a loop starts with the macro
//! `PASS`, which is empty unless it is defined.

use std::ops::Range;

use fastrand::Rng;

const PRELUDE: &str = "#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifndef PASS
#define PASS
#endif
struct node { int value; struct node *next, *other; };
struct pair { int first; short second; };
struct state {
    int count, limit, again;
    unsigned char small;
    unsigned mode : 3;
    int delta : 5;
    struct pair pair;
    int items[4];
    char name[8];
    union { unsigned word; unsigned char bytes[4]; };
    int *cursor;
    struct node *head;
    int (*hook)(struct state *);
};
int level;
static int pending;
static const unsigned char steps[8] = { 1, 2, 0, 1, [6] = 3 };
static struct pair swapped(struct pair pair) { return (struct pair){ .second = pair.first, .first = pair.second }; }
static void lower(int *counter) { --*counter; }
static void release(int **counter) { **counter = 0; }
";

/// The `int`s whose address may be taken. Loops count with these.
const COUNTERS: [&str; 13] = [
    "i",
    "i",
    "j",
    "n",
    "*p",
    "*q",
    "s->count",
    "s->again",
    "s->pair.first",
    "s->items[1]",
    "*s->cursor",
    "level",
    "pending",
];
const OTHER_PLACES: [&str; 10] = [
    "u",
    "s->small",
    "s->mode",
    "s->delta",
    "s->pair.second",
    "s->items[i & 3]",
    "s->word",
    "s->bytes[j & 3]",
    "text[1]",
    "s->limit",
];

/// In these, `#` is a counter, `@` any place, `$` a number, `?` a test, and `~` the seed.
const NUMBERS: [&str; 20] = [
    "($ + $)",
    "($ - $)",
    "($ * 3)",
    "($ / (($ & 3) + 1))",
    "($ % 5)",
    "($ & $)",
    "($ ^ $ | 1)",
    "(int)((unsigned)$ << ($ & 7))",
    "($ >> 1)",
    "(- $)",
    "(signed char)$",
    "(unsigned short)$",
    "(?)",
    "((?) QUERY $ : $)",
    "(node QUERY node->value : $)",
    "steps[$ & 7]",
    "(int)strlen(text)",
    "(int)strspn(s->name, \"ab\")",
    "swapped(s->pair).first",
    "(int)($ * 0.75)",
];
const TESTS: [&str; 12] = [
    "$ < $",
    "$ >= $",
    "$ == $",
    "$ != $",
    "!$",
    "(?) && (?)",
    "(?) || (?)",
    "p == q",
    "node && node->next",
    "strcmp(text, s->name) > 0",
    "strchr(text, 'b') != NULL",
    "(unsigned)$ > 2u",
];
const STATEMENTS: [&str; 32] = [
    "@ = $;",
    "@ = $;",
    "# = 1;",
    "@ += $;",
    "@ ^= $;",
    "(@)++;",
    "--@;",
    "u = (#)--;",
    "p = &#;",
    "q = p;",
    "s->cursor = &s->items[$ & 3];",
    "((unsigned char *)p)[0] = $;",
    "lower(&#);",
    "memset(&#, 0, sizeof(int));",
    "memset(&s->pair, 1, sizeof s->pair);",
    "memmove(&#, &#, sizeof(int));",
    "memcpy(s->items, &s->pair, sizeof(int));",
    "memcpy(q, \"\\2\\0\\0\", 4);",
    "strcpy(text, \"ba\");",
    "snprintf(s->name, 4, \"%d\", (int)$);",
    "sprintf((char *)q, \"%c\", 1 + (int)($ & 3));",
    "s->pair = swapped(s->pair);",
    "if (node) node = node->next;",
    "if (node) node->value = $;",
    "if (node && list) node->next = list;",
    "if (node && node->other) node = node->other;",
    "{ int *held __attribute__((cleanup(release))) = &#; @ = *held; }",
    "{ int *block = calloc(2, sizeof *block); block[1] = $; @ = block[0] + block[1]; free(block); }",
    "u += ({ int sum = $; sum > 2 QUERY sum : -sum; });",
    "{ struct pair copy = { $ }; copy.second += 2; s->pair = copy; }",
    "switch ($ & 7) { case 0: # = 2; case 1 ... 3: u++; break; case 5: break; default: @ = $; }",
    "if (?) return $;",
];
/// Only the function itself has these, so that nothing is recursive.
const CALLS: [&str; 6] = [
    "callback(s);",
    "s->hook(s);",
    "first_~(s);",
    "j = second_~(s);",
    "s->hook = first_~;",
    "{ static int (*const table[])(struct state *) = { first_~, second_~ }; table[u & 1](s); }",
];
/// In these, `X` is one counter, `B` a body and `L` a label.
const LOOPS: [&str; 12] = [
    "while (X > 0) { PASS; B (X)--; }",
    "for (X = 0; X < 5; (X)++) { PASS; B }",
    "for (X = 0; X < s->limit; X += 1) { PASS; if (?) continue; B }",
    "while (X < n) { PASS; B X += steps[j & 7]; }",
    "do { PASS; X = 0; B } while (X);",
    "while (!X) { PASS; B *p = 1; }",
    "while (X > 0 && (?)) { PASS; B lower(q); }",
    "for (node = list; node; node = node->next) { PASS; B }",
    "for (char *at = text; *at; at++) { PASS; B }",
    "while (callback(s) > 0) { PASS; B if (X > 3) break; (X)++; }",
    "L: PASS; B if ((X)-- > 0) goto L;",
    "for (s->small = 0; s->small < X; s->small++) { PASS; B }",
];

struct Generator {
    random: Rng,
    seed: u64,
    labels: usize,
}

impl Generator {
    fn pick(&mut self, options: &[&'static str]) -> &'static str {
        options[self.random.usize(..options.len())]
    }

    /// Fills the holes of a template. Those of `depth` 0 get no further operators.
    fn fill(&mut self, template: &str, depth: usize) -> String {
        let mut text = String::new();
        for letter in template.chars() {
            let filling = match letter {
                '~' => self.seed.to_string(),
                '#' => self.pick(&COUNTERS).into(),
                '@' if self.random.bool() => self.pick(&COUNTERS).into(),
                '@' => self.pick(&OTHER_PLACES).into(),
                '$' if depth > 0 && self.random.bool() => self.expand(&NUMBERS, depth - 1),
                '$' if self.random.u8(..3) == 0 => self.pick(&["0", "1", "2", "7", "300", "(-1)"]).into(),
                '$' => self.fill("@", 0),
                '?' if depth > 0 => self.expand(&TESTS, depth - 1),
                '?' => self.fill("$ > $", 0),
                _ => letter.into(),
            };
            text += &filling;
        }
        text
    }

    fn expand(&mut self, templates: &[&'static str], depth: usize) -> String {
        let template = self.pick(templates);
        self.fill(template, depth)
    }

    /// One statement a line. `loops` is how deep loops may nest in them, and `None` also rules out calls.
    fn statements(&mut self, count: Range<usize>, loops: Option<usize>) -> String {
        let mut text = String::new();
        for _ in 0..self.random.usize(count) {
            text += &match (self.random.u8(..12), loops) {
                (0, Some(depth @ 1..)) => self.repetition(depth - 1),
                (1..=3, Some(_)) => self.expand(&CALLS, 0),
                (4, _) => self.fill("if (?)", 2) + &format!(" {{\n{}}}", self.statements(1..3, loops)),
                _ => self.expand(&STATEMENTS, 2),
            };
            text.push('\n');
        }
        text
    }

    fn repetition(&mut self, depth: usize) -> String {
        self.labels += 1;
        let (label, counter) = (format!("again{}", self.labels), self.pick(&COUNTERS));
        let (template, body) = (self.pick(&LOOPS), self.statements(0..4, Some(depth)));
        self.fill(&template.replace('X', counter).replace('L', &label), 1).replace(" B ", &format!("\n{body}"))
    }

    fn hook(&mut self, name: &str) -> String {
        let (seed, body, result) = (self.seed, self.statements(0..3, None), self.fill("$", 1));
        format!(
            "static int {name}_{seed}(struct state *s) {{
int i = 0, j = 1, n = s->limit, *p = s->cursor, *q = &s->count; unsigned u = 0; char *text = s->name;
struct node *list = s->head, *node = list;
{body}return {result};
}}\n"
        )
    }

    fn function(&mut self) -> String {
        let (seed, hooks) = (self.seed, self.hook("first") + &self.hook("second"));
        let body = self.statements(0..3, Some(0)) + &self.repetition(1) + "\n" + &self.statements(0..2, Some(1));
        format!(
            "{hooks}int function_{seed}(struct state *s, struct node *list, int *p, int *q, char *text, int n,
int (*callback)(struct state *)) {{
int i = 0, j = 1; unsigned u = 0; struct node *node = list;
{body}return i ^ j ^ u;
}}\n"
        )
    }
}

/// A file with `function_N` for each seed. Each has a loop, and depends only on its seed.
pub fn functions(seeds: Range<u64>) -> String {
    let function = |seed| Generator { random: Rng::with_seed(seed), seed, labels: 0 }.function().replace("QUERY", "?");
    PRELUDE.to_owned() + &String::from_iter(seeds.map(function))
}

/// What may follow that file: `unsigned long driver_N(int a, int b, int shape)`, which makes data from its arguments,
/// calls `function_N`, and returns a hash of the result and of all that the call may have written.
pub fn drivers(seeds: Range<u64>) -> String {
    let common = "typedef int hook(struct state *);
static unsigned long drive(int (*function)(struct state *, struct node *, int *, int *, char *, int, hook *),
                           hook *first, hook *second, int a, int b, int shape) {
    struct node nodes[3] = { { a, nodes + 1, nodes + 2 }, { b, nodes + 2, nodes }, { 3, NULL, nodes + 1 } };
    int x = a, y = b;
    char text[16] = \"abc\";
    struct state s = { a, b, .mode = a, .delta = -b, { b, a }, { 1, a, b }, \"ab\", { 258 }, .head = nodes, .hook = second };
    int *targets[] = { &x, &y, &s.count, &s.again, &level, &s.items[1], &nodes[1].value, &x };
    s.cursor = targets[shape & 7], level = b, pending = a;
    unsigned long hash = function(&s, nodes + (shape & 1), targets[shape >> 3 & 7], targets[shape >> 6 & 7], text, a + b, first);
    long all[] = { x, y, level, pending, s.count, s.limit, s.again, s.small, s.mode, s.delta, s.pair.first, s.pair.second,
                   s.word, nodes[0].value, nodes[1].value, nodes[2].value, nodes[2].next != NULL, s.hook == first };
    for (unsigned i = 0; i < sizeof all / sizeof *all; i++) hash = hash * 31 + all[i];
    for (int i = 0; i < 8; i++) hash = (hash * 31 + s.items[i / 2]) * 31 + s.name[i] * 256 + text[i];
    return hash;
}\n";
    let driver = |seed| {
        format!(
            "unsigned long driver_{seed}(int a, int b, int shape) {{
    return drive(function_{seed}, first_{seed}, second_{seed}, a, b, shape);
}}\n"
        )
    };
    common.to_owned() + &String::from_iter(seeds.map(driver))
}
