//! What the fuzz targets require of each reader.

use saddle_ir::certificate::Certificate;
use saddle_translators::{Format, Options, Source, decode, translate as translate_source};

/// Any text gives well-formed problems, or an error that can be shown.
pub fn translate(bytes: &[u8], format: Format) {
    let source = Source::new("input", &decode(bytes));
    // Directives and continued lines go to the system's preprocessor, which would open whatever file they name.
    if format == Format::C && (source.text.contains('#') || source.text.lines().any(|line| line.ends_with('\\'))) {
        return;
    }
    match translate_source(&source, format, &Options::default()) {
        Ok(translation) => translation.goals.iter().for_each(|goal| goal.problem.validate().unwrap()),
        Err(error) => assert!(!error.render(&source).is_empty()),
    }
}

/// A certificate that can be read can be written and read again.
pub fn certificate(bytes: &[u8]) {
    if let Ok(certificate) = Certificate::from_json(&decode(bytes)) {
        Certificate::from_json(&certificate.to_json()).unwrap();
    }
}
