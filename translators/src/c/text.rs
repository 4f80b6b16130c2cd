//! From the user's file to a syntax tree, and from places in the tree back to the file.

use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::process::{Command, Stdio};

use lang_c::ast::TranslationUnit;
use lang_c::driver::{Config, parse_preprocessed};

use super::nesting;
use crate::{Error, Options, Source};

/// What every standard header may declare. Constants such as `NULL` are built into the lowering.
const COMMON: &str = "typedef unsigned long size_t; typedef long ssize_t, ptrdiff_t;";
const FIXED_WIDTHS: &str = "typedef signed char int8_t; typedef short int16_t; typedef int int32_t; \
    typedef long long int64_t, intmax_t; typedef long intptr_t; typedef unsigned char uint8_t; \
    typedef unsigned short uint16_t; typedef unsigned uint32_t; typedef unsigned long long uint64_t, uintmax_t; \
    typedef unsigned long uintptr_t;";

/// The declarations that stand for a standard header.
fn standard_header(name: &str) -> Option<&'static str> {
    Some(match name {
        "stdbool.h" => "typedef _Bool bool; enum { false, true };",
        "stdint.h" | "inttypes.h" => FIXED_WIDTHS,
        "stdio.h" => "typedef struct __file FILE; extern FILE *stdin, *stdout, *stderr; FILE *fopen(); char *fgets();",
        "string.h" => {
            "size_t strlen(); void *memcpy(), *memmove(), *memset(), *memchr(); \
             char *strcpy(), *strncpy(), *strcat(), *strncat(), *strchr(), *strrchr(), *strstr(), *strdup();"
        }
        "stdlib.h" => "void *realloc(); char *getenv(); double atof(), strtod();",
        "math.h" => "double sqrt(), pow(), fabs(), floor(), ceil(), exp(), log(), sin(), cos();",
        "time.h" => "typedef long time_t, clock_t;",
        "alloca.h" | "assert.h" | "ctype.h" | "limits.h" | "malloc.h" | "stddef.h" | "unistd.h" => "",
        _ => return None,
    })
}

/// C without comments and directives.
pub struct Text<'a> {
    source: &'a Source,
    code: String,
    /// For each line of the code: its offset, the line of the user's file, and whether a header brought it in.
    lines: Vec<(usize, usize, bool)>,
    pub has_headers: bool,
}

impl<'a> Text<'a> {
    /// The text, if it needs no more than standard headers.
    pub fn plain(source: &'a Source) -> Result<Option<Text<'a>>, Error> {
        let mut text = Text { source, code: String::new(), lines: Vec::new(), has_headers: false };
        for (line, number) in without_comments(&source.text)?.split('\n').zip(1..) {
            let directive = line.trim_start().strip_prefix('#').map(str::trim);
            let header = directive.and_then(|d| d.strip_prefix("include")?.trim().strip_prefix('<')?.strip_suffix('>'));
            match (directive, header.and_then(standard_header)) {
                _ if line.ends_with('\\') => return Ok(None),
                (None, _) => text.push(line, number, false),
                (_, Some(declarations)) => {
                    if !text.has_headers {
                        text.push(COMMON, number, true);
                    }
                    text.push(declarations, number, true);
                }
                (Some(directive), _) if is_idle(directive) => {}
                _ => return Ok(None),
            }
        }
        Ok(Some(text))
    }

    /// The text as the system's preprocessor leaves it.
    pub fn preprocessed(source: &'a Source, options: &Options) -> Result<Text<'a>, Error> {
        let output = run_preprocessor(source, options)?;
        let mut text = Text { source, code: String::new(), lines: Vec::new(), has_headers: false };
        let (mut number, mut is_own) = (1, true);
        for line in output.lines() {
            let mut words = line.split(' ');
            match (words.next(), words.next().and_then(|word| word.parse().ok()), words.next()) {
                (Some("#"), Some(next), Some(file)) => {
                    is_own = file == "\"<stdin>\"";
                    number = if is_own { next } else { number };
                }
                _ => {
                    if !line.trim_start().starts_with('#') && !line.trim().is_empty() {
                        text.push(line, number, !is_own);
                    }
                    number += usize::from(is_own);
                }
            }
        }
        Ok(text)
    }

    fn push(&mut self, line: &str, number: usize, from_header: bool) {
        self.lines.push((self.code.len(), number.max(1), from_header));
        self.has_headers |= from_header;
        self.code.extend(line.chars().map(|c| if matches!(c, '\x0b' | '\x0c') { ' ' } else { c }));
        self.code.push('\n');
    }

    pub fn parse(&self) -> Result<TranslationUnit, Error> {
        if let Some(offset) = nesting::excess(self.code.as_bytes()) {
            return Err(self.malformed("this is nested too deeply", offset));
        }
        parse_preprocessed(&Config::with_gcc(), self.code.clone()).map(|parse| parse.unit).map_err(|error| {
            let rest = self.code.get(error.offset..).unwrap_or_default().trim_start();
            let found = match rest.split_whitespace().next() {
                Some(word) => format!("`{}`", word.chars().take(20).collect::<String>()),
                None => "the end of the file".into(),
            };
            let hint = [";", ")", "]", "}"].into_iter().find(|token| error.expected.contains(token));
            let hint = hint.map(|token| format!("; is a `{token}` missing?")).unwrap_or_default();
            self.malformed(format!("syntax error at {found}{hint}"), error.offset)
        })
    }

    fn locate(&self, offset: usize) -> (usize, usize, bool) {
        let position = self.lines.partition_point(|(start, ..)| *start <= offset);
        self.lines.get(position.saturating_sub(1)).copied().unwrap_or((0, 1, false))
    }

    /// The line of the user's file for an offset in the tree.
    pub fn line(&self, offset: usize) -> usize {
        self.locate(offset).1
    }

    pub fn is_from_header(&self, offset: usize) -> bool {
        self.locate(offset).2
    }

    pub fn malformed(&self, message: impl Into<String>, offset: usize) -> Error {
        let (start, line, from_header) = self.locate(offset);
        let own = line_span(self.source, line);
        let at = (own.start + if from_header { 0 } else { offset - start }).min(own.end);
        Error::malformed(message, at..at + 1)
    }
}

fn line_span(source: &Source, line: usize) -> Range<usize> {
    let start: usize = source.text.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
    start..source.text[start..].find('\n').map_or(source.text.len(), |length| start + length)
}

/// Whether a directive leaves the program as it is.
fn is_idle(directive: &str) -> bool {
    directive.chars().next().is_none_or(|c| c.is_ascii_digit())
        || ["line", "pragma", "ident"].iter().any(|word| directive.starts_with(word))
}

/// The offset after the string or character literal that opens at `start`, or that of the end of its line.
pub fn literal_end(bytes: &[u8], start: usize) -> usize {
    let mut offset = start + 1;
    while let Some(byte) = bytes.get(offset).filter(|byte| **byte != b'\n') {
        offset += if *byte == b'\\' { 2 } else { 1 };
        if *byte == bytes[start] {
            break;
        }
    }
    offset.min(bytes.len())
}

/// Blanks out comments, so that everything else keeps its place.
fn without_comments(text: &str) -> Result<String, Error> {
    let (mut bytes, mut offset) = (text.as_bytes().to_vec(), 0);
    while offset < bytes.len() {
        let end = match &bytes[offset..] {
            [b'/', b'/', ..] => {
                let ends = text[offset..].match_indices('\n').map(|(length, _)| offset + length);
                ends.into_iter().find(|end| bytes[end - 1] != b'\\').unwrap_or(bytes.len())
            }
            [b'/', b'*', ..] => match text[offset + 2..].find("*/") {
                Some(length) => offset + length + 4,
                None => return Err(Error::malformed("this comment is never closed", offset..offset + 2)),
            },
            rest => {
                offset = if matches!(rest[0], b'"' | b'\'') { literal_end(&bytes, offset) } else { offset + 1 };
                continue;
            }
        };
        bytes[offset..end].iter_mut().filter(|byte| **byte != b'\n').for_each(|byte| *byte = b' ');
        offset = end;
    }
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn run_preprocessor(source: &Source, options: &Options) -> Result<String, Error> {
    let missing =
        |error| Error::unsupported(format!("macros and headers without a C preprocessor (cc: {error})"), None);
    let folder = source.path.as_deref().and_then(Path::parent).filter(|folder| !folder.as_os_str().is_empty());
    let mut command = Command::new("cc");
    command.args(["-E", "-w", "-std=gnu11", "-x", "c"]).current_dir(folder.unwrap_or(Path::new(".")));
    for include in &options.include_folders {
        command.arg("-I").arg(std::path::absolute(include).unwrap_or_else(|_| include.clone()));
    }
    command.args(options.defines.iter().filter(|define| !define.is_empty()).map(|define| format!("-D{define}")));
    command.arg("-").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().map_err(missing)?;
    let stdin = child.stdin.take();
    let output = std::thread::scope(|scope| {
        scope.spawn(|| stdin.map(|mut stdin| stdin.write_all(source.text.as_bytes())));
        child.wait_with_output()
    });
    let output = output.map_err(missing)?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let errors = String::from_utf8_lossy(&output.stderr);
    let first = errors.lines().find(|line| line.contains("error")).unwrap_or("the C preprocessor failed");
    let line = first.strip_prefix("<stdin>:").and_then(|rest| rest.split(':').next()?.parse().ok());
    Err(match (line, first.split_once("error: ")) {
        (Some(line), Some((_, cause))) => Error::malformed(cause, line_span(source, line)),
        _ => Error::Malformed { message: first.to_owned(), span: None },
    })
}
