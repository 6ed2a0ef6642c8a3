//! The `liitu` command: a server, its clients, and tools for rule files.

mod demo;
mod files;
mod guest_sources;
mod output;
mod remote;
mod server;
mod signals;

use std::io::{self, IsTerminal};
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};
use tracing_subscriber::EnvFilter;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A blackboard for smart spaces: RDF triples, shared answer set programs, atomic actions.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the blackboard and its hosted KPs
    Serve(server::Serve),
    /// Play the story of a phone and a car on a real server
    Demo(demo::Demo),
    /// Print the answer sets of rule files
    Solve(files::Solve),
    /// Print the ground program of rule files
    Ground(files::Ground),
    /// Print rule files as facts or RDF
    Reify(files::Reify),
    /// Print a reified program as rules
    Dereify(files::Dereify),
    /// Check the syntax and safety of rule files
    Check(files::Check),
    /// Add the triples of RDF files to a space
    Load(remote::Load),
    /// Print the triples of a space
    Dump(remote::Dump),
    /// Run a SPARQL query or update
    Query(remote::Query),
    /// Print the triples that match a pattern, and then their changes
    Watch(remote::Watch),
    /// Deploy, run, list and remove knowledge processors
    #[command(subcommand)]
    Kp(remote::KpCommand),
}

fn main() -> ExitCode {
    let command = Arguments::parse().command;
    start_logging(match command {
        Command::Serve(_) | Command::Kp(_) => "info",
        _ => "warn",
    });
    output::exit_status(match command {
        Command::Serve(serve) => block_on(serve.run()),
        Command::Demo(demo) => block_on(demo.run()),
        Command::Solve(solve) => solve.run(),
        Command::Ground(ground) => ground.run(),
        Command::Reify(reify) => reify.run(),
        Command::Dereify(dereify) => dereify.run(),
        Command::Check(check) => check.run(),
        Command::Load(load) => block_on(load.run()),
        Command::Dump(dump) => block_on(dump.run()),
        Command::Query(query) => block_on(query.run()),
        Command::Watch(watch) => block_on(watch.run()),
        Command::Kp(kp) => block_on(kp.run()),
    })
}

fn start_logging(default_level: &str) {
    let filter = EnvFilter::try_from_env("LIITU_LOG").unwrap_or_else(|_| default_level.into());
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal())
        .with_target(false)
        .log_internal_errors(false)
        .init();
}

/// Runs a command on this thread, which is not one of the runtime's workers.
fn block_on(command: impl Future<Output = Result<()>>) -> Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(command);
    runtime.shutdown_background();
    result
}
