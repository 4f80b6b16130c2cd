//! Results as JUnit XML, which CI servers display.

use std::collections::HashMap;

use indexmap::IndexMap;

use crate::key::Key;
use crate::markup::escape;
use crate::results::{Row, Status, total_seconds};

/// The whole document, with a `<testsuite>` for each suite and a `<testcase>` for each row.
pub fn render(rows: &[Row], warnings: &HashMap<Key, &str>) -> String {
    let mut suites: IndexMap<&str, Vec<&Row>> = IndexMap::new();
    for row in rows {
        suites.entry(if row.suite.is_empty() { "saddle" } else { &row.suite }).or_default().push(row);
    }
    let all: Vec<&Row> = rows.iter().collect();
    let mut xml =
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"saddle\" {}>\n", counts(&all));
    for (suite, rows) in suites {
        let suite = escape(suite);
        xml += &format!("  <testsuite name=\"{suite}\" {}>\n", counts(&rows));
        for row in rows {
            xml += &test_case(&suite, row, warnings.get(&row.key()).copied());
        }
        xml += "  </testsuite>\n";
    }
    xml + "</testsuites>\n"
}

/// A task that fails the batch has a `<failure>`, and any other without an answer is skipped. Some servers
/// show the attribute `message` and others the element's text, so both have the reason.
fn test_case(escaped_suite: &str, row: &Row, warning: Option<&str>) -> String {
    let message = escape(&row.outcome());
    let mut body = match row.status {
        Status::Solved => String::new(),
        status if row.fails_batch() => {
            format!("<failure type=\"{}\" message=\"{message}\">{message}</failure>", status.word())
        }
        _ => format!("<skipped message=\"{message}\">{message}</skipped>"),
    };
    if let Some(warning) = warning {
        body += &format!("<system-out>warning: {}</system-out>", escape(warning));
    }
    let (name, seconds) = (escape(&row.file), row.seconds.unwrap_or_default());
    format!("    <testcase classname=\"{escaped_suite}\" name=\"{name}\" time=\"{seconds:.3}\">{body}</testcase>\n")
}

/// The attributes that sum up some rows.
fn counts(rows: &[&Row]) -> String {
    let failures = rows.iter().filter(|row| row.fails_batch()).count();
    let skipped = rows.iter().filter(|row| row.status != Status::Solved).count() - failures;
    let seconds = total_seconds(rows.iter().copied());
    format!("tests=\"{}\" failures=\"{failures}\" errors=\"0\" skipped=\"{skipped}\" time=\"{seconds:.3}\"", rows.len())
}
