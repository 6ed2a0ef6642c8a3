//! A building of 10,000 rooms, against what clingo derives.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::harness::{ROOT, Server, run};

const ROOMS: usize = 10_000;

/// Python, with the clingo that `make test` installs.
fn python(arguments: &[&str], input: &str) -> String {
    let mut command = Command::new("python3");
    command
        .args(arguments)
        .current_dir(ROOT)
        .env("PYTHONPATH", ".tools/clingo");
    let output = run(command, input);
    assert!(
        !output.stderr.contains("No module named"),
        "run `make test`: {output:?}"
    );
    output.stdout
}

fn workload(name: &str) -> String {
    python(&["benches/workloads.py", name, &ROOMS.to_string()], "")
}

fn clingo_maintains(program: &str) -> BTreeSet<[String; 3]> {
    let output: Value =
        serde_json::from_str(&python(&["-m", "clingo", "--outf=2"], program)).unwrap();
    let atoms = output["Call"][0]["Witnesses"][0]["Value"]
        .as_array()
        .unwrap();
    let triple = |atom: &Value| {
        let atom = atom.as_str().unwrap().replace("ex:", "").replace('"', "");
        let arguments = atom
            .strip_prefix("maintain(")
            .unwrap()
            .trim_end_matches(')');
        let terms: Vec<String> = arguments.split(',').map(String::from).collect();
        terms.try_into().unwrap()
    };
    atoms.iter().map(triple).collect()
}

#[track_caller]
fn assert_maintains(server: &Server, data: &BTreeSet<String>, expected: &BTreeSet<[String; 3]>) {
    server.settle();
    let mut actual = server.triples("");
    actual.retain(|[_, predicate, _]| !data.contains(predicate));
    let differences: Vec<_> = actual.symmetric_difference(expected).take(10).collect();
    assert!(differences.is_empty(), "{differences:?}");
    assert!(actual.len() > ROOMS / 10);
}

#[test]
fn the_building_kp_maintains_what_clingo_derives_before_and_after_1000_changes() {
    let server = Server::on_disk();
    run(server.command(&["load", "-"]), workload("building")).success();
    let data = server
        .triples("")
        .into_iter()
        .map(|[_, predicate, _]| predicate)
        .collect();
    let deploy = [
        "kp",
        "deploy",
        "building",
        "benches/building.lp",
        "--timeout",
        "100",
    ];
    run(server.command(&deploy), "").success();
    let plain = workload("building_plain");
    let before = clingo_maintains(&plain);
    assert_maintains(&server, &data, &before);

    let mut rng = Rng::with_seed(1);
    let mut readings = BTreeMap::new();
    for _ in 0..1000 {
        let (device, property, value) = match rng.u8(..3) {
            0 => ("thermo", "celsius", json!(rng.u8(18..28))),
            1 => ("pir", "motion", json!(rng.bool())),
            _ => ("user", "prefersSilence", json!(rng.bool())),
        };
        let sensor = format!("ex:{device}{}", rng.usize(..ROOMS));
        server.set(&sensor, &format!("ex:{property}"), value.clone());
        readings.insert(format!("ex_{property}(\"{sensor}\""), value);
    }
    let revise = |line: &str| {
        let start = line.split(',').next().unwrap();
        match readings.get(start) {
            Some(value) => format!("{start},{value}).\n"),
            None => format!("{line}\n"),
        }
    };
    let after = clingo_maintains(&plain.lines().map(revise).collect::<String>());
    assert!(after.symmetric_difference(&before).count() > 100);
    assert_maintains(&server, &data, &after);
}
