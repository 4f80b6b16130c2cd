//! Generated programs with mixed widths against gcc, for both data models and both properties.

use super::agreement::{Case, MACHINES, assert_agreement, outputs};
use super::generator::{ProgramHalves, RESULTS, WidthsGenerator};

/// A program whose variables depend on an input `step`, with a question whose verdict the compiled program shows.
fn case(generator: &mut WidthsGenerator, (flags, gcc_flags): (&str, &[&str])) -> Option<Case> {
    let ProgramHalves { opening, body } = generator.program();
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

    // One program in five ends in a loop over a narrow counter, which is endless if it outlasts 70,000 passes.
    if generator.0.u8(..5) == 0 {
        let [ty, start, test, step] = generator.counter();
        let counted =
            format!("long n = 0; for ({ty} i = {start}; {test} && n < 70000; {step}) n++; printf(\"%d\", n == 70000);");
        let verdict = if compiled(&counted)?.contains(&"1".into()) { "NO" } else { "YES" };
        return Some(ask(&format!("for ({ty} i = {start}; {test}; {step});"), "termination", verdict));
    }

    // The others test the final values, in an assertion or before an endless loop.
    let prints: String =
        RESULTS.iter().map(|result| format!("printf(\"%llu \", (unsigned long long){result});")).collect();
    let facts = |(printed, step): (&String, &&str)| {
        let facts = RESULTS
            .iter()
            .zip(printed.split(' '))
            .map(|(result, value)| format!(" && (unsigned long long){result} == {value}ULL"));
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

#[test]
fn generated_programs_of_mixed_widths_get_the_verdict_of_gcc() {
    assert_agreement(60, |seed, rng| case(&mut WidthsGenerator(rng.fork()), MACHINES[seed as usize % MACHINES.len()]));
}
