//! A model of a function: a program without memory that has all of the function's runs, and more.
//!
//! Places that the code spells alike share a variable, which is forgotten at each write that may reach it. Other reads
//! give any value. Small callees are copied in, and the others stand for what they may write.

mod calls;
mod cells;
mod links;
mod memory;
mod relinking;

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use saddle_ir::{Map, Set};

use super::Unit;
use super::condition::{Condition, Quantity};
use super::draft::{Draft, END, ENTRY, assign, declared, statement};
use super::regions::Flows;
use super::walk::Rewrite;
use super::writes::{Scope, Write};
use crate::c::hazard::{Assumptions, Hazard, places};
use crate::c::line::Line;
use crate::c::survey::within;
use crate::c::tree::{Body, Declaration, Expression, Function, FunctionId, Home, Kind, Object, ObjectId, Program};
use crate::c::types::Type;
use cells::{Address, Cell, Path};
use links::Links;
use relinking::Side;

/// The most items of a constant table that a model reads exactly.
const TABLE_LIMIT: usize = 32;

/// What a model is made for.
pub struct Plan<'a> {
    /// The function whose loops count, and then its callers up to the one in which runs start.
    pub chain: &'a [FunctionId],
    /// Whether walks through buffers and along lists are taken to end.
    pub is_trusting: bool,
    /// Whether lists are taken to be apart, and to stay finite when a callee rearranges them.
    pub is_parting: bool,
    /// Whether small callees are copied in even if they have loops.
    pub is_deep: bool,
    /// Whether each end of a run is to be a failure.
    pub forbids_end: bool,
    /// What holds at the start, or with `false` what does not.
    pub given: Option<(&'a Condition, bool)>,
}

/// What a model takes for granted.
#[derive(Default)]
pub struct Premises {
    accesses: BTreeSet<Line>,
    sentences: BTreeMap<String, BTreeSet<Line>>,
    cells: Vec<Cell>,
    /// Whether a walk is taken to end.
    pub trusts: bool,
    /// The lines of the callees with loops that are copied in.
    pub loops: Set<Line>,
    /// What a condition may speak of.
    pub quantities: Vec<Quantity>,
}

/// One copy of a function.
#[derive(Default)]
struct Frame {
    /// The entry point and the statics have 0.
    number: usize,
    /// The pointer parameters that keep the value of their argument, each with that argument as C.
    bound: Map<ObjectId, (Address, String)>,
    side: Side,
}

struct Model<'a> {
    unit: &'a Unit,
    scope: Scope<'a>,
    plan: &'a Plan<'a>,
    draft: Draft,
    frame: Frame,
    frames: usize,
    /// By frame and by the object of the file. They stay from pass to pass, since cells are known by them.
    objects: Map<(usize, ObjectId), ObjectId>,
    outside: Map<FunctionId, FunctionId>,
    /// The copies of the functions on the cycle of calls, each with its parameters.
    recursive: Map<FunctionId, (FunctionId, Vec<ObjectId>)>,
    summaries: Map<Option<FunctionId>, Vec<Write>>,
    cells: Vec<Cell>,
    variables: Map<usize, ObjectId>,
    links: Links,
    flows: &'a OnceCell<Flows<'a>>,
    /// Whether this pass found a cell or a link that the code before it has not kept up to date.
    has_grown: bool,
    /// Whether the value at hand may decide where the run goes.
    is_tested: bool,
    /// How many expressions have been copied in from callees.
    copied: usize,
    premises: Premises,
}

pub fn model(unit: &Unit, plan: &Plan) -> (Program, Premises) {
    let (mut cells, mut links, mut summaries) = (Vec::new(), Links::default(), Map::default());
    let (mut objects, mut made, flows) = (Map::default(), Vec::new(), OnceCell::new());
    loop {
        let mut draft = Draft::like(&unit.program);
        draft.program.objects = made;
        let mut model = Model {
            unit,
            scope: unit.scope(),
            plan,
            draft,
            frame: Frame::default(),
            frames: 0,
            objects,
            outside: Map::default(),
            recursive: Map::default(),
            summaries,
            cells,
            variables: Map::default(),
            links,
            flows: &flows,
            has_grown: false,
            is_tested: false,
            copied: 0,
            premises: Premises::default(),
        };
        let (parameters, call) = model.start();
        if !model.has_grown {
            return model.finish(&parameters, call);
        }
        (cells, links, summaries) = (model.cells, model.links.anew(), model.summaries);
        (objects, made) = (model.objects, model.draft.program.objects);
    }
}

impl Premises {
    fn add(&mut self, sentence: String, line: Line) {
        self.sentences.entry(sentence).or_default().insert(line);
    }

    fn trust(&mut self, sentence: String, line: Line) {
        self.trusts = true;
        self.add(sentence, line);
    }

    /// These with the assumptions of the model's own translation. `names` are the variables that its problem keeps.
    pub fn sentences(&self, others: Vec<String>, names: &Set<&str>) -> Vec<String> {
        let mut accesses = Assumptions::default();
        self.accesses.iter().for_each(|line| accesses.add(Hazard::Bounds, *line));
        let mut all = accesses.sentences(crate::Semantics::C);
        let claim = |sentence: &String| sentence.split(" (line").next().map(str::to_owned);
        let bounds = all.first().and_then(claim);
        all.extend(others.into_iter().filter(|sentence| claim(sentence) != bounds));
        all.extend(self.sentences.iter().map(|(sentence, lines)| format!("{sentence} ({})", places(lines))));
        let is_kept = |cell: &&Cell| {
            let is_own =
                |name: &&str| name.strip_prefix(&cell.name).is_some_and(|rest| !rest.starts_with(['-', '.', '[']));
            names.iter().any(is_own)
        };
        // A cell is only as good as the pointers on the way to it.
        let kept: Vec<&Cell> = self.cells.iter().filter(is_kept).collect();
        let leads = |cell: &Cell, to: &Cell| {
            to.key.address.base.has(&|path| matches!(path, Path::Load(key) if **key == cell.key))
        };
        let counts = |cell: &&Cell| !cell.spared.is_empty() && (is_kept(cell) || kept.iter().any(|to| leads(cell, to)));
        let spared: Vec<&Cell> = self.cells.iter().filter(counts).collect();
        let names: Set<&str> = spared.iter().filter_map(|cell| cell.name.split('#').next()).collect();
        if !names.is_empty() {
            let lines = spared.iter().flat_map(|cell| &cell.spared).copied().collect();
            let names = Vec::from_iter(names).join("`, `");
            all.push(format!(
                "writes to buffers, to other members and to other types leave `{names}` alone ({})",
                places(&lines)
            ));
        }
        all
    }
}

impl Model<'_> {
    /// The parameters of the entry point, and its call of the function in which runs start.
    fn start(&mut self) -> (Vec<ObjectId>, Expression) {
        let (program, first) = (self.scope.program, self.plan.chain[self.plan.chain.len() - 1]);
        let (function, old) = (&program.functions[first], &self.unit.outlines[first].parameters);
        let parameters: Vec<ObjectId> = old.iter().map(|id| self.object(*id)).collect();
        let arguments = parameters.iter().map(|id| self.draft.object(*id, function.line)).collect();
        let bound = |(id, new): (&ObjectId, &ObjectId)| {
            let address = Address { base: Path::Variable(*new), offset: 0 };
            self.is_steady(*id).then(|| (*id, (address, program.objects[*id].name.clone())))
        };
        let bound = old.iter().zip(&parameters).filter_map(bound).collect();
        let callee = match self.is_recursive(first) {
            true => self.recursive_copy(first).0,
            false => {
                let frame = Frame { bound, ..self.new_frame(Side::Own(first)) };
                self.copy(first, frame)
            }
        };
        (parameters, self.draft.call(callee, arguments, &Type::Void, function.line))
    }

    fn finish(mut self, parameters: &[ObjectId], call: Expression) -> (Program, Premises) {
        let line = call.line;
        let mut known: Vec<ObjectId> = parameters.to_vec();
        let mut effects = Vec::new();
        for cell in 0..self.cells.len() {
            // A static that is assigned holds any value at first.
            let variable = self.cell_variable(cell, line);
            effects.push(assign(variable.clone(), variable));
            let is_inner = |path: &Path| match path {
                Path::Variable(id) => !parameters.contains(id),
                Path::Object(id) => self.draft.program.objects[*id].home == Home::Stack,
                // An element at a varying place makes a condition that no caller can use.
                Path::Indexed(..) => true,
                Path::Load(_) => false,
            };
            if !self.cells[cell].key.address.base.has(&is_inner) && !self.cells[cell].name.contains('#') {
                known.push(self.variables[&cell]);
            }
        }
        effects.extend(self.links.start(&mut self.draft, line));
        let mut objects = Map::default();
        for id in known {
            let Object { name, of, .. } = &self.draft.program.objects[id];
            if let Some(scalar) = of.as_integer().filter(|_| !objects.contains_key(name)) {
                objects.insert(name.clone(), id);
                self.premises.quantities.push(Quantity { name: name.clone(), scalar });
            }
        }
        if let Some((condition, holds)) = self.plan.given {
            let test = condition.expression(holds, &|name| self.draft.object(objects[name], line), line);
            effects.push(self.draft.assume(test));
        }
        effects.push(call);
        effects.extend(self.plan.forbids_end.then(|| self.draft.call_outside(END, Vec::new(), &Type::Void, line)));
        let program = self.draft.finish(ENTRY, parameters, effects.into_iter().map(statement).collect(), line);
        (program, Premises { cells: self.cells, ..self.premises })
    }

    fn is_recursive(&self, function: FunctionId) -> bool {
        self.unit.outlines[self.plan.chain[0]].cycle.contains(&function)
    }

    /// A pointer parameter that its function never changes.
    fn is_steady(&self, id: ObjectId) -> bool {
        let is_pointer = matches!(self.scope.program.objects[id].of, Type::Pointer(_));
        is_pointer && self.scope.is_register(id) && !self.scope.survey.assigned.contains(&id)
    }

    /// A small object of known numbers that nothing writes. The draft has it as it is.
    fn is_fixed(&self, id: ObjectId) -> bool {
        let (Scope { program, survey }, object) = (self.scope, &self.scope.program.objects[id]);
        let is_untouched =
            object.home == Home::Private && !survey.assigned.contains(&id) && !survey.addressed.contains(&id);
        let is_number = |part: &Expression| {
            part.of.as_integer().is_some() && !matches!(part.kind, Kind::Object(_) | Kind::Call(..))
        };
        (is_untouched || (object.is_constant && matches!(object.home, Home::Private | Home::Public)))
            && object.values().count() <= TABLE_LIMIT
            && within(program, object.values().collect()).all(is_number)
    }

    /// The draft's object for one of the file.
    fn object(&mut self, id: ObjectId) -> ObjectId {
        let old = &self.scope.program.objects[id];
        let key = (if old.home == Home::Stack { self.frame.number } else { 0 }, id);
        if let Some(known) = self.objects.get(&key) {
            return *known;
        }
        let home = if old.home == Home::Stack { Home::Stack } else { Home::Private };
        let new = self.draft.variable(&old.name, &old.of, home, old.line);
        if self.is_fixed(id) {
            self.draft.program.objects[new] = Object { home, is_constant: true, ..old.clone() };
        }
        self.draft.program.objects[new].obstacle = old.obstacle.clone();
        self.objects.insert(key, new);
        new
    }

    fn new_frame(&mut self, side: Side) -> Frame {
        self.frames += 1;
        Frame { number: self.frames, bound: Map::default(), side }
    }

    fn copy(&mut self, id: FunctionId, frame: Frame) -> FunctionId {
        let new = self.reserve(id);
        self.fill(id, new, frame);
        new
    }

    /// A function of the draft like one of the file, but for its body.
    fn reserve(&mut self, id: FunctionId) -> FunctionId {
        let old = &self.scope.program.functions[id];
        let (name, result, obstacle) = (old.name.clone(), old.result.clone(), old.obstacle.clone());
        self.draft.add_function(Function { name, result, obstacle, body: None, ..*old })
    }

    fn fill(&mut self, id: FunctionId, new: FunctionId, frame: Frame) {
        let function = &self.scope.program.functions[id];
        let Some(body) = &function.body else { return };
        let outer = (std::mem::replace(&mut self.frame, frame), std::mem::take(&mut self.is_tested));
        let (mut parameters, mut effects) = (Vec::new(), Vec::new());
        for declaration in &body.parameters {
            let Some(old) = declaration.object else { continue };
            let parameter = self.object(old);
            parameters.push(Declaration { lengths: self.lengths(declaration), ..declared(parameter) });
            if !self.frame.bound.contains_key(&old) {
                effects.extend(self.renewed(parameter, function.line));
            }
            let place = Expression::new(Kind::Object(old), self.scope.program.objects[old].of.clone(), function.line);
            if let Some(cell) = (!self.scope.is_register(old)).then(|| self.cell(&place, false)).flatten() {
                effects.push(assign(self.cell_variable(cell, place.line), self.draft.object(parameter, place.line)));
            }
        }
        let mut all: Vec<_> = effects.into_iter().map(statement).collect();
        all.push(self.statement(&body.statement));
        let kind = crate::c::tree::StatementKind::Sequence(all);
        let statement = crate::c::tree::Statement { kind, line: body.statement.line };
        self.draft.program.functions[new].body = Some(Body { parameters, statement });
        (self.frame, self.is_tested) = outer;
    }

    fn lengths(&mut self, declaration: &Declaration) -> Vec<(usize, Expression)> {
        declaration.lengths.iter().map(|(id, length)| (*id, self.expression(length))).collect()
    }

    /// Forgets all that is known by way of an object which starts its life or gets a new value.
    fn renewed(&mut self, object: ObjectId, line: Line) -> Vec<Expression> {
        self.forget_behind(|path| *path == Path::Variable(object) || *path == Path::Object(object), line)
    }
}
