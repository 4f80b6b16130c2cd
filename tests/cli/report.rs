//! Tests of `saddle report`: the tables that it prints, the results files that it reads, and its page in a browser.

use std::process::Command;

use crate::command::feed;
use crate::scratch::Scratch;

const RESULTS: &str = "\
suite,file,expected,verdict,engine,seconds,reason,timeout,translate_seconds,search_seconds
s,a.c,YES,YES,ranking,2,,10,0.5,1
s,b.c,,NO,lasso,1,,10,0.5,0.5
s,c.c,,unknown,,0.1,unsupported: float at line 3,10,,
s,</script><img src=x onerror=alert(1)>.c,,unknown,,0.1,unsupported: float at line 9,10,,
";
const PEERS: &str = "\
file,tool,verdict,seconds,where
a.c,Other,NO,4,a contest
b.c,Other,unknown,,a contest
c.c,Other,YES,30,a contest
</script><img src=x onerror=alert(1)>.c,Other,YES,2,a contest
unshared.c,Other,YES,1,a contest
";

/// Uses the page as a reader would, and leaves what it sees in the title.
const READER: &str = r##"<script>
const all = (selector) => [...document.querySelectorAll(selector)];
const shown = () => all("#tasks tbody tr").filter((row) => row.offsetHeight).map((row) => row.cells[0].textContent[2]).join("");
const enter = (id, value) => { document.getElementById(id).value = value; document.getElementById(id).dispatchEvent(new Event("input")); };
const seen = [all(".cactus svg polyline[stroke-width='2']").length, all("#scatter svg circle").length, all("img").length];
for (const column of [2, 3, 3]) { all("#tasks th button")[column].click(); seen.push(shown()); }
const point = () => all("#scatter circle")[0].getAttribute("cx");
enter("filter", "LASSO"); seen.push(shown(), all("#scatter circle").length);
const before = point(); enter("horizontal", "Saddle"); seen.push(Number(point()) < Number(before));
enter("filter", ""); enter("kind", ".disputed"); seen.push(shown());
document.title = seen.join(" ").replaceAll("<", "x");
</script>"##;

/// With single spaces between the words.
fn lines(text: &str) -> Vec<String> {
    text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

#[track_caller]
fn assert_lines(text: &str, wanted: &[&str]) {
    let lines = lines(text);
    for start in wanted {
        assert!(lines.iter().any(|line| line.starts_with(start)), "no line starts with {start:?} in\n{text}");
    }
}

#[test]
fn tools_are_compared_on_the_tasks_that_they_share() {
    let scratch = Scratch::with(&[("r.csv", RESULTS), ("peers.csv", PEERS)]);
    let wanted = [
        "4 shared tasks of s",
        "Saddle 2 1 1 1 1 1.50 10.75 10 s",
        "Other 3 2 1 2 1 4.00 11.50 a contest",
        "virtual best 4 3 1 - - 2.00 6.25",
        "s/a.c YES Saddle YES, Other NO",
        "ranking 1 1 0 2.00",
        "search 1.50 50%",
        "2 unsupported: float",
    ];
    assert_lines(&scratch.expect(0, "report r.csv peers.csv").stdout, &wanted);
}

#[test]
fn two_runs_show_gains_and_losses() {
    let newer = "suite,file,verdict,seconds,reason\ns,a.c,unknown,10,timeout\ns,b.c,NO,1,\ns,c.c,YES,3,\n";
    let scratch = Scratch::with(&[("old.csv", RESULTS), ("new.csv", newer)]);
    let wanted = ["From old to new: 1 gained, 1 lost", "lost s/a.c YES in 2.00 s timeout", "gained s/c.c"];
    assert_lines(&scratch.expect(0, "report old.csv new.csv").stdout, &wanted);
}

#[test]
fn a_report_opens_with_what_a_reviewer_needs() {
    let header = "file,expected,verdict,seconds,reason,run_date,saddle_commit";
    let old = "a,,YES,1\nb,,unknown,9,timeout\nc,,YES,1\nd,,YES,1\ne,NO,unknown,9\nf,,YES,0.01\ng,,YES,8";
    let new = "a,,YES,4,,2026-03-01T10:20:30Z,abc123\nb,,NO,1\nc,,unknown,9,timeout\nd,,NO,1\n\
        e,NO,YES,1\nf,,YES,0.1\ng,,YES,9.5";
    let scratch =
        Scratch::with(&[("old.csv", &format!("{header}\n{old}\n")), ("new.csv", &format!("{header}\n{new}\n"))]);
    let wanted = [
        "new: 1 wrong",
        "task outcome",
        "e wrong: YES, but the label is NO",
        "new ran on 2026-03-01 at 10:20:30 UTC with commit abc123.",
        "",
        "From old to new: 2 gained, 1 lost, 1 flipped, 1 much slower",
        "change task before after",
        "flipped d YES in 1.00 s NO in 1.00 s",
        "lost c YES in 1.00 s timeout",
        "gained b timeout NO in 1.00 s",
        "gained e not given YES in 1.00 s",
        "slower a YES in 1.00 s YES in 4.00 s",
        "",
    ];
    assert_eq!(lines(&scratch.expect(0, "report old.csv new.csv --html page.html").stdout)[..wanted.len()], wanted);
    let page = scratch.read("page.html");
    let titles: Vec<&str> = page.split("<h2>").skip(1).filter_map(|rest| rest.split("</h2>").next()).collect();
    assert_eq!(titles[..2], [wanted[0], wanted[5]]);
}

#[test]
fn results_that_a_spreadsheet_saved_give_the_same_report() {
    let scratch = Scratch::with(&[("r.csv", RESULTS)]);
    let clean = scratch.expect(0, "report r.csv").stdout;
    let continental =
        format!("\u{feff}sep=;\r\n{};;;\r\n", RESULTS.replace(',', ";").replace("0.", "0,").replace('\n', "\r\n"));
    let unicode =
        format!("\u{feff}My run\n\n{}", RESULTS.replace(',', "\t").replace("verdict", "Verdict ").replace("NO", "No"));
    for bytes in
        [continental.into_bytes(), unicode.trim_end_matches('\n').encode_utf16().flat_map(u16::to_le_bytes).collect()]
    {
        scratch.write("r.csv", bytes);
        assert_eq!(scratch.expect(0, "report r.csv").stdout, clean);
    }
}

#[test]
fn mistakes_in_results_are_named() {
    let scratch = Scratch::with(&[]);
    for (text, cause) in [
        ("file,verdcit,seconds\na,YES,1\n", "no column \"verdict\"; the nearest is \"verdcit\""),
        ("file,verdict,seconds\na,YES,soon\n", "line 2: seconds: \"soon\" is not a number"),
        ("file,verdict,seconds\na,YES,1,5\n", "line 2: it has 4 cells"),
        ("file,verdict,seconds\na,YES,1\na,NO,1\n", "two rows for a"),
        ("task,answer,format_version\na,YES,2\n", "format version 2"),
        ("file,tol,verdict,seconds\na,T,YES,1\n", "the nearest is \"tool\""),
        ("file,tool,verdict,seconds\na,T,YES,1\nTotal,,,1\n", "line 3: it names no tool"),
        ("file,verdict,seconds\n", "no results"),
    ] {
        scratch.write("r.csv", text);
        scratch.expect_refusal("report r.csv", cause);
    }
}

#[test]
fn the_page_sorts_filters_and_plots_in_a_browser() {
    let scratch = Scratch::with(&[("r.csv", RESULTS), ("peers.csv", PEERS)]);
    scratch.expect(0, "report r.csv peers.csv --html page.html");
    scratch.write("driven.html", scratch.read("page.html").replace("</body>", &format!("{READER}</body>")));
    assert_eq!(title_in_browser(&scratch, "driven.html"), "3 4 0 baxc xacb bcax b 1 true a");
}

/// The title that a page has after its scripts have run.
pub fn title_in_browser(scratch: &Scratch, page: &str) -> String {
    let mut browser = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    browser.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--dump-dom"]);
    browser.args(["--disable-background-networking", "--disable-component-update"]);
    // Chromium refuses to use its sandbox as root.
    // SAFETY: `geteuid` takes no argument, and cannot fail.
    if unsafe { libc::geteuid() } == 0 {
        browser.arg("--no-sandbox");
    }
    browser.arg(format!("--user-data-dir={}", scratch.path("profile").display()));
    browser.arg(format!("file://{}", scratch.path(page).display()));
    let run = feed(browser, "");
    run.stdout.split_once("<title>").and_then(|(_, rest)| rest.split_once("</title>")).expect(&run.stderr).0.to_owned()
}
