//! A C file that, compiled with the program, feeds it the inputs of a counterexample.

use saddle_ir::{Set, Term};
use serde_json::{Value, json};

use saddle_c_program::library::Trait;
use saddle_c_program::{Assumptions, Class, Function, Linkage, Provider, Type, Verifier};
use saddle_input::Property;

use super::replay::{Picked, Run};
use crate::context::Context;

/// The library's sources of inputs that a definition of our own can stand in for.
const REPLACEABLE: [&str; 5] = ["rand", "random", "getchar", "getc", "fgetc"];
/// With these, gcc takes signed integers never to overflow, as a verdict may, and keeps the loops that have no effect.
const OPTIMISING: &str = "-O2 -fno-ipa-pure-const -fno-tree-dce";
const VALUES_PER_LINE: usize = 8;

/// A result type as C, if the harness can write it.
fn spelling(ty: &Type) -> Option<String> {
    let scalar = match ty {
        Type::Number(scalar) => scalar,
        Type::Pointer(_) => return Some("void *".into()),
        Type::Void => return Some("void".into()),
        _ => return None,
    };
    let integer = ["char", "short", "int", "long long", "__int128"].get(scalar.size.ilog2() as usize)?;
    Some(match (scalar.class, scalar.size) {
        (Class::Boolean, _) => "_Bool".into(),
        (Class::Float, 4) => "float".into(),
        (Class::Float, 8) => "double".into(),
        (Class::Float, _) => "long double".into(),
        (Class::Unsigned, _) => format!("unsigned {integer}"),
        _ => format!("{}{integer}", if scalar.size == 1 { "signed " } else { "" }),
    })
}

/// `None` for a number that no literal of C has.
fn literal(value: Term) -> Option<String> {
    let value = value.as_number()?.numerator();
    match i64::try_from(value) {
        Ok(i64::MIN) => Some(format!("-{}LL - 1", i64::MAX)),
        Ok(value) => Some(value.to_string()),
        Err(_) => u64::try_from(value).ok().map(|value| format!("{value}ULL")),
    }
}

fn is_from(function: &Function, input: &Picked) -> bool {
    input.name.strip_suffix("()") == Some(&function.name)
}

/// The body of a function that gives its inputs in order, and then those of the run's cycle again and again.
fn source(function: &Function, ty: &str, run: &Run) -> String {
    let count_in = |inputs: &[Picked]| inputs.iter().filter(|input| is_from(function, input)).count();
    let count = count_in(&run.inputs);
    let again = count_in(&run.inputs[..run.cycle.unwrap_or(run.inputs.len())]);
    if count == 0 {
        return if ty == "void" { String::new() } else { "  return 0;\n".into() };
    }
    let values = run.inputs.iter().filter(|input| is_from(function, input));
    let values: Vec<String> = values.map(|input| literal(input.value).unwrap_or_else(|| "0".into())).collect();
    let values = Vec::from_iter(values.chunks(VALUES_PER_LINE).map(|line| line.join(", "))).join(",\n    ");
    let after = if again < count { format!("next = {again}") } else { "return 0".into() };
    format!(
        "  static const {ty} values[] = {{ {values} }};\n  static int next;\n  \
         if (next == {count}) {after};\n  return values[next++];\n"
    )
}

/// The harness's definition of a function without a body, unless the library or the linker supplies it.
fn definition(context: &Context, function: &Function, run: &Run) -> Option<String> {
    let name = &function.name;
    let fails = "__builtin_abort();";
    let is_source = REPLACEABLE.contains(&name.as_str()) && run.inputs.iter().any(|input| is_from(function, input));
    match &function.provider {
        _ if context.rules.is_error(name) => return Some(format!("void {name}() {{ {fails} }}\n")),
        Provider::Verifier(Verifier::Assert) => {
            return Some(format!("void {name}(int holds) {{ if (!holds) {fails} }}\n"));
        }
        Provider::Verifier(Verifier::Assume) => {
            return Some(format!("void {name}(int holds) {{ if (!holds) __builtin_exit(0); }}\n"));
        }
        Provider::Verifier(Verifier::Nondet(_)) => {}
        Provider::Assembly => return None,
        _ if function.has(Trait::Exits) || (function.is_library() && !is_source) => return None,
        // A preprocessed file declares the library's own functions itself.
        _ if name.starts_with("__") && !name.starts_with("__VERIFIER_") => return None,
        _ if function.may_stop() => return Some(format!("void {name}() {{ __builtin_exit(0); }}\n")),
        _ => {}
    }
    spelling(&function.result).map(|ty| format!("{ty} {name}() {{\n{}}}\n", source(function, &ty, run)))
}

/// The file's `text`, and its `gaps`: what the run needs and the file cannot give it.
pub fn write(context: &Context, run: &Run, assumed: &Assumptions) -> Value {
    let program = &context.program;
    let mut parts = Vec::new();
    let mut defined = Vec::new();
    for function in program.functions.iter().filter(|function| function.body.is_none()) {
        if let Some(text) = definition(context, function, run) {
            defined.push(function);
            parts.push(text);
        }
    }

    let unwatched = (0..run.uninitialised.len()).filter(|position| !run.watched.contains(position));
    let mut uninitialised: Vec<&Picked> = unwatched.map(|position| &run.uninitialised[position]).collect();
    for object in
        program.globals.iter().filter(|global| global.linkage == Linkage::Elsewhere && global.ty.as_integer().is_some())
    {
        let found =
            uninitialised.extract_if(.., |picked| picked.name == object.name && picked.line == object.line).last();
        let value = found.and_then(|picked| literal(picked.value)).unwrap_or_else(|| "0".into());
        if let Some(ty) = spelling(&object.ty) {
            parts.push(format!("{ty} {} = {value};\n", object.name));
        }
    }

    let is_given = |input: &&Picked| {
        let fits = |function: &&std::sync::Arc<Function>| {
            function.result.as_integer().is_some_and(|ty| ty.holds(input.value).is_true())
        };
        literal(input.value).is_some() && defined.iter().any(|function| is_from(function, input) && fits(function))
    };
    let mut gaps = Set::default();
    if context.rules.entry != "main" {
        gaps.insert(format!("a call of `{}`", context.rules.entry));
    }
    for input in run.inputs.iter().filter(|input| !is_given(input)) {
        gaps.insert(format!("the input {} ({})", input.name, input.line));
    }
    gaps.extend(uninitialised.iter().map(|picked| format!("the uninitialised `{}` ({})", picked.name, picked.line)));
    if run.has_more_inputs {
        gaps.insert("the inputs after those that Saddle has followed".to_owned());
    }

    let (flags, effect) = match context.rules.property {
        _ if context.rules.forbids_overflow => (" -ftrapv -fsanitize=undefined -fno-sanitize-recover=all", "overflows"),
        Property::Termination => ("", "does not end"),
        _ => ("", "fails"),
    };
    let target = if program.layout.word == 4 { " -m32" } else { "" };
    let mut lacks: String = gaps.iter().map(|gap| format!("\n   This file cannot supply {gap}.")).collect();
    if context.rules.property == Property::Termination && assumed.has(&context.rules.no_overflow()) {
        lacks += &format!("\n   If a signed overflow ends the run, use: gcc{target} {OPTIMISING} PROGRAM.c THIS.c");
    }
    let head =
        format!("/* With these inputs the program {effect}: cc{target}{flags} PROGRAM.c THIS.c && ./a.out{lacks} */\n");
    json!({ "text": Vec::from_iter([head].into_iter().chain(parts)).join("\n"), "gaps": Vec::from_iter(gaps) })
}
