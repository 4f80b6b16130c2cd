//! `scanf` and `read`: what they store is an input where any value can be had, and otherwise not followed.

use saddle_ir::Term;

use super::library::Invocation;
use super::place::{Place, Value};
use super::{Lowered, Lowering};
use crate::c::action::{Action, Origin};
use crate::c::graph::Exit;
use crate::c::types::{Class, Type, as_i64};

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
        let width = kept[..kept.len() - typed.len()].parse::<u32>().ok().filter(|own| *own > 0).map(i64::from);
        let (integer, rest) = integer_size(typed, word)?;
        let (length, letter) = (&typed[..typed.len() - rest.len()], rest.chars().next()?);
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
        sizes.extend((kept.len() == conversion.len()).then_some(size));
    }
    Some(sizes)
}

impl Lowering<'_> {
    /// `scanf` with a format that reads integers in full, or one character, each into a variable. They are inputs.
    pub(super) fn scan(&mut self, name: &str, format: usize, invocation: Invocation) -> Lowered<Option<Value>> {
        let Some(text) = self.text(invocation.written.get(format)) else { return Ok(None) };
        let (word, pointers) = (self.program.layout.word, &invocation.arguments[format + 1..]);
        let is_character = matches!(text.as_str(), "%c" | " %c") && self.rules.has_other_files();
        let size = |conversion: &str| match integer_size(conversion, word)? {
            _ if is_character => Some(1),
            (size, rest) => rest.starts_with(['d', 'i', 'u', 'x', 'o']).then_some(size),
        };
        let target = |(rest, pointer): (&str, &Value)| {
            let (pointer, of) = pointer.as_pointer()?;
            of.as_integer()
                .filter(|own| own.class != Class::Boolean && Some(own.size) == size(rest))
                .map(|_| pointer.place(of.clone()))
        };
        let conversions = || text.split('%').skip(1);
        let targets: Option<Vec<_>> = conversions().zip(pointers).map(target).collect();
        let Some(targets) = targets.filter(|_| conversions().count() == pointers.len()) else {
            return self.scan_roughly(name, format, invocation);
        };
        // Only the end of the input keeps a character from being read.
        let in_range = |count: Term| {
            count.at_least(-1) & count.at_most(targets.len() as i64) & !(Term::bool(is_character) & count.equals(0))
        };
        let (count, end) = (self.choose("input", Origin::Input(format!("{name}()")), in_range), self.block());
        for (place, position) in targets.iter().zip(1..) {
            self.go_on_if(count.at_least(position), end);
            let value = self.arbitrary("input", &place.of, &Origin::Input(format!("number {position} of {name}()")))?;
            if is_character && text.starts_with(' ') {
                let code = value.parts[0];
                self.emit(Action::Assume(!code.equals(32) & (code.below(9) | code.above(13))));
            }
            self.write(place, value)?;
        }
        self.enter(end);
        Ok(Some(Value::new(Type::INT, count)))
    }

    /// Any format that is known says which bytes may change.
    pub(super) fn scan_roughly(&mut self, name: &str, format: usize, invocation: Invocation) -> Lowered<Option<Value>> {
        let text = self.text(invocation.written.get(format)).filter(|_| self.rules.has_other_files());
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
    pub(super) fn few_bytes(&self, invocation: Invocation, count: Term) -> Option<Vec<Place>> {
        let count = as_i64(count).filter(|count| (1..=BYTE_LIMIT).contains(count) && self.rules.has_other_files())?;
        let (start, of) = self.characters(invocation, 1)?;
        let stays = start.array.is_none_or(|(_, size)| count <= size);
        stays.then(|| (0..count).map(|position| start.moved(Term::int(position)).place(of.clone())).collect())
    }

    /// The first `count` bytes are inputs. Nothing is promised of the others.
    pub(super) fn receive(&mut self, name: &str, bytes: &[Place], count: Term) -> Lowered<()> {
        for (place, position) in bytes.iter().zip(1..) {
            let (unread, end) = (self.split(count.at_least(position)), self.block());
            let input = self.arbitrary("input", &place.of, &Origin::Input(format!("byte {position} of {name}()")))?;
            self.write(place, input)?;
            self.close(Exit::Goto(end), unread);
            let rest =
                self.arbitrary("unknown", &place.of, &Origin::Inexact(format!("what `{name}` writes").into()))?;
            self.write(place, rest)?;
            self.enter(end);
        }
        Ok(())
    }
}
