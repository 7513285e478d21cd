//! Fills the gaps in a replica's log with the entries that `f + 1` of its peers agree on.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use super::Orders;
use super::operator::connection::{Connection, RETRY_PAUSE};
use super::operator::log_reader::{Dial, LogReader};
use super::transport::LinkKeys;
use crate::consensus::Params;
use crate::crypto::{Hash, ReplicaId};
use crate::fault::State;
use crate::input::units::MILLION;
use crate::ledger::{Agreement, Gap, Ledger, Patch};

/// The pause between attempts doubles up to this for as long as a gap remains.
const LONGEST_RETRY_PAUSE: Duration = Duration::from_secs(10);
/// How long an attempt may go without settling a round. It is generous because a peer reads its
/// whole log to find a gap's place.
const AGREEMENT_TIMEOUT: Duration = Duration::from_secs(60);

/// The task that runs beside a replica and repairs its ledger.
pub struct GapFiller {
    pub id: ReplicaId,
    pub params: Params,
    pub keys: Arc<LinkKeys>,
    /// The cluster's identity, which the handshake checks.
    pub cluster: Hash,
    pub orders: watch::Receiver<Orders>,
    pub ledger: Arc<Ledger>,
}

impl GapFiller {
    /// Waits for gaps and tries to fill each of them, for as long as the node runs.
    pub async fn run(self) -> Infallible {
        let mut progress = self.ledger.progress.subscribe();
        let mut pause = RETRY_PAUSE;
        loop {
            // The wait cannot fail, since the ledger holds the sender.
            let _ = progress.wait_for(|progress| progress.has_gap).await;
            // A repair can join or shorten the later gaps, so the list is taken anew for each.
            let mut tried_to = 0;
            while let Some(gap) = self.ledger.gaps().into_iter().find(|gap| gap.last > tried_to) {
                tried_to = gap.last;
                match self.fill(gap).await {
                    Ok(None) => {}
                    Ok(Some(Gap { after, last })) => {
                        let part = if last < gap.last { "part of " } else { "" };
                        tracing::info!(
                            from = after + 1,
                            to = last,
                            "filled {part}a gap in the log"
                        );
                        pause = RETRY_PAUSE;
                    }
                    // Only warn, since a failure here, such as a full disk, is no reason to stop
                    // voting.
                    Err(error) => {
                        tracing::warn!("cannot fill a gap in the log, and will try again: {error}")
                    }
                }
            }
            sleep(pause).await;
            let is_whole = self.ledger.gaps().is_empty();
            pause = if is_whole { RETRY_PAUSE } else { (2 * pause).min(LONGEST_RETRY_PAUSE) };
        }
    }

    /// Fills as much of `gap` as the peers can vouch for just now, and says which rounds that was.
    async fn fill(&self, gap: Gap) -> io::Result<Option<Gap>> {
        let patch = self.fetch(gap).await?;
        let filled = patch.filled();
        if filled.is_some() {
            self.repair(patch).await?;
        }
        Ok(filled)
    }

    /// Collects the rounds of `gap` in order, until the peers cannot agree on the next one.
    async fn fetch(&self, gap: Gap) -> io::Result<Patch> {
        let peers = self.params.replicas().without(self.id);
        let agreement = Agreement::new(self.params.f() + 1, gap.after);
        let mut reader = LogReader::start(self.dial(), peers, agreement);
        let mut patch = self.ledger.patch(gap)?;
        let mut advanced_at = Instant::now();
        while reader.agreement.settled() < gap.last && advanced_at.elapsed() < AGREEMENT_TIMEOUT {
            let round = reader.agreement.settled() + 1;
            let lagging =
                reader.replicas_where(|peer| peer.height.is_some_and(|height| height < round));
            let unable = lagging | reader.replicas_where(|peer| peer.is_failing());
            let have_all_spoken = peers.is_subset(reader.agreement.spoken() | unable);
            let mut settled = reader.agreement.step();
            if settled.is_none() && have_all_spoken && lagging.is_subset(reader.agreement.spoken())
            {
                settled = reader.agreement.step_on_trust();
            }
            match settled {
                Some(settled) => {
                    patch.add(settled.last, settled.transactions)?;
                    advanced_at = Instant::now();
                }
                None if have_all_spoken => break,
                None => reader.listen(RETRY_PAUSE).await,
            }
        }
        Ok(patch)
    }

    /// Writes the ledger anew with `patch` in it. Another thread does the copying, but this task
    /// moves the file into place, so that a replica that has been killed never does that.
    async fn repair(&self, patch: Patch) -> io::Result<()> {
        let mut repair = self.ledger.begin_repair(patch)?;
        let copying = tokio::task::spawn_blocking(move || repair.copy().map(|()| repair));
        self.ledger.finish_repair(copying.await??)
    }

    /// Returns a function that connects to a peer, unless a fault stands between the two.
    fn dial(&self) -> Dial {
        let id = self.id;
        let keys = self.keys.clone();
        let cluster = self.cluster;
        let orders = self.orders.clone();
        Arc::new(move |peer| {
            let keys = keys.clone();
            let Orders { addresses, conditions: faults, .. } = orders.borrow().clone();
            let is_open =
                |from, to| faults.state(from) == State::Up && faults.loss(from, to) < MILLION;
            let address = addresses.get(usize::from(peer)).cloned().flatten();
            let address = if is_open(id, peer) && is_open(peer, id) { address } else { None };
            Box::pin(async move {
                let address = address.ok_or_else(|| io::Error::other("it is out of reach"))?;
                Connection::open_as_peer(&address, &keys, cluster, peer).await
            })
        })
    }
}
