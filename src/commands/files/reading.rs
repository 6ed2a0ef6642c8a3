//! The flags that say how RDF and CSV files are read.

use std::path::{self, Path};

use anyhow::{Context, Result, bail};
use clap::Args;
use liitu_sib::JsonLdContexts;
use oxrdfio::RdfFormat;
use reqwest::Url;

use super::read_bytes;

const EXTENSIONS: &str = "ttl, nt, nq, trig, n3, rdf, jsonld, csv or tsv";

#[derive(Clone, Copy)]
pub(crate) enum Syntax {
    Rdf(RdfFormat),
    Table,
}

impl Syntax {
    pub(crate) fn media_type(self) -> &'static str {
        match self {
            Self::Rdf(format) => format.media_type(),
            Self::Table => "text/csv",
        }
    }

    pub(crate) fn has_graphs(self) -> bool {
        matches!(self, Self::Rdf(format) if format.supports_datasets())
    }
}

#[derive(Args)]
pub(crate) struct RdfFormatOption {
    /// The syntax of the RDF files: ttl, nt, nq, trig, n3, rdf, jsonld, csv or tsv
    /// [default: each file's extension, or ttl if it has none]
    #[arg(long, value_name = "EXTENSION", value_parser = by_extension)]
    rdf_format: Option<Syntax>,
}

impl RdfFormatOption {
    /// For a command that takes no tables.
    pub(crate) fn of(&self, path: &Path) -> Result<RdfFormat> {
        match self.syntax(path)? {
            Syntax::Rdf(format) => Ok(format),
            Syntax::Table => bail!("{} is a table, and this command takes RDF", path.display()),
        }
    }

    fn syntax(&self, path: &Path) -> Result<Syntax> {
        let is_packed = path
            .extension()
            .is_some_and(|it| it.eq_ignore_ascii_case("gz"));
        let unpacked = if is_packed {
            path.with_extension("")
        } else {
            path.to_owned()
        };
        match (self.rdf_format, unpacked.extension()) {
            (Some(syntax), _) => Ok(syntax),
            (None, None) => Ok(Syntax::Rdf(RdfFormat::Turtle)),
            (None, Some(extension)) => {
                by_extension(&extension.to_string_lossy()).with_context(|| {
                    format!("name the syntax of {} with --rdf-format", path.display())
                })
            }
        }
    }
}

fn by_extension(extension: &str) -> Result<Syntax> {
    let usual = match extension.to_ascii_lowercase().as_str() {
        "csv" | "tsv" => return Ok(Syntax::Table),
        "xlsx" | "xls" | "ods" => bail!("a workbook cannot be read; save the sheet as CSV"),
        "owl" => "rdf",
        "jsontd" => "jsonld",
        _ => extension,
    };
    match RdfFormat::from_extension(usual) {
        Some(format) => Ok(Syntax::Rdf(format)),
        None => bail!("{extension:?} is not an RDF syntax; use {EXTENSIONS}"),
    }
}

#[derive(Args)]
pub(crate) struct ReadOptions {
    #[command(flatten)]
    format: RdfFormatOption,
    /// Resolve the relative IRIs of RDF files against this [default: each file's own URL]
    #[arg(long, value_name = "IRI")]
    base: Option<String>,
    /// Percent-encode the characters that make an IRI invalid, and list those IRIs
    #[arg(long)]
    lenient: bool,
    /// In CSV, each row's subject, where `{}` is the first cell and `{HEADER}` is another
    #[arg(long, value_name = "TEMPLATE")]
    subject: Option<String>,
    /// In CSV, what comes before plain headers and names [default: ex:]
    #[arg(long, value_name = "IRI")]
    namespace: Option<String>,
    /// In CSV, a column's type: text, integer, decimal, double, boolean, date, dateTime, time, dmy,
    /// mdy, iri, skip, a language such as `@fi`, a datatype, or a template such as `brick:{}`
    #[arg(long, value_name = "HEADER=TYPE")]
    column: Vec<String>,
    /// In CSV, the property that a header stands for
    #[arg(long, value_name = "HEADER=IRI")]
    property: Vec<String>,
    /// In CSV, what separates the cells: a comma, a semicolon, a bar, or `tab` [default: detected]
    #[arg(long, value_name = "SIGN")]
    delimiter: Option<String>,
    /// In CSV, the decimal mark: `point` or `comma` [default: detected]
    #[arg(long, value_name = "MARK")]
    decimal: Option<String>,
    /// In CSV, the number of the header's row [default: detected]
    #[arg(long, value_name = "ROW")]
    header: Option<String>,
}

impl ReadOptions {
    pub(crate) fn syntax(&self, path: &Path) -> Result<Syntax> {
        self.format.syntax(path)
    }

    /// The flags as parameters of `/store`. Without `--base`, the base is the URL of `file`.
    pub(crate) fn parameters(&self, file: Option<&Path>) -> Result<Vec<(&'static str, String)>> {
        let base = match (&self.base, file) {
            (None, Some(path)) if path != "-" => Some(file_url(path)?),
            (base, _) => base.clone(),
        };
        let lenient = self.lenient.then(|| "true".to_owned());
        let mut parameters = Vec::new();
        for (name, values) in [
            ("base", base.as_slice()),
            ("lenient", lenient.as_slice()),
            ("subject", self.subject.as_slice()),
            ("namespace", self.namespace.as_slice()),
            ("column", self.column.as_slice()),
            ("property", self.property.as_slice()),
            ("delimiter", self.delimiter.as_slice()),
            ("decimal", self.decimal.as_slice()),
            ("header", self.header.as_slice()),
        ] {
            parameters.extend(values.iter().map(|value| (name, value.clone())));
        }
        Ok(parameters)
    }
}

fn file_url(path: &Path) -> Result<String> {
    let url = Url::from_file_path(path::absolute(path)?).ok();
    let url = url.with_context(|| format!("{} has no URL; give --base", path.display()))?;
    // Parsing takes out `..`. A URL may keep some characters that an IRI may not.
    let mut iri = String::from(Url::parse(url.as_str())?);
    for letter in ['[', ']', '|', '^'] {
        iri = iri.replace(letter, &format!("%{:02X}", u32::from(letter)));
    }
    Ok(iri)
}

#[derive(Args)]
pub(crate) struct ContextOption {
    /// Read this file for the URL of a JSON-LD context, which is never fetched
    #[arg(long, value_name = "URL=FILE")]
    jsonld_context: Vec<String>,
}

impl ContextOption {
    /// `None` if the flag is not given.
    pub(crate) fn read(&self) -> Result<Option<JsonLdContexts>> {
        if self.jsonld_context.is_empty() {
            return Ok(None);
        }
        let mappings: Vec<&str> = self.jsonld_context.iter().map(String::as_str).collect();
        let contexts = read_contexts(&mappings, Path::new(""));
        contexts.context("--jsonld-context").map(Some)
    }
}

/// Reads the files of `URL=FILE` mappings, whose relative paths start at `folder`.
pub(crate) fn read_contexts(mappings: &[&str], folder: &Path) -> Result<JsonLdContexts> {
    let mut contexts = JsonLdContexts::default();
    for mapping in mappings {
        let (url, file) = mapping.rsplit_once('=').context("write URL=FILE")?;
        let inserted = contexts.insert(url, &read_bytes(&folder.join(file))?);
        inserted.with_context(|| mapping.to_string())?;
    }
    Ok(contexts)
}
