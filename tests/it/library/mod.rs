//! The standard programs, `std:…`.

mod allocator;
mod allocator_fair;
mod allocator_model;
mod booking;
mod inference;
mod rdfs;
mod repair;
mod repair_model;
mod safety;
