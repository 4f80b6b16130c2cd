//! The words for verdicts. Words of different communities agree when they are on the same side.

use saddle_input::complexity::Complexity;
use saddle_input::spelling::nearest;

const HOLDS: [&str; 6] = ["YES", "true", "valid", "sat", "feasible", "realizable"];
const FAILS: [&str; 6] = ["NO", "false", "invalid", "unsat", "infeasible", "unrealizable"];
const NO_ANSWER: [&str; 7] = [UNKNOWN, "MAYBE", "fail", "timeout", "memout", "error", "crash"];

pub const UNKNOWN: &str = "unknown";

/// Whether the word says that the property holds. `None` is no answer, or a pair of bounds.
pub fn holds(word: &str) -> Option<bool> {
    [(HOLDS, true), (FAILS, false)].into_iter().find(|(words, _)| words.contains(&word)).map(|(_, holds)| holds)
}

/// Whether the word is a pair of bounds on the runtime.
pub fn is_bounds(word: &str) -> bool {
    holds(word).is_none() && Complexity::parse(word).is_some()
}

pub fn is_answer(word: &str) -> bool {
    holds(word).is_some() || is_bounds(word)
}

pub fn contradict(one: &str, other: &str) -> bool {
    holds(one).zip(holds(other)).is_some_and(|(one, other)| one != other)
        || Complexity::parse(one).zip(Complexity::parse(other)).is_some_and(|(one, other)| one.contradicts(other))
}

/// Whether both words are bounds, and the new one says less on some side.
pub fn is_weaker(new: &str, old: &str) -> bool {
    Complexity::parse(new).zip(Complexity::parse(old)).is_some_and(|(new, old)| new.is_weaker_than(old))
}

/// The usual spelling of a word in any case, since a spreadsheet turns `true` into `TRUE`. `None` is no answer.
pub fn parse(word: &str) -> Result<Option<&'static str>, String> {
    let (word, answers) = (word.trim(), || HOLDS.into_iter().chain(FAILS));
    if let Some(bounds) = Complexity::parse(word).filter(|_| is_bounds(word)) {
        // Labels are kept until the process ends.
        return Ok((bounds != Complexity::default()).then(|| &*bounds.to_string().leak()));
    }
    match answers().find(|known| known.eq_ignore_ascii_case(word)) {
        None if !word.is_empty() && !NO_ANSWER.iter().any(|known| known.eq_ignore_ascii_case(word)) => {
            Err(format!("{word:?} is not a verdict; the nearest is {:?}", nearest(word, answers().chain(NO_ANSWER))))
        }
        answer => Ok(answer),
    }
}
