//! What a space keeps: across crashes, backups, releases and concurrent clients.

mod backups;
mod consistency;
pub(crate) mod durability;
mod old_stores;
