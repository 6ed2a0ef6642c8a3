//! Other people's SPARQL clients, unchanged.

use std::process::Command;

use crate::support::harness::{ROOT, Server, run};

pub(crate) fn use_client(name: &str, packages: &str) {
    let server = Server::in_memory();
    let mut python = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
    python
        .arg(format!("tests/clients/use_{name}.py"))
        .arg(format!("{}/v1/spaces/{}", server.url, server.space))
        .current_dir(ROOT)
        .env("PYTHONPATH", packages)
        .env("no_proxy", "*");
    let output = run(python, "");
    assert!(
        !output.stderr.contains("No module named"),
        "run `make test`: {output:?}"
    );
    assert_eq!(output.success(), "done\n");
}

#[test]
fn rdflib_uses_a_space_as_its_store() {
    use_client("rdflib", ".tools/rdflib");
}

#[test]
fn sparqlwrapper_queries_and_updates() {
    use_client("sparqlwrapper", ".tools/sparqlwrapper");
}

#[test]
fn sepy_subscribes() {
    use_client("sepy", ".tools/sepy:.tools/requests");
}
