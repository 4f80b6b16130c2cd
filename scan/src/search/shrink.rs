//! Makes the inputs of an endless run plain: as many of them 0 as can be, and the others small.

use std::rc::Rc;

use saddle_c_interpreter::{Choice, Choices, Limits, Run, Stop};
use saddle_c_program::Type;
use saddle_ir::{Map, Set};

use super::coverage::Trial;
use super::target::Target;

/// What it costs to start a run, in steps.
pub const STARTUP_STEPS: usize = 100;
/// The steps for all attempts together.
const STEP_LIMIT: usize = 1_500_000;
/// A family is a group of like inputs. Those of a family larger than this only change together.
const SMALL_FAMILY: usize = 8;

/// The choices that name each input of a run.
fn explicit_choices(trial: &Trial) -> Choices {
    Choices {
        values: trial.run.inputs.iter().map(|input| (input.key, input.choice)).collect(),
        seed: 0,
        ..trial.choices
    }
}

/// The choices of a plainer run that is endless within the same limits.
pub fn shrink<'a>(target: &Rc<Target<'a>>, mut best: Trial<'a>, limits: Limits) -> Choices {
    let program = target.subject.program;
    let mut choices = explicit_choices(&best);
    let limits = Limits { steps: limits.steps.min(2 * best.run.steps + STARTUP_STEPS), ..limits };
    let mut spent = 0;
    let mut families: Map<u64, Vec<u64>> = Map::default();
    for input in best.run.inputs.iter().filter(|input| matches!(input.ty, Type::Number(_))) {
        families.entry(input.family).or_default().push(input.key);
    }

    let singles =
        families.values().filter(|keys| (2..=SMALL_FAMILY).contains(&keys.len())).flatten().map(|key| vec![*key]);
    for keys in families.values().cloned().chain(singles) {
        for plain in [0, 1, 256] {
            let is_greater =
                |key: &&u64| matches!(choices.values.get(*key), Some(Choice::Number(old)) if old.abs() > plain);
            let changes: Vec<_> = keys.iter().filter(is_greater).map(|key| (*key, Choice::Number(plain))).collect();
            if changes.is_empty() || spent > STEP_LIMIT {
                break;
            }
            let mut plainer = choices.clone();
            plainer.values.extend(changes);
            let trial = Trial::new(target, plainer, limits, false);
            spent += STARTUP_STEPS + trial.run.steps;
            // A hang that needs no unknown code is the better one.
            if trial.run.stop == Stop::Endless && (best.run.waits(program) || !trial.run.waits(program)) {
                (choices, best) = (explicit_choices(&trial), trial);
            }
        }
    }
    best.choices
}

/// The keys of the inputs that a hang depends on: if one gets a nearby value, the run is no longer seen to be endless.
/// Once the steps are spent, each input that is not 0 is taken to count.
pub fn deciding(target: &Rc<Target>, choices: &Choices, endless: &Run, limits: Limits) -> Set<u64> {
    let limits = Limits { steps: limits.steps.min(2 * endless.steps + STARTUP_STEPS), ..limits };
    let mut keys = Set::default();
    let mut spent = 0;
    for input in &endless.inputs {
        let others = match input.choice {
            Choice::Number(0) if input.ty.is_pointer() => vec![1],
            Choice::Number(_) if input.ty.is_pointer() => continue,
            Choice::Number(number) if spent <= STEP_LIMIT => {
                vec![number + 1, number - 1, if number == 0 { 2 } else { 0 }]
            }
            Choice::Number(0) => continue,
            _ => Vec::new(),
        };
        let changes_run = |other: &i128| {
            let mut changed = choices.clone();
            changed.values.insert(input.key, Choice::Number(*other));
            let run = Trial::new(target, changed, limits, false).run;
            spent += STARTUP_STEPS + run.steps;
            run.stop != Stop::Endless
        };
        if others.is_empty() || others.iter().any(changes_run) {
            keys.insert(input.key);
        }
    }
    keys
}
