//! Tests of C programs with bit operations and shifts: some written out, and generated ones that are compared with gcc.

use fastrand::Rng;

use super::agreement::{Case, MACHINES, assert_agreement, outputs};
use super::{answer, assert_never, assert_verdicts};

#[test]
fn rankings_see_through_bit_operations() {
    let functions = [
        "void f(unsigned x) { while (x) x &= x - 1; }",
        "void f(unsigned long x, int n) { if (n > 0 && n < 64) while (x) x >>= n; }",
    ];
    for function in functions {
        let text = answer("--entry f --engine ranking", function);
        assert!(text.starts_with("YES") && text.contains("ranking function"), "{text}");
    }
}

#[test]
fn a_loop_that_uses_up_the_bits_of_a_word_ends() {
    let adder = "void f(unsigned char a, unsigned char b) { while (b) { int carry = a & b; a ^= b; b = carry << 1; } }";
    let rotation = "void f(unsigned x) { while (x & 1) x = x << 1 | x >> 31; }";
    let arithmetic = "void f(int x) { while (x) x >>= 1; }";
    let cases =
        [("YES", "void f(unsigned x) { while (x) x <<= 1; }"), ("YES", adder), ("NO", rotation), ("NO", arithmetic)];
    assert_verdicts("--entry f", &cases);
    // It outlasts the passes that are followed, and then hangs.
    let late = "void f(unsigned x) { unsigned n = 0; while (n++ < x) x ^= 6; if (n > 99) for (;;); }";
    assert_never("YES", "--entry f", &[late]);
}

#[test]
fn assertions_about_bits_are_decided() {
    let function = |body: &str| format!("void f(int a, int b, unsigned u) {{ {body} }}");
    let swap = function("int x = a, y = b; x ^= y; y ^= x; x ^= y; if (x != b || y != a) reach_error();");
    let masks = function("if ((u & 0x55555555) + (u & 0xaaaaaaaa) != u) reach_error();");
    let late = function("unsigned n = 0; while (any()) { u ^= u << 3; n++; } if (n > 40) reach_error();");
    let flags = "--entry f --property safety";
    assert_verdicts(flags, &[("true", &swap), ("true", &masks)]);
    assert_never("true", flags, &[&late]);
    let text = answer(
        flags,
        &function("if ((a ^ b) == 0x1234567 && (a | b) == -1 && (u ^ b) == 1 && a == -2) reach_error();"),
    );
    assert!(["false", "a = -2", "b = -19088743", "u = 4275878552"].iter().all(|part| text.contains(part)), "{text}");
}

const TYPES: &[&str] = &["signed char", "unsigned char", "short", "int", "unsigned", "long long", "unsigned long long"];
const CONSTANTS: &[&str] = &["1", "5", "-3", "0x55", "0xf0f", "-100", "0x80000001", "0x12345678", "0xdeadbeefcafeULL"];
const NAMES: [&str; 4] = ["a", "b", "c", "d"];
/// `@` is a variable, `$` a constant, and `#` an expression.
const EXPRESSIONS: &[&str] = &[
    "@",
    "@",
    "@",
    "@",
    "@",
    "@",
    "@",
    "@",
    "@",
    "$",
    "(# & #)",
    "(# | #)",
    "(# ^ #)",
    "(@ ^ $)",
    "(@ & $)",
    "~#",
    "(# + @)",
    "(@ - #)",
    "(# >> (@ & 15))",
    "(# >> 3)",
    "((unsigned)# << (@ & 31))",
    "((@ & 255) << (@ & 7))",
    "(@ * 5)",
    "(@ / $)",
    "(@ % $)",
    "((char)@ / (char)(@ | 1))",
    "((char)@ % (char)(@ | 1))",
    "((char)@ * (char)@)",
    "(# < #)",
    "(@ == @ ? @ : #)",
];
const STATEMENTS: &[&str] = &[
    "@ = #;",
    "@ ^= #;",
    "@ |= #;",
    "if (# > #) @ &= #; else @ = #;",
    "for (int i = 0; i < 3; i++) @ ^= @ >> i;",
    "for (unsigned char rest = #; rest; rest &= rest - 1) @ ^= rest;",
];

/// Replaces each placeholder of a pattern by a random choice.
fn filled(pattern: &str, rng: &mut Rng) -> String {
    let piece = |c| match c {
        '@' => NAMES[rng.usize(..NAMES.len())].to_owned(),
        '$' => CONSTANTS[rng.usize(..CONSTANTS.len())].to_owned(),
        '#' => filled(EXPRESSIONS[rng.usize(..EXPRESSIONS.len())], rng),
        other => other.to_string(),
    };
    pattern.chars().map(piece).collect()
}

/// A program that computes four variables from an input `step` of 0 to 2, and asserts or denies gcc's values for them.
fn case(seed: u64, rng: &mut Rng) -> Option<Case> {
    let (flags, gcc_flags) = MACHINES[seed as usize % MACHINES.len()];
    let declaration =
        |name| format!("{} {name} = {};\n", TYPES[rng.usize(..TYPES.len())], filled("$ ^ (step * 77 & $)", rng));
    let declarations = NAMES.map(declaration).concat();
    let body: String = (0..3).map(|_| filled(STATEMENTS[rng.usize(..STATEMENTS.len())], rng) + "\n").collect();
    let program = |step: &str, end: &str| {
        let headers = "#include <assert.h>\n#include <stdio.h>\n#include <stdlib.h>\nint any(void);";
        format!(
            "{headers}\nint main(void) {{\nint step = {step}; if (step < 0 || step > 2) return 0;\n{declarations}{body}{end}\n}}\n"
        )
    };
    let prints =
        NAMES.map(|name| format!("printf(\" && (unsigned long long){name} == %lluULL\", (unsigned long long){name});"));
    let printed = outputs(&program("*getenv(\"STEP\") - '0'", &prints.concat()), gcc_flags, &["0", "1", "2"])?;
    let cases = Vec::from_iter(printed.iter().zip(0..).map(|(facts, step)| format!("(step == {step}{facts})")));
    let (claim, verdict) = if rng.bool() { (cases.join(" || "), "true") } else { (format!("!{}", cases[2]), "false") };
    // This engine takes only the goal that has bit-vectors.
    let engine = if seed % 5 < 4 { " --engine instances" } else { "" };
    let flags = format!("--property safety{engine}{flags}");
    Some(Case { text: program("any()", &format!("assert({claim});")), flags, verdict })
}

#[test]
fn generated_programs_compute_the_bits_that_gcc_does() {
    assert_agreement(40, case);
}
