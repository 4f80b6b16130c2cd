//! Tools side by side, on the tasks that they share.

use std::cmp::Reverse;

use indexmap::{IndexMap, IndexSet};

use super::bounds;
use super::field::{Field, Tool};
use super::section::{Section, median, seconds};
use crate::results::Row;
use crate::verdict;

/// Files that overlap raggedly give many sets of tools. Those with the most tasks are compared.
const MOST_COMPARISONS: usize = 16;
/// A tool's conditions are listed up to this many.
const MOST_CONDITIONS: usize = 3;
const COLUMNS: &[&str] =
    &["tool", "#solved", "#YES", "#NO", "#alone", "#conflicts", "#median s", "#PAR-2 s", "conditions"];

pub struct Comparison<'a> {
    field: &'a Field,
    /// Positions in the field.
    pub tools: Vec<usize>,
    pub tasks: Vec<usize>,
}

impl<'a> Comparison<'a> {
    /// One comparison for each set of tools that ran some task, on all the tasks that the whole set ran.
    pub fn all(field: &'a Field) -> Vec<Comparison<'a>> {
        let ran = |tool: usize, task: usize| field.tools[tool].rows[task].is_some();
        let mut sets: IndexMap<Vec<usize>, usize> = IndexMap::new();
        for task in 0..field.tasks.len() {
            *sets.entry((0..field.tools.len()).filter(|tool| ran(*tool, task)).collect()).or_default() += 1;
        }
        sets.sort_by_cached_key(|_, count| Reverse(*count));
        let comparison = |tools: Vec<usize>| {
            let tasks = (0..field.tasks.len()).filter(|task| tools.iter().all(|tool| ran(*tool, *task))).collect();
            Comparison { field, tools, tasks }
        };
        let mut all: Vec<Comparison> = sets.into_keys().take(MOST_COMPARISONS).map(comparison).collect();
        all.sort_by_key(|comparison| Reverse(comparison.tools.len()));
        all
    }

    fn members(&self) -> impl Iterator<Item = &'a Tool> {
        self.tools.iter().map(|tool| &self.field.tools[*tool])
    }

    /// The fastest answer of any tool.
    pub fn best(&self, task: usize) -> Option<&'a Row> {
        let time = |row: &Row| row.seconds.unwrap_or(f64::INFINITY);
        self.members().filter_map(|tool| tool.answer(task)).min_by(|one, other| time(one).total_cmp(&time(other)))
    }

    pub fn section(&self) -> Section {
        if 2 * self.tasks.iter().filter(|task| bounds::is_about_bounds(self.field, **task)).count() > self.tasks.len() {
            return bounds::section(self.field, self.title(), &Vec::from_iter(self.members()), &self.tasks);
        }
        let limits = self.limits();
        let mut rows = Vec::new();
        for tool in self.members() {
            let answered = || self.tasks.iter().filter_map(|task| Some((*task, tool.answer(*task)?)));
            let alone = answered().filter(|(task, _)| self.members().filter_map(|t| t.answer(*task)).count() == 1);
            let conflicts = answered().filter(|(task, row)| {
                let others = self.members().filter_map(|other| Some(other.answer(*task)?.verdict.as_str()));
                others.chain([self.field.label(*task)]).any(|word| verdict::contradict(word, &row.verdict))
            });
            let ([solved, yes, no], [median, par2]) = self.scores(&limits, |task| tool.answer(task));
            let (alone, conflicts) = (alone.count().to_string(), conflicts.count().to_string());
            rows.push(vec![tool.name.clone(), solved, yes, no, alone, conflicts, median, par2, self.conditions(tool)]);
        }
        if self.tools.len() > 1 {
            let ([solved, yes, no], [median, par2]) = self.scores(&limits, |task| self.best(task));
            rows.push(vec![
                "virtual best".into(),
                solved,
                yes,
                no,
                "-".into(),
                "-".into(),
                median,
                par2,
                String::new(),
            ]);
        }
        let (least, most) =
            limits.iter().fold((f64::INFINITY, 0.0_f64), |(l, m), limit| (l.min(*limit), m.max(*limit)));
        let limit =
            if least == most { format!("{least} s") } else { format!("the task's limit ({least} to {most} s)") };
        let note = format!(
            "The median is of solved tasks. PAR-2 is the mean time, with twice {limit} for a task not solved in that time."
        );
        Section { note, ..Section::new(self.title(), COLUMNS, rows) }
    }

    fn title(&self) -> String {
        let suites: IndexSet<&str> = self.tasks.iter().map(|task| self.field.tasks[*task].0.as_str()).collect();
        let suites = suites.into_iter().filter(|suite| !suite.is_empty()).collect::<Vec<_>>().join(", ");
        let shared = if self.tools.len() > 1 { " shared" } else { "" };
        let (plural, of) = (if self.tasks.len() == 1 { "" } else { "s" }, if suites.is_empty() { "" } else { " of " });
        format!("{}{shared} task{plural}{of}{suites}", self.tasks.len())
    }

    /// One limit a task for all tools: the least that any had, or else the longest time in the comparison.
    fn limits(&self) -> Vec<f64> {
        let rows = |task: usize| self.members().filter_map(move |tool| tool.rows[task].as_ref());
        let longest = self.tasks.iter().flat_map(|task| rows(*task)).filter_map(|row| row.seconds).fold(0.0, f64::max);
        let least = |task: &usize| rows(*task).filter_map(|row| row.conditions.timeout).reduce(f64::min);
        self.tasks.iter().map(|task| least(task).unwrap_or(longest)).collect()
    }

    /// Solved, YES and NO; the median and PAR-2.
    fn scores(&self, limits: &[f64], answer: impl Fn(usize) -> Option<&'a Row>) -> ([String; 3], [String; 2]) {
        let answers: Vec<&Row> = self.tasks.iter().filter_map(|task| answer(*task)).collect();
        let side = |side| answers.iter().filter(|row| verdict::holds(&row.verdict) == Some(side)).count();
        let cost = |(task, limit): (&usize, &f64)| match answer(*task).map(|row| row.seconds.unwrap_or(*limit)) {
            Some(time) if time <= *limit => time,
            _ => 2.0 * limit,
        };
        let par2 = self.tasks.iter().zip(limits).map(cost).sum::<f64>() / self.tasks.len() as f64;
        let times = [median(answers.iter().filter_map(|row| row.seconds)), Some(par2)];
        ([answers.len(), side(true), side(false)].map(|count| count.to_string()), times.map(seconds))
    }

    fn conditions(&self, tool: &Tool) -> String {
        let describe = |row: &Row| {
            let cores = row.cores.map(|cores| format!("{cores} {}", if cores == 1.0 { "core" } else { "cores" }));
            let parts = [row.venue.clone(), row.conditions.to_string(), cores.unwrap_or_default()];
            parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
        };
        let all: IndexSet<String> =
            self.tasks.iter().filter_map(|task| tool.rows[*task].as_ref()).map(describe).collect();
        let more = (all.len() > MOST_CONDITIONS).then(|| format!("{} more", all.len() - MOST_CONDITIONS));
        all.into_iter().take(MOST_CONDITIONS).chain(more).collect::<Vec<_>>().join("; ")
    }
}
