//! Compares the control-flow form of a C program, as `translate --to cfg` prints it, with a stored snapshot.

use crate::scratch::Scratch;

#[test]
fn constructs_have_their_snapshots() {
    let scratch = Scratch::with(&[("p.c", include_str!("form/constructs.c"))]);
    assert_eq!(scratch.expect(0, "translate p.c --to cfg").stdout, include_str!("form/constructs.cfg"));
}

#[test]
fn only_c_has_a_form() {
    let scratch = Scratch::with(&[("p.smt2", "(assert true)\n(check-sat)\n")]);
    scratch.expect_refusal("translate p.smt2 --to cfg", "no C program");
}
