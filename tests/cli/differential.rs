//! Compares Saddle's verdicts on generated SMT-LIB and Horn scripts with those of Z3 and cvc5. Neither may contradict
//! it.

use std::collections::BTreeSet;
use std::process::Command;

use fastrand::Rng;

use crate::command::{command, feed};
use crate::horn::confirm;
use crate::seeds::{is_first_batch, seeds};

/// Writes terms over the names in scope. Names repeat, so that inner ones shadow outer ones.
struct TermWriter {
    rng: Rng,
    sort: &'static str,
    scope: Vec<String>,
}

impl TermWriter {
    fn pick(&mut self, all: &[&'static str]) -> &'static str {
        all[self.rng.usize(..all.len())]
    }

    fn numeral(&mut self, least: u8) -> String {
        let fraction = if self.sort == "Real" { self.pick(&[".0", ".5"]) } else { "" };
        let size = format!("{}{fraction}", self.rng.u8(least..5));
        if self.rng.u8(..3) == 0 { format!("(- {size})") } else { size }
    }

    fn term(&mut self, depth: u32) -> String {
        let below = depth.saturating_sub(1);
        match self.rng.u8(..if depth == 0 { 4 } else { 12 }) {
            0 => self.numeral(0),
            1..4 => self.scope[self.rng.usize(..self.scope.len())].clone(),
            4..7 => format!("({} {} {})", self.pick(&["+", "-"]), self.term(below), self.term(below)),
            7 => format!("(- {} {} {})", self.term(below), self.term(0), self.term(0)),
            8 => format!("(* {} {})", self.numeral(0), self.term(below)),
            9 => format!("(ite {} {} {})", self.comparison(0), self.term(below), self.term(below)),
            10 if self.sort == "Int" => format!("(abs {})", self.term(below)),
            _ => {
                let operator = if self.sort == "Int" { self.pick(&["div", "mod"]) } else { "/" };
                format!("({operator} {} {})", self.term(below), self.numeral(1))
            }
        }
    }

    fn comparison(&mut self, depth: u32) -> String {
        let third = if self.rng.u8(..6) == 0 { self.term(0) } else { String::new() };
        let operator = self.pick(&["<", "<=", "=", ">=", ">", "distinct"]);
        format!("({operator} {} {} {third})", self.term(depth), self.term(0))
    }

    fn binding(&mut self, names: &[&str], depth: u32) -> String {
        self.scope.extend(names.iter().map(|name| name.to_string()));
        let body = self.formula(depth);
        self.scope.truncate(self.scope.len() - names.len());
        body
    }

    fn formula(&mut self, depth: u32) -> String {
        let Some(below) = depth.checked_sub(1) else { return self.comparison(2) };
        match self.rng.u8(..10) {
            0..4 => {
                let (word, name) = (self.pick(&["forall", "exists"]), self.pick(&["a", "x", "y", "z"]));
                let body = self.binding(&[name], below);
                format!("({word} (({name} {})) {body})", self.sort)
            }
            4 => format!("(let ((a {}) (x {})) {})", self.term(1), self.term(1), self.binding(&["a", "x"], below)),
            5 => format!("(not {})", self.formula(below)),
            6 => format!("(ite {} {} {})", self.formula(below / 2), self.formula(below), self.formula(0)),
            _ => {
                let connective = self.pick(&["and", "and", "or", "or", "=>", "xor", "="]);
                format!("({connective} {} {})", self.formula(below / 2), self.formula(below))
            }
        }
    }
}

fn writer(seed: u64, scope: &[&str]) -> TermWriter {
    let sort = if seed.is_multiple_of(3) { "Real" } else { "Int" };
    TermWriter { rng: Rng::with_seed(seed), sort, scope: scope.iter().map(|name| name.to_string()).collect() }
}

fn formula_script(seed: u64) -> String {
    let mut writer = writer(seed, &["a", "b"]);
    let (sort, first, second) = (writer.sort, writer.formula(4), writer.formula(3));
    format!(
        "(set-logic ALL) (declare-const a {sort}) (declare-const b {sort})
         (assert {first}) (assert {second}) (check-sat)\n"
    )
}

/// Two relations over two numbers, with facts, linear and non-linear rules, and one query.
fn horn_script(seed: u64) -> String {
    let mut writer = writer(seed, &["x", "y"]);
    let sort = writer.sort;
    let mut clauses = vec![format!("(=> (and (= x {}) (= y {})) (p x y))", writer.numeral(0), writer.numeral(0))];
    for head in ["p", "q", writer.pick(&["p", "q"])] {
        let (body, guard) = (writer.pick(&["p", "p", "q"]), writer.comparison(1));
        let second = if writer.rng.u8(..4) == 0 { "(p y u)" } else { "true" };
        let (x, y) = (writer.term(1), writer.term(1));
        clauses.push(format!("(=> (and ({body} x y) {second} {guard} (= v {x})) ({head} v (+ y {y})))"));
    }
    clauses.push(format!("(=> (and ({} x y) {}) false)", writer.pick(&["p", "q"]), writer.comparison(1)));
    let variables = format!("(x {sort}) (y {sort}) (u {sort}) (v {sort})");
    let clauses: String = clauses.iter().map(|clause| format!("(assert (forall ({variables}) {clause}))\n")).collect();
    format!(
        "(set-logic HORN) (declare-fun p ({sort} {sort}) Bool) (declare-fun q ({sort} {sort}) Bool)
         {clauses}(check-sat)\n"
    )
}

fn answer(solver: Command, script: &str) -> Option<String> {
    let run = feed(solver, script);
    assert!(!run.stderr.contains("rejected") && !run.stderr.contains("panicked"), "{script}\n{}", run.stderr);
    run.stdout.lines().next().filter(|line| ["sat", "unsat"].contains(line)).map(str::to_owned)
}

/// A program and its flags.
type Peer = (&'static str, &'static [&'static str]);

const Z3: Peer = ("z3", &["-in", "-smt2", "-T:2"]);
const CVC5: Peer = ("cvc5", &["--lang=smt2", "--force-logic=ALL", "--quiet", "--tlimit=2000"]);

fn saddle_verdict(script: &str) -> Option<String> {
    answer(command(&["-", "--timeout", "3"]), script)
}

/// Whether the peer answers at all. If it does, it must give this verdict.
fn is_confirmed((program, flags): Peer, script: &str, verdict: &str) -> bool {
    let mut peer = Command::new(program);
    peer.args(flags);
    let Some(found) = answer(peer, script) else { return false };
    assert_eq!(found, verdict, "{program} contradicts Saddle on\n{script}");
    true
}

/// Asserts that a peer has confirmed more than half of the scripts, and both verdicts.
#[track_caller]
fn assert_varied(verdicts: &[String], scripts: u64) {
    let (kinds, count) = (BTreeSet::from_iter(verdicts).len(), verdicts.len() as u64);
    assert!(2 * count > scripts && (kinds == 2 || !is_first_batch()), "too few comparisons: {verdicts:?}");
}

#[test]
fn generated_formulas_get_the_verdict_of_z3_and_cvc5() {
    const SCRIPTS: u64 = 60;
    let (mut by_z3, mut by_cvc5) = (Vec::new(), Vec::new());
    for script in seeds(SCRIPTS).map(formula_script) {
        let Some(verdict) = saddle_verdict(&script) else { continue };
        for (peer, confirmed) in [(Z3, &mut by_z3), (CVC5, &mut by_cvc5)] {
            if is_confirmed(peer, &script, &verdict) {
                confirmed.push(verdict.clone());
            }
        }
    }
    assert_varied(&by_z3, SCRIPTS);
    assert_varied(&by_cvc5, SCRIPTS);
}

#[test]
fn generated_clauses_get_the_verdict_of_z3_and_a_model_that_cvc5_confirms() {
    const SCRIPTS: u64 = 30;
    let mut by_z3 = Vec::new();
    for script in seeds(SCRIPTS).map(horn_script) {
        let Some(verdict) = saddle_verdict(&script) else { continue };
        // cvc5 finds no invariants, but it can check a model, and it may find a short derivation.
        if verdict == "sat" {
            confirm(&[], &script);
        } else {
            is_confirmed(CVC5, &script, &verdict);
        }
        let by_listing = answer(command(&["-", "--timeout", "1", "--engine", "values"]), &script);
        assert!(by_listing.is_none_or(|found| found == verdict), "{script}");
        if is_confirmed(Z3, &script, &verdict) {
            by_z3.push(verdict);
        }
    }
    assert_varied(&by_z3, SCRIPTS);
}
