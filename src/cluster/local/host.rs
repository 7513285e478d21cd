//! The interface between the launcher and the two ways of running its replicas.

use std::io;

use crate::crypto::ReplicaId;
use crate::node::{Notice, Orders, Setup};

/// Runs the replicas of a local cluster, as tasks or as child processes.
pub trait ReplicaHost: Send {
    /// Starts `replica`, with `orders` as the ones in force.
    fn spawn(&mut self, replica: ReplicaId, setup: Setup, orders: &Orders) -> io::Result<()>;
    /// Stops `replica`, and returns once it has stopped for good.
    fn kill(&mut self, replica: ReplicaId);
    /// Gives every running replica new orders.
    fn send_orders(&mut self, orders: &Orders);
    /// Returns every notice that was sent before this call. A replica that has died is reported as
    /// [`Notice::Failed`].
    fn collect_notices(&mut self) -> Vec<(ReplicaId, Notice)>;
}
