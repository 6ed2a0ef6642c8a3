//! `liitu interop`.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::harness::{ROOT, assert_mentions, file, liitu, run};

fn example(name: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/examples/handshake/{name}")).unwrap()
}

fn check(first: &str, second: &str, options: &[&str]) -> Value {
    let directory = TempDir::new().unwrap();
    file(&directory, "a", first);
    file(&directory, "b", second);
    let mut command = liitu(&["interop", "a", "b", "--format", "json"]);
    command.args(options).current_dir(&directory);
    serde_json::from_str(&run(command, "").success()).unwrap()
}

fn undeclared(rules: &str) -> String {
    let lines = rules.lines().filter(|line| !line.starts_with("interface("));
    lines.collect::<Vec<_>>().join("\n")
}

fn unreceivable_wait() -> Value {
    json!([{"party": "b", "message": "wait/3", "receiver": "a", "after": [["connect_ack/3", "data/3"]]}])
}

#[test]
fn the_altered_server_sends_a_wait_that_cannot_be_received() {
    let found = check(&example("client.lp"), &example("slow-server.lp"), &[]);
    assert_eq!(found["unreceived"], unreceivable_wait());
    assert_eq!(
        (&found["unsent"], &found["stuck"]),
        (&json!([]), &json!([]))
    );
    assert_eq!(
        found["timelines"],
        json!({
            "a": [["connect/3", "connect_ack/3", "data/3"], ["data/3", "data_ack/3", "disconnect/3"]],
            "b": [["connect_ack/3", "data/3", "data_ack/3"], ["connect_ack/3", "data/3", "wait/3"]],
        })
    );
}

#[test]
fn the_example_reads_as_its_readme_says() {
    let interop = |server: &str, options: &[&str]| {
        let mut command = liitu(&["interop", "client.lp", server]);
        command
            .args(options)
            .current_dir(format!("{ROOT}/examples/handshake"));
        run(command, "")
    };
    assert_mentions(
        interop("server.lp", &["--strict"]).success(),
        &["No incompatibility found."],
    );
    assert_mentions(
        interop("slow-server.lp", &[]).success(),
        &[
            "slow-server.lp sends wait/3, which client.lp cannot receive\n  after connect_ack/3 and data/3",
        ],
    );
    interop("slow-server.lp", &["--strict"]).failure();
    assert_mentions(interop("missing.lp", &[]).failure(), &["missing.lp"]);
}

#[test]
fn the_interface_may_be_given_on_the_command_line_or_inferred() {
    let [client, server, slow] = ["client.lp", "server.lp", "slow-server.lp"].map(example);
    let [client, server, slow] = [client, server, slow].map(|rules| undeclared(&rules));
    let named = [
        "--interface",
        "connect,connect_ack,data,data_ack,wait,disconnect",
    ];
    for options in [&named[..], &[]] {
        let found = check(&client, &slow, options);
        assert_eq!(found["unreceived"], unreceivable_wait());
        assert_eq!(found["inferred"], options.is_empty());
        assert_eq!(check(&client, &server, options)["compatible"], true);
    }
}

#[test]
fn a_message_of_another_arity_is_expected_and_never_sent() {
    let found = check(r#"interface("ping"). ping(1)."#, "up :- ping(_,_).", &[]);
    assert_eq!(
        found["unsent"],
        json!([{"party": "b", "message": "ping/2"}])
    );
    assert_eq!(found["unreceived"][0]["message"], "ping/1");
}

#[test]
fn parties_that_wait_for_each_other_are_stuck() {
    let found = check("pay :- goods.", "ready :- pay. goods :- ready.", &[]);
    assert_eq!(
        found["stuck"],
        json!([{"party": "a", "message": "pay/0"}, {"party": "b", "message": "goods/0"}])
    );
    assert_eq!(
        check("pay.", "ready :- pay. goods :- ready.", &[])["compatible"],
        true
    );
}

#[test]
fn actions_send_properties_and_choices_and_aggregates_count() {
    let asker = r#"
        { i("ex:a","ex:asks",N) : N = 1..2 }.
        maintain("ex:a","ex:thanks",true) :- #count{ X : "ex:answers"(_,X) } > 0."#;
    let answerer = r#"i(S,"ex:answers",N) :- published(S,"ex:asks",N,_), not "ex:busy"(S,true)."#;
    let found = check(asker, answerer, &[]);
    assert_eq!(
        found["timelines"]["a"],
        json!([["ex:asks", "ex:answers", "ex:thanks"]])
    );
    assert_eq!(found["unreceived"].as_array().unwrap().len(), 1);
    assert_eq!(found["unreceived"][0]["message"], "ex:thanks");
    assert_eq!(
        found["unsent"],
        json!([{"party": "b", "message": "ex:busy"}])
    );

    let listener = format!("{answerer} heard(P) :- triple(_,P,_).");
    assert_eq!(check(asker, &listener, &[])["unreceived"], json!([]));
}
