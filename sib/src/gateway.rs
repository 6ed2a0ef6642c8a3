//! Lets a listener of another protocol serve clients as HTTP does, and within the same limits.

use std::sync::Arc;

use axum::body::Bytes;
use liitu_protocol::gateway::{self, Admission, Answer, Answers, BoxFuture, Gateway, Room, Visit};
use liitu_protocol::{Blackboard, Error, ErrorKind, GraphPattern, Publisher, Quad};
use liitu_protocol::{Result, SpaceName};
use oxiri::Iri;
use oxrdfio::RdfFormat;

use crate::access::is_reserved_name;
use crate::http::{Allowance, Document};
use crate::limits::{Limits, Pool, Reservation};
use crate::server::{SpaceMap, no_such_space};
use crate::sparql::{Query, Source, StandingQuery, Update, Workers, collect};
use crate::{Caller, Config, LocalBlackboard, Right, Sib, Space};

type IsHosted = dyn Fn(&Space, &Publisher) -> bool + Send + Sync;

/// It holds no [`Sib`], so an observer of the server may keep it.
struct Entrance {
    limits: Arc<Limits>,
    spaces: SpaceMap,
    sparql: Arc<Evaluation>,
    is_hosted: Box<IsHosted>,
}

/// Subscriptions have threads of their own, so that they and requests cannot starve each other.
struct Evaluation {
    config: Config,
    for_requests: Workers,
    for_subscriptions: Workers,
}

impl Sib {
    /// For the crate `liitu-server`, and no part of this crate's interface. On a server with
    /// tokens, no client may take a token's name, or one for which `is_hosted` holds.
    #[doc(hidden)]
    pub fn gateway(
        &self,
        is_hosted: impl Fn(&Space, &Publisher) -> bool + Send + Sync + 'static,
    ) -> Arc<dyn Gateway> {
        let config = self.config();
        Arc::new(Entrance {
            limits: self.limits().clone(),
            spaces: self.space_map().clone(),
            sparql: Arc::new(Evaluation {
                config: config.clone(),
                for_requests: Workers::new(config.max_queries),
                for_subscriptions: Workers::new(config.max_queries),
            }),
            is_hosted: Box::new(is_hosted),
        })
    }
}

impl Entrance {
    fn space(&self, name: &SpaceName) -> Result<Space> {
        let space = self.spaces.read().get(name).cloned();
        space.ok_or_else(|| no_such_space(name))
    }

    fn check_name(&self, space: &Space, name: &Publisher) -> Result<()> {
        if !self.sparql.config.auth {
            return Ok(());
        }
        let registry = self.space(&SpaceName::default())?;
        if is_reserved_name(&registry, name) || (self.is_hosted)(space, name) {
            let detail = format!("the name {name} belongs to another publisher; choose another");
            return Err(Error::new(ErrorKind::Forbidden, detail));
        }
        Ok(())
    }
}

impl Gateway for Entrance {
    fn limits(&self) -> gateway::Limits {
        let config = &self.sparql.config;
        gateway::Limits {
            max_request_bytes: config.max_request_bytes,
            max_nesting: config.max_nesting,
            max_stall: config.max_stall,
            max_idle: config.max_idle,
            max_subscriptions: config.max_subscriptions,
            max_sparql_subscriptions: config.max_sparql_subscriptions,
            max_queries: config.max_queries,
            heartbeat: config.heartbeat,
        }
    }

    fn admit(&self) -> Result<Arc<dyn Admission>> {
        Ok(Arc::new(Connection {
            _place: self.limits.connections.reserve(1)?,
            buffers: self.limits.buffers.clone(),
            subscriptions: self.limits.subscription_share(),
        }))
    }

    fn enter(
        &self,
        space: SpaceName,
        publisher: Publisher,
        right: gateway::Right,
    ) -> BoxFuture<'_, Result<Arc<dyn Visit>>> {
        Box::pin(async move {
            let space = self.space(&space)?;
            space.catch_up().await?;
            self.check_name(&space, &publisher)?;
            let right = match right {
                gateway::Right::Manage => Right::Manage,
                gateway::Right::Write => Right::Write,
                _ => Right::Read,
            };
            let caller = Caller::with_right(publisher, right, space.name());
            let visit: Arc<dyn Visit> = Arc::new(Client {
                blackboard: space.connect(caller.clone()),
                space,
                caller,
                sparql: self.sparql.clone(),
            });
            Ok(visit)
        })
    }
}

struct Connection {
    _place: Reservation,
    buffers: Arc<Pool>,
    subscriptions: Arc<Pool>,
}

impl Admission for Connection {
    fn buffer(&self) -> Box<dyn Room> {
        Box::new(self.buffers.empty_reservation())
    }

    fn subscription(&self) -> Box<dyn Room> {
        Box::new(self.subscriptions.empty_reservation())
    }
}

impl Room for Reservation {
    fn resize(&mut self, bytes: usize) -> Result<()> {
        self.shrink(self.amount().saturating_sub(bytes));
        self.grow(bytes - self.amount())
    }
}

struct Client {
    blackboard: LocalBlackboard,
    space: Space,
    caller: Caller,
    sparql: Arc<Evaluation>,
}

impl Client {
    fn source(&self, text: String, base: &str) -> Result<Source> {
        let base = Iri::parse(base.to_owned());
        Ok(Source {
            text,
            base: base.map_err(|cause| Error::invalid(format!("base is not an IRI: {cause}")))?,
            prefixes: self.space.prefixes(),
            graphs: None,
            max_nesting: self.sparql.config.max_nesting,
        })
    }
}

impl Visit for Client {
    fn blackboard(&self) -> &dyn Blackboard {
        &self.blackboard
    }

    fn read_rdf_xml(&self, text: String, base: &str) -> Result<Vec<Quad>> {
        let mut allowance = Allowance::new(text.as_bytes(), &self.sparql.config);
        let document = Document::of_utf8(RdfFormat::RdfXml, Bytes::from(text));
        let mut reader = crate::RdfReader::default();
        reader.set("base", base)?;
        let (quads, _) = document.parse(&GraphPattern::Default, &reader, &mut allowance)?;
        Ok(quads)
    }

    fn sparql(&self, text: String, base: &str) -> BoxFuture<'_, Result<Option<Answer>>> {
        let source = self.source(text, base);
        let space = self.space.clone();
        let caller = self.caller.clone();
        let config = &self.sparql.config;
        let max_turn = config.max_turn;
        let run = move || {
            let source = source?;
            if source.is_update() {
                caller.require(Right::Write, space.name(), "an update")?;
                Update::parse(&source)?.commit(&space, caller, max_turn)?;
                return Ok(None);
            }
            let state = space.view();
            let results = Query::parse(&source)?.evaluate(&state.dataset, None)?;
            collect(results, usize::MAX).map(Some)
        };
        Box::pin(self.sparql.for_requests.run(config, run))
    }

    fn follow(&self, text: String, base: &str) -> BoxFuture<'_, Result<Box<dyn Answers>>> {
        let source = self.source(text, base);
        Box::pin(async move {
            let parse = move || Query::parse(&source?);
            let workers = &self.sparql.for_subscriptions;
            let query = workers.run(&self.sparql.config, parse).await?;
            let answers: Box<dyn Answers> = Box::new(Followed {
                query: Some(StandingQuery::new(query, &self.space)),
                space: self.space.clone(),
                sparql: self.sparql.clone(),
            });
            Ok(answers)
        })
    }
}

struct Followed {
    /// `None` while a worker has it, and after a failure.
    query: Option<StandingQuery>,
    space: Space,
    sparql: Arc<Evaluation>,
}

impl Answers for Followed {
    fn changed(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let query = self.query.as_mut().ok_or_else(ended)?;
            tokio::select! {
                _ = query.next_state() => Ok(()),
                reason = self.space.hub().closed() => Err(reason),
            }
        })
    }

    fn current(&mut self) -> BoxFuture<'_, Result<Answer>> {
        Box::pin(async move {
            let mut query = self.query.take().ok_or_else(ended)?;
            let space = self.space.clone();
            let config = &self.sparql.config;
            let max_bytes = config.max_backlog_bytes;
            let evaluate = move || {
                let answer = query.evaluate(&space.view(), max_bytes)?;
                Ok((query, answer))
            };
            let (query, answer) = self.sparql.for_subscriptions.run(config, evaluate).await?;
            self.query = Some(query);
            Ok(answer)
        })
    }
}

fn ended() -> Error {
    Error::new(ErrorKind::Gone, "the subscription has ended")
}
