//! A folder in which a test writes problems and runs the command, and the processes that it starts there.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::command::{Run, command, feed};

pub const VALID: &str = "forall (x: int). x < x + 1 s.t. P (x: int): bool =nu P x;\n";
pub const INVALID: &str = "forall (x: int). x < 5 s.t. P (x: int): bool =nu P x;\n";

/// An SMT-LIB script that no engine finishes: resolution needs exponential time for the pigeonhole principle.
pub fn endless() -> String {
    const HOLES: usize = 24;
    let mut script = String::new();
    for pigeon in 0..=HOLES {
        let places: Vec<String> = (0..HOLES).map(|hole| format!("p{pigeon}_{hole}")).collect();
        script.extend(places.iter().map(|place| format!("(declare-const {place} Bool)\n")));
        script += &format!("(assert (or {}))\n", places.join(" "));
        for (hole, place) in places.iter().enumerate() {
            let earlier: String = (0..pigeon).map(|other| format!(" p{other}_{hole}")).collect();
            script += &format!("(assert (=> {place} (not (or false false{earlier}))))\n");
        }
    }
    script + "(check-sat)\n"
}

pub struct Scratch(TempDir);

/// Kills the command when a failed test drops it.
pub struct Started(Option<Child>);

impl Scratch {
    pub fn with(files: &[(&str, &str)]) -> Scratch {
        let scratch = Scratch(TempDir::new().unwrap());
        for (name, text) in files {
            scratch.write(name, text);
        }
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub fn listing(&self) -> Vec<String> {
        let entries = self.0.path().read_dir().unwrap();
        let mut names: Vec<String> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The words of `line` are the arguments.
    pub fn command(&self, line: &str) -> Command {
        let mut command = command(&line.split(' ').collect::<Vec<_>>());
        command.current_dir(self.0.path()).env("XDG_CACHE_HOME", self.0.path().join(".cache"));
        command
    }

    /// Runs the command with these arguments, and asserts its exit status.
    #[track_caller]
    pub fn expect(&self, status: i32, line: &str) -> Run {
        let run = feed(self.command(line), "");
        assert_eq!(run.status, Some(status), "{line}\n{}{}", run.stdout, run.stderr);
        run
    }

    #[track_caller]
    pub fn expect_refusal(&self, line: &str, cause: &str) {
        let run = self.expect(2, line);
        assert!(run.stderr.contains(cause), "{}", run.stderr);
    }

    pub fn start(&self, line: &str) -> Started {
        let mut command = self.command(line);
        Started(Some(command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()))
    }

    /// The live processes that work in this folder, each with its parent.
    pub fn processes(&self) -> Vec<(u32, u32)> {
        let folder = self.0.path().canonicalize().unwrap();
        let describe = |entry: &Path| {
            let pid = entry.file_name()?.to_str()?.parse().ok()?;
            let stat = std::fs::read_to_string(entry.join("stat")).ok()?;
            let parent = stat.rsplit_once(") ")?.1.split(' ').nth(1)?.parse().ok()?;
            if entry.join("cwd").read_link().ok()? == folder { Some((pid, parent)) } else { None }
        };
        std::fs::read_dir("/proc").unwrap().flatten().filter_map(|entry| describe(&entry.path())).collect()
    }

    /// Waits for a child of `parent`, other than `former`.
    pub fn child_of(&self, parent: u32, former: Option<u32>) -> u32 {
        wait_for(|| {
            self.processes().into_iter().find(|(pid, parent_pid)| *parent_pid == parent && Some(*pid) != former)
        })
        .0
    }

    pub fn wait_until_idle(&self) {
        wait_for(|| if self.processes().is_empty() { Some(()) } else { None });
    }
}

impl Started {
    pub fn id(&self) -> u32 {
        self.0.as_ref().unwrap().id()
    }

    pub fn finish(mut self) -> Run {
        let Output { status, stdout, stderr } = self.0.take().unwrap().wait_with_output().unwrap();
        Run {
            status: status.code(),
            stdout: String::from_utf8(stdout).unwrap(),
            stderr: String::from_utf8(stderr).unwrap(),
        }
    }
}

impl Drop for Started {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

/// Sends a signal to a process that the test has started.
pub fn signal(pid: u32, signal: i32) {
    // SAFETY: `kill` takes two integers, and touches no memory of this process.
    assert_eq!(unsafe { libc::kill(pid as i32, signal) }, 0);
}

/// Calls `look` until it finds something. The deadline only turns a hang into a failure.
#[track_caller]
pub fn wait_for<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(30);
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(10));
    }
}
