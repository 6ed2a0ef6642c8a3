//! The MQTT bridge, against a real Mosquitto.

mod commands;
mod connection;
mod discovery;
mod guide;
mod mappings;
mod readings;
pub(crate) mod rig;
