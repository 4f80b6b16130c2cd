//! The cycles of calls that lead through several files. No single file shows them, so their files are read again together.

use std::collections::{BTreeMap, BTreeSet};

use saddle_ir::Set;
use saddle_ir::graph::components;
use saddle_scan::Unit;
use serde::{Deserialize, Serialize};

use super::sources::{Cycle, Job};

/// A larger cycle is left to the assumption that a function of another file returns.
const MEMBER_LIMIT: usize = 12;

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Symbol {
    name: String,
    is_static: bool,
}

/// The functions that a file defines, each with those that it calls by name.
pub type Calls = Vec<(Symbol, Vec<Symbol>)>;

pub fn calls(unit: &Unit) -> Calls {
    let functions = &unit.program.functions;
    let mut all = Calls::new();
    for function in unit.functions() {
        let named = unit.program.body(function).calls().filter_map(|(call, _)| call.named());
        let callees = Set::from_iter(named.filter(|callee| !functions[*callee].is_library()));
        let mut symbols = [function]
            .into_iter()
            .chain(callees)
            .map(|id| Symbol { name: functions[id].name.clone(), is_static: functions[id].is_private });
        all.extend(symbols.next().map(|caller| (caller, symbols.collect())));
    }
    all
}

/// A job for each cycle. `calls` has those of each job that has been read, by its position.
pub fn jobs(jobs: &[Job], calls: &BTreeMap<usize, Calls>) -> Vec<Job> {
    let (mut nodes, mut edges) = (Set::default(), Vec::new());
    let mut definitions: BTreeMap<usize, BTreeSet<usize>> = BTreeMap::new();
    for (position, functions) in calls {
        let mut node =
            |symbol: &Symbol| nodes.insert_full((symbol.name.clone(), symbol.is_static.then_some(*position))).0;
        for (caller, callees) in functions {
            let caller = node(caller);
            definitions.entry(caller).or_default().insert(*position);
            edges.extend(callees.iter().map(|callee| (caller, node(callee))));
        }
    }
    let mut found = Vec::new();
    for members in
        components(nodes.len(), edges).into_iter().filter(|members| (2..=MEMBER_LIMIT).contains(&members.len()))
    {
        // A name with several definitions belongs to several programs.
        if members.iter().any(|member| definitions[member].len() > 1) {
            continue;
        }
        let files: BTreeSet<usize> = members.iter().flat_map(|member| &definitions[member]).copied().collect();
        let mut other_files = Vec::from_iter(files.iter().map(|position| jobs[*position].clone()));
        let first = other_files.remove(0);
        if !other_files.is_empty() {
            let members = members.iter().map(|member| nodes[*member].0.clone()).collect();
            let origins = files.iter().map(|position| (*position, jobs[*position].name())).collect();
            found.push(Job { cycle: Some(Cycle { other_files, members, origins }), ..first });
        }
    }
    found
}
