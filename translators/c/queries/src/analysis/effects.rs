//! Finds what an instruction may write, its callees included, and what else it may do, such as end the run.
//!
//! The points-to analysis gives the bytes of each write. A callee with a body counts with all that it may call, a
//! function of the library by its model, and unknown code by all that its arguments lead to.

use std::cell::RefCell;
use std::rc::Rc;

use saddle_c_program::library::{Extent, Model, Trait, Use};
use saddle_c_program::{
    Assumption, Call, Callee, Expr, ExprKind, Function, FunctionId, Operation, Operator, Place, Provider, Type,
};
use saddle_ir::graph::closure;
use saddle_ir::{Map, Set};

use super::points_to::PointsTo;
use super::targets::{Footprint, Object, Targets, members};

/// What a write does to its bytes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Stores,
    /// It stores zero.
    Clears,
    /// It moves a pointer forward.
    Advances,
    /// Unknown code does it.
    Unknown,
}

/// Code outside the file, by the globals that it may write.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Outsider {
    /// A system library writes the globals that the file does not define.
    System,
    /// Another file of the project may write any global that it can reach.
    Project,
}

#[derive(Clone, Default)]
pub struct Effects {
    pub writes: Set<(Footprint, Kind)>,
    /// The code outside that it runs, with the name of each function.
    pub outsiders: Set<(Outsider, String)>,
    /// Whether it runs what is not translated, or lets other threads run.
    pub is_opaque: bool,
    pub may_stop: bool,
    /// Whether it may give a stream more to read.
    pub rewinds: bool,
    /// Whether it may write to a stream.
    pub sends: bool,
    /// Whether it may use `strtok`.
    pub splits: bool,
    /// Whether it may close a stream, so that its number or its memory can be another's.
    pub closes: bool,
    pub assumptions: Set<Assumption>,
}

/// Why a write is taken to miss some bytes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Excuse {
    /// Two pointers from outside do not overlap in part, or against their types.
    Apart,
    /// An access stays inside the member that it starts in.
    InsideMember,
    /// The code of this name does not write the bytes.
    LeftAloneBy(String),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Overlap {
    Never,
    Unless(Excuse),
    Possible,
}

/// The side-effect ("mod") analysis: what each instruction and each function may modify.
pub struct Modifications {
    pub points_to: PointsTo,
    /// The effects of each function's instructions, without those of its callees.
    direct: RefCell<Map<FunctionId, Rc<Effects>>>,
    /// The effects of each function with all that it calls.
    summaries: RefCell<Map<FunctionId, Rc<Effects>>>,
}

impl Effects {
    fn add(&mut self, other: &Effects, keeps: impl Fn(Object) -> bool) {
        self.writes.extend(other.writes.iter().filter(|(footprint, _)| keeps(footprint.object)).cloned());
        self.outsiders.extend(other.outsiders.iter().cloned());
        self.assumptions.extend(other.assumptions.iter().cloned());
        self.is_opaque |= other.is_opaque;
        self.may_stop |= other.may_stop;
        self.rewinds |= other.rewinds;
        self.sends |= other.sends;
        self.splits |= other.splits;
        self.closes |= other.closes;
    }

    fn write(&mut self, footprints: Vec<Footprint>, kind: Kind) {
        self.writes.extend(footprints.into_iter().map(|footprint| (footprint, kind)));
    }

    fn write_whole(&mut self, objects: Set<Object>, kind: Kind) {
        self.write(Targets::anywhere_in(objects).footprints(None, &Type::Void, &[]), kind);
    }
}

/// The kind of `place = value`.
fn kind_of(place: &Place, value: &Expr, word: i64) -> Kind {
    let is_natural = |count: &Expr| match count.as_constant() {
        Some(count) => count >= 0,
        None => count.ty.as_integer().is_some_and(|scalar| scalar.interval().is_natural() && scalar.size < word),
    };
    match &value.kind {
        _ if value.as_constant() == Some(0) => Kind::Clears,
        ExprKind::Binary(Operator::Plus, start, count)
            if place.ty.pointee().is_some_and(|target| target.as_integer().is_some())
                && start.as_read().is_some_and(|read| read.is_same(place))
                && is_natural(count) =>
        {
            Kind::Advances
        }
        _ => Kind::Stores,
    }
}

impl Modifications {
    pub fn new(points_to: PointsTo) -> Modifications {
        Modifications { points_to, direct: RefCell::default(), summaries: RefCell::default() }
    }

    /// The effects of an instruction of a function, with all that it calls.
    pub fn of(&self, function: FunctionId, operation: &Operation) -> Effects {
        let points_to = &self.points_to;
        let mut effects = Effects::default();
        self.add_direct(&mut effects, function, operation);
        let Operation::Call(call) = operation else { return effects };

        // A callee cannot write a local or a new block to which none of its pointers lead.
        let given = call.values().flat_map(|value| Vec::from_iter(points_to.value(function, value).objects()));
        let visible = points_to.closure(given.chain(points_to.lasting_objects()).collect());
        let is_visible =
            |object| matches!(object, Object::Global(_)) || points_to.is_exposed(object) || visible.contains(&object);

        for callee in points_to.callees(call).functions.iter().filter(|id| points_to.functions.contains(*id)) {
            effects.add(&self.summary(*callee), is_visible);
            effects.assumptions.insert(Assumption::CalleeReturns(points_to.program.functions[*callee].name.clone()));
        }
        effects
    }

    fn summary(&self, function: FunctionId) -> Rc<Effects> {
        if let Some(known) = self.summaries.borrow().get(&function) {
            return known.clone();
        }
        let points_to = &self.points_to;
        let callees = |caller| {
            let calls = points_to.program.body(caller).calls();
            calls
                .flat_map(|(call, _)| &points_to.callees(call).functions)
                .copied()
                .filter(|id| points_to.functions.contains(id))
        };
        let mut all = Effects::default();
        for callee in closure(Set::from_iter([function]), callees) {
            let direct = self.direct.borrow_mut().entry(callee).or_insert_with(|| self.of_body(callee).into()).clone();
            all.add(&direct, |_| true);
        }
        self.summaries.borrow_mut().entry(function).or_insert(all.into()).clone()
    }

    /// The direct effects of a function that its callers see, which leaves out the writes to its locals.
    fn of_body(&self, function: FunctionId) -> Effects {
        let body = self.points_to.program.body(function);
        let mut effects = Effects::default();
        for operation in body.instructions().map(|instruction| &instruction.operation) {
            let is_local = operation.target().is_some_and(|place| place.base().as_local().is_some());
            if !is_local && !matches!(operation, Operation::Declare { .. }) {
                self.add_direct(&mut effects, function, operation);
            }
        }
        effects.writes.retain(|(footprint, _)| !matches!(footprint.object, Object::Local(id, _) if id == function));
        if !effects.writes.is_empty() {
            effects.assumptions.insert(Assumption::InBounds);
        }
        effects
    }

    fn add_direct(&self, effects: &mut Effects, function: FunctionId, operation: &Operation) {
        let (points_to, program) = (&self.points_to, &self.points_to.program);
        let whole = |local| points_to.footprints(function, &program.body(function).place(local));
        match operation {
            Operation::Declare { local, .. } => effects.write(whole(*local), Kind::Clears),
            Operation::Assign(place, value) => {
                effects.write(points_to.footprints(function, place), kind_of(place, value, program.layout.word));
            }
            Operation::Havoc(place, _) => effects.write(points_to.footprints(function, place), Kind::Stores),
            Operation::Unsupported(..) => (effects.is_opaque, effects.may_stop) = (true, true),
            Operation::Note(assumption @ Assumption::InlineAgrees(_)) => {
                effects.assumptions.insert(assumption.clone());
            }
            Operation::Call(call) => {
                effects.write(call.result.map(whole).unwrap_or_default(), Kind::Stores);
                let callees = points_to.callees(call);
                let calls_back = callees
                    .functions
                    .iter()
                    .any(|id| Some(*id) != call.named() && program.functions[*id].body.is_some());
                if callees.is_open
                    && let Callee::Pointer(_, name) = &call.callee
                {
                    effects.assumptions.insert(Assumption::PointerReturns(name.clone()));
                    let mut addressed =
                        program.functions.iter().filter(|callee| callee.is_addressed && callee.fits(call));
                    effects.may_stop |= addressed.any(|callee| callee.may_stop());
                    self.add_unknown(effects, function, call, (Outsider::Project, name));
                }
                for callee in &callees.functions {
                    self.add_callee(effects, function, call, *callee, calls_back);
                }
            }
            _ => {}
        }
    }

    fn add_callee(&self, effects: &mut Effects, function: FunctionId, call: &Call, id: FunctionId, calls_back: bool) {
        let callee: &Function = &self.points_to.program.functions[id];
        let is_read = self.points_to.functions.contains(&id);
        effects.may_stop |= callee.may_stop()
            || callee.has(Trait::MayExit)
            || callee.model().is_some_and(|model| model.name == "unreachable");
        if is_read && !callee.is_weak {
            return;
        }
        if callee.obstacle.is_some() || (callee.body.is_some() && !is_read) || callee.has(Trait::Concurrent) {
            (effects.is_opaque, effects.may_stop) = (true, true);
            effects.assumptions.insert(Assumption::CalleeReturns(callee.name.clone()));
            return;
        }

        if !callee.is_weak
            && let Some(identity) = callee.identity()
        {
            effects.assumptions.insert(identity);
        }
        effects.assumptions.extend(callee.behaviour().map(|assumption| match assumption {
            Assumption::Returns(name) if calls_back => Assumption::CallsOnlyBack(name),
            other => other,
        }));
        effects.rewinds |= callee.has(Trait::Rewinds) || (callee.provider == Provider::System && !callee.is_pure);
        effects.sends |= callee.has(Trait::Sends);
        effects.closes |= callee.has(Trait::Closes);
        effects.splits |= callee.has(Trait::Splits);

        match &callee.provider {
            Provider::Verifier(_) => {}
            _ if callee.is_pure || callee.only_computes(call) || callee.has(Trait::Fails) => {}
            Provider::Library { model, .. } => self.add_library(effects, function, call, model),
            Provider::System => self.add_unknown(effects, function, call, (Outsider::System, &callee.name)),
            // What an atomic operation stores is the file's own doing.
            Provider::Compiler => {
                self.add_unknown(effects, function, call, (Outsider::System, &callee.name));
                let word = self.points_to.program.layout.word;
                let may_be_pointer = |value: &Expr| {
                    value.ty.is_pointer() || value.ty.as_integer().is_some_and(|scalar| scalar.size >= word)
                };
                if call.values().skip(1).any(may_be_pointer) {
                    for value in call.values() {
                        self.add_deep(effects, function, value, Kind::Stores);
                    }
                }
            }
            Provider::Project | Provider::Assembly => {
                self.add_unknown(effects, function, call, (Outsider::Project, &callee.name))
            }
        }
    }

    /// The bytes from a pointer on: so many, or else up to the end of the block.
    fn bytes_at(&self, function: FunctionId, pointer: &Expr, size: Option<i64>) -> Vec<Footprint> {
        let layout = &self.points_to.program.layout;
        let target = pointer.without_pointer_casts().ty.pointee().unwrap_or(&Type::Void);
        let is_one = size.is_some() && size <= layout.size(target) && !target.is_byte();
        let place = pointer.addressee().filter(|place| {
            size.map_or(matches!(place.ty, Type::Array(..)), |size| Some(size) <= layout.size(&place.ty))
        });
        let ty = if is_one || target.is_aggregate() { target } else { &Type::Void };
        self.points_to.value(function, pointer).footprints(
            size,
            ty,
            &place.map(|place| members(layout, place)).unwrap_or_default(),
        )
    }

    /// What one argument leads to: the value of its type, or a buffer, and all that is behind those.
    fn add_deep(&self, effects: &mut Effects, function: FunctionId, value: &Expr, kind: Kind) {
        // Unknown code that is given a record is taken to stay inside it. Other writes may go on to the end of the
        // block.
        let size = match value.without_pointer_casts().ty.pointee() {
            Some(record @ Type::Record(_)) if kind == Kind::Unknown => self.points_to.program.layout.size(record),
            _ => None,
        };
        let first = self.bytes_at(function, value, size);
        effects.write_whole(self.points_to.behind(&first), kind);
        effects.write(first, kind);
    }

    fn add_unknown(
        &self,
        effects: &mut Effects,
        function: FunctionId,
        call: &Call,
        (outsider, name): (Outsider, &str),
    ) {
        for argument in &call.arguments {
            // Code of another file may cast `const` away.
            let is_plain =
                argument.value.ty.pointee().is_some_and(|target| matches!(target, Type::Void | Type::Number(_)));
            if !(outsider == Outsider::System && argument.points_to_const && is_plain) {
                self.add_deep(effects, function, &argument.value, Kind::Unknown);
            }
        }
        effects.write_whole(self.points_to.closure(Set::from_iter([Object::Library])), Kind::Unknown);
        effects.outsiders.insert((outsider, name.to_owned()));
        // It may return a buffer of its own, and fill that again.
        if outsider == Outsider::System && call.ty.is_pointer() {
            effects.write_whole(Set::from_iter([Object::UNKNOWN]), Kind::Unknown);
        }
    }

    fn add_library(&self, effects: &mut Effects, function: FunctionId, call: &Call, model: &Model) {
        let program = &self.points_to.program;
        let format = program.format(model, call);
        let mut reaches_kept = model.uses_state();
        let constant = |position: usize| call.arguments.get(position)?.value.as_constant();
        for (position, value) in call.values().enumerate() {
            let target = value.without_pointer_casts().ty.pointee().filter(|target| !target.is_byte());
            let target_size = target.and_then(|target| program.layout.size(target));
            let size = match model.use_of(position, value, format.as_deref()) {
                Use::Writes(Extent::Count(count)) => constant(count),
                Use::Writes(Extent::Product(size, count)) => {
                    constant(size).zip(constant(count)).and_then(|(a, b)| a.checked_mul(b))
                }
                Use::Writes(Extent::Object) | Use::StoresEnd => target_size,
                Use::Writes(Extent::Unbounded) => None,
                Use::WritesDeep | Use::Keeps => {
                    reaches_kept = true;
                    self.add_deep(effects, function, value, Kind::Stores);
                    continue;
                }
                // Another file may have opened the stream on memory.
                Use::Stream => {
                    effects.outsiders.insert((Outsider::System, model.name.to_owned()));
                    continue;
                }
                Use::Number | Use::Size | Use::Reads | Use::Callback => continue,
            };
            let clears = model.name.ends_with("bzero") || (model.name == "memset" && constant(1) == Some(0));
            effects.write(self.bytes_at(function, value, size), if clears { Kind::Clears } else { Kind::Stores });
        }

        if model.has(Trait::UsesState) && model.parameters.contains(&Use::WritesDeep) {
            effects.outsiders.insert((Outsider::System, model.name.to_owned()));
        }
        // Most functions of the library may set `errno`.
        let library = Set::from_iter([Object::Library]);
        effects.write_whole(if reaches_kept { self.points_to.closure(library) } else { library }, Kind::Stores);
    }
}
