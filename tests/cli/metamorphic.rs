//! Generated transition systems, each written in several formats and styles that must not change its verdict.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::command::{command, feed};
use crate::seeds::{is_first_batch, seeds};

const SYSTEMS: u64 = 12;
const LOCATIONS: usize = 2;

/// The coefficients of the two variables, and a constant.
type Sum = [i32; 3];

/// Where every guard is positive, the variables take the new values.
#[derive(Clone)]
struct LinearRule {
    from: usize,
    to: usize,
    guards: [Sum; 2],
    values: [Sum; 2],
}

struct System {
    rules: Vec<LinearRule>,
    variables: [&'static str; 2],
    /// Runs start at the first. No rule that can apply leads to the last.
    locations: [&'static str; LOCATIONS + 1],
}

impl System {
    fn random(rng: &mut Rng) -> System {
        let mut rule = |from| {
            let mut sum = || [rng.i32(-1..=1), rng.i32(-1..=1), rng.i32(-3..=3)];
            let guards = [sum(), sum()];
            let values = [[1, rng.i32(-1..=1), rng.i32(-2..=2)], [0, rng.i32(-1..=2).min(1), rng.i32(-2..=2)]];
            LinearRule { from, to: rng.usize(..LOCATIONS), guards, values }
        };
        System { rules: [0, 0, 1, 1].map(&mut rule).into(), variables: ["x", "y"], locations: ["f", "g", "h"] }
    }

    /// Renamed and reordered, with an endless loop behind a guard that never holds.
    fn disguised(&self, rng: &mut Rng) -> System {
        let (dead, values) = (LOCATIONS, [[1, 0, 0], [0, 1, 0]]);
        let mut rules = self.rules.clone();
        rules.push(LinearRule { from: 0, to: dead, guards: [[1, -1, 0], [-1, 1, 1]], values });
        rules.push(LinearRule { from: dead, to: dead, guards: [[0, 0, 1]; 2], values });
        rng.shuffle(&mut rules);
        for rule in &mut rules {
            rng.shuffle(&mut rule.guards);
        }
        System { rules, variables: ["y", "x"], locations: ["zeta", "f", "alpha"] }
    }

    fn infix(&self, [a, b, c]: Sum) -> String {
        format!("(({a}) * {} + ({b}) * {} + ({c}))", self.variables[0], self.variables[1])
    }

    fn ari(&self) -> String {
        let [x, y] = self.variables;
        let number = |n: i32| if n < 0 { format!("(- {})", -n) } else { n.to_string() };
        let sum = |[a, b, c]: Sum| format!("(+ (* {} {x}) (* {} {y}) {})", number(a), number(b), number(c));
        let mut text = String::from("(format LCTRS) (theory Ints)\n");
        text.extend(self.locations.map(|location| format!("(fun {location} (-> Int Int Int))\n")));
        text += &format!("(entrypoint {})\n", self.locations[0]);
        for rule in &self.rules {
            let (from, to) = (self.locations[rule.from], self.locations[rule.to]);
            let ([p, q], [u, v]) = (rule.guards.map(sum), rule.values.map(sum));
            text += &format!("(rule ({from} {x} {y}) ({to} {u} {v}) :guard (and (> {p} 0) (> {q} 0)))\n");
        }
        text
    }

    /// The rules from one location, each by its guards, its new values and its target.
    fn leaving(&self, from: usize, write: impl Fn([String; 2], [String; 2], &str) -> String) -> String {
        let infix = |sums: [Sum; 2]| sums.map(|sum| self.infix(sum));
        let rules = self.rules.iter().filter(|rule| rule.from == from);
        rules.map(|rule| write(infix(rule.guards), infix(rule.values), self.locations[rule.to])).collect()
    }

    fn c(&self) -> String {
        let [x, y] = self.variables;
        let mut text = format!("int any(void);\nint main(void) {{ int {x} = any(), {y} = any(), t;\n");
        for (from, name) in self.locations.iter().enumerate() {
            let rules = self.leaving(from, |[p, q], [u, v], to| {
                format!("if (any() && {p} > 0 && {q} > 0) {{ t = {u}; {y} = {v}; {x} = t; goto {to}; }}\n")
            });
            text += &format!("{name}:\n{rules}return 0;\n");
        }
        text + "}\n"
    }

    fn hes(&self) -> String {
        let [x, y] = self.variables;
        let mut text = format!("forall ({x}: int) ({y}: int). At_{} {x} {y} s.t.\n", self.locations[0]);
        for (from, name) in self.locations.iter().enumerate() {
            let rules =
                self.leaving(from, |[p, q], [u, v], to| format!(" /\\ ({p} > 0 /\\ {q} > 0 => At_{to} {u} {v})"));
            text += &format!("At_{name} ({x}: int) ({y}: int): bool =mu true{rules};\n");
        }
        text
    }
}

fn terminates(format: &str, text: &str, seed: u64) -> Option<bool> {
    let run = feed(command(&["-", "--format", format, "--timeout", "3", "--seed", &seed.to_string()]), text);
    assert!(run.status == Some(0) && !run.stderr.contains("panicked"), "{text}\n{}", run.stderr);
    match run.stdout.lines().next() {
        Some("YES" | "valid") => Some(true),
        Some("NO" | "invalid") => Some(false),
        _ => None,
    }
}

#[test]
fn generated_systems_keep_their_verdict_in_every_format_name_order_and_seed() {
    let mut answers = [0; 2];
    for seed in seeds(SYSTEMS) {
        let rng = &mut Rng::with_seed(seed);
        let (plain, mut verdicts) = (System::random(rng), BTreeMap::new());
        for system in [plain.disguised(rng), plain] {
            for (format, text) in [("ari", system.ari()), ("c", system.c()), ("hes", system.hes())] {
                if let Some(verdict) = terminates(format, &text, rng.u64(..)) {
                    answers[usize::from(verdict)] += 1;
                    verdicts.insert(verdict, text);
                }
            }
        }
        assert!(verdicts.len() < 2, "seed {seed}: NO for\n{}\nand YES for\n{}", verdicts[&false], verdicts[&true]);
    }
    assert!(answers[0] + answers[1] > 3 * SYSTEMS && !(is_first_batch() && answers.contains(&0)), "{answers:?}");
}
