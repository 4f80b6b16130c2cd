//! A file of C with its headers: its types, its globals and its functions.

use std::sync::Arc;

use index_vec::IndexVec;
use saddle_ir::{Map, Set};

use crate::assumption::Assumption;
use crate::body::{Body, Call};
use crate::contract::Clause;
use crate::expression::{Expr, ExprKind, Place, PlaceKind};
use crate::ids::{FunctionId, GlobalId, RecordId, VariableId};
use crate::library::{Model, Trait};
use crate::line::Line;
use crate::types::{Layout, Type};
use crate::variable::Global;

/// A clone shares all its parts, so that a pass can cheaply add a function.
#[derive(Clone, Default)]
pub struct Program {
    pub layout: Arc<Layout>,
    pub globals: Arc<IndexVec<GlobalId, Global>>,
    pub functions: IndexVec<FunctionId, Arc<Function>>,
    pub stores: Arc<Stores>,
    /// The comments that state an assertion, such as `//@ assert`.
    pub annotations: Vec<Line>,
    /// The clauses of the contracts and loop annotations in the source.
    pub clauses: Vec<Clause>,
    /// The atoms of a temporal property.
    pub atoms: Vec<Expr>,
    /// What runs before or after `main` without being called, such as a constructor. Each has a description for
    /// messages.
    pub hooks: Vec<(String, Line)>,
    /// Whether Saddle's own headers stand in for the C library's.
    pub has_fallback_headers: bool,
    /// The symbols of which the linker may know another name, because of an alias or an assembler name.
    pub aliased_symbols: Arc<Set<String>>,
}

/// The addresses that any function puts into memory.
#[derive(Default)]
pub struct Stores {
    /// The functions with a body that are put into a member of each record.
    pub functions: Map<RecordId, Set<FunctionId>>,
    /// The members, by record and offset, to which a pointer to numbers is made to lead, as in `s->out = (char
    /// *)&s->count`.
    pub members: Set<(RecordId, i64)>,
    /// The globals to which such a pointer is made to lead.
    pub globals: Set<GlobalId>,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    pub line: Line,
    pub result: Type,
    /// They are `None` if the function has no prototype.
    pub parameters: Option<Vec<Type>>,
    pub body: Option<Body>,
    /// Who gives it its meaning, if it has no body.
    pub provider: Provider,
    /// Whether it is called without any declaration, as old C allows.
    pub is_undeclared: bool,
    pub never_returns: bool,
    /// Whether it is declared to write nothing.
    pub is_pure: bool,
    /// Whether it may be missing from the linked program, or be another file's.
    pub is_weak: bool,
    /// Whether its body gives the linker no definition, so that a call may go to another file's.
    pub is_inline_only: bool,
    /// Whether the calls in this file take its body all the same.
    pub is_always_inline: bool,
    /// The file from which the linker has added its body.
    pub linked_from: Option<&'static str>,
    /// Whether only this file can call it by name.
    pub is_private: bool,
    /// Whether its definition, or else its last declaration, is in a system header.
    pub is_in_system_header: bool,
    /// Whether the file names it other than to call it.
    pub is_addressed: bool,
    /// The construct that keeps Saddle from analysing it, such as an unknown attribute.
    pub obstacle: Option<String>,
}

/// Who gives a function its meaning.
#[derive(Clone, Debug, PartialEq)]
pub enum Provider {
    /// This file or another one of the project.
    Project,
    Verifier(Verifier),
    /// The C library. That is an assumption if neither a system header nor the compiler says so.
    Library {
        model: Model,
        is_assumed: bool,
    },
    /// The compiler knows it, but Saddle has no model of it.
    Compiler,
    /// A system header declares it, but Saddle has no model of it.
    System,
    /// It stands for inline assembly.
    Assembly,
}

/// The functions by which a program talks to a verifier.
#[derive(Clone, Debug, PartialEq)]
pub enum Verifier {
    /// A source of any values, with the name of their type, such as `uint`.
    Nondet(String),
    Assert,
    Assume,
    Error,
}

impl Program {
    /// The function of this name to which the file itself gives a body.
    pub fn definition(&self, name: &str) -> Option<FunctionId> {
        self.functions
            .position(|function| function.name == name && function.body.is_some() && function.linked_from.is_none())
    }

    /// # Panics
    ///
    /// If the function has no body.
    pub fn body(&self, function: FunctionId) -> &Body {
        self.functions[function].body.as_ref().expect("the function has a body")
    }

    /// Whether some of its code makes a stream that gives what is written to another.
    pub fn makes_pipes(&self) -> bool {
        self.functions.iter().any(|function| function.has(Trait::Pipes))
    }

    /// Whether a place lies in a global that Saddle cannot analyse, and that may be an alias of another.
    pub fn has_obstacle(&self, place: &Place) -> bool {
        matches!(place.owner(), Some(VariableId::Global(id)) if self.globals[id].obstacle.is_some())
    }

    /// The text of a string literal.
    pub fn text(&self, pointer: &Expr) -> Option<String> {
        let PlaceKind::Variable(VariableId::Global(id)) = pointer.addressee()?.kind else { return None };
        let global = &self.globals[id];
        if !global.is_constant || !global.is_fixed() || !global.ty.pointee()?.is_byte() {
            return None;
        }

        let mut text = String::new();
        for (position, item) in global.initializer.as_ref()?.iter().enumerate() {
            let ExprKind::Integer(code) = &item.value.kind else { return None };
            if item.offset != position as i64 {
                return None;
            }
            text.push(char::from(i64::try_from(code).ok()? as u8));
        }
        Some(text)
    }

    /// The format that a call of the library is given, if it is a string literal.
    pub fn format(&self, model: &Model, call: &Call) -> Option<String> {
        // Only a variadic function has a format, which is its last parameter.
        model.rest?;
        let position = model.parameters.len().checked_sub(1)?;
        self.text(&call.arguments.get(position)?.value)
    }
}

impl Function {
    /// A function of another file.
    pub fn new(name: &str, result: &Type, line: Line) -> Function {
        Function {
            name: name.to_owned(),
            line,
            result: result.clone(),
            parameters: None,
            body: None,
            provider: Provider::Project,
            is_undeclared: false,
            never_returns: false,
            is_pure: false,
            is_weak: false,
            is_inline_only: false,
            is_always_inline: false,
            linked_from: None,
            is_private: false,
            is_in_system_header: false,
            is_addressed: false,
            obstacle: None,
        }
    }

    pub fn model(&self) -> Option<&Model> {
        if let Provider::Library { model, .. } = &self.provider { Some(model) } else { None }
    }

    pub fn has(&self, wanted: Trait) -> bool {
        self.model().is_some_and(|model| model.has(wanted))
    }

    /// Whether the compiler or the system provides it.
    pub fn is_library(&self) -> bool {
        matches!(self.provider, Provider::Library { .. } | Provider::Compiler | Provider::System)
    }

    /// Whether a function without a body may do otherwise than return.
    pub fn may_stop(&self) -> bool {
        let stops = matches!(self.provider, Provider::Verifier(Verifier::Assert | Verifier::Assume | Verifier::Error));
        stops || self.never_returns || [Trait::Exits, Trait::Fails, Trait::Jumps].into_iter().any(|kind| self.has(kind))
    }

    /// What is assumed in taking a call of this name for a call of this function.
    pub fn identity(&self) -> Option<Assumption> {
        match self.provider {
            Provider::Library { is_assumed: true, .. } => Some(Assumption::IsLibrary(self.name.clone())),
            _ if self.is_weak && self.body.is_some() => Some(Assumption::NotOverridden(self.name.clone())),
            _ => None,
        }
    }

    /// What is assumed of a call of a function without a body that has no known meaning.
    pub fn behaviour(&self) -> Option<Assumption> {
        match self.provider {
            // A signal may run a handler.
            _ if self.has(Trait::MayExit) => Some(Assumption::Returns(self.name.clone())),
            Provider::Library { .. } | Provider::Verifier(_) | Provider::Compiler => None,
            Provider::System if self.never_returns || self.is_pure => None,
            Provider::Assembly => Some(Assumption::AssemblyEnds),
            _ if self.never_returns => Some(Assumption::Stops(self.name.clone())),
            _ => Some(Assumption::Returns(self.name.clone())),
        }
    }

    /// Whether a call is one of the compiler's own functions of numbers, such as `sqrt`, which touch nothing.
    pub fn only_computes(&self, call: &Call) -> bool {
        let sets_signgam = self.name.contains("gamma");
        self.provider == Provider::Compiler
            && !sets_signgam
            && call.values().all(|value| matches!(value.ty, Type::Number(_)))
    }

    /// Whether a call through a pointer may be one of this function: each argument and the result are of the right
    /// kind. Compilers let pointers to different types pass for each other, and numbers too.
    pub fn fits(&self, call: &Call) -> bool {
        let is_alike = |a: &Type, b: &Type| {
            a == b || (a.is_pointer() && b.is_pointer()) || matches!((a, b), (Type::Number(_), Type::Number(_)))
        };
        let parameters = self.parameters.as_deref().unwrap_or_default();
        (call.ty == Type::Void || is_alike(&self.result, &call.ty))
            && parameters.len() <= call.arguments.len()
            && parameters.iter().zip(call.values()).all(|(parameter, value)| is_alike(parameter, &value.ty))
    }
}
