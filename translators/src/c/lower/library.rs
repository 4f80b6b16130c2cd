//! Functions and constants that the program uses without defining them.

use saddle_ir::{Integer, Term};

use super::place::{Pointer, Value};
use super::{Entity, Lowered, Lowering};
use crate::c::graph::{Action, Exit, Origin};
use crate::c::types::{Class, Type};

/// Standard functions that write only through their first argument, and those that write through none.
const WRITES_FIRST: &[&str] =
    &["memset", "memcpy", "memmove", "strcpy", "strncpy", "strcat", "strncat", "sprintf", "snprintf", "fgets"];
const WRITES_NONE: &[&str] = &[
    "printf", "fprintf", "puts", "fputs", "putchar", "fflush", "strlen", "strnlen", "strcmp", "strncmp", "memcmp",
    "strchr", "strrchr", "strstr", "memchr", "strdup", "atoi", "atol",
];
/// Standard functions that write through any argument, even where the file declares them itself.
const WRITES_ANY: &[&str] = &["scanf", "fscanf", "sscanf", "fread", "read", "realloc", "strtol", "strtok", "time"];

impl Lowering<'_> {
    /// The macros of the standard headers.
    pub(super) fn standard_constant(&self, name: &str) -> Option<Value> {
        if name == "NULL" {
            return Some(Pointer::start(Term::int(0), Term::int(0)).value(Type::Void));
        }
        let small = match name {
            "EXIT_SUCCESS" => Some(0),
            "EXIT_FAILURE" => Some(1),
            "EOF" => Some(-1),
            "CHAR_BIT" => Some(8),
            _ => None,
        };
        if let Some(value) = small {
            return Some(Value::new(Type::INT, Term::int(value)));
        }
        let (stem, end) = name.rsplit_once('_').filter(|_| self.text.has_headers)?;
        let unsigned = stem.starts_with('U') || stem == "SIZE";
        let size = match stem.trim_start_matches('U') {
            "CHAR" | "SCHAR" | "INT8" => 1,
            "SHRT" | "INT16" => 2,
            "INT" | "INT32" | "RAND" => 4,
            "LONG" | "SIZE" => self.layout.word,
            "LLONG" | "INT64" => 8,
            _ => return None,
        };
        let bound = Term::number(Integer::ONE << (8 * size as usize - usize::from(!unsigned)));
        let of = Type::number(if unsigned && size >= 4 { Class::Unsigned } else { Class::Signed }, size.max(4));
        match end {
            "MAX" => Some(Value::new(of, bound - 1)),
            "MIN" if !unsigned => Some(Value::new(of, -bound)),
            _ => None,
        }
    }

    pub(super) fn library(&mut self, name: &str, arguments: &[Value]) -> Lowered<Value> {
        let input = Origin::Input(format!("{name}()"));
        let numbers: Vec<Option<Term>> = arguments.iter().map(Value::as_integer).collect();
        let heap = |this: &mut Self, size, zeroed| {
            Ok(this.allocate(&format!("heap{}", this.line()), size, zeroed).value(Type::Void))
        };
        match (name.strip_prefix("__builtin_").unwrap_or(name), numbers.as_slice()) {
            ("reach_error" | "__VERIFIER_error" | "__assert_fail" | "__assert_rtn", _) => {
                self.leave(Exit::Fail(self.line()));
            }
            ("abort" | "exit" | "_exit" | "_Exit" | "quick_exit" | "unreachable" | "trap", _) => self.leave(Exit::Stop),
            ("assert" | "__VERIFIER_assert", [_]) => {
                let holds = self.is_true(&arguments[0])?;
                let failed = self.split(holds);
                self.graph.blocks[failed].exit = Exit::Fail(self.line());
            }
            ("__VERIFIER_assume" | "assume_abort_if_not", [_]) => {
                let holds = self.is_true(&arguments[0])?;
                self.emit(Action::Assume(holds));
            }
            ("free", _) => {}
            ("malloc" | "alloca", [Some(size)]) => return heap(self, *size, false),
            ("calloc", [Some(count), Some(size)]) => return heap(self, *count * *size, true),
            ("expect", [_, _]) => return Ok(arguments[0].clone()),
            ("abs" | "labs" | "llabs", [Some(n)]) => return Ok(Value::new(arguments[0].of.clone(), n.abs())),
            ("rand" | "random", []) => {
                let range = |n: Term| n.at_least(0) & n.at_most(Term::int(i32::MAX.into()));
                return Ok(Value::new(Type::INT, self.choose("rand", input, range)));
            }
            ("getchar", []) => {
                return Ok(Value::new(Type::INT, self.choose("input", input, |c| c.at_least(-1) & c.at_most(255))));
            }
            (name, _) if name.starts_with("pthread_") || name.starts_with("thrd_") || name == "fork" => {
                return self.unsupported(format!("concurrency (`{name}`)"));
            }
            (name, _) if name.ends_with("setjmp") || name.ends_with("longjmp") => {
                return self.unsupported(format!("`{name}`"));
            }
            _ => return self.external(name, arguments, input),
        }
        self.arbitrary("result", &self.result_type(name), &Origin::Inexact)
    }

    /// A function that the file only declares has no effect and returns any value. One from a header does have a
    /// meaning, which is not followed.
    fn external(&mut self, name: &str, arguments: &[Value], input: Origin) -> Lowered<Value> {
        let pointers = arguments.iter().filter_map(Value::as_pointer);
        if pointers.clone().any(|(_, target)| matches!(target, Type::Function(_))) {
            return self.unsupported(format!("a function pointer that is passed to `{name}`"));
        }
        let (of, from_header) = match self.look_up(name) {
            Some(Entity::Function { result, from_header }) => (result.clone(), *from_header),
            _ => (self.undeclared_result(name), self.text.has_headers),
        };
        let is_standard = name.starts_with("__builtin_")
            || (from_header && !name.contains("nondet"))
            || [WRITES_FIRST, WRITES_NONE, WRITES_ANY].iter().any(|names| names.contains(&name));
        if !is_standard {
            return self.arbitrary("input", &of, &input);
        }
        let written = if WRITES_NONE.contains(&name) {
            0
        } else if WRITES_FIRST.contains(&name) {
            1
        } else {
            usize::MAX
        };
        pointers.take(written).for_each(|(pointer, _)| self.emit(Action::Clobber(pointer.block)));
        self.arbitrary("unknown", &of, &Origin::Inexact)
    }

    fn undeclared_result(&self, name: &str) -> Type {
        match name.strip_prefix("__VERIFIER_nondet_").unwrap_or("int") {
            "bool" | "_Bool" => Type::BOOL,
            "char" => Type::CHAR,
            "short" => Type::number(Class::Signed, 2),
            "long" => Type::number(Class::Signed, self.layout.word),
            "uchar" => Type::number(Class::Unsigned, 1),
            "ushort" => Type::number(Class::Unsigned, 2),
            "uint" | "unsigned" => Type::number(Class::Unsigned, 4),
            "ulong" | "size_t" => Type::number(Class::Unsigned, self.layout.word),
            "float" | "double" => Type::DOUBLE,
            "pointer" => Type::Void.pointer(),
            _ => Type::INT,
        }
    }
}
