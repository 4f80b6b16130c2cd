//! Bad usage gets status 2 and a message that names the cause.

use crate::command::saddle;
use crate::scratch::Scratch;

fn assert_refused(arguments: &[&str], cause: &str) {
    let run = saddle(arguments);
    assert_eq!((run.status, run.stdout.as_str()), (Some(2), ""), "{}", run.stderr);
    assert!(run.stderr.contains(cause), "{}", run.stderr);
}

#[test]
fn a_missing_file_is_named() {
    assert_refused(&["nowhere.c"], "cannot read nowhere.c");
}

#[test]
fn empty_input_is_refused() {
    assert_refused(&["-"], "standard input is empty");
}

#[test]
fn a_misspelt_engine_gets_the_nearest_name() {
    assert_refused(&["--engine", "stratgey", "any.c"], "the nearest is \"strategy\"");
}

#[test]
fn a_timeout_is_positive() {
    assert_refused(&["--timeout", "0", "any.c"], "positive number of seconds");
}

#[test]
fn a_misspelt_command_is_not_blamed_on_the_file() {
    assert_refused(
        &["solv", "benchmarks/c/gcd.c"],
        "`solv` is neither a command nor a file; the nearest command is `solve`",
    );
    assert_refused(&["engine"], "the nearest command is `engines`");
    assert_refused(&["nowhere"], "cannot read nowhere");
}

#[test]
fn many_problems_are_pointed_to_bench() {
    assert_refused(&["benchmarks"], "benchmarks is a folder; `saddle bench benchmarks`");
    assert_refused(&["tests/compatibility/1/suite.yaml"], "is a suite; `saddle bench");
    assert_refused(&["tests/benchexec/chc-benchmarks/LIA.set"], "is a suite; `saddle bench");
    assert_refused(
        &["benchmarks/c/gcd.c", "benchmarks/c/ring.c"],
        "benchmarks/c/ring.c is a second problem; `saddle bench",
    );
}

#[test]
fn formats_that_are_not_read_are_named() {
    let scratch = Scratch::with(&[("p.cpp", "int main() { return 0; }"), ("p.t2", "START: 0;\nFROM: 0;\nTO: 1;")]);
    scratch.expect_refusal("p.cpp", "does not read C++");
    scratch.expect_refusal("p.t2", "does not read T2's format");
    assert!(scratch.expect(0, "p.cpp --format c").stdout.starts_with("YES\n"));
}

#[test]
fn a_flag_for_c_on_another_format_gets_a_warning() {
    for command in ["solve", "translate"] {
        let run = saddle(&[command, "benchmarks/ari/euclid.ari", "--property", "safety", "-DN=1"]);
        assert!(run.status == Some(0) && run.stderr.contains("no effect: --property, -D"), "{}", run.stderr);
    }
    assert_eq!(saddle(&["benchmarks/ari/euclid.ari"]).stderr, "");
}

#[test]
fn the_help_names_each_format_and_gives_examples() {
    let help = saddle(&["--help"]).stdout;
    let parts = [".c", ".ari", ".koat", ".smt2", ".sl", ".rpg", ".hes", "Examples:", "saddle loop.c"];
    assert!(parts.iter().all(|part| help.contains(part)), "{help}");
}
