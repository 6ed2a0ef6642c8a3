//! What a publisher and a space may store.

use serde_json::{Value, json};
use tempfile::TempDir;

use super::capped::{Capped, Reply};
use crate::support::guarded::Guarded;
use crate::support::harness::assert_mentions;

/// Three of these fit in a mebibyte, and four do not.
fn third(letter: &str) -> Value {
    json!({"value": letter.repeat(300_000)})
}

fn make_token(server: &Capped, quota_mib: u32) -> String {
    let terms = json!({"publisher": "camera", "rights": {"*": "publish"}, "quota_mib": quota_mib});
    let made = server.call("POST /v1/tokens", terms).ok();
    made["token"].as_str().unwrap().into()
}

#[track_caller]
fn assert_over(reply: Reply, limit: &str) {
    reply.refused(413, limit);
    assert_eq!(reply.body["limit"], limit);
}

#[test]
fn a_quota_holds_on_every_route_in_all_spaces_and_after_a_restart() {
    let settings = "auth = true\ncheckpoint_mib = 1";
    let mut server = Capped::start(settings);
    server.call("PUT /v1/spaces/annex", "").ok();
    let camera = make_token(&server, 1);
    let admin = std::mem::replace(&mut server.token, camera.clone());
    let in_annex = json!({"set": [["ex:a", "ex:p", third("a")]]});
    server
        .call("POST /v1/spaces/annex/transactions", in_annex)
        .ok();
    for letter in ["b", "c", "d", "e"] {
        server.set("ex:b", third(letter)).ok();
    }
    server.set("ex:c", third("c")).ok();

    let text = "x".repeat(300_000);
    let triple = format!("<urn:s> <urn:p> \"{text}\" .");
    let update = format!("INSERT DATA {{ {triple} }}");
    let tagged = json!({"insert": [["ex:s", "ex:p", 1]], "tags": {"note": text}});
    assert_over(server.set("ex:d", third("d")), "quota_mib");
    assert_over(server.call("POST transactions", tagged), "quota_mib");
    assert_over(
        server.send("POST store", "text/turtle", &triple),
        "quota_mib",
    );
    assert_over(
        server.send("POST sparql", "application/sparql-update", &update),
        "quota_mib",
    );
    assert_over(
        server.call("PUT programs/facts", "p(1,2). ".repeat(1000)),
        "quota_mib",
    );
    let message = json!({"op": "transact", "insert": [["ex:d", "ex:p", third("d")]]});
    assert_eq!(server.join().ask(message)["error"]["limit"], "quota_mib");
    server.token = admin;
    server.set("ex:other", third("o")).ok();

    server.process.kill();
    let directory = std::mem::replace(&mut server.directory, TempDir::new().unwrap());
    let mut server = Capped::start_in(directory, "true", settings);
    server.token = camera;
    assert_over(server.set("ex:d", third("d")), "quota_mib");
    server.set("ex:c", 1.into()).ok();
    server.set("ex:d", third("d")).ok();
}

#[test]
fn a_full_space_takes_only_what_makes_it_no_larger() {
    let mut server = Capped::start("");
    for letter in ["a", "b", "c", "d", "e"] {
        server.set(&format!("ex:{letter}"), third(letter)).ok();
    }
    server.process.kill();
    let directory = std::mem::replace(&mut server.directory, TempDir::new().unwrap());
    let server = Capped::start_in(directory, "true", "max_space_mib = 1");
    assert_over(server.set("ex:new", 1.into()), "max_space_mib");
    server.set("ex:a", third("z")).ok();
    server.set("ex:a", 1.into()).ok();
    server
        .call(
            "POST transactions",
            json!({"delete": [["ex:b", null, null]]}),
        )
        .ok();
    server.set("ex:new", 1.into()).ok();
    assert_over(server.set("ex:b", third("b")), "max_space_mib");
}

#[test]
fn the_commands_give_and_show_a_quota() {
    let guarded = Guarded::start(&[]);
    let token =
        |arguments: &[&str]| guarded.command(&guarded.admin, &[&["token"], arguments].concat());
    assert!(!token(&["list"]).success().contains("QUOTA"));
    let make = |quota| token(&["make", "camera", "--right", "write", "--quota-mib", quota]);
    assert_mentions(make("0").failure(), &["at least 1"]);
    make("8").success();
    assert_mentions(token(&["list"]).success(), &["QUOTA", "8 MiB", "none"]);
}
