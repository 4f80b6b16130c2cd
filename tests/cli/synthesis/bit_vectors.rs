//! Tests of synthesis over bit-vectors. In the problems, `Word` stands for the sort of the given width.

use std::collections::BTreeSet;

use super::{answer, confirm, confirmed, example};
use crate::scratch::Scratch;
use crate::seeds::{is_first_batch, seeds};

/// A problem about the words `x` and `y`.
fn problem(width: u32, functions: &str, constraints: &[impl AsRef<str>]) -> String {
    let constraints: String =
        constraints.iter().map(|formula| format!("(constraint {})\n", formula.as_ref())).collect();
    format!("(set-logic BV)\n{functions}\n(declare-var x Word) (declare-var y Word)\n{constraints}(check-synth)\n")
        .replace("Word", &format!("(_ BitVec {width})"))
}

/// A function of two words with one nonterminal.
fn binary(productions: &str) -> String {
    format!("(synth-fun f ((a Word) (b Word)) Word ((S Word)) ((S Word ({productions}))))")
}

/// Examples of a function of two 64-bit words, at random arguments.
fn examples(count: usize, function: impl Fn(u64, u64) -> u64) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(0);
    let mut examples = Vec::new();
    for _ in 0..count {
        let (a, b) = (random.u64(..), random.u64(..));
        examples.push(format!("(= (f #x{a:016x} #x{b:016x}) #x{:016x})", function(a, b)));
    }
    examples
}

#[test]
fn each_learner_solves_a_relation() {
    let function = "(synth-fun f ((a Word) (b Word)) Word ((S Word) (B Bool))
        ((S Word (a b (ite B S S))) (B Bool ((bvslt S S)))))";
    let constraints = ["(bvsge (f x y) x)", "(bvsge (f x y) y)", "(or (= (f x y) x) (= (f x y) y))"];
    for engines in ["", "enumerate", "unify", "sketch"] {
        confirmed(engines, &problem(8, function, &constraints));
    }
}

#[test]
fn a_function_needs_no_grammar() {
    let function = "(synth-fun f ((a Word) (b Word)) Word)";
    confirmed("", &problem(32, function, &["(= (bvadd (bvnot (f x y)) x) y)"]));
    confirmed("", &problem(16, function, &["(= (f x y) (f y x))", "(bvule (f x y) x)", "(= (f x x) x)"]));
    confirmed("instances", &problem(32, function, &["(distinct (bvnot (f x y)) x)"]));
    confirmed("enumerate", &problem(8, "(synth-fun f ((a Word)) (_ BitVec 12))", &["(= ((_ extract 11 4) (f x)) x)"]));
    assert_eq!(answer("", &problem(32, function, &["(bvugt (f x y) x)"])), "infeasible\n");
}

#[test]
fn a_condition_may_be_built_into_a_defined_function() {
    let one = "#x0000000000000001";
    let functions = format!(
        "(define-fun when ((c Word) (u Word) (v Word)) Word (ite (= c {one}) u v)) {}",
        binary(&format!("a b {one} (bvnot S) (bvand S S) (bvxor S S) (bvadd S S) (when S S S)"))
    );
    let wanted = |a: u64, b: u64| match (a & 1, b & 1) {
        (1, _) => !a.wrapping_add(b),
        (_, 1) => a ^ b,
        _ => 1,
    };
    let mut constraints = examples(200, wanted);
    // This word is the least 64-bit integer, which stands for an unknown number in the evaluator.
    constraints.push("(= (f #x8000000000000001 #x0000000000000001) #x7ffffffffffffffd)".into());
    constraints.push("(= (f #x8000000000000000 #x8000000000000000) #x0000000000000001)".into());
    confirmed("unify", &problem(64, &functions, &constraints));
}

#[test]
fn deduction_finds_large_terms_and_any_constant() {
    let operators = "(bvnot S) (bvand S S) (bvor S S) (bvxor S S) (bvadd S S) (bvmul S S)";
    let large = |a: u64, b: u64| !(a.wrapping_mul(b) ^ (a & b)).wrapping_add(a.wrapping_mul(a) | b);
    confirmed("unify", &problem(64, &binary(&format!("a b {operators}")), &examples(40, large)));

    let function = binary(&format!("a b (Constant Word) {operators}"));
    let solution =
        confirmed("unify", &problem(64, &function, &examples(40, |a, b| a.wrapping_add(b) ^ 0x1234_5678_9abc)));
    assert!(solution.contains("#x0000123456789abc"), "{solution}");
}

#[test]
fn a_predicate_is_a_tree_of_comparisons() {
    let function = "(synth-fun f ((a Word) (b Word)) Bool ((B Bool) (S Word))
        ((B Bool ((not B) (and B B) (or B B) (bvult S S) (= S S)))
         (S Word (a b #x0 (bvneg S) (bvand S S) (bvadd S S)))))";
    confirmed("unify", &problem(4, function, &["(= (f x y) (bvslt (bvmul x y) x))"]));
}

#[test]
fn a_definition_is_spelled_with_the_operators_of_the_grammar() {
    let function = binary("a b #x01 (bvnot S) (bvor S S) (bvsub S S) (bvshl S S) (bvudiv S S)");
    let definition = "(bvand (bvudiv (bvadd x #xff) (bvsub y x)) (bvshl (bvudiv y #x0d) (bvsub x y)))";
    confirmed("z3", &problem(8, &function, &[format!("(= (f x y) {definition})")]));
}

#[test]
fn words_may_be_wider_than_the_machine_has_them() {
    let constraint = "(bvult (bvsub (f x y) (bvadd x (_ bv1000 100))) (_ bv2 100))";
    confirmed("", &problem(100, &binary("a b (Constant Word) (bvadd S S)"), &[constraint]));
}

#[test]
fn an_invariant_may_speak_of_bit_vectors() {
    let clauses = "(synth-fun even ((n Word)) Bool)
        (chc-constraint ((n Word)) (= n #x00) (even n))
        (chc-constraint ((n Word) (m Word)) (and (even n) (= m (bvadd n #x02))) (even m))
        (chc-constraint ((n Word)) (and (even n) (= n #x07)) false)";
    confirmed("", &problem(8, clauses, &[] as &[&str]));
}

#[test]
fn version_1_has_its_own_sort_and_boolean_reductions() {
    let rounding = example("round-up");
    let solution = answer("", &rounding);
    assert!(solution.starts_with("(define-fun aligned ((address (BitVec 16))) (BitVec 16) "), "{solution}");
    confirm(&rounding.replace("(BitVec", "(_ BitVec"), &solution.replace("(BitVec", "(_ BitVec"));

    let reduction = "(synth-fun f ((a (BitVec 8))) Bool ((Start Bool ((bvredand a) (bvredor a)))))
        (declare-var x (BitVec 8)) (constraint (= (f x) (bvugt x #x00))) (check-synth)";
    assert_eq!(answer("", reduction), "(define-fun f ((a (BitVec 8))) Bool (bvredor a))\n");
}

#[test]
fn other_theories_and_wrong_widths_are_named() {
    for (sort, reason) in [("String", "the sort `String` at line 2"), ("(Array Int Int)", "the sort (Array Int Int)")] {
        let text = format!("(set-logic ALL)\n(synth-fun f ((a {sort})) Int) (check-synth)");
        let run = Scratch::with(&[("p.sl", &text)]).expect(0, "p.sl");
        assert!(run.stdout == "fail\n" && run.stderr.contains(reason), "{}", run.stderr);
    }
    let text = problem(8, &binary("a (bvadd S #x1)"), &["(= (f x y) x)"]);
    Scratch::with(&[("p.sl", &text)]).expect_refusal("p.sl", "expected a bit-vector of width 8");
}

/// The values of a term over 4 bits on three examples.
type Vector = [u8; 3];
type Operator = (&'static str, fn(u8, u8) -> u8);

/// Only the lowest four bits of a result count.
const OPERATORS: [Operator; 8] = [
    ("bvadd", |u, v| u + v),
    ("bvsub", u8::wrapping_sub),
    ("bvmul", |u, v| u * v),
    ("bvudiv", |u, v| u.checked_div(v).unwrap_or(15)),
    ("bvurem", |u, v| u.checked_rem(v).unwrap_or(u)),
    ("bvnand", |u, v| !(u & v)),
    ("bvshl", |u, v| u.unbounded_shl(v.into())),
    ("bvlshr", |u, v| u.unbounded_shr(v.into())),
];

/// A problem whose grammar has three levels, and whether listing all its terms gives a solution.
fn generate(random: &mut fastrand::Rng) -> (String, bool) {
    let [a, b]: [Vector; 2] = [(); 2].map(|()| [(); 3].map(|()| random.u8(0..16)));
    let (mut vectors, mut rules) = (BTreeSet::from([a, b, [1; 3]]), "(N2 Word (a b #x1))".to_owned());
    for level in [1, 0] {
        let (mut results, mut productions) = (BTreeSet::new(), String::new());
        for (name, operation) in random.choose_multiple(OPERATORS, 2) {
            for u in &vectors {
                results.extend(vectors.iter().map(|v| std::array::from_fn(|i| operation(u[i], v[i]) & 15)));
            }
            productions += &format!("({name} N{0} N{0})", level + 1);
        }
        (vectors, rules) = (results, format!("(N{level} Word ({productions})) {rules}"));
    }
    let mut wanted: Vector = *random.choice(&vectors).unwrap();
    wanted[0] ^= random.u8(0..2) << 2;
    let examples = [0, 1, 2].map(|i| format!("(= (f #x{:x} #x{:x}) #x{:x})", a[i], b[i], wanted[i]));
    let function = format!("(synth-fun f ((a Word) (b Word)) Word ((N0 Word) (N1 Word) (N2 Word)) ({rules}))");
    (problem(4, &function, &examples), vectors.contains(&wanted))
}

#[test]
fn generated_grammars_get_the_verdict_of_listing_all_terms() {
    let mut verdicts = BTreeSet::new();
    for seed in seeds(16) {
        let (problem, is_feasible) = generate(&mut fastrand::Rng::with_seed(seed));
        for engines in ["enumerate", "unify", "sketch"] {
            match answer(engines, &problem).as_str() {
                "fail\n" => assert!(!is_first_batch(), "{engines} gives no answer to {problem}"),
                "infeasible\n" => assert!(!is_feasible, "{problem}"),
                solution => confirm(&problem, solution),
            }
        }
        verdicts.insert(is_feasible);
    }
    assert!(verdicts.len() == 2 || !is_first_batch());
}
