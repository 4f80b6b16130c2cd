//! Finds Z3: the one the user names, or else the pinned PyPI wheel, fetched once into the user's data folder.

use std::path::{Path, PathBuf};
use std::{env, fs};

const REQUIREMENT: &str = include_str!("z3-requirement.txt");
const HELP: &str = "Saddle needs Z3 5.3 or later. Either
  - install Python 3 with pip, so that the build can fetch the z3-solver wheel, which on ARM needs glibc 2.38; or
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
    let library = |home: &Path| home.join("z3").join("lib");
    saddle_wheel::unpacked("z3", REQUIREMENT, |home| holds_z3(&library(home))).map(|home| library(&home))
}

fn holds_z3(folder: &Path) -> bool {
    ["libz3.so", "libz3.dylib"].iter().any(|name| folder.join(name).exists())
}

/// Cargo puts link folders under `target` on the loader's path, which serves the test binaries of every crate.
fn link_for_cargo_test(folder: &Path) {
    let out = saddle_wheel::out_dir();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with("libz3.") {
            let link = out.join(entry.file_name());
            let _ = fs::remove_file(&link);
            let _ = std::os::unix::fs::symlink(entry.path(), link);
        }
    }
    println!("cargo:rustc-link-search=native={}", out.display());
}
