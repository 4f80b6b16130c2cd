//! Reads YAML, for suites, schedules and task definitions, with a limit on nesting and a hint for a misspelt key.

use serde::de::DeserializeOwned;

use crate::spelling::nearest;

/// The scanner's time grows with the square of the depth, so it never sees deeper text.
const NESTING_LIMIT: usize = 1000;

/// An error names the line, and for an unknown key the nearest known one.
pub fn parse<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    check_nesting(text)?;
    serde_yaml_ng::from_str(text).map_err(|error| {
        let message = error.to_string();
        let Some((_, rest)) = message.split_once("unknown field ") else { return message };
        // The message goes on like "`tmeout`, expected one of `name`, `timeout`".
        let mut quoted = rest.split('`').skip(1).step_by(2);
        let wrong = quoted.next().unwrap_or_default();
        let place = error.location().map(|place| format!("line {}: ", place.line())).unwrap_or_default();
        format!("{place}there is no key {wrong:?}; the nearest is {:?}", nearest(wrong, quoted))
    })
}

/// Counts open brackets, and the marks that open block collections at the start of a line.
fn check_nesting(text: &str) -> Result<(), String> {
    let mut brackets = 0usize;
    for (line, number) in text.lines().zip(1..) {
        let mut deepest = line.split_whitespace().take_while(|word| matches!(*word, "-" | "?")).count();
        for byte in line.bytes() {
            brackets += usize::from(matches!(byte, b'[' | b'{'));
            brackets = brackets.saturating_sub(usize::from(matches!(byte, b']' | b'}')));
            deepest = deepest.max(brackets);
        }
        if deepest > NESTING_LIMIT {
            return Err(format!("line {number}: nested more than {NESTING_LIMIT} deep"));
        }
    }
    Ok(())
}
