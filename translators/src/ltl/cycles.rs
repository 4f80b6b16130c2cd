//! The alternating cycle decomposition of a graph with coloured arcs (Casares, Colcombet and Fijalkow, ICALP 2021).
//!
//! A *cycle* is a strongly connected set of arcs, and its colours decide whether it is accepted. The decomposition is a
//! forest. Each root is a strongly connected part of the graph, and the children of a cycle are its largest subcycles
//! with the opposite verdict. Under "red must not recur", a part with a red arc is rejected, and its children are the
//! parts that remain without the red arcs.

use std::collections::BTreeSet;

use saddle_ir::{Set, graph};

use super::deterministic::Colours;
use super::guard::{Guard, TooLarge};

/// The most arcs and cubes that the decomposition may look at.
const FUEL: usize = 5_000_000;

#[derive(Clone, Copy)]
pub struct Arc {
    pub from: usize,
    pub to: usize,
    pub colours: Colours,
}

pub struct Cycle {
    /// Positions in the list of arcs.
    pub arcs: BTreeSet<usize>,
    pub nodes: BTreeSet<usize>,
    /// The priority is odd if the cycle is accepted, and above those of its children.
    pub priority: u64,
    pub parent: Option<usize>,
    pub children: Vec<usize>,
}

struct Decomposer<'a> {
    arcs: &'a [Arc],
    cycles: Vec<Cycle>,
    fuel: usize,
}

/// All cycles, children first. `acceptance` gives the accepted sets of colours for the part of a node.
pub fn decompose(
    arcs: &[Arc],
    mut acceptance: impl FnMut(usize) -> Result<Guard, TooLarge>,
) -> Result<Vec<Cycle>, TooLarge> {
    let mut decomposer = Decomposer { arcs, cycles: Vec::new(), fuel: FUEL };
    for part in decomposer.parts(0..arcs.len())? {
        let accepted = acceptance(arcs[part[0]].from)?;
        let verdicts =
            Verdicts { rejected: decomposer.cubes(&accepted.complement())?, accepted: decomposer.cubes(&accepted)? };
        decomposer.add(part, &verdicts)?;
    }
    Ok(decomposer.cycles)
}

/// The sets of colours that have all of `with` and none of `without`.
struct Cube {
    with: Colours,
    without: Colours,
}

/// The sets of colours that a strongly connected part rejects, and those that it accepts.
struct Verdicts {
    rejected: Vec<Cube>,
    accepted: Vec<Cube>,
}

fn covers(cubes: &[Cube], colours: Colours) -> bool {
    cubes.iter().any(|cube| cube.with & !colours == 0 && cube.without & colours == 0)
}

impl Decomposer<'_> {
    fn spend(&mut self, steps: usize) -> Result<(), TooLarge> {
        self.fuel = self.fuel.checked_sub(steps).ok_or(TooLarge)?;
        Ok(())
    }

    fn cubes(&mut self, sets: &Guard) -> Result<Vec<Cube>, TooLarge> {
        let mut cubes = Vec::new();
        for values in sets.cubes() {
            self.spend(values.len())?;
            let bits =
                |wanted| values.iter().filter(|(_, value)| *value == wanted).map(|(colour, _)| 1 << colour).sum();
            cubes.push(Cube { with: bits(true), without: bits(false) });
        }
        Ok(cubes)
    }

    /// The strongly connected parts that some of the arcs form.
    fn parts(&mut self, among: impl Iterator<Item = usize>) -> Result<Vec<Vec<usize>>, TooLarge> {
        let among: Vec<usize> = among.collect();
        self.spend(among.len())?;
        Ok(graph::cyclic_parts(among, |arc| (self.arcs[*arc].from, self.arcs[*arc].to)))
    }

    fn colours(&self, cycle: &[usize]) -> Colours {
        cycle.iter().fold(0, |all, arc| all | self.arcs[*arc].colours)
    }

    /// Adds a cycle after its descendants, and returns its position.
    fn add(&mut self, cycle: Vec<usize>, verdicts: &Verdicts) -> Result<usize, TooLarge> {
        let is_accepted = covers(&verdicts.accepted, self.colours(&cycle));
        let opposite = if is_accepted { &verdicts.rejected } else { &verdicts.accepted };
        let mut children = Vec::new();
        for subcycle in self.largest(&cycle, opposite)? {
            children.push(self.add(subcycle, verdicts)?);
        }

        let (id, highest) = (self.cycles.len(), children.iter().map(|child| self.cycles[*child].priority).max());
        for child in &children {
            self.cycles[*child].parent = Some(id);
        }
        let nodes = cycle.iter().map(|arc| self.arcs[*arc].from).collect();
        let priority = highest.map_or(u64::from(is_accepted), |highest| highest + 1);
        self.cycles.push(Cycle { arcs: cycle.into_iter().collect(), nodes, priority, parent: None, children });
        Ok(id)
    }

    /// The largest subcycles whose colours are among the `wanted` sets.
    fn largest(&mut self, cycle: &[usize], wanted: &[Cube]) -> Result<Vec<Vec<usize>>, TooLarge> {
        let (mut seen, mut visited, mut found) = (Set::from_iter([cycle.to_vec()]), 0, Vec::new());
        while let Some(candidate) = seen.get_index(visited).cloned() {
            let (arcs, colours) = (self.arcs, self.colours(&candidate));
            visited += 1;
            self.spend(wanted.len())?;
            if covers(wanted, colours) {
                found.push(candidate);
                continue;
            }

            // A subcycle only loses colours. So it can reach a cube whose required colours are there, by dropping the
            // arcs with the colours that the cube bans. Only the minimal bans give largest subcycles.
            let possible = wanted.iter().filter(|cube| cube.with & !colours == 0);
            let bans: Set<Colours> = possible.map(|cube| cube.without & colours).collect();
            self.spend(bans.len() * bans.len() / 16)?;
            let is_minimal = |ban: Colours| bans.iter().all(|other| *other == ban || other & !ban != 0);
            for ban in bans.iter().copied().filter(|ban| is_minimal(*ban)) {
                seen.extend(self.parts(candidate.iter().copied().filter(|arc| arcs[*arc].colours & ban == 0))?);
            }
        }

        self.spend(found.len() * found.len())?;
        let is_inside = |inner: &[usize], outer: &[usize]| {
            inner.len() < outer.len() && inner.iter().all(|arc| outer.binary_search(arc).is_ok())
        };
        Ok(found.iter().filter(|inner| !found.iter().any(|outer| is_inside(inner, outer))).cloned().collect())
    }
}
