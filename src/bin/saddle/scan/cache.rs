//! Findings of earlier scans, one file each, under a hash of all that they depend on. Lines are not part of that.

use std::path::PathBuf;

use regex_lite::{Captures, Regex};
use saddle_translators::scan::{Note, Subject, Unit};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::finding::Finding;
use super::proofs::CALLER_DEPTH;

pub struct Cache {
    folder: PathBuf,
    /// Tells this build of Saddle from others.
    build: String,
    place: Regex,
}

/// The file for one function, and the lines that its finding may name.
pub struct Slot<'a> {
    cache: &'a Cache,
    path: PathBuf,
    lines: Vec<Note>,
}

pub fn digest(text: &str) -> String {
    Sha256::digest(text).iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn default_folder() -> Option<PathBuf> {
    let named = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(named("XDG_CACHE_HOME").or_else(|| Some(named("HOME")?.join(".cache")))?.join("saddle/scan"))
}

impl Cache {
    pub fn open(folder: PathBuf) -> std::io::Result<Cache> {
        std::fs::create_dir_all(&folder)?;
        let program = std::env::current_exe()?.metadata()?;
        let changed = program.modified()?.duration_since(std::time::UNIX_EPOCH).unwrap_or_default().as_secs();
        let build = format!("{} {} {changed}", env!("CARGO_PKG_VERSION"), program.len());
        Ok(Cache { folder, build, place: Regex::new(r"line (\d+)( of )?").expect("the pattern is well-formed") })
    }

    /// `terms` are the settings under which the function is decided.
    pub fn slot(&self, unit: &Unit, subject: Subject, terms: &str) -> Slot<'_> {
        let (mut subjects, mut known) = (vec![subject], 0);
        let mut callers = String::new();
        for _ in 0..CALLER_DEPTH {
            for position in std::mem::replace(&mut known, subjects.len())..known {
                let found = unit.callers(subjects[position]).unwrap_or_default();
                callers += &format!("{} ", found.len());
                subjects.extend(found.into_iter().filter(|own| !subjects.contains(own)).collect::<Vec<_>>());
            }
        }
        let (text, lines) = unit.fingerprint(&subjects);
        Slot { cache: self, path: self.folder.join(digest(&format!("{} {terms} {callers} {text}", self.build))), lines }
    }
}

impl Slot<'_> {
    fn checksum(&self, entry: &str) -> String {
        digest(&format!("{:?} {entry}", self.path.file_name()))
    }

    /// The stored finding at today's lines, unless there is none or it is damaged.
    pub fn load(&self) -> Option<Finding> {
        let text = std::fs::read_to_string(&self.path).ok()?;
        let (_, entry) = text.split_once('\n').filter(|(checksum, entry)| *checksum == self.checksum(entry))?;
        let (mut finding, old): (Value, Vec<Note>) = serde_json::from_str(entry).ok()?;
        if old != self.lines {
            self.relocate(&mut finding, &old.iter().zip(&self.lines).collect::<Vec<_>>());
        }
        serde_json::from_value(finding).ok()
    }

    fn relocate(&self, value: &mut Value, moves: &[(&Note, &Note)]) {
        match value {
            Value::Array(all) => all.iter_mut().for_each(|own| self.relocate(own, moves)),
            Value::Object(members) => {
                let is_here =
                    |old: &Note| members.get("file") == Some(&old.file.as_str().into()) && members["line"] == old.line;
                if let Some((_, new)) = moves.iter().find(|(old, _)| is_here(old)) {
                    (members["file"], members["line"]) = (new.file.as_str().into(), new.line.into());
                }
                members.iter_mut().filter(|(key, _)| *key != "file").for_each(|(_, own)| self.relocate(own, moves));
            }
            Value::String(text) => *text = self.reworded(text, moves),
            _ => {}
        }
    }

    /// A note's text is the way in which a sentence names its line.
    fn reworded(&self, text: &str, moves: &[(&Note, &Note)]) -> String {
        let (mut result, mut done) = (String::new(), 0);
        for found in self.cache.place.captures_iter(text).filter_map(|parts: Captures| parts.get(0)) {
            let is_meant = |old: &Note| text[found.start()..].starts_with(&old.text) && old.text.len() >= found.len();
            let is_whole = |old: &Note| {
                old.text.starts_with(found.as_str()) && (found.as_str().ends_with(' ') || old.text.len() == found.len())
            };
            if let Some((old, new)) =
                moves.iter().find(|(old, _)| found.start() >= done && is_meant(old) && is_whole(old))
            {
                result += &text[done..found.start()];
                result += &new.text;
                done = found.start() + old.text.len();
            }
        }
        result + &text[done..]
    }

    /// A failure only costs the next scan some time.
    pub fn store(&self, finding: &Finding) {
        let entry = serde_json::to_string(&(finding, &self.lines)).expect("a finding is plain data");
        if let Err(failure) = crate::output::save(&self.path, &format!("{}\n{entry}", self.checksum(&entry))) {
            log::info!("{failure:?}");
        }
    }
}
