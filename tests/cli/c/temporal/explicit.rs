//! An explicit model checker for the generated programs. It follows the manual, keeps every step, and has no automata:
//! LTL is checked on Lichtenstein and Pnueli's tableau, and CTL by labelling.

use std::collections::{HashMap, HashSet};

use super::generator::{Formula, Program, Statement, Test, VARIABLES, Value};

type Values = [u8; VARIABLES];
/// The position of an instruction, and the variables.
type State = (usize, Values);

#[derive(Clone, Copy, PartialEq)]
pub enum Steps {
    Before,
    After,
    Calls,
}

#[derive(Clone, Copy)]
enum Instruction {
    /// The atoms are read, and the run goes on at this position.
    Step(usize),
    Assign(usize, Value, usize),
    Branch(Test, usize, usize),
    Block,
}

/// The step at which a run stays when it has ended, and the place of a failed assumption.
const END: usize = 0;
const BLOCKED: usize = 1;

/// Where the statements that jump lead.
#[derive(Clone, Copy)]
struct Targets {
    breaks: usize,
    continues: usize,
    returns: usize,
}

/// Each statement is compiled after what follows it.
struct Compiler<'a> {
    program: &'a Program,
    steps: Steps,
    code: Vec<Instruction>,
}

/// States with the values of their atoms.
pub struct Structure {
    pub letters: Vec<Vec<bool>>,
    pub successors: Vec<Vec<usize>>,
    pub initial: Vec<usize>,
}

impl Compiler<'_> {
    fn add(&mut self, instruction: Instruction) -> usize {
        self.code.push(instruction);
        self.code.len() - 1
    }

    fn step(&mut self, when: Steps, next: usize) -> usize {
        if self.steps == when { self.add(Instruction::Step(next)) } else { next }
    }

    fn test(&mut self, test: Test, then: usize, otherwise: usize) -> usize {
        let [then, otherwise] = [then, otherwise].map(|next| self.step(Steps::After, next));
        let branch = self.add(Instruction::Branch(test, then, otherwise));
        self.step(Steps::Before, branch)
    }

    fn block(&mut self, statements: &[Statement], next: usize, targets: Targets) -> usize {
        statements.iter().rev().fold(next, |next, statement| self.statement(statement, next, targets))
    }

    /// Returns the start of the test, and that of the body.
    fn repeat(
        &mut self,
        test: Test,
        body: &[Statement],
        last: &[Statement],
        next: usize,
        outer: Targets,
    ) -> [usize; 2] {
        let head = self.add(Instruction::Block);
        let continues = self.block(last, head, outer);
        let body = self.block(body, continues, Targets { breaks: next, continues, ..outer });
        let start = self.test(test, body, next);
        self.code[head] = Instruction::Branch(Test::Always, start, start);
        [head, body]
    }

    fn statement(&mut self, statement: &Statement, next: usize, targets: Targets) -> usize {
        let after = self.step(Steps::After, next);
        let start = match statement {
            Statement::If(test, then, otherwise) => {
                let [then, otherwise] = [then, otherwise].map(|block| self.block(block, next, targets));
                return self.test(*test, then, otherwise);
            }
            Statement::While(test, body) => return self.repeat(*test, body, &[], next, targets)[0],
            Statement::Do(body, test) => return self.repeat(*test, body, &[], next, targets)[1],
            Statement::Forever(variable, value, body) => {
                return self.repeat(Test::Always, body, &[Statement::Assign(*variable, *value)], next, targets)[0];
            }
            Statement::Assign(variable, value) => self.add(Instruction::Assign(*variable, *value, after)),
            Statement::Assume(test) => self.add(Instruction::Branch(*test, after, BLOCKED)),
            Statement::Break => self.step(Steps::After, targets.breaks),
            Statement::Continue => self.step(Steps::After, targets.continues),
            Statement::Return => self.step(Steps::After, targets.returns),
            Statement::Exit => END,
            Statement::Call => self.block(&self.program.routine, after, Targets { returns: after, ..targets }),
            Statement::Step => self.step(Steps::Calls, after),
        };
        self.step(Steps::Before, start)
    }
}

fn outcomes(test: Test, values: Values) -> Vec<bool> {
    vec![match test {
        Test::Input => return vec![false, true],
        Test::Always => true,
        Test::Is(variable, value) => values[variable] == value,
        Test::IsNot(variable, value) => values[variable] != value,
        Test::Below(first, second) => values[first] < values[second],
        Test::Hidden(variable) => values[variable] != 0,
    }]
}

pub fn letter(program: &Program, values: Values) -> Vec<bool> {
    program.atoms.iter().map(|atom| outcomes(*atom, values)[0]).collect()
}

/// The steps that come next. A run that never comes to one keeps the values that it started with.
fn next_steps(code: &[Instruction], start: State) -> Vec<State> {
    let onward = |(position, values): State| match code[position] {
        Instruction::Step(_) | Instruction::Block => Vec::new(),
        Instruction::Branch(test, then, otherwise) => {
            outcomes(test, values).into_iter().map(|holds| (if holds { then } else { otherwise }, values)).collect()
        }
        Instruction::Assign(variable, value, next) => {
            let all = match value {
                Value::Constant(value) => vec![value],
                Value::Moved(other, step) => vec![(values[other] + step) % 3],
                Value::Input(count) => (0..count).collect(),
            };
            let with = |value| std::array::from_fn(|own| if own == variable { value } else { values[own] });
            all.into_iter().map(|value| (next, with(value))).collect::<Vec<State>>()
        }
    };
    let (states, successors) = explore(vec![start], onward);
    let endless = fixpoint(true, states.len(), |own, set| successors[own].iter().any(|next| set[*next]));
    let steps = states.into_iter().filter(|(position, _)| matches!(code[*position], Instruction::Step(_)));
    steps.chain(endless[0].then_some((END, start.1))).collect()
}

/// The states that are reached, the given ones first, and the positions of their successors.
fn explore(mut states: Vec<State>, onward: impl Fn(State) -> Vec<State>) -> (Vec<State>, Vec<Vec<usize>>) {
    let (mut positions, mut successors) =
        (HashMap::<State, usize>::from_iter(states.iter().copied().zip(0..)), Vec::new());
    while let Some(state) = states.get(successors.len()).copied() {
        let position = |next: State| {
            *positions.entry(next).or_insert_with(|| {
                states.push(next);
                states.len() - 1
            })
        };
        successors.push(onward(state).into_iter().map(position).collect());
    }
    (states, successors)
}

fn fixpoint(is_greatest: bool, size: usize, holds: impl Fn(usize, &[bool]) -> bool) -> Vec<bool> {
    let (mut set, mut has_changed) = (vec![is_greatest; size], true);
    while std::mem::take(&mut has_changed) {
        for own in (0..size).rev() {
            let value = holds(own, &set);
            has_changed |= std::mem::replace(&mut set[own], value) != value;
        }
    }
    set
}

/// Whether an operator may put off for ever, and its value from its operands' and its own at the next step.
fn unrolled(operator: &str, operands: &[bool], later: bool) -> (bool, bool) {
    match (operator, operands) {
        ("F", [goal]) => (false, *goal || later),
        ("G", [kept]) => (true, *kept && later),
        ("U" | "WU", [kept, goal]) => (operator == "WU", *goal || (*kept && later)),
        ("R", [release, kept]) => (true, *kept && (*release || later)),
        _ => (true, later),
    }
}

/// What a state of the tableau makes of a formula. Its `guess` has a bit for each temporal operator: the value of
/// what that one needs at the next step.
#[derive(Default)]
struct Reading {
    count: usize,
    /// The guess that a predecessor must have made.
    shown: usize,
    /// The operators whose value does not rest on a guess that could be put off for ever.
    settled: usize,
}

impl Reading {
    fn value(&mut self, formula: &Formula, letter: &[bool], guess: usize) -> bool {
        let mut value = |operand: &Formula| self.value(operand, letter, guess);
        match formula {
            Formula::Atom(atom) => letter[*atom],
            Formula::Not(operand) => !value(operand),
            Formula::And(first, second) => value(first) & value(second),
            Formula::Or(first, second) => value(first) | value(second),
            Formula::Temporal(_, operator, operands) => {
                let operands: Vec<bool> = operands.iter().map(value).collect();
                let (may_wait, own) = unrolled(operator, &operands, guess >> self.count & 1 == 1);
                let is_settled = *operator == "X" || own == unrolled(operator, &operands, may_wait).1;
                self.shown |= usize::from(if *operator == "X" { operands[0] } else { own }) << self.count;
                self.settled |= usize::from(is_settled) << self.count;
                self.count += 1;
                own
            }
        }
    }
}

impl Structure {
    pub fn of(program: &Program, steps: Steps) -> Structure {
        let mut compiler = Compiler { program, steps, code: vec![Instruction::Step(END), Instruction::Block] };
        let start = compiler.block(&program.main, END, Targets { breaks: END, continues: END, returns: END });
        let code = compiler.code;
        let first = Vec::from_iter(HashSet::<State>::from_iter(next_steps(&code, (start, [0; VARIABLES]))));
        let onward = |(position, values): State| match code[position] {
            Instruction::Step(next) => next_steps(&code, (next, values)),
            _ => unreachable!("only steps are states"),
        };
        let (initial, (states, successors)) = ((0..first.len()).collect(), explore(first, onward));
        Structure {
            letters: states.into_iter().map(|(_, values)| letter(program, values)).collect(),
            successors,
            initial,
        }
    }

    pub fn satisfies_ctl(&self, formula: &Formula) -> bool {
        let labels = self.labels(formula);
        self.initial.iter().all(|state| labels[*state])
    }

    fn labels(&self, formula: &Formula) -> Vec<bool> {
        let pairs = |first, second| self.labels(first).into_iter().zip(self.labels(second));
        match formula {
            Formula::Atom(atom) => self.letters.iter().map(|letter| letter[*atom]).collect(),
            Formula::Not(operand) => self.labels(operand).into_iter().map(|holds| !holds).collect(),
            Formula::And(first, second) => pairs(first, second).map(|(a, b)| a && b).collect(),
            Formula::Or(first, second) => pairs(first, second).map(|(a, b)| a || b).collect(),
            Formula::Temporal(quantifier, operator, operands) => {
                let operands: Vec<Vec<bool>> = operands.iter().map(|operand| self.labels(operand)).collect();
                let unrolled = |state: usize, set: &[bool]| {
                    let set = if *operator == "X" { &operands[0] } else { set };
                    let mut next = self.successors[state].iter().map(|next| set[*next]);
                    let later = if *quantifier == "A" { next.all(|holds| holds) } else { next.any(|holds| holds) };
                    unrolled(operator, &Vec::from_iter(operands.iter().map(|labels| labels[state])), later)
                };
                let is_greatest = matches!(*operator, "G" | "R" | "WU");
                fixpoint(is_greatest, self.letters.len(), |state, set| unrolled(state, set).1)
            }
        }
    }

    pub fn satisfies_ltl(&self, formula: &Formula) -> bool {
        let read = |letter: &[bool], guess| {
            let mut reading = Reading::default();
            (reading.value(formula, letter, guess), reading)
        };
        let count = read(&[false; 3], 0).1.count;
        let nodes: Vec<_> =
            self.letters.iter().flat_map(|own| (0..1 << count).map(move |guess| read(own, guess))).collect();
        let of = |state: &usize| state << count..(state + 1) << count;
        let onward = |node: usize| {
            let all = self.successors[node >> count].iter().flat_map(of);
            all.filter(|next| nodes[*next].1.shown == node % (1 << count)).collect()
        };
        let successors: Vec<Vec<usize>> = (0..nodes.len()).map(onward).collect();
        // Emerson and Lei's iteration: the nodes with a path on which each operator is settled again and again.
        let (mut fair, mut former) = (vec![true; nodes.len()], Vec::new());
        while fair != std::mem::replace(&mut former, fair.clone()) {
            for bit in 0..count {
                let is_goal = |node: usize| fair[node] && nodes[node].1.settled >> bit & 1 == 1;
                let leads =
                    |node: usize, set: &[bool]| successors[node].iter().any(|next| is_goal(*next) || set[*next]);
                fair = fixpoint(false, nodes.len(), |node, set| fair[node] && leads(node, set));
            }
        }
        !self.initial.iter().flat_map(of).any(|node| fair[node] && !nodes[node].0)
    }
}
