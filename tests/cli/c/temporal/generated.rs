//! Compares Saddle's verdicts on generated programs and formulas with those of an explicit-state model checker.

use std::time::Duration;

use fastrand::Rng;
use saddle::{Budget, Language, Question, Settings, Source, Witness};

use super::explicit::{Steps, Structure};
use super::generator::{FiniteProgram, Formula, Logic, TemporalGenerator};
use crate::seeds::seeds;

/// Asks one formula of a program, and returns the verdict if there is one.
fn compare(generator: &mut TemporalGenerator, program: &FiniteProgram, logic: Logic, seconds: f64) -> Option<bool> {
    let size = generator.random.usize(1..5);
    let formula = generator.formula(size, logic);
    let (text, source) = (program.formula(&formula), Source::new("p.c", &program.text()));
    let (settings, expected) = if logic == Logic::Ctl {
        (Settings::default().ctl(&text), Structure::of(program, Steps::Before).satisfies_ctl(&formula))
    } else {
        let steps = if generator.has_steps { Steps::Calls } else { Steps::After };
        (Settings::default().ltl(&text), Structure::of(program, steps).satisfies_ltl(&formula))
    };

    let case = format!("{}{text}", source.text);
    let question = Question::translate_with(&source, Language::C, &settings).unwrap_or_else(|e| panic!("{case}\n{e}"));
    let answer = match question.solve(&Budget::new(Duration::from_secs_f64(seconds))) {
        Ok(answer) => answer,
        Err(cause) => {
            if !generator.uses_floats {
                println!("{case}\n{cause}");
            }
            return None;
        }
    };
    assert_eq!(answer.verdict.holds, expected, "{case}");

    let witness = question.explain(&answer.certificate, &Budget::new(Duration::from_secs(60)));
    let witness = witness.unwrap_or_else(|cause| panic!("{case}\n{cause}"));
    assert!(!witness.text.contains("and so on") || generator.uses_floats, "{case}\n{}", witness.text);
    assert!(logic == Logic::Ctl || expected || breaks(&witness, program, &formula), "{case}\n{}", witness.text);
    Some(expected)
}

/// Whether the witness is a lasso whose word breaks the formula.
fn breaks(witness: &Witness, program: &FiniteProgram, formula: &Formula) -> bool {
    let letters = |part: &str| {
        let steps = witness.json[part].as_array().unwrap().iter().filter(|step| step["is_step"] == true);
        let letter = |step: &serde_json::Value| {
            program.atoms.iter().map(|atom| step["atoms"][program.test(*atom)] == true).collect()
        };
        steps.map(letter).collect::<Vec<Vec<bool>>>()
    };
    let (stem, cycle) = (letters("stem"), letters("cycle"));
    // Without a step in the cycle, the last letter stays. Before the first step, all variables are 0.
    let back = if cycle.is_empty() { stem.len().saturating_sub(1) } else { stem.len() };
    let mut letters = [stem, cycle].concat();
    if letters.is_empty() {
        letters.push(super::explicit::letter(program, Default::default()));
    }
    let successors = (1..letters.len()).chain([back]).map(|next| vec![next]).collect();
    witness.json["cycle_repeats"] == true && !Structure { letters, successors, initial: vec![0] }.satisfies_ltl(formula)
}

/// How often the questions in one logic got each result.
#[derive(Debug, Default)]
struct Tally {
    unknown: u64,
    fails: u64,
    holds: u64,
}

/// Asks a formula of LTL and one of CTL of each program.
fn tally(count: u64, uses_floats: bool, seconds: f64) -> [Tally; 2] {
    let mut tallies: [Tally; 2] = Default::default();
    for seed in seeds(count) {
        let mut generator = TemporalGenerator { random: Rng::with_seed(seed), uses_floats, has_steps: seed % 8 == 0 };
        let program = generator.program();
        for (logic, tally) in [Logic::Ltl, Logic::Ctl].into_iter().zip(&mut tallies) {
            match compare(&mut generator, &program, logic, seconds) {
                None => tally.unknown += 1,
                Some(false) => tally.fails += 1,
                Some(true) => tally.holds += 1,
            }
        }
    }
    println!("LTL: {:?}. CTL: {:?}.", tallies[0], tallies[1]);
    tallies
}

#[test]
fn generated_verdicts_agree_with_an_explicit_model_checker() {
    const COUNT: u64 = 250;
    for Tally { unknown, fails, holds } in tally(COUNT, false, 10.0) {
        assert!(50 * unknown <= COUNT && 5 * fails.min(holds) >= COUNT);
    }
}

/// Saddle does not follow floating point, and the model checker does.
#[test]
fn generated_approximations_never_give_a_wrong_verdict() {
    for Tally { unknown, fails, holds } in tally(100, true, 1.0) {
        assert!(unknown > 0 && fails > 0 && holds > 0);
    }
}
