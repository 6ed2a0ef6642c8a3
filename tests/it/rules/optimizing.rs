//! Hard searches: limits that rooms share, against dynamic programming, and results that repeat.

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::answers::{solve, witnesses};

/// A search that the methods do not suit would never end.
const DEADLINE: [&str; 2] = ["--timeout", "100"];

const HEATING: &str = "
    { on(R,M) : mode(R,M,_,_) } 1 :- floor(R,_).
    :- cap(C), #sum { K,R : on(R,M), mode(R,M,K,_) } > C.
    :- cap(F,C), #sum { K,R : on(R,M), mode(R,M,K,_), floor(R,F) } > C.
    #maximize { W,R : on(R,M), mode(R,M,_,W) }.
    #show on/2.";

/// The power and the worth of each of a room's modes.
type Room = Vec<(usize, i64)>;

struct Building {
    /// Each with its cap.
    floors: Vec<(usize, Vec<Room>)>,
    cap: usize,
}

impl Building {
    fn random(seed: u64, floors: usize, modes: usize, most_power: usize) -> Self {
        let mut random = Rng::with_seed(seed);
        let mut mode = |_| (random.usize(1..=most_power), random.i64(1..=50));
        let mut room = |_| (0..modes).map(&mut mode).collect();
        let rooms = 100 / floors;
        let mut floor = |_| (rooms * most_power / 4, (0..rooms).map(&mut room).collect());
        Self {
            floors: (0..floors).map(&mut floor).collect(),
            cap: 100 * most_power / 5,
        }
    }

    fn text(&self) -> String {
        let mut text = format!("{HEATING} cap({}).", self.cap);
        for (floor, (cap, rooms)) in self.floors.iter().enumerate() {
            text += &format!("cap({floor},{cap}).");
            for (room, modes) in rooms.iter().enumerate() {
                let room = format!("r({floor},{room})");
                text += &format!("floor({room},{floor}).");
                for (mode, (power, worth)) in modes.iter().enumerate() {
                    text += &format!("mode({room},{mode},{power},{worth}).");
                }
            }
        }
        text
    }

    /// A floor is to the building what a room is to the floor, with a mode for each amount of power.
    fn greatest_worth(&self) -> i64 {
        let floors = self.floors.iter().map(|(cap, rooms)| {
            let worths = worths_by_power(rooms, *cap);
            Room::from_iter(worths.into_iter().enumerate())
        });
        worths_by_power(&Vec::from_iter(floors), self.cap)[self.cap]
    }
}

fn worths_by_power(rooms: &[Room], cap: usize) -> Vec<i64> {
    let mut best = vec![0; cap + 1];
    for modes in rooms {
        let before = best.clone();
        for &(power, worth) in modes {
            for used in power..=cap {
                best[used] = best[used].max(before[used - power] + worth);
            }
        }
    }
    best
}

#[track_caller]
fn assert_optimum(reply: &Value, costs: &[i64], count: u64) {
    assert_eq!(reply["Result"], "OPTIMUM FOUND");
    assert_eq!(reply["Models"]["Costs"], json!(costs));
    assert_eq!(reply["Models"]["Number"], count);
}

#[test]
fn a_hundred_rooms_under_caps_get_the_optimum_of_dynamic_programming() {
    let shapes = [
        (1, 1, 3),
        (1, 1, 60),
        (10, 1, 3),
        (10, 1, 60),
        (4, 3, 9),
        (20, 2, 30),
    ];
    for seed in 0..2 {
        for (floors, modes, most_power) in shapes {
            let building = Building::random(seed, floors, modes, most_power);
            let reply = solve(&DEADLINE, &building.text());
            assert_optimum(&reply, &[-building.greatest_worth()], 1);
        }
    }
}

#[test]
fn a_second_optimum_is_found_by_the_method_that_proved_the_first() {
    let arguments = [&DEADLINE[..], &["-n", "2"]].concat();
    let for_cores = "
        { pick(G,1..3) } :- G = 1..40.
        :- G = 1..40, not pick(G,1), not pick(G,2), not pick(G,3).
        :- pick(G,1), pick(G+1,1).
        #minimize { 1,G,K : pick(G,K) }.";
    // All the 20 rooms that need 1 kW, and 15 that need 2.
    let for_the_relaxation = "
        { on(1..60) }.  :- #sum { 1+R\\3,R : on(R) } > 50.  #maximize { 1,R : on(R) }.";
    for (rules, cost) in [(for_cores, 40), (for_the_relaxation, -35)] {
        let reply = solve(&arguments, rules);
        assert_optimum(&reply, &[cost], 2);
        let answers = witnesses(&reply);
        assert_ne!(answers[0], answers[1]);
    }
}

#[test]
fn threads_give_the_same_answer_set_in_every_run() {
    let queens = "
        { queen(R,1..n) } = 1 :- R = 1..n.  :- C = 1..n, 2 { queen(1..n,C) }.
        :- D = 2..2*n, 2 { queen(R,D-R) : R = 1..n }.  :- D = -n..n, 2 { queen(R,R+D) : R = 1..n }.";
    let programs = [
        format!("#const n = 40. {queens}"),
        format!("#const n = 10. {queens} #minimize {{ (R*C)\\4,R : queen(R,C) }}."),
        Building::random(0, 10, 1, 3).text(),
    ];
    for program in programs {
        for threads in ["1", "2", "5"] {
            let arguments = [&DEADLINE[..], &["-t", threads]].concat();
            let first = solve(&arguments, &program);
            assert_eq!(first["Models"]["Number"], 1);
            for _ in 0..3 {
                assert_eq!(solve(&arguments, &program), first, "{threads}: {program}");
            }
        }
    }
}
