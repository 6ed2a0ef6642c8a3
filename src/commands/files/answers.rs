//! Writes answer sets as they are found: as text, or in the shape of clingo's JSON.

use std::io::{self, Write};

use clap::ValueEnum;
use liitu_asp::{Extremum, Symbol};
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
}

impl Verdict {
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
    written: u64,
}

impl<W: Write> Answers<W> {
    pub(crate) fn new(out: W, format: Format) -> Self {
        Self {
            out,
            format,
            written: 0,
        }
    }

    pub(crate) fn write(
        &mut self,
        atoms: &[Symbol],
        costs: &[i64],
        replies: &[Reply<'_>],
    ) -> io::Result<()> {
        self.written += 1;
        match self.format {
            Format::Text => self.write_text(atoms, costs, replies),
            Format::Json => self.write_json(atoms, costs, replies),
        }
    }

    /// Ends the output. `costs` are those of the last answer set.
    pub(crate) fn finish(
        mut self,
        verdict: &Verdict,
        costs: &[i64],
        ranges: &[Range<'_>],
    ) -> io::Result<()> {
        match self.format {
            Format::Text => self.finish_text(verdict, costs, ranges)?,
            Format::Json => self.finish_json(verdict, costs, ranges)?,
        }
        self.out.flush()
    }

    fn write_text(
        &mut self,
        atoms: &[Symbol],
        costs: &[i64],
        replies: &[Reply<'_>],
    ) -> io::Result<()> {
        writeln!(self.out, "Answer: {}", self.written)?;
        self.write_line("", atoms)?;
        if !costs.is_empty() {
            self.write_line("Optimization: ", costs)?;
        }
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

    fn finish_text(
        &mut self,
        verdict: &Verdict,
        costs: &[i64],
        ranges: &[Range<'_>],
    ) -> io::Result<()> {
        let more = if verdict.exhausted { "" } else { "+" };
        writeln!(
            self.out,
            "{}\n\nModels: {}{more}",
            verdict.word(),
            verdict.models
        )?;
        if !costs.is_empty() {
            self.write_line("Costs: ", costs)?;
        }
        if let Some(objective) = &verdict.objective {
            let remark = if objective.is_excluded() {
                " (excluded)"
            } else {
                ""
            };
            writeln!(self.out, "Objective: {objective}{remark}")?;
        }
        let mut ranges = ranges.iter();
        ranges.try_for_each(|range| writeln!(self.out, "{range}"))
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
        costs: &[i64],
        ranges: &[Range<'_>],
    ) -> io::Result<()> {
        let yes_or_no = |truth: bool| if truth { "yes" } else { "no" };
        let mut models = json!({"Number": verdict.models, "More": yes_or_no(!verdict.exhausted)});
        if verdict.models > 0
            && let Some(optimal) = verdict.optimal
        {
            models["Optimum"] = yes_or_no(optimal).into();
            models["Costs"] = costs.into();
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
        writeln!(self.out, "  \"Models\": {models}\n}}")
    }
}
