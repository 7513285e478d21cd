//! What a restart leaves of a replica's tree: its past as it was, and only what it holds now.

use std::collections::BTreeMap;

use super::Observed;
use super::model::tree::Status;
use crate::consensus::{BlockId, Report, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::testkit::{cluster, shipped_protocols, simulate};

/// The replica that is restarted.
const ME: ReplicaId = 4;

/// What one replica has reported: when it first did each thing, and its votes since it started.
#[derive(Default)]
struct Reported {
    entered: BTreeMap<u64, Time>,
    seen: BTreeMap<BlockId, (Time, Option<ReplicaId>)>,
    counted: BTreeMap<(BlockId, usize, ReplicaId), Time>,
    notarized: BTreeMap<BlockId, Time>,
    finalized: BTreeMap<BlockId, Time>,
    held: BTreeMap<BlockId, [ReplicaSet; 3]>,
    repeats: usize,
}

impl Reported {
    fn count(&mut self, at: Time, block: BlockId, kind: VoteKind, voters: ReplicaSet) {
        for voter in voters.iter() {
            self.counted.entry((block, kind as usize, voter)).or_insert(at);
        }
        self.held.entry(block).or_default()[kind as usize] |= voters;
    }

    fn apply(&mut self, event: &Event) {
        let What::Report(ME, report) = &event.what else { return };
        let at = event.at;
        match *report {
            Report::Started { tip } => self.held.retain(|block, _| block.round <= tip.round),
            Report::Entered { parent } => {
                self.repeats +=
                    usize::from(*self.entered.entry(parent.round + 1).or_insert(at) < at)
            }
            Report::Proposed { block, .. } => _ = self.seen.entry(block).or_insert((at, None)),
            Report::Admitted { block, from, .. } => {
                self.seen.entry(block).or_insert((at, Some(from)));
            }
            Report::Voted { block, kind } => self.count(at, block, kind, [ME].into()),
            Report::Heard { block, kind, voters, .. } => self.count(at, block, kind, voters),
            Report::Adopted(ref adoption)
                if self.counted.keys().any(|it| it.0 == adoption.block) =>
            {
                for votes in adoption.votes.iter().filter(|votes| votes.rival.is_none()) {
                    self.count(at, adoption.block, votes.kind, votes.replicas);
                }
            }
            Report::Notarized { block } => _ = self.notarized.entry(block).or_insert(at),
            Report::Finalized { block, .. } => _ = self.finalized.entry(block).or_insert(at),
            _ => {}
        }
    }

    fn check(&self, observed: &Observed) {
        let tree = observed.tree(ME);
        let block = |id: &BlockId| tree.block(*id).unwrap();
        for (round, at) in &self.entered {
            assert_eq!(tree.rounds[round].entered_at, Some(*at));
        }
        for (id, (at, from)) in &self.seen {
            assert_eq!((block(id).seen_at, block(id).brought_by), (Some(*at), *from));
        }
        for ((id, kind, voter), at) in &self.counted {
            let counted_at = block(id).counted_at(VoteKind::ALL[*kind], *voter).unwrap();
            assert!(counted_at.abs_diff(*at).as_micros() <= 1);
            let held = self.held.get(id).copied().unwrap_or_default();
            assert_eq!(VoteKind::ALL.map(|kind| block(id).voters(kind)), held);
        }
        for (id, at) in &self.notarized {
            assert_eq!(block(id).notarized_at, Some(*at));
        }
        for (id, at) in &self.finalized {
            assert_eq!(block(id).finalized.unwrap().1, *at);
            let is_final = matches!(tree.status(block(id), false), Status::Finalized(_));
            assert_eq!(is_final, id.round <= tree.tip.round);
        }
    }
}

#[test]
fn a_tree_keeps_first_times_and_holds_only_the_votes_since_a_restart() {
    for protocol in shipped_protocols() {
        for faults in [["at 90ms crash 4 for 100ms"], ["at 230ms restart 4 amnesia"]] {
            let mut cluster =
                cluster(&format!("replicas: 6\nprotocol: {}", protocol.word()), &faults);
            let mut observed = Observed::new(cluster.run().clone());
            let mut reported = Reported::default();
            for until in (1..=20).map(|step| Time::from_millis(20 * step)) {
                while cluster.now() < until {
                    for event in cluster.advance(until) {
                        observed.apply(&event);
                        reported.apply(&event);
                    }
                }
                reported.check(&observed);
            }
            assert!(reported.repeats > 0, "{protocol} {faults:?}");
        }
    }
}

#[test]
fn votes_from_before_and_after_a_restart_do_not_add_up() {
    let mut observed = simulate("replicas: 7", &[], 0.0);
    let block = super::tests::block(1, 7);
    let heard = |voters: &[ReplicaId]| {
        let voters = voters.iter().copied().collect();
        Report::Heard { block, kind: VoteKind::Fast, voters, from: 0 }
    };
    let started = Report::Started { tip: BlockId::GENESIS };
    let mut reports = vec![heard(&[0, 1, 2]), started.clone(), heard(&[3, 5])];
    // However often that repeats, the tree stays small.
    reports.extend((0..500).flat_map(|_| [started.clone(), heard(&[3, 5])]));
    let mut apply = |millis, report| {
        observed.apply(&Event::new(Time::from_millis(millis), What::Report(ME, report)));
        let (row, params) = (observed.tables().notarization(), observed.params());
        let view = observed.tree(ME).block(block).unwrap();
        assert!(view.tallies(row).count() <= 6);
        (view.threshold_reached_at(row, params), view.counted_at(VoteKind::Fast, 0))
    };
    let first = Some(Time::from_millis(1));
    for (millis, report) in (1..).zip(reports) {
        assert_eq!(apply(millis, report), (None, first));
    }
    assert_eq!(apply(2000, heard(&[0, 1, 2])), (Some(Time::from_secs(2)), first));
}

#[test]
fn catching_up_without_a_store_does_not_push_out_the_past() {
    let observed = simulate("replicas: 5", &["at 6250ms restart 4 amnesia"], 7.3);
    let tree = observed.tree(ME);
    assert!(tree.tip.round > 65, "{}", observed.summary());
    let mut past = tree.rounds.range(..55).flat_map(|(_, view)| &view.blocks).peekable();
    assert!(past.peek().is_some());
    assert!(past.all(|block| block.finalized.unwrap().1 < Time::from_millis(6250)));
}
