//! The results file of a running batch. It grows by whole rows, and belongs to one batch at a time.

use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use saddle_input::decode;

use super::{Row, columns};
use crate::Error;
use crate::suite::folder_of;

/// What to do with a file that is there already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Existing {
    Refuse,
    Resume,
    Overwrite,
}

pub struct Journal {
    path: PathBuf,
    file: File,
}

impl Journal {
    /// Opens the file, and returns the rows that it keeps.
    pub fn open(path: &Path, existing: Existing) -> Result<(Journal, Vec<Row>), Error> {
        let failed = |error| Error::writing(path, error);
        let is_stream = path.metadata().is_ok_and(|metadata| !metadata.is_file());
        let mut options = OpenOptions::new();
        options.read(!is_stream).append(true).create(true).create_new(existing == Existing::Refuse && !is_stream);
        let file = options.open(path).map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => Error::in_file(path, "it exists; go on with --resume, or pass --overwrite"),
            _ => failed(error),
        })?;
        let mut journal = Journal { path: path.into(), file };
        let mut bytes = Vec::new();
        if !is_stream {
            lock(&journal.file).map_err(|_| Error::in_file(path, "another batch is writing to it"))?;
            if existing == Existing::Overwrite {
                journal.file.set_len(0).map_err(failed)?;
            }
            journal.file.read_to_end(&mut bytes).map_err(failed)?;
        }
        if bytes.is_empty() {
            journal.file.write_all(columns::render(&[]).as_bytes()).map_err(failed)?;
            return Ok((journal, Vec::new()));
        }
        let (header, rows) = columns::parse(&decode(&bytes)).map_err(|cause| Error::in_file(path, cause))?;
        if let Some(added) = header.iter().find(|name| !name.is_empty() && !columns::names().any(|own| own == *name)) {
            return Err(Error::in_file(path, format!("resuming would lose its column {added:?}; remove that first")));
        }
        // New rows can follow neither a row that was cut short, nor a spreadsheet's separators and encoding.
        let clean = columns::render(&rows);
        if clean.as_bytes() != bytes {
            journal.replace(&clean).map_err(failed)?;
        }
        Ok((journal, rows))
    }

    pub fn append(&mut self, row: &Row) -> Result<(), Error> {
        self.file.write_all(columns::line(row).as_bytes()).map_err(|error| Error::writing(&self.path, error))
    }

    fn replace(&mut self, text: &str) -> io::Result<()> {
        let target = self.path.canonicalize()?;
        let mut fresh = tempfile::NamedTempFile::new_in(folder_of(&target))?;
        lock(fresh.as_file())?;
        fresh.as_file().set_permissions(self.file.metadata()?.permissions())?;
        fresh.write_all(text.as_bytes())?;
        self.file = fresh.persist(target)?;
        Ok(())
    }
}

/// Fails only when another process holds the lock, since some network file systems have no locks.
fn lock(file: &File) -> io::Result<()> {
    // SAFETY: the descriptor is open.
    let refused = unsafe { libc::flock(file.as_raw_fd(), libc::LOCK_EX | libc::LOCK_NB) } != 0;
    match io::Error::last_os_error() {
        error if refused && error.kind() == ErrorKind::WouldBlock => Err(error),
        _ => Ok(()),
    }
}
