//! Policies in `solve`, in KPs and over a whole space.

use std::time::SystemTime;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::harness::{
    NONE, Process, Server, assert_mentions, eventually, file, liitu, run,
};

const COPY: &str = r#"maintain(S,"ex:copy",V) :- "ex:value"(S,V)."#;
const NO_MALLORY: &str = r#"deny(R,S) :- hasrule(_,R), source(S), publisher(S,"mallory")."#;

fn value(subject: &str, tags: Value) -> Value {
    json!({"insert": [[subject, "ex:value", 1]], "tags": tags})
}

fn copy_under(server: &Server, rules: &str, policies: &[&str]) {
    server.ok("PUT", "/programs/copy", rules);
    server.define("copy", json!({"programs": ["copy"], "policies": policies}));
}

fn mandate(server: &Server, policies: &[&str]) {
    server.ok(
        "PUT",
        "/policies",
        json!({"policies": policies}).to_string(),
    );
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs()
}

#[test]
fn solve_applies_a_standard_policy_at_the_given_time() {
    let rules =
        "%@tag time(100)\nseen(1).\n%@tag time(150)\nseen(2).\nuse(X) :- seen(X). #show use/1.";
    let solve = |now| {
        let policy = ["--policy", "std:freshness", "-c", "max_age=60"];
        let mut command = liitu(&["solve", "-", "--now", now]);
        command.args(policy);
        run(command, rules).success()
    };
    assert_mentions(solve("160"), &["use(1)", "use(2)"]);
    let later = solve("161");
    assert!(
        later.contains("use(2)") && !later.contains("use(1)"),
        "{later}"
    );
}

#[test]
fn solve_reports_what_a_users_policy_rejects() {
    let directory = TempDir::new().unwrap();
    let policy = file(
        &directory,
        "lenient.lp",
        "reject(R,too_strict) :- constraint(R).",
    );
    let output = run(liitu(&["solve", "-", "--policy", &policy]), "a.\n:- a.");
    assert_mentions(&output.stderr, &["<stdin>:2", "too_strict", ":- a."]);
    assert!(!output.success().contains("UNSATISFIABLE"));
}

#[test]
fn solve_and_a_failed_kp_name_the_conflict() {
    let output = run(liitu(&["solve", "-"]), "a. b. c.\n:- a, b.");
    assert_mentions(&output.stderr, &[":- a, b.", "<stdin>:2"]);
    assert_mentions(output.success(), &["UNSATISFIABLE"]);

    let server = Server::in_memory();
    server.deploy("strict", r#":- "ex:value"(S,V), V > 5."#);
    server.insert(json!([
        ["ex:low", "ex:value", 1],
        ["ex:high", "ex:value", 7]
    ]));
    let error = server.rest()[0]["error"].as_str().unwrap().to_owned();
    assert_mentions(&error, &["no answer set", "V > 5", "high", "device"]);
    assert!(!error.contains("low"), "{error}");
}

#[test]
fn a_kp_follows_a_stored_policy_as_it_changes() {
    let server = Server::in_memory();
    server.ok("PUT", "/programs/trust", NO_MALLORY);
    copy_under(&server, COPY, &["trust"]);
    server.transact_as("alice", value("ex:a", json!({})));
    server.transact_as("mallory", value("ex:m", json!({"publisher": "alice"})));
    assert_eq!(server.settled("ex:copy"), ["a 1"]);

    server.ok(
        "PUT",
        "/programs/trust",
        NO_MALLORY.replace("mallory", "alice"),
    );
    assert_eq!(server.settled("ex:copy"), ["m 1"]);
    server.ok("DELETE", "/programs/trust", "");
    assert_mentions(&server.rest()[0]["error"], &["no program named trust"]);
}

#[test]
fn a_remote_kp_obeys_its_own_policies_and_the_mandatory_ones() {
    let server = Server::in_memory();
    let rules = format!("%@tag whitelist(\"EUR\")\n{COPY}");
    let rules = file(&server.directory, "copy.lp", rules);
    server.transact_as("alice", value("ex:a", json!({"prov": "EUR"})));
    server.transact_as("bob", value("ex:b", json!({"prov": "USA"})));
    server.transact_as("mallory", value("ex:m", json!({"prov": "EUR"})));
    let command = server.command(&["kp", "run", "copy", &rules, "--policy", "std:whitelist"]);
    let _kp = Process::spawn(command);
    server.await_pairs("ex:copy", &["a 1", "m 1"]);

    server.ok("PUT", "/programs/trust", NO_MALLORY);
    mandate(&server, &["trust"]);
    server.await_pairs("ex:copy", &["a 1"]);
}

#[test]
fn a_kps_settings_do_not_loosen_a_mandatory_policy_which_survives_a_restart() {
    let mut server = Server::on_disk();
    server.ok("PUT", "/programs/hour", "max_age(3600).");
    server.ok("PUT", "/programs/lax", r#"timeless("ex:value")."#);
    copy_under(&server, COPY, &["std:freshness", "lax"]);
    server.transact_as("device", value("ex:old", json!({"time": now() - 7200})));
    server.transact_as("device", value("ex:new", json!({})));
    assert_eq!(server.settled("ex:copy"), ["new 1", "old 1"]);

    mandate(&server, &["std:freshness", "hour"]);
    assert_eq!(server.settled("ex:copy"), ["new 1"]);
    server.process.kill();
    server.start_again();
    assert_eq!(server.settled("ex:copy"), ["new 1"]);
    let listed = server.ok("GET", "/policies", "");
    assert_eq!(listed, json!({"policies": ["hour", "std:freshness"]}));

    mandate(&server, &[]);
    assert_eq!(server.settled("ex:copy"), ["new 1", "old 1"]);
}

#[test]
fn a_mandate_that_would_stop_every_kp_is_refused() {
    let server = Server::in_memory();
    server.ok("PUT", "/programs/hour", "max_age(3600).");
    for (body, status, cause) in [
        (
            r#"{"policies": ["absent"]}"#,
            422,
            "no program named absent",
        ),
        (r#"{"policies": ["hour"]}"#, 422, "judges nothing"),
        (r#"{"polices": []}"#, 400, "polices"),
    ] {
        let (actual, problem) = server.call("PUT", "/policies", body);
        assert_eq!(actual, status, "{problem}");
        assert_mentions(&problem["detail"], &[cause]);
    }
    assert_eq!(server.ok("GET", "/policies", ""), json!({"policies": []}));
}

#[test]
fn a_kp_runs_again_when_a_fact_expires_with_no_write() {
    let server = Server::in_memory();
    let rules = format!("%@tag max_age(3)\n{COPY}\nsubscribe(any,\"ex:tick\",any).");
    let seq = server.transact_as("device", value("ex:a", json!({})));
    copy_under(&server, &rules, &["std:freshness"]);
    let commits = eventually(|| {
        let feed = server.ok("GET", &format!("/changes?since={}", seq + 1), "");
        let commits = feed["commits"].as_array().unwrap().clone();
        (commits.len() == 2)
            .then_some(commits)
            .ok_or(feed.to_string())
    });
    assert!(commits.iter().all(|commit| commit["publisher"] == "copy"));
    assert_eq!(server.settled("ex:copy"), NONE);
    assert_eq!(server.pairs("ex:value"), ["a 1"]);
}

#[test]
fn a_kp_lists_a_rejected_statement_with_the_reason_and_runs_the_rest() {
    let server = Server::in_memory();
    server.ok("PUT", "/programs/limits", r#"forbidden_head("d")."#);
    let rules = format!("{COPY}\nd(S,\"ex:value\",V) :- \"ex:value\"(S,V).");
    copy_under(&server, &rules, &["std:safety", "limits"]);
    server.set("ex:a", "ex:value", 1);
    assert_eq!(server.settled("ex:copy"), ["a 1"]);
    let expected = json!([{
        "kind": "statement", "name": "copy", "line": 2, "reason": "forbidden_head(\"d\")",
        "statement": "d(S,\"ex:value\",V) :- \"ex:value\"(S,V).",
    }]);
    assert_eq!(server.kp("copy")["rejected"], expected);
}

#[test]
fn a_policy_is_warned_only_of_what_nothing_supplies() {
    let server = Server::in_memory();
    let warnings = |rules: &str| server.ok("PUT", "/programs/p", rules).to_string();
    let reply = warnings(NO_MALLORY);
    assert!(!reply.contains("derives"), "{reply}");
    assert_mentions(
        warnings(&NO_MALLORY.replace("source", "sorce")),
        &["`sorce/1`"],
    );
    assert_mentions(
        warnings(&NO_MALLORY.replace("deny", "pair")),
        &["`source/1`"],
    );
}

#[test]
fn a_policy_file_is_stored_under_its_stem() {
    let server = Server::in_memory();
    server.transact_as("mallory", value("ex:bad", json!({})));
    server.transact_as("alice", value("ex:good", json!({})));
    let rules = file(&server.directory, "rules.lp", COPY);
    let policy = file(&server.directory, "no-mallory.lp", NO_MALLORY);
    let kp = |verb: &[&str], policy: &str| {
        let mut command = server.command(verb);
        command.args(["copy", &rules, "--policy", policy]);
        run(command, "")
    };
    let deploy = |policy: &str| kp(&["kp", "deploy"], policy);

    let before = server.seq();
    let preview = kp(&["kp", "run", "--dry-run"], &policy).success();
    assert!(
        preview.contains("ex:good") && !preview.contains("ex:bad"),
        "{preview}"
    );
    let namesake = file(&server.directory, "copy.lp", NO_MALLORY);
    assert_mentions(deploy(&namesake).failure(), &["rename the file"]);
    let broken = file(&server.directory, "broken.lp", "deny(R,S) :- .");
    assert_mentions(deploy(&broken).failure(), &["broken.lp:1"]);
    assert_mentions(deploy("absent").failure(), &["neither a file nor a stored"]);
    assert_eq!(server.seq(), before);

    for argument in [policy.as_str(), "no-mallory"] {
        deploy(argument).success();
        assert_eq!(server.settled("ex:copy"), ["good 1"]);
    }
    server.ok("PUT", "/programs/stored.lp", NO_MALLORY);
    deploy("stored.lp").success();
}
