//! What a stalled cluster is waiting for, in words.

use super::Observed;
use super::explain::{grouped, names};
use super::prospect::Prospect;
use crate::cluster::Mode;
use crate::input::units::{format_bandwidth, rounded};

impl Observed {
    /// `None` while the cluster makes progress.
    pub(crate) fn explain_stall(&self) -> Option<String> {
        self.stalled_for().map(|_| self.stall_in_words())
    }

    pub(super) fn stall_in_words(&self) -> String {
        let (params, faulty) = (self.params(), self.faulty());
        let word = |id| self.troubles(id).first().map_or("faulty", |trouble| trouble.word());
        let who = grouped(faulty, ["is", "are"], word);
        let (quorum, f, delta) = (params.quorum(), params.f(), rounded(self.delta()));
        let cause = match self.prospect() {
            Prospect::TooManyFaulty => {
                let count = faulty.len();
                format!(
                    "{who}. That is {count} faulty, more than f={f}, and a block needs {quorum} votes"
                )
            }
            Prospect::Divided(connected) => format!(
                "a block needs {quorum} votes, but at most {connected} correct replicas can reach each other. Healing resumes it"
            ),
            Prospect::Untimely => format!(
                "links lose messages or take longer than delta ({delta}), and then no progress is promised"
            ),
            Prospect::Unclear => {
                "too many links are faulty to tell whether progress is promised".to_owned()
            }
            Prospect::Promised(_) if self.has_delayed_messages() => {
                "messages that a lifted delay held up may still be on their way, and nothing overtakes them".to_owned()
            }
            Prospect::Promised(_) if self.overloads_uplinks() => format!(
                "the replicas send more than uplinks of {} carry, so messages queue for longer than delta ({delta}). Raise delta or the bandwidth",
                format_bandwidth(self.run.topology.network.bandwidth)
            ),
            Prospect::Promised(_) if self.run.options.mode == Mode::Deployed => format!(
                "the known faults are within f={f}. If it lasts, the real network keeps {quorum} replicas from reaching each other in time"
            ),
            Prospect::Promised(_) if self.state.liveness.failure.is_some() => {
                format!("the faults are within f={f}, so progress was promised. This is a bug")
            }
            Prospect::Promised(_) => format!(
                "the faults are within f={f}, so it should resume as replicas resend and time out"
            ),
        };
        let (waited, behind) = (self.state.metrics.waiting_for(self.now()), self.left_behind());
        if self.stalled_for().is_none() && !behind.is_empty() {
            return format!("Nothing is being finalized at {}: {cause}.", names(behind));
        }
        format!("Nothing finalized for {:.0} s: {cause}.", waited.as_secs_f64())
    }

    /// Whether some replica has sent more than its uplink could have carried by now.
    fn overloads_uplinks(&self) -> bool {
        let (metrics, network) = (&self.state.metrics, &self.run.topology.network);
        let elapsed = self.now().saturating_sub(metrics.origin);
        metrics.links.iter().any(|links| {
            let unhindered = links.iter().filter(|link| link.lost < link.messages);
            let bytes = unhindered
                .map(|link| link.bytes as f64 * (1.0 - link.lost as f64 / link.messages as f64));
            network.transmission(bytes.sum::<f64>() as usize) > elapsed
        })
    }
}
