//! `GET /metrics`, in Prometheus's text format. Everything is read when it is asked for.

use std::fmt::{self, Display, Formatter};

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use liitu_connectors::{Incident, State as ConnectorState, Status as ConnectorStatus};
use liitu_kp_runtime::{State as KpState, Status};
use liitu_sib::{Need, Problem, Right, Route, Routes, Sib, Statistics, Usage, blocking};

use crate::host::Host;

const MEDIA_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";
const LATENCY: &str = "liitu_transaction_duration_seconds";

/// A name, a description, and how to read the value. A name that ends in `_total` is a counter's.
type Family<T> = (&'static str, &'static str, fn(&T) -> u64);

#[rustfmt::skip]
const OF_RESOURCES: &[Family<Usage>] = &[
    ("liitu_resource_used", "What clients hold of a resource that they share.", |it| it.used),
    ("liitu_resource_limit", "What they may hold of it.", |it| it.limit),
    ("liitu_resource_refusals_total", "Times that more was refused.", |it| it.refusals),
];

#[rustfmt::skip]
const OF_SPACES: &[Family<Statistics>] = &[
    ("liitu_commits_total", "Commits since the space was created.", |space| space.seq.0),
    ("liitu_conflicts_total", "Transactions refused as conflicts.", |space| space.conflicts),
    ("liitu_assertions", "Assertions in the space.", |space| space.assertions),
    ("liitu_subscribers", "Subscriptions, streams and KPs' watches.", |space| space.subscribers),
    ("liitu_writable", "Whether the space takes writes.", |space| space.writable.into()),
];

#[rustfmt::skip]
const OF_KPS: &[Family<Status>] = &[
    ("liitu_kp_steps_total", "Steps finished.", |kp| kp.steps),
    ("liitu_kp_commits_total", "Steps that changed the space.", |kp| kp.commits),
    ("liitu_kp_conflicts_total", "Commits refused as the input had changed.", |kp| kp.conflicts),
    ("liitu_kp_rejected", "Guests, statements and facts left out.", |kp| kp.rejected.len() as u64),
];

const KP_STATES: [(KpState, &str); 5] = [
    (KpState::Starting, "starting"),
    (KpState::Idle, "idle"),
    (KpState::Running, "running"),
    (KpState::Failed, "failed"),
    (KpState::Suspended, "suspended"),
];

const CONNECTOR_STATES: [(ConnectorState, &str); 4] = [
    (ConnectorState::Starting, "starting"),
    (ConnectorState::Running, "running"),
    (ConnectorState::Retrying, "retrying"),
    (ConnectorState::Stopped, "stopped"),
];

#[rustfmt::skip]
const OF_CONNECTORS: &[Family<ConnectorStatus>] = &[
    ("liitu_connector_last_error_seconds", "When its last error was, since 1970.", |it| seconds(&it.last_error)),
    ("liitu_connector_last_loss_seconds", "When it last lost something, since 1970.", |it| seconds(&it.last_loss)),
];

fn seconds(incident: &Option<Incident>) -> u64 {
    incident.as_ref().map_or(0, |it| it.time.0 / 1000)
}

pub(crate) fn routes(host: Host) -> Routes {
    let scrape = |State(sib): State<Sib>| async move {
        let text = blocking(move || Ok(Scrape::take(&sib, &host).to_string())).await?;
        Ok::<_, Problem>(([(CONTENT_TYPE, MEDIA_TYPE)], text))
    };
    let route = Route::get("/metrics", Need::Everywhere(Right::Read), scrape)
        .named("getMetrics", "Metrics for Prometheus")
        .gives_documents(&["text/plain"]);
    Routes::from([route])
}

/// Figures with their labels. The names of spaces, KPs and connectors have no character that needs escaping.
#[derive(Default)]
struct Scrape {
    resources: Vec<(String, Usage)>,
    spaces: Vec<(String, Statistics)>,
    kps: Vec<(String, Status)>,
    connectors: Vec<(String, ConnectorStatus)>,
}

impl Scrape {
    fn take(sib: &Sib, host: &Host) -> Self {
        let mut scrape = Self::default();
        for usage in sib.usage() {
            let labels = format!("resource=\"{}\"", usage.resource);
            scrape.resources.push((labels, usage));
        }
        for space in sib.spaces() {
            let labels = format!("space=\"{}\"", space.name());
            if let Ok(roster) = host.roster(&space) {
                for (name, status) in roster.statuses() {
                    scrape.kps.push((format!("{labels},kp=\"{name}\""), status));
                }
                for it in roster.connectors.list_own() {
                    let own = format!("{labels},kind=\"{}\",connector=\"{}\"", it.kind, it.name);
                    scrape.connectors.push((own, it.status));
                }
            }
            scrape.spaces.push((labels, space.statistics()));
        }
        scrape
    }

    fn write_latencies(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let help = "From reaching the writer's queue until durable and answered.";
        write_heading(out, LATENCY, "histogram", help)?;
        for (labels, space) in &self.spaces {
            for (bound, count) in &space.answered_within {
                let bound = bound.as_secs_f64();
                writeln!(out, "{LATENCY}_bucket{{{labels},le=\"{bound}\"}} {count}")?;
            }
            let count = space.transactions;
            let sum = space.total_latency.as_secs_f64();
            writeln!(out, "{LATENCY}_bucket{{{labels},le=\"+Inf\"}} {count}")?;
            writeln!(out, "{LATENCY}_sum{{{labels}}} {sum}")?;
            writeln!(out, "{LATENCY}_count{{{labels}}} {count}")?;
        }
        Ok(())
    }

    fn write_kp_times(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let name = "liitu_kp_step_seconds_total";
        write_heading(out, name, "counter", "Time spent in steps.")?;
        for (labels, kp) in &self.kps {
            writeln!(out, "{name}{{{labels}}} {}", kp.timings.total.as_secs_f64())?;
        }
        let name = "liitu_kp_lag_seconds";
        write_heading(
            out,
            name,
            "gauge",
            "The age of the oldest input not yet acted on.",
        )?;
        for (labels, kp) in &self.kps {
            writeln!(out, "{name}{{{labels}}} {}", kp.lag.as_secs_f64())?;
        }
        Ok(())
    }

    fn write_states(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write_heading(out, "liitu_kp_state", "gauge", "1 for the KP's state.")?;
        for (labels, kp) in &self.kps {
            for (state, name) in KP_STATES {
                let value = u8::from(kp.state == state);
                writeln!(out, "liitu_kp_state{{{labels},state=\"{name}\"}} {value}")?;
            }
        }
        Ok(())
    }

    fn write_connectors(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let family = "liitu_connector_state";
        write_heading(out, family, "gauge", "1 for the connector's state.")?;
        for (labels, connector) in &self.connectors {
            for (state, name) in CONNECTOR_STATES {
                let value = u8::from(connector.state == state);
                writeln!(out, "{family}{{{labels},state=\"{name}\"}} {value}")?;
            }
        }
        let family = "liitu_connector_events_total";
        write_heading(out, family, "counter", "Each of the connector's counts.")?;
        for (labels, connector) in &self.connectors {
            for (name, count) in &connector.counts {
                writeln!(out, "{family}{{{labels},event=\"{name}\"}} {count}")?;
            }
        }
        let family = "liitu_connector_items";
        write_heading(out, family, "gauge", "Each of the connector's gauges.")?;
        for (labels, connector) in &self.connectors {
            for (name, value) in &connector.gauges {
                writeln!(out, "{family}{{{labels},item=\"{name}\"}} {value}")?;
            }
        }
        write_families(out, OF_CONNECTORS, &self.connectors)
    }
}

impl Display for Scrape {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let version = env!("CARGO_PKG_VERSION");
        write_heading(out, "liitu_build_info", "gauge", "The server's release.")?;
        writeln!(out, "liitu_build_info{{version=\"{version}\"}} 1")?;
        write_families(out, OF_RESOURCES, &self.resources)?;
        write_families(out, OF_SPACES, &self.spaces)?;
        self.write_latencies(out)?;
        write_families(out, OF_KPS, &self.kps)?;
        self.write_kp_times(out)?;
        self.write_states(out)?;
        self.write_connectors(out)
    }
}

fn write_families<T>(
    out: &mut Formatter<'_>,
    families: &[Family<T>],
    members: &[(String, T)],
) -> fmt::Result {
    for (name, help, read) in families {
        let is_counter = name.ends_with("_total");
        write_heading(
            out,
            name,
            if is_counter { "counter" } else { "gauge" },
            help,
        )?;
        for (labels, member) in members {
            writeln!(out, "{name}{{{labels}}} {}", read(member))?;
        }
    }
    Ok(())
}

fn write_heading(out: &mut Formatter<'_>, name: &str, kind: &str, help: &str) -> fmt::Result {
    writeln!(out, "# HELP {name} {help}\n# TYPE {name} {kind}")
}
