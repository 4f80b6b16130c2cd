//! Results of earlier scans, one file each, under a hash of all that they depend on. Lines are not part of that.

use std::path::PathBuf;

use regex_lite::Regex;
use saddle_scan::{FunctionId, Note, Unit};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::report::FunctionReport;

pub struct Cache {
    folder: PathBuf,
    /// Tells this build of Saddle from others.
    build: String,
    /// How a sentence starts to name a line.
    line_reference: Regex,
}

/// All that the result for one function depends on.
pub struct Fingerprint {
    /// The hash of the code alone, which stays the same with another timeout or another build of Saddle.
    pub key: String,
    settings: String,
    /// The lines that the result may name, in an order that the code fixes. A note's text is how a sentence names it.
    lines: Vec<Note>,
}

/// Each line of a stored result, with the line that it is today.
type Moves<'a> = [(&'a Note, &'a Note)];

pub fn digest(text: &str) -> String {
    Sha256::digest(text).iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn default_folder() -> Option<PathBuf> {
    let named = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(named("XDG_CACHE_HOME").or_else(|| Some(named("HOME")?.join(".cache")))?.join("saddle/scan"))
}

impl Fingerprint {
    pub fn of(unit: &Unit, function: FunctionId, settings: String) -> Fingerprint {
        let (text, lines) = saddle_scan::fingerprint(unit, function);
        Fingerprint { key: digest(&text), settings, lines }
    }
}

impl Cache {
    pub fn open(folder: PathBuf) -> std::io::Result<Cache> {
        std::fs::create_dir_all(&folder)?;
        let program = std::env::current_exe()?.metadata()?;
        let changed = program.modified()?.duration_since(std::time::UNIX_EPOCH).unwrap_or_default().as_secs();
        let build = format!("{} {} {changed}", env!("CARGO_PKG_VERSION"), program.len());
        let line_reference = Regex::new(r"line \d+( of )?").expect("the pattern is well-formed");
        Ok(Cache { folder, build, line_reference })
    }

    fn entry_name(&self, fingerprint: &Fingerprint) -> String {
        digest(&format!("{} {} {}", self.build, fingerprint.settings, fingerprint.key))
    }

    /// The stored result at today's lines, unless there is none or it is damaged.
    pub fn load(&self, fingerprint: &Fingerprint) -> Option<FunctionReport> {
        let name = self.entry_name(fingerprint);
        let text = std::fs::read_to_string(self.folder.join(&name)).ok()?;
        let (checksum, entry) = text.split_once('\n')?;
        if checksum != digest(&format!("{name} {entry}")) {
            return None;
        }
        let (mut function, old_lines): (Value, Vec<Note>) = serde_json::from_str(entry).ok()?;
        if old_lines != fingerprint.lines {
            self.relocate(&mut function, &Vec::from_iter(old_lines.iter().zip(&fingerprint.lines)));
        }
        serde_json::from_value(function).ok()
    }

    /// A result that was cut short is not kept. A failure to write only costs the next scan some time.
    pub fn store(&self, fingerprint: &Fingerprint, function: &FunctionReport) {
        if function.cutoff().is_some() {
            return;
        }
        let name = self.entry_name(fingerprint);
        let entry = serde_json::to_string(&(function, &fingerprint.lines)).expect("a report is plain data");
        let checksum = digest(&format!("{name} {entry}"));
        if let Err(failure) = crate::output::save(&self.folder.join(name), &format!("{checksum}\n{entry}")) {
            log::info!("{failure:?}");
        }
    }

    fn relocate(&self, value: &mut Value, moves: &Moves) {
        match value {
            Value::Array(items) => {
                for item in items {
                    self.relocate(item, moves);
                }
            }
            Value::Object(members) => {
                let is_here =
                    |old: &Note| members.get("file") == Some(&old.file.as_str().into()) && members["line"] == old.line;
                if let Some((_, new)) = moves.iter().find(|(old, _)| is_here(old)) {
                    (members["file"], members["line"]) = (new.file.as_str().into(), new.line.into());
                }
                for (_, member) in members.iter_mut().filter(|(name, _)| *name != "file") {
                    self.relocate(member, moves);
                }
            }
            Value::String(text) => *text = self.reworded(text, moves),
            _ => {}
        }
    }

    /// Updates each `line 7` or `line 7 of a.h` in a sentence.
    fn reworded(&self, text: &str, moves: &Moves) -> String {
        let mut result = String::new();
        let mut done = 0;
        for found in self.line_reference.find_iter(text) {
            let names_header = found.as_str().ends_with(' ');
            let is_meant = |old: &Note| {
                old.text.starts_with(found.as_str())
                    && (names_header || old.text.len() == found.len())
                    && text[found.start()..].starts_with(&old.text)
            };
            if found.start() >= done
                && let Some((old, new)) = moves.iter().find(|(old, _)| is_meant(old))
            {
                result += &text[done..found.start()];
                result += &new.text;
                done = found.start() + old.text.len();
            }
        }
        result + &text[done..]
    }
}
