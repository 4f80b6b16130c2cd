//! Prints the control-flow form.
//!
//! A listing has everything that gives some functions their meaning. So its text is also the key of caches and
//! baselines, and any change to the text invalidates those.

use std::fmt::Write;

use saddle_ir::Set;

use crate::body::{Block, Body, Call, Callee, Exit, Operation};
use crate::expression::{Expr, ExprKind, Place, PlaceKind};
use crate::ids::{FunctionId, GlobalId, RecordId, VariableId};
use crate::line::Line;
use crate::program::{Function, Program, Provider};
use crate::spelling::Spelling;
use crate::types::Type;
use crate::usage::Reach;

/// Some functions with all that they may use.
pub struct Listing {
    pub text: String,
    /// All its lines, in the order in which they are met.
    pub lines: Set<Line>,
    pub records: Set<RecordId>,
    pub globals: Set<GlobalId>,
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    /// As [`Listing::new`] prints.
    Readable,
    /// As [`Listing::canonical`] prints.
    Canonical,
}

struct Printer<'a> {
    program: &'a Program,
    style: Style,
    listing: Listing,
}

impl Listing {
    /// The listing for people to read, with the source line of each item.
    pub fn new(program: &Program, functions: Set<FunctionId>) -> Listing {
        Printer::print(program, functions, Set::default(), Style::Readable)
    }

    /// The listing that serves as a key. It shows each line as its position in [`Listing::lines`], so that new comments
    /// and moved code leave the text as it is. It also has what people do not need: which variable or record each name
    /// means, and the line of each operand.
    pub fn canonical(program: &Program, functions: Set<FunctionId>) -> Listing {
        Printer::print(program, functions, Set::default(), Style::Canonical)
    }

    /// The canonical text of all that a program has.
    pub fn whole(program: &Program) -> Listing {
        Printer::print(
            program,
            program.functions.indices().collect(),
            program.globals.indices().collect(),
            Style::Canonical,
        )
    }
}

/// The words whose flag is set, each after a space.
fn marks<const N: usize>(all: [(&str, bool); N]) -> String {
    all.iter().filter(|(_, is_set)| *is_set).map(|(word, _)| format!(" {word}")).collect()
}

impl<'a> Printer<'a> {
    fn print(program: &'a Program, functions: Set<FunctionId>, globals: Set<GlobalId>, style: Style) -> Listing {
        let mut reach = Reach::of(program, functions, globals);
        if reach.calls_back {
            reach.functions.extend(program.functions.indices().filter(|id| program.functions[*id].is_addressed));
            reach = Reach::of(program, reach.functions, reach.globals);
        }

        let listing =
            Listing { text: String::new(), lines: Set::default(), records: Set::default(), globals: reach.globals };
        let mut printer = Printer { program, style, listing };
        for function in reach.functions {
            printer.function(&program.functions[function]);
        }

        let outside = Body::default();
        let spelling = Spelling { program, body: &outside, is_exact: true };
        for global in printer.listing.globals.clone() {
            printer.global(spelling, global);
        }

        // Printing a record may add the records of its members.
        let mut printed = 0;
        while let Some(record) = printer.listing.records.get_index(printed) {
            printer.record(spelling, *record);
            printed += 1;
        }
        printer.listing
    }

    /// Writes one line of the listing, for something on this line of the source.
    fn put(&mut self, text: impl std::fmt::Display, line: Line) {
        let position = self.listing.lines.insert_full(line).0;
        let _ = match self.style {
            Style::Readable => writeln!(self.listing.text, "{text}  // {line}"),
            Style::Canonical => writeln!(self.listing.text, "{text}  // {position}"),
        };
    }

    /// Writes a number that only the canonical text has.
    fn detail(&mut self, number: usize) {
        if self.style == Style::Canonical {
            let _ = write!(self.listing.text, "{number} ");
        }
    }

    /// Adds the record in a type to those that are to be printed.
    fn note_type(&mut self, ty: &Type) {
        match ty {
            Type::Record(id) => {
                let position = self.listing.records.insert_full(*id).0;
                self.detail(position);
            }
            Type::Pointer(inner) | Type::Array(inner, _) | Type::Function(inner) => self.note_type(inner),
            Type::Void | Type::Number(_) | Type::Foreign(_) => {}
        }
    }

    /// Adds the global of a place to those that are to be printed.
    fn note_place(&mut self, place: &Place) {
        if let PlaceKind::Variable(VariableId::Global(global)) = place.base().kind {
            let position = self.listing.globals.insert_full(global).0;
            self.detail(position);
        }
    }

    /// Notes the lines, the records and the globals in an expression.
    fn note_value(&mut self, value: &Expr) {
        for part in value.parts() {
            let position = self.listing.lines.insert_full(part.line).0;
            self.detail(position);
            self.note_type(&part.ty);
            if let ExprKind::Read(place) | ExprKind::AddressOf(place) = &part.kind {
                self.note_place(place);
            }
        }
    }

    fn function(&mut self, function: &Function) {
        let outside = Body::default();
        let spelling =
            Spelling { program: self.program, body: function.body.as_ref().unwrap_or(&outside), is_exact: true };
        self.signature(spelling, function);
        self.locals(spelling);
        for requirement in &spelling.body.requirements {
            self.note_value(&requirement.condition);
            let condition = spelling.value(&requirement.condition);
            self.put(format!("  requires {}: {condition}", requirement.text), requirement.line);
        }
        for (id, block) in spelling.body.blocks.iter_enumerated() {
            self.put(format!("{}:", id.index()), block.line);
            self.block(spelling, block);
        }
        self.listing.text.push('\n');
    }

    fn signature(&mut self, spelling: Spelling, function: &Function) {
        let body = spelling.body;
        let types = function.parameters.iter().flatten();
        for ty in types.clone() {
            self.note_type(ty);
        }
        self.note_type(&function.result);
        let parameters: Vec<String> = match function.body {
            Some(_) => body.parameters.iter().map(|id| spelling.variable(VariableId::Local(*id))).collect(),
            None => types.map(|ty| spelling.ty(ty)).collect(),
        };

        let mut notes = marks([
            ("static", function.is_private),
            ("addressed", function.is_addressed),
            ("undeclared", function.is_undeclared),
            ("noreturn", function.never_returns),
            ("pure", function.is_pure),
            ("weak", function.is_weak),
            ("in a system header", function.is_in_system_header),
            ("linked", function.linked_from.is_some()),
        ]);
        let _ = match &function.provider {
            Provider::Project => Ok(()),
            Provider::Library { model, is_assumed } => {
                write!(notes, " is {}{}", model.name, marks([("by its type", *is_assumed)]))
            }
            other => write!(notes, " {other:?}"),
        };
        if let Some(obstacle) = &function.obstacle {
            notes += &format!(" has {obstacle}");
        }

        let result = spelling.ty(&function.result);
        self.put(format!("{result} {}({}){notes}", function.name, parameters.join(", ")), function.line);
    }

    fn locals(&mut self, spelling: Spelling) {
        for (id, local) in spelling.body.locals.iter_enumerated() {
            self.note_type(&local.ty);
            self.detail(local.scope as usize);
            let notes = marks([
                ("temporary", local.is_temporary),
                ("addressed", local.is_addressed),
                ("restrict", local.is_restricted && local.ty.is_pointer()),
            ]);
            self.put(
                format!("  {} {}{notes}", spelling.ty(&local.ty), spelling.variable(VariableId::Local(id))),
                local.line,
            );
        }
    }

    fn block(&mut self, spelling: Spelling, block: &Block) {
        if let Some(keyword) = block.loop_keyword {
            self.put("  loop", keyword);
        }
        for value in block.operands() {
            self.note_value(value);
        }
        for instruction in &block.instructions {
            if let Some(place) = instruction.operation.target() {
                self.note_place(place);
            }
            self.put(format!("  {}", operation(spelling, &instruction.operation)), instruction.line);
        }
        self.put(format!("  {}", exit(spelling, &block.exit)), block.exit_line);
    }

    fn global(&mut self, spelling: Spelling, id: GlobalId) {
        let global = &self.program.globals[id];
        self.note_type(&global.ty);
        let mut notes = marks([
            ("const", global.is_constant),
            ("weak", global.is_weak),
            ("unread", global.is_unread),
            ("addressed", global.is_addressed),
            ("assigned", global.is_assigned),
            ("at file scope", global.is_file_scope),
            ("linked", global.linked_from.is_some()),
        ]);
        if let Some(obstacle) = &global.obstacle {
            notes += &format!(" has {obstacle}");
        }
        if let Some(items) = &global.initializer {
            let items =
                Vec::from_iter(items.iter().map(|item| format!("{}: {}", item.offset, spelling.value(&item.value))));
            notes += &format!(" = {{ {} }}", items.join(", "));
        }

        for pointer in global.values().filter(|value| value.ty.is_pointer()) {
            self.note_value(pointer);
        }
        let linkage = format!("{:?}", global.linkage).to_lowercase();
        self.put(format!("{linkage} {} {}{notes}", spelling.ty(&global.ty), global.name), global.line);
    }

    fn record(&mut self, spelling: Spelling, id: RecordId) {
        let record = &self.program.layout.records[id];
        let mut fields = String::new();
        for field in &record.fields {
            self.note_type(&field.ty);
            fields += &format!(" {}: {} {};", field.offset, spelling.ty(&field.ty), field.name);
        }
        let size = record.size.map_or("incomplete".into(), |size| format!("{size} bytes"));
        let _ = writeln!(self.listing.text, "{} {{{fields} }} {size}", spelling.ty(&Type::Record(id)));
    }
}

fn list<'e>(spelling: Spelling, values: impl IntoIterator<Item = &'e Expr>) -> String {
    Vec::from_iter(values.into_iter().map(|value| spelling.value(value))).join(", ")
}

fn operation(spelling: Spelling, operation: &Operation) -> String {
    match operation {
        Operation::Declare { local, contents, size } => {
            let size = size.as_ref().map(|size| format!(" of {} bytes", spelling.value(size))).unwrap_or_default();
            format!("declare {}{size}: {contents:?}", spelling.variable(VariableId::Local(*local)))
        }
        Operation::Assign(place, value) => format!("{} = {}", spelling.place(place), spelling.value(value)),
        Operation::Evaluate(value) => format!("evaluate {}", spelling.value(value)),
        Operation::Call(invocation) => call(spelling, invocation),
        Operation::Havoc(place, reason) => format!("havoc {}: {reason:?}", spelling.place(place)),
        Operation::Assume(test) => format!("assume {}", spelling.value(test)),
        Operation::Claim(test) => format!("claim {}", spelling.value(test)),
        Operation::Note(assumption) => format!("rests on {assumption:?}"),
        Operation::Unsequenced(operands) => format!("{} unsequenced operands", operands.len()),
        Operation::Step(moment) => format!("step {moment:?}"),
        Operation::Unsupported(construct, operands) => {
            format!("unsupported: {construct} ({})", list(spelling, operands))
        }
    }
}

fn call(spelling: Spelling, call: &Call) -> String {
    let callee = match &call.callee {
        Callee::Named(function) => spelling.program.functions[*function].name.clone(),
        Callee::Pointer(pointer, _) => format!("(*{})", spelling.value(pointer)),
    };
    let mut arguments = Vec::new();
    for argument in &call.arguments {
        arguments.push(spelling.value(&argument.value) + &marks([("to const", argument.points_to_const)]));
    }
    let result = call.result.map(|local| spelling.variable(VariableId::Local(local)) + " = ");
    format!("{}{callee}({})", result.unwrap_or_default(), arguments.join(", "))
}

fn exit(spelling: Spelling, exit: &Exit) -> String {
    match exit {
        Exit::Goto(next) => format!("goto {}", next.index()),
        Exit::Branch { condition, then, otherwise } => {
            format!("if {} goto {} else {}", spelling.value(condition), then.index(), otherwise.index())
        }
        Exit::Switch { value, cases, default } => {
            let cases =
                cases.iter().map(|case| format!("{} ... {} goto {}, ", case.low, case.high, case.target.index()));
            format!("switch {}: {}else {}", spelling.value(value), String::from_iter(cases), default.index())
        }
        Exit::Return(value) => format!("return {}", list(spelling, value)).trim_end().to_owned(),
        Exit::Stop => "stop".into(),
        Exit::Fail => "fail".into(),
    }
}
