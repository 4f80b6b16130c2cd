//! The `.hes` format: what it means, how it is printed, and how its faults are reported.

use crate::command::{Run, command, feed, saddle};

fn run(action: &str, text: &str) -> Run {
    feed(command(&[action, "--format", "hes", "-"]), text)
}

fn verdict(text: &str) -> String {
    let run = run("solve", text);
    run.stdout.lines().next().unwrap_or_else(|| panic!("{}", run.stderr)).to_owned()
}

#[test]
fn a_printed_problem_keeps_its_verdict_and_its_dual_has_the_other() {
    for (name, valid) in [
        ("hes/always-served.hes", true),
        ("hes/even-numbers.hes", true),
        ("hes/leaking-tank.hes", false),
        ("hes/never-settles.hes", false),
        ("hes/overtaking.hes", true),
        ("games/reservoir.rpg", true),
        ("games/docking-in-a-storm.rpg", false),
    ] {
        let path = format!("benchmarks/{name}");
        let words = if valid { ["valid", "invalid"] } else { ["invalid", "valid"] };
        let printed = [saddle(&["translate", &path]), saddle(&["translate", "--dual", &path])];
        assert_eq!(printed.map(|run| verdict(&run.stdout)), words, "{name}");
    }
}

#[test]
fn operators_mean_what_they_do_in_muval() {
    for truth in [
        "-7 / 2 = -3 and -7 % 2 = -1 and 7 div -2 = -3 and 7 mod -2 = 1",
        "1.0 / 2.0 = 0.5 and 1 / 2 = 0 and 010 = 10",
        "false => false => false",
        "true or true and false",
        "not 1 = 2 /\\ !(1 < 1)",
        "!(false => true <=> false)",
        "forall (x: int). x > 0 => exists (x: int). x < 0",
        "forall (x: int) (t: int). t = x => exists (x: int). x > t",
        "forall (r: real). r = 1 => r / 2 = 0.5",
        "forall (b: bool) (x': int). b = true \\/ not b \\/ x'!=0",
        "P (1 > 0) /* a formula as an argument */ where P (b: bool): bool =mu b; // the end",
    ] {
        assert_eq!(verdict(truth), "valid", "{truth}");
    }
}

#[test]
fn the_witness_has_the_files_own_names() {
    let witness = saddle(&["--engine", "fixpoint", "benchmarks/hes/always-served.hes"]).stdout;
    for part in ["valid\nRegions:", "Ready()", "(left)", "Ranking argument:"] {
        assert!(witness.contains(part), "{part} is missing from {witness}");
    }
}

#[test]
fn a_fault_is_named_with_its_place() {
    for (text, cause) in [
        ("P 1\ns.t.\nP (x: int): bool =mu y > 0;", "no variable or predicate y"),
        ("P 1 2\ns.t.\nP (x: int): bool =mu true;", "P takes 1 arguments, not 2"),
        ("P 0.5\ns.t.\nP (x: int): bool =mu true;", "expected an integer"),
        ("P\ns.t.\nP: bool =mu not P;", "P has no fixpoint"),
        ("P\ns.t.\nP: bool =mu true;\nP: bool =nu true;", "defined twice"),
        ("P\ns.t.\nP: bool =mu true", "expected `;`, found the end of the file"),
        ("1 < 2 < 3", "do not chain"),
        ("true /* open", "never closed"),
        ("1 + 2", "expected a formula"),
    ] {
        let run = run("solve", text);
        assert_eq!(run.status, Some(2), "{text}");
        assert!(run.stderr.contains(cause) && run.stderr.contains("standard input:"), "{}", run.stderr);
    }
}

#[test]
fn absurd_nesting_gets_no_answer() {
    let run = run("solve", &format!("{}true{}", "(".repeat(100_000), ")".repeat(100_000)));
    assert_eq!((run.status, run.stdout.as_str()), (Some(0), "unknown\n"));
    assert!(run.stderr.contains("nesting deeper than"), "{}", run.stderr);
}
