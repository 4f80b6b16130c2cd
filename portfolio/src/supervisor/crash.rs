//! Tells a supervisor which engine crashed its worker.
//!
//! Each thread notes the engine that it runs. The handler of a fault runs on the thread that caused it, so it can exit
//! with a status that names that engine.

use std::cell::Cell;

use saddle_engines::ENGINES;

use super::process::exit_immediately;

/// A worker that crashes outside all engines exits with this.
const NO_ENGINE_STATUS: i32 = 1;
/// A worker that crashes in `ENGINES[i]` exits with this plus `i`.
const FIRST_ENGINE_STATUS: i32 = 128;

thread_local! {
    // It has a constant initialiser and no destructor, so a signal handler may read it.
    static CRASH_STATUS: Cell<i32> = const { Cell::new(NO_ENGINE_STATUS) };
}

/// Says which engine this thread runs from now on, if any.
pub fn blame(engine: Option<&str>) {
    let position = ENGINES.iter().position(|known| Some(known.name) == engine);
    CRASH_STATUS.set(position.map_or(NO_ENGINE_STATUS, |position| FIRST_ENGINE_STATUS + position as i32));
}

/// Ends a worker after a fault of this thread.
pub fn exit_with_blame() -> ! {
    exit_immediately(CRASH_STATUS.get())
}

/// The engine that a worker's exit status names.
pub fn blamed_engine(status: i32) -> Option<&'static str> {
    let position = usize::try_from(status - FIRST_ENGINE_STATUS).ok()?;
    Some(ENGINES.get(position)?.name)
}
