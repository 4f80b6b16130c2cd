//! Tests of specifications that divide by a variable. A division by zero may have any value, so no verdict may rest on
//! it.

use super::solve;
use crate::games::solve_and_play_as;
use crate::scratch::Scratch;

const ISSY: &str = "input int n state int x\n";
const TSL: &str = "inp Int n\nvar Int x\nSPECIFICATION\n";

#[test]
fn a_verdict_is_given_where_no_division_by_zero_matters() {
    for (format, text, verdict) in [
        ("issy", "formula { assume G [n > 1] assert G [x' = 7 mod n] assert X G [x >= 0] }", "realizable"),
        ("issy", "formula { assume G [n > 1] assert G [x' = 7 mod n] assert X G [x > 0] }", "unrealizable"),
        ("issy", "formula { assert G ([n > 0] -> [7 mod n < n]) }", "realizable"),
        ("issy", "game Safety from a { loc a 1 from a to a with [n > 0 && x' = 7 mod n] }", "realizable"),
        ("tslmt", "always assume { gt n i0(); } always guarantee { [x <- mod i7() n]; X (gte x i0()); }", "realizable"),
        ("tslmt", "always guarantee { [x <- mod i7() n]; X (gt x i0()); }", "unrealizable"),
    ] {
        let run = solve(format, &format!("{}{text}", if format == "issy" { ISSY } else { TSL }));
        assert_eq!(run.stdout.lines().next(), Some(verdict), "{text}\n{}", run.stderr);
    }
}

#[test]
fn no_verdict_rests_on_the_value_of_a_division_by_zero() {
    for (name, text) in [
        ("a.issy", "formula { assume G [n = 0] assert [7 mod n = 7] }"),
        ("a.issy", "formula { assume G [n = 0] assert [7 mod n = 0] }"),
        ("a.issy", "formula { assume [7 mod 0 = 0] assert false }"),
        ("a.issy", "game Safety from a { loc a 1 from a to a with [x' = 7 mod n] }"),
        ("a.tslmt", "assume { eq n i0(); } guarantee { [x <- div i7() n]; X (eq x i0()); }"),
        ("a.tslmt", "assume { eq n i0(); } guarantee { [x <- div i7() n]; X (eq x i1()); }"),
    ] {
        let text = format!("{}{text}", if name == "a.issy" { ISSY } else { TSL });
        let run = Scratch::with(&[(name, &text)]).expect(0, name);
        assert!(run.stdout == "unknown\n" && !run.stderr.contains("timeout"), "{text}\n{}{}", run.stdout, run.stderr);
    }
}

#[test]
fn a_controller_survives_a_zero_divisor() {
    let play = "assert(saddle_start(&s));
        for (int step = 0; step < 1000; step++) {
            in.in_n = between(-3, 3); assert(saddle_step(&s, &in));
            assert(in.in_n <= 0 || s.out_x == 7 % in.in_n);
        }";
    let text = format!("{ISSY}formula {{ assert G ([n > 0] -> [x' = 7 mod n]) }}");
    assert_eq!(solve_and_play_as("issy", &text, play), "realizable");
}
