//! Random C programs that mix every integer type. Their expressions have no effects, so that the order of evaluation
//! does not matter.

use fastrand::Rng;

const TYPES: &[&str] = &[
    "_Bool",
    "char",
    "signed char",
    "unsigned char",
    "short",
    "unsigned short",
    "int",
    "unsigned",
    "long",
    "unsigned long",
    "long long",
    "unsigned long long",
    "uint8_t",
    "int16_t",
    "uint32_t",
    "int64_t",
    "size_t",
    "enum plain",
    "enum minus",
    "enum wide",
];
const CONSTANTS: &[&str] = &[
    "0",
    "1",
    "2",
    "3",
    "7",
    "-1",
    "-5",
    "100",
    "127",
    "128",
    "255",
    "256",
    "-129",
    "32767",
    "65535",
    "70000",
    "1u",
    "200u",
    "0x80000000",
    "4294967295u",
    "2147483647",
    "5000000000LL",
    "-3L",
    "9UL",
    "~0ULL",
    "'a'",
    "'\\xf0'",
    "GREEN",
    "BELOW",
    "TOP",
    "MASK",
    "sizeof(long)",
    "sizeof(struct packed)",
    "sizeof(struct mixed)",
    "offsetof(struct mixed, last)",
    "sizeof(enum wide)",
    "\"a\\377\"[1]",
    "UINT_MAX",
    "LONG_MIN",
];
const PLACES: &[&str] = &[
    "a",
    "b",
    "c",
    "d",
    "g",
    "*p",
    "bits.low",
    "bits.sign",
    "bits.wide",
    "bits.flag",
    "tight.value",
    "tight.tail",
    "r->inner.y",
    "m.cells[1]",
    "m.last",
    "table[a & 3]",
    "grid[1][b & 1]",
];
/// What a program is asked about in the end.
pub const RESULTS: &[&str] = &[
    "a",
    "b",
    "c",
    "d",
    "g",
    "bits.low",
    "bits.sign",
    "bits.wide",
    "bits.flag",
    "tight.tag",
    "tight.value",
    "tight.tail",
    "m.inner.x",
    "m.inner.y",
    "m.cells[0]",
    "m.cells[1]",
    "m.last",
    "table[1]",
    "table[3]",
    "grid[0][1]",
    "grid[1][0]",
    "grid[1][1]",
];

pub struct WidthsGenerator(pub Rng);

/// The two halves of a program. The first ends where `a` and `b` are declared, and have yet to get values.
pub struct ProgramHalves {
    pub opening: String,
    pub body: String,
}

impl WidthsGenerator {
    fn pick<'a>(&mut self, all: &[&'a str]) -> &'a str {
        all[self.0.usize(..all.len())]
    }

    pub fn constant(&mut self) -> &'static str {
        self.pick(CONSTANTS)
    }

    /// Puts a type for each `@`, and a constant for each `$`.
    fn fill(&mut self, pattern: &str) -> String {
        let piece = |c| match c {
            '@' => self.pick(TYPES).to_owned(),
            '$' => self.constant().to_owned(),
            other => other.to_string(),
        };
        pattern.chars().map(piece).collect()
    }

    fn fill_one_of(&mut self, patterns: &[&str]) -> String {
        let pattern = self.pick(patterns);
        self.fill(pattern)
    }

    pub fn program(&mut self) -> ProgramHalves {
        let [low, sign, wide] = [1..8, 2..12, 12..33].map(|widths| self.0.u8(widths));
        let packed = self.fill_one_of(&[
            "struct __attribute__((packed)) packed { char tag; @ value; @ tail; };",
            "#pragma pack(push, 2)\nstruct packed { char tag; @ value; @ tail; };\n#pragma pack(pop)",
        ]);
        let table = self.fill_one_of(&["{ $, $ }", "{ [2] = $, $, [0] = $ }", "{ [1 ... 3] = $, [2] = $ }"]);
        let mixed = self.fill_one_of(&[
            "{ $, $, $, $, $ }",
            "{ { $ }, { $, $ }, $ }",
            "{ .inner.y = $, $, .last = $ }",
            "{ .cells = { $, $ }, .cells = { $ }, .inner = { .x = $ } }",
            "{ .cells[1] = $, $ }",
        ]);
        let grid = self.fill_one_of(&[
            "{ $, $, $ }",
            "{ { $ }, { $, $ } }",
            "{ { $, $ }, [0] = { $ } }",
            "{ [1] = { [1] = $ } }",
        ]);
        let opening = self.fill(&format!(
            "#include <assert.h>\n#include <limits.h>\n#include <stddef.h>\n#include <stdint.h>\n#include <stdio.h>
enum plain {{ RED, GREEN, BLUE }}; enum minus {{ BELOW = -2, MASK = ~0u >> 28 }}; enum wide {{ TOP = 0x80000000 }};
struct bits {{ unsigned low : {low}; int sign : {sign}; unsigned : 0; unsigned wide : {wide}; _Bool flag : 1; }};
{packed}
struct mixed {{ struct {{ @ x; @ y; }} inner; @ cells[2]; @ last; }};
typedef @ cell;
static cell g = $, table[4] = {table};
static @ halve(@ n) {{ return n / 2; }}
static @ old(n) signed char n; {{ return n; }}
static void add(cell *to, @ by) {{ *to += by; }}
long long __VERIFIER_nondet_longlong(void);
int main(void) {{
@ a; @ b;"
        ));
        let locals = self.fill(&format!(
            "cell c = $, *p = &c; @ d = $; struct bits bits = {{ $, $, $, $ }}; struct packed tight = {{ $, $, $ }};
struct mixed m = {mixed}, *r = &m; @ grid[2][2] = {grid};\n"
        ));
        let statements: String = (0..3).map(|_| self.statement(2) + "\n").collect();
        ProgramHalves { opening, body: locals + &statements }
    }

    fn expression(&mut self, depth: u32) -> String {
        if depth == 0 {
            return if self.0.u8(..3) == 0 { self.constant() } else { self.pick(PLACES) }.to_owned();
        }
        let (x, y) = (self.expression(depth - 1), self.expression(depth - 1));
        match self.0.u8(..12) {
            0..=2 => format!("({x} {} {y})", self.pick(&["+", "-"])),
            3 | 4 => format!("({x} {} {y})", self.pick(&["<", "<=", "==", "!=", ">", "&&", "||"])),
            5 | 6 => {
                let operations =
                    ["* 3", "* -7", "/ 3", "/ -2", "% 10", "% 7u", ">> 3", "<< 2", "& 0xf3", "| 6", "^ -5"];
                format!("({x} {})", self.pick(&operations))
            }
            7 => format!("({x} {} {y})", self.pick(&["*", "/", "%", "&", "|", "^"])),
            8 => format!("({x} {} ({y} & 7))", self.pick(&["<<", ">>"])),
            9 => format!("(({}){x})", self.pick(TYPES)),
            10 => format!("{}({x})", self.pick(&["!", "~", "-", "halve", "sizeof 0 + "])),
            _ => format!("({} ? {x} : {y})", self.expression(0)),
        }
    }

    fn statement(&mut self, depth: u32) -> String {
        let (place, value) = (self.pick(PLACES), self.expression(1 + depth % 2));
        if depth == 0 {
            return match self.0.u8(..10) {
                0 => format!("p = {};", self.pick(&["&c", "&g", "table + 1", "&table[b & 3]"])),
                1 => format!("add(p, {value});"),
                2 => format!("{}({place});", self.pick(&["++", "--"])),
                3 => self.fill(&format!("{{ @ t = ({place})--; d = t; }}")),
                4 => self.fill_one_of(&[
                    "{ struct mixed copy = *r; copy.last = $; m = copy; }",
                    "{ struct bits copy = bits; copy.low++; bits = copy; }",
                    "tight = (struct packed){ .tail = $ };",
                    "d = old((int)$);",
                    "c += p == &c;",
                ]),
                5 => format!(
                    "{place} {};",
                    self.pick(&[">>= 1", "<<= 3", "*= 5", "/= -3", "%= 9", "&= 0x55", "^= 0x81"])
                ),
                _ => format!("{place} {} {value};", self.pick(&["=", "=", "+=", "-="])),
            };
        }
        let (x, y) = (self.statement(depth - 1), self.statement(depth - 1));
        match self.0.u8(..8) {
            0 | 1 => format!("if ({value}) {{ {x} }} else {{ {y} }}"),
            2 => self
                .fill(&format!("switch ({value}) {{ case 0: {x} default: {y} break; case -1: case (char)200: d++; }}")),
            3 if depth == 1 => {
                let head =
                    ["unsigned char i = 254; i != 1; i++", "unsigned i = 2; i < 3; i--", "int i = 0; i < 2; i++"];
                format!("for ({}) {{ {x} }}", self.pick(&head))
            }
            _ => format!("{x} {y}"),
        }
    }

    /// The type, start, test and step of a loop whose counter is narrow, so that it ends within 2^16 passes or never.
    pub fn counter(&mut self) -> [String; 4] {
        let ty = self.pick(&["unsigned char", "signed char", "unsigned short", "short"]).to_owned();
        let test = format!("i {} {}", self.pick(&["<", "<=", ">", ">=", "!="]), self.constant());
        let step = self.pick(&["i++", "i--", "i += 2", "i -= 3", "i *= 2", "i >>= 1", "i = i / 2 + 1"]).to_owned();
        [ty, self.pick(&["a", "b", "d", "0", "1", "200"]).to_owned(), test, step]
    }
}
