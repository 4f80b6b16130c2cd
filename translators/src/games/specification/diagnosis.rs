//! Says why a specification has its verdict, by solving variants of it.

use std::fmt::Write;
use std::time::{Duration, Instant};

use saddle_ir::Side;
use serde_json::json;

use super::{Clause, Specification};
use crate::ltl::Formula;
use crate::witness::{Oracle, Witness};

/// No further variant is tried after this.
const PATIENCE: Duration = Duration::from_millis(1500);

fn listed<'a>(clauses: impl IntoIterator<Item = &'a Clause>, key: &str, witness: &mut Witness) {
    let mut items = Vec::new();
    for Clause { line, text, .. } in clauses {
        let _ = writeln!(witness.text, "  line {line}: {text}");
        items.push(json!({ "line": line, "text": text }));
    }
    witness.json.insert(key.into(), items.into());
}

impl Specification {
    pub fn diagnose(&self, winner: Side, oracle: &dyn Oracle, witness: &mut Witness) {
        match winner {
            Side::Primal => self.find_vacuity(oracle, witness),
            Side::Dual => self.find_conflict(oracle, witness),
        }
    }

    fn is_realizable(&self, oracle: &dyn Oracle) -> Option<bool> {
        oracle.decide_briefly(&self.game().ok()?.problem())
    }

    /// Looks for a block that the system could meet even if it guaranteed the impossible.
    fn find_vacuity(&self, oracle: &dyn Oracle, witness: &mut Witness) {
        let (started, mut is_sure) = (Instant::now(), true);
        let blocks = self.blocks.iter().enumerate();
        for (position, block) in blocks.filter(|(_, own)| !own.assumptions.is_empty() && !own.guarantees.is_empty()) {
            let mut variant = self.clone();
            variant.blocks[position].guarantees[0].formula = Formula::FALSE;
            match (started.elapsed() < PATIENCE).then(|| variant.is_realizable(oracle)).flatten() {
                Some(true) => {
                    witness.text +=
                        "The system need not keep its guarantees, since it can make these assumptions fail:\n";
                    return listed(&block.assumptions, "broken_assumptions", witness);
                }
                answer => is_sure &= answer.is_some(),
            }
        }
        if !is_sure {
            witness.text += "Whether the system could win just by making the assumptions fail was not decided.\n";
        }
    }

    /// Drops the guarantees without which the environment still wins, many at a time at first.
    fn find_conflict(&self, oracle: &dyn Oracle, witness: &mut Witness) {
        let blocks = self.blocks.iter().enumerate();
        let mut kept: Vec<(usize, usize)> =
            blocks.flat_map(|(id, own)| (0..own.guarantees.len()).map(move |at| (id, at))).collect();
        let (started, mut core, mut width) = (Instant::now(), self.clone(), kept.len());
        while width > 1 {
            width = width.div_ceil(4);
            let mut position = 0;
            while position < kept.len() && width < kept.len() && started.elapsed() < PATIENCE {
                let (mut variant, dropped) = (core.clone(), position..kept.len().min(position + width));
                kept[dropped.clone()]
                    .iter()
                    .for_each(|(id, at)| variant.blocks[*id].guarantees[*at].formula = Formula::TRUE);
                if variant.is_realizable(oracle) == Some(false) {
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
        listed(kept.iter().map(|(id, at)| &self.blocks[*id].guarantees[*at]), "conflict", witness);
    }
}
