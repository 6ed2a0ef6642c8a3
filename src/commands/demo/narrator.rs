//! A subscriber that puts the events of a space into words. It knows nothing of the story.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use liitu_protocol::{Client, Event, Pattern, Quad, Seq, Subscription, Term};
use oxrdf::TermRef;
use tokio::time::timeout;

use crate::output;

pub(crate) const PATIENCE: Duration = Duration::from_secs(30);

/// A triple by the last parts of its terms.
type Fact = [String; 3];

pub(crate) struct Narrator {
    subscription: Subscription,
    facts: BTreeSet<Fact>,
}

impl Narrator {
    pub(crate) async fn listen(client: &Client) -> Result<Self> {
        let subscription = client.subscribe(&[Pattern::default()]).await?;
        let facts = facts(&subscription.triples);
        Ok(Self {
            subscription,
            facts,
        })
    }

    /// Narrates events up to the allocator's next decision, which must be `expected`.
    pub(crate) async fn expect(&mut self, expected: &[&str]) -> Result<()> {
        loop {
            let event = timeout(PATIENCE, self.subscription.next()).await;
            let event = event.with_context(|| format!("nothing led to {expected:?}"))??;
            if let Some(plan) = self.narrate(&event)? {
                ensure!(
                    plan == expected,
                    "the story should go {expected:?}, not {plan:?}"
                );
                return Ok(());
            }
        }
    }

    /// Prints what happened. Returns the new plan if the event is a decision.
    fn narrate(&mut self, event: &Event) -> Result<Option<Vec<String>>> {
        let added = facts(&event.added);
        let removed = facts(&event.removed);
        self.facts.retain(|fact| !removed.contains(fact));
        self.facts.extend(added.iter().cloned());

        let mut lines = Vec::new();
        for device in find(&added, ["?", "type", "Device"]) {
            let offer =
                |[capability, _, quality]: &Fact| format!("{capability} (quality {quality})");
            let offers = added.iter().filter(|fact| fact[1] == "quality").map(offer);
            lines.push(format!("{device} joins with {}", join(offers)));
        }
        for activity in find(&added, ["?", "type", "Activity"]) {
            let wants =
                find(&added, [activity, "needs", "?"]).chain(find(&added, [activity, "uses", "?"]));
            let priority = join(find(&added, [activity, "priority", "?"]));
            lines.push(format!(
                "{activity} (priority {priority}) asks for {}",
                join(wants)
            ));
        }
        lines.extend(find(&removed, ["?", "type", "Activity"]).map(|it| format!("{it} ends")));
        lines.extend(find(&removed, ["?", "type", "Device"]).map(|it| format!("{it} disconnects")));

        let is_decision = added
            .union(&removed)
            .any(|it| it[1] == "commits" || it[1] == "active");
        let plan = is_decision.then(|| self.plan());
        lines.extend(plan.iter().flatten().map(|line| format!("  -> {line}")));
        for line in lines {
            say(event.seq, &line)?;
        }
        Ok(plan)
    }

    fn plan(&self) -> Vec<String> {
        let describe = |[activity, _, active]: &Fact| {
            let capabilities = join(find(&self.facts, ["?", "commits", activity]));
            match (active.as_str(), capabilities.as_str()) {
                ("true", _) => format!("{activity} runs on {capabilities}"),
                (_, "") => format!("{activity} waits"),
                _ => format!("{activity} waits, but holds {capabilities}"),
            }
        };
        self.facts
            .iter()
            .filter(|fact| fact[1] == "active")
            .map(describe)
            .collect()
    }
}

/// Prints one line of the story.
pub(crate) fn say(seq: Seq, line: &str) -> Result<()> {
    Ok(output::print_line(format_args!("commit {seq:>2}  {line}"))?)
}

fn facts(quads: &[Quad]) -> BTreeSet<Fact> {
    let fact = |quad: &Quad| [&quad.subject, &quad.predicate, &quad.object].map(words);
    quads.iter().map(fact).collect()
}

fn words(term: &Term) -> String {
    match term.as_rdf() {
        TermRef::NamedNode(node) => {
            let local = node.as_str().rsplit(['#', '/']).next();
            local.unwrap_or_default().replace('-', " ")
        }
        TermRef::Literal(literal) => output::printable(literal.value()),
        TermRef::BlankNode(node) => node.to_string(),
    }
}

/// What stands at the one `?` of `pattern` in each fact that matches it.
fn find<'a>(facts: &'a BTreeSet<Fact>, pattern: [&str; 3]) -> impl Iterator<Item = &'a str> {
    facts.iter().filter_map(move |fact| {
        let mut differences = fact
            .iter()
            .zip(pattern)
            .filter(|(word, wanted)| word != wanted);
        match (differences.next(), differences.next()) {
            (Some((word, "?")), None) => Some(word.as_str()),
            _ => None,
        }
    })
}

fn join(items: impl Iterator<Item = impl Into<String>>) -> String {
    items.map(Into::into).collect::<Vec<String>>().join(" and ")
}
