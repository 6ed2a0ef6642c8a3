//! Generates the reference pages for commands and settings, and tests that they are current.
//! `make reference` rewrites them.

mod commands;
mod settings;

use std::path::Path;
use std::{env, fs};

use clap::Arg;

const NOTICE: &str = "<!-- `make reference` generates this page from the code. Do not edit it. -->";

#[test]
fn the_page_of_commands_is_current() {
    assert_current("cli.md", &commands::page());
}

#[test]
fn the_page_of_settings_is_current() {
    assert_current("settings.md", &settings::page());
}

fn assert_current(name: &str, blocks: &[String]) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let path = root.join("docs/reference").join(name);
    let expected = format!("{NOTICE}\n\n{}\n", blocks.join("\n\n"));
    if env::var_os("LIITU_REWRITE_REFERENCE").is_some() {
        fs::write(&path, &expected).unwrap();
    }
    let found = fs::read_to_string(&path).unwrap();
    let is_current = found.lines().eq(expected.lines());
    assert!(is_current, "{name} is out of date: run `make reference`");
}

/// What the help says of an argument, in Markdown.
struct Help {
    meaning: String,
    default: Option<String>,
    variable: Option<String>,
}

impl Help {
    /// Reads a help text, which may end in `[env: NAME]` and `[default: VALUE]`.
    fn parse(text: &str) -> Self {
        let mut text = text.to_owned();
        let default = take_note(&mut text, "default").map(|it| default_value(&it));
        let variable = take_note(&mut text, "env").map(|it| code(&it));
        Self {
            meaning: sentence(&text),
            default,
            variable,
        }
    }

    fn of(argument: &Arg) -> Self {
        let text = argument.get_long_help().or(argument.get_help());
        let text = text.unwrap_or_else(|| panic!("the argument {argument} has no help"));
        let mut help = Self::parse(&text.to_string());
        if let Some(variable) = argument.get_env() {
            help.variable = Some(code(&variable.to_string_lossy()));
        }
        if !argument.get_action().takes_values() {
            return help;
        }
        if let Some(default) = argument.get_default_values().first()
            && !argument.is_hide_default_value_set()
        {
            help.default = Some(code(&default.to_string_lossy()));
        }
        let mut choices = Vec::new();
        for choice in argument.get_possible_values() {
            let name = code(choice.get_name());
            choices.push(match choice.get_help() {
                Some(text) => format!("{name} ({})", escape(&text.to_string())),
                None => name,
            });
        }
        if !choices.is_empty() {
            help.meaning += &format!(" Values: {}.", choices.join(", "));
        }
        help
    }
}

/// Removes ` [label: TEXT]` from `text`, and returns that `TEXT`.
fn take_note(text: &mut String, label: &str) -> Option<String> {
    let (before, rest) = text.split_once(&format!(" [{label}: "))?;
    let (note, after) = rest.split_once(']')?;
    let note = note.to_owned();
    *text = format!("{before}{after}");
    Some(note)
}

/// A default of several words describes the value, and one of a single word is the value.
fn default_value(text: &str) -> String {
    if text.contains(' ') {
        escape(text)
    } else {
        code(text)
    }
}

fn code(text: &str) -> String {
    format!("`{text}`")
}

/// A help text on one line, with the full stop that clap takes off.
fn sentence(text: &str) -> String {
    let words: Vec<_> = text.split_whitespace().collect();
    format!("{}.", escape(words.join(" ").trim_end_matches('.')))
}

/// Keeps Markdown from reading markup into a help text, apart from its code spans.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    let mut is_code = false;
    for letter in text.chars() {
        if letter == '`' {
            is_code = !is_code;
        } else if !is_code && "*<[".contains(letter) {
            escaped.push('\\');
        }
        escaped.push(letter);
    }
    escaped
}

fn table<const N: usize>(heading: [&str; N], rows: Vec<[String; N]>) -> String {
    let mut lines = vec![heading.join(" | "), ["---"; N].join(" | ")];
    for row in rows {
        lines.push(row.map(|cell| cell.replace('|', "\\|")).join(" | "));
    }
    let lines: Vec<_> = lines.iter().map(|line| format!("| {line} |")).collect();
    lines.join("\n")
}
