//! What deciding one function gives.

use saddle_c_program::{Assumption, Assumptions, FunctionId, Line};
use saddle_c_queries::termination::{Repetition, Unit};
use serde::{Deserialize, Serialize};

use crate::search::Input;

/// The most worrying comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Hangs,
    Conditional,
    Unknown,
    Ends,
}

/// What a hang needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    Arguments,
    UnknownCode,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    /// It ends, is proved to wait, or is endless on purpose.
    None,
    /// It is unknown, or its hang needs a state that no caller was shown to make, or outside code that misbehaves.
    Note,
    /// Data hangs it.
    Warning,
}

/// A remark on a line of the source.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Note {
    pub file: String,
    pub line: u32,
    pub text: String,
}

/// A loop, a call on a cycle of calls, or a call that has to meet a precondition.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LoopFinding {
    /// What it is, with its ranking argument if there is one.
    pub note: Note,
    /// Where its keyword is spelt, if that is in a macro's definition.
    pub spelt_at: Option<Note>,
    pub verdict: Verdict,
    /// Whether more time may give a better verdict.
    pub is_timeout: bool,
    pub is_recursion: bool,
    /// The callee, if it is a call that has to meet a precondition.
    pub precondition_of: Option<String>,
    pub level: Level,
    /// The most passes that it makes each time that it is entered.
    pub bound: Option<String>,
    /// What can end it, if it is proved to wait.
    pub waits_on: Vec<String>,
    /// The values that decide its hang.
    pub deciding: Vec<Input>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finding {
    /// Its text is the function's name.
    pub definition: Note,
    pub verdict: Verdict,
    /// The one that carries the proof comes first.
    pub assumptions: Vec<String>,
    /// Whether accesses are assumed to be within bounds. If so, that is the last assumption.
    pub assumes_bounds: bool,
    pub condition: Option<String>,
    /// Whether the function is proved never to end where the condition fails.
    pub weakest: Option<bool>,
    pub example: Option<Vec<Input>>,
    /// Where the pointers of the example lead.
    pub pointers: Vec<Input>,
    /// The numbers and pointers of the example without which the run is another.
    pub deciding: Vec<Input>,
    pub cause: Option<Cause>,
    pub reason: Option<String>,
    pub loops: Vec<LoopFinding>,
    /// The way to the loop that hangs.
    pub path: Vec<Note>,
    /// The other files whose definitions it may use.
    pub linked_files: Vec<String>,
    /// C that calls the function with its example.
    pub replay: Option<String>,
    /// What concrete runs say of the verdict, if that is asked: `agrees`, or how one contradicts it.
    pub cross_check: Option<String>,
}

impl Note {
    pub fn new(unit: &Unit, line: Line, text: impl Into<String>) -> Note {
        Note { file: line.header.unwrap_or(&unit.name).to_owned(), line: line.number, text: text.into() }
    }

    /// Where a function is defined, with its name.
    pub fn definition(unit: &Unit, function: FunctionId) -> Note {
        let function = &unit.program.functions[function];
        Note::new(unit, function.line, &function.name)
    }
}

impl LoopFinding {
    /// One for a loop, and one for each call. All are still unknown.
    pub(crate) fn all_of(unit: &Unit, function: FunctionId, repetition: Repetition) -> Vec<LoopFinding> {
        let is_recursion = repetition == Repetition::Recursion;
        let precondition_of = match repetition {
            Repetition::Call(callee) => Some(unit.program.functions[callee].name.clone()),
            _ => None,
        };
        let unknown = |note, spelt_at| LoopFinding {
            note,
            spelt_at,
            verdict: Verdict::Unknown,
            is_timeout: false,
            is_recursion,
            precondition_of: precondition_of.clone(),
            level: Level::Note,
            bound: None,
            waits_on: Vec::new(),
            deciding: Vec::new(),
        };
        let (mut lines, text) = match repetition {
            Repetition::Loop(id) => {
                let (line, spelt) = unit.forest(function).lines(unit.program.body(function), id);
                let spelt_at = (spelt != line).then(|| Note::new(unit, spelt, "loop"));
                return vec![unknown(Note::new(unit, line, "loop"), spelt_at)];
            }
            Repetition::Recursion => (unit.recursive_calls(function), "recursive call".to_owned()),
            Repetition::Call(callee) => {
                (unit.calls_of(function, callee), format!("call of `{}`", unit.program.functions[callee].name))
            }
        };
        if lines.is_empty() {
            lines.insert(unit.program.functions[function].line);
        }
        lines.sort();
        lines.into_iter().map(|line| unknown(Note::new(unit, line, &text), None)).collect()
    }

    /// Why it has no verdict.
    pub(crate) fn unsettled(&self, obstacle: &str) -> String {
        if obstacle.contains("the loop at") || obstacle.contains("the function ") {
            return obstacle.to_owned();
        }
        // All calls of one function share a verdict, so no line is to blame.
        if let Some(callee) = &self.precondition_of {
            return format!("a call of `{callee}` is not settled: {obstacle}");
        }
        format!("the {} at line {} is not settled: {obstacle}", self.note.text, self.note.line)
    }
}

impl Finding {
    /// A finding that says no more than why there is none.
    pub fn undecided(unit: &Unit, function: FunctionId, obstacle: &str) -> Finding {
        let repetitions = unit.repetitions(function).into_iter();
        let loops = Vec::from_iter(repetitions.flat_map(|repetition| LoopFinding::all_of(unit, function, repetition)));
        Finding {
            definition: Note::definition(unit, function),
            verdict: Verdict::Unknown,
            assumptions: Vec::new(),
            assumes_bounds: false,
            condition: None,
            weakest: None,
            example: None,
            pointers: Vec::new(),
            deciding: Vec::new(),
            cause: None,
            reason: Some(loops.first().map_or(obstacle.to_owned(), |first| first.unsettled(obstacle))),
            loops,
            path: Vec::new(),
            linked_files: Vec::new(),
            replay: None,
            cross_check: None,
        }
    }

    pub(crate) fn set_assumptions(&mut self, assumptions: &Assumptions) {
        let mut all = Vec::from_iter(assumptions.described());
        all.sort_by_key(|(assumption, _)| match assumption {
            Assumption::OnlyCallers(_) => 0,
            Assumption::InBounds => 2,
            Assumption::NullStays => 3,
            _ => 1,
        });
        self.assumptions = all.into_iter().map(|(_, sentence)| sentence).collect();
        self.assumes_bounds = assumptions.has(&Assumption::InBounds);
        if self.assumes_bounds && assumptions.has(&Assumption::NullStays) {
            let both = self.assumptions.split_off(self.assumptions.len() - 2).join("; ");
            self.assumptions.push(both);
        }
    }
}
