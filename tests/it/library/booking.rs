//! `std:booking`.

use std::collections::{BTreeMap, BinaryHeap};

use serde_json::{Value, json};

use crate::support::harness::{NONE, Server, assert_mentions, run};

#[derive(Clone, Copy, Debug)]
struct Request {
    duration: i64,
    earliest: i64,
    deadline: i64,
}

fn triples(name: &str, room: &str, request: Request) -> [Value; 4] {
    let name = format!("ex:{name}");
    [
        json!([name, "liitu:room", room]),
        json!([name, "liitu:duration", request.duration]),
        json!([name, "liitu:earliest", request.earliest]),
        json!([name, "liitu:deadline", request.deadline]),
    ]
}

fn ask(server: &Server, name: &str, room: &str, [duration, earliest, deadline]: [i64; 3]) {
    let request = Request {
        duration,
        earliest,
        deadline,
    };
    server.insert(json!(triples(name, room, request)));
}

fn booking() -> Server {
    let server = Server::in_memory();
    let budget = json!({"seconds": 100});
    server.define(
        "booking",
        json!({"programs": ["std:booking"], "budget": budget}),
    );
    server
}

#[test]
fn the_example_keeps_moves_refuses_and_admits_when_there_is_room() {
    let server = booking();
    run(
        server.command(&["load", "examples/booking/requests.ttl"]),
        "",
    )
    .success();
    assert_eq!(server.settled("liitu:start"), ["review 570", "standup 540"]);
    assert_eq!(server.pairs("liitu:end"), ["review 630", "standup 570"]);

    ask(&server, "call", "ex:studio", [30, 540, 720]);
    assert_eq!(
        server.settled("liitu:start"),
        ["call 630", "review 570", "standup 540"]
    );
    ask(&server, "demo", "ex:studio", [30, 570, 600]);
    let full = ["call 630", "demo 570", "review 660", "standup 540"];
    assert_eq!(server.settled("liitu:start"), full);
    ask(&server, "lunch", "ex:studio", [60, 540, 720]);
    assert_eq!(server.settled("liitu:start"), full);
    assert_eq!(server.pairs("liitu:refused"), [r#"lunch "no time""#]);
    let why = run(
        server.command(&["explain", "ex:review", "liitu:start", "660"]),
        "",
    );
    assert_mentions(why.success(), &[r#"time at("ex:call") = 630"#]);

    server.delete(json!([["ex:demo", "liitu:room", null]]));
    assert_eq!(
        server.settled("liitu:start"),
        ["call 630", "lunch 570", "review 660", "standup 540"]
    );
    assert_eq!(server.pairs("liitu:refused"), NONE);
    assert_eq!(server.pairs("liitu:end").len(), 4);
}

#[test]
fn rooms_are_apart_times_may_be_large_and_bad_requests_stop_nobody() {
    let server = booking();
    let noon = 1_800_000_000;
    ask(&server, "a", "ex:east", [3600, noon, noon + 3600]);
    ask(&server, "b", "ex:west", [3600, noon, noon + 3600]);
    ask(&server, "c", "ex:west", [7200, 0, 3600]);
    ask(&server, "d", "ex:west", [-5, 0, 3600]);
    ask(&server, "e", "ex:west", [1, 0, i64::MAX]);
    server.insert(json!([
        ["ex:f", "liitu:room", "ex:west"],
        ["ex:g", "liitu:room", "ex:west"],
        ["ex:g", "liitu:duration", 1.5],
        ["ex:g", "liitu:deadline", {"value": "soon"}]
    ]));
    assert_eq!(
        server.settled("liitu:start"),
        ["a 1800000000", "b 1800000000"]
    );
    let invalid = ["d", "e", "f", "g"].map(|name| format!(r#"{name} "invalid""#));
    let refused = server.pairs("liitu:refused");
    assert_eq!(refused[0], r#"c "no time""#);
    assert_eq!(refused[1..], invalid);
}

/// Requests with the start that each has, if it has one.
type Timetable = Vec<(Request, Option<i64>)>;

/// Cancelled, refused and moved requests.
fn cost(before: Option<i64>, after: Option<i64>) -> [usize; 3] {
    let is_moved = before.zip(after).is_some_and(|(old, new)| old != new);
    [
        before.is_some() && after.is_none(),
        after.is_none(),
        is_moved,
    ]
    .map(usize::from)
}

fn add(one: [usize; 3], other: [usize; 3]) -> [usize; 3] {
    [0, 1, 2].map(|level| one[level] + other[level])
}

fn slots(request: Request, start: i64) -> u64 {
    ((1 << request.duration) - 1) << start
}

/// Tries every start of every request, in the slots that are not `taken`.
fn least_cost(timetable: &[(Request, Option<i64>)], taken: u64) -> [usize; 3] {
    let Some((&(request, before), rest)) = timetable.split_first() else {
        return [0; 3];
    };
    let starts = request.earliest..=request.deadline - request.duration;
    let free = starts.filter(|&start| slots(request, start) & taken == 0);
    let booked = free.map(|start| {
        let rest = least_cost(rest, taken | slots(request, start));
        add(cost(before, Some(start)), rest)
    });
    booked.fold(add(cost(before, None), least_cost(rest, taken)), Ord::min)
}

#[test]
fn each_step_cancels_refuses_and_moves_as_few_as_brute_force() {
    let server = booking();
    let mut total = [0; 3];
    for seed in 0..6 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut timetable = Timetable::new();
        server.delete(json!([[null, null, null]]));
        for _ in 0..4 {
            let mut batch = Vec::new();
            for _ in 0..2 {
                let duration = random.i64(1..=4);
                let earliest = random.i64(0..10);
                let request = Request {
                    duration,
                    earliest,
                    deadline: earliest + duration + random.i64(0..6),
                };
                batch.extend(triples(
                    &format!("r{}", timetable.len()),
                    "ex:room",
                    request,
                ));
                timetable.push((request, None));
            }
            server.insert(batch.into());
            let expected = least_cost(&timetable, 0);

            let starts = server.settled("liitu:start");
            let starts = BTreeMap::from_iter(starts.iter().filter_map(|it| it.split_once(' ')));
            let mut found = [0; 3];
            let mut taken = 0;
            for (number, (request, start)) in timetable.iter_mut().enumerate() {
                let now = starts
                    .get(&*format!("r{number}"))
                    .map(|it| it.parse().unwrap());
                found = add(found, cost(std::mem::replace(start, now), now));
                if let Some(now) = now {
                    assert!(request.earliest <= now && now + request.duration <= request.deadline);
                    assert_eq!(slots(*request, now) & taken, 0, "seed {seed}: {starts:?}");
                    taken |= slots(*request, now);
                }
            }
            assert_eq!(found, expected, "seed {seed}: {timetable:?}");
            assert_eq!(server.pairs("liitu:refused").len(), found[1]);
            total = add(total, found);
        }
    }
    assert!(total[1] > 0 && total[2] > 0, "too easy: {total:?}");
}

#[test]
fn a_crowded_day_is_proven_optimal() {
    let server = booking();
    let mut random = fastrand::Rng::with_seed(1);
    let day = (0..22).flat_map(|number| {
        let duration = 15 * random.i64(1..=6);
        let earliest = 480 + 15 * random.i64(0..32);
        let request = Request {
            duration,
            earliest,
            deadline: earliest + duration + 15 * random.i64(0..8),
        };
        triples(&format!("r{number}"), "ex:room", request)
    });
    server.insert(day.collect());
    let refused = server.settled("liitu:refused").len();
    assert!(refused > 3);
    assert_eq!(server.pairs("liitu:start").len(), 22 - refused);
    assert_eq!(server.kp("booking")["timed_out"], false);
}

/// The most requests that fit if all may start at once, by Moore and Hodgson's algorithm.
fn most_that_fit(requests: &[Request]) -> usize {
    let mut requests = requests.to_vec();
    requests.sort_by_key(|request| request.deadline);
    let mut durations = BinaryHeap::new();
    for request in requests {
        durations.push(request.duration);
        if request.earliest + durations.iter().sum::<i64>() > request.deadline {
            durations.pop();
        }
    }
    durations.len()
}

#[test]
fn fifty_requests_for_one_room_are_settled() {
    // In minutes with one deadline or many, and in milliseconds since 1970.
    for (spread, unit, start) in [(1, 1, 480), (400, 1, 480), (400, 60_000, 1_800_000_000_000)] {
        let server = booking();
        let mut random = fastrand::Rng::with_seed(1);
        let requests = Vec::from_iter((0..50).map(|_| Request {
            duration: unit * random.i64(10..=60),
            earliest: start,
            deadline: start + unit * (600 - random.i64(0..spread)),
        }));
        let named = requests.iter().enumerate();
        let all = named.flat_map(|(number, &it)| triples(&format!("r{number}"), "ex:room", it));
        server.insert(all.collect());

        let starts = server.settled("liitu:start");
        assert_eq!(starts.len(), most_that_fit(&requests));
        assert_eq!(server.kp("booking")["timed_out"], false);
        let mut booked = Vec::from_iter(starts.iter().map(|pair| {
            let (name, time) = pair.split_once(' ').unwrap();
            let number: usize = name[1..].parse().unwrap();
            (time.parse::<i64>().unwrap(), number)
        }));
        booked.sort_unstable();
        let mut free = start;
        for (time, number) in booked {
            assert!(free <= time);
            free = time + requests[number].duration;
            assert!(free <= requests[number].deadline);
        }
    }
}
