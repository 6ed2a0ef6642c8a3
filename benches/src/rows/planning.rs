//! Sharing out what is limited: power against HiGHS, and a room's time.

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};

use crate::bench::{Bench, output, project, python};
use crate::report::Figure::{Ratio, Seconds};
use crate::report::{Line, Target, number};
use crate::systems::clingo::Answer;
use crate::systems::liitu;

const SHAPES: [&str; 4] = ["even", "uneven", "even_floors", "uneven_floors"];
const FEW_ROOMS: usize = 100;
const MANY_ROOMS: usize = 10_000;
/// It leaves a tenth of the second for starting, reading and printing.
const MANY_ROOMS_TIMEOUT: &str = "0.9";
const REQUESTS: i64 = 50;
const DAY: i64 = 600;

pub(crate) fn power_cap(bench: &Bench) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    for rooms in [FEW_ROOMS, MANY_ROOMS] {
        for shape in SHAPES {
            lines.push(heat(bench, shape, rooms)?);
        }
    }
    Ok(lines)
}

fn heat(bench: &Bench, shape: &str, rooms: usize) -> Result<Line> {
    let script = |more: &[&str]| {
        let mut command = python();
        command.env("PYTHONPATH", project(".tools/highspy"));
        command.arg(project("benches/power_caps.py"));
        output(command.arg(shape).arg(rooms.to_string()).args(more))
    };
    let text = script(&[])?;
    let highs = script(&["--optimum"])?;
    let (optimum, highs_seconds) = highs.trim().split_once(' ').context("HiGHS gave no cost")?;
    let optimum: i64 = optimum.parse()?;
    let highs_seconds = Seconds(highs_seconds.parse()?);

    let timeout = if rooms == FEW_ROOMS {
        "10"
    } else {
        MANY_ROOMS_TIMEOUT
    };
    let ours = liitu::solve(
        bench,
        &bench.file("program.lp", &text)?,
        &["--timeout", timeout],
    )?;
    let cost = verified_cost(&text, ours.last_answer()?)?;
    let is_proven = ours.result == "OPTIMUM FOUND";
    ensure!(cost >= optimum, "{cost} is below HiGHS's {optimum}");
    let is_exact = rooms == FEW_ROOMS;
    ensure!(
        !(is_proven && is_exact) || cost == optimum,
        "{cost} is not {optimum}"
    );

    let state = if is_proven { "proven" } else { "not proven" };
    let measure = format!(
        "{} rooms, `{shape}`: cost {cost}, {state}",
        number(rooms as f64)
    );
    let peer = format!("HiGHS, for {optimum}");
    let line = Line::compare(
        measure,
        Seconds(ours.seconds),
        (&peer, highs_seconds),
        Target::None,
    );
    Ok(if rooms == FEW_ROOMS {
        line.judge("proven in 100 ms", is_proven && ours.seconds <= 0.1)
    } else {
        let target = format!("≤ {} the optimum in 1 s", Ratio(1.01));
        line.judge(target, 100 * cost <= 101 * optimum && ours.seconds <= 1.0)
    })
}

fn integers(text: &str) -> Vec<i64> {
    let parts = text.split(|letter: char| !letter.is_ascii_digit());
    parts.filter_map(|part| part.parse().ok()).collect()
}

/// The needs of the rooms that are off, if those that are on keep within every cap.
fn verified_cost(text: &str, answer: &Answer) -> Result<i64> {
    let mut cost = 0;
    let mut drawn = HashMap::new();
    for line in text.lines().filter(|line| line.starts_with("need(")) {
        let fact = integers(line);
        if answer.contains(&format!("on({})", fact[0])) {
            drawn.insert(fact[0], fact[3]);
        } else {
            cost += fact[1];
        }
    }
    for line in text.lines().filter(|line| line.starts_with("cap(")) {
        let (cap, power): (i64, i64) = match integers(line)[..] {
            [_, cap, first, last, _] => (cap, (first..=last).filter_map(|it| drawn.get(&it)).sum()),
            ref fact => (fact[0], drawn.values().sum()),
        };
        ensure!(power <= cap, "the plan draws {power}, against {line}");
    }
    Ok(cost)
}

/// Each request has a window of its duration and some slack, somewhere in the day.
pub(crate) fn booking(bench: &Bench) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    for (name, slack) in [
        ("narrow", 0..60),
        ("wide", 60..300),
        ("whole-day", DAY..DAY + 1),
    ] {
        let mut random = fastrand::Rng::with_seed(1);
        let mut text = "#show i/3.\n".to_owned();
        let mut windows = Vec::new();
        for request in 0..REQUESTS {
            let duration = random.i64(10..=60);
            let length = DAY.min(duration + random.i64(slack.clone()));
            let earliest = random.i64(0..=DAY - length);
            let deadline = earliest + length;
            text += &format!(
                "\"liitu:room\"({request},studio). \"liitu:duration\"({request},{duration}).
                 \"liitu:earliest\"({request},{earliest}). \"liitu:deadline\"({request},{deadline}).\n"
            );
            windows.push([duration, earliest, deadline]);
        }
        let options = ["std:booking", "--timeout", "10"];
        let ours = liitu::solve(bench, &bench.file("program.lp", &text)?, &options)?;
        let booked = verified_bookings(ours.last_answer()?, &windows)?;
        let measure = format!("{REQUESTS} requests with {name} windows, {booked} of them booked");
        let line = Line::plain(measure, Seconds(ours.seconds));
        lines.push(line.judge("proven in a KP's 10 s", ours.result == "OPTIMUM FOUND"));
    }
    Ok(lines)
}

/// How many requests are booked, if each is in its window and no two overlap.
fn verified_bookings(answer: &Answer, windows: &[[i64; 3]]) -> Result<usize> {
    let starts = answer.iter().filter(|atom| atom.contains("start"));
    let mut starts = Vec::from_iter(starts.map(|atom| integers(atom)));
    starts.sort_by_key(|numbers| numbers.last().copied());
    let mut free = 0;
    for numbers in &starts {
        let [duration, earliest, deadline] = windows[numbers[0] as usize];
        let start = numbers[numbers.len() - 1];
        ensure!(
            start >= free.max(earliest) && start + duration <= deadline,
            "request {} cannot start at {start}",
            numbers[0]
        );
        free = start + duration;
    }
    Ok(starts.len())
}
