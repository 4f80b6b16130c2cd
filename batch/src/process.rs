//! Runs a command to its end or to a time limit, and measures its time and its peak memory.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use crossbeam::channel::{RecvTimeoutError, bounded};
use rustix::io::retry_on_intr;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};

/// The unit of `ru_maxrss`, in bytes.
const RESIDENT_UNIT: u64 = if cfg!(target_os = "macos") { 1 } else { 1024 };

pub struct Measurement {
    pub status: ExitStatus,
    /// It was killed at the limit.
    pub overran: bool,
    pub time: Duration,
    /// The peak memory of the process or of any child that it waited for, whichever is largest.
    pub peak_bytes: u64,
    pub stdout: String,
    pub stderr: String,
}

pub fn measure(command: &mut Command, limit: Duration) -> io::Result<Measurement> {
    // Files, unlike pipes, take any amount of output without a reader.
    let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.stdin(Stdio::null()).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
    // SAFETY: the hook runs between `fork` and `exec`. It makes one system call, and neither allocates nor locks.
    unsafe { command.pre_exec(die_with_parent) };
    let started = Instant::now();
    let mut child = command.spawn()?;
    let pid = Pid::from_child(&child);

    // The watchdog kills the child at the limit, unless `stop_watchdog` is dropped first.
    let (stop_watchdog, stopped) = bounded::<()>(0);
    let watchdog = std::thread::Builder::new().spawn(move || {
        stopped.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) && kill_process(pid, Signal::KILL).is_ok()
    });
    let watchdog = match watchdog {
        Ok(watchdog) => watchdog,
        Err(error) => {
            let _ = child.kill().and_then(|()| child.wait());
            return Err(error);
        }
    };

    // The child is reaped only after the watchdog has ended, so that no other process can get its number and be killed.
    retry_on_intr(|| waitid(WaitId::Pid(pid), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT))?;
    let time = started.elapsed();
    drop(stop_watchdog);
    let overran = watchdog.join().unwrap_or(false);
    let (status, peak_bytes) = reap(pid)?;
    Ok(Measurement {
        status,
        overran,
        time,
        peak_bytes,
        stdout: read_from_start(stdout)?,
        stderr: read_from_start(stderr)?,
    })
}

fn die_with_parent() -> io::Result<()> {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_parent_process_death_signal(Some(Signal::KILL));
    Ok(())
}

/// The exit status of a child, and its peak memory in bytes. `rustix` has no call that gives the latter.
fn reap(pid: Pid) -> io::Result<(ExitStatus, u64)> {
    let mut status = 0;
    // SAFETY: `rusage` holds only integers, so zeros are a valid one.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: both pointers lead to local variables that outlive the call.
    while unsafe { libc::wait4(pid.as_raw_pid(), &mut status, 0, &mut usage) } == -1 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok((ExitStatus::from_raw(status), usage.ru_maxrss as u64 * RESIDENT_UNIT))
}

fn read_from_start(mut file: File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
