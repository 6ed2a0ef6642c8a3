//! Makes a change to a space valid under integrity constraints, with the least severe side effects.
//!
//! ```no_run
//! use liitu_kp_runtime::repair::{self, Constraints, Request};
//! use liitu_protocol::{Blackboard, Quad, Result};
//!
//! fn remove(space: &dyn Blackboard, constraints: &Constraints, triple: Quad) -> Result<bool> {
//!     let mut request = Request::default();
//!     request.delete.push(triple);
//!     Ok(repair::commit(space, constraints, &request)?.receipt.is_some())
//! }
//! ```

mod constraint;
mod constraints;
mod planner;
mod translation;
mod tree;

use std::collections::BTreeSet;
use std::time::Duration;

use liitu_asp::Diagnostic;
use liitu_protocol::{
    Blackboard, Condition, Error, ErrorKind, Pattern, Quad, Receipt, Result, Seq, Transaction,
    Watch,
};

pub use self::constraints::Constraints;
pub(crate) use self::constraints::{RDFS, STANDARD_RULES};
use self::planner::Planner;
use crate::Limits;
use crate::proof::Recorder;

/// After a conflict, other writers wait for each further attempt, at most this long.
const TURN: Duration = Duration::from_secs(2);
const ATTEMPTS: u32 = 5;
/// How long an attempt may spend on the explanations of its side effects.
const RECORDING: Duration = Duration::from_secs(5);

/// A change to the default graph. An empty one asks to repair the space as it stands.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Request {
    /// Triples that must be there afterwards.
    pub insert: Vec<Quad>,
    /// Triples that must not.
    pub delete: Vec<Quad>,
    /// What each search may use.
    pub budget: Limits,
    /// Makes [`commit`] fail if what the constraints concern has changed after this commit.
    pub if_unchanged_since: Option<Seq>,
    /// Lets [`commit`] use the best repair so far when the time runs out.
    pub accept_unproven: bool,
}

/// What a change entails.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outcome {
    /// The last commit that was read.
    pub seq: Seq,
    /// Whether any side effects make the change valid.
    pub feasible: bool,
    /// Whether less severe ones may exist.
    pub timed_out: bool,
    /// The deletions, and then the insertions.
    pub side_effects: Vec<SideEffect>,
    /// If the change is infeasible, cases that cannot all be met.
    pub obstacles: Vec<Case>,
    /// Operations that were undefined for some values.
    pub warnings: Vec<Diagnostic>,
    /// The transaction's receipt, if one was sent.
    pub receipt: Option<Receipt>,
}

/// An insertion or a deletion that the change did not ask for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SideEffect {
    /// Whether the triple is inserted, and not deleted.
    pub inserts: bool,
    /// The triple.
    pub triple: Quad,
    /// A case that calls for it.
    pub reason: Case,
}

/// A constraint with values for its variables. An open term stands for some value.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Case {
    /// The constraint's name, or else its file and line.
    pub constraint: String,
    /// If all of these are in the space,
    pub premises: Vec<Pattern>,
    /// then so must be all the triples of one of these.
    pub alternatives: Vec<Vec<Pattern>>,
}

/// Finds the side effects, and changes nothing. It blocks, as a [`Blackboard`] does.
pub fn preview(
    space: &dyn Blackboard,
    constraints: &Constraints,
    request: &Request,
) -> Result<Outcome> {
    let (mut planner, seq, _) = load(space, constraints, request)?;
    let outcome = planner.plan()?;
    Ok(Outcome { seq, ..outcome })
}

/// Commits the change and its side effects in one transaction, on condition that nothing that the
/// constraints concern has changed. If something has, it plans again.
///
/// The outcome has no receipt if the change is infeasible, or if its repair is unproven and the
/// request does not accept that.
pub fn commit(
    space: &dyn Blackboard,
    constraints: &Constraints,
    request: &Request,
) -> Result<Outcome> {
    let (mut planner, mut seq, mut watch) = load(space, constraints, request)?;
    let (patterns, mut recorder) = (planner.patterns(), Recorder::new(RECORDING));
    let mut overtaken_by = None;
    for _ in 0..ATTEMPTS {
        let _turn = overtaken_by.map(|_| Turn(space));
        if let Some(conflicting) = overtaken_by {
            let latest = match space.take_turn(&patterns, TURN) {
                Err(error) if error.kind() == ErrorKind::Forbidden => conflicting,
                turn => turn?,
            };
            let changes = watch.catch_up(latest)?;
            for commit in &changes.commits {
                planner.feed(&commit.removed, false);
                planner.feed(&commit.added, true);
            }
            seq = changes.seq;
        }
        let mut outcome = Outcome {
            seq,
            ..planner.plan()?
        };
        if !outcome.feasible || outcome.timed_out && !request.accept_unproven {
            return Ok(outcome);
        }
        let mut transaction = side_effects(&outcome);
        recorder.annotate(&mut transaction, &mut planner);
        transaction.insert.extend_from_slice(&request.insert);
        let deleted = request.delete.iter().cloned();
        transaction.delete.extend(deleted.map(Pattern::from));
        transaction.if_unchanged = Some(Condition {
            since: request.if_unchanged_since.map_or(seq, |it| it.min(seq)),
            patterns: patterns.clone(),
        });
        match (send(space, transaction), request.if_unchanged_since) {
            (Err(error), None) if error.kind() == ErrorKind::Conflict => {
                overtaken_by = Some(error.seq().unwrap_or(seq));
            }
            (Err(error), Some(since)) if error.kind() == ErrorKind::Conflict => {
                return Err(conflict(&format!("has changed since commit {since}")));
            }
            (receipt, _) => {
                outcome.receipt = Some(receipt?);
                return Ok(outcome);
            }
        }
    }
    Err(conflict(&format!("changed during all {ATTEMPTS} attempts")))
}

/// Explanations take the right `manage` and some room. A repair does not fail for want of them.
fn send(space: &dyn Blackboard, mut transaction: Transaction) -> Result<Receipt> {
    let is_obstacle = |kind| matches!(kind, ErrorKind::Forbidden | ErrorKind::TooLarge);
    match space.transact(transaction.clone()) {
        Err(error) if is_obstacle(error.kind()) && !transaction.notes.is_empty() => {
            transaction.notes.clear();
            let receipt = space.transact(transaction)?;
            tracing::warn!("the side effects were committed without explanations: {error}");
            Ok(receipt)
        }
        result => result,
    }
}

/// Lets the other writers go on, however an attempt ends.
struct Turn<'a>(&'a dyn Blackboard);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        // A turn that cannot be ended runs out by itself.
        let _ = self.0.end_turn();
    }
}

fn conflict(what_happened: &str) -> Error {
    let detail = format!("nothing was committed: what the constraints concern {what_happened}");
    Error::new(ErrorKind::Conflict, detail)
}

/// A planner that has read the space up to a commit, and the changes after it.
fn load<'a>(
    space: &dyn Blackboard,
    constraints: &'a Constraints,
    request: &Request,
) -> Result<(Planner<'a>, Seq, Watch)> {
    for quad in request.insert.iter().chain(&request.delete) {
        quad.validate()?;
        if let Some(graph) = &quad.graph {
            let detail = format!("a repair changes only the default graph, not {graph}");
            return Err(Error::invalid(detail));
        }
    }
    let deleted = BTreeSet::from_iter(&request.delete);
    if let Some(quad) = request.insert.iter().find(|it| deleted.contains(it)) {
        return Err(Error::invalid(format!(
            "the change both inserts and deletes {} {} {}",
            quad.subject, quad.predicate, quad.object
        )));
    }
    let mut planner = Planner::new(constraints, request)?;
    let (snapshot, watch) = space.watch(&planner.patterns())?;
    planner.feed(&snapshot.assertions, true);
    Ok((planner, snapshot.seq, watch))
}

fn side_effects(outcome: &Outcome) -> Transaction {
    let mut transaction = Transaction::default();
    for effect in &outcome.side_effects {
        match effect.inserts {
            true => transaction.insert.push(effect.triple.clone()),
            false => transaction.delete.push(effect.triple.clone().into()),
        }
    }
    transaction
}
