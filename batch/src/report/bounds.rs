//! Tools side by side on tasks whose answers are bounds on the runtime.

use saddle_input::complexity::{Complexity, LowerBound, UpperBound};

use super::field::{Field, Tool};
use super::section::{Section, median, seconds};
use crate::verdict;

const COLUMNS: &[&str] = &["tool", "#upper", "#lower", "#tight", "#conflicts", "#median s"];
const NOTE: &str = "An upper bound counts if it is polynomial, and a lower one if it is at least linear. \
                    INF and O(1) are tight. The median is of the tight answers.";

/// Whether the label or some verdict is a pair of bounds.
pub fn is_about_bounds(field: &Field, task: usize) -> bool {
    let verdicts = field.tools.iter().filter_map(|tool| Some(tool.answer(task)?.verdict.as_str()));
    verdicts.chain([field.label(task)]).any(verdict::is_bounds)
}

pub fn section(field: &Field, title: String, tools: &[&Tool], tasks: &[usize]) -> Section {
    let bounds_of = |tool: &Tool, task: usize| Complexity::parse(&tool.answer(task)?.verdict);
    let mut rows = Vec::new();
    for tool in tools {
        let (mut answers, mut tight_times, mut conflicts) = (Vec::new(), Vec::new(), 0);
        for &task in tasks {
            let Some((row, bounds)) = tool.answer(task).zip(bounds_of(tool, task)) else { continue };
            let others = tools.iter().filter_map(|other| Some(other.answer(task)?.verdict.as_str()));
            if others.chain([field.label(task)]).any(|word| verdict::contradict(word, &row.verdict)) {
                conflicts += 1;
            }
            if bounds.is_tight() {
                tight_times.extend(row.seconds);
            }
            answers.push(bounds);
        }
        let [upper, lower, tight] = counts(&answers);
        rows.push(vec![tool.name.clone(), upper, lower, tight, conflicts.to_string(), seconds(median(tight_times))]);
    }
    if tools.len() > 1 {
        let better = |one: Complexity, other: Complexity| Complexity {
            lower: one.lower.max(other.lower),
            upper: one.upper.min(other.upper),
        };
        let best = |task: &usize| tools.iter().filter_map(|tool| bounds_of(tool, *task)).reduce(better);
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
