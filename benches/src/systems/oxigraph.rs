//! Oxigraph's server, with its default settings and its store on disk.

use std::process::{Command, Stdio};

use anyhow::Result;

use super::daemon::{Daemon, free_address};
use crate::bench::{Bench, output, project};

fn command() -> Command {
    Command::new(project(".tools/oxigraph/bin/oxigraph"))
}

pub(crate) fn version() -> Result<String> {
    Ok(output(command().arg("--version"))?.trim().into())
}

/// Serves the store in the scratch folder `name`.
pub(crate) fn start(bench: &Bench, name: &str) -> Result<Daemon> {
    let mut command = command();
    let address = free_address()?;
    command.args(["serve", "--bind", &address, "--location"]);
    command.arg(bench.path(name)).stderr(Stdio::null());
    Daemon::spawn(&mut command, address)?.wait_for_port()
}
