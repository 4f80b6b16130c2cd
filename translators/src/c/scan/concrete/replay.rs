//! A C file that makes the compiled function take an endless run. It names no type of the source.

use std::fmt::Write;

use saddle_ir::Set;

use super::cycle::Cycle;
use super::inputs::{Choice, Input, Spot};
use super::library::ARGUMENT_LIMIT;
use super::machine::Machine;
use super::memory::{BlockId, Rest, Role, split};
use super::rows::Row;
use crate::c::tree::Home;
use crate::c::types::Type;

/// The most inputs and calls of a file.
const LINE_LIMIT: usize = 4_000;

impl Machine<'_> {
    fn start_of(&self, block: BlockId) -> String {
        match self.memory[block].role {
            Role::Object(id) if self.program.objects[id].home != Home::Elsewhere => {
                format!("(char *)&{}", self.program.objects[id].name)
            }
            Role::Object(_) => format!("saddle_global{block}"),
            _ if matches!(self.memory[block].of, Type::Function(_)) => "(char *)saddle_call".into(),
            _ => format!("saddle_blocks[{block}]"),
        }
    }

    /// As an `unsigned long long` with the same bits.
    fn word(&self, input: &Input) -> String {
        match (&input.of, split(input.value)) {
            (Type::Pointer(_), (block @ 1.., offset)) => {
                format!("(unsigned long)({} + {offset})", self.start_of(block))
            }
            _ => format!("{}ull", input.value as u64),
        }
    }

    /// The type and the value.
    fn argument(&self, input: &Input, types: &mut String) -> (String, String) {
        let size = self.size(&input.of).unwrap_or(1);
        match (&input.of, input.choice) {
            (Type::Record(_), _) => {
                let (block, _) = split(input.value);
                let _ = writeln!(types, "struct saddle_record{block} {{ char bytes[{size}]; }};");
                (
                    format!("struct saddle_record{block}"),
                    format!("*(struct saddle_record{block} *){}", self.start_of(block)),
                )
            }
            (of, Choice::Number(number)) if of.is_float() => {
                (if size == 4 { "float" } else { "double" }.into(), format!("{number}.0"))
            }
            _ => (if size > 4 { "long long" } else { "int" }.into(), self.word(input)),
        }
    }

    /// The calls of unknown code are one list, which goes on at the start of the cycle when it is through.
    pub fn replay(&self, cycle: &Cycle) -> Option<String> {
        if self.inputs.len() + self.calls.len() > LINE_LIMIT || !self.setting.is_little_endian {
            return None;
        }
        let (mut head, mut setup) = (String::new(), String::new());
        for (id, block) in self.memory.iter().enumerate() {
            let _ = match block.role {
                Role::Object(object) if self.program.objects[object].home == Home::Elsewhere => {
                    let (name, size) = (&self.program.objects[object].name, block.extent.end);
                    writeln!(head, "char saddle_global{id}[{size}] __asm__(\"{name}\") __attribute__((aligned(16)));")
                }
                Role::Given(_) => {
                    // One that is freed starts where it is freed.
                    let before =
                        if block.is_live { (63 - block.touched.start) / 64 * 64 } else { -block.touched.start };
                    let rows = self.rows.iter().filter(|row| row.block == id).map(|row| row.bytes.end);
                    let size =
                        before + rows.fold(block.touched.end.max(self.size(&block.of).unwrap_or(0)), i64::max) + 64;
                    writeln!(setup, "    saddle_blocks[{id}] = (char *)__builtin_calloc(1, {size}) + {before};")
                }
                _ => Ok(()),
            };
        }
        for Row { block, bytes, size, value } in self.rows.iter().filter(|row| row.value != 0) {
            let (start, end, value) = (bytes.start, bytes.end, *value as u64);
            let _ = match size {
                1 => writeln!(
                    setup,
                    "    __builtin_memset(saddle_blocks[{block}] + {start}, {}, {});",
                    value as u8,
                    end - start
                ),
                _ => writeln!(
                    setup,
                    "    for (long i = {start}; i < {end}; i += {size}) saddle_put(saddle_blocks[{block}] + i, {size}, {value}ull);"
                ),
            };
        }
        let (mut arguments, mut cases) = (Vec::new(), vec![(String::new(), "0".to_owned()); self.calls.len()]);
        for input in &self.inputs {
            let put = |place: String| {
                format!("saddle_put({place}, {}, {});", self.size(&input.of).unwrap_or(1), self.word(input))
            };
            match input.spot {
                Spot::Argument(_) => arguments.push(self.argument(input, &mut head)),
                Spot::Result(call) => cases[call].1 = self.word(input),
                Spot::Memory { offset, rest: Rest::Written { call, argument, from }, .. } => {
                    cases[call].0 += &(put(format!("a{argument} + {}", offset - from)) + " ");
                }
                Spot::Memory { block, .. }
                    if input.value == 0
                        && self.rows.is_empty()
                        && matches!(self.memory[block].role, Role::Given(_)) => {}
                Spot::Memory { block, offset, .. } => {
                    setup += &format!("    {}\n", put(format!("{} + {offset}", self.start_of(block))));
                }
            }
        }
        let list = |item: &dyn Fn(usize) -> String| Vec::from_iter((0..ARGUMENT_LIMIT).map(item)).join(", ");
        let (parameters, passed) = (list(&|i| format!("char *a{i}")), list(&|i| format!("a{i}")));
        let case = |(number, (writes, result)): (usize, &(String, String))| {
            format!("    case {number}: {writes}return {result};\n")
        };
        let cases: String = cases.iter().enumerate().map(case).collect();
        let stub = |id: usize| {
            let name = &self.program.functions[id].name;
            format!(
                "long long saddle_stub{id}({parameters}) __asm__(\"{name}\");\n\
                 long long saddle_stub{id}({parameters}) {{ return saddle_call({passed}); }}\n"
            )
        };
        let called: Set<usize> = self.calls.iter().filter_map(|call| call.function).collect();
        let stubs: String = called.into_iter().map(stub).collect();
        let (types, values): (Vec<String>, Vec<String>) = arguments.into_iter().unzip();
        let (types, values) = (if types.is_empty() { "void".into() } else { types.join(", ") }, values.join(", "));
        let function = &self.program.functions[self.setting.function];
        // A record may be returned through a hidden argument.
        let result = if function.result.is_aggregate() {
            head += &format!("struct saddle_result {{ char bytes[{}]; }};\n", self.size(&function.result).ok()?);
            "struct saddle_result"
        } else {
            "void"
        };
        let has_main = self.program.functions.iter().any(|own| own.name == "main" && own.body.is_some());
        let main = if has_main { "" } else { "int main(void) { return 0; }\n" };
        let (name, blocks, count, again) = (&function.name, self.memory.len(), self.calls.len(), cycle.calls);
        Some(format!(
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
        ))
    }
}
