//! `GET /v1/backup` and `POST /v1/restore`. Both stream, and take `admin` in every space.

use std::io::{self, BufReader, BufWriter, Read, Write};
use std::sync::Arc;

use axum::body::{Body, BodyDataStream, Bytes};
use axum::extract::{Query, State};
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use futures_util::{StreamExt, stream};
use liitu_protocol::SpaceName;
use serde::Deserialize;
use serde_json::json;
use tokio::runtime::Handle;
use tokio::sync::mpsc;

use super::file;
use super::restore::{Report, Restore, remove_tokens};
use crate::access::Grant;
use crate::listen::Finite;
use crate::schema::{boolean, count, list, object, string};
use crate::{Caller, Need, Problem, Right, Route, Routes, Sib, blocking};

const CHUNK_BYTES: usize = 256 << 10;

pub(crate) fn routes() -> Routes {
    const BYTES: &str = "application/octet-stream";
    const EMPTY: &str = "liitu backup, format 1\n\
        end f7b3d03b4f93f3705232c502cebe5479d2b1f1a5ee972764fb33671c9d9b1c4a\n";
    let need = Need::Everywhere(Right::Admin);
    let space = object(json!({
        "name": string(), "seq": count(), "assertions": count(), "replaced": boolean(),
    }));
    let report = object(json!({"spaces": list(space), "warnings": list(string())}));
    Routes::from([
        Route::get("/v1/backup", need, download)
            .named("backUp", "Make a backup")
            .query("space", "Only this space, and no tokens")
            .gives_documents(&[BYTES]),
        Route::post("/v1/restore", need, upload)
            .named("restore", "Restore a backup")
            .query("space", "Only this space, and no tokens")
            .query("from", "That space's name in the backup")
            .query("replace", "`true` to discard what the spaces hold now")
            .query("skip_commits", "How many commit numbers to leave out")
            .query("dry_run", "`true` to check the backup and change nothing")
            .takes_text(BYTES, EMPTY)
            .gives_json(&[200], report),
    ])
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Scope {
    space: Option<SpaceName>,
}

#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
struct Parameters {
    space: Option<SpaceName>,
    from: Option<SpaceName>,
    replace: bool,
    skip_commits: u64,
    dry_run: bool,
}

async fn download(
    State(sib): State<Sib>,
    caller: Caller,
    Query(scope): Query<Scope>,
) -> Result<impl IntoResponse, Problem> {
    let spaces = match &scope.space {
        Some(name) => vec![sib.space(name)?],
        None => sib.spaces(),
    };
    let mut states = Vec::new();
    for space in spaces {
        let (sib, announced) = (sib.clone(), space.clone());
        let view = blocking(move || {
            sib.announce_backup(&announced);
            Ok(announced.view())
        });
        let mut state = Arc::unwrap_or_clone(view.await?);
        if scope.space.is_some() {
            remove_tokens(&mut state);
        }
        states.push((space.name().clone(), state));
    }
    let event = caller.actor().did("backup.make");
    event.in_space(scope.space.as_ref()).log();
    let (sender, mut chunks) = mpsc::channel(1);
    let writing = tokio::task::spawn_blocking(move || {
        let mut out = BufWriter::with_capacity(CHUNK_BYTES, Outgoing(sender));
        file::write(&states, &mut out)
    });
    // A failure breaks the connection, so that no client takes a part for the whole.
    let outcome = stream::once(async { writing.await?.map(|()| Bytes::new()) });
    let chunks = stream::poll_fn(move |context| chunks.poll_recv(context));
    let headers = [
        (CONTENT_TYPE, "application/octet-stream"),
        (CACHE_CONTROL, "no-store"),
    ];
    let body = Body::from_stream(chunks.map(Ok).chain(outcome));
    Ok((headers, Extension(Finite), body))
}

async fn upload(
    State(sib): State<Sib>,
    caller: Caller,
    grant: Option<Extension<Arc<Grant>>>,
    Query(parameters): Query<Parameters>,
    body: Body,
) -> Result<Json<Report>, Problem> {
    let restore = Restore {
        space: parameters.space,
        from: parameters.from,
        replace: parameters.replace,
        skip_commits: parameters.skip_commits,
    };
    let mut input = BufReader::new(Incoming {
        stream: body.into_data_stream(),
        chunk: Bytes::new(),
    });
    let report = blocking(move || {
        let contents = restore.read(&mut input, sib.config());
        // A client that is still sending would not hear a refusal.
        let _ = io::copy(&mut input, &mut io::sink());
        let contents = contents?;
        grant.iter().try_for_each(|grant| grant.check_current())?;
        if parameters.dry_run {
            return restore.rehearse(&sib, contents);
        }
        let report = restore.apply(&sib, contents)?;
        for space in &report.spaces {
            let event = caller
                .actor()
                .did("backup.restore")
                .in_space(Some(&space.name));
            event.detail(json!(space)).log();
        }
        Ok(report)
    });
    Ok(Json(report.await?))
}

/// A response's body, for a thread that may block.
struct Outgoing(mpsc::Sender<Bytes>);

impl Write for Outgoing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let chunk = &bytes[..bytes.len().min(CHUNK_BYTES)];
        let sent = self.0.blocking_send(Bytes::copy_from_slice(chunk));
        sent.map_err(|_| io::ErrorKind::BrokenPipe)?;
        Ok(chunk.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A request's body, for a thread that may block.
struct Incoming {
    stream: BodyDataStream,
    chunk: Bytes,
}

impl Read for Incoming {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.is_empty() {
            match Handle::current().block_on(self.stream.next()) {
                Some(chunk) => self.chunk = chunk.map_err(io::Error::other)?,
                None => return Ok(0),
            }
        }
        let part = self.chunk.split_to(self.chunk.len().min(buffer.len()));
        buffer[..part.len()].copy_from_slice(&part);
        Ok(part.len())
    }
}
