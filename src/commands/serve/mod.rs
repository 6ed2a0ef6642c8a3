//! `liitu serve`: opens the server as the settings say, and serves until a signal stops it.

mod open_files;

use anyhow::{Context, Result};
use clap::Args;
use liitu_server::Server;
use tokio::net::TcpListener;

use crate::output::{self, Format, Reported};
use crate::settings::{self, Settings};
use crate::signals;

#[derive(Args)]
pub(crate) struct Serve {
    #[command(flatten)]
    flags: settings::Flags,
}

impl Serve {
    pub(crate) async fn run(self) -> Result<()> {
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
    let is_node = settings.sib.cluster.is_some();
    let mut stop = Box::pin(stop);
    let server = tokio::select! {
        server = BoundServer::open(settings) => server?,
        // A node may wait long for NATS on a thread that cannot be stopped, and loses nothing.
        () = &mut stop, if is_node => std::process::exit(0),
    };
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

/// An open server, and a socket that it has yet to serve.
pub(crate) struct BoundServer {
    server: Server,
    listener: TcpListener,
    pub url: String,
}

impl BoundServer {
    pub(crate) async fn open(settings: Settings) -> Result<Self> {
        let mut config = settings.sib;
        let address = &settings.bind;
        settings.access.configure(&mut config, address).await?;
        open_files::provide_for(&mut config);
        let listener = TcpListener::bind(address)
            .await
            .with_context(|| format!("cannot listen on {address}"))?;
        let scheme = config.tls.as_ref().map_or("http", |_| "https");
        let url = format!("{scheme}://{}", listener.local_addr()?);
        let directory = config.directory.clone();
        let ssap = settings.ssap.connector(&settings.access).await?;
        let mut builder = Server::builder(config);
        for connector in settings.connectors.into_iter().chain(ssap) {
            builder = builder.connector(connector);
        }
        let server = builder
            .sources_from(move |sib| settings.guest_sources.within(sib))
            .max_program_kib(settings.max_program_kib)
            .open()
            .await?;
        settings
            .access
            .provide_admin_token(server.sib(), directory.as_deref())
            .await?;
        Ok(Self {
            server,
            listener,
            url,
        })
    }

    /// Says that the server is ready. It serves whether or not anyone reads that.
    pub(crate) fn announce(&self) {
        let _ = output::print_line(format_args!("listening on {}", self.url));
    }

    pub(crate) async fn serve(self, stop: impl Future<Output = ()> + Send + 'static) -> Result<()> {
        Ok(self.server.serve(self.listener, stop).await?)
    }
}
