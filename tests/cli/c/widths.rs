//! Generated programs with mixed widths against gcc, for both data models and both properties.

use std::process::Command;

use fastrand::Rng;

use super::generator::{Generator, Program, RESULTS};
use crate::scratch::Scratch;
use crate::seeds::seeds;

/// Saddle's flags, each with gcc's.
const MACHINES: [(&str, &[&str]); 6] = [
    ("", &[]),
    (" --data-model ilp32", &["-m32"]),
    ("", &[]),
    (" --data-model lp64", &[]),
    (" --signed-overflow wrap", &["-fwrapv"]),
    (" -- -m32 -funsigned-char", &["-m32", "-funsigned-char"]),
];

/// A program, the flags to ask with, and the verdict of the compiled program.
struct Case {
    text: String,
    flags: String,
    verdict: &'static str,
}

/// What the compiled program prints for each value of its argument, unless it has undefined behaviour.
fn outputs(text: &str, flags: &[&str], arguments: &[&str]) -> Option<Vec<String>> {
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
    let run = |argument: &&str| {
        let output = Command::new(scratch.path("run")).env("STEP", argument).output().unwrap();
        output.status.success().then(|| String::from_utf8(output.stdout).unwrap())
    };
    arguments.iter().map(run).collect()
}

fn case(generator: &mut Generator, (flags, gcc_flags): (&str, &[&str])) -> Option<Case> {
    let Program { opening, body } = generator.program();
    let (a, b) = (generator.constant(), generator.constant());
    // Values that only a test fixes keep the translator from folding the program into constants.
    let input = "__VERIFIER_nondet_longlong()";
    let (step, steps): (_, &[&str]) = match generator.0.u8(..3) {
        0 => ("int step = 0;".to_owned(), &["0"]),
        1 => (format!("long long step = {input}; if (step != 0) return 0;"), &["0"]),
        _ => (format!("long long step = {input}; if (step < 0 || step > 1) return 0;"), &["0", "1"]),
    };
    let program = |step: &str, end: &str| {
        format!(
            "{opening}\n{step}\na = (unsigned long long){a} + step; b = (unsigned long long){b} - step;\n{body}{end}\nreturn 0; }}\n"
        )
    };
    let compiled = |end: &str| {
        outputs(
            &program("char *getenv(const char *); long long step = *getenv(\"STEP\") - '0';", end),
            gcc_flags,
            steps,
        )
    };
    let ask = |end: &str, property: &str, verdict| Case {
        text: program(&step, end),
        flags: format!("--property {property}{flags}"),
        verdict,
    };
    if generator.0.u8(..5) == 0 {
        let [of, start, test, step] = generator.counter();
        let counted =
            format!("long n = 0; for ({of} i = {start}; {test} && n < 70000; {step}) n++; printf(\"%d\", n == 70000);");
        let verdict = if compiled(&counted)?.contains(&"1".into()) { "NO" } else { "YES" };
        return Some(ask(&format!("for ({of} i = {start}; {test}; {step});"), "termination", verdict));
    }
    let prints: String =
        RESULTS.iter().map(|result| format!("printf(\"%llu \", (unsigned long long){result});")).collect();
    let facts = |(printed, step): (&String, &&str)| {
        let facts = RESULTS
            .iter()
            .zip(printed.split(' '))
            .map(|(own, value)| format!(" && (unsigned long long){own} == {value}ULL"));
        format!("(step == {step}{})", facts.collect::<String>())
    };
    let cases: Vec<String> = compiled(&prints)?.iter().zip(steps).map(facts).collect();
    let (always, last) = (cases.join(" || "), &cases[cases.len() - 1]);
    Some(match generator.0.u8(..4) {
        0 => ask(&format!("assert({always});"), "safety", "true"),
        1 => ask(&format!("assert(!{last});"), "safety", "false"),
        2 => ask(&format!("if (!({always})) for (;;);"), "termination", "YES"),
        _ => ask(&format!("if ({last}) for (;;);"), "termination", "NO"),
    })
}

/// `SADDLE_TEST_PROGRAMS` says how many there are.
#[test]
fn generated_programs_of_mixed_widths_get_the_verdict_of_gcc() {
    let count = std::env::var("SADDLE_TEST_PROGRAMS").map_or(60, |count| count.parse().unwrap());
    let (mut unanswered, mut wrong) = (0, Vec::new());
    for seed in seeds(count) {
        let (mut generator, machine) = (Generator(Rng::with_seed(seed)), MACHINES[seed as usize % MACHINES.len()]);
        let Case { text, flags, verdict } =
            std::iter::repeat_with(|| case(&mut generator, machine)).flatten().next().unwrap();
        let run = Scratch::with(&[("p.c", &text)]).expect(0, &format!("p.c --timeout 10 {flags}"));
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
    assert!(unanswered * 4 <= count, "so few answers test too little");
}
