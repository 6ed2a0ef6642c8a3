//! The page of commands, from the same definitions as `--help`.

use clap::{Arg, ArgAction, Args, Command};

use super::{Help, code, sentence, table};
use crate::commands::remote::Target;

const INTRODUCTION: &str = "# Commands

This page lists every command of `liitu`, with all its arguments. [Using the command line](../guides/command-line.md) says how the
commands work together, and what they print. An option that ends in `…` may be repeated.";

const SHARED_INTRODUCTION: &str = "## Connection options

The commands that act on a running server share these options.";

/// The page's paragraphs.
pub(super) fn page() -> Vec<String> {
    let mut root = crate::interface()
        .name("liitu")
        .disable_help_subcommand(true);
    root.build();
    let mut shared = Target::augment_args(Command::new("shared"));
    shared.build();
    let shared = arguments(&shared);

    let commands = leaves(&root);
    let index = commands.iter().map(|command| {
        let name = full_name(command);
        let link = format!("[`{name}`](#{})", name.replace(' ', "-"));
        [link, summary(command)]
    });
    let mut blocks = vec![
        INTRODUCTION.to_owned(),
        table(["command", "does"], index.collect()),
        SHARED_INTRODUCTION.to_owned(),
        argument_table(&shared),
    ];
    for command in commands {
        blocks.extend(section(command, &shared));
    }
    blocks
}

/// The commands that do something themselves, such as `kp run` but not `kp`.
fn leaves(command: &Command) -> Vec<&Command> {
    if command.has_subcommands() {
        command.get_subcommands().flat_map(leaves).collect()
    } else {
        vec![command]
    }
}

fn section(command: &Command, shared: &[[String; 4]]) -> Vec<String> {
    let usage = command.clone().render_usage().to_string();
    let usage = usage.trim_start_matches("Usage: ");
    let mut blocks = vec![
        format!("## {}", code(full_name(command))),
        summary(command),
        format!("```text\n{usage}\n```"),
    ];
    let mut own = arguments(command);
    let connects = shared.iter().all(|row| own.contains(row));
    if connects {
        own.retain(|row| !shared.contains(row));
    }
    if !own.is_empty() {
        blocks.push(argument_table(&own));
    }
    if connects {
        blocks.push("It takes the [connection options](#connection-options).".to_owned());
    }
    if let Some(examples) = command.get_after_help() {
        let examples = examples.to_string();
        let lines: Vec<_> = examples.lines().skip(1).map(str::trim).collect();
        blocks.push(format!("```sh\n{}\n```", lines.join("\n")));
    }
    blocks
}

fn full_name(command: &Command) -> &str {
    command.get_bin_name().expect("the command is built")
}

fn summary(command: &Command) -> String {
    let about = command.get_about().expect("each command has a summary");
    sentence(&about.to_string())
}

fn argument_table(rows: &[[String; 4]]) -> String {
    if rows.iter().any(|[.., variable]| !variable.is_empty()) {
        return table(["argument", "meaning", "default", "variable"], rows.into());
    }
    let rows = rows.iter().cloned();
    let rows = rows.map(|[argument, meaning, default, _]| [argument, meaning, default]);
    table(["argument", "meaning", "default"], rows.collect())
}

/// The form, meaning, default and variable of each argument, the positional ones first.
fn arguments(command: &Command) -> Vec<[String; 4]> {
    let mut arguments: Vec<_> = command.get_arguments().collect();
    arguments.retain(|argument| !argument.is_hide_set() && argument.get_id() != "help");
    arguments.sort_by_key(|argument| !argument.is_positional());
    let row = |argument: &Arg| {
        let help = Help::of(argument);
        [
            code(&form(argument)),
            help.meaning,
            help.default.unwrap_or_default(),
            help.variable.unwrap_or_default(),
        ]
    };
    arguments.into_iter().map(row).collect()
}

/// Such as `-q, --quiet` or `--policy <NAME>…`.
fn form(argument: &Arg) -> String {
    let mut form = argument.to_string();
    if let (Some(short), Some(_)) = (argument.get_short(), argument.get_long()) {
        form.insert_str(0, &format!("-{short}, "));
    }
    if !argument.is_positional() && matches!(argument.get_action(), ArgAction::Append) {
        form.push('…');
    }
    form
}
