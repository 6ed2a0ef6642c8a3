//! Tests of rules: a script of writes, waits and expectations, which is played against real KPs on
//! a space in memory, under a virtual clock. `docs/guides/scenarios.md` describes the file.
//!
//! ```no_run
//! let outcome = liitu_server::scenario::run("light.scenario".as_ref());
//! assert!(outcome.passed(), "{outcome}");
//! ```

mod files;
mod outcome;
mod player;
mod script;
mod simulation;
mod terms;
mod time;
mod words;

use std::path::Path;
use std::time::Instant;

pub use self::outcome::{Finding, FindingKind, Outcome};

/// Plays the scenario in a file. Whatever goes wrong is in the outcome, also a file that cannot
/// be read. This blocks, so do not call it from an async task.
pub fn run(path: &Path) -> Outcome {
    let started = Instant::now();
    let mut outcome = Outcome::new(path);
    let script = script::read(path, &mut outcome);
    // A script with faulty lines left out would give misleading failures.
    if outcome.passed() {
        player::play(script, &mut outcome);
    }
    outcome.seconds = started.elapsed().as_secs_f64();
    outcome
}
