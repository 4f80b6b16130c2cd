//! Adds to the program of one file what it uses of other files, as a linker would.
//!
//! The file's own functions, names and lines stay as they are. A symbol without exactly one definition stays a declaration,
//! and so is unknown code.

mod copy;
mod symbols;

use std::collections::VecDeque;
use std::sync::Arc;

use saddle_ir::{Map, Set};

use crate::program::{Program, Provider, Stores};
use copy::Copier;
pub use symbols::File;
use symbols::{Entity, Image, SymbolTable};

/// Once so many instructions have been added, further symbols stay declarations.
const SIZE_LIMIT: usize = 40_000;

/// What all the files together show of their symbols, whether or not they are linked in.
#[derive(Default)]
pub struct Symbols {
    /// The linker may know another name of these.
    pub aliased: Set<String>,
    /// Some file gives these functions a body.
    pub with_body: Set<String>,
    /// Some file makes a pointer to these functions.
    pub addressed: Set<String>,
    /// For each function that some file gives a body, the other files whose functions that may call.
    pub reached_files: Map<String, Set<String>>,
}

/// `path` is that of the program's file. `definer` gives the file with the one definition of a symbol.
pub fn link<'a>(
    program: Program,
    path: &str,
    definer: &dyn Fn(&str) -> Option<&'a File>,
    symbols: &Symbols,
) -> Program {
    let mut table = SymbolTable::new(program, definer);
    let (mut size, mut open) = (0, VecDeque::new());
    loop {
        // A static definition is always copied, since nothing could stand for it.
        open.extend(table.take_images());
        if open.is_empty() {
            let Some(symbol) = table.declarations.pop_front() else {
                if table.add_pointer_targets() {
                    continue;
                }
                break;
            };
            if size < SIZE_LIMIT {
                table.resolve(symbol, &symbols.aliased);
            }
        }
        while let Some(Image { file, old, new }) = open.pop_front() {
            size += Copier { table: &mut table, file }.definition(old, new);
        }
    }
    let stores = table.stores();
    let (mut joined, files) = table.finish();
    for file in &files {
        joined.hooks.extend(file.program.hooks.iter().map(|(hook, line)| (hook.clone(), line.in_file(file.name))));
        joined.has_fallback_headers |= file.program.has_fallback_headers;
    }
    guard_declarations(&mut joined, path, &files, symbols);
    joined.stores = Arc::new(Stores::of(&joined).merged(stores, &joined));
    joined
}

/// Unknown code cannot write a static variable, and two variables are apart. Neither holds of all that is left unresolved.
fn guard_declarations(joined: &mut Program, path: &str, files: &[&File], symbols: &Symbols) {
    let aliased = &symbols.aliased;
    let functions = files.iter().flat_map(|file| &file.program.functions);
    let has_body: Set<&str> = functions
        .filter(|function| function.body.is_some() && !function.is_private)
        .map(|function| &*function.name)
        .collect();
    for function in joined.functions.iter_mut().filter(|function| !function.is_private) {
        if !function.is_addressed && symbols.addressed.contains(&function.name) {
            Arc::make_mut(function).is_addressed = true;
        }
        // The project's own `putchar` is not the library's.
        if function.body.is_none() && (symbols.with_body.contains(&function.name) || aliased.contains(&function.name)) {
            Arc::make_mut(function).provider = Provider::Project;
        }
        let calls_back = symbols
            .reached_files
            .get(&function.name)
            .is_some_and(|reached| reached.contains(path) || files.iter().any(|file| reached.contains(file.name)));
        if function.body.is_none() && (has_body.contains(&*function.name) || calls_back) {
            let obstacle = format!("`{}`, which is not linked in,", function.name);
            Arc::make_mut(function).obstacle = Some(obstacle);
        }
    }
    if aliased.is_empty() {
        return;
    }
    for global in Arc::make_mut(&mut joined.globals) {
        if global.has_symbol() && aliased.contains(&global.name) {
            global.obstacle = Some(format!("`{}`, which has a second name,", global.name));
        }
    }
}

impl Program {
    /// The names of the functions and variables that it defines for other files.
    pub fn defined_symbols(&self) -> impl Iterator<Item = &str> {
        self.entities().filter(|entity| entity.is_definition(self)).map(|entity| entity.name(self))
    }

    /// Those that it leaves to other files, or to the library.
    pub fn undefined_symbols(&self) -> impl Iterator<Item = &str> {
        self.entities().filter(|entity| entity.is_declaration(self)).map(|entity| entity.name(self))
    }

    fn entities(&self) -> impl Iterator<Item = Entity> + use<> {
        self.functions.indices().map(Entity::Function).chain(self.globals.indices().map(Entity::Global))
    }
}
