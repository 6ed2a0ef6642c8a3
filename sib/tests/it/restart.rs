use std::fs;
use std::path::Path;

use liitu_protocol::{Pattern, Publisher};
use liitu_sib::{Config, Sib};
use reqwest::Method;
use serde_json::json;

use crate::harness::{Server, fact, insertion, ok, refused, set, status, text, within};

#[tokio::test]
async fn everything_durable_is_back_from_the_log_and_from_a_checkpoint() {
    for checkpoint_bytes in [usize::MAX, 1] {
        let directory = tempfile::tempdir().unwrap();
        let mut config = Config::directory(directory.path());
        config.checkpoint_bytes = checkpoint_bytes;
        let server = Server::start(config.clone()).await;
        let car = "/v1/spaces/car";
        assert_eq!(status(server.request(Method::PUT, car)).await, 201);
        ok(server
            .request(Method::PUT, car)
            .body(r#"{"prefixes": {"car": "urn:car#"}}"#))
        .await;
        ok(server.request(Method::PUT, "/v1/spaces/deleted")).await;
        assert_eq!(
            status(server.request(Method::DELETE, "/v1/spaces/deleted")).await,
            204
        );
        server
            .space()
            .set_record("kp/one", Some("definition".into()))
            .await
            .unwrap();
        let keyed = json!({
            "insert": [["_:b", "urn:p", {"value": "talo", "lang": "fi"}, "urn:g"]], "key": "k", "ttl": 3600,
            "tags": {"prov": ["EUR"], "time": 7}, "step": {"causes": ["a"], "repeats": 2},
            "notes": [{"asserted": [["_:b", "urn:p", {"value": "talo", "lang": "fi"}, "urn:g"]], "text": "why"}],
        });
        let receipt = server.commit(&keyed).await;
        let bulk = insertion((0..5000).map(|value| fact("bulk", value)));
        server
            .space()
            .transact(Publisher::default(), bulk)
            .await
            .unwrap();

        let observe = async |server: &Server| {
            let mut assertions = server.space().snapshot(&[Pattern::everything()]).assertions;
            assertions.sort_by(|left, right| left.quad.cmp(&right.quad));
            let feed = text(server.get("changes?assertions=true")).await;
            let (_, archive) = server.space().annotated(&[]);
            let note = assertions.iter().find_map(|it| archive.on(it).cloned());
            (ok(server.get("/v1/spaces")).await, feed, assertions, note)
        };
        let before = observe(&server).await;
        let cursor = ok(server.get("triples?limit=1")).await["next"]
            .as_str()
            .unwrap()
            .to_owned();
        server.stop().await;

        let server = Server::start(config).await;
        assert!(observe(&server).await == before);
        assert_eq!(before.0["spaces"][0]["prefixes"]["car"], "urn:car#");
        assert_eq!(&*before.3.unwrap(), "why");
        assert_eq!(
            server.space().records("kp/"),
            [("kp/one".into(), "definition".into())]
        );
        assert_eq!(server.commit(&keyed).await, receipt);
        refused(server.get("/v1/spaces/deleted"), 404, "no space").await;
        refused(
            server.get(&format!("triples?after={cursor}")),
            410,
            "restart",
        )
        .await;
        server.stop().await;
    }
}

#[tokio::test]
async fn a_restart_ends_ephemeral_assertions_and_keeps_deadlines() {
    let directory = tempfile::tempdir().unwrap();
    let server = Server::start(Config::directory(directory.path())).await;
    let mut device = server.join("device").await;
    device
        .ok(json!({"op": "transact", "insert": [["urn:s", "urn:lasting", 1]]}))
        .await;
    device
        .ok(json!({"op": "transact", "insert": [["urn:s", "urn:linked", 1]], "ephemeral": true}))
        .await;
    device
        .ok(json!({"op": "transact", "insert": [["urn:s", "urn:brief", 1]], "ttl": 1}))
        .await;
    server.stop().await;
    assert_eq!(device.event().await["error"]["status"], 503);

    let server = Server::start(Config::directory(directory.path())).await;
    assert!(server.triples("p=urn:linked").await.is_empty());
    let mut observer = server.join("observer").await;
    observer
        .ok(json!({"op": "subscribe", "patterns": [[null, "urn:brief", null]], "since": 3}))
        .await;
    assert_eq!(
        observer.event().await["removed"],
        json!([["urn:s", "urn:brief", 1]])
    );
    assert_eq!(
        server.triples("").await,
        set(&json!([["urn:s", "urn:lasting", 1]]))
    );
    server.stop().await;
}

/// A closed store with a few commits, and a copy of it as it was when the last was acknowledged.
async fn small_store() -> (tempfile::TempDir, tempfile::TempDir) {
    let (directory, copy) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let server = Server::start(Config::directory(directory.path())).await;
    for value in 0..10 {
        server
            .commit(json!({"insert": [["urn:s", "urn:marker", value]]}))
            .await;
    }
    copy_folder(directory.path(), copy.path());
    server.stop().await;
    (directory, copy)
}

fn copy_folder(from: &Path, to: &Path) {
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            fs::create_dir(&target).unwrap();
            copy_folder(&entry.path(), &target);
        } else {
            fs::copy(entry.path(), target).unwrap();
        }
    }
}

#[tokio::test]
async fn acknowledged_commits_are_in_the_files_without_a_clean_stop() {
    let (_, copy) = small_store().await;
    let server = Server::start(Config::directory(copy.path())).await;
    assert_eq!(server.triples("").await.len(), 10);
    refused_to_open(copy.path(), "another server");
    server.stop().await;
}

fn refused_to_open(directory: &Path, cause: &str) {
    let error = Sib::open(Config::directory(directory))
        .err()
        .expect("the store was opened");
    assert!(
        error.to_string().contains(cause),
        "{cause:?} is not in {error}"
    );
}

#[tokio::test]
async fn a_damaged_or_newer_store_is_refused_every_time() {
    const LOG: &str = "spaces/default/sled/db";
    fn edit(path: &Path, change: impl Fn(&mut Vec<u8>, usize)) {
        let mut bytes = fs::read(path).unwrap();
        let last_commit = bytes
            .windows(10)
            .rposition(|window| window == b"urn:marker");
        change(&mut bytes, last_commit.unwrap_or(3));
        fs::write(path, bytes).unwrap();
    }
    type Damage = fn(&Path);
    let cases: [(&str, Damage, &str); 9] = [
        (
            "FORMAT",
            |path| fs::write(path, "liitu store, format 2\n").unwrap(),
            "newer",
        ),
        ("FORMAT", |path| fs::remove_file(path).unwrap(), "damaged"),
        (
            "spaces/default",
            |path| fs::remove_dir_all(path).unwrap(),
            "damaged",
        ),
        (
            "spaces/default/sled",
            |path| fs::remove_dir_all(path).unwrap(),
            "damaged",
        ),
        (
            "spaces/default/head",
            |path| fs::remove_file(path).unwrap(),
            "damaged",
        ),
        (
            "spaces/default/head",
            |path| edit(path, |bytes, at| bytes[at] ^= 1),
            "checksum",
        ),
        (LOG, |path| fs::write(path, "").unwrap(), "damaged"),
        (
            LOG,
            |path| edit(path, |bytes, at| bytes.truncate(at)),
            "damaged",
        ),
        (
            LOG,
            |path| edit(path, |bytes, at| bytes[at] ^= 1),
            "damaged",
        ),
    ];
    let (intact, _) = small_store().await;
    for (file, damage, cause) in cases {
        println!("damaging {file}");
        let copy = tempfile::tempdir().unwrap();
        copy_folder(intact.path(), copy.path());
        damage(&copy.path().join(file));
        refused_to_open(copy.path(), cause);
        refused_to_open(copy.path(), cause);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_log_is_trimmed_under_ever_new_values() {
    let directory = tempfile::tempdir().unwrap();
    let mut config = Config::directory(directory.path());
    (config.checkpoint_bytes, config.history_bytes) = (100_000, 100_000);
    let server = Server::start(config.clone()).await;
    let padding = "x".repeat(20_000);
    let mut written = 0;
    // Each value is logged twice: when it is added and when it is removed.
    while written < 100 << 20 {
        let mut reading = insertion([fact("reading", 0)]);
        reading.insert[0].object = liitu_protocol::Term::string(&format!("{written}{padding}"));
        reading.delete.push(Pattern::default());
        within(server.space().transact(Publisher::default(), reading))
            .await
            .unwrap();
        written += 2 * padding.len();
    }
    let last = server.triples("").await;
    server.stop().await;

    let folder = directory.path().join("spaces/default/sled");
    let size = fs::metadata(folder.join("db")).unwrap().len() as usize;
    assert!(size < written / 2, "{size} bytes remain of {written}");
    assert_eq!(
        fs::read_dir(folder.join("blobs")).unwrap().count(),
        0,
        "sled never syncs blobs"
    );
    let server = Server::start(config).await;
    assert!(server.triples("").await == last);
    server.stop().await;
}

#[tokio::test]
async fn a_space_larger_than_a_checkpoint_chunk_and_the_history_comes_back_whole() {
    const TRIPLES: i64 = 140_000;
    let directory = tempfile::tempdir().unwrap();
    let mut config = Config::directory(directory.path());
    (config.checkpoint_bytes, config.history_bytes) = (1 << 20, 1 << 20);
    let server = Server::start(config.clone()).await;
    let quads = || {
        (0..TRIPLES).map(|value| {
            fact("bulk", value % 1000).in_graph(fact(&format!("g{}", value / 1000), 0).predicate)
        })
    };
    server
        .space()
        .transact(Publisher::default(), insertion(quads()))
        .await
        .unwrap();
    server.stop().await;

    let server = Server::start(config).await;
    refused(server.get("changes"), 410, "are kept").await;
    let restored = server.space().snapshot(&[Pattern::everything()]).assertions;
    assert_eq!(restored.len() as i64, TRIPLES);
    let restored: std::collections::HashSet<_> =
        restored.into_iter().map(|held| held.quad).collect();
    assert!(quads().all(|quad| restored.contains(&quad)));
    server.stop().await;
}
