//! The table of a report that compares tools on tasks whose answers are bounds on the runtime.

use saddle_input::complexity::{Complexity, LowerBound, UpperBound};

use super::matrix::{Matrix, TaskId, Tool};
use super::section::{Section, median, seconds};
use crate::verdict;

const COLUMNS: &[&str] = &["tool", "#upper", "#lower", "#tight", "#conflicts", "#median s"];
const NOTE: &str = "An upper bound counts if it is polynomial, and a lower one if it is at least linear. \
                    INF and O(1) are tight. The median is of the tight answers.";

/// Whether the label or some verdict is a pair of bounds.
pub fn is_about_bounds(matrix: &Matrix, task: TaskId) -> bool {
    matrix.claims(task, &matrix.tools).into_iter().any(verdict::is_bounds)
}

pub fn section(matrix: &Matrix, title: String, tools: &[&Tool], tasks: &[TaskId]) -> Section {
    let bounds_of = |tool: &Tool, task: TaskId| Complexity::parse(&tool.answer(task)?.verdict);
    let mut rows = Vec::new();
    for tool in tools {
        let (mut answers, mut tight_times, mut conflicts) = (Vec::new(), Vec::new(), 0);
        for &task in tasks {
            let Some((row, bounds)) = tool.answer(task).zip(bounds_of(tool, task)) else { continue };
            if matrix.contradicts(task, tools, &row.verdict) {
                conflicts += 1;
            }
            if bounds.is_tight()
                && let Some(time) = row.seconds
            {
                tight_times.push(time);
            }
            answers.push(bounds);
        }
        let [upper, lower, tight] = counts(&answers);
        rows.push(vec![tool.name.clone(), upper, lower, tight, conflicts.to_string(), seconds(median(tight_times))]);
    }

    // The virtual best has, on each task, the best lower and the best upper bound of any tool.
    if tools.len() > 1 {
        let better = |left: Complexity, right: Complexity| Complexity {
            lower: left.lower.max(right.lower),
            upper: left.upper.min(right.upper),
        };
        let best = |task: &TaskId| tools.iter().filter_map(|tool| bounds_of(tool, *task)).reduce(better);
        let [upper, lower, tight] = counts(&Vec::from_iter(tasks.iter().filter_map(best)));
        rows.push(vec!["virtual best".into(), upper, lower, tight, "-".into(), "-".into()]);
    }
    Section { note: NOTE.into(), ..Section::new(title, COLUMNS, rows) }
}

/// How many upper, lower and tight bounds there are.
fn counts(answers: &[Complexity]) -> [String; 3] {
    let upper = answers.iter().filter(|bounds| matches!(bounds.upper, UpperBound::Polynomial(_))).count();
    let lower = answers.iter().filter(|bounds| bounds.lower >= LowerBound::Polynomial(1)).count();
    let tight = answers.iter().filter(|bounds| bounds.is_tight()).count();
    [upper, lower, tight].map(|count| count.to_string())
}
