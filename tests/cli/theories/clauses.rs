//! Horn clauses in the theories, and with polynomial invariants.

use fastrand::Rng;
use serde_json::Value;

use crate::command::{command, feed};
use crate::horn::{confirm, example, run, script, verdict};
use crate::seeds::seeds;

/// Two cursors move over equal arrays, so they find the same cell.
fn cursors() -> String {
    let all = "((a (Array Int Int)) (b (Array Int Int)) (i Int) (j Int) (last Int))";
    script(
        "(declare-fun scan ((Array Int Int) (Array Int Int) Int Int Int) Bool)",
        &[
            &format!("(forall {all} (scan a a i (+ i 1) (select a i)))"),
            &format!(
                "(forall {all} (=> (and (scan a b i j last) (> last 0)) (scan a b (+ i 1) (+ j 1) (select b j))))"
            ),
            &format!("(forall {all} (=> (scan a b i j last) (= last (select a i))))"),
        ],
    )
}

/// An enumeration is the program counter, and a record holds the rest.
fn turnstile() -> String {
    script(
        "(declare-datatype Arm ((locked) (free))) (declare-datatype Tally ((tally (coins Int) (guests Int))))
         (declare-fun gate (Arm Tally) Bool)",
        &[
            "(gate locked (tally 0 0))",
            "(forall ((t Tally)) (=> (gate locked t) (gate free (tally (+ (coins t) 1) (guests t)))))",
            "(forall ((t Tally)) (=> (gate free t) (gate locked (tally (coins t) (+ (guests t) 1)))))",
            "(forall ((t Tally)) (=> (gate locked t) (= (coins t) (guests t))))",
        ],
    )
}

#[test]
fn each_engine_finds_a_model_that_cvc5_confirms() {
    for (engine, clauses) in [
        ("watch", example("copy.smt2")),
        ("integers", example("queue.smt2")),
        ("guess-spacer", example("queue.smt2")),
        ("polynomial", example("squares.smt2")),
        ("guess", cursors()),
        ("guess-cases", turnstile()),
        ("spacer", turnstile()),
    ] {
        confirm(&["--engine", engine], &clauses);
        let result: Value = serde_json::from_str(&run(&["--engine", engine, "--json"], &clauses).stdout).unwrap();
        assert_eq!(result["quantifier_free"], true, "{engine}");
    }
}

#[test]
fn spacer_finds_a_lemma_about_all_cells() {
    let all = "((a (Array Int Int)) (i Int) (n Int) (j Int))";
    let clauses = [
        &format!("(forall {all} (clear a 0 n))")[..],
        &format!("(forall {all} (=> (and (clear a i n) (< i n)) (clear (store a i 0) (+ i 1) n)))"),
        &format!("(forall {all} (=> (and (clear a i n) (>= i n) (<= 0 j) (< j n)) (= (select a j) 0)))"),
    ];
    confirm(&["--engine", "spacer-forall"], &script("(declare-fun clear ((Array Int Int) Int Int) Bool)", &clauses));
}

#[test]
fn a_derivation_has_the_values_of_arrays_and_records() {
    let output = run(&["--witness"], &example("vault.smt2")).stdout;
    let lines: Vec<&str> = output.lines().collect();
    assert_eq!(lines[..2], ["unsat", "1: (state (vault shut (store ((as const (Array Int Int)) 0) 1 5))) by line 8"]);
    assert!(output.contains("(vault open (store ((as const (Array Int Int)) 0) 1 (- 1)))"), "{output}");
    assert!(lines.last().unwrap().contains("false by line 12"), "{output}");
    assert_eq!(verdict(&["--engine", "unfolding"], &example("stamps.smt2")), "unsat");
}

#[test]
fn printed_problems_have_the_same_verdict() {
    let names = ["copy", "queue", "vault"].map(|name| example(&format!("{name}.smt2")));
    for clauses in names.into_iter().chain([turnstile()]) {
        let print = |flags: &[&str]| feed(command(&[&["translate", "-"], flags].concat()), &clauses).stdout;
        let wanted = verdict(&[], &clauses);
        let words = if wanted == "sat" { ["valid", "invalid"] } else { ["invalid", "valid"] };
        assert_eq!(verdict(&[], &print(&["--to", "horn"])), wanted);
        assert_eq!([print(&[]), print(&["--dual"])].map(|text| verdict(&["--format", "hes"], &text)), words);
    }
}

#[test]
fn an_engine_for_arithmetic_declines() {
    let run = run(&["--engine", "ice"], &example("queue.smt2"));
    assert!(run.stdout.starts_with("unknown") && run.stderr.contains("no chosen engine accepts"), "{}", run.stderr);
}

/// An operation on two values of four bits, as text and as a function.
type Operation = (&'static str, fn(u8, u8) -> u8);

fn signed(x: u8) -> i8 {
    (x << 4) as i8 >> 4
}

const UPDATES: [Operation; 12] = [
    ("(bvadd x y)", |x, y| x + y),
    ("(bvsub x #x3)", |x, _| x + 13),
    ("(bvadd (bvmul #x6 y) x)", |x, y| 6 * y + x),
    ("(bvnot y)", |_, y| !y),
    ("(bvshl x #x1)", |x, _| x << 1),
    ("(bvashr y #x1)", |_, y| (signed(y) >> 1) as u8),
    ("(bvsdiv x #xe)", |x, _| (signed(x) / -2) as u8),
    ("(bvsrem x #x3)", |x, _| (signed(x) % 3) as u8),
    ("(bvadd #x9 (bvurem y #x5))", |_, y| 9 + y % 5),
    ("(bvand x #x7)", |x, _| x & 7),
    ("(concat ((_ extract 1 0) x) ((_ extract 3 2) y))", |x, y| x << 2 | y >> 2),
    ("((_ sign_extend 2) ((_ extract 2 1) x))", |x, _| ((x << 5) as i8 >> 6) as u8),
];

const GUARDS: [Operation; 4] = [
    ("(bvult x y)", |x, y| u8::from(x < y)),
    ("(bvsle x y)", |x, y| u8::from(signed(x) <= signed(y))),
    ("(bvsgt (bvadd x #x5) y)", |x, y| u8::from(signed(x + 5) > signed(y))),
    ("(distinct x (bvneg y))", |x, y| u8::from((x + y) % 16 != 0)),
];

#[test]
fn bit_vectors_as_integers_agree_with_a_search_of_all_states() {
    let (all, mut verdicts) = ("((x (_ BitVec 4)) (y (_ BitVec 4)))", std::collections::BTreeMap::new());
    for seed in seeds(40) {
        let mut rng = Rng::with_seed(seed);
        let rules =
            [(); 2].map(|()| [rng.choice(GUARDS), rng.choice(UPDATES), rng.choice(UPDATES)].map(Option::unwrap));
        let mut reached = saddle_ir::Set::from_iter([(rng.u8(..16), rng.u8(..16))]);
        for visited in 0..256 {
            let Some((x, y)) = reached.get_index(visited).copied() else { break };
            let enabled = rules.iter().filter(|[guard, ..]| guard.1(x, y) == 1);
            reached.extend(enabled.map(|[_, first, second]| (first.1(x, y) % 16, second.1(x, y) % 16)));
        }
        let bad = if rng.bool() { reached[reached.len().min(8) - 1] } else { (rng.u8(..16), rng.u8(..16)) };
        let fact = |(x, y): (u8, u8)| format!("(p #x{x:x} #x{y:x})");
        let steps = rules.map(|[g, a, b]| format!("(forall {all} (=> (and (p x y) {}) (p {} {})))", g.0, a.0, b.0));
        let clauses = [&fact(reached[0])[..], &steps[0], &steps[1], &format!("(not {})", fact(bad))];
        let text = script("(declare-fun p ((_ BitVec 4) (_ BitVec 4)) Bool)", &clauses);
        let found = verdict(&["--engine", "integers", "--timeout", "3"], &text);
        assert_ne!(found, if reached.contains(&bad) { "sat" } else { "unsat" }, "seed {seed}: {text}");
        *verdicts.entry(found).or_insert(0) += 1;
    }
    assert!(verdicts.contains_key("sat") && verdicts.contains_key("unsat"), "{verdicts:?}");
}
