//! Runs a function on concrete values.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Instant;

use saddle_ir::{Map, Set};

use super::code::{Code, Instruction};
use super::cycle::{Cycle, Watch};
use super::inputs::{Choices, Input, Spot};
use super::library::Call;
use super::memory::{Block, BlockId, Cell, Content, Rest, Role, SIZE_LIMIT, address, mix};
use super::rows::Row;
use super::trace::Trace;
use super::trail::Trail;
use super::value::{Value, require};
use crate::c::hazard::Assumptions;
use crate::c::line::Line;
use crate::c::scan::Unit;
use crate::c::tree::{Expression, FunctionId, Home, ObjectId, Program, Statement};
use crate::c::types::Type;

/// The most calls that are open at once.
const DEPTH_LIMIT: usize = 48;
const LATEST: usize = 256;

/// Why a run stops. It is as wide as a word so that a [`Step`] is copied in whole words, which is much faster.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(u64)]
pub enum Halt {
    /// Or it can no longer come to a loop that counts.
    Ended,
    /// It does what C leaves undefined, or what is not followed.
    Lost,
    OutOfSteps,
    /// [`Machine::cycle`] leads back to where it starts.
    Endless,
}

pub type Step<T> = Result<T, Halt>;

/// How long a run may go on.
#[derive(Clone, Copy)]
pub struct Patience {
    /// After the last outcome of a test that is new to the run, or the last pass that counts.
    pub steps: usize,
    /// How many passes through each of the function's own loops count.
    pub passes: usize,
    /// The steps in all.
    pub total: usize,
}

/// What all runs of one function share.
pub struct Setting<'a> {
    pub unit: &'a Unit,
    pub function: FunctionId,
    /// The lines of the loops that count, by function.
    pub loops: Map<FunctionId, Set<Line>>,
    /// The site of the function's body, if it has no recursion and no loop inside an expression.
    pub plain_body: Option<u64>,
    pub wraps: bool,
    pub has_floats: bool,
    pub is_little_endian: bool,
    pub deadline: std::cell::Cell<Option<Instant>>,
    /// Whether a function writes nothing that its caller sees, and calls no code outside the file.
    pub quiet: RefCell<Map<FunctionId, bool>>,
    pub no_cells: Rc<Vec<Cell>>,
    /// By the address of the statement.
    pub code: RefCell<Map<usize, Rc<Code<'a>>>>,
    /// The initial cells of the objects that hold no address.
    pub tables: RefCell<Map<ObjectId, Rc<Vec<Cell>>>>,
}

pub struct Frame {
    pub function: FunctionId,
    /// Tells the call from the others of the run.
    pub serial: usize,
    blocks: Vec<BlockId>,
}

pub struct Machine<'a> {
    pub setting: Rc<Setting<'a>>,
    pub program: &'a Program,
    pub choices: Choices,
    pub steps: usize,
    pub patience: Patience,
    pub allowed: usize,
    /// The step at which it next looks at that limit and at the clock.
    alarm: usize,
    /// Whether it has suspected a cycle.
    pub has_lapped: bool,
    /// Whether it has given unknown code a record to write.
    pub lends_record: bool,
    /// The most passes that it has made through a loop that counts.
    pub most_passes: usize,
    pub line: Line,
    pub memory: Vec<Block>,
    pub frames: Vec<Frame>,
    serials: usize,
    /// By the depth of the call, which is 0 for what lasts.
    objects: Map<(usize, ObjectId), BlockId>,
    /// The latest locals that only their names reach, each with its depth and its block, by the low bits of its number.
    latest: Vec<(ObjectId, usize, BlockId)>,
    /// The blocks of inputs, functions and the like.
    pub keyed: Map<u64, BlockId>,
    pub heap: Vec<BlockId>,
    pub inputs: Vec<Input>,
    /// Those of unknown code, in order.
    pub calls: Vec<Call>,
    pub trail: Trail,
    pub trace: Trace,
    /// Whether the place at hand is the element after an array's last.
    pub is_past: bool,
    /// By the depth of the call and the position of the head.
    pub watches: Map<(usize, usize), Watch>,
    pub cycle: Option<Cycle>,
    pub rows: Vec<Row>,
    pub assumptions: Assumptions,
    /// The assumptions that only such a run makes.
    pub sentences: BTreeMap<String, BTreeSet<Line>>,
}

/// Tells a piece of the tree from all others.
pub fn site<T>(piece: &T) -> u64 {
    std::ptr::from_ref(piece) as usize as u64
}

impl<'a> Machine<'a> {
    pub fn new(setting: Rc<Setting<'a>>, choices: Choices, patience: Patience) -> Machine<'a> {
        let program = &setting.unit.program;
        let mut machine = Machine {
            line: program.functions[setting.function].line,
            setting,
            program,
            choices,
            steps: 0,
            patience,
            allowed: patience.steps,
            alarm: 0,
            has_lapped: false,
            lends_record: false,
            most_passes: 0,
            memory: Vec::new(),
            frames: Vec::new(),
            serials: 0,
            objects: Map::default(),
            latest: vec![(ObjectId::MAX, 0, 0); LATEST],
            keyed: Map::default(),
            heap: Vec::new(),
            inputs: Vec::new(),
            calls: Vec::new(),
            trail: Trail::default(),
            trace: Trace::default(),
            is_past: false,
            watches: Map::default(),
            cycle: None,
            rows: Vec::new(),
            assumptions: Assumptions::default(),
            sentences: BTreeMap::new(),
        };
        machine.allocate(Role::Other, 0, Rest::Unset);
        machine.memory[0].is_live = false;
        machine
    }

    pub fn run(&mut self) -> Halt {
        let (program, function) = (self.program, self.setting.function);
        let parameters = &self.setting.unit.outlines[function].parameters;
        let argument = |(position, id): (usize, &ObjectId)| {
            let of = &program.objects[*id].of;
            Ok((self.input(Spot::Argument(position), of, 0)?, of))
        };
        let arguments: Step<Vec<_>> = parameters.iter().enumerate().map(argument).collect();
        arguments.and_then(|arguments| self.enter(function, &arguments, 0)).err().unwrap_or(Halt::Ended)
    }

    pub fn spend(&mut self, steps: usize) -> Step<()> {
        self.steps += steps;
        if self.steps < self.alarm {
            return Ok(());
        }
        self.alarm = self.allowed.min(self.steps + 50_000);
        let is_late = self.setting.deadline.get().is_some_and(|deadline| Instant::now() > deadline);
        if is_late || self.steps >= self.allowed { Err(Halt::OutOfSteps) } else { Ok(()) }
    }

    /// The run has got further.
    pub fn encourage(&mut self) {
        self.allowed = self.allowed.max(self.patience.total.min(self.steps + self.patience.steps));
    }

    pub fn assume(&mut self, sentence: String) {
        self.sentences.entry(sentence).or_default().insert(self.line);
    }

    pub fn size(&self, of: &Type) -> Step<i64> {
        self.program.layout.size(of).filter(|size| *size <= SIZE_LIMIT).ok_or(Halt::Lost)
    }

    /// Calls a function that has a body.
    pub fn enter(&mut self, id: FunctionId, arguments: &[(Value, &Type)], site: u64) -> Step<Value> {
        let (program, line) = (self.program, self.line);
        let function = &program.functions[id];
        let body = function.body.as_ref().filter(|_| function.obstacle.is_none()).ok_or(Halt::Lost)?;
        require(self.frames.len() < DEPTH_LIMIT && arguments.len() >= body.parameters.len())?;
        self.serials += 1;
        self.frames.push(Frame { function: id, serial: self.serials, blocks: Vec::new() });
        if self.frames.len() == 2 {
            self.trail.context = site;
        }
        for (parameter, (value, of)) in body.parameters.iter().zip(arguments) {
            require(parameter.lengths.is_empty())?;
            if let Some(object) = parameter.object {
                let start = Value::of(address(self.object(object)?, 0));
                self.assign(start, &program.objects[object].of, *value, of)?;
            }
        }
        let mut result = match self.execute(&body.statement)? {
            (Some((value, of)), true) => self.convert(value, of, &function.result)?,
            _ => Value::VAGUE,
        };
        if function.result.is_aggregate() {
            let kept = self.scratch(mix(site, self.frames.len() as u64), self.size(&function.result)?);
            self.assign(kept, &function.result, result, &function.result)?;
            result = kept;
        }
        for block in self.frames.pop().into_iter().flat_map(|frame| frame.blocks) {
            self.memory[block].is_live = false;
        }
        if self.frames.len() == 1 {
            self.trail.context = 0;
        }
        self.line = line;
        Ok(result)
    }

    /// A block that is made once for each key.
    pub fn scratch(&mut self, key: u64, size: i64) -> Value {
        let block = self.keyed.get(&key).copied().unwrap_or_else(|| self.allocate(Role::Other, size, Rest::Unset));
        Value::of(address(*self.keyed.entry(key).or_insert(block), 0))
    }

    /// The last value with its type, and whether a `return` has given it.
    pub fn execute(&mut self, statement: &'a Statement) -> Step<(Option<(Value, &'a Type)>, bool)> {
        let key = site(statement) as usize;
        let code = self.setting.code.borrow_mut().entry(key).or_insert_with(|| Code::of(statement).into()).clone();
        let (mut next, mut last) = (0, None);
        let is_outermost = self.frames.len() == 1 && self.setting.plain_body == Some(site(statement));
        while let Some(instruction) = code.instructions.get(next) {
            if is_outermost && !code.before_loop[next] {
                return Err(Halt::Ended);
            }
            self.spend(1)?;
            next += 1;
            let mark = match instruction {
                Instruction::Evaluate(expression) => {
                    last = Some((self.value(expression)?, &expression.of));
                    continue;
                }
                Instruction::Declare(declaration) => {
                    require(declaration.lengths.is_empty())?;
                    let is_local = |id: &ObjectId| self.program.objects[*id].home == Home::Stack;
                    declaration.object.filter(is_local).map(|id| self.declare(id)).transpose()?;
                    continue;
                }
                Instruction::Branch(test, outcome, mark) if self.test(test)? == *outcome => *mark,
                Instruction::Branch(..) => continue,
                Instruction::Jump(mark) => *mark,
                Instruction::Switch(value, cases, default) => self.switch(value, cases)?.unwrap_or(*default),
                Instruction::Enter => {
                    self.restart(key + next)?;
                    continue;
                }
                Instruction::Head(line) => {
                    self.arrive(key + next - 1, *line)?;
                    continue;
                }
                Instruction::Return(None) => return Ok((None, true)),
                Instruction::Return(Some(result)) => return Ok((Some((self.value(result)?, &result.of)), true)),
                Instruction::Unsupported => return Err(Halt::Lost),
            };
            next = code.marks[mark].ok_or(Halt::Lost)?;
        }
        Ok((last, false))
    }

    fn switch(&mut self, expression: &'a Expression, cases: &[([i128; 2], usize)]) -> Step<Option<usize>> {
        let value = self.value(expression)?;
        let number = self.pin(value)?;
        let found = cases.iter().find(|([low, high], _)| (*low..=*high).contains(&number));
        self.switched(site(expression), value, found.map(|([low, _], _)| *low), cases.iter().map(|case| case.0[0]));
        Ok(found.map(|(_, mark)| *mark))
    }

    /// Whether an object holds inputs. A table or a record that has an initialiser keeps that.
    fn is_given(&self, id: ObjectId) -> bool {
        let (object, survey) = (&self.program.objects[id], &self.setting.unit.survey);
        let is_written =
            object.home != Home::Private || survey.assigned.contains(&id) || survey.addressed.contains(&id);
        object.home == Home::Elsewhere
            || (is_written
                && !object.is_constant
                && (object.initializer.is_none() || object.of.as_integer().is_some())
                && self.program.functions[self.setting.function].name != "main"
                && self.program.globals.contains(&id))
    }

    /// The value of a local that has been assigned as a whole. Most reads are of those.
    #[inline]
    pub fn plain_local(&self, id: ObjectId, read: &Expression) -> Option<Value> {
        let (own, depth, block) = self.latest[id % LATEST];
        let is_known = own == id && depth == self.frames.len() && self.cycle.is_none();
        let block = Some(&self.memory[block]).filter(|block| is_known && block.is_live)?;
        match (&block.cells[..], &read.of) {
            ([Cell { content: Content::Address(value), .. }], Type::Pointer(_)) => Some(*value),
            ([Cell { content: Content::Number(value), .. }], Type::Number(_)) if !value.is_vague() => Some(*value),
            _ => None,
        }
    }

    pub fn object(&mut self, id: ObjectId) -> Step<BlockId> {
        let object = &self.program.objects[id];
        let depth = if object.home == Home::Stack { self.frames.len() } else { 0 };
        let block = match self.objects.get(&(depth, id)) {
            Some(block) if self.memory[*block].is_live => return Ok(*block),
            Some(block) => *block,
            None => {
                require(object.obstacle.is_none())?;
                let block = self.allocate(Role::Object(id), self.size(&object.of)?, Rest::Unset);
                self.objects.insert((depth, id), block);
                block
            }
        };
        match object.home {
            Home::Stack => {
                self.clear(block, Rest::Unset);
                self.frames[depth - 1].blocks.push(block);
                if self.setting.unit.scope().is_register(id) {
                    self.latest[id % LATEST] = (id, depth, block);
                }
            }
            Home::Library => {}
            _ if self.is_given(id) => {
                let own = &mut self.memory[block];
                (own.rest, own.key, own.of) = (Rest::Given, mix(1, id as u64), object.of.clone());
            }
            _ => self.start_lasting(id, block)?,
        }
        Ok(block)
    }

    /// Gives an object the value that it has had all along.
    fn start_lasting(&mut self, id: ObjectId, block: BlockId) -> Step<()> {
        self.memory[block].rest = Rest::Zero;
        let known = self.setting.tables.borrow().get(&id).cloned();
        if let Some(cells) = known {
            self.memory[block].cells = cells;
        } else {
            let outer =
                (self.cycle.take(), std::mem::replace(&mut self.allowed, usize::MAX), self.line, self.trail.sum);
            let (steps, done) = (self.steps, self.initialise(id, block));
            (self.cycle, self.allowed, self.line, self.trail.sum) = outer;
            (self.steps, self.alarm) = (steps, 0);
            done?;
            let cells = &self.memory[block].cells;
            if cells.iter().all(|cell| !matches!(cell.content, Content::Address(_))) && self.sentences.is_empty() {
                self.setting.tables.borrow_mut().insert(id, cells.clone());
            }
        }
        self.memory[block].is_constant = self.program.objects[id].is_constant;
        Ok(())
    }

    pub fn declare(&mut self, id: ObjectId) -> Step<BlockId> {
        let (block, object) = (self.object(id)?, &self.program.objects[id]);
        self.clear(
            block,
            if object.initializer.is_some() && object.of.is_aggregate() { Rest::Zero } else { Rest::Unset },
        );
        self.initialise(id, block)?;
        Ok(block)
    }

    fn initialise(&mut self, id: ObjectId, block: BlockId) -> Step<()> {
        for item in self.program.objects[id].initializer.iter().flatten() {
            let value = self.value(&item.value)?;
            self.assign(Value::of(address(block, item.offset)), &item.of, value, &item.value.of)?;
        }
        Ok(())
    }

    /// Converts a value, stores it and returns it. The value of a record is its address.
    pub fn assign(&mut self, pointer: Value, to: &Type, value: Value, from: &Type) -> Step<Value> {
        if to.is_aggregate() {
            require(to == from)?;
            self.unfold(value, to, 0)?;
            self.copy(pointer, value, self.size(to)?)?;
            return Ok(pointer);
        }
        let value = self.convert(value, from, to)?;
        self.store(pointer, to, value)?;
        Ok(value)
    }
}
