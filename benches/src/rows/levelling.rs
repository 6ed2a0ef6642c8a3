//! Hours of readings that never repeat, sent at full speed to a building with its KP.

use std::fs;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use fastrand::Rng;
use serde_json::json;

use crate::bench::Bench;
use crate::building::{Building, reading};
use crate::report::Figure::{Bytes, PerSecond};
use crate::report::{Line, Target, median, number, quantile};

/// Each has a thermometer that reports once a second.
const ROOMS: usize = 250;
const HOUR: usize = 3600;
/// The hours after the first show whether what still grows in it has a bound.
const SECONDS: usize = 6 * HOUR;

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let mut building = Building::start(bench, ROOMS).await?;
    let mut socket = building.server.join().await?;
    let mut rng = Rng::with_seed(1);
    let mut degrees: Vec<u8> = (0..ROOMS).map(|_| rng.u8(18..27)).collect();
    let mut memory = Vec::new();
    let mut disk = Vec::new();

    let started = Instant::now();
    for second in 0..SECONDS {
        for (room, degrees) in degrees.iter_mut().enumerate() {
            if rng.u8(..20) == 0 {
                *degrees = rng.u8(18..27);
            }
            // Decimals, because a small integer might take no room in a table of terms.
            let value = format!("{degrees}.{:07}1", second * ROOMS + room);
            let value = json!({"value": value, "datatype": "xsd:decimal"});
            let transaction = reading(&format!("thermo{room}"), "celsius", &value);
            socket.send("transact", transaction).await?;
        }
        for _ in 0..ROOMS {
            socket.reply().await?;
        }
        memory.push(building.server.daemon.resident_bytes()?);
        disk.push(disk_usage(&building.data)? as f64);
    }
    let rate = (ROOMS * SECONDS) as f64 / started.elapsed().as_secs_f64();

    // clingo has no decimals. Rounding up keeps every comparison with a whole setpoint.
    for (room, degrees) in degrees.iter().enumerate() {
        building.note(&format!("thermo{room}"), "celsius", &json!(degrees + 1));
    }
    building.check(bench).await?;
    let readings = number((ROOMS * SECONDS) as f64);
    Ok(vec![
        Line::plain(
            format!(
                "six hours of {ROOMS} ever-new readings a second ({readings}), with a KP: sent at"
            ),
            PerSecond(rate),
        ),
        growth("memory", &memory, 20..40, 40..60),
        growth("disk", &disk, 20..40, 40..60),
        growth("memory", &memory, 240..300, 300..360),
        growth("disk", &disk, 240..300, 300..360),
    ])
}

/// Compares two spans of minutes by their medians, because both figures rise and fall with each
/// checkpoint.
fn growth(resource: &str, samples: &[f64], earlier: Range<usize>, later: Range<usize>) -> Line {
    let level =
        |minutes: &Range<usize>| Bytes(median(&samples[60 * minutes.start..60 * minutes.end]));
    let name = |minutes: &Range<usize>| format!("minutes {} to {}", minutes.start, minutes.end);
    let peak = Bytes(quantile(&samples[..60 * later.end], 1.0));
    Line::compare(
        format!(
            "its {resource} in {}: median (the peak so far is {peak})",
            name(&later)
        ),
        level(&later),
        (&name(&earlier), level(&earlier)),
        Target::Within(1.1),
    )
}

/// Files may vanish meanwhile, and then count for nothing.
fn disk_usage(path: &Path) -> Result<u64> {
    match fs::metadata(path) {
        Ok(folder) if folder.is_dir() => fs::read_dir(path)?
            .map(|entry| disk_usage(&entry?.path()))
            .sum(),
        Ok(file) => Ok(file.blocks() * 512),
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(0),
        Err(cause) => Err(cause.into()),
    }
}
