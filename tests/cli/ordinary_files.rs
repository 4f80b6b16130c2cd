//! However an editor saved a file, it gives the clean file's result.

use crate::command::feed;
use crate::scratch::{INVALID, Scratch};

/// An example of each format, how a comment opens there, and the verdict.
const EXAMPLES: [(&str, &str, &str, &str); 8] = [
    ("c", include_str!("../../benchmarks/c/gcd.c"), "//", "YES"),
    ("ari", include_str!("../../benchmarks/ari/refill.ari"), ";", "NO"),
    ("koat", include_str!("../../benchmarks/ari/digits.koat"), "#", "YES"),
    ("hes", include_str!("../../benchmarks/hes/leaking-tank.hes"), "//", "invalid"),
    ("smt2", include_str!("../../benchmarks/smtlib/strategy-example.smt2"), ";", "sat"),
    ("smt2", include_str!("../../benchmarks/horn/stamps.smt2"), ";", "unsat"),
    ("sl", include_str!("../../benchmarks/sygus/exact-half.sl"), ";", "infeasible"),
    ("rpg", include_str!("../../benchmarks/games/docking.rpg"), ";", "realizable"),
];

/// The text after a comment with an accent, in each encoding and with each kind of line end.
fn forms(comment: &str, text: &str) -> Vec<Vec<u8>> {
    let whole = format!("{comment} café\n{text}");
    let marked = format!("\u{feff}{whole}");
    vec![
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        whole.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        [comment.as_bytes(), b" \x93caf\xe9\x94 \x85 \x80\n", text.as_bytes()].concat(),
        whole.replace('\n', "\r\n").into_bytes(),
        whole.trim_end().into(),
    ]
}

#[test]
fn a_problem_keeps_its_verdict() {
    let scratch = Scratch::with(&[]);
    for (extension, text, comment, verdict) in EXAMPLES {
        let name = format!("déjà vu/my file.{}", extension.to_uppercase());
        for (number, form) in forms(comment, text).into_iter().enumerate() {
            scratch.write(&name, form);
            let mut command = scratch.command("solve");
            command.arg(&name);
            let run = feed(command, "");
            assert_eq!(run.stdout.lines().next(), Some(verdict), "{extension}, form {number}: {}", run.stderr);
        }
    }
}

#[test]
fn a_suite_and_a_schedule_still_run() {
    let scratch = Scratch::with(&[("a.hes", INVALID)]);
    let suites = forms("#", "tasks:\n  - { file: a.hes, expected: invalid, options: { schedule: plan.yaml } }\n");
    for (suite, schedule) in suites.into_iter().zip(forms("#", "version: 1\nformula:\n  - { engine: qsma }\n")) {
        scratch.write("SUITE.YAML", suite);
        scratch.write("plan.yaml", schedule);
        assert!(scratch.expect(0, "bench SUITE.YAML").stdout.ends_with(": 1 solved\n"));
    }
}

#[test]
fn a_misspelt_key_of_a_schedule_gets_the_nearest_one() {
    let scratch = Scratch::with(&[("plan.yaml", "version: 1\nformula:\n  - { engine: qsma, secnods: 1 }\n")]);
    scratch.expect_refusal(
        "a.hes --schedule plan.yaml",
        "line 3: there is no key \"secnods\"; the nearest is \"seconds\"",
    );
}
