//! Whether the liars or a rule are to blame for a fork.

use super::breach::Breach;
use super::evidence::{Evidence, Gap};
use super::stamped::Certified;
use crate::consensus::{BlockId, Round};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::run::Mode;
use crate::observe::Observed;

/// What a fork is put down to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Verdict {
    /// The replicas that a fault let lie in the branches' rounds, or that were seen to.
    pub could_lie: ReplicaSet,
    /// Those of them that were seen to sign both ways.
    pub lied: ReplicaSet,
    pub blame: Blame,
    /// Why the account may have missed a step, if it may.
    pub gap: Option<Gap>,
}

/// Which of the things that safety rests on gave way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blame {
    /// At most `f` could lie, and the true rule refuses a step.
    Rule,
    /// More than `f` could lie, and the true rule also refuses a step of this replica.
    LiarsAndRule(ReplicaId),
    /// More than `f` could lie, and no refused step was found.
    Liars(Option<Overlap>),
    /// At most `f` could lie in the whole run, so the rules that ran are unsafe. No refused step
    /// was found.
    Protocol,
    /// Nothing that was read accounts for the fork.
    Unknown,
}

/// Certificates for two rival `blocks` whose only `shared` signers could lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Overlap {
    pub blocks: [BlockId; 2],
    pub shared: ReplicaSet,
}

impl Verdict {
    /// Judges a fork in which the `culprits` signed both ways.
    pub(super) fn of(
        evidence: &Evidence<'_>,
        culprits: ReplicaSet,
        breach: Option<&Breach<'_>>,
    ) -> Self {
        let Evidence { observed, gap, .. } = *evidence;
        let f = observed.params().f();
        let could_lie = match gap {
            Some(Gap::Deployed) => evidence.could_lie | culprits,
            _ => evidence.could_lie,
        };
        let blame = match (breach, could_lie.len() > f) {
            (Some(breach), true) => Blame::LiarsAndRule(breach.replica),
            (Some(_), false) => Blame::Rule,
            (None, true) => Blame::Liars(overlap(evidence, could_lie)),
            (None, false) if gap.is_none() && observed.model().excused_in(0).len() <= f => {
                Blame::Protocol
            }
            (None, false) => Blame::Unknown,
        };
        Self { could_lie, lied: culprits & could_lie, blame, gap }
    }
}

/// What the two sides' finalizing certificates share, if they are of one round and share only
/// `liars`.
fn overlap(evidence: &Evidence<'_>, liars: ReplicaSet) -> Option<Overlap> {
    let [first, second] = evidence.branches.both.each_ref().map(|it| it.finalizer.as_ref());
    let both: [&Certified; 2] = [first?, second?];
    let blocks = both.map(|certified| certified.block);
    let shared = both[0].held.all_signers() & both[1].held.all_signers();
    let are_rivals = blocks[0].round == blocks[1].round && blocks[0] != blocks[1];
    (are_rivals && shared.is_subset(liars)).then_some(Overlap { blocks, shared })
}

/// What one state of a run shows of why its safety was violated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// These replicas, more than `f`, could lie in the round of the violation.
    Liars(ReplicaSet),
    /// More than `f` could lie in the run, though not in that round.
    EarlierLiars(ReplicaSet),
    /// At most `f` could lie in the whole run.
    WithinF,
    /// The cluster is deployed, so it is unknown who could lie.
    Unknown,
}

impl Cause {
    /// The cause of a violation in `round`.
    pub fn of(observed: &Observed, round: Round) -> Self {
        let f = observed.params().f();
        let now = observed.model().could_lie_in(&(round..=round));
        let ever = observed.model().excused_in(0);
        if now.len() > f {
            Self::Liars(now)
        } else if ever.len() > f {
            Self::EarlierLiars(ever)
        } else if observed.run().options.mode == Mode::Deployed {
            Self::Unknown
        } else {
            Self::WithinF
        }
    }
}
