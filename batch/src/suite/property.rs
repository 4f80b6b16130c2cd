//! Which property of a C program a task asks about. A label is only compared with a verdict on its own property.

use std::collections::HashSet;
use std::path::PathBuf;

use saddle_input::Property;

use super::Task;
use super::benchexec::Question;
use crate::verdict;

pub const DEFAULT_PROPERTY: &str = "termination";

#[derive(Clone, Debug)]
pub(super) enum Subject {
    /// A C program, of which any property may be asked.
    Program,
    /// A C program whose task definition lists its properties.
    Defined(Vec<Question>),
    /// A transition system, of which termination or complexity may be asked.
    System,
    Other,
}

impl Task {
    /// A C program has one, and so has a transition system whose complexity is asked.
    pub fn property(&self) -> Option<&str> {
        let named = self.settings.value("property");
        match self.subject {
            Subject::Program | Subject::Defined(_) => Some(named.unwrap_or(DEFAULT_PROPERTY)),
            Subject::System => named.filter(|name| *name == Property::Complexity.name()),
            Subject::Other => None,
        }
    }

    /// All that tells two tasks apart, but for the property.
    fn program(&self) -> (String, PathBuf, Vec<String>) {
        let mut settings = self.settings.clone();
        settings.forget_property();
        (self.suite.clone(), self.path.clone(), settings.flags())
    }

    /// The property that the label is about, going by its word where the suite names none.
    fn labelled_property(&self) -> Option<&str> {
        self.expected.map(|label| self.settings.value("property").unwrap_or(of_label(label)))
    }
}

/// The property whose verdicts have this word.
pub(super) fn of_label(label: &str) -> &'static str {
    match label {
        "true" | "false" => Property::Safety.name(),
        _ if verdict::is_bounds(label) => Property::Complexity.name(),
        _ => DEFAULT_PROPERTY,
    }
}

/// Warns of a label of safety on a task that asks about termination only because nothing names a property.
pub(super) fn warn_of_default(mut task: Task) -> Task {
    if task.expected.is_some_and(verdict::is_bounds) && task.property() != Some(Property::Complexity.name()) {
        task.warning =
            Some("the label is about complexity, which is not asked; add `options: { property: complexity }`".into());
    } else if task.property().is_some_and(|asked| task.labelled_property().is_some_and(|labelled| labelled != asked)) {
        task.warning = Some(
            "`true` and `false` are verdicts on safety, but termination is checked; \
             add `options: { property: safety }`, or write YES or NO"
                .into(),
        );
    }
    task
}

/// Asks the `chosen` property of every C program, once. Complexity is asked of transition systems too.
pub(super) fn choose(tasks: Vec<Task>, chosen: &str) -> Vec<Task> {
    let mut asked: HashSet<_> =
        tasks.iter().filter(|task| task.property() == Some(chosen)).map(Task::program).collect();
    let ask = |mut task: Task| {
        let stated = match task.subject {
            Subject::System if chosen == Property::Complexity.name() => task.property().or(Some(DEFAULT_PROPERTY)),
            Subject::System if chosen != DEFAULT_PROPERTY => None,
            _ => task.property(),
        };
        let Some(stated) = stated else { return Some(task) };
        if stated != chosen {
            if !asked.insert(task.program()) {
                return None;
            }
            if let Subject::Defined(questions) = &task.subject {
                task.expected = questions.iter().find(|q| q.property().map(Property::name) == Some(chosen))?.label();
            } else if let Some(labelled) = task.labelled_property().filter(|labelled| *labelled != chosen) {
                task.warning =
                    Some(format!("the label is about {labelled}, so no verdict on {chosen} is compared with it"));
                task.expected = None;
            }
            task.settings.forget_property();
        }
        task.settings.options.insert("property".into(), vec![chosen.into()]);
        Some(task)
    };
    tasks.into_iter().filter_map(ask).collect()
}
