//! One replica on tokio, joined to its peers and its operator by TCP.
//!
//! A node is a replica together with its connections; [`serve()`] runs one. The launcher is the
//! code that starts the node and gives it [`Orders`]: the cluster in a local run, or the daemon in
//! a deployment. An operator is a command that connects with the operator key, such as
//! `banyan attach` or `banyan submit`.

mod chain_position;
mod controls;
mod dial;
mod gap_filler;
mod inbound;
mod inbox;
mod launcher_messages;
pub mod listener;
pub mod log_reader;
pub mod operator_connection;
pub mod operator_messages;
mod operator_service;
mod outbound;
mod secure_channel;
mod serve;
mod step_loop;
#[cfg(test)]
mod tests;
mod version;

pub use chain_position::ChainPosition;
pub use controls::Controls;
pub use dial::LOOKUP_TIMEOUT;
pub use launcher_messages::{Notice, NoticeSender, Orders, Setup};
pub use secure_channel::{LinkKey, LinkKeys, new_link_key};
pub use serve::{serve, stand_by};
pub use version::Version;
