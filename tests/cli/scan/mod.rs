//! `saddle scan` and `--precondition`.

mod builds;
mod compiled;
mod cross_check;
mod gate;
#[expect(dead_code, reason = "only the tests of the interpreter need the drivers")]
mod generator;
mod linking;
mod preconditions;
mod progress;
mod projects;
mod replays;
mod reports;
mod traps;
mod verdicts;

use serde_json::Value;

use crate::scratch::Scratch;

const ENDS: &str = "void count(int n) { for (int i = 0; i < n; i++) {} }\n";
const NARROW: &str = "void count(int n) { for (unsigned char i = 0; i < n; i++) {} }\n";

/// The JSON of a scan without a cache.
#[track_caller]
fn scan(scratch: &Scratch, status: i32, words: &str) -> Value {
    let line = format!("scan --json --no-cache --timeout 30 {words}");
    serde_json::from_str(&scratch.expect(status, line.trim_end()).stdout).unwrap()
}

fn scan_text(text: &str) -> Value {
    scan(&Scratch::with(&[("a.c", text)]), 0, "a.c")
}

fn functions(report: &Value) -> &[Value] {
    report["functions"].as_array().unwrap()
}

#[track_caller]
fn function<'a>(report: &'a Value, name: &str) -> &'a Value {
    functions(report)
        .iter()
        .find(|function| function["name"] == name)
        .unwrap_or_else(|| panic!("no {name} in {report}"))
}

/// Each function as `file:line name verdict`.
fn verdicts(report: &Value) -> Vec<String> {
    let line = |found: &Value| format!("{}:{} {} {}", found["file"], found["line"], found["name"], found["verdict"]);
    functions(report).iter().map(|found| line(found).replace('"', "")).collect()
}

/// Every attempt at a proof has failed, and none for lack of time.
#[track_caller]
fn assert_unproved(found: &Value, code: &str) {
    let is_cut_short = found["loops"].as_array().unwrap().iter().any(|report| !report["cutoff"].is_null());
    assert!(found["verdict"] != "ends" && !is_cut_short, "{code}\n{found}");
}
