//! One real replica against scripted peers. Each test reads as a transcript: what the replica is
//! given, and what it sends.
//!
//! The tests here are about what all protocols share. Each protocol's folder has those of its own
//! rules.

mod beacon;
mod coded;
mod details;
mod hostile;
mod other_tables;
mod recovery;
mod shared_rules;
mod work;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::VoteKind::{Fast, Finalize, Notarize};
use super::*;
use crate::crypto::{Aggregate, ReplicaId, Scheme};
use crate::testkit::{self, DELTA};

pub struct Scenario {
    pub signers: Vec<Signer>,
    pub me: ReplicaId,
    pub replica: Replica,
    pub saved: Saved,
    pub now: Time,
    pub blocks: BTreeMap<&'static str, (SignedHeader, Payload)>,
    pub sent: Vec<String>,
    pub reports: Vec<Report>,
    pub acts: Vec<RuleAct>,
    pub delivered: Vec<Delivery>,
}

impl Scenario {
    pub fn banyan(size: [usize; 3], me: ReplicaId) -> Self {
        Self::with(testkit::config(size, Protocol::Banyan), me)
    }

    pub fn with(config: Config, me: ReplicaId) -> Self {
        Self::among(testkit::signers(config, Scheme::Simulated, |_| {}), me)
    }

    pub fn among(signers: Vec<Signer>, me: ReplicaId) -> Self {
        let replica = Replica::new(signers[usize::from(me)].clone(), &Saved::default(), Time::ZERO);
        Self {
            signers,
            me,
            replica,
            saved: Saved::default(),
            now: Time::ZERO,
            blocks: BTreeMap::new(),
            sent: Vec::new(),
            reports: Vec::new(),
            acts: Vec::new(),
            delivered: Vec::new(),
        }
    }

    pub fn id(&self, name: &str) -> BlockId {
        match name.strip_prefix("nil ") {
            Some(round) => BlockId::nil(round.parse().unwrap()),
            None if name == "genesis" => BlockId::GENESIS,
            None => self.blocks[name].0.header.id(),
        }
    }

    pub fn name(&self, block: BlockId) -> &'static str {
        self.blocks.keys().find(|name| self.id(name) == block).unwrap_or(if block.is_nil() {
            &"nil"
        } else {
            &"?"
        })
    }

    /// Has the replica with `rank` sign a block whose payload is its name.
    pub fn block(&mut self, name: &'static str, parent: &str, rank: Rank) {
        let parent = self.id(parent);
        let payload = Payload::from(name.as_bytes().to_vec());
        let proposer = self.signers[0].committee().config().params.proposer(parent.round + 1, rank);
        let signer = &self.signers[usize::from(proposer)];
        let header = Header::new(parent, proposer, rank, &payload);
        let signed = signer.seal(signer.committee().complete(header, &payload));
        self.blocks.insert(name, (signed, payload));
    }

    pub fn receive(&mut self, from: ReplicaId, message: Message) {
        self.replica.handle_message(self.now, from, &message);
        self.drain();
    }

    pub fn whole(&mut self, from: ReplicaId, name: &str) {
        let (signed, payload) = self.blocks[name].clone();
        self.receive(from, Message::Block(signed, Some(payload)));
    }

    pub fn header(&mut self, from: ReplicaId, name: &str) {
        self.receive(from, Message::Block(self.blocks[name].0.clone(), None));
    }

    pub fn vote(&self, voter: ReplicaId, kind: VoteKind, name: &str) -> Vote {
        self.signers[usize::from(voter)].vote(kind, self.id(name))
    }

    pub fn votes(&mut self, kind: VoteKind, name: &str, voters: &[ReplicaId]) {
        for &voter in voters {
            self.receive(voter, Message::Vote(self.vote(voter, kind, name)));
        }
    }

    pub fn certificate(&self, name: &str, votes: &[(VoteKind, &str, &[ReplicaId])]) -> Certificate {
        let aggregate = |&(kind, name, voters): &(VoteKind, &str, &[ReplicaId])| {
            let single = |&voter| Aggregate::single(voter, self.vote(voter, kind, name).signature);
            let parts: Vec<_> = voters.iter().map(single).collect();
            let aggregate = self.signers[0].committee().keys().combine(&parts).unwrap();
            Votes { kind, block: self.id(name), aggregate }
        };
        let header = |id| {
            self.blocks.values().map(|(signed, _)| &signed.header).find(|header| header.id() == id)
        };
        let own = header(self.id(name));
        let wanted = self.signers[0].committee().rules.tables.headers_in_certificate();
        let ancestry = std::iter::successors(own, |child| header(child.parent()))
            .take(wanted)
            .cloned()
            .collect();
        Certificate { block: self.id(name), votes: votes.iter().map(aggregate).collect(), ancestry }
    }

    pub fn certify(
        &mut self,
        from: ReplicaId,
        name: &str,
        votes: &[(VoteKind, &str, &[ReplicaId])],
    ) {
        self.receive(from, Message::Certificate(Arc::new(self.certificate(name, votes))));
    }

    pub fn propose(&mut self, name: &'static str, parent: &str, rank: Rank) {
        self.block(name, parent, rank);
        self.replica.handle_payload(self.now, self.blocks[name].1.clone()).unwrap();
        self.drain();
    }

    /// Lets time pass, waking the replica only when it asks to be woken.
    pub fn wait(&mut self, duration: Duration) {
        let until = self.now + duration;
        while self.replica.deadline() <= until {
            self.now = self.now.max(self.replica.deadline());
            self.replica.handle_timeout(self.now);
            self.drain();
        }
        self.now = until;
    }

    pub fn restart(&mut self) {
        self.replica =
            Replica::new(self.signers[usize::from(self.me)].clone(), &self.saved, self.now);
        self.sent.clear();
        self.drain();
    }

    pub fn drain(&mut self) {
        let output = self.replica.poll_output();
        output.records.iter().for_each(|record| self.saved.apply(record));
        for (to, message) in &output.sends {
            let text = self.describe(message);
            self.sent.push(if to.len() == 1 { format!("{text} to r{to}") } else { text });
        }
        self.reports.extend(output.reports);
        self.acts.extend(output.acts);
        self.delivered.extend(output.deliveries);
    }

    pub fn describe(&self, message: &Message) -> String {
        match message {
            Message::Block(signed, Some(_)) => format!("block {}", self.name(signed.header.id())),
            Message::Block(signed, None) => format!("header {}", self.name(signed.header.id())),
            Message::Vote(vote) => format!("{} {}", vote.kind, self.name(vote.block)),
            Message::Certificate(certificate) => {
                let standing = certificate
                    .verify(self.signers[0].committee())
                    .expect("it sends only valid ones");
                let kind = standing
                    .finalized
                    .map_or("notarization".into(), |path| format!("{path} finalization"));
                format!("{kind} of {}", self.name(certificate.block))
            }
            Message::Fragment(fragment) => {
                format!("fragment {} of {}", fragment.owner, self.name(fragment.signed.header.id()))
            }
            Message::VoteWithFragment(vote, _) => {
                format!("{} {} with fragment", vote.kind, self.name(vote.block))
            }
            Message::Share(round, _) => format!("share {round}"),
            Message::Query(Query::Block(block)) => format!("fetch {}", self.name(*block)),
            Message::Query(Query::Headers { tip, .. }) => {
                format!("headers from {}", self.name(*tip))
            }
            Message::Query(Query::Payloads(blocks)) => format!("{} payloads", blocks.len()),
            other => format!("{other:?}").to_lowercase(),
        }
    }

    /// Asserts all that was sent since the last call.
    #[track_caller]
    pub fn sends(&mut self, expected: &[&str]) {
        assert_eq!(std::mem::take(&mut self.sent), expected);
    }

    /// Asserts the names of the rules that have fired since the last call.
    #[track_caller]
    pub fn fires(&mut self, expected: &[&str]) {
        let mut rules: Vec<_> = self.acts.drain(..).map(|done| done.rule).collect();
        rules.dedup();
        assert_eq!(rules, expected);
    }

    /// The rule and the reading behind the last vote for the block with this `name`.
    pub fn why_voted(&self, name: &str) -> (&str, Reading) {
        self.why(|act| matches!(act, Report::Voted { block, .. } if *block == self.id(name)))
    }

    /// The same for the last report that `is_wanted`.
    pub fn why(&self, is_wanted: impl Fn(&Report) -> bool) -> (&str, Reading) {
        match self.reports.windows(2).rfind(|pair| is_wanted(&pair[1])) {
            Some([Report::Fired(firing), _]) => (&firing.rule, firing.reading),
            other => panic!("no rule was reported: {other:?}"),
        }
    }

    pub fn finalized(&self) -> Vec<(&'static str, Path)> {
        let finalized = self.reports.iter().filter_map(|report| match report {
            Report::Finalized { block, path, .. } => Some((self.name(*block), *path)),
            _ => None,
        });
        finalized.collect()
    }

    pub fn rejections(&self) -> Vec<(ReplicaId, Rejection)> {
        let rejections = self.reports.iter().filter_map(|report| match report {
            Report::Rejected { from, reason } => Some((*from, *reason)),
            _ => None,
        });
        rejections.collect()
    }

    pub fn offences(&self) -> Vec<(ReplicaId, Offence)> {
        assert!(
            self.replica
                .evidence()
                .iter()
                .all(|evidence| evidence.verify(self.signers[0].committee()))
        );
        self.replica
            .evidence()
            .iter()
            .map(|evidence| (evidence.culprit(), evidence.offence().unwrap()))
            .collect()
    }
}

/// Replica 0 of seven, in round 1, which replica 1 leads. It knows of blocks A and B of rank 0 by
/// name only.
pub fn seven() -> Scenario {
    let mut scenario = Scenario::banyan([7, 2, 1], 0);
    scenario.block("A", "genesis", 0);
    scenario.block("B", "genesis", 0);
    scenario
}

/// The same after it has received A and voted for it.
pub fn seven_after_a() -> Scenario {
    let mut scenario = seven();
    scenario.whole(1, "A");
    scenario.sends(&["header A", "fast A"]);
    scenario
}
