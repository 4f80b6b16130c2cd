//! Models of the functions of the C library: what each does with its arguments, and what it returns.
//!
//! The table of the models is `library.txt` in the crate that reads C. All other code finds a function's model in its
//! [`Provider`](crate::Provider).

use crate::body::Call;
use crate::expression::Expr;

#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    /// Its plain name, without `__builtin_` and the like.
    pub name: &'static str,
    pub parameters: Vec<Use>,
    /// What a variadic function does with its further arguments.
    pub rest: Option<Rest>,
    pub result: Returned,
    pub traits: Vec<Trait>,
}

/// What a function does with one argument.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Use {
    Number,
    /// A number of the type `size_t`.
    Size,
    /// It only reads through the pointer, and does not keep it.
    Reads,
    /// It writes from the pointer on.
    Writes(Extent),
    /// It stores there a pointer into its first argument, as `strtol` does.
    StoresEnd,
    /// It may write whatever the pointer leads to, at any depth, and store pointers there.
    WritesDeep,
    /// The same, and so may any later call of the library, as after `setvbuf`.
    Keeps,
    /// A stream, through which it may write what the library keeps.
    Stream,
    /// It calls the function that the pointer leads to, with pointers into its other arguments.
    Callback,
}

/// How much a function writes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extent {
    /// A string of any length.
    Unbounded,
    /// One value of the type that the pointer leads to.
    Object,
    /// At most as many bytes as the argument at this position says.
    Count(usize),
    /// The same with the product of two arguments.
    Product(usize, usize),
}

/// What a variadic function does with the arguments after its parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rest {
    /// The last parameter is a format of `printf`, which writes only for `%n`.
    Printed,
    /// The last parameter is a format of `scanf`.
    Scanned,
    /// They are as [`Use::WritesDeep`].
    Any,
}

/// What a function returns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Returned {
    Nothing,
    Number,
    /// 0, or -1 with a reason in `errno`. It may always fail.
    Status,
    /// A byte, or -1.
    Character,
    /// At most the argument at this position, and at least -1.
    Count(usize),
    /// The length of the string that is its first argument.
    Length,
    /// Its first argument.
    First,
    /// Null, or a pointer into its first argument.
    IntoFirst,
    /// Null, or a new block.
    Block,
    /// A pointer to the library's memory, to what the library keeps, or into an argument.
    Foreign,
}

/// What else is known of a function.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trait {
    /// ISO C does not reserve its name, so a declaration must have exactly its type to be taken for it.
    Posix,
    /// It ends the run.
    Exits,
    /// It reports a failed assertion.
    Fails,
    /// The bytes that it writes come from its second argument, or for a new block from its first. They may be pointers.
    Copies,
    Frees,
    /// It uses a standard stream, or what the library keeps.
    UsesState,
    /// After it, what a stream gives may be what the program has read or written before.
    Rewinds,
    /// It reads from a stream or a descriptor, and so uses up input.
    Consumes,
    /// It writes to a stream or a descriptor.
    Sends,
    /// It takes the next token of a string.
    Splits,
    TellsTime,
    /// It makes a stream that gives what is written to it, or to another.
    Pipes,
    Closes,
    /// It sets what `rand` gives.
    Seeds,
    /// It makes a process, or has to do with threads.
    Concurrent,
    /// It may end the run, or return, as `raise` does.
    MayExit,
    /// It leaves its caller other than by returning.
    Jumps,
    /// It may return more than once, as `setjmp` does.
    ReturnsTwice,
}

impl Model {
    pub fn has(&self, wanted: Trait) -> bool {
        self.traits.contains(&wanted)
    }

    /// Whether a call does no more than the plain function. Flags make `recv` peek, or return more than its count.
    pub fn is_plain(&self, call: &Call) -> bool {
        const PEEK_OR_TRUNCATE: i64 = 0x2 | 0x20;
        let flags = call.arguments.last().and_then(|last| last.value.as_constant());
        self.name != "recv" || flags.is_some_and(|flags| flags & PEEK_OR_TRUNCATE == 0)
    }

    /// Whether it may write what the library keeps.
    pub fn uses_state(&self) -> bool {
        self.has(Trait::UsesState) || self.parameters.iter().any(|used| matches!(used, Use::Stream | Use::Keeps))
    }

    /// What a call does with the argument at a position. `format` is the text of the last parameter, if it is known.
    pub fn use_of(&self, position: usize, argument: &Expr, format: Option<&str>) -> Use {
        if !argument.ty.is_pointer() && !argument.ty.is_aggregate() {
            return Use::Number;
        }
        match (self.parameters.get(position), self.rest) {
            (Some(used), _) => *used,
            (None, Some(Rest::Printed)) if format.is_some_and(|format| !has_count(format)) => Use::Reads,
            (None, Some(Rest::Printed | Rest::Scanned)) => Use::Writes(Extent::Unbounded),
            (None, _) => Use::WritesDeep,
        }
    }
}

/// Whether a format of `printf` has `%n`.
fn has_count(format: &str) -> bool {
    has_conversion(format, 'n')
}

/// Whether a format of `printf` has `%p`.
pub fn prints_pointer(format: &str) -> bool {
    has_conversion(format, 'p')
}

fn has_conversion(format: &str, letter: char) -> bool {
    let is_modifier = |letter: char| !letter.is_alphabetic() || "hlLqjzZtIw".contains(letter);
    format.replace("%%", "").split('%').skip(1).any(|rest| rest.trim_start_matches(is_modifier).starts_with(letter))
}
