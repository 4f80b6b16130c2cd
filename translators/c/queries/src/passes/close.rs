//! Closes a function with a harness that makes blocks for its pointers to lead to. This is an under-approximation.
//!
//! An argument is null, or leads to the start of a block of its own, or, as an alias, to a place of its type in an
//! earlier argument's block or in a global. A pointer in such a block is null or has a block too, so no list that they
//! form has a cycle. A pointer that unknown code returns is null, or leads to one block for each place of call.

use std::collections::VecDeque;
use std::sync::Arc;

use saddle_c_program::{
    Argument, Body, Call, Callee, Contents, Exit, Expr, FunctionId, Global, Instruction, Interval, Length, Linkage,
    Local, LocalId, Operation, Operator, Place, PlaceKind, Program, Provider, Reach, Reason, Type, VariableId,
};
use saddle_ir::Integer;

use super::writer::Writer;

/// The most blocks behind those of the arguments, and the most pointers on the way to one.
const BLOCK_LIMIT: usize = 12;
const DEPTH_LIMIT: usize = 3;
/// The most places that one argument may be an alias of.
const ALIAS_LIMIT: usize = 4;
/// How many numbers or pointers a block has that may be shared. Of records it has one.
const SHARED_LENGTH: i64 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sharing {
    /// Each pointer has a block of its own, of any length.
    Apart,
    /// Some argument is an alias of another. Blocks are short, so that each cell can be a variable.
    Shared,
}

/// A place in a block that has been made, with its name in C.
type Spot = (String, Place);

struct Harness<'a> {
    program: &'a Program,
    reach: &'a Reach,
    sharing: Sharing,
    writer: Writer,
    /// The places that a later argument may lead to, each with the condition that it exists.
    shared: Vec<(Spot, Expr)>,
    /// The flags that say that an argument is an alias.
    aliases: Vec<Expr>,
    /// The places that may hold a pointer which needs a block, each with the number of pointers on the way to it.
    open: VecDeque<(Spot, usize)>,
}

/// The program with a new entry point, which takes the old one's other arguments.
pub fn close(program: &Program, entry: FunctionId, reach: &Reach, sharing: Sharing) -> (Program, FunctionId) {
    let function = &program.functions[entry];
    let body = program.body(entry);
    let mut closed = program.clone();
    let mut harness = Harness {
        program,
        reach,
        sharing,
        writer: Writer::new(function.line),
        shared: Vec::new(),
        aliases: Vec::new(),
        open: VecDeque::new(),
    };
    if sharing == Sharing::Shared {
        harness.share_globals(&mut closed);
    }

    // A pointer to a number may lead into a record, so records come first.
    let mut order = body.parameters.clone();
    order.sort_by_key(|id| !body.locals[*id].ty.pointee().is_some_and(Type::is_aggregate));
    let mut values = Vec::from_iter(order.into_iter().map(|id| (id, harness.argument(body, id))));
    values.sort_by_key(|(id, _)| *id);
    if sharing == Sharing::Shared {
        let mut has_alias = harness.writer.integer(0, &Type::INT);
        for alias in &harness.aliases {
            has_alias = has_alias.logical(false, alias.clone());
        }
        harness.writer.emit(Operation::Assume(has_alias));
    }
    harness.give_inner_blocks();

    let arguments = values.into_iter().map(|(_, value)| Argument { value, points_to_const: false }).collect();
    let mut writer = harness.writer;
    writer.body.parameters.sort_by_key(|id| {
        body.parameters.iter().position(|old| body.locals[*old].name == writer.body.locals[*id].name)
    });
    writer.emit(Operation::Call(Call {
        callee: Callee::Named(entry),
        arguments,
        ty: function.result.clone(),
        result: None,
    }));
    writer.set_exit(Exit::Return(None));

    for id in reach.functions.iter().filter(|id| program.functions[**id].body.is_some()) {
        give_results_blocks(&mut closed, *id);
    }
    let entry = writer.finish(&mut closed, function, "close");
    (closed, entry)
}

/// Has each function of another file that returns a pointer say only whether that is null.
fn give_results_blocks(program: &mut Program, function: FunctionId) {
    let is_source = |call: &Call| {
        let callee = call.named().map(|id| &program.functions[id]);
        let is_unknown = callee.is_some_and(|f| f.body.is_none() && f.provider == Provider::Project && !f.is_pure);
        is_unknown && call.ty.is_pointer() && call.result.is_some()
    };
    if !program.body(function).calls().any(|(call, _)| is_source(call)) {
        return;
    }

    let mut body = program.body(function).clone();
    let mut globals = (*program.globals).clone();
    for id in body.blocks.indices() {
        for Instruction { operation, line } in std::mem::take(&mut body.blocks[id].instructions) {
            let call = match &operation {
                Operation::Call(call) if is_source(call) => call,
                _ => {
                    body.blocks[id].instructions.push(Instruction { operation, line });
                    continue;
                }
            };

            let is_sized = |target: &&Type| !target.is_byte() && program.layout.size(target) > Some(1);
            let element =
                call.ty.pointee().filter(is_sized).cloned().unwrap_or(Type::number(saddle_c_program::Class::Signed, 1));
            let ty = Type::Array(element.into(), Length::Fixed(SHARED_LENGTH));
            let block = globals.push(Global { is_addressed: true, ..Global::new("result", &ty, line) });
            let is_given = body.locals.push(Local { is_temporary: true, ..Local::new("result", &Type::INT, line) });
            let start = Place::variable(VariableId::Global(block), &ty).address(line).cast(&call.ty);
            let pointer = body.place(is_given).read(line).choose(start, Expr::zero(&call.ty, line));

            let question = Operation::Call(Call { ty: Type::INT, result: Some(is_given), ..call.clone() });
            body.blocks[id].instructions.push(Instruction { operation: question, line });
            if let Some(result) = call.result {
                let operation = Operation::Assign(body.place(result), pointer);
                body.blocks[id].instructions.push(Instruction { operation, line });
            }
        }
    }
    program.globals = Arc::new(globals);
    Arc::make_mut(&mut program.functions[function]).body = Some(body);
}

impl Harness<'_> {
    /// An argument may lead to a global whose address any other file can take.
    fn share_globals(&mut self, closed: &mut Program) {
        let mut ids = Vec::from_iter(self.reach.globals.iter().copied());
        ids.sort();
        for id in ids {
            let Global { name, ty, linkage, is_constant, .. } = &self.program.globals[id];
            if *linkage != Linkage::Public || *is_constant || self.program.layout.size(ty).is_none() {
                continue;
            }
            Arc::make_mut(&mut closed.globals)[id].is_addressed = true;
            let whole = Place::variable(VariableId::Global(id), ty);
            let first = if let Type::Array(..) = ty { self.first_element(name, whole) } else { (name.clone(), whole) };
            let exists = self.writer.integer(1, &Type::INT);
            self.shared.extend(self.with_members(first).into_iter().map(|spot| (spot, exists.clone())));
        }
    }

    /// The value that the harness passes for a parameter.
    fn argument(&mut self, body: &Body, id: LocalId) -> Expr {
        let Local { name, ty, is_restricted, .. } = &body.locals[id];
        let Type::Pointer(target) = ty else {
            let parameter = self.writer.local(name, ty);
            self.writer.body.parameters.extend(parameter.as_local());
            return self.writer.read(&parameter);
        };
        let Some(spots) = self.block(name, target) else {
            let unset = self.declare(&format!("{name}_block"), ty, None);
            return self.writer.read(&unset);
        };
        let mut is_taken = self.flag(&format!("{name} == NULL"));
        let mut pointer = is_taken.clone().choose(Expr::zero(ty, self.writer.line), self.address(&spots[0], ty));
        let is_used = body.expressions().any(|value| value.as_read().and_then(Place::as_local) == Some(id));

        if self.sharing == Sharing::Shared && is_used && !is_restricted {
            let alike = self.shared.iter().rev().filter(|((_, other), _)| other.ty == **target);
            for (other, exists) in Vec::from_iter(alike.take(ALIAS_LIMIT).cloned()) {
                let is_alias = self.flag(&format!("{name} == &{}", other.0));
                // A witness lists each flag that holds, so that has to be true of the arguments.
                let is_possible = is_taken.clone().negated().logical(true, exists);
                self.writer.emit(Operation::Assume(is_alias.clone().negated().logical(false, is_possible)));
                pointer = is_alias.clone().choose(self.address(&other, ty), pointer);
                is_taken = is_taken.logical(false, is_alias.clone());
                self.aliases.push(is_alias);
            }
            self.shared.extend(spots.iter().map(|spot| (spot.clone(), is_taken.clone().negated())));
        }
        self.open.extend(spots.into_iter().map(|spot| (spot, 1)));
        pointer
    }

    /// Gives blocks to the pointers inside blocks, breadth first. A pointer that gets none is null, or leads to one
    /// that no run may read.
    fn give_inner_blocks(&mut self) {
        let mut count = 0;
        while let Some(((name, place), depth)) = self.open.pop_front()
            && count < BLOCK_LIMIT
        {
            let Type::Pointer(target) = &place.ty else { continue };
            let Some(spots) = self.block(&name, target) else { continue };
            let is_null = self.flag(&format!("{name} == NULL"));
            let pointer = is_null.choose(Expr::zero(&place.ty, self.writer.line), self.address(&spots[0], &place.ty));
            self.writer.assign(&place, pointer);
            if depth < DEPTH_LIMIT {
                self.open.extend(spots.into_iter().map(|spot| (spot, depth + 1)));
            }
            count += 1;
        }
    }

    fn address(&self, (_, place): &Spot, ty: &Type) -> Expr {
        place.clone().address(self.writer.line).cast(ty)
    }

    fn declare(&mut self, name: &str, ty: &Type, size: Option<Expr>) -> Place {
        let place = self.writer.local(name, ty);
        let local = place.as_local().expect("it is a local");
        self.writer.emit(Operation::Declare { local, contents: Contents::Uninitialised, size });
        place
    }

    /// A block of one or more elements, as the places in the first of them. `None` if their size is not known.
    fn block(&mut self, name: &str, element: &Type) -> Option<Vec<Spot>> {
        let layout = &self.program.layout;
        if matches!(element, Type::Function(_)) {
            return None;
        }
        let least = layout.size(element)?;
        let size = match self.sharing {
            Sharing::Shared => {
                self.writer.integer(least * if element.is_aggregate() { 1 } else { SHARED_LENGTH }, &layout.size_type())
            }
            Sharing::Apart => {
                let sizes = Interval::new(least.into(), (Integer::ONE << (8 * layout.word - 1) as usize) - 1);
                self.writer.any(&format!("{name}_size"), &layout.size_type(), Reason::Within(sizes))
            }
        };
        let whole = self.declare(name, &Type::Array(element.clone().into(), Length::Unknown), Some(size));
        Some(self.with_members(self.first_element(name, whole)))
    }

    fn first_element(&self, name: &str, array: Place) -> Spot {
        let ty = array.ty.pointee().cloned().unwrap_or(Type::Void);
        let kind = PlaceKind::Index(array.into(), self.writer.integer(0, &Type::INT));
        (format!("{name}[0]"), Place { kind, ty, is_volatile: false })
    }

    /// A spot, and the members of structures in it that the program names.
    fn with_members(&self, whole: Spot) -> Vec<Spot> {
        let mut spots = vec![whole];
        let mut visited = 0;
        while let Some((name, place)) = spots.get(visited).cloned() {
            visited += 1;
            let Type::Record(id) = place.ty else { continue };
            let record = &self.program.layout.records[id];
            for field in &record.fields {
                if !record.is_union && !field.name.is_empty() && self.reach.members.contains(&(id, field.offset)) {
                    spots.push((
                        format!("{name}.{}", field.name).replace("[0].", "->"),
                        place.clone().field(field.offset, &field.ty),
                    ));
                }
            }
        }
        spots
    }

    /// Whether something holds of the arguments. A witness lists its name if so.
    fn flag(&mut self, name: &str) -> Expr {
        let flag = self.writer.any(name, &Type::INT, Reason::Within(Interval::new(Integer::ZERO, Integer::ONE)));
        flag.binary(Operator::Equal, self.writer.integer(1, &Type::INT))
    }
}
