//! Helpers for the tests that run in real time.

pub mod background;
pub mod browser;
pub mod deployment;
pub mod processes;
pub mod terminal;
