//! The printed bounds of generated programs, against their longest runs by brute force.

use serde_json::Value;

use super::generator::{Program, State, Step, VARIABLES};
use crate::scratch::Scratch;
use crate::seeds::{is_first_batch, seeds};

const PROGRAMS: u64 = 20;
/// Each input is tried with these values.
const INPUTS: [i128; 5] = [-6, -1, 0, 2, 7];

/// The value of a printed polynomial, such as `1/2 * |a|^2 - k + 1`.
fn evaluate(polynomial: &Value, value_of: impl Fn(&str) -> i128) -> f64 {
    let factor = |text: &str| {
        let (base, power) = text.split_once('^').unwrap_or((text, "1"));
        let (numerator, denominator) = base.split_once('/').unwrap_or((base, "1"));
        let numerator = numerator.parse().unwrap_or_else(|_| value_of(numerator) as f64);
        (numerator / denominator.parse::<f64>().unwrap()).powi(power.parse().unwrap())
    };
    let summands = polynomial.as_str().unwrap().replace(" - ", " + -").replace('-', "-1 * ");
    summands.split(" + ").map(|summand| summand.split(" * ").map(factor).product::<f64>()).sum()
}

fn position(name: &str) -> usize {
    VARIABLES.iter().position(|variable| *variable == name).unwrap_or_else(|| panic!("{name} is no input"))
}

/// Says whether the search has ruled out a longer run from every start.
fn confirm_upper(program: &Program, step: Step, bound: &Value, text: &str) -> bool {
    let mut is_confirmed = true;
    for start in INPUTS.into_iter().flat_map(|a| INPUTS.map(|b| [a, b, 0, 0])) {
        let most = evaluate(bound, |name| start[position(name.trim_matches('|'))].abs());
        let has_longer_run = program.has_run(start, step, (most + 1e-6) as u64 + 1, 9);
        assert_ne!(has_longer_run, Some(true), "a run from {start:?} passes {bound}\n{text}");
        is_confirmed &= has_longer_run.is_some();
    }
    is_confirmed
}

/// Says whether the search has found the first runs of the family.
fn confirm_lower(program: &Program, step: Step, family: &Value, text: &str) -> bool {
    let mut is_confirmed = true;
    for scale in [0, 1, 3] {
        let mut start = State::default();
        for input in family["inputs"].as_array().unwrap() {
            start[position(input["name"].as_str().unwrap())] = evaluate(&input["value"], |_| scale) as i128;
        }
        let length = evaluate(&family["steps"], |_| scale).round() as u64;
        let has_run = program.has_run(start, step, length, 20 * i128::from(length) + 100);
        assert_ne!(has_run, Some(false), "no run from {start:?} has {length} steps\n{text}");
        is_confirmed &= has_run.is_some();
    }
    is_confirmed
}

#[test]
fn no_run_passes_an_upper_bound_and_each_family_is_as_long_as_it_says() {
    let scratch = Scratch::with(&[]);
    let (mut upper_bounds, mut lower_bounds) = (0, 0);
    for seed in seeds(PROGRAMS) {
        let program = Program::random(seed);
        let (file, text, least_step, most_step) = match seed % 2 {
            0 => ("p.koat", program.koat(), Step::Rule, Step::Rule),
            // The one test of a loop that is never entered is no step, unless the translation keeps that loop.
            _ => ("p.c", program.c(), Step::Pass, Step::LoopTest),
        };
        scratch.write(file, &text);
        let run = scratch.expect(0, &format!("{file} --property complexity --json --timeout 1"));
        let answer: Value = serde_json::from_str(&run.stdout).unwrap();
        assert!(!run.stderr.contains("crash"), "{}\n{text}", run.stderr);
        if let Some(bound) = answer.get("most_steps") {
            upper_bounds += u64::from(confirm_upper(&program, least_step, bound, &text));
        }
        if let Some(family) = answer.get("slow_runs") {
            lower_bounds += u64::from(confirm_lower(&program, most_step, family, &text));
        }
    }
    println!("confirmed: {upper_bounds} upper and {lower_bounds} lower bounds of {PROGRAMS} programs");
    assert!(!is_first_batch() || upper_bounds.min(lower_bounds) >= PROGRAMS / 4);
}
