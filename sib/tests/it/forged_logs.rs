//! Logs of format 1 that are written here byte by byte, as crashes or a fuzzer left them.

use std::time::{Duration, Instant};

use liitu_protocol::{Pattern, Result};
use liitu_sib::{Config, Sib};
use tempfile::TempDir;

/// Graph, subject, predicate, object, origin and visibility.
type Change = [u8; 6];
const FIRST: Change = [0, 1, 1, 2, 0, 1];
const SECOND: Change = [0, 1, 1, 3, 0, 1];
const TERMS: [&str; 3] = ["<urn:a", "i7", "i8"];

fn text(text: &str) -> Vec<u8> {
    [&[text.len() as u8], text.as_bytes()].concat()
}

/// Its one origin is of commit 1.
fn delta(terms: [&str; 3], expires: &[u8], removed: &[Change], added: &[Change]) -> Vec<u8> {
    let list = |changes: &[Change]| [vec![changes.len() as u8], changes.concat()].concat();
    let origins = [&[1], &text("lamp")[..], &[1, 5, 0], expires, &[0, 0]].concat();
    [
        vec![3],
        terms.map(text).concat(),
        origins,
        list(removed),
        list(added),
    ]
    .concat()
}

fn lasting(removed: &[Change], added: &[Change]) -> Vec<u8> {
    delta(TERMS, &[0], removed, added)
}

fn begin(seq: &[u8]) -> Vec<u8> {
    [&[1, 0, 7], seq].concat()
}

fn commit(seq: u8, delta: Vec<u8>) -> Vec<u8> {
    [vec![1, 1, seq, 5], text("lamp"), vec![0], delta].concat()
}

fn chunk(delta: Vec<u8>) -> Vec<u8> {
    [vec![1, 2], delta].concat()
}

fn sealed(payload: &[u8]) -> Vec<u8> {
    let body = [&[1, 0], payload].concat();
    [&body[..], &crc32fast::hash(&body).to_le_bytes()].concat()
}

fn key(kind: u8, position: u64) -> Vec<u8> {
    [&[kind][..], &position.to_be_bytes(), &[0; 8]].concat()
}

fn put(database: &sled::Db, kind: u8, position: u64, payload: &[u8]) {
    let piece = [vec![1], sealed(payload)].concat();
    database.insert(key(kind, position), piece).unwrap();
}

fn database(root: &TempDir) -> sled::Db {
    let start = Instant::now();
    loop {
        match sled::open(root.path().join("spaces/default/sled")) {
            Ok(database) => return database,
            // Its threads hold its lock for a moment after it is closed.
            Err(cause) => assert!(start.elapsed().as_secs() < 60, "{cause}"),
        }
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A store whose head is at its first record, to which `forge` adds.
fn store(forge: impl FnOnce(&sled::Db)) -> TempDir {
    let root = TempDir::new().unwrap();
    assertions(&root).unwrap();
    let database = database(&root);
    forge(&database);
    database.flush().unwrap();
    root
}

fn log_of(records: &[Vec<u8>]) -> TempDir {
    store(|database| {
        for (record, position) in records.iter().zip(2..) {
            put(database, b'r', position, record);
        }
    })
}

fn assertions(root: &TempDir) -> Result<usize> {
    let sib = Sib::open(Config::directory(root.path()))?;
    Ok(sib.spaces()[0]
        .snapshot(&[Pattern::everything()])
        .assertions
        .len())
}

#[test]
fn records_with_good_checksums_that_no_writer_could_have_made_are_refused() {
    let first = || commit(1, lasting(&[], &[FIRST]));
    let both = || commit(1, lasting(&[], &[FIRST, SECOND]));
    let copy = || chunk(lasting(&[], &[FIRST]));
    assert_eq!(
        assertions(&log_of(&[both(), commit(2, lasting(&[FIRST], &[]))])),
        Ok(1)
    );
    assert_eq!(assertions(&log_of(&[begin(&[1]), copy()])), Ok(1));

    let (literal_subject, twice) = ([0, 2, 1, 2, 0, 1], ["<urn:a", "i7", "i7"]);
    let highest = [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 1];
    for (fault, records) in [
        (
            "ends what is not there",
            vec![first(), commit(2, lasting(&[FIRST, SECOND], &[]))],
        ),
        (
            "ends it twice",
            vec![both(), commit(2, lasting(&[FIRST, FIRST], &[]))],
        ),
        (
            "ends it as leased",
            vec![first(), commit(2, delta(TERMS, &[1, 9], &[FIRST], &[]))],
        ),
        (
            "adds it twice",
            vec![commit(1, lasting(&[], &[FIRST, FIRST]))],
        ),
        (
            "adds it to an earlier commit",
            vec![first(), commit(2, lasting(&[], &[FIRST]))],
        ),
        ("has it in two chunks", vec![begin(&[1]), copy(), copy()]),
        ("has it from a later commit", vec![copy()]),
        (
            "has a term twice",
            vec![commit(1, delta(twice, &[0], &[], &[FIRST, SECOND]))],
        ),
        (
            "has a literal subject",
            vec![commit(1, lasting(&[], &[literal_subject]))],
        ),
        ("begins again", vec![first(), begin(&[0])]),
        ("has no next commit", vec![begin(&highest)]),
    ] {
        let refusal = assertions(&log_of(&records)).expect_err(fault);
        assert!(
            refusal.to_string().contains("damaged"),
            "{fault}: {refusal}"
        );
    }
}

#[test]
fn a_gap_after_a_head_that_lags_is_not_taken_for_the_end() {
    let root = store(|database| put(database, b'r', 3, &commit(1, lasting(&[], &[FIRST]))));
    let refusal = assertions(&root).unwrap_err().to_string();
    assert!(refusal.contains("record 2 of 3 is missing"), "{refusal}");
}

#[test]
fn a_start_drops_what_interrupted_checkpoints_left() {
    const POINTER: &[u8] = b"latest checkpoint";
    let root = store(|database| {
        put(database, b'r', 2, &[0]);
        put(database, b'r', 3, &commit(1, lasting(&[], &[FIRST])));
        (1..=3).for_each(|position| put(database, b'c', position, &begin(&[0])));
        database.insert(POINTER, sealed(&[2, 2, 1])).unwrap();
    });
    assert_eq!(assertions(&root), Ok(1));
    let database = database(&root);
    let keys = Vec::from_iter(database.iter().keys().map(|it| it.unwrap().to_vec()));
    assert_eq!(keys, [key(b'c', 2), POINTER.into(), key(b'r', 3)]);
}
