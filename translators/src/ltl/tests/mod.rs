//! Tests the parser, and the Büchi automata of random formulas.
//!
//! A formula is kept as the tree that was generated, so that no simplification touches it. Its automaton is compared
//! with its direct evaluation on lassos, which are words that end in a loop, and with the automaton that Spot builds.

mod parity;

use std::fmt::Write as _;
use std::io::{Seek, Write};
use std::process::Command;

use fastrand::Rng;
use saddle_ir::{Term, graph};

use super::{Buchi, Logic, Specification};
use crate::Error;

const FORMULAS: u64 = 5000;
const ATOMS: usize = 4;
const LASSOS: usize = 40;
/// Each operator with Spot's spelling.
const PREFIXES: [(&str, &str); 6] = [("!", "!"), ("X", "X"), ("F", "F"), ("G", "G"), ("<>", "F"), ("[]", "G")];
const INFIXES: [(&str, &str); 7] =
    [("&&", "&"), ("||", "|"), ("==>", "->"), ("<==>", "<->"), ("U", "U"), ("WU", "W"), ("R", "R")];

enum Tree {
    Truth(bool),
    Atom(usize),
    Prefix((&'static str, &'static str), Box<Tree>),
    Infix(Box<Tree>, (&'static str, &'static str), Box<Tree>),
}

/// A letter has a bit for each atom. After the last one, the word goes back to position `back`.
#[derive(Debug)]
struct Lasso {
    letters: Vec<usize>,
    back: usize,
}

impl Tree {
    fn random(random: &mut Rng, size: usize) -> Tree {
        match size {
            0 if random.u8(..20) == 0 => Tree::Truth(random.bool()),
            0 => Tree::Atom(random.usize(..ATOMS)),
            _ if random.bool() => Tree::Prefix(random.choice(PREFIXES).unwrap(), Tree::random(random, size - 1).into()),
            _ => {
                let left = random.usize(..size);
                let [left, right] = [left, size - 1 - left].map(|size| Tree::random(random, size).into());
                Tree::Infix(left, random.choice(INFIXES).unwrap(), right)
            }
        }
    }

    fn text(&self, is_for_spot: bool) -> String {
        let spelt = |(saddle, spot): &(&'static str, &'static str)| if is_for_spot { *spot } else { *saddle };
        match self {
            Tree::Truth(value) => value.to_string(),
            Tree::Atom(atom) => format!("\"p{atom}\""),
            Tree::Prefix(operator, operand) => format!("{} {}", spelt(operator), operand.text(is_for_spot)),
            Tree::Infix(left, operator, right) => {
                format!("({} {} {})", left.text(is_for_spot), spelt(operator), right.text(is_for_spot))
            }
        }
    }

    /// The formula's value at each position, by the definitions of the operators.
    fn values(&self, lasso: &Lasso) -> Vec<bool> {
        let tabulate = |value: &dyn Fn(usize) -> bool| (0..lasso.letters.len()).map(value).collect();
        match self {
            Tree::Truth(value) => tabulate(&|_| *value),
            Tree::Atom(atom) => tabulate(&|i| lasso.letters[i] >> atom & 1 == 1),
            Tree::Prefix((_, operator), operand) => {
                let a = operand.values(lasso);
                tabulate(&|i| match *operator {
                    "!" => !a[i],
                    "X" => a[lasso.after(i)],
                    "F" => lasso.future(i).any(|j| a[j]),
                    _ => lasso.future(i).all(|j| a[j]),
                })
            }
            Tree::Infix(left, (_, operator), right) => {
                let (a, b) = (left.values(lasso), right.values(lasso));
                tabulate(&|i| match *operator {
                    "&" => a[i] && b[i],
                    "|" => a[i] || b[i],
                    "->" => !a[i] || b[i],
                    "<->" => a[i] == b[i],
                    "U" => lasso.future(i).find(|j| b[*j] || !a[*j]).is_some_and(|j| b[j]),
                    "W" => lasso.future(i).find(|j| b[*j] || !a[*j]).is_none_or(|j| b[j]),
                    _ => lasso.future(i).find(|j| a[*j] || !b[*j]).is_none_or(|j| b[j]),
                })
            }
        }
    }
}

impl Lasso {
    /// Its atoms are true with chances of their own, so that `G` and `F` both come out both ways.
    fn random(random: &mut Rng) -> Lasso {
        let (length, chances) = (random.usize(1..9), [(); ATOMS].map(|()| random.u8(1..8)));
        let letter = |_| (0..ATOMS).map(|atom| usize::from(random.u8(..8) < chances[atom]) << atom).sum();
        Lasso { letters: (0..length).map(letter).collect(), back: random.usize(..length) }
    }

    fn after(&self, position: usize) -> usize {
        if position + 1 < self.letters.len() { position + 1 } else { self.back }
    }

    fn future(&self, position: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(position), |earlier| Some(self.after(*earlier))).take(self.letters.len())
    }
}

struct Sample {
    specification: Specification,
    automaton: Buchi,
}

impl Sample {
    fn of(text: &str) -> Result<Sample, Error> {
        let mut specification = Specification::parse(text, Logic::Ltl)?;
        let automaton = Buchi::of(&mut specification.formulas, specification.root, specification.atoms.len())?;
        Ok(Sample { specification, automaton })
    }

    fn atoms(&self, letter: usize) -> Vec<Term> {
        let number = |text: &str| text[1..].parse::<usize>().unwrap();
        self.specification.atoms.iter().map(|atom| Term::bool(letter >> number(&atom.text) & 1 == 1)).collect()
    }

    fn successors(&self, state: usize, letter: usize) -> impl Iterator<Item = usize> {
        let (edges, atoms) = (self.automaton.states[state].edges.iter(), self.atoms(letter));
        edges.filter(move |(_, guard)| guard.holds(&atoms).is_true()).map(|(target, _)| *target)
    }

    fn accepts(&self, start: usize, lasso: &Lasso) -> bool {
        let (mut found, mut arcs, mut visited) = (saddle_ir::Set::from_iter([(start, 0)]), Vec::new(), 0);
        while let Some((state, position)) = found.get_index(visited).copied() {
            for target in self.successors(state, lasso.letters[position]) {
                arcs.push((visited, found.insert_full((target, lasso.after(position))).0));
            }
            visited += 1;
        }
        let mut cyclic = graph::cyclic_parts(arcs, |arc| *arc).into_iter().flatten();
        cyclic.any(|(from, _)| self.automaton.states[found[from].0].is_accepting)
    }

    /// In the Hanoi Omega-Automata format, on one line.
    fn hoa(&self) -> String {
        let names: String = (0..ATOMS).map(|atom| format!(" \"p{atom}\"")).collect();
        let count = self.automaton.states.len();
        let mut text = format!("HOA: v1 States: {count} Start: 0 AP: {ATOMS}{names} Acceptance: 1 Inf(0) --BODY--");
        for (id, state) in self.automaton.states.iter().enumerate() {
            write!(text, " State: {id}{}", if state.is_accepting { " {0}" } else { "" }).unwrap();
            for letter in 0..1 << ATOMS {
                let literal = |atom| format!("{}{atom}", if letter >> atom & 1 == 1 { "" } else { "!" });
                let label = Vec::from_iter((0..ATOMS).map(literal)).join("&");
                for target in self.successors(id, letter) {
                    write!(text, " [{label}] {target}").unwrap();
                }
            }
        }
        text + " --END--"
    }
}

/// `SADDLE_TEST_BATCH` asks for further seeds, as it does of the command's tests.
fn generated() -> impl Iterator<Item = (Tree, Sample, Rng)> {
    let batch: u64 = std::env::var("SADDLE_TEST_BATCH").map_or(0, |batch| batch.parse().unwrap());
    (batch * FORMULAS..(batch + 1) * FORMULAS).map(|seed| {
        let mut random = Rng::with_seed(seed);
        let size = random.usize(1..13);
        let tree = Tree::random(&mut random, size);
        let case = Sample::of(&tree.text(false)).unwrap_or_else(|error| panic!("{}: {error}", tree.text(false)));
        (tree, case, random)
    })
}

#[test]
fn generated_automata_agree_with_evaluation_on_lassos() {
    let mut counts = [0; 2];
    for (tree, case, mut random) in generated() {
        for lasso in (0..LASSOS).map(|_| Lasso::random(&mut random)) {
            let holds = tree.values(&lasso)[0];
            assert_eq!(case.accepts(0, &lasso), holds, "{} on {lasso:?}", tree.text(false));
            counts[usize::from(holds)] += 1;
        }
        // The end of a program is judged by the formula of the state that it leaves the automaton in.
        for (id, state) in case.automaton.states.iter().enumerate() {
            let lasso = Lasso { letters: vec![random.usize(..1 << ATOMS)], back: 0 };
            let holds = case.specification.formulas.at_rest(state.formula, &case.atoms(lasso.letters[0]));
            assert_eq!(Term::bool(case.accepts(id, &lasso)), holds, "state {id} of {}", tree.text(false));
        }
    }
    assert!(counts[0] < 2 * counts[1] && counts[1] < 2 * counts[0], "{counts:?}");
}

/// Has Spot compare cases, each of which is a formula, the same as Saddle prints it, and its automaton. Returns three
/// counts (the cases that agree, Saddle's states and Spot's states), and Spot's complaints.
fn judged_by_spot(lines: impl Iterator<Item = [String; 3]>) -> ([u64; 3], String) {
    let mut cases = tempfile::tempfile().unwrap();
    for line in lines {
        writeln!(cases, "{}", line.join("\t")).unwrap();
    }
    cases.rewind().unwrap();
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
    let mut python = Command::new("python3");
    python.arg("tests/spot_oracle.py").current_dir(root).env("PYTHONPATH", "target/spot").stdin(cases);
    let output = python.output().unwrap();
    let [said, faults] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "ci/test installs Spot\n{said}{faults}");
    (serde_json::from_str(&said).unwrap(), faults.into_owned())
}

#[test]
fn generated_automata_agree_with_spot() {
    let ([agreeing, saddle, spot], faults) = judged_by_spot(generated().map(|(tree, case, _)| {
        let printed = case.specification.text(case.specification.root);
        [tree.text(true), if printed.ends_with("...") { tree.text(true) } else { printed }, case.hoa()]
    }));
    println!("{agreeing} automata agree. They have {saddle} states, and Spot's have {spot}.");
    assert_eq!(agreeing, FORMULAS, "{faults}");
    assert!(4 * saddle <= 5 * spot, "{saddle} states against {spot}");
}

#[test]
fn usual_formulas_have_the_least_automata() {
    for (text, states) in [
        (r#"G "a""#, 1),
        (r#"G F "a""#, 2),
        (r#"!G(!"a" || F "b")"#, 2),
        (r#"G("a" ==> F "b")"#, 2),
        (r#"FG"a" && FG"b" && FG"c""#, 2),
        (r#"!(GF"a" && GF"b" ==> GF"c")"#, 4),
        (r#"G "a" && F !"a""#, 1),
    ] {
        assert_eq!(Sample::of(text).unwrap().automaton.states.len(), states, "{text}");
    }
}

#[test]
fn a_large_automaton_is_refused() {
    let joined = |count, part: &dyn Fn(usize) -> String| Vec::from_iter((0..count).map(part)).join(" && ");
    let shift_register = format!("G(\"a\" ==> {} \"b\")", "X".repeat(12));
    for text in [joined(30, &|i| format!("F \"p{i}\"")), joined(300, &|i| format!("\"p{i}\"")), shift_register] {
        assert!(Sample::of(&text).is_err_and(|error| error.to_string().contains("too large")), "{text}");
    }
    assert_eq!(Sample::of(&joined(8, &|i| format!("GF \"p{i}\""))).unwrap().automaton.states.len(), 9);
}

#[test]
fn operators_bind_as_the_manual_says() {
    for (logic, text, expected) in [
        (Logic::Ltl, r#"!"a" U "b" && "c" || "d""#, r#"((!"a" U "b") && "c") || "d""#),
        (Logic::Ltl, r#""a" U "b" U "c""#, r#""a" U ("b" U "c")"#),
        (Logic::Ltl, r#""a" ==> "b" -> "c""#, r#"!"a" || !"b" || "c""#),
        (Logic::Ltl, r#"GF" a "U"b""#, r#"G F "a" U "b""#),
        (Logic::Ltl, "[](AP(f(x) == ')') ==> <>AP (y))", r#"G(!"f(x) == ')'" || F "y")"#),
        (Logic::Ctl, r#"AGEF"a" && !E["a" || "b" U AX "c"]"#, r#"AG EF "a" && A[(!"a" && !"b") R EX !"c"]"#),
    ] {
        let specification = Specification::parse(text, logic).unwrap();
        assert_eq!(specification.text(specification.root), expected);
    }
}

#[test]
fn faults_have_their_places() {
    for (logic, text, cause, place) in [
        (Logic::Ltl, r#"G ("a" ||)"#, "expected a formula", 9..10),
        (Logic::Ltl, r#"G ("a""#, "`)`", 6..6),
        (Logic::Ltl, r#"G "a" "b""#, "the end of the formula", 7..8),
        (Logic::Ltl, r#"F "a"#, "never closed", 2..3),
        (Logic::Ltl, "F Gate", "double quotes", 2..6),
        (Logic::Ltl, r#"F " ""#, "empty", 2..5),
        (Logic::Ltl, r#"AG "a""#, "CTL", 0..1),
        (Logic::Ltl, "F AP(x", "never closed", 4..5),
        (Logic::Ctl, r#"AG F "a""#, "AF or EF", 3..4),
        (Logic::Ctl, r#""a" U "b""#, "A[p U q]", 4..5),
        (Logic::Ctl, r#"E["a"]"#, "`U`", 5..6),
        (Logic::Ltl, &"(".repeat(300), "too deeply", 201..202),
    ] {
        let Err(Error::Malformed { message, span }) = Specification::parse(text, logic) else { panic!("{text}") };
        assert!(message.contains(cause) && span == Some(place), "{text}: {message} at {span:?}");
    }
}
