//! Says why a specification has its verdict, by solving variants of it.
//!
//! A realizable one is tested for vacuity: the system may win just by making an assumption fail. An unrealizable one is
//! shrunk to a small set of guarantees that conflict.

use std::fmt::Write;
use std::time::{Duration, Instant};

use saddle_ir::Side;
use serde_json::json;

use super::arena::Arena;
use super::{Block, Clause, GameSpecification};
use crate::ltl::Formula;
use crate::witness::{Oracle, Witness};

/// No further variant is tried after this time.
const DIAGNOSIS_TIME_LIMIT: Duration = Duration::from_millis(1500);

/// Adds clauses to the text of a witness, and to its JSON under `key`.
fn list_clauses<'a>(clauses: impl IntoIterator<Item = &'a Clause>, key: &str, witness: &mut Witness) {
    let mut items = Vec::new();
    for Clause { line, text, .. } in clauses {
        let _ = writeln!(witness.text, "  line {line}: {text}");
        items.push(json!({ "line": line, "text": text }));
    }
    witness.json.insert(key.into(), items.into());
}

impl GameSpecification {
    pub fn diagnose(&self, arena: &Arena, winner: Side, oracle: &dyn Oracle, witness: &mut Witness) {
        match winner {
            Side::Primal => self.find_vacuity(arena, oracle, witness),
            Side::Dual => self.find_conflict(arena, oracle, witness),
        }
    }

    fn is_realizable(&self, arena: &Arena, oracle: &dyn Oracle) -> Option<bool> {
        oracle.decide_briefly(&self.game_on(arena).ok()?.problem())
    }

    /// Looks for a block that the system could meet even if it guaranteed the impossible.
    fn find_vacuity(&self, arena: &Arena, oracle: &dyn Oracle, witness: &mut Witness) {
        let (started, mut is_sure) = (Instant::now(), true);
        for (position, block) in self.blocks.iter().enumerate() {
            if block.assumptions.is_empty() || block.guarantees.is_empty() {
                continue;
            }
            let mut variant = self.clone();
            variant.blocks[position].guarantees[0].formula = Formula::FALSE;
            let has_time = started.elapsed() < DIAGNOSIS_TIME_LIMIT;
            let answer = if has_time { variant.is_realizable(arena, oracle) } else { None };
            match answer {
                Some(true) => {
                    witness.text +=
                        "The system need not keep its guarantees, since it can make these assumptions fail:\n";
                    return list_clauses(&block.assumptions, "broken_assumptions", witness);
                }
                Some(false) => {}
                None => is_sure = false,
            }
        }
        if !is_sure {
            witness.text += "Whether the system could win just by making the assumptions fail was not decided.\n";
        }
    }

    /// Drops the guarantees without which the environment still wins. As in delta debugging, it tries to drop many at a
    /// time at first, and single ones at last.
    fn find_conflict(&self, arena: &Arena, oracle: &dyn Oracle, witness: &mut Witness) {
        // A guarantee is named by the position of its block and by its position there.
        let mut kept: Vec<(usize, usize)> = Vec::new();
        for (block, Block { guarantees, .. }) in self.blocks.iter().enumerate() {
            kept.extend((0..guarantees.len()).map(|guarantee| (block, guarantee)));
        }

        let (started, mut core, mut width) = (Instant::now(), self.clone(), kept.len());
        while width > 1 {
            width = width.div_ceil(4);
            let mut position = 0;
            while position < kept.len() && width < kept.len() && started.elapsed() < DIAGNOSIS_TIME_LIMIT {
                let (mut variant, dropped) = (core.clone(), position..kept.len().min(position + width));
                for (block, guarantee) in &kept[dropped.clone()] {
                    variant.blocks[*block].guarantees[*guarantee].formula = Formula::TRUE;
                }
                if variant.is_realizable(arena, oracle) == Some(false) {
                    core = variant;
                    kept.drain(dropped);
                } else {
                    position += width;
                }
            }
        }

        witness.text += match kept.len() {
            1 => "The system cannot keep this guarantee:\n",
            _ => "The system cannot keep these guarantees together:\n",
        };
        let conflict = kept.iter().map(|(block, guarantee)| &self.blocks[*block].guarantees[*guarantee]);
        list_clauses(conflict, "conflict", witness);
    }
}
