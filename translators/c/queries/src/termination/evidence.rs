//! An encoded query of a scan, and what a checked certificate of it says of the function: the assumptions, the ranking
//! functions and the bound of a proof, or the inputs and the path of an endless run.

use saddle_c_program::{Assumptions, Line};
use saddle_ir::{Goal, Map, Set};
use saddle_translators::witness::{Oracle, Proof};

use super::pass_bound;
use super::unit::Repetition;
use crate::audit::Audit;
use crate::bound::Bound;
use crate::context::Context;
use crate::encode::equations::PredicateKind;
use crate::graph::{BlockId, Graph};
use crate::pipeline::encode;
use crate::witness::explainer::{Explained, ranking};
use crate::witness::obstacle;
use crate::witness::replay::{Picked, Replay, in_c};

pub struct Encoded {
    pub(super) context: Context,
    pub(super) goals: Vec<(Goal, Explained)>,
    /// The assumptions that the passes have made.
    assumptions: Assumptions,
    /// What a proof shows to end.
    pub covers: Vec<Repetition>,
    pub uses_finite_data: bool,
    /// In a query about real runs, the heads at which those count as endless.
    pub(super) heads: Map<BlockId, Repetition>,
    /// In such a query, whether a loop tests what unknown code gives it.
    pub waits: bool,
    /// The functions and objects whose answers it fixes.
    pub waits_on: Set<String>,
    /// What is marked on this line is claimed, and so is no assumption.
    pub(super) hidden_line: Option<Line>,
}

/// An endless run.
#[derive(Default)]
pub struct Counterexample {
    /// Names and values, in the order in which the run gets them.
    pub inputs: Vec<(String, String)>,
    /// Where each pointer leads.
    pub pointers: Vec<(String, String)>,
    /// Each test with its outcome, and each arrival at a loop without one.
    pub path: Vec<(Line, Option<bool>)>,
    /// What it never leaves.
    pub repetition: Option<Repetition>,
    pub assumptions: Assumptions,
}

/// The name of a variable that stands for memory, as the source would have it.
fn source_name(name: &str, all: &[&Picked]) -> String {
    let name = name.replace("[0].", "->");
    if let Some(array) = name.strip_suffix("_rest") {
        return format!("{array}[*]");
    }
    let offset = |array: &str| all.iter().find(|other| other.name == format!("{array}_at")).map(|other| other.value);
    if let Some(array) = name.strip_suffix("_cell")
        && let Some(offset) = offset(array)
    {
        return format!("{array} at byte {offset}");
    }
    name
}

impl Encoded {
    pub(super) fn new(context: Context, assumptions: Assumptions) -> Encoded {
        Encoded {
            context,
            goals: Vec::new(),
            assumptions,
            covers: Vec::new(),
            uses_finite_data: false,
            heads: Map::default(),
            waits: false,
            waits_on: Set::default(),
            hidden_line: None,
        }
    }

    /// Either side may be proved, so that a query which cannot help is left at once.
    pub(super) fn add_goal(&mut self, graph: Graph, bound: Bound) {
        let (encoding, _) = encode(graph, &self.context.rules, bound);
        self.goals.push((Goal::exact(encoding.problem.clone()), Explained::new(encoding, bound)));
    }

    pub fn goals(&self) -> Vec<Goal> {
        self.goals.iter().map(|(goal, _)| goal.clone()).collect()
    }

    /// What a proof of the goal at this position rests on.
    pub fn assumptions(&self, goal: usize) -> Assumptions {
        let mut all = Audit::new(&self.context, self.goals[goal].1.bound).of_proof(&self.context);
        all.extend(&self.assumptions);
        if let Some(line) = self.hidden_line {
            all.remove_line(line);
        }
        all
    }

    /// What is likeliest to stand in the way of a proof.
    pub fn obstacle(&self) -> String {
        obstacle::describe(&self.goals[0].1.encoding, self.context.rules.property, &[])
    }

    /// Why each loop ends, by its line.
    pub fn rankings(&self, proof: Proof) -> Set<(Line, String)> {
        let encoding = &self.goals[proof.certificate.goal].1.encoding;
        let stages = proof.stages();
        let mut all = Set::default();
        for block in encoding.titles.keys() {
            let predicate = encoding.predicate(*block, PredicateKind::Property);
            for (_, regions) in &stages {
                let nodes = (0..regions.nodes.len()).filter(|id| Some(regions.nodes[*id].predicate) == predicate);
                all.extend(nodes.flat_map(|id| ranking(regions, id)).map(|text| (encoding.lines[block], text)));
            }
        }
        all
    }

    /// The most passes of the one loop that it is about, from the values with which that starts.
    pub fn bound(&self, proof: Proof) -> Option<String> {
        let [(_, regions)] = proof.stages()[..] else { return None };
        let [Repetition::Loop(_)] = self.covers[..] else { return None };
        pass_bound::bound(regions, self.context.program.body(self.context.entry))
    }

    pub fn counterexample(&self, proof: Proof, oracle: &dyn Oracle) -> Counterexample {
        let Explained { encoding, bound, .. } = &self.goals[proof.certificate.goal].1;
        let run = Replay::new(encoding, &proof, oracle).run(true);
        let start = self.context.program.functions[self.context.entry].line;
        let mut found = Counterexample::default();

        // What a harness leaves uninitialised is the caller's to fill.
        let given = Vec::from_iter(
            run.uninitialised.iter().filter(|picked| picked.line == start && !picked.name.ends_with("_result")),
        );
        let (first, later): (Vec<&Picked>, Vec<&Picked>) = run.inputs.iter().partition(|picked| picked.line == start);
        for picked in first.iter().chain(&given).chain(&later) {
            let value = in_c(picked.value);
            if let Some((pointer, target)) = picked.name.split_once(" == ") {
                let target = if value == "0" { "a block of its own" } else { target };
                found.pointers.push((pointer.to_owned(), target.to_owned()));
            } else if !picked.name.ends_with("_at") {
                found.inputs.push((source_name(&picked.name, &given), value));
            }
        }

        for leg in &run.legs {
            found.path.extend(leg.tests.iter().map(|(line, outcome)| (*line, Some(*outcome))));
            if let Some((head, repetition)) = leg.arrival.as_ref().and_then(|(head, _)| self.heads.get_key_value(head))
            {
                found.path.push((encoding.lines[head], None));
                found.repetition = Some(*repetition);
            }
        }

        // The path ends at the last arrival at a loop.
        found.path.truncate(found.path.iter().rposition(|(_, outcome)| outcome.is_none()).map_or(0, |last| last + 1));
        if bound.is_under() {
            found.assumptions = Audit::new(&self.context, *bound).of_run(&run, &self.context.rules);
        }
        found
    }
}
