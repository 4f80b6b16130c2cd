//! The translation units of a scan as one program. Each is linked with what it uses of the others.

mod calls;
mod interface;

use saddle_c_program::{File, Listing, Program, Symbols, link};
use saddle_c_queries::termination::{Link, Unit};
use saddle_input::Options;
use saddle_ir::{Map, Set};

pub use calls::ProjectCalls;
use interface::signature;
pub use interface::{Definition, Interface, indirect_calls};

/// A translation unit that has been read.
pub struct Member<'a> {
    pub path: String,
    pub options: &'a Options,
    pub interface: &'a Interface,
}

/// Its translation units are known by their positions.
pub struct Project<'a> {
    members: Map<usize, Member<'a>>,
    /// The units that define each symbol.
    definers: Map<&'a str, Vec<usize>>,
    symbols: Symbols,
    /// The functions to which a unit makes a pointer, although it does not define them.
    addressed_elsewhere: Set<&'a str>,
    /// The pairs of links that some unit ties into a ring.
    rings: Set<&'a [(String, i64); 2]>,
    /// For a unit, each function on a cycle through other units, with the position of that cycle.
    recursive: Map<usize, Vec<(&'a str, usize)>>,
    /// The names of the public functions on each such cycle.
    cycles: Vec<Set<&'a str>>,
    /// The programs of the units that define what others use. One whose file is compiled in several ways has its listing.
    files: Map<usize, (File, Option<String>)>,
}

fn links_named(program: &Program, (wanted, offset): &(String, i64)) -> impl Iterator<Item = Link> {
    let namesakes = program.layout.records.iter_enumerated().filter(move |(_, record)| signature(record) == *wanted);
    namesakes.map(|(record, _)| (record, *offset))
}

impl<'a> Project<'a> {
    pub fn new(members: Map<usize, Member<'a>>, calls: &ProjectCalls<'a>) -> Project<'a> {
        let (mut definers, mut symbols) = (Map::<&str, Vec<usize>>::default(), Symbols::default());
        let mut addressed_elsewhere = Set::default();
        let mut rings = Set::default();
        for (position, Member { interface, .. }) in &members {
            let foreign = interface.addressed.iter().filter(|name| !interface.defined.contains(name));
            addressed_elsewhere.extend(foreign.map(String::as_str));
            rings.extend(&interface.rings);
            for symbol in &interface.defined {
                definers.entry(symbol).or_default().push(*position);
            }
            let public = interface.functions.iter().filter(|function| !function.is_static);
            symbols.with_body.extend(public.map(|function| function.place.text.clone()));
            symbols.aliased.extend(interface.aliased.iter().cloned());
            symbols.addressed.extend(interface.addressed.iter().cloned());
        }
        for (node, function) in &calls.functions {
            let name = &function.place.text;
            let mut names = Vec::new();
            if symbols.aliased.contains(name) {
                names.extend(&symbols.aliased);
            } else if !function.is_static {
                names.push(name);
            }
            let units: Set<usize> = calls.reach(*node).map(|(unit, _)| unit).filter(|unit| *unit != node.0).collect();
            for name in names {
                let paths = units.iter().map(|unit| members[unit].path.clone());
                symbols.reached_files.entry(name.clone()).or_default().extend(paths);
            }
        }
        let (mut recursive, mut cycles) = (Map::<usize, Vec<_>>::default(), Vec::new());
        for cycle in calls.cycles_across_units() {
            let mut public = Set::default();
            for node in cycle {
                let function = calls.functions[&node];
                recursive.entry(node.0).or_default().push((&*function.place.text, cycles.len()));
                if !function.is_static {
                    public.insert(&*function.place.text);
                }
            }
            cycles.push(public);
        }
        Project { members, definers, symbols, addressed_elsewhere, rings, recursive, cycles, files: Map::default() }
    }

    /// The other units that define a symbol.
    fn rivals(&self, user: usize, symbol: &str) -> impl Iterator<Item = usize> {
        let all = self.definers.get(symbol).into_iter().flatten().copied();
        all.filter(move |other| self.members[other].path != self.members[&user].path)
    }

    /// Those of them that can be linked with this one.
    fn candidates(&self, user: usize, symbol: &str) -> impl Iterator<Item = usize> {
        let dialect = &self.members[&user].interface.dialect;
        self.rivals(user, symbol).filter(move |other| self.members[other].interface.dialect == *dialect)
    }

    /// The units that define something which this one uses.
    pub fn providers(&self, user: usize) -> Set<usize> {
        self.members[&user].interface.undefined.iter().flat_map(|symbol| self.candidates(user, symbol)).collect()
    }

    /// Whether the other units bear on the verdicts of this one.
    pub fn bears_on(&self, user: usize) -> bool {
        let Interface { defined, undefined, rings, node_records, .. } = self.members[&user].interface;
        let is_news = |ring: &&[(String, i64); 2]| !rings.contains(ring) && node_records.contains(&ring[0].0);
        self.recursive.contains_key(&user)
            || !self.providers(user).is_empty()
            || self.rings.iter().any(is_news)
            || defined.iter().any(|symbol| self.addressed_elsewhere.contains(symbol.as_str()))
            || defined.iter().chain(undefined).any(|symbol| self.symbols.aliased.contains(symbol))
            || undefined.iter().any(|symbol| self.symbols.with_body.contains(symbol))
    }

    pub fn add_program(&mut self, position: usize, program: Program) {
        let path = &self.members[&position].path;
        let has_variants = self.members.iter().any(|(other, member)| *other != position && member.path == *path);
        let listing = has_variants.then(|| Listing::whole(&program).text);
        self.files.insert(position, (File { name: path.clone().leak(), program }, listing));
    }

    pub fn program(&self, position: usize) -> Option<&Program> {
        self.files.get(&position).map(|(file, _)| &file.program)
    }

    /// The unit with the one definition of a symbol. A file that is compiled in several ways counts once if they all give
    /// one program, or if one of them has the user's flags.
    fn definer(&self, user: usize, symbol: &str) -> Option<usize> {
        let candidates = Vec::from_iter(self.candidates(user, symbol));
        let first = *candidates.first()?;
        if self.rivals(user, symbol).any(|other| self.members[&other].path != self.members[&first].path) {
            return None;
        }
        let listing = |position: &usize| self.files.get(position).map(|(_, listing)| listing);
        if self.rivals(user, symbol).all(|other| candidates.contains(&other) && listing(&other) == listing(&first)) {
            return Some(first);
        }
        let flags = |position: &usize| &self.members[position].options.compiler_flags;
        candidates.into_iter().find(|other| flags(other) == flags(&user))
    }

    /// The program of a unit, with all that it uses of the others.
    pub fn link(&self, position: usize, program: Program) -> Result<Unit, saddle_translators::Error> {
        let definer = |symbol: &str| Some(&self.files.get(&self.definer(position, symbol)?)?.0);
        let Member { path, options, .. } = &self.members[&position];
        let program = link(program, path, &definer, &self.symbols);
        let linked: Set<&str> = program.functions.iter().filter_map(|function| function.linked_from).collect();
        let others = Vec::from_iter(self.members.values().filter(|other| linked.contains(&*other.path)));
        let mut unit = Unit::linked(path, options, others.iter().map(|other| other.options), program)?;
        for [first, second] in self.rings.iter().copied() {
            for first in links_named(&unit.program, first) {
                unit.cycles.0.extend(links_named(&unit.program, second).map(|second| (first, second)));
            }
        }
        for (name, cycle) in self.recursive.get(&position).into_iter().flatten() {
            let is_gap = |symbol: &&str| self.cycles[*cycle].contains(symbol) || self.symbols.aliased.contains(*symbol);
            let gap = unit.program.undefined_symbols().find(is_gap);
            if let (Some(function), Some(gap)) = (unit.program.definition(name), gap) {
                unit.unlinked_cycles.insert(function, gap.to_owned());
            }
        }
        Ok(unit)
    }
}
