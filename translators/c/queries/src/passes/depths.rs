//! Measures lists and trees, so that a walk along them has a ranking function.
//!
//! A variable that walks gets a *depth*: the most nodes on a way from its node along some links. That these form no
//! cycle is an assumption about the data that the function is given. In `while (p) p = p->next`, the step becomes
//! `p_depth -= n` for some `n` from 1 to `p_depth`.
//!
//! A depth falls along each link only until the code may have changed such a link to other than null. From then on, a
//! flag for each variable says whether its depth still counts. A change to a node of a greater depth leaves the flag
//! set, since the walk cannot come to that node.

use saddle_c_program::{
    Assumption, Assumptions, BlockId, Class, Expr, ExprKind, Interval, Line, LocalId, Operation, Operator, Place,
    PlaceKind, Reason, Type,
};
use saddle_ir::graph::cyclic_parts;
use saddle_ir::{Integer, Map, Set};

use super::cells::{Cells, Site};
use super::writer::Writer;
use crate::analysis::effects::{Excuse, Kind, Overlap};
use crate::analysis::links::{Cycles, Link, link};
use crate::analysis::targets::{Footprint, Root};

const DEPTH: Type = Type::number(Class::Signed, 8);

/// How a pointer is found from a variable.
struct Walk<'a> {
    from: LocalId,
    /// The pointers that are read on the way, each with its link unless it is `*pp`.
    steps: Vec<(&'a Place, Option<Link>)>,
}

/// An assignment of a pointer that is found by a walk, such as `to = from->next`.
struct Move<'a> {
    walk: Walk<'a>,
    to: LocalId,
    site: Site,
}

/// The variables that measure the walks of one function.
#[derive(Default)]
pub struct Depths {
    depths: Map<LocalId, Place>,
    links: Set<Link>,
    /// The assignments that are steps of a walk, each with the variable that it starts from.
    steps: Set<(Site, LocalId)>,
    /// The instructions that may add a node to what is walked along.
    relinking: Set<Site>,
    /// It is 1 until one of those runs.
    is_intact: Option<Place>,
    /// For each variable, whether all that it leads to is as it was given.
    flags: Map<LocalId, Place>,
}

/// The depth of a pointer to a link is that of the node which the link leads to.
fn points_to_link(ty: &Type) -> bool {
    ty.pointee().is_some_and(Type::is_pointer)
}

/// The walk that finds a pointer, if it only follows links from a variable.
fn walk<'a>(cells: &Cells, pointer: &'a Expr) -> Option<Walk<'a>> {
    let place = match &pointer.kind {
        ExprKind::Cast(inner)
            if inner.ty.is_pointer() && !points_to_link(&inner.ty) && !points_to_link(&pointer.ty) =>
        {
            return walk(cells, inner);
        }
        ExprKind::Read(place) if pointer.ty.is_pointer() => match cells.register(place) {
            Some(from) => return Some(Walk { from, steps: Vec::new() }),
            None if !points_to_link(&pointer.ty) => place,
            None => return None,
        },
        ExprKind::AddressOf(place) if place.ty.is_pointer() && !points_to_link(&place.ty) => place,
        _ => return None,
    };
    let PlaceKind::Deref(holder) = &place.base().kind else { return None };
    if place.is_volatile {
        return None;
    }
    let step = link(&cells.program().layout, place).map(|(link, _)| link);
    let mut found = walk(cells, holder)?;
    // A step either follows a link of a node, or reads through a pointer to a link.
    if step.is_some() == points_to_link(&holder.ty) {
        return None;
    }
    // Two different links in one step, as in `p->next->prev`, often undo each other.
    if found.steps.iter().any(|(_, earlier)| earlier.is_some() && step.is_some() && *earlier != step) {
        return None;
    }
    found.steps.push((place, step));
    Some(found)
}

/// The pointers of which a value is one.
fn alternatives(value: &Expr) -> Vec<&Expr> {
    match &value.kind {
        ExprKind::Conditional(_, then, otherwise) => [alternatives(then), alternatives(otherwise)].concat(),
        _ => vec![value],
    }
}

/// The moves in some blocks, and the types of the pointers that those blocks test.
fn moves_and_tested_types<'a>(cells: &'a Cells, blocks: &Set<BlockId>) -> (Vec<Move<'a>>, Set<Type>) {
    let mut moves = Vec::new();
    let mut tested = Set::default();
    for &id in blocks {
        let block = &cells.body().blocks[id];
        if let Some(test) = block.exit.operand() {
            note_tested(test, &mut tested);
        }
        for (position, instruction) in block.instructions.iter().enumerate() {
            let Operation::Assign(place, value) = &instruction.operation else { continue };
            if !value.ty.is_pointer() {
                note_tested(value, &mut tested);
            }
            let Some(to) = cells.register(place) else { continue };
            for walk in alternatives(value).into_iter().filter_map(|value| walk(cells, value)) {
                moves.push(Move { walk, to, site: (id, position) });
            }
        }
    }
    (moves, tested)
}

impl Depths {
    /// Measures the walks that go round in the blocks of `question`. Only the blocks of `before` can run before or in
    /// it.
    pub fn new(
        cells: &Cells,
        cycles: &Cycles,
        question: &Set<BlockId>,
        before: &Set<BlockId>,
        writer: &mut Writer,
        assumptions: &mut Assumptions,
    ) -> Depths {
        let body = cells.body();
        let (moves, tested) = moves_and_tested_types(cells, question);
        let copies = Vec::from_iter(
            moves.iter().filter(|step| step.walk.steps.is_empty()).map(|step| (step.walk.from, step.to)),
        );
        let repeated = cyclic_parts(moves, |step| (step.walk.from.index(), step.to.index()));
        let repeated = Vec::from_iter(repeated.into_iter().flatten());

        // Code that never looks for the end of a walk does not expect one.
        let is_tested = repeated
            .iter()
            .map(|step| &body.locals[step.to].ty)
            .any(|ty| tested.contains(ty) || ty.pointee().is_some_and(|link| tested.contains(link)));
        let all = repeated.iter().flat_map(|step| &step.walk.steps).filter_map(|(_, link)| *link);
        let mut depths = Depths { links: cycles.acyclic_part(&all.collect()), ..Depths::default() };
        if depths.links.is_empty() || !is_tested {
            return Depths::default();
        }

        let mut names = Set::default();
        let mut walked = Set::default();
        let mut lines = Vec::new();
        for Move { walk, to, site } in &repeated {
            depths.steps.insert((*site, walk.from));
            let name = format!("{}_depth", body.locals[*to].name);
            depths.depths.entry(*to).or_insert_with(|| writer.local(&name, &DEPTH));
            for (place, step) in &walk.steps {
                if step.is_some_and(|link| !depths.links.contains(&link)) {
                    continue;
                }
                walked.extend(cells.modifications.points_to.footprints(cells.function, place));
                if let Some((record, offset)) = *step
                    && let Some(name) = cells.program().layout.field_name(record, offset)
                {
                    names.insert(name.to_owned());
                }
                lines.push(body.blocks[site.0].instructions[site.1].line);
            }
        }
        names.sort();
        let names = Vec::from_iter(names);
        for line in lines {
            assumptions.add(Assumption::Acyclic(names.clone()), line);
        }

        for block in before {
            for (position, instruction) in body.blocks[*block].instructions.iter().enumerate() {
                if relinks(cells, (*block, position), &walked, &names, instruction.line, assumptions) {
                    depths.relinking.insert((*block, position));
                }
            }
        }
        if !depths.relinking.is_empty() {
            depths.add_flags(cells, &copies, writer);
        }
        depths
    }

    /// Makes the flags that say which depths still count. A copy of a measured variable is then measured too.
    fn add_flags(&mut self, cells: &Cells, copies: &[(LocalId, LocalId)], writer: &mut Writer) {
        let locals = &cells.body().locals;
        self.is_intact = Some(writer.local("links_intact", &Type::INT));
        for &(from, to) in copies {
            if self.depths.contains_key(&from) {
                self.depths.entry(to).or_insert_with(|| writer.local(&format!("{}_depth", locals[to].name), &DEPTH));
            }
        }
        for local in self.depths.keys() {
            self.flags.insert(*local, writer.local(&format!("{}_intact", locals[*local].name), &Type::INT));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.depths.is_empty()
    }

    /// Writes what holds at the function's start.
    pub fn start(&self, writer: &mut Writer) {
        for flag in self.is_intact.iter().chain(self.flags.values()) {
            writer.assign(flag, writer.integer(1, &Type::INT));
        }
    }

    /// The variable that leads to the one node whose link an instruction sets.
    fn changed_node(&self, cells: &Cells, site: Site) -> Option<LocalId> {
        let (changed, node) = link(&cells.program().layout, cells.operation(site).target()?)?;
        let PlaceKind::Deref(pointer) = &node.kind else { return None };
        let local = cells.register(pointer.as_read()?)?;
        (self.links.contains(&changed) && self.depths.contains_key(&local)).then_some(local)
    }

    /// Clears the flags of the variables that may lead to a link which an instruction changes.
    fn relink(&self, cells: &Cells, site: Site, writer: &mut Writer) {
        let node = self.changed_node(cells, site);
        let broken = writer.integer(0, &Type::INT);
        for (local, flag) in self.flags.iter().filter(|(local, _)| Some(**local) != node) {
            // A pointer to a link has the depth of the node behind that, but the link itself may be the one that
            // changes.
            if let Some(node) = node
                && !points_to_link(&cells.body().locals[*local].ty)
            {
                let is_beyond =
                    writer.read(&self.depths[local]).binary(Operator::Less, writer.read(&self.depths[&node]));
                let are_intact = writer.read(flag).logical(true, writer.read(&self.flags[&node]));
                writer.assign(flag, are_intact.logical(true, is_beyond));
            } else {
                writer.assign(flag, broken.clone());
            }
        }
        for flag in self.is_intact.iter().chain(node.map(|node| &self.flags[&node])) {
            writer.assign(flag, broken.clone());
        }
    }

    /// Assumes that a node which is accessed exists, so that its depth is at least 1.
    pub fn access(&self, cells: &Cells, place: &Place, writer: &mut Writer) {
        if let PlaceKind::Deref(pointer) = &place.base().kind
            && let Some(local) = pointer.as_read().and_then(|read| cells.register(read))
            && let Some(depth) = self.depths.get(&local)
            && !points_to_link(&pointer.ty)
        {
            writer.emit(Operation::Assume(writer.read(depth).binary(Operator::AtLeast, writer.integer(1, &DEPTH))));
        }
    }

    /// Keeps the depths up to date after an instruction.
    pub fn update(&self, cells: &Cells, site: Site, writer: &mut Writer) {
        if self.relinking.contains(&site) {
            self.relink(cells, site, writer);
        }
        let (local, value) = match cells.operation(site) {
            Operation::Assign(place, value) => (place.as_local(), Some(value)),
            Operation::Havoc(place, _) => (place.as_local(), None),
            Operation::Declare { local, .. } => (Some(*local), None),
            Operation::Call(call) => (call.result, None),
            _ => return,
        };
        let Some(depth) = local.and_then(|local| self.depths.get(&local)) else { return };

        let mut all = Vec::from_iter(
            value.map(alternatives).unwrap_or_default().into_iter().map(|value| self.depth(cells, site, value, writer)),
        );
        let (mut new, mut is_intact) = all.pop().unwrap_or_else(|| self.unmeasured(writer));
        for (other, is_other_intact) in all {
            let way = writer.either_way();
            (new, is_intact) = (way.clone().choose(other, new), way.choose(is_other_intact, is_intact));
        }

        // The new depth may read the old flag, and the new flag reads no depth.
        writer.assign(depth, new);
        if let Some(flag) = local.and_then(|local| self.flags.get(&local)) {
            writer.assign(flag, is_intact);
        }
    }

    fn unmeasured(&self, writer: &mut Writer) -> (Expr, Expr) {
        (any_depth(writer), self.is_intact.as_ref().map_or(writer.integer(1, &Type::INT), |flag| writer.read(flag)))
    }

    /// The depth of a pointer, and whether all that it leads to is as it was given.
    fn depth(&self, cells: &Cells, site: Site, pointer: &Expr, writer: &mut Writer) -> (Expr, Expr) {
        if pointer.as_constant() == Some(0) {
            return (writer.integer(0, &DEPTH), writer.integer(1, &Type::INT));
        }
        let is_measured = |walk: &Walk| {
            let has_its_links = walk.steps.iter().all(|(_, step)| step.is_none_or(|link| self.links.contains(&link)));
            walk.steps.is_empty() || (has_its_links && self.steps.contains(&(site, walk.from)))
        };
        let found = walk(cells, pointer).filter(|walk| is_measured(walk) && self.depths.contains_key(&walk.from));
        let Some(Walk { from, steps }) = found else { return self.unmeasured(writer) };

        let above = &self.depths[&from];
        let flag = self.flags.get(&from);
        let mut depth = writer.read(above);
        if steps.iter().any(|(_, step)| step.is_some()) {
            let distance = writer.any("nodes", &DEPTH, Reason::Within(Interval::new(Integer::ONE, Integer::ONE << 60)));
            let mut is_there = distance.clone().binary(Operator::AtMost, depth.clone());
            if let Some(flag) = flag {
                is_there = writer.read(flag).negated().logical(false, is_there);
            }
            writer.emit(Operation::Assume(is_there));
            depth = depth.binary(Operator::Minus, distance);
        }
        match flag {
            Some(flag) if steps.is_empty() => (depth, writer.read(flag)),
            Some(flag) => (writer.read(flag).choose(depth, any_depth(writer)), writer.read(flag)),
            None => (depth, writer.integer(1, &Type::INT)),
        }
    }
}

fn any_depth(writer: &mut Writer) -> Expr {
    writer.any("nodes", &DEPTH, Reason::Within(Interval::new(Integer::ZERO, Integer::ONE << 60)))
}

/// Notes the types of the pointers that a test looks at, rather than through.
fn note_tested(test: &Expr, tested: &mut Set<Type>) {
    if test.ty.is_pointer() {
        tested.insert(test.without_pointer_casts().ty.clone());
    } else if test.as_read().is_none() {
        for operand in test.operands() {
            note_tested(operand, tested);
        }
    }
}

/// Whether an instruction may change one of the `walked` links to other than null. Unknown code is assumed not to.
fn relinks(
    cells: &Cells,
    site: Site,
    walked: &Set<Footprint>,
    names: &[String],
    line: Line,
    assumptions: &mut Assumptions,
) -> bool {
    let operation = cells.operation(site);
    if operation.target().is_some_and(|place| cells.register(place).is_some()) {
        return false;
    }

    let effects = cells.effects(site);
    let mut needed = Set::default();
    for (write, _) in effects.writes.iter().filter(|(_, kind)| matches!(kind, Kind::Stores | Kind::Advances)) {
        for link in walked {
            let is_argument = [write, link].iter().any(|bytes| matches!(bytes.object.root(), Some(Root::Parameter(_))));
            needed.insert(match cells.modifications.overlap(write, link) {
                Overlap::Never => continue,
                Overlap::Unless(Excuse::InsideMember) => Assumption::InsideMember(names.to_vec()),
                Overlap::Unless(_) => Assumption::Apart(names.to_vec()),
                Overlap::Possible if is_argument && write.object.root() != link.object.root() => Assumption::ListsApart,
                Overlap::Possible => return true,
            });
        }
    }
    for assumption in needed {
        assumptions.add(assumption, line);
    }
    effects.is_opaque
}
