//! The words for verdicts. Words of different communities agree when they are on the same side.

use saddle_input::spelling::nearest;

const HOLDS: [&str; 6] = ["YES", "true", "valid", "sat", "feasible", "realizable"];
const FAILS: [&str; 6] = ["NO", "false", "invalid", "unsat", "infeasible", "unrealizable"];
const NO_ANSWER: [&str; 7] = [UNKNOWN, "MAYBE", "fail", "timeout", "memout", "error", "crash"];

pub const UNKNOWN: &str = "unknown";

/// Whether the word says that the property holds. `None` is no answer.
pub fn holds(word: &str) -> Option<bool> {
    [(HOLDS, true), (FAILS, false)].into_iter().find(|(words, _)| words.contains(&word)).map(|(_, holds)| holds)
}

pub fn contradict(one: &str, other: &str) -> bool {
    holds(one).zip(holds(other)).is_some_and(|(one, other)| one != other)
}

/// The usual spelling of a word in any case, since a spreadsheet turns `true` into `TRUE`. `None` is no answer.
pub fn parse(word: &str) -> Result<Option<&'static str>, String> {
    let (word, answers) = (word.trim(), || HOLDS.into_iter().chain(FAILS));
    match answers().find(|known| known.eq_ignore_ascii_case(word)) {
        None if !word.is_empty() && !NO_ANSWER.iter().any(|known| known.eq_ignore_ascii_case(word)) => {
            Err(format!("{word:?} is not a verdict; the nearest is {:?}", nearest(word, answers().chain(NO_ANSWER))))
        }
        answer => Ok(answer),
    }
}
