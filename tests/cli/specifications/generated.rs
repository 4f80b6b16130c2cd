//! Generated specifications against an explicit solver, and their controllers against their guarantees.

use super::explicit::is_realizable;
use super::generator::{Clause, Specification};
use super::solve;
use crate::games::solve_and_play_as;
use crate::seeds::seeds;

#[test]
fn verdicts_agree_with_an_explicit_solver() {
    let mut counts = [0; 2];
    for seed in seeds(250) {
        let specification = Specification::random(seed);
        let (text, expected) = (specification.text(), is_realizable(&specification));
        let run = solve(specification.format(), &text);
        let verdict = if expected { "realizable" } else { "unrealizable" };
        assert_eq!(run.stdout.lines().next(), Some(verdict), "seed {seed}: {}\n{text}", run.stderr);
        assert_eq!(run.stderr, "", "seed {seed}\n{text}");
        counts[usize::from(expected)] += 1;
    }
    assert!(counts.iter().all(|count| *count >= 60), "{counts:?}");
}

/// C statements that check the safety part of a guarantee in one step.
fn safety_check((position, Clause { pattern, tests, .. }): (usize, &Clause)) -> Option<String> {
    let ([a, b], flag) = (tests.each_ref().map(|test| test.in_c()), format!("flags[{position}]"));
    Some(match *pattern {
        "G A" => format!("assert({a});"),
        "X G A" => format!("assert(!{flag} || {a}); {flag} = true;"),
        "G (A -> X B)" => format!("assert(!{flag} || {b}); {flag} = {a};"),
        "A U B" | "A W B" => format!("if ({b}) {{ {flag} = true; }} assert({flag} || {a});"),
        _ => return None,
    })
}

#[test]
fn controllers_keep_their_safety_guarantees() {
    let is_checkable = |candidate: &Specification| {
        let is_plain =
            !candidate.is_tsl && candidate.graph.is_none() && candidate.clauses.iter().all(|clause| !clause.is_assumed);
        is_plain
            && candidate.clauses.iter().enumerate().any(|clause| safety_check(clause).is_some())
            && is_realizable(candidate)
    };
    for specification in seeds(10_000).map(Specification::random).filter(is_checkable).take(40) {
        let checks: String = specification.clauses.iter().enumerate().filter_map(safety_check).collect();
        let play = format!(
            "for (int play = 0; play < 10; play++) {{
                bool flags[4] = {{0}};
                s.out_b = between(0, 1); s.out_x = between(-1, 2); assert(saddle_start(&s));
                for (int step = 0; step < 10000; step++) {{
                    const saddle_state old = s;
                    in.in_i = between(0, 1); assert(saddle_step(&s, &in)); (void)old; (void)flags; {checks}
                }}
            }}"
        );
        assert_eq!(solve_and_play_as("issy", &specification.text(), &play), "realizable");
    }
}
