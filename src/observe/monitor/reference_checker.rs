//! A plain, slow checker that keeps a run's whole history, and tests that the monitors agree with
//! it.
//!
//! It shares no code with them: it compares all finalized blocks and tries every set of replicas.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::final_chain::Capacity;
use super::liveness::patience;
use super::promise::owed_progress;
use super::safety::Safety;
use super::verdict::{LivenessVerdict, SafetyVerdict};
use super::violation::Violation;
use crate::cluster::Cluster;
use crate::consensus::{BlockId, Report, Round, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::fault::{Action, Conditions};
use crate::lab::explore::Case;
use crate::observe::Observed;
use crate::topology::Topology;

/// A capacity so small that the safety monitor forgets blocks even in a short run.
const TINY_CAPACITY: Capacity = Capacity { recent: 2, above_a_hole: 4, archived: 6, undecided: 8 };

/// A vote, or with no kind a proposal.
type SignedMessage = (Option<VoteKind>, BlockId);

/// The whole history of a run, from which the verdicts are worked out by brute force.
struct ReferenceChecker {
    topology: Topology,
    parents: BTreeMap<BlockId, BlockId>,
    /// Every block that some replica has finalized or holds a certificate for.
    final_blocks: BTreeSet<BlockId>,
    finalized: Vec<(Time, ReplicaId, BlockId)>,
    tips: BTreeMap<ReplicaId, BlockId>,
    signed: BTreeMap<(ReplicaId, Round), Vec<SignedMessage>>,
    has_misconduct: bool,
    faults: Conditions,
    compromised: ReplicaSet,
    /// The last round that a replica may have spoiled, by lying or by losing its store.
    spoiled: BTreeMap<ReplicaId, Round>,
    highest_round: Round,
    last_change: Time,
}

impl ReferenceChecker {
    fn new(topology: Topology) -> Self {
        Self {
            topology,
            parents: BTreeMap::new(),
            final_blocks: BTreeSet::new(),
            finalized: Vec::new(),
            tips: BTreeMap::new(),
            signed: BTreeMap::new(),
            has_misconduct: false,
            faults: Conditions::default(),
            compromised: ReplicaSet::EMPTY,
            spoiled: BTreeMap::new(),
            highest_round: 0,
            last_change: Time::ZERO,
        }
    }

    fn lies(&self, replica: ReplicaId) -> bool {
        (self.faults.byzantine() | self.compromised).contains(replica)
    }

    fn is_excused(&self, replica: ReplicaId, round: Round) -> bool {
        self.lies(replica) || self.spoiled.get(&replica).is_some_and(|&last| round <= last)
    }

    fn apply(&mut self, Event { at, what }: &Event) {
        match what {
            What::Compromised(keys) => self.compromised = *keys,
            What::Hostile { until } => self.last_change = *until,
            What::Fault(action) => {
                let before = self.faults.clone();
                self.faults.apply(action);
                if before != self.faults
                    || matches!(action, Action::Restart(_) | Action::Amnesia(_))
                {
                    self.last_change = self.last_change.max(*at);
                }
                let forgetful =
                    if let Action::Amnesia(who) = action { *who } else { ReplicaSet::EMPTY };
                for replica in (forgetful | (before.byzantine() - self.faults.byzantine())).iter() {
                    self.spoiled.insert(replica, self.highest_round + 1);
                }
            }
            What::Report(replica, report) => self.apply_report(*at, *replica, report),
            _ => {}
        }
    }

    fn apply_report(&mut self, at: Time, replica: ReplicaId, report: &Report) {
        match *report {
            Report::Entered { parent } => {
                self.highest_round = self.highest_round.max(parent.round + 1)
            }
            Report::Proposed { block, parent } => {
                self.parents.insert(block, parent);
                self.sign(replica, None, block);
            }
            Report::Admitted { block, parent, .. } => {
                self.parents.insert(block, parent);
            }
            Report::Voted { block, kind } if !block.is_nil() => {
                self.sign(replica, Some(kind), block)
            }
            Report::Caught { ref evidence } => {
                self.has_misconduct |=
                    !self.is_excused(evidence.culprit(), evidence.blocks()[0].round);
            }
            Report::Certified { ref certificate } => {
                self.final_blocks.insert(certificate.finalized_block(self.topology.protocol));
            }
            Report::Conflict { rival, .. } => {
                self.final_blocks.insert(rival);
            }
            Report::Finalized { block, parent, .. } => {
                self.parents.insert(block, parent);
                self.has_misconduct |= self.tips.get(&replica) != Some(&parent);
            }
            _ => {}
        }
        if let Report::Finalized { block, .. }
        | Report::Checkpoint { block, .. }
        | Report::Started { tip: block } = *report
        {
            self.tips.insert(replica, block);
            self.final_blocks.insert(block);
            if !matches!(report, Report::Started { .. }) {
                self.finalized.push((at, replica, block));
            }
        }
    }

    fn sign(&mut self, replica: ReplicaId, kind: Option<VoteKind>, block: BlockId) {
        let is_excused = self.is_excused(replica, block.round);
        let is_chained = self.topology.protocol.is_chained();
        let earlier = self.signed.entry((replica, block.round)).or_default();
        for &(other_kind, _) in earlier.iter().filter(|(_, other)| *other != block && !is_excused) {
            self.has_misconduct |= match (kind, other_kind) {
                (None, None) => true,
                (None, _) | (_, None) => false,
                (Some(VoteKind::Fast), Some(VoteKind::Fast)) => true,
                (Some(VoteKind::Finalize), _) | (_, Some(VoteKind::Finalize)) => true,
                _ => is_chained,
            };
        }
        earlier.push((kind, block));
    }

    /// Whether the two are known not to lie on one chain.
    fn conflict(&self, a: BlockId, b: BlockId) -> bool {
        let older = a.min(b);
        let mut block = a.max(b);
        while block.round > older.round {
            let Some(&parent) = self.parents.get(&block) else { return false };
            block = parent;
        }
        block != older
    }

    /// Whether any two of `blocks` conflict. The set is ordered by round, so it is enough to
    /// compare neighbours.
    fn any_conflict(&self, blocks: &BTreeSet<BlockId>) -> bool {
        blocks.iter().zip(blocks.iter().skip(1)).any(|(&a, &b)| self.conflict(a, b))
    }

    fn is_safe(&self) -> bool {
        !self.has_misconduct && !self.any_conflict(&self.final_blocks)
    }

    /// Whether two replicas that never had an excuse have finalized conflicting blocks.
    fn honest_replicas_differ(&self) -> bool {
        let honest = self.finalized.iter().filter(|(_, replica, _)| !self.is_excused(*replica, 0));
        self.any_conflict(&honest.map(|&(_, _, block)| block).collect())
    }

    /// Every set of `n - f` correct replicas whose links among each other are good.
    fn promised_sets(&self) -> Vec<ReplicaSet> {
        let params = self.topology.params;
        let network = &self.topology.network;
        let is_correct = |id: ReplicaId| {
            let has_caught_up =
                self.spoiled.get(&id).is_none_or(|&last| self.tips[&id].round >= last);
            self.faults.state(id) == crate::fault::State::Up && !self.lies(id) && has_caught_up
        };
        let is_good = |a, b| {
            let delay = network.delay(a, b)
                + network.jitter
                + self.topology.broadcast_time()
                + self.faults.delay(a, b);
            a == b
                || (self.faults.loss(a, b) == 0
                    && (delay <= self.topology.delta || self.topology.adapts_delta))
        };
        let subsets = (0..1u32 << params.n())
            .map(|bits| params.replicas().iter().filter(|id| bits >> id & 1 == 1).collect());
        let is_promised = |set: &ReplicaSet| {
            set.len() == params.n() - params.f()
                && set.iter().all(|a| is_correct(a) && set.iter().all(|b| is_good(a, b)))
        };
        subsets.filter(is_promised).collect()
    }

    /// When one of `replicas` last finalized.
    fn last_progress(&self, replicas: ReplicaSet) -> Option<Time> {
        self.finalized
            .iter()
            .rev()
            .find(|(_, replica, _)| replicas.contains(*replica))
            .map(|(at, ..)| *at)
    }
}

/// How often the runs reached each verdict, so that a test cannot pass on runs in which nothing
/// happens.
#[derive(Debug, Default)]
struct CasesReached(BTreeMap<String, u32>);

impl CasesReached {
    fn count(&mut self, what: impl ToString) {
        *self.0.entry(what.to_string()).or_default() += 1;
    }

    #[track_caller]
    fn includes(&self, wanted: &[&str]) {
        assert!(wanted.iter().all(|what| self.0.contains_key(*what)), "{self:?}");
    }
}

/// Runs `cluster` in `steps` stretches, and compares the monitors with the checker after each.
fn compare(
    mut cluster: Cluster,
    length: Duration,
    steps: u32,
    name: &str,
    reached: &mut CasesReached,
) {
    let run = cluster.run().clone();
    let mut checker = ReferenceChecker::new(run.topology.clone());
    let mut observed = Observed::new(run.clone());
    let mut forgetful = observed.clone();
    forgetful.safety = Safety::new(run.topology.params.n(), run.topology.protocol, TINY_CAPACITY);
    for until in (1..=steps).map(|step| length * step / steps) {
        let was_safe = observed.is_safe();
        while cluster.now() < until {
            for event in cluster.advance(until) {
                checker.apply(&event);
                observed.apply(&event);
                forgetful.apply(&event);
            }
        }
        observed.set_now(until);
        forgetful.set_now(until);
        observed.check_liveness();
        assert_eq!(observed.is_safe(), checker.is_safe(), "{name} at {until:?}");
        assert!(observed.safety_verdict() != SafetyVerdict::Undecided, "{name}");
        assert!(forgetful.is_safe() || !checker.is_safe(), "{name}: a false alarm");
        compare_liveness(&observed, &checker, name, reached);
        if !was_safe {
            break;
        }
    }
    forgetful.apply(&Event::new(forgetful.now(), What::End));
    assert!(
        forgetful.safety_verdict() != SafetyVerdict::Ok || checker.is_safe(),
        "{name}: a wrong ok"
    );
    reached.count(format!("tiny {}", forgetful.safety_verdict()));
    reached.count(format!("safety {}", observed.safety_verdict()));
    if let Some(Violation::Fork(fork)) = observed.safety().violation() {
        assert!(fork.divides_the_honest() || !checker.honest_replicas_differ(), "{name}: {fork}");
        reached.count(if fork.divides_the_honest() { "honest fork" } else { "other fork" });
    }
}

/// Asserts that the liveness verdict fits the history that the checker has.
fn compare_liveness(
    observed: &Observed,
    checker: &ReferenceChecker,
    name: &str,
    reached: &mut CasesReached,
) {
    let now = observed.now();
    let verdict = observed.liveness_verdict();
    let promised = checker.promised_sets();
    let name = format!("{name} at {now:?}: liveness is {verdict}");
    reached.count(format!("liveness {verdict}"));
    assert_eq!(owed_progress(observed.model()).is_empty(), promised.is_empty(), "{name}");

    let waited = |replicas| {
        now.saturating_sub(
            checker.last_progress(replicas).unwrap_or_default().max(checker.last_change),
        )
    };
    let has_one_waited =
        |set: &ReplicaSet, time| set.iter().any(|id| waited(ReplicaSet::only(id)) > time);
    match verdict {
        LivenessVerdict::Ok => assert!(
            checker.last_progress(checker.topology.params.replicas()) > Some(now / 2),
            "{name}"
        ),
        LivenessVerdict::ExpectedStall => assert!(promised.is_empty(), "{name}"),
        LivenessVerdict::Undecided => assert!(!promised.is_empty(), "{name}"),
        LivenessVerdict::Failed => {
            let failure = observed.liveness().failure.unwrap();
            let mut own =
                checker.finalized.iter().filter(|(_, replica, _)| *replica == failure.replica);
            assert!(
                own.all(|(at, ..)| *at <= failure.at - failure.waited || *at >= failure.at),
                "{name}"
            );
        }
    }
    // Twice the patience leaves room for the messages that were in flight at the last change.
    let is_overdue = !promised.is_empty()
        && promised.iter().all(|set| has_one_waited(set, 2 * patience(observed.model())));
    assert!(!is_overdue || verdict == LivenessVerdict::Failed || !observed.is_safe(), "{name}");
}

/// The YAML of a small cluster with random faults, which may exceed `f`.
fn random_run(seed: u64) -> String {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let n = *[4, 4, 5, 7].choose(rng).unwrap();
    let mut pick = |choices: &[&'static str]| *choices.choose(rng).unwrap();
    let mut yaml = format!(
        "replicas: {n}\nprotocol: {}\nstore: {{retain_blocks: {}}}\npayload: {}\ndelta: {}\nnetwork: {{delay: 10ms, jitter: {}{}}}\nfaults:\n",
        pick(&["banyan", "banyan", "icc", "hotstuff", "streamlet"]),
        pick(&["1", "2", "4096"]),
        pick(&["0", "8"]),
        pick(&["20ms", "20ms", "20ms", "adaptive from 5ms"]),
        pick(&["0ms", "5ms"]),
        pick(&["", "", "", "", "", "", "", ", bandwidth: 20kbps"]),
    );
    for _ in 0..rng.random_range(1..7) {
        let a = rng.random_range(0..n);
        let b = rng.random_range(1..n);
        let several: Vec<_> =
            (0..n).filter(|&id| id == a || rng.random_bool(0.4)).map(|id| id.to_string()).collect();
        let several = several.join(",");
        let b = (a + b) % n;
        let lasting = match rng.random_range(0..4) {
            0 => String::new(),
            _ => format!(" for {}ms", rng.random_range(1..3000)),
        };
        let action = match rng.random_range(0..11) {
            0 | 1 => format!("equivocate {several}{lasting}"),
            2 => format!("double-vote {several}{lasting}"),
            3 => format!("restart {several} amnesia"),
            4 => format!("crash {several}{lasting}"),
            5 => format!("freeze {a}{lasting}"),
            6 => format!("isolate {a}{lasting}"),
            7 => format!("loss {a}->{b} 100%{lasting}"),
            8 => format!("delay {several} 50ms{lasting}"),
            9 => format!("partition {a}|{b}{lasting}"),
            _ => "heal".to_owned(),
        };
        yaml += &format!("  - at {}ms {action}\n", rng.random_range(0..2000));
    }
    yaml
}

#[test]
fn the_monitors_agree_with_it_on_random_runs_beyond_f_and_with_tiny_retention() {
    let mut reached = CasesReached::default();
    for yaml in (0..120).map(random_run) {
        let length = Duration::from_secs(if yaml.contains("20kbps") { 12 } else { 4 });
        compare(crate::testkit::cluster(&yaml, &[]), length, 20, &yaml, &mut reached);
    }
    reached.includes(&[
        "safety ok",
        "honest fork",
        "other fork",
        "tiny ok",
        "tiny undecided",
        "tiny violated",
    ]);
    reached.includes(&[
        "liveness ok",
        "liveness expected-stall",
        "liveness undecided",
        "liveness failed",
    ]);
}

#[test]
fn the_monitors_agree_with_it_under_the_adversary_and_broken_rules() {
    let base = Topology::from_yaml("replicas: 4").unwrap();
    let mut reached = CasesReached::default();
    let rules = [
        crate::testkit::sabotage("no-unlock"),
        crate::testkit::sabotage("no-parent-check"),
        crate::testkit::sabotage("forget-votes"),
        crate::testkit::sabotage("no-signature-check"),
    ];
    for (seed, rule) in (1..=120).zip(rules.into_iter().cycle()) {
        let case = Case::generate(&base, Some(rule), seed);
        compare(case.start().unwrap(), case.hostile_for, 4, &case.to_yaml(), &mut reached);
    }
    reached.includes(&["safety ok", "safety violated", "honest fork", "other fork"]);
}
