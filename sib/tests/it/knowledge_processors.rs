//! The `Blackboard` trait, hosted and remote.

use std::time::{Duration, Instant};

use liitu_protocol::{Batch, Blackboard, Condition, ErrorKind, Publisher, Seq, Step, TagValue};
use liitu_sib::Config;

use crate::harness::{DEADLINE, Server, about, connect, fact, insertion};

type Join<'a> = &'a dyn Fn(&str) -> Box<dyn Blackboard>;

fn hosted_and_remote(max_turn: Duration, scenario: impl Fn(Join<'_>)) {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    for remote in [false, true] {
        println!("remote: {remote}");
        let mut config = Config::memory();
        config.max_turn = max_turn;
        let server = runtime.block_on(Server::start(config));
        scenario(&|name| match remote {
            true => Box::new(runtime.block_on(connect(server.address, name)).blocking()),
            false => Box::new(server.space().connect(Publisher::new(name).unwrap())),
        });
        runtime.block_on(server.stop());
    }
}

#[test]
fn a_watch_reports_assertions_with_their_stamps_and_steps() {
    hosted_and_remote(DEADLINE, |join| {
        let (sensor, processor) = (join("sensor"), join("processor"));
        sensor
            .transact(insertion((0..10_000).map(|value| fact("input", value))))
            .unwrap();
        let (snapshot, mut watch) = processor.watch(&about("input")).unwrap();
        assert_eq!((snapshot.seq, snapshot.assertions.len()), (Seq(1), 10_000));

        let mut again = insertion([fact("input", 7)]);
        again.tags.insert(
            "prov".into(),
            vec![TagValue::Text("EUR".into()), TagValue::Integer(1)],
        );
        let mut step = Step::default();
        (step.causes, step.repeats) = (vec![Publisher::default()], 3);
        again.step = Some(step.clone());
        sensor.transact(again.clone()).unwrap();

        let commit = watch.wait(Some(DEADLINE)).unwrap().commits.remove(0);
        assert_eq!(
            (commit.publisher.as_str(), &commit.step),
            ("sensor", &Some(step))
        );
        assert!(commit.removed.len() == 1 && snapshot.assertions.contains(&commit.removed[0]));
        let stamp = &commit.added[0].stamp;
        assert_eq!(
            (stamp.seq, stamp.time, &stamp.tags),
            (Seq(2), commit.time, &again.tags)
        );

        let unrelated = sensor.transact(insertion([fact("other", 0)])).unwrap();
        let changes = watch.catch_up(unrelated.seq).unwrap();
        assert_eq!((changes.seq, changes.commits.len()), (Seq(3), 0));
        watch.interrupter().interrupt();
        assert!(watch.wait(None).unwrap().commits.is_empty());
        assert!(processor.prefixes().unwrap().resolve("wp1:uses").is_ok());
    });
}

#[test]
fn maintained_assertions_are_released_apart_from_inserted_ones() {
    hosted_and_remote(DEADLINE, |join| {
        let processor = join("processor");
        join("other")
            .transact(insertion([fact("output", 1)]))
            .unwrap();
        let mut batch = Batch::default();
        (batch.triples, batch.maintained) = (vec![fact("output", 1), fact("output", 2)], true);
        let mut step = insertion([fact("output", 1)]);
        step.assert.push(batch);
        processor.transact(step).unwrap();
        let own = || {
            let assertions = processor
                .own_assertions(&about("output"))
                .unwrap()
                .assertions;
            let maintained = assertions
                .iter()
                .filter(|held| held.stamp.maintained)
                .count();
            (assertions.len(), maintained)
        };
        assert_eq!(own(), (3, 2));

        let mut step = insertion([]);
        step.release = about("output");
        assert_eq!(processor.transact(step).unwrap().deleted, 1);
        assert_eq!(own(), (1, 0));
    });
}

#[test]
fn a_turn_lets_a_step_through_while_its_input_is_written_without_pause() {
    hosted_and_remote(DEADLINE, |join| {
        let (processor, sensor, bystander) = (join("processor"), join("sensor"), join("bystander"));
        let (_, mut watch) = processor.watch(&about("input")).unwrap();
        let step = |since| {
            let mut step = insertion([fact("output", 0)]);
            step.if_unchanged = Some(Condition {
                since,
                patterns: about("input"),
            });
            processor.transact(step)
        };
        let (_, mut output) = sensor.watch(&about("output")).unwrap();
        std::thread::scope(|scope| {
            let writing = scope.spawn(move || {
                let deadline = Instant::now() + DEADLINE;
                while output
                    .wait(Some(Duration::ZERO))
                    .unwrap()
                    .commits
                    .is_empty()
                {
                    assert!(Instant::now() < deadline);
                    sensor.transact(insertion([fact("input", 0)])).unwrap();
                }
            });
            watch.wait(Some(DEADLINE)).unwrap();
            assert_eq!(step(Seq(0)).unwrap_err().kind(), ErrorKind::Conflict);

            let start = processor.take_turn(&about("input"), DEADLINE).unwrap();
            let since = watch.catch_up(start).unwrap().seq;
            for count in 1..=50 {
                let receipt = bystander.transact(insertion([fact("other", 0)])).unwrap();
                assert_eq!(receipt.seq, Seq(start.0 + count));
            }
            assert_eq!(step(since).unwrap().seq, Seq(start.0 + 51));
            writing.join().unwrap();
        });
    });
}

#[test]
fn a_turn_is_cut_to_the_servers_limit() {
    let limit = Duration::from_millis(200);
    hosted_and_remote(limit, |join| {
        let (processor, sensor, asked) = (join("processor"), join("sensor"), Instant::now());
        processor.take_turn(&about("input"), DEADLINE * 2).unwrap();
        sensor.transact(insertion([fact("input", 0)])).unwrap();
        assert!((limit..DEADLINE).contains(&asked.elapsed()));
    });
}

#[test]
fn a_turn_ends_when_it_is_given_up_or_its_holder_goes() {
    hosted_and_remote(DEADLINE * 2, |join| {
        let (processor, sensor, asked) = (join("processor"), join("sensor"), Instant::now());
        processor.take_turn(&about("input"), DEADLINE * 2).unwrap();
        processor.end_turn().unwrap();
        sensor.transact(insertion([fact("input", 0)])).unwrap();
        processor.take_turn(&about("input"), DEADLINE * 2).unwrap();
        drop(processor);
        sensor.transact(insertion([fact("input", 1)])).unwrap();
        assert!(asked.elapsed() < DEADLINE);
    });
}
