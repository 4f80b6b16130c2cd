//! The property files of SV-COMP and of Ultimate: lines of the form `CHECK( init(main()), LTL( ... ) )`.

use std::path::Path;

use crate::{Options, Property, Source};

/// SV-COMP's formulas without their spaces, each with the function that must not be called.
const FIXED: [(&str, Property, Option<&str>); 4] = [
    ("Fend", Property::Termination, None),
    ("G!overflow", Property::NoOverflow, None),
    ("G!call(reach_error())", Property::Safety, Some("reach_error")),
    ("G!call(__VERIFIER_error())", Property::Safety, Some("__VERIFIER_error")),
];

/// What a property file asks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PropertyFile {
    pub property: Property,
    pub formula: Option<String>,
    pub error_function: Option<&'static str>,
    /// Unless it is `main`.
    pub entry: Option<String>,
}

/// What follows these tokens, which may have spaces between them.
fn after<'a>(text: &'a str, tokens: &[&str]) -> Option<&'a str> {
    tokens.iter().try_fold(text, |rest, token| rest.trim_start().strip_prefix(token))
}

/// The entry point, the logic and the formula of one `CHECK`.
fn check(text: &str) -> Option<(&str, Property, &str)> {
    let (entry, rest) = after(text, &["CHECK", "(", "init", "("])?.split_once('(')?;
    let rest = after(rest, &[")", ")", ","])?;
    let logic = |(name, property)| Some((property, after(rest, &[name, "("])?));
    let (property, rest) = [("LTL", Property::Ltl), ("CTL", Property::Ctl)].into_iter().find_map(logic)?;
    Some((entry.trim(), property, rest.trim_end().strip_suffix(')')?.trim_end().strip_suffix(')')?.trim()))
}

impl PropertyFile {
    /// `None` for a property that Saddle does not verify, such as memory safety.
    pub fn read(path: &Path) -> Result<Option<PropertyFile>, String> {
        let source = Source::read(path).map_err(|error| error.to_string())?;
        PropertyFile::parse(&source.text).map_err(|cause| format!("{}: {cause}", source.name))
    }

    /// The same for a file that the user has named, and so wants verified.
    pub fn named(path: &Path) -> Result<PropertyFile, String> {
        let known = "termination, a call that is never made, the absence of overflow, and LTL or CTL over atoms in double quotes";
        PropertyFile::read(path)?.ok_or_else(|| format!("{}: Saddle verifies only {known}", path.display()))
    }

    /// A temporal formula is told from SV-COMP's by its atoms, and is not read yet. Several must all hold.
    pub fn parse(text: &str) -> Result<Option<PropertyFile>, String> {
        let starts = text.match_indices("CHECK").map(|(start, _)| start);
        let mut bounds: Vec<usize> =
            starts.filter(|start| after(&text[*start..], &["CHECK", "(", "init"]).is_some()).collect();
        bounds.push(text.len());
        let checks: Option<Vec<_>> = bounds.windows(2).map(|ends| check(&text[ends[0]..ends[1]])).collect();
        let checks = checks.filter(|all| !all.is_empty() && text[..bounds[0]].trim().is_empty());
        let is_temporal = |formula: &str| {
            formula.contains('"')
                || (formula.contains("AP") && !formula.contains("call("))
                || matches!(formula, "true" | "false")
        };
        let Some(checks) = checks else {
            return if is_temporal(text) {
                Err("expected CHECK( init(main()), LTL( FORMULA ) )".into())
            } else {
                Ok(None)
            };
        };
        let (entry, property, first) = checks[0];
        if !checks.iter().all(|own| (own.0, own.1) == (entry, property)) {
            return Ok(None);
        }
        let entry = (entry != "main").then(|| entry.to_owned());
        if checks.iter().all(|(.., formula)| is_temporal(formula)) {
            let parts = checks.iter().map(|(.., formula)| format!("({formula})"));
            let formula = if checks.len() == 1 { first.to_owned() } else { Vec::from_iter(parts).join(" && ") };
            return Ok(Some(PropertyFile { property, formula: Some(formula), error_function: None, entry }));
        }
        let first: String = first.split_whitespace().collect();
        let known = FIXED.iter().find(|(known, ..)| *known == first && checks.len() == 1 && property == Property::Ltl);
        Ok(known.map(|&(_, property, error_function)| PropertyFile { property, formula: None, error_function, entry }))
    }

    /// These options, with the file's question in place of their own.
    pub fn over(self, base: Options) -> Options {
        let PropertyFile { property, formula, error_function, entry } = self;
        Options { property, formula, error_function: error_function.map(str::to_owned), entry, ..base }
    }
}
