//! Reads the user's file into the typed tree. clang preprocesses, parses, types and lays out, and a [`Reader`] copies
//! its result.
//!
//! The reader starts from the declarations that the user wrote, and follows what they use, so most of the system's
//! headers are never copied. Its methods are in `declaration`, `statement`, `expression`, `initializer`, `types` and
//! `contracts`.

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
use tokens::ForParts;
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
    /// The value of [`Line::header`] for each file, by the file's key.
    headers: Map<usize, Option<&'static str>>,
    /// The types that are read, by the keys of clang's.
    types: Map<usize, Type>,
    /// The records whose members are still to be read.
    unfilled: Vec<(RecordId, CType<'u>)>,
    /// The types of the arrays of variable length, whose positions are their ids.
    lengths: Set<usize>,
    /// These four maps are keyed by the first declaration.
    records: Map<Cursor<'u>, RecordId>,
    objects: Map<Cursor<'u>, Object>,
    functions: Map<Cursor<'u>, FunctionId>,
    redeclarations: Map<Cursor<'u>, Vec<Cursor<'u>>>,
    /// The first declaration of what the linker finds under a name.
    symbols: Map<String, Cursor<'u>>,
    /// The names for which there is a second one, which other files may see.
    aliased: Set<String>,
    pragmas: Pragmas,
    /// The object of each string literal, by its spelling.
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
    /// Whether it has a range of indices or of cases. This and the next are found out when they are first needed.
    has_range: Option<bool>,
    /// Which parts each `for` has, by its first token.
    for_parts: Option<Map<u32, ForParts>>,
}

/// Text that Saddle has added after the user's.
#[derive(Clone, Copy)]
pub struct Appendix {
    /// Where it starts in the source.
    pub offset: usize,
    /// The line at which all of it is reported.
    pub line: Line,
}

pub fn read(source: &Source, options: &Options, appendix: Option<Appendix>) -> Result<Unit, Error> {
    nesting::check(source, options)?;
    let compiled = compiler::compile(source, options)?;

    let mut pragmas = Pragmas::default();
    let mut has_atomics = false;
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
        appendix: appendix.map(|Appendix { offset, line }| (source.line_of(offset) as u32, line)),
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
        if let Some(attribute) = attributes::harmful_ignored_attribute(&warning.message) {
            let line = Line { header: reader.header(&warning.position.file), number: warning.position.line };
            return Err(unsupported(line, attribute));
        }
    }
    let (word, triple) = compiled.unit.target();
    if let Some(cursor) = packing::disputed_use(root, options, &triple, has_atomics) {
        return Err(unsupported(reader.line(cursor), "a record that gcc and clang lay out differently"));
    }

    let layout = &mut reader.unit.layout;
    layout.word = word;
    layout.is_little_endian = compiler::is_little_endian(&triple);
    layout.int_size = if triple.starts_with("avr") || triple.starts_with("msp430") { 2 } else { 4 };
    reader.file(root);
    reader.unit.annotations = annotation_lines(&source.text);
    reader.unit.clauses = reader.clauses(source);
    Ok(reader.unit)
}

/// The lines of the comments that state a property in ACSL.
fn annotation_lines(text: &str) -> Vec<Line> {
    let mut lines = Vec::new();
    let mut number = 1;
    let mut counted_up_to = 0;
    for offset in tokens::annotations(text) {
        number += text[counted_up_to..offset].matches('\n').count() as u32;
        counted_up_to = offset;
        lines.push(Line { header: None, number });
    }
    lines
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
                if !cursor.is_in_system_header() {
                    written.push(cursor);
                }
            } else if cursor.kind() == CXCursor_UnexposedDecl && cursor.printed_briefly().starts_with("__asm") {
                let line = self.line(cursor);
                self.unit.hooks.push(("assembly outside a function".into(), line));
            }
        }

        // All symbols are noted first, since a declaration may be an alias of a later one.
        for cursor in &written {
            self.link(*cursor);
        }
        for cursor in written {
            if cursor.kind() == CXCursor_VarDecl {
                if let Object::Global(global) = self.object(cursor) {
                    self.unit.globals[global].is_file_scope = true;
                }
            } else if cursor.definition().is_some() {
                self.function(cursor);
            }
        }

        // Reading a definition may add those of what it uses.
        while let Some((cursor, definition)) = self.pending.pop() {
            self.enclosing = Enclosing::new(cursor);
            match definition {
                Definition::Function(function) => {
                    if let Some(body) = self.body(cursor) {
                        self.unit.bodies.insert(function, body);
                    }
                }
                Definition::Object(object) => self.initialise(object, cursor.initializer()),
            }
        }
    }

    fn line(&mut self, cursor: Cursor) -> Line {
        let (file, number) = cursor.line();
        let header = self.headers.get(&file).copied().unwrap_or_else(|| self.header(&cursor.file()));
        self.headers.insert(file, header);
        match self.appendix {
            Some((last_number, line)) if header.is_none() && number > last_number => line,
            _ => Line { header, number },
        }
    }

    /// Where the first token of a statement is spelt, which is in a macro's definition if it comes from one.
    fn spelling_line(&mut self, cursor: Cursor) -> Line {
        let (file, number) = cursor.spelling_line();
        Line { header: self.header(&file), number }
    }

    /// A file's name as a [`Line`] has it. The name is leaked, so that lines are cheap to copy.
    fn header(&self, file: &str) -> Option<&'static str> {
        if file == self.name || file.is_empty() {
            return None;
        }
        Some(file.trim_start_matches("./").to_owned().leak())
    }
}
