//! Shows which engines are running, on a terminal alone.

use indicatif::{ProgressBar, ProgressStyle};

pub struct Spinner {
    /// It is ticked by hand, because the process must have one thread when it forks.
    bar: ProgressBar,
    running: Vec<String>,
}

impl Spinner {
    /// A spinner would garble the log, so there is none beside one.
    pub fn new() -> Spinner {
        let bar = if log::log_enabled!(log::Level::Info) { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
        if let Ok(style) = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}") {
            bar.set_style(style);
        }
        Spinner { bar, running: Vec::new() }
    }

    pub fn started(&mut self, engine: String) {
        self.running.push(engine);
    }

    pub fn stopped(&mut self, engine: &str) {
        if let Some(position) = self.running.iter().position(|running| running == engine) {
            self.running.remove(position);
        }
    }

    pub fn tick(&self) {
        self.bar.set_message(self.running.join(", "));
        self.bar.tick();
    }
}

impl Drop for Spinner {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
