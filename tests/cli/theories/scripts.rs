//! SMT-LIB scripts and `.hes` files in the theories: verdicts, models, mistakes and limits.

use std::process::Command;

use crate::command::{command, feed};
use crate::scratch::Scratch;
use crate::scripts::{assert_replies, in_file};
use crate::smtlib::cvc5;

const OPTION: &str =
    "(declare-datatype Maybe ((none) (some (value Int)))) (declare-const m Maybe) (declare-const n Maybe)";

#[test]
fn verdicts_are_cvc5s_and_it_accepts_the_models() {
    let byte = "(declare-const x (_ BitVec 8)) (declare-const y (_ BitVec 8))";
    let table = "(declare-const a (Array Int (Array Int Real))) (declare-const i Int)";
    let flags = "(declare-const f (Array Bool Bool)) (declare-const g (Array Bool Bool))";
    for (declarations, formula) in [
        (byte, "(and (= (bvmul x y) #x0f) (bvugt x #x10) (bvslt y #x00))"),
        (byte, "(distinct (bvudiv x #x00) #xff)"),
        (byte, "(forall ((z (_ BitVec 8))) (bvule z x))"),
        (byte, "(forall ((z (_ BitVec 8))) (bvult z x))"),
        (table, "(and (= (select (select a i) 2) 5.0) (= (select (select a 3) 2) 1.0))"),
        (table, "(distinct (store a i (select a i)) a)"),
        (table, "(and (forall ((k Int)) (> (select (select a 0) k) 0)) (< (select (select a 0) (+ i 1)) 0))"),
        (flags, "(and (distinct f g) (= (select f true) (select g true)) (= (select f false) (select g false)))"),
        (OPTION, "(and (distinct m n) ((_ is some) m) (= (match m ((none 0) ((some v) v))) 4))"),
        (OPTION, "(and (= m n none) (distinct (value m) (value n)))"),
        (OPTION, "(and ((_ is some) m) (distinct m (some (value m))))"),
    ] {
        let question = format!("(assert {formula}) (check-sat)");
        let (_, output) = in_file(&format!("{declarations} {question}"), " --model");
        let (verdict, model) = output.split_once('\n').unwrap();
        assert_eq!(verdict, cvc5(&format!("{declarations} {question}")), "{formula}");
        if verdict == "sat" {
            let sorts = declarations.split("(declare-const").next().unwrap();
            assert_eq!(cvc5(&format!("{sorts} {} {question}", &model[1..model.len() - 2])), "sat", "{model}");
        }
    }
}

#[test]
fn a_model_of_quantified_arrays_can_be_written_and_read_again() {
    for formula in [
        "(forall ((i Int)) (=> (and (<= 1 i) (<= i 12)) (= (select a i) (* 3 i))))",
        "(forall ((i Int)) (= (select a i) (ite (and (<= 0 i) (< i 3)) (- i) 9)))",
        "(and (= (select a 2) 5) (forall ((i Int) (j Int)) (=> (and (<= 0 i) (< i j) (< j 4)) (< (select a i) (select a j)))))",
    ] {
        let question = format!("(assert {formula}) (check-sat)");
        let (_, output) = in_file(&format!("(declare-const a (Array Int Int)) {question} (get-model)"), "");
        let model = output.strip_prefix("sat\n(\n").and_then(|rest| rest.strip_suffix(")\n"));
        let model = model.unwrap_or_else(|| panic!("{formula}: {output}"));
        assert_eq!(cvc5(&format!("{model} (assert (not {formula})) (check-sat)")), "unsat", "{model}");
        assert_replies(&format!("{model} (assert (not {formula})) (check-sat)"), "unsat\n");
    }
}

#[test]
fn a_constructor_that_shares_its_name_is_printed_with_its_sort() {
    let sorts = "(declare-datatype Door ((shut) (ajar))) (declare-datatype Valve ((shut) (open)))";
    let script =
        format!("{sorts} (declare-const d Door) (assert (distinct d ajar)) (check-sat) (get-model) (get-value (d))");
    assert_replies(&script, "sat\n(\n  (define-fun d () Door (as shut Door))\n)\n((d (as shut Door)))\n");
    let clauses = "(declare-fun p (Door) Bool) (assert (p (as shut Door))) (assert (forall ((d Door)) (not (p d))))";
    let (_, derivation) = in_file(&format!("{sorts} {clauses} (check-sat)"), " --witness");
    assert!(derivation.starts_with("unsat\n1: (p (as shut Door))"), "{derivation}");
}

#[test]
fn z3s_own_operators_on_bits_have_its_values() {
    let operands = Vec::from_iter((0..64).map(|pair| format!("(x #b{:03b}) (y #b{:03b})", pair / 8, pair % 8)));
    for term in [
        "(bvumul_noovfl x y)",
        "(bvsmul_noovfl x y)",
        "(bvsmul_noudfl x y)",
        "(ext_rotate_left x y)",
        "(ext_rotate_right x y)",
        "((_ bit2bool 1) x)",
    ] {
        let asked: String = operands.iter().map(|bindings| format!("(let ({bindings}) {term})")).collect();
        let (_, output) = in_file(&format!("(check-sat) (get-value ({asked}))"), "");
        let pairs = saddle_translators::sexp::parse(&output).unwrap().remove(1);
        // Some versions of Z3 fold `bvsmul_noovfl` of constants wrongly, so it gets the table over two variables.
        let mut rows = String::new();
        for (bindings, pair) in operands.iter().zip(pairs.list().unwrap()) {
            rows += &format!("(and {} (= {term} {}))", bindings.replace('(', "(= "), pair.list().unwrap()[1]);
        }
        let mut z3 = Command::new("z3");
        z3.arg("-in");
        let variables = "(declare-const x (_ BitVec 3)) (declare-const y (_ BitVec 3))";
        assert_eq!(
            feed(z3, &format!("{variables} (assert (not (or {rows}))) (check-sat)")).stdout,
            "unsat\n",
            "{term}"
        );
    }
}

#[test]
fn the_field_of_another_constructor_is_any_value() {
    assert_replies(&format!("{OPTION} (assert (= (value none) 7)) (check-sat)"), "sat\n");
    // Under a quantifier only one such function is tried, and that refutes nothing.
    assert_replies(
        &format!("{OPTION} (assert (forall ((k Maybe)) (=> (= k none) (= (value k) 7)))) (check-sat)"),
        "unknown\n",
    );
    let clauses =
        "(declare-fun p (Maybe) Bool) (assert (p none)) (assert (forall ((k Maybe)) (=> (p k) (= (value k) 7))))";
    let datatype = OPTION.split("(declare-const").next().unwrap();
    assert_replies(&format!("{datatype} {clauses} (check-sat)"), "unknown\n");
}

#[test]
fn the_spellings_of_other_tools_are_read() {
    for (text, wanted) in [
        (
            "(declare-datatypes () ((Hue red green))) (declare-const h Hue) (assert (not (is-red h))) (check-sat) (get-value (h))",
            "sat\n((h green))\n",
        ),
        (
            "(declare-datatypes ((B 0) (A 0)) (((b (inner A))) ((a (n Int))))) (assert (= (n (inner (b (a 1)))) 2)) (check-sat)",
            "unsat\n",
        ),
        (
            "(declare-datatype P ((p (x Int)))) (declare-datatype Q ((q (x Bool)))) (assert (and (x (q true)) (= (x (p 2)) 2))) (check-sat)",
            "sat\n",
        ),
        (
            "(declare-datatype P ((nil))) (declare-datatype Q ((nil) (one))) (assert (= one (as nil Q))) (check-sat)",
            "unsat\n",
        ),
        (
            "(declare-datatype |a pair| ((|make it| (|left one| Int)))) (declare-const c |a pair|) (assert (= c ((_ update-field |left one|) c 3))) (check-sat) (get-value (c))",
            "sat\n((c (|make it| 3)))\n",
        ),
        (
            "(push 1) (declare-datatype T ((u))) (pop 1) (declare-datatype T ((u) (v))) (assert (distinct u v)) (check-sat)",
            "sat\n",
        ),
        (
            "(declare-const x (_ BitVec 5)) (assert (= (bvsrem_i x (_ bv39 5)) #b00110)) (assert (bvult x #b00111)) (check-sat) (get-value (x (bvnot x)))",
            "sat\n((x #b00110) ((bvnot x) #b11001))\n",
        ),
        (
            "(declare-datatype L ((end) (link (rest (Array Int L))))) (declare-const x Int) (check-sat) (assert (= end end)) (check-sat)",
            "sat\nunknown\n",
        ),
    ] {
        assert_replies(text, wanted);
    }
}

#[test]
fn a_sort_error_has_status_2_and_its_place() {
    let declarations = format!("{OPTION} (declare-const x (_ BitVec 8)) (declare-const a (Array Int Bool))\n");
    for (text, culprit, message) in [
        ("(assert (= x #x001))", "#x001", "expected a bit-vector of width 8, found a bit-vector of width 12"),
        ("(assert (bvult x (bvadd x x 1)))", "1)", "expected a bit-vector of width 8, found an integer"),
        ("(assert (< x 1))", "x", "expected a number, found a bit-vector of width 8"),
        ("(assert (select a x))", "x", "expected an integer"),
        ("(assert (select x 0))", "x", "expected an array"),
        ("(assert (= a (store a 0 1)))", "1", "expected a formula"),
        ("(assert (select a))", "(select", "`select` takes 2 arguments"),
        ("(assert (= x ((_ extract 8 1) x)))", "((_", "the first index must be below the width"),
        ("(assert (= x #xg1))", "#xg1", "is no bit-vector"),
        ("(assert (= m (some true)))", "true", "expected an integer"),
        ("(assert (= m (ite true m 0)))", "0", "expected a term of sort Maybe"),
        ("(assert ((_ is some) x))", "((_", "`some` is no constructor of the sort (_ BitVec 8)"),
        ("(assert (match m ((none true))))", "((none", "no case matches `some`"),
        ("(declare-const z (_ BitVec 0))", "0", "a bit-vector needs a bit"),
        ("(declare-datatype D ((d (f Int) (f Int))))", "f Int))", "`f` is already declared"),
        ("(declare-datatype D ((d (f Itn))))", "Itn", "unknown sort `Itn`"),
    ] {
        let run = Scratch::with(&[("s.smt2", &format!("{declarations}{text} (check-sat)"))]).expect(2, "s.smt2");
        let place = format!("s.smt2:2:{}", text.find(culprit).unwrap() + 1);
        assert!(run.stderr.contains(message) && run.stderr.contains(&place), "{text}: {}", run.stderr);
    }
}

#[test]
fn a_sort_past_a_limit_gets_no_answer_and_the_limit() {
    let nested = (0..33).fold("Int".to_owned(), |inner, _| format!("(Array Int {inner})"));
    let doubling: String =
        (0..20).map(|i| format!("(declare-datatype T{} ((t{i} (l{i} T{i}) (r{i} T{i}))))", i + 1)).collect();
    for (text, limit) in [
        ("(declare-const x (_ BitVec 65537))".to_owned(), "more than 65536 bits"),
        ("(declare-const x (_ BitVec 99999999999999999999999))".into(), "more than 65536 bits"),
        ("(define-const x Bool (= #b1 (bvredor ((_ repeat 4000000000) #xff))))".into(), "more than 65536 bits"),
        (format!("(declare-const x {nested})"), "nested more than 32 deep"),
        (
            format!("(define-sort T0 () Int) {doubling} (declare-const x T20)"),
            "more than 100000 constructors and fields",
        ),
    ] {
        let (status, output) = in_file(&format!("{text} (assert (= x x)) (check-sat) (get-info :reason-unknown)"), "");
        assert!(status == 0 && output.starts_with("unknown\n") && output.contains(limit), "{output}");
    }
    assert_replies("(declare-const x (_ BitVec 65536)) (assert (= x (bvneg (_ bv1 65536)))) (check-sat)", "sat\n");
}

#[test]
fn fixpoint_logic_has_the_theories() {
    let solve = |text: &str| feed(command(&["-", "--format", "hes"]), text);
    let lamp = "type Mode = off | on (level: bits 4);
        P off (fill (array int real) 0) s.t.
        P (m: Mode) (log: array int real): bool =nu
            select log 3 / 2 < LIMIT /\\ (is_on m => extract 0 0 (level m) = #b0) /\\
            P (on (bvadd (level m) #x2)) (store log 3 1);";
    assert!(solve(&lamp.replace("LIMIT", "0.6")).stdout.starts_with("valid\n"));
    assert!(solve(&lamp.replace("LIMIT", "0.5")).stdout.starts_with("invalid\n"));
    let span = "type Span = span (low: int) (high: int); forall (s: Span). Ends s s.t.
        Ends (s: Span): bool =mu high s <= low s \\/ Ends (span (low s + STEP) (high s));";
    assert!(solve(&span.replace("STEP", "1")).stdout.starts_with("valid\n"));
    assert!(solve(&span.replace("STEP", "0")).stdout.starts_with("invalid\n"));
    // No word is reserved.
    assert!(solve("type 1 = true s.t. type (select: int): bool =nu select > 0;").stdout.starts_with("valid\n"));
    for (text, message) in [
        ("forall (x: bits 8). bvult x 1", "1:29"),
        ("forall (x: bits 0). true", "expected `int`, `real`"),
        ("type T = a | a; true", "a is defined twice"),
        ("forall (x: bits 8). extract x = x", "takes 2 numerals first"),
    ] {
        let run = Scratch::with(&[("p.hes", text)]).expect(2, "p.hes");
        assert!(run.stderr.contains(message), "{}", run.stderr);
    }
}
