//! Writes answer sets as they are found: as text, or in the shape of clingo's JSON.

use std::io::{self, Write};
use std::time::Duration;

use clap::ValueEnum;
use liitu_asp::{Consequences, Effort, Extremum, Symbol};
use liitu_server::explanation::WhyNot;
use serde_json::{Value, json};

use super::explain::Reply;
use super::ranges::Range;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Format {
    Text,
    Json,
}

/// How a search ended.
pub(crate) struct Verdict {
    pub models: u64,
    /// Whether no other answer set exists.
    pub exhausted: bool,
    /// If the program has costs, whether the answer sets are proven optimal.
    pub optimal: Option<bool>,
    /// What `&minimize` or `&maximize` has reached.
    pub objective: Option<Extremum>,
    /// Those of the last answer set.
    pub costs: Vec<i64>,
    /// If consequences were asked for: which, and how many there are.
    pub consequences: Option<(Consequences, usize)>,
}

/// What `--stats` prints.
pub(crate) struct Statistics<'a> {
    pub total: Duration,
    /// Grounding and solving.
    pub solving: Duration,
    pub effort: &'a Effort,
}

impl Statistics<'_> {
    fn counts(&self) -> [(&'static str, u64); 3] {
        [
            ("Choices", self.effort.choices()),
            ("Conflicts", self.effort.conflicts()),
            ("Restarts", self.effort.restarts()),
        ]
    }

    fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        let total = self.total.as_secs_f64();
        let solving = self.solving.as_secs_f64();
        writeln!(out, "Time: {total:.3}s (Solving: {solving:.3}s)")?;
        let mut counts = self.counts().into_iter();
        counts.try_for_each(|(name, count)| writeln!(out, "{name}: {count}"))
    }

    fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        let seconds = |time: Duration| time.as_millis() as f64 / 1000.0;
        let time = json!({
            "Total": seconds(self.total),
            "Solve": seconds(self.solving),
        });
        writeln!(out, "  \"Time\": {time},")?;
        let counts = Value::from_iter(self.counts());
        writeln!(out, "  \"Stats\": {},", json!({"Core": counts}))
    }
}

fn name_of(consequences: Consequences) -> &'static str {
    match consequences {
        Consequences::Brave => "Brave",
        _ => "Cautious",
    }
}

fn yes_or_no(truth: bool) -> &'static str {
    if truth { "yes" } else { "no" }
}

impl Verdict {
    /// clingo's exit status: 10 for an answer set, and 20 for a complete search.
    pub(crate) fn clingo_status(&self) -> u8 {
        let is_complete = self.exhausted || self.models > 0 && self.optimal == Some(true);
        10 * u8::from(self.models > 0) + 20 * u8::from(is_complete)
    }

    fn word(&self) -> &'static str {
        match (self.models, self.exhausted, self.optimal) {
            (0, true, _) => "UNSATISFIABLE",
            (0, false, _) => "UNKNOWN",
            (_, _, Some(true)) => "OPTIMUM FOUND",
            _ => "SATISFIABLE",
        }
    }
}

const JSON_OPENING: &str = "{\n  \"Call\": [{\"Witnesses\": [";

pub(crate) struct Answers<W> {
    out: W,
    format: Format,
    /// Whether text has nothing but atoms, costs and the result.
    is_terse: bool,
    written: u64,
}

impl<W: Write> Answers<W> {
    pub(crate) fn new(out: W, format: Format, is_terse: bool) -> Self {
        Self {
            out,
            format,
            is_terse,
            written: 0,
        }
    }

    /// Writes the answer set with this `number`.
    pub(crate) fn write(
        &mut self,
        number: u64,
        atoms: &[Symbol],
        costs: &[i64],
        objective: Option<&Extremum>,
        replies: &[Reply<'_>],
    ) -> io::Result<()> {
        self.written += 1;
        match self.format {
            Format::Text => self.write_text(number, atoms, costs, objective, replies),
            Format::Json => self.write_json(atoms, costs, objective, replies),
        }
    }

    /// Ends the output.
    pub(crate) fn finish(
        mut self,
        verdict: &Verdict,
        ranges: &[Range<'_>],
        statistics: Option<&Statistics<'_>>,
    ) -> io::Result<()> {
        match self.format {
            Format::Text => {
                self.finish_text(verdict, ranges)?;
                statistics.map_or(Ok(()), |it| it.write_text(&mut self.out))?;
            }
            Format::Json => self.finish_json(verdict, ranges, statistics)?,
        }
        self.out.flush()
    }

    fn write_text(
        &mut self,
        number: u64,
        atoms: &[Symbol],
        costs: &[i64],
        objective: Option<&Extremum>,
        replies: &[Reply<'_>],
    ) -> io::Result<()> {
        if !self.is_terse {
            writeln!(self.out, "Answer: {number}")?;
        }
        self.write_line("", atoms)?;
        if !costs.is_empty() {
            self.write_line("Optimization: ", costs)?;
        }
        self.write_objective(objective)?;
        for (atom, explanation) in replies {
            match explanation {
                Ok(explanation) => writeln!(self.out, "\n{explanation}")?,
                Err(attempts) => {
                    let why_not = WhyNot(attempts);
                    writeln!(self.out, "\n{atom} is not in this answer set\n{why_not}")?;
                }
            }
        }
        Ok(())
    }

    fn finish_text(&mut self, verdict: &Verdict, ranges: &[Range<'_>]) -> io::Result<()> {
        writeln!(self.out, "{}", verdict.word())?;
        if !self.is_terse {
            let more = if verdict.exhausted { "" } else { "+" };
            writeln!(self.out, "\nModels: {}{more}", verdict.models)?;
            if let Some((kind, count)) = verdict.consequences {
                let is_complete = yes_or_no(verdict.exhausted);
                writeln!(self.out, "{}: {is_complete}", name_of(kind))?;
                writeln!(self.out, "Consequences: {count}")?;
            }
            if !verdict.costs.is_empty() {
                self.write_line("Costs: ", &verdict.costs)?;
            }
        }
        self.write_objective(verdict.objective.as_ref())?;
        let mut ranges = ranges.iter();
        ranges.try_for_each(|range| writeln!(self.out, "{range}"))
    }

    fn write_objective(&mut self, objective: Option<&Extremum>) -> io::Result<()> {
        match objective {
            Some(limit) if limit.is_excluded() => {
                writeln!(self.out, "Objective: {limit} (excluded)")
            }
            Some(value) => writeln!(self.out, "Objective: {value}"),
            None => Ok(()),
        }
    }

    fn write_line(&mut self, label: &str, items: &[impl std::fmt::Display]) -> io::Result<()> {
        self.out.write_all(label.as_bytes())?;
        for (index, item) in items.iter().enumerate() {
            let separator = if index == 0 { "" } else { " " };
            write!(self.out, "{separator}{item}")?;
        }
        writeln!(self.out)
    }

    fn write_json(
        &mut self,
        atoms: &[Symbol],
        costs: &[i64],
        objective: Option<&Extremum>,
        replies: &[Reply<'_>],
    ) -> io::Result<()> {
        let before = if self.written == 1 { JSON_OPENING } else { "," };
        write!(self.out, "{before}\n    {{\"Value\": [")?;
        for (index, atom) in atoms.iter().enumerate() {
            if index > 0 {
                self.out.write_all(b", ")?;
            }
            serde_json::to_writer(&mut self.out, &format_args!("{atom}"))?;
        }
        self.out.write_all(b"]")?;
        if !costs.is_empty() {
            write!(self.out, ", \"Costs\": {}", json!(costs))?;
        }
        if let Some(objective) = objective {
            write!(self.out, ", \"Objective\": \"{objective}\"")?;
            if objective.is_excluded() {
                self.out.write_all(b", \"Excluded\": true")?;
            }
        }
        if !replies.is_empty() {
            let explanations =
                Vec::from_iter(replies.iter().filter_map(|(_, it)| it.as_ref().ok()));
            self.out.write_all(b", \"Explanations\": ")?;
            serde_json::to_writer(&mut self.out, &explanations)?;
            let absences = replies.iter().filter_map(|(atom, reasons)| {
                Some(json!({"atom": atom.to_string(), "why_not": reasons.as_ref().err()?}))
            });
            write!(self.out, ", \"Absences\": {}", Value::from_iter(absences))?;
        }
        self.out.write_all(b"}")
    }

    fn finish_json(
        &mut self,
        verdict: &Verdict,
        ranges: &[Range<'_>],
        statistics: Option<&Statistics<'_>>,
    ) -> io::Result<()> {
        let mut models = json!({"Number": verdict.models, "More": yes_or_no(!verdict.exhausted)});
        if verdict.models > 0
            && let Some(optimal) = verdict.optimal
        {
            models["Optimum"] = yes_or_no(optimal).into();
            models["Costs"] = verdict.costs.clone().into();
        }
        if let Some((kind, count)) = verdict.consequences {
            models[name_of(kind)] = yes_or_no(verdict.exhausted).into();
            models["Consequences"] = count.into();
        }
        if let Some(objective) = &verdict.objective {
            models["Objective"] = objective.to_string().into();
            if objective.is_excluded() {
                models["Excluded"] = true.into();
            }
        }
        let before = if self.written == 0 {
            JSON_OPENING
        } else {
            "\n  "
        };
        writeln!(self.out, "{before}]}}],")?;
        writeln!(self.out, "  \"Result\": \"{}\",", verdict.word())?;
        if !ranges.is_empty() {
            let ranges = Value::from_iter(ranges.iter().map(Range::to_json));
            writeln!(self.out, "  \"Ranges\": {ranges},")?;
        }
        statistics.map_or(Ok(()), |it| it.write_json(&mut self.out))?;
        writeln!(self.out, "  \"Models\": {models}\n}}")
    }
}
