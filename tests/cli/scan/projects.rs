//! Which files a scan reads, with which flags, and what a fault in one of them costs.

use serde_json::json;

use super::{ENDS, NARROW, function, functions, scan, verdicts};
use crate::scratch::{Scratch, signal};

#[test]
fn a_folder_has_each_function_once_and_goes_on_after_an_error() {
    let scratch = Scratch::with(&[
        ("include/shared.h", "static inline void spin(unsigned n) { while (n) n--; }\n"),
        ("src/a.c", &format!("#include <shared.h>\n{ENDS}")),
        ("src/b.c", "#include \"../include/shared.h\"\n"),
        ("src/bad.c", "int f( {"),
        ("src/empty.c", ""),
        ("alone.h", NARROW),
        (".hidden/c.c", ENDS),
    ]);
    let before = scratch.listing();
    let report = scan(&scratch, 2, "");
    assert_eq!(
        verdicts(&report),
        ["alone.h:1 count conditional", "include/shared.h:1 spin ends", "src/a.c:2 count ends"]
    );
    assert_eq!((&report["errors"][0]["file"], &report["errors"][1]), (&json!("src/bad.c"), &json!(null)));
    assert_eq!(scratch.listing(), before);
    assert_eq!(functions(&scan(&scratch, 2, "missing.c alone.h")).len(), 1);
}

#[test]
fn the_flags_of_a_database_take_effect() {
    for (code, flag) in [
        ("void f(int n) { for (int i = 0; i <= n; i++) {} }", "-fwrapv"),
        ("void f(void) { for (char c = 9; c >= 0; c--) {} }", "-funsigned-char"),
        ("void f(unsigned n) { for (unsigned long i = 0; i <= n; i++) {} }", "-m32"),
        ("#ifndef STEP\n#define STEP 1\n#endif\nvoid f(int n) { while (n > 0) n -= STEP; }", "'-DSTEP=(1 - 1)'"),
    ] {
        let scratch = Scratch::with(&[("src/a.c", code)]);
        let ends = |flag: &str| {
            let entry = json!({ "directory": scratch.path("build"), "file": "../src/a.c", "command": format!("gcc {flag} -c ../src/a.c") });
            scratch.write("build/compile_commands.json", json!([entry]).to_string());
            function(&scan(&scratch, 0, "-p build"), "f")["verdict"] == "ends"
        };
        assert!(ends("-O2") && !ends(flag), "{flag}");
    }
}

#[test]
fn a_database_only_lends_its_meaning() {
    let scratch = Scratch::with(&[
        ("src/a.c", "#include <step.h>\nvoid f(int n) { while (n > LOW) n -= STEP; }"),
        ("src/b.c", ENDS),
        ("my headers/step.h", "#define STEP 1\n"),
        ("build/config.h", "#define LOW 0\n"),
        ("build/flags.rsp", "-include config.h"),
    ]);
    let flags = "-MD -MF a.d -Wp,-MMD,b.d -o a.o -save-temps -fplugin=./p.so -Xclang -load -Xclang ./p.so -fconserve-stack -Werror @flags.rsp";
    let arguments: Vec<&str> = ["./no-such-cc", "-I", "../my headers"].into_iter().chain(flags.split(' ')).collect();
    let entry = |file: &str| json!({ "directory": scratch.path("build"), "file": file, "arguments": arguments });
    let entries = json!([entry("../src/a.c"), entry("../src/a.c"), entry("../src/b.c"), entry("../src/c.cpp")]);
    scratch.write("build/compile_commands.json", entries.to_string());
    let before = (scratch.listing(), scratch.path("build").read_dir().unwrap().count());
    assert_eq!(
        verdicts(&scan(&scratch, 0, "-p build/compile_commands.json")),
        ["src/a.c:2 f ends", "src/b.c:1 count ends"]
    );
    assert_eq!(verdicts(&scan(&scratch, 0, "-p build src/b.c")), ["src/b.c:1 count ends"]);
    assert_eq!((scratch.listing(), scratch.path("build").read_dir().unwrap().count()), before);
}

#[test]
fn bad_input_is_refused() {
    let scratch = Scratch::with(&[("a.c", ENDS), ("list.json", "[{\"file\": \"a.c\"}]"), ("none/notes.txt", "x")]);
    scratch.expect_refusal("scan --no-cache -p a.c", "is no compile database");
    scratch.expect_refusal("scan --no-cache -p list.json", "neither `arguments` nor");
    scratch.expect_refusal("scan --no-cache -p none", "cannot read none/compile_commands.json");
    scratch.expect_refusal("scan --no-cache none", "no C file");
    scratch.expect_refusal("scan --no-cache a.c --baseline list.json", "is not what `saddle scan --json` writes");
    scratch.expect_refusal("scan --no-cache a.c --html a.c", "is an input");
    scratch.expect_refusal("scan --no-cache a.c -- -funsigned-bitfields", "does not follow");
}

const COLLATZ: &str = "void hard(long n) { while (n > 1) n = n % 2 ? 3 * n + 1 : n / 2; }\n";

#[test]
fn a_crash_or_a_timeout_costs_one_function() {
    let scratch = Scratch::with(&[("a.c", &format!("{COLLATZ}{ENDS}"))]);
    let started = scratch.start("scan --json --no-cache --jobs 1 --timeout 600 a.c");
    signal(scratch.child_of(scratch.child_of(started.id(), None), None), libc::SIGKILL);
    let report = serde_json::from_str(&started.finish().stdout).unwrap();
    assert_eq!(verdicts(&report), ["a.c:1 hard unknown", "a.c:2 count ends"]);
    assert!(function(&report, "hard")["reason"].as_str().unwrap().contains("crashed"));
    assert!(scratch.expect(0, "scan --no-cache --timeout 1 a.c").stdout.contains("1 end, 1 unknown"));
}

#[test]
fn an_interrupt_leaves_no_process() {
    let scratch = Scratch::with(&[("a.c", COLLATZ)]);
    let started = scratch.start("scan --no-cache --timeout 600 a.c");
    scratch.child_of(scratch.child_of(started.id(), None), None);
    signal(started.id(), libc::SIGTERM);
    assert_eq!(started.finish().status, Some(128 + libc::SIGTERM));
    scratch.wait_until_idle();
}
