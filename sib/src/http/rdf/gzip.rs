//! Documents that are compressed with gzip.

use std::io::Read;

use flate2::bufread::MultiGzDecoder;
use liitu_protocol::{Error, ErrorKind, Result};

use crate::limits::exceeded;

const CHUNK_BYTES: u64 = 256 << 10;

/// No text starts as gzip does, so a document need not say that it is packed.
pub(crate) fn is_packed(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0x1f, 0x8b])
}

/// Stops as soon as the content is over `limit`, or `make_room` refuses some more bytes of it.
pub(crate) fn unpack(
    packed: &[u8],
    limit: usize,
    mut make_room: impl FnMut(usize) -> Result<()>,
) -> Result<Vec<u8>> {
    let mut decoder = MultiGzDecoder::new(packed);
    let mut content = Vec::new();
    loop {
        let chunk = decoder.by_ref().take(CHUNK_BYTES).read_to_end(&mut content);
        let length = chunk.map_err(|cause| {
            Error::invalid(format!("the gzip data is damaged or cut short: {cause}"))
        })?;
        if length == 0 {
            return Ok(content);
        }
        if content.len() > limit {
            let detail = format!("once unpacked, the document is over the limit of {limit} bytes");
            return Err(exceeded(ErrorKind::TooLarge, "max_upload_mib", detail));
        }
        make_room(length)?;
    }
}
