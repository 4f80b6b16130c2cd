//! The results file of a running batch. It grows by whole rows, and belongs to one batch at a time.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use saddle_input::decode;

use super::columns;
use super::row::Row;
use crate::error::Error;
use crate::paths::folder_of;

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
        // A pipe or a device, such as `/dev/stdout`, is only written to.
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
        if let Some(added) =
            header.iter().find(|name| !name.is_empty() && !columns::names().any(|known| known == *name))
        {
            return Err(Error::in_file(path, format!("resuming would lose its column {added:?}; remove that first")));
        }
        // The file is rewritten if its last row was cut short, or a spreadsheet changed its separators or encoding.
        // Otherwise the new rows would not match the old ones.
        let clean = columns::render(&rows);
        if clean.as_bytes() != bytes {
            journal.replace(&clean).map_err(failed)?;
        }
        Ok((journal, rows))
    }

    pub fn append(&mut self, row: &Row) -> Result<(), Error> {
        self.file.write_all(columns::line(row).as_bytes()).map_err(|error| Error::writing(&self.path, error))
    }

    /// Puts a new file in the place of the old one in one step, so that a kill loses no row.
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
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(ErrorKind::WouldBlock.into()),
        Ok(()) | Err(TryLockError::Error(_)) => Ok(()),
    }
}
