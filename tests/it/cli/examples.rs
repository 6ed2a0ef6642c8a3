//! The rules and scenarios of the README, the cookbook and the guide to scenarios.

use std::fs;

use serde_json::json;
use tempfile::TempDir;

use crate::support::harness::{NONE, ROOT, Server, assert_mentions, file, liitu, run};

fn read(path: &str) -> String {
    fs::read_to_string(format!("{ROOT}/{path}")).unwrap()
}

/// The contents of a page's fenced blocks in one language.
fn blocks(path: &str, language: &str) -> Vec<String> {
    let page = read(path);
    let fenced = page.split("```").skip(1).step_by(2);
    let contents = fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'));
    contents.map(str::to_owned).collect()
}

/// A server that runs the README's first rule, and has had the README's transaction.
fn cooling_the_hall() -> Server {
    let server = Server::in_memory();
    server.deploy("cooling", &blocks("README.md", "prolog")[0]);
    let page = read("README.md");
    let (_, command) = page.split_once("/transactions -d '").unwrap();
    let (transaction, _) = command.split_once('\'').unwrap();
    server.transact_as("thermometer", transaction.parse().unwrap());
    assert_eq!(server.settled("ex:cooling"), ["hall true"]);
    server
}

#[test]
fn a_second_reading_ends_the_readmes_cooling() {
    for (publisher, operation) in [
        ("thermometer", "set"),
        ("thermometer", "insert"),
        ("another", "set"),
    ] {
        let server = cooling_the_hall();
        let reading = json!({operation: [["ex:hall", "ex:celsius", 20]]});
        server.transact_as(publisher, reading);
        assert_eq!(
            server.settled("ex:cooling"),
            NONE,
            "{publisher} {operation}"
        );
    }
}

#[test]
fn unavailable_is_not_warm_for_the_readmes_rule() {
    let server = cooling_the_hall();
    let reading = json!({"set": [["ex:hall", "ex:celsius", {"value": "unavailable"}]]});
    server.transact_as("thermometer", reading);
    assert_eq!(server.settled("ex:cooling"), NONE);
    assert_mentions(&server.kp("cooling")["rejected"], &["unavailable"]);
}

#[test]
fn every_scenario_of_the_examples_passes() {
    let report = run(liitu(&["test", "examples"]), "").success();
    assert_mentions(&report, &["examples/cooling/cooling.scenario"]);
    assert_eq!(report.matches("ok    examples/cookbook/").count(), 12);
    assert!(!report.contains(" warns: "), "{report}");
}

#[test]
fn the_pages_show_the_recipes_that_are_tested() {
    let mut recipes = Vec::new();
    for entry in fs::read_dir(format!("{ROOT}/examples/cookbook")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|it| it == "scenario") {
            recipes.push(fs::read_to_string(path.with_extension("lp")).unwrap());
        }
    }
    let mut shown = blocks("examples/cookbook/README.md", "prolog");
    shown.sort();
    recipes.sort();
    assert_eq!(shown, recipes);

    let light = &blocks("README.md", "prolog")[1];
    assert_mentions(read("examples/cookbook/motion-light.lp"), &[light]);
}

#[test]
fn the_guide_to_scenarios_goes_as_its_page_says() {
    let page = "docs/guides/scenarios.md";
    let directory = TempDir::new().unwrap();
    file(&directory, "light.lp", &blocks(page, "prolog")[0]);
    let sessions = blocks(page, "console");
    assert_eq!(sessions.len(), 2);
    for (scenario, session) in blocks(page, "text").iter().zip(sessions) {
        let (command, shown) = session.split_once('\n').unwrap();
        let name = command.strip_prefix("$ liitu test ").unwrap();
        file(&directory, name, scenario);
        let mut command = liitu(&["test", name]);
        command.current_dir(&directory);
        let output = run(command, "");
        assert_eq!(output.stdout + &output.stderr, shown);
    }
}
