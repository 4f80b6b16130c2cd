//! Tests of what Issy's format and TSL-MT mean, of how their faults are reported, and of what a witness says.

use super::solve;
use crate::command::{benchmark, saddle};
use crate::games::solve_and_play_as;
use crate::scratch::Scratch;

const ISSY: &str = "input int i state int x state real r state bool b\n";
const TSL: &str = "inp Int i\nvar Int x\nvar Real r\nSPECIFICATION\n";

#[track_caller]
fn assert_verdicts(format: &str, header: &str, cases: &[(bool, &str)]) {
    for (is_realizable, text) in cases {
        let (run, verdict) = (solve(format, &format!("{header}{text}")), if *is_realizable { "" } else { "un" });
        assert!(run.stdout.starts_with(&format!("{verdict}realizable\n")), "{text}\n{}{}", run.stdout, run.stderr);
    }
}

fn example(name: &str) -> String {
    benchmark(&format!("specifications/{name}"))
}

#[test]
fn issy_means_what_its_format_says() {
    let cases = [
        (true, "formula { assert G [x' > i + x] }"),
        (false, "formula { assert G [x' > x && x' < x + 1] }"),
        (true, "formula { assert G [r' > r && r' < r + 1 / 2] }"),
        (false, "formula { assert [x = 0] }"),
        (false, "formula { assume G [i > 0] } formula { assert G [i > 0] }"),
        (true, "def N = [2] def M = [N * -N] formula { assert [abs M = 4 && -7 mod N = 1 && 1 - 2 - 3 = M] }"),
        (true, "formula { assert G [b' = !b] assert G (b -> X !b) }"),
        (false, "formula { assert G [b' = !i > 0] assert G ([i = 1] -> b') }"),
        (true, "state int mod formula { assert G [mod' = mod mod 2 && r' = 1.] }"),
        // `U` binds less tightly than `->`.
        (false, "formula { assert false -> false U false }"),
        (true, "game Safety from a { loc a 1 from a to a with [i > 0] } formula { assert G [i > 0] }"),
        (
            false,
            "game Safety from a { loc a 1 loc z from a to a with (true <-> [i > 0]) && b' from a to z with !(false <-> [i <= 0]) from z to z with true }",
        ),
        (true, "game Safety from a { loc a 1 with [x > 0] from a to a with true } formula { assert G [x > 0] }"),
        // Safety must last after the target is reached.
        (
            false,
            "game Reachability from a { loc a 1 from a to a with [x' = x + 1] } formula { assume [x = 0] assert G [x < 9] }",
        ),
    ];
    assert_verdicts("issy", ISSY, &cases);
}

#[test]
fn tsl_means_what_its_format_says() {
    let cases = [
        (true, "guarantee { F [x <- add x i1()]; F (gt x i9()) }"),
        (false, "guarantee { F (gt x i9()); }"),
        (true, "assume { true(); [x <- i10()] || ![x <- i10()]; } guarantee { F gt x i9(); }"),
        // Updates are told apart by their normal forms.
        (true, "guarantee { [x <- add x i1()] && [x <- add i1() x]; }"),
        (false, "guarantee { [x <- add x i] && [x <- add i x]; }"),
        (true, "ONE = sub i3() i1() i1(); guarantee { [x <- add x ONE] && [x <- (add x i1())]; }"),
        (true, "set v t = [v <- t]; /* a /* nested */ comment */ always guarantee { set r (mul r0.5() (to_real i)); }"),
        (false, "initially assume { gt i i0(); } always guarantee { gt i i0(); }"),
        (
            true,
            "always assume { gt i i0(); } always guarantee { and (gte (div i i1()) i1()) (not (eq (abs i) i0())); }",
        ),
        // `W` binds more tightly than `U`, and `R` is the loosest.
        (false, "guarantee { true W false U false; }"),
        (false, "guarantee { false -> false R false; }"),
    ];
    assert_verdicts("tslmt", TSL, &cases);
    let like_constants = [(true, "guarantee { gt (i1()) i0(); }"), (false, "guarantee { gt (i1) i0(); }")];
    assert_verdicts("tslmt", "inp Int i1\nSPECIFICATION\n", &like_constants);
}

#[test]
fn updates_are_the_same_if_issy_normalises_them_alike() {
    for (is_same, first, second) in [
        (true, "add x i0()", "x"),
        (true, "mul x i2()", "mul i2() x"),
        (true, "mul i1() x", "x"),
        (true, "mul x i0()", "i0()"),
        (true, "add (add x i2()) (add i i3())", "add i5() x i"),
        (true, "sub x (add i i1())", "add x (mul (sub i1()) i) (sub i1())"),
        (true, "sub (sub x)", "x"),
        (true, "ite (gt i x) x x", "x"),
        (true, "ite (gt i i0()) x i", "ite (not (lte i i0())) x i"),
        (true, "ite (gt i i0()) x i", "ite (and true (gte i i1())) x i"),
        (false, "add x x", "mul i2() x"),
        (false, "sub x x", "i0()"),
        (false, "mul i2() (add x i)", "add (mul i2() x) (mul i2() i)"),
        (false, "abs i1()", "i1()"),
    ] {
        assert_verdicts("tslmt", TSL, &[(is_same, &format!("guarantee {{ [x <- {first}] && [x <- {second}]; }}"))]);
    }
}

#[test]
fn the_absolute_value_of_a_real_number_is_no_integer() {
    let updates = |number: &str| (format!("[b <- lte (abs {number}) i1()]"), format!("[b <- lt (abs {number}) i2()]"));
    let header = "var Real r\nvar Int x\nvar Bool b\nSPECIFICATION\nassume { eq r r1.5(); eq x i1(); }";
    for number in ["r", "(mul x r1.5())", "(ite b r (sub r))"] {
        let (weak, strict) = updates(number);
        let with = |next: &str| format!("guarantee {{ F {weak}; {strict}; X {next}; }}");
        assert_verdicts("tslmt", header, &[(true, &with("b")), (false, &with("!b"))]);
    }
    let (weak, strict) = updates("(ite (gt r x) x i0())");
    assert_verdicts("tslmt", header, &[(true, &format!("guarantee {{ {weak} && {strict}; }}"))]);
}

#[test]
fn an_update_in_a_formula_that_constants_decide_decides_nothing() {
    let header = format!("{TSL}set = [x <- i5()]; DEBUG = false;");
    for formula in [
        "set || true",
        "DEBUG -> X set",
        "!(set && G DEBUG)",
        "set U true",
        "true W set",
        "set R !DEBUG",
        "true A set",
        "set A false",
        "set -> (DEBUG <-> false)",
    ] {
        let with = |rest: &str| format!("guarantee {{ {formula}; {rest}; }}");
        assert_verdicts("tslmt", &header, &[(true, &with("X (eq x i5()); F set")), (false, &with("X (eq x i1())"))]);
        let scratch = Scratch::with(&[("a.tslmt", &format!("{header}{}", with("X (eq x i5())")))]);
        assert_eq!(scratch.expect(0, "a.tslmt --timeout 1").stdout, "unknown\n", "{formula}");
    }
    assert_verdicts("tslmt", &header, &[(true, "guarantee { set W false; X (eq x i5()); }")]);
}

#[test]
fn an_argument_that_a_macro_drops_gives_no_update() {
    let cases = [
        (false, "guarantee { left (X (eq x i3())) [x <- i3()]; }"),
        (false, "outer a = left true a; guarantee { outer [x <- i3()]; X (eq x i3()); }"),
        (true, "guarantee { left (X (eq x i3())) [x <- i3()]; F [x <- i3()]; }"),
    ];
    assert_verdicts("tslmt", &format!("{TSL}left a b = a;"), &cases);
}

#[test]
fn tsl_has_delays_bounds_and_operators_in_words() {
    // The counter is 0 in the first step, 1 in the next, and so on.
    let counter = "assume { eq x i0(); } always guarantee { ; [x <- add x i1()];; }";
    let cases = [
        (true, "guarantee after 2 { eq x i2(); }"),
        (true, "always guarantee after 2 { gt x i1(); }"),
        (false, "always guarantee after 1 { gt x i1(); }"),
        (true, "assume after 1 { gt i i0(); } guarantee { X (gt i i0()); }"),
        (false, "always assume after 1 { gt i i0(); } guarantee { gt i i0(); }"),
        (true, "guarantee { X[3] (eq x i3()) && X[0] (eq x i0()) && X[x <- add x i1()]; }"),
        (true, "guarantee { F[1:3] (eq x i1()) && F[1:3] (eq x i3()); }"),
        (false, "guarantee { F[1:3] (eq x i0() || eq x i4()); }"),
        (true, "guarantee { G[1:3] (gt x i0() && lt x i4()); }"),
        (false, "guarantee { G[1:3] (lt x i3()); }"),
        (true, "guarantee { NOT eq x i1() AND (false OR true) AND (false IMPLIES false) AND (false EQUIV false); }"),
        (true, "guarantee { gt x i1() A gt x i1(); eq x i2() A gt x i1(); }"),
        (false, "guarantee { eq x i3() A gt x i1(); }"),
        (true, "OR A = eq A i0(); guarantee { OR x; }"),
    ];
    assert_verdicts("tslmt", &format!("{TSL}{counter}"), &cases);
}

#[test]
fn an_update_in_an_unused_macro_decides_nothing() {
    let with = |rest: &str| solve("tslmt", &format!("{TSL}unused = [x <- i5()]; guarantee {{ {rest}; }}")).stdout;
    assert!(with("X (eq x i1()) && [x <- i1()]").starts_with("realizable"));
    assert!(with("X (eq x i1())").starts_with("unrealizable"));
    let text = format!("{TSL}unused = [x <- i5()]; guarantee {{ X (eq x i5()); }}");
    assert_eq!(Scratch::with(&[("a.tslmt", &text)]).expect(0, "a.tslmt --timeout 1").stdout, "unknown\n");
}

#[test]
fn a_fault_has_its_place() {
    for (format, header, text, cause, place) in [
        ("issy", ISSY, "formula { assert G y }", "unknown name `y`", "2:20"),
        ("issy", ISSY, "formula { assert [i' = 0] }", "`i` is no state variable", "2:19"),
        ("issy", ISSY, "formula { assert [x + b = 1] }", "expected a number, found a formula", "2:23"),
        ("issy", ISSY, "formula { assert [r mod 2 = 1] }", "expected an integer", "2:19"),
        ("issy", ISSY, "formula { assert (b }", "expected `)`", "2:21"),
        ("issy", ISSY, "def a = !a formula { }", "defined by itself", "2:10"),
        ("issy", ISSY, "state int i", "already declared", "2:11"),
        ("issy", ISSY, "/* open", "never closed", "2:1"),
        ("issy", ISSY, "game Safety from a { loc a from a to z with b }", "unknown location `z`", "2:38"),
        ("issy", ISSY, "game Safety from a { loc a with [i = 0] }", "state alone", "2:26"),
        ("issy", ISSY, "game Safety from a { loc a 1 from a to a with ![x = 7] }", "blocks at a where x = 7", "2:26"),
        ("tslmt", TSL, "guarantee { [i <- x]; }", "`i` is no `var`", "5:14"),
        ("tslmt", TSL, "guarantee { [x <- r]; }", "expected an integer", "5:19"),
        ("tslmt", TSL, "guarantee { x || [x <- i] || true; }", "expected a formula", "5:13"),
        ("tslmt", TSL, "guarantee { eq x; }", "takes 2 arguments", "5:13"),
        ("tslmt", TSL, "guarantee { eq x 1; }", "expected `;`", "5:18"),
        ("tslmt", TSL, "guarantee { [x <- i1]; }", "unknown name `i1`; declare it, or write `i1()`", "5:19"),
        ("tslmt", TSL, "guarantee { lt r r0.5; }", "unknown name `r0.5`", "5:18"),
        ("tslmt", TSL, "f a a = a;", "`a` is bound twice", "5:5"),
        ("tslmt", TSL, "true = false;", "already declared", "5:1"),
        ("tslmt", TSL, "guarantee { X[x] true; }", "expected a number of steps", "5:15"),
        ("tslmt", TSL, "f a = f a; guarantee { f x; }", "defined by itself", "5:7"),
        ("tslmt", TSL, "guarantee { ite (F eq x i) true true; }", "temporal", "5:17"),
    ] {
        let run = solve(format, &format!("{header}{text}"));
        assert!(
            run.status == Some(2) && run.stderr.contains(cause) && run.stderr.contains(place),
            "{text}\n{}",
            run.stderr
        );
    }
}

#[test]
fn what_passes_a_limit_gets_no_answer() {
    let macros: String =
        (0..60).map(|n| format!("f{} a = and (f{n} (add a i1())) (f{n} (ite (eq a i) a x));", n + 1)).collect();
    let doubling = |function: &str, start: &str| {
        format!("{TSL}f a = {function} a a; guarantee {{ [x <- {}{start}{}]; }}", "f (".repeat(60), ")".repeat(60))
    };
    for (format, text, cause) in [
        ("tslmt", doubling("add", "x"), "macros that give"),
        ("tslmt", doubling("mul", "x"), "macros that give"),
        ("tslmt", doubling("mul", "i3()"), "a product of more than"),
        ("tslmt", format!("{TSL}guarantee {{ X[99999999999999999999] true; }}"), "nesting deeper"),
        ("issy", format!("{ISSY}formula {{ assert G ([i = 0] -> {} [x = i]) }}", "X ".repeat(40)), "too large"),
        ("issy", format!("{ISSY}formula {{ assert {}b }}", "!".repeat(5000)), "nesting deeper"),
        ("issy", format!("{ISSY}formula {{ assert [r' = 1 / r] }}"), "by zero at line 2"),
        ("tslmt", format!("{TSL}f0 a = true; {macros} guarantee {{ f60 x; }}"), "macros that give"),
    ] {
        let run = solve(format, &text);
        assert!(run.stdout == "unknown\n" && run.stderr.contains(cause), "{cause}: {}", run.stderr);
    }
}

#[test]
fn other_encodings_and_line_ends_are_read_and_the_format_is_told() {
    for name in ["thermostat.issy", "lift.tslmt"] {
        let (text, scratch) = (example(name).replace('\n', "\r\n"), Scratch::with(&[]));
        scratch.write(
            "plain",
            Vec::from_iter("\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes)),
        );
        assert!(scratch.expect(0, "solve plain --certificate proof.json").stdout.starts_with("realizable"));
        scratch.expect(0, "check plain proof.json");
    }
}

#[test]
fn the_guarantees_in_conflict_are_named() {
    let witness = saddle(&["benchmarks/specifications/overbooked.issy"]).stdout;
    let named: Vec<&str> = witness.lines().filter_map(|line| line.strip_prefix("  line ")?.split(':').next()).collect();
    assert_eq!(named, ["9", "12"], "{witness}");
    assert!(
        witness.starts_with("unrealizable\nThe system cannot keep these") && witness.contains("calls := "),
        "{witness}"
    );
}

#[test]
fn the_environment_has_a_strategy_where_integers_meet_reals() {
    for guarantee in ["[x' = level]", "[level <= x' && x' < level + 1 / 2]"] {
        let witness = solve("issy", &format!("input real level state int x formula {{ assert G {guarantee} }}")).stdout;
        assert!(witness.starts_with("unrealizable\n") && witness.contains("level := "), "{witness}");
    }
}

#[test]
fn assumptions_that_the_system_can_break_are_named() {
    let with =
        |assumption: &str| solve("issy", &format!("{ISSY}formula {{ assume {assumption} assert F [i > 0] }}")).stdout;
    assert!(with("G F [i > 0] && G b").contains("can make these assumptions fail:\n  line 2: G F [i > 0] && G b\n"));
    assert!(with("G F [i > 0]").starts_with("realizable\nThe system wins"));
}

#[test]
fn the_thermostat_picks_its_own_values() {
    let play = "s.out_heat = 20; assert(saddle_start(&s));
        for (int step = 0; step < 100000; step++) {
            const double old = s.out_heat;
            in.in_loss = between(0, 8) / 8.0; assert(saddle_step(&s, &in));
            assert(s.out_heat >= 18 && s.out_heat <= 22 && s.out_power >= 0 && s.out_power <= 2);
            assert(s.out_heat == old + s.out_power - in.in_loss);
        }";
    assert_eq!(solve_and_play_as("issy", &example("thermostat.issy"), play), "realizable");
}

#[test]
fn the_lift_serves_its_calls() {
    let play = "int served = 0; s.out_floor = 7; assert(saddle_start(&s));
        for (int step = 0; step < 100000; step++) {
            const saddle_state old = s;
            in.in_call = between(-20, 20); assert(saddle_step(&s, &in));
            assert(s.out_floor - old.out_floor <= 1 && old.out_floor - s.out_floor <= 1);
            assert(s.out_goal == (old.out_floor == old.out_goal ? in.in_call : old.out_goal));
            served += s.out_floor == s.out_goal;
        }
        assert(served > 1000);";
    assert_eq!(solve_and_play_as("tslmt", &example("lift.tslmt"), play), "realizable");
}
