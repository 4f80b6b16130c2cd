//! Generated SMT-LIB dialogues with errors, scopes, names and resets, against cvc5.

use std::collections::BTreeSet;
use std::process::Command;

use fastrand::Rng;

use crate::command::{command, feed};
use crate::seeds::seeds;

/// Follows each command, so that the replies can be told apart.
const MARK: &str = "\"next\"";

/// Writes commands without looking at what is declared, so many of them are mistakes.
struct DialogueWriter(Rng);

impl DialogueWriter {
    fn pick(&mut self, all: &[&'static str]) -> &'static str {
        all[self.0.usize(..all.len())]
    }

    fn term(&mut self) -> &'static str {
        self.pick(&["x", "x", "x", "y", "0", "1", "(+ x 1)", "(twice x)"])
    }

    fn formula(&mut self, depth: u32) -> String {
        match self.0.u8(..if depth == 0 { 12 } else { 20 }) {
            0..8 => format!("({} {} {})", self.pick(&["<", "=", ">"]), self.term(), self.term()),
            8..11 => self.pick(&["p", "m", "n"]).into(),
            11 => self.pick(&["(not x)", "(> true 0)", "(> (twice 1 2) 0)", "(not)", "false"]).into(),
            12..16 => format!("(not {})", self.formula(depth - 1)),
            16 => format!("(exists ((y Int)) {})", self.formula(0)),
            _ => format!("({} {} {})", self.pick(&["and", "or"]), self.formula(depth - 1), self.formula(0)),
        }
    }

    fn opening(&mut self) -> Vec<String> {
        let global = format!("(set-option :global-declarations {})", self.0.bool());
        let options = ["(set-option :print-success true)", "(set-option :produce-models true)", &global];
        options.into_iter().chain(["(set-logic LIA)", "(declare-const x Int)"]).map(str::to_owned).collect()
    }

    fn commands(&mut self) -> Vec<String> {
        let request = self.pick(&["(get-model)", "(get-value ((< x x)))"]).to_owned();
        vec![match self.0.u8(..40) {
            0..7 => self
                .pick(&[
                    "(declare-const x Int)",
                    "(declare-fun y () Int)",
                    "(declare-const y Count)",
                    "(declare-const p Bool)",
                    "(define-sort Count () Int)",
                    "(define-fun twice ((a Int)) Int (* 2 a))",
                ])
                .into(),
            7..13 => format!("(assert {})", self.formula(2)),
            13..18 => format!("(assert (! {} :named {}))", self.formula(1), self.pick(&["m", "n"])),
            18..22 => format!("(push {})", self.0.u8(..3)),
            22..27 => format!("(pop {})", self.0.u8(..3)),
            27..30 => "(check-sat)".into(),
            30..32 => return vec!["(check-sat)".into(), request],
            32 => return vec!["(check-sat)".into(), "(push 1)".into(), request],
            33..36 => format!("(check-sat-assuming ({}))", self.pick(&["p", "m", "(not m)", "(not n)", "p m"])),
            36 => "(get-info :assertion-stack-levels)".into(),
            37 => "(reset-assertions)".into(),
            38 => self.pick(&["(set-logic LIA)", "(assert)", "(asert true)", "(pop x)"]).into(),
            _ => return [vec!["(reset)".into()], self.opening()].concat(),
        }]
    }
}

fn dialogue(seed: u64) -> Vec<String> {
    let mut writer = DialogueWriter(Rng::with_seed(seed));
    let opening = writer.opening();
    opening.into_iter().chain((0..40).flat_map(|_| writer.commands())).collect()
}

/// The replies as far as they come, reduced to what the standard fixes. It fixes neither the text of an error nor the
/// choice of a model, and leaves open whether `reset` turns `success` off before its own reply.
fn replies(solver: Command, commands: &[&str]) -> Vec<String> {
    let script: String = commands.iter().map(|command| format!("{command}\n(echo {MARK})\n")).collect();
    let output = feed(solver, &script).stdout;
    let mut replies: Vec<&str> = output.split(&format!("{MARK}\n")).map(str::trim).collect();
    replies.pop();
    let fixed_part = |(reply, command): (&str, &&str)| match *command {
        _ if reply.contains("(error") => "error".into(),
        "(get-model)" => "model".into(),
        "(reset)" => String::new(),
        // cvc5 adds `success` to the reply of an `echo`.
        _ => reply.lines().last().unwrap_or_default().to_owned(),
    };
    replies.into_iter().zip(commands).map(fixed_part).collect()
}

/// cvc5 exits at most errors. A command that fails changes nothing, so it starts again without that one.
fn replies_of_cvc5(commands: &[&str]) -> Vec<String> {
    let mut alive: Vec<usize> = (0..commands.len()).collect();
    loop {
        let mut cvc5 = Command::new("cvc5");
        cvc5.args(["--lang=smt2", "--incremental"]);
        let replies = replies(cvc5, &alive.iter().map(|position| commands[*position]).collect::<Vec<_>>());
        if replies.len() == alive.len() {
            let mut all = vec!["error".to_owned(); commands.len()];
            for (position, reply) in alive.into_iter().zip(replies) {
                all[position] = reply;
            }
            return all;
        }
        alive.remove(replies.len());
    }
}

#[test]
fn generated_dialogues_get_the_replies_of_cvc5() {
    let mut seen = BTreeSet::new();
    for dialogue in seeds(20).map(dialogue) {
        let commands: Vec<&str> = dialogue.iter().map(String::as_str).collect();
        let (from_saddle, from_cvc5) = (replies(command(&["-"]), &commands), replies_of_cvc5(&commands));
        for (position, wanted) in from_cvc5.iter().enumerate() {
            assert_eq!(from_saddle.get(position), Some(wanted), "the last of\n{}", commands[..=position].join("\n"));
        }
        seen.extend(from_cvc5);
    }
    assert!(["success", "error", "sat", "unsat", "model"].iter().all(|reply| seen.contains(*reply)), "{seen:?}");
}
