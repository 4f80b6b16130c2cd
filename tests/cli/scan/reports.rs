//! The terminal's text, SARIF and the page.

use serde_json::Value;

use super::{ENDS, NARROW};
use crate::command::saddle;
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
    let counts = "5 functions with loops or recursion: 2 end, 1 endless on purpose, 1 wait on unknown code, 1 can hang";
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
            rows[0].cells[2].innerText.includes('hangs at n = '), rows[1].cells[2].innerText.includes('ranking function'),
            rows[0].contains(document.querySelector(document.querySelector('#functions a').hash))].join(' ');</script>";
    scratch.write("driven.html", scratch.read("page.html") + driver);
    assert_eq!(crate::report::title_in_browser(&scratch, "driven.html"), "0 true true true true");
}
