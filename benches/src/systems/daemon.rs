//! A server process, which is killed when this is dropped.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};

use crate::machine::size_field;

const START_LIMIT: Duration = Duration::from_secs(60);

pub(crate) struct Daemon {
    pub child: Child,
    /// Its host and port.
    pub address: String,
}

/// For the peers, which cannot say which port they took.
pub(crate) fn free_address() -> Result<String> {
    Ok(TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string())
}

impl Daemon {
    pub(crate) fn spawn(command: &mut Command, address: String) -> Result<Self> {
        let child = command.spawn();
        let child = child.with_context(|| format!("cannot start {command:?}"))?;
        Ok(Self { child, address })
    }

    pub(crate) fn wait_for_port(mut self) -> Result<Self> {
        let started = Instant::now();
        while TcpStream::connect(&self.address).is_err() {
            if let Some(status) = self.child.try_wait()? {
                bail!("the server ended as it started: {status}");
            }
            ensure!(started.elapsed() < START_LIMIT, "the server did not start");
            std::thread::sleep(Duration::from_millis(2));
        }
        Ok(self)
    }

    pub(crate) fn resident_bytes(&self) -> Result<f64> {
        size_field(&format!("/proc/{}/status", self.child.id()), "VmRSS")
    }

    /// The processor time of all its threads so far, to a hundredth of a second.
    pub(crate) fn processor_seconds(&self) -> Result<f64> {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.child.id()))?;
        let (_, after_name) = stat.rsplit_once(')').context("the process has no name")?;
        let user_and_system = after_name.split_whitespace().skip(11).take(2);
        let ticks: Result<f64, _> = user_and_system.map(str::parse::<f64>).sum();
        Ok(ticks? / 100.0)
    }

    pub(crate) fn peak_bytes(&self) -> Result<f64> {
        size_field(&format!("/proc/{}/status", self.child.id()), "VmHWM")
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
