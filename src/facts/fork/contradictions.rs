//! Finds the replicas that signed both ways in the rounds of a fork's branches.

use std::collections::BTreeMap;

use super::evidence::Evidence;
use super::stamped::{SignedMessage, Stamp};
use crate::consensus::{BlockId, Round, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};

/// How many of one replica's signatures in one round are compared. Only a flood has more.
const MOST_SIGNATURES_COMPARED: usize = 64;

/// Two conflicting messages of one signer, in the order in which they showed.
#[derive(Clone, Copy)]
pub struct Contradiction {
    pub first: (SignedMessage, Stamp),
    pub second: (SignedMessage, Stamp),
}

impl Contradiction {
    /// Whether the two messages are for blocks of different branches.
    pub fn spans_both(&self, evidence: &Evidence<'_>) -> bool {
        let branch = |(message, _): (SignedMessage, _)| evidence.branches.branch_of(message.block);
        branch(self.first).zip(branch(self.second)).is_some_and(|(first, second)| first != second)
    }
}

/// Replicas that each signed the same two conflicting messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SignedBoth {
    pub signers: ReplicaSet,
    /// Each message's kind of vote and its block. One with no kind is a proposal.
    pub messages: [(Option<VoteKind>, BlockId); 2],
}

/// Every pair of contradicting messages.
pub fn find(evidence: &Evidence<'_>) -> Vec<Contradiction> {
    let history = evidence.history;
    let tables = evidence.observed.model().true_tables();
    let mut signatures: BTreeMap<_, _> =
        history.signatures.iter().map(|(message, signing)| (*message, signing.stamp)).collect();
    // A liar's vote may show nowhere but in a certificate, which proves it only if it was checked.
    if evidence.rules.safeguards.checks_signatures {
        for certified in &history.certificates {
            for signature in certified.signatures(tables.support_vote()) {
                signatures.entry(signature).or_insert(certified.stamp);
            }
        }
    }
    let mut by_signer = BTreeMap::<(Round, ReplicaId), Vec<(SignedMessage, Stamp)>>::new();
    for (message, stamp) in signatures {
        by_signer.entry((message.block.round, message.signer)).or_default().push((message, stamp));
    }

    let mut found = Vec::new();
    for mut signed in by_signer.into_values() {
        signed.sort_by_key(|(_, stamp)| *stamp);
        signed.truncate(MOST_SIGNATURES_COMPARED);
        for (place, &second) in signed.iter().enumerate() {
            let message = |(message, _): (SignedMessage, Stamp)| (message.kind, message.block);
            let earlier = signed[..place]
                .iter()
                .filter(|&&first| tables.offence(message(first), message(second)).is_some());
            found.extend(earlier.map(|&first| Contradiction { first, second }));
        }
    }
    found
}

/// Groups the signers of `contradictions` by the most telling pair of each.
pub fn group(evidence: &Evidence<'_>, contradictions: &[Contradiction]) -> Vec<SignedBoth> {
    let mut pairs = contradictions.to_vec();
    pairs.sort_by_cached_key(|pair| {
        let (second, stamp) = pair.second;
        (!pair.spans_both(evidence), second.block.round, second.kind, stamp)
    });
    let mut groups: Vec<SignedBoth> = Vec::new();
    let mut told = ReplicaSet::EMPTY;
    for Contradiction { first: (first, _), second: (second, _) } in pairs {
        if !told.insert(first.signer) {
            continue;
        }
        let mut messages = [first, second].map(|message| (message.kind, message.block));
        messages.sort();
        match groups.iter_mut().find(|group| group.messages == messages) {
            Some(group) => group.signers.set(first.signer, true),
            None => groups.push(SignedBoth { signers: ReplicaSet::only(first.signer), messages }),
        }
    }
    groups
}
