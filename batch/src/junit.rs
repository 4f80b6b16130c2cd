//! Results as JUnit XML, which CI servers display.

use std::collections::HashMap;

use indexmap::IndexMap;

use crate::Key;
use crate::markup::escape;
use crate::results::{Row, Status};

/// A task that fails the batch has a `<failure>`, and any other without an answer is skipped. Some servers
/// show the attribute `message` and others the element's text, so both have the reason.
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
            let (name, seconds, message) = (escape(&row.file), row.seconds.unwrap_or_default(), escape(&row.outcome()));
            let mut body = match row.status {
                Status::Solved => String::new(),
                status if row.fails_batch() => {
                    format!("<failure type=\"{}\" message=\"{message}\">{message}</failure>", status.word())
                }
                _ => format!("<skipped message=\"{message}\">{message}</skipped>"),
            };
            body.extend(
                warnings.get(&row.key()).map(|text| format!("<system-out>warning: {}</system-out>", escape(text))),
            );
            xml += &format!(
                "    <testcase classname=\"{suite}\" name=\"{name}\" time=\"{seconds:.3}\">{body}</testcase>\n"
            );
        }
        xml += "  </testsuite>\n";
    }
    xml + "</testsuites>\n"
}

fn counts(rows: &[&Row]) -> String {
    let failures = rows.iter().filter(|row| row.fails_batch()).count();
    let skipped = rows.iter().filter(|row| row.status != Status::Solved).count() - failures;
    let seconds = rows.iter().filter_map(|row| row.seconds).fold(0.0, |sum, seconds| sum + seconds);
    format!("tests=\"{}\" failures=\"{failures}\" errors=\"0\" skipped=\"{skipped}\" time=\"{seconds:.3}\"", rows.len())
}
