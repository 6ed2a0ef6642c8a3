//! `--guest-source` and `--rdf-source`: the other spaces that the operator lets KPs take guests
//! from, and those that it lets their rules read.

use anyhow::{Context, Result, ensure};
use clap::Args;
use liitu_kp_runtime::GuestSources;
use liitu_protocol::{Blackboard, Client, Error, ErrorKind, Publisher, SpaceName};
use liitu_sib::Sib;
use reqwest::Url;
use tokio::runtime::Handle;

const FORMS: &str = "write NAME=SPACE or NAME=http://HOST:PORT/v1/spaces/SPACE";

#[derive(Args, Default)]
pub(crate) struct GuestSourceOptions {
    /// Let KPs name guests as NAME/PROGRAM, from a space of the same server or from
    /// `http[s]://[TOKEN@]HOST:PORT/v1/spaces/SPACE`
    #[arg(long, value_name = "NAME=SPACE", value_parser = parse)]
    guest_source: Vec<Source>,
    /// Let KPs' rules read a space's default graph as `&rdf["NAME"](S,P,O)`; SPACE is as for
    /// --guest-source
    #[arg(long, value_name = "NAME=SPACE", value_parser = parse)]
    rdf_source: Vec<Source>,
}

#[derive(Clone)]
struct Source {
    name: String,
    /// `None` is the server of the KP's own space.
    server: Option<String>,
    token: Option<String>,
    space: SpaceName,
}

type Connection = Result<Box<dyn Blackboard>, Error>;

impl GuestSourceOptions {
    /// Reads values of `--guest-source` that were given elsewhere.
    pub(crate) fn set_guests(&mut self, texts: &[&str]) -> Result<()> {
        self.guest_source = texts.iter().copied().map(parse).collect::<Result<_>>()?;
        Ok(())
    }

    /// Reads values of `--rdf-source` that were given elsewhere.
    pub(crate) fn set_rdf(&mut self, texts: &[&str]) -> Result<()> {
        self.rdf_source = texts.iter().copied().map(parse).collect::<Result<_>>()?;
        Ok(())
    }

    /// Takes each list from `below`, unless it is given here.
    pub(crate) fn over(self, below: Self) -> Self {
        let either = |own: Vec<Source>, other| if own.is_empty() { other } else { own };
        Self {
            guest_source: either(self.guest_source, below.guest_source),
            rdf_source: either(self.rdf_source, below.rdf_source),
        }
    }

    /// The sources for the KPs that `sib` hosts.
    pub(crate) fn within(&self, sib: &Sib) -> Result<GuestSources, Error> {
        let sib = sib.clone();
        self.sources(move |space, kp| Ok(Box::new(sib.space(space)?.connect(kp.clone()))))
    }

    /// The sources, given how to reach another space of the KP's own server.
    pub(crate) fn sources(
        &self,
        neighbour: impl Fn(&SpaceName, &Publisher) -> Connection + Clone + Send + Sync + 'static,
    ) -> Result<GuestSources, Error> {
        let connector = |source: Source| {
            let neighbour = neighbour.clone();
            let far = source.server.map(|url| over_network(url, source.token));
            move |kp: &Publisher| match &far {
                Some(connect) => connect(&source.space, kp),
                None => neighbour(&source.space, kp),
            }
        };
        let mut sources = GuestSources::default();
        for source in &self.guest_source {
            sources.add(&source.name, connector(source.clone()))?;
        }
        for source in &self.rdf_source {
            sources.add_rdf(&source.name, connector(source.clone()))?;
        }
        Ok(sources)
    }
}

/// Joins spaces of the server at `url`, from a thread outside the current runtime.
pub(crate) fn over_network(
    url: String,
    token: Option<String>,
) -> impl Fn(&SpaceName, &Publisher) -> Connection + Clone {
    let runtime = Handle::current();
    move |space, kp| {
        let url = url.clone();
        let space = space.clone();
        let kp = kp.clone();
        let token = token.clone();
        // As a task, it is simply dropped if the runtime shuts down meanwhile.
        let joining = runtime.spawn(async move {
            Client::connect_with_token(&url, &space, kp, token.as_deref()).await
        });
        let stopped = |_| Error::new(ErrorKind::Unavailable, "the process is stopping");
        Ok(Box::new(
            runtime.block_on(joining).map_err(stopped)??.blocking(),
        ))
    }
}

fn parse(text: &str) -> Result<Source> {
    let (name, place) = text.split_once('=').context(FORMS)?;
    let (server, token, space) = match place.split_once("/v1/spaces/") {
        Some((server, space)) => {
            let mut url = Url::parse(server).context(FORMS)?;
            ensure!(
                matches!(url.scheme(), "http" | "https") && url.password().is_none(),
                FORMS
            );
            // Errors name the server, and KPs' statuses show them to every reader.
            let token = Some(url.username().to_owned()).filter(|token| !token.is_empty());
            url.set_username("").ok().context(FORMS)?;
            (Some(url.into()), token, space)
        }
        None => (None, None, place),
    };
    Ok(Source {
        name: name.to_owned(),
        server,
        token,
        space: space.parse().context(FORMS)?,
    })
}
