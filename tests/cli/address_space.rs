//! Under `ulimit -v`, the command gives its usual answers, or says what it lacks and exits with 1.

use std::os::unix::process::CommandExt;
use std::process::Command;

use serde_json::Value;

use crate::command::{Run, command, feed, saddle};
use crate::scratch::{Scratch, VALID};

const LOOP: &str = "int main(void) { for (int i = 0; i < 9; i++); }\n";

fn under_limit(mut command: Command, resource: libc::c_int, megabytes: u64) -> Run {
    let limit = libc::rlimit { rlim_cur: megabytes << 20, rlim_max: megabytes << 20 };
    // SAFETY: the hook runs between `fork` and `exec`. It makes one system call with a pointer to its copy of `limit`,
    // and neither allocates nor locks.
    unsafe {
        command.pre_exec(move || match libc::setrlimit(resource as _, &limit) {
            0 => Ok(()),
            _ => Err(std::io::Error::last_os_error()),
        })
    };
    feed(command, "")
}

fn under_ulimit_v(command: Command, megabytes: u64) -> Run {
    under_limit(command, libc::RLIMIT_AS as _, megabytes)
}

#[track_caller]
fn assert_shortage(run: &Run, cause: &str) {
    let is_clear = run.stderr.contains(&format!("error: {cause}")) && run.stderr.contains("raise `ulimit -v`");
    assert!(run.status == Some(1) && is_clear, "{:?} {:.500}", run.status, run.stderr);
    assert!(!run.stderr.contains("panicked") && !run.stderr.contains("crashed"), "{:.500}", run.stderr);
}

#[test]
fn the_examples_are_solved_in_2_gb() {
    let scratch = Scratch::with(&[]);
    let results = scratch.path("results.csv");
    let run = under_ulimit_v(command(&["bench", "benchmarks", "--out", results.to_str().unwrap()]), 2048);
    assert_eq!(run.status, Some(0), "{}{}", run.stdout, run.stderr);
    let table = scratch.read("results.csv");
    let rows: Vec<&str> = table.lines().skip(1).collect();
    assert!(rows.len() > 50 && rows.iter().all(|row| row.contains(",solved,")), "{table}");
}

#[test]
fn the_example_project_has_its_usual_findings_in_2_gb() {
    let arguments = ["scan", "--no-cache", "--json", "--timeout", "30", "examples/project"];
    let verdicts = |run: Run| -> Vec<(Value, Value)> {
        assert_eq!(run.status, Some(0), "{}", run.stderr);
        let report: Value = serde_json::from_str(&run.stdout).unwrap();
        let functions = report["functions"].as_array().unwrap();
        functions.iter().map(|function| (function["name"].clone(), function["verdict"].clone())).collect()
    };
    let usual = verdicts(saddle(&arguments));
    assert_eq!(usual.len(), 5);
    assert_eq!(verdicts(under_ulimit_v(command(&arguments), 2048)), usual);
}

#[test]
fn many_jobs_fit_under_either_limit_down_to_the_least() {
    for resource in [libc::RLIMIT_AS, libc::RLIMIT_DATA] {
        for megabytes in [900, 1200, 2048, 6000] {
            let run = under_limit(command(&["benchmarks/c/gcd.c", "--jobs", "200"]), resource as _, megabytes);
            assert_eq!((run.status, run.stdout.lines().next()), (Some(0), Some("YES")), "{megabytes}: {}", run.stderr);
        }
    }
}

#[test]
fn too_small_a_limit_is_refused_by_every_command_that_takes_problems() {
    let scratch = Scratch::with(&[("a.hes", VALID), ("a.c", LOOP)]);
    scratch.expect(0, "a.hes --certificate proof.json");
    assert_eq!(under_ulimit_v(scratch.command("check a.hes proof.json"), 2048).status, Some(0));
    let lines = [
        "a.hes",
        "a.c --entry main --precondition",
        "scan --no-cache",
        "bench a.hes",
        "translate a.c",
        "check a.hes proof.json",
        "upgrade a.hes proof.json -o new.json",
    ];
    for line in lines {
        for megabytes in [100, 400, 899] {
            let run = under_ulimit_v(scratch.command(line), megabytes);
            assert_shortage(&run, "out of memory");
            assert_eq!(run.stdout, "", "{line}");
        }
    }
    assert_eq!(under_ulimit_v(scratch.command("engines"), 400).status, Some(0));
}

#[test]
fn a_problem_that_outgrows_the_limit_fails_every_command() {
    // The macros double the table 26 times, and libclang takes over 30 bytes for each element.
    let mut program = String::from("#define S0 1,\n");
    for level in 0..26 {
        program += &format!("#define S{} S{level} S{level}\n", level + 1);
    }
    let scratch = Scratch::with(&[("small.c", LOOP), ("a.c", &format!("{program}int table[] = {{ S26 }};\n{LOOP}"))]);
    scratch.expect(0, "small.c --certificate proof.json");
    for line in ["a.c", "scan --no-cache", "translate a.c", "check a.c proof.json"] {
        assert_shortage(&under_ulimit_v(scratch.command(line), 900), "out of memory");
    }
    let run = under_ulimit_v(scratch.command("bench a.c"), 900);
    assert!(run.status == Some(1) && run.stdout.contains("raise `ulimit -v`"), "{}{}", run.stdout, run.stderr);
}

#[test]
fn input_too_deep_for_the_smaller_stacks_fails_every_command() {
    let formula = format!("{}true{} s.t. P: bool =nu P;", "(".repeat(19_000), ")".repeat(19_000));
    let program = format!("int main(void) {{ int x = 0; while (x < 9) x++; return {}x; }}", "!".repeat(19_000));
    let scratch = Scratch::with(&[("a.hes", &formula), ("a.c", &program)]);
    scratch.expect(0, "a.hes --certificate proof.json");
    for line in ["a.hes", "translate a.hes", "check a.hes proof.json", "a.c", "scan --no-cache"] {
        assert_shortage(&under_ulimit_v(scratch.command(line), 900), "the input nests too deeply");
    }
}
