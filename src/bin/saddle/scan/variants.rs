//! Merges the reports on the *variants* of a function. One text gives several functions if translation units include it
//! with other macros, or compile it with other flags.

use std::collections::BTreeMap;

use super::cache::digest;
use super::report::{FunctionReport, LoopReport, Outcome, Place, Verdict};

/// The worst variant is reported for the function, and each loop has the worst outcome that any variant gives it. A loop's
/// key stands for all its variants, so that it does not depend on which of them was the worst this time.
pub fn merge(mut variants: Vec<FunctionReport>) -> FunctionReport {
    variants.sort_by_key(FunctionReport::class);
    // The number tells the loops of one line apart. Each key comes with whether its variant can hang.
    let mut loops: BTreeMap<(Place, usize), (LoopReport, BTreeMap<String, bool>)> = BTreeMap::new();
    for variant in &variants {
        let mut counts: BTreeMap<&Place, usize> = BTreeMap::new();
        for found in &variant.loops {
            let number = *counts.entry(&found.place).and_modify(|count| *count += 1).or_default();
            let entry = loops.entry((found.place.clone(), number));
            let (worst, keys) = entry.or_insert_with(|| (found.clone(), BTreeMap::new()));
            keys.insert(found.key.clone(), found.outcome() > Outcome::Unknown);
            if found.outcome() > worst.outcome() {
                *worst = found.clone();
            }
        }
    }

    let mut function = variants.swap_remove(0);
    if function.verdict == Verdict::Ends {
        for assumption in variants.iter().flat_map(FunctionReport::particular_assumptions) {
            if !function.assumptions.contains(assumption) {
                function.assumptions.insert(function.particular_assumptions().len(), assumption.clone());
            }
        }
        if let Some(other) = variants.iter().find(|other| other.assumes_bounds && !function.assumes_bounds) {
            function.assumptions.extend(other.assumptions.last().cloned());
            function.assumes_bounds = true;
        }
    }

    function.loops.clear();
    for (mut worst, keys) in loops.into_values() {
        worst.further_variants = keys.values().filter(|can_hang| **can_hang).count().saturating_sub(1);
        if keys.len() > 1 {
            worst.key = digest(&String::from_iter(keys.into_keys()));
        }
        function.loops.push(worst);
    }
    function
}
