//! The questions of `saddle scan`: whether the loops of one function end, among all those of a file that is read once.
//!
//! Each [`View`] is a program of its own, made from the file's tree and then translated like any other.
//! `docs/scan.md` says what they assume.

mod alone;
mod concrete;
mod condition;
mod draft;
mod explain;
mod fingerprint;
mod harness;
mod model;
mod motion;
mod outline;
mod regions;
mod slice;
mod views;
mod walk;
mod writes;

use saddle_ir::Set;

pub use concrete::{Hang, Hunt};
pub use condition::{Atom, Condition, Quantity};
pub use explain::{Evidence, Input, Note};
pub use views::{Detail, Model, Posed, View};

use super::read;
use super::survey::Survey;
use super::tree::{FunctionId, Kind, ObjectId, Operator, Program};
use crate::{Error, Options, Source};
use model::Plan;
use outline::Outlines;
use writes::Scope;

/// The most constants of a function that a condition may use.
const CONSTANT_LIMIT: usize = 12;

/// A C file with its headers.
pub struct Unit {
    name: String,
    options: Options,
    program: Program,
    survey: Survey,
    outlines: Outlines,
    /// The pointer variables that are tested for being equal to another pointer.
    compared: Set<ObjectId>,
    /// The variables that are stepped, or added to.
    moved: Set<ObjectId>,
}

/// A function of a [`Unit`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Subject(FunctionId);

impl Unit {
    pub fn read(source: &Source, options: &Options) -> Result<Unit, Error> {
        let program = read::read(source, options, None)?;
        let survey = if program.functions.is_empty() { Survey::default() } else { Survey::of(&program, 0) };
        let outlines = Outlines::of(Scope { program: &program, survey: &survey });
        let (mut compared, mut moved) = (Set::default(), Set::default());
        let bodies = program.functions.iter().flat_map(|function| &function.body);
        for expression in bodies.flat_map(|body| walk::expressions(&program, body)) {
            if let Kind::Step { target, .. } | Kind::Assign(Some(_), target, _) = &expression.kind {
                moved.extend(target.owner());
            }
            if let Kind::Binary(Operator::Equal | Operator::Unequal, left, right) = &expression.kind
                && [left, right].iter().all(|own| writes::pointee(&own.of).is_some() && walk::constant(own).is_none())
            {
                compared.extend([left, right].into_iter().filter_map(|own| own.without_conversions().owner()));
            }
        }
        Ok(Unit { name: source.name.clone(), options: options.clone(), program, survey, outlines, compared, moved })
    }

    fn scope(&self) -> Scope<'_> {
        Scope { program: &self.program, survey: &self.survey }
    }

    /// The functions outside system headers that have a loop or recursion of their own, in the order of the source.
    pub fn subjects(&self) -> Vec<Subject> {
        let repeats = |id: &FunctionId| !(self.outlines[*id].loops.is_empty() && self.outlines[*id].cycle.is_empty());
        let is_own = |id: &FunctionId| !self.program.functions[*id].is_in_system_header;
        let mut all: Vec<FunctionId> = (0..self.program.functions.len()).filter(repeats).filter(is_own).collect();
        all.sort_by_key(|id| self.program.functions[*id].line);
        all.into_iter().map(Subject).collect()
    }

    /// The functions outside system headers that have a body.
    pub fn functions(&self) -> Vec<Subject> {
        let all = self.program.functions.iter().enumerate();
        all.filter(|(_, function)| function.body.is_some() && !function.is_in_system_header)
            .map(|(id, _)| Subject(id))
            .collect()
    }

    /// These functions, and all that they may call.
    pub fn reach(&self, start: impl IntoIterator<Item = Subject>) -> Set<Subject> {
        self.outlines.reach(self.scope(), start.into_iter().map(|Subject(id)| id)).into_iter().map(Subject).collect()
    }

    /// The function of this name, if it has a body.
    pub fn subject(&self, name: &str) -> Option<Subject> {
        self.program.functions.iter().position(|own| own.name == name && own.body.is_some()).map(Subject)
    }

    /// Whether a model has anything to take on trust, and whether a deep one has more than the others.
    pub fn prospects(&self, Subject(id): Subject) -> (bool, bool) {
        let plan = Plan {
            chain: &[id],
            is_trusting: true,
            is_parting: false,
            is_deep: false,
            forbids_end: false,
            given: None,
        };
        let (plain, deep) = (model::model(self, &plan).1, model::model(self, &Plan { is_deep: true, ..plan }).1);
        (plain.trusts || deep.trusts, !deep.loops.is_empty())
    }

    /// Where a function is defined, with its name.
    pub fn definition(&self, Subject(id): Subject) -> Note {
        Note::new(&self.name, self.program.functions[id].line, self.program.functions[id].name.clone())
    }

    /// Its loops and its recursive calls.
    pub fn loops(&self, Subject(id): Subject) -> Vec<Note> {
        let outline = &self.outlines[id];
        let calls = outline.calls.iter().filter(|(callee, _)| outline.cycle.contains(callee));
        let all =
            outline.loops.iter().map(|line| (*line, "loop")).chain(calls.map(|(_, line)| (*line, "recursive call")));
        Set::from_iter(all).into_iter().map(|(line, what)| Note::new(&self.name, line, what.into())).collect()
    }

    /// The functions that call it from outside its own recursion, if nothing else can. Other files may include a header.
    pub fn callers(&self, Subject(id): Subject) -> Option<Vec<Subject>> {
        let members = self.members(id);
        let is_closed = |id: &FunctionId| {
            let function = &self.program.functions[*id];
            function.is_private && function.line.header.is_none() && !self.survey.mentioned.contains(id)
        };
        let callers: Set<FunctionId> = members.iter().flat_map(|id| &self.outlines[*id].callers).copied().collect();
        let outside: Vec<Subject> = callers.into_iter().filter(|id| !members.contains(id)).map(Subject).collect();
        (members.iter().all(is_closed) && !outside.is_empty()).then_some(outside)
    }

    /// How many expressions it has, with all that it may call.
    pub fn weight(&self, Subject(id): Subject) -> usize {
        self.outlines.reach(self.scope(), [id]).into_iter().map(|id| self.outlines[id].size).sum()
    }

    /// Whether it may call `malloc` or its like. [`View::Whole`] takes those to succeed.
    pub fn allocates(&self, Subject(id): Subject) -> bool {
        self.outlines.reach(self.scope(), [id]).into_iter().any(|id| self.outlines[id].allocates)
    }

    pub fn is_recursive(&self, Subject(id): Subject) -> bool {
        !self.outlines[id].cycle.is_empty()
    }

    /// A function with those on a cycle of calls with it.
    fn members(&self, id: FunctionId) -> Set<FunctionId> {
        [id].iter().chain(&self.outlines[id].cycle).copied().collect()
    }

    /// The numbers in its text.
    pub fn constants(&self, Subject(id): Subject) -> Vec<i128> {
        let all = self.program.functions[id].body.iter().flat_map(|body| walk::expressions(&self.program, body));
        let all: Set<i128> = all.filter_map(walk::constant).map(i128::from).collect();
        all.into_iter().take(CONSTANT_LIMIT).collect()
    }

    /// A text that two sets of functions share only if every view of them is the same but for its lines, and those
    /// lines in an order that the text fixes.
    pub fn fingerprint(&self, subjects: &[Subject]) -> (String, Vec<Note>) {
        let printer = fingerprint::Printer::of(self, subjects.iter().map(|own| own.0).collect());
        let lines = printer.lines.iter().map(|line| Note::new(&self.name, *line, line.to_string())).collect();
        let flags = self
            .options
            .compiler_flags
            .iter()
            .filter(|flag| ["-f", "-m", "-O", "-target", "--target"].iter().any(|own| flag.starts_with(own)));
        (format!("{} {:?} {:?}", printer.text, flags.collect::<Vec<_>>(), self.options.signed_overflow), lines)
    }
}
