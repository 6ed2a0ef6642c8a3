//! A connector's thread, which runs the connector again whenever it fails.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use liitu_protocol::{Blackboard, Error, ErrorKind, Result};

use crate::{Backoff, Connector, Context, Hosting, Identity, Reporter, State, Status, Stop};

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);

/// A connector at work. Dropping it stops the connector, and waits for its thread.
pub struct Running {
    context: Context,
    start_error: Option<Error>,
    thread: Option<JoinHandle<()>>,
}

impl Running {
    /// Prepares `connector`, which may block, and starts its thread.
    pub fn start(connector: Arc<dyn Connector>, blackboard: Arc<dyn Blackboard>) -> Result<Self> {
        Self::start_with(connector, blackboard, None)
    }

    /// Like [`Running::start`], for a server.
    #[doc(hidden)]
    pub fn start_with(
        connector: Arc<dyn Connector>,
        blackboard: Arc<dyn Blackboard>,
        hosting: Option<Arc<dyn Hosting>>,
    ) -> Result<Self> {
        let identity = Identity::of(&*connector)?;
        let name = identity.publisher();
        let span = tracing::error_span!("connector", space = %connector.space(), %name);
        let context = Context {
            blackboard,
            hosting,
            reporter: Reporter::new(span.clone()),
            stop: Stop::default(),
        };
        let prepared = span.in_scope(|| connector.prepare(&context));
        let start_error = prepared.clone().err();
        let own_context = context.clone();
        let work = move || span.in_scope(|| supervise(&*connector, &own_context, prepared));
        let thread = thread::Builder::new().name(name.to_string()).spawn(work);
        let thread = thread.map_err(|cause| {
            let detail = format!("cannot start a thread for {name}: {cause}");
            Error::new(ErrorKind::Unavailable, detail)
        })?;
        Ok(Self {
            context,
            start_error,
            thread: Some(thread),
        })
    }

    /// Why the first [preparation](Connector::prepare) failed. The thread keeps trying.
    pub fn start_error(&self) -> Option<&Error> {
        self.start_error.as_ref()
    }

    /// How the connector fares.
    pub fn status(&self) -> Status {
        self.context.reporter.status()
    }

    /// Asks the connector to end, and does not wait.
    pub fn stop(&self) {
        self.context.stop.request();
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

fn supervise(connector: &dyn Connector, context: &Context, mut prepared: Result<()>) {
    let mut backoff = Backoff::new(FIRST_PAUSE, LONGEST_PAUSE);
    loop {
        let started = Instant::now();
        let outcome = prepared.and_then(|()| guarded(|| connector.run(context)));
        let Err(error) = outcome else { break };
        if context.stop.is_requested() {
            break;
        }
        context.reporter.error(error);
        context.reporter.set_state(State::Retrying);
        if started.elapsed() > LONGEST_PAUSE {
            backoff.reset();
        }
        if !context.stop.sleep(backoff.next_pause()) {
            break;
        }
        prepared = guarded(|| connector.prepare(context));
    }
    context.reporter.set_state(State::Stopped);
}

fn guarded(work: impl FnOnce() -> Result<()>) -> Result<()> {
    let panicked = |_| Err(Error::new(ErrorKind::Internal, "the connector panicked"));
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(panicked)
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use liitu_protocol::{Publisher, SpaceName};
    use liitu_sib::{Config, Sib};

    use super::*;

    /// Fails, then panics, then works.
    struct Shaky(SpaceName, mpsc::Sender<()>);

    impl Connector for Shaky {
        fn kind(&self) -> &'static str {
            "test"
        }

        fn name(&self) -> &str {
            "shaky"
        }

        fn space(&self) -> &SpaceName {
            &self.0
        }

        fn run(&self, context: &Context) -> Result<()> {
            let reporter = context.reporter();
            reporter.counter("runs").increment();
            match reporter.status().counts["runs"] {
                1 => return Err(Error::invalid("the first run fails")),
                2 => panic!("the second run panics"),
                _ => reporter.set_state(State::Running),
            }
            self.1.send(()).unwrap();
            context.stop().wait();
            Ok(())
        }
    }

    #[test]
    fn a_connector_runs_again_after_an_error_and_after_a_panic() {
        let sib = Sib::open(Config::memory()).unwrap();
        let space = sib.space(&SpaceName::default()).unwrap();
        let (sender, works) = mpsc::channel();
        let connector = Arc::new(Shaky(SpaceName::default(), sender));
        let blackboard = Arc::new(space.connect(Publisher::default()));
        let running = Running::start(connector, blackboard).unwrap();

        works.recv_timeout(Duration::from_secs(60)).unwrap();
        let status = running.status();
        assert_eq!(status.state, State::Running);
        assert_eq!(status.counts["errors"], 2);
        assert_eq!(status.last_error.unwrap().message, "the connector panicked");
    }
}
