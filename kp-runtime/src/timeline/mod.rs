//! Where a KP whose rules know time is on its timeline, and how that outlives the KP's thread.
//!
//! Such a KP's conclusions follow from the space's log alone. So it saves its memory only now and
//! then, with the commit that the memory is from. A later start looks at the space as it was at
//! that commit, and goes through the history from there. Each step that carries out an `i` or a
//! `d` says up to what time it covers the timeline, so that no action is carried out twice.

mod packing;
mod rewind;
mod saved;

use std::ops::RangeInclusive;
use std::time::Duration;

use liitu_protocol::{Blackboard, Result, Seq, Timestamp};

pub(crate) use self::packing::{Packed, Packing, Unpacked};
pub(crate) use self::rewind::Rewound;
pub(crate) use self::saved::{Memories, Position, SavedMemory};
use crate::step::owed::Debts;

/// A change of the memory is saved this soon, unless the last save is too recent.
const SAVE_DELAY: Duration = Duration::from_secs(1);
/// The least time from one save to the next. A large memory waits longer, so that saving it
/// writes no more than [`SAVED_BYTES_PER_SECOND`].
const SAVE_INTERVAL: Duration = Duration::from_secs(10);
const SAVED_BYTES_PER_SECOND: u64 = 20_000;
/// A memory is saved at once after some number of commits in this range, before the history moves
/// past it. The number grows with the size of what must be written.
const UNSAVED_COMMITS: RangeInclusive<u64> = 1000..=20_000;
const SAVED_BYTES_PER_COMMIT: u64 = 64;

/// What a session starts from, if it is not the KP's first.
pub(crate) struct Resumption {
    pub position: Position,
    /// The commit whose programs count. An edit counts from the start of its own commit.
    pub programs_seq: Seq,
    pub memories: Memories,
    pub debts: Debts,
    /// The last commit of which the memories know, if the history no longer reaches that far.
    pub gap_after: Option<Seq>,
    /// Whether this is what was saved in the space, and not what the last session left.
    pub is_saved: bool,
    pub warning: Option<String>,
}

impl Resumption {
    /// For a timeline that begins in the past.
    pub(crate) fn first(position: Position) -> Self {
        Self {
            position,
            programs_seq: position.seq,
            memories: Memories::default(),
            debts: Debts::default(),
            gap_after: None,
            is_saved: false,
            warning: None,
        }
    }

    /// What the KP last saved in the space, if anything.
    pub(crate) fn fetch(blackboard: &dyn Blackboard, saved: &SavedMemory) -> Result<Option<Self>> {
        let Some((position, memories)) = saved.read(blackboard)? else {
            return Ok(None);
        };
        let warning = memories.as_ref().err().map(|cause| lost_memory(cause));
        Ok(Some(Self {
            memories: memories.unwrap_or_default(),
            is_saved: true,
            warning,
            ..Self::first(position)
        }))
    }

    /// Moves on to where the space's history begins, if it no longer reaches the position.
    pub(crate) fn skip_gap(&mut self, blackboard: &dyn Blackboard) -> Result<()> {
        let wanted = self.position.seq;
        let reached = rewind::nearest_reachable(blackboard, wanted)?;
        if reached == wanted {
            return Ok(());
        }
        self.position.seq = reached;
        self.programs_seq = reached;
        // A backup has no history, and begins with the commits in which the KPs saved for it.
        if saved::saves_between(blackboard, wanted, reached)? < reached.0.abs_diff(wanted.0) {
            self.warning = Some(format!(
                "the space's history no longer reaches back to commit {wanted}, where the KP's \
                 memory is from; it goes on from commit {reached}, and may have missed events \
                 and short changes in between"
            ));
            self.gap_after.get_or_insert(wanted);
        }
        Ok(())
    }
}

pub(crate) fn lost_memory(cause: &str) -> String {
    format!("what the rules remembered is lost, and their history begins anew: {cause}")
}

/// The state of a session that follows a timeline.
pub(crate) struct Timeline {
    /// The time of the latest moment.
    pub now: Timestamp,
    /// The time of the latest commit for `reported … at`, in microseconds.
    pub report_time: i64,
    /// Edits of the programs up to this commit have been loaded.
    pub programs_seq: Seq,
    /// Whether the evaluation of a moment was cut short, so that the memory is of no one moment.
    pub is_torn: bool,
    /// Of a memory that was lost or could not be saved, or of a gap in the history.
    pub warning: Option<String>,
    /// Whether nothing has been saved since a start that had to go through the history. Waiting
    /// would let a KP that crashes often fall ever further behind.
    pub is_recovering: bool,
    /// The save that has begun and is yet to be committed.
    pub packing: Option<Packing>,
    saved_seq: Seq,
    saved_bytes: u64,
    next_save: Timestamp,
    /// When the first moment since the last save was evaluated.
    unsaved_since: Option<Timestamp>,
}

impl Timeline {
    pub(crate) fn new(position: Position) -> Self {
        Self {
            now: position.time,
            report_time: position.report_time,
            programs_seq: position.seq,
            is_torn: false,
            warning: None,
            is_recovering: false,
            packing: None,
            saved_seq: position.seq,
            saved_bytes: 0,
            next_save: Timestamp(0),
            unsaved_since: None,
        }
    }

    pub(crate) fn position(&self, seq: Seq) -> Position {
        Position {
            seq,
            time: self.now,
            report_time: self.report_time,
        }
    }

    /// The time that the next commit's reports have. It differs from that of every other commit.
    pub(crate) fn next_report_time(&self) -> i64 {
        let now = i64::try_from(self.now.0).unwrap_or(i64::MAX);
        now.saturating_mul(1000)
            .max(self.report_time.saturating_add(1))
    }

    pub(crate) fn note_change(&mut self, clock: Timestamp) {
        self.unsaved_since.get_or_insert(clock);
    }

    pub(crate) fn is_saved(&self) -> bool {
        self.unsaved_since.is_none()
    }

    /// When to save next, for a KP that has taken in the commits up to `seq`.
    pub(crate) fn save_deadline(&self, seq: Seq) -> Option<Timestamp> {
        let commits = seq.0.saturating_sub(self.saved_seq.0);
        let (fewest, most) = UNSAVED_COMMITS.into_inner();
        let Some(since) = self.unsaved_since else {
            return (commits >= fewest).then_some(Timestamp(0));
        };
        let allowed = (self.saved_bytes / SAVED_BYTES_PER_COMMIT).clamp(fewest, most);
        if commits >= allowed || self.is_recovering {
            return Some(Timestamp(0));
        }
        let soonest = since.0.saturating_add(SAVE_DELAY.as_millis() as u64);
        Some(Timestamp(soonest).max(self.next_save))
    }

    /// Notes that a save has begun, which holds all that is remembered up to commit `seq`.
    pub(crate) fn note_save(&mut self, seq: Seq) {
        self.saved_seq = seq;
        self.is_recovering = false;
        self.unsaved_since = None;
    }

    /// Puts the next save off, in proportion to the size of the memories that were just written.
    pub(crate) fn note_size(&mut self, bytes: usize, clock: Timestamp) {
        self.saved_bytes = bytes as u64;
        let seconds = self.saved_bytes / SAVED_BYTES_PER_SECOND;
        let seconds = seconds.max(SAVE_INTERVAL.as_secs());
        self.next_save = Timestamp(clock.0.saturating_add(seconds * 1000));
    }

    /// Gives up the save that has begun, if one has, so that the next holds the memories again.
    pub(crate) fn abandon_save(&mut self, clock: Timestamp) {
        if self.packing.take().is_some() {
            self.note_change(clock);
        }
    }
}
