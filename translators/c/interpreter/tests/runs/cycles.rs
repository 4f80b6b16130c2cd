//! Which runs are taken for endless.

use saddle_c_interpreter::{Choices, Stop, run};
use saddle_c_program::Assumption;

use crate::{LIMITS, read, subject};

const PRELUDE: &str = "#include <stdio.h>\n#include <stdlib.h>\nint ask(void); int shared; static int hidden;
    static unsigned scramble(unsigned x) { while (x > 9) x /= 2; return x; }
    static unsigned count(unsigned x) { hidden++; return x; }\n";

/// If the run with `n == 3` is endless, whether it waits.
fn waits(body: &str, widens: bool) -> Option<bool> {
    let program = read(&format!("{PRELUDE}void f(int n) {{ {body} }}"));
    let run =
        run(&subject(&program, "f", Some("f")), &Choices { widens, ..Choices::with_arguments(&[3]) }, LIMITS, &mut ());
    assert_eq!(run.cycle.is_some(), run.stop == Stop::Endless);
    run.cycle.is_some().then(|| run.waits(&program))
}

#[test]
fn a_state_that_comes_back_is_a_cycle() {
    for body in [
        "for (;;) {}",
        "while (n) n = 4 - n;",
        "for (unsigned char i = 0; i < 100 * n; i++) {}",
        "unsigned sum = 0; while (n) sum += n;",
        "while (n) free(malloc(4));",
        "goto middle; for (;;) { n++; middle: n--; }",
    ] {
        assert_eq!(waits(body, false), Some(false), "{body}");
    }
}

#[test]
fn progress_that_no_test_shows_is_no_cycle() {
    for body in [
        "unsigned x = 0; while (x >> 20 == 0) x++;",
        "int done = 0, *p = &done; unsigned x = 0; while (!done) *p = ++x >> 20;",
        "unsigned x = 0; while (hidden >> 20 == 0) count(x++);",
        "while (n) malloc(4);",
        "for (;;) for (int i = 0; i >> 5 == 0; i++) if (++n >> 20) return;",
    ] {
        assert_eq!((waits(body, false), waits(body, true)), (None, None), "{body}");
    }
}

#[test]
fn only_a_run_that_widens_lets_a_counter_slide() {
    assert_eq!((waits("while (n > 0) n++;", false), waits("while (n > 0) n++;", true)), (None, Some(false)));
    assert_eq!(waits("while (n < 1000000) n++;", true), None);
    assert_eq!(waits("for (unsigned u = 1; u > 0; u++) {}", true), None);
}

#[test]
fn a_cycle_that_listens_to_unknown_code_waits() {
    for body in ["while (!ask()) {}", "while (!shared) ask();", "while (!*(volatile int *)&shared) {}"] {
        assert_eq!(waits(body, false), Some(true), "{body}");
    }
    assert_eq!(waits("while (n) ask();", false), Some(false));
}

#[test]
fn a_callee_that_only_computes_is_assumed_to_return() {
    let program = read(&format!("{PRELUDE}void f(void) {{ unsigned x = 0, y; for (;;) y = scramble(x++ >> 12); }}"));
    let run = run(&subject(&program, "f", Some("f")), &Choices::default(), LIMITS, &mut ());
    assert_eq!(run.stop, Stop::Endless);
    assert!(run.assumptions.has(&Assumption::CalleeReturns("scramble".into())));
}
