//! When a session on a timeline saves its memory, and how.

use std::sync::mpsc::TryRecvError;

use liitu_protocol::{Timestamp, Transaction};

use super::{End, Session, is_refusal};
use crate::timeline::{Memories, Packed, Position, Unpacked};

impl Session<'_> {
    /// A start from the saved memory needs the programs of the saved commit.
    pub(super) fn may_save(&self) -> bool {
        let timeline = self.timeline.as_ref();
        timeline.is_some_and(|it| !it.is_torn && it.programs_seq <= self.seq)
    }

    /// When to save next. A start from the saved memory must owe no `i` or `d`.
    pub(super) fn save_deadline(&self) -> Option<Timestamp> {
        self.time_to_save().filter(|_| !self.owes_anything())
    }

    /// Right after a step's commit nothing is owed, which for a busy KP is true at no other time.
    pub(super) fn save_after_commit(&mut self) -> Result<(), End> {
        match self.time_to_save() {
            Some(time) if self.knows_time() && time <= self.blackboard.now() => self.save(),
            _ => Ok(()),
        }
    }

    fn time_to_save(&self) -> Option<Timestamp> {
        let timeline = self.timeline.as_ref().filter(|_| self.may_save())?;
        if !self.knows_time() || self.monitor.wants_save() {
            return Some(Timestamp(0));
        }
        if timeline.packing.is_some() {
            return None;
        }
        timeline.save_deadline(self.seq)
    }

    /// Saves the memory, or ends the timeline if nothing knows time any more. Unless someone waits
    /// for it, the save of a large memory only begins here.
    pub(super) fn save(&mut self) -> Result<(), End> {
        if !self.knows_time() {
            return self.end_timeline();
        }
        let Some(position) = self.position_to_save() else {
            return Ok(());
        };
        let Some(timeline) = &mut self.timeline else {
            return Ok(());
        };
        timeline.abandon_save(self.blackboard.now());
        let has_only_moved = timeline.is_saved();
        timeline.note_save(self.seq);
        let packed = if has_only_moved {
            Packed {
                transaction: self.saved.move_to(position),
                bytes: None,
            }
        } else {
            let engine = &self.evaluator.reasoner.engine;
            let unpacked = Unpacked {
                position,
                host: engine.knows_time().then(|| engine.memory_snapshot()),
                guests: self.guests.memories(),
                is_secret: self.evaluator.seals(),
            };
            if unpacked.is_large() && !self.monitor.is_stopping() && !self.monitor.wants_save() {
                let watcher = self.watch.interrupter();
                timeline.packing = Some(unpacked.pack_aside(self.saved.clone(), watcher));
                return Ok(());
            }
            unpacked.pack(self.saved)
        };
        self.commit_save(packed)?;
        self.monitor.note_save();
        Ok(())
    }

    /// Ends the save that has begun, if it is packed by now. Steps may have been committed since
    /// its position, and a start from it goes through them as through any others.
    pub(super) fn commit_packed_save(&mut self) -> Result<(), End> {
        let Some(timeline) = &mut self.timeline else {
            return Ok(());
        };
        match timeline.packing.as_ref().map(|it| it.poll()) {
            None | Some(Err(TryRecvError::Empty)) => Ok(()),
            Some(Ok(packed)) => {
                timeline.packing = None;
                self.commit_save(packed)
            }
            Some(Err(TryRecvError::Disconnected)) => {
                timeline.abandon_save(self.blackboard.now());
                Ok(())
            }
        }
    }

    fn position_to_save(&self) -> Option<Position> {
        let mut position = self.timeline.as_ref()?.position(self.seq);
        // Until the next deadline the memory stays as it is. New rules need not start further back.
        if self.monitor.is_stopping() && !self.due {
            let before_deadline = self
                .deadline()
                .map_or(u64::MAX, |it| it.0.saturating_sub(1));
            position.time = position
                .time
                .max(self.blackboard.now().min(Timestamp(before_deadline)));
        }
        Some(position)
    }

    fn commit_save(&mut self, packed: Packed) -> Result<(), End> {
        let refusal = self.try_to_save(packed.transaction)?;
        let clock = self.blackboard.now();
        if let Some(timeline) = &mut self.timeline {
            if let Some(bytes) = packed.bytes {
                timeline.note_size(bytes, clock);
            }
            if refusal.is_some() {
                timeline.note_change(clock);
                timeline.warning = refusal;
            }
        }
        self.warn();
        Ok(())
    }

    fn end_timeline(&mut self) -> Result<(), End> {
        if self.timeline.is_some() {
            let mut transaction = Transaction::default();
            transaction.release.push(self.saved.pattern());
            self.try_to_save(transaction)?;
            self.timeline = None;
        }
        Ok(())
    }

    /// Returns a warning if the space refuses the transaction.
    pub(super) fn try_to_save(&self, transaction: Transaction) -> Result<Option<String>, End> {
        match self.blackboard.transact(transaction) {
            Ok(_) => Ok(None),
            Err(error) if is_refusal(&error) => Ok(Some(format!(
                "what the rules remember cannot be saved: {error}"
            ))),
            Err(error) => Err(error.into()),
        }
    }

    pub(super) fn memories(&self) -> Memories {
        let engine = &self.evaluator.reasoner.engine;
        Memories {
            host: engine.knows_time().then(|| engine.memory()),
            guests: self.guests.memories(),
        }
    }
}
