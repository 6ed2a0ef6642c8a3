//! What every route is made of, whatever its protocol: its declaration, extractors,
//! negotiation and errors.

pub(crate) mod accept;
mod address;
mod extract;
pub(crate) mod problem;
mod public_url;
mod route;
pub mod schema;
pub(crate) mod text;

pub use self::accept::preferred_media_type;
pub(crate) use self::address::Address;
pub use self::extract::Payload;
pub(crate) use self::extract::read_upload;
pub use self::problem::Problem;
pub use self::public_url::PublicUrl;
pub use self::route::{Route, Routes};
