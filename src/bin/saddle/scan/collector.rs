//! Puts together what the workers say of each translation unit.

use std::collections::{BTreeMap, BTreeSet};

use super::cycles::Calls;
use super::paths::shown_name;
use super::report::{Fault, FunctionReport, Place, Report, VERSION};
use super::sources::Job;
use super::texts::Texts;
use super::unit::Contents;
use super::{marks, variants};

/// Whether a job reads its file alone, and its position among such jobs or among the others.
type Origin = (bool, usize);

#[derive(Default)]
pub struct Collector {
    report: Report,
    /// The variants of each function, by the positions of their jobs. So the order of arrival has no effect.
    variants: BTreeMap<(Place, String), BTreeMap<Origin, Vec<FunctionReport>>>,
    decided_anew: BTreeSet<(Place, String)>,
    outside: BTreeSet<(Place, String)>,
    texts: Texts,
    /// Those of each job, by its position.
    pub calls: BTreeMap<usize, Calls>,
}

fn replay_command(job: &Job) -> Option<String> {
    let file = job.name();
    let mut words = vec!["cc"];
    words.extend(job.options.compiler_flags.iter().map(String::as_str));
    words.extend(["-include", &file, "replay.c"]);
    Some(format!("{} -static -Wl,--unresolved-symbols=ignore-all && ./a.out", shlex::try_join(words).ok()?))
}

impl Collector {
    pub fn add_contents(&mut self, position: usize, contents: Contents) {
        self.calls.insert(position, contents.calls);
        for (file, names) in contents.without_loops {
            self.report.without_loops.entry(file).or_default().extend(names);
        }
        self.outside.extend(contents.outside);
    }

    pub fn add_function(&mut self, position: usize, job: &Job, mut function: FunctionReport, is_cached: bool) {
        function.place.file = shown_name(&function.place.file);
        for step in &mut function.path {
            step.file = shown_name(&step.file);
        }
        for found in &mut function.loops {
            for place in [&mut found.place].into_iter().chain(&mut found.spelt_at) {
                place.file = shown_name(&place.file);
            }
            found.code = self.texts.excerpt(&found.place).unwrap_or_default().trim().to_owned();
        }
        marks::apply(&mut function, &mut self.texts);
        if function.replay.is_some() {
            function.replay_command = replay_command(job);
        }
        let identity = (function.place.clone(), function.name.clone());
        if !is_cached {
            self.decided_anew.insert(identity.clone());
        }
        let variants = self.variants.entry(identity).or_default();
        if let Some(cycle) = &job.cycle {
            // Its own file did not show its recursion. The copies of a function in a header stay.
            let is_replaced = |position: usize| {
                cycle.origins.get(&position).is_some_and(|file| shown_name(file) == function.place.file)
            };
            variants.retain(|(is_alone, position), _| !(*is_alone && is_replaced(*position)));
        }
        variants.entry((job.cycle.is_none(), position)).or_default().push(function);
    }

    pub fn add_fault(&mut self, job: &Job, message: String) {
        if job.is_optional {
            log::info!("{message}");
            let warning = format!("{} is skipped: no file includes it, and it does not compile by itself", job.name());
            self.report.warnings.push(warning);
        } else {
            self.report.errors.push(Fault { file: job.name(), message });
        }
    }

    pub fn finish(self) -> Report {
        let mut report = Report { version: VERSION, ..self.report };
        report.outside = self.outside.iter().filter(|identity| !self.variants.contains_key(identity)).count();
        report.cached = self.variants.len() - self.decided_anew.len();
        for ((place, name), variants) in self.variants {
            if let Some(names) = report.without_loops.get_mut(&place.file) {
                names.remove(&name);
            }
            report.functions.push(variants::merge(variants.into_values().flatten().collect()));
        }
        report.without_loops.retain(|_, names| !names.is_empty());
        report.errors.sort_by(|a, b| a.file.cmp(&b.file));
        report.warnings.sort();
        report
    }
}
