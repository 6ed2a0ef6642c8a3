//! Figures, their targets, and the Markdown table.

use std::collections::BTreeSet;
use std::fmt::{self, Debug, Display};

use anyhow::{Result, ensure};

pub(crate) const HEADING: &str = "| row | measure | Liitu | compared with | ratio | target | |\n\
                           | --- | --- | --- | --- | --- | --- | --- |";

#[derive(Clone, Copy)]
pub(crate) enum Figure {
    Seconds(f64),
    Bytes(f64),
    PerSecond(f64),
    Ratio(f64),
}

impl Figure {
    fn value(self) -> f64 {
        let (Self::Seconds(value)
        | Self::Bytes(value)
        | Self::PerSecond(value)
        | Self::Ratio(value)) = self;
        value
    }
}

impl Display for Figure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (value, unit) = match *self {
            Self::Seconds(seconds) if seconds < 1.0 => (seconds * 1e3, " ms"),
            Self::Seconds(seconds) => (seconds, " s"),
            Self::Bytes(bytes) if bytes < 1e6 => (bytes, " B"),
            Self::Bytes(bytes) => (bytes / 1e6, " MB"),
            Self::PerSecond(rate) => (rate, "/s"),
            Self::Ratio(ratio) => (ratio, "×"),
        };
        write!(out, "{}{unit}", number(value))
    }
}

/// At least three significant digits, with thousands set apart.
pub(crate) fn number(value: f64) -> String {
    if value >= 999.5 {
        let whole = value.round() as u64;
        let thousands = (whole / 1000) as f64;
        return format!("{},{:03}", number(thousands), whole % 1000);
    }
    let decimals = (2.0 - value.log10().floor()).clamp(0.0, 4.0) as usize;
    let text = format!("{value:.decimals$}");
    match decimals {
        0 => text,
        _ => text.trim_end_matches('0').trim_end_matches('.').into(),
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Target {
    /// The other's figure is at least this many times Liitu's.
    TimesFaster(f64),
    /// Liitu's figure is at most this many times the other's.
    Within(f64),
    /// Liitu's figure is at least this many times the other's.
    AtLeast(f64),
    /// Liitu's figure is at most this, in the same unit.
    AtMost(Figure),
    /// The figure is only reported.
    None,
}

/// A line of the table.
#[derive(Default)]
pub(crate) struct Line {
    measure: String,
    liitu: String,
    other: String,
    ratio: String,
    target: String,
    verdict: &'static str,
}

impl Line {
    /// A figure that has no target.
    pub(crate) fn plain(measure: impl Display, liitu: impl Display) -> Self {
        Self {
            measure: measure.to_string(),
            liitu: liitu.to_string(),
            ..Self::default()
        }
    }

    /// Liitu's figure beside another, which has a name.
    pub(crate) fn compare(
        measure: impl Display,
        liitu: Figure,
        (name, other): (&str, Figure),
        target: Target,
    ) -> Self {
        let mut line = Self::plain(measure, liitu);
        line.other = format!("{name}: {other}");
        let ratio = liitu.value() / other.value();
        line.ratio = match target {
            Target::TimesFaster(_) => format!("{} as fast", Figure::Ratio(1.0 / ratio)),
            _ => Figure::Ratio(ratio).to_string(),
        };
        match target {
            Target::TimesFaster(least) => {
                let target = format!("≥ {} as fast", Figure::Ratio(least));
                line.judge(target, 1.0 / ratio >= least)
            }
            Target::Within(most) => line.judge(format!("≤ {}", Figure::Ratio(most)), ratio <= most),
            Target::AtLeast(least) => {
                line.judge(format!("≥ {}", Figure::Ratio(least)), ratio >= least)
            }
            Target::AtMost(most) => line.judge(format!("≤ {most}"), liitu.value() <= most.value()),
            Target::None => line,
        }
    }

    /// Gives the line a target in words.
    pub(crate) fn judge(mut self, target: impl Display, met: bool) -> Self {
        self.target = target.to_string();
        self.verdict = if met { "met" } else { "**missed**" };
        self
    }

    /// Stands for a row that gave an error or a wrong result.
    pub(crate) fn failure() -> Self {
        Self {
            verdict: "**failed**",
            ..Self::default()
        }
    }

    pub(crate) fn to_markdown(&self, row: &str) -> String {
        let Self {
            measure,
            liitu,
            other,
            ratio,
            target,
            verdict,
        } = self;
        format!("| `{row}` | {measure} | {liitu} | {other} | {ratio} | {target} | {verdict} |")
    }
}

/// The sample that a `share` of them do not exceed.
pub(crate) fn quantile(samples: &[f64], share: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() as f64 * share).ceil() as usize).max(1) - 1]
}

pub(crate) fn median(samples: &[f64]) -> f64 {
    quantile(samples, 0.5)
}

/// Fails unless the two results are equal. Two empty results would show nothing.
pub(crate) fn agree<T: Ord + Debug>(liitu: &BTreeSet<T>, other: &BTreeSet<T>) -> Result<()> {
    let extra: Vec<_> = liitu.difference(other).take(3).collect();
    let missing: Vec<_> = other.difference(liitu).take(3).collect();
    ensure!(
        liitu == other,
        "the results disagree: only Liitu has {extra:?}, and it lacks {missing:?}"
    );
    ensure!(!liitu.is_empty(), "both results are empty");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::Figure::Seconds;
    use super::*;

    #[test]
    fn each_kind_of_target_is_met_on_one_side_and_missed_on_the_other() {
        let verdict = |liitu, target| {
            Line::compare("", Seconds(liitu), ("peer", Seconds(6.0)), target).verdict
        };
        for (target, good, bad) in [
            (Target::TimesFaster(3.0), 1.9, 2.1),
            (Target::Within(1.5), 8.9, 9.1),
            (Target::AtLeast(0.5), 3.1, 2.9),
            (Target::AtMost(Seconds(1.0)), 0.9, 1.1),
        ] {
            assert_eq!(verdict(good, target), "met");
            assert_eq!(verdict(bad, target), "**missed**");
        }
    }

    #[test]
    fn numbers_keep_three_digits() {
        let written = [0.012_34, 1.2, 10.0, 100.0, 999.7, 14_007.0, 1_000_020.0].map(number);
        let expected = ["0.0123", "1.2", "10", "100", "1,000", "14,007", "1,000,020"];
        assert_eq!(written, expected);
    }

    #[test]
    fn only_equal_results_with_something_in_them_agree() {
        let none = BTreeSet::<u8>::new();
        let one = [1].into();
        let two = [1, 2].into();
        assert!(agree(&two, &two).is_ok());
        assert!(agree(&one, &two).is_err());
        assert!(agree(&two, &one).is_err());
        assert!(agree(&none, &none).is_err());
    }
}
