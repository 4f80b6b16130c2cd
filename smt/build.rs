//! Finds Z3: the one the user names, or else the pinned PyPI wheel, fetched once into the user's data folder.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const VERSION: &str = "5.4.1.0";
const REQUIREMENT: &str = include_str!("z3-requirement.txt");
const HELP: &str = "Saddle needs Z3 5.3 or later. Either
  - install Python 3 with pip, so that the build can fetch the z3-solver wheel; or
  - set SADDLE_Z3_DIR to the folder that holds your libz3; or
  - build with `--features vendored`, which compiles Z3 and needs cmake and a C++ compiler.";

fn main() {
    println!("cargo:rerun-if-changed=z3-requirement.txt");
    println!("cargo:rerun-if-env-changed=SADDLE_Z3_DIR");
    if env::var_os("CARGO_FEATURE_VENDORED").is_some() || env::var_os("DOCS_RS").is_some() {
        return;
    }
    let folder = locate().unwrap_or_else(|cause| {
        eprintln!("error: {cause}\n\n{HELP}");
        std::process::exit(1)
    });
    println!("cargo:rerun-if-changed={}", folder.display());
    println!("cargo:rustc-link-search=native={}", folder.display());
    println!("cargo:folder={}", folder.display());
    link_for_cargo_test(&folder);
}

fn locate() -> Result<PathBuf, String> {
    if let Some(named) = env::var_os("SADDLE_Z3_DIR").map(PathBuf::from) {
        let found = [named.clone(), named.join("lib"), named.join("bin")].into_iter().find(|f| holds_z3(f));
        return found.ok_or_else(|| format!("SADDLE_Z3_DIR is {}, which holds no libz3", named.display()));
    }
    let home = data_folder()?.join(format!("z3-{VERSION}"));
    let folder = home.join("z3").join("lib");
    if !holds_z3(&folder) {
        fetch(&home)?;
    }
    Ok(folder)
}

fn holds_z3(folder: &Path) -> bool {
    ["libz3.so", "libz3.dylib"].iter().any(|name| folder.join(name).exists())
}

/// A folder that outlives the build, because an installed binary keeps loading Z3 from it.
fn data_folder() -> Result<PathBuf, String> {
    let set = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let base = set("XDG_DATA_HOME").or_else(|| set("HOME").map(|home| home.join(".local/share")));
    Ok(base.ok_or("neither XDG_DATA_HOME nor HOME is set, so there is nowhere to keep Z3")?.join("saddle"))
}

/// Unpacks beside `home` and renames, so that an interrupted or concurrent build never sees half a library.
fn fetch(home: &Path) -> Result<(), String> {
    let staging = home.with_extension(format!("part{}", std::process::id()));
    let requirement = out_dir().join("requirement.txt");
    fs::write(&requirement, REQUIREMENT).map_err(|e| format!("cannot write {}: {e}", requirement.display()))?;
    let pip = Command::new("python3")
        .args(["-m", "pip", "install", "--no-deps", "--no-compile", "--only-binary=:all:", "--require-hashes"])
        .arg("--target")
        .arg(&staging)
        .arg("-r")
        .arg(&requirement)
        .output()
        .map_err(|e| format!("cannot run python3: {e}"))?;
    if !pip.status.success() {
        return Err(format!("pip could not fetch z3-solver {VERSION}:\n{}", String::from_utf8_lossy(&pip.stderr)));
    }
    if let Err(error) = fs::rename(&staging, home) {
        let _ = fs::remove_dir_all(&staging);
        if !holds_z3(&home.join("z3").join("lib")) {
            return Err(format!("cannot create {}: {error}", home.display()));
        }
    }
    Ok(())
}

/// Cargo puts link folders under `target` on the loader's path, which serves the test binaries of every crate.
fn link_for_cargo_test(folder: &Path) {
    let out = out_dir();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with("libz3.") {
            let link = out.join(entry.file_name());
            let _ = fs::remove_file(&link);
            let _ = std::os::unix::fs::symlink(entry.path(), link);
        }
    }
    println!("cargo:rustc-link-search=native={}", out.display());
}

fn out_dir() -> PathBuf {
    env::var_os("OUT_DIR").expect("cargo sets OUT_DIR").into()
}
