//! `liitu backup` and `liitu restore`.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use axum::body::Bytes;
use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command, FromArgMatches};
use futures_util::stream;
use liitu_protocol::SpaceName;
use reqwest::{Body, Method, RequestBuilder, Response};
use serde_json::Value;
use tempfile::NamedTempFile;
use tokio::io::{AsyncRead, AsyncReadExt};

use super::Target;
use super::dump::CUT_SHORT;
use crate::output::{self, Format};

const CHUNK_BYTES: usize = 256 * 1024;

#[derive(Args)]
pub(crate) struct Backup {
    /// Where to write the backup, which only you will be able to read; `-` is standard output
    file: PathBuf,
    /// Replace the file if it exists, once the new backup is complete
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    scope: Scope,
}

#[derive(Args)]
pub(crate) struct Restore {
    /// A file that `liitu backup` wrote; `-` is standard input
    file: PathBuf,
    /// Discard what the restored spaces hold now
    #[arg(long)]
    replace: bool,
    /// The space of the backup that goes into --space [default: that of the same name, or the only one]
    #[arg(long, value_name = "SPACE")]
    from: Option<SpaceName>,
    /// Leave out this many commit numbers, so that none given out since the backup is used again
    #[arg(long, value_name = "COUNT", default_value_t = 0)]
    skip_commits: u64,
    /// Check the backup and say what would be restored, but change nothing
    #[arg(long)]
    dry_run: bool,
    /// A line for each space, or {"spaces", "warnings"}
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    scope: Scope,
}

/// A [`Target`] that is the whole server unless a space is named.
struct Scope {
    target: Target,
    space: Option<SpaceName>,
}

impl Backup {
    pub(crate) async fn run(self) -> Result<()> {
        let path = &self.file;
        let name = self.file.display();
        let found = fs::metadata(path).ok();
        let size = if path == Path::new("-") {
            ensure!(
                !io::stdout().is_terminal(),
                "a backup is not for a terminal; name a file"
            );
            self.download(&mut io::stdout()).await
        } else if found.as_ref().is_some_and(|it| !it.is_file()) {
            let device = File::options().write(true).open(path);
            let mut device = device.with_context(|| format!("cannot write to {name}"))?;
            self.download(&mut device).await
        } else {
            let is_empty = found.is_some_and(|it| it.len() == 0);
            self.save(self.replace || is_empty).await
        };
        // As text, because a closed pipe is a failure here: its reader has no backup.
        let size = size.map_err(|error| anyhow!("no backup was made: {error:#}"))?;
        let scope = match &self.scope.space {
            Some(space) => format!("only the space {space}, without tokens"),
            None => "every space, and the tokens".into(),
        };
        output::note(output::printable(&format!("{name}: {size} bytes: {scope}")));
        Ok(())
    }

    /// The file gets its name only once it is whole and durable.
    async fn save(&self, may_replace: bool) -> Result<usize> {
        let path = &self.file;
        let name = self.file.display();
        ensure!(
            may_replace || !path.exists(),
            "{name} exists; choose another name, or give --replace"
        );
        let folder = path.with_file_name(".");
        let unwritable = || format!("cannot write {name}");
        // It is made for its owner alone.
        let draft = NamedTempFile::with_prefix_in(".liitu-backup-", &folder);
        let mut draft = draft.with_context(unwritable)?;
        let size = self.download(&mut draft).await?;
        let keep = || {
            draft.as_file().sync_all()?;
            if may_replace {
                draft.persist(path)?;
            } else {
                draft.persist_noclobber(path)?;
            }
            File::open(folder)?.sync_all()
        };
        keep().with_context(unwritable).map(|()| size)
    }

    async fn download(&self, out: &mut impl Write) -> Result<usize> {
        let response = self.scope.send(Method::GET, "backup", |request| request);
        let mut response = response.await?;
        let mut size = 0;
        while let Some(chunk) = response.chunk().await.context(CUT_SHORT)? {
            out.write_all(&chunk)?;
            size += chunk.len();
        }
        out.flush()?;
        Ok(size)
    }
}

impl Restore {
    pub(crate) async fn run(self) -> Result<()> {
        let report = self.upload().await?;
        for warning in report["warnings"].as_array().into_iter().flatten() {
            let warning = warning.as_str().unwrap_or_default();
            output::note(output::printable(&format!("warning: {warning}")));
        }
        if self.format == Format::Json {
            return Ok(output::print_line(report)?);
        }
        for space in report["spaces"].as_array().into_iter().flatten() {
            let name = space["name"].as_str().unwrap_or_default();
            let assertions = &space["assertions"];
            let seq = &space["seq"];
            let deed = match (self.dry_run, space["replaced"] == true) {
                (false, false) => "restored",
                (false, true) => "replaced",
                (true, false) => "would be restored",
                (true, true) => "would be replaced",
            };
            let line = format!("{name}: {deed}, {assertions} assertions, commit {seq}");
            output::print_line(output::printable(&line))?;
        }
        Ok(())
    }

    async fn upload(&self) -> Result<Value> {
        let name = self.file.display();
        let body = if self.file == Path::new("-") {
            streamed(tokio::io::stdin())
        } else {
            ensure!(!self.file.is_dir(), "{name} is a folder, not a backup");
            let file = tokio::fs::File::open(&self.file).await;
            streamed(file.with_context(|| format!("cannot read {name}"))?)
        };
        let response = self.scope.send(Method::POST, "restore", |request| {
            request
                .query(&[("replace", self.replace), ("dry_run", self.dry_run)])
                .query(&[("skip_commits", self.skip_commits)])
                .query(&[("from", &self.from)])
                .body(body)
        });
        let response = response.await.map_err(|error| {
            if error.is::<liitu_protocol::Error>() {
                return error.context(format!("{name} was not restored"));
            }
            if error.downcast_ref().is_some_and(reqwest::Error::is_connect) {
                return error;
            }
            // A server that refuses an upload early may hang up before its reason can be read.
            anyhow!(
                "{name} may not have been restored: the server has stopped, or it refuses the \
                 token, which needs the right admin in every space ({})",
                error.root_cause()
            )
        })?;
        self.scope.target.read_json(response).await
    }
}

fn streamed(input: impl AsyncRead + Send + Unpin + 'static) -> Body {
    Body::wrap_stream(stream::try_unfold(input, |mut input| async {
        let mut chunk = Vec::with_capacity(CHUNK_BYTES);
        let length = input.read_buf(&mut chunk).await?;
        io::Result::Ok((length > 0).then(|| (Bytes::from(chunk), input)))
    }))
}

impl Scope {
    async fn send(
        &self,
        method: Method,
        route: &str,
        complete: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Response> {
        let url = format!("{}/v1/{route}", self.target.origin());
        let scoped = |request: RequestBuilder| complete(request.query(&[("space", &self.space)]));
        self.target.send_to(method, &url, scoped).await
    }
}

impl FromArgMatches for Scope {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let target = Target::from_arg_matches(matches)?;
        let is_named = matches.value_source("space") != Some(ValueSource::DefaultValue);
        let space = is_named.then(|| target.space.clone());
        Ok(Self { target, space })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|scope| *self = scope)
    }
}

impl Args for Scope {
    fn augment_args(command: Command) -> Command {
        Target::augment_args(command).mut_arg("space", |space| {
            space
                .hide_default_value(true)
                .help("Only this space, and no tokens [default: the whole server]")
        })
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}
