//! The standard programs, `std:…`.

mod allocator;
mod allocator_fair;
mod allocator_model;
mod booking;
mod rdfs;
mod repair;
mod repair_model;
mod safety;
