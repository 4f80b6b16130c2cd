//! Decides who gives a function without a body its meaning: a verifier, the C library, or unknown code.
//!
//! The models of the C library are parsed from `library.txt`, whose first lines explain its columns.

use std::sync::LazyLock;

use saddle_c_program::library::{Extent, Model, Rest, Returned, Trait, Use};
use saddle_c_program::{Class, Function, Layout, Provider, Type, Verifier};
use saddle_ir::Map;

/// One function of `library.txt`.
struct Entry {
    model: Model,
    /// Whether only the compiler has the function.
    is_builtin: bool,
}

/// The entries by their names.
static TABLE: LazyLock<Map<&str, Entry>> = LazyLock::new(|| {
    let rows = include_str!("library.txt").lines().filter(|row| !row.is_empty() && !row.starts_with('#'));
    rows.flat_map(parse_row).map(|entry| (entry.model.name, entry)).collect()
});

/// The functions that have a form `__NAME_chk` under `_FORTIFY_SOURCE`, with the positions of the arguments that it
/// adds.
const FORTIFIED: [(&str, &[usize]); 8] = [
    ("memcpy memmove mempcpy memset strncpy strncat read", &[3]),
    ("strcpy strcat stpcpy explicit_bzero", &[2]),
    ("printf vprintf", &[0]),
    ("fprintf vfprintf dprintf fgets fread", &[1]),
    ("sprintf vsprintf", &[1, 2]),
    ("snprintf vsnprintf", &[2, 3]),
    ("recv", &[3]),
    ("longjmp", &[]),
];

/// On a little-endian target, each of these functions is the builtin beside it.
const BYTE_ORDER: [(&str, &str); 4] =
    [("ntohs", "bswap16"), ("htons", "bswap16"), ("ntohl", "bswap32"), ("htonl", "bswap32")];

/// Who has declared a function.
#[derive(Clone, Copy)]
pub struct Declarers {
    pub system_header: bool,
    pub compiler: bool,
    /// Whether the build has a C library.
    pub is_hosted: bool,
}

/// A row has an entry for each of its names.
fn parse_row(row: &'static str) -> impl Iterator<Item = Entry> {
    let columns: Vec<&str> = row.split('|').collect();
    let result = parse_result(columns[1]);
    let (parameters, rest) = parse_parameters(columns[2]);
    let words = columns[3].split_whitespace();
    let is_builtin = words.clone().any(|word| word == "builtin");
    let traits = Vec::from_iter(words.filter(|word| *word != "builtin").map(parse_trait));

    columns[0].split_whitespace().map(move |name| {
        let model = Model { name, parameters: parameters.clone(), rest, result, traits: traits.clone() };
        Entry { model, is_builtin }
    })
}

fn position(digits: &str) -> usize {
    digits.parse().expect("the table has a position here")
}

fn parse_result(column: &str) -> Returned {
    match column.trim() {
        "-" => Returned::Nothing,
        "n" => Returned::Number,
        "status" => Returned::Status,
        "char" => Returned::Character,
        "length" => Returned::Length,
        "first" => Returned::First,
        "into" => Returned::IntoFirst,
        "block" => Returned::Block,
        "foreign" => Returned::Foreign,
        bounded => Returned::Count(position(bounded.trim_start_matches("upto"))),
    }
}

fn parse_parameters(column: &str) -> (Vec<Use>, Option<Rest>) {
    let mut parameters = Vec::new();
    let mut rest = None;
    for word in column.split_whitespace() {
        match word {
            "print..." => rest = Some(Rest::Printed),
            "scan..." => rest = Some(Rest::Scanned),
            "any..." => rest = Some(Rest::Any),
            "n" => parameters.push(Use::Number),
            "z" => parameters.push(Use::Size),
            "r" => parameters.push(Use::Reads),
            "w" => parameters.push(Use::Writes(Extent::Unbounded)),
            "o" => parameters.push(Use::Writes(Extent::Object)),
            "end" => parameters.push(Use::StoresEnd),
            "deep" => parameters.push(Use::WritesDeep),
            "keep" => parameters.push(Use::Keeps),
            "stream" => parameters.push(Use::Stream),
            "callback" => parameters.push(Use::Callback),
            _ => parameters.push(Use::Writes(match word[1..].split_once('*') {
                Some((first, second)) => Extent::Product(position(first), position(second)),
                None => Extent::Count(position(&word[1..])),
            })),
        }
    }
    (parameters, rest)
}

fn parse_trait(word: &str) -> Trait {
    match word {
        "posix" => Trait::Posix,
        "exits" => Trait::Exits,
        "fails" => Trait::Fails,
        "copies" => Trait::Copies,
        "frees" => Trait::Frees,
        "state" => Trait::UsesState,
        "rewinds" => Trait::Rewinds,
        "consumes" => Trait::Consumes,
        "sends" => Trait::Sends,
        "splits" => Trait::Splits,
        "pipes" => Trait::Pipes,
        "closes" => Trait::Closes,
        "time" => Trait::TellsTime,
        "seeds" => Trait::Seeds,
        "signals" => Trait::MayExit,
        "concurrent" => Trait::Concurrent,
        "jumps" => Trait::Jumps,
        "twice" => Trait::ReturnsTwice,
        _ => unreachable!("the table has no trait `{word}`"),
    }
}

fn verifier(name: &str) -> Option<Verifier> {
    let sources = ["__VERIFIER_nondet_", "__CPROVER_nondet_", "__ESBMC_nondet_", "nondet_"];
    Some(match name {
        "reach_error" | "__VERIFIER_error" => Verifier::Error,
        "assert" | "sassert" | "__VERIFIER_assert" | "__CPROVER_assert" | "__ESBMC_assert" => Verifier::Assert,
        "assume_abort_if_not" | "__VERIFIER_assume" | "__CPROVER_assume" | "__ESBMC_assume" | "__SEA_assume" => {
            Verifier::Assume
        }
        "nondet" => Verifier::Nondet(String::new()),
        _ => Verifier::Nondet(sources.iter().find_map(|prefix| name.strip_prefix(prefix))?.to_owned()),
    })
}

/// The entry for a name, and the arguments that its form adds to those of the plain function.
fn lookup(name: &str) -> Option<(&'static Entry, &'static [usize])> {
    let prefixes = ["__builtin_", "__isoc99_", "__isoc23_", "_IO_"];
    let name = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
    if let Some(plain) = name.strip_prefix("__").and_then(|name| name.strip_suffix("_chk")) {
        let (_, added) = FORTIFIED.iter().find(|(names, _)| names.split(' ').any(|known| known == plain))?;
        return Some((TABLE.get(plain)?, added));
    }
    if let Some(entry) = TABLE.get(name) {
        return Some((entry, &[]));
    }
    // An entry such as `pthread_*` stands for a family of functions.
    let (family, _) = name.split_once('_')?;
    Some((TABLE.get(format!("{family}_*").as_str())?, &[]))
}

/// Whether a declaration has the standard's type. Old code declares ISO C's functions with other integer types, so the
/// test is lenient. It is strict for a name that ISO C leaves free, which may mean a function of the project.
fn fits(function: &Function, model: &Model, is_strict: bool, layout: &Layout) -> bool {
    let is_word = |ty: &Type, class| *ty == Type::number(class, layout.word);
    let result_fits = match model.result {
        _ if function.is_undeclared => true,
        Returned::First | Returned::IntoFirst | Returned::Block | Returned::Foreign => {
            function.result.is_pointer() || !is_strict
        }
        Returned::Count(_) if is_strict => is_word(&function.result, Class::Signed),
        _ => !function.result.is_pointer() && !function.result.is_aggregate(),
    };

    let Some(parameters) = &function.parameters else { return result_fits };
    let parameter_fits = |(ty, used): (&Type, &Use)| match used {
        Use::Size if is_strict => is_word(ty, Class::Unsigned),
        Use::Size | Use::Number => matches!(ty, Type::Number(_)),
        _ => !matches!(ty, Type::Number(_)),
    };
    let count_fits = parameters.len() == model.parameters.len() || model.rest == Some(Rest::Any);
    result_fits && count_fits && parameters.iter().zip(&model.parameters).all(parameter_fits)
}

/// The provider of a function that the project does not define. For a fortified function, also the positions of the
/// arguments that its calls drop.
pub fn provider(function: &Function, declarers: Declarers, layout: &Layout) -> (Provider, &'static [usize]) {
    if let Some(verifier) = verifier(&function.name) {
        return (Provider::Verifier(verifier), &[]);
    }
    // C reserves the names that start with two underscores.
    let is_vouched = declarers.compiler || declarers.system_header || function.name.starts_with("__");

    if let Some((_, swap)) = BYTE_ORDER.iter().find(|(name, _)| *name == function.name)
        && declarers.system_header
        && layout.is_little_endian
    {
        return (Provider::Library { model: TABLE[swap].model.clone(), is_assumed: false }, &[]);
    }
    if let Some((Entry { model, is_builtin }, added)) = lookup(&function.name) {
        let is_strict = model.has(Trait::Posix) && !is_vouched;
        let is_meant = if *is_builtin {
            declarers.compiler
        } else if declarers.compiler || !added.is_empty() {
            true
        } else {
            (is_vouched || declarers.is_hosted) && fits(function, model, is_strict, layout)
        };
        if is_meant {
            return (Provider::Library { model: model.clone(), is_assumed: !is_vouched }, added);
        }
    }

    match declarers {
        Declarers { compiler: true, .. } => (Provider::Compiler, &[]),
        Declarers { system_header: true, .. } => (Provider::System, &[]),
        _ => (Provider::Project, &[]),
    }
}

#[cfg(test)]
mod tests {
    use saddle_c_program::Line;

    use super::*;

    const BY_HAND: Declarers = Declarers { system_header: false, compiler: false, is_hosted: true };

    fn declared(name: &str, result: Type, parameters: &[Type], declarers: Declarers) -> Provider {
        let function =
            Function { parameters: Some(parameters.to_vec()), ..Function::new(name, &result, Line::default()) };
        provider(&function, declarers, &Layout { word: 8, ..Layout::default() }).0
    }

    #[test]
    fn every_count_names_a_number() {
        for Entry { model, .. } in TABLE.values() {
            let mut counts = if let Returned::Count(count) = model.result { vec![count] } else { Vec::new() };
            for used in &model.parameters {
                match *used {
                    Use::Writes(Extent::Count(count)) => counts.push(count),
                    Use::Writes(Extent::Product(first, second)) => counts.extend([first, second]),
                    _ => {}
                }
            }
            assert!(
                counts.iter().all(|count| matches!(model.parameters[*count], Use::Number | Use::Size)),
                "{model:?}"
            );
        }
    }

    #[test]
    fn a_name_of_posix_needs_its_exact_type() {
        let (size, count) = (Type::number(Class::Unsigned, 8), Type::number(Class::Signed, 8));
        let standard = [Type::INT, Type::Void.pointer(), size];
        assert!(matches!(
            declared("read", count.clone(), &standard, BY_HAND),
            Provider::Library { is_assumed: true, .. }
        ));
        assert_eq!(declared("read", Type::INT, &standard, BY_HAND), Provider::Project);
        assert_eq!(declared("send", count.clone(), &standard, BY_HAND), Provider::Project);
        assert_eq!(declared("read", count, &standard, Declarers { is_hosted: false, ..BY_HAND }), Provider::Project);
    }

    #[test]
    fn a_fortified_form_is_the_plain_one() {
        let (Entry { model, .. }, added) = lookup("__builtin___snprintf_chk").unwrap();
        assert_eq!((model.name, added), ("snprintf", &[2, 3][..]));
    }
}
