//! Stored certificates of the examples: `check` and cvc5 confirm them, and no mutant proves the opposite.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::time::Duration;

use saddle_input::{Format, Options, Source};
use saddle_ir::Problem;
use saddle_ir::certificate::Certificate;
use saddle_smt::Budget;
use serde_json::Value;

use crate::command::{feed, saddle};
use crate::seeds::seeds;

/// Examples of every format, and every engine that makes its own kind of certificate: a file, an engine and a verdict.
const CASES: &[(&str, &str, &str)] = &[
    ("benchmarks/ari/euclid.ari", "ranking", "YES"),
    ("benchmarks/ari/euclid.ari", "t-cegar", "YES"),
    ("benchmarks/ari/euclid.ari", "t-ice", "YES"),
    ("benchmarks/ari/two-phases.ari", "ranking", "YES"),
    ("benchmarks/ari/refill.ari", "lasso", "NO"),
    ("benchmarks/ari/refill.ari", "recurrence", "NO"),
    ("benchmarks/c/gcd.c", "ranking", "YES"),
    ("benchmarks/c/gcd.c", "t-cegar", "YES"),
    ("benchmarks/c/retries.c", "ranking", "YES"),
    ("benchmarks/c/ackermann.c", "ranking", "YES"),
    ("benchmarks/c/mccarthy.c", "ranking", "YES"),
    ("benchmarks/c/overshoot.c", "lasso", "NO"),
    ("benchmarks/c/ring.c", "lasso", "NO"),
    ("benchmarks/smtlib/strategy-example.smt2", "strategy", "sat"),
    ("benchmarks/smtlib/strategy-example.smt2", "qsma", "sat"),
    ("benchmarks/hes/always-served.hes", "mustrat", "valid"),
    ("benchmarks/hes/never-settles.hes", "mustrat", "invalid"),
    ("benchmarks/hes/always-served.hes", "fixpoint", "valid"),
    ("benchmarks/horn/transfer.smt2", "cegar", "sat"),
    ("benchmarks/horn/transfer.smt2", "cegar-cartesian", "sat"),
    ("benchmarks/horn/transfer.smt2", "ice", "sat"),
    ("benchmarks/horn/transfer.smt2", "houdini", "sat"),
    ("benchmarks/horn/transfer.smt2", "guess", "sat"),
    ("benchmarks/horn/rotation.smt2", "k-induction", "sat"),
    ("benchmarks/horn/tree-size.smt2", "spacer", "sat"),
    ("benchmarks/horn/stamps.smt2", "spacer", "unsat"),
    ("benchmarks/horn/odometer.smt2", "bmc", "unsat"),
    ("benchmarks/horn/copy.smt2", "watch", "sat"),
    ("benchmarks/horn/queue.smt2", "integers", "sat"),
    ("benchmarks/horn/squares.smt2", "polynomial", "sat"),
    ("benchmarks/horn/stack-height.smt2", "measures", "sat"),
    ("benchmarks/horn/insertion-sort.smt2", "measures", "sat"),
    ("benchmarks/horn/mirror.smt2", "resolution", "unsat"),
    ("benchmarks/horn/vault.smt2", "bmc", "unsat"),
    ("benchmarks/sygus/exact-half.sl", "strategy", "infeasible"),
    ("benchmarks/games/ferry.rpg", "fixpoint", "realizable"),
    ("benchmarks/games/docking-in-a-storm.rpg", "fixpoint", "unrealizable"),
];

struct Solved {
    file: &'static str,
    verdict: &'static str,
    certificate: String,
}

static SOLVED: LazyLock<Vec<Solved>> = LazyLock::new(|| {
    let solve = |&(file, engine, verdict): &(&'static str, &str, &'static str)| {
        let (_folder, path) = scratch("certificate.json");
        let run = saddle(&[file, "--engine", engine, "--certificate", text(&path)]);
        assert_eq!(run.stdout.lines().next(), Some(verdict), "{file} with {engine}: {}", run.stderr);
        Solved { file, verdict, certificate: std::fs::read_to_string(path).unwrap() }
    };
    CASES.iter().map(solve).collect()
});

fn scratch(name: &str) -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    (folder, path)
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

fn check(file: &str, certificate: &str, more: &[&str]) -> crate::command::Run {
    let (_folder, path) = scratch("certificate.json");
    std::fs::write(&path, certificate).unwrap();
    saddle(&[&["check", file, text(&path)], more].concat())
}

#[test]
fn check_and_cvc5_confirm_the_examples() {
    for Solved { file, verdict, certificate } in SOLVED.iter() {
        let (_folder, script) = scratch("obligations.smt2");
        let run = check(file, certificate, &["--obligations", text(&script)]);
        assert_eq!((run.status, run.stdout.lines().next()), (Some(0), Some(*verdict)), "{file}: {}", run.stderr);
        assert!(run.stdout.contains("with quantifiers: 0"), "{file}: {}", run.stdout);
        let mut cvc5 = Command::new("cvc5");
        cvc5.arg("--incremental").arg(&script);
        let (answers, asked) =
            (feed(cvc5, ""), std::fs::read_to_string(&script).unwrap().matches("(check-sat)").count());
        assert!(asked > 0);
        assert_eq!(answers.stdout, "unsat\n".repeat(asked), "{file}: {}", answers.stderr);
    }
}

#[test]
fn a_certificate_of_another_problem_is_rejected_with_status_1() {
    let run = check("benchmarks/ari/refill.ari", &SOLVED[0].certificate, &[]);
    assert_eq!((run.status, run.stdout.as_str()), (Some(1), ""));
    assert!(run.stderr.contains("rejected"), "{}", run.stderr);
}

#[test]
fn a_file_that_is_no_certificate_gets_status_2() {
    let run = check(SOLVED[0].file, "{\"format\": \"poem\", \"version\": 1}", &[]);
    assert_eq!(run.status, Some(2));
    assert!(run.stderr.contains("not a Saddle certificate"), "{}", run.stderr);
}

fn problem(file: &str, goal: usize) -> Problem {
    let source = Source::read(&Path::new(env!("CARGO_MANIFEST_DIR")).join(file)).unwrap();
    saddle::translate(&source, Format::of(&source).unwrap(), &Options::default()).unwrap().goals.remove(goal).problem
}

/// Changes one place of a certificate's file: a number, a sign, or the length or order of a list.
fn mutate(value: &mut Value, random: &mut fastrand::Rng) {
    match value {
        Value::Object(members) if !members.is_empty() => {
            let position = random.usize(..members.len());
            mutate(members.values_mut().nth(position).unwrap(), random);
        }
        Value::Array(items) if !items.is_empty() => {
            let (i, j) = (random.usize(..items.len()), random.usize(..items.len()));
            match random.u8(..8) {
                0 => _ = items.remove(i),
                1 => items.swap(i, j),
                2 => items.push(items[i].clone()),
                _ => mutate(&mut items[i], random),
            }
        }
        Value::Number(number) => *value = random.u64(..number.as_u64().unwrap_or(0) + 3).into(),
        Value::String(word) => {
            if let Ok(number) = word.parse::<i64>() {
                *word = [-number, number + 1, number - 1, 0][random.usize(..4)].to_string();
            }
        }
        Value::Bool(truth) => *truth = !*truth,
        _ => {}
    }
}

#[test]
fn generated_mutants_never_prove_the_side_that_is_false() {
    let (mut random, budget) = (fastrand::Rng::with_seed(seeds(1).start), Budget::new(Duration::from_secs(600)));
    let mut replayed = 0;
    for Solved { file, certificate, .. } in SOLVED.iter() {
        let genuine = Certificate::from_json(certificate).unwrap();
        let problem = problem(file, genuine.goal);
        let foreign = SOLVED.iter().map(|other| &other.certificate);
        for stored in std::iter::repeat_n(certificate, 150).chain(foreign) {
            let mut json: Value = serde_json::from_str(stored).unwrap();
            for _ in 0..random.u8(..6) {
                mutate(&mut json, &mut random);
            }
            if let Ok(mutant) = Certificate::from_json(&json.to_string()) {
                let mutant = Certificate { side: genuine.side.opposite(), ..mutant };
                let result = saddle_checker::check(&problem, &mutant, &budget.slice(Duration::from_secs(2)));
                assert!(result.is_err(), "{file} has a certificate for both sides: {json}");
                replayed += 1;
            }
        }
    }
    assert!(replayed > 50 * CASES.len(), "only {replayed} mutants could be read");
}
