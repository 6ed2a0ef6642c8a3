//! Bounds how far abbreviations make a text grow, before a parser writes them out.
//!
//! A prefix, a base, an entity or a subject is written once and copied at each use. Copies of an
//! ordinary name cost about as much as the triple that holds them, so only the excess is counted.

use liitu_protocol::{Error, ErrorKind, Prefixes, Result};

const ORDINARY_NAME_BYTES: usize = 256;
const FREE_BYTES: usize = 16 << 20;
const BYTES_PER_BYTE: usize = 16;

/// How much longer a name is than an ordinary one.
pub(crate) fn excess(length: usize) -> usize {
    length.saturating_sub(ORDINARY_NAME_BYTES)
}

/// What one text may still grow by.
#[derive(Clone)]
pub(crate) struct Expansion {
    limit: usize,
    spent: usize,
}

impl Expansion {
    pub(crate) fn of(text: &[u8]) -> Self {
        Self {
            limit: FREE_BYTES.saturating_add(text.len().saturating_mul(BYTES_PER_BYTE)),
            spent: 0,
        }
    }

    #[inline]
    pub(crate) fn add(&mut self, bytes: usize) -> Result<()> {
        self.spent = self.spent.saturating_add(bytes);
        if self.spent > self.limit {
            return Err(self.refusal());
        }
        Ok(())
    }

    #[cold]
    fn refusal(&self) -> Error {
        let detail = format!(
            "long prefixes, entities or repeated names may expand this text by over the limit of \
             {} bytes; write them out in full, or send it in parts",
            self.limit
        );
        Error::new(ErrorKind::TooLarge, detail)
    }
}

/// The limit on the growth of a client's `text`, in bytes, if that many `copies` of a name of
/// `name_bytes` would exceed it. A route that parses a syntax of its own asks this first.
pub fn exceeded_expansion_limit(text: &[u8], copies: usize, name_bytes: usize) -> Option<usize> {
    let limit = Expansion::of(text).limit;
    let growth = copies.saturating_mul(excess(name_bytes));
    (growth > limit).then_some(limit)
}

/// For JSON that may use a space's prefixes.
pub(crate) fn check_prefixed(json: &[u8], prefixes: &Prefixes) -> Result<()> {
    let excesses = prefixes.iter().map(|(_, it)| excess(it.len()));
    let Some(longest @ 1..) = excesses.max() else {
        return Ok(());
    };
    // The colon may be written as an escape.
    let uses = json.iter().filter(|byte| b":\\".contains(byte)).count();
    Expansion::of(json).add(uses.saturating_mul(longest))
}
