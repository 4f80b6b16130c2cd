//! What the fuzz targets require of each reader.

use saddle_ir::Side;
use saddle_ir::certificate::{Certificate, Stored};
use saddle_translators::witness::Proof;
use saddle_translators::{Format, Options, Source, decode, translate as translate_source};

/// Any text gives well-formed problems, or an error that can be shown.
pub fn translate(bytes: &[u8], format: Format) {
    let source = Source::new("input", &decode(bytes));
    // A directive could have clang open whatever file it names.
    let has_directive = ["#", "%:", "??", "__has_", "\\\n", "_Pragma"].iter().any(|mark| source.text.contains(mark));
    if format == Format::C && has_directive {
        return;
    }
    match translate_source(&source, format, &Options::default()) {
        Ok(translation) => {
            translation.goals.iter().for_each(|goal| goal.problem.validate().unwrap());
            // Neither of these looks at the steps of a proof.
            let (problem, certificate) = (&translation.goals[0].problem, &Certificate::new(Side::Primal, Vec::new()));
            assert!(
                translation.explainer.assumptions(Proof { problem, certificate }).iter().all(|own| !own.is_empty())
            );
            assert_ne!(translation.explainer.obstacle(&[]).as_deref(), Some(""));
        }
        Err(error) => assert!(!error.render(&source).is_empty()),
    }
}

/// A certificate that can be read can be written and read again.
pub fn certificate(bytes: &[u8]) {
    if let Ok(Stored { certificate, subject, .. }) = Stored::from_json(&decode(bytes)) {
        let text = subject.map_or_else(|| certificate.to_json(), |subject| certificate.to_json_about(&subject));
        Stored::from_json(&text).unwrap();
    }
}
