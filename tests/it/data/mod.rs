//! Data as it comes: loading files and tables, and querying them from anywhere.

mod loading;
mod origins;
mod prefixes;
mod queries;
mod subscriptions;
mod tables;

use std::process::Command;

use serde_json::Value;

use crate::support::harness::{Output, ROOT, Server, run};

fn command(server: &Server, arguments: &[&str]) -> Output {
    run(server.command(arguments), "")
}

/// The default graph as N-Triples, which is then emptied.
fn take_dump(server: &Server) -> String {
    let dump = command(server, &["dump", "--graph", "default", "--format", "nt"]).success();
    server.ok("DELETE", "/store", "");
    dump
}

fn ask_rdflib(request: Value) -> Value {
    let mut python = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
    python.arg("tests/clients/ask_rdflib.py").current_dir(ROOT);
    python.env("PYTHONPATH", ".tools/rdflib");
    run(python, request.to_string()).success().parse().unwrap()
}

/// The rows of SPARQL JSON results, as the texts of their terms.
fn rows(results: &Value) -> Vec<Vec<String>> {
    let variables = results["head"]["vars"].as_array().unwrap();
    let row = |bindings: &Value| {
        let text = |name: &Value| bindings[name.as_str().unwrap()]["value"].as_str();
        let texts = variables.iter().map(text);
        texts.map(|it| it.unwrap_or_default().to_owned()).collect()
    };
    let bindings = results["results"]["bindings"].as_array().unwrap();
    bindings.iter().map(row).collect()
}
