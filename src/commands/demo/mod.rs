//! `liitu demo`: a phone and a car share a listener, through `std:allocator` on a real server.

mod narrator;
mod story;

use anyhow::Result;
use clap::Args;
use tokio::sync::oneshot;

use crate::commands::remote::Target;
use crate::commands::serve::BoundServer;
use crate::settings::{DEFAULT_ADDRESS, Settings};
use crate::signals;

#[derive(Args)]
pub(crate) struct Demo {
    /// Keep the server and the phone up after the story, until interrupted
    #[arg(long)]
    serve: bool,
    /// The address to listen on [default: a free port, or 127.0.0.1:7420 with --serve]
    #[arg(long, value_name = "ADDRESS")]
    bind: Option<String>,
}

impl Demo {
    pub(crate) async fn run(self) -> Result<()> {
        let default_address = if self.serve {
            DEFAULT_ADDRESS
        } else {
            "127.0.0.1:0"
        };
        let mut settings = Settings::default();
        settings.bind = self.bind.unwrap_or_else(|| default_address.to_owned());
        let server = BoundServer::open(settings).await?;
        let target = Target::at(&server.url)?;
        let interrupt = self.serve.then(signals::stop_requested).transpose()?;
        if self.serve {
            server.announce();
        }
        let (stop, stopped) = oneshot::channel::<()>();
        let serving = tokio::spawn(server.serve(async { drop(stopped.await) }));

        let remaining = story::tell(&target).await?;
        if let Some(interrupt) = interrupt {
            interrupt.await;
        }
        for client in remaining {
            client.leave().await?;
        }
        drop(stop);
        serving.await?
    }
}
