//! Tells the binary where Z3 is, and from which commit it is built.

use std::path::Path;
use std::process::Command;

/// What the binary is made of. A change to any of these rebuilds it anyway.
const SOURCES: [&str; 10] =
    ["src", "input", "ir", "translators", "smt", "checker", "engines", "portfolio", "scan", "batch"];

fn main() {
    println!("cargo:rerun-if-changed=build.rs");
    // Z3 is beside the binary in a release archive, or else where the build found it.
    if let Ok(folder) = std::env::var("DEP_SADDLE_Z3_FOLDER") {
        let origin =
            if std::env::var("CARGO_CFG_TARGET_OS").as_deref() == Ok("macos") { "@loader_path" } else { "$ORIGIN" };
        println!("cargo:rustc-link-arg=-Wl,-rpath,{origin}/../lib/saddle");
        println!("cargo:rustc-link-arg=-Wl,-rpath,{folder}");
    }
    println!("cargo:rustc-env=SADDLE_COMMIT={}", packaged_commit().or_else(checked_out_commit).unwrap_or_default());
}

/// `cargo package` leaves the commit in a file.
fn packaged_commit() -> Option<String> {
    let record = std::fs::read_to_string(".cargo_vcs_info.json").ok()?;
    Some(record.split_once("\"sha1\"")?.1.split('"').nth(1)?.get(..12)?.into())
}

fn checked_out_commit() -> Option<String> {
    // A copy inside another project's repository must not take that project's commit.
    let commit = Path::new(".git").exists().then(|| git(&["rev-parse", "--short=12", "HEAD"]))??;
    let branch = git(&["symbolic-ref", "--quiet", "HEAD"]);
    let records = ["HEAD", "logs/HEAD"].into_iter().chain(branch.as_deref());
    let watched = records.filter_map(|name| git(&["rev-parse", "--git-path", name])).chain(SOURCES.map(String::from));
    watched.filter(|path| Path::new(path).exists()).for_each(|path| println!("cargo:rerun-if-changed={path}"));
    let changes = git(&[&["--no-optional-locks", "status", "--porcelain", "--"][..], &SOURCES].concat())?;
    Some(if changes.is_empty() { commit } else { commit + "-dirty" })
}

fn git(arguments: &[&str]) -> Option<String> {
    let output = Command::new("git").args(arguments).output().ok().filter(|output| output.status.success())?;
    Some(String::from_utf8_lossy(&output.stdout).trim().into())
}
