//! Transparent huge pages for bulk work only.
//!
//! They spare a large load most of its page faults. But each thread touches a little of several,
//! which makes an idle server three times as large, and an empty space ten times.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// How long they stay on after the last sign of bulk work.
const BULK_TIME: Duration = Duration::from_secs(10);

enum Use {
    /// The program has not asked for any change.
    Untouched,
    Off,
    OnUntil(Instant),
}

static USE: Mutex<Use> = Mutex::new(Use::Untouched);

/// Turns Linux's transparent huge pages off for the whole process, except while a space takes in
/// or hands out much data. A server then takes far less memory. Call this as early as you can.
pub fn use_huge_pages_only_for_bulk_work() {
    // An operator who has turned them off wants them to stay off.
    if !system::are_off() {
        *USE.lock() = Use::Off;
        system::turn_off(true);
    }
}

pub(crate) fn expect_bulk_work() {
    let mut present = USE.lock();
    match *present {
        Use::Untouched => return,
        Use::OnUntil(_) => {}
        Use::Off => {
            let thread = std::thread::Builder::new().name("huge pages".into());
            if thread.spawn(turn_off_in_time).is_err() {
                return;
            }
            system::turn_off(false);
        }
    }
    *present = Use::OnUntil(Instant::now() + BULK_TIME);
}

fn turn_off_in_time() {
    loop {
        let mut present = USE.lock();
        match *present {
            Use::OnUntil(end) if end > Instant::now() => {
                drop(present);
                std::thread::sleep(end.saturating_duration_since(Instant::now()));
            }
            _ => {
                *present = Use::Off;
                return system::turn_off(true);
            }
        }
    }
}

#[cfg(target_os = "linux")]
mod system {
    use rustix::thread::{disable_transparent_huge_pages, transparent_huge_pages_are_disabled};

    pub(super) fn are_off() -> bool {
        transparent_huge_pages_are_disabled().unwrap_or(true)
    }

    pub(super) fn turn_off(off: bool) {
        // A sandbox may forbid this, which costs only memory or time.
        let _ = disable_transparent_huge_pages(off);
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub(super) fn are_off() -> bool {
        true
    }

    pub(super) fn turn_off(_: bool) {}
}
