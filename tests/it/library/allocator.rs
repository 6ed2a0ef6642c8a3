//! `std:allocator` in a hosted KP.

use fastrand::Rng;
use serde_json::{Value, json};

use crate::library::allocator_model::{Activity, Capability, Guest, NAMES, Plan, World, owner};
use crate::support::harness::{NONE, Server};

fn with_allocator() -> Server {
    let server = Server::in_memory();
    server.define(
        "allocator",
        json!({"programs": ["std:allocator"], "guests": ["*"], "budget": {"seconds": 100, "guest_seconds": 100}}),
    );
    server
}

pub(crate) fn activity(name: &str, class: &str) -> [Value; 2] {
    [
        json!([name, "rdf:type", "wp1:Activity"]),
        json!([name, "wp1:needs", class]),
    ]
}

/// Makes one capability, activity or guest come, change or go. Returns the commit.
fn change(server: &Server, world: &mut World, rng: &mut Rng) -> u64 {
    let number = rng.u8(..NAMES);
    let stays = rng.u8(..6) > 0;
    if rng.u8(..8) == 0 {
        let guest = Guest::random(rng);
        let seq = server.share(owner(number), owner(number), guest.rules());
        world.guests.insert(owner(number), guest);
        return seq;
    }
    let (name, triples) = if rng.bool() {
        let name = format!("ex:c{number}");
        let capability = Capability::random(rng);
        let triples = stays.then(|| capability.triples(&name));
        world.capabilities.remove(&number);
        world
            .capabilities
            .extend(stays.then_some((number, capability)));
        (name, triples)
    } else {
        let name = format!("ex:a{number}");
        let activity = Activity::random(rng);
        let triples = stays.then(|| activity.triples(&name));
        world.activities.remove(&number);
        world.activities.extend(stays.then_some((number, activity)));
        (name, triples)
    };
    let transaction =
        json!({"retract": [[name, null, null]], "insert": triples.unwrap_or_default()});
    server.transact_as(owner(number), transaction)
}

/// The plan on the blackboard, which must say of exactly the world's activities whether they run.
pub(crate) fn published_plan(server: &Server, world: &World) -> Plan {
    let number = |name: &str| name[1..].parse::<u8>().unwrap();
    let states = server.triples("p=wp1:active");
    let stated = states.iter().map(|[activity, ..]| number(activity));
    assert!(
        stated.eq(world.activities.keys().copied()),
        "{states:?} in {world:?}"
    );

    let active = states.iter().filter(|[.., state]| state == "true");
    let mut plan: Plan = active.map(|[name, ..]| (number(name), [].into())).collect();
    for [capability, _, activity] in server.triples("p=wp1:commits") {
        let bundle = plan.get_mut(&number(&activity));
        bundle
            .expect("only active activities hold anything")
            .insert(number(&capability));
    }
    plan
}

#[test]
fn every_decision_of_seeded_sequences_is_a_brute_force_optimum_in_one_commit() {
    let server = with_allocator();
    let mut preemptions = 0;
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        let mut world = World::default();
        let mut previous = Plan::new();
        for owner in [0, 1].map(owner) {
            server.transact_as(owner, json!({"retract": [[null, null, null]]}));
            server.share(owner, owner, "");
        }
        server.settle();
        assert!(server.triples("").is_empty(), "the allocator cleans up");

        for round in 0..70 {
            let seq = change(&server, &mut world, &mut rng);
            server.settle();
            let plan = published_plan(&server, &world);
            let context =
                format!("seed {seed}, round {round}: {previous:?} to {plan:?} in {world:?}");
            assert!(server.seq() <= seq + 1, "{context}");

            let plans = world.plans();
            assert!(plans.contains(&plan), "{context}");
            let best = plans.iter().map(|it| world.score(it, &previous)).max();
            assert_eq!(Some(world.score(&plan, &previous)), best, "{context}");

            let could_run = |name| plans.iter().any(|it| it.contains_key(name));
            preemptions += previous
                .keys()
                .filter(|it| !plan.contains_key(it) && could_run(it))
                .count();
            previous = plan;
        }
    }
    assert!(
        preemptions > 20,
        "the sequences are too tame: {preemptions}"
    );
}

#[test]
fn a_contended_place_is_filled_from_the_highest_priority_and_proven_optimal() {
    let server = with_allocator();
    let mut triples = Vec::new();
    for number in 0..30 {
        let name = format!("ex:c{number}");
        triples.push(json!([name, "rdf:type", "ex:Screen"]));
        triples.push(json!([name, "wp1:quality", number % 7]));
    }
    for number in 10..60 {
        let name = format!("ex:a{number}");
        triples.extend(activity(&name, "ex:Screen"));
        triples.push(json!([name, "wp1:priority", number / 20]));
    }
    server.insert(triples.into());
    server.settle();
    let running = |range: std::ops::Range<u32>| {
        let states = server.pairs("wp1:active");
        range
            .filter(|number| states.contains(&format!("a{number} true")))
            .count()
    };
    assert_eq!(
        [running(10..20), running(20..40), running(40..60)],
        [0, 10, 20]
    );
    assert_eq!(server.kp("allocator")["timed_out"], false);
}

#[test]
fn a_capability_with_room_for_a_crowd_is_used_where_it_is_best() {
    let server = with_allocator();
    let mut triples: Vec<Value> = (0..100)
        .flat_map(|it| activity(&format!("ex:a{it}"), "ex:Link"))
        .collect();
    for (name, capacity, quality) in [("ex:fibre", 2, 9), ("ex:wifi", 1000, 5), ("ex:modem", 5, 1)]
    {
        triples.push(json!([name, "rdf:type", "ex:Link"]));
        triples.push(json!([name, "wp1:capacity", capacity]));
        triples.push(json!([name, "wp1:quality", quality]));
    }
    server.insert(triples.into());
    server.settle();
    let load = |name: &str| server.triples(&format!("s=ex:{name}&p=wp1:commits")).len();
    assert_eq!(["fibre", "wifi", "modem"].map(load), [2, 98, 0]);
}

#[test]
fn a_number_that_cannot_be_used_is_reported_and_stops_nobody() {
    let server = with_allocator();
    server.insert(json!([["ex:lamp", "rdf:type", "ex:Light"]]));
    server.insert(activity("ex:read", "ex:Light").into());
    server.settle();
    server.insert(activity("ex:sew", "ex:Light").into());
    for priority in [
        json!(1.5),
        json!({"value": "high"}),
        json!(i64::MAX),
        json!("ex:top"),
    ] {
        server.set("ex:sew", "wp1:priority", priority);
        assert_eq!(server.settled("wp1:ignored"), ["sew priority"]);
        assert_eq!(server.pairs("wp1:commits"), ["lamp read"]);
    }
    server.set(
        "ex:sew",
        "wp1:priority",
        json!({"value": "2", "datatype": "xsd:int"}),
    );
    assert_eq!(server.settled("wp1:ignored"), NONE);
    assert_eq!(server.pairs("wp1:commits"), ["lamp sew"]);
}

/// Music plays on the only speaker. A free screen makes any plan that uses it better.
fn with_music_playing(programs: &[&str]) -> Server {
    let server = Server::in_memory();
    server.define("allocator", json!({"programs": programs}));
    server.insert(json!([
        ["ex:speaker", "rdf:type", "ex:Speaker"],
        ["ex:screen", "rdf:type", "ex:Screen"],
        ["ex:screen", "wp1:quality", 5],
    ]));
    server.insert(activity("ex:music", "ex:Speaker").into());
    assert_eq!(server.settled("wp1:commits"), ["speaker music"]);
    server
}

const WITH_AND_WITHOUT_FAIRNESS: [&[&str]; 2] =
    [&["std:allocator"], &["std:allocator", "std:fair"]];

#[test]
fn an_activity_that_states_its_needs_late_evicts_no_equal() {
    for programs in WITH_AND_WITHOUT_FAIRNESS {
        for early_needs in [&[][..], &["ex:Screen"]] {
            let server = with_music_playing(programs);
            let need = |class: &&str| json!(["ex:film", "wp1:needs", class]);
            server.insert(json!([["ex:film", "rdf:type", "wp1:Activity"]]));
            for early in early_needs {
                server.insert(json!([need(early)]));
            }
            assert_eq!(server.settled("wp1:active"), ["film true", "music true"]);
            server.insert(["ex:Screen", "ex:Speaker"].iter().map(need).collect());
            assert_eq!(server.settled("wp1:active"), ["film false", "music true"]);
            assert_eq!(server.pairs("wp1:commits"), ["speaker music"]);
        }
    }
}

#[test]
fn an_activity_that_loses_a_capability_evicts_no_equal() {
    for programs in WITH_AND_WITHOUT_FAIRNESS {
        let server = with_music_playing(programs);
        server.insert(json!([
            ["ex:film", "rdf:type", "wp1:Activity"],
            ["ex:film", "wp1:needs", "ex:Screen"],
            ["ex:film", "wp1:needs", "ex:Speaker"],
            ["ex:film", "wp1:in", "ex:den"],
            ["ex:screen", "wp1:in", "ex:den"],
            ["ex:earbud", "rdf:type", "ex:Speaker"],
            ["ex:earbud", "wp1:in", "ex:den"],
        ]));
        assert_eq!(server.settled("wp1:active"), ["film true", "music true"]);
        server.insert(json!([["ex:speaker", "wp1:in", "ex:den"]]));
        server.delete(json!([["ex:earbud", "rdf:type", null]]));
        assert_eq!(server.settled("wp1:commits"), ["speaker music"]);
    }
}

#[test]
fn an_activity_that_asks_for_something_free_keeps_what_it_holds() {
    for programs in WITH_AND_WITHOUT_FAIRNESS {
        let server = with_music_playing(programs);
        server.insert(json!([
            ["ex:keys", "rdf:type", "ex:Keypad"],
            ["ex:film", "rdf:type", "wp1:Activity"],
            ["ex:film", "wp1:needs", "ex:Screen"],
            ["ex:film", "wp1:needs", "ex:Speaker"],
        ]));
        server.settle();
        server.insert(json!([["ex:music", "wp1:needs", "ex:Keypad"]]));
        assert_eq!(
            server.settled("wp1:commits"),
            ["keys music", "speaker music"]
        );
    }
}
