//! `saddle bench --slurm` against stand-ins for `sbatch` and `squeue`. `ci/test-slurm` has the real ones.

use std::os::unix::fs::PermissionsExt;

use crate::command::{Run, feed};
use crate::scratch::{Scratch, VALID};

/// Keeps the job's script for later, and then does what the test wrote into `reply`.
const SBATCH: &str = r#"#!/bin/sh
for script; do :; done
echo "$script" >>submitted
. ./reply
"#;
/// The job waits in the queue of the cluster named in `home`. It runs once `squeue` has shown it twice.
const SQUEUE: &str = r#"#!/bin/sh
cluster=
for word; do
    case $word in --clusters=*) cluster=${word#*=} && echo "CLUSTER: $cluster" ;; esac
done
[ "$cluster" = "$(cat home)" ] || { echo "slurm_load_jobs error: Invalid job id specified" >&2 && exit 1; }
[ -z "$SQUEUE_STATES$SQUEUE_PARTITION" ] || exit 0
echo >>looks
case $(($(wc -l <looks))) in
    1 | 2) echo 7_1 ;;
    3) SLURM_ARRAY_TASK_ID=1 sh "$(tail -n 1 submitted)" ;;
esac
"#;

fn cluster(home: &str, reply: &str) -> Scratch {
    let scratch = Scratch::with(&[
        ("a.hes", VALID),
        ("bin/sbatch", SBATCH),
        ("bin/squeue", SQUEUE),
        ("home", home),
        ("reply", reply),
    ]);
    for program in ["bin/sbatch", "bin/squeue"] {
        std::fs::set_permissions(scratch.path(program), PermissionsExt::from_mode(0o755)).unwrap();
    }
    scratch
}

fn bench(scratch: &Scratch, flags: &str, environment: &[(&str, &str)]) -> Run {
    let mut command = scratch.command(&format!("bench a.hes --out r.csv --slurm{flags}"));
    let path = format!("{}:{}", scratch.path("bin").display(), std::env::var("PATH").unwrap());
    command.env("PATH", path).envs(environment.iter().copied());
    feed(command, "")
}

#[track_caller]
fn assert_solved(scratch: &Scratch, run: &Run, submissions: usize) {
    assert!(run.status == Some(0) && run.stdout.ends_with(": 1 solved\n"), "{}{}", run.stdout, run.stderr);
    assert_eq!(scratch.read("submitted").lines().count(), submissions);
}

#[test]
fn an_array_is_followed_on_its_own_cluster() {
    let scratch = cluster("north", "echo '7;north'; echo 'Thank you for using this site.'");
    assert_solved(&scratch, &bench(&scratch, "", &[]), 1);
}

#[test]
fn the_users_defaults_for_squeue_do_not_hide_an_array() {
    let scratch = cluster("", "echo 7");
    assert_solved(&scratch, &bench(&scratch, "", &[("SQUEUE_STATES", "RUNNING"), ("SQUEUE_PARTITION", "gpu")]), 1);
}

#[test]
fn nothing_is_submitted_while_an_array_of_unknown_number_may_be_alive() {
    for reply in ["echo 'sbatch: error: Socket timed out on send/recv operation' >&2; exit 1", "kill -KILL $PPID"] {
        let scratch = cluster("", reply);
        assert_ne!(bench(&scratch, "", &[]).status, Some(0));
        for flags in [" --resume", " --overwrite"] {
            let run = bench(&scratch, flags, &[]);
            assert!(run.status == Some(2) && run.stderr.contains("squeue --name=saddle"), "{}", run.stderr);
        }
        scratch.write("r.csv.slurm/round-1/array", "7\n");
        assert_solved(&scratch, &bench(&scratch, " --resume", &[]), 1);
    }
}

#[test]
fn an_array_that_slurm_refused_can_be_submitted_again() {
    let scratch = cluster("", "echo 'sbatch: error: invalid partition specified' >&2; exit 1");
    assert_eq!(bench(&scratch, "", &[]).status, Some(1));
    scratch.write("reply", "echo 7");
    assert_solved(&scratch, &bench(&scratch, " --resume", &[]), 2);
}
