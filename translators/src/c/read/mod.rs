//! From the user's file to the typed tree. clang preprocesses, parses, types and lays out; this copies its result.

// libclang's constants keep their C names.
#![allow(non_upper_case_globals)]

mod attributes;
mod compiler;
mod declaration;
mod expression;
mod initializer;
mod libclang;
mod statement;
mod tokens;
mod types;

use clang_sys::{CXCursor_FunctionDecl, CXCursor_UnexposedDecl, CXCursor_VarDecl};
use saddle_ir::{Map, Set};

pub use compiler::{GCC_TYPES, accepts, library};
use libclang::{CType, Cursor};
pub use tokens::annotation_texts;

use super::line::Line;
use super::tree::{FunctionId, ObjectId, Program};
use super::types::Type;
use crate::{Error, Options, Source};

struct Reader<'u> {
    program: Program,
    /// The name of the user's own file.
    name: &'u str,
    /// The number of that file's last line, and the line that stands for those after it.
    appendix: Option<(u32, Line)>,
    headers: Map<usize, Option<&'static str>>,
    types: Map<usize, Type>,
    /// The records whose members are still to be read.
    unfilled: Vec<(usize, CType<'u>)>,
    /// These are keyed by the first declaration.
    records: Map<Cursor<'u>, usize>,
    objects: Map<Cursor<'u>, ObjectId>,
    functions: Map<Cursor<'u>, FunctionId>,
    redeclarations: Map<Cursor<'u>, Vec<Cursor<'u>>>,
    /// The first declaration of what the linker finds under a name.
    symbols: Map<String, Cursor<'u>>,
    /// The names for which there is a second one, which other files may see.
    aliased: Set<String>,
    strings: Map<String, ObjectId>,
    /// The definitions whose body or initialiser is still to be read.
    pending: Vec<(Cursor<'u>, Definition)>,
    enclosing: Enclosing<'u>,
}

enum Definition {
    Function(FunctionId),
    Object(ObjectId),
}

/// The outermost definition at hand, with what is learnt of it by printing it.
struct Enclosing<'u> {
    cursor: Cursor<'u>,
    has_range: Option<bool>,
    /// Which parts each `for` has, by its first token.
    for_parts: Option<Map<u32, [bool; 3]>>,
}

/// `appendix` has the offset from which the text is not the user's own, and the line to report that part at.
pub fn read(source: &Source, options: &Options, appendix: Option<(usize, Line)>) -> Result<Program, Error> {
    if let Some(offset) = tokens::excess(&source.text) {
        return Err(Error::malformed("this is nested too deeply", offset..offset + 1));
    }
    let compiled = compiler::compile(source, options)?;
    let root = compiled.unit.root();
    let mut reader = Reader {
        program: Program { has_fallback_headers: compiled.has_fallback_headers, ..Program::default() },
        name: &compiled.name,
        appendix: appendix.map(|(offset, line)| (source.line_of(offset) as u32, line)),
        headers: Map::default(),
        types: Map::default(),
        unfilled: Vec::new(),
        records: Map::default(),
        objects: Map::default(),
        functions: Map::default(),
        redeclarations: Map::default(),
        symbols: Map::default(),
        aliased: Set::default(),
        strings: Map::default(),
        pending: Vec::new(),
        enclosing: Enclosing::new(root),
    };
    for warning in &compiled.warnings {
        if let Some(attribute) = attributes::ignored_to_no_good(&warning.message) {
            let line = Line { header: reader.header(&warning.position.file), number: warning.position.line };
            return Err(line.unsupported(attribute));
        }
    }
    reader.program.layout.word = compiled.unit.pointer_size();
    reader.file(root);
    let (mut counted, mut number) = (0, 1);
    for offset in tokens::annotations(&source.text) {
        number += source.text[std::mem::replace(&mut counted, offset)..offset].matches('\n').count() as u32;
        reader.program.annotations.push(Line { header: None, number });
    }
    Ok(reader.program)
}

impl<'u> Enclosing<'u> {
    fn new(cursor: Cursor<'u>) -> Self {
        Enclosing { cursor, has_range: None, for_parts: None }
    }
}

impl<'u> Reader<'u> {
    /// Reads all that the user wrote, and what that uses of the system's headers.
    fn file(&mut self, root: Cursor<'u>) {
        let mut own = Vec::new();
        for cursor in root.children() {
            if matches!(cursor.kind(), CXCursor_FunctionDecl | CXCursor_VarDecl) {
                self.redeclarations.entry(cursor.canonical()).or_default().push(cursor);
                own.extend((!cursor.is_in_system_header()).then_some(cursor));
            } else if cursor.kind() == CXCursor_UnexposedDecl && cursor.printed(true).starts_with("__asm") {
                let line = self.line(cursor);
                self.program.hooks.push(("assembly outside a function".into(), line));
            }
        }
        own.iter().for_each(|cursor| self.link(*cursor));
        for cursor in own {
            if cursor.kind() == CXCursor_VarDecl {
                let known = self.program.objects.len();
                let object = self.object(cursor);
                self.program.globals.extend((object >= known).then_some(object));
            } else if cursor.definition().is_some() {
                self.function(cursor);
            }
        }
        while let Some((cursor, definition)) = self.pending.pop() {
            self.enclosing = Enclosing::new(cursor);
            match definition {
                Definition::Function(function) => self.program.functions[function].body = self.body(cursor),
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

    /// Like a term, the name of a header lasts as long as the process.
    fn header(&self, file: &str) -> Option<&'static str> {
        (file != self.name && !file.is_empty()).then(|| &*file.trim_start_matches("./").to_owned().leak())
    }
}

/// Whether a test holds of a cursor or of anything inside it.
fn holds_within(cursor: Cursor, test: &impl Fn(Cursor) -> bool) -> bool {
    test(cursor) || cursor.children().into_iter().any(|child| holds_within(child, test))
}
