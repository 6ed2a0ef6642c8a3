//! What a node asks of NATS. Nothing here knows what a log's messages mean.

mod connection;
mod log_location;
mod objects;
mod stream;

pub(super) use self::connection::Nats;
pub(super) use self::log_location::{LogLocation, new_log_name};
pub(super) use self::objects::{Kind, Object, Pieces};
pub(super) use self::stream::{failure, sequence};
