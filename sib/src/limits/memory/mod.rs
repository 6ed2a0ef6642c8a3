//! Keeps the process within the memory that it may use.
//!
//! Stored data may fill three quarters of that memory. The rest is for work that passes, such as
//! reads, deletions and checkpoints, and that work is refused only near the very end.

mod gauge;
mod huge_pages;

use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind, Result};
use parking_lot::Mutex;

use self::gauge::Gauge;
pub(crate) use self::huge_pages::expect_bulk_work;
pub use self::huge_pages::use_huge_pages_only_for_bulk_work;
use super::{SMALL_BYTES, Usage};

/// The `limit` of a refusal.
pub(crate) const LIMIT_NAME: &str = "memory";
/// Stored data leaves one part in this many free.
const PARTS_FOR_GROWTH: u64 = 4;
/// Passing work leaves one part in this many free.
const PARTS_FOR_WORK: u64 = 16;
const LARGE_BYTES: u64 = 1 << 20;
const BULK_BYTES: usize = 32 << 20;
/// How old a reading may be, for small and for large amounts.
const READING_AGE: Duration = Duration::from_secs(1);
const READING_AGE_IF_LARGE: Duration = Duration::from_millis(5);
const WARNING_INTERVAL: Duration = Duration::from_secs(60);
const RETRY_SECONDS: u64 = 5;

/// A parser copies a request's text about this often, and makes a term of each word.
const COPIES_OF_TEXT: usize = 3;
const BYTES_PER_WORD: usize = 160;
/// What a request of ordinary triples takes for each of its bytes.
const USUAL_BYTES_PER_BYTE: usize = 6;

/// The process has one memory, however many servers it runs.
static LEDGER: Mutex<Ledger> = Mutex::new(Ledger {
    gauge: None,
    read_at: None,
    grown: 0,
    claimed: 0,
    refusals: 0,
    warned_at: None,
});

struct Ledger {
    gauge: Option<Gauge>,
    read_at: Option<Instant>,
    /// What has been admitted since the gauge was read.
    grown: u64,
    claimed: u64,
    refusals: u64,
    warned_at: Option<Instant>,
}

impl Ledger {
    fn gauge(&mut self, wanted: u64) -> Option<Gauge> {
        let oldest = match wanted {
            ..LARGE_BYTES => READING_AGE,
            _ => READING_AGE_IF_LARGE,
        };
        let is_old = self.read_at.is_none_or(|time| time.elapsed() > oldest);
        if is_old || self.gauge.is_some_and(|it| self.grown > it.room / 64) {
            self.gauge = Gauge::read();
            self.read_at = Some(Instant::now());
            self.grown = 0;
        }
        self.gauge
    }

    fn spare(&self, gauge: Gauge) -> u64 {
        let kept = gauge.share() / PARTS_FOR_WORK + self.claimed;
        gauge.room.saturating_sub(kept)
    }

    fn check_work(&mut self, bytes: u64) -> Result<()> {
        match self.gauge(bytes) {
            Some(gauge) if bytes > self.spare(gauge) => {
                Err(self.refuse(gauge, bytes, "send less at once, or try again later"))
            }
            _ => Ok(()),
        }
    }

    fn refuse(&mut self, gauge: Gauge, wanted: u64, advice: &str) -> Error {
        let [used, share] = [gauge.used, gauge.share()].map(|bytes| bytes >> 20);
        let state = format!(
            "it uses {used} of the {share} MiB that {} leaves it",
            gauge.bound
        );
        self.refusals += 1;
        if self
            .warned_at
            .is_none_or(|it| it.elapsed() > WARNING_INTERVAL)
        {
            self.warned_at = Some(Instant::now());
            tracing::warn!("the server refuses requests for lack of memory: {state}");
        }
        // What has been freed may be all that stands in the way of the next attempt.
        prompt_allocator();
        let detail = format!(
            "the server is short of memory: {state}, and this takes about {} MiB more; {advice}",
            wanted.div_ceil(1 << 20)
        );
        let error = Error::new(ErrorKind::Unavailable, detail).with("limit", LIMIT_NAME);
        error.with("retry_after", RETRY_SECONDS)
    }
}

/// Refuses to store `bytes` more, if too little would be left for reads and deletions.
pub(crate) fn check_growth(bytes: usize) -> Result<()> {
    let bytes = bytes as u64;
    let mut ledger = LEDGER.lock();
    match ledger.gauge(bytes) {
        Some(gauge) if bytes + gauge.share() / PARTS_FOR_GROWTH > gauge.room => {
            let advice = "it takes new data only while a quarter is free, so delete some, or give \
                          it more memory";
            Err(ledger.refuse(gauge, bytes, advice))
        }
        _ => {
            ledger.grown += bytes;
            Ok(())
        }
    }
}

/// Refuses work that would take `bytes` for a while, if there is no room for it.
pub(crate) fn check_work(bytes: usize) -> Result<()> {
    LEDGER.lock().check_work(bytes as u64)
}

/// Counts memory that has been taken, so that many small amounts cause a new reading.
pub(crate) fn note_growth(bytes: usize) {
    LEDGER.lock().grown += bytes as u64;
}

/// Roughly the most that [`check_work`] would admit.
pub(crate) fn spare() -> usize {
    let mut ledger = LEDGER.lock();
    let spare = ledger.gauge(0).map(|gauge| ledger.spare(gauge));
    spare.map_or(usize::MAX, |it| usize::try_from(it).unwrap_or(usize::MAX))
}

pub(super) fn usage() -> Option<Usage> {
    let mut ledger = LEDGER.lock();
    let gauge = ledger.gauge(LARGE_BYTES)?;
    Some(Usage {
        resource: "memory_bytes",
        used: gauge.used,
        limit: gauge.share() - gauge.share() / PARTS_FOR_GROWTH,
        refusals: ledger.refusals,
    })
}

/// Allocators keep freed memory for a while, and mimalloc looks at the clock only when it is busy
/// or a thread ends. Ending a thread is the one prompt that a library can give without knowing the
/// allocator.
pub(crate) fn prompt_allocator() {
    static LAST: Mutex<Option<Instant>> = Mutex::new(None);
    let mut last = LAST.lock();
    if last.is_none_or(|time| time.elapsed() > READING_AGE / 2) {
        *last = Some(Instant::now());
        // A thread that has never allocated is unknown to the allocator.
        let allocate = || drop(std::hint::black_box(Box::new(0_u8)));
        let _ = std::thread::Builder::new().spawn(allocate);
    }
}

/// Memory that a request is about to take. Other requests cannot count on it until this is dropped.
#[must_use]
#[derive(Debug)]
pub struct MemoryClaim(u64);

impl MemoryClaim {
    /// Claims `bytes`, or refuses with `Unavailable` if the process has no room for them.
    pub fn new(bytes: usize) -> Result<Self> {
        let mut ledger = LEDGER.lock();
        ledger.check_work(bytes as u64)?;
        ledger.claimed += bytes as u64;
        drop(ledger);
        if bytes >= BULK_BYTES {
            expect_bulk_work();
        }
        Ok(Self(bytes as u64))
    }

    /// What it takes to parse a request, in any syntax. A small one needs no claim.
    pub(crate) fn for_parsing(text: &[u8]) -> Result<Option<Self>> {
        if text.len() <= SMALL_BYTES {
            return Ok(None);
        }
        // Counting words takes time, so it is done only if the densest text might not fit.
        let densest = text.len().saturating_mul(BYTES_PER_WORD / 2);
        let bytes = if densest < spare() {
            text.len() * USUAL_BYTES_PER_BYTE
        } else {
            let terms = count_words(text).saturating_mul(BYTES_PER_WORD);
            terms.saturating_add(text.len() * COPIES_OF_TEXT)
        };
        Self::new(bytes).map(Some)
    }
}

impl Drop for MemoryClaim {
    fn drop(&mut self) {
        LEDGER.lock().claimed -= self.0;
    }
}

/// A string in double quotes is a part of one word.
fn count_words(text: &[u8]) -> usize {
    let mut words = 0;
    let mut in_word = false;
    let mut in_string = false;
    let mut bytes = text.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'"' => in_string = !in_string,
            b' ' | b'\t' | b',' | b';' if !in_string => {
                in_word = false;
                continue;
            }
            // A stray quote in a comment must not hide the rest of the text.
            b'\n' | b'\r' => {
                in_string = false;
                in_word = false;
                continue;
            }
            _ => {}
        }
        words += usize::from(!in_word);
        in_word = true;
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prose_in_a_literal_is_one_word() {
        let json = br#"[["ex:a", "ex:b", "one, \"two\" three"],["ex:a","ex:b",1]]"#;
        assert_eq!(count_words(json), 6);
        assert_eq!(count_words(b"# 5\" nails\n<a> <b> 1,2,3 .\n"), 8);
    }
}
