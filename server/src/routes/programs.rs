//! The routes that take rules as text, keep them as triples, and give them back as text.

use axum::extract::{Path, Query};
use axum::http::StatusCode;
use axum::{Extension, Json};
use liitu_kp_runtime::{ProgramName, rule_prefixes};
use liitu_protocol::{Error, ErrorKind};
use liitu_sib::schema::{self, count, list_of, object, string};
use liitu_sib::{Caller, Payload, Problem, Route, Routes, Space, blocking};
use serde::Deserialize;
use serde_json::{Value, json};

use super::body::swallowing_comment;
use super::compiler::{Compiler, read_stored, refusal, to_json};
use super::program_room::claim_for_storing;
use super::{EXAMPLE_RULES, Named, PUBLISH, READ, put_status, with_name};

pub(super) fn routes() -> Routes {
    const PROGRAM: &str = "/v1/spaces/{space}/programs/{name}";
    let listing = json!({"programs": schema::list(string())});
    let stored = json!({"seq": count(), "graph": string(), "warnings": list_of("Diagnostic")});
    Routes::from([
        Route::get("/v1/spaces/{space}/programs", READ, list)
            .named("listPrograms", "List the stored programs")
            .gives_json(&[200], object(listing)),
        with_name(Route::get(PROGRAM, READ, show))
            .named("getProgram", "Print a program")
            .query(
                "lines",
                "`true` to keep each statement on the line that it was written on",
            )
            .gives_documents(&["text/plain"]),
        with_name(Route::put(PROGRAM, PUBLISH, store))
            .named("putProgram", "Store rules")
            .published()
            .takes_text("text/plain", EXAMPLE_RULES)
            .gives_json(&[200, 201], object(stored)),
        with_name(Route::delete(PROGRAM, PUBLISH, remove))
            .named("deleteProgram", "Delete a program")
            .published()
            .gives(204),
    ])
}

async fn list(space: Space) -> Result<Json<Value>, Problem> {
    let graphs = blocking(move || Ok(space.graphs())).await?;
    let mut names: Vec<_> = graphs.iter().filter_map(ProgramName::of_graph).collect();
    names.sort();
    Ok(Json(json!({"programs": names})))
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct Layout {
    lines: bool,
}

async fn show(
    space: Space,
    Path(Named { name }): Path<Named>,
    Query(layout): Query<Layout>,
) -> Result<String, Problem> {
    let name: ProgramName = name.parse()?;
    if let Some(text) = name.standard_text() {
        return Ok(text.to_owned());
    }
    let text = blocking(move || {
        let program = read_stored(&space, &name).ok_or_else(|| unknown(&name))?;
        let program = program.map_err(refusal)?;
        let prefixes = rule_prefixes(&space.prefixes());
        Ok(match layout.lines {
            true => program.on_its_lines(&prefixes),
            false => program.display(&prefixes).to_string(),
        })
    });
    Ok(text.await?)
}

async fn store(
    Extension(compiler): Extension<Compiler>,
    space: Space,
    Path(Named { name }): Path<Named>,
    caller: Caller,
    Payload(body): Payload,
) -> Result<(StatusCode, Json<Value>), Problem> {
    let name: ProgramName = name.parse()?;
    let graph = name.graph();
    let reader = space.clone();
    let author = caller.clone();
    let (transaction, warnings, is_new) = blocking(move || {
        let (program, warnings) = compiler.compile(&reader, &name, &body)?;
        let _room = claim_for_storing(&reader, &author, &name, &program)?;
        let mut warnings = to_json(&warnings);
        warnings.extend(swallowing_comment(&body).map(|column| joined_lines(&name, column)));
        let is_new = name
            .graph()
            .is_some_and(|graph| !reader.graphs().contains(&graph));
        Ok((name.replace(Some(&program))?, warnings, is_new))
    })
    .await?;
    let receipt = space.transact(caller, transaction).await?;
    let reply = json!({
        "seq": receipt.seq,
        "graph": graph.as_ref().and_then(|graph| graph.as_iri()),
        "warnings": warnings,
    });
    Ok((put_status(is_new), Json(reply)))
}

fn joined_lines(name: &ProgramName, column: usize) -> Value {
    json!({
        "severity": "warning", "file": name.as_str(), "line": 1, "column": column,
        "message": "the program is one line, so all that follows is a comment",
        "help": "curl -d joins a file's lines; use --data-binary",
    })
}

async fn remove(
    space: Space,
    Path(Named { name }): Path<Named>,
    caller: Caller,
) -> Result<StatusCode, Problem> {
    let name: ProgramName = name.parse()?;
    match space.transact(caller, name.replace(None)?).await?.deleted {
        0 => Err(unknown(&name).into()),
        _ => Ok(StatusCode::NO_CONTENT),
    }
}

fn unknown(name: &ProgramName) -> Error {
    Error::new(ErrorKind::NotFound, format!("there is no program {name}"))
}
