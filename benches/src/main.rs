//! Runs Liitu and its peers on the same input, checks that they agree, and prints the table of
//! docs/reference/performance.md. `make bench` installs the peers and starts it.

mod bench;
mod building;
mod clients;
mod crowd;
mod machine;
mod report;
mod rows;
mod systems;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};

use self::bench::Bench;
use self::report::Line;
use self::rows::Row;

/// No row should come near this. It keeps a lost event from hanging the run.
const ROW_LIMIT: Duration = Duration::from_secs(900);

/// Measures Liitu against its targets. A missed target is reported; a wrong result fails the run.
#[derive(Parser)]
struct Arguments {
    /// The rows to run; all unless given
    #[arg(value_delimiter = ',')]
    rows: Vec<Row>,
    /// The binary to measure; the one beside this program unless given
    #[arg(long, value_name = "FILE")]
    liitu: Option<PathBuf>,
}

/// One thread generates all load, which leaves the other cores to what is measured.
#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<ExitCode> {
    let Arguments { mut rows, liitu } = Arguments::parse();
    if rows.is_empty() {
        rows = Row::value_variants().to_vec();
    }
    let liitu = match liitu {
        Some(path) => std::path::absolute(path)?,
        None => std::env::current_exe()?.with_file_name("../liitu"),
    };
    let setting = machine::describe(&Bench::new(&liitu)?)?;

    let mut lines = Vec::new();
    let mut status = ExitCode::SUCCESS;
    for row in rows {
        let bench = Bench::new(&liitu)?;
        let started = Instant::now();
        let outcome = tokio::time::timeout(ROW_LIMIT, row.run(&bench)).await;
        let outcome = outcome.context("the row did not finish").flatten();
        let measured = outcome.unwrap_or_else(|error| {
            eprintln!("error: {}: {error:#}", row.name());
            status = ExitCode::FAILURE;
            vec![Line::failure()]
        });
        eprintln!("{} took {:.0?}", row.name(), started.elapsed());
        for line in measured {
            lines.push(line.to_markdown(&row.name()));
            eprintln!("{}", line.to_markdown(&row.name()));
        }
    }
    println!("{setting}\n\n{}\n{}", report::HEADING, lines.join("\n"));
    Ok(status)
}
