//! From the user's file to the typed tree. clang preprocesses, parses, types and lays out; this copies its result.

// libclang's constants keep their C names.
#![allow(non_upper_case_globals)]

mod attributes;
mod compiler;
mod contracts;
mod declaration;
mod expression;
mod initializer;
#[allow(unsafe_code)]
mod libclang;
mod nesting;
pub mod outline;
mod packing;
mod pragmas;
mod statement;
mod tokens;
mod types;

use clang_sys::{CXCursor_FunctionDecl, CXCursor_UnexposedDecl, CXCursor_VarDecl};
use saddle_ir::{Map, Set};

pub use compiler::{GCC_TYPES, accepts, library};
use libclang::{CType, Cursor};
use pragmas::Pragmas;
pub use tokens::annotation_texts;

use saddle_c_program::{FunctionId, Line, RecordId, Type};
use saddle_input::{Options, Source};
use saddle_translators::Error;

use crate::error::unsupported;
use crate::tree::{Object, Unit};

struct Reader<'u> {
    unit: Unit,
    options: &'u Options,
    /// The name of the user's own file.
    name: &'u str,
    /// The number of that file's last line, and the line that stands for those after it.
    appendix: Option<(u32, Line)>,
    headers: Map<usize, Option<&'static str>>,
    types: Map<usize, Type>,
    /// The records whose members are still to be read.
    unfilled: Vec<(RecordId, CType<'u>)>,
    /// The types of the arrays of variable length, whose positions are their ids.
    lengths: Set<usize>,
    /// These are keyed by the first declaration.
    records: Map<Cursor<'u>, RecordId>,
    objects: Map<Cursor<'u>, Object>,
    functions: Map<Cursor<'u>, FunctionId>,
    redeclarations: Map<Cursor<'u>, Vec<Cursor<'u>>>,
    /// The first declaration of what the linker finds under a name.
    symbols: Map<String, Cursor<'u>>,
    /// The names for which there is a second one, which other files may see.
    aliased: Set<String>,
    pragmas: Pragmas,
    strings: Map<String, Object>,
    /// The definitions whose body or initialiser is still to be read.
    pending: Vec<(Cursor<'u>, Definition)>,
    enclosing: Enclosing<'u>,
}

enum Definition {
    Function(FunctionId),
    Object(Object),
}

/// The outermost definition at hand, with what is learnt of it by printing it.
struct Enclosing<'u> {
    cursor: Cursor<'u>,
    has_range: Option<bool>,
    /// Which parts each `for` has, by its first token.
    for_parts: Option<Map<u32, [bool; 3]>>,
}

/// `appendix` has the offset from which the text is not the user's own, and the line to report that part at.
pub fn read(source: &Source, options: &Options, appendix: Option<(usize, Line)>) -> Result<Unit, Error> {
    nesting::check(source, options)?;
    let compiled = compiler::compile(source, options)?;
    let (mut pragmas, mut has_atomics) = (Pragmas::default(), false);
    for text in compiled.unit.texts() {
        pragmas.read(&text);
        has_atomics |= text.contains("_Atomic");
    }
    let aliased_symbols = pragmas.aliases.union(&pragmas.targets).cloned().collect();
    let root = compiled.unit.root();
    let mut reader = Reader {
        unit: Unit { has_fallback_headers: compiled.has_fallback_headers, aliased_symbols, ..Unit::default() },
        options,
        name: &compiled.name,
        appendix: appendix.map(|(offset, line)| (source.line_of(offset) as u32, line)),
        headers: Map::default(),
        types: Map::default(),
        unfilled: Vec::new(),
        lengths: Set::default(),
        records: Map::default(),
        objects: Map::default(),
        functions: Map::default(),
        redeclarations: Map::default(),
        symbols: Map::default(),
        aliased: pragmas.targets.clone(),
        pragmas,
        strings: Map::default(),
        pending: Vec::new(),
        enclosing: Enclosing::new(root),
    };
    for warning in &compiled.warnings {
        if let Some(attribute) = attributes::ignored_to_no_good(&warning.message) {
            let line = Line { header: reader.header(&warning.position.file), number: warning.position.line };
            return Err(unsupported(line, attribute));
        }
    }
    let (word, triple) = compiled.unit.target();
    if let Some(cursor) = packing::disputed_use(root, options, &triple, has_atomics) {
        return Err(unsupported(reader.line(cursor), "a record that gcc and clang lay out differently"));
    }
    let layout = &mut reader.unit.layout;
    (layout.word, layout.is_little_endian) = (word, compiler::is_little_endian(&triple));
    layout.int_size = if triple.starts_with("avr") || triple.starts_with("msp430") { 2 } else { 4 };
    reader.file(root);
    let (mut counted, mut number) = (0, 1);
    for offset in tokens::annotations(&source.text) {
        number += source.text[std::mem::replace(&mut counted, offset)..offset].matches('\n').count() as u32;
        reader.unit.annotations.push(Line { header: None, number });
    }
    reader.unit.clauses = reader.clauses(source);
    Ok(reader.unit)
}

impl<'u> Enclosing<'u> {
    fn new(cursor: Cursor<'u>) -> Self {
        Enclosing { cursor, has_range: None, for_parts: None }
    }
}

impl<'u> Reader<'u> {
    /// Reads all that the user wrote, and what that uses of the system's headers.
    fn file(&mut self, root: Cursor<'u>) {
        let mut written = Vec::new();
        for cursor in root.children() {
            if matches!(cursor.kind(), CXCursor_FunctionDecl | CXCursor_VarDecl) {
                self.redeclarations.entry(cursor.canonical()).or_default().push(cursor);
                written.extend((!cursor.is_in_system_header()).then_some(cursor));
            } else if cursor.kind() == CXCursor_UnexposedDecl && cursor.printed(true).starts_with("__asm") {
                let line = self.line(cursor);
                self.unit.hooks.push(("assembly outside a function".into(), line));
            }
        }
        written.iter().for_each(|cursor| self.link(*cursor));
        for cursor in written {
            if cursor.kind() == CXCursor_VarDecl {
                if let Object::Global(global) = self.object(cursor) {
                    self.unit.globals[global].is_file_scope = true;
                }
            } else if cursor.definition().is_some() {
                self.function(cursor);
            }
        }
        while let Some((cursor, definition)) = self.pending.pop() {
            self.enclosing = Enclosing::new(cursor);
            match definition {
                Definition::Function(function) => {
                    let body = self.body(cursor);
                    self.unit.bodies.extend(body.map(|body| (function, body)));
                }
                Definition::Object(object) => self.initialise(object, cursor.initializer()),
            }
        }
    }

    fn line(&mut self, cursor: Cursor) -> Line {
        let (file, number) = cursor.line();
        let header = self.headers.get(&file).copied().unwrap_or_else(|| self.header(&cursor.file()));
        self.headers.insert(file, header);
        let appended = self.appendix.filter(|(last, _)| header.is_none() && number > *last);
        appended.map_or(Line { header, number }, |(_, line)| line)
    }

    /// Where the first token of a statement is spelt, which is in a macro's definition if it comes from one.
    fn spelling_line(&mut self, cursor: Cursor) -> Line {
        let (file, number) = cursor.spelling_line();
        Line { header: self.header(&file), number }
    }

    /// Like a term, the name of a header lasts as long as the process.
    fn header(&self, file: &str) -> Option<&'static str> {
        (file != self.name && !file.is_empty()).then(|| &*file.trim_start_matches("./").to_owned().leak())
    }
}

/// Whether a test holds of a cursor or of anything inside it.
fn holds_within(cursor: Cursor, test: &impl Fn(Cursor) -> bool) -> bool {
    test(cursor) || cursor.children().into_iter().any(|child| holds_within(child, test))
}
