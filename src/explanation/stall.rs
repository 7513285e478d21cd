//! Tells who waits for what while nothing is finalized, and tells of blocks that a replica gave up.

use super::account::{Explanation, ExplanationStep};
use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{BlockId, Round};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::{Action, State};
use crate::observe::model::tree::{BlockView, RoundView, Tree};
use crate::observe::{LivenessVerdict, Observed};
use crate::sentences;
use crate::sentences::phrases::{all_names, counted, list};
use crate::sentences::wording::Wording;

/// How many of the faults in force are told before the waits.
const FAULTS_TOLD: usize = 6;
/// A replica that has been in its round for longer than this many deltas is stuck in it.
const DELTAS_IN_A_ROUND: u32 = 4;
/// A block that is still open this many rounds later has missed its own finalization.
const ROUNDS_TO_FINALIZE: Round = 3;

/// Says what each replica is waiting for in `observed`, or only what `viewer` is.
pub fn explain_stall(observed: &Observed, viewer: Option<ReplicaId>) -> Explanation {
    let replicas = viewer.map_or(observed.params().replicas(), ReplicaSet::only);
    let mut groups: Vec<(Wait, ReplicaSet)> = Vec::new();
    for replica in replicas.iter() {
        let is_fine = observed.liveness_verdict() == LivenessVerdict::Failed
            && observed.stalls().stalled_for().is_none()
            && !(observed.faulty() | observed.stalls().stuck_replicas()).contains(replica);
        let wait = if is_fine { Wait::Is("still finalizing") } else { wait_of(observed, replica) };
        match groups.iter_mut().find(|(known, _)| *known == wait) {
            Some((_, group)) => group.set(replica, true),
            None => groups.push((wait, ReplicaSet::only(replica))),
        }
    }
    let failure = observed.liveness().failure;
    let round =
        failure.map_or(observed.finalized_height(), |failure| failure.height).saturating_add(1);
    let wait_step = |(wait, group): &(Wait, ReplicaSet)| {
        let replica = group.iter().next().unwrap_or_default();
        let block = BlockId::nil(observed.tree(replica).round);
        ExplanationStep::new(observed.now(), replica, "wait", block, wait.told_of(*group))
    };

    let fault_step = |action: Action| {
        let injection = observed.metrics().marks.iter().rfind(|(_, marked)| *marked == action);
        let state = if injection.is_some() { "strikes, and stays in force" } else { "is in force" };
        let text = format!("`{}` {state}.", action.named(observed.params().n()));
        let at = injection.map_or(observed.now(), |(at, _)| *at);
        ExplanationStep::new(at, viewer.unwrap_or_default(), "fault", BlockId::nil(round), text)
    };
    let mut actions = observed.model().conditions().as_actions();
    // Slow and lossy links come one to a replica, and must not crowd out a fault that stops
    // messages.
    actions.sort_by_key(|action| matches!(action, Action::Delay(..) | Action::Loss(..)));
    let untold = actions.len().checked_sub(FAULTS_TOLD).filter(|&count| count > 0).map(|count| {
        let text = format!("That leaves out {} in force.", counted(count, "further fault"));
        ExplanationStep::new(
            observed.now(),
            viewer.unwrap_or_default(),
            "fault",
            BlockId::nil(round),
            text,
        )
    });
    let faults = actions.into_iter().take(FAULTS_TOLD).map(fault_step).chain(untold);
    let mut summary = match failure {
        Some(failure) if observed.stalls().stalled_for().is_none() => {
            format!("Liveness failed: {failure}.")
        }
        _ => sentences::stall_in_words(observed),
    };
    if let Some(rule) = observed.run().options.sabotage {
        summary += &format!(" The sabotage is {rule}: {}.", rule.summary());
    }
    Explanation::new(summary, round, faults.chain(groups.iter().map(wait_step)).collect())
}

/// What keeps a replica from finalizing.
#[derive(PartialEq)]
pub enum Wait {
    /// It waits for no message. The word says what state it is in, such as `down`.
    Is(&'static str),
    /// It is in this round, and waits for this.
    For(Round, String),
}

impl Wait {
    /// The sentence that says this of every replica in `group`.
    pub fn told_of(&self, group: ReplicaSet) -> String {
        let (is, waits) = if group.len() == 1 { ("is", "waits") } else { ("are", "wait") };
        match self {
            Self::Is(word) => format!("{} {is} {word}.", all_names(group)),
            Self::For(round, what) => {
                format!("{} {is} in round {round} and {waits} for {what}.", all_names(group))
            }
        }
    }
}

/// What `replica` is waiting for at present.
pub fn wait_of(observed: &Observed, replica: ReplicaId) -> Wait {
    if observed.model().conditions().state(replica) != State::Up {
        return Wait::Is(
            observed.model().troubles(replica).first().map_or("down", |trouble| trouble.word()),
        );
    }
    if observed.model().compromised().contains(replica) {
        return Wait::Is("Byzantine");
    }
    let tree = &*observed.tree(replica).as_held();
    let certificates =
        tree.rounds.values().flat_map(|view| &view.blocks).flat_map(|block| &block.certificates);
    let known_final = certificates.filter_map(|held| held.finalizes).map(|(round, _)| round).max();
    let view = tree.rounds.get(&tree.round);
    let what = match (
        known_final,
        view.and_then(|view| Some((view, view.main_block(observed.tables())?))),
    ) {
        (Some(round), _) if round > tree.tip.round => format!(
            "a peer to send the blocks after round {}, which a certificate shows to be final up to round {round}",
            tree.tip.round
        ),
        _ if let Some(what) = wait_for_finalization(observed, tree) => what,
        (_, Some((view, block))) => wait_on_block(observed, view, block),
        (_, None) => wait_for_proposal(observed, tree.round, view),
    };
    Wait::For(tree.round, what)
}

/// What a replica is waiting for if its rounds go on and notarize blocks, but finalize none.
fn wait_for_finalization(observed: &Observed, tree: &Tree) -> Option<String> {
    let entered_at = tree.in_round_since;
    let is_moving =
        observed.now().saturating_sub(entered_at) <= observed.model().delta() * DELTAS_IN_A_ROUND;
    if !is_moving {
        return None;
    }
    let settled = tree.rounds.range(..tree.round.saturating_sub(ROUNDS_TO_FINALIZE)).rev();
    let mut open = settled
        .take_while(|(round, _)| **round > tree.tip.round)
        .flat_map(|(_, view)| view.real_blocks());
    let block = open.find(|block| block.notarized_at.is_some())?;
    let tables = observed.tables();
    let name = observed.block_name(block.id);
    let tally = |row: &CertificateRow| {
        let has = row.signers(|kind| block.voters(kind)).len();
        let needed = (row.threshold)(observed.params());
        format!("{has} of {needed} {}s", tables.vote_name(row.counts[0], block.id))
    };
    let rows = tables.certificates.iter().filter(|row| matches!(row.proves, Proves::Finalized(_)));
    let tallies: Vec<_> = rows.filter(|row| row.subject.covers(block.id)).map(tally).collect();
    let lack = if tallies.is_empty() {
        "too few notarized blocks come in a row".to_owned()
    } else {
        format!("{name} of round {}, for one, got only {}", block.id.round, list(tallies))
    };
    Some(format!("a finalization. Rounds go on and blocks are notarized, but {lack}"))
}

/// What a replica is waiting for if it knows no block of `round`.
fn wait_for_proposal(observed: &Observed, round: Round, view: Option<&RoundView>) -> String {
    let block = match observed.proposer(round, 0) {
        Some(leader) => format!("a block, which the leader r{leader} should have sent"),
        None => "enough valid shares of the beacon to draw the leader".to_owned(),
    };
    block + &votes_to_skip(observed, view)
}

/// The other way out of a round, where the protocol has one.
fn votes_to_skip(observed: &Observed, view: Option<&RoundView>) -> String {
    let Some(needed) = observed.tables().threshold(Proves::Skipped, observed.params()) else {
        return String::new();
    };
    let voters = view.map_or(ReplicaSet::EMPTY, |view| view.skip_voters(observed.tables()));
    format!(", or for {needed} votes to skip the round, of which {} came", voters.len())
}

/// What a replica is waiting for before it can leave its round on `block`.
fn wait_on_block(observed: &Observed, view: &RoundView, block: &BlockView) -> String {
    let names = |block| observed.block_name(block);
    let wording = Wording {
        params: observed.params(),
        has_p: observed.protocol().definition().sizes.has_p(),
        tables: observed.tables(),
        round: block.id.round,
        letters: &names,
    };
    let row = observed.tables().notarization();
    let name = names(block.id);
    let voters = block.notarizers(observed.tables());
    if block.notarized_at.is_none() {
        let lacking = (row.threshold)(observed.params()).saturating_sub(voters.len()).max(1);
        return format!(
            "{} for {name}{}. It takes {}, and has {}: none came from {}",
            counted(lacking, "more vote"),
            votes_to_skip(observed, Some(view)),
            wording.threshold(row),
            voters.len(),
            all_names(observed.params().replicas() - voters)
        );
    }
    match observed.model().lock(view, block).filter(|lock| lock.claimed.is_none()) {
        Some(lock) => format!(
            "the fast votes that unlock {name}. {}",
            wording.reason(&lock).trim_end_matches('.')
        ),
        None => format!("the contents of {name}, which is notarized"),
    }
}

/// Tells that `replica` skipped the blocks after round `from` and resumed at `block`, unless the
/// run is so long that honest stores may have dropped them.
pub fn explain_lost_blocks(
    observed: &Observed,
    replica: ReplicaId,
    from: Round,
    block: BlockId,
) -> Option<Explanation> {
    let topology = &observed.run().topology;
    let rounds = observed.highest_round();
    if topology.may_have_pruned_by(rounds) || !topology.params.replicas().contains(replica) {
        return None;
    }
    let step = |rule, text| ExplanationStep::new(observed.now(), replica, rule, block, text);
    let first = from.saturating_add(1);
    let mut steps = vec![step(
        "catch up",
        format!(
            "r{replica} has finalized up to round {from}, and holds a finalization of round {}. It takes the blocks between to be gone, and resumes there without them.",
            block.round
        ),
    )];
    if !observed.run().options.rules_of(topology.protocol).safeguards.doubts_pruning {
        steps.push(step(
            ExplanationStep::TRUE_RULE,
            format!(
                "The true rule believes that only from more than f = {} peers, since one of them is then honest. No honest peer can have said so: each keeps {} blocks, and the run is in round {rounds}.",
                topology.params.f(),
                topology.retention.blocks
            ),
        ));
    }
    let summary = format!(
        "r{replica} gave up the blocks after round {from}, although no store had been full yet."
    );
    Some(Explanation::new(summary, first, steps))
}
