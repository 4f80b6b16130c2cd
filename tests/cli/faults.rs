//! Whatever happens to its processes or its outputs, `saddle solve` ends with the right status, one verdict line,
//! no process left and no part of a certificate.

use std::fs::File;
use std::os::unix::process::CommandExt;

use crate::command::feed;
use crate::scratch::{INVALID, Scratch, Started, endless, signal, wait_for};

/// A run that does not end by itself, and its worker.
fn begin(flags: &str) -> (Scratch, Started, u32) {
    let scratch = Scratch::with(&[("hard.smt2", &endless())]);
    let run = scratch.start(&format!("hard.smt2 --certificate proof.json --jobs 1 {flags}"));
    let worker = scratch.child_of(run.id(), None);
    (scratch, run, worker)
}

/// Returns standard error.
#[track_caller]
fn assert_no_answer(scratch: &Scratch, run: Started, status: i32) -> String {
    let run = run.finish();
    assert_eq!((run.status, run.stdout.as_str()), (Some(status), "unknown\n"), "{}", run.stderr);
    assert_eq!((scratch.processes(), scratch.listing()), (vec![], vec!["hard.smt2".to_owned()]));
    run.stderr
}

#[test]
fn a_request_to_stop_gets_a_verdict_line() {
    for request in [libc::SIGINT, libc::SIGTERM] {
        // A shell starts its background jobs with SIGINT ignored, and children inherit that.
        // SAFETY: the default action runs no code of this process, and no test relies on another one.
        unsafe { libc::signal(request, libc::SIG_DFL) };
        let (scratch, run, _) = begin("--timeout 60");
        signal(run.id(), request);
        assert_no_answer(&scratch, run, 128 + request);
    }
}

#[test]
fn the_worker_dies_with_a_killed_parent() {
    let (scratch, run, _) = begin("--timeout 600");
    signal(run.id(), libc::SIGKILL);
    scratch.wait_until_idle();
    assert_eq!((run.finish().status, scratch.listing()), (None, vec!["hard.smt2".to_owned()]));
}

#[test]
fn a_killed_worker_is_replaced_once() {
    let (scratch, run, worker) = begin("--timeout 60");
    signal(worker, libc::SIGKILL);
    signal(scratch.child_of(run.id(), Some(worker)), libc::SIGKILL);
    assert!(assert_no_answer(&scratch, run, 1).contains("the worker process crashed"));
}

#[test]
fn the_race_goes_on_without_an_engine_that_crashed() {
    let (scratch, run, worker) = begin("--timeout 60 --engine strategy,z3");
    // The engines' thread is the newest one that has used a fifth of a second.
    let busy = |thread: std::fs::DirEntry| {
        let stat = std::fs::read_to_string(thread.path().join("stat")).ok()?;
        let ticks: u64 = stat.rsplit_once(") ")?.1.split(' ').nth(11)?.parse().ok()?;
        if ticks < 20 {
            return None;
        }
        thread.file_name().to_str()?.parse::<i32>().ok()
    };
    let thread = wait_for(|| std::fs::read_dir(format!("/proc/{worker}/task")).ok()?.flatten().filter_map(busy).last());
    // SAFETY: `tgkill` takes three integers, and touches no memory of this process.
    assert_eq!(unsafe { libc::syscall(libc::SYS_tgkill, worker, thread, libc::SIGSEGV) }, 0);
    scratch.child_of(run.id(), Some(worker));
    signal(run.id(), libc::SIGTERM);
    assert!(assert_no_answer(&scratch, run, 128 + libc::SIGTERM).contains("crashed; the race goes on without it"));
}

#[test]
fn a_worker_that_heeds_nothing_is_killed_at_the_timeout() {
    let (scratch, run, worker) = begin("--timeout 1.5");
    signal(worker, libc::SIGSTOP);
    assert!(assert_no_answer(&scratch, run, 0).contains("timeout"));
}

#[test]
fn exhausted_memory_is_no_answer() {
    let scratch = Scratch::with(&[("hard.smt2", &endless())]);
    let run = scratch.start("hard.smt2 --certificate proof.json --memory 10");
    assert!(assert_no_answer(&scratch, run, 0).contains("out of memory"));
}

#[test]
fn a_closed_pipe_ends_every_command_quietly() {
    let scratch = Scratch::with(&[("a.hes", INVALID), ("r.csv", "file,verdict,seconds\na,YES,1\n")]);
    for line in ["a.hes", "translate a.hes", "engines", "report r.csv", "completions bash"] {
        let (_, writer) = std::io::pipe().unwrap();
        let output = scratch.command(line).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), String::from_utf8_lossy(&output.stderr).as_ref()), (Some(0), ""), "{line}");
    }
}

#[test]
fn a_full_disk_is_a_clear_error() {
    let scratch = Scratch::with(&[("a.hes", INVALID)]);
    std::os::unix::fs::symlink("/dev/full", scratch.path("full")).unwrap();
    for line in ["a.hes", "a.hes --certificate full", "bench a.hes --out full", "bench a.hes --junit full"] {
        let mut command = scratch.command(line);
        if line == "a.hes" {
            command.stdout(File::create(scratch.path("full")).unwrap());
        }
        let output = command.output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && stderr.contains("No space left"), "{line}: {stderr}");
    }
}

#[test]
fn a_write_that_fails_midway_leaves_the_old_certificate() {
    let scratch = Scratch::with(&[("a.hes", INVALID), ("proof.json", "old")]);
    let mut command = scratch.command("a.hes --certificate proof.json");
    // SAFETY: the hook runs between `fork` and `exec`. It makes two system calls, and neither allocates nor locks.
    unsafe {
        command.pre_exec(|| {
            libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
            libc::setrlimit(libc::RLIMIT_FSIZE, &libc::rlimit { rlim_cur: 16, rlim_max: 16 });
            Ok(())
        })
    };
    let run = feed(command, "");
    assert!(run.status == Some(1) && run.stderr.contains("cannot write proof.json"), "{}", run.stderr);
    assert_eq!((scratch.read("proof.json").as_str(), scratch.listing().len()), ("old", 2));
}
