//! An explicit-state model checker for the generated programs, which shares nothing with Saddle's translation.
//!
//! A program is compiled to a few instructions and run on all its inputs, which gives a Kripke structure. Its states
//! are the steps, as `docs/temporal.md` defines them: the points at which a formula's atoms are read. LTL is checked on
//! Lichtenstein and Pnueli's tableau, and CTL by labelling the states.

use std::collections::{HashMap, HashSet};

use super::generator::{Condition, FiniteProgram, FiniteStatement, Formula, VARIABLES, Value};

type Valuation = [u8; VARIABLES];
/// The position of an instruction, and the variables.
type Configuration = (usize, Valuation);

/// Where the atoms are read: before each statement, after each, or only at the calls of `__VERIFIER_ltl_step`.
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
    /// A variable gets a value, and the run goes on at the position.
    Assign(usize, Value, usize),
    /// The run goes on at the first position if the test holds, and otherwise at the second.
    Branch(Condition, usize, usize),
    /// The run cannot go on.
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

/// It compiles backwards: each method gets the position of what follows, and returns that of its own code.
struct Compiler<'a> {
    program: &'a FiniteProgram,
    steps: Steps,
    code: Vec<Instruction>,
}

/// A Kripke structure. The letter of a state has the value of each atom there.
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

    fn test(&mut self, test: Condition, then: usize, otherwise: usize) -> usize {
        let [then, otherwise] = [then, otherwise].map(|next| self.step(Steps::After, next));
        let branch = self.add(Instruction::Branch(test, then, otherwise));
        self.step(Steps::Before, branch)
    }

    fn block(&mut self, statements: &[FiniteStatement], next: usize, targets: Targets) -> usize {
        let mut start = next;
        for statement in statements.iter().rev() {
            start = self.statement(statement, start, targets);
        }
        start
    }

    /// Compiles a loop that runs `last` after each pass. Returns the start of the test, and that of the body.
    fn repeat(
        &mut self,
        test: Condition,
        body: &[FiniteStatement],
        last: &[FiniteStatement],
        next: usize,
        outer: Targets,
    ) -> [usize; 2] {
        let head = self.add(Instruction::Block);
        let continues = self.block(last, head, outer);
        let body = self.block(body, continues, Targets { breaks: next, continues, ..outer });
        let start = self.test(test, body, next);
        self.code[head] = Instruction::Branch(Condition::Always, start, start);
        [head, body]
    }

    fn statement(&mut self, statement: &FiniteStatement, next: usize, targets: Targets) -> usize {
        let after = self.step(Steps::After, next);
        let start = match statement {
            FiniteStatement::If(test, then, otherwise) => {
                let [then, otherwise] = [then, otherwise].map(|block| self.block(block, next, targets));
                return self.test(*test, then, otherwise);
            }
            FiniteStatement::While(test, body) => return self.repeat(*test, body, &[], next, targets)[0],
            FiniteStatement::Do(body, test) => return self.repeat(*test, body, &[], next, targets)[1],
            FiniteStatement::Forever(variable, value, body) => {
                return self.repeat(
                    Condition::Always,
                    body,
                    &[FiniteStatement::Assign(*variable, *value)],
                    next,
                    targets,
                )[0];
            }
            FiniteStatement::Assign(variable, value) => self.add(Instruction::Assign(*variable, *value, after)),
            FiniteStatement::Assume(test) => self.add(Instruction::Branch(*test, after, BLOCKED)),
            FiniteStatement::Break => self.step(Steps::After, targets.breaks),
            FiniteStatement::Continue => self.step(Steps::After, targets.continues),
            FiniteStatement::Return => self.step(Steps::After, targets.returns),
            FiniteStatement::Exit => END,
            FiniteStatement::Call => self.block(&self.program.routine, after, Targets { returns: after, ..targets }),
            FiniteStatement::Step => self.step(Steps::Calls, after),
        };
        self.step(Steps::Before, start)
    }
}

fn outcomes(test: Condition, values: Valuation) -> Vec<bool> {
    vec![match test {
        Condition::Input => return vec![false, true],
        Condition::Always => true,
        Condition::Is(variable, value) => values[variable] == value,
        Condition::IsNot(variable, value) => values[variable] != value,
        Condition::Below(first, second) => values[first] < values[second],
        Condition::Floating(variable) => values[variable] != 0,
    }]
}

pub fn letter(program: &FiniteProgram, values: Valuation) -> Vec<bool> {
    program.atoms.iter().map(|atom| outcomes(*atom, values)[0]).collect()
}

/// The steps that can come next. A run that loops for ever without a step counts as having ended, with the values that
/// it had at `start`.
fn next_steps(code: &[Instruction], start: Configuration) -> Vec<Configuration> {
    let onward = |(position, values): Configuration| match code[position] {
        Instruction::Step(_) | Instruction::Block => Vec::new(),
        Instruction::Branch(test, then, otherwise) => {
            outcomes(test, values).into_iter().map(|holds| (if holds { then } else { otherwise }, values)).collect()
        }
        Instruction::Assign(variable, value, next) => {
            let all = match value {
                Value::Constant(value) => vec![value],
                Value::Sum(other, step) => vec![(values[other] + step) % 3],
                Value::Input(count) => (0..count).collect(),
            };
            let with = |value| std::array::from_fn(|other| if other == variable { value } else { values[other] });
            all.into_iter().map(|value| (next, with(value))).collect::<Vec<Configuration>>()
        }
    };
    let (states, successors) = explore(vec![start], onward);
    let endless =
        fixpoint(Fixpoint::Greatest, states.len(), |state, set| successors[state].iter().any(|next| set[*next]));
    let mut steps = states;
    steps.retain(|(position, _)| matches!(code[*position], Instruction::Step(_)));
    if endless[0] {
        steps.push((END, start.1));
    }
    steps
}

/// The states that are reached, the given ones first, and the positions of their successors.
fn explore(
    mut states: Vec<Configuration>,
    onward: impl Fn(Configuration) -> Vec<Configuration>,
) -> (Vec<Configuration>, Vec<Vec<usize>>) {
    let (mut positions, mut successors) =
        (HashMap::<Configuration, usize>::from_iter(states.iter().copied().zip(0..)), Vec::new());
    while let Some(state) = states.get(successors.len()).copied() {
        let position = |next: Configuration| {
            *positions.entry(next).or_insert_with(|| {
                states.push(next);
                states.len() - 1
            })
        };
        successors.push(onward(state).into_iter().map(position).collect());
    }
    (states, successors)
}

#[derive(Clone, Copy, PartialEq)]
enum Fixpoint {
    Least,
    Greatest,
}

/// The least or greatest set of the numbers below `size` in which a number lies exactly if it `holds` of that set.
fn fixpoint(kind: Fixpoint, size: usize, holds: impl Fn(usize, &[bool]) -> bool) -> Vec<bool> {
    let (mut set, mut has_changed) = (vec![kind == Fixpoint::Greatest; size], true);
    while std::mem::take(&mut has_changed) {
        for element in (0..size).rev() {
            let value = holds(element, &set);
            has_changed |= std::mem::replace(&mut set[element], value) != value;
        }
    }
    set
}

/// Whether an operator holds on a path that puts off its decision for ever, as `G` does and `F` does not.
fn may_wait(operator: &str) -> bool {
    matches!(operator, "G" | "R" | "WU")
}

/// The value of an operator by its expansion law, from its operands' values now and its own `later`, at the next step.
fn expand(operator: &str, operands: &[bool], later: bool) -> bool {
    match (operator, operands) {
        ("F", [goal]) => *goal || later,
        ("G", [kept]) => *kept && later,
        ("U" | "WU", [kept, goal]) => *goal || (*kept && later),
        ("R", [release, kept]) => *kept && (*release || later),
        _ => later,
    }
}

/// A node of the tableau: a state with a guess about the next step. A guess has one bit for each temporal operator,
/// which is the value that this operator has at the next step, or for `X` that its operand has.
#[derive(Default)]
struct TableauNode {
    /// Whether the whole formula holds here.
    holds: bool,
    operator_count: usize,
    /// The guess that a predecessor must have made.
    required_guess: usize,
    /// It has a bit for each operator whose value does not rest on a guess that could be put off for ever.
    settled: usize,
}

impl TableauNode {
    fn new(formula: &Formula, letter: &[bool], guess: usize) -> TableauNode {
        let mut node = TableauNode::default();
        node.holds = node.evaluate(formula, letter, guess);
        node
    }

    /// It visits every subformula, so that each operator has the same bit in all nodes.
    fn evaluate(&mut self, formula: &Formula, letter: &[bool], guess: usize) -> bool {
        let mut evaluate = |operand: &Formula| self.evaluate(operand, letter, guess);
        match formula {
            Formula::Atom(atom) => letter[*atom],
            Formula::Not(operand) => !evaluate(operand),
            Formula::And(first, second) => evaluate(first) & evaluate(second),
            Formula::Or(first, second) => evaluate(first) | evaluate(second),
            Formula::Temporal(_, operator, operands) => {
                let operands: Vec<bool> = operands.iter().map(evaluate).collect();
                let bit = self.operator_count;
                let value = expand(operator, &operands, guess >> bit & 1 == 1);
                let is_settled = *operator == "X" || value == expand(operator, &operands, may_wait(operator));
                self.required_guess |= usize::from(if *operator == "X" { operands[0] } else { value }) << bit;
                self.settled |= usize::from(is_settled) << bit;
                self.operator_count += 1;
                value
            }
        }
    }
}

impl Structure {
    pub fn of(program: &FiniteProgram, steps: Steps) -> Structure {
        let mut compiler = Compiler { program, steps, code: vec![Instruction::Step(END), Instruction::Block] };
        let start = compiler.block(&program.main, END, Targets { breaks: END, continues: END, returns: END });
        let code = compiler.code;
        let first = Vec::from_iter(HashSet::<Configuration>::from_iter(next_steps(&code, (start, [0; VARIABLES]))));
        let onward = |(position, values): Configuration| match code[position] {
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

    /// Says of each state whether a formula of CTL holds there.
    fn labels(&self, formula: &Formula) -> Vec<bool> {
        let pairs = |first, second| self.labels(first).into_iter().zip(self.labels(second));
        match formula {
            Formula::Atom(atom) => self.letters.iter().map(|letter| letter[*atom]).collect(),
            Formula::Not(operand) => self.labels(operand).into_iter().map(|holds| !holds).collect(),
            Formula::And(first, second) => pairs(first, second).map(|(a, b)| a && b).collect(),
            Formula::Or(first, second) => pairs(first, second).map(|(a, b)| a || b).collect(),
            Formula::Temporal(quantifier, operator, operands) => {
                let operands: Vec<Vec<bool>> = operands.iter().map(|operand| self.labels(operand)).collect();
                let holds = |state: usize, set: &[bool]| {
                    let set = if *operator == "X" { &operands[0] } else { set };
                    let mut next = self.successors[state].iter().map(|next| set[*next]);
                    let later = if *quantifier == "A" { next.all(|holds| holds) } else { next.any(|holds| holds) };
                    expand(operator, &Vec::from_iter(operands.iter().map(|labels| labels[state])), later)
                };
                let kind = if may_wait(operator) { Fixpoint::Greatest } else { Fixpoint::Least };
                fixpoint(kind, self.letters.len(), holds)
            }
        }
    }

    /// The formula holds unless a fair path of the tableau starts at an initial node where it is false.
    pub fn satisfies_ltl(&self, formula: &Formula) -> bool {
        let operator_count = TableauNode::new(formula, &[false; 3], 0).operator_count;
        let guesses = 1_usize << operator_count;

        // The node of a state and a guess has the position `state * guesses + guess`.
        let mut nodes = Vec::new();
        for letter in &self.letters {
            nodes.extend((0..guesses).map(|guess| TableauNode::new(formula, letter, guess)));
        }
        let nodes_of = |state: &usize| state * guesses..(state + 1) * guesses;
        let onward = |node: usize| {
            let candidates = self.successors[node / guesses].iter().flat_map(nodes_of);
            candidates.filter(|next| nodes[*next].required_guess == node % guesses).collect()
        };
        let successors: Vec<Vec<usize>> = (0..nodes.len()).map(onward).collect();

        // Emerson and Lei's iteration finds the nodes with a path on which each operator is settled again and again.
        let (mut fair, mut former) = (vec![true; nodes.len()], Vec::new());
        while fair != former {
            former = fair.clone();
            for bit in 0..operator_count {
                let is_goal = |node: usize| fair[node] && nodes[node].settled >> bit & 1 == 1;
                let leads =
                    |node: usize, set: &[bool]| successors[node].iter().any(|next| is_goal(*next) || set[*next]);
                fair = fixpoint(Fixpoint::Least, nodes.len(), |node, set| fair[node] && leads(node, set));
            }
        }
        !self.initial.iter().flat_map(nodes_of).any(|node| fair[node] && !nodes[node].holds)
    }
}
