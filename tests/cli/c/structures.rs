//! Tests of C programs whose termination rests on linked lists, on the cells of arrays, or on the states of a machine.

use super::memory::main_of;
use super::{assert_never, assert_verdicts};

const ENGINES: &str = "--engine ranking --engine repeat";

#[test]
fn a_list_that_grows_at_its_tail_ends() {
    let list = |last| {
        main_of(&format!(
            "struct node *head = malloc(sizeof *head), *p = head;
             for (int n = any(); n > 0; n--) {{ struct node *new = malloc(sizeof *new); p->next = new; p = new; }}
             p->next = {last}; for (p = head; p; p = p->next);"
        ))
    };
    assert_verdicts(ENGINES, &[("YES", &list("0")), ("NO", &list("head")), ("NO", &list("p"))]);
}

#[test]
fn a_list_may_end_in_a_node_that_points_to_itself() {
    let list = |test| {
        main_of(&format!(
            "struct node *head = malloc(sizeof *head), *p = head; p->next = p;
             for (int n = any(); n > 0; n--) {{ struct node *new = malloc(sizeof *new); new->next = new; p = p->next = new; }}
             for (p = head; p;) {{ struct node *next = p->next; if ({test}) break; p = next; }}"
        ))
    };
    assert_verdicts(ENGINES, &[("YES", &list("next == p")), ("NO", &list("!next"))]);
}

#[test]
fn a_word_that_is_doubled_comes_to_rest() {
    let growing = "void f(unsigned long need) { for (unsigned long room = 8; room < need; room *= 2); }";
    assert_verdicts("--entry f --engine repeat", &[("NO", growing)]);
}

#[test]
fn a_link_that_is_changed_after_the_last_loop_does_not_matter() {
    let list = |rest| {
        main_of(&format!(
            "struct node *head = 0, *p;
             for (int n = any(); n > 0; n--) {{ p = malloc(sizeof *p); p->next = head; head = p; }}
             if (!head) return 0;
             for (p = head; p->next; p = p->next); p->next = head; {rest}"
        ))
    };
    assert_verdicts(ENGINES, &[("YES", &list("")), ("NO", &list("while (p) p = p->next;"))]);
}

#[test]
fn a_store_to_a_single_block_is_not_hidden_by_an_earlier_one() {
    let body = "struct node single, *p = &single;
        for (int n = any(); n > 0; n--) { if (any()) p = malloc(sizeof *p);
            p->value = 1; single.value = 0; if (p == &single && p->value) for (;;); }";
    assert_never("NO", "", &[&main_of(body)]);
}

#[test]
fn cells_of_arrays_rank_loops_and_repeat() {
    let program = |step| {
        main_of(&format!(
            "int a[500], i = any(), j = any(); if (i < 0 || i >= j || j >= 500) return 0; while (a[i] < a[j]) {{ {step} }}"
        ))
    };
    assert_verdicts("--engine ranking-cells", &[("YES", &program("a[i]++; a[j]--;"))]);
    assert_verdicts("--engine repeat", &[("NO", &program("a[i] = -a[i]; a[j] = 5;"))]);
}

#[test]
fn a_state_machine_is_followed_state_by_state() {
    let machine = |back| {
        format!(
            "int main(void) {{ int state = 30, tries = any();
               for (;;) switch (state) {{
                 case 30: state = any() ? 10 : 50; break;
                 case 10: state = 40; break;
                 case 50: state = tries-- > 0 ? 30 : 20; break;
                 case 40: state = {back}; break;
                 default: return 0; }} }}"
        )
    };
    assert_verdicts("--engine ranking-states", &[("YES", &machine("50"))]);
    assert_verdicts("--engine lasso-states", &[("NO", &machine("30"))]);
}
