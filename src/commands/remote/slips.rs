//! Finds the slips of a KP before its files are stored, so that they are shown against their lines.

use anyhow::Result;
use liitu_asp::{Diagnostic, Program, Slips, Usage};
use liitu_kp_runtime::{Mandate, ProgramName, Spec, rule_prefixes};
use liitu_protocol::{Assertion, Client, Pattern};
use reqwest::Method;

use super::Target;

/// The programs that are about to be stored, as they were read from their files.
pub(super) type Drafts = Vec<(ProgramName, Program)>;

pub(super) async fn find(
    target: &Target,
    client: &Client,
    spec: &Spec,
    drafts: &Drafts,
) -> Result<Vec<Diagnostic>> {
    let mandate = Mandate::read(&fetch(client, Mandate::pattern()).await?);
    let mandatory = mandate.map(|it| it.policies).unwrap_or_default();
    let policies = read(client, &[spec.policies(), &mandatory].concat(), drafts).await?;
    let programs = read(client, spec.programs(), drafts).await?;
    let mut usage = Usage::default();
    usage.is_kp = true;
    usage.policies = Some(policies.iter().collect());
    usage.prefixes = rule_prefixes(&client.prefixes().await?);
    let mut slips = Slips::find(&programs, usage);

    // An older server does not list its properties, and the KP may be deployed all the same.
    if let Ok(listing) = target.call(Method::GET, "properties", |it| it).await {
        let present = listing["properties"].as_array().into_iter().flatten();
        let present = present.filter_map(|property| property.as_str());
        slips
            .warnings
            .extend(slips.properties.missing_from(present));
    }
    Ok(slips.warnings)
}

/// It leaves out a program that is missing or broken, which the KP reports.
async fn read(client: &Client, names: &[ProgramName], drafts: &Drafts) -> Result<Vec<Program>> {
    let mut programs = Vec::new();
    for name in names {
        if let Some((_, draft)) = drafts.iter().find(|draft| draft.0 == *name) {
            programs.push(draft.clone());
            continue;
        }
        let stored = match name.graph() {
            Some(graph) => fetch(client, Pattern::graph(graph)).await?,
            None => Vec::new(),
        };
        programs.extend(name.read(&stored).and_then(Result::ok));
    }
    Ok(programs)
}

/// The matching triples, with blank stamps.
async fn fetch(client: &Client, pattern: Pattern) -> Result<Vec<Assertion>> {
    let (_, quads) = client.query(&[pattern]).await?;
    let assertion = |quad| Assertion {
        quad,
        stamp: Default::default(),
    };
    Ok(quads.into_iter().map(assertion).collect())
}
