//! `std:allocator` with `std:fair`, in a hosted KP.

use fastrand::Rng;
use serde_json::{Value, json};

use crate::library::allocator::{activity, published_plan};
use crate::library::allocator_model::{Activity, Capability, Plan, World};
use crate::support::harness::{Server, run};

const PUBLISHERS: [&str; 3] = ["alice", "bob", "carol"];
const LARGEST: i64 = 1_000_000_000_000_000_000;

fn deploy(server: &Server) {
    let programs = ["std:allocator", "std:fair"];
    let definition = json!({"programs": programs, "budget": {"seconds": 100}});
    server.define("allocator", definition);
}

/// How many activities run whose names start like this.
fn share(server: &Server, publisher: &str) -> usize {
    let states = server.settled("wp1:active").into_iter();
    let active = states.filter(|it| it.starts_with(publisher) && it.ends_with("true"));
    active.count()
}

/// Replaces one of seven activities. Now and then a second publisher asserts it too.
fn renew_activity(server: &Server, world: &mut World, rng: &mut Rng, priorities: [i64; 2]) {
    let number = rng.u8(..7);
    let name = format!("ex:a{number}");
    let activity = Activity::modest(rng, priorities);
    let triples = activity.triples(&name);
    let stated = [
        "rdf:type",
        "wp1:uses",
        "wp1:needs",
        "wp1:in",
        "wp1:priority",
    ];
    server.delete(stated.map(|it| json!([name, it, null])).into());
    world.activities.insert(number, activity);
    for names in world.publishers.values_mut() {
        names.remove(&number);
    }
    for _ in 0..1 + usize::from(rng.u8(..8) == 0) {
        let publisher = PUBLISHERS[rng.usize(..3)];
        server.transact_as(publisher, json!({"insert": triples}));
        let names = world.publishers.entry(publisher).or_default();
        names.insert(number);
    }
}

/// Replaces all four capabilities in one commit.
fn renew_capabilities(server: &Server, world: &mut World, rng: &mut Rng) {
    let mut triples = Vec::new();
    for number in 0..4 {
        let capability = Capability::random(rng);
        triples.extend(capability.triples(&format!("ex:c{number}")));
        world.capabilities.insert(number, capability);
    }
    let transaction = json!({"retract": [[null, null, null]], "insert": triples});
    server.transact_as("building", transaction);
}

#[test]
fn every_decision_of_seeded_sequences_is_a_brute_force_leximin_optimum() {
    let server = Server::in_memory();
    deploy(&server);
    let mut where_fairness_mattered = 0;
    let orders = [
        [0, 1],
        [0, -1],
        [LARGEST - 1, LARGEST],
        [-LARGEST, 1 - LARGEST],
    ];
    for seed in 0..24 {
        let mut rng = Rng::with_seed(seed);
        let mut world = World::default();
        world
            .publishers
            .extend(PUBLISHERS.map(|it| (it, [].into())));
        server.delete(json!([[null, null, null]]));
        for _ in 0..12 {
            renew_activity(&server, &mut world, &mut rng, orders[seed as usize % 4]);
        }
        server.settle();
        let mut previous = published_plan(&server, &world);
        for round in 0..10 {
            renew_capabilities(&server, &mut world, &mut rng);
            server.settle();
            let plan = published_plan(&server, &world);
            let context =
                format!("seed {seed}, round {round}: {previous:?} to {plan:?} in {world:?}");
            let plans = world.plans();
            assert!(plans.contains(&plan), "{context}");
            let score = |world: &World, plan: &Plan| world.score(plan, &previous);
            let best = plans.iter().map(|it| score(&world, it)).max();
            assert_eq!(Some(score(&world, &plan)), best, "{context}");

            let publishers = std::mem::take(&mut world.publishers);
            let plain = plans.iter().max_by_key(|it| score(&world, it)).unwrap();
            world.publishers = publishers;
            where_fairness_mattered += usize::from(Some(score(&world, plain)) < best);
            previous = plan;
        }
    }
    assert!(
        where_fairness_mattered > 15,
        "the sequences are too tame: {where_fairness_mattered}"
    );
}

#[test]
fn the_example_shares_a_link_and_a_higher_priority_takes_from_the_best_off() {
    let server = Server::in_memory();
    for name in ["wifi", "laptop", "phone", "doorbell"] {
        let path = format!("examples/fair/{name}.ttl");
        run(server.command(&["load", &path, "--publisher", name]), "").success();
    }
    deploy(&server);
    let shares = || ["laptop", "phone", "doorbell"].map(|it| share(&server, it));
    assert!(matches!(shares(), [2, 1, 1] | [1, 2, 1]), "{:?}", shares());

    let before = shares();
    server.transact_as("guest", json!({"insert": activity("ex:guest", "ex:Link")}));
    assert_eq!((shares(), share(&server, "guest")), (before, 0));

    let urgent = json!({"insert": [["ex:guest", "wp1:priority", 1]]});
    server.transact_as("guest", urgent);
    assert_eq!((shares(), share(&server, "guest")), ([1, 1, 1], 1));
}

#[test]
fn a_crowd_of_publishers_is_shared_out_and_proven_optimal() {
    let server = Server::in_memory();
    let screen = |number| json!([format!("ex:c{number}"), "rdf:type", "ex:Screen"]);
    server.insert((0..30).map(screen).collect());
    let publishers: Vec<String> = (10..30).map(|number| format!("p{number}")).collect();
    for publisher in &publishers {
        let wish = |number| activity(&format!("ex:{publisher}-{number}"), "ex:Screen");
        let triples: Vec<Value> = (0..4).flat_map(wish).collect();
        server.transact_as(publisher, json!({"insert": triples}));
    }
    deploy(&server);
    let mut shares: Vec<usize> = publishers.iter().map(|it| share(&server, it)).collect();
    shares.sort_unstable();
    assert_eq!(shares, [[1; 10], [2; 10]].concat());
    assert_eq!(server.kp("allocator")["timed_out"], false);
}
