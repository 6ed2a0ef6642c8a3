//! The routes that try rules out and change nothing: a program's check, and a KP's dry run.

use std::collections::BTreeSet;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use axum::extract::{Path, Query};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use liitu_kp_runtime::{
    DryRun, GuestSources, Mandate, Preview, ProgramName, Secret, Spec, kp_name,
};
use liitu_protocol::{Error, ErrorKind, Result};
use liitu_sib::schema::{boolean, count, list, list_of, nullable, number, object, string};
use liitu_sib::{Caller, Payload, Problem, Route, Routes, Space, blocking};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use tokio::sync::Semaphore;

use super::body::json_object;
use super::compiler::{Company, Compiler, read_stored, to_json};
use super::program_room::claim_for_storing;
use super::{EXAMPLE_RULES, MANAGE, Named, PUBLISH, with_name};
use crate::openapi::definition;
use crate::preview::Report;

const PREVIEWS_AT_ONCE: usize = 4;
/// Applies whatever budget the request names.
const LONGEST_PREVIEW: Duration = Duration::from_secs(30);
const CLIENT_CHECK_INTERVAL: Duration = Duration::from_millis(50);
const MAX_TRIPLES: usize = 10_000;

struct Previews {
    sources: GuestSources,
    places: Arc<Semaphore>,
}

/// Rules that stand in for the stored program of that name.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with program and text")]
struct Draft {
    program: ProgramName,
    text: String,
}

/// The KP that a checked program is for.
#[derive(Deserialize, Default)]
#[serde(default)]
struct Purpose {
    kp: bool,
    programs: String,
    policies: String,
}

impl Purpose {
    fn company(&self, space: &Space) -> Result<Option<Company>> {
        if !self.kp {
            return Ok(None);
        }
        let mandate = Mandate::read(&space.snapshot(&[Mandate::pattern()]).assertions)?;
        let mut policies = names(&self.policies)?;
        policies.extend(mandate.policies);
        // Deploying tells of a program that is missing or broken.
        let read = |names: BTreeSet<ProgramName>| {
            Vec::from_iter(
                names
                    .iter()
                    .filter_map(|name| read_stored(space, name)?.ok()),
            )
        };
        Ok(Some(Company {
            programs: read(names(&self.programs)?),
            policies: read(policies),
        }))
    }
}

fn names(list: &str) -> Result<BTreeSet<ProgramName>> {
    let names = list.split(',').filter(|name| !name.is_empty());
    names.map(str::parse).collect()
}

pub(super) fn routes(sources: GuestSources) -> Routes {
    const CHECK: &str = "/v1/spaces/{space}/programs/{name}/check";
    const PREVIEW: &str = "/v1/spaces/{space}/kps/{name}/preview";
    let draft = json!({"draft": object(json!({"program": string(), "text": string()}))});
    let triples = list_of("Triple");
    let actions = json!({
        "seq": count(), "delete": triples, "release": triples, "insert": triples,
        "maintain": triples, "cut": boolean(), "seconds": number(), "timed_out": boolean(),
        "error": nullable("string"), "warnings": list(string()), "rejected": list_of("Rejected"),
    });
    let places = Arc::new(Semaphore::new(PREVIEWS_AT_ONCE));
    Routes::from([
        with_name(Route::post(CHECK, PUBLISH, check))
            .named("checkProgram", "Check rules")
            .query("kp", "`true` to check them as a KP's")
            .query("programs", "The KP's other programs, between commas")
            .query("policies", "The KP's policies, between commas")
            .takes_text("text/plain", EXAMPLE_RULES)
            .gives_json(&[200], object(json!({"warnings": list_of("Diagnostic")}))),
        with_name(Route::post(PREVIEW, MANAGE, preview))
            .named("previewKp", "Try a step, uncommitted")
            .takes_json(definition(draft), json!({"programs": ["std:allocator"]}))
            .gives_json(&[200], object(actions)),
    ])
    .with_extension(Arc::new(Previews { sources, places }))
}

async fn check(
    Extension(compiler): Extension<Compiler>,
    space: Space,
    Path(Named { name }): Path<Named>,
    Query(purpose): Query<Purpose>,
    Payload(body): Payload,
) -> Result<Json<Value>, Problem> {
    let read = move || {
        let company = purpose.company(&space)?;
        compiler.compile_in(company.as_ref(), &space, &name.parse()?, &body)
    };
    let (_, warnings) = blocking(read).await?;
    Ok(Json(json!({"warnings": to_json(&warnings)})))
}

async fn preview(
    Extension(compiler): Extension<Compiler>,
    Extension(previews): Extension<Arc<Previews>>,
    space: Space,
    Path(Named { name }): Path<Named>,
    caller: Caller,
    Payload(body): Payload,
) -> Result<Response, Problem> {
    let place = previews.places.clone().try_acquire_owned().map_err(|_| {
        let detail = format!("{PREVIEWS_AT_ONCE} previews are running; try again when one ends");
        Error::new(ErrorKind::Unavailable, detail)
    })?;
    // This is dropped with the request when the client leaves.
    let request = Arc::new(());
    let client = Arc::downgrade(&request);
    let response = blocking(move || {
        let _place = place;
        let blackboard = Arc::new(space.connect(kp_name(&name)?));
        let (spec, draft) = read_request(&body)?;
        previews.sources.check(&spec)?;
        let draft = draft.map(|Draft { program, text }| {
            let (rules, _) = compiler.compile(&space, &program, text.as_bytes())?;
            let _room = claim_for_storing(&space, &caller, &program, &rules)?;
            Ok::<_, Error>((caller.publisher().clone(), program.replace(Some(&rules))?))
        });
        // The hosted KPs' secret stays out of reach of rules that leave no trace.
        let secret = Some(Secret::generate()?);
        let sources = &previews.sources;
        let run = DryRun::start(blackboard, spec, draft.transpose()?, sources, secret)?;
        let preview = finish(&run, &client)?;
        Ok(Json(Report::new(&preview, MAX_TRIPLES)).into_response())
    });
    Ok(response.await?)
}

fn read_request(body: &[u8]) -> Result<(Spec, Option<Draft>)> {
    let body = json_object(body).map_err(|error| error.at("this does not define a KP"))?;
    let mut fields: Map<String, Value> = serde_json::from_str(&body)
        .map_err(|cause| Error::invalid(format!("this does not define a KP: {cause}")))?;
    let draft = serde_json::from_value(fields.remove("draft").unwrap_or_default())
        .map_err(|cause| Error::invalid(format!("draft: {cause}")))?;
    let spec = Spec::from_json(Value::Object(fields).to_string().as_bytes())?;
    Ok((spec, draft))
}

fn finish(run: &DryRun, client: &Weak<()>) -> Result<Preview> {
    let started = Instant::now();
    while client.strong_count() > 0 && started.elapsed() < LONGEST_PREVIEW {
        if let Some(preview) = run.wait(CLIENT_CHECK_INTERVAL) {
            return Ok(preview);
        }
    }
    let detail = format!(
        "the step did not end in the {LONGEST_PREVIEW:?} that a preview may take; \
         `liitu kp run --dry-run` has no such limit"
    );
    Err(Error::new(ErrorKind::Unprocessable, detail))
}
