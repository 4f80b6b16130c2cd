//! Looks for accesses outside their block, by a few short runs on small inputs.
//!
//! Accesses are assumed to be within bounds. That assumption alone "ends" a loop that walks off its block, and makes
//! all that follows a hopeless access "unreachable". A proof from it would hide the very fault that the user is
//! looking for. An access that only some inputs put outside is another matter: the assumption is about those inputs.

use saddle_ir::{Map, Model, Set, Term, Var};

use crate::graph::Graph;
use crate::graph::action::{Access, Action, Contents, Origin, Span};
use crate::graph::machine::{Machine, Pilot, StopReason};
use saddle_c_program::{Line, Scalar};

/// The rounds of runs, each as the number of runs and the fuel of one. A later round is for runs that were cut short.
const RUNS: [(usize, usize); 2] = [(32, 400), (4, 3_000)];
const INPUTS: [i64; 8] = [0, 1, 2, 1, 0, 3, -1, 4];

/// An access by its test and its line.
type BoundsCheck = (Term, Line);
/// The cells of a block that have been written, by offset and first bit.
type WrittenCells = Map<(Term, i64), (Scalar, Vec<Term>)>;

#[derive(Default)]
struct Prober {
    random: Option<fastrand::Rng>,
    seed: u64,
    blocks: Map<Term, WrittenCells>,
    /// The blocks whose contents are not known.
    clobbered: Set<Term>,
    allocated: i64,
    /// Whether code outside the file has run, which may have set a pointer that is null here.
    has_left: bool,
    passed: Set<BoundsCheck>,
    failed: Option<BoundsCheck>,
}

impl Pilot for Prober {
    /// What the program has not set is zero, as the end of a string would be.
    fn choose(&mut self, _: Var, origin: &Origin, _: Line, mut allows: impl FnMut(Term) -> bool) -> Option<Term> {
        let first = match origin {
            Origin::Input(_) => self.random.get_or_insert(fastrand::Rng::with_seed(self.seed)).u8(..INPUTS.len() as u8),
            _ => 0,
        };
        let values = INPUTS.iter().cycle().skip(first.into()).take(INPUTS.len());
        values.map(|value| Term::int(*value)).find(|value| allows(*value))
    }

    fn watch(&mut self, action: &Action, holds: bool) {
        match action {
            Action::Inside(test, line) if holds => _ = self.passed.insert((*test, *line)),
            Action::Inside(test, line) => self.failed = Some((*test, *line)),
            _ => {}
        }
    }

    fn touch(&mut self, action: &Action, state: &mut Model) -> Result<(), StopReason> {
        let place =
            |access: &Access| (state.value(access.block), (state.value(access.offset), access.scalar.first_bit));
        match action {
            Action::Allocate { block: Some(block), .. } => {
                self.allocated += 1;
                state.set(*block, Term::int(self.allocated));
            }
            Action::Allocate { site, contents: Contents::Given, .. } => {
                _ = self.clobbered.insert(Term::int(*site as i64))
            }
            Action::Allocate { site, .. } => _ = self.blocks.swap_remove(&Term::int(*site as i64)),
            Action::Store { to, values, .. } => {
                let (block, at) = place(to);
                let values = values.iter().map(|value| state.value(*value)).collect();
                self.blocks.entry(block).or_default().insert(at, (to.scalar, values));
            }
            Action::Load { from, targets, .. } => {
                let (block, at) = place(from);
                let cell = self.blocks.get(&block).and_then(|cells| cells.get(&at));
                if self.clobbered.contains(&block) || cell.is_some_and(|(scalar, _)| *scalar != from.scalar) {
                    return Err(StopReason::Open);
                }
                let values = cell.into_iter().flat_map(|(_, values)| values).copied().chain([Term::int(0); 3]);
                for (target, value) in targets.iter().zip(values) {
                    state.set(*target, value);
                }
            }
            Action::Clobber(block, _) | Action::Overwrite(Span { block, .. }, _) => {
                self.clobbered.insert(state.value(*block));
            }
            Action::Unknown { .. } => self.has_left = true,
            _ => {}
        }
        Ok(())
    }
}

/// The lines of the accesses that a run finds inside their block at first and outside later, or that some run finds
/// outside and none inside. A mistake here only costs a proof.
pub fn find(graph: &Graph) -> Set<Line> {
    let mut repeated = graph.blocks.iter().zip(graph.repeated()).filter(|(_, is_repeated)| *is_repeated);
    if !repeated.any(|(block, _)| block.actions.iter().any(|action| matches!(action, Action::Inside(..)))) {
        return Set::default();
    }

    let mut found = Set::default();
    let mut passed = Set::default();
    let mut failed = Set::default();
    let mut seeds = 0..;
    for (count, fuel) in RUNS {
        let mut is_short_of_fuel = false;
        for seed in seeds.by_ref().take(count) {
            let prober = Prober { seed, allocated: graph.sites.len() as i64, ..Prober::default() };
            let mut machine = Machine::new(graph, prober, fuel);
            machine.run();
            let Machine { pilot: run, fuel: left, .. } = machine;
            if let Some(test @ (_, line)) = run.failed {
                if run.passed.contains(&test) {
                    found.insert(line);
                }
                if !run.has_left {
                    failed.insert(test);
                }
            }
            passed.extend(run.passed);
            is_short_of_fuel |= left == 0;
            // Without inputs every run is the same.
            if run.random.is_none() {
                break;
            }
        }
        if !is_short_of_fuel {
            break;
        }
    }
    found.extend(failed.difference(&passed).map(|(_, line): &BoundsCheck| *line));
    found
}
