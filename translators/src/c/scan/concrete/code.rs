//! A function's statements as a list with jumps, so that `goto` and `switch` need no search.

use saddle_ir::Map;

use crate::c::graph::closure;
use crate::c::line::Line;
use crate::c::tree::{Declaration, Expression, LabelId, Statement, StatementKind};

/// A position in [`Code::marks`].
pub type Mark = usize;

pub enum Instruction<'a> {
    Evaluate(&'a Expression),
    Declare(&'a Declaration),
    /// Jumps if the test has this outcome.
    Branch(&'a Expression, bool, Mark),
    Jump(Mark),
    /// Each case has its least and its greatest value. The last mark is for all other values.
    Switch(&'a Expression, Vec<([i128; 2], Mark)>, Mark),
    /// The loop whose head comes next starts anew.
    Enter,
    /// The head of a loop, or a label.
    Head(Line),
    Return(Option<&'a Expression>),
    Unsupported,
}

#[derive(Default)]
pub struct Code<'a> {
    pub instructions: Vec<Instruction<'a>>,
    /// A mark outside the statement has no position.
    pub marks: Vec<Option<usize>>,
    /// The positions from which a run can come to the head of a loop.
    pub before_loop: Vec<bool>,
    labels: Map<LabelId, Mark>,
    breaks: Vec<Mark>,
    continues: Vec<Mark>,
    /// The positions of the open `switch` instructions.
    switches: Vec<usize>,
}

impl<'a> Code<'a> {
    pub fn of(statement: &'a Statement) -> Code<'a> {
        let mut code = Code::default();
        code.statement(statement);
        let count = code.instructions.len();
        let mut sources = vec![Vec::new(); count + 1];
        (0..count).for_each(|from| code.successors(from).for_each(|to| sources[to].push(from)));
        let is_head = |own: &usize| {
            matches!(code.instructions[*own], Instruction::Head(_)) && sources[*own].iter().any(|from| from >= own)
        };
        let reaching = closure((0..count).filter(is_head).collect(), |to| sources[to].iter().copied());
        code.before_loop = (0..count).map(|position| reaching.contains(&position)).collect();
        code
    }

    fn successors(&self, position: usize) -> impl Iterator<Item = usize> {
        let (marks, goes_on) = match &self.instructions[position] {
            Instruction::Branch(.., mark) => (vec![*mark], true),
            Instruction::Jump(mark) => (vec![*mark], false),
            Instruction::Switch(_, cases, default) => {
                (cases.iter().map(|case| case.1).chain([*default]).collect(), false)
            }
            Instruction::Return(_) | Instruction::Unsupported => (Vec::new(), false),
            _ => (Vec::new(), true),
        };
        marks.into_iter().filter_map(|mark| self.marks[mark]).chain(goes_on.then_some(position + 1))
    }

    fn mark(&mut self) -> Mark {
        self.marks.push(None);
        self.marks.len() - 1
    }

    fn place(&mut self, mark: Mark) {
        self.marks[mark] = Some(self.instructions.len());
    }

    fn label(&mut self, label: LabelId) -> Mark {
        let mark = self.labels.get(&label).copied().unwrap_or_else(|| self.mark());
        *self.labels.entry(label).or_insert(mark)
    }

    fn jump(&mut self, mark: Option<Mark>) {
        self.instructions.push(mark.map_or(Instruction::Unsupported, Instruction::Jump));
    }

    fn statement(&mut self, statement: &'a Statement) {
        match &statement.kind {
            StatementKind::Expression(expression) => self.instructions.push(Instruction::Evaluate(expression)),
            StatementKind::Declaration(declaration) => self.instructions.push(Instruction::Declare(declaration)),
            StatementKind::Block(all) | StatementKind::Sequence(all) => all.iter().for_each(|own| self.statement(own)),
            StatementKind::If(test, then, otherwise) => {
                let (second, end) = (self.mark(), self.mark());
                self.instructions.push(Instruction::Branch(test, false, second));
                self.statement(then);
                self.instructions.extend(otherwise.is_some().then_some(Instruction::Jump(end)));
                self.place(second);
                otherwise.iter().for_each(|own| self.statement(own));
                self.place(end);
            }
            StatementKind::Loop(parts) => {
                let (head, next, end) = (self.mark(), self.mark(), self.mark());
                self.instructions.push(Instruction::Enter);
                self.place(head);
                self.instructions.push(Instruction::Head(statement.line));
                self.instructions.extend(parts.before.iter().map(|test| Instruction::Branch(test, false, end)));
                self.breaks.push(end);
                self.continues.push(next);
                self.statement(&parts.body);
                self.breaks.pop();
                self.continues.pop();
                self.place(next);
                self.instructions.extend(parts.step.iter().map(Instruction::Evaluate));
                let last = parts.after.as_ref().map(|test| Instruction::Branch(test, true, head));
                self.instructions.push(last.unwrap_or(Instruction::Jump(head)));
                self.place(end);
            }
            StatementKind::Switch(value, body) => {
                let end = self.mark();
                self.switches.push(self.instructions.len());
                self.instructions.push(Instruction::Switch(value, Vec::new(), end));
                self.breaks.push(end);
                self.statement(body);
                self.breaks.pop();
                self.switches.pop();
                self.place(end);
            }
            StatementKind::Case(values, inner) => {
                let mark = self.mark();
                self.place(mark);
                if let Some(Instruction::Switch(_, cases, default)) =
                    self.switches.last().map(|position| &mut self.instructions[*position])
                {
                    // No value of a type that is followed is as great as one that does not fit.
                    let number = |own: &crate::c::tree::CaseValue| i128::try_from(&own.converted).unwrap_or(i128::MAX);
                    match values {
                        Some(values) => cases.push((values.each_ref().map(number), mark)),
                        None => *default = mark,
                    }
                }
                self.statement(inner);
            }
            StatementKind::Label(label, inner) => {
                let mark = self.label(*label);
                self.place(mark);
                self.instructions.push(Instruction::Head(statement.line));
                self.statement(inner);
            }
            StatementKind::Goto(label) => {
                let mark = self.label(*label);
                self.jump(Some(mark));
            }
            StatementKind::Continue => self.jump(self.continues.last().copied()),
            StatementKind::Break => self.jump(self.breaks.last().copied()),
            StatementKind::Return(value) => self.instructions.push(Instruction::Return(value.as_ref())),
        }
    }
}
