//! Three NATS servers with the settings that Liitu ships, so each syncs every message.

use std::process::{Command, Stdio};

use anyhow::Result;

use super::daemon::{Daemon, free_address};
use crate::bench::{Bench, output, project};

const PASSWORD: &str = "benchmark";

pub(crate) struct Nats {
    servers: Vec<Daemon>,
}

fn command() -> Command {
    Command::new(project(".tools/nats/bin/nats-server"))
}

pub(crate) fn version() -> Result<String> {
    let version = output(command().arg("--version"))?;
    Ok(version.trim().replace(": v", " "))
}

impl Nats {
    pub(crate) fn start(bench: &Bench) -> Result<Self> {
        let routes = (0..3).map(|_| Ok(format!("nats://{}", free_address()?)));
        let routes = routes.collect::<Result<Vec<_>>>()?;
        let start = |(index, route): (usize, &String)| {
            let name = format!("nats{index}");
            let address = free_address()?;
            let port = address.trim_start_matches("127.0.0.1:");
            let mut command = command();
            command
                .arg("--config")
                .arg(project("deploy/cluster/nats.conf"))
                .arg("--store_dir")
                .arg(bench.path(&name))
                .args(["--name", &name, "--addr", "127.0.0.1", "--port", port])
                .args(["--cluster_name", "liitu", "--cluster", route])
                .args(["--routes", &routes.join(",")])
                .env("NATS_PASSWORD", PASSWORD)
                .stderr(Stdio::null());
            Daemon::spawn(&mut command, address)?.wait_for_port()
        };
        let servers = routes.iter().enumerate().map(start);
        Ok(Self {
            servers: servers.collect::<Result<_>>()?,
        })
    }

    pub(crate) fn urls(&self) -> String {
        let url = |server: &Daemon| format!("nats://liitu:{PASSWORD}@{}", server.address);
        Vec::from_iter(self.servers.iter().map(url)).join(",")
    }
}
