//! Tests of how a C file is read: compiler flags, headers, encodings, and the messages for faulty programs.

use std::process::Command;

use super::answer;
use crate::command::feed;
use crate::scratch::Scratch;

const STEPS: &str = "int main(void) { for (int i = 0; i < 9; i += STEP); }";

#[test]
fn flags_after_two_dashes_go_to_the_compiler() {
    let scratch = Scratch::with(&[("p.c", STEPS), ("-p.c", STEPS), ("zero.h", "#define STEP 0")]);
    for (line, verdict) in [
        ("p.c -- -DSTEP=1 -std=c99 -Wall -Werror -O2", "YES\n"),
        ("p.c -- -include zero.h", "NO\n"),
        ("solve -DSTEP=1 -- -p.c", "YES\n"),
        ("solve -- p.c -D STEP=0", "NO\n"),
        ("p.c --compiler-flag=-DSTEP=0", "NO\n"),
    ] {
        assert!(scratch.expect(0, line).stdout.starts_with(verdict), "{line}");
    }
    assert!(scratch.expect(0, "translate p.c -- -DSTEP=4").stdout.contains("(i + 4)"));
    scratch.expect_refusal("p.c -DSTEP=1 -- --no-such-flag", "--no-such-flag");
}

#[test]
fn no_library_is_loaded_from_the_current_folder() {
    let scratch = Scratch::with(&[("p.c", STEPS), ("libdl.so.2", "text"), ("librt.so.1", "text")]);
    assert!(scratch.expect(0, "p.c -DSTEP=1").stdout.starts_with("YES\n"));
}

#[test]
fn code_in_a_header_is_reported_at_its_own_file_and_line() {
    let program = "#include <assert.h>\n#include \"step.h\"\nint main() {\n int n = 9;\n while (n > 0) n -= step();\n assert(n == 0);\n}\n";
    let header = "int step() {\n int n = 0;\n while (n < STEP) n++;\n return n;\n}\n";
    let scratch = Scratch::with(&[("p.c", program), ("include/step.h", header)]);
    let proof = scratch.expect(0, "p.c -I include -D STEP=1").stdout;
    assert!(
        proof.starts_with("YES\nLoop at line 5:") && proof.contains("Loop at line 3 of include/step.h:"),
        "{proof}"
    );
    let failed = scratch.expect(0, "p.c -I include -D STEP=2 --property safety").stdout;
    assert!(failed.starts_with("false\n") && failed.contains("line 6: the assertion fails"), "{failed}");
    scratch.expect_refusal("p.c", "'step.h' file not found");
    scratch.expect_refusal("p.c -I include", "include/step.h:3:13: use of undeclared identifier 'STEP'");
    scratch.write("include/step.h", "int step() {\n out: __asm__ goto(\"\" :::: out);\n}");
    assert!(
        scratch.expect(0, "p.c -I include").stderr.contains("inline assembly with labels at line 2 of include/step.h")
    );
}

#[test]
fn common_headers_need_neither_a_compiler_nor_a_c_library() {
    let headers =
        "alloca assert ctype errno inttypes limits malloc math stdbool stddef stdint stdio stdlib string time unistd";
    let includes: String = headers.split(' ').map(|name| format!("#include <{name}.h>\n")).collect();
    let program =
        |rest: &str| format!("{includes}int main() {{ bool *p = malloc(sizeof(size_t)); *p = true; {rest} }}");
    let scratch = Scratch::with(&[
        ("p.c", &program("assert(p != NULL); while (*p && INT32_MAX > EOF);")),
        ("q.c", &program("while (strxfrm(0, 0, 0) < 0 || wait4());")),
    ]);
    // An empty root has no headers, and a target without its own has none either.
    for flags in ["", " -- --sysroot=.", " --data-model ilp32 -- --sysroot=.", " -- --target=riscv32-unknown-elf"] {
        let output = scratch.command(&format!("p.c{flags}")).env("PATH", "").output().unwrap();
        assert!(output.stdout.starts_with(b"NO\n"), "{flags}: {}", String::from_utf8_lossy(&output.stderr));
    }
    assert!(scratch.expect(0, "q.c -- --sysroot=.").stderr.contains("`wait4`, which Saddle's own headers lack"));
}

#[test]
fn old_and_preprocessed_programs_are_read() {
    let old = "f(n) { return n - 1; } main(a, b) { int *p = malloc(4); char *q = p; if (q == NULL) return; while (a > 0) a = g(a); } g(n) { return f(n); }";
    assert!(answer("", old).starts_with("YES\n"));
    assert!(
        answer("", "main() { stay(1); rest(); } void stay(int n) { while (n); } void rest() {}").starts_with("NO\n")
    );
    let scratch = Scratch::with(&[(
        "p.c",
        "#define _GNU_SOURCE\n#include <math.h>\n#include <stdio.h>\n#include <stdlib.h>\nint main() { while (getchar() != EOF); }",
    )]);
    assert!(
        Command::new("gcc")
            .args(["-E", "-O2", "p.c", "-o", "p.i"])
            .current_dir(scratch.path(""))
            .status()
            .unwrap()
            .success()
    );
    assert!(scratch.expect(0, "p.i").stdout.starts_with("NO\n"));
}

#[test]
fn a_string_has_the_bytes_of_its_file() {
    let scratch = Scratch::with(&[("utf8.c", "int main() { while (sizeof \"é\" != 3); }")]);
    scratch.write("latin.c", b"int main() { while (sizeof \"\xe9\" != 2); }");
    for file in ["utf8.c", "latin.c"] {
        assert!(scratch.expect(0, file).stdout.starts_with("YES\n"), "{file}");
    }
    scratch.write("latin.c", b"/* \xe9\xe9\xe9 */\nint main() { return y; }");
    scratch.expect_refusal("latin.c", "latin.c:2:21");
}

#[test]
fn a_huge_expression_in_a_header_is_refused_like_one_in_the_file() {
    let sum = format!("\nstatic int sum(int x) {{ return x{}; }}", " + x".repeat(400_000));
    let files =
        [("p.c", "#include \"near.h\"\nint main() {}"), ("near.h", "#include <far.h>"), ("include/far.h", &sum)];
    Scratch::with(&files).expect_refusal("p.c -I include", "far.h:2: this is nested too deeply");
}

#[test]
fn faults_name_their_cause_and_line() {
    let deep = format!("int main() {{ return {}1{}; }}", "(".repeat(5000), ")".repeat(5000));
    for (program, cause) in [
        ("int main() {\n int x = ;\n}", "expected expression\n  --> p.c:2:10"),
        ("int main() {\n return y;\n}", "use of undeclared identifier 'y'"),
        ("int main() { goto out; }", "use of undeclared label 'out'"),
        ("int main() { break; }", "not in loop or switch"),
        ("int main() { /* }", "unterminated /* comment"),
        ("int f() { return 0; }", "--entry"),
        ("int f(int);\nlong f(int);", "conflicting types for 'f'\n  --> p.c:2:6"),
        (&deep, "nested too deeply"),
    ] {
        Scratch::with(&[("p.c", program)]).expect_refusal("p.c", cause);
    }
    for (program, construct) in [
        ("int main() { int n = 0; __asm__(\"nop\" : \"=r\"(n)); while (n); }", "assembly"),
        ("int main() { pthread_create(0, 0, 0, 0); }", "`pthread_create`) at line 2"),
        ("int main() { setjmp(0); }", "`setjmp` at line 2"),
        ("int main() { out: __asm__ goto(\"nop\" :::: out); }", "inline assembly with labels at line 2"),
        ("int main() { int a[2]; a[2] = 0; for (;;); }", "outside its block at line 2"),
        ("__attribute__((constructor)) void first(void) { for (;;); } int main() {}", "`constructor` at line 2"),
        (
            "struct __attribute__((scalar_storage_order(\"big-endian\"))) s { int n; }; int main() {}",
            "`scalar_storage_order` at line 2",
        ),
        ("void hook(void) __attribute__((weak)); int main() { while (!hook); }", "weak function `hook` at line 2"),
        ("int main() { int n = 0; __atomic_store_n(&n, 1, 0); while (n); }", "what `__atomic` may write (line 2)"),
        ("int main() { while (({ break; 1; })); }", "line 2"),
    ] {
        let scratch = Scratch::with(&[("p.c", &format!("\n{program}"))]);
        let reply = feed(scratch.command("p.c --json"), "");
        assert!(!reply.stdout.contains(r#""checked":true"#), "{}", reply.stdout);
        assert!(reply.stdout.contains(construct), "{program}: {}{}", reply.stdout, reply.stderr);
    }
}

#[test]
fn a_long_chain_of_operators_is_within_the_limits() {
    let program = format!("int main() {{ int n = any(); while (n > 0) n = n - 1{}; }}", " + 0".repeat(15_000));
    assert!(answer("", &program).starts_with("YES\n"));
}

#[test]
fn a_missing_libclang_costs_only_c() {
    let scratch = Scratch::with(&[("p.c", STEPS), ("p.hes", crate::scratch::VALID)]);
    let run = |line: &str| {
        let mut command = scratch.command(line);
        command.env("SADDLE_LIBCLANG", scratch.path("nowhere.so"));
        feed(command, "")
    };
    assert!(run("p.c").stderr.contains("set SADDLE_LIBCLANG") && run("p.hes").stdout.starts_with("valid\n"));
}
