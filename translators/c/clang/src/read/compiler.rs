//! Runs clang on a source: where the library is, which flags it gets, and what its complaints become.

use std::borrow::Cow;
use std::env;
use std::path::{Path, PathBuf};

use super::libclang::{self, Diagnostic, TranslationUnit};
use saddle_input::{DataModel, Options, Source};
use saddle_translators::Error;

pub const CBMC_CLAUSES: [&str; 6] = [
    "__CPROVER_requires",
    "__CPROVER_ensures",
    "__CPROVER_assigns",
    "__CPROVER_frees",
    "__CPROVER_loop_invariant",
    "__CPROVER_decreases",
];

/// A folder that is on no disk. It holds the headers below.
const BUNDLED_FOLDER: &str = "/saddle-headers";

macro_rules! headers {
    ($($name:literal)*) => { &[$((concat!("/saddle-headers/", $name), include_bytes!(concat!("headers/", $name)))),*] };
}

/// These stand in for the C library's headers where the target has none.
const FALLBACK: &[(&str, &[u8])] = headers! {
    "alloca.h" "assert.h" "ctype.h" "errno.h" "inttypes.h" "malloc.h" "math.h" "stdio.h" "stdlib.h" "string.h"
    "time.h" "unistd.h" "sys/types.h"
};
/// glibc's headers for x86-64 serve i386 too, but for this list of the functions that i386 lacks.
const STUBS: (&str, &[u8]) = ("/saddle-headers/gnu/stubs-32.h", b"\n");

/// The headers that come with gcc, and that clang lacks or has with other contents.
const GCC_HEADERS: &[(&str, &[u8])] = headers! { "omp.h" "gcc/stdint.h" };
/// The flag that asks for gcc's `int_fastN_t`. It defines a macro, so that every compiler takes it.
pub const GCC_TYPES: &str = "-D__SADDLE_GCC_TYPES__";

/// The name of a header with the declarations that go in front of the source.
const PRELUDE: &str = "/saddle-headers/prelude.h";

/// Old benchmarks leave out headers or give `main` odd parameters, and what gcc has preprocessed names its own
/// floating types. Each flag mends the error beside it.
const LENIENCIES: &[(&str, &str)] = &[
    ("undeclared identifier 'NULL'", "-DNULL=((void *)0)"),
    ("undeclared identifier 'EXIT_SUCCESS'", "-DEXIT_SUCCESS=0"),
    ("undeclared identifier 'EXIT_FAILURE'", "-DEXIT_FAILURE=1"),
    ("undeclared identifier 'EOF'", "-DEOF=(-1)"),
    ("undeclared identifier 'CHAR_BIT'", "-DCHAR_BIT=__CHAR_BIT__"),
    ("type name '_Float32'", "-D_Float32=float"),
    ("type name '_Float32x'", "-D_Float32x=double"),
    ("type name '_Float64'", "-D_Float64=double"),
    ("type name '_Float64x'", "-D_Float64x=long double"),
    ("type name '_Float128'", "-D_Float128=__float128"),
    ("of 'main' (", "-ffreestanding"),
];

pub struct Compiled {
    pub unit: TranslationUnit,
    /// The name under which clang knows the source.
    pub name: String,
    pub has_fallback_headers: bool,
    pub warnings: Vec<Diagnostic>,
}

/// The libclang that reads C: the one that the environment names, the release archive's, or the build's.
pub fn library() -> Option<PathBuf> {
    if let Some(named) = env::var_os("SADDLE_LIBCLANG")
        && !named.is_empty()
    {
        return Some(named.into());
    }
    if let Ok(executable) = env::current_exe()
        && let Some(folder) = executable.parent()
    {
        let packed = folder.with_file_name("lib/saddle/libclang.so");
        if packed.is_file() {
            return Some(packed);
        }
    }
    option_env!("SADDLE_BUILT_LIBCLANG").map(PathBuf::from)
}

/// The folder whose `include` has the compiler's own headers: beside the library in the wheel and the archive, and
/// under `clang/VERSION` where LLVM is installed.
fn resource_folder(library: &Path) -> Option<PathBuf> {
    let folder = library.canonicalize().ok()?.parent()?.to_owned();
    let mut candidates = vec![folder.join("resource")];
    for clang in [folder.join("clang"), library.with_file_name("clang")] {
        if let Ok(versions) = clang.read_dir() {
            candidates.extend(versions.flatten().map(|version| version.path()));
        }
    }
    candidates.into_iter().find(|candidate| candidate.join("include/stddef.h").is_file())
}

/// Whether clang compiles an empty file with these flags. Without libclang, that is left for reading a file to report.
pub fn accepts(compiler_flags: &[String]) -> bool {
    let Some(library) = library().filter(|path| libclang::load(path).is_ok()) else { return true };
    let options = Options { compiler_flags: compiler_flags.to_vec(), ..Options::default() };
    let unit = TranslationUnit::parse(&[("empty.c", b"\n")], &flags(&library, &options));
    unit.is_some_and(|unit| unit.diagnostics().iter().all(|diagnostic| !diagnostic.is_error))
}

/// Loads libclang, and returns its path.
fn load_library() -> Result<PathBuf, Error> {
    let missing = |cause: &str| {
        let remedy = "install Saddle again, or set SADDLE_LIBCLANG to a libclang of version 17 or later";
        Error::unsupported(format!("C without libclang ({cause}); {remedy}"), None)
    };
    let path = library().ok_or_else(|| missing("this build has none"))?;
    libclang::load(&path).map_err(|cause| missing(&cause))?;
    Ok(path)
}

/// Parses a source. After an error that a flag, the bundled headers or an early declaration can mend, it tries again.
pub fn compile(source: &Source, options: &Options) -> Result<Compiled, Error> {
    let library = load_library()?;
    let path = source.path.as_ref().map_or("input.c".into(), |path| path.to_string_lossy());
    // clang would take such a name for a flag, or for a file of flags.
    let name = if path.starts_with(['-', '@']) { format!("./{path}") } else { path.into_owned() };
    let bytes = bytes(source);

    let mut flags = flags(&library, options);
    let mut has_fallback_headers = false;
    let mut prelude = String::new();
    loop {
        let fallback = if has_fallback_headers { FALLBACK } else { &[] };
        let files = [&[(name.as_str(), &*bytes), (PRELUDE, prelude.as_bytes()), STUBS], GCC_HEADERS, fallback].concat();
        let unit = TranslationUnit::parse(&files, &flags).ok_or_else(|| Error::Malformed {
            message: format!("clang cannot compile it with these flags: {}", options.compiler_flags.join(" ")),
            span: None,
        })?;
        let diagnostics = unit.diagnostics();
        let Some(error) = diagnostics.iter().find(|diagnostic| diagnostic.is_error) else {
            return Ok(Compiled { unit, name, has_fallback_headers, warnings: diagnostics });
        };

        let mends = |(fault, flag): &&(&str, &str)| error.message.contains(fault) && !has_flag(&flags, flag);
        if let Some((_, flag)) = LENIENCIES.iter().find(mends) {
            flags.push((*flag).to_owned());
        } else if !has_fallback_headers && lacks_library_header(error) {
            flags.extend(["-nostdlibinc", "-isystem", BUNDLED_FOLDER].map(str::to_owned));
            has_fallback_headers = true;
        } else if let Some(early) = early_declaration(error, &bytes).filter(|early| !prelude.contains(early)) {
            if prelude.is_empty() {
                flags.push(format!("--include={PRELUDE}"));
            }
            prelude += &early;
        } else {
            let mut offset = error.position.offset;
            // In a code page each character is one byte.
            if bytes.len() != source.text.len()
                && let Some((start, _)) = source.text.char_indices().nth(offset)
            {
                offset = start;
            }
            return Err(complaint(error, &name, offset, has_fallback_headers));
        }
    }
}

/// The text to compile. A compiler takes the bytes of a string as they are, so a file in a code page goes back to it.
pub fn bytes(source: &Source) -> Cow<'_, [u8]> {
    let stored = || std::fs::read(source.path.as_ref().filter(|path| path.is_file())?).ok();
    let is_code_page = |stored: Vec<u8>| !stored.contains(&0) && std::str::from_utf8(&stored).is_err();
    if !source.text.is_ascii() && stored().is_some_and(is_code_page) {
        encoding_rs::WINDOWS_1252.encode(&source.text).0
    } else {
        source.text.as_bytes().into()
    }
}

fn has_flag(flags: &[String], wanted: &str) -> bool {
    flags.iter().any(|flag| flag == wanted)
}

/// All of clang's arguments but the file's name.
fn flags(library: &Path, options: &Options) -> Vec<String> {
    // Without warnings, implicit declarations, implicit `int` and loose pointer conversions are no errors.
    let mut flags = vec!["-xc", "-std=gnu17", "-Wno-everything", "-Wunknown-attributes", "-fno-spell-checking"];
    flags.extend(["-ferror-limit=1", "-fbracket-depth=1024"]);
    if options.data_model == Some(DataModel::Ilp32) {
        flags.push("--target=i386-linux-gnu");
    }
    if uses_host_headers(&options.compiler_flags) {
        flags.extend(["-idirafter", "/usr/include/x86_64-linux-gnu"]);
    }

    let mut flags: Vec<String> = flags.into_iter().map(str::to_owned).collect();
    let resources = resource_folder(library);
    if let Some(folder) = &resources {
        flags.push(format!("-resource-dir={}", folder.display()));
    }
    // CBMC's clauses are no C. `contracts` reads them from the text.
    flags.extend(CBMC_CLAUSES.map(|clause| format!("-D{clause}(...)=")));
    for folder in &options.include_folders {
        flags.extend(["-I".to_owned(), folder.display().to_string()]);
    }
    flags.extend(options.defines.iter().filter(|define| !define.is_empty()).map(|define| format!("-D{define}")));
    add_build_flags(&mut flags, &options.compiler_flags);

    // These come last, so that the headers of the build are found first.
    let searches_standard_folders = !has_flag(&flags, "-nostdinc");
    if has_flag(&flags, GCC_TYPES) && searches_standard_folders {
        flags.extend(["-isystem".into(), format!("{BUNDLED_FOLDER}/gcc")]);
    }
    // For some targets, this flag makes clang forget the compiler's headers too.
    if has_flag(&flags, "-nostdlibinc")
        && searches_standard_folders
        && let Some(folder) = &resources
    {
        flags.extend(["-isystem".into(), folder.join("include").display().to_string()]);
    }
    flags.extend(["-idirafter", BUNDLED_FOLDER].map(str::to_owned));
    flags
}

/// Adds the flags with which the user's build compiles the file.
fn add_build_flags(flags: &mut Vec<String>, build_flags: &[String]) {
    // The build's warnings do not concern Saddle, and `-w` would hide the attributes that clang ignores.
    let is_warning =
        |flag: &str| (flag.starts_with("-W") && !flag.starts_with("-Wp,")) || flag.starts_with("-pedantic");
    let mut given = build_flags.iter().filter(|flag| !is_warning(flag) && *flag != "-w").cloned();
    while let Some(flag) = given.next() {
        match flag.as_str() {
            "-Xclang" => flags.extend([flag].into_iter().chain(given.next())),
            // The driver would take a precompiled header that lies beside it, which another compiler may have made.
            "-include" => flags.extend(["-Xclang".into(), flag, "-Xclang".into()].into_iter().chain(given.next())),
            _ => flags.push(flag),
        }
    }
}

/// Debian keeps the headers for x86-64 in a folder that clang only searches for that very target. They serve i386 too.
fn uses_host_headers(flags: &[String]) -> bool {
    let joined = flags.iter().filter_map(|flag| flag.strip_prefix("--target="));
    let separate = flags.windows(2).filter(|pair| pair[0] == "-target").map(|pair| pair[1].as_str());
    let is_x86_linux = |target: &str| target.contains("86") && target.contains("linux");
    let has_other_headers = |flag: &String| flag.starts_with("-nostd") && flag.ends_with("inc");
    joined.chain(separate).all(is_x86_linux) && !flags.iter().any(has_other_headers)
}

/// Whether the error is about a missing header of the C library, so that the bundled headers may help.
fn lacks_library_header(error: &Diagnostic) -> bool {
    let missing = error.message.strip_prefix('\'').and_then(|rest| rest.split_once("' file not found"));
    let is_standard = |name: &str| FALLBACK.iter().any(|(path, _)| path[BUNDLED_FOLDER.len() + 1..] == *name);
    missing.is_some_and(|(name, _)| error.is_in_system_header || is_standard(name))
}

/// gcc lets a function be called first, and defined as `void` later. This declaration makes clang agree.
fn early_declaration(error: &Diagnostic, text: &[u8]) -> Option<String> {
    let function = error.message.strip_prefix("conflicting types for '")?.strip_suffix('\'')?;
    let before_name = text.get(..error.position.offset)?.trim_ascii_end();
    if before_name.ends_with(b"void") { Some(format!("void {function}();\n")) } else { None }
}

/// clang's error as Saddle's. `offset` is its place in the source's text, if it is in the file `name`.
fn complaint(
    Diagnostic { message, position, .. }: &Diagnostic,
    name: &str,
    offset: usize,
    has_fallback_headers: bool,
) -> Error {
    let note =
        if has_fallback_headers { " (the target has no C library headers here, and Saddle's own are few)" } else { "" };
    let message = match position.file.as_str() {
        file if file == name => {
            return Error::malformed(format!("{message}{note}"), offset..offset + 1);
        }
        "" => format!("{message}{note}"),
        file => format!("{file}:{}:{}: {message}{note}", position.line, position.column),
    };
    Error::Malformed { message, span: None }
}

pub fn is_little_endian(triple: &str) -> bool {
    let processor = triple.split('-').next().unwrap_or_default();
    let families =
        ["x86", "i386", "i486", "i586", "i686", "aarch64", "arm", "thumb", "riscv", "avr", "msp430", "xtensa"];
    families.iter().any(|family| processor.starts_with(family))
        && !processor.contains("eb")
        && !processor.ends_with("be")
}
