//! Banyan: Internet Computer Consensus with a fast path that finalizes in one round trip, and the
//! means to watch, break and measure it.
//!
//! - To replicate your own payloads, drive a [`consensus::Replica`], or a [`runner::Runner`] around
//!   a [`store::Store`]; `examples/embedded.rs` does the latter.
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
//!
//! The default feature `app` builds the program `banyan`, and adds nothing to this interface. With
//! `default-features = false` you compile no command line, dashboard or plots.

#![cfg_attr(
    not(all(feature = "app", unix)),
    allow(dead_code, unused_imports, reason = "many private items serve only the program")
)]

#[cfg(all(test, not(feature = "app")))]
compile_error!("the tests need the default feature `app`");

#[cfg(all(feature = "app", unix))]
#[doc(hidden)]
pub mod cli;
pub mod cluster;
mod codec;
pub mod consensus;
pub mod crypto;
#[cfg(all(feature = "app", unix))]
mod deployment;
pub mod event;
#[cfg(feature = "app")]
mod explanation;
#[cfg(feature = "app")]
mod export;
mod facts;
pub mod fault;
mod input;
#[cfg(all(feature = "app", unix))]
mod lab;
#[cfg(unix)]
mod ledger;
#[cfg(feature = "app")]
mod lesson;
mod member;
#[cfg(unix)]
mod node;
pub mod observe;
mod os;
#[cfg(feature = "app")]
mod picture;
mod protocols;
pub mod recording;
pub mod runner;
mod sentences;
#[cfg(feature = "app")]
mod session;
pub mod store;
#[cfg(test)]
mod testkit;
pub mod topology;
#[cfg(feature = "app")]
mod tui;
#[cfg(feature = "app")]
mod view;
#[cfg(feature = "app")]
#[doc(hidden)]
pub mod web;

pub use input::InputError;

#[cfg(feature = "app")]
#[doc(hidden)]
pub use tui::views_for_benchmarks;
