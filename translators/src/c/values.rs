//! What holds of each variable wherever it is read: a congruence (Granger), and the sites that it may point to
//! (Andersen). The analysis ignores the order of actions.

use std::ops::Range;

use saddle_ir::{Integer, Kind, Map, Set, Substitution, Term, Var, gcd};

use super::graph::{Access, Action, Exit, Graph, Origin, Site};
use super::types::{Class, Scalar, as_i64};

/// Among the sites of a pointer: it may point anywhere.
pub const ANYWHERE: Site = usize::MAX;
/// Longer numbers are not propagated, since repeated squaring makes them enormous.
const CONSTANT_BITS: usize = 4096;

/// The numbers `base + k * step`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Congruence {
    pub base: Integer,
    pub step: Integer,
}

impl Congruence {
    const ANY: Congruence = Congruence { base: Integer::ZERO, step: Integer::ONE };
    const ZERO: Congruence = Congruence { base: Integer::ZERO, step: Integer::ZERO };

    fn new(base: Integer, step: Integer) -> Congruence {
        let limit = Integer::ONE << CONSTANT_BITS;
        match step.is_zero() {
            _ if base > limit || step > limit || base < -limit => Congruence::ANY,
            true => Congruence { base, step },
            false => Congruence { base: (base % &step + &step) % &step, step },
        }
    }

    fn join(&self, other: &Congruence) -> Congruence {
        Congruence::new(self.base.clone(), gcd(&gcd(&self.step, &other.step), &(&self.base - &other.base)))
    }
}

/// A variable, or the pointers that are stored at a site.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Variable(Var),
    Contents(Site),
}

#[derive(Default)]
pub struct Values {
    congruences: Map<Holder, Congruence>,
    sites: Map<Holder, Set<Site>>,
    /// The sites whose contents are not followed at all.
    opaque: Set<Site>,
    /// The sites that allocate at most one live block, whose number is then the site's.
    pub single: Set<Site>,
    site_count: usize,
    changed: bool,
}

impl Values {
    pub fn of(graph: &Graph) -> Values {
        let mut values = Values { site_count: graph.sites.len(), changed: true, ..Values::default() };
        for (block, is_repeated) in graph.blocks.iter().zip(graph.repeated()) {
            values.single.extend(block.actions.iter().filter_map(|action| match action {
                Action::Allocate { site, block, .. } if block.is_none() || !is_repeated => Some(*site),
                _ => None,
            }));
        }
        let (order, _) = graph.order();
        while std::mem::take(&mut values.changed) {
            order.iter().flat_map(|block| &graph.blocks[*block].actions).for_each(|action| values.apply(graph, action));
            if !values.changed {
                values.find_punning(graph);
            }
        }
        values
    }

    /// Puts constants in place of the variables that only ever hold one.
    pub fn propagate(&self, graph: &mut Graph) {
        let mut constants = Substitution::new(self.congruences.keys().filter_map(|holder| match holder {
            Holder::Variable(variable) => Some((*variable, self.constant(variable.term())?)),
            Holder::Contents(_) => None,
        }));
        for block in &mut graph.blocks {
            block.actions.iter_mut().flat_map(Action::terms).for_each(|term| *term = constants.apply(*term));
            if let Exit::Branch { condition, then, otherwise, line } = block.exit {
                block.exit = Exit::branch(constants.apply(condition), then, otherwise, line);
            }
        }
    }

    pub fn is_opaque(&self, site: Site) -> bool {
        site == ANYWHERE || self.opaque.contains(&site) || self.opaque.contains(&ANYWHERE)
    }

    pub fn constant(&self, term: Term) -> Option<Term> {
        self.congruence(term).filter(|known| known.step.is_zero()).map(|known| Term::number(known.base))
    }

    /// The sites of a block's number.
    pub fn sites(&self, block: Term) -> Set<Site> {
        match (block.as_var(), as_i64(block)) {
            (Some(variable), _) => self.sites.get(&Holder::Variable(variable)).cloned().unwrap_or_default(),
            (_, Some(site)) if (1..self.site_count as i64).contains(&site) => Set::from_iter([site as usize]),
            _ => Set::default(),
        }
    }

    /// The offsets of an access, which is taken to be aligned.
    pub fn offsets(&self, access: &Access) -> Congruence {
        let size = Integer::from(access.scalar.size);
        let known = self.congruence(access.offset).filter(|known| (&known.step % &size).is_zero());
        known.unwrap_or(Congruence { base: Integer::ZERO, step: size })
    }

    /// The bytes of its block that an access stays in.
    pub fn extent(&self, access: &Access) -> Range<i64> {
        let known = |(start, size): (Term, i64)| {
            let start = as_i64(self.constant(start)?)?;
            Some(start..start.checked_add(size)?)
        };
        known((access.offset, access.scalar.size)).or_else(|| known(access.array?)).unwrap_or(0..i64::MAX)
    }

    /// `None` while some variable has no value.
    fn congruence(&self, term: Term) -> Option<Congruence> {
        if let Some(variable) = term.as_var() {
            return self.congruences.get(&Holder::Variable(variable)).cloned();
        }
        Some(match term.kind() {
            Kind::Number(value) => Congruence::new(value.numerator().clone(), Integer::ZERO),
            Kind::Sum(sum) => {
                let (mut base, mut step) = (sum.constant().numerator().clone(), Integer::ZERO);
                for (summand, factor) in sum.summands() {
                    let known = self.congruence(*summand)?;
                    base += known.base * factor.numerator();
                    step = gcd(&step, &(known.step * factor.numerator()));
                }
                Congruence::new(base, step)
            }
            _ => {
                let mut constants = Vec::new();
                for variable in term.free_variables() {
                    self.congruence(variable.term())?;
                    constants.extend(self.constant(variable.term()).map(|constant| (variable, constant)));
                }
                let value = term.substitute(constants);
                if value.is_constant() { self.congruence(value)? } else { Congruence::ANY }
            }
        })
    }

    fn widen(&mut self, holder: Holder, congruence: Option<Congruence>, sites: Set<Site>) {
        if let Some(new) = congruence {
            let joined = self.congruences.get(&holder).map_or(new.clone(), |old| old.join(&new));
            self.changed |= self.congruences.insert(holder, joined.clone()) != Some(joined);
        }
        for site in sites {
            self.changed |= self.sites.entry(holder).or_default().insert(site);
        }
    }

    fn assign(&mut self, target: Var, term: Term) {
        self.widen(Holder::Variable(target), self.congruence(term), self.sites(term));
    }

    fn forget(&mut self, target: Var, sites: impl IntoIterator<Item = Site>) {
        self.widen(Holder::Variable(target), Some(Congruence::ANY), sites.into_iter().collect());
    }

    fn make_opaque(&mut self, sites: impl IntoIterator<Item = Site>) {
        sites.into_iter().for_each(|site| self.changed |= self.opaque.insert(site));
    }

    fn apply(&mut self, graph: &Graph, action: &Action) {
        match action {
            Action::Assign(target, term) => self.assign(*target, *term),
            Action::Choose { target, origin, .. } => {
                self.forget(*target, (*origin == Origin::Inexact).then_some(ANYWHERE))
            }
            Action::Call { callee, arguments, results } => {
                let callee = &graph.procedures[*callee];
                callee.parameters.iter().zip(arguments).for_each(|(own, given)| self.assign(*own, *given));
                results.iter().zip(&callee.results).for_each(|(own, given)| self.assign(*own, given.term()));
            }
            Action::Allocate { site, block: Some(block), .. } if self.single.contains(site) => {
                self.assign(*block, Term::int(*site as i64));
            }
            Action::Allocate { site, block: Some(block), .. } => self.forget(*block, [*site]),
            Action::Load { from, targets, .. } if from.scalar.class == Class::Pointer => {
                self.forget(targets[0], []);
                self.widen(Holder::Variable(targets[1]), Some(Congruence::ZERO), Set::default());
                self.forget(targets[2], []);
                for site in self.sites(from.block) {
                    let (mut offsets, mut sites) = (Some(Congruence::ANY), Set::from_iter([ANYWHERE]));
                    if !self.is_opaque(site) {
                        offsets = self.congruences.get(&Holder::Contents(site)).cloned();
                        sites = self.sites.get(&Holder::Contents(site)).cloned().unwrap_or_default();
                    }
                    self.forget(targets[0], sites);
                    self.widen(Holder::Variable(targets[1]), offsets, Set::default());
                }
            }
            Action::Load { targets, .. } => targets.iter().for_each(|target| self.forget(*target, [])),
            Action::Store { to, values } => {
                for site in self.sites(to.block) {
                    self.make_opaque((site == ANYWHERE).then_some(ANYWHERE));
                    if let [block, offset, _] = values[..] {
                        self.widen(Holder::Contents(site), self.congruence(offset), self.sites(block));
                    }
                }
            }
            Action::Clobber(block) => {
                // The writer may follow the pointers that it finds.
                let sites = self.sites(*block);
                let leads_on = sites.iter().any(|site| self.sites.contains_key(&Holder::Contents(*site)));
                self.make_opaque(sites.into_iter().chain(leads_on.then_some(ANYWHERE)));
            }
            Action::Allocate { .. } | Action::Assume(_) | Action::Inside(..) | Action::Fits(_) => {}
        }
    }

    /// Gives up the sites in which accesses of different types may overlap.
    fn find_punning(&mut self, graph: &Graph) {
        let mut patterns: Map<Site, Map<Scalar, Set<Pattern>>> = Map::default();
        for access in graph.actions().filter_map(Action::access) {
            for site in self.sites(access.block) {
                patterns
                    .entry(site)
                    .or_default()
                    .entry(access.scalar)
                    .or_default()
                    .insert((self.offsets(access), self.extent(access)));
            }
        }
        for (site, by_type) in patterns {
            let is_punned = by_type.iter().enumerate().any(|(position, (first, these))| {
                let overlaps = |(second, those): (&Scalar, &Set<Pattern>)| {
                    these.iter().any(|a| those.iter().any(|b| overlap(a, first.size, b, second.size)))
                };
                these.iter().any(|(offsets, _)| !(&offsets.base % Integer::from(first.size)).is_zero())
                    || by_type.iter().take(position).any(overlaps)
            });
            self.make_opaque(is_punned.then_some(site));
        }
    }
}

/// The offsets and the extent of an access.
type Pattern = (Congruence, Range<i64>);

/// Whether two accesses of these patterns and sizes may share a byte.
fn overlap((a, a_extent): &Pattern, a_size: i64, (b, b_extent): &Pattern, b_size: i64) -> bool {
    if a_extent.end <= b_extent.start || b_extent.end <= a_extent.start {
        return false;
    }
    let (step, distance) = (gcd(&a.step, &b.step), &b.base - &a.base);
    (1 - b_size..a_size).map(|near| &distance - Integer::from(near)).any(|gap| gcd(&gap, &step) == step)
}
