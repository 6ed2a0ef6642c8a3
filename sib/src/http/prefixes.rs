//! Changes to some of a space's prefixes: by request, or by adopting those of an upload.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Json;
use liitu_protocol::json::Fields;
use liitu_protocol::{Error, ErrorKind, Prefixes, Result};
use serde_json::{Value, json};

use super::rdf::reader::Declared;
use crate::offload::to_the_end;
use crate::web::text;
use crate::{Caller, Payload, Problem, Space, blocking};

/// A namespace of `None` removes the prefix.
type Changes = BTreeMap<String, Option<String>>;

pub(super) async fn change(
    space: Space,
    caller: Caller,
    Payload(body): Payload,
) -> Result<Json<Value>, Problem> {
    let present = space.prefixes();
    let changes = blocking(move || read_changes(&text::decode(&body)?, &present)).await?;
    let edit = move |present: &Prefixes| changed(present, &changes);
    edit_as(caller, space.clone(), edit).await?;
    let prefixes: Value = space.prefixes().iter().collect();
    Ok(Json(json!({"prefixes": prefixes})))
}

async fn edit_as(
    caller: Caller,
    space: Space,
    edit: impl Fn(&Prefixes) -> Prefixes + Send + Sync + 'static,
) -> Result<()> {
    to_the_end(async move {
        space.edit_prefixes(Arc::new(edit)).await?;
        let event = caller.actor().did("space.prefixes");
        event.in_space(Some(space.name())).log();
        Ok(())
    })
    .await
}

fn read_changes(body: &str, present: &Prefixes) -> Result<Changes> {
    let mut fields = Fields::parse(body)?;
    let mut changes: Changes = fields.take("prefixes")?.unwrap_or_default();
    fields.finish()?;
    let mut standard = Prefixes::default();
    for (name, namespace) in &mut changes {
        if let Some(namespace) = namespace {
            // A prefix may be named after its namespace's scheme, as `tag` may be.
            if namespace.split(':').next() != Some(name.as_str()) {
                *namespace = expanded(namespace, present);
            }
            standard.declare(name, namespace)?;
        } else if namespace_of(present, name).is_none() {
            let detail = format!("the space has no prefix {name:?}");
            return Err(Error::new(ErrorKind::NotFound, detail));
        } else if namespace_of(&Prefixes::default(), name) == namespace_of(present, name) {
            let detail = format!("{name} is a standard prefix, which every space has");
            return Err(Error::invalid(detail));
        }
    }
    Ok(changes)
}

/// The IRI that `text` stands for, if it is in angle brackets or has one of the prefixes.
pub(super) fn expanded(text: &str, prefixes: &Prefixes) -> String {
    let term = prefixes.resolve(text).ok();
    let iri = term.as_ref().and_then(|term| term.as_iri());
    iri.unwrap_or(text).to_owned()
}

fn changed(present: &Prefixes, changes: &Changes) -> Prefixes {
    let kept = present
        .iter()
        .filter(|(name, _)| !changes.contains_key(*name));
    let set = changes.iter();
    let set = set.filter_map(|(name, namespace)| Some((name.as_str(), namespace.as_deref()?)));
    declaring(kept.chain(set))
}

/// The standard prefixes and these, which have been checked. The last of one name counts.
fn declaring<'a>(declarations: impl Iterator<Item = (&'a str, &'a str)>) -> Prefixes {
    let mut prefixes = Prefixes::default();
    for (name, namespace) in declarations {
        let checked = prefixes.declare(name, namespace);
        checked.expect("the declaration has been checked");
    }
    prefixes
}

fn namespace_of<'a>(prefixes: &'a Prefixes, name: &str) -> Option<&'a str> {
    let found = prefixes.iter().find(|(known, _)| *known == name);
    found.map(|(_, namespace)| namespace)
}

/// What becomes of a document's prefixes in a space.
pub(super) struct Adoption {
    /// Those that the space lacks.
    pub new: Declared,
    /// Why the others cannot be adopted, unless the space has them already.
    pub warnings: Vec<String>,
}

impl Adoption {
    /// A prefix keeps its meaning, since devices and queries may rely on it.
    pub(super) fn of(declared: Declared, present: &Prefixes) -> Self {
        let present: BTreeMap<&str, &str> = present.iter().collect();
        let mut trial = Prefixes::default();
        let mut new = Declared::new();
        let mut warnings = Vec::new();
        for (name, namespace) in declared {
            match (present.get(name.as_str()), trial.declare(&name, &namespace)) {
                (_, Err(cause)) => warnings.push(format!("a prefix was not adopted: {cause}")),
                (None, Ok(())) => {
                    new.insert(name, namespace);
                }
                (Some(known), Ok(())) if *known == namespace => {}
                (Some(known), Ok(())) => warnings.push(format!(
                    "the prefix {name}: stays <{known}>, though the document has <{namespace}>; \
                     in a space, `liitu prefix set` changes it"
                )),
            }
        }
        Self { new, warnings }
    }

    pub(super) async fn carry_out(&self, caller: Caller, space: &Space) -> Result<()> {
        if self.new.is_empty() {
            return Ok(());
        }
        let new = self.new.clone();
        let edit = move |present: &Prefixes| {
            let new = new.iter().map(|(name, iri)| (name.as_str(), iri.as_str()));
            declaring(new.chain(present.iter()))
        };
        edit_as(caller, space.clone(), edit).await
    }
}
