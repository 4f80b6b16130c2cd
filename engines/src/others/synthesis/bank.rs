//! Enumerates the terms of a grammar bottom-up, in order of size (Udupa and others, PLDI 2013).
//!
//! A *bank* evaluates each term at some fixed *rows* of arguments, and keeps only the first term for each vector of
//! values. At the rows `x = 0` and `x = 1`, the term `x * x` is dropped because `x` has the same values. Larger terms
//! are built only from those that are kept, which are stored on a *shelf* for each nonterminal.
//!
//! The sizes go up in *levels*. At each level the bank makes, for each nonterminal, the terms of one size.

use std::collections::VecDeque;
use std::ops::Range;

use saddle_ir::synthesis::{Filler, Hole, Production};
use saddle_ir::{Map, Set, Sort, Term};
use saddle_smt::{Budget, Stop};

use super::code::{Code, NO_CODE, Value, value_of};
use super::space::Space;

/// Once the banks of a search store this many words, new terms are still returned, but are no longer kept.
const CAPACITY: usize = 24 << 20;
/// The words that a term takes besides its values.
const OVERHEAD: usize = 8;

/// A production, ready to run on the parameters and then the holes.
struct Rule {
    /// Its position among the productions of its nonterminal.
    production: usize,
    /// The shelf that fills each hole.
    sources: Vec<usize>,
    code: Code,
    /// Whether it has two holes whose order does not matter, so that only one order needs a try.
    is_symmetric: bool,
}

/// The productions that a bank uses.
pub struct Rules<'a> {
    space: &'a Space,
    /// The rules of each nonterminal.
    rules: Vec<Vec<Rule>>,
    /// For each nonterminal, how far the size of its terms stays behind the level. It is `None` if no terms are needed.
    lags: Vec<Option<usize>>,
    /// The constants to try, for each sort of which a hole takes any.
    constants: Map<Sort, Vec<Term>>,
}

impl<'a> Rules<'a> {
    /// Compiles the productions for which `keep` holds, and gives up if one of them has no code. Every nonterminal gets
    /// terms of each size.
    pub fn new(space: &'a Space, keep: impl Fn(&Production) -> bool) -> Result<Rules<'a>, Stop> {
        let count = space.grammar.nonterminals.len();
        let mut constants = Map::default();
        for hole in space.productions().flat_map(|production| &production.holes) {
            if hole.nonterminal.is_none() {
                constants.entry(hole.variable.ty()).or_insert_with_key(|sort| space.constants_of(*sort));
            }
        }
        let mut rules = Rules { space, rules: Vec::new(), lags: vec![Some(0); count], constants };
        for nonterminal in &space.grammar.nonterminals {
            let mut compiled = Vec::new();
            let mut seen = Set::default();
            for (number, production) in nonterminal.productions.iter().enumerate() {
                if !keep(production) {
                    continue;
                }
                let sources: Vec<usize> = production.holes.iter().map(|hole| rules.source(hole)).collect();
                if !seen.insert((sources.clone(), production.meaning)) {
                    continue;
                }

                // With `a <= b` among the rules, `b <= a` adds nothing.
                let mut is_symmetric = false;
                if let [a, b] = production.holes[..]
                    && sources[0] == sources[1]
                {
                    let swap = [(a.variable, b.variable.term()), (b.variable, a.variable.term())];
                    let mirrored = production.meaning.substitute(swap);
                    seen.insert((sources.clone(), mirrored));
                    is_symmetric = is_same_up_to_order(production.meaning, mirrored);
                }

                let inputs = space.parameters.iter().copied().chain(production.holes.iter().map(|hole| hole.variable));
                let code = Code::over(&Vec::from_iter(inputs), production.meaning);
                let code = code.ok_or_else(|| Stop::gave_up(NO_CODE))?;
                compiled.push(Rule { production: number, sources, code, is_symmetric });
            }
            rules.rules.push(compiled);
        }
        Ok(rules)
    }

    /// The shelf that fills a hole. The shelves of constants come after those of the nonterminals.
    pub fn source(&self, hole: &Hole) -> usize {
        hole.nonterminal.unwrap_or_else(|| {
            let position = self.constants.get_index_of(&hole.variable.ty()).expect("the hole is of this grammar");
            self.space.grammar.nonterminals.len() + position
        })
    }

    /// Makes the terms of other nonterminals only when the start's terms can use them. If the smallest term of the
    /// start around a condition has 3 more nodes, then conditions of size 2 are not needed before level 5.
    pub fn for_start(mut self) -> Rules<'a> {
        let sizes = self.space.least(|holes| holes.iter().fold(1, |sum, size| size.saturating_add(sum)));
        let size = |source: &usize| sizes.get(*source).copied().unwrap_or(Some(1));
        self.lags[1..].fill(None);
        let mut pending = VecDeque::from([(0, 0)]);
        while let Some((nonterminal, lag)) = pending.pop_front() {
            for rule in &self.rules[nonterminal] {
                // The lag, plus the size of the rule's smallest term.
                let total = rule.sources.iter().try_fold(lag + 1, |sum: usize, source| sum.checked_add(size(source)?));
                let Some(total) = total else { continue };
                for source in &rule.sources {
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

/// Whether two terms are equal, or are the same flat conjunction or disjunction in another order.
fn is_same_up_to_order(first: Term, second: Term) -> bool {
    let operands = |term: Term| Set::from_iter(term.conjuncts().into_iter().flat_map(Term::disjuncts));
    first == second || (first.depth() == 1 && second.ty() == Sort::Bool && operands(second) == operands(first))
}

/// A term of a bank.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TermId {
    pub nonterminal: usize,
    pub index: usize,
}

/// The terms of one nonterminal, or the constants of one sort.
#[derive(Default)]
struct Shelf {
    /// The values of each term at the rows, one term after another.
    values: Vec<Value>,
    /// For each term, its rule and where its children start in `children`.
    terms: Vec<(u32, u32)>,
    /// Each child is a position on the shelf that fills its hole.
    children: Vec<u32>,
    /// The hashes of the vectors of values.
    fingerprints: Set<u64>,
    /// Each size that has terms, in ascending order, with the position of its first term.
    sizes: Vec<(usize, usize)>,
}

impl Shelf {
    /// Each size, with the positions of its terms.
    fn by_size(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let end = |position: usize| self.sizes.get(position + 1).map_or(self.terms.len(), |(_, start)| *start);
        self.sizes.iter().enumerate().map(move |(position, (size, start))| (*size, *start..end(position)))
    }

    /// The children of a term, followed by those of later terms. The caller takes as many as the rule has holes.
    fn children(&self, index: usize) -> impl Iterator<Item = usize> {
        self.children[self.terms[index].1 as usize..].iter().map(|child| *child as usize)
    }
}

/// The work of applying one rule to all children of given sizes.
struct Batch {
    rule: usize,
    /// For each hole, the positions of the terms that fill it.
    ranges: Vec<Range<usize>>,
    /// The children that come next. They count through the ranges like an odometer.
    next: Vec<usize>,
}

impl Batch {
    /// Moves on to the next children, and returns whether there are any.
    fn advance(&mut self, rule: &Rule) -> bool {
        let Some(hole) = (0..self.next.len()).rfind(|hole| self.next[*hole] + 1 < self.ranges[*hole].end) else {
            return false;
        };
        self.next[hole] += 1;
        for later in hole + 1..self.next.len() {
            // The second child of a symmetric rule never comes before the first.
            let least = if rule.is_symmetric { self.next[0] } else { 0 };
            self.next[later] = self.ranges[later].start.max(least);
        }
        true
    }
}

pub struct Bank<'a> {
    rules: &'a Rules<'a>,
    /// The number of rows.
    width: usize,
    /// A column for each parameter.
    arguments: Vec<Vec<Value>>,
    shelves: Vec<Shelf>,
    level: usize,
    /// The nonterminals that are left at this level, each with its size. The `batches` belong to the last of them.
    agenda: Vec<(usize, usize)>,
    batches: VecDeque<Batch>,
    /// How many more words it may store.
    room: usize,
    /// In a full bank, the nonterminal whose last term is dropped again by the next call of `next`.
    transient: Option<usize>,
    /// Counts the steps, so that the budget is checked only now and then.
    tried: usize,
    registers: Vec<Value>,
}

impl<'a> Bank<'a> {
    pub fn new(rules: &'a Rules<'a>, rows: &[Vec<Value>]) -> Bank<'a> {
        let constants = |constants: &Vec<Term>| Shelf {
            values: constants.iter().flat_map(|term| std::iter::repeat_n(value_of(*term), rows.len())).collect(),
            terms: vec![(0, 0); constants.len()],
            sizes: vec![(1, 0)],
            ..Shelf::default()
        };
        let shelves = rules.rules.iter().map(|_| Shelf::default());
        Bank {
            rules,
            width: rows.len(),
            arguments: (0..rules.space.parameters.len()).map(|i| rows.iter().map(|row| row[i]).collect()).collect(),
            shelves: shelves.chain(rules.constants.values().map(constants)).collect(),
            level: 0,
            agenda: Vec::new(),
            batches: VecDeque::new(),
            room: CAPACITY,
            transient: None,
            tried: 0,
            registers: Vec::new(),
        }
    }

    /// Shrinks the capacity, so that `count` banks together stay within it.
    pub fn one_of(self, count: usize) -> Bank<'a> {
        Bank { room: self.room / count, ..self }
    }

    pub fn count(&self, nonterminal: usize) -> usize {
        self.shelves[nonterminal].terms.len()
    }

    /// Each size that a nonterminal's terms have so far, in ascending order, with the indices of these terms.
    pub fn by_size(&self, nonterminal: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.shelves[nonterminal].by_size()
    }

    /// The values of a parameter at the rows.
    pub fn arguments(&self, parameter: usize) -> &[Value] {
        &self.arguments[parameter]
    }

    pub fn is_full(&self) -> bool {
        self.room == 0
    }

    pub fn values(&self, TermId { nonterminal, index }: TermId) -> &[Value] {
        &self.shelves[nonterminal].values[index * self.width..][..self.width]
    }

    /// The next term with new values, or `None` if the grammar has no more. After a timeout it goes on where it was.
    pub fn next(&mut self, budget: &Budget) -> Result<Option<TermId>, Stop> {
        if let Some(nonterminal) = self.transient.take() {
            let shelf = &mut self.shelves[nonterminal];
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
            if self.batches.is_empty() {
                if !self.plan_batches() {
                    return Ok(None);
                }
            } else if let Some(id) = self.run_batch() {
                return Ok(Some(id));
            }
        }
    }

    /// Queues the batches of the next nonterminal and size. Returns whether any rule can still give a term.
    fn plan_batches(&mut self) -> bool {
        self.agenda.pop();
        if self.agenda.is_empty() && !self.start_level() {
            return false;
        }
        let Some(&(nonterminal, size)) = self.agenda.last() else { return true };
        for (number, rule) in self.rules.rules[nonterminal].iter().enumerate() {
            let mut splits = Vec::new();
            self.split(&rule.sources, size - 1, &mut Vec::new(), &mut splits);
            splits.retain(|ranges| !rule.is_symmetric || ranges[0].start <= ranges[1].start);
            let batch = |ranges: Vec<Range<usize>>| Batch {
                rule: number,
                next: ranges.iter().map(|range| range.start).collect(),
                ranges,
            };
            self.batches.extend(splits.into_iter().map(batch));
        }
        true
    }

    /// Goes to the next level and fills the agenda, unless no rule has children that are large enough for that level.
    fn start_level(&mut self) -> bool {
        self.level += 1;
        let largest = |source: &usize| Some(self.shelves[*source].sizes.last()?.0);
        // The last level at which the rules of a nonterminal can give a term from those that there are.
        let reach = |(rules, lag): (&Vec<Rule>, &Option<usize>)| {
            let sizes = rules.iter().filter_map(|rule| rule.sources.iter().map(largest).sum::<Option<usize>>());
            Some(sizes.max()? + 1 + (*lag)?)
        };
        if self.rules.rules.iter().zip(&self.rules.lags).filter_map(reach).all(|reach| reach < self.level) {
            return false;
        }

        for (nonterminal, lag) in self.rules.lags.iter().enumerate() {
            if let Some(lag) = lag
                && self.level > *lag
            {
                self.agenda.push((nonterminal, self.level - lag));
            }
        }
        self.agenda.sort_by_key(|(_, size)| std::cmp::Reverse(*size));
        true
    }

    /// Adds to `all` each way to share out `size` among the holes with these `sources`, after those already `chosen`.
    fn split(&self, sources: &[usize], size: usize, chosen: &mut Vec<Range<usize>>, all: &mut Vec<Vec<Range<usize>>>) {
        let Some((source, rest)) = sources.split_first() else {
            if size == 0 {
                all.push(chosen.clone());
            }
            return;
        };
        for (share, range) in self.shelves[*source].by_size().take_while(|(share, _)| share + rest.len() <= size) {
            chosen.push(range);
            self.split(rest, size - share, chosen, all);
            chosen.pop();
        }
    }

    /// Runs the first batch on its next children, and returns the term if its values are new.
    fn run_batch(&mut self) -> Option<TermId> {
        let (&(nonterminal, size), batch) = (self.agenda.last()?, self.batches.front_mut()?);
        let (rule, width) = (&self.rules.rules[nonterminal][batch.rule], self.width);
        let values = rule.code.run(width, &mut self.registers, |input, out| {
            out.copy_from_slice(match input.checked_sub(self.arguments.len()) {
                Some(hole) => &self.shelves[rule.sources[hole]].values[batch.next[hole] * width..][..width],
                None => &self.arguments[input],
            })
        });

        let (shelf, fingerprint) = (&mut self.shelves[nonterminal], fingerprint(values));
        let is_kept = self.room > 0;
        let is_new =
            if is_kept { shelf.fingerprints.insert(fingerprint) } else { !shelf.fingerprints.contains(&fingerprint) };
        let id = TermId { nonterminal, index: shelf.terms.len() };
        if is_new {
            if shelf.sizes.last().is_none_or(|(last, _)| *last < size) {
                shelf.sizes.push((size, id.index));
            }
            shelf.terms.push((batch.rule as u32, shelf.children.len() as u32));
            shelf.children.extend(batch.next.iter().map(|child| *child as u32));
            shelf.values.extend_from_slice(values);
            self.room = self.room.saturating_sub(width + OVERHEAD);
            self.transient = if is_kept { None } else { Some(nonterminal) };
        }

        if !batch.advance(rule) {
            self.batches.pop_front();
        }
        is_new.then_some(id)
    }

    /// The rule of a term, and its children.
    fn parts(&self, id: TermId) -> (&'a Rule, impl Iterator<Item = TermId>) {
        let shelf = &self.shelves[id.nonterminal];
        let rule = &self.rules.rules[id.nonterminal][shelf.terms[id.index].0 as usize];
        let children = rule.sources.iter().zip(shelf.children(id.index));
        (rule, children.map(|(source, index)| TermId { nonterminal: *source, index }))
    }

    /// The term, if it is on a shelf of constants.
    fn constant(&self, id: TermId) -> Option<Term> {
        let position = id.nonterminal.checked_sub(self.rules.rules.len())?;
        Some(self.rules.constants[position][id.index])
    }

    /// A term's value at arguments that need not be a row.
    pub fn evaluate(&self, id: TermId, arguments: &[Value], registers: &mut Vec<Value>) -> Value {
        self.constant(id).map(value_of).unwrap_or_else(|| {
            let (rule, children) = self.parts(id);
            let holes: Vec<Value> = children.map(|child| self.evaluate(child, arguments, registers)).collect();
            rule.code.value(registers, |input| {
                arguments.get(input).copied().unwrap_or_else(|| holes[input - arguments.len()])
            })
        })
    }

    pub fn derivation(&self, id: TermId) -> Filler {
        match self.constant(id) {
            Some(constant) => Filler::Constant(constant),
            None => {
                let (rule, children) = self.parts(id);
                Filler::derived(rule.production, children.map(|child| self.derivation(child)).collect())
            }
        }
    }

    pub fn meaning(&self, id: TermId) -> Term {
        self.rules.space.meaning(id.nonterminal, &self.derivation(id))
    }
}

/// A hash of a vector of values. A collision loses a term, which is no risk to a verdict.
fn fingerprint(values: &[Value]) -> u64 {
    values.iter().fold(0x243f_6a88_85a3_08d3, |hash, value| {
        let product = u128::from(hash ^ *value as u64) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    })
}
