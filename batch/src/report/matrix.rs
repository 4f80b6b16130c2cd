//! The data behind a report: a matrix of tools and tasks, with at most one row of results in each cell.
//!
//! A tool is a run of Saddle or a peer, which is another solver. Several results files make up one run if they share
//! no task, as the shards of a batch do.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use indexmap::{IndexMap, IndexSet};

use crate::error::Error;
use crate::key::{Key, OwnedKey, title};
use crate::paths::{folder_of, name_of_folder};
use crate::results::{self, Row};
use crate::verdict;

pub struct Matrix {
    /// The tasks are sorted.
    tasks: Vec<OwnedKey>,
    /// The runs of Saddle come first, in the order of their files.
    pub tools: Vec<Tool>,
}

/// The position of a task in a [`Matrix`].
#[derive(Clone, Copy)]
pub struct TaskId(usize);

/// A run of Saddle, or of a peer in one venue.
pub struct Tool {
    pub name: String,
    /// Its position among the tools, which gives it the same colour in every plot.
    pub position: usize,
    is_peer: bool,
    rows_by_task: Vec<Option<Row>>,
}

/// Some rows, with the file that an error about them names.
struct RowsFromFile<'a> {
    path: &'a Path,
    rows: Vec<Row>,
}

impl Matrix {
    pub fn read(paths: &[PathBuf]) -> Result<Matrix, Error> {
        let mut files = paths.iter().map(|path| results::read(path)).collect::<Result<Vec<_>, _>>()?;
        results::reconcile(&mut files);

        let mut runs: Vec<RowsFromFile> = Vec::new();
        let mut peer_files = Vec::new();
        for (path, rows) in paths.iter().zip(files) {
            let (saddle_rows, peer_rows): (Vec<Row>, Vec<Row>) = rows.into_iter().partition(|row| row.tool.is_empty());
            peer_files.push(RowsFromFile { path, rows: peer_rows });
            match runs.iter_mut().find(|run| are_parts_of_one_run(&run.rows, &saddle_rows)) {
                Some(run) => run.rows.extend(saddle_rows),
                None if saddle_rows.is_empty() => {}
                None => runs.push(RowsFromFile { path, rows: saddle_rows }),
            }
        }
        let peers = group_by_peer(peer_files, &runs);
        Matrix::new(runs, peers)
    }

    /// Beside a run of Saddle, the tasks that only peers ran are left out.
    fn new(runs: Vec<RowsFromFile>, peers: Vec<RowsFromFile>) -> Result<Matrix, Error> {
        let leading = if runs.is_empty() { &peers } else { &runs };
        let tasks: BTreeSet<OwnedKey> = leading.iter().flat_map(|tool| &tool.rows).map(Row::owned_key).collect();
        if tasks.is_empty() {
            return Err(Error::Input("the files hold no results".into()));
        }
        let tasks = Vec::from_iter(tasks);

        let names = [run_names(&runs), peer_names(&peers)].concat();
        let mut tools = Vec::new();
        for (RowsFromFile { path, rows }, name) in runs.into_iter().chain(peers).zip(names) {
            let is_peer = !rows[0].tool.is_empty();
            let mut rows_by_task = vec![None; tasks.len()];
            for row in rows {
                let Ok(task) = tasks.binary_search(&row.owned_key()) else { continue };
                if let Some(first) = rows_by_task[task].replace(row) {
                    return Err(Error::in_file(path, format!("{name} has two rows for {}", first.title())));
                }
            }
            tools.push(Tool { name, position: tools.len(), is_peer, rows_by_task });
        }
        Ok(Matrix { tasks, tools })
    }

    pub fn tasks(&self) -> impl Iterator<Item = TaskId> + use<> {
        (0..self.tasks.len()).map(TaskId)
    }

    /// The runs of Saddle.
    pub fn runs(&self) -> impl Iterator<Item = &Tool> {
        self.tools.iter().filter(|tool| !tool.is_peer)
    }

    pub fn key(&self, task: TaskId) -> Key<'_> {
        let (suite, name) = &self.tasks[task.0];
        (suite, name)
    }

    pub fn title(&self, task: TaskId) -> String {
        title(self.key(task))
    }

    /// The first expected verdict that any tool's row has, or nothing.
    pub fn label(&self, task: TaskId) -> &str {
        let mut labels = self.tools.iter().filter_map(|tool| tool.row(task)).map(|row| row.expected.as_str());
        labels.find(|label| !label.is_empty()).unwrap_or_default()
    }

    /// All that is said of a task: the verdicts of these tools, and its label.
    pub fn claims<'a>(&'a self, task: TaskId, tools: impl IntoIterator<Item = &'a Tool>) -> Vec<&'a str> {
        let verdicts = tools.into_iter().filter_map(|tool| tool.answer(task)).map(|row| row.verdict.as_str());
        verdicts.chain([self.label(task)]).collect()
    }

    /// Whether the label or one of these tools contradicts a verdict on the task.
    pub fn contradicts(&self, task: TaskId, tools: &[&Tool], answer: &str) -> bool {
        self.claims(task, tools.iter().copied()).iter().any(|claim| verdict::contradict(claim, answer))
    }

    /// Whether the label and the tools' verdicts contradict each other.
    pub fn is_disputed(&self, task: TaskId) -> bool {
        let claims = self.claims(task, &self.tools);
        claims.iter().any(|first| claims.iter().any(|second| verdict::contradict(first, second)))
    }
}

impl Tool {
    pub fn row(&self, task: TaskId) -> Option<&Row> {
        self.rows_by_task[task.0].as_ref()
    }

    /// The rows of all tasks that it ran.
    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.rows_by_task.iter().flatten()
    }

    /// The task's row, if it has a verdict.
    pub fn answer(&self, task: TaskId) -> Option<&Row> {
        self.row(task).filter(|row| row.is_answered())
    }

    /// The rows that have a verdict.
    pub fn answers(&self) -> impl Iterator<Item = &Row> {
        self.rows().filter(|row| row.is_answered())
    }
}

/// Rows belong to a run if they come from the same version and repeat none of its tasks.
fn are_parts_of_one_run(run: &[Row], more: &[Row]) -> bool {
    let keys: HashSet<Key> = run.iter().map(Row::key).collect();
    let same_version = more.first().is_some_and(|row| row.conditions.version == run[0].conditions.version);
    same_version && !more.iter().any(|row| keys.contains(&row.key()))
}

/// Gathers the rows of each peer and venue, and gives a suite to those that name none.
fn group_by_peer<'a>(files: Vec<RowsFromFile<'a>>, runs: &[RowsFromFile]) -> Vec<RowsFromFile<'a>> {
    let mut suites_by_task: HashMap<&str, IndexSet<&str>> = HashMap::new();
    for row in runs.iter().flat_map(|run| &run.rows) {
        suites_by_task.entry(&row.file).or_default().insert(&row.suite);
    }

    let mut peers: IndexMap<(String, String), RowsFromFile> = IndexMap::new();
    for RowsFromFile { path, rows } in files {
        let suite = suite_of_peers(path, &rows, &suites_by_task);
        for mut row in rows {
            if row.suite.is_empty() {
                row.suite = suite.clone();
            }
            let peer = (row.tool.clone(), row.venue.clone());
            peers.entry(peer).or_insert(RowsFromFile { path, rows: Vec::new() }).rows.push(row);
        }
    }
    peers.into_values().collect()
}

/// Chooses a suite for a peers file among those that share a task with it: the one named like its folder, or else the
/// one that shares most. If none shares any, the folder's name is taken.
fn suite_of_peers(path: &Path, rows: &[Row], suites_by_task: &HashMap<&str, IndexSet<&str>>) -> String {
    let folder = name_of_folder(folder_of(path));
    let mut votes: IndexMap<&str, usize> = IndexMap::new();
    for suite in rows.iter().filter_map(|row| suites_by_task.get(row.file.as_str())).flatten() {
        *votes.entry(suite).or_default() += 1;
    }
    let best = votes.into_iter().max_by_key(|(suite, votes)| (*suite == folder, *votes));
    best.map_or(folder, |(suite, _)| suite.into())
}

/// A single run is called Saddle. Several are named after their files, with as much of the path as tells them apart.
fn run_names(runs: &[RowsFromFile]) -> Vec<String> {
    if runs.len() == 1 {
        return vec!["Saddle".into()];
    }
    let name = |run: &RowsFromFile| {
        let stem = run.path.file_stem();
        match runs.iter().filter(|other| other.path.file_stem() == stem).count() {
            1 => stem.unwrap_or_default().to_string_lossy().into_owned(),
            _ => run.path.display().to_string(),
        }
    };
    runs.iter().map(name).collect()
}

/// A peer that ran in several venues has the venue in its name.
fn peer_names(peers: &[RowsFromFile]) -> Vec<String> {
    let name = |Row { tool, venue, .. }: &Row| match peers.iter().filter(|peer| peer.rows[0].tool == *tool).count() {
        1 => tool.clone(),
        _ => format!("{tool} ({venue})"),
    };
    peers.iter().map(|peer| name(&peer.rows[0])).collect()
}
