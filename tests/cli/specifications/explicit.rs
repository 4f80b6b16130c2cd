//! Solves a generated specification by listing its states, and so shares nothing with the translator.
//!
//! Each clause has a small deterministic monitor, which marks some steps with that clause's colour. Whether the clause
//! holds of a play depends only on whether its colour recurs. So the product of the monitors, the variables and the
//! game graph is a Muller game, which McNaughton's algorithm solves.

use saddle_ir::Set;

use super::generator::{Clause, Location, Round, Specification, UPDATES, Values};

/// The two final states of a monitor. Before them, it starts in state 0, and may use state 1 to remember one fact.
const MET: u8 = 2;
const BROKEN: u8 = 3;
/// In a set of colours, each clause has one of the bits below this, and the locations' colours have the others.
const FIRST_LOCATION_BIT: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Player {
    System,
    Environment,
}

impl Player {
    fn opponent(self) -> Player {
        match self {
            Player::System => Player::Environment,
            Player::Environment => Player::System,
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Node {
    location: usize,
    values: Values,
    /// The state of each clause's monitor.
    monitors: Vec<u8>,
    /// Whether a `Safety` objective is lost, or a `Reachability` objective won.
    is_decided: bool,
    colours: u32,
    /// The environment chooses the input, and then the system moves.
    input: Option<bool>,
}

impl Node {
    fn player(&self) -> Player {
        if self.input.is_some() { Player::System } else { Player::Environment }
    }
}

/// The monitor's next state, and whether the step has its colour. The clause holds if its colour recurs, except that
/// `F G A` holds if it does not.
fn advance(clause: &Clause, state: u8, step: &Round) -> (u8, bool) {
    let [a, b] = clause.tests.each_ref().map(|test| test.holds(step));
    let unless = |is_broken: bool, next: u8| if is_broken { (BROKEN, false) } else { (next, true) };
    match clause.pattern {
        _ if state >= MET => (state, state == MET),
        "A" => unless(!a, MET),
        "G A" => unless(!a, 0),
        "X G A" => unless(state == 1 && !a, 1),
        "G (A -> X B)" => unless(state == 1 && !b, a.into()),
        "F A" => (if a { MET } else { 0 }, false),
        "G F A" => (0, a),
        "F G A" => (0, !a),
        "G (A -> F B)" => {
            let is_waiting = (a || state == 1) && !b;
            (is_waiting.into(), !is_waiting)
        }
        "A W B" => unless(!a && !b, if b { MET } else { 0 }),
        "A U B" if b => (MET, false),
        "A U B" => (if a { 0 } else { BROKEN }, false),
        other => unreachable!("{other} has no monitor"),
    }
}

fn all_values() -> impl Iterator<Item = Values> {
    (0..8).map(|code| Values { b: code >= 4, x: code % 4 })
}

/// The nodes are known by their positions.
struct Game<'a> {
    specification: &'a Specification,
    nodes: Set<Node>,
    successors: Vec<Vec<usize>>,
}

impl Game<'_> {
    /// Moves a node to a location, unless its values are outside that location's domain.
    fn enter(&self, location: usize, node: Node) -> Option<Node> {
        let Some(graph) = &self.specification.graph else { return Some(node) };
        let Location { colour, domain } = &graph.locations[location];
        let standstill = Round { now: node.values, i: false, next: node.values, picks: [0; 2] };
        if domain.as_ref().is_some_and(|test| !test.holds(&standstill)) {
            return None;
        }

        // For these two objectives, the colour that recurs says whether the deciding location was ever visited.
        let is_decided = match graph.objective {
            "Safety" => node.is_decided || *colour == 0,
            "Reachability" => node.is_decided || *colour > 0,
            _ => false,
        };
        let colour = if matches!(graph.objective, "Safety" | "Reachability") { is_decided.into() } else { *colour };
        let colours = node.colours | 1 << (FIRST_LOCATION_BIT + usize::from(colour));
        Some(Node { location, is_decided, colours, ..node })
    }

    /// The steps that the system can choose from. In Issy's format it picks any next values. In TSL-MT it picks, for
    /// each variable, an update that the text has or the one that keeps the value.
    fn steps(&self, now: Values, i: bool) -> Vec<Round> {
        if !self.specification.is_tsl {
            return all_values().map(|next| Round { now, i, next, picks: [0; 2] }).collect();
        }
        let text = self.specification.text();
        let mut steps = Vec::new();
        for (pick_b, (text_b, update_b)) in UPDATES[0].into_iter().enumerate() {
            for (pick_x, (text_x, update_x)) in UPDATES[1].into_iter().enumerate() {
                if (pick_b == 0 || text.contains(text_b)) && (pick_x == 0 || text.contains(text_x)) {
                    let next = Values { b: update_b(now, i) == 1, x: update_x(now, i) };
                    steps.push(Round { now, i, next, picks: [pick_b, pick_x] });
                }
            }
        }
        steps
    }

    /// The locations to which a step can lead.
    fn targets(&self, from: usize, step: &Round) -> Vec<usize> {
        let Some(graph) = &self.specification.graph else { return vec![0] };
        let enabled = graph.transitions.iter().filter(|edge| edge.from == from && edge.guard.holds(step));
        enabled.map(|edge| edge.to).collect()
    }

    /// The nodes to which the system can move after the input `i`.
    fn answers(&self, node: &Node, i: bool) -> Vec<Node> {
        let mut answers = Vec::new();
        for step in self.steps(node.values, i) {
            let mut next = Node { values: step.next, monitors: Vec::new(), colours: 0, input: None, ..*node };
            for (bit, clause) in self.specification.clauses.iter().enumerate() {
                let (state, has_colour) = advance(clause, node.monitors[bit], &step);
                next.monitors.push(state);
                next.colours |= u32::from(has_colour) << bit;
            }
            let targets = self.targets(node.location, &step);
            answers.extend(targets.into_iter().filter_map(|location| self.enter(location, next.clone())));
        }
        answers
    }

    /// The winner of a play in which exactly these colours recur.
    fn winner(&self, colours: u32) -> Player {
        let (mut assumptions_hold, mut guarantees_hold) = (true, true);
        for (bit, clause) in self.specification.clauses.iter().enumerate() {
            let recurs = colours >> bit & 1 == 1;
            let holds = if clause.pattern == "F G A" { !recurs } else { recurs };
            if clause.is_assumed {
                assumptions_hold &= holds;
            } else {
                guarantees_hold &= holds;
            }
        }
        let of_locations = colours >> FIRST_LOCATION_BIT;
        let meets_objective = self.specification.graph.as_ref().is_none_or(|graph| match graph.objective {
            "Safety" => of_locations == 1,
            "Reachability" | "Buechi" => of_locations > 1,
            "CoBuechi" => of_locations & 1 == 0,
            _ => of_locations.checked_ilog2().is_some_and(|highest| highest % 2 == 1),
        });
        if meets_objective && (!assumptions_hold || guarantees_hold) { Player::System } else { Player::Environment }
    }

    /// What is left of a subgame without the nodes from which `player` can force a visit of a target.
    fn without_attractor(&self, player: Player, subgame: &[usize], is_target: impl Fn(usize) -> bool) -> Vec<usize> {
        let (mut is_left, mut is_inside) = (vec![false; self.nodes.len()], vec![false; self.nodes.len()]);
        for &node in subgame {
            is_inside[node] = true;
            is_left[node] = !is_target(node);
        }
        let mut left: Vec<usize> = subgame.iter().copied().filter(|node| is_left[*node]).collect();
        loop {
            let count = left.len();
            left.retain(|&node| {
                let mut onward = self.successors[node].iter().filter(|next| is_inside[**next]);
                is_left[node] = if self.nodes[node].player() == player {
                    onward.all(|next| is_left[*next])
                } else {
                    onward.any(|next| is_left[*next])
                };
                is_left[node]
            });
            if left.len() == count {
                return left;
            }
        }
    }

    /// The nodes of a subgame that the system wins.
    ///
    /// One player is favoured, who wins if all colours of the subgame recur. The opponent can only win by avoiding some
    /// colour. What the opponent wins in that way is taken out with its attractor, and the rest is solved again.
    fn won_by_system(&self, subgame: Vec<usize>) -> Set<usize> {
        let colours = subgame.iter().fold(0, |all, node| all | self.nodes[*node].colours);
        let favoured = self.winner(colours);
        for bit in (0..u32::BITS).filter(|bit| colours >> bit & 1 == 1) {
            let avoiding = self.without_attractor(favoured, &subgame, |node| self.nodes[node].colours >> bit & 1 == 1);
            let won = self.won_by_system(avoiding.clone());
            let won_by_opponent: Set<usize> = match favoured {
                Player::System => avoiding.into_iter().filter(|node| !won.contains(node)).collect(),
                Player::Environment => won,
            };
            if won_by_opponent.is_empty() {
                continue;
            }

            let rest = self.without_attractor(favoured.opponent(), &subgame, |node| won_by_opponent.contains(&node));
            let mut won = self.won_by_system(rest.clone());
            if favoured == Player::Environment {
                let rest = Set::from_iter(rest);
                won.extend(subgame.into_iter().filter(|node| !rest.contains(node)));
            }
            return won;
        }
        if favoured == Player::System { Set::from_iter(subgame) } else { Set::default() }
    }
}

/// Whether the system wins from all initial values.
pub fn is_realizable(specification: &Specification) -> bool {
    let mut game = Game { specification, nodes: Set::default(), successors: Vec::new() };
    let monitors = vec![0; specification.clauses.len()];
    let start =
        |values| Node { location: 0, values, monitors: monitors.clone(), is_decided: false, colours: 0, input: None };
    game.nodes = all_values().filter_map(|values| game.enter(0, start(values))).collect();
    let start_count = game.nodes.len();

    while let Some(node) = game.nodes.get_index(game.successors.len()).cloned() {
        let with_input = |i: bool| Node { input: Some(i), colours: 0, ..node.clone() };
        let onward = match node.input {
            Some(i) => game.answers(&node, i),
            // The environment may only choose an input to which the system has an answer.
            None => [false, true].into_iter().filter(|i| !game.answers(&node, *i).is_empty()).map(with_input).collect(),
        };
        game.successors.push(onward.into_iter().map(|next| game.nodes.insert_full(next).0).collect());
    }

    let won = game.won_by_system((0..game.nodes.len()).collect());
    (0..start_count).all(|start| won.contains(&start))
}
