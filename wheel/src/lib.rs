//! For build scripts: fetches a PyPI wheel, pinned by version and hash, once into the user's data folder.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// The folder in which the wheel of a requirement is unpacked. Its name is `name`, a dash and the version.
/// `is_whole` tells whether a folder holds the wheel already.
pub fn unpacked(name: &str, requirement: &str, is_whole: impl Fn(&Path) -> bool) -> Result<PathBuf, String> {
    let pin = requirement.split_whitespace().next().and_then(|pin| pin.split_once("=="));
    let (package, version) = pin.expect("a requirement starts with its package and version");
    let home = data_folder()?.join(format!("{name}-{version}"));
    if is_whole(&home) {
        return Ok(home);
    }
    // Unpacking beside `home` and renaming keeps an interrupted or concurrent build from seeing half a library.
    let staging = home.with_extension(format!("part{}", std::process::id()));
    let file = out_dir().join("requirement.txt");
    fs::write(&file, requirement).map_err(|e| format!("cannot write {}: {e}", file.display()))?;
    let pip = Command::new("python3")
        .args(["-m", "pip", "install", "--no-deps", "--no-compile", "--only-binary=:all:", "--require-hashes"])
        .arg("--target")
        .arg(&staging)
        .arg("-r")
        .arg(&file)
        .output()
        .map_err(|e| format!("cannot run python3: {e}"))?;
    if !pip.status.success() {
        return Err(format!("pip could not fetch {package} {version}:\n{}", String::from_utf8_lossy(&pip.stderr)));
    }
    if let Err(error) = fs::rename(&staging, &home) {
        let _ = fs::remove_dir_all(&staging);
        if !is_whole(&home) {
            return Err(format!("cannot create {}: {error}", home.display()));
        }
    }
    Ok(home)
}

/// The folder for what a build script writes.
pub fn out_dir() -> PathBuf {
    env::var_os("OUT_DIR").expect("cargo sets OUT_DIR").into()
}

/// A folder that outlives the build, because an installed binary keeps loading its libraries from it.
fn data_folder() -> Result<PathBuf, String> {
    let set = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let base = set("XDG_DATA_HOME").or_else(|| set("HOME").map(|home| home.join(".local/share")));
    Ok(base.ok_or("neither XDG_DATA_HOME nor HOME is set, so there is nowhere to keep a library")?.join("saddle"))
}
