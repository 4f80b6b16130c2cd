//! The commands of the manual print what it says.

use regex_lite::Regex;

use crate::scratch::Scratch;

/// Saves each block of C or YAML under the name in its first line, and runs each `console` block. A line `...` stands
/// for any lines. Returns the number of commands.
fn follow(page: &str, scratch: &Scratch) -> usize {
    let mut count = 0;
    for block in page.split("```").skip(1).step_by(2) {
        let (language, text) = block.split_once('\n').unwrap();
        if language != "console" {
            scratch.write(text.lines().next().unwrap().trim_start_matches(['/', '#', ' ']), text);
            continue;
        }
        for exchange in text.split("$ saddle ").skip(1) {
            let (line, shown) = exchange.split_once('\n').unwrap();
            let part = |line: &str| if line == "..." { "(.*\n)*".into() } else { regex_lite::escape(line) + "\n" };
            let (pattern, printed) = (String::from_iter(shown.lines().map(part)), scratch.expect(0, line).stdout);
            assert!(Regex::new(&format!("^{pattern}$")).unwrap().is_match(&printed), "saddle {line}\n{printed}");
            count += 1;
        }
    }
    count
}

#[test]
fn the_tutorial_holds_and_its_job_fails_on_the_hang() {
    let scratch = Scratch::with(&[]);
    assert_eq!(follow(include_str!("../../docs/tutorial.md"), &scratch), 5);
    scratch.write("sum.c", scratch.read("sum.c").replace("int i", "unsigned char i"));
    scratch.expect(1, "scan --baseline baseline.json");
}

#[test]
fn the_contract_is_read_as_shown() {
    assert_eq!(follow(include_str!("../../docs/contracts.md"), &Scratch::with(&[])), 1);
}

#[test]
fn the_running_example_is_translated_as_shown() {
    assert_eq!(follow(include_str!("../../docs/ideas.md"), &Scratch::with(&[])), 2);
}
