//! The syntax of a compiler's command line, and what each flag is to a scan.

use std::collections::VecDeque;
use std::path::Path;

use saddle_input::{ReadError, Source};

// In these lists, a `*` at the end stands for any text. `-fx` and `-mx` stand for `-fno-x` and `-mno-x` too.

/// These take a path, as the next word or in the same one.
const PATHS: &str = "-I -isystem -iquote -idirafter -include -imacros -isysroot";
/// These take some other value in the same two ways.
const JOINABLE: &str = "-D -U -x";
/// These take the next word.
const SEPARATE: &str = "-o -MF -MT -MQ -MJ -Xlinker -Xassembler -mllvm -arch -L -l -T -u -z -e -B -A -F --param
    -aux-info -include-pch -dumpdir -dumpbase -dumpbase-ext -specs -wrapper -iprefix -iwithprefix -iwithprefixbefore
    -imultilib -iframework -ivfsoverlay -target --sysroot -load -plugin -add-plugin -plugin-arg-* -dependency-file
    -serialize-diagnostics -target-feature -gcc-toolchain --config";
/// Each long option with the usual flag for it. If that takes a value, the option has it after `=` or as the next word.
const LONG_OPTIONS: [(&str, &str); 19] = [
    ("--define-macro", "-D"),
    ("--undefine-macro", "-U"),
    ("--include-directory", "-I"),
    ("--include-directory-after", "-idirafter"),
    ("--include", "-include"),
    ("--imacros", "-imacros"),
    ("--language", "-x"),
    ("--output", "-o"),
    ("--target", "-target"),
    ("--sysroot", "--sysroot"),
    ("--specs", "-specs"),
    ("-specs", "-specs"),
    ("--std", "-std="),
    ("--optimize", "-O"),
    ("--ansi", "-ansi"),
    ("--trigraphs", "-trigraphs"),
    ("--no-standard-includes", "-nostdinc"),
    ("--signed-char", "-fsigned-char"),
    ("--unsigned-char", "-funsigned-char"),
];

/// These change types or the language, so no file is read without them.
const ESSENTIAL: &str = "-std=* -ansi -m16 -m32 -m64 -mx32 -mabi=* -mbig-endian -mlittle-endian -EB -EL -mdouble=*
    -mlong-double* -malign-double -mms-bitfields -fwrapv -fstrict-overflow -fsigned-char -funsigned-char -fshort-enums
    -fshort-wchar -fpack-struct* -trigraphs -undef -nostdinc -nostdlibinc";
/// These define macros, or allow more of the language.
const MEANINGFUL: &str = "-O* -m* -pthread -fms-extensions -fgnu89-inline -fbuiltin* -fasm -fdollars-in-identifiers
    -ffreestanding -fhosted -ffast-math -ffinite-math-only -fmath-errno -funsafe-math-optimizations -ffp-contract=*
    -ffp-model=* -frounding-math -fexcess-precision=* -fpic -fPIC -fpie -fPIE -fstack-protector* -fcf-protection*
    -fexceptions -fsanitize=address -fsanitize=thread -fsanitize=memory -fblocks -finline -fwrapv-pointer
    -fstrict-flex-arrays* -fgnuc-version=* -fdeclspec";
/// These change what a program means in a way that clang does not know.
const UNSUPPORTED: [&str; 13] = [
    "-m128bit-long-double",
    "-m96bit-long-double",
    "-fsingle-precision-constant",
    "-mabi=apcs-gnu",
    "-mabi=atpcs",
    "-mshort",
    "-funsigned-bitfields",
    "-fno-signed-bitfields",
    "-fsso-struct=big-endian",
    "-fsso-struct=little-endian",
    "-mint8",
    "-mlarge",
    "-fshort-double",
];
const LOADS_CODE: &str = "-fplugin* -fpass-plugin* -load -plugin* -add-plugin -wrapper -mllvm -B* -specs --config*
    -fmodule* -fimplicit-module* -fcxx-modules -module* -ivfsoverlay -cc1* --driver-mode*";
const WRITES_FILES: &str = "-o* -M* -save-temps* --save-temps* -save-stats* -ftime-trace* -fdump-* -fstack-usage
    -fcallgraph-info* -aux-info -dependency-* -serialize-diagnostics --serialize-diagnostics -fcrash-diagnostics*
    -fsave-optimization-record* -foptimization-record* -fproc-stat-report* -gen-* -emit-* --write-* -stats-file*
    --analyze -ftest-coverage --coverage";
/// These are about warnings, debugging, linking, or the code that is made for a program of the same meaning.
const HARMLESS: &str = "-W* -w -g* -c -S -v -pipe -pedantic* --pedantic* --all-warnings --extra-warnings --compile
    --debug -x -p -pg -s -L* -l* -T* -u -z -e -Xlinker -Xassembler -static* -shared* -rdynamic -pie -no-pie -nostdlib
    -nostartfiles -nodefaultlibs --param* -dumpdir -dumpbase* -Qunused-arguments -no-canonical-prefixes
    -fdiagnostics-* -fcolor-diagnostics -fansi-escape-codes -fmessage-length=* -fmax-errors=* -ferror-limit=* -fshow-*
    -fanalyzer -fpermissive -fsyntax-only -fpch-* -fdebug-* -ffile-prefix-map=* -fmacro-prefix-map=* -fvar-tracking*
    -fdwarf* -frecord-gcc-switches -frandom-seed=* -fident -fverbose-asm -fcanonical-system-headers -fuse-ld=*
    -ffunction-sections -fdata-sections -fcommon -fvisibility* -fplt -fsemantic-interposition -flto* -ffat-lto-objects
    -fuse-linker-plugin -fomit-frame-pointer -fasynchronous-unwind-tables -funwind-tables -fstack-clash-protection
    -fstack-check* -fconserve-stack -fstrict-aliasing -fdelete-null-pointer-checks -fstrict-volatile-bitfields
    -fallow-store-data-races -fsigned-bitfields -fzero-initialized-in-bss -fzero-call-used-regs* -fjump-tables
    -falign-* -fmin-function-alignment=* -funroll-* -finline-* -fpartial-inlining -ftree-* -fipa-* -fsched* -freorder-*
    -foptimize-* -fmerge-* -fvectorize -fslp-vectorize -fsplit-wide-types -fdefer-pop -fmove-loop-invariants -fgcse*
    -fpatchable-function-entry=* -fprofile-* -fcoverage-* -ffixed-r* -ffixed-x* -ftls-model=* -faddrsig -fintegrated-as
    -fsanitize=undefined -fsanitize-recover* -mtune=* -mthumb-interwork -mlongcalls -mlong-calls -mtext-section-literals
    -mrelax -msave-restore -msmall-data-limit=* -mcall-prologues -momit-leaf-frame-pointer -mred-zone -mfentry
    -mrecord-mcount -mindirect-branch* -mfunction-return=* -mharden-sls=* -mpreferred-stack-boundary=* -mskip-rax-setup
    -mstack-protector-guard* -mfp-ret-in-387 -mfix-* -mhwmult=* -msched-prolog -mdisable-hardware-atomics";
/// These files of `-specs` only choose libraries.
const HARMLESS_SPECS: [&str; 3] = ["nano.specs", "nosys.specs", "rdimon.specs"];

/// The most response files that one command may name.
const RESPONSE_FILE_LIMIT: usize = 64;

/// A flag in its usual spelling, or an operand.
#[derive(Clone, Debug, PartialEq)]
pub struct Flag {
    pub name: String,
    pub value: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// It names a macro, a header, a folder or the target.
    Input,
    Essential,
    Meaningful,
    Unsupported,
    LoadsCode,
    WritesFiles,
    Harmless,
    Operand,
    Unknown,
}

fn is_listed(list: &str, name: &str) -> bool {
    let matches = |entry: &str| entry.strip_suffix('*').map_or(entry == name, |start| name.starts_with(start));
    list.split_ascii_whitespace().any(matches)
}

impl Flag {
    pub fn has_path(&self) -> bool {
        self.name == "--sysroot" || self.name == "-include-pch" || is_listed(PATHS, &self.name)
    }

    pub fn effect(&self) -> Effect {
        let name = self.name.as_str();
        let positive = name.replacen("-fno-", "-f", 1).replacen("-mno-", "-m", 1);
        let value = self.value.as_deref().unwrap_or_default();
        match name {
            _ if !name.starts_with('-') => Effect::Operand,
            _ if self.has_path() => Effect::Input,
            // It swaps the library's functions for ones that differ only where a call has undefined behaviour.
            "-D" if value.split('=').next() == Some("_FORTIFY_SOURCE") => Effect::Harmless,
            "-D" | "-U" | "-target" => Effect::Input,
            "-specs" if HARMLESS_SPECS.contains(&value) => Effect::Harmless,
            // Intel's compilers name instruction sets in capitals, as in `-xAVX`.
            "-x" if value.starts_with(char::is_uppercase) => Effect::Unknown,
            _ if UNSUPPORTED.contains(&name) => Effect::Unsupported,
            _ if is_listed(LOADS_CODE, name) => Effect::LoadsCode,
            _ if is_listed(WRITES_FILES, name) => Effect::WritesFiles,
            _ if is_listed(ESSENTIAL, &positive) => Effect::Essential,
            _ if is_listed(HARMLESS, &positive) => Effect::Harmless,
            _ if is_listed(MEANINGFUL, &positive) => Effect::Meaningful,
            _ => Effect::Unknown,
        }
    }

    pub fn words(&self) -> Vec<String> {
        [self.name.clone()].into_iter().chain(self.value.clone()).collect()
    }
}

/// The value of the last flag of this name.
pub fn last_value<'a>(flags: &'a [Flag], name: &str) -> Option<&'a str> {
    flags.iter().rfind(|flag| flag.name == name)?.value.as_deref()
}

/// What follows this start in the last flag that has it.
pub fn last_suffix<'a>(flags: &'a [Flag], start: &str) -> Option<&'a str> {
    flags.iter().rev().find_map(|flag| flag.name.strip_prefix(start))
}

/// Reads the words after the compiler's name. `directory` is where the compiler would run.
pub fn parse(words: &[String], directory: &Path) -> Result<Vec<Flag>, String> {
    let mut words = unwrapped(words, directory)?;
    let mut flags = Vec::new();
    while let Some(word) = words.pop_front() {
        let (name, mut value) = split(&word);
        let takes_value = name == "-std=" || [PATHS, JOINABLE, SEPARATE].iter().any(|list| is_listed(list, name));
        if takes_value && value.is_none() {
            value = Some(words.pop_front().ok_or_else(|| format!("{word} lacks its value"))?);
        }
        flags.push(match (name, value) {
            ("-std=" | "-O", Some(value)) => Flag { name: format!("{name}{value}"), value: None },
            ("-x", Some(value)) if value.eq_ignore_ascii_case("host") => {
                Flag { name: "-march=native".into(), value: None }
            }
            (_, value) => Flag { name: name.into(), value },
        });
    }
    Ok(flags)
}

/// A word as the usual name of its flag, and the value that it holds.
fn split(word: &str) -> (&str, Option<String>) {
    let (start, value) = word.split_once('=').map_or((word, None), |(start, value)| (start, Some(value.to_owned())));
    if let Some((_, name)) = LONG_OPTIONS.iter().find(|(long, _)| *long == start) {
        return (name, value);
    }
    for name in PATHS.split(' ').chain(JOINABLE.split(' ')) {
        if let Some(value) = word.strip_prefix(name)
            && !value.is_empty()
            && word != "-include-pch"
        {
            return (name, Some(value.to_owned()));
        }
    }
    (word, None)
}

/// The words with the contents of response files, and without what only hands them on to a part of the compiler.
fn unwrapped(words: &[String], directory: &Path) -> Result<VecDeque<String>, String> {
    let mut waiting = VecDeque::from(words.to_vec());
    let mut plain = VecDeque::new();
    let mut for_preprocessor = Vec::new();
    let mut file_count = 0;
    while let Some(word) = waiting.pop_front() {
        if let Some(file) = word.strip_prefix('@') {
            file_count += 1;
            if file_count > RESPONSE_FILE_LIMIT {
                return Err(format!("{word} is one of more than {RESPONSE_FILE_LIMIT} response files"));
            }
            let text = match Source::read(&directory.join(file)) {
                Err(ReadError::Empty(_)) => continue,
                source => source.map_err(|error| error.to_string())?.text,
            };
            let contents = shlex::split(&text).ok_or_else(|| format!("{word} has an open quote"))?;
            waiting = contents.into_iter().chain(waiting).collect();
        } else if let Some(list) = word.strip_prefix("-Wp,") {
            for_preprocessor.extend(list.split(',').map(str::to_owned));
        } else if word == "-Xpreprocessor" {
            for_preprocessor.extend(waiting.pop_front());
        } else if word != "-Xclang" && word != "--" {
            plain.push_back(word);
        }
    }
    // The compilers put these last, so `-Wp,-UX -DX` leaves `X` undefined.
    plain.extend(for_preprocessor);
    Ok(plain)
}
