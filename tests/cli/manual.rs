//! Runs every `console` block of the README and of the pages in `docs/`, and compares what the block shows with what
//! the command prints.
//!
//! A line `$ saddle ARGUMENTS` is a command, and the lines after it are its output. There, a line `...` stands for any
//! lines, and `...` within a line for any text. A block of code that opens with a comment such as `// sum.c` is saved
//! under that name for the page's later commands. A command that names `benchmarks/` runs in the repository instead.

use std::path::Path;

use regex_lite::Regex;

use crate::command::feed;
use crate::scratch::Scratch;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// This page has a test of its own, which goes on where the page ends.
const TUTORIAL: &str = "tutorial.md";
/// The witnesses of these examples depend on the engine that wins the race, so only their first lines are compared.
const RACE_DEPENDENT: [&str; 7] = [
    "benchmarks/c/modes.c",
    "benchmarks/c/resend.c",
    "benchmarks/complexity/pairs.c",
    "benchmarks/horn/copy.smt2",
    "benchmarks/horn/stamps.smt2",
    "benchmarks/horn/tree-size.smt2",
    "benchmarks/sygus/ticket-price.sl",
];

/// Saves the files and runs the commands of a page, in their order. Returns the number of commands.
fn follow(page: &Path, scratch: &Scratch) -> usize {
    let file_comment = Regex::new(r"^(?://|#) ([\w-]+\.\w+)\n").unwrap();
    let markdown = std::fs::read_to_string(page).unwrap();
    let mut count = 0;
    for block in markdown.split("```").skip(1).step_by(2) {
        let (language, text) = block.split_once('\n').unwrap();
        if language == "console" {
            for exchange in format!("\n{text}").split("\n$ ").skip(1) {
                let (line, shown) = exchange.split_once('\n').unwrap_or((exchange, ""));
                assert_prints(scratch, line, shown);
                count += 1;
            }
        } else if let Some(captures) = file_comment.captures(text) {
            scratch.write(&captures[1], text);
        }
    }
    count
}

/// Runs `saddle ARGUMENTS` or `cd FOLDER && saddle ARGUMENTS`.
fn assert_prints(scratch: &Scratch, line: &str, shown: &str) {
    let words = shlex::split(line).unwrap();
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    let (folder, arguments) = match words.as_slice() {
        ["cd", folder, "&&", "saddle", arguments @ ..] => (Path::new(ROOT).join(folder), arguments),
        ["saddle", arguments @ ..] if line.contains("benchmarks/") => (ROOT.into(), arguments),
        ["saddle", arguments @ ..] => (scratch.path(""), arguments),
        _ => panic!("this test cannot run `{line}`"),
    };
    let mut command = scratch.command(arguments[0]);
    command.args(&arguments[1..]).current_dir(folder);
    // A busy machine may need more than a scan's usual time for a function.
    if arguments == ["scan"] {
        command.args(["--timeout", "30"]);
    }
    let run = feed(command, "");
    assert_eq!(run.status, Some(0), "{line}\n{}{}", run.stdout, run.stderr);

    let (pattern, printed) = if arguments.contains(&"-v") {
        // The threads of a race all write to the log, so other lines may come between those that are shown.
        (format!("...\n{}\n...", Vec::from_iter(shown.lines()).join("\n...\n")), run.stderr + &run.stdout)
    } else if RACE_DEPENDENT.iter().any(|example| arguments.contains(example)) {
        (format!("{}\n...", shown.lines().next().unwrap()), run.stdout)
    } else {
        (shown.to_owned(), run.stdout)
    };
    assert!(matches(&pattern, &printed), "{line}\nThe manual shows:\n{shown}\nThe command prints:\n{printed}");
}

fn matches(pattern: &str, printed: &str) -> bool {
    let mut regex = String::new();
    for line in pattern.lines() {
        if line.trim() == "..." {
            regex += "(.*\n)*";
        } else {
            regex += &Vec::from_iter(line.split("...").map(regex_lite::escape)).join(".*");
            regex += "\n";
        }
    }
    Regex::new(&format!("^{regex}$")).unwrap().is_match(printed)
}

#[test]
fn the_tutorial_holds_and_its_job_fails_on_the_hang() {
    let scratch = Scratch::with(&[]);
    assert!(follow(&Path::new(ROOT).join("docs").join(TUTORIAL), &scratch) >= 5);
    scratch.write("sum.c", scratch.read("sum.c").replace("int i", "unsigned char i"));
    scratch.expect(1, "scan --baseline baseline.json");
}

#[test]
fn the_commands_of_the_readme_and_the_other_pages_print_what_is_shown() {
    let mut count = follow(&Path::new(ROOT).join("README.md"), &Scratch::with(&[]));
    for entry in Path::new(ROOT).join("docs").read_dir().unwrap() {
        let page = entry.unwrap().path();
        if page.extension().is_some_and(|extension| extension == "md") && !page.ends_with(TUTORIAL) {
            count += follow(&page, &Scratch::with(&[]));
        }
    }
    assert!(count >= 15, "only {count} commands were found");
}
