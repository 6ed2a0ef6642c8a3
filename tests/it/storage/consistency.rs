//! Concurrent clients see one sequential store, and the checker would notice if they did not.

use std::time::{Duration, Instant};

use crate::support::harness::Server;
use crate::support::history::{Call, Condition, Heard, History, Nodes, Outcome, Read, Recording};
use crate::support::history::{Subscriber, Values, Violation, Write, check, check_linearizable};

#[test]
fn transactions_are_serializable_and_subscribers_miss_nothing_across_reconnects() {
    let server = Server::on_disk();
    let nodes = Nodes::default();
    nodes.set(&[server.address()]);
    let recording = Recording::start(&nodes, |_, _| {});
    recording.await_commits(1000);
    let mut history = recording.finish();
    check_linearizable(&history).unwrap();

    let count = |outcome| history.writes_with(outcome).count() as u64;
    assert_eq!(count(Outcome::Committed), server.seq());
    assert_eq!(count(Outcome::TooOld), 0);
    assert!(count(Outcome::Conflict) > 0, "there was no race");
    for Subscriber { heard, .. } in &history.subscribers {
        let is_snapshot = |it: &&(u64, Heard)| matches!(it.1, Heard::Snapshot(_));
        assert_eq!(heard.iter().filter(is_snapshot).count(), 1);
    }
    let heard = &mut history.subscribers[0].heard;
    assert!(heard.iter().any(|it| it.1 == Heard::Resumed));

    let is_event = |it: &(u64, Heard)| matches!(it.1, Heard::Event { .. });
    heard.remove(heard.iter().rposition(is_event).unwrap());
    assert_eq!(check(&history).unwrap_err().0, Violation::MissedEvent);
}

/// Two clients read commit 1 and race to replace it. Client 0 wins, and a third client sees that.
fn race() -> History {
    let start = Instant::now();
    let call = |client, second, seq| Call {
        client,
        sent: start + Duration::from_secs(second),
        answered: start + Duration::from_millis(second * 1000 + 500),
        seq,
    };
    let both = |value| Values::from([(0, value), (1, value)]);
    let read = |call, value| Read {
        call,
        values: both(value),
    };
    let write = |call, value, since: Option<u64>, outcome| Write {
        call,
        sets: [(0, Some(value)), (1, Some(value))].into(),
        condition: since.map(|since| Condition {
            since,
            cells: [0].into(),
        }),
        outcome,
    };
    let event = |added, removed| Heard::Event { added, removed };
    History {
        reads: vec![
            read(call(0, 1, 1), 10),
            read(call(1, 1, 1), 10),
            read(call(2, 4, 2), 20),
        ],
        writes: vec![
            write(call(0, 0, 1), 10, None, Outcome::Committed),
            write(call(0, 2, 2), 20, Some(1), Outcome::Committed),
            write(call(1, 3, 2), 30, Some(1), Outcome::Conflict),
        ],
        subscribers: vec![Subscriber {
            cells: [0, 1].into(),
            heard: vec![
                (0, Heard::Snapshot(Values::new())),
                (1, event(both(10), Values::new())),
                (1, Heard::Resumed),
                (2, event(both(20), both(10))),
                (2, Heard::Synced),
            ],
        }],
    }
}

#[track_caller]
fn assert_rejected(violation: Violation, doctor: impl FnOnce(&mut History)) {
    let mut history = race();
    check_linearizable(&history).unwrap();
    doctor(&mut history);
    assert_eq!(check(&history).unwrap_err().0, violation);
}

#[test]
fn the_checker_rejects_lost_half_applied_and_refused_but_applied_transactions() {
    for seen in [[(0, 10), (1, 10)], [(0, 20), (1, 10)], [(0, 30), (1, 30)]] {
        assert_rejected(Violation::WrongRead, |it| it.reads[2].values = seen.into());
    }
}

#[test]
fn the_checker_rejects_wrong_outcomes_of_a_race() {
    assert_rejected(Violation::NumberReused, |it| {
        it.writes[2].outcome = Outcome::Committed;
    });
    assert_rejected(Violation::NotSerializable, |it| {
        it.writes[2].outcome = Outcome::Committed;
        it.writes[2].call.seq = 3;
    });
    assert_rejected(Violation::NeedlessConflict, |it| {
        it.writes[2].condition.as_mut().unwrap().cells = [7].into();
    });
}

#[test]
fn the_checker_rejects_going_back_in_time() {
    let read_stale = |history: &mut History, client| {
        history.reads[2].values = history.reads[0].values.clone();
        history.reads[2].call.client = client;
        history.reads[2].call.seq = 1;
    };
    assert_rejected(Violation::BackInTime, |it| read_stale(it, 0));
    assert_rejected(Violation::BackInTime, |it| {
        // Commit 2 was read before it was sent.
        let call = &mut it.reads[2].call;
        call.sent = it.writes[0].call.sent;
        call.answered = it.writes[0].call.answered;
    });

    let mut lagging = race();
    read_stale(&mut lagging, 2);
    check(&lagging).unwrap();
    let (violation, _) = check_linearizable(&lagging).unwrap_err();
    assert_eq!(violation, Violation::BackInTime);
}

#[test]
fn the_checker_rejects_missed_repeated_and_wrong_events() {
    let rejects = |violation, doctor: fn(&mut Vec<(u64, Heard)>)| {
        assert_rejected(violation, |it| doctor(&mut it.subscribers[0].heard));
    };
    rejects(Violation::MissedEvent, |heard| drop(heard.remove(1)));
    rejects(Violation::MissedEvent, |heard| drop(heard.drain(1..3)));
    rejects(Violation::MissedEvent, |heard| heard.truncate(3));
    rejects(Violation::WrongEvent, |heard| heard[2] = heard[1].clone());
    rejects(Violation::BackInTime, |heard| heard[4] = heard[1].clone());
    rejects(Violation::WrongSnapshot, |heard| heard[0].0 = 1);
    rejects(Violation::WrongEvent, |heard| {
        heard[3].1 = heard[1].1.clone();
    });
}
