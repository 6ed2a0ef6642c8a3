//! JSON-LD's contexts, which come from the operator's files and are never fetched.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, OnceLock};

use liitu_protocol::{Error, Result, Term};
use oxrdfio::{JsonLdProfileSet, LoadedDocument, RdfFormat, SliceQuadParser};
use serde::Deserialize;
use serde_json::Value;

use super::mending::shown;
use super::reader::Declared;
use crate::web::text;

/// How many contexts deep prefixes are looked for. Contexts may refer to each other in a circle.
const MAX_REFERENCES: usize = 2;

/// The documents that stand for the URLs of JSON-LD contexts. A clone is cheap.
#[derive(Clone, Default)]
pub struct JsonLdContexts(Arc<BTreeMap<String, String>>);

/// The top of a document or of a context's file.
#[derive(Deserialize)]
struct Top {
    #[serde(rename = "@context")]
    context: Value,
}

impl JsonLdContexts {
    /// Lets `document` stand for `url`. It must be a JSON object with a `@context`.
    pub fn insert(&mut self, url: &str, document: &[u8]) -> Result<()> {
        Term::iri(url)?;
        let document = text::decode(document)?;
        serde_json::from_str::<Top>(&document)
            .map_err(|cause| Error::invalid(format!("this is not a JSON-LD context: {cause}")))?;
        Arc::make_mut(&mut self.0).insert(url.to_owned(), document.into_owned());
        Ok(())
    }

    /// Gives `parser` the contexts. The first URL that is unknown is left in `unknown`.
    pub(super) fn serve<'a>(
        &self,
        parser: SliceQuadParser<'a>,
        unknown: Arc<OnceLock<String>>,
    ) -> SliceQuadParser<'a> {
        let contexts = self.0.clone();
        parser.with_document_loader(move |url| {
            let Some(document) = contexts.get(url) else {
                unknown.get_or_init(|| url.to_owned());
                return Err("it is unknown".into());
            };
            Ok(LoadedDocument {
                url: url.to_owned(),
                content: document.clone().into_bytes(),
                format: RdfFormat::JsonLd {
                    profile: JsonLdProfileSet::empty(),
                },
            })
        })
    }

    /// Those of the document's outermost context. The parser forgets them before it gives a triple.
    pub(super) fn prefixes(&self, document: &str) -> Declared {
        let mut declared = Declared::new();
        self.read_prefixes(document, MAX_REFERENCES, &mut declared);
        declared
    }

    fn read_prefixes(&self, document: &str, references: usize, declared: &mut Declared) {
        let Ok(Top { context }) = serde_json::from_str(document) else {
            return;
        };
        let contexts = match context {
            Value::Array(contexts) => contexts,
            context => vec![context],
        };
        for context in contexts {
            if let Some(known) = context.as_str().and_then(|url| self.0.get(url))
                && references > 0
            {
                self.read_prefixes(known, references - 1, declared);
            }
            for (name, definition) in context.as_object().into_iter().flatten() {
                if let Some(namespace) = definition.as_str()
                    && namespace.ends_with(['/', '#', ':'])
                    && !name.starts_with('@')
                {
                    declared.insert(name.clone(), namespace.to_owned());
                }
            }
        }
    }
}

impl fmt::Debug for JsonLdContexts {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.0.keys()).finish()
    }
}

pub(super) fn unknown_context(url: &str) -> Error {
    let url = shown(url);
    Error::invalid(format!(
        "the JSON-LD context {url} is unknown, and Liitu fetches nothing; save it in a file, and \
         give `liitu serve` or `liitu solve` the flag --jsonld-context {url}=FILE, or list that \
         in the setting jsonld_contexts"
    ))
}
