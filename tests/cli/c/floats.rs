//! Tests that floating point is followed exactly where constants fix its values, and decides nothing elsewhere.
#![cfg(target_arch = "x86_64")]

use fastrand::Rng;

use super::compiled::compile_and_run;
use super::{assert_never, assert_verdicts};
use crate::scratch::Scratch;
use crate::seeds::seeds;

#[test]
fn a_loop_over_known_values_is_followed_with_its_rounding() {
    let steps = |step, test| format!("int main(void) {{ for (double t = 0; {test}; t += {step}); }}");
    assert_verdicts("", &[("YES", &steps("0.25", "t != 2")), ("YES", &steps("0.1", "t < 1"))]);
    assert_never(
        "YES",
        "",
        &[&steps("0.1", "t != 1"), "int main(void) { for (float t = 16777216; t < 16777218; t++); }"],
    );
    assert_never("YES", "--data-model ilp32", &[&steps("0.1", "t < 1")]);
    assert_never("YES", "-- -ffast-math", &[&steps("0.1", "t < 1")]);
    let library = "#include <math.h>\nint main(void) { if (fmin(0.5, 2) + fmax(-1, fabs(-3)) + floorf(-0.5f) + sqrt(2.25) == 4) reach_error(); }";
    assert_verdicts("--property safety", &[("false", library), ("true", &library.replace("==", "!="))]);
    let unknown = [
        "int main(void) { double t = any(); if (t > 5) reach_error(); }",
        "int main(void) { double t[2] = { 0 }; t[1] = 2; if (t[1] > 1) reach_error(); }",
        "int main(void) { long double t = 1.00000000000000001L; if (t > 1) reach_error(); }",
    ];
    assert_never("true", "--property safety", &unknown);
}

fn expression(rng: &mut Rng, depth: u32) -> String {
    let leaves = ["d", "f", "i", "0.1", "0.3f", "-0.0", "3", "1e20", "16777217", "7u", "18446744073709551615ULL"];
    if depth == 0 {
        return leaves[rng.usize(..leaves.len())].into();
    }
    let (x, y) = (expression(rng, depth - 1), expression(rng, depth - 1));
    match rng.u8(..4) {
        0 => format!("{}(1.f * {x})", ["-", "!", "(float)", "(double)"][rng.usize(..4)]),
        _ => format!("((float){x} {} (0.5f + {y}))", ["+", "-", "*", "/", "+", "<", "==", ">="][rng.usize(..8)]),
    }
}

#[test]
fn generated_computations_give_what_gcc_does() {
    for seed in seeds(10) {
        let rng = &mut Rng::with_seed(seed);
        let [d, f] = [(); 2].map(|()| expression(rng, 2));
        let program = |end: &str| {
            format!(
                "#include <assert.h>\n#include <stdio.h>\nint main(void) {{ double d = 1.7; float f = 0.2;
                 for (int i = 0; i < 3; i++) {{ d += {d}; f -= {f}; f++; }}
                 long cut = d > -1e9 && d < 1e9 ? (long)(d * 1000) : 0; {end} }}"
            )
        };
        let print = r#"printf("cut == %ld && ", cut); printf(d - d == 0 ? "d == %a" : "d - d != 0", d);
                       printf(f - f == 0 ? " && f == %a" : " && f - f != 0", f);"#;
        let scratch = Scratch::with(&[("run.c", &program(print))]);
        let facts = String::from_utf8(compile_and_run(&scratch, &["run.c"]).stdout).unwrap();
        for (claim, verdict) in [("", "true\n"), ("!", "false\n")] {
            scratch.write("p.c", program(&format!("assert({claim}({facts}));")));
            let answer = scratch.expect(0, "p.c --property safety --timeout 20").stdout;
            assert!(answer.starts_with(verdict), "seed {seed}: {answer}\n{}", scratch.read("p.c"));
        }
    }
}
