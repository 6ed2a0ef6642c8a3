//! Turns memories into the transaction that saves them. A large one is packed on a thread of its
//! own, so that the KP keeps its deadlines meanwhile.

use std::collections::BTreeMap;
use std::sync::mpsc::{Receiver, TryRecvError, channel};

use liitu_asp::MemorySnapshot;
use liitu_protocol::{Interrupter, Transaction};

use super::{Memories, Position, SavedMemory};
use crate::kp::STACK_BYTES;

/// Fewer remembered atoms than this are packed in about a millisecond.
const MANY_ATOMS: usize = 500;

/// All that a save holds.
pub(crate) struct Unpacked {
    pub position: Position,
    pub host: Option<MemorySnapshot>,
    pub guests: BTreeMap<String, (String, Vec<u8>)>,
    pub is_secret: bool,
}

pub(crate) struct Packed {
    pub transaction: Transaction,
    /// The size of the memories, if the transaction has them.
    pub bytes: Option<usize>,
}

/// A save that another thread is packing. Dropping it gives the save up.
pub(crate) struct Packing(Receiver<Packed>);

impl Unpacked {
    pub(crate) fn is_large(&self) -> bool {
        let atoms = self.host.as_ref().map_or(0, MemorySnapshot::atoms);
        atoms >= MANY_ATOMS
    }

    pub(crate) fn pack(self, saved: &SavedMemory) -> Packed {
        let memories = Memories {
            host: self.host.map(MemorySnapshot::into_bytes),
            guests: self.guests,
        };
        let mut transaction = saved.move_to(self.position);
        let bytes = Some(saved.write(&memories, self.is_secret, &mut transaction));
        Packed { transaction, bytes }
    }

    /// Interrupts `watcher` when it is done.
    pub(crate) fn pack_aside(self, saved: SavedMemory, watcher: Interrupter) -> Packing {
        let (sender, receiver) = channel();
        let pack = move || {
            _ = sender.send(self.pack(&saved));
            watcher.interrupt();
        };
        // If no thread can be had, the receiver reports that the save has failed.
        let builder = std::thread::Builder::new().name("memory".into());
        _ = builder.stack_size(STACK_BYTES).spawn(pack);
        Packing(receiver)
    }
}

impl Packing {
    pub(crate) fn poll(&self) -> Result<Packed, TryRecvError> {
        self.0.try_recv()
    }
}
