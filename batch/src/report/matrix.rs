//! The field of a report: tools, tasks, and what each tool did on each task.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use indexmap::{IndexMap, IndexSet};

use crate::results::{self, Row};
use crate::suite::{folder_of, name_of_folder};
use crate::{Error, Key, verdict};

pub struct Field {
    /// The suite and the file, sorted.
    pub tasks: Vec<(String, String)>,
    pub tools: Vec<Tool>,
}

/// A run of Saddle, or of another tool in one venue.
pub struct Tool {
    pub name: String,
    pub is_peer: bool,
    /// By task.
    pub rows: Vec<Option<Row>>,
}

/// A tool's rows while the files are read.
struct Entrant<'a> {
    path: &'a Path,
    rows: Vec<Row>,
}

impl Field {
    pub fn read(paths: &[PathBuf]) -> Result<Field, Error> {
        let mut runs: Vec<Entrant> = Vec::new();
        let mut peer_rows = Vec::new();
        let mut files = paths.iter().map(|path| results::read(path)).collect::<Result<Vec<_>, _>>()?;
        results::reconcile(&mut files);
        for (path, rows) in paths.iter().zip(files) {
            let (own, others): (Vec<Row>, Vec<Row>) = rows.into_iter().partition(|r| r.tool.is_empty());
            peer_rows.push((path, others));
            match runs.iter_mut().find(|run| are_parts(&run.rows, &own)) {
                Some(run) => run.rows.extend(own),
                None if own.is_empty() => {}
                None => runs.push(Entrant { path, rows: own }),
            }
        }
        let mut suites: HashMap<&str, IndexSet<&str>> = HashMap::new();
        runs.iter()
            .flat_map(|run| &run.rows)
            .for_each(|row| _ = suites.entry(&row.file).or_default().insert(&row.suite));
        let mut peers: IndexMap<(String, String), Entrant> = IndexMap::new();
        for (path, rows) in peer_rows {
            let suite = suite_of_peers(path, &rows, &suites);
            for mut row in rows {
                if row.suite.is_empty() {
                    row.suite = suite.clone();
                }
                let tool = (row.tool.clone(), row.venue.clone());
                peers.entry(tool).or_insert(Entrant { path, rows: Vec::new() }).rows.push(row);
            }
        }
        Field::of(runs, peers.into_values().collect())
    }

    /// Beside a run of Saddle, the tasks that only peers ran are left out.
    fn of(runs: Vec<Entrant>, peers: Vec<Entrant>) -> Result<Field, Error> {
        let owned = |row: &Row| (row.suite.clone(), row.file.clone());
        let leading = if runs.is_empty() { &peers } else { &runs };
        let tasks: BTreeSet<_> = leading.iter().flat_map(|entrant| &entrant.rows).map(owned).collect();
        if tasks.is_empty() {
            return Err(Error::Input("the files hold no results".into()));
        }
        let tasks: Vec<_> = tasks.into_iter().collect();
        let names = [run_names(&runs), peer_names(&peers)].concat();
        let mut tools = Vec::new();
        for (entrant, name) in runs.into_iter().chain(peers).zip(names) {
            let mut tool = Tool { name, is_peer: !entrant.rows[0].tool.is_empty(), rows: vec![None; tasks.len()] };
            for row in entrant.rows {
                let Ok(task) = tasks.binary_search(&owned(&row)) else { continue };
                if let Some(first) = tool.rows[task].replace(row) {
                    return Err(Error::in_file(
                        entrant.path,
                        format!("{} has two rows for {}", tool.name, first.title()),
                    ));
                }
            }
            tools.push(tool);
        }
        Ok(Field { tasks, tools })
    }

    pub fn runs(&self) -> impl Iterator<Item = &Tool> {
        self.tools.iter().filter(|tool| !tool.is_peer)
    }

    pub fn title(&self, task: usize) -> String {
        results::title((&self.tasks[task].0, &self.tasks[task].1))
    }

    pub fn label(&self, task: usize) -> &str {
        let mut labels = self.tools.iter().filter_map(|tool| Some(tool.rows[task].as_ref()?.expected.as_str()));
        labels.find(|label| !label.is_empty()).unwrap_or_default()
    }

    /// Whether the label and the tools' verdicts contradict each other.
    pub fn is_disputed(&self, task: usize) -> bool {
        let verdicts = self.tools.iter().filter_map(|tool| Some(tool.answer(task)?.verdict.as_str()));
        let words: Vec<&str> = verdicts.chain([self.label(task)]).collect();
        words.iter().any(|one| words.iter().any(|other| verdict::contradict(one, other)))
    }
}

impl Tool {
    /// The task's row, if it has a verdict.
    pub fn answer(&self, task: usize) -> Option<&Row> {
        self.rows[task].as_ref().filter(|row| verdict::is_answer(&row.verdict))
    }
}

/// Shards, and runs of different suites, make up one run.
fn are_parts(run: &[Row], more: &[Row]) -> bool {
    let keys: HashSet<Key> = run.iter().map(Row::key).collect();
    let same_version = more.first().is_some_and(|row| row.conditions.version == run[0].conditions.version);
    same_version && !more.iter().any(|row| keys.contains(&row.key()))
}

/// A peers file names no suite. It belongs to the one that has most of its files, or else to its folder.
fn suite_of_peers(path: &Path, rows: &[Row], suites: &HashMap<&str, IndexSet<&str>>) -> String {
    let folder = name_of_folder(folder_of(path));
    let mut votes: IndexMap<&str, usize> = IndexMap::new();
    for suite in rows.iter().filter_map(|row| suites.get(row.file.as_str())).flatten() {
        *votes.entry(suite).or_default() += 1;
    }
    let best = votes.into_iter().max_by_key(|(suite, votes)| (*suite == folder, *votes));
    best.map_or(folder, |(suite, _)| suite.into())
}

fn run_names(runs: &[Entrant]) -> Vec<String> {
    let name = |run: &Entrant| match runs.iter().filter(|other| other.path.file_stem() == run.path.file_stem()).count()
    {
        _ if runs.len() == 1 => "Saddle".into(),
        1 => run.path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
        _ => run.path.display().to_string(),
    };
    runs.iter().map(name).collect()
}

fn peer_names(peers: &[Entrant]) -> Vec<String> {
    let name = |Row { tool, venue, .. }: &Row| match peers.iter().filter(|peer| peer.rows[0].tool == *tool).count() {
        1 => tool.clone(),
        _ => format!("{tool} ({venue})"),
    };
    peers.iter().map(|peer| name(&peer.rows[0])).collect()
}
