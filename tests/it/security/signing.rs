//! `liitu key`, signatures and `std:signed`.

use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::support::guarded::Guarded;
use crate::support::harness::{NONE, Process, Server, assert_mentions, file, run};

const OPEN: &str = r#"maintain(D,"ex:open",true) :- "ex:badge"(D,_), not "ex:locked"(D,true)."#;

impl Server {
    /// Makes a key file, and gives its path.
    pub(crate) fn make_key(&self, publisher: &str, name: &str) -> String {
        let path = self
            .directory
            .path()
            .join(name)
            .to_str()
            .unwrap()
            .to_owned();
        run(
            self.command(&["key", "make", publisher, "--out", &path]),
            "",
        )
        .success();
        path
    }

    /// Makes and registers a key.
    pub(crate) fn enrol(&self, publisher: &str) -> String {
        let key = self.make_key(publisher, &format!("{publisher}.key"));
        run(self.command(&["key", "register", "--key", &key]), "").success();
        key
    }

    fn sign(&self, key: &str, input: impl ToString, options: &[&str]) -> String {
        let mut command = self.command(&["key", "sign", "--key", key, "-"]);
        command.args(options);
        run(command, input.to_string()).success()
    }

    fn signed(&self, key: &str, transaction: Value) -> Value {
        serde_json::from_str(&self.sign(key, transaction, &["--print"])).unwrap()
    }

    /// Why the space refuses a transaction from `device`.
    #[track_caller]
    fn refusal(&self, transaction: &Value) -> String {
        let (status, problem) = self.call("POST", "/transactions", transaction.to_string());
        assert_eq!(status, 422, "{problem}");
        problem["detail"].to_string()
    }
}

fn badge(door: &str) -> Value {
    json!({"insert": [[door, "ex:badge", 1]]})
}

#[test]
fn keys_are_made_private_never_overwritten_and_listed_once_registered() {
    let server = Server::in_memory();
    let key = server.enrol("alice");
    let secrets = std::fs::read_to_string(&key).unwrap();
    assert_eq!(
        std::fs::metadata(&key).unwrap().permissions().mode() & 0o777,
        0o600
    );
    run(server.command(&["key", "make", "alice", "--out", &key]), "").failure();
    assert_eq!(std::fs::read_to_string(&key).unwrap(), secrets);

    run(server.command(&["key", "register", "--key", &key]), "").success();
    let listing = run(server.command(&["key", "list"]), "").success();
    assert_eq!(listing.lines().count(), 3);
    assert_mentions(
        listing,
        &["alice      signing  ", "alice      sealing  age1pq"],
    );

    let broken = file(
        &server.directory,
        "broken.key",
        &secrets[..secrets.len() / 2],
    );
    let refusal = run(server.command(&["key", "register", "--key", &broken]), "").failure();
    assert_mentions(refusal, &["broken.key", "liitu key make"]);
}

#[test]
fn only_a_publishers_signature_changes_its_keys() {
    let server = Server::in_memory();
    let old = server.enrol("device");
    let new = server.make_key("device", "new.key");
    let keys = "urn:liitu:keys";
    let addition = json!(["urn:liitu:publisher:device", "liitu:sealingKey", {"value": "x"}, keys]);
    for change in [
        json!({"delete": [[null, null, null, keys]]}),
        json!({"insert": [addition]}),
    ] {
        assert_mentions(server.refusal(&change), &["keys of device"]);
    }
    let registered = server.ok("GET", "/keys", "");
    server.transact_as("other", json!({"insert": [addition]}));
    assert_eq!(server.ok("GET", "/keys", ""), registered);

    let register = ["key", "register", "--key", &new];
    assert_mentions(
        run(server.command(&register), "").failure(),
        &["--replacing"],
    );
    run(
        server.command(&[&register[..], &["--replacing", &old]].concat()),
        "",
    )
    .success();
    assert_mentions(
        server.refusal(&server.signed(&old, badge("ex:a"))),
        &["does not verify"],
    );
    server.sign(&new, badge("ex:a"), &[]);
}

#[test]
fn the_graph_of_keys_holds_only_keys_and_an_admin_can_clear_it() {
    let guarded = Guarded::start(&[]);
    let device = guarded.token("device", "write");
    let key = guarded.server.make_key("device", "device.key");
    let register = |key: &str| guarded.command(&device, &["key", "register", "--key", key]);
    register(&key).success();

    let own = "urn:liitu:publisher:device";
    for [subject, predicate, text] in [
        ["ex:lamp", "ex:note", "for ever"],
        [own, "ex:note", "for ever"],
        [own, "liitu:signingKey", "for ever"],
        [own, "liitu:sealingKey", "for ever"],
        ["urn:liitu:publisher:other", "liitu:sealingKey", "age1x"],
    ] {
        let stray = json!({"insert": [[subject, predicate, {"value": text}, "urn:liitu:keys"]]});
        let path = file(&guarded.server.directory, "stray.json", stray.to_string());
        let signing = guarded.command(&device, &["key", "sign", "--key", &key, &path]);
        assert_mentions(signing.failure(), &["holds only keys"]);
    }
    let stray = "INSERT DATA { GRAPH <urn:liitu:keys> { ex:lamp ex:on true } }";
    assert_eq!(guarded.update(&guarded.admin, stray), 422);

    let clear = "CLEAR GRAPH <urn:liitu:keys>";
    assert_eq!(guarded.update(&device, clear), 422);
    assert_eq!(guarded.update(&guarded.token("boss", "manage"), clear), 422);
    assert_eq!(guarded.update(&guarded.admin, clear), 200);
    assert_eq!(
        guarded.call(&device, "GET", "keys", "").1["keys"],
        json!({})
    );

    register(&guarded.server.make_key("device", "new.key")).success();
    let graph = "store?graph=urn:liitu:keys";
    let deletion = guarded.call(&guarded.admin, "DELETE", graph, "");
    assert_eq!(deletion.1["deleted"], 2);
}

#[test]
fn a_signed_transaction_cannot_be_changed_or_applied_twice_even_after_a_restart() {
    let mut server = Server::on_disk();
    let key = server.enrol("device");
    let signed = server.signed(&key, badge("ex:front"));
    for (field, value) in [
        ("insert", badge("ex:back")["insert"].clone()),
        ("delete", json!([[null, null, null]])),
        ("retract", json!([[null, null, null]])),
        ("tags", json!({"prov": "EUR"})),
        ("ttl", json!(5)),
        (
            "signature",
            json!({"serial": 1, "value": signed["signature"]["value"]}),
        ),
        ("signature", json!({"serial": 1, "value": "nonsense"})),
    ] {
        let mut changed = signed.clone();
        changed[field] = value;
        assert_mentions(server.refusal(&changed), &["does not verify"]);
    }

    // A later signature may overtake it.
    server.sign(&key, json!({"insert": [["ex:a", "ex:b", 1]]}), &[]);
    let mut retriable = signed.clone();
    retriable["key"] = "once".into();
    let seq = server.transact_as("device", retriable.clone());
    assert_eq!(server.transact_as("device", retriable), seq);
    server.delete(json!([[null, "ex:badge", null]]));
    server.process.kill();
    server.start_again();
    assert_mentions(server.refusal(&signed), &["used up"]);
    for value in 0..20 {
        server.sign(&key, json!({"insert": [["ex:a", "ex:b", value]]}), &[]);
    }
    assert_mentions(server.refusal(&signed), &["used up"]);
    assert_eq!(server.pairs("ex:badge"), NONE);
}

#[test]
fn a_signature_holds_in_one_space_only() {
    let mut server = Server::in_memory();
    let key = server.enrol("device");
    let signed = server.signed(&key, badge("ex:front"));
    server.space = "other".into();
    server.ok("PUT", "", "");
    for elsewhere in [server, Server::in_memory()].iter() {
        assert_mentions(elsewhere.refusal(&signed), &["no signing key"]);
        run(elsewhere.command(&["key", "register", "--key", &key]), "").success();
        assert_mentions(elsewhere.refusal(&signed), &["does not verify"]);
    }
}

#[test]
fn std_signed_denies_unsigned_facts_and_the_tag_cannot_be_claimed() {
    let server = Server::in_memory();
    let key = server.enrol("alice");
    let rules = file(&server.directory, "open.lp", OPEN);
    let deploy = [
        "kp",
        "deploy",
        "doors",
        &rules,
        "--policy",
        "std:signed",
        "--key",
        &key,
    ];
    run(server.command(&deploy), "").success();

    server.sign(&key, badge("ex:front"), &[]);
    server.transact_as("alice", badge("ex:back"));
    server.insert(json!([["ex:front", "ex:locked", true]]));
    assert_eq!(server.settled("ex:open"), ["front true"]);

    let triples = &badge("ex:side")["insert"];
    let tags = json!({"signed": "key"});
    for claim in [
        json!({"insert": triples, "tags": tags}),
        json!({"assert": [{"triples": triples, "tags": tags}]}),
    ] {
        assert_mentions(server.refusal(&claim), &["only the space sets"]);
    }
    let rejected = server.kp("doors")["rejected"].to_string();
    assert!(!rejected.contains("#show"), "{rejected}");
}

#[test]
fn any_edit_of_a_signed_program_makes_it_unsigned() {
    let server = Server::in_memory();
    let key = server.enrol("alice");
    server.sign(&key, badge("ex:front"), &[]);
    server.sign(&key, OPEN, &["--program", "doors"]);
    server.define(
        "doors",
        json!({"programs": ["doors"], "policies": ["std:signed"]}),
    );

    let graph = "urn:liitu:program:doors";
    let body = server.ok("GET", &format!("/triples?p=rule:body&g={graph}"), "");
    let negation = server.ok("GET", &format!("/triples?p=rule:negation&g={graph}"), "");
    let mut links = body["triples"].as_array().unwrap().iter();
    let guard = links
        .find(|link| link[2] == negation["triples"][0][0])
        .unwrap();
    let comment = json!([guard[0], "rdfs:comment", {"value": "edited"}, graph]);
    for edit in [
        json!({"delete": [guard]}),
        json!({"insert": [comment]}),
        json!({"insert": [guard]}),
    ] {
        assert_eq!(server.settled("ex:open"), ["front true"]);
        server.transact_as("alice", edit);
        assert_eq!(server.settled("ex:open"), NONE);
        assert_mentions(&server.kp("doors")["rejected"], &["unsigned"]);
        server.sign(&key, OPEN, &["--program", "doors"]);
    }

    server.ok(
        "PUT",
        "/programs/doors",
        format!("%@tag signed(\"key\")\n{OPEN}"),
    );
    assert_eq!(server.settled("ex:open"), NONE);
}

#[test]
fn std_signed_admits_signed_guests_standard_programs_and_trusted_or_signing_kps() {
    let server = Server::in_memory();
    let key = server.enrol("alice");
    let remote_key = server.enrol("remote");
    let host = r#"maintain(X,"ex:seen",true) :- says(_,wants(X)). maintain(X,"ex:seen",true) :- "ex:badge"(X,_)."#;
    server.sign(&key, host, &["--program", "host"]);
    server.sign(
        &key,
        r#"wants("ex:signed-wish")."#,
        &["--program", "guest-a"],
    );
    server.ok("PUT", "/programs/guest-b", r#"wants("ex:unsigned-wish")."#);
    // Alice's signature on the very same triples does not make them the word of `device`.
    let rules = r#"wants("ex:unsigned-wish")."#;
    let mut copy: Value =
        serde_json::from_str(&server.sign(&key, rules, &["--program", "guest-b", "--print"]))
            .unwrap();
    copy["delete"] = json!([]);
    server.sign(&key, copy, &[]);
    server.ok("PUT", "/programs/trust", r#"trusted("hosted")."#);
    for name in ["hosted", "stranger"] {
        server.deploy(name, &format!(r#"i("ex:{name}","ex:badge",1)."#));
    }
    let rules = file(
        &server.directory,
        "remote.lp",
        r#"i("ex:remote","ex:badge",1)."#,
    );
    let _remote =
        Process::spawn(server.command(&["kp", "run", "remote", &rules, "--key", &remote_key]));
    server.await_pairs("ex:badge", &["hosted 1", "remote 1", "stranger 1"]);
    server.sign(
        &key,
        json!({"insert": [["ex:music", "rdf:type", "wp1:Activity"]]}),
        &[],
    );
    server.define(
        "host",
        json!({"programs": ["host", "std:allocator"], "policies": ["std:signed", "trust"], "guests": ["guest-*"]}),
    );
    assert_eq!(
        server.settled("ex:seen"),
        ["hosted true", "remote true", "signed-wish true"]
    );
    assert_eq!(server.pairs("wp1:active"), ["music true"]);
}
