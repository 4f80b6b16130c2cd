//! Finds libclang: the one the user names, or else the pinned PyPI wheel. It is loaded only when C is read, so a
//! build without it still serves every other format.

use std::env;
use std::path::{Path, PathBuf};

const REQUIREMENT: &str = include_str!("libclang-requirement.txt");

fn main() {
    println!("cargo:rerun-if-changed=libclang-requirement.txt");
    println!("cargo:rerun-if-env-changed=SADDLE_LIBCLANG");
    if env::var_os("DOCS_RS").is_some() {
        return;
    }
    match locate() {
        Ok(library) => {
            println!("cargo:rerun-if-changed={}", library.display());
            println!("cargo:rustc-env=SADDLE_BUILT_LIBCLANG={}", library.display());
        }
        Err(cause) => {
            // A file that does not exist counts as changed, so the next build tries again.
            println!("cargo:rerun-if-changed=libclang-is-missing");
            for line in cause.lines() {
                println!("cargo:warning={line}");
            }
            println!(
                "cargo:warning=Saddle cannot read C until SADDLE_LIBCLANG names a libclang of version 17 or later."
            );
        }
    }
}

fn locate() -> Result<PathBuf, String> {
    if let Some(named) = env::var_os("SADDLE_LIBCLANG").map(PathBuf::from) {
        let found = std::path::absolute(&named).ok().filter(|path| path.is_file());
        return found.ok_or_else(|| format!("SADDLE_LIBCLANG is {}, which is no file", named.display()));
    }
    let library = |home: &Path| home.join("clang/native").join(format!("libclang{}", env::consts::DLL_SUFFIX));
    saddle_wheel::unpacked("libclang", REQUIREMENT, |home| library(home).is_file()).map(|home| library(&home))
}
