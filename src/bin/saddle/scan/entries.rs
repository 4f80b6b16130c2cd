//! Finds, for each function that other code can call (an *entry*), the loops that it reaches and that are not proved to
//! end. A verdict is about one function's loops alone, so this is what says whether a whole call returns.

use std::collections::{BTreeMap, BTreeSet};

use saddle_scan::{Definition, ProjectCalls};

use super::paths::shown_name;
use super::report::{Entry, OpenLoop, Place, Report, Verdict};

type Identity = (Place, String);

fn identity(definition: &Definition) -> Identity {
    let place = &definition.place;
    (Place { file: shown_name(&place.file), line: place.line }, place.text.clone())
}

/// Fills in the report's entries, and what each of its functions rests on. The marks have been applied.
pub fn add(report: &mut Report, calls: &ProjectCalls) {
    let mut open_loops: BTreeMap<Identity, Vec<OpenLoop>> = BTreeMap::new();
    for function in &report.functions {
        let mut places = Vec::from_iter(
            function.loops.iter().filter(|found| found.verdict != Verdict::Ends).map(|found| &found.place),
        );
        if places.is_empty() && function.verdict != Verdict::Ends {
            places.push(&function.place);
        }
        let loops = places.into_iter().map(|place| OpenLoop { function: function.name.clone(), place: place.clone() });
        open_loops.insert((function.place.clone(), function.name.clone()), loops.collect());
    }

    let identities: BTreeMap<_, Identity> =
        calls.functions.iter().map(|(node, definition)| (*node, identity(definition))).collect();
    let (mut reached_loops, mut entries) = (BTreeMap::<&Identity, BTreeSet<OpenLoop>>::new(), BTreeSet::new());
    for (node, definition) in &calls.functions {
        let identity @ (place, name) = &identities[node];
        let has_loops = open_loops.contains_key(identity);
        let is_in_project =
            has_loops || report.without_loops.get(&place.file).is_some_and(|names| names.contains(name));
        if is_in_project && (!definition.is_static || definition.is_addressed) {
            entries.insert(identity);
        } else if !has_loops {
            continue;
        }
        let reached = calls.reach(*node).filter_map(|callee| open_loops.get(&identities[&callee]));
        reached_loops.entry(identity).or_default().extend(reached.flatten().cloned());
    }

    for function in &mut report.functions {
        let loops = reached_loops.get(&(function.place.clone(), function.name.clone())).into_iter().flatten();
        let is_of_callee =
            |found: &&OpenLoop| found.function != function.name || found.place.file != function.place.file;
        function.rests_on = loops.filter(is_of_callee).cloned().collect();
    }

    for identity @ (place, name) in entries {
        let rests_on = reached_loops[identity].iter().cloned().collect();
        report.entries.push(Entry { name: name.clone(), place: place.clone(), rests_on });
    }
}
