//! The JSON forms of terms, patterns, transactions and assertions.
//!
//! Numbers are handled as text, never as floats, so a term is kept exactly as it was written.
//! Writers append to a `String`. No reader recurses into its input.
//!
//! ```
//! use liitu_protocol::{Prefixes, json};
//!
//! let term = json::read_term("21.50", &Prefixes::default())?;
//! let mut text = String::new();
//! json::write_term(&mut text, &term);
//! assert_eq!(text, "21.50");
//! # Ok::<(), liitu_protocol::Error>(())
//! ```

mod assertions;
mod fields;
mod notes;
pub(crate) mod stamp;
mod terms;
mod transaction;

pub(crate) use assertions::read_assertions;
pub use assertions::write_assertions;
pub use fields::Fields;
pub(crate) use terms::write_patterns;
pub use terms::{read_parameter, read_patterns, read_quads, read_term, write_quads, write_term};
pub(crate) use transaction::write_transaction;
pub use transaction::{read_transaction, transaction_text};

/// Appends `[…]`, with `write` giving each item.
fn write_list<T>(
    out: &mut String,
    items: impl IntoIterator<Item = T>,
    mut write: impl FnMut(&mut String, T),
) {
    out.push('[');
    for (index, item) in items.into_iter().enumerate() {
        if index > 0 {
            out.push(',');
        }
        write(out, item);
    }
    out.push(']');
}

fn write_value(out: &mut String, value: &(impl serde::Serialize + ?Sized)) {
    out.push_str(&serde_json::to_string(value).expect("our types have only string keys"));
}
