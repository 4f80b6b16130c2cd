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
pub enum Test {
    Always,
    Input,
    Is(usize, u8),
    IsNot(usize, u8),
    Below(usize, usize),
    /// That a variable is not 0, by way of floating point.
    Floating(usize),
}

#[derive(Clone)]
pub enum Statement {
    Assign(usize, Value),
    Assume(Test),
    If(Test, Vec<Statement>, Vec<Statement>),
    While(Test, Vec<Statement>),
    Do(Vec<Statement>, Test),
    /// A `for` with only its third part.
    Forever(usize, Value, Vec<Statement>),
    Break,
    Continue,
    Return,
    Exit,
    Call,
    Step,
}

pub struct Program {
    pub main: Vec<Statement>,
    /// The function that `Call` calls.
    pub routine: Vec<Statement>,
    pub atoms: Vec<Test>,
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

pub struct Generator {
    pub random: Rng,
    /// Whether tests may use floating point, which Saddle does not follow.
    pub uses_floats: bool,
    /// Whether the program marks its steps by calls of `__VERIFIER_ltl_step`.
    pub has_steps: bool,
}

impl Generator {
    pub fn program(&mut self) -> Program {
        let (mut main, routine) = (self.block(2, false, true), self.block(1, false, false));
        if self.random.u8(..4) > 0 {
            let test = if self.random.bool() { Test::Always } else { self.test() };
            main.push(Statement::While(test, [self.block(2, true, true), self.block(1, true, true)].concat()));
        }
        // Saddle takes the marked steps only if there is a call, and the blocks above may have none.
        if self.has_steps {
            main.push(Statement::Step);
        }
        let atoms = (0..3).map(|_| self.comparison(VARIABLES - 1)).collect();
        Program { main, routine, atoms, names: self.random.choice(SPELLINGS).unwrap() }
    }

    fn comparison(&mut self, variables: usize) -> Test {
        let (variable, value) = (self.random.usize(..variables), self.random.u8(..3));
        match self.random.u8(..5) {
            0 => Test::Below(variable, (variable + 1) % variables),
            1 | 2 => Test::IsNot(variable, value),
            _ => Test::Is(variable, value),
        }
    }

    fn test(&mut self) -> Test {
        match self.random.u8(..6) {
            0 | 1 => Test::Input,
            2 | 3 if self.uses_floats => Test::Floating(self.random.usize(..VARIABLES)),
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

    fn block(&mut self, depth: u8, is_in_loop: bool, is_in_main: bool) -> Vec<Statement> {
        (0..self.random.u8(1..4)).map(|_| self.statement(depth, is_in_loop, is_in_main)).collect()
    }

    fn statement(&mut self, depth: u8, is_in_loop: bool, is_in_main: bool) -> Statement {
        let inner = |this: &mut Self, is_in_loop| this.block(depth - 1, is_in_loop, is_in_main);
        match self.random.u8(..40) {
            0..6 if depth > 0 => Statement::If(self.test(), inner(self, is_in_loop), inner(self, is_in_loop)),
            6..8 if depth > 0 => Statement::While(self.test(), inner(self, true)),
            8 if depth > 0 => Statement::Do(inner(self, true), self.test()),
            9 if depth > 0 => Statement::Forever(self.random.usize(..VARIABLES), self.value(), inner(self, true)),
            10 | 11 => Statement::Assume(self.test()),
            12..15 => {
                let jumps = [Statement::Return, Statement::Exit, Statement::Break, Statement::Continue];
                let jump = jumps[self.random.usize(..if is_in_loop { 4 } else { 2 })].clone();
                Statement::If(self.test(), vec![jump], Vec::new())
            }
            15..18 if is_in_main => Statement::Call,
            18..26 if self.has_steps => Statement::Step,
            _ => Statement::Assign(self.random.usize(..VARIABLES), self.value()),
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

impl Program {
    pub fn text(&self) -> String {
        let (routine, main) = (self.block(&self.routine), self.block(&self.main));
        format!("{PRELUDE}void routine(void) {routine}void main(void) {main}")
    }

    pub fn test(&self, test: Test) -> String {
        match test {
            Test::Always => "1".into(),
            Test::Input => "__VERIFIER_nondet_int()".into(),
            Test::Is(variable, value) => format!("{} == {value}", self.names[variable]),
            Test::IsNot(variable, value) => format!("{} != {value}", self.names[variable]),
            Test::Below(first, second) => format!("{} < {}", self.names[first], self.names[second]),
            Test::Floating(variable) => format!("{} > 0.5", self.names[variable]),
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

    fn block(&self, statements: &[Statement]) -> String {
        let text = |statement: &Statement| match statement {
            Statement::Assign(variable, value) => format!("{};\n", self.assignment(*variable, *value)),
            Statement::Assume(test) => format!("__VERIFIER_assume({});\n", self.test(*test)),
            Statement::If(test, then, otherwise) => {
                format!("if ({}) {}else {}", self.test(*test), self.block(then), self.block(otherwise))
            }
            Statement::While(test, body) => format!("while ({}) {}", self.test(*test), self.block(body)),
            Statement::Do(body, test) => format!("do {}while ({});\n", self.block(body), self.test(*test)),
            Statement::Forever(variable, value, body) => {
                format!("for (;; {}) {}", self.assignment(*variable, *value), self.block(body))
            }
            Statement::Break => "break;\n".into(),
            Statement::Continue => "continue;\n".into(),
            Statement::Return => "return;\n".into(),
            Statement::Exit => "exit(0);\n".into(),
            Statement::Call => "routine();\n".into(),
            Statement::Step => "__VERIFIER_ltl_step();\n".into(),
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
