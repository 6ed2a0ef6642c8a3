//! Answers one connection's requests in order.
//!
//! Some clients open a connection for each request, close their half, and read to its end. So a
//! connection is closed at the end of its input, unless it holds a subscription.

use std::io;
use std::sync::Arc;

use liitu_protocol::gateway::Admission;
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use super::operations::{self, Question, not_implemented};
use super::reply::{Refusal, Reply, Status};
use super::request::{self, Header, Parameters};
use super::socket::{Inlet, Message, Occasion, Outlet};
use super::subscription::Subscription;
use super::{Service, blocking};

const TRANSACTION_TYPES: &str =
    "JOIN, LEAVE, INSERT, REMOVE, UPDATE, QUERY, SUBSCRIBE or UNSUBSCRIBE";

struct Connection {
    service: Arc<Service>,
    admission: Arc<dyn Admission>,
    outlet: Arc<Outlet>,
    triple_subscriptions: JoinSet<io::Result<()>>,
    sparql_subscriptions: JoinSet<io::Result<()>>,
}

/// What is to be done once a request has succeeded.
enum Outcome {
    Confirm(Reply),
    /// Indications may come only after the confirm.
    Subscribe(Reply, Box<Subscription>),
    /// The subscription that was ended is on this connection, and has confirmed that itself.
    Confirmed,
}

pub(super) async fn serve(service: Arc<Service>, stream: TcpStream, admission: Arc<dyn Admission>) {
    let _ = stream.set_nodelay(true);
    let (reading, writing) = stream.into_split();
    let inlet = Inlet::new(reading, admission.clone(), service.limits);
    let connection = Connection {
        outlet: Arc::new(Outlet::new(writing, service.limits.max_stall)),
        service: service.clone(),
        admission,
        triple_subscriptions: JoinSet::new(),
        sparql_subscriptions: JoinSet::new(),
    };
    if let Err(cause) = connection.run(inlet).await
        && cause.kind() == io::ErrorKind::TimedOut
    {
        let message = "a client was cut off, since it did not read (max_stall_seconds)";
        service.reporter.refusal(message);
    }
}

impl Connection {
    async fn run(mut self, mut inlet: Inlet) -> io::Result<()> {
        let limits = self.service.limits;
        let mut patience = limits.max_stall;
        let mut has_input = true;
        while has_input || self.has_subscriptions() {
            let is_subscribed = self.has_subscriptions();
            let idle_until = (!is_subscribed).then(|| Instant::now() + patience);
            tokio::select! {
                next = inlet.next(idle_until), if has_input => match next {
                    Ok(Some(message)) => self.handle(message).await?,
                    Ok(None) => has_input = false,
                    Err(refusal) => return self.refuse_input(inlet, &refusal).await,
                },
                Some(ended) = self.triple_subscriptions.join_next() => ended??,
                Some(ended) = self.sparql_subscriptions.join_next() => ended??,
                () = sleep(limits.heartbeat), if is_subscribed => {
                    self.outlet.probe_if_silent_for(limits.heartbeat).await?;
                }
                () = self.service.stop.requested(), if has_input => has_input = false,
            }
            patience = limits.max_idle;
        }
        Ok(())
    }

    fn has_subscriptions(&self) -> bool {
        !self.triple_subscriptions.is_empty() || !self.sparql_subscriptions.is_empty()
    }

    /// Ends a connection on which the next message can no longer be found.
    async fn refuse_input(&mut self, inlet: Inlet, refusal: &Refusal) -> io::Result<()> {
        let header = inlet.unfinished_header();
        self.service.note_refusal(&header, refusal);
        self.confirm(Reply::refusal(&header, refusal).finish())
            .await?;
        self.outlet.close().await;
        inlet.linger().await;
        Ok(())
    }

    async fn handle(&mut self, Message { bytes, mut room }: Message) -> io::Result<()> {
        self.service.requests.increment();
        let max_nesting = self.service.limits.max_nesting;
        let reading = tokio::task::spawn_blocking(move || request::read(&bytes, max_nesting));
        let (header, parameters) = reading.await?;
        let is_write = matches!(&*header.transaction_type, "INSERT" | "REMOVE" | "UPDATE");
        let is_silent = is_write && parameters.as_ref().is_ok_and(|it| !it.wants_confirm());
        let outcome = match parameters {
            Ok(parameters) => self.carry_out(&header, parameters).await,
            Err(refusal) => Err(refusal),
        };
        let answered = match outcome {
            Ok(Outcome::Confirmed) => return Ok(()),
            Ok(Outcome::Confirm(reply)) => Ok((reply.finish(), None)),
            Ok(Outcome::Subscribe(reply, subscription)) => Ok((reply.finish(), Some(subscription))),
            Err(refusal) => Err(refusal),
        };
        // A write has been made by now, and must not be reported as refused.
        let answered = answered.and_then(|(text, subscription)| {
            if !is_write {
                room.resize(text.len())?;
            }
            Ok((text, subscription))
        });
        let (text, subscription) = answered.unwrap_or_else(|refusal| {
            self.service.note_refusal(&header, &refusal);
            (Reply::refusal(&header, &refusal).finish(), None)
        });
        if !is_silent {
            self.confirm(text).await?;
        }
        if let Some(subscription) = subscription {
            let tasks = match subscription.is_sparql() {
                true => &mut self.sparql_subscriptions,
                false => &mut self.triple_subscriptions,
            };
            tasks.spawn(subscription.run());
        }
        Ok(())
    }

    async fn confirm(&mut self, text: String) -> io::Result<()> {
        self.outlet.send(&text, Occasion::Asked).await
    }

    async fn carry_out(
        &mut self,
        header: &Header,
        mut parameters: Parameters,
    ) -> Result<Outcome, Refusal> {
        let visit = self.service.enter(header).await?;
        let reply = match header.transaction_type.as_str() {
            // Clients send each request on a new connection, so there is no membership to keep.
            "JOIN" | "LEAVE" => Reply::success(header),
            kind @ ("INSERT" | "REMOVE" | "UPDATE") => {
                let removed = (kind != "INSERT").then(|| parameters.take("remove_graph"));
                let inserted = (kind != "REMOVE").then(|| parameters.take("insert_graph"));
                let removed = removed.transpose()?;
                let inserted = inserted.transpose()?;
                let header = header.clone();
                blocking(move || operations::write(&*visit, &header, removed, inserted)).await?
            }
            "QUERY" => {
                let question = Question::read(parameters, &*visit)?;
                question.answer(&self.service, visit, header).await?
            }
            "SUBSCRIBE" => {
                let question = Question::read(parameters, &*visit)?;
                self.check_count(&question)?;
                let room = self.admission.subscription();
                let (service, outlet) = (&self.service, &self.outlet);
                let starting = Subscription::start(service, outlet, room, visit, header, question);
                let (reply, subscription) = starting.await?;
                return Ok(Outcome::Subscribe(reply, Box::new(subscription)));
            }
            "UNSUBSCRIBE" => {
                let id = parameters.take("subscription_id")?.text;
                let id = id.trim();
                if self
                    .service
                    .subscriptions
                    .end(id, header, &self.outlet)
                    .await?
                {
                    return Ok(Outcome::Confirmed);
                }
                Reply::success(header).text("subscription_id", id)
            }
            other => {
                return Err(not_implemented(
                    "transaction type",
                    other,
                    TRANSACTION_TYPES,
                ));
            }
        };
        Ok(Outcome::Confirm(reply))
    }

    fn check_count(&self, question: &Question) -> Result<(), Refusal> {
        let limits = &self.service.limits;
        let (count, most, setting) = match question {
            Question::Triples(_) => {
                let count = self.triple_subscriptions.len();
                (count, limits.max_subscriptions, "max_subscriptions")
            }
            Question::Sparql(_) => {
                let count = self.sparql_subscriptions.len();
                (
                    count,
                    limits.max_sparql_subscriptions,
                    "max_sparql_subscriptions",
                )
            }
        };
        if count < most {
            return Ok(());
        }
        let reason = format!("a connection may have at most {most} such subscriptions ({setting})");
        Err(Refusal::new(Status::Request, reason))
    }
}
