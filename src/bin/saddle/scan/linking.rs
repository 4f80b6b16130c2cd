//! Reads the files that define what other files use, so that the workers can link with them.

use std::sync::atomic::{AtomicUsize, Ordering};

use indicatif::ProgressBar;
use saddle_input::Source;
use saddle_ir::{Map, Set, stack};
use saddle_scan::{Interface, Member, Program, Project, ProjectCalls};

use super::sources::Job;

/// The most instructions that are held for linking. Each takes about a kilobyte.
const INSTRUCTION_LIMIT: usize = 600_000;

pub fn project<'a>(jobs: &'a [Job], interfaces: &'a Map<usize, Interface>, calls: &ProjectCalls<'a>) -> Project<'a> {
    let member = |(position, interface): (&usize, &'a Interface)| {
        (*position, Member { path: jobs[*position].name(), options: &jobs[*position].options, interface })
    };
    Project::new(interfaces.iter().map(member).collect(), calls)
}

/// The files that some jobs need, the nearest first, and how many more are left out for their size.
pub fn needed(project: &Project, interfaces: &Map<usize, Interface>, users: &[usize]) -> (Vec<usize>, usize) {
    let direct: Set<usize> = users.iter().flat_map(|user| project.providers(*user)).collect();
    let all = saddle_ir::graph::closure(direct, |user| project.providers(user));
    let mut held = Vec::new();
    let mut size = 0;
    for position in &all {
        size += interfaces[position].instruction_count;
        if size <= INSTRUCTION_LIMIT {
            held.push(*position);
        }
    }
    let left_out = all.len() - held.len();
    (held, left_out)
}

/// A worker has read each of these files within the limits, so this process can. One that fails now stays unknown code.
pub fn read_all(jobs: &[Job], positions: &[usize], width: usize, bar: &ProgressBar) -> Vec<(usize, Program)> {
    let next = AtomicUsize::new(0);
    let work = || {
        let mut programs = Vec::new();
        while let Some(position) = positions.get(next.fetch_add(1, Ordering::Relaxed)) {
            let Job { path, options, .. } = &jobs[*position];
            let program = Source::read(path).ok().and_then(|source| saddle_c_clang::read(&source, options).ok());
            if let Some(program) = program {
                programs.push((*position, program));
            }
            bar.inc(1);
        }
        programs
    };
    std::thread::scope(|scope| {
        let threads = Vec::from_iter((0..stack::jobs_that_fit(width)).filter_map(|_| stack::spawn(scope, work).ok()));
        threads.into_iter().flat_map(stack::join).collect()
    })
}
