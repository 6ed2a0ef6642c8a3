//! Runs the commands of docs/guides/tutorial.md, and compares the replies with those on the page.

use std::process::Command;

use serde_json::Value;

use crate::support::harness::{ROOT, Server, run};

/// Whether `shown` is `actual` with some fields of its objects left out.
fn abridges(shown: &Value, actual: &Value) -> bool {
    match (shown, actual) {
        (Value::Object(shown), Value::Object(actual)) => shown
            .iter()
            .all(|(name, field)| actual.get(name).is_some_and(|it| abridges(field, it))),
        (Value::Array(shown), Value::Array(actual)) => {
            let mut pairs = shown.iter().zip(actual);
            shown.len() == actual.len() && pairs.all(|(shown, actual)| abridges(shown, actual))
        }
        _ => shown == actual,
    }
}

#[test]
fn the_tutorial_goes_as_its_page_says() {
    let page = std::fs::read_to_string(format!("{ROOT}/docs/guides/tutorial.md")).unwrap();
    let fenced = page.split("```").skip(1).step_by(2);
    let blocks: Vec<_> = fenced.map(|it| it.split_once('\n').unwrap()).collect();
    let (start, steps) = blocks.split_first().unwrap();
    let arguments: Vec<&str> = start.1.split_whitespace().skip(1).collect();
    let mut server = Server::from_command(&arguments);
    server.space = "home".into();
    assert!(steps.len() >= 20, "the page has lost its steps");

    let mut variables = String::new();
    for step in steps.chunks(2) {
        let [("sh", commands), ("json", shown)] = step else {
            panic!("this is not a command and its reply: {step:?}");
        };
        let commands = commands.replace("http://127.0.0.1:7420", &server.url);
        let mut shell = Command::new("sh");
        shell.args(["-ec", &format!("{variables}{commands}")]);
        shell.env("no_proxy", "*");
        let reply = run(shell, "").success();
        let [shown, actual] = [shown, reply.as_str()].map(|it| it.parse::<Value>().unwrap());
        assert!(abridges(&shown, &actual), "{commands}gave {actual:#}");

        let assignments = commands.lines().filter(|line| line.starts_with("S="));
        variables.extend(assignments.map(|line| format!("{line}\n")));
        // A reader is slower than a KP.
        server.settle();
    }
}
