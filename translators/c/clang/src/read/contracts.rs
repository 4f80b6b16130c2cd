//! Finds the clauses of ACSL and of CBMC in the text, since neither is part of clang's tree.
//!
//! A clause belongs to a function only if nothing but comments and other clauses lies between it and a declaration that
//! clang has read. So a directive such as `#if` cannot give a function a precondition that it does not have.

use saddle_c_program::{FunctionId, HintKind, Line};
use saddle_input::{Options, Source};
use saddle_ir::{Map, Set};

use super::compiler::CBMC_CLAUSES;
use super::libclang::{Cursor, Position};
use super::{Reader, compiler, tokens};
use crate::tree::{Formula, Subject, WrittenClause};

/// After any other keyword of ACSL, such as `behavior`, a `requires` is not one of the whole function.
const PLAIN_CLAUSES: [&str; 8] =
    ["requires", "ensures", "assigns", "terminates", "decreases", "exits", "allocates", "frees"];
const OTHER_CLAUSES: [&str; 5] = ["loop", "behavior", "assumes", "complete", "disjoint"];
/// Each of these has a semicolon of its own.
const BINDERS: [&str; 4] = ["forall", "exists", "let", "lambda"];

/// One file, cut into words, comments and other characters.
struct Text<'a> {
    text: &'a str,
    header: Option<&'static str>,
    pieces: Vec<(usize, &'a str)>,
    line_starts: Vec<usize>,
}

impl<'u> Reader<'u> {
    /// Those of the user's own file, and of the headers that declare the functions which it defines.
    pub(super) fn clauses(&self, source: &Source) -> Vec<WrittenClause> {
        let mut files: Map<String, Vec<(FunctionId, Cursor)>> = Map::from_iter([(self.name.to_owned(), Vec::new())]);
        for (first, function) in self.functions.iter().filter(|(_, id)| self.unit.bodies.contains_key(*id)) {
            for cursor in self.redeclarations.get(first).into_iter().flatten().filter(|c| !c.is_in_system_header()) {
                files.entry(cursor.file()).or_default().push((*function, *cursor));
            }
        }
        let mut clauses = Vec::new();
        for (file, declarations) in files {
            let stored = (file != self.name).then(|| saddle_input::decode(&std::fs::read(&file).unwrap_or_default()));
            let text = stored.as_deref().unwrap_or(&source.text);
            if ["/*@", "//@", "__CPROVER_"].iter().any(|mark| text.contains(mark)) {
                clauses.extend(Text::new(text, self.header(&file)).clauses(&declarations));
            }
        }
        find_macros(&mut clauses, source, self.options);
        clauses
    }
}

/// Asks the preprocessor which words of the preconditions it has defined at the end of the file.
fn find_macros(clauses: &mut [WrittenClause], source: &Source, options: &Options) {
    let words_of = |text: &str| {
        let words = tokens::tokens(text).map(|(_, word)| word);
        let is_name = |word: &&str| word.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_');
        Vec::from_iter(words.filter(is_name).map(str::to_owned))
    };
    let formulas = clauses.iter_mut().filter_map(|clause| clause.formula.as_mut());
    let preconditions = Vec::from_iter(formulas.filter(|formula| matches!(formula.subject, Subject::Function { .. })));
    let words: Set<String> = preconditions.iter().flat_map(|precondition| words_of(&precondition.text)).collect();
    if words.is_empty() {
        return;
    }
    let probes = words.iter().map(|word| format!("\n\n#ifndef {word}\nint __saddle_no_macro_{word};\n#endif\n"));
    let probed = Source { text: source.text.clone() + &String::from_iter(probes), ..source.clone() };
    let mut plain_words = Set::default();
    if let Ok(compiled) = compiler::compile(&probed, options) {
        let names = compiled.unit.root().children().into_iter().map(Cursor::spelling);
        plain_words.extend(names.filter_map(|name| name.strip_prefix("__saddle_no_macro_").map(str::to_owned)));
    }
    // A macro may have been undefined again by then.
    for pair in words_of(&source.text).windows(2).filter(|pair| pair[0] == "undef") {
        plain_words.swap_remove(&pair[1]);
    }
    for precondition in preconditions {
        precondition.macros = words_of(&precondition.text);
        precondition.macros.retain(|word| !plain_words.contains(word));
    }
}

fn is_comment(piece: &str) -> bool {
    piece.starts_with("/*") || piece.starts_with("//")
}

impl<'a> Text<'a> {
    fn new(text: &'a str, header: Option<&'static str>) -> Text<'a> {
        let line_starts = [0].into_iter().chain(text.match_indices('\n').map(|(offset, _)| offset + 1)).collect();
        Text { text, header, pieces: tokens::pieces(text).collect(), line_starts }
    }

    fn line(&self, offset: usize) -> Line {
        Line { header: self.header, number: self.line_starts.partition_point(|start| *start <= offset) as u32 }
    }

    fn piece(&self, position: usize) -> &'a str {
        self.pieces.get(position).map_or("", |(_, piece)| piece)
    }

    fn piece_at(&self, place: &Position) -> Option<usize> {
        let offset = self.line_starts.get((place.line as usize).checked_sub(1)?)? + place.column as usize - 1;
        self.pieces.binary_search_by_key(&offset, |(start, _)| *start).ok()
    }

    /// The position of the parenthesis that closes the one at this position.
    fn closing(&self, opening: usize) -> Option<usize> {
        let mut depth = 0;
        (opening..self.pieces.len()).take_while(|_| self.piece(opening) == "(").find(|position| {
            depth += i32::from(self.piece(*position) == "(") - i32::from(self.piece(*position) == ")");
            depth == 0
        })
    }

    fn clauses(&self, declarations: &[(FunctionId, Cursor)]) -> Vec<WrittenClause> {
        let mut owners: Map<usize, Subject> = Map::default();
        for (function, cursor) in declarations {
            let parameters = cursor.arguments().iter().map(|parameter| parameter.spelling()).collect();
            let owner = Subject::Function { function: *function, parameters };
            for position in self.contract_of(*cursor).unwrap_or_default() {
                owners.insert(position, owner.clone());
            }
        }
        let mut clauses = Vec::new();
        for (position, (offset, piece)) in self.pieces.iter().copied().enumerate() {
            let owner = owners.get(&position);
            if let Some((start, annotation)) = tokens::annotation_texts(piece).next() {
                clauses.extend(self.acsl_clauses(offset + start, annotation, owner));
            } else if CBMC_CLAUSES.contains(&piece)
                && self.piece(position.wrapping_sub(1)) != "define"
                && let Some(end) = self.closing(position + 1)
            {
                let inside = &self.text[self.pieces[position + 1].0 + 1..self.pieces[end].0];
                let formula = formula(piece, owner, inside);
                clauses.push(WrittenClause { keyword: piece.to_owned(), line: self.line(offset), formula });
            }
        }
        clauses
    }

    /// The positions of the annotations before a declaration, and of CBMC's keywords after its parameters.
    fn contract_of(&self, declaration: Cursor) -> Option<Vec<usize>> {
        let [start, name, _] = declaration.positions();
        let name = self.piece_at(&name).filter(|name| self.piece(*name) == declaration.spelling())?;
        let (start, mut next) = (self.piece_at(&start)?, self.closing(name + 1)? + 1);
        let is_annotation = |position: &usize| tokens::annotation_texts(self.piece(*position)).count() > 0;
        let comments = (0..start).rev().take_while(|position| is_comment(self.piece(*position)));
        let mut positions = Vec::from_iter(comments.filter(is_annotation));
        // An earlier comment may have begun a behaviour, or have declared a ghost that the later ones are about.
        let since_last_declaration =
            (0..start).rev().take_while(|position| ![";", "}"].contains(&self.piece(*position)));
        let mut earlier = since_last_declaration.filter(is_annotation).skip(1).map(|position| self.piece(position));
        let is_continued = earlier.any(|comment| comment.contains("behavior") || comment.contains("ghost"));
        let declares_another_first = (start..name).any(|position| self.piece(position) == ",");
        let has_ghost_parameters = is_annotation(&next);
        if is_continued || declares_another_first || has_ghost_parameters {
            positions.clear();
        }
        while is_comment(self.piece(next)) || CBMC_CLAUSES.contains(&self.piece(next)) {
            if !is_comment(self.piece(next)) {
                positions.push(next);
                next = self.closing(next + 1)?;
            }
            next += 1;
        }
        // In `void f(int), g(int);` the comment may be meant for either.
        if self.piece(next) == "," {
            positions.retain(|position| !is_annotation(position));
        }
        Some(positions)
    }

    /// `start` is the offset of the annotation's text.
    fn acsl_clauses(&self, start: usize, annotation: &str, mut owner: Option<&Subject>) -> Vec<WrittenClause> {
        let annotation = annotation.replace('@', " ");
        let (mut clauses, mut words, mut open_binders, mut depth) = (Vec::new(), Vec::new(), 0, 0);
        for (offset, word) in tokens::tokens(&annotation) {
            depth += i32::from(["(", "[", "{"].contains(&word)) - i32::from([")", "]", "}"].contains(&word));
            if word != ";" || open_binders > 0 || depth != 0 {
                let is_binder = BINDERS.contains(&word) && annotation[..offset].ends_with('\\');
                if depth == 0 {
                    open_binders += i32::from(is_binder) - i32::from(word == ";");
                }
                words.push((offset, word));
                continue;
            }
            if let [(first_offset, first), ref rest @ ..] = words[..] {
                if !PLAIN_CLAUSES.contains(&first) {
                    owner = None;
                }
                let (keyword, keyword_end) = match rest {
                    [(second_offset, second), ..] if ["loop", "check", "admit"].contains(&first) => {
                        (format!("{first} {second}"), second_offset + second.len())
                    }
                    _ => (first.to_owned(), first_offset + first.len()),
                };
                if keyword.split(' ').any(|word| PLAIN_CLAUSES.contains(&word) || OTHER_CLAUSES.contains(&word)) {
                    let formula = formula(&keyword, owner, &annotation[keyword_end..offset]);
                    clauses.push(WrittenClause { keyword, line: self.line(start + first_offset), formula });
                }
            }
            words.clear();
        }
        // A last clause without its semicolon may go on elsewhere.
        if let Some((offset, first)) = words.first().filter(|(_, first)| PLAIN_CLAUSES.contains(first)) {
            clauses.push(WrittenClause {
                keyword: (*first).to_owned(),
                line: self.line(start + offset),
                formula: None,
            });
        }
        clauses
    }
}

/// `owner` is the function whose contract the clause is part of.
fn formula(keyword: &str, owner: Option<&Subject>, written: &str) -> Option<Formula> {
    let subject = match keyword {
        "requires" | "__CPROVER_requires" => owner?.clone(),
        "loop invariant" | "__CPROVER_loop_invariant" => Subject::Loop(HintKind::Invariant),
        "loop variant" | "__CPROVER_decreases" => Subject::Loop(HintKind::Variant),
        _ => return None,
    };
    let mut text = written.to_owned();
    for (offset, comment) in tokens::pieces(written).filter(|(_, piece)| is_comment(piece)) {
        text.replace_range(offset..offset + comment.len(), &" ".repeat(comment.len()));
    }
    Some(Formula {
        subject,
        text: Vec::from_iter(text.split_whitespace()).join(" "),
        macros: Vec::new(),
        is_acsl: !CBMC_CLAUSES.contains(&keyword),
    })
}
