//! `mustrat` and the race on fixpoint logic: the paper's examples, and random problems against brute force.

use fastrand::Rng;

use crate::command::{Run, command, feed};
use crate::seeds::seeds;

fn solve(problem: &str, flags: &[&str]) -> Run {
    let run = feed(command(&[&["--format", "hes", "-"], flags].concat()), problem);
    assert!(!run.stderr.contains("rejected") && !run.stderr.contains("panicked"), "{problem}\n{}", run.stderr);
    run
}

fn verdict(problem: &str, flags: &[&str]) -> String {
    solve(problem, flags).stdout.lines().next().unwrap_or_default().to_owned()
}

const ONLY_MUSTRAT: [&str; 2] = ["--engine", "mustrat"];

/// Checks the verdict, and that the printed dual gets the other one.
fn assert_decides(problem: &str, valid: bool, flags: &[&str]) {
    let dual = feed(command(&["translate", "--dual", "--format", "hes", "-"]), problem).stdout;
    for (text, valid) in [(problem, valid), (&dual, !valid)] {
        assert_eq!(verdict(text, flags), if valid { "valid" } else { "invalid" }, "{flags:?} on\n{text}");
    }
}

const CONTROLLER: &str =
    "forall (x: int). P x s.t. P (x: int): bool =mu forall (i: int). x < 42 \\/ i = 0 \\/ P (x + i) \\/ P (x - i);";

#[test]
fn the_papers_controller_is_found_in_rounds() {
    assert_decides(CONTROLLER, true, &ONLY_MUSTRAT);
    let log = solve(CONTROLLER, &["-v", "--engine", "mustrat"]).stderr;
    assert!(log.starts_with("mustrat round 1: beta = skeleton {}, ranks {}\nmustrat round 1: alpha = "), "{log}");
    let last = log.lines().rfind(|line| line.contains("beta")).unwrap();
    assert!(last.contains("P(x - i)") && last.contains("P(i + x)") && last.contains("ranks {P: "), "{log}");
}

#[test]
fn a_choice_gains_nothing_from_the_monitor() {
    // Alternating between 0 and 1 lowers one of two ranks at every step.
    let flipping = "P 0 s.t. P (x: int): bool =mu x = 7 \\/ exists (z: int). 0 <= z /\\ z <= 1 /\\ z != x /\\ P z;";
    assert_decides(flipping, false, &ONLY_MUSTRAT);
}

#[test]
fn an_outer_predicate_clears_the_history_of_an_inner_one() {
    let equations = |outer| {
        format!(
            "Round 0 s.t. Round (n: int): bool ={outer} Wait (n + 1) n;
             Wait (n: int) (t: int): bool =mu (t > 0 => Wait n (t - 1)) /\\ (t <= 0 => Round n);"
        )
    };
    assert_decides(&equations("nu"), true, &ONLY_MUSTRAT);
    assert_decides(&equations("mu"), false, &ONLY_MUSTRAT);
}

#[test]
fn ranks_may_be_lexicographic_nested_or_real() {
    let problems = [
        "forall (x: int) (y: int). P x y s.t. P (x: int) (y: int): bool =mu
           x <= 0 \\/ (y <= 0 \\/ P x (y - 1)) /\\ (forall (z: int). P (x - 1) z);",
        "forall (x: int) (y: int). P x y s.t. P (x: int) (y: int): bool =mu x <= 0 \\/ P (x + y) (y - 1);",
        "forall (x: real). P x s.t. P (x: real): bool =mu x <= 0.0 \\/ exists (d: real). d < 0.25 /\\ d > 0.0 /\\ P (x - d);",
    ];
    for problem in problems {
        assert_decides(problem, true, &ONLY_MUSTRAT);
    }
}

#[test]
fn a_shared_derivation_is_never_unfolded() {
    // As a tree, Refuter's winning play would have 2^30 leaves.
    let problem = "P 0 0 s.t. P (n: int) (b: int): bool =nu n != 30 /\\ b <= 1 /\\ (P (n + 1) 0 \\/ P (n + 1) 1);";
    assert_eq!(verdict(problem, &ONLY_MUSTRAT), "invalid");
}

/// Every argument lies in `0..RANGE`.
const RANGE: usize = 4;
const RANDOM_PROBLEMS: u64 = 40;

/// `(variable + offset) % RANGE`, where the variable is counted from the outermost.
#[derive(Clone, Copy)]
struct Argument {
    variable: usize,
    offset: usize,
}

enum Body {
    Below(Argument, Argument),
    Differs(Argument, usize),
    Call(usize, Argument),
    /// A conjunction if the flag is set, and otherwise a disjunction.
    Connective(bool, Box<[Body; 2]>),
    /// A `forall` if the flag is set, and otherwise an `exists`.
    Quantifier(bool, Box<Body>),
}

/// For each predicate, where it holds.
type Tables = Vec<[bool; RANGE]>;

impl Argument {
    fn text(self) -> String {
        if self.offset == 0 {
            format!("v{}", self.variable)
        } else {
            format!("((v{} + {}) % {RANGE})", self.variable, self.offset)
        }
    }

    fn value(self, scope: &[usize]) -> usize {
        (scope[self.variable] + self.offset) % RANGE
    }
}

impl Body {
    fn random(depth: u32, variables: usize, predicates: usize, rng: &mut Rng) -> Body {
        let mut argument =
            || Argument { variable: rng.usize(..variables), offset: if rng.bool() { 0 } else { rng.usize(..RANGE) } };
        let (a, b) = (argument(), argument());
        match rng.u32(..8) {
            0 if depth == 0 => Body::Below(a, b),
            1 | 2 if depth == 0 => Body::Differs(a, rng.usize(..RANGE)),
            _ if depth == 0 => Body::Call(rng.usize(..predicates), a),
            0 | 1 => Body::Quantifier(rng.bool(), Body::random(depth - 1, variables + 1, predicates, rng).into()),
            _ => {
                let operands = [rng.u32(..depth), depth - 1].map(|d| Body::random(d, variables, predicates, rng));
                Body::Connective(rng.bool(), operands.into())
            }
        }
    }

    fn text(&self, variables: usize) -> String {
        match self {
            Body::Below(a, b) => format!("{} < {}", a.text(), b.text()),
            Body::Differs(a, value) => format!("{} != {value}", a.text()),
            Body::Call(predicate, a) => format!("P{predicate} {}", a.text()),
            Body::Connective(all, operands) => {
                let [left, right] = operands.each_ref().map(|operand| operand.text(variables));
                format!("({left} {} {right})", if *all { "/\\" } else { "\\/" })
            }
            Body::Quantifier(all, body) => {
                let ((word, link), v) =
                    (if *all { ("forall", "=>") } else { ("exists", "/\\") }, format!("v{variables}"));
                format!("({word} ({v}: int). (0 <= {v} /\\ {v} < {RANGE}) {link} {})", body.text(variables + 1))
            }
        }
    }

    fn holds(&self, scope: &[usize], tables: &Tables) -> bool {
        match self {
            Body::Below(a, b) => a.value(scope) < b.value(scope),
            Body::Differs(a, value) => a.value(scope) != *value,
            Body::Call(predicate, a) => tables[*predicate][a.value(scope)],
            Body::Connective(true, operands) => operands.iter().all(|operand| operand.holds(scope, tables)),
            Body::Connective(false, operands) => operands.iter().any(|operand| operand.holds(scope, tables)),
            Body::Quantifier(all, body) => {
                let holds_at = |value: usize| body.holds(&[scope, &[value]].concat(), tables);
                if *all { (0..RANGE).all(holds_at) } else { (0..RANGE).any(holds_at) }
            }
        }
    }
}

/// Solves the equations from `first` inward by iteration. The flag of an equation says that it is a `nu`.
fn iterate(equations: &[(bool, Body)], first: usize, tables: &mut Tables) {
    let Some((greatest, body)) = equations.get(first) else { return };
    let mut table = [*greatest; RANGE];
    loop {
        tables[first] = table;
        iterate(equations, first + 1, tables);
        table = std::array::from_fn(|value| body.holds(&[value], tables));
        if table == tables[first] {
            return;
        }
    }
}

/// A problem of up to three alternating blocks, and whether it is valid.
fn random_problem(seed: u64) -> (String, bool) {
    let rng = &mut Rng::with_seed(seed);
    let (blocks, opens_with_nu) = (rng.usize(1..=3).max(rng.usize(1..=3)), rng.bool());
    let kinds: Vec<bool> = (0..blocks).flat_map(|b| vec![opens_with_nu == (b % 2 == 0); rng.usize(1..=2)]).collect();
    let equations: Vec<_> = kinds.iter().map(|nu| (*nu, Body::random(3, 1, kinds.len(), rng))).collect();
    let (start, value) = (rng.usize(..kinds.len()), rng.usize(..RANGE));
    let mut text = format!("P{start} {value} s.t.\n");
    for (i, (nu, body)) in equations.iter().enumerate() {
        text += &format!("P{i} (v0: int): bool ={} {};\n", if *nu { "nu" } else { "mu" }, body.text(1));
    }
    let mut tables = vec![[false; RANGE]; kinds.len()];
    iterate(&equations, 0, &mut tables);
    (text, tables[start][value])
}

#[test]
fn generated_problems_and_their_duals_get_the_verdict_of_brute_force() {
    for (problem, valid) in seeds(RANDOM_PROBLEMS).map(random_problem) {
        assert_decides(&problem, valid, &[]);
    }
}

#[test]
fn generated_problems_get_the_verdict_of_brute_force_from_mustrat() {
    for (problem, valid) in seeds(RANDOM_PROBLEMS).map(random_problem) {
        assert_eq!(verdict(&problem, &ONLY_MUSTRAT), if valid { "valid" } else { "invalid" }, "{problem}");
    }
}

#[test]
fn generated_problems_get_the_verdict_of_brute_force_or_none_from_intervals() {
    let mut answered = 0;
    for (problem, valid) in seeds(RANDOM_PROBLEMS).map(random_problem) {
        let found = verdict(&problem, &["--engine", "intervals"]);
        assert_ne!(found, if valid { "invalid" } else { "valid" }, "{problem}");
        answered += u64::from(found != "unknown");
    }
    assert!(2 * answered > RANDOM_PROBLEMS, "{answered}");
}
