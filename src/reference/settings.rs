//! The page of settings, from the table of keys and the flags of `serve`.

use std::collections::BTreeSet;

use clap::{Args, Command};

use super::{Help, code, table};
use crate::settings::connectors::TABLES;
use crate::settings::keys::{self, Key, Meaning, Slot};
use crate::settings::{Flags, Settings};

const INTRODUCTION: &str = "# Settings

These are the settings of `liitu serve`. Each is a key in the TOML file that `--config` names, and a variable: `LIITU_` and the key in
capitals. Some are flags too. [Operations](../guides/operations.md#settings) says which of the three wins.

A key that ends in `_mib` or `_kib` counts mebibytes or kibibytes. One that ends in `_seconds` may have a fraction.";

const CONNECTORS: &str = "## Connectors

Each of these tables adds a [connector](connectors.md). They exist only in the file, where they must come after all other keys.";

/// The page's paragraphs.
pub(super) fn page() -> Vec<String> {
    let serve = serve();
    let mut blocks = vec![INTRODUCTION.to_owned()];
    for (title, guide, keys) in keys::GROUPS {
        let rows = keys.iter().map(|key| row(key, &serve)).collect();
        blocks.push(format!("## {title}\n\n{guide}"));
        blocks.push(table(["key", "type", "default", "meaning"], rows));
    }
    let rows = TABLES.iter().map(|it| {
        let heading = code(&format!("[[{}]]", it.name));
        [heading, it.meaning.to_owned()]
    });
    blocks.push(CONNECTORS.to_owned());
    blocks.push(table(["table", "describes"], rows.collect()));
    blocks
}

fn serve() -> Command {
    let mut serve = Flags::augment_args(Command::new("serve"));
    serve.build();
    serve
}

fn row(key: &Key, serve: &Command) -> [String; 4] {
    let help = match key.meaning {
        Meaning::Text(text) => Help::parse(text),
        Meaning::Flag(name) => {
            let flag = serve.get_arguments().find(|it| it.get_long() == Some(name));
            let mut help = Help::of(flag.unwrap_or_else(|| panic!("serve has no --{name}")));
            help.meaning += &format!(" Flag: `--{name}`.");
            help
        }
    };
    let default = default_of(&key.slot).map(|value| code(&value));
    [
        code(key.name),
        type_of(&key.slot).to_owned(),
        default.or(help.default).unwrap_or("none".into()),
        help.meaning,
    ]
}

fn type_of(slot: &Slot) -> &'static str {
    match slot {
        Slot::Text(_) | Slot::Name(_) => "string",
        Slot::List(_) | Slot::Files(_) => "list of strings",
        Slot::Path(_) => "path",
        Slot::Switch(_) => "boolean",
        Slot::Replicas | Slot::Count(_) | Slot::Mebibytes(_) | Slot::OptionalMebibytes(_) => {
            "integer"
        }
        Slot::Seconds(_) => "number",
    }
}

/// The value that the server has without the setting, if the slot can be read.
fn default_of(slot: &Slot) -> Option<String> {
    let settings = &mut Settings::default();
    match slot {
        Slot::Switch(place) => Some(place(settings).to_string()),
        Slot::Count(place) => Some(place(settings).to_string()),
        Slot::Mebibytes(place) => Some((*place(settings) >> 20).to_string()),
        Slot::Seconds(place) => Some(place(settings).as_secs_f64().to_string()),
        Slot::OptionalMebibytes(place) => place(settings).map(|it| (it >> 20).to_string()),
        Slot::Text(_) | Slot::Name(_) | Slot::List(_) | Slot::Path(_) | Slot::Replicas => None,
        Slot::Files(_) => None,
    }
}

#[test]
fn every_flag_of_serve_that_is_a_setting_has_a_key() {
    let serve = serve();
    let mut flags: BTreeSet<_> = serve
        .get_arguments()
        .filter_map(|it| it.get_long())
        .collect();
    for key in keys::all() {
        if let Meaning::Flag(name) = key.meaning {
            flags.remove(name);
        }
    }
    // Such a flag adds a connector, as the table of its name does.
    for table in TABLES {
        flags.remove(table.name);
    }
    assert_eq!(flags, ["config", "help", "new-admin-token"].into());
}
