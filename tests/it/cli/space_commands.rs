//! `serve`, `demo`, `load` and `kp` on the command line.

use serde_json::Value;

use crate::support::harness::{NONE, Server, assert_mentions, file, liitu, run};

#[test]
fn the_demo_tells_the_story() {
    let output = run(liitu(&["demo"]), "").success();
    let (story, explanation) = output.split_once("\n\n").unwrap();
    let reasons = [
        r#"i("ex:phone-speaker","wp1:commits","ex:music")"#,
        "chosen under",
        "stated by passenger in commit 2",
        "stated by phone in commit 1",
    ];
    assert_mentions(explanation, &reasons);
    let lines: Vec<_> = story
        .lines()
        .map(|line| line["commit 12  ".len()..].trim())
        .collect();
    let expected = [
        "phone joins with phone keypad (quality 1) and phone speaker (quality 1)",
        "music (priority 1) asks for AcousticModalityCapability and KeypadInputCapability",
        "-> music runs on phone keypad and phone speaker",
        "car joins with car speakers (quality 5) and wheel buttons (quality 5)",
        "-> music runs on car speakers and wheel buttons",
        "message (priority 5) asks for car speakers",
        "-> message runs on car speakers",
        "-> music waits",
        "message ends",
        "-> music runs on car speakers and wheel buttons",
        r#"passenger shares prefers("ex:music","ex:phone-keypad",1)."#,
        "-> music runs on car speakers and phone keypad",
        r#"advertiser shares i("ex:advert","wp1:priority",9)."#,
        "-> guest-advertiser is rejected: a guest cannot act, and it derives i/3",
        "car disconnects",
        "-> music runs on phone keypad and phone speaker",
    ];
    assert_eq!(lines, expected);
}

#[test]
fn the_demo_can_stay_up() {
    let mut server = Server::from_command(&["demo", "--serve"]);
    server.await_pairs(
        "wp1:commits",
        &["phone-keypad music", "phone-speaker music"],
    );
    assert_eq!(server.kp("allocator")["programs"][0], "std:allocator");
    assert!(server.process.terminate().success());
}

#[test]
fn serve_says_why_it_cannot_start() {
    let server = Server::in_memory();
    let taken = run(
        liitu(&["serve", "--memory", "--bind", server.address()]),
        "",
    );
    assert_mentions(taken.failure(), &["cannot listen on", server.address()]);
    assert_eq!(
        run(liitu(&["serve", "--memory", "--data", "x"]), "").code,
        Some(2)
    );
}

#[test]
fn the_example_runs_as_its_readme_says() {
    let server = Server::on_disk();
    let liitu = |arguments: &[&str]| run(server.command(arguments), "").success();
    let loaded = liitu(&["load", "examples/cooling/rooms.ttl"]);
    assert_eq!(
        loaded,
        "examples/cooling/rooms.ttl: 6 new triples, commit 1\n"
    );
    let deployed = liitu(&["kp", "deploy", "cooling", "examples/cooling/cooling.lp"]);
    assert_eq!(deployed, "deployed cooling\n");
    assert_eq!(server.pairs("ex:cooling"), ["kitchen true"]);

    server.settle();
    let table = "NAME     STATE  SEQ  STEPS  CONFLICTS  PROGRAMS  ERROR\n\
                 cooling  idle   3    1      0          cooling\n";
    assert_eq!(liitu(&["kp", "list"]), table);
    let listing: Value = serde_json::from_str(&liitu(&["kp", "list", "--format", "json"])).unwrap();
    assert_eq!(listing["kps"][0], server.kp("cooling"));

    server.set("ex:study", "ex:celsius", 24);
    assert_eq!(server.settled("ex:cooling"), ["kitchen true", "study true"]);
    assert_eq!(liitu(&["kp", "remove", "cooling"]), "removed cooling\n");
    assert_eq!(server.pairs("ex:cooling"), NONE);
}

#[test]
fn the_ontologies_load_and_describe_every_term_of_the_allocator() {
    let server = Server::in_memory();
    for name in ["core", "dcs", "rule", "wp1"] {
        run(
            server.command(&["load", &format!("ontologies/{name}.ttl")]),
            "",
        )
        .success();
    }
    let rules = server.ok("GET", "/programs/std:allocator", "");
    let terms = rules
        .as_str()
        .unwrap()
        .split('"')
        .filter(|it| it.starts_with("wp1:"));
    let described = terms.map(|term| (term, server.triples(&format!("s={term}&p=rdfs:comment"))));
    let described: Vec<_> = described.collect();
    assert!(described.len() > 10);
    for (term, comments) in described {
        assert_eq!(comments.len(), 1, "{term}");
    }
}

#[test]
fn load_takes_datasets_and_graphs_and_refuses_a_broken_file_whole() {
    let server = Server::in_memory();
    let load = |arguments: &[&str], input: &str| {
        run(server.command(&[&["load"], arguments].concat()), input)
    };
    let dataset = file(
        &server.directory,
        "DATA.NQ",
        "<urn:a> <urn:p> <urn:b> <urn:g> .",
    );
    load(&[&dataset], "").success();
    load(&["-", "--graph", "urn:g"], "<urn:a> <urn:p> <urn:c> .").success();
    assert_eq!(server.triples("g=urn:g").len(), 2);

    let broken = load(&["-"], "<urn:a> <urn:p> 1 .\n<urn:a> <urn:p> .").failure();
    assert_mentions(broken, &["was not loaded", "line 2"]);
    assert_mentions(load(&["Cargo.toml"], "").failure(), &["--rdf-format"]);
    assert_mentions(
        load(&["absent.ttl"], "").failure(),
        &["cannot read absent.ttl"],
    );
    assert_mentions(
        load(&[&dataset, "--space", "absent"], "").failure(),
        &["absent"],
    );
    assert_eq!(server.seq(), 2);
}

#[test]
fn load_reads_windows_1252_with_a_warning() {
    let server = Server::in_memory();
    let output = run(
        server.command(&["load", "-"]),
        b"<urn:a> <urn:p> \"s\xe4\xe4\" .",
    );
    assert_mentions(&output.stderr, &["warning", "Windows-1252"]);
    assert_eq!(server.pairs("urn:p"), ["urn:a \"sää\""]);
}

#[test]
fn deploy_refuses_what_is_wrong_before_it_stores_anything() {
    let server = Server::in_memory();
    let deploy = |arguments: &[&str]| {
        run(
            server.command(&[&["kp", "deploy", "kp"], arguments].concat()),
            "",
        )
    };
    let good = file(&server.directory, "good.lp", "a.");
    let unsafe_rule = file(&server.directory, "bad.lp", "a.\np(X) :- a.");
    assert_mentions(
        deploy(&[&good, &unsafe_rule]).failure(),
        &["bad.lp:2:3", "2 | p(X) :- a."],
    );
    assert_mentions(deploy(&[&good, "absent"]).failure(), &["absent is neither"]);
    assert_mentions(
        deploy(&[&good, "--timeout", "0"]).failure(),
        &["budget.seconds"],
    );
    assert_eq!(server.seq(), 0);

    let contradiction = file(&server.directory, "no.lp", ":- a.");
    assert_mentions(
        deploy(&[&good, &contradiction]).failure(),
        &["kp is deployed", "no answer set"],
    );
}

#[test]
fn a_server_that_is_gone_is_named() {
    let mut server = Server::in_memory();
    server.process.kill();
    for arguments in [&["kp", "list"][..], &["kp", "run", "kp", "std:allocator"]] {
        assert_mentions(
            run(server.command(arguments), "").failure(),
            &[server.address()],
        );
    }
}

#[test]
fn set_replaces_the_publishers_earlier_value() {
    let server = Server::in_memory();
    let set = |words: &[&str]| run(server.command(&[&["set", "ex:hall"], words].concat()), "");
    set(&["ex:celsius", "21.5"]).success();
    let receipt = set(&["ex:celsius", "-3"]).success();
    assert_eq!(receipt, "1 inserted, 1 deleted, commit 2\n");
    set(&["ex:celsius", "7", "--publisher", "other"]).success();
    set(&["ex:celsius", "8", "--graph", "ex:plan"]).success();
    assert_eq!(server.pairs("ex:celsius"), ["hall -3", "hall 7"]);

    let receipt = set(&["ex:mode", "\"away\"", "--ttl", "0.05", "--format", "json"]).success();
    assert_eq!(receipt.parse::<Value>().unwrap()["inserted"], 1);
    server.await_pairs("ex:mode", &[]);
    assert_mentions(
        set(&["ex:celsius", "any"]).failure(),
        &["the object", "one term"],
    );
}
