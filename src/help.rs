//! What helps at the prompt: the examples under `--help`, and shell completions.

use anyhow::Result;
use clap::{Args, Command};
use clap_complete::Shell;

use crate::output;

/// Each starts with the words of the command that it is shown under.
const EXAMPLES: &[&str] = &[
    "serve --memory",
    "serve --config /etc/liitu/liitu.toml",
    "serve --auth --bind 0.0.0.0:7420 --tls-cert sib.pem --tls-key sib.key",
    "serve --mqtt mqtt://127.0.0.1:1883",
    "demo --serve",
    "solve queens.lp -c n=8 -n 0",
    "solve cooling.lp --data rooms.ttl --format json",
    "solve colouring.lp graph.lp 0 --enum-mode=cautious --outf=2",
    "ground cooling.lp --data rooms.ttl",
    "reify cooling.lp --format turtle",
    "dereify cooling.ttl",
    "check cooling.lp --format json",
    "check cooling.lp --kp --data rooms.ttl",
    "test light.scenario",
    "test examples/cookbook --format junit",
    "interop phone.lp car.lp --strict",
    "load rooms.ttl sensors.nt",
    "load plan.ttl --graph urn:plan --publisher architect",
    "load Brick.ttl.gz building.ttl --prefixes --lenient",
    "load points.csv --subject 'ex:point-{}' --column room=text",
    "prefix list",
    "prefix set brick 'https://brickschema.org/schema/Brick#'",
    "prefix remove brick",
    "space list",
    "space create home",
    "space delete home",
    "set ex:hall ex:celsius 21.5",
    r#"set ex:hall ex:mode '"away"' --ttl 3600"#,
    "dump --graph default --format ttl",
    "query 'SELECT * { ?room ex:celsius ?value }'",
    "query --update 'INSERT DATA { ex:hall ex:setpoint 22 }'",
    "watch any ex:celsius",
    "history ex:hall ex:celsius --since 2h",
    "history ex:hall --at 2026-01-05T12:00:00Z",
    "explain ex:hall ex:cooling true",
    "repair --insert 'ex:a rdfs:subClassOf ex:b'",
    "repair --constraints rooms.lp --delete closed.ttl --commit",
    "key make thermo1",
    "key register --key thermo1.key",
    "kp deploy cooling cooling.lp",
    "kp run allocator std:allocator",
    "kp list --format json",
    "kp remove cooling",
    "mqtt mqtt://127.0.0.1:1883 --space home",
    "mqtt --config bridge.toml",
    "token make thermo1 --right write --prov EUR --expires 90d",
    "token list --token-file liitu-data/admin.token",
    "token revoke thermo1",
    "backup monday.backup",
    "backup home.backup --space home",
    "restore monday.backup --dry-run",
    "restore monday.backup --from home --space home-monday",
    "completions bash",
];

const OVERVIEW: &str = "\
Start with `liitu demo`, or with `liitu serve` in one terminal and `liitu watch` in another.
`liitu COMMAND --help` has examples.

Exit status: 0 done, 1 failed or refused, 2 wrong usage.";

pub(crate) fn with_examples(root: Command) -> Command {
    root.after_help(OVERVIEW)
        .mut_subcommands(|command| illustrate(command, ""))
}

fn illustrate(command: Command, parents: &str) -> Command {
    let words = format!("{parents}{} ", command.get_name());
    let examples = EXAMPLES.iter().filter(|it| it.starts_with(&words));
    let lines: String = examples.map(|it| format!("\n  liitu {it}")).collect();
    let command = command.mut_subcommands(|inner| illustrate(inner, &words));
    if lines.is_empty() {
        command
    } else {
        command.after_help(format!("Examples:{lines}"))
    }
}

#[derive(Args)]
pub(crate) struct Completions {
    /// The shell. For bash, put `source <(liitu completions bash)` in ~/.bashrc
    shell: Shell,
}

impl Completions {
    pub(crate) fn run(self, mut root: Command) -> Result<()> {
        // The generator panics if it cannot write, so it is not given the pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut root, "liitu", &mut script);
        Ok(output::print(String::from_utf8(script)?)?)
    }
}
