//! `saddle completions`, `saddle manual` and `saddle libclang`: what packaging needs.

use std::path::Path;

use clap_complete::Shell;

use crate::failure::Failure;
use crate::output;

pub fn completions(shell: Shell, mut definition: clap::Command) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut definition, "saddle", &mut script);
    output::print(&String::from_utf8_lossy(&script))
}

pub fn pages(folder: &Path, definition: clap::Command) -> Result<(), Failure> {
    let written = std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(definition, folder));
    written.map_err(|error| Failure::failed(format!("cannot write to {}: {error}", folder.display())))
}

pub fn libclang() -> Result<(), Failure> {
    let path = saddle_c_clang::libclang().ok_or_else(|| Failure::failed("this build has no libclang"))?;
    output::print(&path.display().to_string())
}
