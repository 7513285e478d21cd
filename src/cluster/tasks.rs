//! Replicas as tokio tasks of this process.

use std::io;

use futures_util::FutureExt;
use tokio::runtime::Runtime;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;

use super::tcp::Host;
use crate::consensus::Signer;
use crate::crypto::ReplicaId;
use crate::node::{Notice, Orders, Outlet, Setup, serve};

/// Many collections' worth. If the launcher falls further behind, replicas wait rather than drop events.
const NOTICES_PER_REPLICA: usize = 1024;

pub struct Tasks {
    runtime: Runtime,
    signers: Vec<Signer>,
    nodes: Vec<Option<JoinHandle<()>>>,
    orders: watch::Sender<Orders>,
    outlet: mpsc::Sender<(ReplicaId, Notice)>,
    notices: mpsc::Receiver<(ReplicaId, Notice)>,
}

impl Tasks {
    pub fn new(signers: Vec<Signer>) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .enable_all()
            .thread_name("replicas")
            .build()?;
        let (outlet, notices) = mpsc::channel(NOTICES_PER_REPLICA * signers.len());
        let nodes = signers.iter().map(|_| None).collect();
        Ok(Self { runtime, signers, nodes, orders: watch::Sender::default(), outlet, notices })
    }
}

impl Host for Tasks {
    fn spawn(&mut self, replica: ReplicaId, setup: Setup, _: &Orders) -> io::Result<()> {
        let signer = self.signers[usize::from(replica)].clone();
        let node = serve(
            signer,
            setup,
            self.orders.subscribe(),
            None,
            Outlet::Channel(replica, self.outlet.clone()),
        );
        self.nodes[usize::from(replica)] = Some(self.runtime.spawn(node));
        Ok(())
    }

    fn kill(&mut self, replica: ReplicaId) {
        if let Some(node) = self.nodes[usize::from(replica)].take() {
            node.abort();
            // It ends cancelled, which is the point.
            let _ = self.runtime.block_on(node);
        }
    }

    fn tell(&mut self, orders: &Orders) {
        self.orders.send_replace(orders.clone());
    }

    fn collect(&mut self) -> Vec<(ReplicaId, Notice)> {
        let waiting = self.notices.len();
        let mut notices: Vec<_> =
            std::iter::from_fn(|| self.notices.try_recv().ok()).take(waiting).collect();
        for (replica, node) in (0..).zip(&mut self.nodes) {
            if let Some(Err(panic)) =
                node.take_if(|node| node.is_finished()).and_then(FutureExt::now_or_never)
            {
                notices.push((replica, Notice::Failed(panic.to_string())));
            }
        }
        notices
    }
}
