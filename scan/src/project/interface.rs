//! What one translation unit shows to the others.

use saddle_c_program::{Linkage, Provider, Record};
use saddle_c_queries::termination::{Link, Unit};
use saddle_ir::Set;
use serde::{Deserialize, Serialize};

use crate::finding::Note;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Interface {
    /// Files are linked only if they have the same target and the same rule for overflow.
    pub dialect: String,
    pub defined: Vec<String>,
    pub undefined: Vec<String>,
    /// The symbols of which the linker may know another name.
    pub aliased: Vec<String>,
    /// The public functions to which it makes a pointer.
    pub addressed: Vec<String>,
    /// The pairs of links that it ties into a ring, each by the signature of its record and its offset.
    pub rings: Vec<[(String, i64); 2]>,
    /// The signatures of its records that hold a pointer to a record.
    pub node_records: Vec<String>,
    /// Whether it uses a symbol that is not the library's.
    pub needs_other_files: bool,
    pub instruction_count: usize,
    pub functions: Vec<Definition>,
}

/// A function with a body.
#[derive(Clone, Serialize, Deserialize)]
pub struct Definition {
    /// Its text is the function's name.
    pub place: Note,
    pub is_static: bool,
    pub is_addressed: bool,
    /// The functions that it may call, by their names.
    pub callees: Vec<String>,
}

/// The calls of a linked unit that lead to or from another file and do not name their callee, each by the two definitions.
pub fn indirect_calls(unit: &Unit) -> Vec<(Note, Note)> {
    let (functions, mut edges) = (&unit.program.functions, Vec::new());
    for (caller, callees) in unit.calls.callees.iter_enumerated().filter(|(_, callees)| !callees.is_empty()) {
        for callee in callees {
            // The linker renames what overrides a weak function.
            let is_hidden = functions[*callee].is_addressed || functions[*callee].name.contains(':');
            if is_hidden && functions[caller].linked_from != functions[*callee].linked_from {
                edges.push((Note::definition(unit, caller), Note::definition(unit, *callee)));
            }
        }
    }
    edges
}

/// A text by which two files know a record for the same: its tag and the names of its members.
pub fn signature(record: &Record) -> String {
    let members = Vec::from_iter(record.fields.iter().map(|field| field.name.as_str()));
    format!("{} {}", record.tag(), members.join(" "))
}

fn is_node(record: &Record) -> bool {
    record
        .fields
        .iter()
        .any(|field| field.ty.pointee().is_some_and(|target| target.is_aggregate() || target.is_pointer()))
}

impl Interface {
    pub fn of(unit: &Unit) -> Interface {
        let (program, mut functions) = (&unit.program, Vec::new());
        for id in unit.functions() {
            let named = program.body(id).calls().filter_map(|(call, _)| call.named());
            let callees: Set<_> = named.chain(unit.calls.callees[id].iter().copied()).collect();
            functions.push(Definition {
                place: Note::definition(unit, id),
                is_static: program.functions[id].is_private,
                is_addressed: program.functions[id].is_addressed,
                callees: callees.into_iter().map(|callee| program.functions[callee].name.clone()).collect(),
            });
        }
        let bodies = program.functions.iter().flat_map(|function| &function.body);
        // The linker's `--wrap=f` sends the calls of `f` to `__wrap_f`.
        let wrapped = program.defined_symbols().filter_map(|name| name.strip_prefix("__wrap_"));
        let addressed = program.functions.iter().filter(|function| function.is_addressed && !function.is_private);
        let named = |(record, offset): Link| (signature(&program.layout.records[record]), offset);
        Interface {
            addressed: addressed.map(|function| function.name.clone()).collect(),
            rings: unit.cycles.0.iter().map(|(first, second)| [named(*first), named(*second)]).collect(),
            node_records: program.layout.records.iter().filter(|record| is_node(record)).map(signature).collect(),
            dialect: unit.dialect(),
            defined: program.defined_symbols().map(str::to_owned).collect(),
            undefined: program.undefined_symbols().map(str::to_owned).collect(),
            aliased: program.aliased_symbols.iter().cloned().chain(wrapped.map(str::to_owned)).collect(),
            needs_other_files: program.globals.iter().any(|global| global.linkage == Linkage::Elsewhere)
                || program
                    .functions
                    .iter()
                    .any(|function| function.body.is_none() && function.provider == Provider::Project),
            instruction_count: bodies.map(|body| body.instructions().count()).sum(),
            functions,
        }
    }
}
