//! One text is several functions if translation units include it with other macros, or compile it with other flags.

use std::collections::{BTreeMap, BTreeSet};

use super::cache::digest;
use super::report::{FunctionReport, LoopReport, Place, Verdict};

/// The worst variant speaks for the function, and each loop has the worst outcome that any variant gives it. A loop's
/// key stands for all its variants, so that it does not depend on which of them was the worst this time.
pub fn merge(mut variants: Vec<FunctionReport>) -> FunctionReport {
    variants.sort_by_key(FunctionReport::class);
    // The number tells the loops of one line apart.
    let mut loops: BTreeMap<(Place, usize), (LoopReport, BTreeSet<String>)> = BTreeMap::new();
    for variant in &variants {
        let mut counts: BTreeMap<&Place, usize> = BTreeMap::new();
        for found in &variant.loops {
            let number = *counts.entry(&found.place).and_modify(|count| *count += 1).or_default();
            let entry = loops.entry((found.place.clone(), number));
            let (worst, keys) = entry.or_insert_with(|| (found.clone(), BTreeSet::new()));
            keys.insert(found.key.clone());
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
        if keys.len() > 1 {
            worst.key = digest(&String::from_iter(keys));
        }
        function.loops.push(worst);
    }
    function
}
