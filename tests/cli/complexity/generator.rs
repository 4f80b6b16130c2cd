//! Random programs over four integers, as C, as a transition system, and as rules that a test can run.

use std::collections::HashMap;
use std::fmt::Write;

use fastrand::Rng;

/// The first two are the parameters of the C function, and the others start at 0.
pub const VARIABLES: [&str; 4] = ["a", "b", "c", "d"];
/// A search gives up after so many states.
const STATE_LIMIT: usize = 300_000;

pub type State = [i128; 4];

/// A constant, plus multiples of products of variables.
#[derive(Clone)]
struct Expression {
    constant: i128,
    /// Each is a factor, and the variables that it multiplies.
    summands: Vec<(i128, Vec<usize>)>,
}

enum Statement {
    Assign(usize, Expression),
    Choose(usize),
    /// The first branch is for a positive value. Without a value, a run takes either.
    If(Option<Expression>, Vec<Statement>, Vec<Statement>),
    /// It runs while the value is positive, and may be left early if the flag is set.
    While(Expression, bool, Vec<Statement>),
}

#[derive(Default)]
struct Rule {
    from: usize,
    to: usize,
    /// It must be positive.
    guard: Option<Expression>,
    /// Without an expression, the variable gets any value.
    update: Option<(usize, Option<Expression>)>,
    starts_pass: bool,
}

/// What a run is measured in.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Rule,
    Pass,
    LoopTest,
}

pub struct Program {
    body: Vec<Statement>,
    rules: Vec<Rule>,
    loop_heads: Vec<usize>,
    locations: usize,
}

impl Expression {
    fn sum(constant: i128, summands: &[(i128, usize)]) -> Expression {
        let summands = summands.iter().map(|(factor, variable)| (*factor, vec![*variable])).collect();
        Expression { constant, summands }
    }

    fn random(random: &mut Rng) -> Expression {
        let mut summands = Vec::new();
        for _ in 0..random.usize(..3) {
            let factors = if random.u8(..12) == 0 { 2 } else { 1 };
            summands.push(([1, 1, 1, -1, 2][random.usize(..5)], (0..factors).map(|_| random.usize(..4)).collect()));
        }
        Expression { constant: random.i128(-1..3), summands }
    }

    /// It is positive exactly when this one is not.
    fn opposite(&self) -> Expression {
        let summands = self.summands.iter().map(|(factor, variables)| (-factor, variables.clone())).collect();
        Expression { constant: 1 - self.constant, summands }
    }

    fn value(&self, state: &State) -> Option<i128> {
        let mut sum = self.constant;
        for (factor, variables) in &self.summands {
            let mut product = *factor;
            for variable in variables {
                product = product.checked_mul(state[*variable])?;
            }
            sum = sum.checked_add(product)?;
        }
        Some(sum)
    }

    fn text(&self) -> String {
        let mut text = format!("({})", self.constant);
        for (factor, variables) in &self.summands {
            text += &format!(" + ({factor})");
            text.extend(variables.iter().map(|variable| format!(" * {}", VARIABLES[*variable])));
        }
        text
    }
}

/// Mostly, a statement leaves the counters of the loops around it alone.
fn statements(random: &mut Rng, counters: &[usize], depth: usize, into: &mut Vec<Statement>) {
    let free = random.choice((0..4).filter(|variable| !counters.contains(variable)).collect::<Vec<_>>());
    let variable = match free {
        Some(free) if random.u8(..12) > 0 => free,
        _ => random.usize(..4),
    };
    let block = |random: &mut Rng, counters: &[usize]| {
        let mut block = Vec::new();
        for _ in 0..random.usize(..3) {
            statements(random, counters, depth + 1, &mut block);
        }
        block
    };
    match random.u8(..10) + if depth == 0 { 3 } else { 0 } {
        0..=1 => into.push(Statement::Assign(variable, Expression::sum(random.i128(-1..3), &[(1, variable)]))),
        2 => into.push(Statement::Assign(variable, Expression::sum(0, &[(1, variable), (1, random.usize(..4))]))),
        3 => into.push(Statement::Assign(variable, Expression::random(random))),
        4..=5 if depth < 3 => {
            let test = random.bool().then(|| Expression::random(random));
            into.push(Statement::If(test, block(random, counters), block(random, counters)));
        }
        _ if depth < 3 => {
            if random.bool() {
                into.push(Statement::Assign(variable, Expression::random(random)));
            }
            let (direction, limit) = (if random.bool() { 1 } else { -1 }, (variable + random.usize(1..4)) % 4);
            let summands = [(-direction, variable), (direction, limit)];
            let summands = &summands[..random.usize(1..3)];
            let fixed = counters.iter().copied().chain(summands.iter().map(|(_, variable)| *variable));
            let mut body = block(random, &Vec::from_iter(fixed));
            let advance = Expression::sum(direction * random.i128(1..3), &[(1, variable)]);
            body.insert(random.usize(..=body.len()), Statement::Assign(variable, advance));
            into.push(Statement::While(Expression::sum(random.i128(0..4), summands), random.u8(..4) == 0, body));
        }
        _ => {}
    }
}

impl Program {
    pub fn random(seed: u64) -> Program {
        let random = &mut Rng::with_seed(seed);
        let mut body =
            vec![Statement::Assign(2, Expression::sum(0, &[])), Statement::Assign(3, Expression::sum(0, &[]))];
        if random.u8(..8) == 0 {
            body.push(Statement::Choose(random.usize(..4)));
        }
        for _ in 0..random.usize(1..4) {
            statements(random, &[], 0, &mut body);
        }
        let mut program = Program { body: Vec::new(), rules: Vec::new(), loop_heads: Vec::new(), locations: 1 };
        program.add_rules(&body, 0);
        Program { body, ..program }
    }

    /// Adds a rule to a new location, and gives that.
    fn follow(&mut self, rule: Rule) -> usize {
        self.rules.push(Rule { to: self.locations, ..rule });
        self.locations += 1;
        self.locations - 1
    }

    fn add_rules(&mut self, block: &[Statement], mut from: usize) -> usize {
        for statement in block {
            let plain = || Rule { from, ..Rule::default() };
            from = match statement {
                Statement::Assign(variable, value) => {
                    self.follow(Rule { update: Some((*variable, Some(value.clone()))), ..plain() })
                }
                Statement::Choose(variable) => self.follow(Rule { update: Some((*variable, None)), ..plain() }),
                Statement::If(test, then, otherwise) => {
                    let first = self.follow(Rule { guard: test.clone(), ..plain() });
                    let second = self.follow(Rule { guard: test.as_ref().map(Expression::opposite), ..plain() });
                    let (from, to) = (self.add_rules(then, first), self.add_rules(otherwise, second));
                    self.rules.push(Rule { from, to, ..Rule::default() });
                    to
                }
                Statement::While(test, may_leave, body) => {
                    let head = self.follow(plain());
                    self.loop_heads.push(head);
                    let start =
                        self.follow(Rule { from: head, guard: Some(test.clone()), starts_pass: true, ..plain() });
                    let end = self.add_rules(body, start);
                    self.rules.push(Rule { from: end, to: head, ..Rule::default() });
                    self.follow(Rule { from: head, guard: (!may_leave).then(|| test.opposite()), ..plain() })
                }
            };
        }
        from
    }

    pub fn koat(&self) -> String {
        let mut text = String::from("(STARTTERM (FUNCTIONSYMBOLS l0))\n(VAR a b c d any)\n(RULES\n");
        for Rule { from, to, guard, update, .. } in &self.rules {
            let mut arguments = VARIABLES.map(String::from);
            if let Some((variable, value)) = update {
                arguments[*variable] = value.as_ref().map_or("any".into(), Expression::text);
            }
            let guard = guard.as_ref().map(|guard| format!(" :|: {} > 0", guard.text())).unwrap_or_default();
            writeln!(text, "  l{from}(a, b, c, d) -> l{to}({}){guard}", arguments.join(", ")).unwrap();
        }
        text + ")\n"
    }

    pub fn c(&self) -> String {
        format!("int __VERIFIER_nondet_int(void);\nvoid f(int a, int b) {{\nint c, d;\n{}}}\n", c_block(&self.body))
    }

    /// Whether some run from a start has so many steps, with choices up to `reach` from zero. There is no answer if the
    /// numbers or the search grow too large.
    pub fn has_run(&self, start: State, step: Step, length: u64, reach: i128) -> Option<bool> {
        let mut longest = HashMap::new();
        let mut pending = vec![(0, start, 0)];
        for _ in 0..STATE_LIMIT {
            let Some((location, state, steps)) = pending.pop() else { return Some(false) };
            if steps >= length {
                return Some(true);
            }
            if longest.get(&(location, state)).is_some_and(|known| *known >= steps) {
                continue;
            }
            longest.insert((location, state), steps);
            for rule in self.rules.iter().rev().filter(|rule| rule.from == location) {
                if rule.guard.as_ref().map_or(Some(1), |guard| guard.value(&state))? <= 0 {
                    continue;
                }
                let is_step = match step {
                    Step::Rule => true,
                    Step::Pass => rule.starts_pass,
                    Step::LoopTest => self.loop_heads.contains(&rule.to),
                };
                let (variable, values) = match &rule.update {
                    None => (0, state[0]..=state[0]),
                    Some((variable, Some(value))) => (*variable, value.value(&state)?..=value.value(&state)?),
                    Some((variable, None)) => (*variable, -reach..=reach),
                };
                for value in values {
                    let mut next = state;
                    next[variable] = value;
                    pending.push((rule.to, next, steps + u64::from(is_step)));
                }
            }
        }
        None
    }
}

fn c_block(block: &[Statement]) -> String {
    const CHOICE: &str = "__VERIFIER_nondet_int()";
    let statement = |statement: &Statement| match statement {
        Statement::Assign(variable, value) => format!("{} = {};\n", VARIABLES[*variable], value.text()),
        Statement::Choose(variable) => format!("{} = {CHOICE};\n", VARIABLES[*variable]),
        Statement::If(test, then, otherwise) => {
            let test = test.as_ref().map_or(CHOICE.into(), Expression::text);
            format!("if ({test} > 0) {{\n{}}} else {{\n{}}}\n", c_block(then), c_block(otherwise))
        }
        Statement::While(test, may_leave, body) => {
            let choice = if *may_leave { format!(" && {CHOICE}") } else { String::new() };
            format!("while ({} > 0{choice}) {{\n{}}}\n", test.text(), c_block(body))
        }
    };
    block.iter().map(statement).collect()
}
