//! The table of a report that compares tools on the tasks that they all ran.
//!
//! It counts each tool's answers, and scores its times by PAR-2: the mean time, with twice the limit for a task that
//! is not solved. The virtual best is the tool that would have the fastest answer of any on every task.

use std::cmp::Reverse;

use indexmap::{IndexMap, IndexSet};

use super::bounds;
use super::matrix::{Matrix, TaskId, Tool};
use super::section::{Section, median, seconds, yes_and_no};
use crate::results::Row;

/// Files that overlap only in part give many sets of tools. This many are compared, those with the most tasks.
const MOST_COMPARISONS: usize = 16;
/// A tool's conditions are listed up to this many.
const MOST_CONDITIONS: usize = 3;
const COLUMNS: &[&str] =
    &["tool", "#solved", "#YES", "#NO", "#alone", "#conflicts", "#median s", "#PAR-2 s", "conditions"];

pub struct Comparison<'a> {
    matrix: &'a Matrix,
    pub tools: Vec<&'a Tool>,
    pub tasks: Vec<TaskId>,
}

/// The cells of the table that a tool and the virtual best both have.
struct Scores {
    solved: String,
    yes: String,
    no: String,
    median: String,
    par2: String,
}

impl<'a> Comparison<'a> {
    /// One comparison for each set of tools that ran some task, on all the tasks that the whole set ran.
    pub fn all(matrix: &'a Matrix) -> Vec<Comparison<'a>> {
        // A set of tools is given by their positions.
        let mut task_counts: IndexMap<Vec<usize>, usize> = IndexMap::new();
        for task in matrix.tasks() {
            let ran_by = matrix.tools.iter().filter(|tool| tool.row(task).is_some());
            *task_counts.entry(ran_by.map(|tool| tool.position).collect()).or_default() += 1;
        }
        task_counts.sort_by_cached_key(|_, count| Reverse(*count));

        let mut comparisons = Vec::new();
        for positions in task_counts.keys().take(MOST_COMPARISONS) {
            let tools: Vec<&Tool> = positions.iter().map(|position| &matrix.tools[*position]).collect();
            let tasks = matrix.tasks().filter(|task| tools.iter().all(|tool| tool.row(*task).is_some())).collect();
            comparisons.push(Comparison { matrix, tools, tasks });
        }
        comparisons.sort_by_key(|comparison| Reverse(comparison.tools.len()));
        comparisons
    }

    fn answers(&self, task: TaskId) -> impl Iterator<Item = &'a Row> {
        self.tools.iter().copied().filter_map(move |tool| tool.answer(task))
    }

    /// The fastest answer of any tool.
    pub fn best(&self, task: TaskId) -> Option<&'a Row> {
        let time = |row: &Row| row.seconds.unwrap_or(f64::INFINITY);
        self.answers(task).min_by(|left, right| time(left).total_cmp(&time(right)))
    }

    pub fn section(&self) -> Section {
        let about_bounds = self.tasks.iter().filter(|task| bounds::is_about_bounds(self.matrix, **task)).count();
        if 2 * about_bounds > self.tasks.len() {
            return bounds::section(self.matrix, self.title(), &self.tools, &self.tasks);
        }

        let limits = self.limits();
        let mut rows: Vec<_> = self.tools.iter().map(|tool| self.cells_of_tool(tool, &limits)).collect();
        if self.tools.len() > 1 {
            let Scores { solved, yes, no, median, par2 } = self.scores(&limits, |task| self.best(task));
            let (name, dash) = (String::from("virtual best"), String::from("-"));
            rows.push(vec![name, solved, yes, no, dash.clone(), dash, median, par2, String::new()]);
        }
        Section { note: note_on_scores(&limits), ..Section::new(self.title(), COLUMNS, rows) }
    }

    fn cells_of_tool(&self, tool: &'a Tool, limits: &[f64]) -> Vec<String> {
        let (mut alone, mut conflicts) = (0_usize, 0_usize);
        for &task in &self.tasks {
            let Some(row) = tool.answer(task) else { continue };
            if self.answers(task).count() == 1 {
                alone += 1;
            }
            if self.matrix.contradicts(task, &self.tools, &row.verdict) {
                conflicts += 1;
            }
        }
        let Scores { solved, yes, no, median, par2 } = self.scores(limits, |task| tool.answer(task));
        let (alone, conflicts) = (alone.to_string(), conflicts.to_string());
        vec![tool.name.clone(), solved, yes, no, alone, conflicts, median, par2, self.conditions(tool)]
    }

    fn title(&self) -> String {
        let shared = if self.tools.len() > 1 { " shared" } else { "" };
        let plural = if self.tasks.len() == 1 { "" } else { "s" };
        let mut title = format!("{}{shared} task{plural}", self.tasks.len());

        let mut suites: IndexSet<&str> = self.tasks.iter().map(|task| self.matrix.key(*task).0).collect();
        suites.retain(|suite| !suite.is_empty());
        if !suites.is_empty() {
            title += &format!(" of {}", Vec::from_iter(suites).join(", "));
        }
        title
    }

    /// The time limit of each task, which is the same for all tools: the least that any had. Where none is recorded,
    /// it is the longest time in the comparison.
    fn limits(&self) -> Vec<f64> {
        let rows = |task: TaskId| self.tools.iter().filter_map(move |tool| tool.row(task));
        let longest = self.tasks.iter().flat_map(|task| rows(*task)).filter_map(|row| row.seconds).fold(0.0, f64::max);
        let least = |task: TaskId| rows(task).filter_map(|row| row.conditions.timeout).reduce(f64::min);
        self.tasks.iter().map(|task| least(*task).unwrap_or(longest)).collect()
    }

    fn scores(&self, limits: &[f64], answer: impl Fn(TaskId) -> Option<&'a Row>) -> Scores {
        let answers: Vec<&Row> = self.tasks.iter().filter_map(|task| answer(*task)).collect();
        let [yes, no] = yes_and_no(&answers);
        let cost = |(task, limit): (&TaskId, &f64)| match answer(*task).map(|row| row.seconds.unwrap_or(*limit)) {
            Some(time) if time <= *limit => time,
            _ => 2.0 * limit,
        };
        let par2 = self.tasks.iter().zip(limits).map(cost).sum::<f64>() / self.tasks.len() as f64;
        Scores {
            solved: answers.len().to_string(),
            yes,
            no,
            median: seconds(median(answers.iter().filter_map(|row| row.seconds))),
            par2: seconds(Some(par2)),
        }
    }

    /// The different conditions under which a tool ran these tasks.
    fn conditions(&self, tool: &Tool) -> String {
        let distinct: IndexSet<String> =
            self.tasks.iter().filter_map(|task| tool.row(*task)).map(describe_conditions).collect();
        let mut listed = Vec::from_iter(distinct);
        if listed.len() > MOST_CONDITIONS {
            let left_out = listed.split_off(MOST_CONDITIONS);
            listed.push(format!("{} more", left_out.len()));
        }
        listed.join("; ")
    }
}

fn describe_conditions(row: &Row) -> String {
    let mut parts = vec![row.venue.clone(), row.conditions.to_string()];
    if let Some(cores) = row.cores {
        parts.push(format!("{cores} {}", if cores == 1.0 { "core" } else { "cores" }));
    }
    parts.retain(|part| !part.is_empty());
    parts.join(", ")
}

fn note_on_scores(limits: &[f64]) -> String {
    let least = limits.iter().copied().fold(f64::INFINITY, f64::min);
    let most = limits.iter().copied().fold(0.0, f64::max);
    let limit = if least == most { format!("{least} s") } else { format!("the task's limit ({least} to {most} s)") };
    format!(
        "The median is of solved tasks. PAR-2 is the mean time, with twice {limit} for a task not solved in that time."
    )
}
