//! `liitu serve`: the blackboard, joined to the KP runtime by `/programs`, `/policies` and `/kps`.

mod host;
mod kps;
mod policies;
mod programs;

use std::path::PathBuf;

use anyhow::{Context, Result};
use axum::http::StatusCode;
use clap::Args;
use liitu_sib::{Config, Sib};
use serde::Deserialize;
use tokio::net::TcpListener;

use self::host::Host;
use crate::guest_sources::GuestSourceOptions;
use crate::{output, signals};

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:7420";

#[derive(Args)]
pub struct Serve {
    /// The directory that keeps the spaces
    #[arg(long, value_name = "DIR", default_value = "liitu-data")]
    data: PathBuf,
    /// Keep nothing on disk
    #[arg(long, conflicts_with = "data")]
    memory: bool,
    /// The address to listen on; port 0 picks a free one
    #[arg(long, value_name = "ADDRESS", default_value = DEFAULT_ADDRESS)]
    bind: String,
    #[command(flatten)]
    guest_sources: GuestSourceOptions,
}

impl Serve {
    pub async fn run(self) -> Result<()> {
        let stop = signals::stop_requested()?;
        let config = if self.memory {
            Config::memory()
        } else {
            Config::directory(self.data)
        };
        let server = Server::open(config, &self.bind, &self.guest_sources).await?;
        server.announce();
        server.serve(stop).await
    }
}

/// An open blackboard with its KPs running, and a socket that it has yet to serve.
pub struct Server {
    sib: Sib,
    host: Host,
    listener: TcpListener,
    pub url: String,
}

impl Server {
    pub async fn open(config: Config, address: &str, guests: &GuestSourceOptions) -> Result<Self> {
        let listener = TcpListener::bind(address)
            .await
            .with_context(|| format!("cannot listen on {address}"))?;
        let url = format!("http://{}", listener.local_addr()?);
        let sib = liitu_sib::blocking(|| Sib::open(config)).await?;
        let (hosted, neighbours) = (sib.clone(), sib.clone());
        let sources = guests
            .sources(move |space, kp| Ok(Box::new(neighbours.space(space)?.connect(kp.clone()))))?;
        let host = liitu_sib::blocking(move || Ok(Host::attach(&hosted, sources))).await?;
        Ok(Self {
            sib,
            host,
            listener,
            url,
        })
    }

    /// Says that the server is ready. It serves whether or not anyone reads that.
    pub fn announce(&self) {
        let _ = output::print_line(format_args!("listening on {}", self.url));
    }

    pub async fn serve(self, stop: impl Future<Output = ()> + Send + 'static) -> Result<()> {
        let routes = programs::routes()
            .merge(policies::routes())
            .merge(kps::routes(self.host));
        Ok(self.sib.serve(self.listener, routes, stop).await?)
    }
}

/// The `{name}` of a route.
#[derive(Deserialize)]
struct Named {
    name: String,
}

fn put_status(is_new: bool) -> StatusCode {
    if is_new {
        StatusCode::CREATED
    } else {
        StatusCode::OK
    }
}
