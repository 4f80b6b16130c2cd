//! Systems in the ARI format in which one point of the semantics decides the verdict, and faulty ones.

use crate::command::saddle;
use crate::scratch::Scratch;

fn system(rules: &str) -> Scratch {
    let head = "(format LCTRS) (theory Ints) (fun f (-> Int Int Int)) (fun |g 1| (-> Int Int)) (fun end Int)";
    Scratch::with(&[("s.ari", &format!("{head} (entrypoint f)\n{rules}\n"))])
}

#[track_caller]
fn assert_verdicts(cases: &[(&str, &str)]) {
    for (verdict, rules) in cases {
        assert_eq!(system(rules).expect(0, "s.ari").stdout.lines().next(), Some(*verdict), "{rules}");
    }
}

#[test]
fn rules_mean_what_the_format_says() {
    let cases = [
        ("YES", ""),
        ("YES", "(rule (f x y) end)"),
        ("NO", "(rule (f x y) end) (rule end (f a b))"),
        ("YES", "(rule (|g 1| x) (|g 1| x))"),
        ("YES", "(rule (f n n) (f (+ n 2) n))"),
        ("NO", "(rule (f n n) (f (+ n 2) (+ n 2)))"),
        ("YES", "(rule (f 3 y) (f 4 y))"),
        ("NO", "(rule (f x y) (f z y) :guard (> z x))"),
        ("YES", "(rule (f x y) (f z y) :guard (and (> z x) (< z y)))"),
        ("YES", "(rule (f x y) (f y x) :guard (> x y))"),
        ("NO", "(rule (f x y) (f y x) :guard (> x y)) (rule (f y x) (f x y) :guard (> x y))"),
        ("NO", "(rule (f x y) (f (ite b x (- x 1)) y) :guard (> x 0) :var (b Bool))"),
        ("YES", "(rule (f x y) (f (+ x 1) y) :guard (exists ((x2 Int)) (= x (* 2 x2))))"),
        ("YES", "(rule (f x y) (f (- x (^ y 2) 1) y) :guard (> x 0))"),
        ("NO", "(rule (f x y) (f (div x 2) y) :guard (< x 0))"),
    ];
    assert_verdicts(&cases);
}

#[test]
fn a_variable_without_a_declaration_has_the_sort_of_its_uses() {
    assert_verdicts(&[
        ("YES", "(rule (f x y) (f (- x 1) y) :guard (and b (> x 0)))"),
        ("NO", "(rule (f x y) (f (ite b x (- x 1)) y) :guard (> x 0))"),
        ("YES", "(rule (f x y) (f x y) :guard (and (distinct a b c) (= c (> x 0))))"),
        ("NO", "(rule (f x y) (f x y) :guard (distinct a b c))"),
        ("YES", "(rule (f x y) (f x y) :guard (let ((c b)) (and c (not c))))"),
        ("NO", "(rule (f x y) (f b y) :guard (exists ((b Bool)) b))"),
        ("NO", "(rule (f x y) (f x y) :guard (and (= a (ite (> x 0) b true)) (forall ((a Int)) (= a a))))"),
    ]);
    system("(rule (f x y) (f b y) :guard b)").expect_refusal("s.ari", "expected a formula, found an integer");
}

#[test]
fn two_stars_are_exponentiation() {
    assert_verdicts(&[
        ("YES", "(rule (f x y) (f (- x (** y 2) (** y 0)) y) :guard (> x 0))"),
        ("NO", "(rule (f x y) (f (- x (** 2 3)) y) :guard (= (mod x 8) 1))"),
    ]);
}

#[test]
fn a_division_is_ordinary_where_its_divisor_cannot_be_zero() {
    assert_verdicts(&[
        ("YES", "(rule (f x y) (f (div x y) y) :guard (and (> y 1) (> x 0)))"),
        ("NO", "(rule (f x y) (f (div x y) y) :guard (and (> y 0) (> x 0)))"),
        ("YES", "(rule (f x y) (f y (mod x y)) :guard (> y 0))"),
        ("YES", "(rule (f x y) (f (ite (= y 0) 0 (div 0 y)) y) :guard (> x 0))"),
        ("YES", "(fun h (-> Int Int Int)) (rule (f x y) (h x 2)) (rule (h x y) (h (div x y) y) :guard (> x 0))"),
    ]);
}

#[test]
fn no_verdict_rests_on_the_value_of_a_division_by_zero() {
    for guard in ["(= (div x y) 0)", "(= (div x y) 5)", "(= (mod x y) x)", "(exists ((z Int)) (= (div z y) 5))"] {
        let run =
            system(&format!("(rule (f x y) (f x y) :guard (and (= y 0) {guard}))")).expect(0, "s.ari --timeout 1");
        assert_eq!(run.stdout, "MAYBE\n", "{guard}");
    }
}

#[test]
fn what_has_no_exact_translation_is_named() {
    let cases = [
        ("(rule (f x y) (f (|g 1| x) y))", "a location inside an argument or a guard at line 2"),
        ("(rule (f (+ x 1) y) (f x y))", "neither a variable nor a constant at line 2"),
        ("(rule (f x y) (f (div x y) y))", "divisor may be zero at line 2"),
    ];
    for (rules, cause) in cases {
        let run = system(rules).expect(0, "s.ari");
        assert!(run.stdout == "MAYBE\n" && run.stderr.contains(cause), "{rules}: {}", run.stderr);
    }
}

#[test]
fn a_fault_is_named_with_its_place() {
    system("(rule (f x) end)").expect_refusal("s.ari", "`f` takes 2 arguments, and has 1");
    system("(rule (f x y) (h x))").expect_refusal("s.ari", "s.ari:2:16");
    system("(rule (f x y) end :gaurd true)").expect_refusal("s.ari", "expected one `:guard`");
    system("(entrypoint end)").expect_refusal("s.ari", "there is one entry point");
}

#[test]
fn the_witness_has_the_files_own_names() {
    let witness = saddle(&["benchmarks/ari/euclid.ari", "--engine", "ranking"]).stdout;
    assert!(witness.contains("loop(a, b)") && witness.contains("rank"), "{witness}");
}
