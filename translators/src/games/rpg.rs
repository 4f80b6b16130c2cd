//! Reads a reactive program game in the `.rpg` format.
//!
//! A file is a sequence of items, each of which starts with a keyword: `type` gives the objective, `input` and `output`
//! declare variables, `loc` declares a location with its rank, `init` names the first, and `trans` gives its
//! transition.

use saddle_ir::{Map, PredId, Sort, Term, Var};

use super::game::{Choice, Game, Location, Transition};
use crate::sexp::{self, Sexp};
use crate::smtlib::Terms;
use crate::{Error, Source};

const NESTING_LIMIT: usize = 20_000;
const OBJECTIVES: &[(&str, Objective)] = &[
    ("Reach", Objective::Reach),
    ("Safety", Objective::Safety),
    ("Buechi", Objective::Buechi),
    ("coBuechi", Objective::CoBuechi),
    ("Parity", Objective::Parity),
];
const SORTS: &[(&str, Sort)] =
    &[("Int", Sort::Int), ("Real", Sort::Real), ("Bool", Sort::Bool), ("BInt", Sort::Int), ("BReal", Sort::Real)];

#[derive(Clone, Copy)]
enum Objective {
    Reach,
    Safety,
    Buechi,
    CoBuechi,
    Parity,
}

impl Objective {
    /// The priority of a location of this rank.
    fn priority(self, rank: u64) -> u64 {
        match self {
            Objective::Reach => 0,
            Objective::Safety => 1,
            Objective::Buechi => u64::from(rank > 0),
            Objective::CoBuechi => 1 + u64::from(rank == 0),
            Objective::Parity => rank,
        }
    }

    /// Whether the system has won or lost for good at a location of this rank.
    fn outcome(self, rank: u64) -> Option<bool> {
        match self {
            Objective::Reach if rank > 0 => Some(true),
            Objective::Safety if rank == 0 => Some(false),
            _ => None,
        }
    }
}

struct Declared<'a> {
    place: &'a Sexp,
    rank: u64,
    /// The line of the location's `trans` item and its transition, once that is read.
    transition: Option<(usize, Transition)>,
}

#[derive(Default)]
struct RpgReader<'a> {
    /// The s-expressions that are still to be read.
    rest: std::slice::Iter<'a, Sexp>,
    /// The length of the text, where errors about its end are shown.
    end: usize,
    terms: Terms,
    objective: Option<Objective>,
    initial: Option<PredId>,
    inputs: Vec<Var>,
    outputs: Map<&'a str, Var>,
    locations: Map<&'a str, Declared<'a>>,
}

pub fn read(source: &Source) -> Result<Game, Error> {
    let items = sexp::parse(&source.text)?;
    let mut reader = RpgReader { rest: items.iter(), end: source.text.len(), ..RpgReader::default() };
    while let Some(keyword) = reader.rest.next() {
        reader.item(keyword)?;
    }
    reader.finish()
}

impl<'a> RpgReader<'a> {
    fn next(&mut self, what: &str) -> Result<&'a Sexp, Error> {
        let missing = || Error::malformed(format!("expected {what}, found the end of the file"), self.end..self.end);
        self.rest.next().ok_or_else(missing)
    }

    /// Reads one of the words of a table, and returns its meaning.
    fn one_of<T: Copy>(&mut self, table: &[(&str, T)]) -> Result<T, Error> {
        let what = table.iter().map(|(word, _)| format!("`{word}`")).collect::<Vec<_>>().join(" or ");
        let place = self.next(&what)?;
        let found = table.iter().find(|(word, _)| place.word() == Some(word));
        found.map(|(_, meaning)| *meaning).ok_or_else(|| place.malformed(format!("expected {what}")))
    }

    fn item(&mut self, keyword: &'a Sexp) -> Result<(), Error> {
        let repeated = match keyword.word() {
            Some("type") => {
                let objective = self.one_of(OBJECTIVES)?;
                self.objective.replace(objective).is_some()
            }
            Some("init") => {
                let place = self.next("a location")?;
                let location = self.location(place)?;
                self.initial.replace(location).is_some()
            }
            Some(role @ ("input" | "output")) => return self.variable(role),
            Some("loc") => return self.declaration(),
            Some("trans") => return self.definition(),
            _ => return Err(keyword.malformed("expected `type`, `input`, `output`, `loc`, `init` or `trans`")),
        };
        if repeated { Err(keyword.malformed(format!("a game has only one `{keyword}`"))) } else { Ok(()) }
    }

    fn variable(&mut self, role: &str) -> Result<(), Error> {
        let (name, sort) = (self.next("a name")?, self.one_of(SORTS)?);
        let variable = self.terms.declare_constant(name, sort)?;
        if role == "input" {
            self.inputs.push(variable);
        } else {
            self.outputs.insert(variable.name(), variable);
        }
        Ok(())
    }

    fn declaration(&mut self) -> Result<(), Error> {
        let (place, rank) = (self.next("a location")?, self.next("a rank")?);
        let name = place.expect_symbol("a location")?;
        let number = rank.word().and_then(|word| word.parse().ok());
        let rank = number.ok_or_else(|| rank.malformed("expected a rank: a whole number from 0 to 2^64 - 1"))?;
        match self.locations.insert(name, Declared { place, rank, transition: None }) {
            Some(_) => Err(place.malformed(format!("the location `{name}` is already declared"))),
            None => Ok(()),
        }
    }

    fn definition(&mut self) -> Result<(), Error> {
        let place = self.next("a location")?;
        let (location, transition) = (self.location(place)?, self.transition(0)?);
        match self.locations[location.index()].transition.replace((place.line, transition)) {
            Some(_) => Err(place.malformed(format!("the location `{place}` already has a transition"))),
            None => Ok(()),
        }
    }

    fn location(&self, place: &Sexp) -> Result<PredId, Error> {
        let name = place.expect_symbol("a location")?;
        let index = self.locations.get_index_of(name);
        index.map(PredId::new).ok_or_else(|| place.malformed(format!("unknown location `{name}`")))
    }

    fn term(&mut self, place: &Sexp, sort: Sort) -> Result<Term, Error> {
        let term = self.terms.term_of(place, sort)?;
        match self.terms.fixed_division() {
            Some(line) => Err(Error::unsupported("a division that may be by zero", Some(line))),
            None if term.is_quantifier_free() => Ok(term),
            None => Err(place.unsupported("a quantifier in a game")),
        }
    }

    fn transition(&mut self, depth: usize) -> Result<Transition, Error> {
        let first = self.next("a transition")?;
        match first.word() {
            Some("if") if depth == NESTING_LIMIT => {
                Err(first.unsupported(format!("nesting deeper than {NESTING_LIMIT}")))
            }
            Some("if") => {
                let place = self.next("a guard")?;
                let guard = self.term(place, Sort::Bool)?;
                self.one_of(&[("then", ())])?;
                let then = self.transition(depth + 1)?;
                self.one_of(&[("else", ())])?;
                let otherwise = self.transition(depth + 1)?;
                Ok(Transition::If(guard, Box::new(then), Box::new(otherwise)))
            }
            Some("sys") => {
                let place = self.next("a list of choices")?;
                let items = place.expect_list("a list of choices")?;
                if items.is_empty() || items.len() % 2 == 1 {
                    return Err(place.malformed("expected one or more choices, each a list of updates and a location"));
                }
                let choices = items.chunks(2).map(|pair| self.choice(&pair[0], &pair[1]));
                choices.collect::<Result<_, _>>().map(Transition::Choose)
            }
            _ => Ok(Transition::Choose(vec![Choice::new(Term::bool(true), Map::default(), self.location(first)?)])),
        }
    }

    fn choice(&mut self, list: &Sexp, target: &Sexp) -> Result<Choice, Error> {
        let mut updates = Map::default();
        for update in list.expect_list("a list of updates")? {
            let [place, value] = update.expect_tuple("an update, such as `(x (+ x 1))`")?;
            let name = place.expect_symbol("an output")?;
            let output = *self.outputs.get(name).ok_or_else(|| place.malformed(format!("`{name}` is no output")))?;
            if updates.insert(output, self.term(value, output.ty())?).is_some() {
                return Err(place.malformed(format!("`{name}` is updated twice")));
            }
        }
        Ok(Choice::new(Term::bool(true), updates, self.location(target)?))
    }

    fn finish(self) -> Result<Game, Error> {
        let missing = |item: &str| Error::Malformed { message: format!("the game has no `{item}`"), span: None };
        let objective = self.objective.ok_or_else(|| missing("type"))?;
        let initial = self.initial.ok_or_else(|| missing("init"))?;

        let outputs: Vec<Var> = self.outputs.into_values().collect();
        let mut locations = Vec::new();
        let always = Term::bool(true);
        for (name, Declared { place, rank, transition }) in self.locations {
            let (line, transition) =
                transition.ok_or_else(|| place.malformed(format!("the location `{name}` has no `trans`")))?;
            locations.push(Location {
                name: name.into(),
                note: format!("line {line}, rank {rank}"),
                priority: objective.priority(rank),
                outcome: objective.outcome(rank),
                parameters: outputs.clone(),
                facts: always,
                permitted: always,
                transition,
            });
        }
        Ok(Game { inputs: self.inputs, outputs, locations, initial, start: always, picks: Map::default() }.sorted())
    }
}
