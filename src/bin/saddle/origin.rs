//! What a certificate records of the input that it is about.

use saddle_input::{Format, Options, Source};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::input::Input;

#[derive(Serialize, Deserialize)]
pub struct Origin {
    /// The release that wrote it.
    pub saddle: String,
    pub format: String,
    /// Tells a changed text from the same one. It is no defence against forgery, and nothing is accepted on it.
    pub digest: String,
    pub options: Options,
}

/// FNV-1a of the text, whose encoding and line ends have been undone.
pub fn digest(source: &Source) -> String {
    let step = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    format!("{:016x}", source.text.bytes().fold(0xcbf2_9ce4_8422_2325, step))
}

/// Whether a compiler flag only says how the program is read. Others could write files or load code.
pub fn only_affects_meaning(flag: &str) -> bool {
    let reads = [
        "-D",
        "-U",
        "-I",
        "-O",
        "-g",
        "-std=",
        "-ansi",
        "-pthread",
        "-nostdinc",
        "-nostdlibinc",
        "--target=",
        "--sysroot=",
    ];
    let searches = ["-include", "-imacros", "-isystem", "-iquote", "-idirafter"].contains(&flag);
    let is_switch =
        flag.starts_with("-f") && !flag.contains('=') && !flag.contains("module") && !flag.contains("trace");
    let is_machine = flag.starts_with("-m") && !flag.starts_with("-mllvm") && !flag.starts_with("-module");
    let is_warning = flag == "-w" || flag.starts_with("-pedantic") || (flag.starts_with("-W") && !flag.contains(','));
    let is_operand = !flag.starts_with(['-', '@']);
    reads.iter().any(|start| flag.starts_with(start)) || searches || is_switch || is_machine || is_warning || is_operand
}

impl Origin {
    pub fn of(Input { source, format, options }: &Input) -> Origin {
        let (saddle, format) = (env!("CARGO_PKG_VERSION").to_owned(), format.name().to_owned());
        Origin {
            saddle,
            format,
            digest: digest(source),
            options: Options { controller: false, harness: false, ..options.clone() },
        }
    }

    pub fn to_json(&self) -> Value {
        serde_json::to_value(self).unwrap_or_default()
    }

    pub fn format(&self) -> Option<Format> {
        Format::of_name(&self.format)
    }
}

/// The flags that choose these options.
pub fn flags(options: &Options) -> Vec<String> {
    let members = |options: &Options| serde_json::to_value(options).unwrap_or_default();
    let chosen = members(options);
    let defaults = members(&Options::default());

    let mut words = Vec::new();
    for name in ["property", "semantics", "data_model", "signed_overflow", "entry", "error_function"] {
        let is_implied_by_formula = name == "property" && options.formula.is_some();
        if let Some(value) = chosen[name].as_str()
            && chosen[name] != defaults[name]
            && !is_implied_by_formula
        {
            words.push(format!("--{} {value}", name.replace('_', "-")));
        }
    }
    if let Some(formula) = &options.formula {
        words.push(format!("--{} '{}'", options.property.name(), formula.replace('\'', r"'\''")));
    }
    words.extend(options.include_folders.iter().map(|folder| format!("-I {}", folder.display())));
    words.extend(options.defines.iter().map(|define| format!("-D {define}")));
    if !options.compiler_flags.is_empty() {
        words.push(format!("-- {}", options.compiler_flags.join(" ")));
    }
    words
}
