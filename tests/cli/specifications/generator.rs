//! Generates random specifications in Issy's format and in TSL-MT, over an input `i` and state variables `b` and `x`.
//!
//! A specification has temporal clauses, and in Issy's format it may have a game graph too. `x` is only compared with
//! 0, with 1 and with its next value, so the values 0 to 3 stand for all integers.

use fastrand::Rng;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Values {
    pub b: bool,
    pub x: u8,
}

/// One step of a play, in which both players move. In TSL-MT, `picks` has the updates of `b` and of `x` by their
/// positions in [`UPDATES`].
pub struct Round {
    pub now: Values,
    pub i: bool,
    pub next: Values,
    pub picks: [usize; 2],
}

type Atom = (&'static str, &'static str, fn(&Round) -> bool);
/// An update in TSL-MT's words, with the value that it gives for a state and an input.
type Update = (&'static str, fn(Values, bool) -> u8);

/// Each atom in Issy's words, in C, and as a function. The first three speak of the state alone.
const ISSY: [Atom; 11] = [
    ("b", "old.out_b", |s| s.now.b),
    ("[x = 0]", "old.out_x == 0", |s| s.now.x == 0),
    ("[1 = x]", "old.out_x == 1", |s| s.now.x == 1),
    ("i", "in.in_i", |s| s.i),
    ("b'", "s.out_b", |s| s.next.b),
    ("[b' = i]", "s.out_b == in.in_i", |s| s.next.b == s.i),
    ("[x' = 0]", "s.out_x == 0", |s| s.next.x == 0),
    ("[x' - 1 = 0]", "s.out_x == 1", |s| s.next.x == 1),
    ("keep(x)", "s.out_x == old.out_x", |s| s.next.x == s.now.x),
    ("havoc(x)", "s.out_b == old.out_b", |s| s.next.b == s.now.b),
    ("[i && x = 0]", "in.in_i && old.out_x == 0", |s| s.i && s.now.x == 0),
];
/// The first four atoms in TSL-MT's words.
const TSL: [&str; 4] = ["b", "eq x i0()", "(eq i1() x)", "i"];
pub const UPDATES: [[Update; 4]; 2] = [
    [
        ("[b <- b]", |now, _| now.b.into()),
        ("[b <- i]", |_, i| i.into()),
        ("[b <- not b]", |now, _| (!now.b).into()),
        ("[b <- eq x i1()]", |now, _| (now.x == 1).into()),
    ],
    [
        ("[x <- x]", |now, _| now.x),
        ("[x <- i0()]", |_, _| 0),
        ("[x <- i1()]", |_, _| 1),
        ("[x <- ite i x i1()]", |now, i| if i { now.x } else { 1 }),
    ],
];

/// A formula about one step.
pub enum Test {
    Atom(usize),
    Update(usize, usize),
    Not(Box<Test>),
    Binary(&'static str, Box<Test>, Box<Test>),
}

/// The temporal formulas that a clause can be. `A` and `B` stand for its two tests.
pub const PATTERNS: [&str; 10] =
    ["A", "G A", "G (A -> X B)", "F A", "G F A", "F G A", "G (A -> F B)", "A U B", "A W B", "X G A"];

pub struct Clause {
    pub pattern: &'static str,
    pub tests: [Test; 2],
    pub is_assumed: bool,
}

pub struct Graph {
    pub objective: &'static str,
    pub locations: Vec<Location>,
    pub transitions: Vec<Transition>,
}

pub struct Location {
    pub colour: u8,
    /// What the state must meet for a play to be here.
    pub domain: Option<Test>,
}

pub struct Transition {
    pub from: usize,
    pub to: usize,
    pub guard: Test,
}

pub struct Specification {
    pub is_tsl: bool,
    pub clauses: Vec<Clause>,
    pub graph: Option<Graph>,
}

impl Test {
    fn random(random: &mut Rng, is_tsl: bool, size: usize) -> Test {
        match size {
            0 if is_tsl && random.u8(..5) < 2 => Test::Update(random.usize(..2), random.usize(..4)),
            0 => Test::Atom(random.usize(..if is_tsl { TSL.len() } else { ISSY.len() })),
            _ if random.u8(..4) == 0 => Test::Not(Test::random(random, is_tsl, size - 1).into()),
            _ => {
                let [left, right] =
                    [size - 1, random.usize(..size)].map(|size| Test::random(random, is_tsl, size).into());
                Test::Binary(random.choice(["&&", "||", "||", "->", "<->"]).unwrap(), left, right)
            }
        }
    }

    pub fn holds(&self, step: &Round) -> bool {
        match self {
            Test::Atom(atom) => ISSY[*atom].2(step),
            Test::Update(variable, update) => step.picks[*variable] == *update,
            Test::Not(inner) => !inner.holds(step),
            Test::Binary("&&", a, b) => a.holds(step) && b.holds(step),
            Test::Binary("||", a, b) => a.holds(step) || b.holds(step),
            Test::Binary("->", a, b) => !a.holds(step) || b.holds(step),
            Test::Binary(_, a, b) => a.holds(step) == b.holds(step),
        }
    }

    fn text(&self, is_tsl: bool) -> String {
        match self {
            Test::Atom(atom) => if is_tsl { TSL[*atom] } else { ISSY[*atom].0 }.into(),
            Test::Update(variable, update) => UPDATES[*variable][*update].0.into(),
            Test::Not(inner) => format!("!{}", inner.text(is_tsl)),
            Test::Binary(operator, a, b) => format!("({} {operator} {})", a.text(is_tsl), b.text(is_tsl)),
        }
    }

    pub fn in_c(&self) -> String {
        match self {
            Test::Atom(atom) => format!("({})", ISSY[*atom].1),
            Test::Update(..) => unreachable!("a controller does not say which update it took"),
            Test::Not(inner) => format!("(!{})", inner.in_c()),
            Test::Binary("->", a, b) => format!("(!{} || {})", a.in_c(), b.in_c()),
            Test::Binary("<->", a, b) => format!("({} ? {1} : !{1})", a.in_c(), b.in_c()),
            Test::Binary(operator, a, b) => format!("({} {operator} {})", a.in_c(), b.in_c()),
        }
    }
}

impl Graph {
    fn random(random: &mut Rng) -> Graph {
        let objective = random.choice(["Safety", "Reachability", "Buechi", "CoBuechi", "ParityMaxOdd"]).unwrap();
        let mut locations = Vec::new();
        for _ in 0..3 {
            let colour = random.u8(..4);
            let domain = if random.u8(..4) == 0 { Some(Test::Atom(random.usize(..3))) } else { None };
            locations.push(Location { colour, domain });
        }
        let mut transitions = Vec::new();
        for from in 0..3 {
            // One input at least is always permitted, so the game does not block.
            let input = if random.bool() { Test::Atom(3) } else { Test::Not(Test::Atom(3).into()) };
            transitions.push(Transition { from, to: random.usize(..3), guard: input });
            for _ in 0..random.usize(..3) {
                transitions.push(Transition { from, to: random.usize(..3), guard: Test::random(random, false, 2) });
            }
        }
        Graph { objective, locations, transitions }
    }

    fn text(&self) -> String {
        let mut text = format!("game {} from l0 {{\n", self.objective);
        for Transition { from, to, guard } in &self.transitions {
            text += &format!("from l{from} to l{to} with {}\n", guard.text(false));
        }
        for (id, Location { colour, domain }) in self.locations.iter().enumerate() {
            let domain = domain.as_ref().map(|test| format!(" with {}", test.text(false)));
            text += &format!("loc l{id} {colour}{}\n", domain.unwrap_or_default());
        }
        text + "}\n"
    }
}

impl Specification {
    pub fn random(seed: u64) -> Specification {
        let random = &mut Rng::with_seed(seed);
        let is_tsl = random.u8(..5) < 2;
        let graph = if !is_tsl && random.bool() { Some(Graph::random(random)) } else { None };
        let count = if graph.is_some() { random.usize(..3) } else { random.usize(1..5) };
        let clause = |position: usize| Clause {
            pattern: random.choice(PATTERNS).unwrap(),
            tests: [(); 2].map(|()| {
                let size = random.usize(..3);
                Test::random(random, is_tsl, size)
            }),
            is_assumed: position > 0 && random.u8(..3) == 0,
        };
        Specification { is_tsl, clauses: (0..count).map(clause).collect(), graph }
    }

    pub fn format(&self) -> &'static str {
        if self.is_tsl { "tslmt" } else { "issy" }
    }

    pub fn text(&self) -> String {
        let line = |clause: &Clause| {
            let [a, b] = clause.tests.each_ref().map(|test| test.text(self.is_tsl));
            let formula = clause.pattern.replace('A', &a).replace('B', &b);
            match (self.is_tsl, clause.is_assumed) {
                (true, is_assumed) => format!("{} {{ {formula}; }}\n", if is_assumed { "assume" } else { "guarantee" }),
                (false, is_assumed) => format!("{} {formula}\n", if is_assumed { "assume" } else { "assert" }),
            }
        };
        let lines: String = self.clauses.iter().map(line).collect();
        match self.is_tsl {
            true => format!("var Bool b\nvar Int x\ninp Bool i\nSPECIFICATION\n{lines}"),
            false => {
                let graph = self.graph.as_ref().map(Graph::text).unwrap_or_default();
                format!("formula {{\n{lines}}}\n{graph}input bool i\nstate bool b\nstate int x\n")
            }
        }
    }
}
