//! Logs refusals, and sums up a flood of them.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind, Publisher, SpaceName};
use parking_lot::Mutex;

use super::{Actor, TARGET, harmless};
use crate::limits::memory;

const PERIOD: Duration = Duration::from_secs(10);
/// So many of a source's refusals in a period get a line each, and the rest are counted.
const LINES_PER_SOURCE: u64 = 5;
/// So many sources are told apart in a period, and the rest are counted together.
const SOURCES: usize = 16;
/// Other limits are about one request, and say nothing of who sent it.
const LIMITS_ON_STORING: [&str; 3] = ["quota_mib", "max_space_mib", memory::LIMIT_NAME];

type Source = (Option<Publisher>, Option<IpAddr>);

struct Period {
    start: Instant,
    counts: BTreeMap<Source, u64>,
    from_others: u64,
    has_timer: bool,
}

/// The process has one log, however many servers it runs.
static PRESENT: Mutex<Option<Period>> = Mutex::new(None);

/// Logs `error` if it refuses a client for its token, its rights, its rate or its room.
pub(crate) fn refusal(
    error: &Error,
    space: Option<&SpaceName>,
    request: impl FnOnce() -> (Actor, String),
) {
    if !is_audited(error) {
        return;
    }
    let (actor, subject) = request();
    let address = actor.peer.as_ref().map(|peer| peer.address);
    if count((actor.publisher.clone(), address)) {
        let event = actor.did("refused").in_space(space).about(subject);
        event
            .detail(format_args!("{} {error}", error.status()))
            .log();
    }
}

fn is_audited(error: &Error) -> bool {
    match error.kind() {
        ErrorKind::Unauthorized | ErrorKind::Forbidden | ErrorKind::TooManyRequests => true,
        ErrorKind::TooLarge | ErrorKind::Unavailable => {
            let problem = error.to_problem();
            LIMITS_ON_STORING.iter().any(|it| problem["limit"] == *it)
        }
        _ => false,
    }
}

/// Says whether the refusal gets a line of its own.
fn count(source: Source) -> bool {
    let mut present = PRESENT.lock();
    if let Some(ended) = present.take_if(|it| it.start.elapsed() >= PERIOD) {
        ended.sum_up();
    }
    let period = present.get_or_insert_with(|| Period {
        start: Instant::now(),
        counts: BTreeMap::new(),
        from_others: 0,
        has_timer: false,
    });
    if period.counts.len() < SOURCES || period.counts.contains_key(&source) {
        let count = period.counts.entry(source).or_default();
        *count += 1;
        if *count <= LINES_PER_SOURCE {
            return true;
        }
    } else {
        period.from_others += 1;
    }
    if !period.has_timer {
        let start = period.start;
        let thread = std::thread::Builder::new().name("audit".into());
        period.has_timer = thread.spawn(move || end_period(start)).is_ok();
    }
    false
}

fn end_period(start: Instant) {
    std::thread::sleep(PERIOD.saturating_sub(start.elapsed()));
    if let Some(ended) = PRESENT.lock().take_if(|it| it.start == start) {
        ended.sum_up();
    }
}

/// Logs what has only been counted so far. A server does so as it stops.
pub(crate) fn sum_up_refusals() {
    if let Some(period) = PRESENT.lock().take() {
        period.sum_up();
    }
}

impl Period {
    fn sum_up(self) {
        let counts = self.counts.into_iter();
        let unlogged = counts.map(|(source, all)| (source, all.saturating_sub(LINES_PER_SOURCE)));
        let unlogged = unlogged.chain([((None, None), self.from_others)]);
        for ((publisher, address), count) in unlogged.filter(|(_, count)| *count > 0) {
            let publisher = publisher.map(|name| harmless(name.as_str()));
            let address = address.map(|address| address.to_string());
            tracing::info!(
                target: TARGET,
                parent: None,
                publisher = publisher.as_deref(),
                address = address.as_deref(),
                count,
                "refused.more"
            );
        }
    }
}
