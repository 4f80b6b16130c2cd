//! What a build's compiler and flags make of a program.

use serde_json::{Value, json};

use super::{ENDS, NARROW, function, scan, verdicts};
use crate::scratch::Scratch;

const COUNTDOWN: &str = "void f(void) { for (char i = 7; i >= 0; i--) {} }\n";

fn write_database(scratch: &Scratch, command: &str) {
    let entry = json!({ "directory": ".", "file": "a.c", "command": format!("{command} -c a.c") });
    scratch.write("compile_commands.json", json!([entry]).to_string());
}

/// The scan of `a.c`, which must compile.
#[track_caller]
fn scan_with(scratch: &Scratch, command: &str, user_flags: &str) -> Value {
    write_database(scratch, command);
    scan(scratch, 0, &format!("-p . {user_flags}"))
}

/// The compiler holds these to be true, and the scan has no warning.
#[track_caller]
fn assert_holds(scratch: &Scratch, command: &str, facts: &str) {
    scratch.write("a.c", format!("#include <stdint.h>\nenum small {{ A }};\n_Static_assert({facts}, \"\");\n"));
    assert_eq!(scan_with(scratch, command, "")["warnings"], json!([]), "{command}");
}

#[test]
fn the_compilers_name_gives_the_target() {
    let scratch = Scratch::with(&[]);
    // The sizes of `int`, `long`, a pointer, a small enumeration and `uint_fast8_t`, and whether `char` is signed.
    for (command, [int, long, pointer, small, fast], is_signed) in [
        ("ccache /opt/x/bin/arm-none-eabi-gcc -mcpu=cortex-m0 -mthumb-interwork", [4, 4, 4, 1, 4], false),
        ("arm-none-eabi-gcc-13.2.1.exe -mabi=aapcs-linux -ffreestanding", [4, 4, 4, 4, 4], false),
        ("arm-zephyr-eabi-gcc -fno-short-enums -fsigned-char", [4, 4, 4, 4, 4], true),
        ("env CCACHE_DIR=/x sccache arm-linux-gnueabihf-gcc", [4, 4, 4, 4, 1], false),
        ("env -u LANG -i arm-none-eabi-gcc", [4, 4, 4, 1, 4], false),
        ("clang --target=thumbv7em-none-eabi", [4, 4, 4, 4, 1], false),
        ("aarch64-none-elf-gcc -mcpu=cortex-a53", [4, 8, 8, 4, 4], false),
        ("riscv64-unknown-elf-gcc -mabi=ilp32f -march=rv32imafc", [4, 4, 4, 4, 4], false),
        ("riscv-none-elf-gcc -march=rv64imac -mabi=lp64", [4, 8, 8, 4, 4], false),
        ("avr-gcc -mmcu=atmega328p", [2, 4, 2, 2, 1], true),
        ("msp430-elf-gcc -mmcu=msp430g2553", [2, 4, 2, 2, 2], false),
        ("xtensa-esp32-elf-gcc -mlongcalls", [4, 4, 4, 4, 4], false),
    ] {
        let facts = format!(
            "sizeof(int) == {int} && sizeof(long) == {long} && sizeof(void *) == {pointer} && \
            sizeof(enum small) == {small} && sizeof(uint_fast8_t) == {fast} && (uint_fast8_t)-1 == UINT_FAST8_MAX && \
            ((char)-1 < 0) == {}",
            u8::from(is_signed)
        );
        assert_holds(&scratch, command, &facts);
    }
}

#[test]
fn an_int_of_16_bits_does_not_wrap() {
    let scratch = Scratch::with(&[("a.c", "void f(void) { for (int i = 1; i > 0; i++) {} }")]);
    let report = scan_with(&scratch, "avr-gcc -mmcu=atmega328p", "");
    let found = function(&report, "f");
    assert!(found["verdict"] == "hangs" && found["assumptions"].to_string().contains("never overflow"), "{found}");
}

#[test]
fn a_target_that_looks_like_another_keeps_its_differences() {
    let scratch = Scratch::with(&[]);
    assert_holds(&scratch, "xtensa-esp32-elf-gcc", "sizeof(L'a') == 2 && (__WCHAR_TYPE__)-1 > 0");
    assert_holds(&scratch, "arm-none-eabi-gcc", "(__WINT_TYPE__)-1 > 0");
    assert_holds(&scratch, "x86_64-linux-gnux32-gcc", "sizeof(long) == 4");
    assert_holds(&scratch, "avr-gcc -mmcu=atmega328p", "sizeof(struct { unsigned char a : 5, b : 5, c : 6; }) == 2");
}

#[test]
fn the_target_decides_the_verdict_and_is_named() {
    let delay = "void delay(void) { for (unsigned i = 0; i < 70000UL; i++) {} }\n";
    let scratch = Scratch::with(&[("a.c", &format!("{COUNTDOWN}{delay}"))]);
    let arm = scan_with(&scratch, "arm-none-eabi-gcc", "");
    assert_eq!(verdicts(&arm), ["a.c:1 f hangs", "a.c:2 delay ends"]);
    assert_eq!(arm["targets"], json!(["arm-none-eabi"]));
    assert_eq!(verdicts(&scan_with(&scratch, "avr-gcc", "")), ["a.c:1 f ends", "a.c:2 delay hangs"]);
    assert!(scratch.expect(0, "scan --no-cache -p .").stdout.contains("Target: avr.\n"));
}

#[test]
fn a_targets_attributes_and_assembly_are_read() {
    for (command, code) in [
        (
            "arm-none-eabi-gcc -mcpu=cortex-m4",
            r#"__attribute__((isr, long_call)) void f(void) { __asm__("wfi" ::: "r1");"#,
        ),
        ("aarch64-none-elf-gcc", r#"__attribute__((aarch64_vector_pcs)) void f(void) { __asm__("wfi" ::: "x1");"#),
        ("riscv32-esp-elf-gcc", r#"__attribute__((interrupt)) void f(void) { __asm__("wfi" ::: "a0");"#),
        (
            "avr-gcc",
            r#"const char t[] __attribute__((__progmem__)) = "t"; __attribute__((signal)) void f(void) { __asm__("sei" ::: "r0");"#,
        ),
        ("msp430-elf-gcc", r#"__attribute__((interrupt(2), wakeup)) void f(void) { __asm__("nop" ::: "r12");"#),
        ("xtensa-esp-elf-gcc", r#"__attribute__((section(".iram1"))) void f(void) { __asm__("waiti 0" ::: "a2");"#),
    ] {
        let scratch = Scratch::with(&[("a.c", &format!("{code} for (int i = 0; i < 9; i++) {{}} }}"))]);
        assert_eq!(verdicts(&scan_with(&scratch, command, "")), ["a.c:1 f ends"], "{command}");
    }
}

#[test]
fn a_plain_read_of_program_memory_does_not_find_the_initialiser() {
    let code = "static const char step __attribute__((__progmem__)) = 1;\nvoid f(int n) { while (n > 0) n -= step; }";
    assert_ne!(function(&scan_with(&Scratch::with(&[("a.c", code)]), "avr-gcc", ""), "f")["verdict"], "ends");
}

#[test]
fn a_toolchain_lends_its_headers_and_its_version_and_the_host_does_not() {
    let scratch = Scratch::with(&[
        ("kit/bin/arm-none-eabi-gcc", "It is never run."),
        ("kit/arm-none-eabi/include/stdio.h", "#define FROM_THE_KIT\n"),
        ("kit/lib/gcc/arm-none-eabi/15.1.0/cc1", ""),
        ("a.c", "#include <stdio.h>\nFROM_THE_KIT bool b;\n#if __has_include(<bits/types.h>)\n#error host\n#endif\n"),
    ]);
    std::os::unix::fs::symlink("kit/bin/arm-none-eabi-gcc", scratch.path("cc")).unwrap();
    for compiler in ["kit/bin/arm-none-eabi-gcc", "./cc"] {
        assert_eq!(scan_with(&scratch, compiler, "")["targets"], json!(["arm-none-eabi"]));
    }
    assert_holds(&scratch, "aarch64-linux-gnu-gcc", "sizeof(int_fast16_t) == 8");
}

#[test]
fn each_spelling_of_a_flag_takes_effect() {
    let scratch = Scratch::with(&[
        ("windows.rsp", "\u{feff}-DX=1\r\n-funsigned-char\r\n@empty.rsp\r\n"),
        ("empty.rsp", ""),
        ("root/inc/x.h", "#define X 1\n"),
    ]);
    for (command, facts) in [
        ("gcc-15", "__STDC_VERSION__ == 202311"),
        ("gcc-15 --std c99", "__STDC_VERSION__ == 199901"),
        ("gcc -Ofast", "__FAST_MATH__"),
        ("gcc -fPIC", "__PIC__ == 2"),
        ("gcc -Xpreprocessor -D -Xpreprocessor X=1", "X"),
        ("gcc -Wp,-UX,-DX=1 -DX=0", "X"),
        ("gcc --define-macro X=1 --unsigned-char", "X && (char)-1 > 0"),
        ("gcc --include-directory=root/inc --include x.h", "X"),
        ("gcc -I=/inc --sysroot root -include x.h", "X"),
        ("gcc @windows.rsp", "X && (char)-1 > 0"),
        ("/opt/c++/bin/gcc -DX=1", "X"),
        ("icx -xHost -DX=1", "X"),
        ("clang -target x86_64-none-elf -march=haswell -mno-fma", "__AVX2__"),
        ("arm-none-eabi-gcc -mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16", "__ARM_ARCH_7EM__ && __ARM_FP"),
    ] {
        assert_holds(&scratch, command, facts);
    }
}

#[test]
fn what_is_not_followed_is_named() {
    let scratch = Scratch::with(&[("a.c", &format!("#ifdef _OPENMP\n#include <omp.h>\n#endif\n{ENDS}"))]);
    for (command, user_flags, named) in [
        ("tcc", "", "the compiler `tcc`"),
        ("gcc -fexec-charset=IBM1047", "", "`-fexec-charset=IBM1047`"),
        ("gcc -march=next-year -O2", "", "`-march=next-year`"),
        ("icx -xAVX", "", "`-x AVX`"),
        ("gcc -fopenmp", "", "`-fopenmp`"),
        ("gcc -fplugin=p.so", "", "`-fplugin=p.so`"),
        ("gcc", "-- -fno-such-flag", "`-fno-such-flag`"),
        ("gcc", "-- -MD", "`-MD`"),
        ("gcc", "-- -Xclang -load -Xclang p.so", "`-load p.so`"),
    ] {
        let report = scan_with(&scratch, command, user_flags);
        let warnings = report["warnings"].as_array().unwrap();
        assert!(warnings.len() == 1 && warnings[0].as_str().unwrap().contains(named), "{command}: {warnings:?}");
        assert_eq!(verdicts(&report), ["a.c:4 count ends"]);
    }
    assert_eq!(scratch.listing(), ["a.c", "compile_commands.json"]);
    for (command, cause) in [
        ("avr-gcc -mint8", "does not follow -mint8"),
        ("gcc -std=c3000", "does not follow -std=c3000"),
        ("clang --target=z80", "does not know the target z80"),
    ] {
        write_database(&scratch, command);
        scratch.expect_refusal("scan --no-cache -p .", cause);
    }
}

#[test]
fn a_flag_of_the_user_goes_through_even_if_saddle_does_not_know_it() {
    let scratch = Scratch::with(&[("a.c", "_Accum x; _Static_assert(_OPENMP, \"\");")]);
    assert_eq!(scan(&scratch, 0, "a.c -- -ffixed-point -fopenmp")["errors"], json!([]));
}

#[test]
fn a_fortified_function_is_the_plain_one() {
    let code = "#include <unistd.h>
        void f(char *p, size_t n) { while (n > 0) { ssize_t r = read(0, p, n); if (r <= 0) return; n -= r; } }";
    let report = scan_with(&Scratch::with(&[("a.c", code)]), "gcc -O2 -D_FORTIFY_SOURCE=2", "");
    assert_eq!(verdicts(&report), ["a.c:2 f ends"]);
}

#[test]
fn a_precompiled_header_is_read_from_its_source() {
    let scratch = Scratch::with(&[
        ("pch/all.h", "enum { STEP = 1 };\n"),
        ("build/app.p/all.h.gch", "not for clang"),
        ("a.c", "void f(int n) { while (n > 0) n -= STEP; }"),
    ]);
    for flags in [
        "-Iapp.p -fpch-preprocess -include all.h",
        "-include-pch app.p/all.h.pch",
        "-Xclang -include-pch -Xclang ../pch/all.h.pch -Xclang -include -Xclang ../pch/all.h",
    ] {
        let entry = |file, flags| json!({ "directory": ".", "file": file, "command": format!("cc {flags} -c {file}") });
        scratch.write(
            "build/compile_commands.json",
            json!([entry("../a.c", flags), entry("../pch/all.h", "")]).to_string(),
        );
        assert_eq!(verdicts(&scan(&scratch, 0, "-p build")), ["a.c:1 f ends"], "{flags}");
    }
}

#[test]
fn a_bad_entry_costs_only_its_own_file() {
    let entries = json!([
        { "file": "c.cpp", "command": "g++ 'open" },
        { "file": "b.c", "arguments": "gcc b.c" },
        { "file": "a.c", "command": "gcc a.c" },
    ]);
    let scratch = Scratch::with(&[("a.c", ENDS), ("compile_commands.json", &entries.to_string())]);
    let report = scan(&scratch, 2, "-p .");
    assert_eq!(verdicts(&report), ["a.c:1 count ends"]);
    assert_eq!((&report["errors"][0]["file"], &report["errors"][1]), (&json!("b.c"), &Value::Null));
    assert!(report["warnings"][0].as_str().unwrap().ends_with("not C: 1"));
}

#[test]
fn an_entry_point_takes_its_flags_from_a_database() {
    let scratch = Scratch::with(&[("a.c", COUNTDOWN), ("b.c", ENDS)]);
    write_database(&scratch, "arm-none-eabi-gcc -mcpu=cortex-m4");
    assert!(scratch.expect(0, "a.c --entry f -p . --certificate c.json").stdout.starts_with("NO\n"));
    assert!(scratch.expect(0, "check a.c c.json").stdout.starts_with("NO\n"));
    assert!(scratch.expect(0, "a.c --entry f -p . -- -fsigned-char").stdout.starts_with("YES\n"));
    assert!(scratch.expect(0, "a.c --entry f -p . --precondition").stdout.starts_with("never ends\n"));
    scratch.expect_refusal("b.c --entry count -p .", "has no entry that compiles b.c");
}

#[test]
fn a_header_outside_the_project_counts_only_where_it_is_called() {
    let outside =
        "static inline void used(unsigned n) { while (n) n--; }\nstatic inline void idle(void) { for (;;) {} }
        static inline void wrapper(void) { used(3); }\n";
    let scratch = Scratch::with(&[
        ("kernel/k.h", outside),
        ("module/a.c", "#include <k.h>\n#include \"a.h\"\nvoid f(void) { wrapper(); }\n"),
        ("module/a.h", &format!("static inline {ENDS}")),
    ]);
    let mut command = scratch.command("scan --json --no-cache --timeout 30 -- -I../kernel");
    let output = command.current_dir(scratch.path("module")).output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let names: Vec<&Value> = super::functions(&report).iter().map(|function| &function["name"]).collect();
    assert_eq!(json!([names, report["outside"]]), json!([["used", "count"], 1]));
}

#[test]
fn exclusions_and_linked_folders() {
    let scratch = Scratch::with(&[
        ("src/a.c", &format!("#include \"../vendor/v.h\"\n{ENDS}")),
        ("src/a_test.c", "int f( {"),
        ("vendor/v.h", &NARROW.replace("count", "vendored")),
        ("vendor/deep/v.c", "int f( {"),
    ]);
    std::os::unix::fs::symlink("../vendor", scratch.path("src/linked")).unwrap();
    for patterns in ["--exclude vendor/ --exclude *_test.c", "--exclude ./vendor/** --exclude src/a_test.c"] {
        assert_eq!(verdicts(&scan(&scratch, 0, patterns)), ["src/a.c:2 count ends"], "{patterns}");
    }
    let run = scratch.expect(0, "scan --no-cache src --exclude a_test.c");
    assert!(run.stderr.contains("the folder src/linked is skipped"), "{}", run.stderr);
}

#[test]
fn each_of_many_files_is_read_once() {
    let scratch = Scratch::with(&[]);
    for number in 0..200 {
        scratch.write(&format!("{number}.c"), if number % 50 == 7 { "int f( {" } else { "void f(void) {}" });
    }
    let report = scan(&scratch, 2, "--jobs 3");
    assert_eq!(
        (report["errors"].as_array().unwrap().len(), report["without_loops"].as_object().unwrap().len()),
        (4, 196)
    );
}
