//! Finds the registers and memory cells that some tests depend on, by a flow-insensitive backward slice. An abstraction
//! keeps only those cells, so its assumptions name no others.

use saddle_c_program::{BlockId, Expr, Operation, Place};
use saddle_ir::graph::closure;
use saddle_ir::{Map, Set};

use super::cells::{Cells, Holder};

/// The holders that a value is computed from. Where a place has a cell, the way to it counts through that cell.
pub fn sources(cells: &Cells, value: &Expr) -> Vec<Holder> {
    value.reads().filter_map(|place| cells.holder(place)).collect()
}

/// These holders, and those from which the blocks compute them. A constant that a block assigns comes from the tests
/// that lead there, as the value of `a && b` does.
pub fn dependencies(cells: &Cells, blocks: &Set<BlockId>, seeds: Set<Holder>) -> Set<Holder> {
    let body = cells.body();
    let mut guards: Map<BlockId, Vec<Holder>> = Map::default();
    for exit in blocks.iter().map(|id| &body.blocks[*id].exit) {
        let Some(test) = exit.operand() else { continue };
        for next in exit.successors() {
            guards.entry(next).or_default().extend(sources(cells, test));
        }
    }

    let mut inputs: Map<Holder, Vec<Holder>> = Map::default();
    for (id, instruction) in
        blocks.iter().flat_map(|id| body.blocks[*id].instructions.iter().map(move |instruction| (id, instruction)))
    {
        let (target, read): (Option<Place>, Vec<Holder>) = match &instruction.operation {
            Operation::Assign(place, value) if value.as_constant().is_some() => {
                (Some(place.clone()), guards.get(id).cloned().unwrap_or_default())
            }
            Operation::Assign(place, value) => (Some(place.clone()), sources(cells, value)),
            // The library computes its result from its arguments.
            Operation::Call(call)
                if call.named().is_some_and(|callee| cells.program().functions[callee].is_library()) =>
            {
                let arguments = call.values().flat_map(|value| sources(cells, value));
                (
                    call.result.map(|local| body.place(local)),
                    arguments.chain(cells.length(call).map(Holder::Cell)).collect(),
                )
            }
            _ => continue,
        };
        if let Some(holder) = target.and_then(|place| cells.holder(&place)) {
            inputs.entry(holder).or_default().extend(read);
        }
    }

    closure(seeds, |holder| {
        let way = if let Holder::Cell(cell) = holder { Some(&cells.all[cell].way) } else { None };
        way.into_iter().flatten().chain(inputs.get(&holder).into_iter().flatten()).copied()
    })
}
