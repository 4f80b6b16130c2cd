//! Reads and compares verdicts, as labels and results spell them.
//!
//! Each competition has its words: `YES`, `true` and `sat` all say that the property holds, and so agree with each
//! other. A verdict may also be a pair of bounds on the runtime, such as `WORST_CASE(Omega(n^1),O(n^2))`.

use saddle_input::complexity::Complexity;
use saddle_input::spelling::nearest;

const HOLDS: [&str; 6] = ["YES", "true", "valid", "sat", "feasible", "realizable"];
const FAILS: [&str; 6] = ["NO", "false", "invalid", "unsat", "infeasible", "unrealizable"];
const NO_ANSWER: [&str; 7] = [UNKNOWN, "MAYBE", "fail", "timeout", "memout", "error", "crash"];

pub const UNKNOWN: &str = "unknown";

/// Whether the word says that the property holds. `None` is no answer, or a pair of bounds.
pub fn holds(word: &str) -> Option<bool> {
    if HOLDS.contains(&word) {
        Some(true)
    } else if FAILS.contains(&word) {
        Some(false)
    } else {
        None
    }
}

/// Whether the word is a pair of bounds on the runtime.
pub fn is_bounds(word: &str) -> bool {
    holds(word).is_none() && Complexity::parse(word).is_some()
}

pub fn is_answer(word: &str) -> bool {
    holds(word).is_some() || is_bounds(word)
}

/// Whether the two verdicts cannot both be right.
pub fn contradict(first: &str, second: &str) -> bool {
    if let (Some(first), Some(second)) = (holds(first), holds(second))
        && first != second
    {
        return true;
    }
    Complexity::parse(first).zip(Complexity::parse(second)).is_some_and(|(first, second)| first.contradicts(second))
}

/// Whether both words are bounds, and the new one says less on some side.
pub fn is_weaker(new: &str, old: &str) -> bool {
    Complexity::parse(new).zip(Complexity::parse(old)).is_some_and(|(new, old)| new.is_weaker_than(old))
}

/// The usual spelling of a word in any case, since a spreadsheet turns `true` into `TRUE`. `None` is no answer.
pub fn parse(word: &str) -> Result<Option<&'static str>, String> {
    let word = word.trim();
    if is_bounds(word)
        && let Some(bounds) = Complexity::parse(word)
    {
        if bounds == Complexity::default() {
            return Ok(None);
        }
        // The text is leaked, since labels are kept until the process ends.
        return Ok(Some(bounds.to_string().leak()));
    }

    let answers = || HOLDS.into_iter().chain(FAILS);
    if let Some(answer) = answers().find(|known| known.eq_ignore_ascii_case(word)) {
        return Ok(Some(answer));
    }
    if word.is_empty() || NO_ANSWER.iter().any(|known| known.eq_ignore_ascii_case(word)) {
        return Ok(None);
    }
    Err(format!("{word:?} is not a verdict; the nearest is {:?}", nearest(word, answers().chain(NO_ANSWER))))
}
