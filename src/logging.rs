//! Logs on standard error, as lines of text or of JSON.

use std::fmt::Debug;
use std::io::{self, IsTerminal};

use anyhow::{Context as _, Result, bail};
use serde_json::{Map, Value, json};
use tracing::field::{Field, Visit};
use tracing::level_filters::LevelFilter;
use tracing::span::{Attributes, Id};
use tracing::{Event, Subscriber};
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::layer::{Context, SubscriberExt};
use tracing_subscriber::registry::LookupSpan;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer};

use crate::output::{self, Format};

const AUDIT_TARGET: &str = "liitu::audit";

/// What is logged, and in which form.
pub(crate) struct Logging {
    filter: String,
    pub format: Format,
}

impl Logging {
    pub(crate) fn at(level: &str) -> Self {
        Self {
            filter: level.to_owned(),
            format: Format::Text,
        }
    }

    /// Applies `LIITU_LOG` and `LIITU_LOG_FORMAT`.
    pub(crate) fn with_environment(mut self) -> Result<Self> {
        let variable = |name| std::env::var(name).ok().filter(|text| !text.is_empty());
        if let Some(filter) = variable("LIITU_LOG") {
            self.set_filter(&filter).context("LIITU_LOG")?;
        }
        if let Some(format) = variable("LIITU_LOG_FORMAT") {
            self.set_format(&format).context("LIITU_LOG_FORMAT")?;
        }
        Ok(self)
    }

    pub(crate) fn set_filter(&mut self, filter: &str) -> Result<()> {
        // A misspelt level would pass for a module's name, and silence everything else.
        let mut levels = filter.split(',').filter(|part| !part.contains('='));
        if let Some(word) = levels.find(|word| word.parse::<LevelFilter>().is_err()) {
            bail!("{word:?} is not off, error, warn, info, debug, trace or MODULE=LEVEL");
        }
        EnvFilter::try_new(filter)?;
        self.filter = filter.to_owned();
        Ok(())
    }

    pub(crate) fn set_format(&mut self, format: &str) -> Result<()> {
        self.format = match format {
            "text" => Format::Text,
            "json" => Format::Json,
            other => bail!("{other:?} is not text or json"),
        };
        Ok(())
    }

    pub(crate) fn start(&self) {
        let filtered = tracing_subscriber::registry().with(EnvFilter::new(&self.filter));
        match self.format {
            Format::Json => filtered.with(JsonLines).init(),
            Format::Text => {
                filtered.with(text(false)).with(text(true)).init();
            }
        }
    }
}

/// Writes either the audit log's lines or all others. Only the former name their target.
fn text<S: Subscriber + for<'a> LookupSpan<'a>>(is_audit: bool) -> impl Layer<S> {
    tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal())
        .with_target(is_audit)
        .log_internal_errors(false)
        .with_filter(filter_fn(move |it| {
            (it.target() == AUDIT_TARGET) == is_audit
        }))
}

struct JsonLines;

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for JsonLines {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        let mut fields = Fields::default();
        attributes.record(&mut fields);
        if let Some(span) = context.span(id) {
            span.extensions_mut().insert(fields);
        }
    }

    fn on_event(&self, event: &Event<'_>, context: Context<'_, S>) {
        let mut fields = Fields::default();
        event.record(&mut fields);
        let message = fields.0.remove("message");
        let mut spans = Map::new();
        for span in context.event_scope(event).into_iter().flatten() {
            if let Some(Fields(known)) = span.extensions().get() {
                spans.insert(span.name().into(), known.clone().into());
            }
        }
        let mut time = String::new();
        let _ = SystemTime.format_time(&mut Writer::new(&mut time));
        let line = json!({
            "time": time,
            "level": event.metadata().level().as_str(),
            "target": event.metadata().target(),
            "message": message,
            "fields": fields.0,
            "spans": spans,
        });
        output::note(line);
    }
}

#[derive(Default)]
struct Fields(Map<String, Value>);

impl Fields {
    fn set(&mut self, field: &Field, value: impl Into<Value>) {
        self.0.insert(field.name().into(), value.into());
    }
}

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.set(field, format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.set(field, value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.set(field, value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.set(field, value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.set(field, value);
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.set(field, value);
    }
}
