//! The two halves of a connection, neither of which a client may hold up.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use liitu_protocol::gateway::{Admission, Limits, Room};
use tokio::io::{AsyncRead, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until, timeout, timeout_at};

use super::framing::Framer;
use super::reply::{Refusal, Reply, Status};
use super::request::{self, Header};

const CHUNK_BYTES: usize = 16 << 10;
/// A message may fall only `max_stall` behind this many bytes a second.
const LEAST_RATE: u64 = 1000;
/// The Python and Java clients fail if one read gives them two messages.
const MESSAGE_GAP: Duration = Duration::from_millis(50);
/// How long a refused client's input is read on. Closing before that would reset the connection,
/// and the client might never see the refusal.
const LINGER: Duration = Duration::from_secs(5);

/// How a message in transit is getting on.
#[derive(Clone, Copy)]
struct Progress {
    started: Instant,
    last: Instant,
}

impl Progress {
    fn starting_now() -> Self {
        let now = Instant::now();
        Self {
            started: now,
            last: now,
        }
    }

    fn deadline(&self, bytes_so_far: usize, max_stall: Duration) -> Instant {
        let due = self.started + Duration::from_millis(bytes_so_far as u64 * 1000 / LEAST_RATE);
        due.min(self.last) + max_stall
    }
}

/// A whole message, and the memory that it takes.
pub(super) struct Message {
    pub bytes: Vec<u8>,
    pub room: Box<dyn Room>,
}

pub(super) struct Inlet {
    half: OwnedReadHalf,
    framer: Framer,
    admission: Arc<dyn Admission>,
    room: Box<dyn Room>,
    limits: Limits,
    /// `None` between messages.
    progress: Option<Progress>,
}

impl Inlet {
    pub(super) fn new(half: OwnedReadHalf, admission: Arc<dyn Admission>, limits: Limits) -> Self {
        Self {
            half,
            framer: Framer::default(),
            room: admission.buffer(),
            admission,
            limits,
            progress: None,
        }
    }

    /// Gives `None` at the end of the input, or if no message starts before `idle_until`. An error
    /// is final. Dropping the future loses nothing.
    pub(super) async fn next(
        &mut self,
        idle_until: Option<Instant>,
    ) -> Result<Option<Message>, Refusal> {
        loop {
            if let Some(bytes) = self.framer.next_message()? {
                self.check_size(bytes.len())?;
                self.room.resize(bytes.len())?;
                self.progress = None;
                let room = std::mem::replace(&mut self.room, self.admission.buffer());
                return Ok(Some(Message { bytes, room }));
            }
            let size = self.framer.unfinished().len();
            self.check_size(size)?;
            self.room.resize(size)?;
            let max_stall = self.limits.max_stall;
            let deadline = match size {
                0 => idle_until,
                _ => {
                    let progress = self.progress.get_or_insert_with(Progress::starting_now);
                    Some(progress.deadline(size, max_stall))
                }
            };
            let has_more = match deadline {
                Some(deadline) => timeout_at(deadline, self.read()).await.ok(),
                None => Some(self.read().await),
            };
            match has_more {
                Some(true) => {}
                _ if size == 0 => return Ok(None),
                Some(false) => {
                    let reason = "the input ended before </SSAP_message>";
                    return Err(Refusal::new(Status::Incomplete, reason));
                }
                None => {
                    let reason =
                        format!("the message stalled for {max_stall:?} (max_stall_seconds)");
                    return Err(Refusal::new(Status::Incomplete, reason));
                }
            }
        }
    }

    /// Returns `false` at the end of the input. An idle connection holds no buffer.
    async fn read(&mut self) -> bool {
        // A client that always has more to read must not keep the others from the thread.
        tokio::task::yield_now().await;
        while self.half.readable().await.is_ok() {
            let mut chunk = [0; CHUNK_BYTES];
            match self.half.try_read(&mut chunk) {
                Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => {}
                Ok(0) | Err(_) => break,
                Ok(length) => {
                    self.framer.push(&chunk[..length]);
                    if let Some(progress) = &mut self.progress {
                        progress.last = Instant::now();
                    }
                    return true;
                }
            }
        }
        false
    }

    fn check_size(&self, bytes: usize) -> Result<(), Refusal> {
        let limit = self.limits.max_request_bytes;
        if bytes <= limit {
            return Ok(());
        }
        let reason = format!("the message is over the limit of {limit} bytes (max_request_mib)");
        Err(Refusal::new(Status::Request, reason))
    }

    /// What can be read of the header of a message that was not finished.
    pub(super) fn unfinished_header(&self) -> Header {
        let start = self.framer.unfinished();
        request::read(
            &start[..start.len().min(CHUNK_BYTES)],
            self.limits.max_nesting,
        )
        .0
    }

    pub(super) async fn linger(self) {
        let Self {
            half, framer, room, ..
        } = self;
        drop((framer, room));
        discard(half).await;
    }
}

async fn discard(mut input: impl AsyncRead + Unpin) {
    let _ = timeout(LINGER, tokio::io::copy(&mut input, &mut tokio::io::sink())).await;
}

/// Tells a client why its connection is not taken.
pub(super) async fn refuse(mut stream: TcpStream, refusal: Refusal) {
    let reply = Reply::refusal(&Header::default(), &refusal).finish();
    if stream.write_all(reply.as_bytes()).await.is_ok() && stream.shutdown().await.is_ok() {
        discard(stream).await;
    }
}

/// Whether a client is waiting for just this message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Occasion {
    Asked,
    Unasked,
}

/// The writing half, which a connection shares with its subscriptions.
pub(super) struct Outlet {
    writer: Mutex<Writer>,
    max_stall: Duration,
}

struct Writer {
    half: OwnedWriteHalf,
    last_write: Instant,
    last_occasion: Occasion,
}

impl Outlet {
    pub(super) fn new(half: OwnedWriteHalf, max_stall: Duration) -> Self {
        Self {
            writer: Mutex::new(Writer {
                half,
                last_write: Instant::now(),
                last_occasion: Occasion::Asked,
            }),
            max_stall,
        }
    }

    /// Waits until an unasked message could be sent. Changes that come meanwhile can join it.
    pub(super) async fn wait_for_gap(&self) {
        let last_write = self.writer.lock().await.last_write;
        pause_after(last_write).await;
    }

    /// After an error the connection must end, since a part of the message may have gone.
    pub(super) async fn send(&self, message: &str, occasion: Occasion) -> io::Result<()> {
        let mut writer = self.writer.lock().await;
        if occasion == Occasion::Unasked || writer.last_occasion == Occasion::Unasked {
            pause_after(writer.last_write).await;
        }
        let mut progress = Progress::starting_now();
        let mut sent = 0;
        while sent < message.len() {
            let writing = writer.half.write(&message.as_bytes()[sent..]);
            sent += timeout_at(progress.deadline(sent, self.max_stall), writing).await??;
            progress.last = Instant::now();
        }
        writer.last_write = Instant::now();
        writer.last_occasion = occasion;
        Ok(())
    }

    /// Only a write tells a subscriber that has gone from one that has closed just its own half.
    pub(super) async fn probe_if_silent_for(&self, silence: Duration) -> io::Result<()> {
        if self.writer.lock().await.last_write.elapsed() < silence {
            return Ok(());
        }
        self.send(" ", Occasion::Asked).await
    }

    pub(super) async fn close(&self) {
        let _ = self.writer.lock().await.half.shutdown().await;
    }
}

async fn pause_after(write: Instant) {
    if write.elapsed() < MESSAGE_GAP {
        sleep_until(write + MESSAGE_GAP).await;
    }
}
