//! What a stalled cluster is waiting for, in words.

use super::phrases::{grouped, names, quoted_first};
use crate::event::run::Mode;
use crate::fault::Action;
use crate::input::units::{format_bandwidth, rounded};
use crate::observe::Observed;
use crate::observe::monitor::promise::ProgressPromise;

impl Observed {
    /// Why the cluster has stalled, or `None` while it makes progress.
    pub(crate) fn explain_stall(&self) -> Option<String> {
        self.stalled_for().map(|_| self.stall_in_words())
    }

    /// Says who is finalizing nothing and gives the likeliest cause. The caller decides whether
    /// there is a stall.
    pub(crate) fn stall_in_words(&self) -> String {
        let params = self.params();
        let faulty = self.faulty();
        let word = |id| self.troubles(id).first().map_or("faulty", |trouble| trouble.word());
        let who = grouped(faulty, ["is", "are"], word);
        let quorum = self.quorum();
        let f = params.f();
        let delta = rounded(self.delta());
        let needed = self.needed_for_progress();
        let within = if faulty.len() <= f {
            format!("faults are within f={f}")
        } else {
            format!("faults leave the {needed} correct replicas that {} needs", self.protocol())
        };
        let cause = match self.progress_promise() {
            ProgressPromise::TooManyFaulty => {
                let count = faulty.len();
let faults = &self.state.conditions;
let two_faced = self.possible_equivocators();
                let running = params.replicas() - faults.crashed - faults.frozen;
                let consequence = if running.len() < quorum {
                    format!("a block needs {quorum} votes")
                } else if !two_faced.is_empty() {
                    let who = names(two_faced);
                    format!("{who} may have signed two blocks in a round. Then no progress is promised")
                } else {
                    "then no progress is promised".to_owned()
                };
                format!("{who}. That is {count} faulty, more than f={f}, and {consequence}")
            }
            ProgressPromise::Divided(_) | ProgressPromise::Untimely
                if let Some(faults) = self.message_faults_in_words() =>
            {
                format!(
                    "no progress is promised under {faults}, which resent copies do not get past either. Healing resumes it"
                )
            }
            ProgressPromise::Leaderless => {
                let discipline = &self.protocol().definition().discipline;
                let needed = match discipline.correct_leaders_in_a_row {
                    1 => "a correct leader".to_owned(),
                    count => format!("{count} correct leaders in a row"),
                };
                format!(
                    "the schedule of leaders never has {needed}, and then no progress is promised"
                )
            }
            ProgressPromise::Divided(connected) if connected >= quorum => format!(
                "at most {connected} correct replicas can reach each other, and progress is promised only to {needed}"
            ),
            ProgressPromise::Divided(connected) => format!(
                "a block needs {quorum} votes, but at most {connected} correct replicas can reach each other. Healing resumes it"
            ),
            ProgressPromise::Untimely if !self.processing_time().is_zero() => format!(
                "links lose messages, or with up to {} of processing take longer than delta ({delta}), and then no progress is promised",
                rounded(self.processing_time())
            ),
            ProgressPromise::Untimely => format!(
                "links lose messages or take longer than delta ({delta}), and then no progress is promised"
            ),
            ProgressPromise::Unclear => {
                "too many links are faulty to tell whether progress is promised".to_owned()
            }
            ProgressPromise::Promised(_) if self.has_delayed_messages() => {
                "messages that a lifted delay held up may still be on their way, and nothing overtakes them".to_owned()
            }
            ProgressPromise::Promised(_) if self.overloads_uplinks() => format!(
                "the replicas send more than uplinks of {} carry in time, so messages take longer than delta ({delta}). Raise delta or the bandwidth",
                format_bandwidth(self.run.topology.network.bandwidth)
            ),
            ProgressPromise::Promised(_) if self.run.options.mode == Mode::Deployed => format!(
                "the known {within}. If it lasts, the real network keeps {quorum} replicas from reaching each other in time"
            ),
            ProgressPromise::Promised(_) if let Some(rule) = self.run.options.sabotage => {
                format!("the {within}, but a rule was broken on purpose: {rule}")
            }
            ProgressPromise::Promised(_) if self.state.liveness.failure.is_some() => {
                format!("the {within}, so progress was promised. This is a bug")
            }
            ProgressPromise::Promised(_) => format!(
                "the {within}, so it should resume as replicas resend and time out"
            ),
        };
        let waited = self.state.metrics.waiting_for(self.now());
        let behind = self.left_behind();
        if self.stalled_for().is_none() && !behind.is_empty() {
            return format!("Nothing is being finalized at {}: {cause}.", names(behind));
        }
        format!("Nothing finalized for {:.0} s: {cause}.", waited.as_secs_f64())
    }

    /// Names the faults on messages that can hold the cluster up, unless it would have no promise of
    /// progress without them either.
    fn message_faults_in_words(&self) -> Option<String> {
        let in_reach = &self.state.message_faults.in_reach;
        // The one on the latest rounds is the likeliest cause.
        let first = in_reach.iter().max_by_key(|fault| fault.rounds.map(|rounds| rounds.first))?;
        let is_promised_without =
            matches!(self.progress_promise_under(&[]), ProgressPromise::Promised(_));
        let first = Action::OnMessages(first.clone()).named(self.params().n());
        is_promised_without.then(|| quoted_first(&first, in_reach.len() - 1))
    }

    /// Whether an uplink has made messages late during the cluster's present wait, or during the one
    /// that failed the liveness check.
    fn overloads_uplinks(&self) -> bool {
        let state = &self.state;
        let waiting_since = state.now.saturating_sub(state.metrics.waiting_for(state.now));
        let failure = state.liveness.failure.map(|failed| failed.at.saturating_sub(failed.waited));
        state.uplinks.were_overloaded_since(failure.unwrap_or(waiting_since).min(waiting_since))
    }
}
