//! `--annotate`, against Frama-C.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use regex_lite::Regex;

use crate::command::feed;
use crate::scratch::Scratch;

const DECLARATIONS: &str = "int __VERIFIER_nondet_int(void);\nvoid __VERIFIER_assume(int);\nvoid abort(void);\n";

static WHY3_CONFIGURATION: LazyLock<PathBuf> = LazyLock::new(|| {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("why3-{}.conf", std::process::id()));
    let mut detect = Command::new("why3");
    detect.args(["config", "detect"]).env("WHY3CONFIG", &path);
    assert_eq!(feed(detect, "").status, Some(0));
    path
});

/// The number of goals that Frama-C leaves, and what it prints. The prover `qed` only simplifies, and takes no time.
fn goals_left(annotated: &str, prover: &str) -> (u32, String) {
    let scratch = Scratch::with(&[("a.c", annotated)]);
    let mut frama_c = Command::new("frama-c");
    frama_c.args(["-wp", "-wp-prover", prover]).arg(scratch.path("a.c")).env("WHY3CONFIG", &*WHY3_CONFIGURATION);
    let log = format!("{annotated}\n{}", feed(frama_c, "").stdout);
    let counts = Regex::new(r"Proved goals: *(\d+) / (\d+)").unwrap().captures(&log).unwrap_or_else(|| panic!("{log}"));
    (counts[2].parse::<u32>().unwrap() - counts[1].parse::<u32>().unwrap(), log)
}

fn annotated(flags: &str, program: &str) -> String {
    let scratch = Scratch::with(&[("p.c", &format!("{DECLARATIONS}{program}\n"))]);
    assert_eq!(scratch.expect(0, &format!("p.c --annotate a.c {flags}")).stderr, "");
    scratch.read("a.c")
}

#[test]
fn frama_c_proves_termination_with_several_components_inner_loops_and_recursion() {
    let program = "
        int calls;
        int odd(int);
        int even(int n) { calls++; return n == 0 ? 1 : odd(n - 1); }
        int odd(int n) { return n == 0 ? 0 : even(n - 1); }
        int main(void) {
            int x = __VERIFIER_nondet_int(), y = __VERIFIER_nondet_int(), cells[4];
            while (x > 0 && y > 0) if (__VERIFIER_nondet_int()) x--, y = __VERIFIER_nondet_int(); else y--;
            while (x > 0) { x += y; y--; }
            for (int i = 0; i < y; i++) for (int j = 0; j < 4 && __VERIFIER_nondet_int(); j++) cells[j] = i++;
            do x--; while (x > 7);
            while (1) break;
            __VERIFIER_assume(x >= 0);
            return even(x);
        }";
    let (left, log) = goals_left(&annotated("--property termination", program), "z3");
    assert!(left == 0 && log.contains("main_terminates") && log.contains("odd_variant"), "{log}");
}

#[test]
fn frama_c_proves_safety_by_the_contracts_of_functions() {
    let program = "
        void reach_error(void) { abort(); }
        void check(int holds) { if (!holds) reach_error(); }
        void unused(void) { check(0); }
        int total;
        int twice(int n) { int sum = 0; while (n > 0) { n--; sum += 2; total++; } return sum; }
        int main(void) {
            int n = __VERIFIER_nondet_int();
            if (n < 0) abort();
            if (n > 5) check(total == 0);
            check(twice(n) == 2 * n);
            check(total == n);
        }";
    let (left, log) = goals_left(&annotated("--property safety", program), "z3");
    assert!(left == 0 && log.contains("call_reach_error_requires"), "{log}");
}

#[test]
fn the_contract_of_the_entry_point_stays() {
    let program = "/*@ requires step > 0; */\nvoid drain(int level, int step) { while (level > 0) level -= step; }";
    let (left, log) = goals_left(&annotated("--entry drain", program), "z3");
    assert!(left == 0 && log.contains("drain_loop_variant_decrease"), "{log}");
}

#[test]
fn a_changed_loop_or_a_damaged_variant_fails() {
    let text =
        annotated("--property termination", "int main(void) { int x = __VERIFIER_nondet_int(); while (x > 0) x--; }");
    assert_eq!(goals_left(&text, "qed").0, 0, "{text}");
    for damaged in [text.replace("x--", "x++"), text.replace("loop variant ", "loop variant -1 - ")] {
        assert!(goals_left(&damaged, "qed").0 > 0, "{damaged}");
    }
}

#[test]
fn all_else_stays_byte_for_byte() {
    let comment = |file: &[u8], mark: &[u8]| file.windows(mark.len()).position(|window| window == mark);
    for (start, letter, line_end) in [(&b""[..], &b"\xe9"[..], "\r\n"), (b"\xef\xbb\xbf", "é".as_bytes(), "\r")] {
        let rest = ["*/ int main(void) { int n;", "\t/* ", ""].join(line_end);
        let file = [start, b"/* ", letter, rest.as_bytes(), letter, b" */ while (n > 0) n--; }"].concat();
        let scratch = Scratch::with(&[]);
        scratch.write("p.c", &file);
        scratch.expect(0, "p.c --annotate a.c");
        let mut written = std::fs::read(scratch.path("a.c")).unwrap();
        assert!(comment(&written, b"; */ while").is_some() && comment(&written, b"; */ int main").is_some());
        while let Some(start) = comment(&written, b"/*@") {
            written.drain(start..start + comment(&written[start..], b"*/ ").unwrap() + 3);
        }
        assert_eq!(written, file);
    }
}

#[test]
fn it_says_why_there_is_no_file() {
    for (cause, body) in [
        ("the loop at line 2 comes from a `goto`", "again: if (n > 0) { n--; goto again; }"),
        ("the loop at line 2 comes from a `goto`, a macro", "DRAIN;"),
        ("what is written at line 2", "int *p = &n; for (int i = 0; i < 9; i++) *p = 0;"),
        ("line 2 has an annotation already", "/*@ loop variant n; */ while (n > 0) n--;"),
    ] {
        let program = format!("#define DRAIN while (n > 0) n--\nint main(void) {{ int n; {body} }}");
        let scratch = Scratch::with(&[("p.c", &program), ("a.c", "older")]);
        let run = scratch.expect(1, "p.c --annotate a.c");
        assert!(run.stdout.starts_with("YES") && run.stderr.contains(cause), "{}", run.stderr);
        assert!(scratch.read("a.c") == "older" && run.stderr.contains("earlier run"));
    }
    let scratch = Scratch::with(&[("p.c", "int main(void) { for (;;) {} }")]);
    assert!(scratch.expect(0, "p.c --annotate a.c").stderr.contains("there is no proof"));
    assert_eq!(scratch.listing(), ["p.c"]);
}

#[test]
fn it_never_writes_over_its_input() {
    let (program, task) = ("int main(void) {}", "format_version: '1.0'\ninput_files: p.c");
    let scratch = Scratch::with(&[("p.c", program), ("p.yml", task)]);
    std::os::unix::fs::symlink("p.c", scratch.path("link.c")).unwrap();
    for line in ["p.c --annotate ./p.c", "p.c --annotate link.c", "p.yml --annotate p.c", "p.yml --sv-witness p.yml"] {
        scratch.expect_refusal(line, "is an input");
    }
    assert_eq!([scratch.read("p.c"), scratch.read("p.yml")], [program, task]);
}
