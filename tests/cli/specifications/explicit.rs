//! Solves a generated specification by listing its states. Each clause has a small monitor of its own, and the game is
//! solved by McNaughton's algorithm, so nothing is shared with the translator.

use saddle_ir::Set;

use super::generator::{Clause, Specification, Step, UPDATES, Values};

const MET: u8 = 2;
const BROKEN: u8 = 3;
/// The colours of locations have the bits from here on. Below it, each clause has one.
const FIRST_COLOUR: usize = 4;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Node {
    place: usize,
    values: Values,
    monitors: Vec<u8>,
    /// Whether a `Safety` or `Reachability` objective is decided.
    is_decided: bool,
    colours: u32,
    /// The system moves once there is one.
    input: Option<bool>,
}

/// The monitor's next state, and whether the step has its colour.
fn advance(clause: &Clause, state: u8, step: &Step) -> (u8, bool) {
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
        "G (A -> F B)" => (u8::from((a || state == 1) && !b), b || !a && state == 0),
        "A W B" => unless(!a && !b, if b { MET } else { 0 }),
        _ => (unless(!a && !b, if b { MET } else { 0 }).0, false),
    }
}

fn all_values() -> impl Iterator<Item = Values> {
    (0..8).map(|own| Values { b: own >= 4, x: own % 4 })
}

struct Game<'a> {
    specification: &'a Specification,
    nodes: Set<Node>,
    successors: Vec<Vec<usize>>,
}

impl Game<'_> {
    /// A node at a location, unless the values are outside its domain.
    fn entering(&self, place: usize, node: Node) -> Option<Node> {
        let Some(graph) = &self.specification.graph else { return Some(node) };
        let ((colour, domain), now) = (&graph.places[place], node.values);
        domain.iter().all(|test| test.holds(&Step { now, i: false, next: now, picks: [0; 2] })).then_some(())?;
        let is_decided = node.is_decided
            || (graph.objective, *colour == 0) == ("Safety", true)
            || (graph.objective, *colour > 0) == ("Reachability", true);
        let colour = if matches!(graph.objective, "Safety" | "Reachability") { is_decided.into() } else { *colour };
        Some(Node { place, is_decided, colours: node.colours | 1 << (FIRST_COLOUR + usize::from(colour)), ..node })
    }

    fn answers(&self, node: &Node, i: bool) -> Vec<Node> {
        let (now, Specification { is_tsl, clauses, graph }, text) =
            (node.values, self.specification, self.specification.text());
        let offered = |variable: usize| {
            Vec::from_iter((0..4).filter(|own| *own == 0 || text.contains(UPDATES[variable][*own].0)))
        };
        let updated = |picks: [usize; 2]| {
            let next = Values { b: UPDATES[0][picks[0]].1(now, i) == 1, x: UPDATES[1][picks[1]].1(now, i) };
            Step { now, i, next, picks }
        };
        let steps: Vec<Step> = match is_tsl {
            true => {
                offered(0).into_iter().flat_map(|b| offered(1).into_iter().map(move |x| [b, x])).map(updated).collect()
            }
            false => all_values().map(|next| Step { now, i, next, picks: [0; 2] }).collect(),
        };
        let mut answers = Vec::new();
        for step in steps {
            let (monitors, marks): (Vec<u8>, Vec<bool>) =
                clauses.iter().zip(&node.monitors).map(|(clause, state)| advance(clause, *state, &step)).unzip();
            let colours = marks.iter().enumerate().map(|(bit, mark)| u32::from(*mark) << bit).sum();
            let next = Node { values: step.next, monitors, colours, input: None, ..*node };
            let enabled =
                graph.iter().flat_map(|own| &own.transitions).filter(|own| own.0 == node.place && own.2.holds(&step));
            let targets = enabled.map(|own| own.1).chain(graph.is_none().then_some(0));
            answers.extend(targets.filter_map(|place| self.entering(place, next.clone())));
        }
        answers
    }

    fn system_wins(&self, colours: u32) -> bool {
        let clauses = || self.specification.clauses.iter().enumerate();
        let holds = |(bit, clause): (usize, &Clause)| (colours >> bit & 1 == 1) != (clause.pattern == "F G A");
        let all = |is_assumed: bool| clauses().filter(|(_, own)| own.is_assumed == is_assumed).all(holds);
        let seen = colours >> FIRST_COLOUR;
        let objective = self.specification.graph.as_ref().is_none_or(|graph| match graph.objective {
            "Safety" => seen == 1,
            "Reachability" | "Buechi" => seen > 1,
            "CoBuechi" => seen & 1 == 0,
            _ => seen.checked_ilog2().is_some_and(|highest| highest % 2 == 1),
        });
        objective && (!all(true) || all(false))
    }

    /// What is left of `within` without the nodes from which a player can force a visit of `target`.
    fn escaping(&self, is_system: bool, within: &[usize], target: impl Fn(usize) -> bool) -> Vec<usize> {
        let (mut is_left, mut is_inside) = (vec![false; self.nodes.len()], vec![false; self.nodes.len()]);
        within.iter().for_each(|own| (is_inside[*own], is_left[*own]) = (true, !target(*own)));
        let mut left: Vec<usize> = within.iter().copied().filter(|own| is_left[*own]).collect();
        loop {
            let count = left.len();
            left.retain(|own| {
                let mut onward =
                    self.successors[*own].iter().filter(|next| is_inside[**next]).map(|next| is_left[*next]);
                let is_his = self.nodes[*own].input.is_some() == is_system;
                is_left[*own] = if is_his { onward.all(|stays| stays) } else { onward.any(|stays| stays) };
                is_left[*own]
            });
            if left.len() == count {
                return left;
            }
        }
    }

    /// The nodes of a subgame that the system wins.
    fn won(&self, within: Vec<usize>) -> Set<usize> {
        let colours = within.iter().fold(0, |all, own| all | self.nodes[*own].colours);
        let favoured = self.system_wins(colours);
        for bit in (0..u32::BITS).filter(|bit| colours >> bit & 1 == 1) {
            let rest = self.escaping(favoured, &within, |own| self.nodes[own].colours >> bit & 1 == 1);
            let won = self.won(rest.clone());
            let lost: Set<usize> = rest.into_iter().filter(|own| won.contains(own) != favoured).collect();
            if !lost.is_empty() {
                let rest = Set::from_iter(self.escaping(!favoured, &within, |own| lost.contains(&own)));
                let taken = within.into_iter().filter(|own| !favoured && !rest.contains(own));
                return taken.chain(self.won(rest.iter().copied().collect())).collect();
            }
        }
        within.into_iter().filter(|_| favoured).collect()
    }
}

pub fn is_realizable(specification: &Specification) -> bool {
    let mut game = Game { specification, nodes: Set::default(), successors: Vec::new() };
    let monitors = vec![0; specification.clauses.len()];
    let start =
        |values| Node { place: 0, values, monitors: monitors.clone(), is_decided: false, colours: 0, input: None };
    game.nodes = all_values().filter_map(|values| game.entering(0, start(values))).collect();
    let starts = game.nodes.len();
    while let Some(node) = game.nodes.get_index(game.successors.len()).cloned() {
        let asked = |i: bool| Node { input: Some(i), colours: 0, ..node.clone() };
        let next = match node.input {
            Some(i) => game.answers(&node, i),
            None => [false, true].into_iter().filter(|i| !game.answers(&node, *i).is_empty()).map(asked).collect(),
        };
        game.successors.push(next.into_iter().map(|own| game.nodes.insert_full(own).0).collect());
    }
    let won = game.won((0..game.nodes.len()).collect());
    (0..starts).all(|start| won.contains(&start))
}
