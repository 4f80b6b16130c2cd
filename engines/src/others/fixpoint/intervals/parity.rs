//! Finite parity games, solved by Zielonka's algorithm (TCS 1998).

use std::collections::VecDeque;

use saddle_smt::{Budget, Stop};

/// A position of the game. The players are 0 and 1, and player 0 wins a play when the least priority that it meets
/// infinitely often is even.
pub struct Vertex {
    pub owner: usize,
    pub priority: usize,
    /// There is at least one.
    pub successors: Vec<usize>,
}

pub struct Solution {
    /// The player who wins from each vertex.
    pub winners: Vec<usize>,
    /// A winning move for each vertex that its owner wins.
    pub choices: Vec<usize>,
}

struct Zielonka<'a> {
    game: &'a [Vertex],
    predecessors: Vec<Vec<usize>>,
    solution: Solution,
    budget: &'a Budget,
}

pub fn solve(game: &[Vertex], budget: &Budget) -> Result<Solution, Stop> {
    let mut predecessors = vec![Vec::new(); game.len()];
    for (id, vertex) in game.iter().enumerate() {
        for successor in &vertex.successors {
            predecessors[*successor].push(id);
        }
    }
    let solution = Solution { winners: vec![0; game.len()], choices: vec![0; game.len()] };
    let mut solver = Zielonka { game, predecessors, solution, budget };
    solver.solve(vec![true; game.len()])?;
    Ok(solver.solution)
}

fn members(set: &[bool]) -> impl Iterator<Item = usize> {
    (0..set.len()).filter(|id| set[*id])
}

impl Zielonka<'_> {
    /// Solves the subgame on the vertices of `part`, each of which has a successor in it.
    ///
    /// The player whom the least priority favours attracts plays to it, and the rest is solved recursively. If the
    /// opponent wins nothing there, that player wins everywhere. Otherwise the opponent keeps what it wins there with
    /// its attractor, and the remainder is solved anew.
    fn solve(&mut self, mut part: Vec<bool>) -> Result<(), Stop> {
        while let Some(least) = members(&part).map(|id| self.game[id].priority).min() {
            self.budget.check()?;
            let player = least % 2;
            let goals = Vec::from_iter(members(&part).filter(|id| self.game[*id].priority == least));
            for id in &goals {
                let onward = self.game[*id].successors.iter().find(|next| part[**next]);
                self.solution.choices[*id] = onward.copied().unwrap_or_default();
            }
            let rest = self.without_attractor(&part, player, goals);
            self.solve(rest.clone())?;
            let lost = Vec::from_iter(members(&rest).filter(|id| self.solution.winners[*id] != player));
            if lost.is_empty() {
                break;
            }
            part = self.without_attractor(&part, 1 - player, lost);
        }
        Ok(())
    }

    /// Gives a player the goals and the vertices from which it can force a play to one, and returns the others.
    fn without_attractor(&mut self, part: &[bool], player: usize, goals: Vec<usize>) -> Vec<bool> {
        let ways_out = |vertex: &Vertex| vertex.successors.iter().filter(|next| part[**next]).count();
        // For each vertex, how many of its successors are not attracted yet.
        let mut escapes: Vec<usize> = self.game.iter().map(ways_out).collect();
        let mut rest = part.to_vec();
        for goal in &goals {
            rest[*goal] = false;
        }

        let mut open = VecDeque::from(goals);
        while let Some(won) = open.pop_front() {
            self.solution.winners[won] = player;
            for &id in &self.predecessors[won] {
                if !rest[id] {
                    continue;
                }
                escapes[id] -= 1;
                if self.game[id].owner == player || escapes[id] == 0 {
                    rest[id] = false;
                    self.solution.choices[id] = won;
                    open.push_back(id);
                }
            }
        }
        rest
    }
}
