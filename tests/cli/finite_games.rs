//! Compares Saddle with Zielonka's algorithm on random finite games, for each winning condition of the `.rpg` format.
//!
//! A game has one Boolean input `i` and one small output `x`, so its graph can be listed as a parity game. The
//! controller of a realizable game is also compiled and played.

use std::collections::BTreeSet;
use std::fmt::Write;

use fastrand::Rng;

use crate::games::solve_and_play;
use crate::seeds::{is_first_batch, seeds};

const GAMES_OF_EACH_KIND: u64 = 10;
const LOCATIONS: usize = 4;
/// The one output stays below this.
const VALUES: usize = 4;

#[derive(Clone, Copy)]
enum Assignment {
    Keep,
    Set(usize),
    Raise,
    Lower,
}

enum DecisionTree {
    /// It tests whether the output is below the number, or without a number it tests the input.
    If(Option<usize>, Box<[DecisionTree; 2]>),
    /// The system chooses an update of the output, with the next location.
    Choose(Vec<(Assignment, usize)>),
}

impl DecisionTree {
    fn random(rng: &mut Rng, depth: usize) -> DecisionTree {
        if depth > 0 && rng.u8(..4) > 0 {
            let guard = if rng.bool() { Some(rng.usize(1..VALUES)) } else { None };
            return DecisionTree::If(guard, Box::new([(); 2].map(|()| DecisionTree::random(rng, depth - 1))));
        }
        let updates = [Assignment::Keep, Assignment::Set(rng.usize(..VALUES)), Assignment::Raise, Assignment::Lower];
        DecisionTree::Choose((0..rng.usize(1..3)).map(|_| (updates[rng.usize(..4)], rng.usize(..LOCATIONS))).collect())
    }

    fn text(&self) -> String {
        match self {
            DecisionTree::If(guard, branches) => {
                let guard = guard.map_or("i".into(), |bound| format!("(< x {bound})"));
                format!("if {guard} then {} else {}", branches[0].text(), branches[1].text())
            }
            DecisionTree::Choose(choices) => {
                let choice = |(update, target): &(Assignment, usize)| match update {
                    Assignment::Keep => format!("() l{target} "),
                    Assignment::Set(value) => format!("((x {value})) l{target} "),
                    Assignment::Raise => format!("((x (mod (+ x 1) {VALUES}))) l{target} "),
                    Assignment::Lower => format!("((x (ite (> x 0) (- x 1) 0))) l{target} "),
                };
                format!("sys ({})", choices.iter().map(choice).collect::<String>())
            }
        }
    }

    /// The states that the system can choose from, each as `location * VALUES + output`.
    fn successors(&self, x: usize, input: bool) -> Vec<usize> {
        match self {
            DecisionTree::If(guard, branches) => {
                let holds = guard.map_or(input, |bound| x < bound);
                branches[if holds { 0 } else { 1 }].successors(x, input)
            }
            DecisionTree::Choose(choices) => {
                let after = |update: Assignment| match update {
                    Assignment::Keep => x,
                    Assignment::Set(value) => value,
                    Assignment::Raise => (x + 1) % VALUES,
                    Assignment::Lower => x.saturating_sub(1),
                };
                choices.iter().map(|(update, target)| target * VALUES + after(*update)).collect()
            }
        }
    }
}

/// Player 1 is the system, which wins when the highest priority that recurs is odd.
struct Vertex {
    player: usize,
    priority: usize,
    successors: Vec<usize>,
}

/// The vertices of `arena` from which `player` can force a visit of `target`.
fn attractor(graph: &[Vertex], arena: &BTreeSet<usize>, player: usize, mut target: BTreeSet<usize>) -> BTreeSet<usize> {
    let forced = |vertex: &Vertex, target: &BTreeSet<usize>| {
        let mut onward = vertex.successors.iter().filter(|next| arena.contains(next)).map(|next| target.contains(next));
        if vertex.player == player { onward.any(|inside| inside) } else { onward.all(|inside| inside) }
    };
    while let Some(vertex) = arena.difference(&target).copied().find(|id| forced(&graph[*id], &target)) {
        target.insert(vertex);
    }
    target
}

/// The winning region of each player.
fn zielonka(graph: &[Vertex], arena: &BTreeSet<usize>) -> [BTreeSet<usize>; 2] {
    let Some(top) = arena.iter().map(|id| graph[*id].priority).max() else { return Default::default() };
    let (player, highest) = (top % 2, arena.iter().copied().filter(|id| graph[*id].priority == top).collect());
    let mut won = zielonka(graph, &(arena - &attractor(graph, arena, player, highest)));
    if won[1 - player].is_empty() {
        won[player] = arena.clone();
        return won;
    }
    let lost = attractor(graph, arena, 1 - player, won[1 - player].clone());
    let mut won = zielonka(graph, &(arena - &lost));
    won[1 - player].extend(lost);
    won
}

/// Tests games with this winning condition. The format gives each location a rank, and `priorities` has the parity
/// game's priority for each rank. A play ends at a location of the rank `last`.
fn compare(kind: &str, priorities: &[usize], last: Option<usize>) {
    let mut verdicts = BTreeSet::new();
    for seed in seeds(GAMES_OF_EACH_KIND) {
        let mut rng = Rng::with_seed(seed);
        let mut ranks: Vec<usize> = (0..LOCATIONS).map(|_| rng.usize(..priorities.len())).collect();
        ranks[0] = last.map_or(ranks[0], |last| 1 - last);
        let transitions: Vec<DecisionTree> = (0..LOCATIONS).map(|_| DecisionTree::random(&mut rng, 2)).collect();
        let mut game = format!("type {kind} input i Bool output x Int loc start {} init start\n", ranks[0]);
        for (id, rank) in ranks.iter().enumerate() {
            let _ = writeln!(game, "loc l{id} {rank}");
        }
        for (id, transition) in transitions.iter().enumerate() {
            let _ = writeln!(game, "trans l{id} {}", transition.text());
        }
        let _ = writeln!(game, "trans start sys (((x (mod x {VALUES}))) l0)");

        // Each state has three vertices: the environment's, and the system's after either input.
        let vertex = |id: usize| {
            let (location, x) = (id / 3 / VALUES, id / 3 % VALUES);
            let successors = match id % 3 {
                _ if Some(ranks[location]) == last => vec![id],
                0 => vec![id + 1, id + 2],
                input => transitions[location].successors(x, input == 1).iter().map(|state| 3 * state).collect(),
            };
            Vertex { player: usize::from(!id.is_multiple_of(3)), priority: priorities[ranks[location]], successors }
        };
        let graph: Vec<Vertex> = (0..3 * LOCATIONS * VALUES).map(vertex).collect();
        let [_, system] = zielonka(&graph, &(0..graph.len()).collect());
        let expected = if (0..VALUES).all(|x| system.contains(&(3 * x))) { "realizable" } else { "unrealizable" };
        assert_eq!(solve_and_play(&game, &play(&ranks, priorities, last)), expected, "{game}");
        verdicts.insert(expected);
    }
    assert!(verdicts.len() == 2 || !is_first_batch(), "the games of kind {kind} all have one verdict");
}

/// Plays against environments without memory, so that each play ends in a cycle, whose priority must be odd.
fn play(ranks: &[usize], priorities: &[usize], last: Option<usize>) -> String {
    let mut tables = String::new();
    for (id, rank) in ranks.iter().enumerate() {
        let ends = u8::from(Some(*rank) == last);
        let _ = write!(tables, "priority[SADDLE_AT_l{id}] = {}; ends[SADDLE_AT_l{id}] = {ends}; ", priorities[*rank]);
    }
    format!(
        "int priority[{LOCATIONS} + 1] = {{0}}, ends[{LOCATIONS} + 1] = {{0}}; {tables}
        for (int play = 0; play < 200; play++) {{
            long long environment = between(0, 1 << 30);
            int top = 0;
            s.out_x = between(-9, 9);
            assert(saddle_start(&s));
            for (int step = 0; step < 600; step++) {{
                in.in_i = environment >> (s.location * {VALUES} + saddle_mod(s.out_x, {VALUES})) & 1;
                assert(ends[s.location] || saddle_step(&s, &in));
                if (step >= 300 && priority[s.location] > top) top = priority[s.location];
            }}
            assert(top % 2 == 1);
        }}"
    )
}

#[test]
fn generated_reach_games() {
    compare("Reach", &[0, 1], Some(1));
}

#[test]
fn generated_safety_games() {
    compare("Safety", &[0, 1], Some(0));
}

#[test]
fn generated_buechi_games() {
    compare("Buechi", &[0, 1], None);
}

#[test]
fn generated_co_buechi_games() {
    compare("coBuechi", &[2, 1], None);
}

#[test]
fn generated_parity_games() {
    compare("Parity", &[0, 1, 2, 3, 4], None);
}
