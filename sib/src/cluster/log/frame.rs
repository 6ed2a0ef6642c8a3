//! The stored form of a log's message: a length in one byte, a checksummed header, and the record.

use axum::body::Bytes;
use serde::{Deserialize, Serialize};

use crate::cluster::nats::Pieces;
use crate::storage::{LogResult, damaged, decode_checked, encode_checked};

/// This *is* the format: `postcard` writes the fields in order.
#[derive(Serialize, Deserialize)]
pub(crate) struct Header {
    /// The position that the record was planned for. Anywhere else it counts as empty, so the
    /// order holds even if NATS should let a message pass its condition wrongly.
    pub position: u64,
    /// Tells a node its own append from another's. The upper half is the node's number.
    pub id: u64,
    /// The `id` of the message before, or 0. It shows a stream that has lost or changed its past.
    pub previous: u64,
    /// Where the record is, if it is too large to follow the header.
    pub object: Option<Pieces>,
}

pub(crate) struct Frame {
    pub header: Header,
    pub record: Bytes,
}

impl Header {
    pub(crate) fn frame(&self, record: &[u8]) -> Bytes {
        let header = encode_checked(self);
        let length = u8::try_from(header.len()).expect("a header is short");
        [&[length], &header[..], record].concat().into()
    }
}

impl Frame {
    pub(crate) fn read(message: &Bytes) -> LogResult<Self> {
        let parts = message.split_first();
        let parts = parts.and_then(|(length, rest)| rest.split_at_checked((*length).into()));
        let (header, record) = parts.ok_or_else(|| damaged("a message is not a log record"))?;
        Ok(Self {
            header: decode_checked(header)?,
            record: message.slice_ref(record),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Streams hold such bytes, so a change here needs a new version.
    #[test]
    fn a_message_of_format_1_keeps_its_bytes() {
        let stored = Bytes::from_static(b"\x0b\x01\x00\xac\x02\x07\x06\x00\xd5\xdf\xd0\x77record");
        let Frame { header, record } = Frame::read(&stored).unwrap();
        assert_eq!((header.position, header.id, header.previous), (300, 7, 6));
        assert_eq!(&record[..], b"record");
        assert_eq!(header.frame(&record), stored);
    }
}
