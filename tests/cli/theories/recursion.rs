//! Recursive datatypes in each format, with verdicts and models that cvc5 confirms.

use fastrand::Rng;
use saddle_translators::sexp;

use crate::command::{command, feed};
use crate::horn::{run, script, verdict};
use crate::scratch::Scratch;
use crate::scripts::{assert_replies, in_file};
use crate::seeds::seeds;
use crate::smtlib::cvc5;

const LIST: &str = "(declare-datatype Ints ((end) (link (first Int) (rest Ints))))";
const FOREST: &str = "(declare-datatypes ((Tree 0) (Forest 0))
    (((node (label Int) (children Forest))) ((grown (oldest Tree) (others Forest)) (bare))))";
const ANY_LIST: &str = "(declare-datatype L (par (T) ((end) (link (first T) (rest (L T))))))";

/// A term of `FOREST` of the sort `Int`, `Tree` or `Forest`.
fn term(random: &mut Rng, sort: &str, depth: u32) -> String {
    let forms: &[&[&str]] = match (sort, depth) {
        ("Int", 0) => &[&["0"], &["n"]],
        ("Int", _) => &[&["label", "Tree"], &["+", "Int", "Int"]],
        ("Tree", 0) => &[&["s"], &["t"]],
        ("Tree", _) => &[&["node", "Int", "Forest"], &["oldest", "Forest"]],
        (_, 0) => &[&["f"], &["bare"]],
        _ => &[&["grown", "Tree", "Forest"], &["children", "Tree"], &["others", "Forest"]],
    };
    let [head, operands @ ..] = forms[random.usize(..forms.len())] else { unreachable!("no form is empty") };
    let mut text = String::from(*head);
    for operand in operands {
        let below = random.u32(..depth);
        text += &format!(" {}", term(random, operand, below));
    }
    if operands.is_empty() { text } else { format!("({text})") }
}

#[test]
fn generated_formulas_over_trees_and_forests_agree_with_cvc5() {
    let constants = "(declare-const n Int) (declare-const s Tree) (declare-const t Tree) (declare-const f Forest)";
    let mut verdicts = std::collections::BTreeSet::new();
    for seed in seeds(30) {
        let (mut random, mut text) = (Rng::with_seed(seed), format!("{FOREST} {constants}"));
        for _ in 0..4 {
            let sort = random.choice(["Int", "Tree", "Forest"]).unwrap();
            let (relation, depth) = (random.choice(["=", "=", "distinct"]).unwrap(), random.u32(..3));
            text += &format!("(assert ({relation} {} {}))", term(&mut random, sort, depth), term(&mut random, sort, 2));
        }
        text += "(check-sat)";
        let wanted = cvc5(&text);
        assert_eq!(verdict(&[], &text), wanted, "{text}");
        verdicts.insert(wanted);
    }
    assert_eq!(Vec::from_iter(verdicts), ["sat", "unsat"]);
}

#[test]
fn values_are_finite_and_are_printed() {
    let list = format!("{LIST} (declare-const l Ints)");
    assert_replies(&format!("{list} (assert (= l (link 1 (link 2 l)))) (check-sat)"), "unsat\n");
    let question = "(assert (= (link 1 l) (link 1 (link 2 end)))) (check-sat) (get-value (l))";
    assert_replies(&format!("{list} {question}"), "sat\n((l (link 2 end)))\n");
}

#[test]
fn the_field_of_another_constructor_is_open() {
    assert_replies(&format!("{LIST} (assert (= (rest end) (link 7 end))) (check-sat)"), "sat\n");
    let clauses = |condition: &str| {
        let query = format!("(forall ((l Ints)) (=> (and (p l) {condition}) false))");
        script(&format!("{LIST} (declare-fun p (Ints) Bool)"), &["(p (link 1 end))", &query])
    };
    assert_eq!(verdict(&[], &clauses("(= (rest l) end)")), "unsat");
    assert_eq!(verdict(&[], &clauses("((_ is link) l) (= (first l) 2)")), "sat");
    assert_eq!(verdict(&[], &clauses("(= (rest (rest l)) end)")), "unknown");
}

#[test]
fn a_nested_instance_is_one_sort_wherever_it_is_written() {
    let rose = format!("{ANY_LIST} (declare-datatype Rose ((rose (petals (L Rose))))) (declare-const l (L Rose))");
    assert_replies(&format!("{rose} (assert (= l (link (rose l) (as end (L Rose))))) (check-sat)"), "unsat\n");
    assert_replies(&format!("{rose} (assert (= (petals (first l)) (rest l))) (check-sat)"), "sat\n");
    let generic = "(declare-datatype R (par (T) ((r (it T) (below (L (R T)))))))";
    let claim = "(declare-const l (L (R Int))) (assert (distinct (below (r 1 l)) l)) (check-sat)";
    assert_replies(&format!("{ANY_LIST} {generic} {claim}"), "unsat\n");
    let old_style = "(declare-datatypes (T) ((Seq0 stop (go (now T) (later Seq0))))) (declare-const q (Seq0 Int))";
    assert_replies(&format!("{old_style} (assert (= q (go 1 q))) (check-sat)"), "unsat\n");
}

#[test]
fn a_datatype_that_the_logic_lacks_gets_no_answer() {
    for (declaration, sort, cause) in [
        ("(declare-datatype S ((more (next S))))", "S", "no finite value"),
        ("(declare-datatype S ((stop) (more (next (Array Int S)))))", "S", "recursive through an array"),
        ("(declare-datatype S (par (T) ((stop) (more (next (S (S T)))))))", "(S Int)", "a sort that"),
    ] {
        let text =
            format!("{declaration} (declare-const a {sort}) (declare-const b {sort}) (assert (= a b)) (check-sat)");
        assert_eq!(in_file(&text, ""), (0, "unknown\n".into()), "{text}");
        assert!(run(&[], &text).stderr.contains(cause), "{text}");
    }
}

/// Clauses whose relation `p` has a model that needs a measure, with a fact of it and a tuple that its query forbids.
fn measured_problems() -> Vec<(String, [&'static str; 2])> {
    let sizes = script(
        &format!("{FOREST} (declare-fun p (Tree Int) Bool) (declare-fun q (Forest Int) Bool)"),
        &[
            "(q bare 0)",
            "(forall ((t Tree) (f Forest) (m Int) (n Int)) (=> (and (p t m) (q f n)) (q (grown t f) (+ m n 1))))",
            "(forall ((f Forest) (x Int) (n Int)) (=> (q f n) (p (node x f) (+ n 1))))",
            "(forall ((t Tree) (m Int) (n Int)) (=> (and (p t m) (p t n)) (= m n)))",
        ],
    );
    // A word has an even number of `a`, which no size or count of these measures tells.
    let even = script(
        "(declare-datatype Word ((empty) (a (after_a Word)) (b (after_b Word)) (c (after_c Word))))
         (declare-fun p (Word) Bool) (declare-fun q (Word) Bool)",
        &[
            "(p empty)",
            "(forall ((w Word)) (=> (p w) (and (q (a w)) (p (b w)) (p (c w)))))",
            "(forall ((w Word)) (=> (q w) (and (p (a w)) (q (b w)) (q (c w)))))",
            "(forall ((w Word)) (=> (and (p w) (q w)) false))",
        ],
    );
    vec![(sizes, ["(p (node 5 bare) 1)", "(p (node 5 bare) 2)"]), (even, ["(p (a (b (a empty))))", "(p (a empty))"])]
}

#[test]
fn a_model_defines_its_measures() {
    for (clauses, [fact, forbidden]) in measured_problems() {
        let run = run(&["--engine", "measures", "--model"], &clauses);
        let model = run.stdout.strip_prefix("sat\n").unwrap_or_else(|| panic!("{clauses}{}", run.stderr));
        assert!(model.contains("-rec "), "{model}");
        let (model, commands) = (sexp::parse(model).unwrap(), sexp::parse(&clauses).unwrap());
        let sorts = commands.iter().filter(|command| command.head().starts_with("declare-datatype"));
        let definitions: String = sorts.chain(model[0].list().unwrap()).map(ToString::to_string).collect();
        let claim = format!("{definitions} (assert (or (not {fact}) {forbidden})) (check-sat)");
        assert_eq!(cvc5(&claim), "unsat", "{claim}");
    }
}

#[test]
fn a_problem_keeps_its_verdict_as_fixpoint_logic_and_as_clauses() {
    let (clauses, _) = measured_problems().remove(0);
    for (text, wanted, as_logic) in
        [(clauses.clone(), "sat", "valid"), (clauses.replace("(= m n)", "(< m 5)"), "unsat", "invalid")]
    {
        assert_eq!(verdict(&[], &text), wanted);
        let printed = |format: &str| feed(command(&["translate", "-", "--to", format]), &text).stdout;
        assert_eq!(verdict(&[], &printed("horn")), wanted);
        let scratch = Scratch::with(&[("p.hes", &printed("hes"))]);
        for line in ["p.hes --certificate p.json", "check p.hes p.json"] {
            assert_eq!(scratch.expect(0, line).stdout.lines().next(), Some(as_logic));
        }
    }
}

#[test]
fn resolution_derives_false_only_from_finite_values() {
    let clauses = |query: &str| {
        script(
            &format!("{LIST} (declare-fun append (Ints Ints Ints) Bool)"),
            &[
                "(forall ((y Ints)) (append end y y))",
                "(forall ((h Int) (x Ints) (y Ints) (z Ints)) (=> (append x y z) (append (link h x) y (link h z))))",
                &format!("(forall ((x Ints) (y Ints) (z Ints) (w Ints)) (=> (and {query}) false))"),
            ],
        )
    };
    let alone = ["--engine", "resolution"];
    assert_eq!(verdict(&alone, &clauses("(append x y z) (append y x w) (distinct z w)")), "unsat");
    let cyclic = run(&alone, &clauses("(append (link 1 end) y y)"));
    assert!(cyclic.stderr.contains("no small derivation") && !cyclic.stderr.contains("rejected"), "{}", cyclic.stderr);
}
