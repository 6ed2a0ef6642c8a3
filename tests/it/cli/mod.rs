//! The commands, their settings, and the files that they read.

mod clingo_flags;
mod command_line;
mod examples;
mod file_commands;
mod interop;
mod query_commands;
mod saved_files;
mod scenarios;
mod settings;
mod space_commands;
mod tutorial;
