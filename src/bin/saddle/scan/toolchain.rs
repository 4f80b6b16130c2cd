//! What a compiler's name and place say of a program: the target, the defaults and the headers. It is never run.

use std::env;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use regex_lite::Regex;
use saddle_c_clang::GCC_TYPES;

use super::flags::{Flag, last_suffix, last_value};

/// These run the compiler that follows them.
const LAUNCHERS: [&str; 8] = ["ccache", "sccache", "distcc", "icecc", "buildcache", "gomacc", "env", "zig"];
/// The target, the driver and the major version, as in `arm-none-eabi-gcc-13.2.1`.
static NAME: LazyLock<Regex> = LazyLock::new(|| {
    let architecture =
        r"(?:arm|thumb|aarch64|riscv|powerpc|ppc|mips|sparc|loongarch)\w*|avr|msp430|xtensa|x86_64|i[3-6]86|s390x|m68k";
    let target = format!(r"(?:({architecture})(-[\w.-]+?)?-)?");
    let driver = r"(gcc|g\+\+|cc|c\+\+|clang|clang\+\+|armclang|icx|icc)";
    Regex::new(&format!(r"^{target}{driver}(?:-?(\d+)[\d.]*)?(?:-posix|-win32)?$")).expect("the pattern is well-formed")
});
/// Where toolchains keep the C library's headers, from the folder above their `bin`. `*` is the target.
const HEADER_FOLDERS: [&str; 5] =
    ["*/include", "*/sys-include", "lib/*/include", "*/libc/usr/include", "*/sysroot/usr/include"];

/// The default is a compiler for this machine, of which nothing else is known.
#[derive(Clone, Default)]
pub struct Toolchain {
    /// The target in its name.
    triple: Option<String>,
    is_gcc: bool,
    version: Option<u32>,
    /// The folder above its `bin`.
    prefix: Option<PathBuf>,
}

/// The name of a program, without its folder and without Windows' extension.
pub fn program_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path).trim_end_matches(".exe")
}

/// Divides a command into the compiler, which may stand behind launchers, and its arguments. The variables that name
/// folders of headers become flags.
pub fn split_command(words: &[String]) -> (&str, Vec<String>) {
    let mut rest = words;
    let mut is_in_env = false;
    let mut folders = Vec::new();
    while let [word, later @ ..] = rest {
        let setting = word.split_once('=').filter(|(name, _)| !name.contains(['/', '-']));
        if let Some((name @ ("CPATH" | "C_INCLUDE_PATH"), paths)) = setting {
            let flag = if name == "CPATH" { "-I" } else { "-isystem" };
            folders.extend(paths.split(':').flat_map(|path| [flag, if path.is_empty() { "." } else { path }]));
        }
        if LAUNCHERS.contains(&program_name(word)) {
            is_in_env = program_name(word) == "env";
        } else if setting.is_none() && !(is_in_env && word.starts_with('-')) {
            break;
        }
        let takes_value = matches!(word.as_str(), "-u" | "--unset" | "-C" | "--chdir");
        rest = later.get(usize::from(takes_value)..).unwrap_or_default();
    }
    let (compiler, arguments) = match rest {
        [compiler, arguments @ ..] if !compiler.starts_with('-') => (compiler.as_str(), arguments),
        arguments => ("cc", arguments),
    };
    (compiler, arguments.iter().map(String::as_str).chain(folders).map(str::to_owned).collect())
}

/// The file that a command would run, behind all links. A launcher that poses as the compiler looks further.
fn locate(compiler: &str, directory: &Path) -> Option<PathBuf> {
    let is_launcher = |path: &Path| LAUNCHERS.contains(&program_name(&path.to_string_lossy()));
    if compiler.contains('/') {
        let path = directory.join(compiler).canonicalize().ok()?;
        if !is_launcher(&path) {
            return Some(path);
        }
    }
    let folders = env::var_os("PATH")?;
    let candidates = env::split_paths(&folders).map(|folder| folder.join(program_name(compiler)));
    candidates.filter_map(|path| path.canonicalize().ok()).find(|path| !is_launcher(path))
}

fn is_host(triple: &str) -> bool {
    triple.split('-').next() == Some(env::consts::ARCH)
        && triple.contains(env::consts::OS)
        && [env::consts::OS, if cfg!(target_env = "musl") { "musl" } else { "gnu" }]
            .iter()
            .any(|end| triple.ends_with(end))
}

impl Toolchain {
    fn of_name(path: &str) -> Option<Toolchain> {
        let parts = NAME.captures(program_name(path))?;
        let rest = parts.get(2).map_or("", |rest| rest.as_str());
        Some(Toolchain {
            triple: parts.get(1).map(|architecture| format!("{}{rest}", architecture.as_str())),
            is_gcc: matches!(&parts[3], "gcc" | "g++" | "cc" | "c++"),
            version: parts.get(4).and_then(|version| version.as_str().parse().ok()),
            prefix: None,
        })
    }

    /// `None` stands for a compiler that Saddle does not know.
    pub fn find(compiler: &str, directory: &Path) -> Option<Toolchain> {
        let named = Toolchain::of_name(compiler);
        let Some(path) = locate(compiler, directory) else { return named };
        // A link such as `cc` says less than the file that it leads to. clang takes its target from the link.
        let mut toolchain = match (named, Toolchain::of_name(&path.to_string_lossy())) {
            (Some(named), Some(linked)) => Toolchain { triple: named.triple.or(linked.triple), ..linked },
            (named, linked) => named.or(linked)?,
        };
        toolchain.prefix = path.ancestors().nth(2).map(Path::to_owned);
        toolchain.version = toolchain.version.or_else(|| toolchain.installed_version());
        Some(toolchain)
    }

    /// gcc keeps its parts in `lib/gcc/TARGET/VERSION`.
    fn installed_version(&self) -> Option<u32> {
        let targets = self.prefix.as_ref()?.join("lib/gcc").read_dir().ok()?.flatten();
        let mut targets = targets.filter(|target| {
            let name = target.file_name().to_string_lossy().into_owned();
            self.triple.as_ref().map_or(is_host(&name), |triple| *triple == name)
        });
        let versions = targets.next()?.path().read_dir().ok()?.flatten();
        versions.filter_map(|version| version.file_name().to_str()?.split('.').next()?.parse().ok()).max()
    }

    fn foreign_triple<'a>(&'a self, flags: &'a [Flag]) -> Option<&'a str> {
        last_value(flags, "-target").or(self.triple.as_deref()).filter(|triple| !is_host(triple))
    }

    /// The target as clang names it, unless it is this machine.
    pub fn target(&self, flags: &[Flag]) -> Option<String> {
        let triple = self.foreign_triple(flags)?;
        let Some((architecture, rest)) = triple.split_once('-').filter(|(start, _)| start.starts_with("riscv")) else {
            return Some(triple.to_owned());
        };
        // One compiler for RISC-V serves both widths.
        let width = last_suffix(flags, "-march=rv").and_then(|name| name.get(..2));
        Some(format!("riscv{}-{rest}", width.unwrap_or(if architecture == "riscv64" { "64" } else { "32" })))
    }

    /// The flags that give clang this compiler's defaults. They go before the command's flags.
    pub fn defaults(&self, flags: &[Flag]) -> Vec<String> {
        if !self.is_gcc {
            return Vec::new();
        }
        let mut defaults = match self.version {
            Some(15..) => vec!["-std=gnu23"],
            Some(5..8) => vec!["-std=gnu11"],
            Some(..5) => vec!["-std=gnu89"],
            _ => Vec::new(),
        };
        let triple = self.foreign_triple(flags).unwrap_or_default();
        if !triple.is_empty() || flags.iter().any(|flag| flag.name == "-ffreestanding") {
            defaults.push(GCC_TYPES);
        }
        let is_bare_arm = triple.starts_with("arm") && (triple.ends_with("-eabi") || triple.ends_with("-eabihf"));
        let is_bare = is_bare_arm || triple.ends_with("-elf");
        if is_bare {
            defaults.extend(["-U__WINT_TYPE__", "-D__WINT_TYPE__=unsigned int"]);
        }
        if is_bare_arm || (is_bare && self.target(flags).is_some_and(|target| target.starts_with("riscv32"))) {
            defaults.extend(["-U__INT32_TYPE__", "-D__INT32_TYPE__=long int"]);
            defaults.extend(["-U__UINT32_TYPE__", "-D__UINT32_TYPE__=long unsigned int"]);
        }
        if is_bare_arm {
            if last_suffix(flags, "-mabi=").is_none_or(|abi| abi == "aapcs") {
                defaults.push("-fshort-enums");
            }
        } else if triple.starts_with("xtensa") {
            defaults.push("-funsigned-char");
            if is_bare {
                defaults.push("-fshort-wchar");
            }
        } else if triple.starts_with("msp430-") {
            defaults.extend(["-funsigned-char", "-U__WCHAR_TYPE__", "-D__WCHAR_TYPE__=long int"]);
        } else if triple == "msp430" {
            // This is the older port, mspgcc.
            defaults.push("-fsigned-char");
        } else if triple == "avr" {
            // A bit-field may cross a unit of its type. Nothing else changes, as all alignments are 1.
            defaults.push("-fpack-struct");
            // clang lacks this attribute, and would drop it.
            defaults.push("-D__progmem__=section(\".progmem\")");
        }
        defaults.into_iter().map(str::to_owned).collect()
    }

    /// The flags that put another target's headers in place of this machine's. They go after the command's flags.
    pub fn headers(&self, flags: &[Flag]) -> Vec<String> {
        let Some(triple) = self.foreign_triple(flags) else { return Vec::new() };
        if flags.iter().any(|flag| flag.name == "-nostdinc" || flag.name == "-nostdlibinc") {
            return Vec::new();
        }
        // The headers for x86-64 serve i386 too.
        if triple.split_once("86").is_some_and(|(start, rest)| start.len() == 2 && is_host(&format!("x86_64{rest}"))) {
            return Vec::new();
        }
        let folders: Vec<PathBuf> = match last_value(flags, "--sysroot").or(last_value(flags, "-isysroot")) {
            Some(root) => {
                let folders = [&format!("usr/include/{triple}"), "usr/include", "include"];
                folders.iter().map(|folder| Path::new(root).join(folder)).collect()
            }
            None => {
                let below = |prefix: &PathBuf| HEADER_FOLDERS.map(|folder| prefix.join(folder.replace('*', triple)));
                self.prefix.iter().flat_map(below).collect()
            }
        };
        let mut words = vec!["-nostdlibinc".to_owned()];
        for folder in folders.iter().filter(|folder| folder.is_dir()) {
            words.extend(["-idirafter".to_owned(), folder.display().to_string()]);
        }
        words
    }
}
