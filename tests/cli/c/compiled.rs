//! Compares Saddle with gcc on C programs with pointers, structures and jumps.
//!
//! For a generated program, Saddle must prove the final values that the compiled program prints, and refute their
//! negation. The inputs of a counterexample must make the compiled program fail.

use std::process::{Command, Output};

use fastrand::Rng;

use crate::scratch::Scratch;
use crate::seeds::seeds;

const PROGRAMS: u64 = 18;

const DECLARATIONS: &str = "
    typedef long long number;
    enum { LOW = -2, MIDDLE, HIGH = 'a' % 7 };
    struct pair { number tag, first, rest[2]; };
    struct { char tag; number cells[2]; } u = { 1, 2 };
    number g, table[4] = { 5, [2] = -3, 010 };
    number bump(number *cell, number by) { static int calls; *cell += by % 5; return ++calls; }
    number twice(number n) { return n + n; }
    number sign(number n) { if (n < 0) return -1; return n > 0; }
    number spread(struct pair p) { p.first -= p.rest[1]; return p.first; }
    struct pair swapped(struct pair p) { struct pair q = { 1, p.rest[0], p.first, p.rest[1] }; return q; }
";
const LOCALS: &str =
    "number c = 3, *p = &c, *h = calloc(2, sizeof *h), (*f)(number) = twice; struct pair s = { .first = 2 }, *r = &s;";
const PLACES: &[&str] =
    &["a", "b", "c", "g", "*p", "h[1]", "u.cells[c & 1]", "table[a & 3]", "s.first", "r->rest[b & 1]"];
const RESULTS: &[&str] =
    &["a", "b", "c", "g", "h[1]", "u.tag + u.cells[1]", "table[2]", "s.first", "s.rest[0]", "s.rest[1]"];

fn pick<'a>(rng: &mut Rng, all: &[&'a str]) -> &'a str {
    all[rng.usize(..all.len())]
}

/// An expression without effects, so that the order of evaluation does not matter.
fn expression(rng: &mut Rng, depth: u32) -> String {
    if depth == 0 {
        let constants = ["0", "1", "-7", "0x1c", "LOW", "MIDDLE", "HIGH", "\"a\\n\"[1]", "(int)sizeof s", "spread(s)"];
        let all = if rng.u8(..4) == 0 { &constants } else { PLACES };
        return pick(rng, all).to_owned();
    }
    let (x, y) = (expression(rng, depth - 1), expression(rng, depth - 1));
    match rng.u8(..7) {
        0 | 1 => format!("({x} {} {y})", pick(rng, &["+", "-"])),
        2 => format!("({x} {} {y})", pick(rng, &["<", "<=", "==", "!=", ">=", "&&", "||"])),
        3 | 4 => format!("({x} {})", pick(rng, &["* -3", "/ 3", "/ -2", "% 4", "% -3", ">> 1", "& 13", "| 6", "^ -5"])),
        5 => format!("{}({x})", pick(rng, &["!", "~", "-", "(_Bool)", "sign", "f"])),
        _ => format!("({} ? {x} : {y})", expression(rng, 0)),
    }
}

fn statement(rng: &mut Rng, depth: u32) -> String {
    let (place, value) = (pick(rng, PLACES), expression(rng, 1 + depth % 2));
    if depth == 0 {
        return match rng.u8(..8) {
            0 => format!("p = {};", pick(rng, &["&c", "&g", "h + 1", "&r->first", "table + (b & 3)"])),
            1 => format!("{{ number t = {value}; t = bump(p, t); {place} -= t; }}"),
            2 => format!("{{ number t = ({place})--; {value} {} (b += t, 1); }}", pick(rng, &["&&", "||"])),
            3 => pick(rng, &["s = swapped(*r);", "f = sign;", "a += p == &c;", "{ number a = 1; b += a++; }"]).into(),
            _ => format!("{place} {} {value};", pick(rng, &["=", "+=", "-="])),
        };
    }
    let (x, y, label) = (statement(rng, depth - 1), statement(rng, depth - 1), rng.u32(..));
    match rng.u8(..9) {
        0 | 1 => format!("if ({value}) {{ {x} }} else {{ {y} }}"),
        2 => format!("switch ({value} % 3) {{ case 0: {x} default: {y} break; case -1: a++; }}"),
        3 => format!("if ({value}) goto l{label}; {x} l{label}: {y}"),
        4 => format!("do {{ {x} if ({value}) continue; {y} }} while (0);"),
        5 if depth == 1 => format!("for (int i = 0; i < 2; i++) {{ if (b > 20) break; b += i + {}; }}", rng.u8(..9)),
        _ => format!("{x} {y}"),
    }
}

pub(super) fn compile_and_run(scratch: &Scratch, files: &[&str]) -> Output {
    let mut gcc = Command::new("gcc");
    let built = gcc.args(["-w", "-o", "program"]).args(files).current_dir(scratch.path("")).output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    Command::new(scratch.path("program")).output().unwrap()
}

#[test]
fn generated_programs_end_with_the_values_that_gcc_gives() {
    for seed in seeds(PROGRAMS) {
        let rng = &mut Rng::with_seed(seed);
        let (a, b) = (rng.i32(-9..10), rng.i32(-9..10));
        let body: String = (0..3).map(|_| statement(rng, 2) + "\n").collect();
        let program = |start: &str, end: &str| {
            let headers = "#include <assert.h>\n#include <stdio.h>\n#include <stdlib.h>";
            format!("{headers}{DECLARATIONS}int main(void) {{\n{start}\n{LOCALS}\n{body}{end}\nreturn 0; }}\n")
        };
        let fixed = format!("number a = {a}, b = {b};");
        let prints: String = RESULTS.iter().map(|result| format!("printf(\"%lld \", {result});")).collect();
        let scratch = Scratch::with(&[("run.c", &program(&fixed, &prints))]);
        let printed = String::from_utf8(compile_and_run(&scratch, &["run.c"]).stdout).unwrap();
        let facts: Vec<String> =
            RESULTS.iter().zip(printed.split(' ')).map(|(result, value)| format!("{result} == {value}")).collect();
        // Values that only an assumption fixes keep the translator from folding the program into constants.
        let assumed = format!("number a, b; if (a != {a} || b != {b}) return 0;");
        let start = if seed % 3 == 0 { fixed } else { assumed };
        for (claim, verdict) in [("", "true\n"), ("!", "false\n")] {
            scratch.write("p.c", program(&start, &format!("assert({claim}({}));", facts.join(" && "))));
            let answer = scratch.expect(0, "p.c --property safety").stdout;
            assert!(answer.starts_with(verdict), "seed {seed}: {answer}\n{}", scratch.read("p.c"));
        }
    }
}

#[test]
fn the_inputs_of_a_counterexample_make_the_compiled_program_fail() {
    let unused_input = "#include <assert.h>\nint __VERIFIER_nondet_int(void);
        int difference(int a, int b) { return a - b; }
        int main(void) {
            int seen[4] = {0}, unused = __VERIFIER_nondet_int(), at = __VERIFIER_nondet_int();
            if (at > 0 && at < 4) seen[at] = difference(__VERIFIER_nondet_int(), __VERIFIER_nondet_int());
            assert(seen[2] != 70000);
        }";
    for program in [include_str!("../../../benchmarks/c/withdrawal.c"), unused_input] {
        let scratch = Scratch::with(&[("p.c", program)]);
        let reply = scratch.expect(0, "p.c --property safety --json").stdout;
        let reply: serde_json::Value = serde_json::from_str(&reply).unwrap();
        assert_eq!((&reply["verdict"], &reply["inputs_complete"]), (&"false".into(), &true.into()));
        let inputs: Vec<_> = reply["inputs"].as_array().unwrap().iter().map(|i| i["value"].as_str().unwrap()).collect();
        let harness = format!("int __VERIFIER_nondet_int(void) {{ static int n, all[] = {{ {} }};", inputs.join(", "));
        scratch.write("inputs.c", harness + "return all[n++]; }");
        let failure = String::from_utf8(compile_and_run(&scratch, &["p.c", "inputs.c"]).stderr).unwrap();
        assert!(failure.contains("Assertion"), "{reply}");
    }
}
