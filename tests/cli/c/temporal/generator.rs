//! Generates random C programs over a few variables with three values each, and random formulas of LTL and CTL.

use fastrand::Rng;

pub const VARIABLES: usize = 3;
/// The ways to write the variables, all declared in every program. The third variable is never in an atom.
const SPELLINGS: [[&str; VARIABLES]; 4] =
    [["x", "y", "z"], ["x", "y", "z"], ["row[1]", "pair.second", "small"], ["*to_x", "row[0]", "pair.first"]];
const PRELUDE: &str = "int __VERIFIER_nondet_int(void); unsigned char __VERIFIER_nondet_uchar(void);
void __VERIFIER_assume(int); void __VERIFIER_ltl_step(void); void exit(int);
int x, y, z, row[2], *to_x = &x; unsigned char small; struct { int first, second; } pair;\n";

#[derive(Clone, Copy)]
pub enum Value {
    Constant(u8),
    /// A variable plus a constant, modulo 3.
    Sum(usize, u8),
    /// Any of the first so many values.
    Input(u8),
}

#[derive(Clone, Copy)]
pub enum Condition {
    Always,
    Input,
    Is(usize, u8),
    IsNot(usize, u8),
    Below(usize, usize),
    /// That a variable is not 0, by way of floating point.
    Floating(usize),
}

#[derive(Clone)]
pub enum FiniteStatement {
    Assign(usize, Value),
    Assume(Condition),
    If(Condition, Vec<FiniteStatement>, Vec<FiniteStatement>),
    While(Condition, Vec<FiniteStatement>),
    Do(Vec<FiniteStatement>, Condition),
    /// A `for` with only its third part.
    Forever(usize, Value, Vec<FiniteStatement>),
    Break,
    Continue,
    Return,
    Exit,
    Call,
    Step,
}

pub struct FiniteProgram {
    pub main: Vec<FiniteStatement>,
    /// The function that `Call` calls.
    pub routine: Vec<FiniteStatement>,
    pub atoms: Vec<Condition>,
    names: [&'static str; VARIABLES],
}

pub enum Formula {
    Atom(usize),
    Not(Box<Formula>),
    And(Box<Formula>, Box<Formula>),
    Or(Box<Formula>, Box<Formula>),
    /// A quantifier, which LTL lacks, an operator, and one operand or two.
    Temporal(&'static str, &'static str, Vec<Formula>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Logic {
    Ltl,
    Ctl,
}

pub struct TemporalGenerator {
    pub random: Rng,
    /// Whether tests may use floating point, which Saddle does not follow.
    pub uses_floats: bool,
    /// Whether the program marks its steps by calls of `__VERIFIER_ltl_step`.
    pub has_steps: bool,
}

impl TemporalGenerator {
    pub fn program(&mut self) -> FiniteProgram {
        let (mut main, routine) = (self.block(2, false, true), self.block(1, false, false));
        if self.random.u8(..4) > 0 {
            let test = if self.random.bool() { Condition::Always } else { self.test() };
            main.push(FiniteStatement::While(test, [self.block(2, true, true), self.block(1, true, true)].concat()));
        }
        // Saddle takes the marked steps only if there is a call, and the blocks above may have none.
        if self.has_steps {
            main.push(FiniteStatement::Step);
        }
        let atoms = (0..3).map(|_| self.comparison(VARIABLES - 1)).collect();
        FiniteProgram { main, routine, atoms, names: self.random.choice(SPELLINGS).unwrap() }
    }

    fn comparison(&mut self, variables: usize) -> Condition {
        let (variable, value) = (self.random.usize(..variables), self.random.u8(..3));
        match self.random.u8(..5) {
            0 => Condition::Below(variable, (variable + 1) % variables),
            1 | 2 => Condition::IsNot(variable, value),
            _ => Condition::Is(variable, value),
        }
    }

    fn test(&mut self) -> Condition {
        match self.random.u8(..6) {
            0 | 1 => Condition::Input,
            2 | 3 if self.uses_floats => Condition::Floating(self.random.usize(..VARIABLES)),
            _ => self.comparison(VARIABLES),
        }
    }

    fn value(&mut self) -> Value {
        match self.random.u8(..5) {
            0 => Value::Input(self.random.u8(2..4)),
            1 | 2 => Value::Sum(self.random.usize(..VARIABLES), self.random.u8(..3)),
            _ => Value::Constant(self.random.u8(..3)),
        }
    }

    fn block(&mut self, depth: u8, is_in_loop: bool, is_in_main: bool) -> Vec<FiniteStatement> {
        (0..self.random.u8(1..4)).map(|_| self.statement(depth, is_in_loop, is_in_main)).collect()
    }

    fn statement(&mut self, depth: u8, is_in_loop: bool, is_in_main: bool) -> FiniteStatement {
        let inner = |this: &mut Self, is_in_loop| this.block(depth - 1, is_in_loop, is_in_main);
        match self.random.u8(..40) {
            0..6 if depth > 0 => FiniteStatement::If(self.test(), inner(self, is_in_loop), inner(self, is_in_loop)),
            6..8 if depth > 0 => FiniteStatement::While(self.test(), inner(self, true)),
            8 if depth > 0 => FiniteStatement::Do(inner(self, true), self.test()),
            9 if depth > 0 => FiniteStatement::Forever(self.random.usize(..VARIABLES), self.value(), inner(self, true)),
            10 | 11 => FiniteStatement::Assume(self.test()),
            12..15 => {
                let jumps =
                    [FiniteStatement::Return, FiniteStatement::Exit, FiniteStatement::Break, FiniteStatement::Continue];
                let jump = jumps[self.random.usize(..if is_in_loop { 4 } else { 2 })].clone();
                FiniteStatement::If(self.test(), vec![jump], Vec::new())
            }
            15..18 if is_in_main => FiniteStatement::Call,
            18..26 if self.has_steps => FiniteStatement::Step,
            _ => FiniteStatement::Assign(self.random.usize(..VARIABLES), self.value()),
        }
    }

    /// A formula with `size` temporal operators.
    pub fn formula(&mut self, size: usize, logic: Logic) -> Formula {
        let pair = |this: &mut Self, size: usize| {
            let first = this.random.usize(..=size);
            [first, size - first].map(|size| this.formula(size, logic))
        };
        let quantifier = if logic == Logic::Ctl { self.random.choice(["A", "E"]).unwrap() } else { "" };
        match self.random.u8(..12) {
            0 => Formula::Not(self.formula(size, logic).into()),
            kind @ 1..4 => {
                let [first, second] = pair(self, size).map(Box::new);
                if kind == 1 { Formula::And(first, second) } else { Formula::Or(first, second) }
            }
            _ if size == 0 => Formula::Atom(self.random.usize(..3)),
            4 | 5 => {
                let operator = self.random.choice(["U", "U", "R", "WU"]).unwrap();
                Formula::Temporal(quantifier, operator, pair(self, size - 1).into())
            }
            kind => {
                let operator = if kind == 6 { "X" } else { self.random.choice(["F", "G"]).unwrap() };
                Formula::Temporal(quantifier, operator, vec![self.formula(size - 1, logic)])
            }
        }
    }
}

impl FiniteProgram {
    pub fn text(&self) -> String {
        let (routine, main) = (self.block(&self.routine), self.block(&self.main));
        format!("{PRELUDE}void routine(void) {routine}void main(void) {main}")
    }

    pub fn test(&self, test: Condition) -> String {
        match test {
            Condition::Always => "1".into(),
            Condition::Input => "__VERIFIER_nondet_int()".into(),
            Condition::Is(variable, value) => format!("{} == {value}", self.names[variable]),
            Condition::IsNot(variable, value) => format!("{} != {value}", self.names[variable]),
            Condition::Below(first, second) => format!("{} < {}", self.names[first], self.names[second]),
            Condition::Floating(variable) => format!("{} > 0.5", self.names[variable]),
        }
    }

    fn assignment(&self, variable: usize, value: Value) -> String {
        let value = match value {
            Value::Constant(value) => value.to_string(),
            Value::Sum(other, 0) => self.names[other].into(),
            Value::Sum(other, step) => format!("({} + {step}) % 3", self.names[other]),
            Value::Input(2) => "__VERIFIER_nondet_int() > 0".into(),
            Value::Input(count) => format!("__VERIFIER_nondet_uchar() % {count}"),
        };
        format!("{} = {value}", self.names[variable])
    }

    fn block(&self, statements: &[FiniteStatement]) -> String {
        let text = |statement: &FiniteStatement| match statement {
            FiniteStatement::Assign(variable, value) => format!("{};\n", self.assignment(*variable, *value)),
            FiniteStatement::Assume(test) => format!("__VERIFIER_assume({});\n", self.test(*test)),
            FiniteStatement::If(test, then, otherwise) => {
                format!("if ({}) {}else {}", self.test(*test), self.block(then), self.block(otherwise))
            }
            FiniteStatement::While(test, body) => format!("while ({}) {}", self.test(*test), self.block(body)),
            FiniteStatement::Do(body, test) => format!("do {}while ({});\n", self.block(body), self.test(*test)),
            FiniteStatement::Forever(variable, value, body) => {
                format!("for (;; {}) {}", self.assignment(*variable, *value), self.block(body))
            }
            FiniteStatement::Break => "break;\n".into(),
            FiniteStatement::Continue => "continue;\n".into(),
            FiniteStatement::Return => "return;\n".into(),
            FiniteStatement::Exit => "exit(0);\n".into(),
            FiniteStatement::Call => "routine();\n".into(),
            FiniteStatement::Step => "__VERIFIER_ltl_step();\n".into(),
        };
        format!("{{\n{}}}\n", String::from_iter(statements.iter().map(text)))
    }

    pub fn formula(&self, formula: &Formula) -> String {
        match formula {
            Formula::Atom(atom) => format!("\"{}\"", self.test(self.atoms[*atom])),
            Formula::Not(operand) => format!("!{}", self.formula(operand)),
            Formula::And(first, second) => format!("({} && {})", self.formula(first), self.formula(second)),
            Formula::Or(first, second) => format!("({} || {})", self.formula(first), self.formula(second)),
            Formula::Temporal(quantifier, operator, operands) => match operands.as_slice() {
                [left, right] => format!("{quantifier}({} {operator} {})", self.formula(left), self.formula(right)),
                _ => format!("{quantifier}{operator} {}", self.formula(&operands[0])),
            },
        }
    }
}
