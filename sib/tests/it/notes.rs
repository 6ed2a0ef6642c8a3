//! How long a space keeps the notes on its changes.

use liitu_protocol::{
    Blackboard, Note, Pattern, Publisher, Quad, Seq, SpaceName, Term, Transaction,
};
use liitu_sib::{Config, Fate, Sib, Space};
use tempfile::TempDir;

fn reading(sensor: &str, value: i64) -> Quad {
    let iri = |name: &str| Term::iri(&format!("urn:{name}")).unwrap();
    Quad::new(iri(sensor), iri("value"), value.into())
}

/// Replaces a sensor's reading, with a note on both changes.
fn set(space: &Space, sensor: &str, value: i64) {
    let mut note = Note::default();
    note.asserted.push(reading(sensor, value));
    note.deleted.push(reading(sensor, value - 1));
    note.text = format!("{value:1000}").into();
    let mut transaction = Transaction::default();
    transaction.insert.clone_from(&note.asserted);
    transaction.delete.push(note.deleted[0].clone().into());
    transaction.notes.push(note);
    space
        .connect(Publisher::default())
        .transact(transaction)
        .unwrap();
}

/// The standing notes, and the past ones with their fates.
fn kept(space: &Space) -> (Vec<String>, Vec<(Quad, String, Fate)>) {
    let (snapshot, archive) = space.annotated(&[Pattern::default()]);
    let standing = snapshot.assertions.iter().filter_map(|it| archive.on(it));
    let mut standing: Vec<_> = standing.map(|text| text.trim().to_owned()).collect();
    standing.sort();
    let past = archive.past();
    let past = past.map(|it| {
        (
            it.assertion.quad.clone(),
            it.text.trim().into(),
            it.fate.clone(),
        )
    });
    (standing, past.collect())
}

#[test]
fn notes_on_the_past_level_off_and_those_on_the_present_outlive_history_and_restarts() {
    let directory = TempDir::new().unwrap();
    let mut config = Config::directory(directory.path());
    (config.history_bytes, config.checkpoint_bytes) = (1000, 1000);
    config.past_notes_bytes = 20_000;
    let sib = Sib::open(config.clone()).unwrap();
    let space = sib.space(&SpaceName::default()).unwrap();
    set(&space, "quiet", 7);
    (1..=100).for_each(|value| set(&space, "busy", value));
    let halfway = kept(&space).1.len();
    (101..=200).for_each(|value| set(&space, "busy", value));

    let (standing, past) = kept(&space);
    assert_eq!(standing, ["200", "7"]);
    assert!((10..40).contains(&past.len()) && past.len() == halfway);
    assert_eq!(
        past[0],
        (reading("busy", 199), "200".into(), Fate::Deletion)
    );
    assert!(matches!(&past[1], (_, text, Fate::Ended { seq: Seq(201), .. }) if text == "199"));
    drop((space, sib));

    let sib = Sib::open(config).unwrap();
    let space = sib.space(&SpaceName::default()).unwrap();
    assert_eq!(kept(&space), (standing, past));
    let (_, archive) = space.annotated(&[]);
    let dropped = |seq| archive.may_have_dropped(&Publisher::default(), Seq(seq));
    assert!(dropped(50) && !dropped(199));
}
