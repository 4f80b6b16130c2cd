//! Puts together what the workers say of each translation unit.

use std::collections::{BTreeMap, BTreeSet};

use saddle_ir::Map;
use saddle_scan::{Interface, Note};

use super::paths::shown_name;
use super::report::{Fault, FunctionReport, Place, Report, VERSION};
use super::sources::Job;
use super::texts::Texts;
use super::unit::Contents;
use super::{marks, variants};

#[derive(Default)]
pub struct Collector {
    report: Report,
    /// The results of each job, by its position, each with whether it comes from the cache.
    results: BTreeMap<usize, Vec<(FunctionReport, bool)>>,
    outside: BTreeSet<(Place, String)>,
    texts: Texts,
    file_warnings: BTreeMap<usize, Vec<String>>,
    /// These are by the positions of the jobs too.
    pub interfaces: Map<usize, Interface>,
    pub deferred: BTreeSet<usize>,
    pub indirect_calls: Vec<(Note, Note)>,
}

/// Each linked file is compiled with its own flags.
fn replay_command(jobs: &[Job], position: usize, linked_files: &[String]) -> Option<String> {
    let compiler = |job: &Job| {
        shlex::try_join(["cc"].into_iter().chain(job.options.compiler_flags.iter().map(String::as_str))).ok()
    };
    let job = &jobs[position];
    let mut command = String::new();
    let mut objects = String::new();
    for (number, file) in (1..).zip(linked_files) {
        let variants = Vec::from_iter(jobs.iter().filter(|other| other.name() == *file));
        let alike = variants.iter().find(|other| other.options.compiler_flags == job.options.compiler_flags);
        let compiler = compiler(alike.or(variants.first())?)?;
        command += &format!("{compiler} -c {} -o linked{number}.o && ", shlex::try_quote(file).ok()?);
        objects += &format!(" linked{number}.o");
    }
    command += &format!("{} -include {} replay.c", compiler(job)?, shlex::try_quote(&job.name()).ok()?);
    if !objects.is_empty() {
        command += &format!("{objects} -Wl,--allow-multiple-definition");
    }
    Some(command + " -static -Wl,--unresolved-symbols=ignore-all && ./a.out")
}

impl Collector {
    /// What an earlier reading of the same file has given is dropped.
    pub fn add_contents(&mut self, position: usize, contents: Contents) {
        self.results.remove(&position);
        if let Some(interface) = contents.interface {
            self.interfaces.insert(position, interface);
        }
        self.indirect_calls.extend(contents.indirect_calls);
        if contents.is_deferred {
            self.deferred.insert(position);
        }
        for (file, names) in contents.without_loops {
            self.report.without_loops.entry(file).or_default().extend(names);
        }
        self.outside.extend(contents.outside);
        self.file_warnings.insert(position, contents.warnings);
    }

    pub fn has_results(&self, position: usize) -> bool {
        self.results.contains_key(&position)
    }

    pub fn warn(&mut self, warning: String) {
        self.report.warnings.push(warning);
    }

    pub fn add_function(&mut self, position: usize, jobs: &[Job], mut function: FunctionReport, is_cached: bool) {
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
            function.replay_command = replay_command(jobs, position, &function.linked_files);
        }
        self.results.entry(position).or_default().push((function, is_cached));
    }

    pub fn add_fault(&mut self, job: &Job, message: String) {
        if job.is_context {
            log::info!("{message}");
        } else if job.is_optional {
            log::info!("{message}");
            let warning = format!("{} is skipped: no file includes it, and it does not compile by itself", job.name());
            self.report.warnings.push(warning);
        } else {
            self.report.errors.push(Fault { file: job.name(), message });
        }
    }

    pub fn finish(self) -> Report {
        let mut report = Report { version: VERSION, ..self.report };
        let (mut variants, mut decided_anew) = (BTreeMap::<_, Vec<_>>::new(), BTreeSet::new());
        for (function, is_cached) in self.results.into_values().flatten() {
            let identity = (function.place.clone(), function.name.clone());
            if !is_cached {
                decided_anew.insert(identity.clone());
            }
            variants.entry(identity).or_default().push(function);
        }
        report.outside = self.outside.iter().filter(|identity| !variants.contains_key(*identity)).count();
        report.cached = variants.len() - decided_anew.len();
        for ((place, name), variants) in variants {
            if let Some(names) = report.without_loops.get_mut(&place.file) {
                names.remove(&name);
            }
            report.functions.push(variants::merge(variants));
        }

        let has_function = |file: &String| report.functions.iter().any(|function| function.place.file == *file);
        let bare = report.without_loops.iter().filter(|(file, names)| names.is_empty() && !has_function(file));
        report.without_functions = bare.map(|(file, _)| file.clone()).collect();
        report.without_loops.retain(|_, names| !names.is_empty());
        report.errors.sort_by(|a, b| a.file.cmp(&b.file));
        report.warnings.extend(self.file_warnings.into_values().flatten());
        report.warnings.sort();
        report.warnings.dedup();
        report
    }
}
