//! From a build's command to the flags with which clang reads a file. Each flag is passed on, or known to be harmless,
//! or named in a warning.

use std::collections::{BTreeMap, BTreeSet};
use std::env::consts::{ARCH, OS};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::flags::{self, Effect, Flag, last_value};
use super::paths::{has_extension, shown_name};
use super::toolchain::{Toolchain, program_name};

/// A compiler's command line.
pub struct Command {
    pub compiler: String,
    pub flags: Vec<Flag>,
    /// Where it runs.
    pub directory: PathBuf,
}

/// How clang reads a file. The paths hold where Saddle runs.
#[derive(Clone)]
pub struct Invocation {
    pub flags: Vec<String>,
    pub target: String,
}

/// What the commands of one scan share.
#[derive(Default)]
pub struct Invocations {
    /// The flags after `--`.
    user_flags: Vec<Flag>,
    /// The headers that the build precompiles, by their names.
    pub precompiled: BTreeMap<OsString, PathBuf>,
    pub warnings: BTreeSet<String>,
    toolchains: BTreeMap<PathBuf, Toolchain>,
    /// For a target and some flags, the positions of the flags that clang rejects.
    rejections: BTreeMap<Vec<String>, Option<BTreeSet<usize>>>,
}

impl Invocations {
    pub fn new(user_words: &[String]) -> Result<Invocations, String> {
        let mut invocations = Invocations::default();
        let flags = flags::parse(user_words, Path::new("."))?;
        invocations.user_flags = invocations.select(&flags, Path::new("."), true)?;
        Ok(invocations)
    }

    /// For a file that no command names.
    pub fn without_command(&mut self) -> Result<Invocation, String> {
        self.complete(&Toolchain::default(), Vec::new())
    }

    pub fn of(&mut self, Command { compiler, flags, directory }: &Command) -> Result<Invocation, String> {
        let place = if compiler.contains('/') { directory.join(compiler) } else { compiler.into() };
        let toolchain = self.toolchains.entry(place).or_insert_with(|| {
            Toolchain::find(compiler, directory).unwrap_or_else(|| {
                self.warnings.insert(format!(
                    "Saddle does not know the compiler `{}`; unless it compiles for this machine, name its target \
                    with `-- --target=TRIPLE`",
                    program_name(compiler)
                ));
                Toolchain::default()
            })
        });
        let toolchain = toolchain.clone();
        let flags = self.select(flags, directory, false)?;
        self.complete(&toolchain, flags)
    }

    fn leave_out(&mut self, flag: &Flag, reason: &str) {
        self.warnings.insert(format!("the flag `{}` is left out: {reason}", flag.words().join(" ")));
    }

    /// The flags that are to reach clang.
    fn select(&mut self, flags: &[Flag], directory: &Path, is_from_user: bool) -> Result<Vec<Flag>, String> {
        let mut selected = Vec::new();
        for flag in flags {
            match flag.effect() {
                Effect::Input if flag.has_path() => match self.with_found_path(flag, flags, directory) {
                    // CMake names a precompiled header twice.
                    Some(found) if found.name == "-include" && selected.contains(&found) => {}
                    Some(found) => selected.push(found),
                    None => self.leave_out(flag, "the source of the precompiled header is not found"),
                },
                Effect::Unknown if flag.name == "-fopenmp" || flag.name.starts_with("-fopenmp=") => {
                    selected.push(Flag { name: "-D".into(), value: Some("_OPENMP=201511".into()) });
                    self.warnings.insert("`-fopenmp` only defines `_OPENMP`: loops are read as on one thread".into());
                }
                Effect::Input | Effect::Essential | Effect::Meaningful => selected.push(flag.clone()),
                Effect::Unknown if is_from_user => selected.push(flag.clone()),
                Effect::Unknown => self.leave_out(flag, "Saddle does not know it; after `--` it goes to clang"),
                Effect::Unsupported => return Err(format!("Saddle does not follow {}", flag.name)),
                Effect::LoadsCode => self.leave_out(flag, "a scan loads no code"),
                Effect::WritesFiles if is_from_user => self.leave_out(flag, "it would write a file"),
                Effect::Operand if is_from_user => self.leave_out(flag, "files go before `--`"),
                Effect::WritesFiles | Effect::Operand | Effect::Harmless => {}
            }
        }
        Ok(selected)
    }

    /// The flag with a path that holds where Saddle runs, and with its source in place of a precompiled header.
    fn with_found_path(&self, flag: &Flag, flags: &[Flag], directory: &Path) -> Option<Flag> {
        let resolve = |value: &str| match value.strip_prefix('=').or(value.strip_prefix("$SYSROOT")) {
            Some(rest) => {
                let root = last_value(flags, "-isysroot").or(last_value(flags, "--sysroot"));
                directory.join(root.unwrap_or("/")).join(rest.trim_start_matches('/'))
            }
            None => directory.join(value),
        };
        let value = flag.value.as_deref()?;
        let mut name = flag.name.as_str();
        let mut path = resolve(value);
        if name == "-include-pch" {
            if has_extension(&path, &["pch", "gch"]) {
                path.set_extension("");
            }
            if !path.is_file() {
                path = self.precompiled.get(path.file_name()?)?.clone();
            }
            name = "-include";
        } else if matches!(name, "-include" | "-imacros") && !path.is_file() {
            // Meson names a header of which only the precompiled form is on the search path.
            let mut folders = flags.iter().filter(|flag| flag.has_path()).filter_map(|flag| flag.value.as_deref());
            let is_on_search_path = folders.any(|folder| resolve(folder).join(value).is_file());
            match self.precompiled.get(path.file_name()?) {
                Some(source) if !is_on_search_path => path = source.clone(),
                _ => return Some(flag.clone()),
            }
        }
        Some(Flag { name: name.into(), value: Some(shown_name(path)) })
    }

    fn complete(&mut self, toolchain: &Toolchain, mut flags: Vec<Flag>) -> Result<Invocation, String> {
        flags.extend(self.user_flags.iter().cloned());
        let target = toolchain.target(&flags);
        let mut words: Vec<String> = target.iter().map(|target| format!("--target={target}")).collect();
        let (inputs, switches): (Vec<&Flag>, Vec<&Flag>) =
            flags.iter().partition(|flag| flag.effect() == Effect::Input);
        let question = words.iter().cloned().chain(switches.iter().flat_map(|flag| flag.words())).collect();
        let rejected = self.rejections.entry(question).or_insert_with(|| rejected(&words, &switches)).clone();
        let mut target = target.unwrap_or_else(|| format!("{ARCH}-{OS}"));
        let rejected = rejected.ok_or_else(|| format!("clang does not know the target {target}"))?;
        words.extend(toolchain.defaults(&flags));
        for (position, flag) in switches.iter().enumerate() {
            if !rejected.contains(&position) {
                words.extend(flag.words());
            } else if flag.effect() == Effect::Essential {
                return Err(format!("Saddle does not follow {} for {target}", flag.name));
            } else {
                self.leave_out(flag, &format!("clang does not take it for {target}"));
            }
        }
        for flag in inputs {
            match (flag.name.as_str(), &flag.value) {
                ("-target", _) => {}
                ("--sysroot", Some(root)) => words.push(format!("--sysroot={root}")),
                _ => words.extend(flag.words()),
            }
        }
        words.extend(toolchain.headers(&flags));
        let width = switches.iter().rfind(|flag| matches!(flag.name.as_str(), "-m16" | "-m32" | "-mx32" | "-m64"));
        target.extend(width.map(|flag| format!(" with {}", flag.name)));
        Ok(Invocation { flags: words, target })
    }
}

/// The positions of the flags that clang rejects, or `None` if it rejects the target.
fn rejected(target: &[String], switches: &[&Flag]) -> Option<BTreeSet<usize>> {
    let works_without = |left_out: &BTreeSet<usize>| {
        let kept = (0..switches.len()).filter(|position| !left_out.contains(position));
        let words: Vec<String> =
            target.iter().cloned().chain(kept.flat_map(|position| switches[position].words())).collect();
        words.is_empty() || saddle_c_clang::accepts(&words)
    };
    if works_without(&BTreeSet::new()) {
        return Some(BTreeSet::new());
    }
    let mut left_out: BTreeSet<usize> = (0..switches.len()).collect();
    if !works_without(&left_out) {
        return None;
    }
    // A flag may need a later one, as `-mabi=ilp32f` needs its `-march`. So each gets a second try.
    for position in (0..switches.len()).chain(0..switches.len()) {
        if left_out.remove(&position) && !works_without(&left_out) {
            left_out.insert(position);
        }
    }
    Some(left_out)
}
