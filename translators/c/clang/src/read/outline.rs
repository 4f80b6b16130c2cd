//! Where the parts of a program stand in its text, and which names are in scope there. This serves those who write a
//! proof back into the text, and no verdict depends on it.
//!
//! Offsets are in bytes of the source's text. What a macro expands to stands where the macro is used, and code in a
//! header is left out.

use std::ops::Range;

use clang_sys::*;
use saddle_input::{Options, Source};
use saddle_translators::Error;

use super::compiler;
use super::libclang::{Cursor, Position};
use super::tokens::{self, ForParts};

#[derive(Default)]
pub struct Outline {
    /// The declarations and definitions outside all functions.
    pub functions: Vec<FunctionSite>,
    pub loops: Vec<LoopSite>,
    /// The labels in the text, each as the head of a loop that tests last, and whose body is the labelled statement.
    pub labels: Vec<LoopSite>,
    pub calls: Vec<CallSite>,
    /// The statements and the full expressions. Each comes before those inside it.
    pub statements: Vec<StatementSite>,
    names: Vec<Name>,
}

pub struct FunctionSite {
    pub name: String,
    /// Unless it is a definition, a later function of the same declaration has the same start.
    pub range: Range<usize>,
    /// The offset of its name.
    pub name_offset: usize,
    /// The offset of the opening brace of a definition.
    pub body: Option<usize>,
    /// A parameter without a name has an empty one.
    pub parameters: Vec<String>,
    /// The names in scope in its body, with the parameters.
    pub scope: Scope,
}

pub struct LoopSite {
    pub start: usize,
    /// Whether the text has the keyword itself at `start`, and not a macro.
    pub is_spelt: bool,
    pub tests_first: bool,
    /// Whether it has a controlling expression, which a `for` may lack.
    pub has_test: bool,
    /// Whether that expression may call or assign.
    pub test_has_effects: bool,
    /// The start of the statement that it repeats.
    pub body: usize,
    /// The names in scope in its body, with what the first part of a `for` declares.
    pub scope: Scope,
}

/// A call of a function by its name, which is spelt in the text up to its closing parenthesis.
pub struct CallSite {
    pub callee: String,
    pub range: Range<usize>,
    /// Whether its statement does nothing but assign its result, as it is.
    pub is_assigned: bool,
    /// If the result is assigned to `x` or to `a[i]`: that place, and the start of the next statement.
    pub stored: Option<(String, usize)>,
}

pub struct StatementSite {
    pub range: Range<usize>,
    /// For a declaration that initialises nothing, the start of the statement after it in its block.
    pub after_bare_declaration: Option<usize>,
}

/// The names that are declared at some place.
#[derive(Clone, Copy, Default)]
pub struct Scope {
    /// The position of the last one in `Outline::names`.
    latest: Option<usize>,
}

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binding {
    /// A variable outside all functions.
    Global,
    /// A parameter or a variable of a block, whose name stands at this offset.
    Local(usize),
    Other,
}

struct Name {
    spelling: String,
    binding: Binding,
    /// The scope just before its declaration. So a scope is a linked list of names, latest first.
    earlier: Scope,
}

impl Outline {
    pub fn read(source: &Source, options: &Options) -> Result<Outline, Error> {
        let compiled = compiler::compile(source, options)?;
        // clang counts one byte for each character of a file in a code page.
        let is_in_code_page = compiler::bytes(source).len() != source.text.len();
        let offsets = || source.text.char_indices().map(|(offset, _)| offset).chain([source.text.len()]).collect();
        let mut reader = Outliner {
            outline: Outline::default(),
            file: &compiled.name,
            text: &source.text,
            character_offsets: is_in_code_page.then(offsets),
            scope: Scope::default(),
        };
        for cursor in compiled.unit.root().children() {
            reader.external_declaration(cursor);
        }
        Ok(reader.outline)
    }

    /// What a name stands for in a scope.
    pub fn binding(&self, scope: Scope, spelling: &str) -> Option<Binding> {
        let name_of = |scope: Scope| scope.latest.map(|position| &self.names[position]);
        let mut names = std::iter::successors(name_of(scope), |name| name_of(name.earlier));
        names.find(|name| name.spelling == spelling).map(|name| name.binding)
    }

    /// The offsets of the names of all parameters and variables of blocks.
    pub fn local_offsets(&self) -> impl Iterator<Item = usize> {
        self.names.iter().filter_map(|name| if let Binding::Local(offset) = name.binding { Some(offset) } else { None })
    }
}

fn is_effect(expression: Cursor) -> bool {
    match expression.kind() {
        CXCursor_CallExpr | CXCursor_CompoundAssignOperator => true,
        CXCursor_BinaryOperator => expression.binary_operator() == CXBinaryOperator_Assign,
        CXCursor_UnaryOperator => {
            (CXUnaryOperator_PostInc..=CXUnaryOperator_PreDec).contains(&expression.unary_operator())
        }
        _ => false,
    }
}

fn is_labelled(statement: Cursor) -> bool {
    matches!(statement.kind(), CXCursor_LabelStmt | CXCursor_CaseStmt | CXCursor_DefaultStmt)
}

struct Outliner<'a> {
    outline: Outline,
    file: &'a str,
    text: &'a str,
    /// For a file in a code page, the offset in the text of each character.
    character_offsets: Option<Vec<usize>>,
    scope: Scope,
}

impl Outliner<'_> {
    /// The offset in the text, unless the position is in another file.
    fn offset(&self, position: &Position) -> Option<usize> {
        if position.file != self.file {
            return None;
        }
        match &self.character_offsets {
            Some(offsets) => offsets.get(position.offset).copied(),
            None => self.text.is_char_boundary(position.offset).then_some(position.offset),
        }
    }

    fn range(&self, cursor: Cursor) -> Option<Range<usize>> {
        let [start, _, end] = cursor.positions();
        let start = self.offset(&start)?;
        // What lies wholly inside a macro's use may end where it starts.
        Some(start..self.offset(&end)?.max(start + 1))
    }

    fn name_offset(&self, cursor: Cursor) -> Option<usize> {
        let [_, name, _] = cursor.positions();
        self.offset(&name)
    }

    /// Whether the text has exactly this word at an offset.
    fn has_word(&self, offset: usize, word: &str) -> bool {
        let rest = self.text[offset..].strip_prefix(word);
        rest.is_some_and(|rest| !rest.starts_with(|next: char| next.is_alphanumeric() || next == '_'))
    }

    fn declare(&mut self, cursor: Cursor, binding: Binding) {
        self.outline.names.push(Name { spelling: cursor.spelling(), binding, earlier: self.scope });
        self.scope = Scope { latest: Some(self.outline.names.len() - 1) };
    }

    fn declare_local(&mut self, cursor: Cursor) {
        self.declare(cursor, self.name_offset(cursor).map_or(Binding::Other, Binding::Local));
    }

    fn external_declaration(&mut self, cursor: Cursor) {
        if cursor.kind() == CXCursor_VarDecl {
            return self.declare(cursor, Binding::Global);
        }
        if cursor.kind() != CXCursor_FunctionDecl {
            return;
        }
        let (Some(range), Some(name_offset)) = (self.range(cursor), self.name_offset(cursor)) else { return };

        let file_scope = self.scope;
        let parameters = cursor.arguments();
        for parameter in &parameters {
            self.declare_local(*parameter);
        }
        let body = cursor.children().into_iter().find(|child| child.kind() == CXCursor_CompoundStmt);
        self.outline.functions.push(FunctionSite {
            name: cursor.spelling(),
            range,
            name_offset,
            body: body.and_then(|body| self.range(body)).map(|range| range.start),
            parameters: parameters.iter().map(|parameter| parameter.spelling()).collect(),
            scope: self.scope,
        });
        if let Some(body) = body {
            self.statement(body, None);
        }
        self.scope = file_scope;
    }

    /// `next` is the statement after it in a block.
    fn statement(&mut self, cursor: Cursor, next: Option<Cursor>) {
        let children = cursor.children();
        // Runs may come to a label from elsewhere too.
        let next = next.filter(|next| !is_labelled(*next)).and_then(|next| self.range(next)).map(|next| next.start);
        if let Some(range) = self.range(cursor) {
            let is_bare =
                cursor.kind() == CXCursor_DeclStmt && children.iter().all(|child| child.initializer().is_none());
            let after_bare_declaration = if is_bare { next } else { None };
            self.outline.statements.push(StatementSite { range, after_bare_declaration });
        }
        if cursor.is_expression() {
            return self.full_expression(cursor, &children, next);
        }
        if let (CXCursor_LabelStmt, [inner]) = (cursor.kind(), &children[..]) {
            self.label(cursor, *inner);
        }

        // Only blocks and loops end a scope. A declaration after a label belongs to the block around the label.
        let outer = self.scope;
        match cursor.kind() {
            CXCursor_DeclStmt => {
                for child in children {
                    self.local_declaration(child);
                }
            }
            CXCursor_WhileStmt | CXCursor_DoStmt | CXCursor_ForStmt => {
                self.loop_statement(cursor, &children);
                self.scope = outer;
            }
            CXCursor_CompoundStmt => {
                for (position, child) in children.iter().enumerate() {
                    self.statement(*child, children.get(position + 1).copied());
                }
                self.scope = outer;
            }
            _ => {
                for child in children {
                    self.statement(child, None);
                }
            }
        }
    }

    /// Notes the calls in an expression, and where the result goes if it is `place = call(...)`. `next` is the offset
    /// of the next statement.
    fn full_expression(&mut self, cursor: Cursor, children: &[Cursor], next: Option<usize>) {
        let first_call = self.outline.calls.len();
        self.expression(cursor);
        if let (CXCursor_BinaryOperator, [place, value]) = (cursor.kind(), children)
            && cursor.binary_operator() == CXBinaryOperator_Assign
            && value.kind() == CXCursor_CallExpr
            && let Some(range) = self.range(*value)
        {
            let stored = self.simple_place(*place).zip(next);
            if let Some(call) = self.outline.calls[first_call..].iter_mut().find(|call| call.range == range) {
                call.is_assigned = true;
                call.stored = stored;
            }
        }
    }

    /// The text of a place that is `x` or `a[i]`.
    fn simple_place(&self, place: Cursor) -> Option<String> {
        let name = |cursor: Cursor| {
            let is_name = cursor.kind() == CXCursor_DeclRefExpr
                || cursor.children().first().is_some_and(|inner| inner.kind() == CXCursor_DeclRefExpr);
            let spelling = cursor.spelling();
            (is_name && self.text.get(self.range(cursor)?)? == spelling).then_some(spelling)
        };
        match (place.kind(), &place.children()[..]) {
            (CXCursor_ArraySubscriptExpr, [array, index]) => Some(format!("{}[{}]", name(*array)?, name(*index)?)),
            _ => name(place),
        }
    }

    /// Notes a label as the possible head of a loop, unless it labels a loop or another label.
    fn label(&mut self, cursor: Cursor, inner: Cursor) {
        let is_loop = matches!(inner.kind(), CXCursor_WhileStmt | CXCursor_DoStmt | CXCursor_ForStmt);
        let (Some(range), Some(body)) = (self.range(cursor), self.range(inner)) else { return };
        if !is_loop && !is_labelled(inner) && self.has_word(range.start, &cursor.spelling()) {
            self.outline.labels.push(LoopSite {
                start: range.start,
                is_spelt: true,
                tests_first: false,
                has_test: false,
                test_has_effects: false,
                body: body.start,
                scope: self.scope,
            });
        }
    }

    fn local_declaration(&mut self, cursor: Cursor) {
        match cursor.kind() {
            CXCursor_VarDecl if cursor.is_declared_extern() => self.declare(cursor, Binding::Global),
            CXCursor_VarDecl => {
                self.declare_local(cursor);
                if let Some(initializer) = cursor.initializer() {
                    self.statement(initializer, None);
                }
            }
            CXCursor_TypedefDecl | CXCursor_FunctionDecl | CXCursor_EnumConstantDecl => {
                self.declare(cursor, Binding::Other)
            }
            CXCursor_EnumDecl | CXCursor_StructDecl | CXCursor_UnionDecl => {
                for child in cursor.children() {
                    self.local_declaration(child);
                }
            }
            _ => {}
        }
    }

    fn loop_statement(&mut self, cursor: Cursor, children: &[Cursor]) {
        let tests_first = cursor.kind() != CXCursor_DoStmt;
        for child in children {
            self.statement(*child, None);
        }

        let body = if tests_first { children.last() } else { children.first() };
        let (Some(range), Some(body)) = (self.range(cursor), body.and_then(|body| self.range(*body))) else { return };
        let head = self.text.get(range.start..body.start).unwrap_or_default();
        let test = match (cursor.kind(), tokens::for_parts(head).first()) {
            (CXCursor_ForStmt, Some(ForParts { has_start, has_test: true, .. })) => {
                children.get(usize::from(*has_start))
            }
            (CXCursor_ForStmt, _) => None,
            _ => children.get(usize::from(!tests_first)),
        };
        self.outline.loops.push(LoopSite {
            start: range.start,
            is_spelt: ["while", "do", "for"].iter().any(|keyword| self.has_word(range.start, keyword)),
            tests_first,
            has_test: test.is_some(),
            test_has_effects: test.is_some_and(|test| test.any_within(&is_effect)),
            body: body.start,
            scope: self.scope,
        });
    }

    fn expression(&mut self, cursor: Cursor) {
        if cursor.kind() == CXCursor_CallExpr
            && let Some(range) = self.range(cursor)
        {
            let callee = cursor.spelling();
            let is_closed = self.text.get(range.clone()).is_some_and(|call| call.ends_with(')'));
            if is_closed && !callee.is_empty() && self.has_word(range.start, &callee) {
                self.outline.calls.push(CallSite { callee, range, is_assigned: false, stored: None });
            }
        }
        for child in cursor.children() {
            if child.kind() == CXCursor_CompoundStmt { self.statement(child, None) } else { self.expression(child) }
        }
    }
}
