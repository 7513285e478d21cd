//! Replicas as tokio tasks of this process.

use std::io;

use futures_util::FutureExt;
use tokio::runtime::Runtime;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;

use super::host::ReplicaHost;
use crate::consensus::Signer;
use crate::crypto::ReplicaId;
use crate::node::{Notice, NoticeSender, Orders, Setup, serve};

/// How many notices may wait for each replica, which is enough for many ticks. If the launcher
/// falls further behind, replicas wait rather than drop events.
const NOTICES_PER_REPLICA: usize = 1024;

/// The host of the in-process mode.
pub struct Tasks {
    runtime: Runtime,
    signers: Vec<Signer>,
    /// Each replica's task, while it runs.
    nodes: Vec<Option<JoinHandle<()>>>,
    orders: watch::Sender<Orders>,
    notice_sender: mpsc::Sender<(ReplicaId, Notice)>,
    notices: mpsc::Receiver<(ReplicaId, Notice)>,
}

impl Tasks {
    pub fn new(signers: Vec<Signer>) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .enable_all()
            .thread_name("replicas")
            .build()?;
        let (notice_sender, notices) = mpsc::channel(NOTICES_PER_REPLICA * signers.len());
        let nodes = signers.iter().map(|_| None).collect();
        Ok(Self {
            runtime,
            signers,
            nodes,
            orders: watch::Sender::default(),
            notice_sender,
            notices,
        })
    }
}

impl ReplicaHost for Tasks {
    fn spawn(&mut self, replica: ReplicaId, setup: Setup, _: &Orders) -> io::Result<()> {
        let signer = self.signers[usize::from(replica)].clone();
        let node = serve(
            signer,
            setup,
            self.orders.subscribe(),
            None,
            NoticeSender::Channel(replica, self.notice_sender.clone()),
        );
        self.nodes[usize::from(replica)] = Some(self.runtime.spawn(node));
        Ok(())
    }

    fn kill(&mut self, replica: ReplicaId) {
        if let Some(node) = self.nodes[usize::from(replica)].take() {
            node.abort();
            // Wait for the task to end. The error only says that it was cancelled.
            let _ = self.runtime.block_on(node);
        }
    }

    fn send_orders(&mut self, orders: &Orders) {
        self.orders.send_replace(orders.clone());
    }

    fn collect_notices(&mut self) -> Vec<(ReplicaId, Notice)> {
        let waiting = self.notices.len();
        let mut notices: Vec<_> =
            std::iter::from_fn(|| self.notices.try_recv().ok()).take(waiting).collect();
        for (replica, node) in (0..).zip(&mut self.nodes) {
            let Some(finished) = node.take_if(|node| node.is_finished()) else { continue };
            if let Some(Err(panic)) = finished.now_or_never() {
                notices.push((replica, Notice::Failed(panic.to_string())));
            }
        }
        notices
    }
}
