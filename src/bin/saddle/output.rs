//! Writing results, to standard output and to files.

use std::io::{ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::failure::Failure;

/// Prints text, ending its last line.
pub fn print(text: &str) -> Result<(), Failure> {
    let end = if text.is_empty() || text.ends_with('\n') { "" } else { "\n" };
    write_out(&[text.as_bytes(), end.as_bytes()])
}

fn write_out(parts: &[&[u8]]) -> Result<(), Failure> {
    let mut out = std::io::stdout().lock();
    let failure = |error: std::io::Error| match error.kind() {
        ErrorKind::BrokenPipe => Failure::ClosedPipe,
        _ => Failure::failed(format!("cannot write to standard output: {error}")),
    };
    for part in parts {
        out.write_all(part).map_err(failure)?;
    }
    out.flush().map_err(failure)
}

/// Writes a whole file or none of it. `-` is standard output.
pub fn save(path: &Path, text: &str) -> Result<(), Failure> {
    if path == Path::new("-") {
        return print(text);
    }
    save_bytes(path, text.as_bytes())
}

/// The same for content in any encoding, to which nothing is added.
pub fn save_bytes(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    if path == Path::new("-") {
        return write_out(&[bytes]);
    }
    let write = || {
        // Renaming would replace a device, a pipe or a link instead of writing to it.
        if path.symlink_metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return std::fs::write(path, bytes);
        }
        let mut file =
            tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o666)).tempfile_in(folder_of(path))?;
        file.write_all(bytes)?;
        file.persist(path).map(drop).map_err(|error| error.error)
    };
    write().map_err(|error| Failure::failed(format!("cannot write {}: {error}", path.display())))
}

/// Refuses, before any work is done, an output that has no folder or that is the input.
pub fn check_target(path: &Path, input: &Path) -> Result<(), Failure> {
    if !folder_of(path).is_dir() {
        return Err(Failure::input(format!("cannot write {}: its folder does not exist", path.display())));
    }
    if path.canonicalize().is_ok_and(|target| input.canonicalize().is_ok_and(|source| source == target)) {
        return Err(Failure::input(format!("{} is an input, so it cannot be an output too", path.display())));
    }
    Ok(())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
