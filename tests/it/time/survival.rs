//! Timers and counted events outlive the real binary's crashes, and edits of the rules.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::harness::{NONE, Process, Server, assert_mentions, eventually, file, liitu};

/// Counts a bell's presses, lights a room for an hour after motion, and raises one alarm for a door
/// that stays open.
pub(crate) const HOUSE: &str = r#"
    pressed :- reported "ex:press"(_,_).
    presses(0) :- not was presses(_).
    presses(N+1) :- was presses(N), pressed.
    presses(N) :- was presses(N), not pressed.
    maintain("ex:bell","ex:presses",N) :- presses(N).

    maintain(R,"ex:light",true) :- "ex:motion"(R,true) within 1h.

    ajar(D) :- "ex:open"(D,true) for 1s.
    i(D,"ex:alarm",true) :- ajar(D), not was ajar(D)."#;

/// What has happened in a space where the KP `house` runs those rules.
pub(crate) struct House {
    presses: usize,
    doors: usize,
    /// When the last door's alarm is overdue.
    overdue: Instant,
    /// When the hall's light is to go out, in seconds.
    lights_out: f64,
}

/// The time of the commit `seq`, in seconds.
pub(crate) fn commit_time(server: &Server, seq: u64) -> f64 {
    let feed = server.ok("GET", &format!("/changes?since={}", seq - 1), "");
    feed["commits"][0]["time"].as_f64().unwrap()
}

/// Waits until the hosted KP has a deadline at `time`, to the millisecond.
#[track_caller]
pub(crate) fn await_deadline(server: &Server, kp: &str, time: f64) {
    let is_it = |deadline: &Value| (deadline["time"].as_f64().unwrap() - time).abs() < 0.0005;
    eventually(|| {
        let status = server.kp(kp);
        let mut deadlines = status["deadlines"].as_array().into_iter().flatten();
        match deadlines.any(is_it) {
            true => Ok(()),
            false => Err(format!("without a deadline at {time}: {status}")),
        }
    });
}

impl House {
    /// Leaves the hall's light on, with nothing in the space to say why.
    pub(crate) fn enter(server: &Server) -> Self {
        server.await_pairs("ex:presses", &["bell 0"]);
        server.set("ex:hall", "ex:motion", true);
        let left = server.delete(json!([["ex:hall", "ex:motion", null]]));
        Self {
            presses: 0,
            doors: 0,
            overdue: Instant::now(),
            lights_out: commit_time(server, left) + 3600.0,
        }
    }

    fn press(&mut self, server: &Server) {
        for _ in 0..3 {
            server.set("ex:bell", "ex:press", true);
            self.presses += 1;
        }
    }

    /// Rings, and opens a further door.
    pub(crate) fn visit(&mut self, server: &Server) {
        self.press(server);
        self.doors += 1;
        server.set(&format!("ex:door{}", self.doors), "ex:open", true);
        self.overdue = Instant::now() + Duration::from_millis(1100);
    }

    fn await_overdue(&self) {
        std::thread::sleep(self.overdue.saturating_duration_since(Instant::now()));
    }

    /// Rings, and closes the door too late. Only the history then shows that its alarm is due.
    pub(crate) fn leave(&mut self, server: &Server) {
        self.press(server);
        self.await_overdue();
        server.delete(json!([[format!("ex:door{}", self.doors), "ex:open", null]]));
    }

    /// Takes the last door's alarm away, so that the next check sees if it is raised again.
    #[track_caller]
    pub(crate) fn check(&mut self, server: &Server) {
        self.press(server);
        server.await_pairs("ex:presses", &[&format!("bell {}", self.presses)]);
        server.await_pairs("ex:alarm", &[&format!("door{} true", self.doors)]);
        assert_eq!(server.pairs("ex:light"), ["hall true"]);
        server.delete(json!([[null, "ex:alarm", null]]));
    }

    #[track_caller]
    pub(crate) fn check_hosted(&mut self, server: &Server) {
        self.check(server);
        await_deadline(server, "house", self.lights_out);
        assert_eq!(server.kp("house")["warnings"], json!([]));
    }
}

/// The rules with a further one, which stands first and so moves the others.
fn edition(number: u32) -> String {
    format!(r#"maintain("ex:house","ex:edition",{number}) :- not "ex:sold"(_,_) for 2h.{HOUSE}"#)
}

#[test]
fn timers_and_counts_outlive_a_server_that_is_killed_or_stopped() {
    let mut server = Server::on_disk();
    server.deploy("house", HOUSE);
    let mut house = House::enter(&server);
    for is_killed in [true, true, false, true] {
        house.visit(&server);
        if is_killed {
            server.process.kill();
        } else {
            assert!(server.process.terminate().success());
        }
        house.await_overdue();
        server.start_again();
        house.check_hosted(&server);
    }
}

#[test]
fn a_large_memory_is_saved_while_the_kp_goes_on() {
    let mut server = Server::on_disk();
    server.deploy("house", HOUSE);
    let mut house = House::enter(&server);
    let moving = (0..3000).map(|room| json!([format!("ex:room{room}"), "ex:motion", true]));
    server.insert(moving.collect());
    let left = server.delete(json!([[null, "ex:motion", null]]));
    eventually(|| {
        house.press(&server);
        let query = "/triples?p=liitu:memoryPosition&g=urn:liitu:memory";
        let saved = server.ok("GET", query, "")["triples"][0][2].take();
        let position = saved["value"].as_str().or(saved.as_str()).unwrap();
        match serde_json::from_str::<Value>(position).unwrap()["seq"].as_u64() {
            Some(seq) if seq >= left => Ok(()),
            _ => Err(format!("saved at {position}")),
        }
    });
    house.press(&server);
    server.process.kill();
    server.start_again();
    server.await_pairs("ex:presses", &[&format!("bell {}", house.presses)]);
    assert_eq!(server.settled("ex:light").len(), 3001);
}

#[test]
fn timers_and_counts_outlive_edits_of_a_hosted_kp() {
    let server = Server::in_memory();
    server.deploy("house", HOUSE);
    let mut house = House::enter(&server);

    house.visit(&server);
    server.ok("PUT", "/programs/house", edition(1));
    house.check_hosted(&server);
    server.await_pairs("ex:edition", &["house 1"]);

    house.visit(&server);
    server.ok("PUT", "/programs/renamed", edition(2));
    server.define("house", json!({"programs": ["renamed"]}));
    house.check_hosted(&server);
    server.await_pairs("ex:edition", &["house 2"]);

    house.visit(&server);
    server.ok("DELETE", "/programs/renamed", "");
    house.leave(&server);
    server.ok("PUT", "/programs/renamed", edition(3));
    house.check_hosted(&server);
    server.await_pairs("ex:edition", &["house 3"]);
}

#[test]
fn timers_and_counts_outlive_a_remote_kp_that_comes_back_with_other_rules() {
    let server = Server::in_memory();
    let start = |number: u32| {
        let rules = file(&server.directory, "house.lp", edition(number));
        let kp = Process::spawn(server.command(&["kp", "run", "house", &rules, "--keep"]));
        server.await_pairs("ex:edition", &[&format!("house {number}")]);
        kp
    };
    let mut kp = start(0);
    let mut house = House::enter(&server);
    for (number, is_killed) in [(1, false), (2, true), (3, true), (4, false)] {
        house.visit(&server);
        if is_killed {
            kp.kill();
        } else {
            assert!(kp.terminate().success());
        }
        house.leave(&server);
        kp = start(number);
        house.check(&server);
    }
}

#[test]
fn a_kp_that_is_removed_and_deployed_again_begins_a_new_history() {
    let server = Server::in_memory();
    server.deploy("house", HOUSE);
    let mut house = House::enter(&server);
    house.visit(&server);
    house.check_hosted(&server);

    server.ok("DELETE", "/kps/house", "");
    assert!(server.triples("g=urn:liitu:memory").is_empty());
    server.deploy("house", HOUSE);
    assert_eq!(server.settled("ex:presses"), ["bell 0"]);
    assert_eq!(server.pairs("ex:light"), NONE);
}

#[test]
fn a_kp_that_the_history_no_longer_reaches_says_so_and_goes_on() {
    let mut command = liitu(&["serve", "--memory", "--bind", "127.0.0.1:0"]);
    command.env("LIITU_HISTORY_MIB", "1");
    let server = Server::around(Process::spawn(command), TempDir::new().unwrap());
    server.ok("PUT", "/programs/house", HOUSE);
    let mut kp = Process::spawn(server.command(&["kp", "run", "house", "house", "--keep"]));
    let mut house = House::enter(&server);
    house.visit(&server);
    house.check(&server);
    assert!(kp.terminate().success());

    server.delete(json!([[null, "ex:open", null]]));
    for filler in ["a", "b", "c", "d", "e", "f"] {
        server.set(
            "ex:crate",
            "ex:ballast",
            json!({"value": filler.repeat(300_000)}),
        );
    }
    server.define("house", json!({"programs": ["house"]}));
    server.settle();
    assert_mentions(&server.kp("house")["warnings"], &["history"]);
    await_deadline(&server, "house", house.lights_out);
    house.visit(&server);
    house.check(&server);
}
