//! Backup format 1. Lines of text frame the records of a checkpoint, which have their own version:
//!
//! ```text
//! liitu backup, format 1
//! space NAME              for each space, and then for each of its records:
//! record LENGTH
//! BYTES
//! end SHA-256             of all that comes before this line
//! ```

use std::io::{self, BufRead, Read, Write};

use liitu_protocol::{Error, ErrorKind, Result, SpaceName};
use sha2::{Digest, Sha256};

use crate::Config;
use crate::access::hexadecimal;
use crate::limits::memory;
use crate::storage::{decode, encode, has_twins, may_follow};
use crate::store::{Entry, State};

const HEADING: &str = "liitu backup, format ";
const FORMAT: u32 = 1;
/// Roughly what a record of ordinary triples takes once it is loaded.
const MEMORY_PER_BYTE: usize = 4;
const LONGEST_LINE: u64 = 128;
/// Commit numbers stay exact in JSON, with room to grow.
pub(crate) const HIGHEST_SEQ: u64 = 1 << 52;

pub(crate) fn write(spaces: &[(SpaceName, State)], out: &mut impl Write) -> io::Result<()> {
    let mut digest = Sha256::new();
    let mut put = |bytes: &[u8]| {
        digest.update(bytes);
        out.write_all(bytes)
    };
    put(format!("{HEADING}{FORMAT}\n").as_bytes())?;
    for (name, state) in spaces {
        put(format!("space {name}\n").as_bytes())?;
        for entries in state.checkpoint() {
            let record = encode(&entries);
            put(format!("record {}\n", record.len()).as_bytes())?;
            put(&record)?;
            put(b"\n")?;
        }
    }
    writeln!(out, "end {}", hexadecimal(&digest.finalize()))?;
    out.flush()
}

/// Passes each space to `visit`. Nothing that it was given is to be trusted unless this succeeds.
pub(crate) fn read(
    input: impl BufRead,
    config: &Config,
    mut visit: impl FnMut(SpaceName, State),
) -> Result<()> {
    let mut input = Input {
        input,
        digest: Sha256::new(),
        offset: 0,
    };
    input.heading()?;
    let mut names = Vec::new();
    let mut frame = input.frame()?;
    while let Frame::Space(name) = frame {
        if names.contains(&name) {
            return Err(input.damaged(format!("the space {name} comes twice")));
        }
        names.push(name.clone());
        let mut state = State::new(config);
        let mut has_begun = false;
        frame = input.frame()?;
        while let Frame::Record(entries) = frame {
            for entry in &entries {
                let is_in_place = fits(entry, has_begun) && may_follow(&state, entry);
                if !is_in_place || state.apply(entry).is_none() {
                    return Err(input.damaged("a record does not fit those before it"));
                }
                has_begun = true;
            }
            frame = input.frame()?;
        }
        if !has_begun {
            return Err(input.damaged(format!("the space {name} has no record")));
        }
        if has_twins(&state) {
            return Err(input.damaged(format!("the space {name} has an assertion twice")));
        }
        visit(name, state);
    }
    match frame {
        Frame::End => Ok(()),
        _ => Err(input.damaged("a record is in no space")),
    }
}

/// Whether a checkpoint could have the entry at this place.
fn fits(entry: &Entry, has_begun: bool) -> bool {
    match entry {
        Entry::Begin { seq, .. } => !has_begun && seq.0 <= HIGHEST_SEQ,
        Entry::Commit(_) => false,
        _ => has_begun,
    }
}

enum Frame {
    Space(SpaceName),
    Record(Vec<Entry>),
    /// The checksum has matched, and nothing follows.
    End,
}

struct Input<R> {
    input: R,
    digest: Sha256,
    offset: usize,
}

impl<R: BufRead> Input<R> {
    fn heading(&mut self) -> Result<()> {
        let line = self.line()?;
        let format = line.strip_prefix(HEADING).map(str::trim_end);
        match format.and_then(|number| number.parse::<u32>().ok()) {
            Some(FORMAT) if line.ends_with("\r\n") => Err(Error::invalid(
                "the backup is damaged: its line endings were changed, as if it were text",
            )),
            Some(FORMAT) => Ok(()),
            Some(format) if format > FORMAT => Err(Error::new(
                ErrorKind::Unprocessable,
                format!(
                    "the backup has format {format}, which is newer than this release's format \
                     {FORMAT}; upgrade Liitu"
                ),
            )),
            _ => Err(Error::invalid(format!(
                "this is not a backup, which starts with \"{HEADING}{FORMAT}\"; if it is \
                 compressed, unpack it first"
            ))),
        }
    }

    fn frame(&mut self) -> Result<Frame> {
        let digest = self.digest.clone();
        let line = self.line()?;
        let Some(line) = line.strip_suffix('\n') else {
            let is_at_end = self.bytes(1)?.is_empty();
            return Err(if is_at_end {
                self.cut_short()
            } else {
                self.damaged("a line has no end")
            });
        };
        let frame = match line.split_once(' ') {
            Some(("space", name)) => SpaceName::new(name).ok().map(Frame::Space),
            Some(("record", length)) => match length.parse() {
                Ok(length) => Some(Frame::Record(self.record(length)?)),
                Err(_) => None,
            },
            Some(("end", checksum)) => Some(self.end(checksum, digest)?),
            _ => None,
        };
        frame.ok_or_else(|| self.damaged("a line is not understood"))
    }

    fn record(&mut self, length: u64) -> Result<Vec<Entry>> {
        let record = self.bytes(length)?;
        memory::check_growth(record.len() * MEMORY_PER_BYTE)?;
        let ending = self.bytes(1)?;
        match ending[..] {
            [] => Err(self.cut_short()),
            [b'\n'] => decode(&record).map_err(|cause| match cause.kind() {
                io::ErrorKind::InvalidData => self.damaged("a record is not as it was written"),
                _ => Error::new(ErrorKind::Unprocessable, cause.to_string()).at("in the backup"),
            }),
            _ => Err(self.damaged("a record is not of its length")),
        }
    }

    fn end(&mut self, checksum: &str, digest: Sha256) -> Result<Frame> {
        if checksum != hexadecimal(&digest.finalize()) {
            return Err(self.damaged("its checksum does not match"));
        }
        if !self.bytes(1)?.is_empty() {
            return Err(self.damaged("something follows its end"));
        }
        Ok(Frame::End)
    }

    /// With its newline, unless it is too long or the input ends.
    fn line(&mut self) -> Result<String> {
        let mut line = Vec::new();
        let read = (&mut self.input)
            .take(LONGEST_LINE)
            .read_until(b'\n', &mut line);
        self.count(read, &line)?;
        Ok(String::from_utf8_lossy(&line).into_owned())
    }

    /// Fewer if the input ends. Memory is taken as they arrive, because `length` may be damaged.
    fn bytes(&mut self, length: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = (&mut self.input).take(length).read_to_end(&mut bytes);
        self.count(read, &bytes).map(|()| bytes)
    }

    fn count(&mut self, read: io::Result<usize>, bytes: &[u8]) -> Result<()> {
        let refuse = |cause| Error::invalid(format!("cannot read the backup: {cause}"));
        self.offset += read.map_err(refuse)?;
        self.digest.update(bytes);
        Ok(())
    }

    fn cut_short(&self) -> Error {
        let size = self.offset;
        Error::invalid(format!("the backup is cut short after {size} bytes"))
    }

    fn damaged(&self, what: impl std::fmt::Display) -> Error {
        let offset = self.offset;
        Error::invalid(format!(
            "the backup is damaged before byte {offset}: {what}"
        ))
    }
}
