//! Writes a C file that makes the compiled function take an endless run.
//!
//! The file builds the run's memory byte by byte, so it needs no type of the source. It replaces each unknown function by
//! a stub that gives the run's results in order, and calls the function from a constructor, before `main`.

use std::fmt::Write;

use saddle_c_interpreter::{
    ARGUMENT_LIMIT, Choice, Cycle, Input, Object, ObjectId, OutsideCall, Provenance, Rest, Role, Run, Source, Subject,
    UniformArray, split,
};
use saddle_c_program::{Body, Function, FunctionId, Global, Linkage, Program, Type};
use saddle_ir::Set;

/// The most inputs and calls of a file.
const LINE_LIMIT: usize = 4_000;

struct Writer<'w> {
    program: &'w Program,
    run: &'w Run<'w>,
}

pub fn replay(subject: &Subject, run: &Run, cycle: &Cycle) -> Option<String> {
    let program = subject.program;
    // No file can make a choice that is no call, or change a constant that the function's own file defines. Recursion would
    // fill the stack.
    let is_constant = |object: &Object| {
        let Role::Global(id) = object.role else { return false };
        object.rest == Rest::Given
            && program.globals[id].is_constant
            && program.globals[id].linkage != Linkage::Elsewhere
    };
    let is_possible = run.inputs.len() + run.calls.len() <= LINE_LIMIT
        && subject.dialect.is_little_endian
        && cycle.header.1 != Body::START
        && run.calls.iter().all(|call| call.provenance != Provenance::Havoc)
        && !run.memory.objects.iter().any(is_constant);
    if !is_possible {
        return None;
    }
    Some(Writer { program, run }.file(&program.functions[subject.function], cycle))
}

fn is_defined_here(global: &Global) -> bool {
    global.linkage != Linkage::Elsewhere && global.linked_from.is_none()
}

impl Writer<'_> {
    fn size(&self, ty: &Type) -> i64 {
        self.program.layout.size(ty).unwrap_or(0)
    }

    fn start_of(&self, object: ObjectId) -> String {
        match self.run.memory.objects[object].role {
            Role::Global(id) if is_defined_here(&self.program.globals[id]) => {
                format!("(char *)&{}", self.program.globals[id].name)
            }
            Role::Global(_) => format!("saddle_global{object}"),
            _ if matches!(self.run.memory.objects[object].ty, Type::Function(_)) => "(char *)saddle_call".into(),
            _ => format!("saddle_blocks[{object}]"),
        }
    }

    /// As an `unsigned long long` with the same bits.
    fn word(&self, input: &Input) -> String {
        match (&input.ty, split(input.value)) {
            (Type::Pointer(_), (object @ 1.., offset)) => {
                format!("(unsigned long)({} + {offset})", self.start_of(object))
            }
            _ => format!("{}ull", input.value as u64),
        }
    }

    /// The type and the value.
    fn argument(&self, input: &Input, types: &mut String) -> (String, String) {
        let size = self.size(&input.ty);
        match (&input.ty, input.choice) {
            (Type::Record(_), _) => {
                let (object, _) = split(input.value);
                let _ = writeln!(types, "struct saddle_record{object} {{ char bytes[{size}]; }};");
                (
                    format!("struct saddle_record{object}"),
                    format!("*(struct saddle_record{object} *){}", self.start_of(object)),
                )
            }
            (ty, Choice::Number(number)) if ty.is_float() => {
                (if size == 4 { "float" } else { "double" }.into(), format!("{number}.0"))
            }
            _ => (if size > 4 { "long long" } else { "int" }.into(), self.word(input)),
        }
    }

    /// The declarations of the globals, and the statements that allocate the blocks and fill the uniform arrays.
    fn memory(&self, cycle: &Cycle) -> (String, String) {
        let mut head = String::new();
        let mut setup = String::new();
        for (id, object) in self.run.memory.objects.iter().enumerate() {
            let _ = match object.role {
                Role::Global(global) if self.program.globals[global].linkage == Linkage::Elsewhere => {
                    let (name, size) = (&self.program.globals[global].name, object.extent.end);
                    writeln!(head, "char saddle_global{id}[{size}] __asm__(\"{name}\") __attribute__((aligned(16)));")
                }
                Role::Global(global)
                    if object.rest == Rest::Given && !is_defined_here(&self.program.globals[global]) =>
                {
                    writeln!(
                        head,
                        "extern char saddle_global{id}[] __asm__(\"{}\");",
                        self.program.globals[global].name
                    )
                }
                Role::Given(_) => {
                    // One that is freed starts where it is freed.
                    let before =
                        if object.is_live { (63 - object.touched.start) / 64 * 64 } else { -object.touched.start };
                    let ends = cycle.arrays.iter().filter(|array| array.object == id).map(|array| array.bytes.end);
                    let size = before + ends.fold(object.touched.end.max(self.size(&object.ty)), i64::max) + 64;
                    writeln!(setup, "    saddle_blocks[{id}] = (char *)__builtin_calloc(1, {size}) + {before};")
                }
                _ => Ok(()),
            };
        }

        for UniformArray { object, bytes, size, value } in cycle.arrays.iter().filter(|array| array.value != 0) {
            let start = bytes.start;
            let end = bytes.end;
            let value = *value as u64;
            let _ = match size {
                1 => writeln!(
                    setup,
                    "    __builtin_memset(saddle_blocks[{object}] + {start}, {}, {});",
                    value as u8,
                    end - start
                ),
                _ => writeln!(
                    setup,
                    "    for (long i = {start}; i < {end}; i += {size}) saddle_put(saddle_blocks[{object}] + i, {size}, {value}ull);"
                ),
            };
        }
        (head, setup)
    }

    /// The calls of unknown code are replayed from one list. After its last entry, it goes on at the start of the cycle.
    fn file(&self, function: &Function, cycle: &Cycle) -> String {
        let (mut head, mut setup) = self.memory(cycle);

        let mut arguments = Vec::new();
        let mut cases = vec![(String::new(), "0".to_owned()); self.run.calls.len()];
        for input in &self.run.inputs {
            let put = |place: String| format!("saddle_put({place}, {}, {});", self.size(&input.ty), self.word(input));
            match input.source {
                Source::Argument(_) => arguments.push(self.argument(input, &mut head)),
                Source::Result(call) => cases[call].1 = self.word(input),
                Source::Memory { rest: Rest::Written { call, argument: ARGUMENT_LIMIT, .. }, .. } => {
                    cases[call].0 += &(put("(char *)saddle_errno()".into()) + " ");
                }
                Source::Memory { offset, rest: Rest::Written { call, argument, from }, .. } => {
                    cases[call].0 += &(put(format!("a{argument} + {}", offset - from)) + " ");
                }
                Source::Memory { object, .. }
                    if input.value == 0
                        && cycle.arrays.is_empty()
                        && matches!(self.run.memory.objects[object].role, Role::Given(_)) => {}
                Source::Memory { object, offset, .. } => {
                    setup += &format!("    {}\n", put(format!("{} + {offset}", self.start_of(object))));
                }
            }
        }
        if cases.iter().any(|(writes, _)| writes.contains("saddle_errno")) {
            head += "int *saddle_errno(void) __asm__(\"__errno_location\");\n";
        }

        let list = |item: &dyn Fn(usize) -> String| Vec::from_iter((0..ARGUMENT_LIMIT).map(item)).join(", ");
        let (parameters, passed) = (list(&|i| format!("char *a{i}")), list(&|i| format!("a{i}")));
        let case = |(number, (writes, result)): (usize, &(String, String))| {
            format!("    case {number}: {writes}return {result};\n")
        };
        let cases: String = cases.iter().enumerate().map(case).collect();

        let stub = |id: FunctionId| {
            let (name, id) = (&self.program.functions[id].name, id.index());
            format!(
                "long long saddle_stub{id}({parameters}) __asm__(\"{name}\");\n\
                 long long saddle_stub{id}({parameters}) {{ return saddle_call({passed}); }}\n"
            )
        };
        let named = |call: &OutsideCall| if let Provenance::Function(id) = call.provenance { Some(id) } else { None };
        let called: Set<FunctionId> = self.run.calls.iter().filter_map(named).collect();
        let stubs: String = called.into_iter().map(stub).collect();

        let (types, values): (Vec<String>, Vec<String>) = arguments.into_iter().unzip();
        let types = if types.is_empty() { "void".into() } else { types.join(", ") };
        let values = values.join(", ");
        // A record may be returned through a hidden argument.
        let result = if function.result.is_aggregate() {
            head += &format!("struct saddle_result {{ char bytes[{}]; }};\n", self.size(&function.result));
            "struct saddle_result"
        } else {
            "void"
        };

        let main = if self.program.definition("main").is_some() { "" } else { "int main(void) { return 0; }\n" };
        let name = &function.name;
        let blocks = self.run.memory.objects.len();
        let count = self.run.calls.len();
        let again = cycle.first_call();
        format!(
            "static char *saddle_blocks[{blocks}];\n{head}\
static void saddle_put(char *to, int size, unsigned long long value) {{
    for (; size > 0; size--, value >>= 8) *to++ = (char)value;
}}
static long long saddle_call({parameters}) {{
    static int next;
    if (next == {count}) next = {again};
    switch (next++) {{\n{cases}    }}
    return 0;
}}\n{stubs}\
__attribute__((constructor)) static void saddle_replay(void) {{
    {result} (*volatile saddle_function)({types}) = ({result} (*)({types})){name};
{setup}    saddle_function({values});
    __builtin__Exit(0);
}}\n{main}"
        )
    }
}
