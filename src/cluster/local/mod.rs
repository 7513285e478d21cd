//! A cluster on this machine, whose replicas are tasks or child processes joined by loopback TCP.

mod host;
mod launcher;
mod own_costs;
mod processes;
mod replica_process;
mod tasks;

pub(super) use launcher::start;
pub use replica_process::{REPLICA_PROCESS_ARGUMENT, run_replica_process};
