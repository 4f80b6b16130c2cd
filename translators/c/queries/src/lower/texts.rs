//! The functions of `string.h` that walk along characters, as the loops that they are. Where the rules allow no such
//! loop, a length or a position is any that lies in the block.

use saddle_ir::Term;

use super::state::{Lowered, Lowering};
use super::strings::BYTE;
use super::value::{Invocation, Pointer, Value};
use crate::graph::action::{Action, Contents, Origin};
use crate::rules::Excess;
use saddle_c_program::{Assumption, Class, Scalar, Type};

/// Where characters start, and their type.
type Text = (Pointer, Type);

/// What ends a walk, beside what it looks for.
#[derive(Clone, Copy)]
struct Limit {
    count: Option<Term>,
    ends_at_zero: bool,
}

const STRING: Limit = Limit { count: None, ends_at_zero: true };

fn from((start, ty): &Text, position: Term) -> Text {
    (start.moved(position), ty.clone())
}

impl Lowering<'_> {
    /// `None` leaves the call to the rules for code that is not followed.
    pub(super) fn text_function(&mut self, name: &str, invocation: Invocation) -> Lowered<Option<Value>> {
        let arguments = invocation.arguments;
        let texts = Vec::from_iter((0..arguments.len()).map(|at| self.characters(invocation, at)));
        let numbers = Vec::from_iter(arguments.iter().map(Value::as_integer));
        if !self.rules.walks_strings() {
            return Ok(self.inside_text(name, &texts));
        }
        // A function on bytes may go on into the members after the one that it is given.
        let on_bytes = name.starts_with("mem");
        let last_number = numbers.last().copied().flatten();
        let leaves_member = |(start, _): &Text| {
            start.array.zip(last_number).is_some_and(|((_, size), count)| count.above(size).is_true())
        };
        if on_bytes && texts.iter().flatten().any(leaves_member) {
            return Ok(None);
        }

        let within = |count: &Term| Limit { count: Some(*count), ends_at_zero: !on_bytes };
        let length = match (name, texts.as_slice(), numbers.as_slice()) {
            ("strlen", [Some(text)], _) => self.length(text, None)?,
            ("strnlen", [Some(text), _], [_, count @ Some(_)]) => self.length(text, *count)?,
            ("strspn" | "strcspn", [Some(text), Some(set)], _) => self.span(text, set, name == "strspn")?,
            ("strcmp", [Some(a), Some(b)], _) => return self.order(a, b, STRING).map(Some),
            ("strncmp" | "memcmp", [Some(a), Some(b), _], [.., Some(count)]) => {
                return self.order(a, b, within(count)).map(Some);
            }
            ("strchr" | "strrchr", [Some(text), _], [_, Some(wanted)]) => {
                let position = self.find(text, *wanted, STRING, name == "strrchr")?;
                return Ok(Some(self.found(text, position)));
            }
            ("memchr", [Some(text), ..], [_, Some(wanted), Some(count)]) => {
                let position = self.find(text, *wanted, within(count), false)?;
                return Ok(Some(self.found(text, position)));
            }
            ("strpbrk", [Some(text), Some(set)], _) => {
                let position = self.span(text, set, false)?;
                let position = Term::ite(self.character(text, position)?.equals(0), Term::int(-1), position);
                return Ok(Some(self.found(text, position)));
            }
            ("strstr", [Some(text), Some(part)], _) => return self.search(text, part).map(Some),
            ("strdup", [Some(text)], _) => return self.duplicate(text, None).map(Some),
            ("strndup", [Some(text), _], [_, count @ Some(_)]) => return self.duplicate(text, *count).map(Some),
            ("strcpy" | "strcat", [Some(to), Some(text)], _) => {
                return self.copy_text(name, to, text, None).map(|()| Some(arguments[0].clone()));
            }
            ("strncpy" | "strncat", [Some(to), Some(text), _], [.., count @ Some(_)]) => {
                return self.copy_text(name, to, text, *count).map(|()| Some(arguments[0].clone()));
            }
            _ => return Ok(None),
        };
        Ok(Some(self.as_size(length)))
    }

    /// An argument that points to characters.
    pub(super) fn characters(&self, invocation: Invocation, at: usize) -> Option<Text> {
        let (start, element) = self.as_elements(invocation, at)?;
        let scalar = element.cells[0].1;
        (element.size == 1 && scalar.class != Class::Boolean).then_some((start, Type::Number(scalar)))
    }

    fn as_size(&mut self, length: Term) -> Value {
        self.fitted(Scalar::new(Class::Unsigned, self.program.layout.word), length, self.rules.other)
    }

    /// All that is known without a walk: a string ends inside its block.
    fn inside_text(&mut self, name: &str, texts: &[Option<Text>]) -> Option<Value> {
        let text @ (start, _) = match (name, texts) {
            ("strlen", [text]) | ("strspn" | "strcspn" | "strchr" | "strrchr" | "strpbrk" | "strstr", [text, _]) => {
                text.as_ref()?
            }
            _ => return None,
        };
        let is_length = matches!(name, "strlen" | "strspn" | "strcspn");
        self.emit(Action::Inside(start.offset.at_least(0) & start.offset.below(start.size), self.line));
        let origin = Origin::Inexact(format!("the result of `{name}`").into());
        let least = if is_length { 0 } else { -1 };
        let position = self.choose("unknown", origin, |position| {
            position.at_least(least) & (start.offset + position).below(start.size)
        });
        let position = self.resting_on(Assumption::InBounds, Term::bool(false), position);
        Some(if is_length { self.as_size(position) } else { self.found(text, position) })
    }

    /// A pointer to a position, or the null pointer for -1.
    fn found(&mut self, (start, ty): &Text, position: Term) -> Value {
        let whole = self.snapshot(start.moved(position).value(ty.clone()));
        let pointer = Pointer { offset: whole.parts[1], ..Pointer::start(whole.parts[0], whole.parts[2]) };
        self.snapshot(pointer.or_null(position.below(0)).value(ty.clone()))
    }

    fn character(&mut self, (start, ty): &Text, position: Term) -> Lowered<Term> {
        Ok(self.read(&start.moved(position).location(ty.clone()))?.parts[0])
    }

    /// A character as `unsigned char`, which is how the library compares them.
    fn byte(&mut self, text: &Text, position: Term) -> Lowered<Term> {
        let character = self.character(text, position)?;
        Ok(self.fitted(BYTE, character, Excess::Wrapped).parts[0])
    }

    fn put(&mut self, (start, ty): &Text, position: Term, value: Value) -> Lowered<Term> {
        Ok(self.write(&start.moved(position).location(ty.clone()), value)?.parts[0])
    }

    fn length(&mut self, text: &Text, count: Option<Term>) -> Lowered<Term> {
        self.walk(|this, done, end| {
            this.go_on_if(Term::all(count.map(|count| done.below(count))), end);
            let character = this.character(text, done)?;
            this.go_on_if(!character.equals(0), end);
            Ok(())
        })
    }

    /// The first position of a character, or the last, or -1.
    fn find(&mut self, text: &Text, wanted: Term, limit: Limit, wants_last: bool) -> Lowered<Term> {
        let position = self.variable("position");
        let wanted = self.fitted(BYTE, wanted, Excess::Wrapped).parts[0];
        self.emit(Action::Assign(position, Term::int(-1)));
        self.walk(|this, done, end| {
            this.go_on_if(Term::all(limit.count.map(|count| done.below(count))), end);
            let byte = this.byte(text, done)?;
            this.emit(Action::Assign(position, Term::ite(byte.equals(wanted), done, position.term())));
            this.go_on_if(Term::bool(!limit.ends_at_zero) | !byte.equals(0), end);
            this.go_on_if(Term::bool(wants_last) | !byte.equals(wanted), end);
            Ok(())
        })?;
        Ok(position.term())
    }

    /// How many characters at the start are all in a set, or all outside it.
    fn span(&mut self, text: &Text, set: &Text, are_members: bool) -> Lowered<Term> {
        self.walk(|this, done, end| {
            let byte = this.byte(text, done)?;
            this.go_on_if(!byte.equals(0), end);
            let is_member = this.find(set, byte, STRING, false)?.at_least(0);
            this.go_on_if(if are_members { is_member } else { !is_member }, end);
            Ok(())
        })
    }

    /// Compares two texts, and gives -1, 0 or 1.
    fn compare(&mut self, first: &Text, second: &Text, limit: Limit) -> Lowered<Term> {
        let sign = self.variable("sign");
        self.emit(Action::Assign(sign, Term::int(0)));
        self.walk(|this, done, end| {
            this.go_on_if(Term::all(limit.count.map(|count| done.below(count))), end);
            let (a, b) = (this.byte(first, done)?, this.byte(second, done)?);
            let order = Term::ite(a.below(b), Term::int(-1), Value::truth(a.above(b)).parts[0]);
            this.emit(Action::Assign(sign, order));
            // The two tests are separate, so that each can show that a constant string bounds the loop.
            if limit.ends_at_zero {
                this.go_on_if(!a.equals(0), end);
                this.go_on_if(!b.equals(0), end);
            }
            this.go_on_if(a.equals(b), end);
            Ok(())
        })?;
        Ok(sign.term())
    }

    fn order(&mut self, first: &Text, second: &Text, limit: Limit) -> Lowered<Value> {
        let sign = self.compare(first, second, limit)?;
        Ok(Value::new(Type::INT, self.resting_on(Assumption::OnlySignMatters, sign.equals(0), sign)))
    }

    fn search(&mut self, text: &Text, part: &Text) -> Lowered<Value> {
        let position = self.variable("position");
        let count = Some(self.length(part, None)?);
        self.walk(|this, done, end| {
            let is_here = this.compare(&from(text, done), part, Limit { count, ..STRING })?.equals(0);
            this.emit(Action::Assign(position, Term::ite(is_here, done, Term::int(-1))));
            let character = this.character(text, done)?;
            this.go_on_if(!character.equals(0), end);
            this.go_on_if(!is_here, end);
            Ok(())
        })?;
        Ok(self.found(text, position.term()))
    }

    /// Copies the characters before the zero, but no more than a count. Returns how many they are.
    fn transfer(&mut self, to: &Text, text: &Text, count: Option<Term>) -> Lowered<Term> {
        self.walk(|this, done, end| {
            this.go_on_if(Term::all(count.map(|count| done.below(count))), end);
            let character = this.character(text, done)?;
            this.go_on_if(!character.equals(0), end);
            this.put(to, done, Value::new(text.1.clone(), character)).map(drop)
        })
    }

    fn copy_text(&mut self, name: &str, to: &Text, text: &Text, count: Option<Term>) -> Lowered<()> {
        self.assume(Assumption::NoOverlap, !to.0.block.equals(text.0.block));
        let to = if name.ends_with("cat") { from(to, self.length(to, None)?) } else { to.clone() };
        let copied = self.transfer(&to, text, count)?;
        match count {
            // `strncpy` fills the rest with zeros.
            Some(count) if name == "strncpy" => {
                self.count_up(count - copied, |this, done| this.put(&to, copied + done, Value::int(0)).map(drop))
            }
            _ => self.put(&to, copied, Value::int(0)).map(drop),
        }
    }

    fn duplicate(&mut self, text: &Text, count: Option<Term>) -> Lowered<Value> {
        let length = self.length(text, count)?;
        let result = self.heap(length + 1, Contents::Uninitialised);
        let to = (Pointer::start(result.parts[0], result.parts[2]), text.1.clone());
        self.transfer(&to, text, count)?;
        self.put(&to, length, Value::int(0))?;
        Ok(result)
    }
}
