//! Statements.

use clang_sys::*;
use saddle_ir::Set;

use super::libclang::Cursor;
use super::{Reader, tokens};
use crate::tree::{CaseValue, Expression, Kind, Loop, Statement, StatementKind};
use saddle_c_program::{Function, Provider, Type};

impl<'u> Reader<'u> {
    pub(super) fn statement(&mut self, cursor: Cursor<'u>) -> Statement {
        let line = self.line(cursor);
        let kind = self.statement_kind(cursor).unwrap_or_else(|| {
            let construct = match cursor.kind() {
                CXCursor_AsmStmt | CXCursor_MSAsmStmt => "inline assembly with labels",
                CXCursor_IndirectGotoStmt => "a computed `goto`",
                _ => "this statement",
            };
            let kind = Kind::Unsupported(construct.into(), self.operands(cursor));
            let construct = Expression::new(kind, Type::Void, line);
            match cursor.kind() {
                CXCursor_AsmStmt | CXCursor_MSAsmStmt | CXCursor_IndirectGotoStmt => {
                    StatementKind::JumpAnywhere(construct)
                }
                _ => StatementKind::Expression(construct),
            }
        });
        Statement { kind, line }
    }

    fn inner(&mut self, cursor: Cursor<'u>) -> Box<Statement> {
        Box::new(self.statement(cursor))
    }

    fn statement_kind(&mut self, cursor: Cursor<'u>) -> Option<StatementKind> {
        use StatementKind::*;
        if cursor.is_expression() {
            return Some(Expression(self.expression(cursor)));
        }
        Some(match (cursor.kind(), cursor.children().as_slice()) {
            (CXCursor_CompoundStmt, all) => Block(all.iter().map(|child| self.statement(*child)).collect()),
            (CXCursor_DeclStmt, all) => Sequence(all.iter().filter_map(|child| self.local(*child)).collect()),
            (CXCursor_NullStmt, _) => Sequence(Vec::new()),
            // A statement with attributes, such as `fallthrough`.
            (CXCursor_UnexposedStmt, [only]) => self.statement_kind(*only)?,
            (CXCursor_IfStmt, [test, then, otherwise @ ..]) if otherwise.len() < 2 => {
                If(self.expression(*test), self.inner(*then), otherwise.first().map(|child| self.inner(*child)))
            }
            (CXCursor_WhileStmt, [test, body]) => self.repetition(cursor, Some(*test), *body, None, None),
            (CXCursor_DoStmt, [body, test]) => self.repetition(cursor, None, *body, None, Some(*test)),
            (CXCursor_ForStmt, [given @ .., body]) => {
                let (present, mut given) = (self.for_parts(cursor, given.len())?, given.iter().copied());
                let [start, test, step] = present.map(|is_present| is_present.then(|| given.next()).flatten());
                let start = start.map(|start| self.statement(start));
                let kind = self.repetition(cursor, test, *body, step, None);
                Block(start.into_iter().chain([Statement { kind, line: self.line(cursor) }]).collect())
            }
            (CXCursor_SwitchStmt, [value, body]) => Switch(self.expression(*value), self.inner(*body)),
            (CXCursor_CaseStmt, [values @ .., inner]) => {
                Case(Some([case_value(*values.first()?)?, case_value(*values.last()?)?]), self.inner(*inner))
            }
            (CXCursor_DefaultStmt, [inner]) => Case(None, self.inner(*inner)),
            (CXCursor_LabelStmt, [inner]) => Label(cursor.first_token(), self.inner(*inner)),
            (CXCursor_GotoStmt, [label]) => Goto(label.referenced()?.first_token()),
            (CXCursor_AsmStmt, operands) if !self.has_asm_goto() => {
                let function = Function::new("inline assembly", &Type::Void, self.line(cursor));
                let function = self.unit.functions.push(Function { provider: Provider::Assembly, ..function });
                let operands = operands.iter().filter(|operand| operand.is_expression());
                Assembly(function, operands.map(|operand| (self.expression(*operand), !is_input(*operand))).collect())
            }
            (CXCursor_ContinueStmt, []) => Continue,
            (CXCursor_BreakStmt, []) => Break,
            (CXCursor_ReturnStmt, value) => Return(value.first().map(|value| self.expression(*value))),
            _ => return None,
        })
    }

    /// libclang does not show the labels of an `asm goto`, but prints the word.
    fn has_asm_goto(&self) -> bool {
        self.enclosing.cursor.printed(false).contains("goto (")
    }

    /// A declaration in a block, unless it only brings a name into scope.
    fn local(&mut self, cursor: Cursor<'u>) -> Option<Statement> {
        let is_variable = cursor.kind() == CXCursor_VarDecl && cursor.linkage() == CXLinkage_NoLinkage;
        (is_variable || cursor.kind() == CXCursor_TypedefDecl)
            .then(|| Statement { kind: StatementKind::Declaration(self.declaration(cursor)), line: self.line(cursor) })
    }

    fn repetition(
        &mut self,
        cursor: Cursor<'u>,
        before: Option<Cursor<'u>>,
        body: Cursor<'u>,
        step: Option<Cursor<'u>>,
        after: Option<Cursor<'u>>,
    ) -> StatementKind {
        let [before, step] = [before, step].map(|part| part.map(|part| self.expression(part)));
        let body = self.statement(body);
        let keyword = self.spelling_line(cursor);
        StatementKind::Loop(Box::new(Loop {
            keyword,
            before,
            body,
            step,
            after: after.map(|test| self.expression(test)),
        }))
    }

    /// Which parts a `for` has. libclang omits the missing ones, and a macro may hide the semicolons, so they are
    /// read from the function as clang prints it.
    fn for_parts(&mut self, cursor: Cursor<'u>, count: usize) -> Option<[bool; 3]> {
        if count.is_multiple_of(3) {
            return Some([count == 3; 3]);
        }
        let function = self.enclosing.cursor;
        let all = self.enclosing.for_parts.get_or_insert_with(|| {
            let (mut loops, mut open) = (Set::default(), vec![function]);
            while let Some(cursor) = open.pop() {
                loops.extend((cursor.kind() == CXCursor_ForStmt).then(|| cursor.first_token()));
                open.extend(cursor.children().into_iter().rev());
            }
            let parts = Some(tokens::for_parts(&function.printed(false))).filter(|parts| parts.len() == loops.len());
            loops.into_iter().zip(parts.unwrap_or_default()).collect()
        });
        all.get(&cursor.first_token()).copied().filter(|parts| parts.iter().filter(|is| **is).count() == count)
    }
}

/// Whether an operand of assembly is surely a value, and so no place that it may write.
fn is_input(operand: Cursor) -> bool {
    match (operand.kind(), operand.children().as_slice()) {
        (CXCursor_ParenExpr, [inner]) => is_input(*inner),
        (CXCursor_UnaryOperator, _) => operand.unary_operator() == CXUnaryOperator_AddrOf,
        (CXCursor_UnexposedExpr, [inner]) => inner.first_token() == operand.first_token(),
        (kind, _) => matches!(kind, CXCursor_IntegerLiteral | CXCursor_BinaryOperator | CXCursor_CallExpr),
    }
}

fn case_value(cursor: Cursor) -> Option<CaseValue> {
    let mut written = cursor;
    while let (CXCursor_UnexposedExpr, [operand]) = (written.kind(), written.children().as_slice()) {
        written = *operand;
    }
    let converted = cursor.folded()?;
    Some(CaseValue { written: written.folded().unwrap_or_else(|| converted.clone()), converted })
}
