//! A scan as SARIF 2.1.0, for GitHub's code scanning.

use std::collections::BTreeMap;

use saddle_translators::witness::assumed;
use serde_json::{Value, json};

use super::cache::digest;
use super::report::{Class, FunctionReport, Level, Place, Report};

/// The classes that get a result, each with its level. GitHub ignores `suppressions`, so a loop that is endless on
/// purpose gets none.
const RULES: [(Class, &str, &str); 4] = [
    (Class::Hangs, "error", "A function never ends"),
    (Class::Conditional, "warning", "Some arguments make a function hang"),
    (Class::Waits, "note", "A loop ends only if unknown code lets it"),
    (Class::Unknown, "note", "A loop is not proved to end"),
];
const HELP: &str = "Make the loop end, or check the arguments before it. If it is endless on purpose, put the comment \
    `saddle: endless` on its line or the line before.";

fn uri(file: &str) -> String {
    let encoded = file.bytes().map(|byte| match byte {
        _ if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    });
    format!("{}{}", if file.starts_with('/') { "file://" } else { "" }, encoded.collect::<String>())
}

/// In a message, brackets would make a link, and braces a placeholder.
fn message(text: &str) -> Value {
    let text = text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]");
    json!({ "text": text.replace('{', "{{").replace('}', "}}") })
}

fn location(file: &str, line: u32) -> Value {
    json!({ "physicalLocation": { "artifactLocation": { "uri": uri(file) }, "region": { "startLine": line.max(1) } } })
}

fn location_with(file: &str, line: u32, text: &str) -> Value {
    let mut location = location(file, line);
    location["message"] = message(text);
    location
}

/// `namesake_count` counts the earlier functions with the name of the finding's first.
fn result(finding: &[&FunctionReport], namesake_count: usize) -> Option<Value> {
    let function = finding[0];
    let rule = RULES.iter().position(|(class, ..)| *class == function.class())?;
    let mut sentences = vec![format!("`{}` {}.", function.name, function.summary())];
    if let Some(cutoff) = function.cutoff() {
        sentences.push(cutoff.advice().to_owned());
    }
    sentences.extend(function.particular_assumptions().iter().map(|assumption| assumed(assumption)));

    let Place { file, line } = function.culprit_place();
    let mut place = location(file, *line);
    place["logicalLocations"] = json!([{ "name": function.name, "kind": "function" }]);
    // GitHub computes `primaryLocationLineHash` itself, and warns of one that differs.
    let mut result = json!({
        "ruleId": function.class().word(),
        "ruleIndex": rule,
        "level": if function.level == Level::Warning { RULES[rule].1 } else { "note" },
        "message": message(&sentences.join("\n")),
        "locations": [place],
        "partialFingerprints": { "function/v1": digest(&format!("{} {namesake_count}", function.name)) },
    });

    if !function.path.is_empty() {
        let start = location_with(&function.place.file, function.place.line, &format!("`{}` is called", function.name));
        let steps = function.path.iter().map(|step| location_with(&step.file, step.line, &step.text));
        let steps: Vec<Value> = [start].into_iter().chain(steps).map(|step| json!({ "location": step })).collect();
        result["codeFlows"] = json!([{ "threadFlows": [{ "locations": steps }] }]);
    }
    if let Some(Place { file, line }) = function.culprit().and_then(|culprit| culprit.spelt_at.as_ref()) {
        let mut related = vec![location_with(file, *line, "the loop is in this macro")];
        for other in &finding[1..] {
            let Place { file, line } = other.culprit_place();
            related.push(location_with(file, *line, &format!("`{}` {}", other.name, other.summary())));
        }
        result["relatedLocations"] = related.into();
    }
    if let Some(state) = finding.iter().filter_map(|function| function.baseline_state).max() {
        result["baselineState"] = json!(state);
    }
    Some(result)
}

fn notifications(report: &Report) -> Vec<Value> {
    let mut notifications = Vec::new();
    for fault in &report.errors {
        let place = json!({ "physicalLocation": { "artifactLocation": { "uri": uri(&fault.file) } } });
        notifications.push(json!({ "level": "error", "message": message(&fault.message), "locations": [place] }));
    }
    notifications.extend(report.warnings.iter().map(|text| json!({ "level": "warning", "message": message(text) })));
    notifications.extend(report.remarks().iter().map(|text| json!({ "level": "note", "message": message(text) })));
    notifications
}

pub fn text(report: &Report) -> String {
    let rule = |(class, level, title): (Class, &str, &str)| {
        json!({
            "id": class.word(),
            "shortDescription": { "text": title },
            "fullDescription": { "text": format!("{title}.") },
            "help": { "text": HELP },
            "defaultConfiguration": { "level": level },
        })
    };

    let mut namesakes: BTreeMap<&str, Vec<&Place>> = BTreeMap::new();
    for function in &report.functions {
        namesakes.entry(&function.name).or_default().push(&function.place);
    }
    let mut results = Vec::new();
    for finding in report.findings() {
        let earlier = namesakes[finding[0].name.as_str()].iter().take_while(|place| ***place != finding[0].place);
        results.extend(result(&finding, earlier.count()));
    }

    let run = json!({
        "tool": { "driver": { "name": "Saddle", "version": env!("CARGO_PKG_VERSION"), "rules": RULES.map(rule) } },
        "invocations": [{
            "executionSuccessful": report.errors.is_empty(),
            "toolExecutionNotifications": notifications(report),
        }],
        "results": results,
    });
    let log = json!({ "$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run] });
    format!("{log:#}\n")
}
