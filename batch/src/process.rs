//! Runs a command to its end, and measures it.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use crossbeam::channel::{RecvTimeoutError, bounded};

/// The unit of `ru_maxrss`.
const RESIDENT_UNIT: u64 = if cfg!(target_os = "macos") { 1 } else { 1024 };

pub struct Ended {
    pub status: ExitStatus,
    /// It was killed at the limit.
    pub overran: bool,
    pub time: Duration,
    /// Of the process or of any child that it waited for, whichever is largest.
    pub peak_bytes: u64,
    pub stdout: String,
    pub stderr: String,
}

pub fn measure(command: &mut Command, limit: Duration) -> io::Result<Ended> {
    // Files, unlike pipes, take any amount of output without a reader.
    let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.stdin(Stdio::null()).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
    // SAFETY: the hook makes one system call.
    unsafe { command.pre_exec(die_with_parent) };
    let started = Instant::now();
    let mut child = command.spawn()?;
    let pid = child.id() as libc::pid_t;
    let (running, ended) = bounded::<()>(0);
    let watchdog = std::thread::Builder::new().spawn(move || {
        // SAFETY: the process is reaped only after this thread ends, so its number is still its own.
        ended.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) && unsafe { libc::kill(pid, libc::SIGKILL) } == 0
    });
    let watchdog = watchdog.inspect_err(|_| _ = child.kill().and_then(|()| child.wait()))?;
    // SAFETY: the records are plain data that the calls fill in.
    let (mut details, mut usage, mut status) = unsafe { (std::mem::zeroed(), std::mem::zeroed(), 0) };
    retry(|| unsafe { libc::waitid(libc::P_PID, pid as libc::id_t, &mut details, libc::WEXITED | libc::WNOWAIT) })?;
    let time = started.elapsed();
    drop(running);
    let overran = watchdog.join().unwrap_or(false);
    retry(|| unsafe { libc::wait4(pid, &mut status, 0, &mut usage) })?;
    let peak_bytes = usage.ru_maxrss as u64 * RESIDENT_UNIT;
    Ok(Ended {
        status: ExitStatus::from_raw(status),
        overran,
        time,
        peak_bytes,
        stdout: text(stdout)?,
        stderr: text(stderr)?,
    })
}

fn die_with_parent() -> io::Result<()> {
    #[cfg(target_os = "linux")]
    // SAFETY: this only asks the kernel for a signal.
    unsafe {
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
    }
    Ok(())
}

fn retry(mut call: impl FnMut() -> i32) -> io::Result<()> {
    while call() == -1 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok(())
}

fn text(mut file: File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
