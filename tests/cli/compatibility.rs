//! Files of released formats, which every later release must open. They are never edited.

use crate::command::saddle;
use crate::scratch::Scratch;

const FIRST: &str = "tests/compatibility/1";

#[test]
fn the_first_suite_and_schedule_run() {
    let run = saddle(&["bench", &format!("{FIRST}/suite.yaml")]);
    assert!(run.status == Some(0) && run.stdout.ends_with(": 2 solved\n"), "{}{}", run.stdout, run.stderr);
}

#[test]
fn the_first_certificates_are_accepted() {
    let mut formats = Vec::new();
    for entry in std::fs::read_dir(format!("{FIRST}/certificates")).unwrap() {
        let certificate = entry.unwrap().path().display().to_string();
        // `NAME.FORMAT.VERDICT.json` is a certificate of `NAME.FORMAT`.
        let Some((problem, verdict)) = certificate.strip_suffix(".json").and_then(|rest| rest.rsplit_once('.')) else {
            continue;
        };
        let run = saddle(&["check", problem, &certificate]);
        assert_eq!((run.status, run.stdout.lines().next()), (Some(0), Some(verdict)), "{problem}: {}", run.stderr);
        formats.push(problem.rsplit('.').next().unwrap().to_owned());
    }
    formats.sort();
    formats.dedup();
    assert_eq!(formats, ["ari", "c", "hes", "rpg", "sl", "smt2"]);
}

#[test]
fn the_first_results_open() {
    let rows = saddle_batch::results::read(format!("{FIRST}/results.csv").as_ref()).unwrap();
    let seen: Vec<_> = rows.iter().map(|row| (row.key(), row.verdict.as_str(), row.conditions.timeout)).collect();
    assert_eq!(seen, [(("first", "ends.hes"), "valid", Some(30.0)), (("first", "spins.hes"), "invalid", Some(20.0))]);
}

#[test]
fn newer_schedules_and_results_are_refused_by_version() {
    let stored = |name: &str| std::fs::read_to_string(format!("{FIRST}/{name}")).unwrap();
    let schedule = stored("schedule.yaml").replace("version: 1", "version: 99\nlanes: 2");
    let scratch = Scratch::with(&[("s.yaml", &schedule), ("r.csv", &stored("results.csv").replace(",1\n", ",99\n"))]);
    scratch.expect_refusal("any.hes --schedule s.yaml", "s.yaml: the schedule has format version 99");
    scratch.expect_refusal("report r.csv", "the results have format version 99");
}
