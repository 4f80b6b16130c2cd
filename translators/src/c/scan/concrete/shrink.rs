//! Makes the inputs of an endless run plain: as many of them 0 as can be, and the others small.

use std::rc::Rc;

use saddle_ir::Map;

use super::inputs::{Choice, Choices};
use super::machine::{Halt, Machine, Patience, Setting};
use super::search::{Hang, START};
use crate::c::types::Type;

/// The steps for all attempts together.
const STEP_LIMIT: usize = 1_500_000;
/// The inputs of a larger family only change together.
const FEW: usize = 8;

/// The choices that name each input of a run, and whether it waits, if it is endless.
fn outcome(machine: &mut Machine) -> Option<(Choices, bool)> {
    let halt = machine.run();
    let cycle = machine.cycle.as_ref().filter(|_| halt == Halt::Endless)?;
    let values = machine.inputs.iter().map(|own| (own.key, own.choice)).collect();
    Some((Choices { values, seed: 0, ..machine.choices }, machine.waits(cycle)))
}

pub fn conclude(setting: &Rc<Setting>, found: Choices, patience: Patience) -> Option<Hang> {
    let mut best = Machine::new(setting.clone(), found, patience);
    let (mut choices, mut waits) = outcome(&mut best)?;
    let (patience, mut spent) = (Patience { total: 2 * best.steps + START, ..patience }, 0);
    let mut families: Map<u64, Vec<u64>> = Map::default();
    let numbers = best.inputs.iter().filter(|own| matches!(own.of, Type::Number(_)));
    numbers.for_each(|own| families.entry(own.family).or_default().push(own.key));
    let singles = families.values().filter(|keys| (2..=FEW).contains(&keys.len())).flatten().map(|key| vec![*key]);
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
            let mut machine = Machine::new(setting.clone(), plainer, patience);
            let found = outcome(&mut machine);
            spent += START + machine.steps;
            // A hang that needs no unknown code is the better one.
            if let Some(found) = found.filter(|(_, own)| waits || !own) {
                ((choices, waits), best) = (found, machine);
            }
        }
    }
    let cycle = best.cycle.as_ref()?;
    let (problem, certificate) = cycle.problem();
    Some(Hang { problem, certificate, evidence: best.evidence(cycle), waits })
}
