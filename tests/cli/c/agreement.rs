//! Compares Saddle with gcc on generated C programs.
//!
//! A test compiles and runs a program to learn its values, and writes them into an assertion or a loop's guard. That
//! fixes the verdict that Saddle must give.

use std::process::Command;

use fastrand::Rng;

use crate::scratch::Scratch;
use crate::seeds::seeds;

/// The machines that the programs take turns on, each as flags for Saddle and the same choice as flags for gcc.
pub const MACHINES: [(&str, &[&str]); 6] = [
    ("", &[]),
    (" --data-model ilp32", &["-m32"]),
    ("", &[]),
    (" --data-model lp64", &[]),
    (" --signed-overflow wrap", &["-fwrapv"]),
    (" -- -m32 -funsigned-char", &["-m32", "-funsigned-char"]),
];

/// A program, the flags to ask with, and the verdict of the compiled program.
pub struct Case {
    pub text: String,
    pub flags: String,
    pub verdict: &'static str,
}

/// What the compiled program prints for each value of the environment variable `STEP`, unless it has undefined
/// behaviour.
pub fn outputs(text: &str, flags: &[&str], steps: &[&str]) -> Option<Vec<String>> {
    let scratch = Scratch::with(&[("run.c", text)]);
    let mut gcc = Command::new("gcc");
    gcc.args(["-fsanitize=undefined", "-fsanitize-undefined-trap-on-error", "-o", "run", "run.c"]).args(flags);
    let built = gcc.current_dir(scratch.path("")).env("LC_ALL", "C").output().unwrap();
    let complaints = String::from_utf8_lossy(&built.stderr);
    assert!(built.status.success(), "{complaints}\n{text}");
    // gcc folds an overflow of constants before its sanitizer sees it.
    if complaints.contains("integer overflow in expression") {
        return None;
    }
    let mut printed = Vec::new();
    for step in steps {
        let output = Command::new(scratch.path("run")).env("STEP", step).output().unwrap();
        if !output.status.success() {
            return None;
        }
        printed.push(String::from_utf8(output.stdout).unwrap());
    }
    Some(printed)
}

/// Makes `count` programs, or as many as `SADDLE_TEST_PROGRAMS` says. `case` gives `None` for one that is undefined.
pub fn assert_agreement(count: u64, case: impl Fn(u64, &mut Rng) -> Option<Case>) {
    let count = std::env::var("SADDLE_TEST_PROGRAMS").map_or(count, |count| count.parse().unwrap());
    let (mut unanswered, mut wrong) = (0, Vec::new());
    for seed in seeds(count) {
        let mut rng = Rng::with_seed(seed);
        let Case { text, flags, verdict } = std::iter::repeat_with(|| case(seed, &mut rng)).flatten().next().unwrap();
        let run = Scratch::with(&[("p.c", &text)]).expect(0, &format!("p.c --timeout 30 {flags}"));
        assert!(!run.stderr.contains("rejected") && !run.stderr.contains("panicked"), "seed {seed}: {}", run.stderr);
        match run.stdout.lines().next().unwrap() {
            "MAYBE" | "unknown" => {
                println!("seed {seed}, {flags}, {verdict}: {}", run.stderr.trim());
                unanswered += 1;
            }
            answer if answer != verdict => wrong.push(format!("seed {seed}, {flags}: {}\n{text}", run.stdout)),
            _ => {}
        }
    }
    println!("{count} programs: {} wrong, {unanswered} without an answer", wrong.len());
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    // About one program in 250 gets no answer.
    assert!(unanswered <= count.div_ceil(50), "{unanswered} of {count} programs have no answer");
}
