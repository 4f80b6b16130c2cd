//! What the variables of a flowchart are called at one place of the source.

use saddle_c_clang::outline::{Binding, Scope};
use saddle_c_program::{FunctionId, Interval, Type, VariableId};
use saddle_c_queries::flowchart::{Cut, CutKind, Flowchart, Meaning};
use saddle_ir::{Time, Var};

use super::expression::{Language, Operand, Printer};
use crate::subject::Subject;

/// The names that are in scope at one place in a function.
#[derive(Clone, Copy)]
pub struct Names<'a> {
    pub subject: &'a Subject<'a>,
    pub function: FunctionId,
    pub scope: Scope,
}

impl<'a> Names<'a> {
    /// The names at a loop statement or at a function's definition, if the text has a place for the cut point.
    pub fn at(subject: &'a Subject, cut: &Cut) -> Option<Names<'a>> {
        let scope = match cut.kind {
            CutKind::Loop => subject.sites.head_of(cut)?.scope,
            CutKind::Entry | CutKind::Exit => {
                subject.sites.function(&subject.solved.program().functions[cut.function])?.scope
            }
            CutKind::Start | CutKind::Join => return None,
        };
        Some(Names { subject, function: cut.function, scope })
    }

    /// The name and the type of a global, or of a local of this function, if it is in scope and nothing hides it.
    pub fn variable(&self, variable: VariableId) -> Option<(&'a str, &'a Type)> {
        let program = self.subject.solved.program();
        let sites = &self.subject.sites;
        let (name, ty, line, is_file_scope) = match variable {
            VariableId::Global(id) => {
                let global = &program.globals[id];
                (&global.name, &global.ty, global.line, global.is_file_scope)
            }
            VariableId::Local(id) => {
                let local = &program.body(self.function).locals[id];
                (&local.name, &local.ty, local.line, false)
            }
        };
        let is_meant = match sites.outline.binding(self.scope, name)? {
            Binding::Global => is_file_scope,
            Binding::Local(offset) => !is_file_scope && sites.line_at(offset) == line,
            Binding::Other => false,
        };
        if is_meant { Some((name, ty)) } else { None }
    }

    /// Writes formulas over the parameters of a cut point. A variable at [`Time::Past`] is one at any earlier visit of
    /// a loop in C, and one at the loop's entry in ACSL.
    pub fn printer(self, flowchart: &'a Flowchart, kind: CutKind, language: Language) -> Printer<'a> {
        Printer::new(language, move |variable| self.operand(flowchart, kind, language, variable))
    }

    /// How a variable of the flowchart is written at a cut point of this kind, if it can be.
    fn operand(&self, flowchart: &Flowchart, kind: CutKind, language: Language, variable: Var) -> Option<Operand> {
        let (text, range) = match *flowchart.meanings.get(&variable.at(Time::Now))? {
            Meaning::Result(scalar) if kind == CutKind::Exit => ("\\result".to_owned(), scalar.interval()),
            Meaning::Result(_) => return None,
            meaning @ Meaning::Variable(..) => self.integer(meaning)?,
            Meaning::Initial(input) => {
                let meaning = *flowchart.meanings.get(&input)?;
                let (name, range) = self.integer(meaning)?;
                let is_parameter = matches!(meaning, Meaning::Variable(_, VariableId::Local(_)));
                let text = match (kind, language) {
                    (CutKind::Exit, Language::Acsl) if is_parameter => name,
                    (CutKind::Exit, _) => format!("\\old({name})"),
                    (_, Language::Acsl) => format!("\\at({name}, Pre)"),
                    (_, Language::C) => return None,
                };
                return Some(Operand { text, range });
            }
        };
        let text = match (variable.time(), language) {
            (Time::Past, Language::C) => format!("\\at({text}, AnyPrev)"),
            (Time::Past, Language::Acsl) => format!("\\at({text}, LoopEntry)"),
            _ => text,
        };
        Some(Operand { text, range })
    }

    /// The name and the range of an integer variable that is in scope.
    fn integer(&self, meaning: Meaning) -> Option<(String, Interval)> {
        let variable = match meaning {
            Meaning::Variable(_, global @ VariableId::Global(_)) => global,
            Meaning::Variable(function, local) if function == Some(self.function) => local,
            _ => return None,
        };
        let (name, ty) = self.variable(variable)?;
        Some((name.to_owned(), ty.as_integer()?.interval()))
    }
}
