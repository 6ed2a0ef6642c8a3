//! `liitu kp run --dry-run`: prints what a KP's first step would change.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use liitu_kp_runtime::{DryRun, Preview};
use liitu_protocol::{Prefixes, SIGNED_TAG, TagValue};
use liitu_server::preview::{Report, changes};
use tokio::task::spawn_blocking;

use super::table;
use super::upload::Definition;
use crate::output::{self, Format};
use crate::settings::guest_sources::{GuestSourceOptions, over_network};

pub(crate) async fn run(
    definition: &Definition,
    guests: &GuestSourceOptions,
    format: Format,
) -> Result<()> {
    let Definition { name, target, .. } = definition;
    let sources = guests.sources(over_network(target.origin().to_owned(), target.token()?))?;
    let (_, spec, mut draft) = definition.prepare().await?;
    sources.check(&spec)?;
    let (author, secret) = match definition.keys()? {
        Some(keys) => {
            // The space would put this tag on files that are stored with the key.
            let key = TagValue::Text(keys.signing.public().to_string());
            draft.tags.insert(SIGNED_TAG.into(), vec![key]);
            (keys.publisher, Some(keys.secret))
        }
        None => (target.publisher.clone(), None),
    };
    let client = target.join_as(name).await?;
    let blackboard = Arc::new(client.blocking());
    let preview = spawn_blocking(move || {
        let run = DryRun::start(blackboard, spec, Some((author, draft)), &sources, secret)?;
        run.wait(Duration::MAX).context("the step did not end")
    });
    let preview = preview.await??;

    if let Format::Json = format {
        output::print_line(serde_json::to_string(&Report::new(&preview, usize::MAX))?)?;
    } else if preview.status.error.is_none() {
        print_table(&preview, &target.prefixes().await?)?;
    }
    if let Some(error) = &preview.status.error {
        bail!("the step would fail: {error}");
    }
    Ok(())
}

fn print_table(preview: &Preview, prefixes: &Prefixes) -> Result<()> {
    let mut rows = Vec::new();
    for (action, quads) in changes(preview) {
        let row = |quad| [vec![action.to_owned()], table::cells(quad, prefixes)].concat();
        rows.extend(quads.iter().map(row));
    }
    if preview.status.timed_out {
        output::note("warning: time ran out, so the answer set may not be optimal");
    }
    if rows.is_empty() {
        output::note("the step would change nothing");
        return Ok(());
    }
    let heading = ["ACTION", "SUBJECT", "PREDICATE", "OBJECT"].map(String::from);
    Ok(table::print(heading.into(), rows)?)
}
