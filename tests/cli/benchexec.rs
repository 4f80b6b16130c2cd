//! Tests that `solve` and `bench` take BenchExec's task definitions and `.set` files as inputs.

use crate::command::saddle;
use crate::scratch::Scratch;

#[test]
fn solve_reads_a_task_definition_and_ignores_its_label() {
    let task =
        "format_version: '2.0'\ninput_files: in/a.smt2\nproperties: [{ property_file: p, expected_verdict: false }]";
    let scratch = Scratch::with(&[("t/in/a.smt2", "(check-sat)"), ("t/a.yml", task)]);
    assert_eq!(scratch.expect(0, "t/a.yml").stdout, "sat\n");
    scratch.expect(1, "bench t/a.yml");
    scratch.write("t/a.yml", task.replace("2.0", "3.0"));
    scratch.expect_refusal("t/a.yml", "format version 3.0");
    scratch.write("t/a.yml", task.replace("in/a.smt2", "[in/a.smt2, in/b.smt2]"));
    scratch.expect_refusal("t/a.yml", "exactly one input file");
}

#[test]
fn bench_reads_sets_and_runs_a_defined_problem_once() {
    for (input, summary) in [("chc-benchmarks/LIA.set", ": 1 solved\n"), ("chc-benchmarks", ": 9 solved\n")] {
        let run = saddle(&["bench", &format!("tests/benchexec/{input}")]);
        assert!(run.status == Some(0) && run.stdout.ends_with(summary), "{}{}", run.stdout, run.stderr);
    }
}

#[test]
fn a_c_task_runs_once_for_each_supported_property() {
    for (flags, summary) in [(&[][..], ": 6 solved\n"), (&["--property", "safety"], ": 2 solved\n")] {
        let run = saddle(&[&["bench", "tests/benchexec/sv-benchmarks/c/Loops.set"], flags].concat());
        assert!(run.status == Some(0) && run.stdout.ends_with(summary), "{}{}", run.stdout, run.stderr);
    }
}

#[test]
fn a_c_task_has_bounded_integers() {
    let program = "int main(void) { unsigned char c = 0; while (c < 300) c++; }";
    let scratch = Scratch::with(&[("a.c", program), ("a.yml", "format_version: '1.0'\ninput_files: a.c")]);
    assert!(scratch.expect(0, "a.yml --semantics termcomp --timeout 1").stdout.starts_with("MAYBE"));
    assert!(scratch.expect(0, "a.yml").stdout.starts_with("NO"));
}
