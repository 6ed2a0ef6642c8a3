//! What all commands share: help, completions, JSON for scripts, and closed pipes.

use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::support::harness::{ROOT, Server, assert_mentions, liitu, run};

const RULES: &str = "examples/cooling/cooling.lp";
const ROOMS: &str = "examples/cooling/rooms.ttl";

/// The lines under a heading of a command's help.
fn section(command: &[&str], heading: &str) -> Vec<String> {
    let help = run(liitu(&[command, &["--help"]].concat()), "").success();
    let lines = help.lines().skip_while(|line| *line != heading).skip(1);
    let lines = lines.take_while(|line| !line.is_empty());
    lines.map(|line| line.trim().to_owned()).collect()
}

fn subcommands(command: &[&str]) -> Vec<String> {
    let lines = section(command, "Commands:").into_iter();
    let names = lines.map(|line| line.split(' ').next().unwrap().to_owned());
    names.filter(|name| name != "help").collect()
}

#[test]
fn every_command_has_examples_whose_flags_exist() {
    let commands = subcommands(&[]);
    assert!(commands.len() > 10);
    for command in commands {
        let examples = section(&[&command], "Examples:");
        assert!(!examples.is_empty(), "{command} has no example");
        for example in examples {
            let mut shell = Command::new("sh");
            let script = example.replacen("liitu", "\"$0\"", 1) + " --help";
            shell.args(["-c", &script, env!("CARGO_BIN_EXE_liitu")]);
            run(shell, "").success();
        }
    }
}

#[test]
fn bash_completes_commands_and_flags() {
    let script = run(liitu(&["completions", "bash"]), "").success();
    let complete = |before: &str, previous: &str, word: &str| {
        let ask = format!(
            "COMP_WORDS=({before} {previous} {word}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _liitu liitu {word} {previous}; echo \"${{COMPREPLY[@]}}\""
        );
        run(Command::new("bash"), format!("{script}\n{ask}")).success()
    };
    assert_eq!(complete("liitu", "kp", "de"), "deploy\n");
    assert_eq!(complete("liitu", "serve", "--con"), "--config\n");
    for shell in ["zsh", "fish", "powershell", "elvish"] {
        assert_mentions(
            run(liitu(&["completions", shell]), "").success(),
            &["deploy"],
        );
    }
}

#[test]
fn a_closed_pipe_is_no_failure_for_any_command() {
    let server = Server::in_memory();
    let commands: [&[&str]; 16] = [
        &["--help"],
        &["completions", "bash"],
        &["solve", RULES],
        &["ground", RULES, "--data", ROOMS],
        &["reify", RULES],
        &["check", RULES, "--format", "json"],
        &["interop", RULES, RULES],
        &["load", ROOMS],
        &["kp", "deploy", "cooling", RULES],
        &["kp", "list"],
        &["key", "list"],
        &["dump"],
        &["query", "SELECT * { ?s ?p ?o }"],
        &["watch"],
        &["explain", "ex:kitchen", "ex:cooling", "true"],
        &["kp", "remove", "cooling"],
    ];
    for arguments in commands {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = server.command(arguments);
        let ended = command
            .stdin(Stdio::null())
            .stdout(writer)
            .output()
            .unwrap();
        assert!(ended.status.success(), "{arguments:?}: {ended:?}");
    }
}

#[test]
fn load_deploy_and_key_list_report_in_json() {
    let server = Server::in_memory();
    let report = |arguments: &[&str]| -> Value {
        let output = run(
            server.command(&[arguments, &["--format", "json"]].concat()),
            "",
        );
        assert_eq!(output.stderr, "", "a pipe gets no progress bar");
        output.success().parse().unwrap()
    };
    let receipt = json!({"file": ROOMS, "seq": 1, "inserted": 6, "deleted": 0});
    assert_eq!(report(&["load", ROOMS]), receipt);
    assert_eq!(report(&["kp", "deploy", "cooling", RULES])["commits"], 1);
    assert_eq!(report(&["key", "list"]), server.ok("GET", "/keys", ""));
}

#[test]
fn check_reports_in_json() {
    let check = |rules: &str| {
        let output = run(liitu(&["check", "-", "--format", "json"]), rules);
        assert_eq!(output.stderr, "");
        (output.code, output.stdout.parse::<Value>().unwrap())
    };
    assert_eq!(
        check("a."),
        (Some(0), json!({"ok": true, "diagnostics": []}))
    );
    let (code, report) = check("a.\np(X) :- a.");
    assert_eq!((code, &report["ok"]), (Some(1), &json!(false)));
    let found = ["severity", "file", "line", "column"].map(|it| &report["diagnostics"][0][it]);
    assert_eq!(json!(found), json!(["error", "<stdin>", 2, 3]));
}

#[test]
fn load_shows_its_progress_on_a_terminal() {
    const ON_TERMINAL: &str = "import pty, sys; sys.exit(pty.spawn(sys.argv[1:]) != 0)";
    let server = Server::in_memory();
    let mut python = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
    python.args([
        "-c",
        ON_TERMINAL,
        env!("CARGO_BIN_EXE_liitu"),
        "load",
        ROOMS,
    ]);
    python.args(["--url", &server.url, "--space", &server.space]);
    python
        .current_dir(ROOT)
        .env("TERM", "xterm")
        .env_remove("NO_COLOR");
    assert_mentions(
        run(python, "").success(),
        &["rooms.ttl [", "sending", "6 new triples"],
    );
}
