//! Verdicts on generated programs against the explicit model checker.

use std::time::Duration;

use fastrand::Rng;
use saddle::{Budget, Language, Question, Settings, Source, Witness};

use super::explicit::{Steps, Structure};
use super::generator::{Formula, Generator, Program};
use crate::seeds::seeds;

/// Asks one formula of a program, and returns the verdict if there is one.
fn compare(generator: &mut Generator, program: &Program, is_branching: bool, seconds: f64) -> Option<bool> {
    let size = generator.random.usize(1..5);
    let formula = generator.formula(size, is_branching);
    let (text, source) = (program.formula(&formula), Source::new("p.c", &program.text()));
    let (settings, expected) = if is_branching {
        (Settings::default().ctl(&text), Structure::of(program, Steps::Before).satisfies_ctl(&formula))
    } else {
        let steps = if generator.has_steps { Steps::Calls } else { Steps::After };
        (Settings::default().ltl(&text), Structure::of(program, steps).satisfies_ltl(&formula))
    };
    let case = format!("{}{text}", source.text);
    let question = Question::translate_with(&source, Language::C, &settings).unwrap_or_else(|e| panic!("{case}\n{e}"));
    let answer = question.solve(&Budget::new(Duration::from_secs_f64(seconds)));
    let answer = answer.inspect_err(|cause| _ = (!generator.hides).then(|| println!("{case}\n{cause}"))).ok()?;
    assert_eq!(answer.verdict.holds, expected, "{case}");
    let witness = question.explain(&answer.certificate, &Budget::new(Duration::from_secs(60)));
    let witness = witness.unwrap_or_else(|cause| panic!("{case}\n{cause}"));
    assert!(!witness.text.contains("and so on") || generator.hides, "{case}\n{}", witness.text);
    assert!(is_branching || expected || breaks(&witness, program, &formula), "{case}\n{}", witness.text);
    Some(expected)
}

/// Whether the witness is a lasso whose word breaks the formula.
fn breaks(witness: &Witness, program: &Program, formula: &Formula) -> bool {
    let letters = |part: &str| {
        let steps = witness.json[part].as_array().unwrap().iter().filter(|step| step["is_step"] == true);
        let letter = |step: &serde_json::Value| {
            program.atoms.iter().map(|own| step["atoms"][program.test(*own)] == true).collect()
        };
        steps.map(letter).collect::<Vec<Vec<bool>>>()
    };
    let (stem, cycle) = (letters("stem"), letters("cycle"));
    // Without a step in the cycle, the last letter stays. Before the first step, all variables are 0.
    let back = if cycle.is_empty() { stem.len().saturating_sub(1) } else { stem.len() };
    let mut letters = [stem, cycle].concat();
    letters.extend(letters.is_empty().then(|| super::explicit::letter(program, Default::default())));
    let successors = (1..letters.len()).chain([back]).map(|next| vec![next]).collect();
    witness.json["cycle_repeats"] == true && !Structure { letters, successors, initial: vec![0] }.satisfies_ltl(formula)
}

/// How often each logic got no answer, `false` and `true`.
fn tally(count: u64, hides: bool, seconds: f64) -> [[u64; 3]; 2] {
    let mut counts = [[0; 3]; 2];
    for seed in seeds(count) {
        let mut generator = Generator { random: Rng::with_seed(seed), hides, has_steps: seed % 8 == 0 };
        let program = generator.program();
        for (is_branching, counts) in [false, true].into_iter().zip(&mut counts) {
            counts
                [compare(&mut generator, &program, is_branching, seconds).map_or(0, |holds| 1 + usize::from(holds))] +=
                1;
        }
    }
    println!("No answer, false and true: {:?} for LTL, {:?} for CTL.", counts[0], counts[1]);
    counts
}

#[test]
fn generated_verdicts_agree_with_an_explicit_model_checker() {
    const COUNT: u64 = 250;
    for [unknown, fails, holds] in tally(COUNT, false, 10.0) {
        assert!(50 * unknown <= COUNT && 5 * fails.min(holds) >= COUNT);
    }
}

/// Saddle does not follow floating point, and the model checker does.
#[test]
fn generated_approximations_never_give_a_wrong_verdict() {
    for counts in tally(100, true, 1.0) {
        assert!(counts.iter().all(|count| *count > 0));
    }
}
