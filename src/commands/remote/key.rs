//! `liitu key`: makes and registers keys, signs with them, and opens what is sealed to them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, Subcommand};
use liitu_asp::ParseOptions;
use liitu_kp_runtime::{ProgramName, SealingKey, rule_prefixes};
use liitu_protocol::json::{Fields, read_transaction, transaction_text};
use liitu_protocol::{Client, KeyKind, Pattern, Publisher, Signer, Transaction};
use reqwest::Method;
use serde_json::Value;

use super::key_file::KeyFile;
use super::upload::compile;
use super::watch::term;
use super::{Target, table};
use crate::commands::files::Sources;
use crate::output::{self, Format};

#[derive(Subcommand)]
pub(crate) enum KeyCommand {
    /// Write a file with new keys for signing and for opening sealed values
    #[command(alias = "new", alias = "generate")]
    Make {
        /// The publisher whose keys they are
        name: Publisher,
        /// The file to create [default: NAME.key]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// Put a file's public keys in the space, in place of the publisher's earlier ones
    Register {
        #[command(flatten)]
        holder: Holder,
        /// The file with the keys that are registered now, if there are any
        #[arg(long, value_name = "FILE")]
        replacing: Option<PathBuf>,
    },
    /// Show the registered keys
    List {
        /// A table for people, or the server's JSON with the keys in full
        #[arg(long, value_enum, default_value = "text")]
        format: Format,
        #[command(flatten)]
        target: Target,
    },
    /// Sign a transaction or a program, and commit it
    Sign {
        #[command(flatten)]
        holder: Holder,
        /// A transaction in JSON or, with --program, rules; `-` is standard input
        file: String,
        /// Store the rules under this name
        #[arg(long, value_name = "NAME")]
        program: Option<ProgramName>,
        /// Print the signed transaction for POST /transactions, and commit nothing
        #[arg(long)]
        print: bool,
    },
    /// Print the sealed triples that a key opens
    Open {
        #[command(flatten)]
        holder: Holder,
        /// An IRI or a prefixed name; `any` matches anything
        #[arg(default_value = "any")]
        subject: String,
        /// An IRI or a prefixed name; `any` matches anything
        #[arg(default_value = "any")]
        predicate: String,
    },
}

/// Someone with a key file, and the space in which they use it.
#[derive(Args)]
pub(crate) struct Holder {
    /// The key file, which also names the publisher
    #[arg(long, env = "LIITU_KEY", value_name = "FILE")]
    key: PathBuf,
    #[command(flatten)]
    target: Target,
}

impl KeyCommand {
    pub(crate) async fn run(self) -> Result<()> {
        match self {
            Self::Make { name, out } => {
                let path = match out {
                    Some(path) => path,
                    None if name.as_str().contains(['/', '\\']) => bail!("name a file with --out"),
                    None => format!("{name}.key").into(),
                };
                KeyFile::create(&path, name)?;
                Ok(output::print_line(format_args!(
                    "wrote {}",
                    path.display()
                ))?)
            }
            Self::Register { holder, replacing } => holder.register(replacing.as_deref()).await,
            Self::List { format, target } => list(&target, format).await,
            Self::Sign {
                holder,
                file,
                program,
                print,
            } => holder.sign(&file, program, print).await,
            Self::Open {
                holder,
                subject,
                predicate,
            } => holder.open(&subject, &predicate).await,
        }
    }
}

impl Target {
    /// Joins the space as the holder of `keys`, and signs every transaction.
    pub(super) async fn join_signing(&self, keys: &KeyFile) -> Result<Client> {
        let client = self.join_as(&keys.publisher).await?;
        Ok(client.signing(self.signer(keys).await?))
    }

    async fn signer(&self, keys: &KeyFile) -> Result<Signer> {
        let registry = self.registry().await?;
        let audience = registry["audience"].as_str();
        let audience = audience.context("the server names no audience")?;
        Ok(Signer::new(keys.signing.clone(), audience))
    }

    async fn registry(&self) -> Result<Value> {
        self.call(Method::GET, "keys", |request| request).await
    }
}

async fn list(target: &Target, format: Format) -> Result<()> {
    let registry = target.registry().await?;
    if format == Format::Json {
        return Ok(output::print_line(format_args!("{registry:#}"))?);
    }
    let mut rows = Vec::new();
    for (publisher, keys) in registry["keys"].as_object().into_iter().flatten() {
        for kind in ["signing", "sealing"] {
            let texts = keys[kind].as_array().into_iter().flatten();
            for key in texts.filter_map(Value::as_str) {
                // A sealing key has some 2,000 characters.
                let more = if key.len() > 44 { "…" } else { "" };
                let row = [publisher, kind, &format!("{key:.44}{more}")];
                rows.push(
                    row.map(|it| output::printable(it).replace('\n', " "))
                        .into(),
                );
            }
        }
    }
    let heading = ["PUBLISHER", "KIND", "KEY"].map(String::from);
    Ok(table::print(heading.into(), rows)?)
}

impl Holder {
    async fn register(&self, replacing: Option<&Path>) -> Result<()> {
        let keys = KeyFile::read(&self.key)?;
        let publisher = &keys.publisher;
        let signing = keys.signing.public().to_string();
        let mut transaction = Transaction::default();
        for (kind, key) in [
            (KeyKind::Signing, &signing),
            (KeyKind::Sealing, &keys.sealing.public()),
        ] {
            transaction.retract.push(kind.pattern(Some(publisher)));
            transaction.insert.push(kind.triple(publisher, key));
        }

        let registry = self.target.registry().await?;
        let known = registry["keys"][publisher.as_str()]["signing"].as_array();
        let client = match (replacing, known.filter(|known| !known.is_empty())) {
            (Some(path), _) => {
                let former = KeyFile::read(path)?;
                ensure!(
                    former.publisher == *publisher,
                    "the two files name different publishers"
                );
                self.target.join_signing(&former).await?
            }
            (None, None) => self.target.join_as(publisher).await?,
            (None, Some(known)) if known.contains(&signing.into()) => {
                self.target.join_signing(&keys).await?
            }
            (None, Some(_)) => bail!("{publisher} has another key; name its file with --replacing"),
        };
        client.transact(transaction).await?;
        Ok(output::print_line(format_args!(
            "registered the keys of {publisher}"
        ))?)
    }

    async fn sign(&self, file: &String, program: Option<ProgramName>, print: bool) -> Result<()> {
        let keys = KeyFile::read(&self.key)?;
        let prefixes = self.target.prefixes().await?;
        let mut transaction = match program {
            Some(name) => {
                let options = ParseOptions::default().prefixes(rule_prefixes(&prefixes));
                name.replace(Some(&compile(&[file], &options.allow_includes(true))?))?
            }
            None => {
                let (name, text) = Sources::default().read(Path::new(file))?;
                let read = Fields::parse(&text).and_then(|it| read_transaction(it, &prefixes));
                read.with_context(|| format!("{name} is no transaction (rules need --program)"))?
            }
        };
        if print {
            let signer = self.target.signer(&keys).await?;
            signer.sign(&mut transaction, &keys.publisher);
            return Ok(output::print_line(transaction_text(&transaction))?);
        }
        let client = self.target.join_signing(&keys).await?;
        let receipt = client.transact(transaction).await?;
        Ok(output::print_line(serde_json::to_string(&receipt)?)?)
    }

    async fn open(&self, subject: &str, predicate: &str) -> Result<()> {
        let keys = KeyFile::read(&self.key)?;
        let prefixes = self.target.prefixes().await?;
        let pattern = Pattern::new(term(subject, &prefixes)?, term(predicate, &prefixes)?, None);
        let client = self.target.join(keys.publisher.clone()).await?;
        let (_, mut triples) = client.query(&[pattern]).await?;
        triples.retain(|triple| SealingKey::is_sealed(&triple.object));
        triples.sort();

        let mut refusal = None;
        let mut opened = 0;
        for triple in &triples {
            // A sealed value names its own subject and predicate, so a copy elsewhere shows.
            let place = format!("{} {} ", triple.subject, triple.predicate);
            match keys.sealing.open(&triple.object) {
                Ok(line) if line.starts_with(&place) && !line.contains('\n') => {
                    output::print_line(output::printable(&line))?;
                    opened += 1;
                }
                Ok(_) => refusal = Some(format!("{place}has a value that was sealed elsewhere")),
                Err(error) => refusal = Some(format!("cannot open {}: {error}", place.trim_end())),
            }
        }
        ensure!(
            opened > 0,
            refusal.unwrap_or("no sealed value matches".to_owned())
        );
        Ok(())
    }
}
