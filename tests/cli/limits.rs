//! Input within the limits is answered. Input past them is refused with its cause, and overflows no stack.

use crate::command::feed;
use crate::scratch::{INVALID, Scratch};

const DEPTH: usize = 1_000_000;

/// `@` in the frame stands for the core, inside a million of the opening and the closing text.
fn nested(frame: &str, [open, core, close]: [&str; 3]) -> String {
    frame.replace('@', &format!("{}{core}{}", open.repeat(DEPTH), close.repeat(DEPTH)))
}

/// Each nesting, put into the frame, must be refused for its depth. The last word of `line` is the file's name.
#[track_caller]
fn assert_refused(line: &str, frame: &str, nestings: &[[&str; 3]]) {
    let name = line.rsplit(' ').next().unwrap();
    for nesting in nestings {
        let scratch = Scratch::with(&[("a.hes", INVALID), (name, &nested(frame, *nesting))]);
        let run = feed(scratch.command(line), "");
        let has_cause = ["nest", "recursion limit", "operators"].iter().any(|cause| run.stderr.contains(cause));
        assert!(matches!(run.status, Some(0 | 2)) && has_cause, "{nesting:?}: {:?} {:.300}", run.status, run.stderr);
    }
}

#[test]
fn nesting_just_within_the_limits_is_answered() {
    let koat = "(GOAL COMPLEXITY) (STARTTERM (FUNCTIONSYMBOLS f)) (VAR x) (RULES f(x) -> g(@))";
    let game = "type Reach loc l 1 init l trans l @";
    let program = "int main(void) { int x = 0; return @; }";
    for (name, frame, [open, core, close], depth, verdict) in [
        ("p.smt2", "(assert @) (check-sat)", ["(not ", "true", ")"], 99_998, "sat"),
        ("p.koat", koat, ["(", "x", ")"], 9_990, "YES"),
        ("p.hes", "@ s.t. P: bool =nu P;", ["(", "true", ")"], 19_990, "valid"),
        ("p.rpg", game, ["if true then ", "l", " else l"], 19_990, "realizable"),
        ("p.c", program, ["(", "x", ")"], 990, "YES"),
        ("p.c", program, ["!", "x", ""], 19_900, "YES"),
    ] {
        let text = frame.replace('@', &format!("{}{core}{}", open.repeat(depth), close.repeat(depth)));
        let run = Scratch::with(&[(name, &text)]).expect(0, name);
        assert_eq!(run.stdout.lines().next(), Some(verdict), "{name}: {:.300}", run.stderr);
    }
}

#[test]
fn s_expressions() {
    let negations = [["(not ", "true", ")"], ["(", "", ""]];
    assert_refused("p.smt2", "(assert @) (check-sat)", &negations);
    assert_refused("p.sl", "(synth-fun f () Int) (constraint @) (check-synth)", &negations);
    assert_refused("p.ari", "(format LCTRS) (fun f Int) (entrypoint f) (rule f f :guard @)", &negations);
    assert_refused("p.rpg", "type Reach loc l 0 init l trans l if @ then l else l", &negations);
}

#[test]
fn games() {
    let branches = [["if true then ", "l", " else l"], ["if true then l else ", "l", ""]];
    assert_refused("p.rpg", "type Reach loc l 0 init l trans l @", &branches);
}

#[test]
fn fixpoint_logic() {
    let formulas = [["(", "true", ")"], ["not ", "true", ""], ["forall (x: int). ", "true", ""], ["- ", "1 < 0", ""]];
    assert_refused("p.hes", "@ s.t. P: bool =nu P;", &formulas);
    assert_refused("p.hes", "P 0 s.t. P (x: int): bool =nu @;", &[["x > 0 => ", "true", ""], ["", "x", " / 2"]]);
}

#[test]
fn c_programs() {
    let expressions = [["(", "x", ")"], ["!", "x", ""], ["x + ", "x", ""], ["x ? 1 : ", "x", ""], ["x = ", "x", ""]];
    assert_refused("p.c", "int main(void) { int x; return @; }", &expressions);
    let more = [["(int) ", "x", ""], ["sizeof ", "x", ""], ["", "x", "[0]"], ["", "x", "()"], ["", "x", ".y"]];
    assert_refused("p.c", "int main(void) { int x; return @; }", &more);
    let statements =
        [["{", "", "}"], ["if (x) ", ";", ""], ["if (x) x++; else ", ";", ""], ["do ", ";", " while (x);"]];
    assert_refused("p.c", "int main(void) { int x; @ }", &statements);
    assert_refused("p.c", "int main(void) { int x; @ }", &[["l: ", ";", ""], ["for (;;) ", ";", ""]]);
    assert_refused("p.c", "int @; int main(void) {}", &[["*", "p", ""], ["(", "p", ")"], ["", "p", "[1]"]]);
}

#[test]
fn suites_schedules_and_certificates() {
    let collections = [["[", "", "]"], ["{a: ", "1", "}"], ["- ", "1", ""]];
    assert_refused("bench suite.yaml", "tasks:\n @", &collections);
    assert_refused("solve task.yml", "input_files:\n @", &collections);
    assert_refused("a.hes --schedule plan.yaml", "version: 1\nformula:\n @", &collections);
    let scratch = Scratch::with(&[("a.hes", INVALID)]);
    scratch
        .write("proof.json", nested(r#"{"format": "saddle-certificate", "version": 1, "steps": @}"#, collections[0]));
    scratch.expect_refusal("check a.hes proof.json", "proof.json");
}

#[test]
fn a_huge_file() {
    let scratch = Scratch::with(&[]);
    std::fs::File::create(scratch.path("p.c")).unwrap().set_len(1 << 30).unwrap();
    scratch.expect_refusal("p.c", "larger than the limit of 256 MB");
}
