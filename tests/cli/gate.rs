//! Tests of what makes `saddle bench` fail or warn when it is a gate in CI: labels, baselines, and the property that
//! they are about.

use std::path::Path;
use std::process::Command;

use saddle_batch::results;

use crate::scratch::{INVALID, Scratch, VALID};

/// It ends, and its assertion fails.
const FAULTY: &str = "void reach_error(void);\nint main(void) { reach_error(); return 0; }\n";

/// It never ends, and no assertion fails.
const ENDLESS: &str = "int main(void) { while (1) {} }\n";
const DEFINITION: &str = "format_version: '2.0'\ninput_files: a.c\nproperties:
  - { property_file: ends.prp, expected_verdict: true }
  - { property_file: safe.prp, expected_verdict: false }\n";

fn defined_task() -> Scratch {
    Scratch::with(&[
        ("t/a.c", FAULTY),
        ("t/a.yml", DEFINITION),
        ("t/ends.prp", "CHECK( init(main()), LTL(F end) )"),
        ("t/safe.prp", "CHECK( init(main()), LTL(G ! call(reach_error())) )"),
    ])
}

/// The file, the label, the verdict and the options of each row.
fn rows(scratch: &Scratch, name: &str) -> Vec<String> {
    let rows = results::read(&scratch.path(name)).unwrap();
    rows.iter().map(|row| format!("{}|{}|{}|{}", row.file, row.expected, row.verdict, row.conditions.options)).collect()
}

#[test]
fn only_c_programs_get_the_flags_for_c() {
    let suite = "tasks: [{ file: a.c, options: { data-model: lp64 } }, { file: b.hes }, { file: c.txt }]";
    let scratch = Scratch::with(&[("a.c", FAULTY), ("b.hes", VALID), ("c.txt", FAULTY), ("s.yaml", suite)]);
    scratch.expect(0, "bench s.yaml --out r.csv --property safety --data-model ILP32");
    let flags = "--data-model=ilp32 --property=safety";
    let wanted = [format!("a.c||false|{flags}"), "b.hes||valid|".into(), format!("c.txt||false|{flags}")];
    assert_eq!(rows(&scratch, "r.csv"), wanted);
}

#[test]
fn a_label_that_cannot_be_tested_fails_the_batch() {
    let scratch = Scratch::with(&[("broken.hes", "forall (x"), ("silent.smt2", "(assert true)")]);
    scratch.write("foreign.yml", "format_version: '2.0'\ninput_files: a.c\nproperties: [{ property_file: p }]");
    scratch.write("p", "CHECK( init(main()), LTL(G ! data-race) )");
    scratch.write("a.c", FAULTY);
    scratch.write("s.yaml", "tasks: [{ file: foreign.yml, expected: 'true' }]");
    scratch.expect(1, "bench s.yaml");
    for file in ["broken.hes", "misspelt.hes", "silent.smt2"] {
        scratch.write("s.yaml", format!("tasks: [{{ file: {file}, expected: valid }}]"));
        assert!(scratch.expect(1, "bench s.yaml --out r.csv --overwrite --junit j.xml").stdout.contains("1 malformed"));
        assert!(scratch.read("j.xml").contains("failures=\"1\" errors=\"0\" skipped=\"0\""));
        scratch.expect(1, "bench s.yaml --out r.csv --resume");
        scratch.write("s.yaml", format!("tasks: [{{ file: {file} }}]"));
        scratch.expect(0, "bench s.yaml");
    }
}

#[test]
fn labels_are_not_lost_with_the_file_that_holds_them() {
    let scratch = defined_task();
    scratch.write("s.yaml", "tasks: [{ file: t }, { file: drivres/suite.yaml }]");
    scratch.expect_refusal("bench s.yaml", "there is no file or folder \"drivres/suite.yaml\"");
    scratch.write("t/other.yml", "not: [ours");
    scratch.expect(0, "bench t");
    scratch.write("t/a.yml", DEFINITION.replace("safe.prp", "saef.prp"));
    scratch.expect_refusal("bench t", "saef.prp");
}

#[test]
fn a_verdict_against_the_baseline_fails_until_a_label_accepts_it() {
    let scratch = Scratch::with(&[("a.hes", VALID), ("s.yaml", "name: s\ntasks: [{ file: a.hes }]")]);
    scratch.expect(0, "bench s.yaml --out old.csv");
    scratch.write("a.hes", INVALID);
    let run = scratch.expect(1, "bench s.yaml --baseline old.csv --out new.csv --junit j.xml");
    assert!(run.stdout.contains("s/a.hes: flipped: invalid by") && run.stdout.contains("the baseline has valid"));
    assert!(scratch.read("j.xml").contains("<failure type=\"flipped\""));
    assert!(scratch.expect(0, "report new.csv").stdout.starts_with("Saddle: 0 wrong, 1 flipped\n"));
    scratch.expect(0, "bench s.yaml --baseline new.csv --out plain.csv");
    scratch.expect(1, "bench s.yaml --baseline old.csv --out plain.csv --resume");
    scratch.write("s.yaml", "name: s\ntasks: [{ file: a.hes, expected: invalid }]");
    scratch.expect(0, "bench s.yaml --baseline old.csv");
    scratch.write("s.yaml", "name: s\ntasks: [{ file: a.hes, expected: valid }]");
    scratch.expect(1, "bench s.yaml --out plain.csv --resume");
}

#[test]
fn a_slow_baseline_still_shows_a_flip_and_a_file_that_broke() {
    let scratch = Scratch::with(&[("old.csv", "file,verdict,seconds\na.hes,valid,59\n")]);
    for (text, status) in [(INVALID, "1 flipped"), ("forall (x", "1 regression")] {
        scratch.write("a.hes", text);
        assert!(scratch.expect(1, "bench a.hes --baseline old.csv").stdout.contains(status));
    }
}

#[test]
fn tasks_that_are_gone_are_named_unless_they_were_left_out_on_purpose() {
    let scratch = Scratch::with(&[("p/a.hes", VALID), ("p/b.hes", VALID), ("p/c.hes", VALID)]);
    scratch.expect(0, "bench p --out old.csv");
    let gone = |flags: &str| -> Vec<String> {
        let run = scratch.expect(0, &format!("bench p --baseline old.csv{flags}"));
        run.stdout.lines().filter_map(|line| Some(line.split_once(": gone")?.0.into())).collect()
    };
    for flags in ["", " --shard 1/2", " --sample 1", " --filter a.hes"] {
        assert_eq!(gone(flags), [""; 0]);
    }
    std::fs::remove_file(scratch.path("p/c.hes")).unwrap();
    assert_eq!([gone(""), gone(" --shard 2/2"), gone(" --filter [ac].hes")], [["p/c.hes"]; 3]);
    assert_eq!(gone(" --filter a.hes"), [""; 0]);
}

#[test]
fn a_label_of_safety_on_a_question_of_termination_gets_a_warning() {
    let scratch = Scratch::with(&[("a.c", FAULTY), ("b.hes", VALID)]);
    let warned = |suite: &str| {
        scratch.write("s.yaml", format!("name: s\ntasks: [{suite}]"));
        let run = scratch.expect(0, "bench s.yaml --junit j.xml");
        let in_junit = scratch.read("j.xml").contains("<system-out>warning: `true` and `false`");
        assert_eq!(run.stderr.contains("warning: s/a.c: ") && run.stderr.contains("property: safety"), in_junit);
        in_junit
    };
    assert!(warned("{ file: a.c, expected: 'true' }"));
    assert!(!warned("{ file: a.c, expected: 'true', options: { property: termination } }"));
    assert!(!warned("{ file: a.c, expected: 'YES' }, { file: b.hes, expected: 'true' }"));
}

#[test]
fn a_label_is_only_compared_with_a_verdict_on_its_property() {
    let suite = "tasks:
  - { file: a.c, expected: 'YES' }
  - { file: b.c, expected: 'true', options: { property: safety } }
  - { file: c.c, expected: 'false' }";
    let scratch = Scratch::with(&[("a.c", FAULTY), ("b.c", ENDLESS), ("c.c", FAULTY), ("s.yaml", suite)]);
    let run = scratch.expect(0, "bench s.yaml --property safety --out r.csv");
    assert!(run.stderr.contains("a.c: the label is about termination"), "{}", run.stderr);
    let wanted = ["a.c||false", "b.c|true|true", "c.c|false|false"];
    assert_eq!(rows(&scratch, "r.csv"), wanted.map(|row| format!("{row}|--property=safety")));
    scratch.expect(0, "bench s.yaml --property termination --filter b.c");

    let scratch = defined_task();
    scratch.write("s.yaml", "tasks: [{ file: t/a.yml, expected: 'YES' }]");
    assert!(scratch.expect(0, "bench s.yaml").stdout.ends_with(": 2 solved\n"));
}

#[test]
fn runs_on_different_properties_do_not_conflict() {
    let scratch = defined_task();
    for input in ["t", "t/a.c"] {
        scratch.expect(0, &format!("bench {input} --property termination --out ends.csv --overwrite"));
        scratch.expect(0, &format!("bench {input} --property safety --out safe.csv --overwrite"));
        let report = scratch.expect(0, "report ends.csv safe.csv").stdout;
        assert!(!report.contains("Conflicts") && report.contains("2 tasks"), "{report}");
        scratch.expect_refusal(&format!("bench {input} --property safety --baseline ends.csv"), "shares no task");
    }
    scratch.expect(0, "bench t --out both.csv");
    let run = scratch.expect(0, "bench t --property safety --baseline both.csv --out safe.csv --overwrite");
    assert!(!run.stdout.contains("gone"), "{}", run.stdout);
    assert_eq!(rows(&scratch, "safe.csv"), rows(&scratch, "both.csv")[1..]);
}

#[test]
fn results_that_give_a_later_property_the_plain_name_still_match() {
    let scratch = defined_task();
    scratch.write("t/b.hes", VALID);
    let stored = |verdict: &str| {
        let conditions = format!("0.1,60,'--property=safety,{}", env!("CARGO_PKG_VERSION"));
        let header = "suite,file,verdict,seconds,timeout,options,saddle_version";
        scratch.write("old.csv", format!("{header}\nt,a.yml,{verdict},{conditions}\nt,b.hes,valid,{conditions}\n"));
    };
    stored("false");
    assert!(!scratch.expect(0, "bench t --baseline old.csv --out new.csv").stdout.contains("gone"));
    let report = scratch.expect(0, "report old.csv new.csv").stdout;
    assert!(!report.contains("Conflicts") && report.contains("2 shared tasks"), "{report}");
    scratch.expect(0, "bench t --property safety --out old.csv --resume");
    assert_eq!(rows(&scratch, "old.csv").len(), 2);

    stored("true");
    scratch.write("t/a.yml", DEFINITION.replace(", expected_verdict: false", ""));
    for flags in ["", " --property safety"] {
        let run = scratch.expect(1, &format!("bench t --baseline old.csv{flags}"));
        assert!(run.stdout.starts_with("t/a.yml [--property=safety]: flipped"), "{}", run.stdout);
    }
}

#[test]
fn junit_has_each_reason_as_text_too() {
    let suite = "tasks: [{ file: a.hes, expected: invalid }, { file: b.hes }]";
    let scratch = Scratch::with(&[("a.hes", VALID), ("b.hes", " "), ("s.yaml", suite)]);
    scratch.expect(1, "bench s.yaml --junit j.xml");
    let xml = scratch.read("j.xml");
    assert!(xml.contains("but the label is invalid</failure>") && xml.contains("is empty</skipped>"), "{xml}");
}

#[test]
fn a_run_records_its_date_and_the_commit() {
    let today = || String::from_utf8(Command::new("date").args(["-u", "+%F"]).output().unwrap().stdout).unwrap();
    let (scratch, before) = (Scratch::with(&[("a.hes", VALID)]), today());
    scratch.expect(0, "bench a.hes --out r.csv");
    let [row] = results::read(&scratch.path("r.csv")).unwrap().try_into().unwrap();
    let (day, _) = row.date.split_once('T').unwrap();
    assert!([before.trim(), today().trim()].contains(&day), "{day}");
    assert!(scratch.expect(0, "report r.csv").stdout.contains(&format!("Saddle ran on {day} at ")));
    // A copy of the sources may have no history.
    if Path::new(".git").exists() {
        let commit = row.commit.trim_end_matches("-dirty");
        let found = Command::new("git").args(["cat-file", "-t", commit]).output().unwrap();
        assert_eq!(found.stdout, b"commit\n", "{commit}");
    }
}
