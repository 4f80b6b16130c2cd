//! Games: verdicts, strategies in words, and controllers that are compiled and played.

use std::process::Command;

use crate::command::{Run, benchmark, command, feed, saddle};

/// A seeded generator and the declarations that every play uses.
const HARNESS: &str = r#"
#include <assert.h>
#include "controller.c"
static unsigned long long seed = 1;
static inline long long between(long long low, long long high) {
    seed = seed * 6364136223846793005ULL + 1442695040888963407ULL;
    return low + (long long)((seed >> 33) % (unsigned long long)(high - low + 1));
}
static saddle_state s;
static saddle_inputs in;
"#;

/// Solves a game, and if it is realizable runs the C statements `play` on its controller. Returns the verdict.
pub fn solve_and_play(game: &str, play: &str) -> String {
    solve_and_play_as("rpg", game, play)
}

pub fn solve_and_play_as(format: &str, game: &str, play: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let controller = folder.path().join("controller.c");
    let path = controller.to_str().unwrap();
    let solved = feed(command(&["--format", format, "--timeout", "30", "--controller", path, "-"]), game);
    let verdict = solved.stdout.lines().next().unwrap_or_default().to_owned();
    assert_eq!((solved.status, controller.exists()), (Some(0), verdict == "realizable"), "{}\n{game}", solved.stderr);
    assert!(!solved.stderr.contains("rejected") && !solved.stderr.contains("no witness"), "{}\n{game}", solved.stderr);
    if controller.exists() {
        let mut gcc = Command::new("gcc");
        gcc.args(["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-I.", "-xc", "-", "-o", "play"]);
        gcc.current_dir(folder.path());
        let compiled = feed(gcc, &format!("{HARNESS}int main(void) {{\n{play}\nreturn 0;\n}}\n"));
        assert_eq!(compiled.status, Some(0), "{}", compiled.stderr);
        let played = feed(Command::new(folder.path().join("play")), "");
        assert_eq!(played.status, Some(0), "{}\n{game}", played.stderr);
    }
    verdict
}

/// Plays 50 times. `judge` runs after each step, and may count `visits`, of which each play needs `wanted`.
fn assert_plays(name: &str, start: &str, inputs: &str, judge: &str, wanted: u32) {
    let game = benchmark(&format!("games/{name}.rpg"));
    let play = format!(
        "for (int play = 0; play < 50; play++) {{
            int visits = 0;
            {start}; assert(saddle_start(&s));
            for (int step = 0; step < 5000; step++) {{ {inputs}; assert(saddle_step(&s, &in)); {judge}; }}
            assert(visits >= {wanted});
        }}"
    );
    assert_eq!(solve_and_play(&game, &play), "realizable");
}

#[test]
fn the_reservoir_stays_within_its_limits() {
    let judge = "assert(s.out_level >= 0 && s.out_level <= 20); visits += s.location == SADDLE_AT_evening";
    assert_plays("reservoir", "s.out_level = between(-99, 99)", "in.in_demand = between(0, 3)", judge, 2000);
}

#[test]
fn the_boat_docks() {
    let (start, inputs) = ("s.out_x = between(-9000, 9000) / 8.0", "in.in_gust = between(-4, 4) / 8.0");
    let judge = "if (s.location == SADDLE_AT_docked) { assert(s.out_x <= 1 && s.out_x >= -1); visits++; }";
    assert_plays("docking", start, inputs, judge, 1);
}

#[test]
fn the_ferry_answers_every_call() {
    let judge = "if (s.location == SADDLE_AT_moored) { assert(s.out_position == s.out_pier); visits++; }";
    assert_plays("ferry", "s.out_position = between(-99, 99)", "in.in_call = between(-99, 99)", judge, 20);
}

#[test]
fn the_stocktaking_ends() {
    let judge = "visits += s.location == SADDLE_AT_done";
    assert_plays("stocktaking", "s.out_shelves = between(-3, 40)", "in.in_found = between(-5, 50)", judge, 1);
}

#[test]
fn the_printer_finishes_its_jobs() {
    let judge = "visits += s.location == SADDLE_AT_finished";
    assert_plays("printer", "s.out_pages = between(-9, 9)", "in.in_job = between(-20, 40)", judge, 50);
}

#[test]
fn cinderella_keeps_buckets_of_two_litres_from_overflowing() {
    let pour = "double p[5] = {0}; for (int cup = 0; cup < 4; cup++) p[between(0, 4)] += 0.25;
                in.in_p0 = p[0]; in.in_p1 = p[1]; in.in_p2 = p[2]; in.in_p3 = p[3]; in.in_p4 = p[4]";
    assert_plays("cinderella-2", "s.out_b0 = 7", pour, "visits += s.location == SADDLE_AT_play", 5000);
}

#[test]
fn the_stepmother_floods_smaller_buckets() {
    let witness = saddle(&["benchmarks/games/cinderella-1.5.rpg"]).stdout;
    assert!(witness.starts_with("unrealizable\nThe environment wins") && witness.contains("p0 := "), "{witness}");
}

#[test]
fn a_strategy_gives_each_choice_with_its_condition() {
    let witness = saddle(&["--engine", "fixpoint", "benchmarks/games/ferry.rpg"]).stdout;
    for part in ["At moored:\n  pier := call, go to sailing", "position := position + 1, go to sailing", "if "] {
        assert!(witness.contains(part), "{part} is missing from {witness}");
    }
}

fn solve(game: &str) -> Run {
    feed(command(&["--format", "rpg", "-"]), game)
}

#[test]
fn a_fault_is_named() {
    let declarations = "type Reach input i Int output x Int loc a 0 init a ";
    for (rest, cause) in [
        ("", "`a` has no `trans`"),
        ("trans a b", "unknown location `b`"),
        ("trans a a trans a a", "already has a transition"),
        ("trans a if x then a else a", "expected a formula"),
        ("trans a if true then a", "expected `else`, found the end"),
        ("trans a sys ()", "one or more choices"),
        ("trans a sys (((i 0)) a)", "`i` is no output"),
        ("trans a sys (((x 0) (x 1)) a)", "updated twice"),
        ("type Safety", "only one `type`"),
        ("loc b -1", "expected a rank"),
    ] {
        let run = solve(&format!("{declarations}{rest}"));
        assert_eq!(run.status, Some(2), "{rest}");
        assert!(run.stderr.contains(cause), "{}", run.stderr);
    }
}

#[test]
fn a_division_that_may_be_by_zero_gets_no_answer() {
    let run = solve("type Reach output x Int loc a 0 init a\ntrans a sys (((x (div 1 x))) a)");
    assert_eq!((run.status, run.stdout.as_str()), (Some(0), "unknown\n"));
    assert!(run.stderr.contains("by zero at line 2"), "{}", run.stderr);
}

#[test]
fn only_a_game_has_a_controller() {
    let run = saddle(&["--controller", "-", "benchmarks/hes/overtaking.hes"]);
    assert_eq!(run.status, Some(2));
    assert!(run.stderr.contains("--controller takes a game"), "{}", run.stderr);
}
