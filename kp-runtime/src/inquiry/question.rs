//! What KPs are asked, and what they answer.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use liitu_asp::Symbol;
use liitu_protocol::{Pattern, Publisher, Quad, Seq, Term, Timestamp};
use serde::{Deserialize, Serialize};

use crate::proof::{Attempt, Proof};

/// A question of an [`Inquiry`](super::Inquiry).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Question {
    pub(crate) topic: Topic,
    /// The commit that a KP must have taken in before it answers.
    pub(crate) after: Seq,
    pub(super) only: Option<Publisher>,
    pub(super) except: BTreeSet<Publisher>,
    pub(super) patience: Duration,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Topic {
    WhyNot {
        triple: Sketch,
        /// The KP whose rules miss the triple, if that is why it is asked about.
        missed_by: Option<Publisher>,
        shows_other_spaces: bool,
    },
    Why {
        triple: Sketch,
    },
    Setup,
    WhyBefore {
        triple: Sketch,
        seq: Seq,
        time: Timestamp,
    },
    WhyWithdrawn {
        triple: Sketch,
        since: Seq,
        seq: Seq,
        time: Timestamp,
    },
}

/// A KP's answer to a [`Question`]. The default says that it cannot tell.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Answer {
    pub(crate) why_not: Option<Vec<Attempt>>,
    pub(crate) proof: Option<Proof>,
    pub(crate) cause: Option<Cause>,
    pub(crate) setup: Option<Setup>,
}

/// What a KP runs now.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Setup {
    /// The last commit when it started. It has had its present definition at least since then.
    pub since: Seq,
    pub(crate) programs: Vec<String>,
    pub(crate) nonmonotonic_input: Vec<Sketch>,
}

impl Setup {
    /// Whether its definition names all these programs.
    pub fn runs_all<'a>(&self, programs: impl IntoIterator<Item = &'a str>) -> bool {
        let mut programs = programs.into_iter();
        programs.all(|name| self.programs.iter().any(|own| own == name))
    }

    /// The triples whose change can undo a derivation although all its sources stay.
    pub fn nonmonotonic_input(&self) -> Vec<Pattern> {
        let sketches = self.nonmonotonic_input.iter();
        sketches.map(Sketch::pattern).collect()
    }
}

/// The answer of each KP that was asked, or `None` if it gave none in time.
pub type Answers = BTreeMap<Publisher, Option<Answer>>;

/// The commit after which a KP's rules no longer derived a triple.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Cause {
    /// Who committed it.
    pub publisher: Publisher,
    /// Its number.
    pub seq: Seq,
    /// When it was committed.
    pub time: Timestamp,
    /// Whether it is only the likeliest commit, since the rules could not be replayed.
    pub presumed: bool,
    /// Whether it changed a program, a policy or a guest of the KP.
    pub changed_rules: bool,
    /// If it did not: some of the triples that it took from the KP's input, as rules read them.
    pub removed: Vec<String>,
    /// Some of the triples that it added there.
    pub added: Vec<String>,
}

impl Question {
    /// Whether it is for this KP.
    pub fn concerns(&self, kp: &Publisher) -> bool {
        self.only.as_ref().is_none_or(|only| only == kp) && !self.except.contains(kp)
    }

    /// The KP that it is for, unless it is for all.
    pub fn addressee(&self) -> Option<&Publisher> {
        self.only.as_ref()
    }

    /// The same question, whose answers are awaited for `patience` at most.
    #[must_use]
    pub fn within(mut self, patience: Duration) -> Self {
        self.patience = self.patience.min(patience);
        self
    }

    /// Waits for the answers that KPs are working on.
    pub fn gather(&self, pending: Vec<(Publisher, Receiver<Answer>)>) -> Answers {
        let started = Instant::now();
        let mut answers = Answers::new();
        for (kp, answer) in pending {
            let left = self.patience.saturating_sub(started.elapsed());
            answers.insert(kp, answer.recv_timeout(left).ok());
        }
        answers
    }
}

/// A triple, of which some terms may be left open.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Sketch([Place; 3]);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Place {
    /// A packed term.
    Term(String),
    /// The name of a variable, or `_`.
    Any(String),
}

impl Sketch {
    /// The triple that an atom is about, if a space could hold one that fits.
    pub(crate) fn of_atom(atom: &Symbol) -> Option<Self> {
        let (("triple", [subject, predicate, object])
        | ("published", [subject, predicate, object, _])) = atom.as_function()?
        else {
            return None;
        };
        let place = |symbol: &Symbol| match variable_name(symbol) {
            Some(name) => Some(Place::Any(name.to_owned())),
            None => Some(Place::of(&symbol.to_rdf()?.into())),
        };
        Some(Self([place(subject)?, place(predicate)?, place(object)?]))
    }

    /// Its terms as the engine is asked about them: a constant stands for each variable.
    pub(crate) fn arguments(&self) -> Option<[Symbol; 3]> {
        let [subject, predicate, object] = self.0.each_ref().map(|place| match place {
            Place::Any(name) => Some(Symbol::function(name.as_str(), [])),
            Place::Term(_) => place.term().map(|term| term.as_rdf().into()),
        });
        Some([subject?, predicate?, object?])
    }

    pub(super) fn pattern(&self) -> Pattern {
        let [subject, predicate, object] = self.0.each_ref().map(Place::term);
        Pattern::new(subject, predicate, object)
    }

    /// The triple, if no term is open.
    pub(crate) fn quad(&self) -> Option<Quad> {
        let [subject, predicate, object] = self.0.each_ref().map(Place::term);
        Some(Quad::new(subject?, predicate?, object?))
    }
}

impl Place {
    fn of(term: &Term) -> Self {
        Self::Term(term.packed().to_owned())
    }

    fn term(&self) -> Option<Term> {
        match self {
            Self::Term(packed) => Term::from_packed(packed),
            Self::Any(_) => None,
        }
    }
}

impl From<&Pattern> for Sketch {
    fn from(pattern: &Pattern) -> Self {
        let terms = [&pattern.subject, &pattern.predicate, &pattern.object];
        Self(terms.map(|term| match term {
            Some(term) => Place::of(term),
            None => Place::Any("_".to_owned()),
        }))
    }
}

impl From<&Quad> for Sketch {
    fn from(quad: &Quad) -> Self {
        Self([&quad.subject, &quad.predicate, &quad.object].map(Place::of))
    }
}

/// The name of a constant that stands for any term in a missing atom.
pub(crate) fn variable_name(symbol: &Symbol) -> Option<&str> {
    let (name, []) = symbol.as_function()? else {
        return None;
    };
    let is_variable = name == "_" || name.trim_start_matches('_').starts_with(char::is_uppercase);
    is_variable.then_some(name)
}
