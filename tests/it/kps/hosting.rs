//! The `/kps` routes, and hosted KPs across restarts.

use serde_json::json;

use crate::support::harness::{NONE, Server, assert_mentions};

const RULES: &str = r#"
    maintain(R,"ex:cooling",true) :- "ex:celsius"(R,T), T > 21.
    i(R,"ex:wasWarm",true) :- "ex:celsius"(R,T), T > 21."#;

#[test]
fn a_kp_shows_its_definition_and_state() {
    let server = Server::in_memory();
    server.ok("PUT", "/programs/cool", RULES);
    let spec = r#"{"programs": ["cool"], "policies": [], "guests": []}"#;
    assert_eq!(server.call("PUT", "/kps/cool", spec).0, 201);
    assert_eq!(server.call("PUT", "/kps/cool", spec).0, 200);
    server.settle();
    let seq = server.set("ex:room", "ex:celsius", 25);
    server.settle();
    let kp = server.kp("cool");
    let expected = json!({
        "name": "cool", "programs": ["cool"], "policies": [], "guests": [],
        "budget": {
            "seconds": 10.0, "memory_mib": 2048, "term_depth": 200,
            "guest_seconds": 1.0, "guest_memory_mib": 64,
        },
        "state": "idle", "seq": seq + 1, "steps": 2, "commits": 1, "conflicts": 0,
        "timed_out": false, "error": null, "warnings": [], "rejected": [],
        "timings": kp["timings"].as_object().unwrap(),
    });
    assert_eq!(kp, expected);
}

#[test]
fn a_bad_definition_is_refused_by_cause_and_leaves_the_kp_as_it_was() {
    let server = Server::in_memory();
    server.deploy("cool", RULES);
    server.settle();
    let before = server.kp("cool");
    for (body, status, cause) in [
        ("", 400, "does not define a KP"),
        ("{}", 400, "programs"),
        (r#"{"programs": "cool"}"#, 400, "sequence"),
        (r#"{"programs": ["cool"], "polices": []}"#, 400, "polices"),
        (r#"{"programs": ["no good"]}"#, 400, "cannot name a program"),
        (r#"{"programs": ["std:nothing"]}"#, 400, "std:allocator"),
        (
            r#"{"programs": ["cool"], "budget": {"hours": 1}}"#,
            400,
            "hours",
        ),
        (r#"{"programs": []}"#, 422, "at least one program"),
        (r#"{"programs": ["absent"]}"#, 422, "no program absent"),
        (
            r#"{"programs": ["cool"], "policies": ["absent"]}"#,
            422,
            "no program absent",
        ),
        (
            r#"{"programs": ["cool"], "guests": ["far/cool"]}"#,
            422,
            "no guest source named far",
        ),
        (
            r#"{"programs": ["cool"], "budget": {"seconds": -1}}"#,
            422,
            "budget.seconds",
        ),
        (
            r#"{"programs": ["cool"], "budget": {"seconds": 1e300}}"#,
            422,
            "budget.seconds",
        ),
    ] {
        let (actual, problem) = server.call("PUT", "/kps/cool", body);
        assert_eq!(actual, status, "{body}: {problem}");
        assert_mentions(&problem["detail"], &[cause]);
    }
    assert_eq!(server.kp("cool"), before);
    assert_eq!(
        server
            .call("PUT", "/kps/a%20b", r#"{"programs": ["cool"]}"#)
            .0,
        400
    );
    assert_eq!(server.call("GET", "/kps/absent", "").0, 404);
    assert_eq!(server.call("DELETE", "/kps/absent", "").0, 404);
}

#[test]
fn removing_a_kp_withdraws_what_it_maintains_and_nothing_else() {
    let mut server = Server::on_disk();
    server.deploy("cool", RULES);
    server.set("ex:room", "ex:celsius", 25);
    server.set("ex:cellar", "ex:cooling", true);
    server.settle();

    assert_eq!(server.call("DELETE", "/kps/cool", "").0, 204);
    assert_eq!(server.pairs("ex:cooling"), ["cellar true"]);
    assert_eq!(server.pairs("ex:wasWarm"), ["room true"]);

    server.process.kill();
    server.start_again();
    assert_eq!(server.ok("GET", "/kps", ""), json!({"kps": []}));
}

#[test]
fn hosted_kps_come_back_after_a_stop_or_a_crash_and_repeat_nothing() {
    let mut server = Server::on_disk();
    server.space = "home".into();
    server.ok("PUT", "", "");
    server.ok("PUT", "/programs/cool", RULES);
    server.define(
        "cool",
        json!({"programs": ["cool"], "budget": {"seconds": 30}}),
    );
    for crash in [false, true] {
        server.set("ex:room", "ex:celsius", 25);
        assert_eq!(server.settled("ex:cooling"), ["room true"]);
        let seq = server.seq();
        if crash {
            server.process.kill();
        } else {
            assert!(server.process.terminate().success());
        }
        server.start_again();

        assert_eq!(server.settled("ex:cooling"), ["room true"]);
        assert_eq!(server.seq(), seq);
        assert_eq!(server.kp("cool")["budget"]["seconds"], 30.0);
        server.set("ex:room", "ex:celsius", 18);
        assert_eq!(server.settled("ex:cooling"), NONE);
    }
}

#[test]
fn a_crash_in_the_middle_of_many_steps_applies_each_once() {
    let mut server = Server::on_disk();
    server.deploy(
        "counter",
        r#"next(N) :- "ex:n"("ex:c",N), N < 400.
           d("ex:c","ex:n",N) :- next(N).  i("ex:c","ex:n",N+1) :- next(N)."#,
    );
    let seq = server.set("ex:c", "ex:n", 0);
    for _ in 0..3 {
        server.process.kill();
        server.start_again();
    }
    assert_eq!(server.settled("ex:n"), ["c 400"]);
    assert_eq!(server.seq(), seq + 400);
}

#[test]
fn a_space_takes_its_kps_with_it() {
    let mut server = Server::on_disk();
    server.space = "home".into();
    server.ok("PUT", "", "");
    server.deploy("cool", RULES);
    server.ok("DELETE", "", "");
    assert_eq!(server.call("GET", "/kps/cool", "").0, 404);

    server.ok("PUT", "", "");
    assert_eq!(server.ok("GET", "/kps", ""), json!({"kps": []}));
    server.deploy("cool", RULES);
    server.set("ex:room", "ex:celsius", 25);
    assert_eq!(server.settled("ex:cooling"), ["room true"]);
}
