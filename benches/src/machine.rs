//! Says what the figures were measured on.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result};

use crate::bench::{Bench, output, project};
use crate::report::{Figure, median};
use crate::systems::{clingo, mosquitto, nats, oxigraph};

/// The value of a `name: value` line in a file under /proc.
fn field(file: &str, name: &str) -> Result<String> {
    let text = fs::read_to_string(file)?;
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    let found = fields.find(|(key, _)| key.trim() == name);
    let (_, value) = found.with_context(|| format!("{file} has no {name}"))?;
    Ok(value.trim().into())
}

/// The same for a size, in bytes.
pub(crate) fn size_field(file: &str, name: &str) -> Result<f64> {
    Ok(field(file, name)?.trim_end_matches(" kB").parse::<f64>()? * 1024.0)
}

/// What one durable append costs on this disk, which bounds every commit's latency.
fn sync_time(bench: &Bench) -> Result<Figure> {
    let file = File::create(bench.path("sync"))?;
    let mut samples = Vec::new();
    for index in 0..200 {
        let started = Instant::now();
        file.write_all_at(&[1; 200], index * 200)?;
        file.sync_data()?;
        samples.push(started.elapsed().as_secs_f64());
    }
    Ok(Figure::Seconds(median(&samples)))
}

pub(crate) fn describe(bench: &Bench) -> Result<String> {
    let processor = field("/proc/cpuinfo", "model name").unwrap_or(std::env::consts::ARCH.into());
    let cores = std::thread::available_parallelism()?;
    let memory = size_field("/proc/meminfo", "MemTotal")? / 1e9;
    let kernel = fs::read_to_string("/proc/sys/kernel/osrelease")?;
    let load = fs::read_to_string("/proc/loadavg")?;

    let mut liitu = output(Command::new(&bench.liitu).arg("--version"))?
        .trim()
        .to_owned();
    let mut git = Command::new("git");
    git.current_dir(project(""))
        .args(["describe", "--always", "--dirty"]);
    if let Ok(commit) = output(&mut git) {
        liitu += &format!(" ({})", commit.trim());
    }
    let versions = [
        liitu,
        clingo::version()?,
        oxigraph::version()?,
        mosquitto::version()?,
        nats::version()?,
    ];
    Ok(format!(
        "- Machine: {cores} cores of {processor}, {memory:.0} GB, Linux {}. Load average at the start: {}.\n\
         - Disk: a small append with `fdatasync` takes {}.\n\
         - Versions: {}.",
        kernel.trim(),
        load.split(' ').next().unwrap_or_default(),
        sync_time(bench)?,
        versions.join(", "),
    ))
}
