//! A stretch of network to a NATS server, which a test can slow down or break.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use super::rig::PASSWORD;

/// The first time that a node sends this, it gets through, but nothing comes back on that
/// connection any more.
pub(crate) const MARKER: &str = "unacknowledged";
const MAX_CONNECTIONS: usize = 5000;

pub(crate) struct Relay {
    pub address: SocketAddr,
    pub url: String,
    pub has_met_marker: AtomicBool,
    /// Once set, nothing passes either way. A connection that has lost bytes ends when it is cleared.
    pub is_cut: AtomicBool,
    /// How long bytes take each way, at least.
    pub delay_millis: AtomicU64,
}

impl Relay {
    pub(crate) fn to(upstream: String) -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Arc::new(Self {
            address: listener.local_addr().unwrap(),
            url: format!("nats://liitu:{PASSWORD}@{}", listener.local_addr().unwrap()),
            has_met_marker: AtomicBool::new(false),
            is_cut: AtomicBool::new(false),
            delay_millis: AtomicU64::new(0),
        });
        let shared = relay.clone();
        thread::spawn(move || {
            for node in listener.incoming().flatten().take(MAX_CONNECTIONS) {
                let relay = shared.clone();
                if let Ok(server) = TcpStream::connect(&upstream) {
                    thread::spawn(move || relay.join(&node, &server));
                }
            }
        });
        relay
    }

    fn join(&self, node: &TcpStream, server: &TcpStream) {
        let is_deaf = AtomicBool::new(false);
        thread::scope(|scope| {
            scope.spawn(|| self.pass(server, node, |_| !is_deaf.load(SeqCst)));
            self.pass(node, server, |bytes| {
                let is_marked = String::from_utf8_lossy(bytes).contains(MARKER);
                is_deaf.fetch_or(is_marked && !self.has_met_marker.swap(true, SeqCst), SeqCst);
                true
            });
        });
    }

    fn pass(&self, mut from: &TcpStream, mut to: &TcpStream, passes: impl Fn(&[u8]) -> bool) {
        let mut buffer = vec![0; 1 << 16];
        let mut has_lost_bytes = false;
        to.set_nodelay(true).unwrap_or(());
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            let bytes = &buffer[..count];
            thread::sleep(Duration::from_millis(self.delay_millis.load(SeqCst)));
            if self.is_cut.load(SeqCst) {
                has_lost_bytes = true;
            } else if has_lost_bytes || (passes(bytes) && to.write_all(bytes).is_err()) {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    }
}
