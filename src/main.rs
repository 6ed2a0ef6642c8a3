//! The `liitu` command: a server, its clients, and tools for rule files.

mod commands;
mod help;
mod logging;
mod output;
#[cfg(test)]
mod reference;
mod settings;
mod signals;

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::commands::{demo, files, remote, serve};
use crate::logging::Logging;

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
    Serve(serve::Serve),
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
    /// Check the syntax, safety and termination of rule files
    Check(files::Check),
    /// Test rules with scenarios, under a virtual clock
    Test(files::Test),
    /// Check whether two programs can talk to each other
    Interop(files::Interop),
    /// Add the triples of RDF or CSV files to a space
    Load(remote::Load),
    /// List and change the prefixes of a space
    #[command(subcommand)]
    Prefix(remote::PrefixCommand),
    /// List, create and delete spaces
    #[command(subcommand)]
    Space(remote::SpaceCommand),
    /// Give a subject's property a value, in place of your earlier ones
    Set(remote::Set),
    /// Print the triples of a space
    Dump(remote::Dump),
    /// Run a SPARQL query or update
    Query(remote::Query),
    /// Print the triples that match a pattern, and then their changes
    Watch(remote::Watch),
    /// Print when the triples that match a pattern held, and who asserted them
    History(remote::History),
    /// Say why a triple is in a space, or why it was deleted
    Explain(remote::Explain),
    /// Find the least severe side effects that make a change valid, and commit both
    Repair(remote::Repair),
    /// Make and register keys, sign with them, and open sealed values
    #[command(subcommand)]
    Key(remote::KeyCommand),
    /// Deploy, run, list and remove knowledge processors
    #[command(subcommand)]
    Kp(remote::KpCommand),
    /// Bridge a space to an MQTT broker, as a process of its own
    Mqtt(remote::Mqtt),
    /// Make, list and revoke the tokens of a server that runs with --auth
    #[command(subcommand)]
    Token(remote::TokenCommand),
    /// Write all that a running server holds, or one space, to a file
    Backup(remote::Backup),
    /// Put the spaces of a backup into a running server
    Restore(remote::Restore),
    /// Print a script that completes these commands in a shell
    Completions(help::Completions),
}

fn interface() -> clap::Command {
    help::with_examples(Arguments::command())
}

fn main() -> ExitCode {
    let words = files::spell_out(std::env::args_os().collect());
    let matches = interface().try_get_matches_from(&words);
    let matches = matches.unwrap_or_else(|error| files::with_alternative(error, &words).exit());
    let arguments = Arguments::from_arg_matches(&matches);
    output::exit_status(run(arguments.unwrap_or_else(|error| error.exit()).command))
}

fn run(command: Command) -> Result<()> {
    match command {
        // Its settings say how it logs.
        Command::Serve(_) => liitu_sib::use_huge_pages_only_for_bulk_work(),
        Command::Kp(_) | Command::Mqtt(_) => Logging::at("info").with_environment()?.start(),
        // Its report has the KPs' warnings.
        Command::Test(_) => Logging::at("error").with_environment()?.start(),
        _ => Logging::at("warn").with_environment()?.start(),
    }
    match command {
        Command::Serve(serve) => block_on(serve.run()),
        Command::Demo(demo) => block_on(demo.run()),
        Command::Solve(solve) => solve.run(),
        Command::Ground(ground) => ground.run(),
        Command::Reify(reify) => reify.run(),
        Command::Dereify(dereify) => dereify.run(),
        Command::Check(check) => check.run(),
        Command::Test(test) => test.run(),
        Command::Interop(interop) => interop.run(),
        Command::Load(load) => block_on(load.run()),
        Command::Prefix(prefix) => block_on(prefix.run()),
        Command::Space(space) => block_on(space.run()),
        Command::Set(set) => block_on(set.run()),
        Command::Dump(dump) => block_on(dump.run()),
        Command::Query(query) => block_on(query.run()),
        Command::Watch(watch) => block_on(watch.run()),
        Command::History(history) => block_on(history.run()),
        Command::Explain(explain) => block_on(explain.run()),
        Command::Repair(repair) => block_on(repair.run()),
        Command::Key(key) => block_on(key.run()),
        Command::Kp(kp) => block_on(kp.run()),
        Command::Mqtt(mqtt) => block_on(mqtt.run()),
        Command::Token(token) => block_on(token.run()),
        Command::Backup(backup) => block_on(backup.run()),
        Command::Restore(restore) => block_on(restore.run()),
        Command::Completions(completions) => completions.run(interface()),
    }
}

/// Runs a command on this thread, which is not one of the runtime's workers.
fn block_on(command: impl Future<Output = Result<()>>) -> Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(command);
    runtime.shutdown_background();
    result
}
