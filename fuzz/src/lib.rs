//! The properties that the fuzz targets test. Each function takes arbitrary bytes, and panics if its property fails.

use std::time::Duration;

use saddle::translate as translate_source;
use saddle_input::{Format, Options, Property, PropertyFile, Source, decode};
use saddle_ir::Side;
use saddle_ir::certificate::{Certificate, Stored};
use saddle_scan::{Request, Unit};
use saddle_translators::witness::Proof;

/// Any text gives well-formed problems, or an error that can be shown.
pub fn translate(bytes: &[u8], format: Format) {
    let source = Source::new("input", &decode(bytes));
    if format != Format::C || !has_directive(&source.text) {
        translate_with(&source, format, &Options::default());
    }
}

/// Any text as the temporal property of a small program gives well-formed problems, or an error that can be shown.
/// The text is read as a property file if it is one, and otherwise as a formula of LTL and of CTL.
pub fn property(bytes: &[u8]) {
    let program = "int nondet(void), locked, x, y, a[2], *p = &x;
        int main(void) { while (nondet()) { locked = 1; x += y; a[locked] = nondet(); locked = 0; } }";
    let (source, text) = (Source::new("input", program), decode(bytes));
    if has_directive(&text) {
        return;
    }
    if let Ok(Some(file)) = PropertyFile::parse(&text) {
        translate_with(&source, Format::C, &file.over(Options::default()));
        return;
    }
    for property in [Property::Ltl, Property::Ctl] {
        translate_with(&source, Format::C, &Options { property, formula: Some(text.clone()), ..Options::default() });
    }
}

/// Each function of any text gets a finding, which no concrete run contradicts.
pub fn scan(bytes: &[u8]) {
    let source = Source::new("input.c", &decode(bytes));
    if has_directive(&source.text) {
        return;
    }
    let Ok(unit) = &Unit::read(&source, &Options::default()) else { return };
    for function in unit.functions().into_iter().filter(|function| !unit.repetitions(*function).is_empty()).take(2) {
        let (time, new_oracle) = (Duration::from_millis(300), |budget| Box::new(saddle::Solving(budget)) as _);
        let request = Request {
            unit,
            function,
            marks: &[],
            uses_callers: true,
            seeks_hangs: true,
            time,
            new_oracle,
            cross_check: Some(20),
        };
        saddle_scan::decide(&request, &|finding| assert!(finding.cross_check.iter().all(|result| result == "agrees")));
    }
}

/// Whether the text may hold a preprocessor directive, which could have clang open whatever file it names.
fn has_directive(text: &str) -> bool {
    ["#", "%:", "??", "__has_", "\\\n", "_Pragma"].iter().any(|mark| text.contains(mark))
}

fn translate_with(source: &Source, format: Format, options: &Options) {
    match translate_source(source, format, options) {
        Ok(translation) => {
            for goal in &translation.goals {
                goal.problem.validate().unwrap();
            }
            // The list of assumptions does not depend on the steps of a proof, so an empty certificate will do.
            let (problem, certificate) = (&translation.goals[0].problem, &Certificate::new(Side::Primal, Vec::new()));
            let assumptions = translation.explainer.assumptions(Proof { problem, certificate });
            assert!(assumptions.iter().all(|assumption| !assumption.is_empty()));
            assert_ne!(translation.explainer.obstacle(&[]).as_deref(), Some(""));
        }
        Err(error) => assert!(!error.render(source).is_empty()),
    }
}

/// A certificate that can be read can be written and read again.
pub fn certificate(bytes: &[u8]) {
    if let Ok(Stored { certificate, subject, .. }) = Stored::from_json(&decode(bytes)) {
        let text = subject.map_or_else(|| certificate.to_json(), |subject| certificate.to_json_about(&subject));
        Stored::from_json(&text).unwrap();
    }
}
