//! What every row works with: the binary, the peers, the workloads and a scratch folder.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use tempfile::TempDir;

/// The longest that a measured command may run.
const COMMAND_SECONDS: &str = "100";

pub(crate) struct Bench {
    pub liitu: PathBuf,
    scratch: TempDir,
}

/// A command that has ended.
pub(crate) struct Run {
    pub status: i64,
    pub seconds: f64,
    pub peak_bytes: f64,
    pub stdout: String,
    pub stderr: String,
}

/// A path in the repository.
pub(crate) fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// The Python that the peers were installed for.
pub(crate) fn python() -> Command {
    let mut command = Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()));
    command.env("PYTHONPATH", project(".tools/clingo"));
    command
}

/// The standard output of a command that must succeed.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    let output = command.output();
    let output = output.with_context(|| format!("cannot run {command:?}"))?;
    let stderr = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{command:?} failed: {stderr}");
    Ok(String::from_utf8(output.stdout)?)
}

/// One of the inputs of workloads.py.
pub(crate) fn workload(name: &str, size: usize) -> Result<String> {
    let script = project("benches/workloads.py");
    output(python().arg(script).arg(name).arg(size.to_string()))
}

impl Bench {
    /// The scratch folder is in target/, because /tmp may be in memory, where a sync is free.
    pub(crate) fn new(liitu: &Path) -> Result<Self> {
        let parent = project("target/tmp");
        fs::create_dir_all(&parent)?;
        Ok(Self {
            liitu: liitu.into(),
            scratch: TempDir::with_prefix_in("bench-", parent)?,
        })
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    /// Writes a scratch file.
    pub(crate) fn file(&self, name: &str, contents: &str) -> Result<PathBuf> {
        let path = self.path(name);
        fs::write(&path, contents)?;
        Ok(path)
    }

    /// Runs a command from start to exit, with its output going to a file.
    pub(crate) fn measure(&self, command: &[&OsStr]) -> Result<Run> {
        let [report, stdout, stderr] = ["report", "stdout", "stderr"].map(|name| self.path(name));
        let launcher = python()
            .arg(project("benches/measure.py"))
            .arg(&report)
            .arg(COMMAND_SECONDS)
            .args(command)
            .stdout(File::create(&stdout)?)
            .stderr(File::create(&stderr)?)
            .status()?;
        let stderr = fs::read_to_string(stderr)?;
        ensure!(launcher.success(), "cannot run {command:?}: {stderr}");
        let report: Value = serde_json::from_slice(&fs::read(report)?)?;
        let number = |name: &str| report[name].as_f64().context("the report is incomplete");
        Ok(Run {
            status: number("status")? as i64,
            seconds: number("seconds")?,
            peak_bytes: number("peak_bytes")?,
            stdout: fs::read_to_string(stdout)?,
            stderr,
        })
    }
}
