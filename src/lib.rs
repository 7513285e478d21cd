//! Banyan
pub mod cluster;
mod codec;
pub mod consensus;
pub mod crypto;
pub mod event;
pub mod fault;
mod input;
mod node;
pub mod observe;
pub mod runner;
pub mod store;
#[cfg(test)]
mod testkit;
pub mod topology;

pub use input::InputError;
