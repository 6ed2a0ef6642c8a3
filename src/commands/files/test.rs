//! `liitu test`.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use liitu_server::scenario::{self, Outcome};
use serde_json::json;

use super::junit;
use crate::output;

const EXTENSION: &str = "scenario";

#[derive(Args)]
pub(crate) struct Test {
    /// Scenario files, or folders to search for *.scenario
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The report: text, {"ok", "scenarios"}, or JUnit's XML
    #[arg(long, value_enum, default_value = "text")]
    format: Report,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Report {
    Text,
    Json,
    Junit,
}

impl Test {
    pub(crate) fn run(self) -> Result<()> {
        let mut outcomes = Vec::new();
        for path in self.scenarios()? {
            let outcome = scenario::run(&path);
            if self.format == Report::Text {
                print(&output::printable(&text(&outcome)))?;
            }
            outcomes.push(outcome);
        }
        let failed = outcomes.iter().filter(|it| !it.passed()).count();
        let total = counted(outcomes.len(), "scenario");
        match self.format {
            Report::Text if failed == 0 => print(&format!("{total} passed\n"))?,
            Report::Text => {}
            Report::Json => {
                let scenarios: Vec<_> = outcomes.iter().map(to_json).collect();
                let report = json!({"ok": failed == 0, "scenarios": scenarios});
                print(&format!("{report:#}\n"))?;
            }
            Report::Junit => print(&junit::report(&outcomes))?,
        }
        ensure!(failed == 0, "{failed} of {total} failed");
        Ok(())
    }

    fn scenarios(&self) -> Result<Vec<PathBuf>> {
        let mut scenarios = Vec::new();
        for path in &self.files {
            if !path.is_dir() {
                scenarios.push(path.clone());
                continue;
            }
            let mut found = Vec::new();
            search(path, &mut found)?;
            ensure!(
                !found.is_empty(),
                "{} has no file named *.{EXTENSION}",
                path.display()
            );
            found.sort();
            scenarios.extend(found);
        }
        Ok(scenarios)
    }
}

/// Leaves out hidden files and folders, and does not follow links to folders, which may loop.
fn search(folder: &Path, found: &mut Vec<PathBuf>) -> Result<()> {
    let entries = fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()));
    for entry in entries? {
        let entry = entry?;
        let path = entry.path();
        if entry.file_name().as_encoded_bytes().starts_with(b".") {
            continue;
        }
        if entry.file_type()?.is_dir() {
            search(&path, found)?;
        } else if path
            .extension()
            .is_some_and(|it| it.eq_ignore_ascii_case(EXTENSION))
        {
            found.push(path);
        }
    }
    Ok(())
}

/// The exit status is the verdict, so a closed pipe must not end the command as a success.
fn print(text: &str) -> io::Result<()> {
    match output::print(text) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}

fn text(outcome: &Outcome) -> String {
    let file = &outcome.file;
    if outcome.passed() {
        let expectations = counted(outcome.expectations, "expectation");
        format!("{outcome}ok    {file} ({expectations})\n")
    } else {
        format!("{outcome}FAIL  {file}\n")
    }
}

fn to_json(outcome: &Outcome) -> serde_json::Value {
    let mut json = json!(outcome);
    json["ok"] = outcome.passed().into();
    json
}

fn counted(count: usize, noun: &str) -> String {
    let ending = if count == 1 { "" } else { "s" };
    format!("{count} {noun}{ending}")
}
