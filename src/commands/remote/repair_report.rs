//! What `liitu repair` prints.

use anyhow::Result;
use liitu_kp_runtime::repair::{Case, Outcome, SideEffect};
use liitu_protocol::{Pattern, Prefixes, Receipt, Seq, Term, json};
use serde::Serialize;
use serde_json::value::RawValue;

use super::table;
use crate::output;

#[derive(Serialize)]
struct Report<'a> {
    seq: Seq,
    feasible: bool,
    side_effects: Vec<Effect<'a>>,
    obstacles: Vec<Reason<'a>>,
    timed_out: bool,
    committed: Option<Receipt>,
}

#[derive(Serialize)]
struct Effect<'a> {
    action: &'static str,
    triple: Box<RawValue>,
    #[serde(flatten)]
    reason: Reason<'a>,
}

#[derive(Serialize)]
struct Reason<'a> {
    constraint: &'a str,
    premises: Vec<Box<RawValue>>,
    alternatives: Vec<Vec<Box<RawValue>>>,
}

impl<'a> Reason<'a> {
    fn new(case: &'a Case) -> Result<Self> {
        let list = |patterns: &Vec<Pattern>| patterns.iter().map(raw).collect::<Result<_>>();
        Ok(Self {
            constraint: &case.constraint,
            premises: list(&case.premises)?,
            alternatives: case.alternatives.iter().map(list).collect::<Result<_>>()?,
        })
    }
}

pub(crate) fn print_json(outcome: &Outcome) -> Result<()> {
    let mut side_effects = Vec::new();
    for effect in &outcome.side_effects {
        side_effects.push(Effect {
            action: action(effect),
            triple: raw(&effect.triple.clone().into())?,
            reason: Reason::new(&effect.reason)?,
        });
    }
    let obstacles = outcome.obstacles.iter().map(Reason::new);
    let report = Report {
        seq: outcome.seq,
        feasible: outcome.feasible,
        side_effects,
        obstacles: obstacles.collect::<Result<_>>()?,
        timed_out: outcome.timed_out,
        committed: outcome.receipt,
    };
    Ok(output::print_line(serde_json::to_string(&report)?)?)
}

pub(crate) fn print_text(outcome: &Outcome, prefixes: &Prefixes) -> Result<()> {
    if !outcome.feasible {
        return Ok(());
    }
    let row = |effect: &SideEffect| {
        let mut row = vec![action(effect).to_owned()];
        row.extend(table::cells(&effect.triple, prefixes));
        row.push(sentence(&effect.reason, prefixes));
        row
    };
    if !outcome.side_effects.is_empty() {
        let heading = ["ACTION", "SUBJECT", "PREDICATE", "OBJECT", "BECAUSE"].map(String::from);
        let rows = outcome.side_effects.iter().map(row).collect();
        table::print(heading.into(), rows)?;
    }
    if outcome.timed_out {
        output::note("warning: time ran out, so a less severe repair may exist");
    }
    let count = match outcome.side_effects.len() {
        0 => "no side effects".into(),
        1 => "1 side effect".into(),
        count => format!("{count} side effects"),
    };
    Ok(output::print_line(match outcome.receipt {
        Some(Receipt { seq, .. }) if seq == outcome.seq => format!("{count}; nothing to commit"),
        Some(Receipt { seq, .. }) => format!("{count}; committed as commit {seq}"),
        None => format!("{count} as of commit {}; not committed", outcome.seq),
    })?)
}

pub(crate) fn infeasibility(outcome: &Outcome, prefixes: &Prefixes) -> String {
    let mut message =
        "the change is infeasible: no permitted side effects make it valid".to_owned();
    for case in &outcome.obstacles {
        message += &format!("\n  {}", sentence(case, prefixes));
    }
    message
}

fn action(effect: &SideEffect) -> &'static str {
    if effect.inserts { "insert" } else { "delete" }
}

fn terms(pattern: &Pattern) -> [&Option<Term>; 3] {
    [&pattern.subject, &pattern.predicate, &pattern.object]
}

/// As raw text, so that numbers keep their spelling.
fn raw(pattern: &Pattern) -> Result<Box<RawValue>> {
    let written = terms(pattern).map(|term| {
        let mut text = String::new();
        match term {
            Some(term) => json::write_term(&mut text, term),
            None => text.push_str("null"),
        }
        text
    });
    Ok(RawValue::from_string(format!("[{}]", written.join(",")))?)
}

fn sentence(case: &Case, prefixes: &Prefixes) -> String {
    let cell = |term: &Option<Term>| match term {
        Some(term) => table::cell(term.as_rdf(), prefixes),
        None => "[]".into(),
    };
    let list = |patterns: &Vec<Pattern>| {
        let triples = patterns.iter().map(|it| terms(it).map(cell).join(" "));
        triples.collect::<Vec<_>>().join(" and ")
    };
    let name = output::printable(&case.constraint);
    let premises = list(&case.premises);
    let alternatives = Vec::from_iter(case.alternatives.iter().map(list)).join(", or ");
    match (premises.is_empty(), alternatives.is_empty()) {
        (true, true) => name,
        (true, false) => format!("{name}: always {alternatives}"),
        (false, true) => format!("{name}: never {premises}"),
        (false, false) => format!("{name}: if {premises}, then {alternatives}"),
    }
}
