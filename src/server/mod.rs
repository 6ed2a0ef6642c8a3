//! `liitu serve`: the blackboard, joined to the KP runtime by `/programs`, `/policies` and `/kps`.

mod access;
mod body;
mod cluster;
mod console;
mod explain;
mod host;
mod kps;
mod metrics;
mod open_files;
mod openapi;
mod policies;
mod preview;
mod programs;
mod rule_bounds;
mod settings;

use anyhow::{Context, Result};
use axum::Extension;
use axum::http::StatusCode;
use clap::Args;
use liitu_kp_runtime::GuestSources;
use liitu_sib::{Config, Sib};
use serde::Deserialize;
use tokio::net::TcpListener;

use self::access::Access;
use self::host::Host;
use self::rule_bounds::RuleBounds;
use self::settings::Settings;
use crate::guest_sources::GuestSourceOptions;
use crate::output::{self, Format, Reported};
use crate::signals;

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:7420";

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    flags: settings::Flags,
}

impl Serve {
    pub async fn run(self) -> Result<()> {
        let stop = signals::stop_requested()?;
        let settings = Settings::read(self.flags)?;
        settings.logging.start();
        let logs_json = settings.logging.format == Format::Json;
        match serve_until(settings, stop).await {
            Err(error) if logs_json => {
                tracing::error!("{error:#}");
                Err(Reported.into())
            }
            outcome => outcome,
        }
    }
}

async fn serve_until(
    settings: Settings,
    stop: impl Future<Output = ()> + Send + 'static,
) -> Result<()> {
    let directory = settings.sib.directory.as_ref();
    let data = directory.map_or("memory".into(), |path| path.display().to_string());
    let (is_node, mut stop) = (settings.sib.cluster.is_some(), Box::pin(stop));
    let opening = Server::open(
        settings.sib,
        &settings.bind,
        &settings.access,
        &settings.guest_sources,
    );
    let mut server = tokio::select! {
        server = opening => server?,
        // A node may wait long for NATS on a thread that cannot be stopped, and loses nothing.
        () = &mut stop, if is_node => std::process::exit(0),
    };
    server.rule_bounds = settings.rule_bounds;
    let version = env!("CARGO_PKG_VERSION");
    tracing::info!(version, url = server.url, data, "serving");
    server.announce();
    let stopping = async {
        stop.await;
        tracing::info!("stopping");
    };
    server.serve(stopping).await?;
    tracing::info!("stopped");
    Ok(())
}

/// An open blackboard with its KPs running, and a socket that it has yet to serve.
pub struct Server {
    sib: Sib,
    host: Host,
    sources: GuestSources,
    rule_bounds: RuleBounds,
    listener: TcpListener,
    pub url: String,
}

impl Server {
    pub async fn open(
        mut config: Config,
        address: &str,
        access: &Access,
        guests: &GuestSourceOptions,
    ) -> Result<Self> {
        access.configure(&mut config, address).await?;
        open_files::provide_for(&mut config);
        let listener = TcpListener::bind(address)
            .await
            .with_context(|| format!("cannot listen on {address}"))?;
        let scheme = config.tls.as_ref().map_or("http", |_| "https");
        let url = format!("{scheme}://{}", listener.local_addr()?);
        let directory = config.directory.clone();
        let sib = liitu_sib::blocking(|| Sib::open(config)).await?;
        access
            .provide_admin_token(&sib, directory.as_deref())
            .await?;
        let (hosted, neighbours) = (sib.clone(), sib.clone());
        let sources = guests
            .sources(move |space, kp| Ok(Box::new(neighbours.space(space)?.connect(kp.clone()))))?;
        let for_kps = sources.clone();
        let host = liitu_sib::blocking(move || Ok(Host::attach(&hosted, for_kps))).await?;
        Ok(Self {
            sib,
            host,
            sources,
            rule_bounds: RuleBounds::default(),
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
            .merge(console::routes())
            .merge(explain::routes())
            .merge(preview::routes(self.sources))
            .merge(metrics::routes(self.host.clone()))
            .merge(openapi::routes())
            .merge(policies::routes())
            .merge(kps::routes(self.host))
            .layer(Extension(self.rule_bounds));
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
