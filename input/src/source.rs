//! Reads an input file, or standard input, as text. It detects the encoding and normalises the line ends.

use std::io::Read;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The largest file that is read.
const SIZE_LIMIT: u64 = 256 << 20;

#[derive(Clone, Debug)]
pub struct Source {
    /// The name for messages.
    pub name: String,
    /// Where the text came from, unless it was standard input or a string.
    pub path: Option<PathBuf>,
    /// Lines end in `\n` alone.
    pub text: String,
}

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("cannot read {0}: {1}")]
    Io(String, std::io::Error),
    #[error("{0} is empty")]
    Empty(String),
    #[error("{0} is larger than the limit of {limit} MB", limit = SIZE_LIMIT >> 20)]
    TooLarge(String),
}

impl Source {
    pub fn new(name: &str, text: &str) -> Source {
        Source { name: name.to_owned(), path: None, text: decode(text.as_bytes()) }
    }

    /// Reads a file that is not blank. `-` is standard input.
    pub fn read(path: &Path) -> Result<Source, ReadError> {
        if path == Path::new("-") {
            return Source::from_stream("standard input".to_owned(), std::io::stdin());
        }
        let name = path.display().to_string();
        let file = std::fs::File::open(path).map_err(|error| ReadError::Io(name.clone(), error))?;
        if file.metadata().is_ok_and(|metadata| metadata.len() > SIZE_LIMIT) {
            return Err(ReadError::TooLarge(name));
        }
        Ok(Source { path: Some(path.to_owned()), ..Source::from_stream(name, file)? })
    }

    /// Reads a stream that is not blank, to its end.
    pub fn from_stream(name: String, stream: impl Read) -> Result<Source, ReadError> {
        let mut bytes = Vec::new();
        match stream.take(SIZE_LIMIT + 1).read_to_end(&mut bytes) {
            Err(error) => return Err(ReadError::Io(name, error)),
            Ok(size) if size as u64 > SIZE_LIMIT => return Err(ReadError::TooLarge(name)),
            Ok(_) => {}
        }
        let text = decode(&bytes);
        if text.trim().is_empty() {
            return Err(ReadError::Empty(name));
        }
        Ok(Source { name, path: None, text })
    }

    /// The line of a byte offset, counted from 1. It takes time linear in the offset.
    pub fn line_of(&self, offset: usize) -> usize {
        self.text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1
    }
}

/// Text in UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark, and with any line ends.
pub fn decode(bytes: &[u8]) -> String {
    let encoding: &Encoding = match bytes {
        [0, second, ..] if *second != 0 => UTF_16BE,
        [first, 0, ..] if *first != 0 => UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    let (text, ..) = encoding.decode(bytes);
    // DOS marks the end of a file with Ctrl-Z.
    let text = text.trim_end_matches('\u{1a}');
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.to_owned() }
}
