//! A store that is damaged at random either opens whole, or is refused and left as it was.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use liitu_protocol::{Assertion, Blackboard, Pattern, Publisher, Seq, SpaceName, Term};
use liitu_sib::{Config, Sib};
use tempfile::TempDir;

use crate::harness::{fact, insertion};

/// Every path under a directory, with its bytes unless it is a folder.
type Image = BTreeMap<PathBuf, Option<Vec<u8>>>;

fn image(root: &Path) -> Image {
    let (mut image, mut folders) = (Image::new(), vec![root.to_owned()]);
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()) {
            let bytes = path.is_file().then(|| fs::read(&path).unwrap());
            folders.extend(path.is_dir().then(|| path.clone()));
            image.insert(path.strip_prefix(root).unwrap().into(), bytes);
        }
    }
    image
}

fn unpack(image: &Image) -> TempDir {
    let root = TempDir::new().unwrap();
    for (path, bytes) in image {
        match bytes {
            Some(bytes) => fs::write(root.path().join(path), bytes).unwrap(),
            None => fs::create_dir(root.path().join(path)).unwrap(),
        }
    }
    root
}

fn contents(sib: &Sib) -> Vec<(SpaceName, Seq, Vec<Assertion>)> {
    let describe = |space: &liitu_sib::Space| {
        let mut assertions = space.snapshot(&[Pattern::everything()]).assertions;
        assertions.sort_by(|left, right| left.quad.cmp(&right.quad));
        (space.name().clone(), space.seq(), assertions)
    };
    sib.spaces().iter().map(describe).collect()
}

/// Two spaces over two runs. One has checkpoints, a trimmed log and several of sled's segments.
fn sample() -> Image {
    let root = TempDir::new().unwrap();
    let mut config = Config::directory(root.path());
    (config.checkpoint_bytes, config.history_bytes) = (150_000, 50_000);
    for run in 0..2 {
        let sib = Sib::open(config.clone()).unwrap();
        for (name, length) in [("default", 12_000), ("annex", 10)] {
            let space = sib.create_space(&name.parse().unwrap()).unwrap();
            let device = space.connect(Publisher::default());
            for number in run * 16..run * 16 + 16 {
                let mut reading = insertion([fact("reading", number), fact("text", 0)]);
                reading.insert[1].object = Term::string(&format!("{number:length$}"));
                device.transact(reading).unwrap();
            }
        }
    }
    image(root.path())
}

/// Damages one file or folder, and says how.
fn damage(image: &mut Image, random: &mut Rng) -> String {
    let is_wanted = |path: &&PathBuf| path.ends_with("db") || random.u8(..6) == 0;
    let candidates: Vec<PathBuf> = image.keys().filter(is_wanted).cloned().collect();
    let path = random.choice(candidates).unwrap();
    let bytes = image.get_mut(&path).unwrap().as_mut();
    let Some(bytes) = bytes.filter(|it| !it.is_empty() && random.u8(..8) > 0) else {
        image.retain(|other, _| !other.starts_with(&path));
        return format!("{path:?} is removed");
    };
    // Much of sled's main file is unused, and its headers are at the start.
    let used: Vec<usize> = (0..bytes.len()).filter(|it| bytes[*it] != 0).collect();
    let reach = [64, usize::MAX, usize::MAX][random.usize(..3)].min(used.len());
    let start = used[random.usize(..reach)];
    let block = start..bytes.len().min(start + 4096);
    let how = match random.u8(..6) {
        0 | 1 => {
            bytes[start] ^= 1 << random.u8(..8);
            "has a bit flipped"
        }
        2 => {
            bytes.truncate(start);
            "is cut"
        }
        3 => {
            bytes[block].fill(0);
            "has zeros"
        }
        4 => {
            random.fill(&mut bytes[block]);
            "has noise"
        }
        _ => {
            bytes.drain(block);
            "lacks a block"
        }
    };
    format!("{path:?} {how} at {start}")
}

#[track_caller]
fn assert_refused_untouched(image_before: &Image, causes: &[&str]) {
    let root = unpack(image_before);
    let refusal = Sib::open(Config::directory(root.path())).err();
    let refusal = refusal.expect("the store was opened").to_string();
    assert!(causes.iter().all(|it| refusal.contains(it)), "{refusal}");
    assert!(image(root.path()) == *image_before, "{refusal}");
}

#[test]
fn a_damaged_store_opens_whole_or_is_refused_untouched() {
    let cases = std::env::var("LIITU_CASES").map_or(60, |it| it.parse().expect("LIITU_CASES"));
    let intact = sample();
    let whole = contents(&Sib::open(Config::directory(unpack(&intact).path())).unwrap());
    assert_eq!(whole.iter().map(|it| it.2.len()).sum::<usize>(), 128);
    let mut refusals = 0;
    for seed in 0..cases {
        let mut damaged = intact.clone();
        let how = damage(&mut damaged, &mut Rng::with_seed(seed));
        let root = unpack(&damaged);
        match Sib::open(Config::directory(root.path())) {
            Ok(sib) => assert!(contents(&sib) == whole, "{how}, and the store is short"),
            Err(refusal) => {
                let refusal = refusal.to_string();
                let is_clear = refusal.contains("damaged") || refusal.contains("newer");
                assert!(is_clear, "{how}: {refusal}");
                assert!(image(root.path()) == damaged, "{how}, and it was changed");
                refusals += 1;
            }
        }
    }
    println!("{refusals} of {cases} damaged stores were refused, and the others were whole");
    assert!(refusals > cases / 3);
}

#[test]
fn what_is_missing_or_newer_is_named() {
    let intact = sample();
    let without = |paths: &[&str]| {
        let mut image = intact.clone();
        image.retain(|other, _| !paths.iter().any(|path| other.starts_with(path)));
        image
    };
    let lacks_annex = without(&["spaces/annex"]);
    assert_refused_untouched(&lacks_annex, &["spaces/annex is missing", ".index/annex"]);
    let logs = ["FORMAT", "spaces/annex/sled", "spaces/default/sled"];
    assert_refused_untouched(&without(&logs), &["FORMAT is missing"]);
    assert_refused_untouched(&without(&logs[1..2]), &["spaces/annex", "log is missing"]);

    let mut newer = intact.clone();
    newer.insert("FORMAT".into(), Some(b"liitu store, format 99\n".into()));
    assert_refused_untouched(&newer, &["format 99", "upgrade"]);

    let given_up = unpack(&without(&["spaces/annex", "spaces/.index/annex"]));
    let sib = Sib::open(Config::directory(given_up.path())).unwrap();
    assert_eq!(sib.spaces().len(), 1);
}

/// The folders are arranged as a crash would leave them at each step of a restore.
#[test]
fn a_restore_that_is_interrupted_happens_wholly_or_not_at_all() {
    let open =
        |image: &Image| contents(&Sib::open(Config::directory(unpack(image).path())).unwrap());
    let (old, new) = (sample(), sample());
    assert!(open(&old) != open(&new), "their times differ");
    let arranged = |moves: &[(&Image, &str, &str)]| {
        let mut image = old.clone();
        image.retain(|path, _| path.iter().count() == 1 || path.starts_with("spaces/.index"));
        for (source, space, place) in moves {
            let place = Path::new("spaces").join(place);
            image.insert(place.parent().unwrap().into(), None);
            for (path, bytes) in *source {
                if let Ok(rest) = path.strip_prefix(Path::new("spaces").join(space)) {
                    image.insert(place.join(rest), bytes.clone());
                }
            }
        }
        open(&image)
    };
    let (annex, default) = ((&old, "annex", "annex"), (&old, "default", "default"));
    let begun = (&new, "annex", ".restoring/annex");
    assert!(arranged(&[annex, default, begun]) == open(&old));

    let ready = [
        (&new, "annex", ".restored/annex"),
        (&new, "default", ".restored/default"),
    ];
    let (displaced, placed) = ((&old, "default", ".staging"), (&new, "default", "default"));
    for step in [
        &[annex, default, ready[0], ready[1]][..],
        &[annex, displaced, ready[0], ready[1]],
        &[annex, placed, ready[0]],
    ] {
        assert!(arranged(step) == open(&new));
    }
}
