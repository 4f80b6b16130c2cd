//! Reads the property files of SV-COMP and of Ultimate, which have lines of the form `CHECK( init(main()), LTL( ... )
//! )`.
//!
//! The formula is one of SV-COMP's fixed ones, such as `F end` for termination, or a temporal formula over C
//! expressions.

use std::path::Path;

use crate::{Options, Property, Source};

/// SV-COMP's formulas without their spaces, each with its property and the function that must not be called.
const SV_COMP_FORMULAS: [(&str, Property, Option<&str>); 4] = [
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
    /// The function in which runs start, unless it is `main`.
    pub entry: Option<String>,
}

/// What follows these tokens, which may have spaces between them.
fn after<'a>(text: &'a str, tokens: &[&str]) -> Option<&'a str> {
    let mut rest = text;
    for token in tokens {
        rest = rest.trim_start().strip_prefix(token)?;
    }
    Some(rest)
}

/// `CHECK( init(entry()), logic( formula ) )`.
struct Check<'a> {
    entry: &'a str,
    /// [`Property::Ltl`] or [`Property::Ctl`].
    logic: Property,
    formula: &'a str,
}

impl Check<'_> {
    fn parse(text: &str) -> Option<Check<'_>> {
        let (entry, rest) = after(text, &["CHECK", "(", "init", "("])?.split_once('(')?;
        let rest = after(rest, &[")", ")", ","])?;
        let (logic, rest) = match after(rest, &["LTL", "("]) {
            Some(rest) => (Property::Ltl, rest),
            None => (Property::Ctl, after(rest, &["CTL", "("])?),
        };
        let formula = rest.trim_end().strip_suffix(')')?.trim_end().strip_suffix(')')?;
        Some(Check { entry: entry.trim(), logic, formula: formula.trim() })
    }

    /// The checks of a text that has at least one, and nothing else.
    fn parse_all(text: &str) -> Option<Vec<Check<'_>>> {
        let starts = text.match_indices("CHECK").map(|(start, _)| start);
        let mut bounds: Vec<usize> =
            starts.filter(|start| after(&text[*start..], &["CHECK", "(", "init"]).is_some()).collect();
        if !text[..*bounds.first()?].trim().is_empty() {
            return None;
        }
        bounds.push(text.len());
        bounds.windows(2).map(|ends| Check::parse(&text[ends[0]..ends[1]])).collect()
    }
}

/// Tells a temporal formula from SV-COMP's fixed ones by its atoms, which are in double quotes or in `AP( )`.
fn is_temporal(formula: &str) -> bool {
    formula.contains('"')
        || (formula.contains("AP") && !formula.contains("call("))
        || matches!(formula, "true" | "false")
}

impl PropertyFile {
    /// `None` for a property that Saddle does not verify, such as memory safety.
    pub fn read(path: &Path) -> Result<Option<PropertyFile>, String> {
        let source = Source::read(path).map_err(|error| error.to_string())?;
        PropertyFile::parse(&source.text).map_err(|cause| format!("{}: {cause}", source.name))
    }

    /// Reads a file that the user has named, so a property that Saddle does not verify is an error.
    pub fn named(path: &Path) -> Result<PropertyFile, String> {
        let known = "termination, a call that is never made, the absence of overflow, and LTL or CTL over atoms in double quotes";
        PropertyFile::read(path)?.ok_or_else(|| format!("{}: Saddle verifies only {known}", path.display()))
    }

    /// `None` for a property that Saddle does not verify. A temporal formula stays text, and several are conjoined.
    pub fn parse(text: &str) -> Result<Option<PropertyFile>, String> {
        let Some(checks) = Check::parse_all(text) else {
            if is_temporal(text) {
                return Err("expected CHECK( init(main()), LTL( FORMULA ) )".into());
            }
            return Ok(None);
        };
        let first = &checks[0];
        if checks.iter().any(|check| check.entry != first.entry || check.logic != first.logic) {
            return Ok(None);
        }
        let entry = if first.entry == "main" { None } else { Some(first.entry.to_owned()) };

        if checks.iter().all(|check| is_temporal(check.formula)) {
            let conjuncts: Vec<String> = checks.iter().map(|check| format!("({})", check.formula)).collect();
            let formula = if checks.len() == 1 { first.formula.to_owned() } else { conjuncts.join(" && ") };
            return Ok(Some(PropertyFile {
                property: first.logic,
                formula: Some(formula),
                error_function: None,
                entry,
            }));
        }

        if checks.len() > 1 || first.logic != Property::Ltl {
            return Ok(None);
        }
        let formula: String = first.formula.split_whitespace().collect();
        let known = SV_COMP_FORMULAS.iter().find(|(known, ..)| *known == formula);
        Ok(known.map(|&(_, property, error_function)| PropertyFile { property, formula: None, error_function, entry }))
    }

    /// The options `base`, with the file's question in place of the one that they ask.
    pub fn over(self, base: Options) -> Options {
        let PropertyFile { property, formula, error_function, entry } = self;
        Options { property, formula, error_function: error_function.map(str::to_owned), entry, ..base }
    }
}
