//! Terms, transactions, events and the client of the Liitu blackboard.
//!
//! A knowledge processor reaches a space through the blocking [`Blackboard`] trait, whether it
//! runs inside the server or across a network.
//!
//! ```
//! use liitu_protocol::{Pattern, Prefixes, Quad, Term, Transaction};
//!
//! let prefixes = Prefixes::default();
//! let (sensor, celsius) = (prefixes.resolve("ex:thermo1")?, prefixes.resolve("ex:celsius")?);
//!
//! let mut reading = Transaction::default();
//! reading.delete.push(Pattern::new(Some(sensor.clone()), Some(celsius.clone()), None));
//! reading.insert.push(Quad::new(sensor, celsius, Term::from(21)));
//! assert!(reading.delete[0].matches(&reading.insert[0]));
//! # Ok::<(), liitu_protocol::Error>(())
//! ```

mod assertion;
mod blackboard;
mod client;
mod clock;
mod error;
#[doc(hidden)]
pub mod gateway;
pub mod json;
mod names;
mod prefixes;
mod quad;
mod signing;
mod term;
mod transaction;
#[doc(hidden)]
pub mod transport;
pub mod vocabulary;
mod watch;

pub use assertion::{Assertion, Commit, Event, Snapshot, Stamp, TagValue, Tags, Timestamp};
pub use blackboard::Blackboard;
pub use client::{Client, RemoteBlackboard, Subscription};
pub use clock::Clock;
pub use error::{CUT_SHORT_MARK, Error, ErrorKind, Result};
pub use names::{Publisher, Seq, SpaceName};
pub use prefixes::Prefixes;
pub use quad::{GraphPattern, Pattern, Quad};
pub use signing::{KeyKind, Signature, Signer, SigningKey, VerifyingKey};
pub use term::Term;
pub use transaction::{Batch, Condition, Note, Receipt, Step, Transaction};
pub use vocabulary::SIGNED_TAG;
pub use watch::{Changes, Feed, Interrupter, Source, Watch};
