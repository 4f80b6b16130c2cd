//! A flow-insensitive analysis of the graph, which finds what holds of each variable wherever it is read: a congruence
//! (Granger), and the allocation sites that it may point to (Andersen).
//!
//! A pointer is three variables: the number of its block, its offset, and the block's size. In `for (p = a; ..; p++)`
//! over an `int a[9]`, the block of `p` has the site of `a`, and its offset is `0 + 4 * k`. A site is *havocked* if
//! something may write it in a way that is not followed, and *opaque* if its contents are not followed at all.

use std::ops::Range;

use saddle_ir::{Integer, Kind, Map, Set, Substitution, Term, Var, gcd};

use crate::graph::action::{Access, Action, Contents, ForeignWriter, Origin, Span};
use crate::graph::{Exit, Graph, SiteId, SiteRole};
use saddle_c_program::{Class, Scalar, as_i64};
use saddle_ir::graph::closure;

/// Among the sites of a pointer: it may point anywhere.
pub const ANYWHERE: SiteId = usize::MAX;
/// Longer numbers are not propagated, since repeated squaring makes them enormous.
const CONSTANT_BITS: usize = 4096;

/// The most elements of a member that are told apart by type.
const ELEMENT_LIMIT: i64 = 128;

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
        if base > limit || step > limit || base < -limit {
            Congruence::ANY
        } else if step.is_zero() {
            Congruence { base, step }
        } else {
            Congruence { base: (base % &step + &step) % &step, step }
        }
    }

    fn join(&self, other: &Congruence) -> Congruence {
        Congruence::new(self.base.clone(), gcd(&gcd(&self.step, &other.step), &(&self.base - &other.base)))
    }
}

/// A variable, or the pointers that are stored at a site.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Container {
    Variable(Var),
    Contents(SiteId),
}

#[derive(Default)]
pub struct Values {
    congruences: Map<Container, Congruence>,
    sites: Map<Container, Set<SiteId>>,
    /// The sites whose contents are not followed at all.
    opaque: Set<SiteId>,
    /// The sites that a pointer which is not followed has been made to, or that code outside has been given.
    pub lent: Set<SiteId>,
    /// These, and the sites that other files reach through globals. A pointer to anywhere leads to no other.
    pub reachable: Set<SiteId>,
    /// The sites that something may write in a way that is not followed.
    havocked: Set<SiteId>,
    /// The bytes that are written so, of the sites whose other bytes are followed.
    overwritten: Map<SiteId, Set<Range<i64>>>,
    /// The most powerful code outside the file that may run.
    writer: ForeignWriter,
    /// The sites that allocate at most one live block, whose number is then the site's.
    pub single: Set<SiteId>,
    site_count: usize,
    changed: bool,
}

impl Values {
    pub fn of(graph: &Graph) -> Values {
        let mut values = Values { site_count: graph.sites.len(), changed: true, ..Values::default() };
        for (block, is_repeated) in graph.blocks.iter().zip(graph.repeated()) {
            for action in &block.actions {
                if let Action::Allocate { site, block, .. } = action
                    && (block.is_none() || !is_repeated)
                {
                    values.single.insert(*site);
                }
            }
        }
        let with_role = |role| (0..graph.sites.len()).filter(move |site| graph.sites[*site].role == role);
        values.opaque.extend(with_role(SiteRole::Opaque));
        values.reachable.extend(with_role(SiteRole::Exposed));

        let (order, _) = graph.order();
        while std::mem::take(&mut values.changed) {
            for action in order.iter().flat_map(|block| &graph.blocks[*block].actions) {
                values.apply(graph, action);
            }
            values.follow_escapes(graph);
            if !values.changed {
                values.find_punning(graph);
            }
        }
        values
    }

    /// Puts constants in place of the variables that only ever hold one.
    pub fn propagate(&self, graph: &mut Graph) {
        let mut constants = Substitution::new(self.congruences.keys().filter_map(|container| match container {
            Container::Variable(variable) => Some((*variable, self.constant(variable.term())?)),
            Container::Contents(_) => None,
        }));

        for block in &mut graph.blocks {
            for term in block.actions.iter_mut().flat_map(Action::terms) {
                *term = constants.apply(*term);
            }
            for action in &mut block.actions {
                // Nothing reads a constant any more, so it can no longer tell whether the result is used.
                if let Action::Note { result, .. } = action {
                    result.take_if(|result| self.constant(result.term()).is_some());
                }
            }
            if let Exit::Branch { condition, then, otherwise, line } = block.exit {
                block.exit = Exit::branch(constants.apply(condition), then, otherwise, line);
            }
        }
    }

    pub fn is_opaque(&self, site: SiteId) -> bool {
        site == ANYWHERE || self.opaque.contains(&site)
    }

    pub fn is_havocked(&self, site: SiteId) -> bool {
        self.is_opaque(site) || self.havocked.contains(&site)
    }

    /// Whether a pointer with this block may lead anywhere.
    pub fn is_wild(&self, block: Term) -> bool {
        self.sites(block).contains(&ANYWHERE)
    }

    /// The sites that these lead to, themselves included.
    pub fn closure(&self, sites: Set<SiteId>) -> Set<SiteId> {
        closure(sites, |site| self.sites.get(&Container::Contents(site)).into_iter().flatten().copied())
    }

    /// The sites to which a pointer is held by a variable or a site that is older than their scope.
    pub fn outliving(&self, graph: &Graph) -> Set<SiteId> {
        let outlives =
            |container: &Container, site: SiteId| match (graph.sites.get(site).map(|source| source.role), container) {
                (Some(SiteRole::Scoped { variable, .. }), Container::Variable(holding)) => {
                    holding.name().ends_with("_block")
                        && (holding.index() < variable.into() || graph.shared.contains(holding))
                }
                (Some(SiteRole::Scoped { site: first, .. }), Container::Contents(holding)) => {
                    *holding < first
                        || !graph
                            .sites
                            .get(*holding)
                            .is_some_and(|source| matches!(source.role, SiteRole::Scoped { .. }))
                }
                _ => false,
            };
        let held =
            self.sites.iter().flat_map(|(container, sites)| sites.iter().filter(|site| outlives(container, **site)));
        held.copied().collect()
    }

    pub fn constant(&self, term: Term) -> Option<Term> {
        self.congruence(term).filter(|known| known.step.is_zero()).map(|known| Term::number(known.base))
    }

    /// The sites of a block's number.
    pub fn sites(&self, block: Term) -> Set<SiteId> {
        if let Kind::Ite(_, then, otherwise) = block.top() {
            return &self.sites(*then) | &self.sites(*otherwise);
        }
        match (block.as_var(), as_i64(block)) {
            (Some(variable), _) => self.sites.get(&Container::Variable(variable)).cloned().unwrap_or_default(),
            (_, Some(site)) if (1..self.site_count as i64).contains(&site) => Set::from_iter([site as usize]),
            _ => Set::default(),
        }
    }

    /// The offsets of an access.
    pub fn offsets(&self, access: &Access) -> Congruence {
        self.congruence(access.offset).unwrap_or(Congruence { base: Integer::ZERO, step: access.scalar.size.into() })
    }

    /// The bytes of its block that an access stays in.
    pub fn extent(&self, access: &Access) -> Range<i64> {
        let known = |(start, size): (Term, i64)| {
            let start = as_i64(self.constant(start)?)?;
            Some(start..start.checked_add(size)?)
        };
        known((access.offset, access.scalar.size)).or_else(|| known(access.array?)).unwrap_or(0..i64::MAX)
    }

    /// Where an access may be. One inside a member that is a short array has a pattern for each element, since its
    /// stride would otherwise cover the other members too.
    fn patterns(&self, access: &Access) -> Vec<Pattern> {
        let (offsets, extent) = (self.offsets(access), self.extent(access));
        if !offsets.step.is_zero()
            && let Some(by_element) = self.offsets_by_element(access)
        {
            return by_element.into_iter().map(|offsets| (offsets, extent.clone())).collect();
        }
        vec![(offsets, extent)]
    }

    /// The offsets of each element that an access may touch, if it stays in a short array.
    fn offsets_by_element(&self, access: &Access) -> Option<Vec<Congruence>> {
        let (start, size) = access.array?;
        let starts = self.congruence(start)?;
        let inner = self.congruence(access.offset - start)?;
        let first = usize::try_from(inner.base).ok()?;
        let step = usize::try_from(inner.step).ok()?;
        if step == 0 || size / step as i64 > ELEMENT_LIMIT {
            return None;
        }
        let distances = (first..size as usize).step_by(step);
        Some(distances.map(|distance| Congruence::new(&starts.base + distance, starts.step.clone())).collect())
    }

    /// Keeps the offsets at which an access may be.
    pub fn narrow(&self, access: &Access, offsets: &mut Vec<i64>) {
        let patterns = self.patterns(access);
        offsets.retain(|offset| {
            patterns.iter().any(|(pattern, _)| gcd(&(&pattern.base - offset), &pattern.step) == pattern.step)
        });
    }

    /// The values of a term, or `None` while one of its variables has no value yet.
    fn congruence(&self, term: Term) -> Option<Congruence> {
        if let Some(variable) = term.as_var() {
            return self.congruences.get(&Container::Variable(variable)).cloned();
        }
        Some(match term.top() {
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
                    if let Some(constant) = self.constant(variable.term()) {
                        constants.push((variable, constant));
                    }
                }
                let value = term.substitute(constants);
                match value.top() {
                    _ if value.is_constant() => self.congruence(value)?,
                    Kind::Ite(_, then, otherwise) if is_selection(value) => {
                        self.congruence(*then)?.join(&self.congruence(*otherwise)?)
                    }
                    _ => Congruence::ANY,
                }
            }
        })
    }

    fn widen(&mut self, container: Container, congruence: Option<Congruence>, sites: Set<SiteId>) {
        if let Some(new) = congruence {
            let joined = self.congruences.get(&container).map_or(new.clone(), |old| old.join(&new));
            self.changed |= self.congruences.insert(container, joined.clone()) != Some(joined);
        }
        for site in sites {
            self.changed |= self.sites.entry(container).or_default().insert(site);
        }
    }

    fn assign(&mut self, target: Var, term: Term) {
        self.widen(Container::Variable(target), self.congruence(term), self.sites(term));
    }

    fn forget(&mut self, target: Var, sites: impl IntoIterator<Item = SiteId>) {
        self.widen(Container::Variable(target), Some(Congruence::ANY), sites.into_iter().collect());
    }

    fn lend(&mut self, sites: Set<SiteId>) {
        for site in sites {
            self.changed |= self.lent.insert(site);
        }
    }

    fn havoc(&mut self, graph: &Graph, sites: Set<SiteId>) {
        let is_writable =
            |site: &SiteId| graph.sites.get(*site).is_some_and(|source| source.role != SiteRole::Constant);
        for site in sites.into_iter().filter(is_writable) {
            self.changed |= self.havocked.insert(site);
            self.widen(Container::Contents(site), Some(Congruence::ANY), Set::from_iter([ANYWHERE]));
        }
    }

    /// Notes a write that is not followed.
    fn clobber(&mut self, graph: &Graph, block: Term) {
        self.havoc(graph, self.sites(block));
        if self.is_wild(block) {
            self.writer = ForeignWriter::Anyone;
        }
    }

    fn overwrite(&mut self, graph: &Graph, span: &Span) {
        if self.is_wild(span.block) {
            return self.clobber(graph, span.block);
        }
        let known = |term| self.constant(term).and_then(as_i64);
        let bytes = known(span.start).unwrap_or(0)..known(span.end).unwrap_or(i64::MAX);
        for site in self.sites(span.block).into_iter().filter(|site| graph.sites[*site].role != SiteRole::Constant) {
            self.havocked.insert(site);
            self.changed |= self.overwritten.entry(site).or_default().insert(bytes.clone());
        }
    }

    fn is_overwritten(&self, site: SiteId, access: &Access) -> bool {
        let extent = self.extent(access);
        let mut overwritten = self.overwritten.get(&site).into_iter().flatten();
        overwritten.any(|bytes| bytes.start < extent.end && extent.start < bytes.end)
    }

    fn follow_escapes(&mut self, graph: &Graph) {
        // A pointer that is read from an opaque site leads anywhere, so what was stored there must count as that.
        let stored = self.opaque.iter().filter_map(|site| self.sites.get(&Container::Contents(*site))).flatten();
        self.lend(self.closure(self.lent.iter().chain(stored).copied().collect()));
        self.reachable = self.closure(&self.reachable | &self.lent);

        match self.writer {
            ForeignWriter::Nobody => return,
            ForeignWriter::Library => self.havoc(graph, self.lent.clone()),
            ForeignWriter::Anyone => self.havoc(graph, self.reachable.clone()),
        }
        for global in &graph.exposed {
            if self.writer == ForeignWriter::Anyone || global.is_foreign {
                for part in &global.parts {
                    self.forget(*part, [ANYWHERE]);
                }
            }
        }
    }

    fn apply(&mut self, graph: &Graph, action: &Action) {
        // Such an access may be at any type, so the pointers that it finds are not followed.
        if let Some(access) = action.access().filter(|access| self.is_wild(access.block)) {
            self.lend(self.sites(access.block));
        }
        match action {
            Action::Assign(target, term) => self.assign(*target, *term),
            Action::Choose { target, origin: Origin::Inexact(_), .. } => self.forget(*target, [ANYWHERE]),
            Action::Choose { target, .. } => self.forget(*target, []),
            Action::Compute(target, ..) => self.forget(*target, []),
            Action::Call { callee, arguments, results } => {
                let callee = &graph.procedures[*callee];
                for (parameter, argument) in callee.parameters.iter().zip(arguments) {
                    self.assign(*parameter, *argument);
                }
                for (target, result) in results.iter().zip(&callee.results) {
                    self.assign(*target, result.term());
                }
            }
            Action::Allocate { site, block: Some(block), .. } if self.single.contains(site) => {
                self.assign(*block, Term::int(*site as i64));
            }
            Action::Allocate { site, block: Some(block), .. } => self.forget(*block, [*site]),
            Action::Load { from, targets, .. } if from.scalar.class == Class::Pointer => {
                self.load_pointer(from, targets)
            }
            Action::Load { targets, .. } => {
                for target in targets {
                    self.forget(*target, []);
                }
            }
            Action::Store { to, values, .. } => {
                if self.is_wild(to.block) {
                    self.clobber(graph, to.block);
                }
                let [block, offset, _] = values[..] else { return };
                for site in self.sites(to.block) {
                    self.widen(Container::Contents(site), self.congruence(offset), self.sites(block));
                    if site == ANYWHERE {
                        self.lend(self.sites(block));
                    }
                }
            }
            Action::Allocate { site, contents: Contents::Given, .. } => self.havoc(graph, Set::from_iter([*site])),
            Action::Clobber(block, _) => self.clobber(graph, *block),
            Action::Overwrite(span, _) => self.overwrite(graph, span),
            Action::Escape(block) => self.lend(self.sites(*block)),
            Action::Unknown { writer, .. } => self.writer = self.writer.max(*writer),
            Action::Allocate { .. } | Action::Assume(_) | Action::Inside(..) | Action::Fits(..) => {}
            Action::Note { .. } | Action::Free(..) | Action::Use(_) | Action::Observe(_) | Action::Alias(..) => {}
        }
    }

    fn load_pointer(&mut self, from: &Access, parts: &[Var]) {
        let (block, offset, size) = (parts[0], parts[1], parts[2]);
        self.forget(block, []);
        self.widen(Container::Variable(offset), Some(Congruence::ZERO), Set::default());
        self.forget(size, []);

        for site in self.sites(from.block) {
            let mut offsets = Some(Congruence::ANY);
            let mut sites = Set::from_iter([ANYWHERE]);
            if !self.is_opaque(site) {
                offsets = self.congruences.get(&Container::Contents(site)).cloned();
                sites = self.sites.get(&Container::Contents(site)).cloned().unwrap_or_default();
            }
            if self.is_overwritten(site, from) {
                offsets = Some(Congruence::ANY);
                sites.insert(ANYWHERE);
            }
            self.forget(block, sites);
            self.widen(Container::Variable(offset), offsets, Set::default());
        }
    }

    /// Gives up the sites in which accesses of different types may overlap.
    fn find_punning(&mut self, graph: &Graph) {
        let mut patterns: Map<SiteId, Map<Scalar, Set<Pattern>>> = Map::default();
        for access in graph.actions().filter_map(Action::access).filter(|access| !self.is_wild(access.block)) {
            for site in self.sites(access.block) {
                patterns.entry(site).or_default().entry(access.scalar).or_default().extend(self.patterns(access));
            }
        }

        for (site, by_type) in patterns {
            let is_punned = by_type.iter().enumerate().any(|(position, (first, these))| {
                let clashes = |(second, those): (&Scalar, &Set<Pattern>)| {
                    these.iter().any(|a| those.iter().any(|b| clash(a, *first, b, *second)))
                };
                let size = Integer::from(first.size);
                let is_aligned =
                    |(offsets, _): &Pattern| (&offsets.base % &size).is_zero() && (&offsets.step % &size).is_zero();
                // Accesses of one type can overlap each other only if they are not aligned.
                let rival_count = if these.iter().all(is_aligned) { position } else { position + 1 };
                by_type.iter().take(rival_count).any(clashes)
            });
            if is_punned {
                self.changed |= self.opaque.insert(site);
            }
        }
    }
}

/// Whether a term chooses among constants and variables, one after another.
fn is_selection(term: Term) -> bool {
    let is_plain = |term: Term| term.is_constant() || term.as_var().is_some();
    match term.top() {
        Kind::Ite(_, a, b) => (is_plain(*a) && is_selection(*b)) || (is_plain(*b) && is_selection(*a)),
        _ => is_plain(term),
    }
}

/// The offsets and the extent of an access.
type Pattern = (Congruence, Range<i64>);

/// Whether two accesses of these patterns may share a bit without being the same cell.
fn clash((a, a_extent): &Pattern, first: Scalar, (b, b_extent): &Pattern, second: Scalar) -> bool {
    if a_extent.end <= b_extent.start || b_extent.end <= a_extent.start {
        return false;
    }
    let (step, distance) = (gcd(&a.step, &b.step), &b.base - &a.base);
    let shares = |near: &i64| {
        let start = 8 * near + second.first_bit;
        start < first.first_bit + first.width
            && first.first_bit < start + second.width
            && (*near != 0 || first != second)
    };
    let mut gaps = (1 - second.size..first.size).filter(shares).map(|near| &distance - Integer::from(near));
    gaps.any(|gap| gcd(&gap, &step) == step)
}
