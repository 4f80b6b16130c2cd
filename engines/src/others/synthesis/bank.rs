//! The terms of a grammar in order of size, keeping one for each vector of values at some rows of arguments (Udupa
//! and others, PLDI 2013).

use std::collections::VecDeque;
use std::ops::Range;

use saddle_ir::synthesis::{Filler, Hole, Production};
use saddle_ir::{Set, Sort, Term};
use saddle_smt::{Budget, Stop};

use super::code::{Code, Value};
use super::space::Space;

/// With this many words in the banks of a search, new terms are still offered but are no longer kept.
const CAPACITY: usize = 24 << 20;
/// The words that a term takes besides its values.
const OVERHEAD: usize = 8;

/// A production, ready to run on the parameters and then the holes.
struct Rule {
    production: usize,
    /// The shelf that fills each hole.
    sources: Vec<usize>,
    code: Code,
    is_symmetric: bool,
}

/// The productions that a bank uses.
pub struct Rules<'a> {
    space: &'a Space,
    rules: Vec<Vec<Rule>>,
    /// How much smaller than the start's terms those of a nonterminal may stay. Some need none at all.
    lags: Vec<Option<usize>>,
}

impl<'a> Rules<'a> {
    /// The productions for which `keep` holds, if all of them have code. Every nonterminal gets terms of each size.
    pub fn new(space: &'a Space, keep: impl Fn(&Production) -> bool) -> Result<Rules<'a>, Stop> {
        let count = space.grammar.nonterminals.len();
        let mut rules = Vec::new();
        for nonterminal in &space.grammar.nonterminals {
            let (mut own, mut seen) = (Vec::new(), Set::default());
            for (number, production) in nonterminal.productions.iter().enumerate().filter(|(_, own)| keep(own)) {
                let source =
                    |hole: &Hole| hole.nonterminal.unwrap_or(count + usize::from(hole.variable.ty() == Sort::Bool));
                let sources: Vec<usize> = production.holes.iter().map(source).collect();
                let mirrored = match production.holes[..] {
                    [a, b] if sources[0] == sources[1] => Some(
                        production
                            .meaning
                            .substitute([(a.variable, b.variable.term()), (b.variable, a.variable.term())]),
                    ),
                    _ => None,
                };
                if !seen.insert((sources.clone(), production.meaning)) {
                    continue;
                }
                seen.extend(mirrored.map(|meaning| (sources.clone(), meaning)));
                let inputs = space.parameters.iter().copied().chain(production.holes.iter().map(|hole| hole.variable));
                let code = Code::compile(production.meaning, |v| inputs.clone().position(|own| own == v));
                let code = code.ok_or_else(|| Stop::gave_up("it takes only integers and Booleans"))?;
                let operands = |term: Term| Set::from_iter(term.conjuncts().into_iter().flat_map(Term::disjuncts));
                let is_flat = production.meaning.depth() == 1;
                let is_symmetric = mirrored.is_some_and(|other| {
                    other == production.meaning
                        || (is_flat && other.ty() == Sort::Bool && operands(other) == operands(production.meaning))
                });
                own.push(Rule { production: number, sources, code, is_symmetric });
            }
            rules.push(own);
        }
        Ok(Rules { space, rules, lags: vec![Some(0); count] })
    }

    /// Makes the terms of other nonterminals only when the start's terms can use them.
    pub fn for_start(mut self) -> Rules<'a> {
        let sizes = self.space.least(|holes| holes.iter().fold(1, |sum, size| size.saturating_add(sum)));
        let size = |source: &usize| sizes.get(*source).copied().unwrap_or(Some(1));
        self.lags[1..].fill(None);
        let mut pending = VecDeque::from([(0, 0)]);
        while let Some((nonterminal, lag)) = pending.pop_front() {
            for rule in &self.rules[nonterminal] {
                let total = rule.sources.iter().try_fold(lag + 1, |sum: usize, source| sum.checked_add(size(source)?));
                for (source, total) in rule.sources.iter().filter_map(|source| Some((source, total?))) {
                    let lag = total - size(source).unwrap_or(0);
                    if self.lags.get(*source).is_some_and(|known| known.is_none_or(|known| lag < known)) {
                        self.lags[*source] = Some(lag);
                        pending.push_back((*source, lag));
                    }
                }
            }
        }
        self
    }
}

/// A term of a bank.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Id {
    pub nonterminal: usize,
    pub index: usize,
}

/// The terms of one nonterminal, or the constants of one sort.
#[derive(Default)]
struct Shelf {
    values: Vec<Value>,
    /// Each term's rule, and where its children start.
    terms: Vec<(u32, u32)>,
    children: Vec<u32>,
    fingerprints: Set<u64>,
    /// Each size that has terms, in order, with the first of them.
    sizes: Vec<(usize, usize)>,
}

impl Shelf {
    fn by_size(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let end = |position: usize| self.sizes.get(position + 1).map_or(self.terms.len(), |(_, start)| *start);
        self.sizes.iter().enumerate().map(move |(position, (size, start))| (*size, *start..end(position)))
    }

    fn children(&self, index: usize) -> impl Iterator<Item = usize> {
        self.children[self.terms[index].1 as usize..].iter().map(|child| *child as usize)
    }
}

/// One rule on all children of given sizes.
struct Job {
    rule: usize,
    ranges: Vec<Range<usize>>,
    next: Vec<usize>,
}

pub struct Bank<'a> {
    rules: &'a Rules<'a>,
    width: usize,
    /// A column for each parameter.
    arguments: Vec<Vec<Value>>,
    shelves: Vec<Shelf>,
    level: usize,
    /// The nonterminals and sizes that are left at this level. The last is being made, by the `jobs`.
    agenda: Vec<(usize, usize)>,
    jobs: VecDeque<Job>,
    /// The words that it may still store.
    room: usize,
    /// The nonterminal whose last term is only on offer.
    passing: Option<usize>,
    tried: usize,
    registers: Vec<Value>,
}

impl<'a> Bank<'a> {
    pub fn new(rules: &'a Rules<'a>, rows: &[Vec<Value>]) -> Bank<'a> {
        let constants = |values: &[Value]| Shelf {
            values: values.iter().flat_map(|value| std::iter::repeat_n(*value, rows.len())).collect(),
            terms: vec![(0, 0); values.len()],
            sizes: vec![(1, 0)],
            ..Shelf::default()
        };
        let shelves = rules.rules.iter().map(|_| Shelf::default());
        Bank {
            rules,
            width: rows.len(),
            arguments: (0..rules.space.parameters.len()).map(|i| rows.iter().map(|row| row[i]).collect()).collect(),
            shelves: shelves.chain([constants(&rules.space.constants), constants(&[0, 1])]).collect(),
            level: 0,
            agenda: Vec::new(),
            jobs: VecDeque::new(),
            room: CAPACITY,
            passing: None,
            tried: 0,
            registers: Vec::new(),
        }
    }

    /// Leaves room for `count` banks in all.
    pub fn one_of(self, count: usize) -> Bank<'a> {
        Bank { room: self.room / count, ..self }
    }

    pub fn count(&self, nonterminal: usize) -> usize {
        self.shelves[nonterminal].terms.len()
    }

    pub fn is_full(&self) -> bool {
        self.room == 0
    }

    pub fn values(&self, Id { nonterminal, index }: Id) -> &[Value] {
        &self.shelves[nonterminal].values[index * self.width..][..self.width]
    }

    /// The next term with new values, unless there is none. After a timeout it goes on where it was.
    pub fn next(&mut self, budget: &Budget) -> Result<Option<Id>, Stop> {
        if let Some(shelf) = self.passing.take().map(|nonterminal| &mut self.shelves[nonterminal]) {
            let (_, children) = shelf.terms.pop().expect("a term is on offer");
            shelf.children.truncate(children as usize);
            shelf.values.truncate(shelf.terms.len() * self.width);
            shelf.sizes.pop_if(|(_, start)| *start == shelf.terms.len());
        }
        loop {
            self.tried += 1;
            if self.tried.is_multiple_of(256) {
                budget.check()?;
            }
            if self.jobs.is_empty() {
                if !self.plan() {
                    return Ok(None);
                }
            } else if let Some(id) = self.work() {
                return Ok(Some(id));
            }
        }
    }

    /// Turns to the next nonterminal and size. Says whether any rule can still give a term.
    fn plan(&mut self) -> bool {
        self.agenda.pop();
        if self.agenda.is_empty() {
            self.level += 1;
            let largest = |source: &usize| Some(self.shelves[*source].sizes.last()?.0);
            let reach = |(rules, lag): (&Vec<Rule>, &Option<usize>)| {
                let sizes = rules.iter().filter_map(|rule| rule.sources.iter().map(largest).sum::<Option<usize>>());
                Some(sizes.max()? + 1 + (*lag)?)
            };
            if self.rules.rules.iter().zip(&self.rules.lags).filter_map(reach).all(|reach| reach < self.level) {
                return false;
            }
            let sizes = self.rules.lags.iter().map(|lag| lag.and_then(|lag| self.level.checked_sub(lag + 1)));
            self.agenda = sizes.enumerate().filter_map(|(nonterminal, size)| Some((nonterminal, size? + 1))).collect();
            self.agenda.sort_by_key(|(_, size)| std::cmp::Reverse(*size));
        }
        let Some(&(nonterminal, size)) = self.agenda.last() else { return true };
        for (number, rule) in self.rules.rules[nonterminal].iter().enumerate() {
            let mut splits = Vec::new();
            self.split(&rule.sources, size - 1, &mut Vec::new(), &mut splits);
            splits.retain(|ranges| !rule.is_symmetric || ranges[0].start <= ranges[1].start);
            let job = |ranges: Vec<Range<usize>>| Job {
                rule: number,
                next: ranges.iter().map(|r| r.start).collect(),
                ranges,
            };
            self.jobs.extend(splits.into_iter().map(job));
        }
        true
    }

    /// The ways to share out a size among holes.
    fn split(&self, sources: &[usize], size: usize, chosen: &mut Vec<Range<usize>>, all: &mut Vec<Vec<Range<usize>>>) {
        let Some((source, rest)) = sources.split_first() else {
            return all.extend((size == 0).then(|| chosen.clone()));
        };
        for (own, range) in self.shelves[*source].by_size().take_while(|(own, _)| own + rest.len() <= size) {
            chosen.push(range);
            self.split(rest, size - own, chosen, all);
            chosen.pop();
        }
    }

    /// Runs the first job on its next children.
    fn work(&mut self) -> Option<Id> {
        let (&(nonterminal, size), job) = (self.agenda.last()?, self.jobs.front_mut()?);
        let (rule, width) = (&self.rules.rules[nonterminal][job.rule], self.width);
        let values = rule.code.run(width, &mut self.registers, |input, out| {
            out.copy_from_slice(match input.checked_sub(self.arguments.len()) {
                Some(hole) => &self.shelves[rule.sources[hole]].values[job.next[hole] * width..][..width],
                None => &self.arguments[input],
            })
        });
        let (shelf, fingerprint) = (&mut self.shelves[nonterminal], fingerprint(values));
        let is_kept = self.room > 0;
        let is_new =
            if is_kept { shelf.fingerprints.insert(fingerprint) } else { !shelf.fingerprints.contains(&fingerprint) };
        let id = Id { nonterminal, index: shelf.terms.len() };
        if is_new {
            if shelf.sizes.last().is_none_or(|(last, _)| *last < size) {
                shelf.sizes.push((size, id.index));
            }
            shelf.terms.push((job.rule as u32, shelf.children.len() as u32));
            shelf.children.extend(job.next.iter().map(|child| *child as u32));
            shelf.values.extend_from_slice(values);
            self.room = self.room.saturating_sub(width + OVERHEAD);
            self.passing = (!is_kept).then_some(nonterminal);
        }
        match (0..job.next.len()).rfind(|hole| job.next[*hole] + 1 < job.ranges[*hole].end) {
            Some(hole) => {
                job.next[hole] += 1;
                for later in hole + 1..job.next.len() {
                    job.next[later] = job.ranges[later].start.max(if rule.is_symmetric { job.next[0] } else { 0 });
                }
            }
            None => _ = self.jobs.pop_front(),
        }
        is_new.then_some(id)
    }

    fn parts(&self, id: Id) -> (&'a Rule, impl Iterator<Item = Id>) {
        let shelf = &self.shelves[id.nonterminal];
        let rule = &self.rules.rules[id.nonterminal][shelf.terms[id.index].0 as usize];
        let children = rule.sources.iter().zip(shelf.children(id.index));
        (rule, children.map(|(source, index)| Id { nonterminal: *source, index }))
    }

    fn constant(&self, id: Id) -> Option<Value> {
        match id.nonterminal.checked_sub(self.rules.rules.len())? {
            0 => Some(self.rules.space.constants[id.index]),
            _ => Some(id.index as Value),
        }
    }

    /// A term's value at arguments that need not be a row.
    pub fn evaluate(&self, id: Id, arguments: &[Value], registers: &mut Vec<Value>) -> Value {
        self.constant(id).unwrap_or_else(|| {
            let (rule, children) = self.parts(id);
            let holes: Vec<Value> = children.map(|child| self.evaluate(child, arguments, registers)).collect();
            rule.code.value(registers, |input| {
                arguments.get(input).copied().unwrap_or_else(|| holes[input - arguments.len()])
            })
        })
    }

    pub fn derivation(&self, id: Id) -> Filler {
        match self.constant(id) {
            Some(value) if id.nonterminal == self.rules.rules.len() => Filler::Constant(Term::int(value)),
            Some(value) => Filler::Constant(Term::bool(value == 1)),
            None => {
                let (rule, children) = self.parts(id);
                Filler::derived(rule.production, children.map(|child| self.derivation(child)).collect())
            }
        }
    }

    pub fn meaning(&self, id: Id) -> Term {
        match self.derivation(id) {
            Filler::Derived(derivation) => self.rules.space.grammar.meaning(id.nonterminal, &derivation),
            Filler::Constant(constant) => constant,
        }
    }
}

/// Two vectors that share one cost a term, which is no risk to a verdict.
fn fingerprint(values: &[Value]) -> u64 {
    values.iter().fold(0x243f_6a88_85a3_08d3, |hash, value| {
        let product = u128::from(hash ^ *value as u64) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    })
}
