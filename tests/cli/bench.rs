//! Tests of `saddle bench`: the rows that it writes, resuming, the choice of tasks, regressions and faulty suites.

use saddle_batch::results::{self, Row, Status};

use crate::scratch::{INVALID, Scratch, VALID, endless, signal, wait_for};

fn rows(scratch: &Scratch, name: &str) -> Vec<Row> {
    results::read(&scratch.path(name)).unwrap()
}

/// The file and the verdict of each row.
fn verdicts(scratch: &Scratch, name: &str) -> Vec<String> {
    rows(scratch, name).iter().map(|row| format!("{} {}", row.file, row.verdict)).collect()
}

fn five_problems() -> Scratch {
    Scratch::with(&[
        ("p/a.hes", VALID),
        ("p/b.hes", INVALID),
        ("p/c.hes", VALID),
        ("p/d/e.hes", INVALID),
        ("p/f.hes", VALID),
    ])
}

#[test]
fn a_row_has_the_verdict_the_measurements_and_the_conditions() {
    let suite =
        "name: s\ntimeout: 30\noptions: { seed: 4 }\ntasks: [{ file: '*.hes' }, { file: a.hes, expected: valid }]";
    let scratch = Scratch::with(&[("s/a.hes", VALID), ("s/b.hes", "forall (x"), ("s/suite.yaml", suite)]);
    scratch.expect(0, "bench ./s --out r.csv --memory 4000 --certificates kept");
    let [solved, malformed] = rows(&scratch, "r.csv").try_into().unwrap();
    assert_eq!((solved.key(), solved.expected.as_str(), solved.status), (("s", "a.hes"), "valid", Status::Solved));
    assert_eq!((solved.checked, solved.quantifier_free), (Some(true), Some(true)));
    assert!(solved.statistics.iter().all(Option::is_some));
    assert_eq!(solved.conditions.to_string(), format!("Saddle {}, 30 s, 4000 MB, --seed=4", env!("CARGO_PKG_VERSION")));
    assert_eq!(malformed.status, Status::Malformed);
    assert!(malformed.reason.contains("b.hes:1:"), "{}", malformed.reason);
    scratch.expect(0, "check s/a.hes kept/s/a.hes.cert.json");
}

#[test]
fn peak_memory_counts_the_worker() {
    let scratch = Scratch::with(&[("p/hard.smt2", &endless()), ("p/missing.hes", " ")]);
    scratch.expect(0, "bench p --out r.csv --memory 40");
    let [hard, unread] = rows(&scratch, "r.csv").try_into().unwrap();
    assert_eq!(hard.reason, "out of memory");
    assert!(hard.peak_mb > Some(38.0) && unread.peak_mb < Some(38.0), "{hard:?} {unread:?}");
}

#[test]
fn the_last_answer_of_a_script_counts() {
    let scratch = Scratch::with(&[("a.smt2", "(check-sat)(assert false)(check-sat)")]);
    scratch.expect(0, "bench a.smt2 --out r.csv");
    assert_eq!(verdicts(&scratch, "r.csv"), ["a.smt2 unsat"]);
}

#[test]
fn a_wrong_label_fails_the_batch_with_one_junit_failure() {
    let suite = "tasks: [{ file: 'a<&.hes', expected: invalid }, { file: b.hes, expected: invalid }]";
    let scratch = Scratch::with(&[("a<&.hes", VALID), ("b.hes", INVALID), ("s.yaml", suite)]);
    assert!(scratch.expect(1, "bench s.yaml --out r.csv --junit j.xml").stdout.contains("but the label is invalid"));
    let xml = scratch.read("j.xml");
    assert_eq!((xml.matches("<testcase").count(), xml.matches("<failure").count()), (2, 1));
    assert!(xml.contains("name=\"a&#60;&#38;.hes\""), "{xml}");
    scratch.expect(1, "bench s.yaml --out r.csv --resume");
}

#[test]
fn a_killed_batch_resumes_without_loss_or_repetition() {
    let scratch = Scratch::with(&[("p/a.hes", VALID), ("p/b.smt2", &endless()), ("p/c.hes", INVALID)]);
    let batch = scratch.start("bench p --out r.csv");
    let before = wait_for(|| Some(scratch.read("r.csv")).filter(|text| text.contains("a.hes")));
    scratch.expect_refusal("bench p --out r.csv --resume", "another batch is writing");
    signal(batch.id(), libc::SIGKILL);
    batch.finish();
    scratch.wait_until_idle();
    scratch.write("r.csv", format!("{before}p,b.smt2,,unsat,solved,z3,0.1"));
    scratch.write("p/b.smt2", "(check-sat)");
    scratch.expect_refusal("bench p --out r.csv --resume --timeout 5", "cannot resume");
    scratch.expect(0, "bench p --out r.csv --resume");
    assert!(scratch.read("r.csv").starts_with(&before));
    assert_eq!(verdicts(&scratch, "r.csv"), ["a.hes valid", "b.smt2 sat", "c.hes invalid"]);
}

#[test]
fn a_crash_is_one_row_and_fails_the_batch() {
    let scratch = Scratch::with(&[("p/a.smt2", &endless()), ("p/b.hes", VALID)]);
    let batch = scratch.start("bench p --out r.csv");
    let solver = scratch.child_of(batch.id(), None);
    scratch.child_of(solver, None);
    signal(solver, libc::SIGKILL);
    assert_eq!(batch.finish().status, Some(1));
    assert_eq!(
        rows(&scratch, "r.csv").iter().map(|row| row.status).collect::<Vec<_>>(),
        [Status::Crash, Status::Solved]
    );
}

#[test]
fn results_are_replaced_only_on_request() {
    let scratch = Scratch::with(&[("a.hes", VALID), ("r.csv", "precious")]);
    scratch.expect_refusal("bench a.hes --out r.csv", "--overwrite");
    scratch.expect_refusal("bench a.hes --out r.csv --resume", "not a results file");
    scratch.expect_refusal("bench a.hes --out a.hes --overwrite", "is an input");
    assert_eq!(scratch.read("r.csv"), "precious");
    scratch.expect(0, "bench a.hes --out r.csv --overwrite");
    assert_eq!(verdicts(&scratch, "r.csv"), ["a.hes valid"]);
}

#[test]
fn a_name_like_a_formula_stays_text() {
    let scratch = Scratch::with(&[("p/=1+1.hes", VALID)]);
    scratch.expect(0, "bench p --out r.csv");
    assert!(scratch.read("r.csv").contains(",'=1+1.hes,"));
    assert_eq!(verdicts(&scratch, "r.csv"), ["=1+1.hes valid"]);
}

#[test]
fn shards_merge_into_the_unsharded_result() {
    let scratch = five_problems();
    scratch.expect(0, "bench p --out whole.csv");
    scratch.expect(0, "bench p --out 1.csv --shard 1/2 --parallel 2");
    scratch.expect(0, "bench p --out 2.csv --shard 2/2");
    scratch.expect(0, "report 2.csv 1.csv --merge merged.csv");
    assert_eq!(verdicts(&scratch, "whole.csv").len(), 5);
    assert_eq!(verdicts(&scratch, "merged.csv"), verdicts(&scratch, "whole.csv"));
    scratch.expect_refusal("report 1.csv whole.csv --merge again.csv", "not parts of one run");
}

#[test]
fn tasks_are_chosen_by_name_by_seed_and_by_earlier_misses() {
    let scratch = five_problems();
    let chosen = |flags: &str| {
        scratch.expect(0, &format!("bench p --out r.csv --overwrite {flags}"));
        verdicts(&scratch, "r.csv")
    };
    assert_eq!(chosen("--filter ^[ad]"), ["a.hes valid", "d/e.hes invalid"]);
    let sample = chosen("--sample 2 --seed 1");
    assert_eq!((sample.len(), &sample), (2, &chosen("--sample 2 --seed 1")));
    scratch.write("old.csv", "suite,file,verdict,seconds\np,a.hes,valid,1\np,b.hes,unknown,9\n");
    assert_eq!(chosen("--unsolved old.csv"), ["b.hes invalid"]);
    scratch.expect_refusal("bench p --filter nothing", "matches --filter");
}

#[test]
fn only_a_task_that_was_solved_well_inside_the_limit_is_a_regression() {
    let scratch = Scratch::with(&[("a.smt2", &endless())]);
    for (seconds, status) in [("0.15", 0), ("0.05", 1)] {
        scratch.write("old.csv", format!("file,verdict,seconds\na.smt2,unsat,{seconds}\n"));
        let run = scratch.expect(status, "bench a.smt2 --timeout 0.2 --baseline old.csv");
        assert_eq!(run.stdout.contains("1 regression"), status == 1);
    }
    scratch.write("old.csv", "file,verdict,seconds\nother.smt2,unsat,1\n");
    scratch.expect_refusal("bench a.smt2 --baseline old.csv", "shares no task");
}

#[test]
fn a_task_that_passes_on_its_second_attempt_is_no_regression() {
    let scratch = Scratch::with(&[("a.smt2", &endless()), ("old.csv", "file,verdict,seconds\na.smt2,sat,0.1\n")]);
    // The first attempt runs into this limit, and the second must answer within it.
    let batch = scratch.start("bench a.smt2 --timeout 4 --jobs 1 --baseline old.csv");
    scratch.child_of(scratch.child_of(batch.id(), None), None);
    scratch.write("a.smt2", "(check-sat)");
    let run = batch.finish();
    assert!(run.status == Some(0) && run.stdout.contains("1 solved"), "{}", run.stdout);
}

#[test]
fn mistakes_in_a_suite_are_named_before_any_task_runs() {
    let scratch = Scratch::with(&[("a.hes", VALID)]);
    for (suite, cause) in [
        ("timout: 3\ntasks: [{ file: a.hes }]", "line 1: there is no key \"timout\"; the nearest is \"timeout\""),
        ("tasks: [{ file: a.hes, expect: valid }]", "the nearest is \"expected\""),
        ("tasks: [{ file: a.hes, expected: vaild }]", "the nearest is \"valid\""),
        ("tasks: [{ file: a.hes, options: { proprety: safety } }]", "'--property'"),
        ("tasks: [{ file: a.hes, options: { engine: [stratgey] } }]", "the nearest is \"strategy\""),
        ("tasks: [{ file: '*.c' }]", "no file matches"),
        ("timeout: -1\ntasks: [{ file: a.hes }]", "positive"),
        ("version: 2\njobs: []", "format version 2"),
        ("tasks: [{ file: s.yaml }]", "no task"),
    ] {
        scratch.write("s.yaml", suite);
        scratch.expect_refusal("bench s.yaml --out r.csv", cause);
    }
    assert!(!scratch.path("r.csv").exists());
}
