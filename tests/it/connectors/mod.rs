//! Connectors, through the real binary.

mod hosting;
pub(crate) mod receiver;
pub(crate) mod rig;
mod ssap;
mod ssap_client;
mod ssap_limits;
mod webhook_outages;
mod webhooks;
