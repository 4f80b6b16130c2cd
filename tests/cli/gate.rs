//! What makes `saddle bench` fail or warn, as a gate in CI.

use saddle_batch::results;

use crate::scratch::{Scratch, VALID};

/// It ends, and its assertion fails.
const FAULTY: &str = "void reach_error(void);\nint main(void) { reach_error(); return 0; }\n";

/// The file, the label, the verdict and the options of each row.
fn rows(scratch: &Scratch, name: &str) -> Vec<String> {
    let rows = results::read(&scratch.path(name)).unwrap();
    rows.iter().map(|row| format!("{}|{}|{}|{}", row.file, row.expected, row.verdict, row.conditions.options)).collect()
}

#[test]
fn only_c_programs_get_the_flags_for_c() {
    let suite = "tasks: [{ file: a.c, options: { data-model: lp64 } }, { file: b.hes }, { file: c.txt }]";
    let scratch = Scratch::with(&[("a.c", FAULTY), ("b.hes", VALID), ("c.txt", FAULTY), ("s.yaml", suite)]);
    scratch.expect(0, "bench s.yaml --out r.csv --property safety --data-model ILP32");
    let flags = "--data-model=ilp32 --property=safety";
    let wanted = [format!("a.c||false|{flags}"), "b.hes||valid|".into(), format!("c.txt||false|{flags}")];
    assert_eq!(rows(&scratch, "r.csv"), wanted);
}
