//! Tests of transition systems in the KoAT format: what the rules mean, how faults are reported, and that generated
//! terms have the values that Python gives them.

use std::process::Command;

use fastrand::Rng;

use crate::command::{command, feed};
use crate::scratch::Scratch;
use crate::seeds::seeds;

fn text(rules: &str) -> String {
    format!("(GOAL COMPLEXITY) (STARTTERM (FUNCTIONSYMBOLS f)) (VAR x y z)\n(RULES {rules}\n)\n")
}

fn system(rules: &str) -> Scratch {
    Scratch::with(&[("s.koat", &text(rules))])
}

fn verdict(rules: &str) -> String {
    system(rules).expect(0, "s.koat").stdout.lines().next().unwrap().into()
}

#[test]
fn rules_mean_what_the_format_says() {
    let cases = [
        ("YES", ""),
        ("NO", "f -> g() g -> Com_1(f())"),
        ("YES", "f(x) -> Com_1(f(x - 1)) :|: x > 0"),
        ("NO", "f(x) -> f(x-1) [ x != 0 ]"),
        ("YES", "f(x, y) -> f(x - y, y) [x >= 0 /\\ y >= 1]"),
        ("NO", "f(x, y) -> f(x - y, y) :|: x >= 0 \\/ y >= 1"),
        ("YES", "f(x) -> g(x)\nh(x) -> h(x)"),
        ("NO", "f(x) -> f(z) :|: z > x"),
        ("YES", "f(x, y) -> f(y, x) :|: x > y"),
        ("YES", "f(x, x) -> f(x + 1, x)"),
        ("YES", "f(-1) -> f(1)"),
        ("YES", "f(x) -> Com_2(f(x - 1), f(x - 2)) :|: x > 0"),
        ("NO", "f(x) -> Com_2(f(x - 1), f(x)) :|: x > 0"),
        ("YES", "f(x) -{x^2, (x + 1)^2}> f(x - 1) :|: x > 0 # the cost does not matter"),
        ("YES", "f(v.0) -> f(v.0') :|: v.0' < v.0 &&\n v.0' >= 0"),
        ("NO", "f(x) -> f(x) :|: TRUE"),
        ("YES", "f(x) -> f(x) :|: false"),
        ("YES", "f(x) -3> g(x) g(x) -x^2 + 1> h(x) h(x) - { x } > f(x - 1) :|: x > 0"),
        ("NO", "f(x!1) -> f(x!1 - 1) :|: x!1!=0"),
        ("NO", "f(x) -> f(x) :|: 2^3^2 = 64"),
        // A variable may have the name of a location, or of anything else.
        ("YES", "f(f) -> g(f) g(g) -> f(g - 1) :|: g > 0"),
        ("NO", "f(x) -> g(x) g(x) -> g(f) :|: f > x"),
        ("YES", "f(and, not) -> f(and - 1, not) :|: and > not && !(not < 0)"),
    ];
    for (wanted, rules) in cases {
        assert_eq!(verdict(rules), wanted, "{rules}");
    }
}

#[test]
fn a_listed_name_is_a_variable_even_if_it_spells_a_truth_value() {
    let text = "(STARTTERM (FUNCTIONSYMBOLS f)) (RETURNLOCATIONS (FUNCTIONSYMBOLS f)) (VAR true TRUE)
        (RULES f(true, TRUE) -> f(true - 1, TRUE) :|: true > TRUE)";
    assert!(Scratch::with(&[("s.koat", text)]).expect(0, "s.koat").stdout.starts_with("YES\n"));
}

#[test]
fn the_format_is_told_by_name_and_by_content() {
    let text = format!("# a comment\n\n{}", text("f(x) -{1}> f(x)"));
    for arguments in [&["-"][..], &["-", "--format", "koat"]] {
        assert!(feed(command(arguments), &text).stdout.starts_with("NO\n"));
    }
    let scratch = Scratch::with(&[("s.txt", &text), ("p/s.koat", &text)]);
    assert!(scratch.expect(0, "s.txt --certificate c.json").stdout.starts_with("NO\n"));
    assert!(scratch.expect(0, "check p/s.koat c.json").stdout.starts_with("NO\n"));
    assert!(scratch.expect(0, "bench p").stdout.ends_with(": 1 solved\n"));
}

#[test]
fn what_has_no_exact_translation_is_named() {
    for (rules, cause) in [
        ("f(x) -> f(x / 2) :|: x < 0", "the operator `/`"),
        ("f(x) -> f(f(x))", "the call of `f` inside a term at line 2"),
        ("f(x) -> f(g[y | (y) <- (x)])", "the call of `g` inside a term"),
        ("f(x) -> 0.5 : f(x) :+: 0.5 : g(x)", "a rule with probabilities"),
        ("f(x) -> f(2^x)", "an exponent"),
        ("f(x + 1) -> f(x)", "neither a variable nor a constant at line 2"),
    ] {
        let run = system(rules).expect(0, "s.koat");
        assert!(run.stdout == "MAYBE\n" && run.stderr.contains(cause), "{rules}: {}", run.stderr);
    }
}

#[test]
fn a_fault_is_named_with_its_place() {
    for (rules, cause) in [
        ("f(x) -> f(x, y)", "`f` takes 1 arguments, and has 2"),
        ("f(x) -> f(x y)", "s.koat:2:20"),
        ("f(x) => f(x)", "expected `->`, found `=`"),
        ("f(x) -> f(x) :|: x", "expected a comparison"),
        ("f(x) -> f(x) :|: x > 0 && y", "expected a comparison"),
        ("f(x) -> f(x) :|: y = (x > 0)", "expected a number"),
        ("f(x) -> f(x) :|: 0 < x < 9", "expected a rule or `)`, found `<`"),
        ("f(x) -> f(x) [x > 0", "expected `]`"),
        ("f(x) -> f(0.5)", "found `0.5`"),
        ("f(x) -> f(2x)", "found `2x`"),
        ("f(x) -> Com_2(f(x))", "`Com_2` has 1 targets"),
        ("g(x) -> g(x)", "`f` occurs in no rule"),
        (&format!("f(x) -> f({}", "(-".repeat(20_000)), "nested more than"),
    ] {
        system(rules).expect_refusal("s.koat", cause);
    }
    for (text, cause) in [("(RULES f -> f)", "no `STARTTERM`"), ("(GOAL X) (RULES f -> f", "the end of the file")] {
        Scratch::with(&[("s.koat", text)]).expect_refusal("s.koat", cause);
    }
}

/// Text with few parentheses, so that precedence and grouping decide its value.
fn term(rng: &mut Rng, depth: u32) -> String {
    let Some(below) = depth.checked_sub(1) else { return ["x", "y", "0", "1", "2", "7"][rng.usize(..6)].into() };
    match rng.u8(..8) {
        0 => format!("-{}", term(rng, below)),
        1 => format!("({})", term(rng, below)),
        2 => format!("{}^{}", term(rng, 0), ["0", "2", "3", "(2^0)", "(2^3)"][rng.usize(..5)]),
        _ => format!("{} {} {}", term(rng, below), ["+", "-", "-", "*"][rng.usize(..4)], term(rng, below)),
    }
}

fn guard(rng: &mut Rng, depth: u32) -> String {
    match (rng.u8(..5), depth.checked_sub(1)) {
        (0, _) | (_, None) => {
            format!("{} {} {}", term(rng, 1), ["<", "<=", "==", "!=", ">=", ">"][rng.usize(..6)], term(rng, 1))
        }
        (1, Some(below)) => format!("!({})", guard(rng, below)),
        (_, Some(below)) => format!("{} {} {}", guard(rng, below), ["&&", "||"][rng.usize(..2)], guard(rng, below)),
    }
}

#[test]
fn generated_terms_and_guards_have_the_values_that_python_gives() {
    for mut rng in seeds(4).map(Rng::with_seed) {
        let texts: Vec<String> = (0..30).flat_map(|_| [term(&mut rng, 3), guard(&mut rng, 3)]).collect();
        let program: String = texts.iter().map(|text| format!("print({text})\n")).collect();
        let program = program.replace('^', "**").replace("&&", "and").replace("||", "or").replace("!(", "not (");
        let values = feed(Command::new("python3"), &format!("x, y = 3, -2\n{program}")).stdout;
        assert_eq!(values.lines().count(), texts.len());
        let facts = texts.iter().zip(values.lines()).map(|(text, value)| match value {
            "True" => text.clone(),
            "False" => format!("!({text})"),
            _ => format!("{text} = {value}"),
        });
        let facts: Vec<String> = facts.collect();
        let looping_if = |guard: String| format!("f -> g(3, -2)\ng(x, y) -> g(x, y) :|: {guard}");
        assert_eq!(verdict(&looping_if(format!("({})", facts.join(") && (")))), "NO", "{facts:?}");
        assert_eq!(verdict(&looping_if(format!("!({})", facts.join(") || !(")))), "YES", "{facts:?}");
    }
}
