//! The commit path against a log whose appends the test lets through or fails.

use std::io;

use liitu_protocol::{Blackboard, Condition, ErrorKind, Quad};

use super::*;
use crate::storage::{Checkpoint, Chunks, LogError, LogResult};

const DEADLINE: Duration = Duration::from_secs(20);

struct GatedLog {
    entered: mpsc::Sender<()>,
    verdicts: Mutex<mpsc::Receiver<LogResult<()>>>,
}

impl Log for GatedLog {
    fn append(&self, position: u64, _: &[u8]) -> LogResult<()> {
        if position == 1 {
            return Ok(());
        }
        self.entered.send(()).unwrap();
        self.verdicts.lock().recv_timeout(DEADLINE).unwrap()
    }

    fn read(&self, _: u64) -> LogResult<Option<Vec<u8>>> {
        Ok(None)
    }

    fn save_checkpoint(&self, _: Checkpoint, _: Chunks<'_>) -> LogResult<()> {
        Ok(())
    }

    fn load_checkpoint(&self, _: &mut dyn FnMut(&[u8]) -> io::Result<()>) -> LogResult<Checkpoint> {
        Ok(Checkpoint::default())
    }
}

fn gated_space() -> (Session, mpsc::Receiver<()>, mpsc::Sender<LogResult<()>>) {
    let (entered, appends) = mpsc::channel();
    let (gate, verdicts) = mpsc::channel();
    let log = Arc::new(GatedLog {
        entered,
        verdicts: Mutex::new(verdicts),
    });
    let space = Space::open(SpaceName::default(), Some(log), &Config::memory()).unwrap();
    (Session::new(space, Publisher::default()), appends, gate)
}

fn insert(session: &Session, value: i64, since: Option<u64>) -> Pending<Receipt> {
    let thing = Term::iri("urn:thing").unwrap();
    let mut transaction = Transaction::default();
    transaction
        .insert
        .push(Quad::new(thing.clone(), thing, value.into()));
    transaction.if_unchanged = since.map(|since| Condition {
        since: Seq(since),
        patterns: vec![Pattern::default()],
    });
    let (reply, pending) = Reply::channel();
    session.transact(transaction, reply);
    pending
}

#[test]
fn a_write_that_is_not_durable_is_never_seen_or_acknowledged() {
    let (session, appends, gate) = gated_space();
    let (_, mut watch) = session
        .space
        .connect(Publisher::default())
        .watch(&[Pattern::default()])
        .unwrap();
    let mut assert_unseen = || {
        assert!(
            session
                .space
                .snapshot(&[Pattern::default()])
                .assertions
                .is_empty()
        );
        assert!(watch.wait(Some(Duration::ZERO)).unwrap().commits.is_empty());
    };
    let pending = insert(&session, 1, None);
    appends.recv_timeout(DEADLINE).unwrap();
    assert_unseen();

    gate.send(Err(LogError::Io(io::Error::other("no space left"))))
        .unwrap();
    assert!(
        pending
            .wait()
            .unwrap_err()
            .to_string()
            .contains("no space left")
    );
    assert_unseen();
    assert_eq!(
        insert(&session, 2, None).wait().unwrap_err().kind(),
        ErrorKind::Unavailable
    );
}

#[test]
fn a_condition_sees_earlier_transactions_of_its_group() {
    let (session, appends, gate) = gated_space();
    let first = insert(&session, 1, None);
    appends.recv_timeout(DEADLINE).unwrap();
    let winner = insert(&session, 2, Some(1));
    let loser = insert(&session, 3, Some(1));
    gate.send(Ok(())).unwrap();
    gate.send(Ok(())).unwrap();

    assert_eq!(first.wait().unwrap().seq, Seq(1));
    assert_eq!(winner.wait().unwrap().seq, Seq(2));
    let conflict = loser.wait().unwrap_err();
    assert_eq!(
        (conflict.kind(), conflict.seq()),
        (ErrorKind::Conflict, Some(Seq(2)))
    );
}

#[test]
fn a_barrier_waits_for_the_commit_under_way_and_appends_nothing() {
    let (session, appends, gate) = gated_space();
    let _under_way = insert(&session, 1, None);
    appends.recv_timeout(DEADLINE).unwrap();
    let (reply, barrier) = Reply::channel();
    session.transact(Transaction::default(), reply);
    gate.send(Ok(())).unwrap();
    assert_eq!(barrier.wait().unwrap().seq, Seq(1));
    assert!(appends.try_recv().is_err());
}
