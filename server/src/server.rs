//! Opens the blackboard, starts its hosted KPs and connectors, and serves all routes.

use std::io;
use std::sync::Arc;

use liitu_asp::Diagnostic;
use liitu_connectors::Connector;
use liitu_kp_runtime::{GuestSources, ProgramName, Spec, kp_name};
use liitu_protocol::{Blackboard, Publisher, Result, SpaceName};
use liitu_sib::{Config, Routes, Sib, blocking};
use tokio::net::TcpListener;

use crate::host::{Configured, Host};
use crate::routes::{self, Compiler, RuleBounds};
use crate::{console, metrics, openapi};

type MakeSources = Box<dyn FnOnce(&Sib) -> Result<GuestSources> + Send>;

/// What a [`Server`] is opened with. See [`Server::builder`].
#[must_use]
pub struct Builder {
    config: Config,
    make_sources: MakeSources,
    connectors: Vec<Arc<dyn Connector>>,
    rule_bounds: RuleBounds,
    added_routes: Routes,
    has_console: bool,
}

impl Builder {
    /// Sets what hosted KPs may reach beyond their own space: other spaces and external atoms.
    /// Unless this is called, they have only the library of external atoms.
    pub fn sources(self, sources: GuestSources) -> Self {
        self.sources_from(|_| Ok(sources))
    }

    /// Like [`Builder::sources`], for sources that are spaces of this server. `make` is called once
    /// the spaces are open, and before any KP starts.
    pub fn sources_from(
        mut self,
        make: impl FnOnce(&Sib) -> Result<GuestSources> + Send + 'static,
    ) -> Self {
        self.make_sources = Box::new(make);
        self
    }

    /// Adds a connector, which runs while its space is open, with the right `write` there. In a
    /// cluster it runs on one of the nodes that have it.
    pub fn connector(mut self, connector: Arc<dyn Connector>) -> Self {
        self.connectors.push(connector);
        self
    }

    /// Adds routes. [`Server::serve`] panics if one has the method and path of another, or of one
    /// of the server's own.
    pub fn routes(mut self, routes: impl Into<Routes>) -> Self {
        self.added_routes = self.added_routes.merge(routes);
        self
    }

    /// Leaves out the console, which frees `/` and the paths under `/console/`.
    pub fn without_console(mut self) -> Self {
        self.has_console = false;
        self
    }

    /// Sets the size of the longest rule text that a client may send, in place of
    /// [`DEFAULT_MAX_PROGRAM_KIB`](crate::DEFAULT_MAX_PROGRAM_KIB).
    pub fn max_program_kib(mut self, kibibytes: usize) -> Self {
        self.rule_bounds.max_kib = kibibytes;
        self
    }

    /// Recovers every space, and starts the KPs that are deployed in them and the connectors. It
    /// fails as [`Sib::open`] does, or if a connector has another's name or cannot be prepared.
    pub async fn open(self) -> Result<Server> {
        blocking(move || {
            let connectors = Configured::new(self.connectors)?;
            let sib = Sib::open(self.config)?;
            let sources = (self.make_sources)(&sib)?;
            let host = Host::attach(&sib, sources.clone(), connectors)?;
            let compiler = Compiler {
                bounds: self.rule_bounds,
                external: sources.external_sources().clone(),
            };
            Ok(Server {
                sib,
                host,
                sources,
                compiler,
                added_routes: self.added_routes,
                has_console: self.has_console,
            })
        })
        .await
    }
}

/// An open blackboard whose hosted KPs are running.
pub struct Server {
    sib: Sib,
    host: Host,
    sources: GuestSources,
    compiler: Compiler,
    added_routes: Routes,
    has_console: bool,
}

impl Server {
    /// Starts to describe a server with these settings.
    pub fn builder(config: Config) -> Builder {
        Builder {
            rule_bounds: RuleBounds::new(config.max_nesting),
            config,
            make_sources: Box::new(|_| Ok(GuestSources::default())),
            connectors: Vec::new(),
            added_routes: Routes::default(),
            has_console: true,
        }
    }

    /// The blackboard, through which the program itself reads and writes the spaces.
    pub fn sib(&self) -> &Sib {
        &self.sib
    }

    /// Stores `rules` in place of any program of that name, as `PUT /programs/{name}` does.
    /// Returns the warnings.
    pub async fn store_program(
        &self,
        space: &SpaceName,
        name: &str,
        author: &Publisher,
        rules: &str,
    ) -> Result<Vec<Diagnostic>> {
        let space = self.sib.space(space)?;
        let blackboard = space.connect(author.clone());
        let name: ProgramName = name.parse()?;
        let rules = rules.to_owned();
        let compiler = self.compiler.clone();
        blocking(move || {
            let (program, warnings) = compiler.compile(&space, &name, rules.as_bytes())?;
            blackboard.transact(name.replace(Some(&program))?)?;
            Ok(warnings)
        })
        .await
    }

    /// Starts a hosted KP in place of any of that name, as `PUT /kps/{name}` does. The space keeps
    /// the definition, so the KP starts again with the server.
    pub async fn deploy(&self, space: &SpaceName, name: &str, spec: Spec) -> Result<()> {
        let name = kp_name(name)?;
        let kps = self.host.roster(&self.sib.space(space)?)?;
        blocking(move || kps.deploy(&name, spec)).await?;
        Ok(())
    }

    /// Serves HTTP and WebSocket on `listener` until `stop` completes. Then it stops the KPs and
    /// [shuts the blackboard down](Sib::shutdown).
    pub async fn serve(
        self,
        listener: TcpListener,
        stop: impl Future<Output = ()>,
    ) -> io::Result<()> {
        let mut routes = routes::all(self.host.clone(), self.sources, self.compiler)
            .merge(metrics::routes(self.host))
            .merge(self.added_routes);
        if self.has_console {
            routes = routes.merge(console::routes());
        }
        let routes = openapi::add_document(&self.sib, routes);
        self.sib.serve_routes(listener, routes, stop).await
    }
}
