//! KPs at work, hosted or in a process of their own.

mod actions;
mod building;
pub(crate) mod concurrency;
mod cycles;
mod failures;
pub(crate) mod freshness;
mod guests;
mod hosting;
mod incremental;
mod inheritance;
mod odd_values;
mod on_failure;
mod over_time;
mod policies;
mod previews;
mod programs;
mod remote_kp;
mod slow_guests;
mod starvation;
