//! Adopting prefixes, and the commands `prefix` and `space`.

use serde_json::{Value, json};

use super::command;
use crate::support::guarded::Guarded;
use crate::support::harness::{Server, assert_mentions, file, liitu, run};

const MODEL: &str =
    "@prefix kind: <urn:kind#> . @prefix site: <urn:site#> . @prefix ex: <urn:other#> .
                     site:t1 a kind:Thermometer .";

fn listed(server: &Server) -> Value {
    let listing = command(server, &["prefix", "list", "--format", "json"]).success();
    listing.parse::<Value>().unwrap()["prefixes"].take()
}

#[test]
fn adopted_prefixes_serve_queries_rules_and_dumps_and_are_kept() {
    let mut server = Server::on_disk();
    let model = file(&server.directory, "model.ttl", MODEL);
    assert_mentions(
        command(&server, &["load", &model]).stderr,
        &["kind: site:", "--prefixes"],
    );
    assert_eq!(listed(&server)["kind"], Value::Null);
    let adoption = command(&server, &["load", "--prefixes", &model]);
    assert_mentions(&adoption.stderr, &["ex: stays <http://example.org/>"]);
    assert_mentions(adoption.success(), &["adopted kind: site:"]);
    assert_eq!(command(&server, &["load", &model]).stderr, "");

    server.process.kill();
    server.start_again();
    let query = ["query", "SELECT ?s { ?s a kind:Thermometer }"];
    assert_eq!(command(&server, &query).success(), "?s\nsite:t1\n");
    let dump = command(&server, &["dump", "--format", "ttl"]).success();
    assert_mentions(dump, &["site:t1 a kind:Thermometer"]);
    server.deploy(
        "kp",
        r#"maintain(S,"ex:warm",true) :- "rdf:type"(S,"kind:Thermometer")."#,
    );
    assert_eq!(server.settled("ex:warm"), ["t1 true"]);

    let backup = server.directory.path().join("backup");
    command(&server, &["backup", backup.to_str().unwrap()]).success();
    let restored = Server::in_memory();
    command(&restored, &["restore", backup.to_str().unwrap()]).success();
    assert_eq!(listed(&restored)["site"], "urn:site#");
}

#[test]
fn only_an_admin_changes_prefixes_and_a_refused_upload_changes_none() {
    let guarded = Guarded::start(&[]);
    let manager = guarded.token("boss", "manage");
    let model = file(&guarded.server.directory, "model.ttl", MODEL);
    let broken = file(
        &guarded.server.directory,
        "broken.ttl",
        format!("{MODEL} site:t2"),
    );
    let refusal = guarded.command(&manager, &["load", "--prefixes", &model]);
    assert_mentions(refusal.failure(), &["adopting prefixes", "admin"]);
    guarded
        .command(&manager, &["prefix", "set", "kind", "urn:kind#"])
        .failure();
    guarded
        .command(&guarded.admin, &["load", "--prefixes", &broken])
        .failure();
    let (_, space) = guarded.call(&manager, "GET", "/v1/spaces/default", "");
    assert_eq!(space["assertions"], 0);
    assert_eq!(space["prefixes"]["kind"], Value::Null);
}

#[test]
fn changes_of_prefixes_at_the_same_time_all_count() {
    let server = Server::on_disk();
    std::thread::scope(|scope| {
        for number in 0..16 {
            let change = json!({"prefixes": {format!("p{number}"): "urn:p#"}});
            let server = &server;
            scope.spawn(move || server.ok("POST", "/prefixes", change.to_string()));
        }
    });
    let prefixes = listed(&server);
    assert!(
        (0..16).all(|number| prefixes[format!("p{number}")] == "urn:p#"),
        "{prefixes}"
    );
}

#[test]
fn prefixes_and_spaces_are_listed_and_changed() {
    let mut server = Server::in_memory();
    assert_eq!(
        command(&server, &["space", "create", "home"]).success(),
        "created home\n"
    );
    server.space = "home".into();
    let liitu = |words: &str| command(&server, &Vec::from_iter(words.split(' ')));
    liitu("prefix set car: <urn:car#>").success();
    liitu("prefix set ex urn:mine#").success();
    assert_eq!(
        liitu("space create home").success(),
        "home exists already\n"
    );
    assert_mentions(
        liitu("prefix list").success(),
        &["car:    urn:car#", "urn:mine#"],
    );
    liitu("prefix remove ex").success();
    liitu("prefix remove car").success();
    assert_eq!(listed(&server)["ex"], "http://example.org/");
    assert_mentions(liitu("prefix remove car").failure(), &["no prefix"]);
    assert_mentions(liitu("prefix remove rdf").failure(), &["standard"]);
    assert_mentions(liitu("prefix set rdf urn:x").failure(), &["always means"]);
    assert_mentions(liitu("prefix set car nowhere").failure(), &["not an IRI"]);

    server.insert(json!([["ex:a", "ex:b", 1]]));
    let table = "NAME     SEQ  ASSERTIONS\ndefault  0    0\nhome     1    1\n";
    assert_eq!(liitu("space list").success(), table);
    assert_eq!(liitu("space delete home").success(), "deleted home\n");
    assert_mentions(liitu("space delete home").failure(), &["home"]);
    assert_mentions(liitu("space delete default").failure(), &["always exists"]);
}

#[test]
fn solve_adopts_prefixes_for_its_rules_and_later_tables() {
    let folder = tempfile::TempDir::new().unwrap();
    let rules = r#"found(S) :- "rdf:type"(S,"kind:Thermometer"), S != "ex:t3". #show found/1."#;
    let rules = file(&folder, "rules.lp", rules);
    let table = "id,a\nt2,kind:Thermometer\nex:t3,kind:Thermometer";
    let table = file(&folder, "points.csv", table);
    let solve = |flags: &[&str]| {
        let files = ["solve", &rules, "--data", "-", "--data", &table];
        let arguments = [&files[..], &["--namespace", "site:"], flags].concat();
        run(liitu(&arguments), MODEL)
    };
    assert_mentions(solve(&[]).failure(), &["prefix site", "--prefixes"]);
    let adopting = solve(&["--prefixes"]);
    assert_mentions(&adopting.stderr, &["ex: stays"]);
    let answer = adopting.success();
    assert_mentions(&answer, &["found(<urn:site#t1>)", "found(<urn:site#t2>)"]);
    assert_eq!(answer.matches("found").count(), 2, "{answer}");
}

#[test]
fn a_base_and_a_namespace_may_have_a_prefix() {
    let server = Server::in_memory();
    let set = |name, namespace| command(&server, &["prefix", "set", name, namespace]).success();
    assert_eq!(set("a", "ex:a/"), "a: is <http://example.org/a/>\n");
    assert_eq!(set("b", "<ex:b/>"), "b: is <ex:b/>\n");
    for _ in 0..2 {
        assert_eq!(set("tag", "tag:x,2026:"), "tag: is <tag:x,2026:>\n");
    }
    let plan = file(&server.directory, "plan.ttl", "<hall> <urn:p> 1 .");
    let arguments = ["load", &plan, "--base", "a:", "--graph", "default"];
    command(&server, &arguments).success();
    let dump = super::take_dump(&server);
    assert_mentions(dump, &["<http://example.org/a/hall>"]);
}
