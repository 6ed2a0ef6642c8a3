//! Turns the arguments of `kp deploy` and `kp run` into a KP's definition, storing its files.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use liitu_asp::{Engine, ParseOptions, Program};
use liitu_kp_runtime::{GuestName, Limits, OnFailure, ProgramName, Spec, kp_name, rule_prefixes};
use liitu_protocol::{Client, Pattern, Publisher, Transaction};

use super::key_file::KeyFile;
use super::{Target, slips};
use crate::commands::files::Sources;

#[derive(Args)]
pub(crate) struct Definition {
    /// The KP's name, under which it publishes
    #[arg(value_parser = kp_name)]
    pub name: Publisher,
    /// Rule files to store in the space, names of stored programs, or `std:allocator`
    #[arg(required = true, value_name = "PROGRAM")]
    programs: Vec<String>,
    /// A policy or its parameters: a stored program, one such as `std:whitelist`, or a file to store
    /// under its name without the extension
    #[arg(long = "policy", value_name = "POLICY")]
    policies: Vec<String>,
    /// A guest program, as NAME or SOURCE/NAME; a `*` at the end stands for any ending
    #[arg(long = "guest", value_name = "NAME")]
    guests: Vec<GuestName>,
    /// The time that one step may take to ground and solve
    #[arg(long, value_name = "SECONDS", default_value_t = Limits::default().seconds)]
    timeout: f64,
    /// The memory that grounding may use, in mebibytes
    #[arg(long, value_name = "MIB", default_value_t = Limits::default().memory_mib)]
    memory_limit: u32,
    /// What the KP does on a failure: `hold` what it maintains, `withdraw` it, or `set_aside` the
    /// newest facts of a conflict and go on
    #[arg(long, value_name = "CONDUCT", default_value = "hold")]
    on_failure: OnFailure,
    /// Store the files as this key's publisher, signed. With `run`, it lets the KP seal, and signs
    /// its steps if the key is the KP's own
    #[arg(long, env = "LIITU_KEY", value_name = "FILE")]
    key: Option<PathBuf>,
    #[command(flatten)]
    pub target: Target,
}

impl Definition {
    pub(super) fn keys(&self) -> Result<Option<KeyFile>> {
        self.key.as_deref().map(KeyFile::read).transpose()
    }

    /// Stores the files among the programs, together as one program named after the KP, and each
    /// file among the policies, unless anything is refused.
    pub(crate) async fn upload(&self) -> Result<Spec> {
        let (client, spec, transaction) = self.prepare().await?;
        if transaction != Transaction::default() {
            client.transact(transaction).await?;
        }
        Ok(spec)
    }

    /// The definition, with the transaction that stores its files and a client to send that on.
    pub(super) async fn prepare(&self) -> Result<(Client, Spec, Transaction)> {
        let (files, names): (Vec<_>, Vec<_>) = self.programs.iter().partition(|it| is_file(it));
        let names = names.into_iter().map(|name| name.parse());
        let mut names: Vec<ProgramName> = names.collect::<Result<_, _>>()?;
        let client = match self.keys()? {
            Some(keys) => self.target.join_signing(&keys).await?,
            None => self.target.join(self.target.publisher.clone()).await?,
        };
        for name in &names {
            ensure!(
                exists(&client, name).await?,
                "{name} is neither a file nor a stored program"
            );
        }
        let options = ParseOptions::default()
            .prefixes(rule_prefixes(&client.prefixes().await?))
            .allow_includes(true);

        let mut transaction = Transaction::default();
        let mut sources = Sources::default();
        let mut drafts = Vec::new();
        let mut policies = Vec::new();
        for argument in &self.policies {
            policies.push(Policy::find(&client, argument).await?);
        }
        if !files.is_empty() {
            let own: ProgramName = self.name.as_str().parse()?;
            ensure!(
                !names.contains(&own),
                "the files would replace the stored program {own}; give the KP another name"
            );
            let program = compile_from(&mut sources, &files, &options)?;
            transaction = own.replace(Some(&program))?;
            drafts.push((own.clone(), program));
            names.push(own);
        }
        for Policy { name, file } in &policies {
            let Some(file) = file else { continue };
            let namesakes = policies.iter().filter(|it| it.name == *name).count();
            ensure!(
                namesakes == 1 && !names.contains(name),
                "{file} would be stored as {name}, which is another of this KP's programs; rename the file"
            );
            let program = compile(&[file], &options)?;
            let storing = name.replace(Some(&program))?;
            drafts.push((name.clone(), program));
            transaction.delete.extend(storing.delete);
            transaction.insert.extend(storing.insert);
        }
        let mut budget = Limits::default();
        budget.seconds = self.timeout;
        budget.memory_mib = self.memory_limit;
        let spec = Spec::new(names, budget)?
            .with_policies(policies.into_iter().map(|it| it.name).collect())
            .with_guests(self.guests.clone())
            .with_on_failure(self.on_failure);
        sources.show(&slips::find(&self.target, &client, &spec, &drafts).await?);
        Ok((client, spec, transaction))
    }
}

struct Policy {
    name: ProgramName,
    /// The file to store under that name.
    file: Option<String>,
}

impl Policy {
    /// A stored program wins over a file, so that no stray file stands in for a policy.
    async fn find(client: &Client, argument: &str) -> Result<Self> {
        if let Ok(name) = argument.parse::<ProgramName>()
            && exists(client, &name).await?
        {
            return Ok(Self { name, file: None });
        }
        if !is_file(argument) {
            let name: ProgramName = argument.parse()?;
            bail!("{name} is neither a file nor a stored program");
        }
        let stem = Path::new(argument).file_stem().unwrap_or_default();
        let name = stem.to_string_lossy().parse::<ProgramName>();
        Ok(Self {
            name: name.with_context(|| format!("cannot name a policy after {argument}"))?,
            file: Some(argument.to_owned()),
        })
    }
}

fn is_file(argument: &str) -> bool {
    let looks_like_path = argument.contains('/') || argument.to_lowercase().ends_with(".lp");
    argument == "-" || looks_like_path || Path::new(argument).is_file()
}

async fn exists(client: &Client, name: &ProgramName) -> Result<bool> {
    let Some(graph) = name.graph() else {
        return Ok(true);
    };
    let (_, triples) = client.query(&[Pattern::graph(graph)]).await?;
    Ok(!triples.is_empty())
}

/// Reads the files here, so that faults are shown against their lines and `#include` works.
pub(super) fn compile(files: &[&String], options: &ParseOptions) -> Result<Program> {
    compile_from(&mut Sources::default(), files, options)
}

fn compile_from(
    sources: &mut Sources,
    files: &[&String],
    options: &ParseOptions,
) -> Result<Program> {
    let program = sources.parse(files, options)?;
    let mut builder = Engine::builder();
    builder.add_program(&program);
    sources.show(sources.accept(builder.build())?.warnings());
    Ok(program)
}
