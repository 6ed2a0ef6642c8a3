//! `&rdf` over named graphs, other spaces and files, and the external sources of Rust users.

use std::io::ErrorKind;
use std::net::TcpListener;
use std::sync::Arc;

use liitu_asp::{
    Answers, Declaration, Domain, ExternalSource, ExternalSources, Parameter, ParseOptions,
    Program, Query, SourceError, Symbol,
};
use liitu_kp_runtime::{GuestSources, Kp, Limits, ProgramName, Spec, kp_name};
use liitu_protocol::{Blackboard, Client};
use serde_json::{Value, json};

use crate::support::answers::{all_answers, assert_round_trip, lines_without};
use crate::support::harness::{
    NONE, Process, Server, assert_mentions, eventually, file, liitu, run,
};

const FRIENDS: &str = "examples/friends/friends.lp";
const PAGES: &str = "examples/friends/pages.trig";
const ME: &str = "examples/friends/me.ttl";

fn copying(source: &str) -> String {
    format!(r#"maintain(S,"ex:copy",O) :- &rdf[{source}](S,"ex:value",O)."#)
}

fn serving(options: &[&str]) -> Server {
    Server::from_command(&[&["serve", "--memory"], options].concat())
}

/// Does something in another space of the server, which is made if it is not there.
fn in_space(server: &mut Server, space: &str, action: impl FnOnce(&Server)) {
    server.space = space.into();
    server.call("PUT", "", "");
    action(server);
    server.space = "default".into();
}

#[track_caller]
fn await_status(server: &Server, field: &str, part: &str) {
    eventually(|| match server.kp("copy") {
        kp if kp[field].to_string().contains(part) => Ok(()),
        kp => Err(kp.to_string()),
    });
}

#[test]
fn solve_finds_the_friends_of_friends_on_trusted_pages() {
    let options = ["--data", PAGES, "--rdf-source", &format!("me={ME}")];
    let answers = all_answers(&[&[FRIENDS], &options[..]].concat(), "");
    let pairs = [("a", "b"), ("a", "c"), ("b", "c")];
    let atoms = pairs.map(|(one, other)| format!(r#"connected("ex:{one}","ex:{other}")"#));
    assert_eq!(lines_without("#", &answers), [atoms.join(" ")]);
    assert_round_trip(FRIENDS, &options);
    run(liitu(&["check", FRIENDS]), "").success();

    let unread = "n(N) :- N = #count { S,P,O : triple(S,P,O) }. #show n/1.";
    assert_eq!(lines_without("#", &all_answers(&options, unread)), ["n(0)"]);
}

#[test]
fn a_kp_follows_the_friends_in_its_graphs_and_in_another_space() {
    for is_hosted in [true, false] {
        let source = ["--rdf-source", "me=mine"];
        let mut server = serving(if is_hosted { &source } else { &[] });
        in_space(&mut server, "mine", |mine| {
            run(mine.command(&["load", ME]), "").success();
        });
        run(server.command(&["load", PAGES]), "").success();
        let mut command = server.command(&["kp", if is_hosted { "deploy" } else { "run" }]);
        command.args(["friends", FRIENDS]);
        command.args(if is_hosted { &[][..] } else { &source });
        let _kp = Process::spawn(command);
        server.await_pairs("ex:connected", &["a b", "a c", "b c"]);

        in_space(&mut server, "mine", |mine| {
            mine.set("ex:c", "ex:trusts", "ex:page-c");
        });
        server.await_pairs("ex:connected", &["a b", "a c", "a d", "b c", "b d", "c d"]);
        server.delete(json!([[null, null, null, "ex:page-b"]]));
        server.await_pairs("ex:connected", &["a b"]);
    }
}

#[test]
fn a_graph_is_read_apart_from_the_others_and_is_in_the_condition() {
    let server = Server::in_memory();
    server.deploy("copy", &copying(r#""ex:g""#));
    server.insert(json!([
        ["ex:a", "ex:value", 1, "ex:g"],
        ["ex:b", "ex:value", 2, "ex:h"],
        ["ex:c", "ex:value", 3]
    ]));
    assert_eq!(server.settled("ex:copy"), ["a 1"]);
    assert_eq!(server.kp("copy")["warnings"], json!([]));

    // The step takes long enough that the graph changes under it, and then it must not commit.
    let slow = r#"busy(N) :- &rdf["ex:g"](_,"ex:value",V), N = #count { X,Y : X = 1..400, Y = 1..400, X+Y != V }.
        i("ex:a","ex:saw",V) :- busy(_), &rdf["ex:g"](_,"ex:value",V)."#;
    server.deploy("slow", slow);
    server.settle();
    let mut value = 1;
    eventually(|| {
        value += 1;
        let old = json!([null, "ex:value", null, "ex:g"]);
        let new = json!(["ex:a", "ex:value", value, "ex:g"]);
        server.transact_as("device", json!({"delete": [old], "insert": [new]}));
        match server.kp("slow") {
            kp if kp["conflicts"] == 0 => Err(kp.to_string()),
            _ => Ok(()),
        }
    });
    assert_eq!(server.settled("ex:copy"), [format!("a {value}")]);
}

#[test]
fn previews_and_dry_runs_read_graphs_and_sources() {
    let mut server = serving(&["--rdf-source", "near=lobby"]);
    in_space(&mut server, "lobby", |lobby| {
        _ = lobby.set("ex:a", "ex:value", 1)
    });
    server.insert(json!([
        ["ex:b", "ex:value", 2, "ex:g"],
        ["ex:c", "ex:value", 3]
    ]));
    let rules = copying("_");
    let request = json!({"programs": ["p"], "draft": {"program": "p", "text": rules}});
    let preview = server.ok("POST", "/kps/copy/preview", request.to_string());
    let values = preview["maintain"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| &it[2]);
    assert_eq!(Vec::from_iter(values), [1, 2]);

    let mut command = server.command(&["kp", "run", "copy", "-", "--dry-run", "--format", "json"]);
    command.args(["--rdf-source", "near=lobby"]);
    let dry: Value = serde_json::from_str(&run(command, rules).success()).unwrap();
    assert_eq!(dry["maintain"], preview["maintain"]);
    assert_eq!(server.pairs("ex:copy"), NONE);
}

#[test]
fn a_kp_waits_for_a_source_that_it_has_never_read_and_outlasts_one_that_goes() {
    let mut server = serving(&["--rdf-source", "near=lobby"]);
    let absent = r#"i("ex:a","ex:missing",true) :- not &rdf["near"]("ex:a","ex:value",_)."#;
    server.deploy("copy", &(copying(r#""near""#) + absent));
    await_status(&server, "error", "no space lobby");
    assert_eq!(server.pairs("ex:missing"), NONE);

    in_space(&mut server, "lobby", |lobby| {
        _ = lobby.set("ex:a", "ex:value", 1)
    });
    server.await_pairs("ex:copy", &["a 1"]);
    in_space(&mut server, "lobby", |lobby| {
        drop(lobby.ok("DELETE", "", ""))
    });
    await_status(&server, "warnings", "goes on with what it last read");
    assert_eq!(server.settled("ex:copy"), ["a 1"]);

    in_space(&mut server, "lobby", |lobby| {
        _ = lobby.set("ex:b", "ex:value", 2)
    });
    server.await_pairs("ex:copy", &["b 2"]);
    await_status(&server, "warnings", "[]");
}

#[test]
fn a_source_on_another_server_is_followed_across_its_restart() {
    let mut far = Server::on_disk();
    far.set("ex:a", "ex:value", 1);
    let source = format!("far={}/v1/spaces/default", far.url);
    let mut server = serving(&["--rdf-source", &source]);
    server.deploy("copy", &copying(r#""far""#));
    server.await_pairs("ex:copy", &["a 1"]);
    far.process.kill();
    assert_eq!(server.settled("ex:copy"), ["a 1"]);
    far.start_again();
    for value in 2..=50 {
        far.set("ex:a", "ex:value", value);
    }
    server.await_pairs("ex:copy", &["a 50"]);
    far.process.kill();
    assert!(server.process.terminate().success());
}

#[test]
fn no_rule_opens_an_address_or_a_file_or_reads_a_guest_source() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let url = format!(
        "http://{}/v1/spaces/default",
        listener.local_addr().unwrap()
    );
    let mut server = serving(&["--guest-source", "near=lobby"]);
    in_space(&mut server, "lobby", |lobby| {
        _ = lobby.set("ex:a", "ex:value", 1)
    });
    let path = file(
        &server.directory,
        "data.ttl",
        "<urn:a> <http://example.org/value> 1 .",
    );

    let strings = [&*url, &path, "near", "lobby"].map(|text| format!("{text:?}"));
    let iris = [format!("<{url}>"), format!("<file://{path}>")];
    for source in strings.iter().chain(&iris) {
        let worked_out = format!(
            "place({source}). {}",
            copying("P").replace(":-", ":- place(P),")
        );
        for (rules, warns) in [(copying(source), true), (worked_out, false)] {
            let solved = run(liitu(&["solve", "-"]), &rules);
            let deployed = run(server.command(&["kp", "deploy", "copy", "-"]), &rules);
            assert_eq!(server.settled("ex:copy"), NONE);
            for output in [solved, deployed] {
                if warns {
                    assert_mentions(&output.stderr, &["`&rdf`", "nothing in", source]);
                }
                assert!(!output.success().contains("maintain("));
            }
        }
    }
    assert_eq!(listener.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn a_guest_reads_the_graphs_of_the_space_but_no_program_and_no_other_space() {
    let mut server = serving(&["--rdf-source", "near=lobby"]);
    in_space(&mut server, "lobby", |lobby| {
        _ = lobby.set("ex:a", "ex:value", 1)
    });
    let host = r#"maintain(G,"ex:seenBy",Who) :- says(Who,saw(G)). own(S) :- &rdf["near"](S,_,_)."#;
    server.ok("PUT", "/programs/host", host);
    let budget = json!({"guest_seconds": 60});
    server.define(
        "host",
        json!({"programs": ["host"], "guests": ["*"], "budget": budget}),
    );
    server.share("anna", "any", "saw(G) :- &rdf[G](_,_,_).");
    server.share("eve", "far", r#"saw("ex:far") :- &rdf["near"](_,_,_)."#);
    server.share(
        "eve",
        "rules",
        r#"saw("ex:rules") :- &rdf[<urn:liitu:program:host>](_,_,_)."#,
    );
    server.settle();
    server.insert(json!([["ex:b", "ex:value", 2, "ex:g"]]));
    assert_eq!(server.settled("ex:seenBy"), [r#"g "anna""#]);
    let rejected = server.kp("host")["rejected"].clone();
    assert_eq!(rejected.as_array().unwrap().len(), 2);
    assert_mentions(&rejected[0]["reason"], &["a guest's `&rdf`", "near"]);
    assert_mentions(&rejected[1]["reason"], &["urn:liitu:program:host"]);

    let spec = json!({"programs": ["host"], "guests": ["near/*"]});
    assert_eq!(server.call("PUT", "/kps/other", spec.to_string()).0, 422);
}

#[test]
fn what_rdf_reads_is_under_policies_and_passes_its_regions_on() {
    for (source, space) in [(r#""ex:g""#, "default"), (r#""near""#, "lobby")] {
        let mut server = serving(&["--rdf-source", "near=lobby"]);
        in_space(&mut server, "lobby", |_| {});
        server.deploy("copy", &copying(source));
        let limited = copying(source).replace("ex:copy", "ex:limited");
        server.ok(
            "PUT",
            "/programs/limited",
            format!("%@tag whitelist(\"EUR\")\n{limited}"),
        );
        server.define(
            "limited",
            json!({"programs": ["limited"], "policies": ["std:whitelist"]}),
        );
        server.settle();
        in_space(&mut server, space, |there| {
            for (subject, region) in [("ex:b", "USA"), ("ex:a", "EUR")] {
                let triples = json!([[subject, "ex:value", 1], [subject, "ex:value", 1, "ex:g"]]);
                let triple = &triples[usize::from(space == "default")];
                there.transact_as(
                    "device",
                    json!({"insert": [triple], "tags": {"prov": region}}),
                );
            }
        });
        server.await_pairs("ex:copy", &["a 1", "b 1"]);
        server.await_pairs("ex:limited", &["a 1"]);
        let report = server.ok("GET", "/explain?s=ex:b&p=ex:copy&o=1", "");
        assert_eq!(report["assertions"][0]["tags"], json!({"prov": ["USA"]}));
    }
}

/// `&floor_of[Room](Floor)`: room 412 is on floor 4.
struct FloorOf;

impl ExternalSource for FloorOf {
    fn declaration(&self) -> Declaration {
        Declaration::new(
            "floor_of",
            [Parameter::Input, Parameter::Output(Domain::Open)],
        )
    }

    fn evaluate(&self, query: &Query<'_>, answers: &mut Answers<'_>) -> Result<(), SourceError> {
        match query.term(0) {
            Some(Symbol::Integer(room)) => answers.add([Symbol::Integer(room / 100)]),
            _ => Err(SourceError::failed("the plans have no such room")),
        }
    }
}

#[test]
fn a_rust_user_gives_a_kp_an_external_source() {
    let server = Server::in_memory();
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let space = "default".parse().unwrap();
    let joining = Client::connect(&server.url, &space, kp_name("floors").unwrap());
    let blackboard = Arc::new(runtime.block_on(joining).unwrap().blocking());
    let rules = r#"maintain(S,"ex:floor",F) :- "ex:room"(S,R), &floor_of[R](F)."#;
    let program = Program::parse("floors", rules, &ParseOptions::default()).unwrap();
    let name: ProgramName = "floors".parse().unwrap();
    blackboard
        .transact(name.replace(Some(&program)).unwrap())
        .unwrap();

    let mut external = ExternalSources::default();
    external.add(FloorOf).unwrap();
    let sources = GuestSources::default().with_external_sources(external);
    let spec = Spec::new(vec![name], Limits::default()).unwrap();
    let kp = Kp::start(blackboard, spec, &sources, None).unwrap();
    server.set("ex:anna", "ex:room", 412);
    server.await_pairs("ex:floor", &["anna 4"]);

    server.set("ex:anna", "ex:room", true);
    let error = eventually(|| kp.status().error.ok_or("at work".into()));
    assert_mentions(error, &["floor_of", "the plans have no such room"]);
    server.define("hosted", json!({"programs": ["floors"]}));
    assert_mentions(
        &server.rest()[0]["error"],
        &["no external source `&floor_of`"],
    );
}
