//! What a KP that keeps time relies on: the clock, the history and the barrier.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use liitu_protocol::{Blackboard, Clock, ErrorKind, Pattern, Publisher, Seq, Signer, SigningKey};
use liitu_protocol::{Step, TagValue, Timestamp, Transaction};
use liitu_sib::Config;
use tokio::runtime::Runtime;

use crate::harness::{DEADLINE, Server, about, connect, fact, insertion};

/// Runs a server, and gives `scenario` a hosted and a remote handle on it.
fn with_handles<T>(config: &Config, scenario: impl FnOnce([&dyn Blackboard; 2]) -> T) -> T {
    let runtime = Runtime::new().unwrap();
    let server = runtime.block_on(Server::start(config.clone()));
    let hosted = server.space().connect(Publisher::new("hosted").unwrap());
    let remote = runtime
        .block_on(connect(server.address, "remote"))
        .blocking();
    let outcome = scenario([&hosted, &remote]);
    drop((hosted, remote));
    runtime.block_on(server.stop());
    outcome
}

fn with_clock(mut config: Config, start: u64) -> (Config, Clock) {
    config.clock = Clock::manual(Timestamp(start));
    let clock = config.clock.clone();
    (config, clock)
}

/// Makes a commit, and gives its time.
fn commit_time(board: &dyn Blackboard) -> u64 {
    board.transact(insertion([fact("tick", 0)])).unwrap();
    let own = board.own_assertions(&about("tick")).unwrap();
    own.assertions[0].stamp.time.0
}

#[test]
fn commits_take_the_clocks_time_which_never_decreases() {
    // Without a history, and with a checkpoint after each record, only the assertions tell the time.
    for (history_bytes, checkpoint_bytes) in [(1 << 20, 1 << 20), (0, 0)] {
        let directory = tempfile::tempdir().unwrap();
        let (mut config, clock) = with_clock(Config::directory(directory.path()), 5000);
        config.history_bytes = history_bytes;
        config.checkpoint_bytes = checkpoint_bytes;
        with_handles(&config, |[hosted, _]| {
            assert_eq!(hosted.now(), Timestamp(5000));
            assert_eq!(commit_time(hosted), 5000);
            clock.set(Timestamp(3000));
            assert_eq!(commit_time(hosted), 5000);
            clock.set(Timestamp(7000));
            hosted.transact(Transaction::default()).unwrap();
            clock.set(Timestamp(6000));
            assert_eq!(commit_time(hosted), 7000);
        });
        with_handles(&config, |[hosted, _]| assert_eq!(commit_time(hosted), 7000));
    }
}

#[test]
fn a_ttl_runs_on_the_clock_even_after_it_was_set_back() {
    let (config, clock) = with_clock(Config::memory(), 900_000);
    with_handles(&config, |[hosted, _]| {
        commit_time(hosted);
        clock.set(Timestamp(1000));
        let mut brief = insertion([fact("brief", 0)]);
        brief.ttl = Some(Duration::from_secs(60));
        hosted.transact(brief).unwrap();
        for (time, left) in [(60_999, 1), (61_000, 0)] {
            clock.set(Timestamp(time));
            hosted.transact(Transaction::default()).unwrap();
            let own = hosted.own_assertions(&about("brief")).unwrap();
            assert_eq!(own.assertions.len(), left);
        }
    });
}

#[test]
fn the_history_gives_what_a_watch_saw_also_after_a_restart() {
    let directory = tempfile::tempdir().unwrap();
    let mut config = Config::directory(directory.path());
    config.checkpoint_bytes = 300;
    let watched = with_handles(&config, |[hosted, remote]| {
        let (_, mut watch) = hosted.watch(&about("input")).unwrap();
        for count in 0..12 {
            let mut reading = Transaction::default();
            reading.set.push(fact("input", count / 2));
            reading
                .tags
                .insert("count".into(), vec![TagValue::Integer(count)]);
            let mut step = Step::default();
            step.repeats = count as u32;
            reading.step = Some(step);
            remote.transact(reading).unwrap();
            hosted.transact(insertion([fact("other", count)])).unwrap();
        }
        watch.catch_up(Seq(24)).unwrap().commits
    });
    assert_eq!(watched.len(), 12);
    assert_eq!(watched[11].removed, watched[10].added);

    with_handles(&config, |handles| {
        for board in handles {
            for since in [0, 1, 10, 23, 24] {
                let changes = board.changes_since(&about("input"), Seq(since)).unwrap();
                assert_eq!(changes.seq, Seq(24));
                assert_eq!(changes.commits, watched[since.div_ceil(2) as usize..]);
            }
            let ahead = board.changes_since(&about("input"), Seq(25));
            assert_eq!(ahead.unwrap_err().kind(), ErrorKind::Gone);
        }
    });
}

#[test]
fn commits_that_have_left_the_history_are_gone() {
    let mut config = Config::memory();
    config.history_bytes = 4096;
    with_handles(&config, |handles| {
        for value in 0..50 {
            handles[0]
                .transact(insertion([fact("input", value)]))
                .unwrap();
        }
        for board in handles {
            let all = board.changes_since(&about("input"), Seq(0));
            assert_eq!(all.unwrap_err().kind(), ErrorKind::Gone);
            let recent = board.changes_since(&about("input"), Seq(48)).unwrap();
            assert_eq!(recent.commits.len(), 2);
        }
    });
}

#[test]
fn no_commit_after_a_barrier_is_stamped_before_it() {
    let directory = tempfile::tempdir().unwrap();
    let (config, clock) = with_clock(Config::directory(directory.path()), 0);
    with_handles(&config, |[hosted, remote]| {
        let mut barriers = Vec::new();
        for (waiter, writer) in [(hosted, remote), (remote, hosted)] {
            let done = AtomicBool::new(false);
            let (_, mut ticks) = waiter.watch(&about("tick")).unwrap();
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    while !done.load(Ordering::Relaxed) {
                        writer.transact(insertion([fact("tick", 0)])).unwrap();
                    }
                });
                for _ in 0..20 {
                    ticks.wait(Some(DEADLINE)).unwrap();
                    let time = Timestamp(clock.now().0 + 1);
                    clock.set(time);
                    barriers.push((time, waiter.transact(Transaction::default())));
                }
                done.store(true, Ordering::Relaxed);
            });
        }
        for (time, receipt) in barriers {
            let later = hosted.changes_since(&about("tick"), receipt.unwrap().seq);
            assert!(later.unwrap().commits.iter().all(|it| it.time >= time));
        }
    });
}

#[test]
fn a_barrier_passes_a_turn_and_the_writes_that_wait_are_stamped_after_it() {
    let (mut config, clock) = with_clock(Config::memory(), 1000);
    config.max_turn = DEADLINE * 2;
    let runtime = Runtime::new().unwrap();
    let server = runtime.block_on(Server::start(config));
    let holder = server.space().connect(Publisher::new("holder").unwrap());
    let waiter = runtime
        .block_on(connect(server.address, "waiter"))
        .blocking();
    holder.take_turn(&about("input"), DEADLINE * 2).unwrap();

    // The first poll hands the write to the writer.
    let space = server.space();
    let mut held = Box::pin(space.transact(Publisher::default(), insertion([fact("input", 0)])));
    assert!(futures_util::FutureExt::now_or_never(&mut held).is_none());
    assert_eq!(waiter.transact(Transaction::default()).unwrap().seq, Seq(0));
    clock.set(Timestamp(2000));
    assert_eq!(waiter.transact(Transaction::default()).unwrap().seq, Seq(0));
    holder.end_turn().unwrap();
    runtime.block_on(held).unwrap();
    let changes = waiter.changes_since(&[Pattern::default()], Seq(0)).unwrap();
    assert_eq!(changes.commits[0].time, Timestamp(2000));
}

#[test]
fn a_remote_barrier_has_no_key_or_signature_to_be_stored() {
    let mut config = Config::memory();
    config.remembered_keys = 1;
    let runtime = Runtime::new().unwrap();
    let server = runtime.block_on(Server::start(config));
    let client = runtime.block_on(connect(server.address, "remote"));
    let mut keyed = insertion([fact("input", 0)]);
    keyed.key = Some("once".into());
    let first = client.blocking().transact(keyed.clone()).unwrap();

    // The space would refuse a signature by this key, which is not registered.
    let signer = Signer::new(SigningKey::generate().unwrap(), "any");
    let signing = client.clone().signing(signer).blocking();
    signing.transact(Transaction::default()).unwrap();
    assert_eq!(client.blocking().transact(keyed).unwrap(), first);
}
