//! A scan as SARIF 2.1.0, for GitHub's code scanning.

use std::collections::BTreeMap;

use saddle_translators::witness::assumed;
use serde_json::{Value, json};

use super::cache::digest;
use super::finding::{Class, Finding, Report};

/// One for each class but the last, with its level.
const RULES: [(Class, &str, &str); 5] = [
    (Class::Hangs, "error", "A function never ends"),
    (Class::Conditional, "warning", "Some arguments make a function hang"),
    (Class::Waits, "note", "A loop ends only if unknown code lets it"),
    (Class::Unknown, "note", "A loop is not proved to end"),
    (Class::Intended, "note", "A loop is endless on purpose"),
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

/// `namesakes` counts the earlier functions of its name.
fn result(finding: &Finding, namesakes: usize) -> Option<Value> {
    let rule = RULES.iter().position(|(class, ..)| *class == finding.class())?;
    let sentences = [format!("`{}` {}.", finding.name, finding.summary())];
    let sentences: Vec<String> =
        sentences.into_iter().chain(finding.assumptions.iter().map(|own| assumed(own))).collect();
    let mut place = location(finding.place().0, finding.place().1);
    place["logicalLocations"] = json!([{ "name": finding.name, "kind": "function" }]);
    let fingerprint = digest(&format!("{} {namesakes}", finding.name));
    let mut result = json!({
        "ruleId": finding.class().word(),
        "ruleIndex": rule,
        "level": RULES[rule].1,
        "message": message(&sentences.join("\n")),
        "locations": [place],
        "partialFingerprints": { "primaryLocationLineHash": format!("{}:1", &fingerprint[..16]), "function/v1": fingerprint },
    });
    if !finding.path.is_empty() {
        let start = (&finding.file, finding.line, format!("`{}` is called", finding.name));
        let steps = [start].into_iter().chain(finding.path.iter().map(|own| (&own.file, own.line, own.text.clone())));
        let step = |(file, line, text): (&String, u32, String)| {
            let mut place = location(file, line);
            place["message"] = message(&text);
            json!({ "location": place })
        };
        result["codeFlows"] = json!([{ "threadFlows": [{ "locations": steps.map(step).collect::<Vec<_>>() }] }]);
    }
    if finding.intended {
        result["suppressions"] = json!([{ "kind": "inSource" }]);
    }
    Some(result)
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
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    let mut results = Vec::new();
    for finding in &report.functions {
        let count = counts.entry(&finding.name).or_default();
        results.extend(result(finding, *count));
        *count += 1;
    }
    let faults = report.errors.iter().map(|own| {
        let place = json!({ "physicalLocation": { "artifactLocation": { "uri": uri(&own.file) } } });
        json!({ "level": "error", "message": message(&own.message), "locations": [place] })
    });
    let run = json!({
        "tool": { "driver": { "name": "Saddle", "version": env!("CARGO_PKG_VERSION"), "rules": RULES.map(rule) } },
        "invocations": [{
            "executionSuccessful": report.errors.is_empty(),
            "toolExecutionNotifications": faults.collect::<Vec<_>>(),
        }],
        "results": results,
    });
    format!(
        "{:#}\n",
        json!({ "$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run] })
    )
}
