//! The sources that rules may name.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, LazyLock};

use super::{Declaration, ExternalSource, SourceError, library};

/// A registered source.
pub(crate) struct Oracle {
    pub declaration: Declaration,
    pub(super) source: Box<dyn ExternalSource>,
}

impl fmt::Debug for Oracle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "&{}", self.declaration.name)
    }
}

/// The sources that rules may name. The default is the library, and a clone is cheap.
#[derive(Clone, Debug)]
pub struct ExternalSources(Arc<BTreeMap<Arc<str>, Vec<Arc<Oracle>>>>);

impl Default for ExternalSources {
    fn default() -> Self {
        static LIBRARY: LazyLock<ExternalSources> = LazyLock::new(|| {
            let mut sources = ExternalSources(Arc::default());
            for source in library::sources() {
                sources.insert(source.declaration(), source);
            }
            sources
        });
        LIBRARY.clone()
    }
}

impl ExternalSources {
    /// Adds a source, in place of any with the same name and number of parameters.
    ///
    /// # Errors
    ///
    /// What is wrong with its declaration.
    pub fn add(&mut self, source: impl ExternalSource) -> Result<(), SourceError> {
        let declaration = source.declaration();
        if let Some(flaw) = declaration.flaw() {
            let name = &declaration.name;
            return Err(SourceError::failed(format_args!(
                "cannot register `&{name}`: {flaw}"
            )));
        }
        self.insert(declaration, Box::new(source));
        Ok(())
    }

    fn insert(&mut self, declaration: Declaration, source: Box<dyn ExternalSource>) {
        let named = Arc::make_mut(&mut self.0)
            .entry(declaration.name.clone())
            .or_default();
        named.retain(|other| other.declaration.parameters.len() != declaration.parameters.len());
        named.push(Arc::new(Oracle {
            declaration,
            source,
        }));
    }

    pub(crate) fn named(&self, name: &str) -> &[Arc<Oracle>] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(|name| &**name)
    }
}
