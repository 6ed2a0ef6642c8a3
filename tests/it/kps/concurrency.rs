//! Steps are serializable, and a KP is not starved by writers.

use std::collections::BTreeSet;

use serde_json::json;

use crate::support::harness::{Process, Server, eventually};

/// Takes the first job that has no owner, so that all workers want the same one.
fn worker(name: &str) -> String {
    format!(
        r#"free(J) :- "rdf:type"(J,"ex:Job"), not "ex:owner"(J,_).
           i(J,"ex:owner","ex:{name}") :- free(J), J = #min {{ K : free(K) }}."#
    )
}

#[test]
fn four_kps_racing_for_200_jobs_give_each_job_one_owner() {
    let server = Server::on_disk();
    for name in ["a", "b"] {
        server.deploy(name, &worker(name));
    }
    let _remote = ["c", "d"].map(|name| {
        let greeting = format!(r#"maintain("ex:{name}","ex:ready",true)."#);
        server.ok(
            "PUT",
            &format!("/programs/{name}"),
            worker(name) + &greeting,
        );
        Process::spawn(server.command(&["kp", "run", name, name]))
    });
    server.await_pairs("ex:ready", &["c true", "d true"]);

    let jobs = (0..200).map(|job| json!([format!("ex:job{job}"), "rdf:type", "ex:Job"]));
    let seq = server.insert(jobs.collect());
    let owners = eventually(|| {
        let owners = server.triples("p=ex:owner");
        let jobs: BTreeSet<_> = owners.iter().map(|[job, ..]| job).collect();
        let progress = format!("{} jobs", jobs.len());
        (jobs.len() == 200).then(|| owners.clone()).ok_or(progress)
    });
    server.settle();
    assert_eq!((owners.len(), server.seq()), (200, seq + 200));
    let workers: BTreeSet<_> = owners.iter().map(|[.., worker]| worker).collect();
    assert!(workers.len() > 1, "there was no race");
}

#[test]
fn kps_that_update_one_counter_lose_no_update() {
    let server = Server::on_disk();
    for name in ["a", "b", "c"] {
        let rules = format!(
            r#"step(N,M) :- "ex:n"("ex:total",N), "ex:left"("ex:{name}",M), M > 0.
               d("ex:total","ex:n",N) :- step(N,_).       i("ex:total","ex:n",N+1) :- step(N,_).
               d("ex:{name}","ex:left",M) :- step(_,M).   i("ex:{name}","ex:left",M-1) :- step(_,M)."#
        );
        server.deploy(name, &rules);
        server.set(&format!("ex:{name}"), "ex:left", 50);
    }
    server.set("ex:total", "ex:n", 0);
    assert_eq!(server.settled("ex:n"), ["total 150"]);
}

/// Each change of a sensor makes the step redo many joins, so writers always overtake it.
pub(crate) const SLOW: &str = r#"
    load(S,V,K) :- "ex:value"(S,V), K = 1..40000.
    maintain(S,"ex:latest",V) :- "ex:value"(S,V), load(S,V,1).
    maintain(Q,"ex:answer",true) :- "ex:question"(Q,true)."#;

fn answers_under_ceaseless_writes(server: &Server) {
    server.under_ceaseless_writes(&["ex:left", "ex:right"], || {
        for round in 0..5 {
            let question = json!({
                "delete": [[null, "ex:question", null]],
                "insert": [[format!("ex:q{round}"), "ex:question", true]],
            });
            server.transact_as("asker", question);
            server.await_pairs("ex:answer", &[&format!("q{round} true")]);
        }
    });
    let values = server.pairs("ex:value");
    server.await_pairs("ex:latest", &[&values[0], &values[1]]);
}

#[test]
fn a_hosted_kp_makes_progress_while_its_input_is_written_without_pause() {
    let server = Server::on_disk();
    server.deploy("slow", SLOW);
    answers_under_ceaseless_writes(&server);
    let count = |field: &str| server.kp("slow")[field].as_u64().unwrap();
    assert!(
        (1..=8 * count("commits")).contains(&count("conflicts")),
        "{}",
        server.kp("slow")
    );
}

#[test]
fn a_remote_kp_makes_progress_while_its_input_is_written_without_pause() {
    let server = Server::on_disk();
    server.ok("PUT", "/programs/slow", SLOW);
    let _kp = Process::spawn(server.command(&["kp", "run", "slow", "slow"]));
    answers_under_ceaseless_writes(&server);
}

#[test]
fn no_step_of_an_old_program_commits_after_the_edit() {
    let server = Server::on_disk();
    let counter = |version: u32| {
        format!(
            r#"d("ex:c","ex:n",N) :- "ex:n"("ex:c",N).  i("ex:c","ex:n",N+1) :- "ex:n"("ex:c",N).
               i("ex:v{version}","ex:made",N+1) :- "ex:n"("ex:c",N)."#
        )
    };
    server.deploy("counter", &counter(0));
    server.set("ex:c", "ex:n", 0);
    for version in 1..20 {
        let made = |version: u32| server.triples(&format!("s=ex:v{version}")).len();
        eventually(|| {
            (made(version - 1) > 0)
                .then_some(())
                .ok_or("no step".into())
        });
        server.ok("PUT", "/programs/counter", counter(version));
        let at_the_edit = made(version - 1);
        eventually(|| (made(version) > 0).then_some(()).ok_or("no step".into()));
        assert_eq!(made(version - 1), at_the_edit);
    }
}
