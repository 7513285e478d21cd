//! Banyan: Internet Computer Consensus with a fast path that finalizes in one round trip, and the
//! means to watch, break and measure it.
//!
//! - To replicate your own payloads, drive a [`consensus::Replica`], or a [`runner::Runner`] around a
//!   [`store::Store`]; `examples/embedded.rs` does the latter.
//! - To experiment, start a [`cluster::Cluster`] and fold its events with [`observe::Observed`]:
//!
//! ```
//! use std::time::Duration;
//!
//! use banyan_bft::cluster::{Cluster, Mode, Options};
//! use banyan_bft::observe::Observed;
//! use banyan_bft::topology::Topology;
//!
//! let topology = Topology::from_yaml("replicas: 4")?;
//! let mut cluster = Cluster::start(topology, Options::new(Mode::Sim))?;
//! cluster.inject("at 300ms crash 0".parse()?)?;
//!
//! let mut observed = Observed::new(cluster.run().clone());
//! let end = Duration::from_secs(1);
//! while cluster.now() < end {
//!     cluster.advance(end).iter().for_each(|event| observed.apply(event));
//! }
//! assert!(observed.is_safe());
//! assert_eq!(observed.report()["latency_ms"]["min"], 100.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[doc(hidden)]
pub mod cli;
pub mod cluster;
mod codec;
pub mod consensus;
pub mod crypto;
mod deployment;
pub mod event;
mod explanation;
mod export;
pub mod fault;
mod input;
mod lab;
mod ledger;
mod lesson;
mod member;
mod node;
pub mod observe;
mod os;
mod protocols;
pub mod recording;
pub mod runner;
mod sentences;
mod session;
pub mod store;
#[cfg(test)]
mod testkit;
pub mod topology;
mod tui;
mod view;

pub use input::InputError;

#[doc(hidden)]
pub use tui::views_for_benchmarks;
