//! Runs one case and judges it.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::adversary::RandomAdversary;
use super::case::Case;
use super::finding::Finding;
use super::fired_rules::FiredRules;
use super::timely::{Deadlines, TimelyNetwork};
use super::verdicts::Verdicts;
use crate::cluster::sim::Simulator;
use crate::cluster::{Cluster, Mode, Options, StartError};
use crate::consensus::{Round, Time};
use crate::fault::{Action, Fault};
use crate::observe::Observed;
use crate::observe::monitor::liveness::patience;
use crate::observe::monitor::promise::{ProgressPromise, needed_for_progress, progress_promise};
use crate::observe::monitor::violation::Violation;
use crate::protocols::{Harm, Sabotage};
use crate::recording::Recorder;
use crate::session::Session;

/// After healing, every honest replica must finalize this many rounds beyond the highest entered.
const ROUNDS_OF_PROGRESS: Round = 1;

/// The result of playing a case.
pub struct Played {
    pub finding: Option<Finding>,
    /// Whether every honest replica was seen to finalize again after the healing.
    pub has_recovered: bool,
    /// How many blocks of honest leaders were seen to be final in time on a timely network.
    pub blocks_in_time: u64,
    pub session: Session,
}

/// Why a run ended.
enum Ending {
    Found(Finding),
    Recovered,
    /// The cluster made no progress, but that is no finding: none was promised, or a rule is
    /// broken.
    GaveUp,
}

/// A run that is under way.
struct Playing<'a> {
    cluster: Cluster,
    session: Session,
    /// Present once the replicas have recovered on a timely network.
    deadlines: Option<Deadlines>,
    /// Present if blocks are coded.
    verdicts: Option<Verdicts>,
    is_cancelled: &'a dyn Fn() -> bool,
}

impl Playing<'_> {
    /// Runs the cluster for this `long`, and returns the time that it has then reached.
    fn advance(&mut self, long: Time) -> Time {
        let until = self.cluster.now() + long;
        while self.cluster.now() < until {
            for event in &self.cluster.advance(until) {
                self.session.apply(event);
                self.verdicts.iter_mut().for_each(|verdicts| verdicts.apply(event));
                if let Some(deadlines) = &mut self.deadlines {
                    deadlines.apply(event, &self.session.observed);
                }
            }
        }
        until
    }
}

impl Case {
    /// Starts a simulated cluster under this case's adversary.
    pub fn start(&self) -> Result<Cluster, StartError> {
        self.start_noting(&FiredRules::default())
    }

    /// The same, with an adversary that notes the `fired_rules`.
    pub(super) fn start_noting(&self, fired_rules: &FiredRules) -> Result<Cluster, StartError> {
        self.start_with(self.sabotage, fired_rules.clone())
    }

    /// Starts the same attack against replicas that keep every rule, and returns the case that
    /// judges it. The adversary still believes in the broken rule, so it sends what that rule would
    /// have let through.
    pub fn start_under_true_rule(&self) -> Result<(Self, Cluster), StartError> {
        Ok((Self { sabotage: None, ..self.clone() }, self.start_with(None, FiredRules::default())?))
    }

    /// Starts the attack against replicas that run with `sabotage`.
    fn start_with(
        &self,
        sabotage: Option<Sabotage>,
        fired_rules: FiredRules,
    ) -> Result<Cluster, StartError> {
        let options_with = |sabotage| Options {
            sabotage,
            edition: self.edition,
            ..Options::new(Mode::Sim).with_seed(self.seed)
        };
        let options = options_with(sabotage);
        let mut simulator = Simulator::new(&self.topology, &options)?;
        // A signer carries its cluster's rules, by which the adversary decides what is worth
        // sending.
        let signers_of = |simulator: &Simulator| {
            self.topology.params.replicas().iter().map(|id| simulator.signer(id)).collect()
        };
        let signers = if sabotage == self.sabotage {
            signers_of(&simulator)
        } else {
            signers_of(&Simulator::new(&self.topology, &options_with(self.sabotage))?)
        };
        simulator.hand_over_to(
            Box::new(RandomAdversary::new(self.clone(), signers, fired_rules)),
            self.keys,
            self.twins,
        );
        Ok(Cluster::simulating(self.topology.clone(), options, simulator))
    }

    /// Plays the hostile phase and then waits for progress.
    pub fn play(&self, cluster: Cluster, recorder: Option<Recorder>) -> Played {
        let session = Session::new(&cluster, recorder);
        self.play_in(cluster, session, &|| false)
    }

    /// The same for a run that nobody will look at, and that ends early once it `is_cancelled`.
    pub(super) fn play_unseen(&self, cluster: Cluster, is_cancelled: &dyn Fn() -> bool) -> Played {
        let mut session = Session::new(&cluster, None);
        session.observed.forgo_flights();
        self.play_in(cluster, session, is_cancelled)
    }

    fn play_in(
        &self,
        cluster: Cluster,
        session: Session,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Played {
        let verdicts = self.topology.coding().map(|_| Verdicts::among(self.honest()));
        let mut playing = Playing { cluster, session, deadlines: None, verdicts, is_cancelled };
        let ended = catch_unwind(AssertUnwindSafe(|| self.run(&mut playing)));
        let Playing { cluster, mut session, deadlines, .. } = playing;
        session.apply(&cluster.stop());
        let end = ended.unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let message = text.or(panic.downcast_ref().copied()).unwrap_or("no message");
            // The core's assertions rest on its rules, so with one broken they prove nothing.
            match self.sabotage {
                None => Ending::Found(Finding::Panicked(message.to_owned())),
                Some(_) => Ending::GaveUp,
            }
        });
        let has_recovered = matches!(end, Ending::Recovered);
        let finding = if let Ending::Found(finding) = end { Some(finding) } else { None };
        let blocks_in_time = deadlines.map_or(0, |deadlines| deadlines.met);
        Played { finding, has_recovered, blocks_in_time, session }
    }

    /// Advances the cluster one delay bound at a time until it is known how the run ends.
    fn run(&self, playing: &mut Playing<'_>) -> Ending {
        let mut goal = None;
        let mut recovered_at = None;
        while !(playing.is_cancelled)() {
            let now = playing.advance(self.topology.delta);
            let observed = &playing.session.observed;
            let dispute = playing.verdicts.as_ref().and_then(|verdicts| verdicts.dispute);
            if let Some(dispute) = dispute.filter(|_| self.seeks(Harm::Dispute)) {
                return Ending::Found(Finding::Disputed(dispute));
            }
            // A fork that is still unfolding is given until the deadline, so that it can be named
            // better.
            if !observed.is_safe()
                && !observed.has_settled_violation()
                && now < self.verdict_deadline(observed)
            {
                continue;
            }
            if let Some(finding) = self.judge(observed) {
                return Ending::Found(finding);
            }
            if let Some((deadlines, since)) = playing.deadlines.as_ref().zip(recovered_at) {
                match deadlines.missed.filter(|_| self.seeks(Harm::Delay)) {
                    Some(lateness) => return Ending::Found(Finding::Delayed(lateness)),
                    None if deadlines.are_settled() => return Ending::Recovered,
                    None if now > since + 2 * patience(observed.model()) => {
                        return Ending::Recovered;
                    }
                    None => continue,
                }
            }
            let is_plot_over =
                self.plot.as_ref().is_some_and(|plot| observed.highest_round() > plot.last_round());
            if now <= self.hostile_for && !is_plot_over {
                continue;
            }
            let goal = *goal.get_or_insert(observed.highest_round() + ROUNDS_OF_PROGRESS);
            if self.honest().iter().all(|replica| observed.tree(replica).tip.round >= goal) {
                let Some(seed) = self.timely else { return Ending::Recovered };
                self.begin_deadlines(seed, playing);
                recovered_at = Some(now);
            } else if now > self.verdict_deadline(observed) && !self.awaits_progress(observed) {
                break;
            }
        }
        Ending::GaveUp
    }

    /// Crashes some of the replicas that the protocol can still spare, and holds the rest to the
    /// deadlines of the timely network that has this `seed`.
    fn begin_deadlines(&self, seed: u32, playing: &mut Playing<'_>) {
        let observed = &playing.session.observed;
        let network = TimelyNetwork::draw(seed, self);
        let spare = self.honest().len().saturating_sub(needed_for_progress(observed.model()));
        let crashed = network.draw_crashes(self.honest(), spare);
        if !crashed.is_empty() {
            let crash =
                Fault::at(playing.cluster.now(), &Action::Crash(crashed), self.topology.params.n());
            playing.cluster.inject(crash).expect("the simulator can crash any replica");
        }
        let responders = self.honest() - crashed;
        playing.deadlines = Some(Deadlines::new(observed, responders, &network));
    }

    /// The time by which the liveness monitor has reported a failure, if it is going to.
    fn verdict_deadline(&self, observed: &Observed) -> Time {
        self.hostile_for + 2 * patience(observed.model())
    }

    /// Whether progress is promised, so that a longer run must end either in progress or in a
    /// finding.
    fn awaits_progress(&self, observed: &Observed) -> bool {
        self.sabotage.is_none()
            && matches!(progress_promise(observed.model()), ProgressPromise::Promised(owed) if self.honest().is_subset(owed))
    }

    /// Whether `harm` counts as a find. Under a named flaw only its own harm does, and any fork.
    fn seeks(&self, harm: Harm) -> bool {
        self.sabotage.and_then(Sabotage::harm).is_none_or(|own| own == harm)
    }

    /// Returns the failure that the monitors have seen so far, if it counts.
    fn judge(&self, observed: &Observed) -> Option<Finding> {
        let is_named = self.sabotage.and_then(Sabotage::harm).is_some();
        if let Some(violation) = observed.safety().violation()
            && (!is_named || matches!(violation, Violation::Fork(_)))
        {
            return Some(Finding::Unsafe(Box::new(violation)));
        }
        if let Some(failure) = observed.liveness().failure
            && self.seeks(Harm::Stall)
        {
            return Some(Finding::Stalled(failure));
        }
        let has_lost_blocks =
            self.seeks(Harm::LostBlocks) && self.has_needless_checkpoint(observed);
        has_lost_blocks.then_some(Finding::LostBlocks)
    }

    /// Whether a replica resumed from a checkpoint before any store can have been full.
    fn has_needless_checkpoint(&self, observed: &Observed) -> bool {
        observed.metrics().rare.checkpoints > 0
            && !self.topology.may_have_pruned_by(observed.highest_round())
    }

    /// Plays the case from the start and returns its failure, if it has one.
    pub(super) fn finding(&self) -> Option<Finding> {
        self.play_unseen(self.start().ok()?, &|| false).finding
    }
}
