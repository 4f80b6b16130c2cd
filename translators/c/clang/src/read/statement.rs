//! Reads statements from clang's tree into the typed tree.

use clang_sys::*;
use saddle_ir::{Map, Set};

use super::Reader;
use super::libclang::Cursor;
use super::tokens::{self, ForParts};
use crate::tree::{AssemblyOperand, CaseValue, Expression, Kind, Loop, Statement, StatementKind};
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

    /// It is `None` for a statement that is not supported.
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
            (CXCursor_UnexposedStmt, [inner]) => self.statement_kind(*inner)?,
            (CXCursor_IfStmt, [test, then, otherwise @ ..]) if otherwise.len() < 2 => {
                If(self.expression(*test), self.inner(*then), otherwise.first().map(|child| self.inner(*child)))
            }
            (CXCursor_WhileStmt, [test, body]) => self.loop_statement(cursor, Some(*test), *body, None, None),
            (CXCursor_DoStmt, [body, test]) => self.loop_statement(cursor, None, *body, None, Some(*test)),
            (CXCursor_ForStmt, [head @ .., body]) => self.for_statement(cursor, head, *body)?,
            (CXCursor_SwitchStmt, [value, body]) => Switch(self.expression(*value), self.inner(*body)),
            (CXCursor_CaseStmt, [values @ .., inner]) => {
                Case(Some([case_value(*values.first()?)?, case_value(*values.last()?)?]), self.inner(*inner))
            }
            (CXCursor_DefaultStmt, [inner]) => Case(None, self.inner(*inner)),
            (CXCursor_LabelStmt, [inner]) => Label(cursor.first_token(), self.inner(*inner)),
            (CXCursor_GotoStmt, [label]) => Goto(label.referenced()?.first_token()),
            (CXCursor_AsmStmt, operands) if !self.has_asm_goto() => self.assembly(cursor, operands),
            (CXCursor_ContinueStmt, []) => Continue,
            (CXCursor_BreakStmt, []) => Break,
            (CXCursor_ReturnStmt, value) => Return(value.first().map(|value| self.expression(*value))),
            _ => return None,
        })
    }

    /// A block with the first part of a `for`, and then the loop. `head` has the parts that are not left out.
    fn for_statement(&mut self, cursor: Cursor<'u>, head: &[Cursor<'u>], body: Cursor<'u>) -> Option<StatementKind> {
        let parts = self.for_parts(cursor, head.len())?;
        let mut head = head.iter().copied();
        let start = if parts.has_start { head.next() } else { None };
        let test = if parts.has_test { head.next() } else { None };
        let step = if parts.has_step { head.next() } else { None };

        let mut statements = Vec::new();
        if let Some(start) = start {
            statements.push(self.statement(start));
        }
        let kind = self.loop_statement(cursor, test, body, step, None);
        statements.push(Statement { kind, line: self.line(cursor) });
        Some(StatementKind::Block(statements))
    }

    fn assembly(&mut self, cursor: Cursor<'u>, children: &[Cursor<'u>]) -> StatementKind {
        let function = Function::new("inline assembly", &Type::Void, self.line(cursor));
        let function = self.unit.functions.push(Function { provider: Provider::Assembly, ..function });
        let mut operands = Vec::new();
        for operand in children.iter().copied().filter(|child| child.is_expression()) {
            operands.push(AssemblyOperand { expression: self.expression(operand), may_be_written: !is_input(operand) });
        }
        StatementKind::Assembly(function, operands)
    }

    /// Whether the function at hand has an `asm goto`. libclang does not show its labels, but prints the word.
    fn has_asm_goto(&self) -> bool {
        self.enclosing.cursor.printed_in_full().contains("goto (")
    }

    /// A declaration in a block, unless it only brings a name into scope.
    fn local(&mut self, cursor: Cursor<'u>) -> Option<Statement> {
        let is_variable = cursor.kind() == CXCursor_VarDecl && cursor.linkage() == CXLinkage_NoLinkage;
        if !is_variable && cursor.kind() != CXCursor_TypedefDecl {
            return None;
        }
        Some(Statement { kind: StatementKind::Declaration(self.declaration(cursor)), line: self.line(cursor) })
    }

    fn loop_statement(
        &mut self,
        cursor: Cursor<'u>,
        before: Option<Cursor<'u>>,
        body: Cursor<'u>,
        step: Option<Cursor<'u>>,
        after: Option<Cursor<'u>>,
    ) -> StatementKind {
        let before = before.map(|test| self.expression(test));
        let step = step.map(|step| self.expression(step));
        let body = self.statement(body);
        let keyword = self.spelling_line(cursor);
        let after = after.map(|test| self.expression(test));
        StatementKind::Loop(Box::new(Loop { keyword, before, body, step, after }))
    }

    /// Which parts a `for` has. libclang omits the missing ones, and a macro may hide the semicolons, so they are
    /// read from the function as clang prints it.
    fn for_parts(&mut self, cursor: Cursor<'u>, count: usize) -> Option<ForParts> {
        if count.is_multiple_of(3) {
            let has_all = count == 3;
            return Some(ForParts { has_start: has_all, has_test: has_all, has_step: has_all });
        }
        let function = self.enclosing.cursor;
        let by_token = self.enclosing.for_parts.get_or_insert_with(|| printed_for_parts(function));
        by_token.get(&cursor.first_token()).copied().filter(|parts| parts.count() == count)
    }
}

/// The parts of each `for` of a function, by its first token. The loops of the tree and those of the printed text are
/// paired in order, so there are none if their numbers differ.
fn printed_for_parts(function: Cursor) -> Map<u32, ForParts> {
    let mut loops = Set::default();
    let mut pending = vec![function];
    while let Some(cursor) = pending.pop() {
        if cursor.kind() == CXCursor_ForStmt {
            loops.insert(cursor.first_token());
        }
        pending.extend(cursor.children().into_iter().rev());
    }
    let parts = tokens::for_parts(&function.printed_in_full());
    if parts.len() == loops.len() { loops.into_iter().zip(parts).collect() } else { Map::default() }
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

/// The value of a `case`, both before and after its implicit conversions.
fn case_value(cursor: Cursor) -> Option<CaseValue> {
    let mut written = cursor;
    while let (CXCursor_UnexposedExpr, [operand]) = (written.kind(), written.children().as_slice()) {
        written = *operand;
    }
    let converted = cursor.folded()?;
    Some(CaseValue { written: written.folded().unwrap_or_else(|| converted.clone()), converted })
}
