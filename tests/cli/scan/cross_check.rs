//! Verdicts on generated functions, against concrete runs and against the cache.

use fastrand::Rng;
use serde_json::Value;

use super::{functions, generator};
use crate::scratch::Scratch;
use crate::seeds::seeds;

const EDITS: usize = 10;

fn report(scratch: &Scratch, flags: &str) -> Value {
    serde_json::from_str(&scratch.expect(0, &format!("scan a.c --json {flags}")).stdout).unwrap()
}

#[test]
fn generated_verdicts_agree_with_concrete_runs() {
    let scratch = Scratch::with(&[("a.c", &generator::functions(seeds(40)))]);
    let report = report(&scratch, "--no-cache --timeout 1 --proofs-only --cross-check 200");
    for found in functions(&report) {
        assert_eq!(found["cross_check"], "agrees", "{found}");
    }
    assert!(functions(&report).iter().any(|found| found["verdict"] == "ends"), "{report}");
}

/// A loop whose verdict turns on all that stands around it. Each `<a|b>` is one choice.
const TEMPLATE: &str = "<|\n\n>
typedef <int|unsigned char> counter;
struct state { <|char pad;> int count; <int|volatile int> limit; };
<static|> int level;
static <const|> int step = <1|0>;
<int *alias = &level;|>
void note(void) <|__attribute__((noreturn))>;
<static|__attribute__((weak))> void reset(struct state *s) { <|level = 0;|s->count = 0;> }
<|void change(void) { step = 0; }|\n>
static void (*<const|> hook)(struct state *) = reset;
<static|> void f(struct state *s, int n) {
    for (counter i = 0; <i != n|level != n|s->count != s->limit>; i += step) { <|level++;> <|s->count++;> <|note();> <|reset(s);|hook(s);> }
}
void g(struct state *s) { f(s, <5|-1|300>); }
";

fn program(choices: &[usize]) -> String {
    let mut parts = TEMPLATE.replace("->", "→").split(['<', '>']).map(String::from).collect::<Vec<_>>();
    for (options, choice) in parts.iter_mut().skip(1).step_by(2).zip(choices) {
        *options = options.split('|').cycle().nth(*choice).unwrap().to_owned();
    }
    let text = parts.concat().replace('→', "->");
    if text.contains("const int step") { text.replace("step = 0; }", "}") } else { text }
}

/// What does not depend on the time or on luck.
fn outcome(report: &Value) -> Option<Vec<&Value>> {
    let found = super::function(report, "f");
    let is_cut_short = found["loops"].as_array().unwrap().iter().any(|report| !report["cutoff"].is_null());
    let mut outcome = vec![&found["verdict"], &found["line"], &found["loops"][0]["key"]];
    if found["verdict"] == "ends" {
        outcome.push(&found["assumptions"]);
    }
    if is_cut_short { None } else { Some(outcome) }
}

#[test]
fn generated_edits_leave_the_cache_right() {
    let (scratch, mut random) = (Scratch::with(&[]), Rng::with_seed(seeds(1).start));
    let (mut choices, mut compared) = (vec![0; TEMPLATE.matches('<').count()], 0);
    for _ in 0..EDITS {
        let position = random.usize(..choices.len());
        choices[position] += 1;
        scratch.write("a.c", program(&choices));
        let (cached, fresh) = (report(&scratch, "--cache cache"), report(&scratch, "--no-cache"));
        if let (Some(cached), Some(fresh)) = (outcome(&cached), outcome(&fresh)) {
            assert_eq!(cached, fresh, "{}", program(&choices));
            compared += 1;
        }
    }
    assert!(compared >= EDITS / 2);
}
