//! Generated programs, and oracles for them: clingo from PyPI, and brute force.

mod generator;
mod oracle;
mod propositional;

pub use generator::{Generator, PREDICATES};
pub use oracle::Oracle;
pub use propositional::Propositional;
use serde::{Deserialize, Serialize};

/// Programs with more optimal answer sets than this are not compared.
pub const MAX_MODELS: usize = 600;
/// The released name of [`MAX_MODELS`].
#[doc(hidden)]
pub const MOST_MODELS: usize = MAX_MODELS;

/// An answer set.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Answer {
    /// Sorted and distinct.
    pub shown: Vec<String>,
    /// Without zeros, since grounders differ in which empty levels they keep.
    pub costs: Vec<i64>,
}

impl Answer {
    /// The answer in its comparable form.
    pub fn new(shown: impl IntoIterator<Item = String>, costs: &[i64]) -> Self {
        let shown: std::collections::BTreeSet<String> = shown.into_iter().collect();
        Self {
            shown: shown.into_iter().collect(),
            costs: costs.iter().copied().filter(|&cost| cost != 0).collect(),
        }
    }
}

/// What a solver makes of a program.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Verdict {
    /// All optimal answer sets, sorted.
    Answers(Vec<Answer>),
    /// There are more than [`MAX_MODELS`].
    TooMany,
    /// The program was refused.
    Refused(String),
    /// The oracle hung or crashed.
    Unknown,
}

impl Verdict {
    /// The verdict for the first answer sets found, of which there may be one too many.
    pub fn of(mut answers: Vec<Answer>) -> Self {
        answers.sort();
        match answers.len() > MAX_MODELS {
            true => Self::TooMany,
            false => Self::Answers(answers),
        }
    }
}

/// The seeds to try: `usual` of them from 0, unless `LIITU_CASES` and `LIITU_SEED` say otherwise.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    let setting = |name: &str| {
        let text = std::env::var(name).ok()?;
        Some(
            text.parse::<u64>()
                .unwrap_or_else(|_| panic!("{name} must be a number")),
        )
    };
    let first = setting("LIITU_SEED").unwrap_or(0);
    first..first + setting("LIITU_CASES").unwrap_or(usual)
}
