//! A webhook's receiver on loopback, which misbehaves when it is told to.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::thread;

use parking_lot::Mutex;
use serde_json::Value;

use crate::support::harness::eventually;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mood {
    Answers(u16),
    /// Closes the connection after reading the request.
    HangsUp,
    /// Reads the request, and never answers.
    Stalls,
}

pub(crate) const WELL: Mood = Mood::Answers(200);

#[derive(Clone, Debug)]
pub(crate) struct Post {
    pub target: String,
    pub headers: BTreeMap<String, String>,
    pub body: String,
    pub met: Mood,
}

impl Post {
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }
}

pub(crate) struct Receiver {
    pub url: String,
    address: String,
    shared: Arc<Shared>,
}

struct Shared {
    mood: Mutex<Mood>,
    posts: Mutex<Vec<Post>>,
    is_closed: AtomicBool,
}

impl Receiver {
    pub(crate) fn start(mood: Mood) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let shared = Arc::new(Shared {
            mood: Mutex::new(mood),
            posts: Mutex::default(),
            is_closed: AtomicBool::new(false),
        });
        let own = shared.clone();
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                if own.is_closed.load(Ordering::SeqCst) {
                    return;
                }
                let shared = Arc::downgrade(&own);
                thread::spawn(move || answer(stream, &shared));
            }
        });
        Self {
            url: format!("http://{address}/hook?key=hush"),
            address,
            shared,
        }
    }

    pub(crate) fn set(&self, mood: Mood) {
        *self.shared.mood.lock() = mood;
    }

    pub(crate) fn posts(&self) -> Vec<Post> {
        self.shared.posts.lock().clone()
    }

    /// Waits until at least `count` requests have met `mood`, and gives those that have.
    #[track_caller]
    pub(crate) fn await_posts(&self, mood: Mood, count: usize) -> Vec<Post> {
        eventually(|| {
            let mut posts = self.posts();
            posts.retain(|post| post.met == mood);
            match posts.len() {
                found if found >= count => Ok(posts),
                found => Err(format!("{found} of {count} requests that met {mood:?}")),
            }
        })
    }

    /// Waits until the commit `seq` has been accepted, and gives all bodies that have been.
    #[track_caller]
    pub(crate) fn await_commit(&self, seq: u64) -> Vec<Value> {
        eventually(|| {
            let bodies = Vec::from_iter(self.await_posts(WELL, 0).iter().map(Post::json));
            match bodies.iter().any(|body| body["seq"] == seq) {
                true => Ok(bodies),
                false => Err(format!("no commit {seq} among {} deliveries", bodies.len())),
            }
        })
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.shared.is_closed.store(true, Ordering::SeqCst);
        let _ = TcpStream::connect(&self.address);
    }
}

fn answer(stream: TcpStream, shared: &Weak<Shared>) -> io::Result<()> {
    let mut input = BufReader::new(&stream);
    loop {
        let mut lines = input.by_ref().lines();
        let Some(target) = lines.next().transpose()? else {
            return Ok(());
        };
        let mut headers = BTreeMap::new();
        while let Some((name, value)) = lines
            .next()
            .transpose()?
            .unwrap_or_default()
            .split_once(": ")
        {
            headers.insert(name.to_ascii_lowercase(), value.to_owned());
        }
        let length = headers
            .get("content-length")
            .ok_or(io::ErrorKind::UnexpectedEof)?;
        let mut body = vec![0; length.parse().unwrap()];
        input.read_exact(&mut body)?;
        let shared = shared.upgrade().ok_or(io::ErrorKind::BrokenPipe)?;
        let met = *shared.mood.lock();
        shared.posts.lock().push(Post {
            target,
            headers,
            body: String::from_utf8(body).unwrap(),
            met,
        });
        match met {
            Mood::Answers(status) => {
                let reply = format!(
                    "HTTP/1.1 {status} X\r\nLocation: /moved\r\nContent-Length: 2\r\n\r\nok"
                );
                (&stream).write_all(reply.as_bytes())?;
            }
            Mood::HangsUp => return Ok(()),
            Mood::Stalls => {}
        }
    }
}
