//! What a scan tries, in which order, and for how long. Each share is a percentage of the time that is left.

use std::time::Duration;

use saddle_c_queries::termination::{Answer, Detail};

/// A function is *light* if it and its callees have at most this many expressions.
pub const LIGHT: usize = 1_200;
/// How many callers up a static function's calls are followed.
pub const CALLER_DEPTH: usize = 3;
/// After so many attempts in a row that run out of time, the larger ones are left out.
pub const TIMEOUT_LIMIT: usize = 3;
/// The least time in which it is worth asking the engines for a hang of a function that is not light.
pub const HEAVY_QUERY: Duration = Duration::from_millis(600);

/// One try at a proof for one loop.
#[derive(Clone, Copy, Debug)]
pub struct Attempt {
    pub detail: Detail,
    /// Whether small callees are copied in even if they have loops.
    pub copies_loops: bool,
    pub share: u32,
}

/// Every loop gets this first, as it needs nothing of the code before the loop.
pub const ALONE: Attempt = Attempt { detail: Detail::Alone, copies_loops: false, share: 5 };

/// For each loop that is left, unless a brief search has found that it hangs.
pub const IN_PLACE: [Attempt; 2] = [
    Attempt { detail: Detail::InPlace, copies_loops: false, share: 6 },
    Attempt { detail: Detail::InPlace, copies_loops: true, share: 6 },
];

/// While the whole function may still be proved to end.
pub const THOROUGH: [Attempt; 3] = [
    Attempt { detail: Detail::Coarse, copies_loops: false, share: 12 },
    Attempt { detail: Detail::Fine, copies_loops: false, share: 18 },
    Attempt { detail: Detail::Fine, copies_loops: true, share: 12 },
];

/// For each caller of a static function. The second is only for a light one.
pub const AT_CALLER: [Attempt; 2] = [
    Attempt { detail: Detail::InPlace, copies_loops: false, share: 10 },
    Attempt { detail: Detail::Fine, copies_loops: false, share: 10 },
];

/// For a loop whose callees are taken to keep their contracts.
pub const WITH_CONTRACTS: [Attempt; 2] = [
    Attempt { detail: Detail::Alone, copies_loops: false, share: 6 },
    Attempt { detail: Detail::InPlace, copies_loops: false, share: 8 },
];
/// How many callees of one loop or function get a contract, and how many calls deep that goes.
pub const OPEN_CALLEES: usize = 3;
pub const CONTRACT_DEPTH: usize = 2;
/// The runs from which a contract is guessed, and the share of each query about it.
pub const CONTRACT_RUNS: usize = 300;
pub const CONTRACT_SHARE: u32 = 10;

/// What the outside may answer to end a wait. The numbers in the function's text follow these.
pub const ANSWERS: [Answer; 4] = [Answer::Constant(0), Answer::Constant(-1), Answer::Constant(1), Answer::Rising];
pub const ANSWER_LIMIT: usize = 8;
pub const WAIT_SHARE: u32 = 4;

/// One step of the search for a hang.
#[derive(Clone, Copy, Debug)]
pub struct SearchStep {
    pub method: Method,
    pub share: u32,
}

/// A way to look for an endless run.
#[derive(Clone, Copy, Debug)]
pub enum Method {
    /// Concolic search, until `idle_limit` runs in a row cover nothing new.
    Runs { idle_limit: usize, reach: Reach },
    /// The engines find the hangs that take many passes to come round, but only in little code.
    Engines,
}

/// Which cycles the concolic search looks for. Each variant includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    ShortCycles,
    /// Also those that take a huge array, or a counter that overflows.
    LongCycles,
    /// Also those in which unknown code undoes what the loop does.
    UndoingCode,
}

/// This comes before the costlier proofs, so that they waste no time on a loop that plainly hangs.
pub const BRIEF_SEARCH: SearchStep =
    SearchStep { method: Method::Runs { idle_limit: 1_000, reach: Reach::ShortCycles }, share: 5 };
/// Tests whether a caller can pass a static function the numbers that hang it.
pub const CALLER_SEARCH: SearchStep =
    SearchStep { method: Method::Runs { idle_limit: 1_000, reach: Reach::LongCycles }, share: 10 };
/// Tests a proof that assumes something of the data.
pub const SPOT_CHECK: SearchStep =
    SearchStep { method: Method::Runs { idle_limit: 150, reach: Reach::ShortCycles }, share: 2 };
/// The most callers of a static function from which a spot check or a caller search starts.
pub const SPOT_CALLERS: usize = 3;

/// How many runs are made of each function that links nodes.
pub const RING_RUNS: usize = 24;

/// The full search for a hang in a light function.
pub const LIGHT_SEARCHES: [SearchStep; 4] = [
    SearchStep { method: Method::Runs { idle_limit: 3_000, reach: Reach::LongCycles }, share: 30 },
    SearchStep { method: Method::Engines, share: 50 },
    SearchStep { method: Method::Runs { idle_limit: 10_000, reach: Reach::LongCycles }, share: 25 },
    SearchStep { method: Method::Runs { idle_limit: 20_000, reach: Reach::UndoingCode }, share: 30 },
];

/// The full search in any other function. The engines come last, since they seldom cope with much code.
pub const HEAVY_SEARCHES: [SearchStep; 3] = [
    SearchStep { method: Method::Runs { idle_limit: 10_000, reach: Reach::LongCycles }, share: 40 },
    SearchStep { method: Method::Runs { idle_limit: 20_000, reach: Reach::UndoingCode }, share: 92 },
    SearchStep { method: Method::Engines, share: 90 },
];

/// For a hang that needs no unknown code, once one is known that does.
pub const DATA_HANG_SHARE: u32 = 5;
/// For a hang without signed overflow, once one is known that has it.
pub const NO_OVERFLOW_SHARE: u32 = 25;
pub const NEVER_ENDS_SHARE: u32 = 15;
/// For each query about a condition, and for all of them. A condition is worth less than the functions that wait.
pub const CONDITION_SHARE: u32 = 12;
pub const ALL_CONDITIONS_SHARE: u32 = 20;
/// For the last resort: the function with all that it calls, as `--entry` asks it.
pub const WHOLE_SHARE: u32 = 90;
