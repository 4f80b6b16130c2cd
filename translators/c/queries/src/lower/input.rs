//! Lowers `scanf`, `read` and the reads of a stream. What they store is an input where some text can give it, and is
//! otherwise not followed. A small automaton over the reads rules out results that no text gives, such as a number
//! after the end of the input.

use saddle_ir::Term;

use super::state::{Lowered, Lowering};
use super::value::{Invocation, Location, Value};
use crate::graph::Exit;
use crate::graph::action::{Action, Origin};
use saddle_c_program::library::Trait;
use saddle_c_program::{Class, Type, as_i64};

/// The most bytes of one `read` that are inputs.
const BYTE_LIMIT: i64 = 16;

/// The size of an integer by the length at the start of a conversion, and the rest of that.
fn integer_size(conversion: &str, word: i64) -> Option<(i64, &str)> {
    let lengths = [("hh", 1), ("h", 2), ("ll", 8), ("l", word), ("z", word), ("", 4)];
    lengths.iter().find_map(|(length, size)| Some((*size, conversion.strip_prefix(length)?)))
}

/// For each conversion that takes an argument, the most bytes that it stores, if there is a limit. `None` if some
/// conversion is not known.
fn stored_sizes(mut format: &str, word: i64) -> Option<Vec<Option<i64>>> {
    let mut sizes = Vec::new();
    while let Some((_, conversion)) = format.split_once('%') {
        let kept = conversion.trim_start_matches('*');
        let typed = kept.trim_start_matches(|c: char| c.is_ascii_digit());
        let width = kept[..kept.len() - typed.len()].parse::<u32>().ok().filter(|width| *width > 0).map(i64::from);
        let (integer, rest) = integer_size(typed, word)?;
        let length = &typed[..typed.len() - rest.len()];
        let letter = rest.chars().next()?;
        format = &rest[letter.len_utf8()..];
        let size = match (length, letter) {
            ("", '%') => continue,
            (_, 'd' | 'i' | 'u' | 'x' | 'X' | 'o' | 'n') => Some(integer),
            ("", 'f' | 'e' | 'g') => Some(4),
            ("l", 'f' | 'e' | 'g') => Some(8),
            ("", 'c') => width.or(Some(1)),
            ("", 's' | '[') => width.map(|width| width + 1),
            _ => return None,
        };
        if letter == '[' {
            // The first member of a set may be the bracket itself.
            format = format.strip_prefix('^').unwrap_or(format).get(1..)?.split_once(']')?.1;
        }
        // A conversion with `*` takes no argument.
        if kept.len() == conversion.len() {
            sizes.push(size);
        }
    }
    Some(sizes)
}

/// What a read of a stream returns.
#[derive(Clone, Copy)]
pub enum Read {
    Character,
    /// 1, or -1.
    OneCharacter {
        skips_space: bool,
    },
    /// How many of so many numbers it has read, or -1.
    Numbers {
        count: i64,
        /// Whether it also takes all white space after them.
        skips_space: bool,
    },
}

// The states of the input. In the first, the next read may give anything.
const FREE: i64 = 0;
const AFTER_NUMBER: i64 = 1;
/// A conversion has failed at `?`, and nothing else follows.
const AT_JUNK: i64 = 2;
const AT_END: i64 = 3;
const AFTER_SPACE: i64 = 4;

impl Lowering<'_> {
    /// Whether the program may call a function of the library that has this trait.
    pub(super) fn may_call(&self, wanted: Trait) -> bool {
        self.reach.functions.iter().any(|id| self.program.functions[*id].has(wanted))
    }

    /// The result of a read. An input is a real one if some text gives it after the reads before it: a stream stays at
    /// its end, and a character that fails a conversion stays in it. Any other result is not followed.
    pub(super) fn of_stream(
        &mut self,
        name: &str,
        read: Read,
        input: Term,
        range: impl Fn(Term) -> Term,
    ) -> Lowered<Term> {
        if !self.rules.has_other_files() {
            return Ok(input);
        }
        let state = match self.statics.stream {
            Some(state) => state,
            None => self.in_prologue(|this| {
                let state = *this.statics.stream.insert(this.graph.variable("stream"));
                this.graph.shared.insert(state);
                this.emit(Action::Assign(state, Term::int(FREE)));
                Ok(state)
            })?,
        };

        let is = |value: i64| state.term().equals(value);
        let (after_number, at_junk) = match read {
            Read::Character => (input.below(i64::from(b'0')), input.equals(i64::from(b'?'))),
            Read::OneCharacter { skips_space } => (Term::bool(skips_space), Term::bool(false)),
            Read::Numbers { .. } => (Term::bool(true), input.equals(0)),
        };
        let is_real =
            is(FREE) | (is(AFTER_NUMBER) & after_number) | (is(AT_JUNK) & at_junk) | (is(AT_END) & input.equals(-1));
        let after_space =
            if let Read::Character = read { input.above(i64::from(b' ')) | input.equals(-1) } else { after_number };
        let is_real = is_real | (is(AFTER_SPACE) & after_space);
        let result = self.unless_real(name, is_real & Term::bool(!self.may_call(Trait::Rewinds)), input, range);

        let next = match read {
            Read::Numbers { count, skips_space } => {
                let success = if skips_space { AFTER_SPACE } else { AFTER_NUMBER };
                Term::ite(result.equals(count), Term::int(success), Term::int(AT_JUNK))
            }
            _ => Term::ite(is(AT_JUNK), Term::int(AT_JUNK), Term::int(FREE)),
        };
        self.emit(Action::Assign(state, Term::ite(result.equals(-1), Term::int(AT_END), next)));
        Ok(result)
    }

    /// An input where a condition holds, and otherwise a value in a range that is not followed.
    pub(super) fn unless_real(&mut self, name: &str, is_real: Term, input: Term, range: impl Fn(Term) -> Term) -> Term {
        if is_real.is_true() {
            return input;
        }
        let result = self.variable("result");
        let (unreal, end) = (self.split(is_real), self.block());
        self.emit(Action::Assign(result, input));
        self.close(Exit::Goto(end), unreal);
        let any = self.choose("unknown", Origin::Inexact(format!("the state behind `{name}`").into()), range);
        self.emit(Action::Assign(result, any));
        self.enter(end);
        result.term()
    }

    /// `scanf` with a format that reads integers in full, or one character, each into a variable. They are inputs.
    pub(super) fn scan(&mut self, name: &str, format: usize, invocation: Invocation) -> Lowered<Option<Value>> {
        let Some(text) = self.program.text(&invocation.call.arguments[format].value) else { return Ok(None) };
        let word = self.program.layout.word;
        let pointers = &invocation.arguments[format + 1..];
        let is_character = matches!(text.as_str(), "%c" | " %c") && self.rules.has_other_files();
        let size = |conversion: &str| match integer_size(conversion, word)? {
            _ if is_character => Some(1),
            (size, rest) => rest.starts_with(['d', 'i', 'u', 'x', 'o']).then_some(size),
        };
        let target = |(rest, pointer): (&str, &Value)| {
            let (pointer, ty) = pointer.as_pointer()?;
            ty.as_integer()
                .filter(|scalar| scalar.class != Class::Boolean && Some(scalar.size) == size(rest))
                .map(|_| pointer.location(ty.clone()))
        };
        let conversions = || text.split('%').skip(1);
        let targets: Option<Vec<_>> = conversions().zip(pointers).map(target).collect();
        let targets = match targets {
            Some(targets) if conversions().count() == pointers.len() && !pointers.is_empty() => targets,
            _ => return self.scan_roughly(name, format, invocation),
        };

        // Only the end of the input keeps a character from being read.
        let in_range = |count: Term| {
            count.at_least(-1) & count.at_most(targets.len() as i64) & !(Term::bool(is_character) & count.equals(0))
        };
        let count = self.choose("input", Origin::Input(format!("{name}()")), in_range);
        let read = if is_character {
            Read::OneCharacter { skips_space: text.starts_with(' ') }
        } else {
            Read::Numbers { count: targets.len() as i64, skips_space: text.ends_with(char::is_whitespace) }
        };
        let count = self.of_stream(name, read, count, in_range)?;
        let end = self.block();

        for (place, position) in targets.iter().zip(1..) {
            self.go_on_if(count.at_least(position), end);
            let value = self.arbitrary("input", &place.ty, &Origin::Input(format!("number {position} of {name}()")))?;
            if is_character && text.starts_with(' ') {
                let code = value.parts[0];
                self.emit(Action::Assume(!code.equals(32) & (code.below(9) | code.above(13))));
            }
            self.write(place, value)?;
        }
        self.enter(end);
        Ok(Some(Value::new(Type::INT, count)))
    }

    /// Havocs the bytes that `scanf` may store, if the format is known.
    pub(super) fn scan_roughly(&mut self, name: &str, format: usize, invocation: Invocation) -> Lowered<Option<Value>> {
        if !self.rules.has_other_files() {
            return Ok(None);
        }
        let text = self.program.text(&invocation.call.arguments[format].value);
        let sizes = text.and_then(|text| stored_sizes(&text, self.program.layout.word));
        let Some(sizes) = sizes.filter(|all| format + 1 + all.len() == invocation.arguments.len()) else {
            return Ok(None);
        };
        for (size, at) in sizes.iter().zip(format + 1..) {
            self.overwrite_from(name, invocation, at, size.map(Term::int))?;
        }
        let origin = Origin::Inexact(format!("the result of `{name}`").into());
        let count = self.choose("unknown", origin, |count| count.at_least(-1) & count.at_most(sizes.len() as i64));
        Ok(Some(Value::new(Type::INT, count)))
    }

    /// The places that `read` may fill, if they are a few characters.
    pub(super) fn few_bytes(&self, invocation: Invocation, count: Term) -> Option<Vec<Location>> {
        let count = as_i64(count).filter(|count| (1..=BYTE_LIMIT).contains(count) && self.rules.has_other_files())?;
        let (start, ty) = self.characters(invocation, 1)?;
        let stays = start.array.is_none_or(|(_, size)| count <= size);
        stays.then(|| (0..count).map(|position| start.moved(Term::int(position)).location(ty.clone())).collect())
    }

    /// The first `count` bytes are inputs. Nothing is promised of the others.
    pub(super) fn receive(&mut self, name: &str, bytes: &[Location], count: Term) -> Lowered<()> {
        for (place, position) in bytes.iter().zip(1..) {
            let (unread, end) = (self.split(count.at_least(position)), self.block());
            let input = self.arbitrary("input", &place.ty, &Origin::Input(format!("byte {position} of {name}()")))?;
            self.write(place, input)?;
            self.close(Exit::Goto(end), unread);
            let rest =
                self.arbitrary("unknown", &place.ty, &Origin::Inexact(format!("what `{name}` writes").into()))?;
            self.write(place, rest)?;
            self.enter(end);
        }
        Ok(())
    }
}
