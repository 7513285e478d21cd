//! One replica on tokio, joined to its peers and its operator by TCP.
//!
//! A node is a replica together with its connections; [`serve()`] runs one. The launcher is the
//! code that starts the node and gives it [`Orders`]: the cluster in a local run, or the daemon in
//! a deployment. An operator is a command that connects with the operator key, such as
//! `banyan attach` or `banyan submit`.

mod acceptor;
mod gap_filler;
mod launcher_messages;
mod links;
pub mod operator;
mod serve;
mod step_loop;
mod storage;
#[cfg(test)]
mod tests;
mod totals_file;
pub mod transport;

pub use launcher_messages::{LoadSetup, Notice, NoticeSender, Orders, Setup};
pub use serve::{serve, stand_by};
