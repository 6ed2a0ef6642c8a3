//! What a space keeps: across crashes, backups, releases and concurrent clients.

mod backups;
mod consistency;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod disks;
pub(crate) mod durability;
mod old_stores;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod power_cuts;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod preload;
