//! The terminal's text, SARIF and the page.

use std::process::Command;

use serde_json::Value;

use super::{ENDS, NARROW};
use crate::command::{feed, saddle};
use crate::scratch::Scratch;

#[test]
fn the_example_project_shows_the_worst_first() {
    let run = saddle(&["scan", "--no-cache", "--timeout", "30", "examples/project"]);
    let lines: Vec<&str> = run.stdout.lines().collect();
    assert!(
        lines[0].starts_with(
            "examples/project/packet.c:5: warning: `checksum` ends if and only if length <= 255; hangs at"
        ),
        "{lines:?}"
    );
    assert_eq!(lines[1], "    5 |     for (uint8_t i = 0; i < length; i++)");
    let counts = "5 functions with loops or recursion: 2 end, 1 endless on purpose, 1 only wait, 1 can hang";
    assert!(lines[lines.len() - 1].starts_with(counts), "{lines:?}");
    assert_eq!(run.status, Some(0));
}

#[test]
fn sarif_has_the_path_and_keeps_its_fingerprints() {
    let scratch = Scratch::with(&[]);
    let result = |before: &str| {
        scratch.write("my #1.c", format!("{before}{}", NARROW.replace("{ for", "{\nfor")));
        scratch.expect(0, "scan --no-cache --sarif out.sarif");
        let log: Value = serde_json::from_str(&scratch.read("out.sarif")).unwrap();
        assert_eq!((&log["version"], &log["runs"][0]["results"][1]), (&"2.1.0".into(), &Value::Null));
        log["runs"][0]["results"][0].clone()
    };
    let (first, moved) = (result(""), result(&ENDS.replace("count", "other")));
    let place = &first["locations"][0]["physicalLocation"];
    assert_eq!((&place["artifactLocation"]["uri"], &place["region"]["startLine"]), (&"my%20%231.c".into(), &2.into()));
    let steps = first["codeFlows"][0]["threadFlows"][0]["locations"].as_array().unwrap();
    assert_eq!(&steps[steps.len() - 1]["location"]["physicalLocation"], place);
    assert!(first["partialFingerprints"].is_object() && first["partialFingerprints"] == moved["partialFingerprints"]);
}

#[test]
fn the_page_shows_source_as_text_beside_the_findings() {
    let comment = "/* </code><img src=x><script>document.body.remove()</script> */";
    let code = format!("{}{}", NARROW.replace('\n', &format!("{comment}\n")), ENDS.replace("count", "other"));
    let scratch = Scratch::with(&[("<i>.c", &code)]);
    scratch.expect(0, "scan --no-cache --html page.html");
    let driver = "<script>const rows = [...document.querySelectorAll('.source tr')];
        document.title = [document.querySelectorAll('img, i').length, rows[0].cells[1].innerText.includes('<img src=x>'),
            rows[0].cells[2].innerText.includes('hangs at n = '), rows[1].cells[2].innerText.includes('at most'),
            rows[0].contains(document.querySelector(document.querySelector('#functions a').hash))].join(' ');</script>";
    scratch.write("driven.html", scratch.read("page.html") + driver);
    assert_eq!(crate::report::title_in_browser(&scratch, "driven.html"), "0 true true true true");
}

#[test]
fn the_page_filters_and_has_the_replay_with_its_command() {
    let scratch =
        Scratch::with(&[("a b.c", &NARROW.replace("< n", "< n + LOW")), ("c.c", &ENDS.replace("count", "other"))]);
    scratch.expect(0, "scan --no-cache --html page.html -- -DLOW=0");
    let driver = "<script>const states = [], look = () => states.push([...document.querySelectorAll('#functions a, .source b')]
            .filter((name) => name.checkVisibility()).map((name) => name.textContent).join());
        const search = document.querySelector('[type=search]');
        const type = (text) => { search.value = text; search.dispatchEvent(new Event('input', { bubbles: true })); look(); };
        look(); type('OTH'); type(''); document.querySelector('[name=ends]').click(); look();
        states.push(document.querySelector('.replay').textContent.includes('saddle_replay'));
        document.title = [...states, document.querySelector('.command').textContent.split(' -static')[0]].join(' | ');</script>";
    scratch.write("driven.html", scratch.read("page.html") + driver);
    assert_eq!(
        crate::report::title_in_browser(&scratch, "driven.html"),
        "count,other,count,other | other,other | count,other,count,other | count,count | true | \
        cc -D 'LOW=0' -iquote . -include 'a b.c' replay.c"
    );
}

#[test]
fn a_message_has_null_pointers_and_bounds_are_assumed_once() {
    let scratch = Scratch::with(&[(
        "a.c",
        "void take(int *mutex) { while (!mutex) {} }\nvoid note(int);
        void walk(const char *s) { while (*s) note(*s++); }\nvoid fill(int *a) { for (int i = 0; i < 9; i++) a[i] = 0; }",
    )]);
    let text = scratch.expect(0, "scan --no-cache --timeout 30 --all").stdout;
    assert!(text.lines().next().unwrap().ends_with("hangs at mutex = NULL"), "{text}");
    let first = text.split_once("`walk` ends\n").unwrap().1.lines().find(|line| line.contains("Assumed"));
    assert!(first.unwrap().contains("string or buffer"), "{text}");
    assert_eq!(text.matches("within bounds").count(), 1, "{text}");
    assert!(text.contains("for 2 functions: every memory access is within bounds"), "{text}");
}

#[test]
fn sarif_is_valid_and_tells_new_results_from_old() {
    let named = |name: &str| NARROW.replace("count", name);
    let waiting = "int mode; void eased(int n) { while (mode == 3) {} }\n";
    let scratch = Scratch::with(&[("a.c", &[named("kept"), named("eased"), ENDS.into(), named("gone")].concat())]);
    scratch.expect(0, "scan --no-cache --write-baseline old.json");
    let rest = "void added(void) { for (;;) {} }\nvoid meant(void) { for (;;) {} } // saddle: endless\n";
    scratch.write("a.c", [&named("kept"), waiting, NARROW, rest].concat());
    scratch.write("bad {1}.c", "int f( {");
    scratch.expect(1, "scan --no-cache --baseline old.json --sarif out.sarif -- -MD");
    let log: Value = serde_json::from_str(&scratch.read("out.sarif")).unwrap();
    let state = |result: &Value| {
        assert_eq!(result["partialFingerprints"]["primaryLocationLineHash"], Value::Null);
        let name = &result["locations"][0]["logicalLocations"][0]["name"];
        format!("{name} {} {}", result["level"], result["baselineState"]).replace('"', "")
    };
    let states: Vec<String> = log["runs"][0]["results"].as_array().unwrap().iter().map(state).collect();
    assert_eq!(states, ["added error new", "kept warning unchanged", "eased note updated", "count warning new"]);

    let validate = |text: &str| {
        let program = "import json, sys, jsonschema
jsonschema.validate(json.load(sys.stdin), json.load(open('target/sarif/schema.json')))";
        let mut python = Command::new("python3");
        python.args(["-c", program]).current_dir(env!("CARGO_MANIFEST_DIR")).env("PYTHONPATH", "target/sarif");
        feed(python, text)
    };
    let run = validate(&log.to_string());
    assert_eq!(run.status, Some(0), "ci/test installs the schema and its validator\n{}", run.stderr);
    assert!(validate(&log.to_string().replace("unchanged", "same")).stderr.contains("'same' is not one of"));
}

#[test]
fn outputs_are_checked_first_and_never_replace_a_source() {
    let scratch = Scratch::with(&[
        ("a.c", "#include \"a.h\"\n#include \"table\"\n"),
        ("a.h", ENDS),
        ("table", "int table;"),
        ("compile_commands.json", r#"[{ "file": "a.c", "command": "cc a.c" }]"#),
    ]);
    std::os::unix::fs::symlink("a.h", scratch.path("link.html")).unwrap();
    let before = scratch.listing();
    for (words, cause) in [
        ("--html a.h", "may be a source"),
        ("--html link.html", "may be a source"),
        ("--write-baseline table", "may be a source"),
        ("-p . --sarif compile_commands.json", "is an input"),
        ("--sarif .", "it is a folder"),
        ("--write-baseline no/b.json", "its folder does not exist"),
        ("--sarif out --html ./out", "cannot both go to"),
    ] {
        scratch.expect_refusal(&format!("scan --cache cache {words}"), cause);
    }
    assert_eq!((scratch.listing(), scratch.read("a.h")), (before, ENDS.into()));
    for _ in 0..2 {
        scratch.expect(0, "scan --no-cache --html page --sarif log");
    }
}
