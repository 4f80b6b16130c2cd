//! Stored certificates of C programs: what they record, and how they outlive a change.

use serde_json::{Value, json};

use crate::scratch::Scratch;

const DRAIN: &str =
    "void reach_error(void);\nvoid drain(unsigned char n) { while (n > LOW) n--; if (n > 3) reach_error(); }";

fn edit(scratch: &Scratch, from: &str, to: &str, change: impl FnOnce(&mut Value)) {
    let mut certificate: Value = serde_json::from_str(&scratch.read(from)).unwrap();
    change(&mut certificate);
    scratch.write(to, certificate.to_string());
}

/// The first version of the format is the second without a subject.
fn as_first_version(certificate: &mut Value) {
    certificate["version"] = json!(1);
    certificate.as_object_mut().unwrap().remove("subject");
}

fn damage(certificate: &mut Value) {
    certificate["steps"] = json!([]);
}

#[test]
fn check_needs_no_flags_repeated() {
    let scratch = Scratch::with(&[("p.c", DRAIN)]);
    scratch.expect(0, "p.c --entry drain --property safety --data-model ilp32 --certificate c.json -- -DLOW=3");
    let checked = scratch.expect(0, "check p.c c.json").stdout;
    assert!(checked.starts_with("true\nThe certificate is accepted."), "{checked}");
    assert!(checked.contains("read with --property safety --data-model ilp32 --entry drain -- -DLOW=3"), "{checked}");
    assert!(scratch.expect(1, "check p.c c.json -- -DLOW=4").stderr.contains("it was made with other options"));
    edit(&scratch, "c.json", "writes.json", |certificate| {
        certificate["subject"]["origin"]["options"]["compiler_flags"] = json!(["-DLOW=3", "-MD", "-MF", "out.d"])
    });
    scratch.expect_refusal("check p.c writes.json", "records the compiler flag -MD");
    assert!(!scratch.path("out.d").exists());
}

#[test]
fn check_tells_a_change_from_a_wrong_proof() {
    let program = |step: &str| format!("#include \"low.h\"\nint main() {{ int n; while (n > LOW) {step}; }}");
    let scratch = Scratch::with(&[("p.c", &program("n--")), ("low.h", "#define LOW 0")]);
    scratch.expect(0, "p.c --certificate c.json");
    edit(&scratch, "c.json", "damaged.json", damage);
    for command in ["check p.c damaged.json", "upgrade p.c damaged.json -o new.json"] {
        assert!(scratch.expect(1, command).stderr.contains("The proof itself is wrong"));
    }
    scratch.write("low.h", "#define LOW -9");
    let stranded = scratch.expect(1, "check p.c c.json").stderr;
    assert!(
        stranded.contains("a header has changed, or the translator") && stranded.contains("saddle upgrade p.c c.json"),
        "{stranded}"
    );
    assert!(scratch.expect(0, "upgrade p.c c.json -o new.json").stdout.starts_with("YES\n"));
    scratch.expect(0, "check p.c new.json");
    scratch.write("p.c", program("n++"));
    assert!(scratch.expect(1, "check p.c c.json").stderr.contains("the source p.c has changed"));
    assert!(scratch.expect(1, "upgrade p.c c.json -o wrong.json").stderr.contains("the verdict is NO"));
    assert!(!scratch.path("wrong.json").exists());
}

#[test]
fn the_first_version_is_read_under_termcomp_and_says_so() {
    let scratch = Scratch::with(&[("p.c", "int main() { for (unsigned char i = 0; i < 300; i++); }")]);
    scratch.expect(0, "p.c --semantics termcomp --certificate c.json");
    edit(&scratch, "c.json", "old.json", as_first_version);
    let checked = scratch.expect(0, "check p.c old.json").stdout;
    assert!(
        checked.starts_with("YES\n")
            && checked.contains("--semantics termcomp")
            && checked.contains("integers are unbounded"),
        "{checked}"
    );
    scratch.expect(0, "upgrade p.c old.json -o new.json");
    assert!(scratch.expect(0, "check p.c new.json").stdout.contains("read with --semantics termcomp"));
    assert!(scratch.expect(1, "upgrade p.c old.json -o c.json --semantics c").stderr.contains("refused"));
    edit(&scratch, "old.json", "damaged.json", damage);
    assert!(scratch.expect(1, "check p.c damaged.json").stderr.contains("rejected"));
}

#[test]
fn what_the_first_release_proved_is_upgraded_or_refused() {
    let stored = |name: &str| format!("{}/tests/compatibility/stranded/{name}", env!("CARGO_MANIFEST_DIR"));
    let scratch = Scratch::with(&[]);
    for name in ["countdown.c", "countdown.c.json", "packed.c", "packed.c.json"] {
        std::fs::copy(stored(name), scratch.path(name)).unwrap();
    }
    assert!(scratch.expect(1, "check countdown.c countdown.c.json").stderr.contains("saddle upgrade countdown.c"));
    assert!(scratch.expect(0, "upgrade countdown.c countdown.c.json -o new.json").stdout.starts_with("YES\n"));
    assert!(scratch.expect(0, "check countdown.c new.json").stdout.starts_with("YES\n"));
    scratch.expect(1, "check packed.c packed.c.json");
    assert!(scratch.expect(1, "upgrade packed.c packed.c.json -o new.json").stderr.contains("claims the opposite"));
}

#[test]
fn no_answer_warns_of_an_older_certificate() {
    let program = "float start(void); int main() { for (float t = start(); t < 1; t++); }";
    let scratch = Scratch::with(&[("p.c", program), ("c.json", "older")]);
    assert!(
        scratch
            .expect(0, "p.c --timeout 1 --certificate c.json")
            .stderr
            .contains("c.json is still that of an earlier run")
    );
    assert_eq!(scratch.read("c.json"), "older");
    assert!(!scratch.expect(0, "p.c --timeout 1 --certificate none.json").stderr.contains("earlier run"));
}
