//! The protocol of SMT-LIB scripts, in a file and on standard input: errors, scopes, and other solvers' commands.

use crate::command::{command, feed};
use crate::scratch::Scratch;
use crate::smtlib::cvc5;

const COUNTER: &str = "(declare-rel p (Int)) (declare-rel bad ()) (declare-var x Int)
    (rule (p 0)) (rule (=> (and (p x) (< x 1)) (p (+ x 1))))";

/// The exit status and the output.
pub fn in_file(text: &str, flags: &str) -> (i32, String) {
    let scratch = Scratch::with(&[("s.smt2", text)]);
    let run = feed(scratch.command(&format!("s.smt2{flags}")), "");
    (run.status.unwrap(), run.stdout)
}

fn in_dialogue(text: &str, flags: &[&str]) -> String {
    feed(command(&[&["-"], flags].concat()), text).stdout
}

#[track_caller]
pub fn assert_replies(text: &str, wanted: &str) {
    assert_eq!(in_file(text, ""), (0, wanted.into()), "{text}");
    assert_eq!(in_dialogue(text, &[]), wanted, "{text}");
}

#[test]
fn a_mistake_is_reported_in_its_turn_though_no_question_rests_on_it() {
    let error = "(error \"line 1: unknown symbol `y`\")\n";
    for (text, before) in [
        ("(push 1) (assert y) (pop 1) (check-sat)", ""),
        ("(assert y) (reset) (check-sat)", ""),
        ("(define-fun f () Int y) (reset-assertions) (check-sat)", ""),
        ("(check-sat) (assert y)", "sat\n"),
        ("(assert y) (echo \"late\") (check-sat)", ""),
        ("(set-option :print-success true) (assert y) (check-sat)", "success\n"),
        ("(set-logic HORN) (declare-fun p (Int) Bool) (push 1) (assert (p y)) (pop 1) (check-sat)", ""),
        ("(push 1) (declare-const y Bool) (pop 1) (check-sat) (push 1) (assert y) (pop 1)", "sat\n"),
    ] {
        assert_eq!(in_file(text, ""), (2, format!("{before}{error}")), "{text}");
    }
}

#[test]
fn later_text_takes_no_answer_away() {
    for rest in [") (", "\"open", "(assert false) (check-sat)"] {
        let text = format!("(check-sat) (exit)\n{rest}");
        assert_replies(&text, "sat\n");
        let scratch = Scratch::with(&[("s.smt2", &text)]);
        scratch.expect(0, "s.smt2 --certificate c.json");
        scratch.expect(0, "check s.smt2 c.json");
    }
    let wanted = "sat\n(error \"line 2: this parenthesis is never closed\")\n";
    assert_eq!(in_file("(check-sat)\n(assert", ""), (2, wanted.into()));
}

#[test]
fn a_global_name_outlives_its_assertion() {
    let opening = "(set-option :global-declarations true) (declare-const x Int) (push 1)";
    for forget in ["(pop 1)", "(reset-assertions)"] {
        let names = "(assert (! (> x 3) :named big)) (assert (and false (! (not big) :named small)))";
        let questions = "(assert small) (check-sat) (get-value (big)) (assert (= x 4)) (check-sat)";
        assert_replies(&format!("{opening} {names} {forget} {questions}"), "sat\n((big false))\nunsat\n");
    }
    let foreign =
        "(declare-const s String) (assert (! (= s s) :named same)) (pop 1) (check-sat) (assert same) (check-sat)";
    assert_replies(&format!("{opening} {foreign}"), "sat\nunknown\n");
    let horn = "(set-logic HORN) (declare-fun p (Int) Bool) (push 1) (assert (! (p 1) :named fact)) (pop 1)
        (assert (not (p 1))) (check-sat) (assert fact) (check-sat)";
    assert_replies(&format!("(set-option :global-declarations true) {horn}"), "sat\nunsat\n");
}

#[test]
fn the_error_behaviour_is_as_reported() {
    let error = "unsat\n(error \"no model is available\")\n";
    let text = "(assert false) (check-sat) (get-model) (echo \"on\")";
    assert_replies(text, &format!("{error}\"on\"\n"));
    let asking = format!("(get-info :error-behavior) {text}");
    let stopped = "(:error-behavior immediate-exit)\nunsat\n(error \"line 1: no model is available\")\n";
    assert_eq!(in_file(&asking, ""), (2, stopped.into()));
    assert_eq!(in_dialogue(&asking, &[]), format!("(:error-behavior continued-execution)\n{error}\"on\"\n"));
}

#[test]
fn a_faulty_clause_is_refused_and_leaves_nothing_behind() {
    let clauses = "(set-logic HORN) (declare-fun p (Int) Bool) (assert (p 1 2)) (assert (p 1)) (check-sat)";
    let error = "(error \"line 1: `p` takes 1 arguments, not 2\")";
    let replies = in_dialogue(&format!("(set-option :print-success true) {clauses}"), &[]);
    assert_eq!(Vec::from_iter(replies.lines()), ["success", "success", "success", error, "success", "sat"]);
    let rules = "(declare-rel p (Int)) (rule (p 1 2)) (rule (p 1)) (query p)";
    assert_eq!(in_dialogue(rules, &[]), format!("{error}\nsat\n"));
    let alias = "(set-logic HORN) (define-sort B () Bool) (declare-fun p (Int) B) (assert (p 1 2)) (check-sat)";
    assert_eq!(in_dialogue(alias, &[]), format!("{error}\nsat\n"));
    let after_foreign = "(declare-const s String) (push 1) (assert (= s s)) (assert y) (pop 1) (check-sat)";
    assert_eq!(in_dialogue(after_foreign, &[]), "(error \"line 1: unknown symbol `y`\")\nsat\n");
}

#[test]
fn a_script_is_recognised_whichever_command_opens_it() {
    for opening in ["(reset)", "(reset-assertions)", "(pop 0)", "(push 1)"] {
        let text = format!("{opening} (check-sat)");
        assert_eq!(in_dialogue(&text, &[]), "sat\n");
        assert_eq!(Scratch::with(&[("script", &text)]).expect(0, "solve script").stdout, "sat\n");
    }
}

#[test]
fn the_commands_of_other_solvers_and_versions_are_no_mistakes() {
    for (commands, wanted) in [
        ("(check-sat-using (then simplify smt) :timeout 5)", "sat\n"),
        ("(assert (< x 0)) (check-sat-using smt)", "unsat\n"),
        ("(declare-const b Bool) (assert (not b)) (check-sat b) (check-sat)", "unsat\nsat\n"),
        ("(simplify (+ x 0)) (apply qe) (check-sat)", "unsupported\nunsupported\nsat\n"),
        (
            "(assert-soft (< x 0)) (minimize x) (check-sat) (get-objectives)",
            "unsupported\nunsupported\nsat\nunsupported\n",
        ),
        ("(declare-sort-parameter A) (declare-fun id (A) A) (check-sat)", "unsupported\nsat\n"),
        ("(declare-const f (-> Int Int)) (check-sat) (assert (= (@ f x) 0)) (check-sat)", "sat\nunknown\n"),
        ("(assert ((lambda ((y Int)) true) x)) (check-sat)", "unknown\n"),
        ("(assert (= x (ubv_to_int ((_ int_to_bv 8) x)))) (check-sat)", "sat\n"),
        // To pass over this one would give `sat`.
        ("(push 1) (assert-not (> x 0)) (check-sat) (pop 1) (check-sat)", "unsupported\nunknown\nsat\n"),
    ] {
        assert_replies(&format!("(declare-const x Int) (assert (> x 0)) {commands}"), wanted);
    }
    assert_eq!(in_file("(asert false) (check-sat)", "").0, 2);
}

#[test]
fn two_stars_are_exponentiation() {
    let facts =
        "(= (** x 2) (* x x)) (= (** x 0) (** 0 0) 1) (= (** (- 2) 3) (- 8)) (= (** 2 70) 1180591620717411303424)";
    assert_replies(&format!("(declare-const x Int) (assert (not (and {facts}))) (check-sat)"), "unsat\n");
    assert_replies("(assert (= (** 2 (- 1)) 0)) (check-sat)", "unknown\n");
}

#[test]
fn a_query_prints_what_its_attributes_ask_for() {
    let script = |bound: u8, query: &str| format!("{COUNTER} (rule (=> (and (p x) (> x {bound})) bad)) {query}");
    let derivation =
        "sat\n1: (p 0) by line 2\n2: (p 1) by line 2 from 1\n3: bad by line 2 from 2\n4: false by line 2 from 3\n";
    assert_replies(&script(0, "(query bad :print-answer true)"), derivation);
    assert_replies(&script(0, "(query bad :print-certificate true)"), derivation);
    assert_replies(&script(0, "(set-option :fp.print_answer true) (query bad)"), derivation);
    assert_replies(&script(0, "(query bad :print-answer false)"), "sat\n");
    assert_replies(&script(1, "(query bad :print-answer true)"), "unsat\n");
    let (_, printed) = in_file(&script(1, "(query bad :print-certificate true)"), "");
    let model = printed.strip_prefix("unsat\n(").and_then(|rest| rest.strip_suffix(")\n")).expect(&printed);
    let claim = "(and (p 0) (=> (p x) (< x 1) (p (+ x 1))) (=> (p x) (> x 1) bad) (not bad))";
    assert_eq!(cvc5(&format!("{model} (declare-const x Int) (assert (not {claim})) (check-sat)")), "unsat");
}

#[test]
fn a_model_is_printed_once() {
    let text = "(set-logic HORN) (declare-fun p (Int) Bool) (assert (forall ((x Int)) (p x))) (check-sat) (get-model)";
    let (_, once) = in_file(text, "");
    assert_eq!(once.matches("define-fun").count(), 1);
    for flag in ["--model", "--witness"] {
        assert_eq!(in_file(text, &format!(" {flag}")), (0, once.clone()));
        assert_eq!(
            in_dialogue(&text.replace("(get-model)", "(get-model) (check-sat) (get-model)"), &[flag]),
            once.repeat(2)
        );
    }
}

#[test]
fn under_the_options_for_chc_comp_only_the_model_follows_the_verdict() {
    let definition = include_str!("../../ci/entry/share/benchexec/chc-comp.xml");
    let options = definition.split("<option name=\"").skip(1).filter_map(|rest| rest.split('"').next());
    let arguments: Vec<&str> = ["benchmarks/horn/tree-size.smt2", "--model"].into_iter().chain(options).collect();
    let run = feed(command(&arguments), "");
    assert!(run.stdout.starts_with("sat\n(") && run.stderr.is_empty(), "{}{}", run.stdout, run.stderr);
}
