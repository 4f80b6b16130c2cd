//! The inputs and the path of an endless run, in the source's names.

use saddle_c_interpreter::{
    Choice, Cycle, Event, Input as RunInput, Memory, ObjectId, Observer, Position, Rest, Role, Run, Source, Subject,
    UniformArray, split,
};
use saddle_c_program::{
    Assumptions, BlockId, Class, Exit, FunctionId, Instruction, Line, Operation, Program, Scalar, Type,
};
use saddle_ir::Set;
use serde::{Deserialize, Serialize};

use super::replay::replay;
use super::target::Target;

/// The most steps of a path.
pub const PATH_LIMIT: usize = 40;

/// A buffer is reached through a few members, such as a position and a length. A hang that depends on more members
/// than this counts as [`Needs::State`].
const STATE_LIMIT: usize = 3;

/// A value that an endless run starts with, or reads.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Input {
    pub name: String,
    pub value: String,
}

/// What decides a hang, apart from unknown code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Needs {
    /// The bytes of a buffer or of a stream.
    Bytes,
    /// Only numbers that are arguments.
    Numbers,
    /// Members of records, globals, or where pointers lead.
    State,
}

fn needs(run: &Run, deciding: &Set<u64>) -> Needs {
    let mut has_bytes = run.has_ended_input;
    let mut has_numbers = false;
    let mut state = Set::default();
    for input in run.inputs.iter().filter(|input| deciding.contains(&input.key)) {
        let is_number = matches!(input.ty, Type::Number(_));
        match input.source {
            Source::Argument(_) if is_number => has_numbers = true,
            // A pointer into a buffer says how long that is.
            _ if matches!(input.choice, Choice::Into(..)) && input.ty.pointee().is_some_and(Type::is_byte) => {}
            Source::Result(_) => {}
            Source::Memory { rest: Rest::Written { .. }, .. } => has_bytes = true,
            Source::Memory { object, .. } if is_number && is_buffer(&run.memory.objects[object].ty) => has_bytes = true,
            _ => _ = state.insert(input.family),
        }
    }
    // If nothing else decides, it is the shape of the memory that does.
    let reads_memory = run.inputs.iter().any(|input| matches!(input.source, Source::Memory { .. }));
    if has_bytes && state.len() <= STATE_LIMIT {
        Needs::Bytes
    } else if state.is_empty() && (has_numbers || !reads_memory) {
        Needs::Numbers
    } else {
        Needs::State
    }
}

fn is_buffer(ty: &Type) -> bool {
    if let Type::Array(element, _) = ty { is_buffer(element) } else { ty.is_byte() }
}

#[derive(Clone, Debug)]
pub struct Example {
    /// The numbers, in the order in which the run gets them.
    pub inputs: Vec<Input>,
    /// Where each pointer leads.
    pub pointers: Vec<Input>,
    /// The numbers and pointers that the hang depends on.
    pub deciding: Vec<Input>,
    pub needs: Needs,
    /// It ends at the loop that the run never leaves.
    pub path: Vec<(Line, String)>,
    pub assumptions: Assumptions,
    /// C that takes the run, when it is compiled after the function's file.
    pub replay: Option<String>,
}

/// The name of an input, and its position if that is all that tells it from its neighbours.
type Name = (String, Option<i64>);

struct Namer<'n> {
    program: &'n Program,
    function: FunctionId,
    run: &'n Run<'n>,
}

/// Notes the outcomes of the tests in the function itself.
pub struct PathRecorder<'t, 'a> {
    pub target: &'t Target<'a>,
    pub last_block: Option<BlockId>,
    pub outcomes: Set<(Line, bool)>,
}

impl<'a> Observer<'a> for PathRecorder<'_, 'a> {
    fn observe(&mut self, event: Event<'a>, _: &Memory) {
        let Event::Block(Position { function, block, depth: 1 }) = event else { return };
        let blocks = &self.target.subject.program.body(function).blocks;
        let Some(last) = self.last_block.replace(block) else { return };
        let Exit::Branch { condition, then, otherwise } = &blocks[last].exit else { return };
        // The branch that skips the second operand of `&&` or `||` only sets the result, which is tested later.
        let is_short_circuit = matches!(&blocks[*otherwise].instructions[..], [Instruction { operation: Operation::Assign(place, value), .. }]
            if value.as_constant().is_some() && place.as_local().is_some_and(|local| self.target.auxiliaries.contains(&local)));
        if !is_short_circuit {
            self.outcomes.insert((condition.line, block == *then));
        }
    }
}

impl Example {
    pub(super) fn new(
        subject: &Subject,
        run: &Run,
        cycle: &Cycle,
        outcomes: Set<(Line, bool)>,
        keys: &Set<u64>,
    ) -> Example {
        let mut path = Vec::from_iter(outcomes.into_iter().map(|(line, truth)| (line, format!("the test is {truth}"))));
        path.push((cycle.line, "from here the run repeats for ever".into()));
        path.drain(..path.len().saturating_sub(PATH_LIMIT));
        let namer = Namer { program: subject.program, function: subject.function, run };
        let is_shown = |input: &RunInput| input.choice != Choice::Number(0) || namer.is_prominent(input);
        let (inputs, pointers) = (namer.numbers(&cycle.arrays, is_shown), namer.pointers(|_| true));
        let decides = |input: &RunInput| keys.contains(&input.key);
        let deciding = [namer.numbers(&cycle.arrays, decides), namer.pointers(decides)].concat();
        Example {
            inputs,
            pointers,
            deciding,
            needs: needs(run, keys),
            path,
            assumptions: run.assumptions.clone(),
            replay: replay(subject, run, cycle),
        }
    }
}

/// All numbers among the inputs of a run.
pub fn numbers(program: &Program, function: FunctionId, run: &Run) -> Vec<Input> {
    Namer { program, function, run }.numbers(&[], |_| true)
}

impl Namer<'_> {
    /// The name and the type of an object that is a variable.
    fn variable(&self, object: ObjectId) -> Option<(&str, &Type)> {
        match self.run.memory.objects[object].role {
            Role::Global(id) => Some((&self.program.globals[id].name, &self.program.globals[id].ty)),
            Role::Local(function, id) => {
                self.program.body(function).locals.get(id).map(|local| (&*local.name, &local.ty))
            }
            Role::Library => Some(("errno", &Type::INT)),
            _ => None,
        }
    }

    /// Whether a scalar of this size starts at an offset.
    fn has_scalar(&self, ty: &Type, offset: i64, size: i64) -> bool {
        let layout = &self.program.layout;
        match ty {
            Type::Array(element, _) => {
                layout.size(element).is_some_and(|stride| stride > 0 && self.has_scalar(element, offset % stride, size))
            }
            Type::Record(id) => {
                let field = layout.records[*id].fields.iter().rfind(|field| field.offset <= offset);
                field.is_some_and(|field| self.has_scalar(&field.ty, offset - field.offset, size))
            }
            Type::Number(scalar) => offset == 0 && scalar.size == size && scalar.width == 8 * size,
            _ => offset == 0 && matches!(ty, Type::Pointer(_)) && size == layout.word,
        }
    }

    /// An expression for an object, and whether it is a pointer to its start rather than the object itself.
    fn object_name(&self, object: ObjectId) -> (String, bool) {
        match self.run.memory.objects[object].role {
            Role::Given(position) => {
                let name = full_name(self.name(&self.run.inputs[position]));
                let input = &self.run.inputs[position];
                let name = if name.starts_with('*') { format!("({name})") } else { name };
                match split(input.value).1 {
                    0 => (name, !input.ty.is_aggregate()),
                    offset => (format!("((char *){name} - {offset})"), true),
                }
            }
            _ => self.variable(object).map_or(("memory".into(), true), |(name, _)| (name.into(), false)),
        }
    }

    fn name(&self, input: &RunInput) -> Name {
        let (layout, size) = (&self.program.layout, self.program.layout.size(&input.ty).unwrap_or(1));
        let (object, offset, rest) = match input.source {
            Source::Argument(position) => {
                let body = self.program.body(self.function);
                return (body.locals[body.parameters[position]].name.clone(), None);
            }
            Source::Result(call) => return (format!("{}()", self.run.calls[call].name), None),
            Source::Memory { object, offset, rest } => (object, offset, rest),
        };

        let (start, is_pointer) = self.object_name(object);
        let ty = self.variable(object).map_or(&self.run.memory.objects[object].ty, |(_, ty)| ty);
        let stride = layout.size(ty).filter(|stride| *stride > 0).unwrap_or(i64::MAX);
        let (index, inner) = (offset.div_euclid(stride), offset.rem_euclid(stride));
        let name = if self.has_scalar(ty, inner, size) {
            let path = layout.path(ty, inner, Scalar::new(Class::Unsigned, size));
            match path.strip_prefix('.') {
                _ if !is_pointer => start + &path,
                Some(member) if index == 0 => format!("{start}->{member}"),
                _ => format!("{start}[{index}]{path}"),
            }
        } else {
            let ty = spelling(&input.ty);
            let start = if is_pointer { start } else { format!("&{start}") };
            match offset % size {
                0 => format!("(({ty} *){start})[{}]", offset / size),
                _ => format!("*({ty} *)((char *){start} + {offset})"),
            }
        };

        if let Rest::Written { call, .. } = rest {
            return (format!("{name} from {}()", self.run.calls[call].name), None);
        }
        let element = name.strip_suffix(']').and_then(|start| start.rsplit_once('['));
        element.map_or((name.clone(), None), |(array, index)| (array.to_owned(), index.parse().ok()))
    }

    /// Whether an input is shown even if it is 0: an argument, a result, a scalar variable, or what is undone.
    fn is_prominent(&self, input: &RunInput) -> bool {
        let Source::Memory { object, rest, .. } = input.source else { return true };
        let is_undone = self.run.memory.objects[object].rest == Rest::Given && rest != Rest::Given;
        is_undone || self.variable(object).is_some_and(|(_, ty)| !ty.is_aggregate())
    }

    /// The numbers among the inputs. Neighbours with one value are joined, as in `s[0 ... 7] = 97`.
    fn numbers(&self, arrays: &[UniformArray], is_shown: impl Fn(&RunInput) -> bool) -> Vec<Input> {
        let mut stretches = Vec::<(Name, i64, i128)>::new();
        let mut seen = Set::default();
        for input in &self.run.inputs {
            let (Type::Number(_), Choice::Number(value)) = (&input.ty, input.choice) else { continue };
            let covers = |array: &UniformArray| {
                matches!(input.source, Source::Memory { object, offset, .. }
                    if array.object == object && array.bytes.contains(&offset) && array.value == value)
            };
            if !is_shown(input) || !seen.insert(input.key) || arrays.iter().any(covers) {
                continue;
            }
            let name = self.name(input);
            let goes_on = |(first, last, old): &&mut (Name, i64, i128)| {
                *old == value && (name.1 == Some(*last + 1) || (name.1.is_none() && first.1.is_none()))
            };
            match stretches.iter_mut().rev().find(|(first, ..)| first.0 == name.0).filter(goes_on) {
                Some((_, last, _)) => *last += 1,
                None => stretches.push((name.clone(), name.1.unwrap_or(0), value)),
            }
        }

        let input = |(name, last, value): (Name, i64, i128)| {
            let name = match name {
                (array, Some(first)) if first < last => format!("{array}[{first} ... {last}]"),
                name => full_name(name),
            };
            Input { name, value: value.to_string() }
        };
        let arrays = arrays.iter().map(|UniformArray { object, bytes, size, value }| {
            ((self.object_name(*object).0, Some(bytes.start / size)), bytes.end / size - 1, *value)
        });
        stretches.into_iter().chain(arrays).map(input).collect()
    }

    fn pointers(&self, is_shown: impl Fn(&RunInput) -> bool) -> Vec<Input> {
        let mut seen = Set::default();
        let all = self
            .run
            .inputs
            .iter()
            .enumerate()
            .filter(|(_, input)| input.ty.is_pointer() && is_shown(input) && seen.insert(input.key));
        let input = |(position, input): (usize, &RunInput)| {
            let (object, offset) = split(input.value);
            let value = match &self.run.memory.objects[object] {
                _ if object == 0 => "NULL".into(),
                target if matches!(target.ty, Type::Function(_)) => "a function of another file".into(),
                target if target.role == Role::Given(position) => "a block of its own".into(),
                _ if offset == 0 => self.object_name(object).0,
                _ => format!("(char *){} + {offset}", self.object_name(object).0),
            };
            Input { name: full_name(self.name(input)), value }
        };
        all.map(input).collect()
    }
}

fn full_name((name, index): Name) -> String {
    index.map_or(name.clone(), |index| format!("{name}[{index}]"))
}

fn spelling(ty: &Type) -> String {
    match ty {
        Type::Number(Scalar { class: Class::Float, size, .. }) => if *size == 4 { "float" } else { "double" }.into(),
        Type::Number(Scalar { class: Class::Signed, size, .. }) => format!("int{}_t", 8 * size),
        Type::Number(Scalar { size, .. }) => format!("uint{}_t", 8 * size),
        _ => "void *".into(),
    }
}
