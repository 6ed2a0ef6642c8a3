//! Decodes text as editors save it, and counts its lines and columns.
//!
//! Rules, RDF, queries and settings are all read through this crate, so the same bytes are
//! accepted or refused everywhere.
//!
//! ```
//! use liitu_text::{decode, decode_legacy};
//!
//! assert_eq!(decode(b"\xff\xfey\0\xf6\0")?, "yö");
//!
//! let (text, guessed_at) = decode_legacy(b"y\xf6", None)?;
//! assert_eq!(text, "yö");
//! assert_eq!(guessed_at.unwrap().to_string(), "line 1, column 2");
//! # Ok::<(), liitu_text::Malformed>(())
//! ```

mod decode;
mod position;

pub use decode::{Malformed, decode, decode_legacy};
pub use position::Position;
