//! Settles which property each task asks about, once all tasks are collected.
//!
//! A label is only compared with a verdict on the property that it is about. Where the two differ, the task gets a
//! warning.

use std::collections::HashSet;

use saddle_input::Property;

use super::task::{DEFAULT_PROPERTY, Subject, Task};
use crate::verdict;

/// Warns of a label of safety or complexity on a task that asks about termination, because nothing names a property.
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
        tasks.iter().filter(|task| task.property() == Some(chosen)).map(Task::identity_without_property).collect();
    let mut kept = Vec::new();
    for mut task in tasks {
        let Some(stated) = replaceable_property(&task, chosen) else {
            kept.push(task);
            continue;
        };
        if stated != chosen {
            let is_first = asked.insert(task.identity_without_property());
            if !is_first || !relabel(&mut task, chosen) {
                continue;
            }
            task.settings.forget_property();
        }
        task.settings.options.insert("property".into(), vec![chosen.into()]);
        kept.push(task);
    }
    kept
}

/// The property that the task asks about now, unless the `chosen` one does not apply to its kind of problem.
fn replaceable_property<'a>(task: &'a Task, chosen: &str) -> Option<&'a str> {
    match task.subject {
        Subject::System if chosen == Property::Complexity.name() => task.property().or(Some(DEFAULT_PROPERTY)),
        Subject::System if chosen != DEFAULT_PROPERTY => None,
        _ => task.property(),
    }
}

/// Gives the task the label for the `chosen` property, or none. Returns false if its definition lacks that property.
fn relabel(task: &mut Task, chosen: &str) -> bool {
    if let Subject::Defined(questions) = &task.subject {
        let question = questions.iter().find(|question| question.property().map(Property::name) == Some(chosen));
        let Some(question) = question else { return false };
        task.expected = question.label();
    } else if let Some(labelled) = task.labelled_property().filter(|labelled| *labelled != chosen) {
        task.warning = Some(format!("the label is about {labelled}, so no verdict on {chosen} is compared with it"));
        task.expected = None;
    }
    true
}
