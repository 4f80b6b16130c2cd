//! Compares runs of generated functions in the interpreter with runs of what gcc makes of them.

use std::fmt::Write;
use std::process::Command;

use saddle_c_interpreter::{Choices, Stop, run};

use crate::{LIMITS, generator, read, seeds, subject};

const RUNS: usize = 8;

#[test]
fn generated_functions_agree_with_gcc() {
    let count = std::env::var("SADDLE_TEST_PROGRAMS").map_or(200, |count| count.parse().unwrap());
    let seeds = seeds::seeds(count);
    let text = generator::functions(seeds.clone()) + &generator::drivers(seeds.clone());
    let program = read(&text);
    let mut calls = String::new();
    let mut expected = Vec::new();
    let mut not_followed = saddle_ir::Set::default();
    for seed in seeds {
        let subject = subject(&program, &format!("driver_{seed}"), Some(&format!("function_{seed}")));
        let mut random = fastrand::Rng::with_seed(seed);
        for _ in 0..RUNS {
            let [a, b, shape] = [random.i128(-2..9), random.i128(-2..9), random.i128(0..512)];
            let choices = Choices::with_arguments(&[a, b, shape]);
            // The search for a cycle forgets values, so a result needs a plain run.
            let plain = run(&crate::subject(&program, &format!("driver_{seed}"), None), &choices, LIMITS, &mut ());
            let watched = run(&subject, &choices, LIMITS, &mut ());
            let call = format!("driver_{seed}({a}, {b}, {shape})");
            if plain.stop == Stop::NotFollowed {
                not_followed.insert(text.lines().nth(plain.line.number as usize - 1));
            }
            let outcome = match (plain.stop, watched.stop) {
                (Stop::Returned, other) => {
                    assert!(
                        other != Stop::Endless && (watched.result.is_none() || watched.result == plain.result),
                        "{call}"
                    );
                    plain.result.unwrap().to_string()
                }
                // A cycle in which a signed number drifts assumes that it does not overflow.
                (Stop::OutOfSteps, Stop::Endless) => "endless".into(),
                _ => continue,
            };
            writeln!(calls, "    RUN({call});").unwrap();
            expected.push((seed, format!("{call} {outcome}")));
        }
    }
    let endless = expected.iter().filter(|(_, line)| line.ends_with("endless")).count();
    println!("{} runs are compared, and {endless} of them are endless", expected.len());
    assert!(expected.len() > count as usize * RUNS / 2 && endless > count as usize / 10);

    let main = format!(
        "#include <setjmp.h>
static jmp_buf out;
static long passes;
#define PASS if (++passes > 200000) longjmp(out, 1)
{text}
#define RUN(call) passes = 0; fprintf(stderr, #call \" \"); \\
    if (setjmp(out)) fputs(\"endless\\n\", stderr); else fprintf(stderr, \"%lu\\n\", call)
int main(void) {{\n{calls}}}\n"
    );
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.c"), main).unwrap();
    let flags = ["-w", "-fsanitize=undefined", "a.c", "-o", "run"];
    let compiled = Command::new("gcc").args(flags).current_dir(&folder).output().unwrap();
    assert!(compiled.status.success(), "{}", String::from_utf8_lossy(&compiled.stderr));
    let output = String::from_utf8(Command::new(folder.path().join("run")).output().unwrap().stderr).unwrap();
    let mut lines = output.lines();
    for (seed, line) in expected {
        let mut found = lines.next().unwrap_or("nothing").to_owned();
        // The sanitiser goes on after an overflow, which an endless run may assume away.
        while line.ends_with("endless") && found.contains("cannot be represented") {
            found = found.split("a.c:").next().unwrap().to_owned() + lines.next().unwrap_or("nothing");
        }
        assert_eq!(found, line, "\n{}", generator::functions(seed..seed + 1));
    }
    assert!(not_followed.is_empty(), "{not_followed:#?}");
}
