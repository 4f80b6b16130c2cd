//! What a proof about a model or a harness says of the function itself.

use saddle_ir::{PredId, Set, Side};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::draft::in_plain_words;
use super::harness::Heap;
use super::model::Premises;
use crate::c::encode::Claim;
use crate::c::line::Line;
use crate::c::replay::{Picked, Replay};
use crate::c::tree::{Expression, Kind, Program};
use crate::c::types::Type;
use crate::c::witness::{Explainer, ranking};
use crate::witness::{Explain, Oracle, Proof, Witness};

/// The most steps of a path.
pub const STEP_LIMIT: usize = 40;

/// A remark on a line of the source.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Note {
    pub file: String,
    pub line: u32,
    pub text: String,
}

/// A value that an endless run starts with, or reads.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Input {
    pub name: String,
    pub value: String,
}

/// What a witness of a scan holds.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Evidence {
    /// Of a proof: why each loop ends.
    pub rankings: Vec<Note>,
    /// Of a counterexample, in the order in which the run gets them.
    pub inputs: Vec<Input>,
    /// Of a counterexample: where each pointer leads.
    pub pointers: Vec<Input>,
    /// Of a counterexample. It ends at the loop that the run never leaves.
    pub path: Vec<Note>,
    /// Of a counterexample, if the run is known.
    pub assumptions: Option<Vec<String>>,
    /// Of a counterexample: C that takes the run, when it is compiled after the function's file.
    pub replay: Option<String>,
}

pub struct Interpreter {
    pub explainer: Explainer,
    pub file: String,
    /// The lines of the function and of those on a cycle of calls with it.
    pub own: Set<Line>,
    /// The line of the entry point.
    pub start: Line,
    /// Of a harness.
    pub heap: Heap,
    /// Of a model, with the names of the variables that matter in it.
    pub premises: Option<(Premises, Set<&'static str>)>,
}

impl Note {
    pub(super) fn new(file: &str, line: Line, text: String) -> Note {
        Note { file: line.header.unwrap_or(file).to_owned(), line: line.number, text }
    }
}

impl Evidence {
    pub fn of(witness: Witness) -> Evidence {
        serde_json::from_value(witness.json.into()).unwrap_or_default()
    }
}

/// The variable or member through which a function is called.
pub fn pointer_name(program: &Program, callee: &Expression) -> String {
    match &callee.kind {
        Kind::Object(id) => program.objects[*id].name.clone(),
        Kind::Member(record, offset, _) => {
            let fields = if let Type::Record(id) = record.of { &program.layout.records[id].fields[..] } else { &[] };
            fields.iter().find(|field| field.offset == *offset).map_or("a member".into(), |field| field.name.clone())
        }
        Kind::Convert(inner) | Kind::Target(inner) | Kind::Element(inner, _) => pointer_name(program, inner),
        _ => "a pointer".into(),
    }
}

/// The name of a variable that stands for memory, as the source would have it.
pub fn in_c(name: &str) -> String {
    let name = name.replace("[0].", "->");
    name.strip_suffix("_rest").map(|array| format!("{array}[*]")).unwrap_or(name)
}

impl Interpreter {
    fn rankings(&self, proof: Proof) -> Vec<Note> {
        let (encoding, stages) = (&self.explainer.goals[proof.certificate.goal].encoding, proof.stages());
        let mut all = Vec::new();
        for block in encoding.titles.keys() {
            let (line, predicate) = (encoding.lines[block], encoding.predicate(*block, Claim::Property));
            let nodes = stages.iter().flat_map(|(_, regions)| (0..regions.nodes.len()).map(move |id| (*regions, id)));
            let own = nodes.filter(|(regions, id)| Some(regions.nodes[*id].predicate) == predicate);
            let texts: Set<String> = own.flat_map(|(regions, id)| ranking(regions, id)).collect();
            let notes = texts.into_iter().map(|text| Note::new(&self.file, line, text));
            all.extend(notes.filter(|note| self.own.contains(&line) && !all.contains(note)).collect::<Vec<_>>());
        }
        all
    }

    /// One element of an array has a value of its own. Its offset becomes a subscript.
    fn with_elements(&self, inputs: Vec<Input>) -> Vec<Input> {
        let value = |name: String| inputs.iter().find(|own| own.name == name).map(|own| own.value.clone());
        let is_part = |own: &&Input| {
            ["_at", "_cell"]
                .iter()
                .any(|end| own.name.strip_suffix(end).is_some_and(|array| self.heap.strides.contains_key(array)))
        };
        let element = |(array, stride): (&String, &i64)| {
            let offset = value(format!("{array}_at"))?.parse::<i64>().ok().filter(|own| *own >= 0)?;
            let rest = if offset % stride == 0 { String::new() } else { format!(" at byte {}", offset % stride) };
            let (name, value) = (format!("{array}[{}]{rest}", offset / stride), value(format!("{array}_cell"))?);
            inputs.iter().all(|own| own.name != name).then_some(Input { name, value })
        };
        let mut all: Vec<Input> = inputs.iter().filter(|own| !is_part(own)).cloned().collect();
        all.extend(self.heap.strides.iter().filter_map(element));
        all
    }

    fn counterexample(&self, proof: Proof, oracle: &dyn Oracle) -> Evidence {
        let encoding = &self.explainer.goals[proof.certificate.goal].encoding;
        let run = Replay::new(encoding, &proof, oracle).run(true);
        // What a harness leaves uninitialised is the caller's to fill.
        let is_given = |own: &&Picked| own.line == self.start && !own.name.ends_with("_result");
        let given = run.uninitialised.iter().filter(is_given);
        let (first, later): (Vec<&Picked>, Vec<&Picked>) = run.inputs.iter().partition(|own| own.line == self.start);
        let input = |own: &Picked| Input { name: in_c(&in_plain_words(&own.name)), value: own.value.to_string() };
        let inputs = first
            .into_iter()
            .chain(given)
            .chain(later)
            .filter(|own| own.name != super::draft::TEMPORARY)
            .map(input)
            .collect();
        let mut path = Vec::new();
        for leg in &run.legs {
            let tests = leg.tests.iter().filter(|(line, _)| self.own.contains(line));
            path.extend(tests.map(|(line, outcome)| Note::new(&self.file, *line, format!("the test is {outcome}"))));
            let head =
                leg.arrival.as_ref().map(|(block, _)| block).filter(|block| encoding.titles.contains_key(*block));
            let line = head.map(|block| encoding.lines[block]).filter(|line| self.own.contains(line));
            path.extend(line.map(|line| Note::new(&self.file, line, "the run comes here".into())));
        }
        path.truncate(path.iter().rposition(|note| !note.text.starts_with("the test")).map_or(0, |last| last + 1));
        path.drain(..path.len().saturating_sub(STEP_LIMIT));
        path.last_mut().into_iter().for_each(|last| last.text = "from here the run repeats for ever".into());
        let assumptions = self.premises.is_none().then(|| self.explainer.assumptions_of_run(proof, &run));
        let assumptions = assumptions.map(|all| all.iter().map(|own| in_plain_words(own)).collect());
        Evidence {
            inputs: self.with_elements(inputs),
            pointers: self.heap.pointers.clone(),
            path,
            assumptions,
            replay: None,
            rankings: Vec::new(),
        }
    }
}

impl Explain for Interpreter {
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String> {
        let evidence = match proof.certificate.side {
            Side::Primal => Evidence { rankings: self.rankings(proof), ..Evidence::default() },
            Side::Dual => self.counterexample(proof, oracle),
        };
        Ok(Witness { text: String::new(), json: json!(evidence).as_object().cloned().unwrap_or_default() })
    }

    fn assumptions(&self, proof: Proof) -> Vec<String> {
        let all = self.explainer.assumptions(proof).iter().map(|own| in_plain_words(own)).collect();
        match &self.premises {
            Some((premises, names)) => premises.sentences(all, names),
            None => all,
        }
    }

    fn obstacle(&self, left: &[PredId]) -> Option<String> {
        self.explainer.obstacle(left).map(|own| in_plain_words(&own))
    }
}
