//! Mosquitto at its fastest: plain TCP, nothing on disk, and no limit on its queues.

use std::process::{Command, Stdio};

use anyhow::{Context, Result};

use super::daemon::{Daemon, free_address};
use crate::bench::{Bench, project};

fn command() -> Command {
    let mut command = Command::new(project(".tools/mosquitto/usr/sbin/mosquitto"));
    command.env("LD_LIBRARY_PATH", project(".tools/mosquitto/libraries"));
    command
}

pub(crate) fn version() -> Result<String> {
    // Only its help names the version, and that ends with a failure status.
    let help = command()
        .arg("-h")
        .output()
        .context("cannot run Mosquitto")?;
    let help = String::from_utf8(help.stdout)?;
    let first = help.lines().next().context("Mosquitto does not start")?;
    Ok(first.replace(" version", ""))
}

/// With `coalesce`, Nagle's algorithm joins messages, which helps bursts and delays the rest.
pub(crate) fn start(bench: &Bench, coalesce: bool) -> Result<Daemon> {
    let address = free_address()?;
    let (host, port) = address.split_once(':').context("the address has no port")?;
    let settings = format!(
        "listener {port} {host}\nallow_anonymous true\nmax_queued_messages 0\n\
         set_tcp_nodelay {}\nlog_dest none\n",
        !coalesce
    );
    let settings = bench.file("mosquitto.conf", &settings)?;
    let mut command = command();
    command.arg("-c").arg(settings).stderr(Stdio::null());
    Daemon::spawn(&mut command, address)?.wait_for_port()
}
